//! Products of dense matrices.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use nalgebra::DMatrix;

use super::dense::zeros;
use super::real_product::{self, COLUMNS, LEAST_ROWS};
use super::scalar::Scalar;

/// From so many rows, columns and terms on, packing the factors into blocks pays.
const BLOCKED_SIZE: usize = 48;

/// The right factor of a product is read where it stands: a matrix, some of its rows, or its adjoint.
#[derive(Clone, Copy)]
pub struct RightFactor<'a, T> {
    entries: &'a [T],
    pub(super) rows: usize,
    pub(super) columns: usize,
    row_stride: usize,
    column_stride: usize,
    is_conjugate: bool,
}

impl<'a, T: Scalar> RightFactor<'a, T> {
    pub fn rows_of(matrix: &'a DMatrix<T>, rows: Range<usize>) -> Self {
        assert!(rows.end <= matrix.nrows(), "the rows must fit");
        Self {
            entries: &matrix.as_slice()[rows.start.min(matrix.len())..],
            rows: rows.len(),
            columns: matrix.ncols(),
            row_stride: 1,
            column_stride: matrix.nrows(),
            is_conjugate: false,
        }
    }

    pub fn adjoint_of(matrix: &'a DMatrix<T>) -> Self {
        Self {
            entries: matrix.as_slice(),
            rows: matrix.ncols(),
            columns: matrix.nrows(),
            row_stride: matrix.nrows(),
            column_stride: 1,
            is_conjugate: true,
        }
    }

    #[inline(always)]
    pub(super) fn entry(&self, row: usize, column: usize) -> T {
        let entry = self.entries[row * self.row_stride + column * self.column_stride];
        if self.is_conjugate {
            entry.conjugate()
        } else {
            entry
        }
    }

    fn as_real(&self) -> Option<RightFactor<'a, f64>> {
        Some(RightFactor {
            entries: T::as_reals(self.entries)?,
            rows: self.rows,
            columns: self.columns,
            row_stride: self.row_stride,
            column_stride: self.column_stride,
            is_conjugate: false,
        })
    }

    /// Computes `a` times this factor, as [`product`] does.
    pub fn after(self, a: &DMatrix<T>) -> DMatrix<T> {
        assert_eq!(a.ncols(), self.rows, "the factors of a product must fit");
        let rows = a.nrows();
        if rows.min(self.rows).min(self.columns) >= BLOCKED_SIZE {
            let b = DMatrix::from_fn(self.rows, self.columns, |i, j| self.entry(i, j));
            if !is_sparse(&b) {
                let result = blocked_product(a, &b);
                if result.as_slice().iter().all(T::is_finite) {
                    return result;
                }
            }
        }
        let mut result = zeros(rows, self.columns);
        if a.is_empty() || self.columns == 0 {
            return result;
        }
        let (a, entries) = (a.as_slice(), result.as_mut_slice());
        if rows >= LEAST_ROWS
            && self.columns >= COLUMNS
            && let (Some(a), Some(b)) = (T::as_reals(a), self.as_real())
            && let Some(entries) = T::as_reals_mut(entries)
            && real_product::try_multiply(a, b, entries)
        {
            return result;
        }
        dispatch!(Level::new(), _simd => match rows {
            ..4 => multiply::<T, 1>(a, self, entries),
            4..=8 => multiply::<T, 4>(a, self, entries),
            _ => multiply::<T, 8>(a, self, entries),
        });
        result
    }
}

/// Computes `a b`. It skips the zeros of `b`, which is quick and keeps an unused infinity in `a`
/// harmless.
pub fn product<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> DMatrix<T> {
    RightFactor::rows_of(b, 0..b.nrows()).after(a)
}

/// Tells whether skipping the zeros saves more than blocking does.
fn is_sparse<T: Scalar>(matrix: &DMatrix<T>) -> bool {
    let nonzero = matrix.as_slice().iter().filter(|entry| !entry.is_zero());
    4 * nonzero.count() < matrix.len()
}

/// Multiplies by nalgebra's blocked kernels, which take only real numbers.
fn blocked_product<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> DMatrix<T> {
    if !T::COMPLEX {
        return a * b;
    }
    let (a_re, b_re) = (a.map(T::real), b.map(T::real));
    let (a_im, b_im) = (a.map(T::imaginary), b.map(T::imaginary));
    let re = &a_re * &b_re - &a_im * &b_im;
    re.zip_map(&(a_re * b_im + a_im * b_re), T::from_parts)
}

/// Sums two stretches of `N` rows of a column at a time, in registers. The last stretches overlap
/// the earlier ones, so that no rows are left over.
#[inline(always)]
fn multiply<T: Scalar, const N: usize>(a: &[T], b: RightFactor<T>, result: &mut [T]) {
    let rows = a.len() / b.rows;
    for first in (0..rows).step_by(2 * N) {
        let (upper, lower) = (first.min(rows - N), (first + N).min(rows - N));
        for j in 0..b.columns {
            let mut upper_sums = [T::zero(); N];
            let mut lower_sums = [T::zero(); N];
            let mut rest = a;
            for term in 0..b.rows {
                let factor = b.entry(term, j);
                let (source, later) = rest.split_at(rows);
                rest = later;
                if factor.is_zero() {
                    continue;
                }
                let (upper, lower) = (&source[upper..][..N], &source[lower..][..N]);
                for i in 0..N {
                    upper_sums[i] += factor * upper[i];
                }
                for i in 0..N {
                    lower_sums[i] += factor * lower[i];
                }
            }
            result[j * rows + upper..][..N].copy_from_slice(&upper_sums);
            result[j * rows + lower..][..N].copy_from_slice(&lower_sums);
        }
    }
}

/// Computes `root root^H`, the covariance that has this factor.
pub fn gram<T: Scalar>(root: &DMatrix<T>) -> DMatrix<T> {
    RightFactor::adjoint_of(root).after(root)
}

/// Computes `map covariance map^H`, the covariance of `map x`.
pub fn congruence<T: Scalar>(map: &DMatrix<T>, covariance: &DMatrix<T>) -> DMatrix<T> {
    RightFactor::adjoint_of(map).after(&product(map, covariance))
}

#[cfg(test)]
mod tests {
    use nalgebra::{Complex, dmatrix};

    use super::*;
    use crate::linalg::testing::{Random, assert_near};

    #[test]
    fn products_equal_those_of_nalgebra() {
        let mut random = Random::new(1);
        let (a, c) = (random.matrix(3, 4), random.covariance(4, 4));
        assert_near(&gram(&a), &(&a * a.adjoint()));
        assert_near(&congruence(&a, &c), &(&a * &c * a.adjoint()));
        assert_eq!(
            product(&random.matrix(3, 0), &random.matrix(0, 2)),
            DMatrix::zeros(3, 2)
        );
        let small = (1..40).flat_map(|rows| [(rows, 4, 2), (rows, 3, 4 + rows % 7)]);
        for (rows, depth, columns) in small.chain([(50, 49, 51)]) {
            let (a, b) = (random.matrix(rows, depth), random.matrix(depth, columns));
            assert_near(&product(&a, &b), &(&a * &b));
            let (a, b) = (a.map(|entry| entry.re), b.map(|entry| entry.re));
            let expected = a.map(Complex::from) * b.map(Complex::from);
            assert_near(&product(&a, &b).map(Complex::from), &expected);
            let (flipped, padded) = (b.transpose(), b.clone().insert_rows(0, 2, 7.0));
            for b in [
                RightFactor::adjoint_of(&flipped),
                RightFactor::rows_of(&padded, 2..2 + depth),
            ] {
                assert_near(&b.after(&a).map(Complex::from), &expected);
            }
        }
    }

    #[test]
    fn an_infinity_that_meets_a_zero_does_no_harm() {
        assert_eq!(
            product(&dmatrix![f64::INFINITY, 2.0], &dmatrix![0.0; 3.0]),
            dmatrix![6.0]
        );
        for n in [6, 50] {
            let a = DMatrix::from_fn(n, n, |_, j| if j == 0 { f64::INFINITY } else { 1.0 });
            let b = DMatrix::from_fn(n, n, |i, j| f64::from(i > 0 || j == 0));
            let others = product(&a, &b).remove_column(0);
            assert_eq!(others, DMatrix::repeat(n, n - 1, (n - 1) as f64));
        }
    }
}
