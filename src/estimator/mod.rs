//! The filters of a scenario.
//!
//! A filter's step exists in three forms. [`numeric`] computes gains without any data, which all
//! runs of a linear study share. [`symbolic`] builds the step as expressions, and [`blocked`] takes
//! it on matrix kernels where those would be too many. Each type of filter is one file in `kinds`,
//! which says how it differs from the Kalman filter. A [`FilterGraph`] turns the symbolic step into
//! assignments that can be compiled.

mod augment;
pub mod blocked;
mod culprit;
mod failure;
mod filter;
mod gate;
mod graph;
mod indicators;
mod kind;
mod kinds;
pub mod numeric;
pub mod symbolic;
#[cfg(test)]
mod tests;

pub use augment::{DEVIATION, DRIFT, ParameterEntry, UncertainParameters};
pub use culprit::{Names, Runaway, Suspects};
pub use failure::FailureCause;
pub use filter::{Engine, Filter};
pub use gate::LOCK_OUT;
pub use graph::{FilterGraph, Reported, StepInputs, StepOutputs, Steps};
pub use indicators::{IndicatorNames, Indicators};
pub use kind::{Carries, TypeSettings};
pub use kinds::h_infinity::{HInfinity, working_theta};
pub use kinds::imm::MODES;
pub use kinds::{FILTER_TYPES, FilterType};
