//! Kalman filters under model mismatch.
//!
//! A Kalman filter whose model is a little wrong has a larger error than it claims. The linearly
//! constrained Kalman filter (LCKF) takes the best gain L among those with `L Delta = T`, which
//! makes its error independent of a mismatch along the columns of Delta.
//!
//! This package has two parts.
//!
//! - The library is [`filter`]. A [`filter::Step`] holds one step's model and constraints as
//!   nalgebra matrices, real or complex. A [`filter::KalmanFilter`] takes such steps, and returns a
//!   [`filter::Update`] or a [`filter::FilterError`] for each.
//! - The program `lckf` runs these filters and their rivals in Monte Carlo studies that a TOML file
//!   describes, and on recorded data. `README.md` and `docs/` in the package are its manual, and
//!   `ARCHITECTURE.md` is a tour of its private modules.

mod analysis;
mod cli;
mod constraint;
mod data;
mod diagnostic;
mod estimator;
mod experiment;
pub mod filter;
mod formula;
#[cfg(test)]
mod fuzz;
mod key;
mod limits;
mod linalg;
mod model;
mod montecarlo;
mod output;
mod recording;
mod scenario;
mod store;
mod study;
mod text;

#[doc(hidden)]
pub use cli::main as run_command_line;
