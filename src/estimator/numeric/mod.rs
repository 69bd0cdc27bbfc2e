//! A linear filter's gains as numbers. They need no data, so all runs of a study share them.
//!
//! The covariance is carried as a square root, and the update is that of the public filter. Each
//! file but `reduce` and `settled` has a twin of the same name in [`symbolic`](super::symbolic).

mod diffuse;
mod left;
mod matrices;
mod predict;
mod reduce;
mod settled;
mod smoother;
mod state_constraint;
mod step;
mod update;

pub use left::LeftMatrices;
pub use matrices::{Breakdown, StepMatrices};
pub use settled::SettlingGains;
pub use smoother::{SmootherGains, SmoothingRecursion};
pub use step::{GainRecursion, GainStep, SharedGains};
