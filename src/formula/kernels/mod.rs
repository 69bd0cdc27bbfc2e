//! Arithmetic on one value of each run of a batch. A run's result never depends on its neighbours.
//!
//! Whatever takes a `Simd` is `#[inline(always)]`, so that it is compiled for the instruction set
//! that its caller chose at run time.

mod exponential;
mod lanes;
mod linear_map;
mod operations;
mod trigonometry;

pub use lanes::{LANES, Lane, has_multiply_add};
pub(crate) use lanes::{each, lane};
pub use linear_map::LinearMap;
pub use operations::{binary, look_up, select, sin_and_cos, unary};
