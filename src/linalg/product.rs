//! Products of dense matrices.

use fearless_simd::{Level, dispatch};
use nalgebra::DMatrix;

use super::scalar::Scalar;

/// From so many rows, columns and terms on, packing the factors into blocks pays.
const BLOCKED_SIZE: usize = 48;

/// Computes `a b`. It skips the zeros of `b`, which is quick and keeps an unused infinity in `a`
/// harmless.
pub fn product<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> DMatrix<T> {
    assert_eq!(a.ncols(), b.nrows(), "the factors of a product must fit");
    let (rows, depth) = a.shape();
    if a.is_empty() || b.is_empty() {
        return DMatrix::zeros(rows, b.ncols());
    }
    if rows.min(depth).min(b.ncols()) >= BLOCKED_SIZE && !is_sparse(b) {
        let result = blocked_product(a, b);
        if result.as_slice().iter().all(T::is_finite) {
            return result;
        }
    }
    let mut result = vec![T::zero(); rows * b.ncols()];
    let (left, right) = (a.as_slice(), b.as_slice());
    dispatch!(Level::new(), _simd => match rows {
        ..4 => multiply::<T, 1>(left, right, rows, &mut result),
        4..=8 => multiply::<T, 4>(left, right, rows, &mut result),
        _ if rows <= 16 || T::COMPLEX => multiply::<T, 8>(left, right, rows, &mut result),
        _ => multiply::<T, 16>(left, right, rows, &mut result),
    });
    DMatrix::from_vec(rows, b.ncols(), result)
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
fn multiply<T: Scalar, const N: usize>(a: &[T], b: &[T], rows: usize, result: &mut [T]) {
    let depth = a.len() / rows;
    let columns = b.len() / depth;
    for first in (0..rows).step_by(2 * N) {
        let (upper, lower) = (first.min(rows - N), (first + N).min(rows - N));
        for j in 0..columns {
            let mut upper_sums = [T::zero(); N];
            let mut lower_sums = [T::zero(); N];
            let mut rest = a;
            for &factor in &b[j * depth..][..depth] {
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
    product(root, &root.adjoint())
}

/// Computes `map covariance map^H`, the covariance of `map x`.
pub fn congruence<T: Scalar>(map: &DMatrix<T>, covariance: &DMatrix<T>) -> DMatrix<T> {
    product(&product(map, covariance), &map.adjoint())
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
        let small = (1..40).map(|rows| (rows, 4, 2));
        for (rows, depth, columns) in small.chain([(50, 49, 51)]) {
            let (a, b) = (random.matrix(rows, depth), random.matrix(depth, columns));
            assert_near(&product(&a, &b), &(&a * &b));
            let (a, b) = (a.map(|entry| entry.re), b.map(|entry| entry.re));
            let expected = a.map(Complex::from) * b.map(Complex::from);
            assert_near(&product(&a, &b).map(Complex::from), &expected);
        }
    }

    #[test]
    fn an_infinity_that_meets_a_zero_does_no_harm() {
        assert_eq!(
            product(&dmatrix![f64::INFINITY, 2.0], &dmatrix![0.0; 3.0]),
            dmatrix![6.0]
        );
        let a = DMatrix::from_fn(50, 50, |_, j| if j == 0 { f64::INFINITY } else { 1.0 });
        let b = DMatrix::from_fn(50, 50, |i, _| f64::from(i > 0));
        assert_eq!(product(&a, &b), DMatrix::repeat(50, 50, 49.0));
    }
}
