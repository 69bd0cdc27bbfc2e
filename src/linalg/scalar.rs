//! The two kinds of entry that a model may have.

use nalgebra::{Complex, ComplexField};

mod sealed {
    /// Keeps other crates from adding a [`Scalar`](super::Scalar).
    pub trait Sealed: Sized {
        const COMPLEX: bool;
        /// A real number ignores `im`.
        fn from_parts(re: f64, im: f64) -> Self;
        /// Only real entries can be seen as such.
        fn as_reals(entries: &[Self]) -> Option<&[f64]>;
        fn as_reals_mut(entries: &mut [Self]) -> Option<&mut [f64]>;
    }
}

/// The entries of a model: `f64` or `Complex<f64>`.
pub trait Scalar: ComplexField<RealField = f64> + Copy + sealed::Sealed {}

impl Scalar for f64 {}
impl Scalar for Complex<f64> {}

impl sealed::Sealed for f64 {
    const COMPLEX: bool = false;
    fn from_parts(re: f64, _: f64) -> Self {
        re
    }
    fn as_reals(entries: &[Self]) -> Option<&[f64]> {
        Some(entries)
    }
    fn as_reals_mut(entries: &mut [Self]) -> Option<&mut [f64]> {
        Some(entries)
    }
}

impl sealed::Sealed for Complex<f64> {
    const COMPLEX: bool = true;
    fn from_parts(re: f64, im: f64) -> Self {
        Self::new(re, im)
    }
    fn as_reals(_: &[Self]) -> Option<&[f64]> {
        None
    }
    fn as_reals_mut(_: &mut [Self]) -> Option<&mut [f64]> {
        None
    }
}

/// Counts the real numbers that hold one entry.
#[inline(always)]
pub const fn real_parts(complex: bool) -> usize {
    if complex { 2 } else { 1 }
}

/// Lists each entry's real part and, if `complex`, its imaginary part after it.
pub fn real_components<T: Scalar>(entries: &[T], complex: bool) -> Vec<f64> {
    let mut components = Vec::with_capacity(real_parts(complex) * entries.len());
    for entry in entries {
        components.push(entry.real());
        if complex {
            components.push(entry.imaginary());
        }
    }
    components
}
