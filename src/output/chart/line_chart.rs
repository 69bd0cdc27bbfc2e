//! A chart of curves and bands, with their legend below them.

use super::canvas::Canvas;
use super::extent;
use super::frame::{Frame, MOST_Y_LABELS};
use super::geometry::{BandPoint, Point};
use super::legend::{Key, Legend};
use super::path::{thinned_band, thinned_curve};
use super::scale::{Axis, Scale};
use super::series::{Band, Curve, draw_area, draw_line, draw_markers};
use super::style::{Ink, Stroke};
use super::ticks::{Tick, ticks, widest_label};

/// All curves and bands share so many stretches. Each keeps only its extremes, which bounds the
/// file's size.
const SHARED_STRETCHES: usize = 6000;
/// Each curve or band gets a number of stretches between these two.
const LEAST_STRETCHES: usize = 40;
const MOST_STRETCHES: usize = 600;
const RIGHT_MARGIN: f64 = 20.0;
const BAND_OPACITY: f64 = 0.22;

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
            self.bands.push(Band { ink, points });
        }
        is_visible
    }

    /// Adds an entry to the legend, unless it is there already.
    pub fn explain(&mut self, text: &str, key: Key) {
        self.legend.add(text, key);
    }

    /// Draws the chart as an SVG document.
    pub fn svg(&self) -> String {
        let viewport = self.viewport();
        let frame = &viewport.frame;
        let x_ticks = viewport.x_ticks();
        let y_ticks = ticks(&viewport.y, MOST_Y_LABELS);

        let mut canvas = Canvas::default();
        frame.draw_title(&mut canvas);
        frame.draw_grid(&mut canvas, &x_ticks, &y_ticks);
        self.draw_bands(&mut canvas, &viewport);
        self.draw_curves(&mut canvas, &viewport);
        frame.draw_axes(&mut canvas, &x_ticks, &y_ticks);
        frame.draw_axis_labels(&mut canvas, &self.x_axis.label, &self.y_axis.label);
        let height = self.legend.draw(&mut canvas, frame.full_height());

        let name = if self.title.is_empty() {
            &self.y_axis.label
        } else {
            &self.title
        };
        canvas.finish(name, height)
    }

    fn viewport(&self) -> Viewport {
        let frame_for = |y: &Scale| Frame::new(&self.title, &ticks(y, MOST_Y_LABELS), RIGHT_MARGIN);
        let mut x = extent::x_scale(&self.curves, self.x_axis.spacing, self.is_plane);
        let mut y = extent::y_scale(
            &self.curves,
            &self.bands,
            &self.levels,
            self.y_axis.spacing,
            &x,
        );
        if self.is_plane {
            let width = frame_for(&y).width;
            extent::equalise_units(&mut x, &mut y, width);
        }
        Viewport {
            frame: frame_for(&y),
            x,
            y,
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
            draw_area(canvas, band.ink, BAND_OPACITY, &data);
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
    /// Places as many ticks as their labels have room for. A trial shows how wide those are.
    fn x_ticks(&self) -> Vec<Tick> {
        const TRIAL_LABELS: f64 = 8.0;
        const LEAST_LABELS: f64 = 3.0;
        const MOST_LABELS: f64 = 9.0;
        const LABEL_GAP: f64 = 20.0;
        let label_width = widest_label(&ticks(&self.x, TRIAL_LABELS)) + LABEL_GAP;
        let labels = (self.frame.width / label_width).clamp(LEAST_LABELS, MOST_LABELS);
        ticks(&self.x, labels)
    }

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
