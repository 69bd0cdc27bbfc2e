//! Orthonormal bases and rank in double precision.
//!
//! This is the one Gram-Schmidt for `f64` and `Complex<f64>`. `constraint::precise` has the one for
//! numbers of many digits, and `constraint::symbolic` the one for expressions.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};
use nalgebra::DMatrix;

use super::dense::{beside, block, transposed, zeros};
use super::product::{RightFactor, product};
use super::scalar::Scalar;
use super::tolerance::{ONE_PASS, REDUNDANT_COLUMN, SPAN_REMAINDER, TARGET_AGREEMENT};
use super::vectorised::{add_block, column_norms, map_entries, norm, norm_with, remove_parts};

/// Gathers orthonormal vectors one at a time.
///
/// Only the `measured` entries count in inner products. The others undergo the same operations,
/// as the right side of an equation does in elimination.
pub struct GramSchmidt<T> {
    length: usize,
    measured: Range<usize>,
    /// The unit vectors stand one after the other.
    entries: Vec<T>,
}

impl<T: Scalar> GramSchmidt<T> {
    pub fn new(length: usize) -> Self {
        Self::measuring(length, 0..length)
    }

    pub fn measuring(length: usize, measured: Range<usize>) -> Self {
        Self {
            length,
            measured,
            entries: Vec::new(),
        }
    }

    pub fn rank(&self) -> usize {
        self.entries.len() / self.length.max(1)
    }

    /// Removes from `vector` its parts along the unit vectors, and returns the norm of the rest.
    pub fn reduce(&self, vector: &mut [T]) -> f64 {
        // The second pass restores the orthogonality that cancellation takes from the first.
        dispatch!(Level::new(), simd => for _ in 0..2 {
            for unit in self.entries.chunks_exact(self.length.max(1)) {
                remove_parts(simd, unit, self.measured.clone(), vector, &mut [T::zero()]);
            }
        });
        norm(&vector[self.measured.clone()])
    }

    /// Does the same to each of many columns by matrix products, and returns the unit vectors.
    /// `norms` holds those of the columns, and is brought up to date.
    pub fn reduce_columns(self, columns: &mut DMatrix<T>, norms: &mut Vec<f64>) -> DMatrix<T> {
        let measured = self.measured.clone();
        let units = self.into_matrix();
        if units.ncols() == 0 {
            return units;
        }
        let of_measured = block(&units, (measured.start, 0), (measured.len(), units.ncols()));
        let opposites = transposed(&of_measured, |entry| -entry.conjugate());
        for _ in 0..2 {
            let along = RightFactor::rows_of(columns, measured.clone()).after(&opposites);
            add_block(columns, (0, 0), &product(&units, &along));
            let before = std::mem::replace(norms, column_norms(columns, measured.clone()));
            if norms
                .iter()
                .zip(before)
                .all(|(left, before)| *left >= ONE_PASS * before)
            {
                break;
            }
        }
        units
    }

    /// Makes room for so many more vectors.
    pub fn reserve(&mut self, vectors: usize) {
        self.entries.reserve(vectors * self.length);
    }

    /// Adds what [`Self::reduce`] has left of a vector, whose norm is `size`.
    pub fn push(&mut self, remainder: &[T], size: f64) -> &[T] {
        let start = self.entries.len();
        self.entries
            .extend(remainder.iter().map(|entry| entry.unscale(size)));
        &self.entries[start..]
    }

    /// Adds and returns the direction that is new in `vector`, if its norm is above `least`.
    pub fn add(&mut self, vector: &[T], least: f64) -> Option<&[T]> {
        if self.rank() == self.measured.len() {
            return None;
        }
        let mut remainder = vector.to_vec();
        let size = self.reduce(&mut remainder);
        if size > least {
            Some(self.push(&remainder, size))
        } else {
            None
        }
    }

    /// Adds whatever is new in each column, whatever its scale.
    fn add_columns(&mut self, columns: &[T]) {
        for column in columns.chunks_exact(self.length.max(1)) {
            self.add(column, SPAN_REMAINDER * norm(column));
        }
    }

    /// Returns the unit vectors as columns.
    pub fn into_matrix(self) -> DMatrix<T> {
        DMatrix::from_vec(self.length, self.rank(), self.entries)
    }
}

/// Finds the lower triangular factor of the covariance of some variables, with one column for each
/// that the earlier ones do not determine. Each column of `variables` holds the coefficients of one
/// on independent unit noises.
///
/// One pass of the modified method is enough, since only its triangle is kept (Björck).
pub fn triangular_root<T: Scalar>(mut variables: DMatrix<T>) -> DMatrix<T> {
    let count = variables.ncols();
    let mut root = zeros(count, count);
    let rank = dispatch!(Level::new(), simd => fill_triangle(simd, &mut variables, &mut root));
    if rank < count {
        root = root.remove_columns(rank, count - rank);
    }
    root
}

/// Fills the first columns of [`triangular_root`], and counts them.
#[inline(always)]
fn fill_triangle<S: Simd, T: Scalar>(
    simd: S,
    variables: &mut DMatrix<T>,
    root: &mut DMatrix<T>,
) -> usize {
    let (length, count) = variables.shape();
    let deviations = column_norms(variables, 0..length);
    let mut rest = variables.as_mut_slice();
    let mut rank = 0;
    for (i, deviation) in deviations.into_iter().enumerate() {
        let (own, later) = rest.split_at_mut(length);
        let size = norm_with(simd, own);
        if size > SPAN_REMAINDER * deviation {
            map_entries(own, |entry| entry.unscale(size));
            let column = &mut root.as_mut_slice()[rank * count..][..count];
            column[i] = T::from_real(size);
            remove_parts(simd, own, 0..length, later, &mut column[i + 1..]);
            rank += 1;
        }
        rest = later;
    }
    rank
}

/// Finds orthonormal columns that span the given ones.
pub fn orthonormal_basis<T: Scalar>(columns: &DMatrix<T>) -> DMatrix<T> {
    let mut basis = GramSchmidt::new(columns.nrows());
    basis.add_columns(columns.as_slice());
    basis.into_matrix()
}

/// Finds orthonormal columns that span what the later columns add to the first `leading` ones.
pub fn orthonormal_complement<T: Scalar>(columns: &DMatrix<T>, leading: usize) -> DMatrix<T> {
    let (first, later) = columns.as_slice().split_at(leading * columns.nrows());
    let mut basis = GramSchmidt::new(columns.nrows());
    basis.add_columns(first);
    let left_out = basis.rank();
    basis.add_columns(later);
    basis.into_matrix().remove_columns(0, left_out)
}

/// The equations `matrix X = values`, whose matrix has orthonormal rows.
#[derive(Debug)]
pub struct LinearSystem<T> {
    pub matrix: DMatrix<T>,
    pub values: DMatrix<T>,
}

/// The row of this index contradicts the rows before it.
#[derive(Debug, PartialEq)]
pub struct ContradictingRow(pub usize);

impl<T: Scalar> LinearSystem<T> {
    /// Rewrites `matrix X = values` without its redundant rows, whatever their scale.
    pub fn independent(matrix: &DMatrix<T>, values: &DMatrix<T>) -> Result<Self, ContradictingRow> {
        let unknowns = matrix.ncols();
        let mut basis = GramSchmidt::measuring(unknowns + values.ncols(), 0..unknowns);
        // This bounds the values that the rows so far can pass on to a later one.
        let mut earlier_values = 0.0;
        for (index, row) in beside(&[matrix, values]).row_iter().enumerate() {
            let mut row: Vec<T> = row.iter().copied().collect();
            let size = norm(&row[..unknowns]);
            let value = norm(&row[unknowns..]);
            let remainder = basis.reduce(&mut row);
            let remaining_value = norm(&row[unknowns..]);
            if remainder > REDUNDANT_COLUMN * size {
                earlier_values += remaining_value / remainder;
                basis.push(&row, remainder);
            } else if remaining_value > TARGET_AGREEMENT * (value + size * earlier_values) {
                return Err(ContradictingRow(index));
            }
        }
        let units = basis.into_matrix();
        Ok(Self {
            matrix: units.rows(0, unknowns).transpose(),
            values: units.rows(unknowns, values.ncols()).transpose(),
        })
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;
    use crate::linalg::testing::{Random, assert_near, identity};
    use crate::linalg::{gram, stacked};

    #[test]
    fn a_basis_is_orthonormal_and_spans_columns_of_any_scale() {
        let mut random = Random::new(2);
        let columns = random.matrix(6, 3);
        let basis = orthonormal_basis(&beside(&[
            &columns.columns(0, 1).scale(1e-30),
            &columns.columns(1, 2).scale(1e30),
            &(&columns * random.matrix(3, 2)),
        ]));
        assert_near(&(basis.adjoint() * &basis), &identity(3));
        assert_near(&(&basis * basis.adjoint() * &columns), &columns);
    }

    #[test]
    fn a_triangular_root_has_the_covariance_and_its_rank() {
        let mut random = Random::new(9);
        let wide = random.matrix(6, 4) * random.matrix(4, 11);
        let root = triangular_root(wide.transpose());
        assert_eq!(root.ncols(), 4);
        assert_eq!(root, root.lower_triangle());
        assert_near(&gram(&root), &gram(&wide));
    }

    #[test]
    fn nearly_parallel_columns_stay_orthogonal() {
        // Läuchli's matrix, on which one pass of the classical method fails.
        let basis = orthonormal_basis(
            &dmatrix![1.0, 1.0, 1.0; 1e-9, 0.0, 0.0; 0.0, 1e-9, 0.0; 0.0, 0.0, 1e-9],
        );
        assert!((basis.transpose() * basis - DMatrix::identity(3, 3)).norm() < 1e-15);
    }

    #[test]
    fn a_complement_is_orthogonal_to_the_leading_columns() {
        let columns = Random::new(3).matrix(5, 4);
        let complement = orthonormal_complement(&columns, 1);
        assert_eq!(complement.ncols(), 3);
        assert_near(
            &(complement.adjoint() * columns.columns(0, 1)),
            &DMatrix::zeros(3, 1),
        );
    }

    #[test]
    fn redundant_equations_are_dropped_and_contradictions_named() {
        let mut random = Random::new(4);
        let (rows, solution) = (random.matrix(2, 4), random.matrix(4, 2));
        let matrix = stacked(&rows, &(random.matrix(1, 2) * &rows).scale(1e8));
        let mut values = &matrix * &solution;
        let system = LinearSystem::independent(&matrix, &values).unwrap();
        assert_near(&(&system.matrix * system.matrix.adjoint()), &identity(2));
        assert_near(&(&system.matrix * solution), &system.values);

        values[(2, 1)] *= 1.0001;
        assert_eq!(
            LinearSystem::independent(&matrix, &values).unwrap_err(),
            ContradictingRow(2)
        );
    }
}
