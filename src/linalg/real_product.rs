//! Products of small real matrices, whose sums stay in vector registers.

use fearless_simd::{Level, Simd, SimdFloat, dispatch, f64x4, prelude::*};

use super::product::RightFactor;

/// So many columns of the result share each load of the left factor.
pub(super) const COLUMNS: usize = 4;
/// The narrowest vector holds so many rows.
pub(super) const LEAST_ROWS: usize = 4;

/// Writes `a b` over `result`, and tells whether it is finite. Only then is it right, since the
/// zeros of `b` are not all skipped.
pub(super) fn try_multiply(a: &[f64], b: RightFactor<f64>, result: &mut [f64]) -> bool {
    dispatch!(Level::new(), simd => multiply_by_size(simd, a, b, result))
}

#[inline(always)]
fn multiply_by_size<S: Simd>(simd: S, a: &[f64], b: RightFactor<f64>, result: &mut [f64]) -> bool {
    let (rows, width) = (a.len() / b.rows, S::f64s::LEN);
    // Only processors with the widest vectors have registers for sixteen sums.
    if rows < width {
        multiply::<S, f64x4<S>, 2>(simd, a, b, result)
    } else if rows <= 2 * width || width < 8 {
        multiply::<S, S::f64s, 2>(simd, a, b, result)
    } else {
        multiply::<S, S::f64s, 4>(simd, a, b, result)
    }
}

/// Sums `N` vectors of rows in [`COLUMNS`] columns at a time. The last rows and columns overlap
/// earlier ones, so that none are left over.
#[inline(always)]
fn multiply<S: Simd, V: SimdFloat<S, Element = f64>, const N: usize>(
    simd: S,
    a: &[f64],
    b: RightFactor<f64>,
    result: &mut [f64],
) -> bool {
    let rows = a.len() / b.rows;
    let mut totals = [V::splat(simd, 0.0); N];
    for first_row in (0..rows).step_by(N * V::LEN) {
        let mut starts = [0; N];
        for (i, start) in starts.iter_mut().enumerate() {
            *start = (first_row + i * V::LEN).min(rows - V::LEN);
        }
        for first_column in (0..b.columns).step_by(COLUMNS) {
            let first_column = first_column.min(b.columns - COLUMNS);
            let mut sums = [[V::splat(simd, 0.0); N]; COLUMNS];
            for (term, source) in a.chunks_exact(rows).enumerate() {
                let mut factors = [0.0; COLUMNS];
                let mut bits = 0;
                for (j, factor) in factors.iter_mut().enumerate() {
                    *factor = b.entry(term, first_column + j);
                    bits |= factor.to_bits();
                }
                // Shifting drops the sign, so that -0 counts as 0.
                if bits << 1 == 0 {
                    continue;
                }
                for i in 0..N {
                    let part = V::from_slice(simd, &source[starts[i]..][..V::LEN]);
                    for j in 0..COLUMNS {
                        sums[j][i] = part.mul_add(V::splat(simd, factors[j]), sums[j][i]);
                    }
                }
            }
            for (j, sums) in sums.iter().enumerate() {
                let column = &mut result[(first_column + j) * rows..][..rows];
                for i in 0..N {
                    sums[i].store_slice(&mut column[starts[i]..][..V::LEN]);
                    totals[i] += sums[i];
                }
            }
        }
    }
    let mut total = totals[0];
    for &more in &totals[1..] {
        total += more;
    }
    total.as_slice().iter().all(|sum| sum.is_finite())
}
