//! `A x = b` on the estimate, in the four ways of Gupta's paper.

use nalgebra::DMatrix;

use crate::constraint::Equality;
use crate::filter::square_root::{GainConstraints, Posterior, Prediction, update};
use crate::linalg::tolerance::{CANCELLED_DEVIATION, EXACT_AFTER_PROJECTION};
use crate::linalg::{GramSchmidt, Scalar, beside, product, stacked};
use crate::model::StateConstraintMethod;

/// From the prediction x, the estimate is `x + gain (y - H x) + equality_gain (b - A x)`.
pub(super) struct Constrained<T> {
    pub posterior: Posterior<T>,
    pub equality_gain: DMatrix<T>,
}

/// Tells whether the equality is imposed within the update, and not after it. Gain constraints
/// with a target must come first, or the equality would bring their mismatch back.
pub(super) fn is_part_of_update<T: Scalar>(
    equality: &Equality<T>,
    constraints: &GainConstraints<T>,
) -> bool {
    match equality.method {
        StateConstraintMethod::PseudoMeasurement | StateConstraintMethod::Fusion => {
            constraints.target.iter().all(T::is_zero)
        }
        StateConstraintMethod::Projection | StateConstraintMethod::RestrictedGain => false,
    }
}

/// Updates with the equality as further outputs: Gupta (29) to (31).
pub(super) fn update_jointly<T: Scalar>(
    equality: &Equality<T>,
    prediction: &Prediction<T>,
    observation: &DMatrix<T>,
    constraints: &GainConstraints<T>,
) -> Constrained<T> {
    let (outputs, n) = observation.shape();
    let rows = uncertain_rows(equality, &prediction.error);
    let variance_root = equality.variance_root.select_rows(&rows);
    let error = beside(&[&prediction.error, &DMatrix::zeros(n, variance_root.ncols())]);
    let mut noise = prediction
        .noise
        .clone()
        .resize(outputs + rows.len(), error.ncols(), T::zero());
    noise
        .view_mut((outputs, prediction.error.ncols()), variance_root.shape())
        .copy_from(&variance_root);
    let prediction = Prediction { error, noise };
    let observation = stacked(observation, &equality.matrix.select_rows(&rows));
    let constraints = GainConstraints {
        delta: constraints
            .delta
            .clone()
            .resize_vertically(outputs + rows.len(), T::zero()),
        target: constraints.target.clone(),
    };
    let joint = if equality.method == StateConstraintMethod::Fusion {
        fuse(&prediction, &observation, &constraints)
    } else {
        update(&prediction, &observation, &constraints).posterior
    };

    let first_row = joint.gain.ncols() - rows.len();
    let mut equality_gain = DMatrix::zeros(n, equality.matrix.nrows());
    for (j, &row) in rows.iter().enumerate() {
        equality_gain.set_column(row, &joint.gain.column(first_row + j));
    }
    let posterior = Posterior {
        gain: joint
            .gain
            .columns(first_row - outputs, outputs)
            .into_owned(),
        root: joint.root,
        degenerate_outputs: 0,
    };
    completed(
        equality,
        Constrained {
            posterior,
            equality_gain,
        },
    )
}

/// Takes the prediction as one more measurement, and finds the best unbiased combination of all:
/// Gupta (16) to (22). No covariance needs to be invertible.
fn fuse<T: Scalar>(
    prediction: &Prediction<T>,
    observation: &DMatrix<T>,
    constraints: &GainConstraints<T>,
) -> Posterior<T> {
    let (n, noises) = prediction.error.shape();
    let identity = DMatrix::identity(n, n);
    let observation = stacked(&identity, observation);
    let delta = stacked(
        &DMatrix::zeros(n, constraints.delta.ncols()),
        &constraints.delta,
    );
    let unbiased = GainConstraints {
        delta: beside(&[&observation, &delta]),
        target: beside(&[&identity, &constraints.target]),
    };
    let as_noise = Prediction {
        error: DMatrix::zeros(n, noises),
        noise: stacked(&-&prediction.error, &prediction.noise),
    };
    update(&as_noise, &observation, &unbiased).posterior
}

/// Lists the rows of which the prediction is not already sure. Fusion could weigh the others in
/// any way at all, so they are left to [`completed`].
fn uncertain_rows<T: Scalar>(equality: &Equality<T>, error: &DMatrix<T>) -> Vec<usize> {
    let residuals = beside(&[&product(&equality.matrix, error), &equality.variance_root]).adjoint();
    let mut basis = GramSchmidt::new(residuals.nrows());
    let mut rows = Vec::new();
    for (index, row) in equality.matrix.row_iter().enumerate() {
        let terms = row.iter().zip(error.row_iter());
        let magnitude: f64 = terms.map(|(a, error)| a.modulus() * error.norm()).sum();
        if basis
            .add(
                residuals.column(index).as_slice(),
                CANCELLED_DEVIATION * magnitude,
            )
            .is_some()
        {
            rows.push(index);
        }
    }
    rows
}

/// Moves an estimate that has had its update onto the constraint.
pub(super) fn project<T: Scalar>(equality: &Equality<T>, updated: &Posterior<T>) -> Constrained<T> {
    let (rows, n) = equality.matrix.shape();
    // Gupta (60) is the gain that a filter with the covariance W^-1 would have. With W = I it is the
    // restricted gain (90), which unlike (89) holds at a zero innovation.
    let root = (equality.inverse_weight_root.as_ref()).unwrap_or(&updated.root);
    let weighted = Prediction {
        error: beside(&[root, &DMatrix::zeros(n, equality.variance_root.ncols())]),
        noise: beside(&[&DMatrix::zeros(rows, root.ncols()), &equality.variance_root]),
    };
    let solution = update(&weighted, &equality.matrix, &GainConstraints::none(rows, n));
    let equality_gain = solution.posterior.gain;
    let posterior = corrected(equality, updated, &equality_gain);
    completed(
        equality,
        Constrained {
            posterior,
            equality_gain,
        },
    )
}

/// Adds `equality_gain (b - A x)` to the estimate: Gupta (63c), which unlike (63e) holds for every
/// weight.
fn corrected<T: Scalar>(
    equality: &Equality<T>,
    before: &Posterior<T>,
    equality_gain: &DMatrix<T>,
) -> Posterior<T> {
    let projected =
        |matrix: &DMatrix<T>| matrix - product(equality_gain, &product(&equality.matrix, matrix));
    let mut root = beside(&[
        &projected(&before.root),
        &product(equality_gain, &equality.variance_root),
    ]);
    for (mut row, earlier) in root.row_iter_mut().zip(before.root.row_iter()) {
        if row.norm() < EXACT_AFTER_PROJECTION * earlier.norm() {
            row.fill(T::zero());
        }
    }
    Posterior {
        gain: projected(&before.gain),
        root,
        degenerate_outputs: before.degenerate_outputs,
    }
}

/// Meets what is left of a hard constraint by the shortest step. Where A P A^H is singular the
/// filter is sure of a direction, and would not move along it by itself.
fn completed<T: Scalar>(equality: &Equality<T>, constrained: Constrained<T>) -> Constrained<T> {
    let Some(shortest) = &equality.shortest_step else {
        return constrained;
    };
    let gain = &constrained.equality_gain;
    Constrained {
        equality_gain: gain + shortest - product(shortest, &product(&equality.matrix, gain)),
        posterior: corrected(equality, &constrained.posterior, shortest),
    }
}
