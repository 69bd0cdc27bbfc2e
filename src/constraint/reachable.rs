//! The directions in which a process disturbance can move the true state from the nominal one.

use std::collections::VecDeque;

use nalgebra::{Complex, DMatrix, DVector};

use crate::formula::{Matrix, VarKind};
use crate::linalg::tolerance::REDUNDANT_COLUMN;
use crate::linalg::{GramSchmidt, columns_times, rows_over, rows_times};

/// Finds columns that span B, F B, F^2 B, ..., for states of these units.
pub(super) fn reachable(transition: &Matrix, basis: &Matrix, units: &[f64]) -> Matrix {
    // Where F or B changes with time or with the state, what entered earlier was moved by other
    // matrices, and the span is that of every state that it can touch.
    if !transition.uses_only(&[VarKind::Draw]) || !basis.uses_only(&[VarKind::Draw]) {
        return touched_states(transition, basis);
    }
    if let (Some(transition), Some(basis)) = (transition.numbers(), basis.numbers()) {
        let transition = rows_over(&columns_times(&transition, units), units);
        let span = krylov_basis(&transition, &rows_over(&basis, units));
        return Matrix::from_numbers(&rows_times(&span, units));
    }
    let mut powers = vec![basis.clone()];
    for power in 1..basis.rows() {
        powers.push(transition.times(&powers[power - 1]));
    }
    Matrix::beside(basis.rows(), &powers)
}

/// Finds the unit vectors of the states that `basis` reaches through the nonzero entries of F.
fn touched_states(transition: &Matrix, basis: &Matrix) -> Matrix {
    let size = basis.rows();
    let is_entered = |&state: &usize| basis.row(state).any(|entry| !entry.is_zero());
    let mut touched: Vec<usize> = (0..size).filter(is_entered).collect();
    let mut next = 0;
    while let Some(&from) = touched.get(next) {
        for to in 0..size {
            if !transition[(to, from)].is_zero() && !touched.contains(&to) {
                touched.push(to);
            }
        }
        next += 1;
    }
    Matrix::from_fn(size, touched.len(), |i, j| {
        f64::from(i == touched[j]).into()
    })
}

/// Finds an orthonormal basis of the span by Arnoldi's method. The plain powers would be nearly
/// parallel for a short sampling interval.
fn krylov_basis(
    transition: &DMatrix<Complex<f64>>,
    basis: &DMatrix<Complex<f64>>,
) -> DMatrix<Complex<f64>> {
    let mut pending: VecDeque<_> = basis
        .column_iter()
        .map(|column| column.into_owned())
        .collect();
    let mut found = GramSchmidt::new(basis.nrows());
    while let Some(column) = pending.pop_front() {
        if let Some(unit) = found.add(column.as_slice(), REDUNDANT_COLUMN * column.norm()) {
            pending.push_back(transition * DVector::from_column_slice(unit));
        }
    }
    found.into_matrix()
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;
    use crate::formula::Expr;

    #[test]
    fn a_push_on_the_velocity_reaches_the_position_and_not_the_acceleration() {
        let basis = Matrix::from_numbers(&dmatrix![0.0; 1.0; 0.0]);
        let intervals = [
            Expr::Constant(1e-6),
            Expr::var(VarKind::Step, 0),
            Expr::var(VarKind::Draw, 0),
        ];
        for interval in intervals {
            let mut transition = Matrix::identity(3);
            transition[(0, 1)] = interval.clone().into();
            transition[(1, 2)] = interval.into();
            let span = reachable(&transition, &basis, &[1.0; 3]).substitute(|_| Some(Expr::ONE));
            let span = span.numbers::<f64>().unwrap();
            assert_eq!(span.rank(1e-9), 2);
            assert_eq!(span.row(2).norm(), 0.0);
        }
    }
}
