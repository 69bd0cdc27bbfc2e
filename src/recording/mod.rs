//! A scenario's filters on recorded measurements.
//!
//! [`read`] yields the rows in chunks. A [`Runner`] takes one filter through them, with the very
//! step that it takes as lanes, and gathers its [`Totals`]. [`ResultPlaces`] says what each number
//! in a row of its results is.

mod angles;
mod covariances;
mod places;
pub mod read;
mod runner;
mod tapes;
mod totals;
mod whiteness;

pub use angles::AngleCheck;
pub use covariances::CovarianceCheck;
pub use places::ResultPlaces;
pub use runner::{EmptyInput, Runner};
pub use totals::{StepFailure, Totals};
pub use whiteness::{LAGS, Whiteness};
