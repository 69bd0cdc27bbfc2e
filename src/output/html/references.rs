//! The band and the bound that studies and sweeps draw beside an error.

use super::acceptance::Z_95;
use super::choices::Metric;
use crate::linalg::tolerance::PLOTTED_ROUND_OFF;
use crate::output::chart::Interval;

/// A band stays above this share of its RMSE, so that it has a logarithm.
const BAND_FLOOR: f64 = 1e-3;

/// Finds the 95 % band of an RMSE with that standard error, in the metric.
pub fn error_band(rmse: f64, standard_error: f64, metric: Metric) -> Interval {
    let Interval { low, high } = Interval::around(rmse, Z_95 * standard_error);
    let floor = BAND_FLOOR * rmse;
    Interval {
        // Unlike `max`, this leaves NaN where there is no standard error.
        low: metric.of(if low < floor { floor } else { low }),
        high: metric.of(high),
    }
}

/// Returns a bound on the `real` RMSE, or NaN if it is 0 and so says nothing.
pub fn drawn_bound(bound: f64, real: f64) -> f64 {
    if bound == 0.0 || bound < PLOTTED_ROUND_OFF * real {
        f64::NAN
    } else {
        bound
    }
}
