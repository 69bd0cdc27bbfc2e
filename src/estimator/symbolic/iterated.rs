//! The iterated extended Kalman filter, which is Gauss and Newton's method on one update.
//!
//! ```text
//! x_(i+1) = x' + L_i (y - h(x_i) + H_i (x_i - x'))
//! ```
//!
//! Each gain L_i meets the constraints at x_i, and the last one gives the covariance.

use super::context::StepContext;
use super::linearise::Linearised;
use super::pass::{LinearPoint, innovation};
use crate::formula::{Matrix, Term};

/// Linearises h at the `predicted` estimate, moved by the `correction` of the pass before.
pub(super) fn relinearised(
    context: &StepContext,
    predicted: &Matrix,
    correction: &[Term],
) -> LinearPoint {
    let model = &context.model;
    let step = Matrix::vector(correction[..model.states()].to_vec());
    let state = model.state_space.moved(predicted, &step);
    let measurement = Linearised::tangent(context, &model.measurement, &state);
    LinearPoint {
        innovation: innovation(context, &measurement).plus(&measurement.jacobian.times(&step)),
        measurement,
        state,
    }
}
