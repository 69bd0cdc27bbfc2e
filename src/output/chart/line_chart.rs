//! A chart of curves and bands, with their legend below them.

use super::canvas::{Anchor, Canvas, fitted};
use super::extent;
use super::frame::{Frame, LINE_HEIGHT};
use super::geometry::{BandPoint, Interval, Point};
use super::legend::{Key, Legend};
use super::look::Look;
use super::path::{thinned_band, thinned_curve};
use super::scale::{Axis, Scale};
use super::series::{Band, Curve, draw_area, draw_line, draw_markers};
use super::style::{Ink, Stroke};

/// All curves and bands share so many stretches. Each keeps only its extremes, which bounds the
/// file's size.
const SHARED_STRETCHES: usize = 6000;
/// Each curve or band gets a number of stretches between these two.
const LEAST_STRETCHES: usize = 40;
const MOST_STRETCHES: usize = 600;
const RIGHT_MARGIN: f64 = 20.0;
const BAND_OPACITY: f64 = 0.22;
/// The name of a marked place stands so far from its line.
const MARK_GAP: f64 = 4.0;

/// A chart collects curves and bands in the units of their data, and then draws them.
pub struct Chart {
    title: String,
    x_axis: Axis,
    y_axis: Axis,
    curves: Vec<Curve>,
    bands: Vec<Band>,
    legend: Legend,
    /// A plane is a map: a unit is equally long on both axes, unless their ranges are far apart.
    pub is_plane: bool,
    /// The y axis covers these values too.
    pub levels: Vec<f64>,
    /// The y axis has this range instead, unless the user sets another.
    pub y_range: Option<Interval>,
    /// Each of these places on the x axis gets a line with its name.
    pub marks: Vec<(f64, String)>,
}

/// A viewport maps the data to pixels.
struct Viewport {
    frame: Frame,
    x: Scale,
    y: Scale,
}

impl Chart {
    pub fn new(title: &str, x_axis: Axis, y_axis: Axis) -> Self {
        Self {
            title: title.into(),
            x_axis,
            y_axis,
            curves: Vec::new(),
            bands: Vec::new(),
            legend: Legend::default(),
            is_plane: false,
            levels: Vec::new(),
            y_range: None,
            marks: Vec::new(),
        }
    }

    /// Adds a curve over the earlier ones, if it has any finite point. Returns whether it has.
    pub fn add_curve(
        &mut self,
        ink: Ink,
        stroke: Stroke,
        points: impl IntoIterator<Item = Point>,
    ) -> bool {
        let points: Vec<Point> = points.into_iter().collect();
        let is_visible = points.iter().any(|point| point.is_finite());
        if is_visible {
            self.curves.push(Curve {
                ink,
                stroke,
                points,
            });
        }
        is_visible
    }

    /// Adds a band under all curves, if it has any finite point. Returns whether it has.
    pub fn add_band(&mut self, ink: Ink, points: impl IntoIterator<Item = BandPoint>) -> bool {
        let points: Vec<BandPoint> = points.into_iter().collect();
        let is_visible = points.iter().any(|point| point.is_finite());
        if is_visible {
            let opacity = BAND_OPACITY;
            self.bands.push(Band {
                ink,
                opacity,
                points,
            });
        }
        is_visible
    }

    /// Adds a band that nothing shows through.
    pub fn add_area(&mut self, ink: Ink, points: Vec<BandPoint>) {
        let opacity = 1.0;
        self.bands.push(Band {
            ink,
            opacity,
            points,
        });
    }

    /// Adds an entry to the legend, unless it is there already.
    pub fn explain(&mut self, text: &str, key: Key) {
        self.legend.add(text, key);
    }

    /// Draws the chart as an SVG document.
    pub fn svg(&self, look: &Look) -> String {
        let legend = self.legend.arranged(look.width());
        let viewport = self.viewport(look, legend.height());
        let frame = &viewport.frame;
        let (x_ticks, y_ticks) = (frame.x_ticks(&viewport.x), frame.y_ticks(&viewport.y));

        let mut canvas = Canvas::default();
        frame.draw_title(&mut canvas);
        frame.draw_grid(&mut canvas, &x_ticks, &y_ticks);
        if viewport.x.cuts_off || viewport.y.cuts_off {
            let mut data = Canvas::default();
            self.draw_data(&mut data, &viewport);
            canvas.clipped(
                data,
                Point::new(frame.left, frame.top),
                frame.width,
                frame.height,
            );
        } else {
            self.draw_data(&mut canvas, &viewport);
        }
        frame.draw_axes(&mut canvas, &x_ticks, &y_ticks);
        let y_label = look.y.label_or(&self.y_axis.label);
        frame.draw_axis_labels(&mut canvas, look.x.label_or(&self.x_axis.label), y_label);
        legend.draw(&mut canvas, frame.full_height());

        let name = if self.title.is_empty() {
            y_label
        } else {
            &self.title
        };
        canvas.finish(name, look.width(), frame.full_height() + legend.height())
    }

    fn viewport(&self, look: &Look, legend_height: f64) -> Viewport {
        let frame_for = |y: &Scale| {
            let frame = Frame::new(look, &self.title, legend_height);
            let y_ticks = frame.y_ticks(y);
            frame.beside(&y_ticks, RIGHT_MARGIN)
        };
        let mut x =
            extent::x_scale(&self.curves, self.x_axis.spacing, self.is_plane).within(look.x.range);
        let mut y = extent::y_scale(&self.curves, &self.bands, &self.levels, &self.y_axis, &x)
            .within(look.y.range.or(self.y_range));
        if self.is_plane && !x.cuts_off && !y.cuts_off {
            let frame = frame_for(&y);
            extent::equalise_units(&mut x, &mut y, &frame);
        }
        Viewport {
            frame: frame_for(&y),
            x,
            y,
        }
    }

    fn draw_data(&self, canvas: &mut Canvas, viewport: &Viewport) {
        self.draw_bands(canvas, viewport);
        self.draw_curves(canvas, viewport);
        let frame = &viewport.frame;
        for (number, (place, name)) in self.marks.iter().enumerate() {
            let x = viewport.x_pixel(*place);
            let line = format!("M{x:.1} {}v{}", frame.top, frame.height);
            draw_line(canvas, Ink::Black, Stroke::Dotted, &line);
            // Each name has a line of its own, on the side with more room.
            let y = frame.y_at(0.0) - MARK_GAP - LINE_HEIGHT * number as f64;
            let (start, anchor) = if x < frame.x_at(0.75) {
                (x + MARK_GAP, Anchor::Start)
            } else {
                (x - MARK_GAP, Anchor::End)
            };
            canvas.text(
                Point::new(start, y),
                anchor,
                &fitted(name, frame.width / 4.0),
            );
        }
    }

    fn stretches_for_each(&self) -> usize {
        let count = (self.curves.len() + self.bands.len()).max(1);
        (SHARED_STRETCHES / count).clamp(LEAST_STRETCHES, MOST_STRETCHES)
    }

    fn draw_bands(&self, canvas: &mut Canvas, viewport: &Viewport) {
        for band in &self.bands {
            let data = thinned_band(
                &viewport.band_in_pixels(band).points,
                self.stretches_for_each(),
            );
            draw_area(canvas, band.ink, band.opacity, &data);
        }
    }

    fn draw_curves(&self, canvas: &mut Canvas, viewport: &Viewport) {
        let curves: Vec<Curve> = self
            .curves
            .iter()
            .map(|curve| viewport.curve_in_pixels(curve))
            .collect();
        for curve in &curves {
            if curve.stroke != Stroke::Points {
                let data = thinned_curve(&curve.points, self.stretches_for_each(), self.is_plane);
                draw_line(canvas, curve.ink, curve.stroke, &data);
            }
        }
        // The first curve's markers end up on top.
        for curve in curves.iter().rev() {
            let marked = curve.marked_points(&viewport.frame, self.is_plane);
            draw_markers(canvas, curve.ink, curve.stroke, &marked);
        }
    }
}

impl Viewport {
    fn x_pixel(&self, value: f64) -> f64 {
        self.frame.x_at(self.x.share(value))
    }

    fn y_pixel(&self, value: f64) -> f64 {
        self.frame.y_at(self.y.share(value))
    }

    fn curve_in_pixels(&self, curve: &Curve) -> Curve {
        let in_pixels = |point: &Point| Point::new(self.x_pixel(point.x), self.y_pixel(point.y));
        Curve {
            points: curve.points.iter().map(in_pixels).collect(),
            ..*curve
        }
    }

    fn band_in_pixels(&self, band: &Band) -> Band {
        let in_pixels = |point: &BandPoint| BandPoint {
            x: self.x_pixel(point.x),
            low: self.y_pixel(point.low),
            high: self.y_pixel(point.high),
        };
        Band {
            points: band.points.iter().map(in_pixels).collect(),
            ..*band
        }
    }
}
