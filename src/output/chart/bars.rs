//! Named values as horizontal bars, from the top down.

use super::canvas::{Anchor, BASELINE_DROP, Canvas, fitted, text_width};
use super::frame::Frame;
use super::geometry::Point;
use super::look::Look;
use super::scale::{Scale, Spacing};
use super::series::draw_area;
use super::style::Ink;
use super::ticks::{Label, Tick};

/// A bar fills this share of its row.
const THICKNESS: f64 = 0.65;
/// The names may take this share of the figure's width.
const NAMES_SHARE: f64 = 0.3;
const RIGHT_MARGIN: f64 = 20.0;
const REMARK_GAP: f64 = 6.0;
/// The axis goes on so far past the longest bar, which leaves room for its remark.
const REACH: f64 = 1.25;

/// A bar chart has one bar at least.
pub struct BarChart<'a> {
    pub title: &'a str,
    pub value_label: String,
    pub bars: Vec<Bar>,
}

/// A bar starts at 0, and has its remark at its end.
pub struct Bar {
    pub name: String,
    pub ink: Ink,
    pub value: f64,
    pub remark: String,
}

impl BarChart<'_> {
    /// Draws the chart as an SVG document.
    pub fn svg(&self, look: &Look) -> String {
        let row = 1.0 / self.bars.len() as f64;
        let mut names = Vec::new();
        for (index, bar) in self.bars.iter().enumerate() {
            names.push(Tick {
                share: 1.0 - row * (index as f64 + 0.5),
                label: Some(Label::of_text(&fitted(
                    &bar.name,
                    NAMES_SHARE * look.width(),
                ))),
            });
        }
        let frame = Frame::new(look, self.title, 0.0).beside(&names, RIGHT_MARGIN);
        let ends = self.bars.iter().map(|bar| REACH * bar.value);
        let scale = Scale::covering(ends.chain([0.0]), Some(Spacing::Linear), 0.0);
        let x_ticks = frame.x_ticks(&scale);

        let mut canvas = Canvas::default();
        frame.draw_title(&mut canvas);
        frame.draw_grid(&mut canvas, &x_ticks, &[]);
        for (bar, name) in self.bars.iter().zip(&names) {
            let (end, middle) = (frame.x_at(scale.share(bar.value)), frame.y_at(name.share));
            let thickness = THICKNESS * row * frame.height;
            let (left, top) = (frame.left, middle - thickness / 2.0);
            let outline = format!("M{left} {top:.1}H{end:.1}v{thickness:.1}H{left}z");
            draw_area(&mut canvas, bar.ink, 1.0, &outline);
            let start = (end + REMARK_GAP).min(frame.figure_width - text_width(&bar.remark));
            canvas.text(
                Point::new(start, middle + BASELINE_DROP),
                Anchor::Start,
                &bar.remark,
            );
        }
        frame.draw_axes(&mut canvas, &x_ticks, &names);
        frame.draw_axis_labels(&mut canvas, &self.value_label, "");
        canvas.finish(&self.value_label, frame.figure_width, frame.full_height())
    }
}
