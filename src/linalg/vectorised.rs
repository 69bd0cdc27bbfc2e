//! The inner loops of the factorisations, on vector instructions where the numbers are real.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch, f64x4, prelude::*};

use super::dense;
use super::scalar::Scalar;

/// Computes `a^H b`.
pub fn inner<T: Scalar>(a: &[T], b: &[T]) -> T {
    dispatch!(Level::new(), simd => inner_with(simd, a, b))
}

/// Computes the Euclidean norm.
pub fn norm<T: Scalar>(vector: &[T]) -> f64 {
    inner(vector, vector).real().sqrt()
}

/// Subtracts `a b^H` from the entries of a matrix.
pub(super) fn subtract_outer<T: Scalar>(matrix: &mut [T], a: &[T], b: &[T]) {
    dispatch!(Level::new(), simd => subtract_outer_with(simd, matrix, a, b));
}

/// Removes from vectors that stand one after the other their parts along `unit`, as the `measured`
/// entries show them. Those parts go to `along`.
pub(super) fn remove_parts<T: Scalar>(
    unit: &[T],
    measured: Range<usize>,
    vectors: &mut [T],
    along: &mut [T],
) {
    dispatch!(Level::new(), simd => remove_parts_with(simd, unit, measured, vectors, along));
}

#[inline(always)]
fn subtract_outer_with<S: Simd, T: Scalar>(simd: S, matrix: &mut [T], a: &[T], b: &[T]) {
    for (j, entry) in b.iter().enumerate() {
        add_multiple(
            simd,
            &mut matrix[j * a.len()..][..a.len()],
            -entry.conjugate(),
            a,
        );
    }
}

#[inline(always)]
fn remove_parts_with<S: Simd, T: Scalar>(
    simd: S,
    unit: &[T],
    measured: Range<usize>,
    vectors: &mut [T],
    along: &mut [T],
) {
    for (j, along) in along.iter_mut().enumerate() {
        let vector = &mut vectors[j * unit.len()..][..unit.len()];
        *along = inner_with(simd, &unit[measured.clone()], &vector[measured.clone()]);
        add_multiple(simd, vector, -*along, unit);
    }
}

#[inline(always)]
fn load<S: Simd, T: Scalar>(simd: S, x: &[T; 4]) -> f64x4<S> {
    f64x4::load_array(simd, [x[0].real(), x[1].real(), x[2].real(), x[3].real()])
}

#[inline(always)]
fn inner_with<S: Simd, T: Scalar>(simd: S, a: &[T], b: &[T]) -> T {
    if T::COMPLEX {
        return dense::inner(a, b);
    }
    let (a_chunks, a_rest) = a.as_chunks();
    let (b_chunks, b_rest) = b[..a.len()].as_chunks();
    // Two sums take turns, so that neither waits for the other.
    let mut sums = [f64x4::splat(simd, 0.0); 2];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        sums = [sums[1], sums[0] + load(simd, a) * load(simd, b)];
    }
    let (low, high) = (sums[0] + sums[1]).split();
    let pair = (low + high).to_array();
    T::from_real(pair[0] + pair[1]) + dense::inner(a_rest, b_rest)
}

#[inline(always)]
fn add_multiple<S: Simd, T: Scalar>(simd: S, target: &mut [T], factor: T, source: &[T]) {
    if T::COMPLEX || factor.is_zero() {
        return dense::add_multiple(target, factor, source);
    }
    let (chunks, rest) = source[..target.len()].as_chunks();
    let (target_chunks, target_rest) = target.as_chunks_mut();
    for (target, source) in target_chunks.iter_mut().zip(chunks) {
        let sums = (load(simd, target) + load(simd, source) * factor.real()).to_array();
        for (target, sum) in target.iter_mut().zip(sums) {
            *target = T::from_real(sum);
        }
    }
    dense::add_multiple(target_rest, factor, rest);
}
