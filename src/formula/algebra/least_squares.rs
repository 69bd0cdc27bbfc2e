//! Inverses of matrices that need not be square.

use nalgebra::DMatrix;

use super::jacobi::{Numbers, orthogonalise_columns};
use super::{Outcome, required, unit_of};
use crate::formula::expr::Expr;
use crate::formula::limit::GraphLimit;
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;
use crate::formula::vector::{conjugates, minus_multiple, scaled, squared_norm};
use crate::linalg::tolerance::SPAN_REMAINDER;
use crate::linalg::{self, norm};

/// Builds `inv(A^H A) A^H` for independent columns, by Gram and Schmidt's method.
pub fn left_inverse(a: &Matrix) -> Outcome<Matrix> {
    let limit = GraphLimit::new();
    // A is Q R, with orthogonal columns in Q and ones on the diagonal of R.
    let mut orthogonal: Vec<Vec<Term>> = Vec::new();
    let mut r = Matrix::zeros(a.columns(), a.columns());
    let mut rows: Vec<Vec<Term>> = Vec::new();
    for j in 0..a.columns() {
        let mut rest = a.column(j).to_vec();
        // The second pass removes what round-off has left after the first.
        for i in (0..j).chain(0..j) {
            limit.check()?;
            let share = Term::dot(&rows[i], &rest);
            rest = minus_multiple(&rest, &share, &orthogonal[i]);
            r[(i, j)] = &r[(i, j)] + share;
        }
        let square = squared_norm(&rest);
        let is_independent = (squared_norm(a.column(j)) * SPAN_REMAINDER.powi(2)).less(&square);
        let reciprocal: Expr = required(&is_independent)? / square;
        rows.push(scaled(&conjugates(&rest), &reciprocal));
        orthogonal.push(rest);
    }
    for j in (0..a.columns()).rev() {
        for i in 0..j {
            limit.check()?;
            rows[i] = minus_multiple(&rows[i], &r[(i, j)], &rows[j]);
        }
    }
    Ok(Matrix::from_fn(a.columns(), a.rows(), |i, j| {
        rows[i][j].clone()
    }))
}

/// Builds the Moore-Penrose inverse. A matrix that varies must have full rank.
pub fn pseudo_inverse(a: &Matrix) -> Outcome<Matrix> {
    if a.rows() < a.columns() {
        return Ok(pseudo_inverse(&a.adjoint())?.adjoint());
    }
    let scale = Expr::Constant(1.0 / unit_of(a));
    match a.scaled(&scale).numbers() {
        Some(numbers) => Ok(Matrix::from_numbers(&by_singular_values(&numbers)).scaled(&scale)),
        None => left_inverse(a),
    }
}

/// As in MATLAB, a singular value counts as 0 if the round-off of the largest could have made it.
fn by_singular_values(a: &Numbers) -> Numbers {
    let (rows, columns) = a.shape();
    let mut joined = linalg::stacked(a, &DMatrix::identity(columns, columns));
    orthogonalise_columns(&mut joined, rows);
    let mut left = joined.rows(0, rows).into_owned();
    let right = joined.rows(rows, columns).into_owned();
    let values: Vec<f64> = (0..columns)
        .map(|j| norm(left.column(j).as_slice()))
        .collect();
    let floor = values.iter().copied().fold(0.0, f64::max) * rows as f64 * f64::EPSILON;
    for (j, &value) in values.iter().enumerate() {
        let factor = if value > floor { value.powi(-2) } else { 0.0 };
        left.column_mut(j).scale_mut(factor);
    }
    linalg::product(&right, &left.adjoint())
}
