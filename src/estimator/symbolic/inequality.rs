//! The projection of an estimate onto inequalities `C x <= d`.

use crate::formula::{Expr, GraphLimit, GraphTooLarge, Ldl, Matrix, Term, Unary};
use crate::linalg::tolerance::{INEQUALITY_MET, PROJECTION_FLOOR, PROJECTION_RIDGE, TINY};
use crate::model::Bounds;

/// The linear equalities or inequalities that compare `matrix x` with `value`.
pub(super) struct LinearRows {
    pub matrix: Matrix,
    pub value: Matrix,
}

impl LinearRows {
    /// Sums the sizes of the terms of one row of `matrix x - value`, which bounds its round-off.
    pub fn magnitude(&self, row: usize, x: &Matrix) -> Expr {
        let terms = self.matrix.row(row).zip(x.entries());
        terms.map(|(a, x)| (a * x).abs()).sum::<Expr>() + self.value[(row, 0)].abs()
    }
}

/// An estimate that meets its constraints, except where the condition says that none does.
pub(super) struct Feasible {
    pub estimate: Matrix,
    pub is_infeasible: Expr,
}

/// Finds the nearest point that meets the rows, for real states.
///
/// The first `equalities` rows keep the values that they have. The nearest point is the projection
/// onto some set of the other rows, so every run tries all of `active_sets` and keeps the cheapest
/// that is feasible. That is exact and has no branch.
pub(super) fn nearest_feasible(
    estimate: &Matrix,
    inverse_weight: &Matrix,
    units: &[f64],
    rows: &LinearRows,
    equalities: usize,
    active_sets: &[Vec<usize>],
    limit: GraphLimit,
) -> Result<Feasible, GraphTooLarge> {
    const NONE_YET: Expr = Expr::Constant(f64::MAX);
    let inverse_weight = with_ridge(inverse_weight, units);
    let directions = inverse_weight.times(&rows.matrix.adjoint());
    let deviations: Vec<Expr> = (0..estimate.rows())
        .map(|j| inverse_weight[(j, j)].re.apply(Unary::Sqrt))
        .collect();
    // These bound the terms of the projection's equations, and so their round-off.
    let mut row_sizes: Vec<Expr> = Vec::new();
    for i in 0..rows.matrix.rows() {
        let terms = rows.matrix.row(i).zip(&deviations);
        row_sizes.push(
            terms
                .map(|(entry, deviation)| entry.abs() * deviation)
                .sum(),
        );
    }
    let between_rows = rows.matrix.times(&directions);
    let excess = rows.matrix.times(estimate).minus(&rows.value);
    let mut best = estimate.clone();
    let mut least_cost = NONE_YET;
    for set in active_sets {
        let mut active: Vec<usize> = (0..equalities).collect();
        let mut to_remove = vec![Term::ZERO; equalities];
        for row in set {
            active.push(equalities + row);
            to_remove.push(excess[(equalities + row, 0)].clone());
        }
        let system = Matrix::from_fn(active.len(), active.len(), |i, j| {
            between_rows[(active[i], active[j])].clone()
        });
        let multipliers = Ldl::new(&system, limit)?.solve(&to_remove);
        let step = Matrix::from_fn(estimate.rows(), 1, |i, _| {
            Term::dot(
                active.iter().map(|&row| &directions[(i, row)]),
                &multipliers,
            )
        });
        let candidate = estimate.minus(&step);
        let cost = Term::dot(&to_remove, &multipliers).re;

        // The step is judged by itself, so that the distance from the origin does not blur it.
        let removed = rows.matrix.times(&step);
        let terms = active.iter().zip(&multipliers);
        let step_size: Expr = terms
            .map(|(&row, multiplier)| &row_sizes[row] * multiplier.abs())
            .sum();
        let mut is_infeasible = Expr::ZERO;
        for (i, row_size) in row_sizes.iter().enumerate() {
            let (violation, magnitude) = if i < equalities {
                (removed[(i, 0)].abs(), Expr::ZERO)
            } else {
                (
                    &excess[(i, 0)].re - &removed[(i, 0)].re,
                    rows.magnitude(i, estimate),
                )
            };
            let round_off = (magnitude + row_size * &step_size) * INEQUALITY_MET + TINY;
            is_infeasible = is_infeasible + round_off.less(&violation);
        }
        let is_better = is_infeasible.choose(&Expr::ZERO, &cost.less(&least_cost));
        best = Matrix::select(&is_better, &candidate, &best);
        least_cost = is_better.choose(&cost, &least_cost);
    }
    Ok(Feasible {
        estimate: best,
        is_infeasible: least_cost.equal(&NONE_YET),
    })
}

/// Raises the diagonal a little. A filter that is sure of a forbidden value must still be moved off it.
fn with_ridge(covariance: &Matrix, units: &[f64]) -> Matrix {
    let mut raised = covariance.clone();
    for (i, unit) in units.iter().enumerate() {
        let variance = &covariance[(i, i)].re;
        let floor = Expr::Constant(unit * unit * PROJECTION_FLOOR);
        let is_positive = Expr::Constant(TINY).less(variance);
        raised[(i, i)].re = is_positive.choose(&(variance * (1.0 + PROJECTION_RIDGE)), &floor);
    }
    raised
}

/// Turns each angle that has two bounds by whole turns, to where it is nearest to them.
pub(super) fn turned_to_bounds(
    mut estimate: Matrix,
    state_bounds: &[Bounds],
    angles: &[usize],
) -> Matrix {
    for &i in angles {
        if let Some(Bounds {
            lower: Some(lower),
            upper: Some(upper),
        }) = state_bounds.get(i)
        {
            let middle = (lower + upper) * 0.5;
            estimate[(i, 0)].re = (&estimate[(i, 0)].re - &middle).wrapped() + middle;
        }
    }
    estimate
}

/// Clips each state to its bounds, so that they hold exactly and not just to round-off.
pub(super) fn clipped(mut estimate: Matrix, state_bounds: &[Bounds]) -> Feasible {
    let mut is_infeasible = Expr::ZERO;
    for (i, Bounds { lower, upper }) in state_bounds.iter().enumerate() {
        let entry = &mut estimate[(i, 0)].re;
        if let Some(lower) = lower {
            *entry = entry.less(lower).choose(lower, entry);
        }
        if let Some(upper) = upper {
            *entry = upper.less(entry).choose(upper, entry);
        }
        if let (Some(lower), Some(upper)) = (lower, upper) {
            is_infeasible = is_infeasible + upper.less(lower);
        }
    }
    Feasible {
        estimate,
        is_infeasible,
    }
}
