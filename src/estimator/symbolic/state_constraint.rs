//! Equalities and inequalities on the estimate.
//!
//! Outputs are taken one at a time here, so pseudo-measurements and fusion are both the projection
//! with the weight P^-1.

use super::belief::Belief;
use super::context::StepContext;
use super::covariance::Covariance;
use super::inequality::{LinearRows, clipped, nearest_feasible, turned_to_bounds};
use super::update::{LinearMeasurement, MeasurementUpdate, Noise};
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Matrix, Term, VarKind};
use crate::linalg::tolerance::EQUALITY_MET;
use crate::model::{Equation, Model, StateConstraint};

/// A belief that meets a state constraint, except where the condition says that none does.
pub(super) struct Constrained {
    pub belief: Belief,
    pub is_contradictory: Expr,
    pub curved: Option<CurvedConstraint>,
}

/// A hard nonlinear equality. The covariance claims no error along the rows of its `tangent`, but
/// two states that both meet it differ there by its curvature.
pub struct CurvedConstraint {
    equality: Equation,
    tangent: Matrix,
}

impl CurvedConstraint {
    /// Takes the curvature's part out of an error. What is left across the constraint is the
    /// distance by which the true state breaks it.
    pub fn straightened(
        &self,
        error: &Matrix,
        truth: &Matrix,
        model: &Model,
        complex: bool,
    ) -> Result<Matrix, GraphTooLarge> {
        let broken_by = self
            .equality
            .function
            .value
            .with(VarKind::State, truth, complex);
        let rows = LinearRows {
            matrix: self.tangent.clone(),
            value: wrapped_rows(broken_by, &self.equality, model).map(|entry| -entry),
        };
        let residual = rows.value.minus(&rows.matrix.times(error));
        let hard = Matrix::zeros(residual.rows(), residual.rows());
        let update = measured(
            &natural_weight(model),
            &rows.matrix,
            &hard,
            &residual,
            GraphLimit::new(),
        )?;
        Ok(error.plus(&Matrix::vector(update.correction)))
    }
}

/// Imposes the equality, and then the inequalities without leaving the equality.
pub(super) fn constrain(
    context: &StepContext,
    constraint: &StateConstraint,
    updated: &Belief,
) -> Result<Constrained, GraphTooLarge> {
    let space = &context.model.state_space;
    let on_axes = Belief {
        estimate: space.on_axes(&updated.estimate),
        covariance: updated.covariance.clone(),
    };
    let mut result = constrain_on_axes(context, constraint, &on_axes, &updated.estimate)?;
    result.belief.estimate = space.off_axes(&result.belief.estimate, &updated.estimate);
    Ok(result)
}

/// Does so for an estimate on the axes, where a rotation is its turn from that of `reference`.
fn constrain_on_axes(
    context: &StepContext,
    constraint: &StateConstraint,
    updated: &Belief,
    reference: &Matrix,
) -> Result<Constrained, GraphTooLarge> {
    let model = &context.model;
    let n = updated.estimate.rows();
    let mut result = Constrained {
        belief: updated.clone(),
        is_contradictory: Expr::ZERO,
        curved: None,
    };
    let mut hard_rows = Matrix::zeros(0, n);
    if let Some(equality) = &constraint.equality {
        // Each pass projects the updated estimate, with a(x) linearised about the last result.
        let passes = if equality.is_linear() {
            1
        } else {
            constraint.iterations
        };
        for _ in 0..passes {
            let rows = linearised(context, equality, &result.belief.estimate, reference);
            result = project(context, updated, &rows, constraint)?;
            if constraint.variance.is_none() {
                hard_rows = rows.matrix;
            }
        }
        if constraint.variance.is_none() && !equality.is_linear() {
            result.curved = Some(CurvedConstraint {
                equality: equality.clone(),
                tangent: hard_rows.clone(),
            });
        }
    }
    let Some(inequalities) = &constraint.inequalities else {
        return Ok(result);
    };
    let bounds = &inequalities.state_bounds;
    let mut estimate = turned_to_bounds(result.belief.estimate, bounds, &model.state_space.angles);
    if !inequalities.active_sets.is_empty() {
        let rows = LinearRows {
            matrix: Matrix::stacked(n, [&hard_rows, &inequalities.matrix.value]),
            value: Matrix::stacked(1, [&hard_rows.times(&estimate), &inequalities.bound.value]),
        };
        let inverse_weight = match (&constraint.inverse_weight, &constraint.variance) {
            (Some(inverse_weight), _) => inverse_weight.clone(),
            (None, Some(_)) => result.belief.covariance.matrix(),
            (None, None) => updated.covariance.matrix(),
        };
        let nearest = nearest_feasible(
            &estimate,
            &inverse_weight,
            &model.units.states,
            &rows,
            hard_rows.rows(),
            &inequalities.active_sets,
            context.limit,
        )?;
        estimate = nearest.estimate;
        result.is_contradictory = result.is_contradictory + nearest.is_infeasible;
    }
    let within = clipped(estimate, bounds);
    result.belief.estimate = within.estimate;
    result.is_contradictory = result.is_contradictory + within.is_infeasible;
    Ok(result)
}

/// Writes `a(x) - b = 0` near `state` as `matrix x = value`, with angles on the turn nearest to it.
fn linearised(
    context: &StepContext,
    equality: &Equation,
    state: &Matrix,
    reference: &Matrix,
) -> LinearRows {
    let entries = context.model.state_space.off_axes(state, reference);
    let matrix = context.at(&equality.jacobian.value, &entries);
    let excess = context.at(&equality.function.value, &entries);
    let whole_turns = excess.minus(&wrapped_rows(excess.clone(), equality, &context.model));
    let value = match &equality.offset {
        Some(offset) => offset.value.map(|entry| -entry),
        None => matrix.times(state).minus(&excess),
    };
    LinearRows {
        value: value.plus(&whole_turns),
        matrix,
    }
}

/// Wraps each row of `a(x) - b` that is an angle, in whatever unit it has.
fn wrapped_rows(mut excess: Matrix, equality: &Equation, model: &Model) -> Matrix {
    for i in 0..excess.rows() {
        if let Some(per_radian) = angle_unit(equality, i, &model.state_space.angles) {
            excess[(i, 0)].re = (&excess[(i, 0)].re / per_radian).wrapped() * per_radian;
        }
    }
    excess
}

/// Finds how much of a row one radian is, if the row is an angle. It is one if it adds an `atan2`,
/// or if it holds whole multiples of angles, of which the least is 1 beside any other state.
fn angle_unit(equality: &Equation, row: usize, angles: &[usize]) -> Option<f64> {
    if equality.function.value[(row, 0)].re.has_angle_term() {
        return Some(1.0);
    }
    let mut multiples = Vec::new();
    let mut has_others = false;
    for (j, entry) in equality.jacobian.value.row(row).enumerate() {
        if entry.is_zero() {
            continue;
        }
        if angles.contains(&j) {
            multiples.push(entry.re.value()?.abs());
        } else {
            has_others = true;
        }
    }
    let least = multiples.iter().copied().reduce(f64::min)?;
    let are_whole = multiples
        .iter()
        .all(|multiple| (multiple / least).fract() == 0.0);
    (are_whole && (least == 1.0 || !has_others)).then_some(least)
}

/// Builds the inverse weight under which each state moves in its own unit.
fn natural_weight(model: &Model) -> Covariance {
    let squares: Vec<Term> = (model.units.states.iter())
        .map(|unit| (unit * unit).into())
        .collect();
    Covariance::Plain(Matrix::diagonal(&squares))
}

/// Projects a belief onto equalities, or towards them if they are soft.
fn project(
    context: &StepContext,
    belief: &Belief,
    rows: &LinearRows,
    constraint: &StateConstraint,
) -> Result<Constrained, GraphTooLarge> {
    let limit = context.limit;
    let count = rows.matrix.rows();
    // Factors keep the digits of a weight whose entries differ by many decades.
    let in_form = |matrix: &Matrix| Covariance::new(matrix, belief.covariance.form());
    let inverse_weight = constraint.inverse_weight.as_ref().map(in_form);
    if let Some(variance) = &constraint.variance {
        return Ok(Constrained {
            belief: corrected(
                belief,
                rows,
                &variance.value,
                inverse_weight.as_ref(),
                limit,
            )?,
            is_contradictory: Expr::ZERO,
            curved: None,
        });
    }
    let hard = Matrix::zeros(count, count);
    let weighted = corrected(belief, rows, &hard, inverse_weight.as_ref(), limit)?;
    // Where A P A^H is singular, the shortest step meets what is left.
    let met = corrected(
        &weighted,
        rows,
        &hard,
        Some(&natural_weight(&context.model)),
        limit,
    )?;
    let residual = rows.value.minus(&rows.matrix.times(&met.estimate));
    let units = &context.model.units.states;
    let typical = Matrix::from_fn(units.len(), 1, |j, _| units[j].into());
    let mut is_contradictory = Expr::ZERO;
    for (i, entry) in residual.entries().iter().enumerate() {
        let magnitude = rows.magnitude(i, &belief.estimate) + rows.magnitude(i, &typical);
        is_contradictory = is_contradictory + (magnitude * EQUALITY_MET).less(&entry.abs());
    }
    Ok(Constrained {
        belief: met,
        is_contradictory,
        curved: None,
    })
}

/// Updates a covariance with the outputs `matrix x`, whose innovation is `residual`.
fn measured(
    prior: &Covariance,
    matrix: &Matrix,
    variance: &Matrix,
    residual: &Matrix,
    limit: GraphLimit,
) -> Result<MeasurementUpdate, GraphTooLarge> {
    let measurement = LinearMeasurement {
        observation: matrix,
        noise: Noise::Independent(variance),
    };
    MeasurementUpdate::new(prior, &measurement, residual.entries(), limit)
}

/// Takes the rows as a measurement, with the gain of a filter whose covariance is the inverse
/// weight, or else its own: Gupta (61) and (63c).
fn corrected(
    belief: &Belief,
    rows: &LinearRows,
    variance: &Matrix,
    inverse_weight: Option<&Covariance>,
    limit: GraphLimit,
) -> Result<Belief, GraphTooLarge> {
    let n = belief.estimate.rows();
    let residual = rows.value.minus(&rows.matrix.times(&belief.estimate));
    let prior = inverse_weight.unwrap_or(&belief.covariance);
    let update = measured(prior, &rows.matrix, variance, &residual, limit)?;
    let estimate = belief
        .estimate
        .plus(&Matrix::vector(update.correction.clone()));
    if inverse_weight.is_none() {
        return Ok(Belief {
            estimate,
            covariance: update.covariance,
        });
    }
    let gain_times_rows: Vec<Matrix> = (0..n)
        .map(|j| Matrix::vector(update.filter(rows.matrix.column(j)).correction))
        .collect();
    let projector = Matrix::identity(n).minus(&Matrix::beside(n, &gain_times_rows));
    let covariance = belief
        .covariance
        .mapped_plus(&projector, &Matrix::zeros(n, n));
    Ok(Belief {
        estimate,
        // A state that the rows determine must not keep round-off as its variance.
        covariance: covariance.without_round_off(&belief.covariance, &Expr::ZERO),
    })
}
