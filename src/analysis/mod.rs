//! What is known of a linear filter without simulation: its gains, its real error, the sources of
//! that error and its steady state, and the bound on any filter's error.

mod affine;
mod beams;
pub mod bound;
mod budget;
mod direction;
mod exact;
mod filter_model;
mod group;
mod maps;
mod nees;
mod schedule;
mod steady;
mod tangent;
mod truth;

pub use affine::{Affine, Signal};
pub use beams::{Beam, beam};
pub use budget::{Parts, parts};
pub use direction::{Direction, last_moments};
pub use group::ExactStep;
pub use schedule::{GainSchedule, ScheduledStep, Wanted};
pub use steady::{NoSteadyState, SteadyState, SteadyStateResult, steady_states};
pub use tangent::{SourceKind, Split, is_own_tangent};
