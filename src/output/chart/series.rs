//! The curves and bands of a chart, and how their lines and markers are drawn.

use super::canvas::Canvas;
use super::frame::Frame;
use super::geometry::{BandPoint, Point};
use super::style::{Ink, Marker, Stroke};

/// A curve of up to this many points has a marker on each.
pub const FEW_POINTS: usize = 25;
/// A longer curve has this many markers.
const MARKERS_ON_A_CURVE: usize = 6;
/// A curve that ends within so many pixels of the y axis is marked at its end, or it would have no
/// marker at all.
const SHORT_CURVE: f64 = 20.0;

/// A curve is a sequence of points, with the way in which it is drawn.
pub struct Curve {
    pub ink: Ink,
    pub stroke: Stroke,
    pub points: Vec<Point>,
}

/// A band is a shaded area between two edges.
pub struct Band {
    pub ink: Ink,
    pub opacity: f64,
    pub points: Vec<BandPoint>,
}

impl Curve {
    /// Chooses the points that get a marker, of a curve in pixels.
    pub fn marked_points(&self, frame: &Frame, is_plane: bool) -> Vec<Point> {
        let points: Vec<Point> = self
            .points
            .iter()
            .copied()
            .filter(|point| point.is_finite() && frame.spans(point.x))
            .collect();
        let series = match (self.ink, self.stroke) {
            (_, Stroke::Points) => return points,
            (Ink::Series(series), Stroke::Solid | Stroke::Dashed) => series,
            _ => return Vec::new(),
        };
        if points.len() <= FEW_POINTS {
            return points;
        }
        let phase = marker_phase(series, self.stroke);
        let mut marked = Vec::new();
        for index in 0..MARKERS_ON_A_CURVE {
            let share = (index as f64 + phase) / MARKERS_ON_A_CURVE as f64;
            if is_plane {
                marked.push(points[(share * points.len() as f64) as usize]);
            } else if let Some(&point) = points.iter().find(|point| point.x >= frame.x_at(share)) {
                marked.push(point);
            }
        }
        let last = points[points.len() - 1];
        if last.x < frame.left + SHORT_CURVE {
            marked.push(last);
        }
        marked
    }
}

/// Returns where the markers of a curve start, as a share of their spacing.
///
/// Curves may lie on one another. Steps of the golden ratio keep the markers of any number of
/// series apart, and a dashed curve is half a step ahead of its solid one.
fn marker_phase(series: usize, stroke: Stroke) -> f64 {
    const SERIES_STEP: f64 = 0.618;
    const DASHED_STEP: f64 = 0.31;
    const EARLIEST: f64 = 0.1;
    const SPREAD: f64 = 0.8;
    let ahead = if stroke == Stroke::Dashed {
        DASHED_STEP
    } else {
        0.0
    };
    EARLIEST + SPREAD * (SERIES_STEP * series as f64 + ahead).fract()
}

pub fn draw_line(canvas: &mut Canvas, ink: Ink, stroke: Stroke, data: &str) {
    let style = format!(
        r#"fill="none" stroke="{}" {}"#,
        ink.colour(),
        stroke.attributes()
    );
    canvas.path(data, &style);
}

pub fn draw_area(canvas: &mut Canvas, ink: Ink, opacity: f64, data: &str) {
    let style = format!(r#"fill="{}" fill-opacity="{opacity}""#, ink.colour());
    canvas.path(data, &style);
}

/// Draws a marker at each point. Those of a dashed curve are lighter.
pub fn draw_markers(canvas: &mut Canvas, ink: Ink, stroke: Stroke, points: &[Point]) {
    let Marker { path, fill } = ink.marker();
    let data: String = points
        .iter()
        .map(|Point { x, y }| format!("M{x:.1} {y:.1}{path}"))
        .collect();
    let mut style = format!(r#"fill="{fill}" stroke="{}""#, ink.colour());
    if stroke == Stroke::Dashed {
        style += r#" fill-opacity="0.25" stroke-width="0.7""#;
    }
    canvas.path(&data, &style);
}
