//! Square roots of semi-definite matrices.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};
use nalgebra::DMatrix;

use super::dense::{beside, stacked, zeros};
use super::scalar::Scalar;
use super::tolerance::{CHOLESKY_PIVOT, COVARIANCE_ROUNDING};
use super::vectorised::{map_entries, subtract_outer};

/// The reason why a matrix is not a covariance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NotCovariance {
    Infinite,
    Asymmetric { row: usize, column: usize },
    Indefinite,
}

/// Cholesky's factorisation with pivoting. It judges each pivot against that variable's own
/// variance, so that units do not matter.
pub struct Cholesky<T> {
    /// The factor has one column for each pivot.
    pub root: DMatrix<T>,
    pivots: Vec<usize>,
    /// What the factor leaves of the matrix is round-off, if the matrix is semi-definite.
    remainder: DMatrix<T>,
}

impl<T: Scalar> Cholesky<T> {
    /// Factorises a matrix that is known to be a covariance.
    pub fn new(matrix: &DMatrix<T>) -> Self {
        Self::ordered(matrix, 0)
    }

    /// Takes its pivots from the first `leading` variables for as long as those have any.
    fn ordered(matrix: &DMatrix<T>, leading: usize) -> Self {
        dispatch!(Level::new(), simd => Self::ordered_with(simd, matrix, leading))
    }

    #[inline(always)]
    fn ordered_with<S: Simd>(simd: S, matrix: &DMatrix<T>, leading: usize) -> Self {
        let size = matrix.nrows();
        let mut remainder = matrix.clone();
        let mut pivots: Vec<usize> = Vec::with_capacity(size);
        let mut columns = Vec::with_capacity(size * size);
        // The diagonals stand by themselves, so that the search for a pivot runs along memory.
        let variances: Vec<f64> = (0..size).map(|i| matrix[(i, i)].real()).collect();
        let mut left = variances.clone();
        let mut shares = variances.clone();
        let mut is_pivot = vec![false; size];
        for candidates in [0..leading, leading..size] {
            while let Some(pivot) = best_pivot(&variances, &left, &mut shares, candidates.clone()) {
                let deviation = left[pivot].sqrt();
                columns.extend_from_slice(&remainder.as_slice()[pivot * size..][..size]);
                let column = &mut columns[pivots.len() * size..];
                map_entries(column, |entry| entry.unscale(deviation));
                for ((entry, left), &is_pivot) in column.iter_mut().zip(&mut left).zip(&is_pivot) {
                    *entry = if is_pivot { T::zero() } else { *entry };
                    *left -= entry.modulus_squared();
                }
                subtract_outer(simd, remainder.as_mut_slice(), column, column);
                left[pivot] = 0.0;
                is_pivot[pivot] = true;
                pivots.push(pivot);
            }
        }
        Self {
            root: DMatrix::from_vec(size, pivots.len(), columns),
            pivots,
            remainder,
        }
    }

    /// Factorises as [`Self::ordered`] does, once the matrix has proved to be a covariance.
    fn checked(matrix: &DMatrix<T>, leading: usize) -> Result<Self, NotCovariance> {
        if !matrix.as_slice().iter().all(T::is_finite) {
            return Err(NotCovariance::Infinite);
        }
        let deviations = matrix.map_diagonal(|variance| variance.modulus().sqrt());
        let rounding = |i: usize, j: usize| COVARIANCE_ROUNDING * deviations[i] * deviations[j];
        for column in 0..matrix.ncols() {
            for row in 0..=column {
                let asymmetry = matrix[(row, column)] - matrix[(column, row)].conjugate();
                if asymmetry.norm1() > rounding(row, column) {
                    return Err(NotCovariance::Asymmetric { row, column });
                }
            }
        }
        let factors = Self::ordered(matrix, leading);
        let others = factors.without_pivot();
        for &i in &others {
            for &j in &others {
                let is_explained = factors.remainder[(i, j)].modulus() <= 2.0 * rounding(i, j);
                if !is_explained {
                    return Err(NotCovariance::Indefinite);
                }
            }
        }
        Ok(factors)
    }

    /// Lists the variables that the pivots determine.
    fn without_pivot(&self) -> Vec<usize> {
        if self.rank() == self.root.nrows() {
            return Vec::new();
        }
        (0..self.root.nrows())
            .filter(|i| !self.pivots.contains(i))
            .collect()
    }

    pub fn rank(&self) -> usize {
        self.pivots.len()
    }

    /// Finds the invertible G for which G C G^H is the identity in its first `rank` rows, and zero
    /// in the others.
    pub fn whitening(&self) -> DMatrix<T> {
        let size = self.root.nrows();
        // G is built as its adjoint, so that row operations run along memory.
        let mut rows = zeros::<T>(size, size);
        rows.fill_diagonal(T::one());
        let mut unit = zeros::<T>(size, 1);
        let (entries, unit) = (rows.as_mut_slice(), unit.as_mut_slice());
        dispatch!(Level::new(), simd => for (j, &pivot) in self.pivots.iter().enumerate() {
            let column = &self.root.as_slice()[j * size..][..size];
            let scale = column[pivot].real().recip();
            unit.copy_from_slice(&entries[pivot * size..][..size]);
            map_entries(unit, |entry| entry.scale(scale));
            subtract_outer(simd, entries, unit, column);
            entries[pivot * size..][..size].copy_from_slice(unit);
        });
        let mut whitening = zeros(size, size);
        for (i, &row) in self.pivots.iter().chain(&self.without_pivot()).enumerate() {
            rows.column(row).adjoint_to(&mut whitening.row_mut(i));
        }
        whitening
    }
}

/// Finds the first of the variables that have the largest share of their variance left.
#[inline(always)]
fn best_pivot(
    variances: &[f64],
    left: &[f64],
    shares: &mut [f64],
    candidates: Range<usize>,
) -> Option<usize> {
    for ((share, left), &variance) in shares.iter_mut().zip(left).zip(variances) {
        *share = if variance > 0.0 { left / variance } else { 0.0 };
    }
    let mut best = None;
    let mut largest = CHOLESKY_PIVOT;
    for i in candidates {
        if shares[i] > largest {
            best = Some(i);
            largest = shares[i];
        }
    }
    best
}

/// Finds an A with `A A^H = covariance`, which has as many columns as the covariance has rank.
pub fn factor<T: Scalar>(covariance: &DMatrix<T>) -> Result<DMatrix<T>, NotCovariance> {
    Ok(Cholesky::checked(covariance, 0)?.root)
}

/// Finds a square, block lower triangular factor of `[Q, M; M^H, R]`, whose first block is
/// `factor(Q)`.
pub fn joint_factor<T: Scalar>(
    q: &DMatrix<T>,
    r: &DMatrix<T>,
    m: &DMatrix<T>,
) -> Result<DMatrix<T>, NotCovariance> {
    let (n, outputs) = (q.nrows(), r.nrows());
    let joint = stacked(&beside(&[q, m]), &beside(&[&m.adjoint(), r]));
    let factors = Cholesky::checked(&joint, n)?;
    let process_rank = factors.pivots.iter().filter(|&&pivot| pivot < n).count();
    let measurement_block = (outputs, factors.rank() - process_rank);
    let mut root = DMatrix::zeros(n + outputs, n + outputs);
    root.columns_mut(0, process_rank)
        .copy_from(&factors.root.columns(0, process_rank));
    root.view_mut((n, n), measurement_block)
        .copy_from(&factors.root.view((n, process_rank), measurement_block));
    Ok(root)
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;
    use crate::linalg::gram;
    use crate::linalg::testing::{Numbers, Random, assert_near, identity};

    #[test]
    fn a_factor_has_the_rank_of_its_covariance_in_any_units() {
        let mut random = Random::new(5);
        for rank in 0..=5 {
            let covariance = random.covariance(5, rank);
            let units = |sign: i32| {
                Numbers::from_fn(5, 5, |i, j| {
                    (f64::from(i == j) * 1e9_f64.powi(sign * i as i32)).into()
                })
            };
            let root = factor(&(units(1) * &covariance * units(1))).unwrap();
            assert_eq!(root.ncols(), rank);
            assert_near(&gram(&(units(-1) * root)), &covariance);
        }
    }

    #[test]
    fn whitening_gives_unit_variances_and_then_zeros() {
        let covariance = Random::new(6).covariance(4, 3);
        let whitening = Cholesky::new(&covariance).whitening();
        let expected = identity(3).resize(4, 4, 0.0.into());
        assert_near(&(&whitening * covariance * whitening.adjoint()), &expected);
        assert!(whitening.try_inverse().is_some());
    }

    #[test]
    fn a_joint_factor_draws_the_process_noise_from_its_first_columns() {
        let joint = Random::new(7).covariance(5, 4);
        let block = |start, shape| joint.view(start, shape).into_owned();
        let root = joint_factor(
            &block((0, 0), (2, 2)),
            &block((2, 2), (3, 3)),
            &block((0, 2), (2, 3)),
        )
        .unwrap();
        assert_near(&gram(&root), &joint);
        assert_eq!(root.view((0, 2), (2, 3)).norm(), 0.0);
    }

    #[test]
    fn what_is_no_covariance_is_refused_with_the_reason() {
        let cases = [
            (dmatrix![1.0, f64::NAN; 0.0, 1.0], NotCovariance::Infinite),
            (
                dmatrix![1.0, 0.5; 0.4, 1.0],
                NotCovariance::Asymmetric { row: 0, column: 1 },
            ),
            (dmatrix![1.0, 2.0; 2.0, 1.0], NotCovariance::Indefinite),
            (dmatrix![0.0, 1e-20; 1e-20, 1.0], NotCovariance::Indefinite),
            (dmatrix![1.0, 0.0; 0.0, -1e-30], NotCovariance::Indefinite),
        ];
        for (matrix, reason) in cases {
            assert_eq!(factor(&matrix), Err(reason), "{matrix}");
        }
    }
}
