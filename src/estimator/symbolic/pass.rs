//! One pass over a measurement: the Kalman update, and then all the constraints on its gain.
//!
//! Most filters make one pass a step. The iterated and the robust ones make several.

use super::belief::{Belief, FilterState};
use super::context::{Phase, StepContext};
use super::covariance::Covariance;
use super::diffuse::{is_any_unknown, map_unknown};
use super::gain_constraints::{ConstraintPoint, Imposed};
use super::linearise::Linearised;
use super::predict::Prediction;
use super::update::{LinearMeasurement, MeasurementUpdate, Noise};
use crate::constraint::symbolic::ColumnRank;
use crate::formula::{Expr, GraphTooLarge, Matrix};

/// A Fisher start on a nonlinear measurement takes so many steps from the predicted `x0`.
const GAUSS_NEWTON_STEPS: usize = 6;

/// The measurement equation, made linear about a state.
pub(super) struct LinearPoint {
    pub state: Matrix,
    pub measurement: Linearised,
    /// This is the measurement minus what the linear equation makes of the predicted state.
    pub innovation: Matrix,
}

/// What a pass finds.
pub(super) struct Pass {
    pub update: MeasurementUpdate,
    /// This is from before the hard constraints, and before those that the data trigger.
    pub nis: Expr,
    /// These directions are still unknown.
    pub unknown: Matrix,
    pub constraints: Imposed,
}

impl Pass {
    /// Updates the `prior`. A robust pass gives the decorrelated outputs other `variances`.
    ///
    /// The order matters. Soft constraints are noise, so they come before the NIS, on which the next
    /// ones may depend. A `glr` is judged on what those and a diffuse start have left, and the
    /// constraints with a `left` come last.
    pub fn new(
        context: &StepContext,
        prediction: &Prediction,
        prior: &FilterState,
        point: &LinearPoint,
        variances: Option<&[Expr]>,
    ) -> Result<Self, GraphTooLarge> {
        let n = context.model.states();
        let jacobian = &point.measurement.jacobian;
        let is_fisher_start = context.phase == Phase::FisherStart;
        let with_noise = prediction.with_noise.as_ref();
        let mut update = kalman_update(context, &prior.belief, with_noise, point, variances)?;
        let mut rank = ColumnRank::new(&context.model.units);
        if is_fisher_start {
            let unresolved = update.resolve(&mut rank, jacobian, &Matrix::identity(n))?;
            update.is_contradictory = is_any_unknown(&unresolved);
        }

        let mut at = ConstraintPoint {
            context,
            predicted: &point.state,
            previous_estimate: if is_fisher_start {
                &point.state
            } else {
                &prediction.previous_estimate
            },
            nis: &Expr::ZERO,
            measurement: &point.measurement,
            process: &prediction.process,
        };
        let mut constraints = Imposed::default();
        at.impose_noises(&mut update, &mut constraints)?;
        let nis = update.free_nis();
        // An innovation of infinite variance is no evidence.
        let evidence = is_any_unknown(&prior.unknown).choose(&Expr::ZERO, &nis);
        at.nis = &evidence;
        at.impose(&mut update, &mut rank, &mut constraints)?;
        let measured = map_unknown(jacobian, &prior.unknown.with_rows(n));
        let unknown = update.resolve(&mut rank, &measured, &prior.unknown)?;
        at.impose_competing(&mut update, &mut constraints)?;
        at.impose_left(&mut update, &mut constraints)?;
        Ok(Self {
            update,
            nis,
            unknown,
            constraints,
        })
    }
}

impl LinearPoint {
    /// Takes an equation that has been made linear about the predicted state itself.
    pub fn at_prediction(context: &StepContext, state: Matrix, measurement: Linearised) -> Self {
        Self {
            innovation: innovation(context, &measurement),
            state,
            measurement,
        }
    }
}

/// Builds the measurement minus its prediction, which is 0 for an absent output.
pub(super) fn innovation(context: &StepContext, measurement: &Linearised) -> Matrix {
    let model = &context.model;
    (model.output_space)
        .difference(context.measurement, &measurement.value)
        .masked_rows(&model.observed.value)
}

/// Makes the update without constraints. The prior may hold the previous error too, which the
/// outputs do not see.
fn kalman_update(
    context: &StepContext,
    prior: &Belief,
    with_noise: Option<&Covariance>,
    point: &LinearPoint,
    variances: Option<&[Expr]>,
) -> Result<MeasurementUpdate, GraphTooLarge> {
    let size = prior.covariance.size();
    let measurement = &point.measurement;
    let observation = &measurement.jacobian.transpose().with_rows(size).transpose();
    let update = |noise| {
        let linear = LinearMeasurement { observation, noise };
        let innovation = point.innovation.entries();
        let mut update = MeasurementUpdate::weighted(
            &prior.covariance,
            &linear,
            variances,
            innovation,
            context.limit,
        )?;
        if context.scores_outputs {
            update.output_variances = linear.output_variances(&prior.covariance);
        }
        Ok(update)
    };
    let Some(mut joint) = with_noise.cloned() else {
        let noise = context.noise_at(&context.model.measurement_noise.value, &prior.estimate)?;
        return update(Noise::Independent(&measurement.total_noise(noise)));
    };
    if let Some(error) = &measurement.error_covariance {
        let all = joint.size();
        joint = joint.plus_mapped(&Matrix::identity(all).block(0..all, size..all), error);
    }
    update(Noise::Correlated(&joint))
}

/// Fits the state to the first measurement. A Fisher start takes its constraints there.
pub(super) fn least_squares(
    context: &StepContext,
    mut belief: Belief,
) -> Result<Belief, GraphTooLarge> {
    let model = &context.model;
    let n = model.states();
    let mut steps = GAUSS_NEWTON_STEPS;
    if model.measurement.is_linear() && !model.has_angles() {
        belief.estimate = Matrix::zeros(n, 1);
        steps = 1;
    }
    for _ in 0..steps {
        let measurement = Linearised::tangent(context, &model.measurement, &belief.estimate);
        let point = LinearPoint::at_prediction(context, belief.estimate.clone(), measurement);
        let mut update = kalman_update(context, &belief, None, &point, None)?;
        let mut rank = ColumnRank::new(&model.units);
        update.resolve(&mut rank, &point.measurement.jacobian, &Matrix::identity(n))?;
        let correction = Matrix::vector(update.correction);
        belief.estimate = model.state_space.moved(&belief.estimate, &correction);
    }
    Ok(belief)
}
