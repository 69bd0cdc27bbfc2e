//! From what a user asks for to independent columns of `L Delta = T`.
//!
//! [`blocks`] builds the columns of each type of constraint as formulas. [`ConstraintSet`] gives
//! them numbers at a step and drops the redundant ones; [`symbolic`] does the same for columns that
//! differ between runs. [`soft`] columns count as noise, and need no rank.
//! [`ConstraintCheck`] warns of what they cost.

pub mod blocks;
mod check;
mod equality;
mod independent;
mod orthonormal;
mod precise;
mod reachable;
mod set;
pub mod soft;
pub mod symbolic;

pub use check::{ConstraintCheck, LastChecked, RankRange, check_lane_filter};
pub use equality::{Equality, VaryingEquality};
pub use set::{ConstraintSet, ImposedConstraints, orthonormalise_lone_constraint, orthonormalised};
