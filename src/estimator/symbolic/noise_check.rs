//! The check of a filter's covariances that depend on its estimate, its inputs or a drawn parameter.
//!
//! The others are checked before the runs, or as the rows of data are read.

use super::context::StepContext;
use super::covariance::CovarianceForm;
use super::predict::Prediction;
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Matrix, VarKind};
use crate::model::{Enters, FilterSpec, Model, Start};

/// Builds the condition that a covariance of a filter's model is none, in a step from the `previous`
/// to the `predicted` estimate.
pub fn has_invalid_covariance(
    filter: &FilterSpec,
    model: &Model,
    previous: &Matrix,
    predicted: &Matrix,
    limit: GraphLimit,
) -> Result<Expr, GraphTooLarge> {
    let mut covariances = Vec::new();
    for source in &model.noise_sources {
        if source.enters == Enters::Process {
            covariances.push((&source.covariance, previous));
        }
    }
    // R counts only for the outputs that are present.
    covariances.push((&model.measurement_noise, predicted));
    // Only an `M` that the user wrote can fail to fit, and that never depends on the state.
    let joint = model.joint_noise().filter(|joint| {
        !joint.value.uses(VarKind::State) && !joint.value.uses(VarKind::PreviousState)
    });
    covariances.extend(joint.as_ref().map(|joint| (joint, predicted)));
    covariances.extend(
        filter
            .equality_variance()
            .map(|variance| (variance, predicted)),
    );
    if filter.start == Start::Prior {
        covariances.push((&model.initial_covariance, previous));
    }
    let mut is_invalid = Expr::ZERO;
    for (covariance, estimate) in covariances {
        let value = &covariance.value;
        let kinds = [VarKind::State, VarKind::Draw, VarKind::Input];
        if kinds.into_iter().any(|kind| value.uses(kind)) {
            let at_estimate = value.with(VarKind::State, estimate, model.complex);
            is_invalid = is_invalid + at_estimate.is_no_covariance(limit)?;
        }
    }
    Ok(is_invalid)
}

/// Builds the condition that sigma points of negative weight have added what is no covariance to
/// the process noise. P itself shows that by its pivots, but factors would pass over it.
pub(super) fn has_negative_spread(
    context: &StepContext,
    prediction: &Prediction,
) -> Result<Expr, GraphTooLarge> {
    let process = &prediction.process;
    if process.error_covariance.is_none()
        || prediction.state.belief.covariance.form() == CovarianceForm::Plain
    {
        return Ok(Expr::ZERO);
    }
    let noise = context.at(
        &context.model.process_noise.value,
        &prediction.previous_estimate,
    );
    process.total_noise(noise).is_no_covariance(context.limit)
}
