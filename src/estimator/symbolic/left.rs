//! The gain-constrained Kalman filter: `left L delta = target`, Vila-Valls (15).

use super::update::{LeftChange, MeasurementUpdate};
use crate::constraint::symbolic::{Column, REDUNDANT_SQUARED};
use crate::formula::vector::{scaled, squared_norm_in};
use crate::formula::{Expr, GraphTooLarge, Ldl, Matrix, Term};
use crate::linalg::tolerance::{LEFT_AGREEMENT_SQUARED, TINY};

/// One column of `left L delta = target`.
pub(super) struct LeftColumn {
    pub left: Matrix,
    pub column: Column,
}

/// One scalar equation: a row of `left`, times the gain, times a column of delta.
struct LeftEquation {
    row: Matrix,
    column: usize,
    /// The gain so far falls short of the target by this.
    residual: Term,
    /// This bounds the squared terms of the residual, and so its round-off.
    magnitude: Expr,
}

/// Imposes such constraints, after all the others. The gain changes by a sum of terms
/// `W^-1 row^H multiplier delta^H S^-1`, one for each equation.
pub(super) fn constrain_left(
    update: &mut MeasurementUpdate,
    columns: &[LeftColumn],
    inverse_weight: &Matrix,
    units: &[f64],
) -> Result<(), GraphTooLarge> {
    let n = update.covariance.size();
    let reciprocal_units: Vec<f64> = units.iter().map(|unit| unit.recip()).collect();
    let inner = |a: &[Term], b: &[Term]| update.imposed.inner(a, b);
    // These are the parts of the deltas that the other constraints leave free.
    let mut free = Vec::new();
    let mut equations = Vec::new();
    for (index, LeftColumn { left, column }) in columns.iter().enumerate() {
        update.limit.check()?;
        // With a zero target, the residual's target is -L delta.
        let rest = update.residual(&Column {
            delta: column.delta.clone(),
            target: vec![Term::ZERO; n],
        });
        let whole = update.filter(&column.delta);
        let round_off = inner(&whole.innovations, &whole.innovations).re * REDUNDANT_SQUARED;
        free.push(scaled(
            &rest.delta,
            &round_off.less(&inner(&rest.delta, &rest.delta).re),
        ));
        let gain_magnitude =
            squared_norm_in(&rest.target, units) + squared_norm_in(&whole.correction, units);
        for (i, target) in column.target.iter().enumerate() {
            let row = left.block(i..i + 1, 0..n);
            equations.push(LeftEquation {
                column: index,
                residual: target + Term::dot(row.entries(), &rest.target),
                magnitude: target.norm_squared()
                    + squared_norm_in(row.entries(), &reciprocal_units) * &gain_magnitude,
                row,
            });
        }
    }

    let left = Matrix::stacked(n, equations.iter().map(|equation| &equation.row));
    let directions = inverse_weight.times(&left.adjoint());
    let between_rows = left.times(&directions);
    let between_columns = Matrix::hermitian(free.len(), |a, b| inner(&free[a], &free[b]));
    let normal_matrix = Matrix::hermitian(equations.len(), |i, j| {
        &between_rows[(i, j)] * &between_columns[(equations[j].column, equations[i].column)]
    });
    let factors = Ldl::new(&normal_matrix, update.limit)?;
    let residuals: Vec<Term> = equations
        .iter()
        .map(|equation| equation.residual.clone())
        .collect();
    let multipliers = factors.solve(&residuals);
    let mut by_column = Matrix::zeros(equations.len(), free.len());
    for (i, equation) in equations.iter().enumerate() {
        by_column[(i, equation.column)] = multipliers[i].clone();
    }
    let change = directions.times(&by_column);
    let amplitudes = Matrix::from_fn(free.len(), 1, |j, _| {
        inner(&free[j], &update.free_innovations)
    });

    // An equation that depends on the others must have the residual that they imply.
    for (i, rest) in factors.decorrelate(&residuals).iter().enumerate() {
        let allowed = &equations[i].magnitude * LEFT_AGREEMENT_SQUARED + TINY * TINY;
        let is_contradiction = factors.pivots[i]
            .is_positive
            .choose(&Expr::ZERO, &allowed.less(&rest.norm_squared()));
        update.is_contradictory = &update.is_contradictory + is_contradiction;
    }
    for (entry, more) in update
        .correction
        .iter_mut()
        .zip(change.times(&amplitudes).entries())
    {
        *entry = &*entry + more;
    }
    update.covariance = update.covariance.plus_mapped(&change, &between_columns);
    update.left_changes.push(LeftChange { change, free });
    update.limit.check()
}
