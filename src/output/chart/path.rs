//! Many points to a short SVG path that looks the same. All points here are in pixels.

use super::geometry::{BandPoint, Point};

/// A point that is nearer than so many pixels to the line through its neighbours is left out.
const UNSEEN_OFFSET: f64 = 0.1;
/// A count of stretches is that within so many pixels.
const STRETCHED_WIDTH: f64 = 640.0;

/// Cuts the points into at most `count` stretches of equal length.
fn stretches_by_length<T>(points: &[T], count: usize) -> Vec<&[T]> {
    points.chunks(points.len().div_ceil(count).max(1)).collect()
}

/// Cuts the points into about `count` stretches of equal width, or of equal length if x ever falls.
fn stretches_by_width<T>(points: &[T], count: usize, x: impl Fn(&T) -> f64) -> Vec<&[T]> {
    if !points.is_sorted_by(|a, b| x(a) <= x(b)) {
        return stretches_by_length(points, count);
    }
    let column = |point: &T| (x(point) * count as f64 / STRETCHED_WIDTH) as usize;
    points.chunk_by(|a, b| column(a) == column(b)).collect()
}

/// Returns the path data of a curve, with only its ends and the extremes of about `count` stretches.
///
/// A gap shows once it fills a stretch. In a plane, the extremes of x are kept as well as those of y.
pub fn thinned_curve(points: &[Point], count: usize, is_plane: bool) -> String {
    let stretches = if is_plane {
        stretches_by_length(points, count)
    } else {
        stretches_by_width(points, count, |point| point.x)
    };
    let mut data = String::new();
    let mut unbroken = Vec::new();
    for (number, stretch) in stretches.iter().enumerate() {
        let finite: Vec<Point> = stretch
            .iter()
            .copied()
            .filter(|point| point.is_finite())
            .collect();
        if finite.is_empty() {
            data += &polyline(&unbroken);
            unbroken.clear();
            continue;
        }
        let mut kept = extreme_indices(&finite, |point| point.y);
        if is_plane {
            kept.extend(extreme_indices(&finite, |point| point.x));
        }
        if number == 0 {
            kept.push(0);
        }
        if number + 1 == stretches.len() {
            kept.push(finite.len() - 1);
        }
        kept.sort_unstable();
        kept.dedup();
        unbroken.extend(kept.into_iter().map(|index| finite[index]));
    }
    data + &polyline(&unbroken)
}

/// Returns the indices of the points where a coordinate is least and greatest.
fn extreme_indices(points: &[Point], coordinate: impl Fn(Point) -> f64) -> Vec<usize> {
    let order = |&a: &usize, &b: &usize| coordinate(points[a]).total_cmp(&coordinate(points[b]));
    let least = (0..points.len()).min_by(order);
    let greatest = (0..points.len()).max_by(order);
    least.into_iter().chain(greatest).collect()
}

/// Returns path data in relative steps, without the points that a straight line passes anyway.
///
/// The steps are taken between positions in whole tenths of a pixel, so that no rounding adds up.
fn polyline(points: &[Point]) -> String {
    let Some(&first) = points.first() else {
        return String::new();
    };
    let tenths = |point: Point| Point::new((10.0 * point.x).round(), (10.0 * point.y).round());
    let mut pen = tenths(first);
    let mut data = format!("M{} {}l", pen.x / 10.0, pen.y / 10.0);
    let mut last_drawn = 0;
    for index in 0..points.len() {
        let is_last = index + 1 == points.len();
        if !is_last && is_straight(&points[last_drawn..=index + 1]) {
            continue;
        }
        let next = tenths(points[index]);
        data += &format!(" {} {}", (next.x - pen.x) / 10.0, (next.y - pen.y) / 10.0);
        pen = next;
        last_drawn = index;
    }
    // A minus sign separates numbers as well as a space does.
    data.replace(" -", "-")
}

/// Returns whether the line from the first point to the last passes all the others.
fn is_straight(points: &[Point]) -> bool {
    let [from, between @ .., to] = points else {
        return true;
    };
    between.iter().all(|point| {
        let is_between = (from.x.min(to.x)..=from.x.max(to.x)).contains(&point.x);
        let on_line = from.y + (to.y - from.y) * (point.x - from.x) / (to.x - from.x);
        is_between && (on_line - point.y).abs() < UNSEEN_OFFSET
    })
}

/// Returns the path data of a band: closed paths around the outermost points of about `count`
/// stretches.
pub fn thinned_band(points: &[BandPoint], count: usize) -> String {
    let mut envelope = Vec::new();
    for stretch in stretches_by_width(points, count, |point| point.x) {
        // Pixels count downwards, so the lower edge is outermost where it is greatest.
        envelope.push(BandPoint {
            x: stretch[stretch.len() / 2].x,
            low: stretch
                .iter()
                .map(|point| point.low)
                .fold(f64::NAN, f64::max),
            high: stretch
                .iter()
                .map(|point| point.high)
                .fold(f64::NAN, f64::min),
        });
    }
    let mut data = String::new();
    for unbroken in envelope.split(|point| !point.is_finite()) {
        if unbroken.is_empty() {
            continue;
        }
        let lower_edge = unbroken.iter().map(|point| Point::new(point.x, point.low));
        let upper_edge = unbroken.iter().map(|point| Point::new(point.x, point.high));
        let outline: Vec<Point> = lower_edge.chain(upper_edge.rev()).collect();
        data += &polyline(&outline);
        data.push('z');
    }
    data
}
