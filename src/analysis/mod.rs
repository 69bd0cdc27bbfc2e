//! What is known of a linear filter without simulation: its gains, its real error and its steady
//! state, and the bound on any filter's error.

mod affine;
pub mod bound;
mod direction;
mod exact;
mod filter_model;
mod group;
mod maps;
mod nees;
mod schedule;
mod steady;
mod truth;

pub use affine::{Affine, Signal};
pub use direction::{Direction, last_moments};
pub use group::ExactStep;
pub use schedule::{GainSchedule, ScheduledStep, Wanted};
pub use steady::{NoSteadyState, SteadyState, SteadyStateResult, steady_states};
