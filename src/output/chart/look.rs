//! What a user may set of any figure: its size, and the labels and ranges of its axes.

use super::geometry::Interval;

/// The default leaves everything to the figure.
#[derive(Default)]
pub struct Look {
    pub size: Option<Size>,
    pub x: AxisLook,
    pub y: AxisLook,
}

/// These replace what an axis would have had.
#[derive(Default)]
pub struct AxisLook {
    pub label: Option<String>,
    pub range: Option<Interval>,
}

/// The size of a whole figure, in pixels.
#[derive(Clone, Copy)]
pub struct Size {
    pub width: f64,
    pub height: f64,
}

impl Size {
    /// CSS defines an inch as so many pixels.
    pub const PIXELS_PER_INCH: f64 = 96.0;
    /// A side has room for its labels from the first of these lengths on.
    pub const SIDES: std::ops::RangeInclusive<f64> = 200.0..=4000.0;
}

impl Look {
    const USUAL_WIDTH: f64 = 640.0;

    pub(super) fn width(&self) -> f64 {
        self.size.map_or(Self::USUAL_WIDTH, |size| size.width)
    }
}

impl AxisLook {
    pub(super) fn label_or<'a>(&'a self, own: &'a str) -> &'a str {
        self.label.as_deref().unwrap_or(own)
    }
}
