//! Kalman filters under model mismatch.
//!
//! [`filter`] holds the recursions, for use with plain nalgebra matrices. The `lckf` program
//! runs them in Monte Carlo studies that a TOML file describes.

mod analysis;
mod cli;
mod data;
mod diagnostic;
mod explore;
mod figure;
pub mod filter;
mod formula;
#[cfg(test)]
mod fuzz;
mod limits;
mod linalg;
mod method;
mod model;
mod montecarlo;
mod outcome;
mod page;
mod recording;
mod report;
mod scenario;
mod text;

#[doc(hidden)]
pub use cli::main as run_command_line;
