//! The exact diffuse start: each unknown direction a of the state is the constraint `L H a = a`.

use super::covariance::Covariance;
use crate::constraint::symbolic::{REDUNDANT_SQUARED, cancelling_product};
use crate::formula::vector::squared_norm;
use crate::formula::{Expr, Matrix};
use crate::linalg::tolerance::LEAST_VARIANCE;

/// Builds `map unknown`, with exact zeros where terms cancel. Round-off must not pass for an
/// unknown direction.
pub(super) fn map_unknown(map: &Matrix, unknown: &Matrix) -> Matrix {
    cancelling_product(map, unknown, REDUNDANT_SQUARED)
}

/// Builds the condition that some direction is unknown.
pub(super) fn is_any_unknown(unknown: &Matrix) -> Expr {
    Expr::ZERO.less(&squared_norm(unknown.entries()))
}

/// Adds some variance along each unknown direction, but none that swamps the rest.
///
/// That changes no result. It keeps an output from looking exact when only the unknown part of
/// the state reaches it. Sizes are taken from the states that have `units`, which come first.
pub(super) fn padded(covariance: &Covariance, unknown: &Matrix, units: &[f64]) -> Covariance {
    let mut sum = covariance.clone();
    for j in 0..unknown.columns() {
        let direction = unknown.column(j);
        // The direction's squared length is measured in the states' standard deviations.
        let mut length = Expr::ZERO;
        for (i, unit) in units.iter().enumerate() {
            let variance = covariance.variance(i);
            let size = (Expr::ZERO.less(&variance)).choose(&variance, &Expr::Constant(unit * unit));
            length = length + direction[i].norm_squared() / size;
        }
        let weight = (Expr::Constant(LEAST_VARIANCE).less(&length))
            .choose(&(Expr::ONE / &length), &Expr::ZERO);
        sum = sum.plus_outer(direction, &weight);
    }
    sum
}
