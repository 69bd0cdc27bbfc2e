//! The inner loops of the factorisations, on vector instructions where the numbers are real.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch, f64x8, prelude::*};

use nalgebra::DMatrix;

use super::dense;
use super::scalar::Scalar;

/// A vector holds so many entries. The last one of a column overlaps the one before.
const WIDTH: usize = 8;

/// Computes `a^H b`.
pub fn inner<T: Scalar>(a: &[T], b: &[T]) -> T {
    dispatch!(Level::new(), simd => inner_with(simd, a, b))
}

/// Computes the Euclidean norm.
pub fn norm<T: Scalar>(vector: &[T]) -> f64 {
    inner(vector, vector).real().sqrt()
}

/// Adds a block to the entries of `matrix` from `(row, column)` on.
pub fn add_block<T: Scalar>(
    matrix: &mut DMatrix<T>,
    (row, column): (usize, usize),
    block: &DMatrix<T>,
) {
    let height = matrix.nrows();
    assert!(row + block.nrows() <= height, "the block must fit");
    // Whole columns follow each other in memory, and are added as one.
    let length = if block.nrows() == height {
        block.len()
    } else {
        block.nrows()
    };
    let sources = (column..).zip(block.as_slice().chunks_exact(length.max(1)));
    dispatch!(Level::new(), simd => for (j, source) in sources {
        let target = &mut matrix.as_mut_slice()[j * height + row..][..length];
        if T::COMPLEX {
            target.iter_mut().zip(source).for_each(|(sum, &more)| *sum += more);
        } else {
            add_multiple(simd, target, T::one(), source);
        }
    });
}

/// Computes the Euclidean norm that each column has in these rows.
pub fn column_norms<T: Scalar>(matrix: &DMatrix<T>, rows: Range<usize>) -> Vec<f64> {
    let mut norms = Vec::with_capacity(matrix.ncols());
    dispatch!(Level::new(), simd => for j in 0..matrix.ncols() {
        let column = &matrix.as_slice()[j * matrix.nrows()..][rows.clone()];
        norms.push(norm_with(simd, column));
    });
    norms
}

/// Computes the Euclidean norm of each row.
pub fn row_norms<T: Scalar>(matrix: &DMatrix<T>) -> Vec<f64> {
    let mut norms = row_sums(matrix, |entry, _| entry.modulus_squared());
    for sum in &mut norms {
        *sum = sum.sqrt();
    }
    norms
}

/// Sums for each entry of `matrix x` the sizes of its terms, for an x with entries of these sizes.
/// An infinite one counts only where its factor is not 0.
pub fn term_sizes<T: Scalar>(matrix: &DMatrix<T>, sizes: &[f64]) -> Vec<f64> {
    let sizes = &sizes[..matrix.ncols()];
    row_sums(matrix, |entry, column| {
        let size = entry.norm1() * sizes[column];
        if entry.is_zero() { 0.0 } else { size }
    })
}

/// Sums along each row a function of the entry and its column.
fn row_sums<T: Scalar>(matrix: &DMatrix<T>, term: impl Fn(T, usize) -> f64) -> Vec<f64> {
    let mut sums = Vec::with_capacity(matrix.nrows());
    dispatch!(Level::new(), _simd => match matrix.nrows() {
        ..4 => push_row_sums::<T, 1>(matrix, &term, &mut sums),
        4..8 => push_row_sums::<T, 4>(matrix, &term, &mut sums),
        _ => push_row_sums::<T, 8>(matrix, &term, &mut sums),
    });
    sums
}

/// Sums `N` rows at a time, of which the last may overlap the ones before.
#[inline(always)]
fn push_row_sums<T: Scalar, const N: usize>(
    matrix: &DMatrix<T>,
    term: &impl Fn(T, usize) -> f64,
    all: &mut Vec<f64>,
) {
    let rows = matrix.nrows();
    while all.len() < rows {
        let first = all.len().min(rows - N);
        let mut sums = [0.0; N];
        for j in 0..matrix.ncols() {
            let entries = &matrix.as_slice()[j * rows + first..][..N];
            for i in 0..N {
                sums[i] += term(entries[i], j);
            }
        }
        all.truncate(first);
        all.extend_from_slice(&sums);
    }
}

#[inline(always)]
pub(super) fn norm_with<S: Simd, T: Scalar>(simd: S, vector: &[T]) -> f64 {
    inner_with(simd, vector, vector).real().sqrt()
}

/// Subtracts `a b^H` from the entries of a matrix.
#[inline(always)]
pub(super) fn subtract_outer<S: Simd, T: Scalar>(simd: S, matrix: &mut [T], a: &[T], b: &[T]) {
    for (j, entry) in b.iter().enumerate() {
        add_multiple(
            simd,
            &mut matrix[j * a.len()..][..a.len()],
            -entry.conjugate(),
            a,
        );
    }
}

/// Removes from vectors that stand one after the other their parts along `unit`, as the `measured`
/// entries show them. Those parts go to `along`.
#[inline(always)]
pub(super) fn remove_parts<S: Simd, T: Scalar>(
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

/// Replaces each entry by a function of it.
#[inline(always)]
pub(super) fn map_entries<T: Scalar>(entries: &mut [T], function: impl Fn(T) -> T) {
    let Some(&last) = entries.last_chunk::<WIDTH>() else {
        return entries
            .iter_mut()
            .for_each(|entry| *entry = function(*entry));
    };
    let last_start = entries.len() - WIDTH;
    let mut mapped_last = last;
    for entry in &mut mapped_last {
        *entry = function(*entry);
    }
    for chunk in entries[..last_start + WIDTH - 1].as_chunks_mut::<WIDTH>().0 {
        for entry in chunk {
            *entry = function(*entry);
        }
    }
    entries[last_start..].copy_from_slice(&mapped_last);
}

#[inline(always)]
fn inner_with<S: Simd, T: Scalar>(simd: S, a: &[T], b: &[T]) -> T {
    /// The stretch from entry i on keeps the last i entries of a vector.
    const KEEPS: [[f64; WIDTH]; 2] = [[0.0; WIDTH], [1.0; WIDTH]];
    let (Some(a), Some(b), true) = (T::as_reals(a), T::as_reals(&b[..a.len()]), a.len() >= WIDTH)
    else {
        return dense::inner(a, b);
    };
    let (a_chunks, rest) = a.as_chunks::<WIDTH>();
    let last = a.len() - WIDTH;
    let kept = load(simd, &a[last..]) * load(simd, &KEEPS.as_flattened()[rest.len()..]);
    // Two sums take turns, so that neither waits for the other.
    let mut sums = [f64x8::splat(simd, 0.0), kept * load(simd, &b[last..])];
    for (a, b) in a_chunks.iter().zip(b.as_chunks::<WIDTH>().0) {
        sums = [sums[1], load(simd, a).mul_add(load(simd, b), sums[0])];
    }
    let (low, high) = (sums[0] + sums[1]).split();
    let (low, high) = (low + high).split();
    let pair = (low + high).to_array();
    T::from_real(pair[0] + pair[1])
}

/// Does `target += factor source`. The product is rounded by itself on every processor, so that the
/// factor of a covariance, and with it a seed's noise, is the same on all.
#[inline(always)]
fn add_multiple<S: Simd, T: Scalar>(simd: S, target: &mut [T], factor: T, source: &[T]) {
    let length = target.len();
    if length >= WIDTH
        && !factor.is_zero()
        && let (Some(target), Some(source)) =
            (T::as_reals_mut(target), T::as_reals(&source[..length]))
    {
        let (factor, last) = (factor.real(), length - WIDTH);
        let last_sum = load(simd, &target[last..]) + load(simd, &source[last..]) * factor;
        let targets = target[..length - 1].as_chunks_mut::<WIDTH>().0;
        for (target, source) in targets.iter_mut().zip(source.as_chunks::<WIDTH>().0) {
            (load(simd, target) + load(simd, source) * factor).store_slice(target);
        }
        return last_sum.store_slice(&mut target[last..]);
    }
    dense::add_multiple(target, factor, source);
}

#[inline(always)]
fn load<S: Simd>(simd: S, entries: &[f64]) -> f64x8<S> {
    f64x8::from_slice(simd, &entries[..WIDTH])
}
