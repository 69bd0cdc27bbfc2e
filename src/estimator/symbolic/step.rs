//! The update of a prediction with a measurement, under all kinds of constraint.

use super::belief::{Belief, FilterState};
use super::context::{Phase, StepContext};
use super::covariance::Covariance;
use super::diffuse::is_any_unknown;
use super::fit::Fit;
use super::gain_constraints::Switch;
use super::iterated::relinearised;
use super::linearise::{Linearisation, Visits, linearise};
use super::noise_check::has_negative_spread;
use super::pass::{LinearPoint, Pass, least_squares};
use super::predict::Prediction;
use super::robust::reweighted;
use super::state_constraint::{CurvedConstraint, constrain};
use super::update::MeasurementUpdate;
use crate::estimator::failure::FailureCause;
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Matrix};
use crate::model::{Enters, Quantity};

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
    /// There is one for each triggered constraint.
    pub switches: Vec<Switch>,
    /// These are the probabilities of an IMM's modes, in the order in which they were written.
    pub modes: Vec<Expr>,
    watched: Vec<Watched>,
    /// The reported covariance is among them, and so is regular unless the step needs factors.
    pub watches_reported: bool,
    pub curved_constraint: Option<CurvedConstraint>,
    pub evaluated: Evaluated,
}

/// A step needs factors where a covariance is ill-conditioned, or far under the predicted one.
struct Watched {
    covariance: Covariance,
    predicted: Covariance,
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
        for Watched {
            covariance,
            predicted,
        } in &self.watched
        {
            needs_factors = needs_factors + covariance.is_ill_conditioned(predicted, limit)?;
        }
        Ok(needs_factors)
    }

    /// Joins the results of an IMM's modes into one that has this belief and this fit. What
    /// explains a failure is the first mode's.
    pub fn joined(results: Vec<Self>, reported: Belief, fit: Fit) -> Self {
        let mut results = results.into_iter();
        let mut joined = results.next().expect("there is a mode");
        for result in results {
            joined.next.extend(result.next);
            joined.failure = joined.failure.choose(&joined.failure, &result.failure);
            joined.watched.extend(result.watched);
            joined.watches_reported &= result.watches_reported;
        }
        if joined.watches_reported {
            joined.watched.push(Watched {
                covariance: reported.covariance.clone(),
                predicted: reported.covariance.zeroed(),
            });
        }
        Self {
            reported,
            fit,
            switches: Vec::new(),
            curved_constraint: None,
            ..joined
        }
    }
}

/// Updates a prediction as the linearly constrained extended Kalman filter does: Hrustic (19).
///
/// The passes over the measurement come first, and the state constraint last. The fit is that of the
/// first pass, since the later ones have seen the measurement already.
pub fn update(
    context: &StepContext,
    method: &dyn Linearisation,
    prediction: &Prediction,
) -> Result<StepResult, GraphTooLarge> {
    let (filter, model) = (context.filter, &*context.model);
    let n = model.states();
    let mut prior = prediction.state.clone();
    if context.phase == Phase::FisherStart {
        prior.belief = least_squares(context, prior.belief)?;
    }
    let predicted = prior.belief.leading(n);
    let measurement = linearise(method, context, Enters::Measurement, &predicted)?;
    let visits = measurement.visits(&prediction.process.value);
    let mut point = LinearPoint::at_prediction(context, predicted.estimate.clone(), measurement);
    let mut pass = Pass::new(context, prediction, &prior, &point, None)?;
    let fit = Fit::new(context, &pass.update, &point.innovation, &pass.nis);

    let linearisations = if model.measurement.is_linear() {
        1
    } else {
        filter.linearisations
    };
    let weightings = filter.robust.map_or(1, |robust| robust.iterations);
    let mut variances = None;
    for done in 1..linearisations.max(weightings) {
        if done < linearisations {
            point = relinearised(context, &predicted.estimate, &pass.update.correction);
        }
        if let Some(robust) = filter.robust.filter(|_| done < weightings) {
            variances = Some(reweighted(robust.loss, &pass.update, context.complex));
        }
        pass = Pass::new(context, prediction, &prior, &point, variances.as_deref())?;
    }
    let Pass {
        update,
        unknown,
        constraints,
        ..
    } = pass;
    let mut constraint_values = constraints.values;

    let joint = FilterState {
        belief: Belief {
            estimate: (model.state_space).moved(
                &prior.belief.estimate,
                &Matrix::vector(update.correction.clone()),
            ),
            covariance: update.covariance.compacted(),
        },
        unknown,
        ..prior
    };
    let mut next = FilterState {
        belief: joint.belief.leading(n),
        unknown: joint.unknown.with_rows(n),
        ..joint.clone()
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
    let watch = |covariance| Watched {
        covariance,
        predicted: predicted.covariance.clone(),
    };
    Ok(StepResult {
        next: vec![next],
        reported,
        is_undetermined,
        failure: FailureCause::Contradiction.unless_earlier(&failure, &is_contradictory),
        fit,
        evaluated: Evaluated {
            process: prediction.process.visits(&prediction.previous_estimate),
            measurement: visits,
            constraints: constraint_values,
        },
        update,
        observation: point.measurement.jacobian,
        joint,
        switches: constraints.switches.into_values().collect(),
        modes: Vec::new(),
        watched: watched.into_iter().map(watch).collect(),
        watches_reported,
        curved_constraint,
    })
}
