//! Robust updates, as least squares that are weighted again and again.
//!
//! Each pass gives a decorrelated output of the variance r a new one, from the noise v that the pass
//! before has found in it:
//!
//! ```text
//! Huber        max(r, |v| sqrt(r) / threshold)
//! Student's t  (dof r + |v|^2 + h P h^H) / (dof + 1)
//! ```
//!
//! The first converges to Huber's M-estimate, as in Karlgaard and Schaub's filter. The second is the
//! variational update of Piché, Särkkä and Hartikainen, with a weight for each output.

use super::update::MeasurementUpdate;
use crate::formula::vector::{conjugates, plus_multiple};
use crate::formula::{Expr, Matrix, Term, Unary};
use crate::linalg::real_parts;
use crate::model::Loss;

/// Builds the variances of the decorrelated outputs for the pass after this `update`.
pub(super) fn reweighted(loss: Loss, update: &MeasurementUpdate, complex: bool) -> Vec<Expr> {
    let mut variances = Vec::new();
    for (output, noise) in update.outputs.iter().zip(estimated_noise(update)) {
        let own = &output.noise.modelled;
        variances.push(match loss {
            Loss::Huber { threshold } => {
                let widened = (noise.norm_squared() * own).apply(Unary::Sqrt) / threshold;
                own.less(&widened).choose(&widened, own)
            }
            Loss::StudentT { dof } => {
                let row = Matrix::vector(output.observation.clone()).transpose();
                let of_state = update.covariance.mapped_plus(&row, &Matrix::zeros(1, 1));
                // A complex output is two real ones that share their weight.
                let parts = real_parts(complex) as f64;
                let spread =
                    (noise.norm_squared() + of_state.variance(0)) * (parts / (dof + parts));
                let widened = own * (dof / (dof + parts)) + spread;
                Expr::ZERO.less(own).choose(&widened, own)
            }
        });
    }
    variances
}

/// Estimates the noise in each decorrelated output, as `R S^-1` times the innovation that the
/// constraints have left. So what they remove is not taken for an outlier.
fn estimated_noise(update: &MeasurementUpdate) -> Vec<Term> {
    let mut noise = vec![Term::ZERO; update.outputs.len()];
    // The outputs are taken from the last to the first, as in Bryson and Frazier's smoother.
    let mut adjoint = vec![Term::ZERO; update.covariance.size()];
    for (i, output) in update.outputs.iter().enumerate().rev() {
        let whitened = update.free_innovations[i].scale(&output.precision);
        let weighted = whitened - Term::dot(&conjugates(&output.gain), &adjoint);
        adjoint = plus_multiple(&adjoint, &weighted, &conjugates(&output.observation));
        noise[i] = weighted.scale(&output.noise.weighted);
    }
    noise
}
