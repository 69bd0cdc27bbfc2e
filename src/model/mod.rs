//! Models, noises, disturbances and filter specifications, as matrices of expressions.
//!
//! [`VaryingMatrix`] gives such a matrix its numbers at a step. Nothing here estimates anything.

mod constraint;
mod disturbance;
mod equation;
mod filter;
mod noise;
mod nominal_mean;
mod quantity;
mod state_constraint;
mod state_space;
#[cfg(test)]
pub mod testing;
mod units;
mod varying;

pub use constraint::{Block, Constraint, LeftConstraint};
pub use disturbance::{Disturbance, Enters};
pub use equation::Equation;
pub use filter::{FilterSpec, Start};
pub use noise::{Draw, NoiseDistribution, NoiseDistributions, NoiseRoots};
pub use nominal_mean::NominalMean;
pub use quantity::Quantity;
pub use state_constraint::{Bounds, Inequalities, StateConstraint, StateConstraintMethod};
pub use state_space::Model;
pub use varying::{Point, SharedMatrix, VaryingMatrix};
