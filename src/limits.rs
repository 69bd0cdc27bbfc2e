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
/// A vector parameter is differentiated in at most so many directions.
pub const TAYLOR_DIRECTIONS: usize = 1024;
/// So many brackets, calls and signs may stand inside one another.
pub const NESTING: usize = 64;
/// So many parameters may each use the next.
pub const PARAMETER_CHAIN: usize = 256;
/// A function is not called from within more operators, brackets and calls than this.
pub const CALL_DEPTH: usize = 256;
pub const BESSEL_ORDER: f64 = 1000.0;
/// The formulas of one model may take so many scalar operations to evaluate.
pub const FORMULA_WORK: u64 = 400_000_000;
/// The formulas of one model may create so many matrix entries.
pub const FORMULA_ENTRIES: u64 = 40_000_000;
/// So many scalar operations may be repeated at every step.
pub const STEP_OPERATIONS: u64 = 8_000_000;
/// This bounds steps times filters times groups, which sets the memory of a study.
pub const STATISTICS: u64 = 100_000_000;
/// A study may keep so many sums over the runs. Each recorded step adds some.
pub const SUMS: u64 = 500_000_000;
/// A budget may hold so many numbers: its results, and a covariance for each source.
pub const BUDGET_VALUES: u64 = 100_000_000;
/// So many parameters are tuned at once.
pub const TUNED_PARAMETERS: usize = 32;
pub const SUBSTEPS: u64 = 1000;
/// A soft constraint on a parameter has at most this order, and so many mixed derivatives.
pub const SOFT_ORDER: usize = 16;
pub const SOFT_DERIVATIVES: usize = 256;
pub const MODES: usize = 64;
/// A nonlinear state constraint or measurement may be linearised, and a robust update weighted, so
/// many times at each step.
pub const ITERATIONS: u64 = 50;
/// Inequalities may hold with equality in so many combinations.
pub const ACTIVE_SETS: usize = 1024;
/// The grid of a sweep or a design may have so many points.
pub const POINTS: usize = 10_000;
/// This bounds a UFIR filter's horizon times the states.
pub const FIR_MEMORY: usize = 2048;
pub const SHARDS: u64 = 10_000;
/// The files of a scenario's parameters may have so many bytes together, and one variable of a
/// compressed file so many when it is unpacked.
pub const PARAMETER_FILE_BYTES: u64 = 256 << 20;
pub const DATA_COLUMNS: usize = 10_000;
pub const DATA_TABLES: usize = 64;
/// A row is sorted past at most so many others.
pub const SORTED_ROWS: usize = 1000;
/// A recording that is held whole may have so many bytes, packed or unpacked, and so many variables.
pub const BINARY_DATA_BYTES: u64 = 256 << 20;
pub const DATA_VARIABLES: usize = 256;
/// The parts of a workbook that are read may have so many bytes, unpacked.
pub const WORKBOOK_BYTES: u64 = 64 << 20;
/// A gzip stream may unpack to so many bytes, or to so many times its size.
pub const ANY_GZIP_BYTES: u64 = 4 << 20;
pub const GZIP_FACTOR: u64 = 200;
/// Smoothing recorded data, or tuning on them, may hold so many numbers, which is 8 GiB.
pub const SMOOTHED_VALUES: u64 = 1 << 30;
