//! A value over two axes, as coloured cells.

use std::collections::BTreeMap;

use super::canvas::{Anchor, BASELINE_DROP, Canvas, fitted};
use super::frame::{AXIS_STYLE, Frame, Y_TICK_LABEL_GAP};
use super::geometry::Point;
use super::look::Look;
use super::scale::{Axis, Scale};
use super::style::viridis;
use super::ticks::{Label, Notation, Tick, widest_label};
use crate::linalg::tolerance::LABEL_DIGITS;

const SHADES: usize = 64;
const MOST_CELL_LABELS: usize = 11;
const MOST_SIGNIFICANT_DIGITS: i32 = 5;
/// The colour bar stands so many pixels to the right of the cells.
const BAR_GAP: f64 = 12.0;
const BAR_WIDTH: f64 = 16.0;
/// The bar's gaps and its label take so many pixels, beside the bar and the labels of its ticks.
const BAR_MARGINS: f64 = 50.0;
const BAR_LABEL_INSET: f64 = 10.0;

/// A heat map shows a value on a grid, with a colour bar beside it.
pub struct HeatMap<'a> {
    pub title: String,
    pub x: CellAxis<'a>,
    pub y: CellAxis<'a>,
    /// This axis describes the colour bar.
    pub value: Axis,
    /// The cells stand row by row from the bottom. NaN is drawn grey.
    pub cells: &'a [f64],
    /// The colours cover these values, so that several maps can share them.
    pub range: &'a [f64],
}

/// A cell axis has its values in rising order. Cells are of one size, however those are spaced.
#[derive(Clone, Copy)]
pub struct CellAxis<'a> {
    pub label: &'a str,
    pub values: &'a [f64],
}

/// A shade is the fill of a cell.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shade {
    Missing,
    /// The levels count from 0 to below [`SHADES`].
    Level(usize),
}

/// These areas hold one path for each shade, which keeps the file small.
#[derive(Default)]
struct Areas(BTreeMap<Shade, String>);

impl HeatMap<'_> {
    /// Draws the map as an SVG document.
    pub fn svg(&self, look: &Look) -> String {
        let scale = Scale::covering(self.range.iter().copied(), self.value.spacing, 0.0);
        let frame = Frame::new(look, &self.title, 0.0);
        let bar_ticks = frame.y_ticks(&scale);
        let y_ticks = self.y.ticks();
        let right_margin = BAR_WIDTH + widest_label(&bar_ticks) + BAR_MARGINS;
        let frame = frame.beside(&y_ticks, right_margin);
        let bar = ColourBar {
            frame: &frame,
            left: frame.x_at(1.0) + BAR_GAP,
        };

        let mut areas = Areas::default();
        self.add_cells(&mut areas, &frame, &scale);
        bar.add_shades(&mut areas);

        let mut canvas = Canvas::default();
        frame.draw_title(&mut canvas);
        areas.draw(&mut canvas);
        bar.draw_axis(&mut canvas, &bar_ticks, &self.value.label);
        frame.draw_axes(&mut canvas, &self.x.ticks(), &y_ticks);
        frame.draw_axis_labels(
            &mut canvas,
            look.x.label_or(self.x.label),
            look.y.label_or(self.y.label),
        );
        canvas.finish(&self.title, frame.figure_width, frame.full_height())
    }

    /// Adds one rectangle for each run of neighbours in a row that have the same shade.
    fn add_cells(&self, areas: &mut Areas, frame: &Frame, scale: &Scale) {
        let columns = self.x.values.len();
        let rows = self.y.values.len();
        let corner = |column: usize, row: usize| {
            Point::new(
                frame.x_at(column as f64 / columns as f64),
                frame.y_at(row as f64 / rows as f64),
            )
        };
        for (row, values) in self.cells.chunks(columns).enumerate() {
            let shades: Vec<Shade> = values
                .iter()
                .map(|&value| Shade::of(value, scale))
                .collect();
            let mut start = 0;
            for alike in shades.chunk_by(|a, b| a == b) {
                let end = start + alike.len();
                areas.add(alike[0], corner(start, row), corner(end, row + 1));
                start = end;
            }
        }
    }
}

impl CellAxis<'_> {
    /// Places ticks at the centres of the cells, or of every few.
    fn ticks(&self) -> Vec<Tick> {
        let count = self.values.len();
        let tick = |index: usize| Tick {
            share: (index as f64 + 0.5) / count as f64,
            label: Some(shortest_label(self.values[index])),
        };
        (0..count)
            .step_by(count.div_ceil(MOST_CELL_LABELS))
            .map(tick)
            .collect()
    }
}

/// Writes a value with the fewest digits that give it closely enough.
fn shortest_label(value: f64) -> Label {
    let magnitude = value.abs();
    let notation = Notation::for_magnitude(magnitude);
    let allowed_error = LABEL_DIGITS * magnitude;
    for digit in 0..MOST_SIGNIFICANT_DIGITS {
        let step = 10f64.powf(magnitude.log10().floor() - f64::from(digit));
        let rounded = (value / step).round() * step;
        if (rounded - value).abs() <= allowed_error {
            return Label::new(value, step, notation);
        }
    }
    Label::new(value, allowed_error, notation)
}

impl Shade {
    fn of(value: f64, scale: &Scale) -> Self {
        if !value.is_finite() {
            return Shade::Missing;
        }
        let level = (scale.share(value) * SHADES as f64) as usize;
        Shade::Level(level.min(SHADES - 1))
    }

    fn colour(self) -> String {
        match self {
            Shade::Missing => "#ddd".into(),
            Shade::Level(level) => viridis((level as f64 + 0.5) / SHADES as f64),
        }
    }
}

impl Areas {
    fn add(&mut self, shade: Shade, bottom_left: Point, top_right: Point) {
        let Point { x: left, y: bottom } = bottom_left;
        let Point { x: right, y: top } = top_right;
        let path = self.0.entry(shade).or_default();
        *path += &format!("M{left:.1} {bottom:.1}H{right:.1}V{top:.1}H{left:.1}z");
    }

    fn draw(&self, canvas: &mut Canvas) {
        for (shade, path) in &self.0 {
            let colour = shade.colour();
            // The outline closes the seams that smoothing would leave between cells.
            let style = format!(r#"fill="{colour}" stroke="{colour}" stroke-width="0.6""#);
            canvas.path(path, &style);
        }
    }
}

/// The colour bar says which value each shade stands for. It is as high as the frame.
struct ColourBar<'a> {
    frame: &'a Frame,
    left: f64,
}

impl ColourBar<'_> {
    fn add_shades(&self, areas: &mut Areas) {
        let edge = |level: usize| self.frame.y_at(level as f64 / SHADES as f64);
        for level in 0..SHADES {
            let bottom_left = Point::new(self.left, edge(level));
            let top_right = Point::new(self.left + BAR_WIDTH, edge(level + 1));
            areas.add(Shade::Level(level), bottom_left, top_right);
        }
    }

    fn draw_axis(&self, canvas: &mut Canvas, ticks: &[Tick], label: &str) {
        let Self { frame, left } = *self;
        let right = left + BAR_WIDTH;
        let mut lines = format!(
            "M{left} {}h{BAR_WIDTH}v{}h-{BAR_WIDTH}z",
            frame.top, frame.height
        );
        for tick in ticks {
            let y = frame.y_at(tick.share);
            lines += &format!("M{right} {y:.1}h{}", tick.length());
            if let Some(label) = &tick.label {
                let start = Point::new(right + Y_TICK_LABEL_GAP, y + BASELINE_DROP);
                canvas.markup(start, Anchor::Start, &label.markup);
            }
        }
        canvas.path(&lines, AXIS_STYLE);
        let centre = Point::new(frame.figure_width - BAR_LABEL_INSET, frame.y_at(0.5));
        canvas.vertical_text(centre, &fitted(label, frame.height));
    }
}
