//! The scaled unscented transform, as a regression over sigma points.
//!
//! docs/filter-types.md shows that a Kalman filter on that regression is the unscented filter.

use super::belief::Belief;
use super::context::StepContext;
use super::linearise::{Linearisation, Linearised, WeightedPoint};
use crate::formula::{Expr, GraphTooLarge, Matrix, Term, Unary, VarKind};
use crate::linalg::real_parts;
use crate::model::{Equation, Space};

/// The parameters of the scaled unscented transform.
#[derive(Clone, Copy)]
pub struct SigmaPoints {
    pub alpha: f64,
    pub beta: f64,
    pub kappa: f64,
}

/// Where the points stand, and what they weigh.
struct Weights {
    /// Each point but the centre is so many standard deviations from it.
    distance: f64,
    outer: f64,
    centre_in_mean: f64,
    centre_in_covariance: f64,
}

impl SigmaPoints {
    fn weights(&self, states: usize, complex: bool) -> Weights {
        let parts = real_parts(complex) as f64;
        let dimension = states as f64 * parts;
        let scale = self.alpha * self.alpha * (dimension + self.kappa);
        let centre = 1.0 - dimension / scale;
        Weights {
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
        equation: &Equation,
        belief: &Belief,
        space: &Space,
    ) -> Result<Linearised, GraphTooLarge> {
        let n = belief.covariance.size();
        let angles = &space.angles;
        let weights = self.weights(n, context.complex);
        // A proper complex state has half of each variance along an axis, and half along j times it.
        let mut sides = vec![Term::ONE, -&Term::ONE];
        if context.complex {
            sides.extend([Term::J, -&Term::J]);
        }
        let tangent = Linearised::tangent(context, equation, &belief.estimate);
        let rows = space.axes();
        let factors = belief.covariance.ldl(context.limit)?;
        let trusted_jacobian = trusted_jacobian(context, equation, &tangent, angles);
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
                // A point may stand more than half a turn away, so only what is not expected wraps.
                let expected = trusted_jacobian.times(&offset);
                let unexpected = space.step_to(&value, &tangent.value).minus(&expected);
                let change = unexpected.wrapped(angles).plus(&expected);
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

/// Takes the derivatives of the `angles` that can be trusted over a whole turn: those along another
/// angle, and those that are the same at every state. The other entries are 0.
fn trusted_jacobian(
    context: &StepContext,
    equation: &Equation,
    tangent: &Linearised,
    angles: &[usize],
) -> Matrix {
    let jacobian = &equation.jacobian.value;
    Matrix::from_fn(jacobian.rows(), jacobian.columns(), |i, j| {
        let is_fixed = !jacobian[(i, j)].re.uses(VarKind::State);
        if angles.contains(&i) && (is_fixed || context.model.state_space.angles.contains(&j)) {
            tangent.jacobian[(i, j)].clone()
        } else {
            Term::ZERO
        }
    })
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
    weights: &Weights,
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
