//! The scaled unscented transform, as a regression over sigma points.
//!
//! docs/filter-types.md shows that a Kalman filter on that regression is the unscented filter.

use super::belief::Belief;
use super::context::StepContext;
use super::linearise::{Linearisation, Linearised, WeightedPoint};
use crate::formula::{Expr, GraphTooLarge, Matrix, Term, Unary, VarKind};
use crate::linalg::real_parts;
use crate::model::{Enters, Model};

/// The parameters of the scaled unscented transform.
#[derive(Clone, Copy)]
pub struct SigmaPoints {
    pub alpha: f64,
    pub beta: f64,
    pub kappa: f64,
}

/// Where the points stand, and what they weigh.
#[derive(Clone, Copy)]
pub struct SigmaWeights {
    /// Each point but the centre is so many standard deviations from it.
    pub distance: f64,
    pub outer: f64,
    pub centre_in_mean: f64,
    pub centre_in_covariance: f64,
}

impl SigmaPoints {
    pub fn weights(&self, states: usize, complex: bool) -> SigmaWeights {
        let parts = real_parts(complex) as f64;
        let dimension = states as f64 * parts;
        let scale = self.alpha * self.alpha * (dimension + self.kappa);
        let centre = 1.0 - dimension / scale;
        SigmaWeights {
            distance: (scale / parts).sqrt(),
            outer: 0.5 / scale,
            centre_in_mean: centre,
            centre_in_covariance: centre + 1.0 - self.alpha * self.alpha + self.beta,
        }
    }
}

fn times(matrix: &Matrix, factor: &Term) -> Matrix {
    matrix.map(|entry| entry * factor)
}

impl Linearisation for SigmaPoints {
    fn linearise(
        &self,
        context: &StepContext,
        enters: Enters,
        belief: &Belief,
    ) -> Result<Linearised, GraphTooLarge> {
        let n = belief.covariance.size();
        let model = &*context.model;
        let (equation, space) = (model.equation(enters), model.space(enters));
        let weights = self.weights(n, context.complex);
        // A proper complex state has half of each variance along an axis, and half along j times it.
        let mut sides = vec![Term::ONE, -&Term::ONE];
        if context.complex {
            sides.extend([Term::J, -&Term::J]);
        }
        let tangent = Linearised::tangent(context, equation, &belief.estimate);
        let rows = space.axes();
        let factors = belief.covariance.ldl(context.limit)?;

        let axes = factors.unit_lower();

        let mut points = vec![WeightedPoint {
            weight: weights.centre_in_mean,
            state: belief.estimate.clone(),
        }];
        let mut columns = Vec::new();
        // A point's residual is its value minus that at the centre, and minus what the line explains.
        let mut residuals = Vec::new();
        for (j, pivot) in factors.pivots.iter().enumerate() {
            context.limit.check()?;
            let axis = axes.block(0..n, j..j + 1);
            let length = pivot.variance.apply(Unary::Sqrt) * weights.distance;
            let mut changes = Vec::new();
            let mut rise = Matrix::zeros(rows, 1);
            for side in &sides {
                let offset = times(&axis, &side.scale(&length));
                let state = context.model.state_space.moved(&belief.estimate, &offset);
                let value = context.at(&equation.function.value, &state);
                let at_centre = (&tangent.value, &tangent.jacobian);
                let change = change_at_point(model, enters, at_centre, &value, &offset);
                rise = rise.plus(&times(
                    &change,
                    &(side.conj() * Term::from(1.0 / sides.len() as f64)),
                ));
                points.push(WeightedPoint {
                    weight: weights.outer,
                    state,
                });
                changes.push(change);
            }
            for (side, change) in sides.iter().zip(changes) {
                residuals.push(change.minus(&times(&rise, side)));
            }
            // Along an axis without variance the regression says nothing; its limit is the derivative.
            let regression = rise.map(|entry| entry.map(|part| part / &length));
            columns.push(Matrix::select(
                &pivot.is_positive,
                &regression,
                &tangent.jacobian.times(&axis),
            ));
        }
        // Back substitution turns derivatives along the axes into those along the states.
        for j in (0..n).rev() {
            for i in j + 1..n {
                columns[j] = columns[j].minus(&times(&columns[i], &axes[(i, j)]));
            }
        }

        let error = residual_moments(context, &residuals, &weights)?;
        Ok(Linearised {
            value: space.moved(&tangent.value, &error.mean),
            jacobian: Matrix::beside(rows, &columns),
            error_covariance: Some(error.covariance),
            points,
        })
    }
}

/// Builds the change of an equation from its value and Jacobian at the centre to its value at the
/// point that is `offset` away.
///
/// A point may stand more than half a turn away, so only the unexpected part of an angle's change
/// wraps. What is expected comes from the derivatives that can be trusted over a whole turn: those
/// along another angle, and those that are the same at every state.
pub fn change_at_point(
    model: &Model,
    enters: Enters,
    (centre_value, jacobian): (&Matrix, &Matrix),
    value: &Matrix,
    offset: &Matrix,
) -> Matrix {
    let (formulas, space) = (&model.equation(enters).jacobian.value, model.space(enters));
    let mut change = space.step_to(value, centre_value);
    for &i in &space.angles {
        let mut expected = Expr::ZERO;
        for j in 0..offset.rows() {
            if !formulas[(i, j)].re.uses(VarKind::State) || model.state_space.angles.contains(&j) {
                expected = expected + &jacobian[(i, j)].re * &offset[(j, 0)].re;
            }
        }
        change[(i, 0)].re = (&change[(i, 0)].re - &expected).wrapped() + expected;
    }
    change
}

/// The first two moments of what the regression leaves.
struct Moments {
    mean: Matrix,
    covariance: Matrix,
}

/// Builds the mean and the covariance of the outer points' residuals and the centre's, which is 0.
fn residual_moments(
    context: &StepContext,
    residuals: &[Matrix],
    weights: &SigmaWeights,
) -> Result<Moments, GraphTooLarge> {
    let rows = residuals[0].rows();
    let mut sum = Matrix::zeros(rows, 1);
    for residual in residuals {
        sum = sum.plus(residual);
    }
    let mean = times(&sum, &weights.outer.into());

    let with_outer_product = |sum: &Matrix, weight: f64, deviation: &Matrix| {
        let weighted = deviation.scaled(&Expr::Constant(weight));
        Matrix::hermitian(rows, |a, b| {
            sum[(a, b)].plus_product(&weighted[(a, 0)], &deviation[(b, 0)].conj())
        })
    };
    let mut covariance = Matrix::zeros(rows, rows);
    for residual in residuals {
        context.limit.check()?;
        covariance = with_outer_product(&covariance, weights.outer, &residual.minus(&mean));
    }
    let covariance = with_outer_product(&covariance, weights.centre_in_covariance, &mean);
    Ok(Moments { mean, covariance })
}
