//! The legend under a chart. Lengths are in pixels.

use super::canvas::{Anchor, BASELINE_DROP, Canvas, fitted, text_width};
use super::frame::LINE_HEIGHT;
use super::geometry::Point;
use super::series::{draw_area, draw_line, draw_markers};
use super::style::{Ink, Stroke};

/// A legend shrinks until it fits in so many rows. It takes more only at its smallest.
const WANTED_ROWS: usize = 2;
/// It is drawn at one of these shares of its full size.
const ZOOMS: [f64; 7] = [1.0, 0.94, 0.88, 0.82, 0.76, 0.7, 0.64];
/// So many of those are tried with the series apart from the rest.
const ZOOMS_APART: usize = 5;
/// Each entry starts with a sample of its line or band.
const SAMPLE_WIDTH: f64 = 24.0;
const BAND_SAMPLE_HEIGHT: f64 = 10.0;
const BAND_SAMPLE_OPACITY: f64 = 0.3;
/// This gap stands between a sample and its text, after the text, and around the legend.
const GAP: f64 = 6.0;
/// An entry is so much wider than its text.
const ENTRY_PADDING: f64 = SAMPLE_WIDTH + 2.0 * GAP;
/// The middle of an entry lies this share of a line under the top of its row.
const ROW_MIDDLE: f64 = 0.6;

/// A key is the sample that stands beside a text in the legend.
#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    Curve(Ink, Stroke),
    Band(Ink),
    Area(Ink),
}

/// A legend lists the series, and after them what the kinds of line mean.
#[derive(Default)]
pub struct Legend {
    series: Vec<Entry>,
    others: Vec<Entry>,
}

/// An entry explains one key.
#[derive(Clone, PartialEq)]
struct Entry {
    text: String,
    key: Key,
}

/// These are the entries of a legend, as they stand in a figure.
pub struct LegendRows {
    rows: Vec<Vec<Entry>>,
    zoom: f64,
    /// This is the figure's width before the zoom.
    width: f64,
}

impl Entry {
    fn width(&self) -> f64 {
        text_width(&self.text) + ENTRY_PADDING
    }
}

impl Legend {
    /// Adds an entry, unless the legend has it already.
    pub fn add(&mut self, text: &str, key: Key) {
        let block = match key {
            Key::Curve(Ink::Series(_), _) | Key::Area(_) => &mut self.series,
            _ => &mut self.others,
        };
        let entry = Entry {
            text: text.into(),
            key,
        };
        if !block.contains(&entry) {
            block.push(entry);
        }
    }

    /// Finds the largest arrangement with few enough rows. The series have their own if they can.
    pub fn arranged(&self, figure_width: f64) -> LegendRows {
        let all = [&self.series[..], &self.others].concat();
        let in_blocks = |blocks: &[&[Entry]], zoom: f64| {
            let width = figure_width / zoom;
            let rows = blocks
                .iter()
                .flat_map(|block| filled_rows(block, width - 2.0 * GAP));
            LegendRows {
                rows: rows.collect(),
                zoom,
                width,
            }
        };
        let apart = ZOOMS[..ZOOMS_APART]
            .iter()
            .map(|&zoom| in_blocks(&[&self.series, &self.others], zoom));
        let mut arrangements = apart.chain(ZOOMS.map(|zoom| in_blocks(&[&all], zoom)));
        let fitting = arrangements.find(|found| found.rows.len() <= WANTED_ROWS);
        fitting.unwrap_or_else(|| in_blocks(&[&all], ZOOMS[ZOOMS.len() - 1]))
    }
}

/// Fills one row of that width after the other.
fn filled_rows(entries: &[Entry], room: f64) -> Vec<Vec<Entry>> {
    let mut rows: Vec<Vec<Entry>> = Vec::new();
    let mut used = 0.0;
    for entry in entries {
        let entry = Entry {
            text: fitted(&entry.text, room - ENTRY_PADDING),
            key: entry.key,
        };
        used += entry.width();
        match rows.last_mut() {
            Some(row) if used <= room => row.push(entry),
            _ => {
                used = entry.width();
                rows.push(vec![entry]);
            }
        }
    }
    rows
}

impl LegendRows {
    pub fn height(&self) -> f64 {
        (self.zoom * LINE_HEIGHT * self.rows.len() as f64 + GAP).round()
    }

    /// Draws the rows from `top` down, each of them centred.
    pub fn draw(&self, canvas: &mut Canvas, top: f64) {
        let mut own = Canvas::default();
        for (number, row) in self.rows.iter().enumerate() {
            let y = top / self.zoom + LINE_HEIGHT * (number as f64 + ROW_MIDDLE);
            let mut x = (self.width - row.iter().map(Entry::width).sum::<f64>() + GAP) / 2.0;
            for entry in row {
                draw_sample(&mut own, entry.key, Point::new(x, y));
                let start = Point::new(x + SAMPLE_WIDTH + GAP, y + BASELINE_DROP);
                own.text(start, Anchor::Start, &entry.text);
                x += entry.width();
            }
        }
        canvas.zoomed(own, self.zoom);
    }
}

/// Draws a key, from the middle of its left edge.
fn draw_sample(canvas: &mut Canvas, key: Key, Point { x, y }: Point) {
    let top = y - BAND_SAMPLE_HEIGHT / 2.0;
    let patch = format!("M{x:.1} {top:.1}h{SAMPLE_WIDTH}v{BAND_SAMPLE_HEIGHT}h-{SAMPLE_WIDTH}z");
    match key {
        Key::Band(ink) => draw_area(canvas, ink, BAND_SAMPLE_OPACITY, &patch),
        Key::Area(ink) => draw_area(canvas, ink, 1.0, &patch),
        Key::Curve(ink, stroke) => {
            if stroke != Stroke::Points {
                draw_line(
                    canvas,
                    ink,
                    stroke,
                    &format!("M{x:.1} {y:.1}h{SAMPLE_WIDTH}"),
                );
            }
            if stroke == Stroke::Points || matches!(ink, Ink::Series(_)) {
                draw_markers(
                    canvas,
                    ink,
                    stroke,
                    &[Point::new(x + SAMPLE_WIDTH / 2.0, y)],
                );
            }
        }
    }
}
