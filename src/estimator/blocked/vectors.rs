//! The innermost loops, on whole vectors of the processor.

use fearless_simd::{Level, Simd, dispatch, f64x8, prelude::*};

use super::dense::Entry;

/// A vector holds so many numbers, which fill a line of the cache.
pub const WIDTH: usize = 8;
/// So many outer products are added in one pass, for which their rows stay in the first cache.
pub const BLOCK: usize = 8;
/// Outer products are added to so many rows at once, whose vectors stay in registers.
const TILE_ROWS: usize = 4;

/// These are the rows of a matrix from some column on.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub values: &'a [f64],
    pub stride: usize,
}

/// Sums multiples of rows over whole vectors, onto what `sum` holds if it `adds`.
pub fn combine(sum: &mut [f64], rows: Rows, terms: &[Entry], adds: bool) {
    dispatch!(Level::new(), simd => {
        let mut first = 0;
        while first < sum.len() {
            let part = &mut sum[first..];
            first += match part.len() / WIDTH {
                1 => combine_vectors::<_, 1>(simd, part, first, rows, terms, adds),
                2 => combine_vectors::<_, 2>(simd, part, first, rows, terms, adds),
                3 | 5 => combine_vectors::<_, 3>(simd, part, first, rows, terms, adds),
                _ => combine_vectors::<_, 4>(simd, part, first, rows, terms, adds),
            };
        }
    });
}

/// Does so for `COUNT` vectors, which stay in registers, and returns how many columns those are.
#[inline(always)]
fn combine_vectors<S: Simd, const COUNT: usize>(
    simd: S,
    sum: &mut [f64],
    first: usize,
    rows: Rows,
    terms: &[Entry],
    adds: bool,
) -> usize {
    let sum = &mut sum[..COUNT * WIDTH];
    let mut vectors = [f64x8::splat(simd, 0.0); COUNT];
    if adds {
        for (vector, part) in vectors.iter_mut().zip(sum.chunks_exact(WIDTH)) {
            *vector = f64x8::from_slice(simd, part);
        }
    }
    for term in terms {
        let row = &rows.values[term.index * rows.stride + first..][..COUNT * WIDTH];
        for (vector, part) in vectors.iter_mut().zip(row.chunks_exact(WIDTH)) {
            *vector = f64x8::from_slice(simd, part).mul_add(term.value, *vector);
        }
    }
    for (vector, part) in vectors.iter().zip(sum.chunks_exact_mut(WIDTH)) {
        vector.store_slice(part);
    }
    COUNT * WIDTH
}

/// Sums the products of two columns of one length.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_vectors, a_rest), (b_vectors, b_rest)) = (a.as_chunks::<WIDTH>(), b.as_chunks());
    let mut sums = [0.0; WIDTH];
    dispatch!(Level::new(), simd => {
        let mut sum = f64x8::splat(simd, 0.0);
        for (a, b) in a_vectors.iter().zip::<&[[f64; WIDTH]]>(b_vectors) {
            sum = f64x8::from_slice(simd, a).mul_add(f64x8::from_slice(simd, b), sum);
        }
        sum.store_slice(&mut sums);
    });
    for (sum, (a, b)) in sums.iter_mut().zip(a_rest.iter().zip(b_rest)) {
        *sum += a * b;
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
}

/// Adds a multiple of one column to another.
pub fn add_multiple(sum: &mut [f64], factor: f64, column: &[f64]) {
    dispatch!(Level::new(), _simd => {
        for (sum, value) in sum.iter_mut().zip(column) {
            *sum += factor * value;
        }
    });
}

/// Adds `weights[k] r r'` for the leading rows r of `source`, of which there are at most [`BLOCK`],
/// to the upper triangle of a matrix of that size. `target` holds its rows from `first` on.
pub fn add_outer_products(
    target: &mut [f64],
    (first, size): (usize, usize),
    source: Rows,
    weights: &[f64],
) {
    let stride = source.stride;
    let end = size.div_ceil(WIDTH);
    let row = |k: usize| &source.values[k * stride..][..stride];
    // A missing row repeats the first, and is never read.
    let vectors: [&[[f64; WIDTH]]; BLOCK] =
        std::array::from_fn(|k| &row(if k < weights.len() { k } else { 0 }).as_chunks().0[..end]);
    let tiles = target.chunks_exact_mut(TILE_ROWS * stride);
    dispatch!(Level::new(), simd => {
        for (top, tile) in (first..size).step_by(TILE_ROWS).zip(tiles) {
            let mut factors = [[0.0; TILE_ROWS]; BLOCK];
            for (k, (factors, weight)) in factors.iter_mut().zip(weights).enumerate() {
                for (factor, value) in factors.iter_mut().zip(&row(k)[top..top + TILE_ROWS]) {
                    *factor = weight * value;
                }
            }
            let mut rows = tile.chunks_exact_mut(stride);
            let mut rows: [&mut [[f64; WIDTH]]; TILE_ROWS] = std::array::from_fn(|_| {
                &mut rows.next().expect("a tile has its rows").as_chunks_mut().0[..end]
            });
            for column in top / WIDTH..end {
                let mut sums = [f64x8::splat(simd, 0.0); TILE_ROWS];
                for (sum, row) in sums.iter_mut().zip(&rows) {
                    *sum = f64x8::from_slice(simd, &row[column]);
                }
                for (factors, vectors) in factors.iter().zip(&vectors).take(weights.len()) {
                    let vector = f64x8::from_slice(simd, &vectors[column]);
                    for (sum, &factor) in sums.iter_mut().zip(factors) {
                        *sum = vector.mul_add(factor, *sum);
                    }
                }
                for (sum, row) in sums.iter().zip(&mut rows) {
                    sum.store_slice(&mut row[column]);
                }
            }
        }
    });
}

/// Transposes a square of vectors.
#[inline(always)]
pub fn transposed<S: Simd>(mut rows: [f64x8<S>; WIDTH]) -> [f64x8<S>; WIDTH] {
    for _ in 0..WIDTH.ilog2() {
        let before = rows;
        for i in 0..WIDTH / 2 {
            (rows[2 * i], rows[2 * i + 1]) = before[i].interleave(before[i + WIDTH / 2]);
        }
    }
    rows
}

/// Loads the square of vectors at the start of these rows.
#[inline(always)]
pub fn load_square<S: Simd>(simd: S, values: &[f64], stride: usize) -> [f64x8<S>; WIDTH] {
    let mut square = [f64x8::splat(simd, 0.0); WIDTH];
    for (i, vector) in square.iter_mut().enumerate() {
        *vector = f64x8::from_slice(simd, &values[i * stride..][..WIDTH]);
    }
    square
}

#[inline(always)]
pub fn store_square<S: Simd>(square: [f64x8<S>; WIDTH], values: &mut [f64], stride: usize) {
    for (i, vector) in square.iter().enumerate() {
        vector.store_slice(&mut values[i * stride..][..WIDTH]);
    }
}
