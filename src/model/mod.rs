//! Models, noises, disturbances and filter specifications, as matrices of expressions.
//!
//! [`VaryingMatrix`] gives such a matrix its numbers at a step. Nothing here estimates anything.

mod arguments;
mod constraint;
mod continuous;
mod disturbance;
mod equation;
mod filter;
mod matching;
mod noise;
mod noisy;
mod nominal_mean;
mod outliers;
mod quantity;
mod space;
mod state_constraint;
mod state_space;
#[cfg(test)]
pub mod testing;
mod units;
mod varying;

pub use arguments::{DrawnNoise, MeasuredInput, NoisyArgument};
pub use constraint::{Block, Constraint, LeftConstraint};
pub use continuous::Continuous;
pub use disturbance::{Disturbance, Enters};
pub use equation::Equation;
pub use filter::{FilterSpec, Start};
pub use matching::Matching;
pub use noise::{Draw, NoiseDistribution, NoiseDistributions, NoiseRoots};
pub use noisy::NoisyModel;
pub use nominal_mean::NominalMean;
pub use outliers::{Gate, GateLimit, Loss, Robust};
pub use quantity::Quantity;
pub use space::Space;
pub use state_constraint::{Bounds, Inequalities, StateConstraint, StateConstraintMethod};
pub use state_space::{BlindSteps, Model, NoiseSource};
pub use varying::{Point, SharedMatrix, VaryingMatrix};
