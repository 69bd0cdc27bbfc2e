//! A filter's step as expressions, for gains that depend on the data.
//!
//! The expressions have no branches. Where runs may differ, both sides are built and a condition
//! chooses between them, so that a tape can advance many runs at once.

mod belief;
mod competition;
mod context;
mod covariance;
mod diffuse;
mod factors;
mod fit;
mod gain_constraints;
mod inequality;
mod iterated;
mod left;
mod linearise;
mod mixture;
mod noise_check;
mod pass;
mod predict;
mod robust;
mod sequential;
mod sigma_points;
mod slot;
mod smoother;
mod state_constraint;
mod step;
mod update;

pub use belief::{Belief, FilterState};
pub use context::{Phase, StepContext};
pub use covariance::{Covariance, CovarianceForm};
pub use fit::{Fit, Scores};
pub use gain_constraints::Switch;
pub use linearise::{Tangent, Visits};
pub use mixture::{Component, mixed, mixed_fit};
pub use noise_check::has_invalid_covariance;
pub use predict::{Prediction, predict};
pub use sigma_points::{SigmaPoints, SigmaWeights, change_at_point};
pub use slot::{Assignment, BeliefSlot, Slot, Slots, rewritten};
pub use smoother::Smoother;
pub use state_constraint::CurvedConstraint;
pub use step::{Evaluated, StepResult, update};
