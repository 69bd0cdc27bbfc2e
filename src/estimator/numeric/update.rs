//! The measurement update of a covariance's square root, under all kinds of constraint.

use nalgebra::DMatrix;

use super::left::{LeftMatrices, least_change};
use super::matrices::Breakdown;
use super::reduce::ReducedModel;
use super::state_constraint::{is_part_of_update, project, update_jointly};
use crate::constraint::Equality;
use crate::filter::square_root::{self, GainConstraints, Posterior, Prediction, Solution};
use crate::linalg::{Scalar, Units, beside, product};

/// All that one update must meet.
pub(super) struct Constraints<'a, T> {
    /// These act on the reduced measurement.
    pub gain: &'a GainConstraints<T>,
    pub left: &'a [LeftMatrices<T>],
    pub inverse_weight_root: &'a DMatrix<T>,
    pub units: &'a Units,
    pub equality: Option<&'a Equality<T>>,
}

/// What an update leads to. Its gains act on the reduced measurement.
pub(super) struct Updated<T> {
    /// The next step starts from this.
    pub carried: Posterior<T>,
    /// A projection without feedback reports another covariance than it carries.
    pub reported_root: Option<DMatrix<T>>,
    pub equality_gain: Option<DMatrix<T>>,
}

/// Updates a prediction with the measurement, and then imposes the state constraint.
pub(super) fn update<T: Scalar>(
    prediction: &Prediction<T>,
    model: &ReducedModel<T>,
    constraints: &Constraints<T>,
) -> Result<Updated<T>, Breakdown> {
    let Some(equality) = constraints.equality else {
        let carried = constrained_gain(prediction, model, constraints)?;
        return Ok(Updated {
            carried,
            reported_root: None,
            equality_gain: None,
        });
    };
    let constrained =
        if constraints.left.is_empty() && is_part_of_update(equality, constraints.gain) {
            update_jointly(equality, prediction, &model.observation, constraints.gain)
        } else {
            let unprojected = constrained_gain(prediction, model, constraints)?;
            let projected = project(equality, &unprojected);
            if !equality.feedback {
                return Ok(Updated {
                    carried: unprojected,
                    reported_root: Some(projected.posterior.root),
                    equality_gain: Some(projected.equality_gain),
                });
            }
            projected
        };
    Ok(Updated {
        carried: constrained.posterior,
        reported_root: None,
        equality_gain: Some(constrained.equality_gain),
    })
}

/// Finds the best gain that meets the gain constraints, those with a `left` included.
fn constrained_gain<T: Scalar>(
    prediction: &Prediction<T>,
    model: &ReducedModel<T>,
    constraints: &Constraints<T>,
) -> Result<Posterior<T>, Breakdown> {
    let Solution {
        mut posterior,
        free_outputs,
    } = square_root::update(prediction, &model.observation, constraints.gain);
    if !constraints.left.is_empty() {
        let change = least_change(
            constraints.left,
            constraints.inverse_weight_root,
            constraints.units,
            &product(&posterior.gain, &model.reduction),
            &product(&free_outputs, &model.reduction),
        )
        .map_err(|_| Breakdown::Contradiction)?;
        posterior.gain += product(&change, &free_outputs);
        posterior.root = beside(&[&posterior.root, &change]);
    }
    Ok(posterior)
}
