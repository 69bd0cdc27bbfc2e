//! The standard errors of a maximum of the likelihood, from the inverse of its curvature there.

use nalgebra::DMatrix;

use super::range::Range;
use super::{Remark, TunedParameter};
use crate::linalg::Cholesky;

/// The differences are taken over a tenth of a standard error, within these shares of the range.
const STEP_IN_ERRORS: f64 = 0.1;
const FIRST_STEP: f64 = 1e-3;
const LARGEST_STEP: f64 = 0.01;
/// The scaled curvature gets this on its diagonal, which is about the error of the differences.
const RIDGE: f64 = 1e-4;
/// The data cannot tell a parameter whose variance the others raise by more than this factor, or
/// whose standard error is more than this share of its range.
const MOST_INFLATION: f64 = 1000.0;
const WIDEST_ERROR: f64 = 0.5;

/// Gives a standard error or a remark to each parameter that has no remark yet, and is no whole number.
/// The `loss` is minus the log-likelihood.
pub fn add_standard_errors(
    parameters: &mut [TunedParameter],
    ranges: &[Range],
    loss: &dyn Fn(&[f64]) -> f64,
) {
    let best = Vec::from_iter(parameters.iter().map(|parameter| parameter.value));
    let rise = |moves: &[(usize, f64)]| {
        let mut values = best.clone();
        for &(index, step) in moves {
            values[index] = ranges[index].value_at(ranges[index].place_of(best[index]) + step);
        }
        loss(&values) - loss(&best)
    };
    let mut free = Vec::new();
    for (index, parameter) in parameters.iter_mut().enumerate() {
        if parameter.remark.is_some() || ranges[index].is_whole {
            continue;
        }
        let place = ranges[index].place_of(best[index]);
        let room = place.min(1.0 - place).min(LARGEST_STEP);
        let curvature =
            |step: f64| (rise(&[(index, step)]) + rise(&[(index, -step)])) / (step * step);
        let step = (STEP_IN_ERRORS / curvature(FIRST_STEP.min(room)).sqrt()).min(room);
        match curvature(step) {
            curvature if curvature > 0.0 => free.push(Free {
                index,
                step,
                scale: curvature.sqrt(),
            }),
            _ => parameter.remark = Some(Remark::Undetermined),
        }
    }

    let scaled = DMatrix::from_fn(free.len(), free.len(), |i, j| {
        if i == j {
            return 1.0 + RIDGE;
        }
        let (a, b) = (&free[i.min(j)], &free[i.max(j)]);
        let corner = |along_a: f64, along_b: f64| {
            rise(&[(a.index, along_a * a.step), (b.index, along_b * b.step)])
        };
        let mixed = corner(1.0, 1.0) - corner(1.0, -1.0) - corner(-1.0, 1.0) + corner(-1.0, -1.0);
        let correlation = mixed / (4.0 * a.step * b.step * a.scale * b.scale);
        // A neighbour without a score counts as no help in telling the two apart.
        if correlation.is_nan() {
            1.0
        } else {
            correlation.clamp(-1.0, 1.0)
        }
    });
    let factor = Cholesky::new(&scaled);
    let whitening = factor.whitening();
    for (i, Free { index, scale, .. }) in free.iter().enumerate() {
        let inflation = whitening.column(i).norm_squared();
        let error = inflation.sqrt() / scale;
        if factor.rank() == free.len() && inflation < MOST_INFLATION && error < WIDEST_ERROR {
            parameters[*index].standard_error = Some(error * ranges[*index].slope_at(best[*index]));
        } else {
            parameters[*index].remark = Some(Remark::Undetermined);
        }
    }
}

/// The curvature of the parameter of this index is the square of its `scale`.
struct Free {
    index: usize,
    step: f64,
    scale: f64,
}
