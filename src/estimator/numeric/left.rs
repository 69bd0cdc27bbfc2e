//! The gain-constrained Kalman filter: `left L delta = target`, Vila-Valls (15).

use nalgebra::DMatrix;

use crate::linalg::tolerance::REDUNDANT_COLUMN;
use crate::linalg::{
    ContradictingRow, LinearSystem, Scalar, Units, columns_times, product, rows_over, stacked,
};
use crate::model::SharedMatrix;

/// One step's constraint `left L delta = target`.
#[derive(Clone)]
pub struct LeftMatrices<T> {
    pub left: SharedMatrix<T>,
    pub delta: SharedMatrix<T>,
    pub target: SharedMatrix<T>,
}

/// Finds the Z of least weighted norm for which `gain + Z free_outputs` meets the constraints.
///
/// The rows of `free_outputs` make the white innovations that other constraints leave free, so Z
/// adds Z Z^H to the covariance.
pub(super) fn least_change<T: Scalar>(
    constraints: &[LeftMatrices<T>],
    inverse_weight_root: &DMatrix<T>,
    units: &Units,
    gain: &DMatrix<T>,
    free_outputs: &DMatrix<T>,
) -> Result<DMatrix<T>, ContradictingRow> {
    let (n, rank) = (gain.nrows(), free_outputs.nrows());
    let mut equations = DMatrix::zeros(0, n * rank);
    let mut residuals = DMatrix::zeros(0, 1);
    // Round-off is judged against sizes in the model's units.
    let free_size = columns_times(free_outputs, &units.outputs).norm();
    let gain_size = rows_over(&columns_times(gain, &units.outputs), &units.states).norm();
    for LeftMatrices {
        left,
        delta,
        target,
    } in constraints
    {
        let mut free_delta = product(free_outputs, delta);
        let mut residual = &**target - product(left, &product(gain, delta));
        let left_in_units = columns_times(left, &units.states);
        for (j, column) in rows_over(delta, &units.outputs).column_iter().enumerate() {
            // The other constraints have settled such a column, and Z can do nothing about it.
            if free_delta.column(j).norm() <= REDUNDANT_COLUMN * free_size * column.norm() {
                free_delta.column_mut(j).fill(T::zero());
                for (i, row) in left_in_units.row_iter().enumerate() {
                    let magnitude = row.norm() * gain_size * column.norm();
                    if residual[(i, j)].modulus() <= REDUNDANT_COLUMN * magnitude {
                        residual[(i, j)] = T::zero();
                    }
                }
            }
        }
        // vec(A Z B) = (B^T kron A) vec(Z).
        let rows = free_delta
            .transpose()
            .kronecker(&product(left, inverse_weight_root));
        equations = stacked(&equations, &rows);
        residuals = stacked(
            &residuals,
            &DMatrix::from_column_slice(residual.len(), 1, residual.as_slice()),
        );
    }
    // With orthonormal rows, the adjoint gives the shortest solution.
    let system = LinearSystem::independent(&equations, &residuals)?;
    let shortest = product(&system.matrix.adjoint(), &system.values);
    Ok(product(
        inverse_weight_root,
        &DMatrix::from_column_slice(n, rank, shortest.as_slice()),
    ))
}
