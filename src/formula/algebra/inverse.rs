//! The inverse of a square matrix.

use nalgebra::Complex;

use super::elimination::exchange_where;
use super::{Failure, Outcome};
use crate::formula::limit::GraphLimit;
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;

/// Inverts a constant matrix at once, and one that varies by a formula.
pub fn inverse(matrix: &Matrix, limit: GraphLimit) -> Outcome<Matrix> {
    let Some(numbers) = matrix.numbers::<Complex<f64>>() else {
        return gauss_jordan(matrix, limit);
    };
    let inverse = numbers.lu().try_inverse().ok_or(Failure::Undefined)?;
    Ok(Matrix::from_numbers(&inverse))
}

/// Reduces `[A, I]` to `[I, inv(A)]`.
fn gauss_jordan(matrix: &Matrix, limit: GraphLimit) -> Outcome<Matrix> {
    let size = matrix.rows();
    let identity = Matrix::identity(size);
    let mut rows: Vec<Vec<Term>> = (0..size)
        .map(|i| matrix.row(i).chain(identity.row(i)).cloned().collect())
        .collect();
    for j in 0..size {
        limit.check()?;
        let (upper, lower) = rows.split_at_mut(j + 1);
        for row in lower {
            let is_larger = upper[j][j].norm_squared().less(&row[j].norm_squared());
            exchange_where(&is_larger, &mut upper[j], row);
        }
        let pivot_row: Vec<Term> = rows[j].iter().map(|entry| entry / &rows[j][j]).collect();
        for row in &mut rows {
            let factor = row[j].clone();
            for (entry, pivot_entry) in row.iter_mut().zip(&pivot_row) {
                *entry = entry.minus_product(&factor, pivot_entry);
            }
        }
        rows[j] = pivot_row;
    }
    Ok(Matrix::from_fn(size, size, |i, j| {
        rows[i][size + j].clone()
    }))
}
