//! The innermost loops, on whole vectors of the processor.

use fearless_simd::{Level, Simd, dispatch, f64x8, prelude::*};

use super::dense::Entry;

/// A vector holds so many numbers, which fill a line of the cache.
pub const WIDTH: usize = 8;
/// So many outer products are added in one pass, for which their rows stay in the first cache.
pub const BLOCK: usize = 8;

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

/// Adds a multiple of one column to another.
pub fn add_multiple(sum: &mut [f64], factor: f64, column: &[f64]) {
    dispatch!(Level::new(), _simd => {
        for (sum, value) in sum.iter_mut().zip(column) {
            *sum += factor * value;
        }
    });
}

/// Adds `weights[k] r r'` for the leading rows r of `source`, of which there are at most [`BLOCK`],
/// to the upper triangle of a matrix of that size. `target` holds its rows from `first` on, which is
/// a multiple of [`WIDTH`].
pub fn add_outer_products(
    target: &mut [f64],
    (first, size): (usize, usize),
    source: Rows,
    weights: &[f64],
) {
    dispatch!(Level::new(), simd => match *weights {
        [weight] => add_products(simd, target, (first, size), source, [weight]),
        _ => {
            let mut padded = [0.0; BLOCK];
            padded[..weights.len()].copy_from_slice(weights);
            add_products(simd, target, (first, size), source, padded);
        }
    });
}

/// Does so for a fixed number of rows. The first stands in for one without weight, which may be
/// missing.
#[inline(always)]
fn add_products<S: Simd, const COUNT: usize>(
    simd: S,
    target: &mut [f64],
    (first, size): (usize, usize),
    source: Rows,
    weights: [f64; COUNT],
) {
    let (stride, end) = (source.stride, size.next_multiple_of(WIDTH));
    let mut rows = [&source.values[..end]; COUNT];
    for (k, row) in rows.iter_mut().enumerate() {
        if weights[k] != 0.0 {
            *row = &source.values[k * stride..][..end];
        }
    }
    // These vectors stay in registers, all the way down one column of vectors.
    for column in (first..end).step_by(WIDTH) {
        let mut vectors = [f64x8::splat(simd, 0.0); COUNT];
        for k in 0..COUNT {
            vectors[k] = f64x8::from_slice(simd, &rows[k][column..column + WIDTH]) * weights[k];
        }
        for (i, target_row) in (first..column + WIDTH).zip(target.chunks_exact_mut(stride)) {
            let place = &mut target_row[column..][..WIDTH];
            let mut sum = f64x8::from_slice(simd, place);
            for (vector, row) in vectors.iter().zip(&rows) {
                sum = vector.mul_add(row[i], sum);
            }
            sum.store_slice(place);
        }
    }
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

/// Takes the entries under the diagonal from one square, and the rest from another.
#[inline(always)]
pub fn joined<S: Simd>(
    simd: S,
    lower: [f64x8<S>; WIDTH],
    mut upper: [f64x8<S>; WIDTH],
) -> [f64x8<S>; WIDTH] {
    let columns = f64x8::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
    for (row, vector) in upper.iter_mut().enumerate() {
        *vector = columns.simd_lt(row as f64).select(lower[row], *vector);
    }
    upper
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
