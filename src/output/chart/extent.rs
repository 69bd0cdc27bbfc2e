//! The ranges of a chart's axes, chosen so that what matters in its curves fills the frame.

use super::frame::Frame;
use super::geometry::{Interval, Point};
use super::scale::{Axis, Scale, Spacing};
use super::series::{Band, Curve, FEW_POINTS};
use crate::linalg::tolerance::PLOTTED_ROUND_OFF;

/// This share of the range is left free at each end of an axis, so that no marker is cut off.
const MARGIN: f64 = 0.04;
/// This share of the x axis counts as the start of a curve.
const START: f64 = 0.02;
/// A logarithmic axis follows the start down to this share of the least later value.
const START_FLOOR: f64 = 0.1;
/// An axis in decibels reaches at most so far under its highest value.
const DECIBEL_DEPTH: f64 = 120.0;
/// A band may widen the y axis by this share of the curves' range at each end.
const BAND_REACH: f64 = 0.5;
/// The axes of a plane get one unit only if their own differ by less than this factor.
const MOST_STRETCH: f64 = 4.0;

fn finite_points(curves: &[Curve]) -> impl Iterator<Item = &Point> {
    let points = curves.iter().flat_map(|curve| &curve.points);
    points.filter(|point| point.is_finite())
}

/// Covers the curves. Long curves against a step or a time run from edge to edge.
pub fn x_scale(curves: &[Curve], spacing: Option<Spacing>, is_plane: bool) -> Scale {
    let is_scatter = is_plane || curves.iter().all(|curve| curve.points.len() <= FEW_POINTS);
    let margin = if is_scatter { MARGIN } else { 0.0 };
    Scale::covering(finite_points(curves).map(|point| point.x), spacing, margin)
}

/// Covers the curves and the `levels` within the range of `x`, and the bands as far as the curves are
/// not lost in them.
pub fn y_scale(curves: &[Curve], bands: &[Band], levels: &[f64], axis: &Axis, x: &Scale) -> Scale {
    let is_shown = |at: f64| (0.0..=1.0).contains(&x.share(at));
    let shown = |curve: &Curve| Curve {
        points: (curve.points.iter().copied())
            .filter(|point| is_shown(point.x))
            .collect(),
        ..*curve
    };
    let curves: Vec<Curve> = curves.iter().map(shown).collect();
    let mut values = values_for_log_axis(&curves, x);
    let mut chosen = Spacing::Log;
    if !Scale::covering(values.iter().copied(), axis.spacing, 0.0).is_log {
        values = finite_points(&curves).map(|point| point.y).collect();
        chosen = Spacing::Linear;
    }
    values.extend(levels.iter().filter(|level| level.is_finite()));
    let reach = Scale::covering(values.iter().copied(), Some(chosen), BAND_REACH);
    for point in bands.iter().flat_map(|band| &band.points) {
        for edge in [point.low, point.high] {
            let share = reach.share(edge);
            if share > 0.0 && share < 1.0 && is_shown(point.x) {
                values.push(edge);
            }
        }
    }
    if axis.is_decibels {
        let floor = decibel_floor(&curves, x);
        values
            .iter_mut()
            .for_each(|value| *value = value.max(floor));
    }
    Scale::covering(values.into_iter(), Some(chosen), MARGIN)
}

/// Finds the least value that an axis in decibels should cover. Round-off lies under it, and so does a
/// start from almost nothing.
fn decibel_floor(curves: &[Curve], x: &Scale) -> f64 {
    let peak = finite_points(curves).fold(f64::MIN, |peak, point| peak.max(point.y));
    let deepest = peak - DECIBEL_DEPTH;
    let later = finite_points(curves).filter(|point| x.share(point.x) > START);
    let least_later = later.map(|point| point.y).reduce(f64::min);
    least_later.map_or(deepest, |least| {
        deepest.max(least + 20.0 * START_FLOOR.log10())
    })
}

/// Returns the curves' values as a logarithmic axis should cover them. It is stretched neither by
/// round-off in place of 0, nor by a start from almost nothing.
fn values_for_log_axis(curves: &[Curve], x: &Scale) -> Vec<f64> {
    let peak = |curve: &Curve| curve.points.iter().map(|point| point.y).fold(0.0, f64::max);
    let least_peak = curves
        .iter()
        .map(peak)
        .filter(|&peak| peak > 0.0)
        .reduce(f64::min);
    let round_off = PLOTTED_ROUND_OFF * least_peak.unwrap_or(0.0);

    let later =
        finite_points(curves).filter(|point| x.share(point.x) > START && point.y > round_off);
    let least_later = later.map(|point| point.y).reduce(f64::min);
    let floor = START_FLOOR * least_later.unwrap_or(0.0);

    let adjusted = |point: &Point| {
        if point.y > round_off {
            point.y.max(floor)
        } else {
            point.y.min(0.0)
        }
    };
    finite_points(curves).map(adjusted).collect()
}

/// Widens one scale, so that a unit is equally long on both axes of the frame.
pub fn equalise_units(x: &mut Scale, y: &mut Scale, frame: &Frame) {
    let Frame { width, height, .. } = *frame;
    let x_per_pixel = x.ends.length() / width;
    let y_per_pixel = y.ends.length() / height;
    let per_pixel = x_per_pixel.max(y_per_pixel);
    if per_pixel < MOST_STRETCH * x_per_pixel.min(y_per_pixel) {
        x.ends = Interval::around(x.ends.centre(), 0.5 * per_pixel * width);
        y.ends = Interval::around(y.ends.centre(), 0.5 * per_pixel * height);
    }
}
