//! The Kalman filter and its linearly constrained forms, on plain nalgebra matrices.
//!
#![doc = include_str!("../../docs/library.md")]

pub(crate) mod directions;
pub(crate) mod equality;
mod kalman;
pub(crate) mod left;
pub(crate) mod projection;
pub(crate) mod recursion;
pub(crate) mod symbolic;
mod update;

pub use crate::linalg::Scalar;
pub use kalman::{FilterError, KalmanFilter, Step, Update};
