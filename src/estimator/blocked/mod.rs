//! A filter's step on matrix kernels, for models so large that the whole step is no graph.
//!
//! Only the user's formulas and their sparse Jacobians are tapes here. The covariance goes through
//! the kernels of `dense`, one run at a time, so this step may branch. It follows the symbolic step
//! piece by piece, in files of the same names, and a complex model goes through it in real form.

mod covariance;
mod dense;
mod factors;
mod fit;
mod formulas;
mod gain_constraints;
mod linearise;
mod packed;
mod sigma_points;
mod step;
mod triangle;
mod update;
mod vectors;

pub use formulas::{Formulas, Operands, Surroundings};
pub use step::{BlockedFilter, RunState};
pub use triangle::Triangle;
pub use vectors::{WIDTH, transposed};
