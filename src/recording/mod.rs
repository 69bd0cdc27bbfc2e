//! A scenario's filters on recorded measurements.
//!
//! [`match_columns`] decides which columns of the data a scenario needs. A [`Runner`] takes one
//! filter through their rows, with the very step that it takes in a study, and gathers its
//! [`Totals`]. [`ResultPlaces`] says what each number in a row of its results is.

mod angles;
mod assignments;
mod compiler;
mod covariances;
mod kernels;
mod matching;
mod places;
mod replay;
mod runner;
mod tapes;
mod totals;
mod whiteness;

pub use angles::AngleCheck;
pub use assignments::{Alias, take_inputs};
pub use compiler::Wanted;
pub use covariances::CovarianceCheck;
pub use matching::match_columns;
pub use places::{MatrixShapes, ResultPlaces};
pub use replay::{fields_of_trace, row_of_trace};
pub use runner::{EmptyInput, Runner};
pub use totals::{StepFailure, Totals};
pub use whiteness::{LAGS, Whiteness};
