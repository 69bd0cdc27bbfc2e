//! The largest input that is accepted. `docs/scenario.md` lists these for users.

pub const FILE_BYTES: u64 = 16 << 20;
pub const STATES: usize = 256;
pub const OUTPUTS: usize = 2048;
pub const MATRIX_ENTRIES: usize = OUTPUTS * OUTPUTS;
pub const STEPS: u64 = 10_000_000;
pub const RUNS: u64 = 1_000_000_000;
pub const FILTERS: usize = 256;
pub const GROUPS: usize = 256;
pub const NAME_BYTES: usize = 64;
pub const THREADS: u64 = 1024;
pub const TAYLOR_ORDER: u64 = 128;
/// Directions in which a vector parameter is differentiated.
pub const TAYLOR_DIRECTIONS: usize = 1024;
/// Brackets, calls and signs inside one another.
pub const NESTING: usize = 64;
/// Parameters that each use the next.
pub const PARAMETER_CHAIN: usize = 256;
/// Scalar operations to evaluate the formulas of one model.
pub const FORMULA_WORK: u64 = 400_000_000;
/// Matrix entries that the formulas of one model may create.
pub const FORMULA_ENTRIES: u64 = 40_000_000;
/// Scalar operations that are repeated at every step.
pub const STEP_OPERATIONS: u64 = 8_000_000;
/// Steps times filters times groups, which sets the memory of a study.
pub const STATISTICS: u64 = 100_000_000;
/// Sums over the runs that a study keeps, which recorded steps add to.
pub const SUMS: u64 = 500_000_000;
/// Linearisations of a nonlinear state constraint at each step.
pub const ITERATIONS: u64 = 50;
/// Sets of inequalities that can hold with equality at once.
pub const ACTIVE_SETS: usize = 1024;
/// Of a sweep or a design.
pub const POINTS: usize = 10_000;
/// A UFIR filter's horizon times the states.
pub const FIR_MEMORY: usize = 2048;
pub const SHARDS: u64 = 10_000;
pub const DATA_COLUMNS: usize = 10_000;
/// Numbers that smoothing recorded data may hold: 8 GiB.
pub const SMOOTHED_VALUES: u64 = 1 << 30;
