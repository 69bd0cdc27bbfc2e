//! Square systems and determinants, by Gaussian elimination with partial pivoting.

use super::{Outcome, magnitude, required};
use crate::formula::expr::Expr;
use crate::formula::limit::GraphLimit;
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;
use crate::linalg::tolerance::CANCELLED_PIVOT;

/// Solves `A X = B` for a square A.
pub fn solve(a: &Matrix, b: &Matrix) -> Outcome<Matrix> {
    let size = a.rows();
    let limit = GraphLimit::new();
    let Eliminated { rows, .. } = eliminate(&Matrix::beside(size, [a, b]), limit)?;
    let mut solution = Matrix::zeros(size, b.columns());
    for (i, row) in rows.iter().enumerate().rev() {
        let subtracted: Expr = (0..i)
            .map(|j| magnitude(&row[j]) * magnitude(&rows[j][i]))
            .sum();
        let is_regular = (subtracted * CANCELLED_PIVOT).less(&magnitude(&row[i]));
        let pivot = row[i].scale(&required(&is_regular)?);
        for column in 0..b.columns() {
            limit.check()?;
            let mut rest = row[size + column].clone();
            for j in i + 1..size {
                rest = rest.minus_product(&row[j], &solution[(j, column)]);
            }
            solution[(i, column)] = rest / &pivot;
        }
    }
    Ok(solution)
}

pub fn determinant(a: &Matrix) -> Outcome<Term> {
    // Cofactors need no division, so whole numbers stay whole and a singular matrix has
    // derivatives.
    let most_for_cofactors = if a.uses_only(&[]) { 3 } else { 5 };
    if a.rows() <= most_for_cofactors {
        return Ok(by_cofactors(a));
    }
    let Eliminated { rows, sign } = eliminate(a, GraphLimit::new())?;
    let mut product = Term::from(sign);
    for (i, row) in rows.iter().enumerate() {
        product = product * &row[i];
    }
    Ok(product)
}

fn by_cofactors(a: &Matrix) -> Term {
    let size = a.rows();
    if size == 0 {
        return Term::ONE;
    }
    let later_columns: Vec<usize> = (1..size).collect();
    let mut sum = Term::ZERO;
    for i in 0..size {
        let other_rows: Vec<usize> = (0..size).filter(|&row| row != i).collect();
        let term = &a[(i, 0)] * by_cofactors(&a.picked(&other_rows, &later_columns));
        sum = if i % 2 == 0 { sum + term } else { sum - term };
    }
    sum
}

/// The rows hold the upper triangle, and the multipliers under it. Each exchange turns the sign.
struct Eliminated {
    rows: Vec<Vec<Term>>,
    sign: Expr,
}

fn eliminate(matrix: &Matrix, limit: GraphLimit) -> Outcome<Eliminated> {
    let size = matrix.rows();
    let mut rows: Vec<Vec<Term>> = (0..size)
        .map(|i| matrix.row(i).cloned().collect())
        .collect();
    let mut sign = Expr::ONE;
    for j in 0..size {
        let (upper, lower) = rows.split_at_mut(j + 1);
        let pivot_row = &mut upper[j];
        for row in lower.iter_mut().filter(|row| !row[j].is_zero()) {
            limit.check()?;
            let is_larger = magnitude(&pivot_row[j]).less(&magnitude(&row[j]));
            exchange_where(&is_larger, pivot_row, row);
            sign = is_larger.choose(&-&sign, &sign);
        }
        for row in lower.iter_mut().filter(|row| !row[j].is_zero()) {
            limit.check()?;
            row[j] = &row[j] / &pivot_row[j];
            for column in j + 1..matrix.columns() {
                row[column] = row[column].minus_product(&row[j], &pivot_row[column]);
            }
        }
    }
    Ok(Eliminated { rows, sign })
}

pub(super) fn exchange_where(condition: &Expr, first: &mut [Term], second: &mut [Term]) {
    if condition.is_zero() {
        return;
    }
    for (a, b) in first.iter_mut().zip(second) {
        (*a, *b) = (Term::select(condition, b, a), Term::select(condition, a, b));
    }
}
