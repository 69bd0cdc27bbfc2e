//! The update of a prediction with a measurement, under all kinds of constraint.

use super::belief::{Belief, FilterState};
use super::context::{Phase, StepContext};
use super::covariance::Covariance;
use super::diffuse::{is_any_unknown, map_unknown};
use super::fit::Fit;
use super::gain_constraints::ConstraintPoint;
use super::linearise::{Linearisation, Linearised, Visits, linearise};
use super::noise_check::has_negative_spread;
use super::predict::Prediction;
use super::state_constraint::{CurvedConstraint, constrain};
use super::update::{LinearMeasurement, MeasurementUpdate, Noise};
use crate::constraint::symbolic::ColumnRank;
use crate::estimator::failure::FailureCause;
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Matrix};
use crate::model::{Enters, Quantity};

/// A Fisher start on a nonlinear measurement takes so many steps from the predicted `x0`.
const GAUSS_NEWTON_STEPS: usize = 6;

/// What an update leads to.
pub struct StepResult {
    /// The filter carries these into the next step: one, or one for each member of a bank.
    pub next: Vec<FilterState>,
    pub reported: Belief,
    /// This is not zero where the measurements do not determine the state yet.
    pub is_undetermined: Expr,
    /// This is the code of a [`FailureCause`], or 0.
    pub failure: Expr,
    /// The fit holds the measurement's likelihood.
    pub fit: Fit,
    pub update: MeasurementUpdate,
    /// The update used this H.
    pub observation: Matrix,
    /// For a smoother, the uncorrelated parts of the previous error follow the new state here.
    pub joint: FilterState,
    /// The step needs factors where one of these is ill-conditioned, or far under `predicted`.
    watched: Vec<Covariance>,
    predicted: Covariance,
    /// The reported covariance is among them, and so is regular unless the step needs factors.
    pub watches_reported: bool,
    pub curved_constraint: Option<CurvedConstraint>,
    pub evaluated: Evaluated,
}

/// Where a step has evaluated the user's formulas. It explains a step that is not finite.
pub struct Evaluated {
    pub process: Visits,
    pub measurement: Visits,
    /// These are the values that the constraints have taken.
    pub constraints: Vec<Quantity>,
}

impl StepResult {
    /// Builds the condition that the step loses digits unless the covariance is factored.
    pub fn needs_factors(&self, limit: GraphLimit) -> Result<Expr, GraphTooLarge> {
        let mut needs_factors = Expr::ZERO;
        for covariance in &self.watched {
            needs_factors =
                needs_factors + covariance.is_ill_conditioned(&self.predicted, limit)?;
        }
        Ok(needs_factors)
    }
}

/// Updates a prediction as the linearly constrained extended Kalman filter does: Hrustic (19).
///
/// The order matters. The Kalman update comes first, then the gain constraints, then the unknown
/// directions of a diffuse start, then the constraints with a `left`, and last the state constraint.
pub fn update(
    context: &StepContext,
    method: &dyn Linearisation,
    prediction: &Prediction,
) -> Result<StepResult, GraphTooLarge> {
    let model = &*context.model;
    let n = model.states();
    let is_fisher_start = context.phase == Phase::FisherStart;
    let mut prior = prediction.state.clone();
    if is_fisher_start {
        prior.belief = least_squares(context, prior.belief)?;
    }
    let predicted = prior.belief.leading(n);
    let measurement = linearise(method, context, Enters::Measurement, &predicted)?;
    let innovation = innovation(context, &measurement);
    let mut update = kalman_update(
        context,
        &prior.belief,
        prediction.with_noise.as_ref(),
        &measurement,
        &innovation,
    )?;
    let mut rank = ColumnRank::new(&model.units);
    if is_fisher_start {
        let unresolved = update.resolve(&mut rank, &measurement.jacobian, &Matrix::identity(n))?;
        update.is_contradictory = is_any_unknown(&unresolved);
    }

    let nis = update.free_nis();
    let constraints = ConstraintPoint {
        context,
        predicted: &predicted.estimate,
        previous_estimate: if is_fisher_start {
            &predicted.estimate
        } else {
            &prediction.previous_estimate
        },
        // An innovation of infinite variance is no evidence.
        nis: &is_any_unknown(&prior.unknown).choose(&Expr::ZERO, &nis),
        measurement: &measurement,
        process: &prediction.process,
    };
    let mut constraint_values = constraints.impose(&mut update, &mut rank)?;
    let measured = map_unknown(&measurement.jacobian, &prior.unknown.with_rows(n));
    let unknown = update.resolve(&mut rank, &measured, &prior.unknown)?;
    constraint_values.extend(constraints.impose_left(&mut update)?);

    let joint = FilterState {
        belief: Belief {
            estimate: (model.state_space).moved(
                &prior.belief.estimate,
                &Matrix::vector(update.correction.clone()),
            ),
            covariance: update.covariance.compacted(),
        },
        unknown,
        reported_covariance: prior.reported_covariance,
    };
    let mut next = FilterState {
        belief: joint.belief.leading(n),
        unknown: joint.unknown.with_rows(n),
        reported_covariance: joint.reported_covariance.clone(),
    };
    let is_undetermined = is_any_unknown(&next.unknown);
    let mut reported = next.belief.clone();
    let mut is_contradictory = update.is_contradictory.clone();
    let mut watched = vec![next.belief.covariance.clone()];
    let mut watches_reported = true;
    let mut curved_constraint = None;
    if let Some(constraint) = &context.filter.state_constraint {
        // A state constraint waits until there is an estimate to constrain.
        let constrained = constrain(context, constraint, &next.belief)?;
        reported = Belief::select(&is_undetermined, &next.belief, &constrained.belief);
        is_contradictory =
            is_contradictory + is_undetermined.choose(&Expr::ZERO, &constrained.is_contradictory);
        // A hard equality makes the covariance singular on purpose, and loses nothing by that.
        if constraint.variance.is_some() {
            watched.push(reported.covariance.clone());
        } else if constraint.equality.is_some() {
            watches_reported = false;
        }
        curved_constraint = constrained.curved;
        // The estimate was finite up to here, unless an earlier formula is to blame.
        constraint_values.push(Quantity {
            value: reported.estimate.clone(),
            origin: constraint.origin.clone(),
        });
        if constraint.feedback {
            next.belief = reported.clone();
        }
    }
    let is_indefinite = &update.is_indefinite + has_negative_spread(context, prediction)?;
    let failure = FailureCause::LostDefiniteness.unless_earlier(&Expr::ZERO, &is_indefinite);
    Ok(StepResult {
        next: vec![next],
        reported,
        is_undetermined,
        failure: FailureCause::Contradiction.unless_earlier(&failure, &is_contradictory),
        fit: Fit::new(context, &update, &innovation, &nis),
        evaluated: Evaluated {
            process: prediction.process.visits(&prediction.previous_estimate),
            measurement: measurement.visits(&prediction.process.value),
            constraints: constraint_values,
        },
        update,
        observation: measurement.jacobian,
        joint,
        watched,
        predicted: predicted.covariance,
        watches_reported,
        curved_constraint,
    })
}

/// Builds the measurement minus its prediction, which is 0 for an absent output.
fn innovation(context: &StepContext, measurement: &Linearised) -> Matrix {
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
    measurement: &Linearised,
    innovation: &Matrix,
) -> Result<MeasurementUpdate, GraphTooLarge> {
    let size = prior.covariance.size();
    let observation = &measurement.jacobian.transpose().with_rows(size).transpose();
    let update = |noise| {
        let linear = LinearMeasurement { observation, noise };
        MeasurementUpdate::new(
            &prior.covariance,
            &linear,
            innovation.entries(),
            context.limit,
        )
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
fn least_squares(context: &StepContext, mut belief: Belief) -> Result<Belief, GraphTooLarge> {
    let model = &context.model;
    let n = model.states();
    let mut steps = GAUSS_NEWTON_STEPS;
    if model.measurement.is_linear() && !model.has_angles() {
        belief.estimate = Matrix::zeros(n, 1);
        steps = 1;
    }
    for _ in 0..steps {
        let measurement = Linearised::tangent(context, &model.measurement, &belief.estimate);
        let mut update = kalman_update(
            context,
            &belief,
            None,
            &measurement,
            &innovation(context, &measurement),
        )?;
        let mut rank = ColumnRank::new(&model.units);
        update.resolve(&mut rank, &measurement.jacobian, &Matrix::identity(n))?;
        let correction = Matrix::vector(update.correction);
        belief.estimate = model.state_space.moved(&belief.estimate, &correction);
    }
    Ok(belief)
}
