//! A program that is evaluated for a whole batch of runs, with one dispatch for each operation.
//!
//! The memory of a batch is a list of rows, each a [`Lane`](super::Lane). Whatever depends on the
//! step alone is computed once, as a scalar, and whatever is fixed within a run is kept from step
//! to step. Chains of additions and products are fused into sums that stay in registers, and
//! temporaries reuse their rows. Where it can, machine code takes the place of the interpreter.

mod compile;
mod fixed;
mod run;
mod scalars;
mod schedule;
mod translate;

pub use run::{Tape, TapeScratch};
