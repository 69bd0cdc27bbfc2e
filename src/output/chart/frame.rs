//! The box around a chart's data, with its title, ticks and axis labels. Lengths are in pixels.

use super::canvas::{Anchor, BASELINE_DROP, Canvas, FONT_SIZE, fitted, text_width};
use super::geometry::Point;
use super::look::Look;
use super::scale::Scale;
use super::ticks::{Tick, ticks, widest_label};

/// The box has this height unless the figure's size is set, and then at least the second.
const USUAL_HEIGHT: f64 = 310.0;
const LEAST_HEIGHT: f64 = 60.0;
pub const LINE_HEIGHT: f64 = 1.4 * FONT_SIZE;
/// A vertical axis of the usual height has at most about so many labels.
const MOST_Y_LABELS: f64 = 7.0;
const LEAST_LABELS: f64 = 3.0;
/// The labels of a vertical axis stand so far from it.
pub const Y_TICK_LABEL_GAP: f64 = 8.0;
/// The box and its ticks are drawn with these attributes.
pub const AXIS_STYLE: &str = r##"stroke="#000" stroke-width="0.9" fill="none""##;
const GRID_STYLE: &str = r##"stroke="#e4e4e4" stroke-width="0.8" fill="none""##;

const TITLE_MARGINS: f64 = 20.0;
const MOST_TITLE_WORDS: usize = 200;
const GAP_UNDER_TITLE: f64 = 14.0;

/// The label of the y axis has its baseline here, within the room to the left of the ticks' labels.
const Y_LABEL_BASELINE: f64 = 17.0;
const Y_LABEL_ROOM: f64 = 36.0;
/// That label may be so much longer than the box is high.
const Y_LABEL_OVERHANG: f64 = 20.0;

/// These three are measured down from the bottom of the box.
const X_TICK_LABEL_BASELINE: f64 = 21.0;
const X_LABEL_BASELINE: f64 = 42.0;
const X_LABEL_ROOM: f64 = 52.0;
/// A label on the x axis is left out if it would come nearer than this to the one before.
const X_TICK_LABEL_GAP: f64 = 4.0;

/// A frame places the box of the data under the title, and beside the labels of the y axis.
pub struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
    pub figure_width: f64,
    title_lines: Vec<String>,
}

impl Frame {
    /// Leaves room for the title above, and for a legend of that height below.
    pub fn new(look: &Look, title: &str, legend_height: f64) -> Self {
        let title_lines = wrapped(title, look.width() - TITLE_MARGINS);
        let top = (LINE_HEIGHT * title_lines.len() as f64 + GAP_UNDER_TITLE).round();
        Self {
            left: 0.0,
            top,
            width: look.width(),
            height: match look.size {
                Some(size) => (size.height - top - X_LABEL_ROOM - legend_height).max(LEAST_HEIGHT),
                None => USUAL_HEIGHT,
            },
            figure_width: look.width(),
            title_lines,
        }
    }

    /// Leaves room for the labels of these ticks on the left, and for a margin on the right.
    pub fn beside(mut self, y_ticks: &[Tick], right_margin: f64) -> Self {
        self.left = (widest_label(y_ticks) + Y_LABEL_ROOM).round();
        self.width = (self.figure_width - self.left - right_margin)
            .round()
            .max(1.0);
        self
    }

    /// Places as many ticks as their labels have room for. A trial shows how wide those are.
    pub fn x_ticks(&self, scale: &Scale) -> Vec<Tick> {
        const TRIAL_LABELS: f64 = 8.0;
        const MOST_LABELS: f64 = 9.0;
        const LABEL_GAP: f64 = 20.0;
        let label_width = widest_label(&ticks(scale, TRIAL_LABELS)) + LABEL_GAP;
        ticks(
            scale,
            (self.width / label_width).clamp(LEAST_LABELS, MOST_LABELS),
        )
    }

    pub fn y_ticks(&self, scale: &Scale) -> Vec<Tick> {
        let labels = MOST_Y_LABELS * self.height / USUAL_HEIGHT;
        ticks(scale, labels.clamp(LEAST_LABELS, MOST_Y_LABELS))
    }

    /// Returns the pixel at a share of the x axis.
    pub fn x_at(&self, share: f64) -> f64 {
        self.left + share * self.width
    }

    /// Returns the pixel at a share of the y axis, which runs upwards.
    pub fn y_at(&self, share: f64) -> f64 {
        self.top + (1.0 - share) * self.height
    }

    /// Tells whether a pixel of the x axis lies within the box.
    pub fn spans(&self, x: f64) -> bool {
        (self.x_at(0.0)..=self.x_at(1.0)).contains(&x)
    }

    fn bottom(&self) -> f64 {
        self.top + self.height
    }

    /// Returns the height of all that the frame draws, down to the label of the x axis.
    pub fn full_height(&self) -> f64 {
        self.bottom() + X_LABEL_ROOM
    }

    pub fn draw_title(&self, canvas: &mut Canvas) {
        for (index, line) in self.title_lines.iter().enumerate() {
            let centre = Point::new(self.figure_width / 2.0, LINE_HEIGHT * (index + 1) as f64);
            canvas.text(
                centre,
                Anchor::Middle,
                &fitted(line.trim(), self.figure_width - TITLE_MARGINS),
            );
        }
    }

    /// Draws a light line across the box at each labelled tick.
    pub fn draw_grid(&self, canvas: &mut Canvas, x_ticks: &[Tick], y_ticks: &[Tick]) {
        let mut lines = String::new();
        for tick in x_ticks.iter().filter(|tick| tick.label.is_some()) {
            lines += &format!("M{:.1} {}v{}", self.x_at(tick.share), self.top, self.height);
        }
        for tick in y_ticks.iter().filter(|tick| tick.label.is_some()) {
            lines += &format!("M{} {:.1}h{}", self.left, self.y_at(tick.share), self.width);
        }
        canvas.path(&lines, GRID_STYLE);
    }

    /// Draws the box, and the ticks with their labels.
    pub fn draw_axes(&self, canvas: &mut Canvas, x_ticks: &[Tick], y_ticks: &[Tick]) {
        self.label_x_ticks(canvas, x_ticks);
        self.label_y_ticks(canvas, y_ticks);
        let Self {
            left,
            top,
            width,
            height,
            ..
        } = self;
        let bottom = self.bottom();
        let mut lines = format!("M{left} {top}h{width}v{height}h-{width}z");
        for tick in x_ticks {
            lines += &format!("M{:.1} {bottom}v{}", self.x_at(tick.share), tick.length());
        }
        for tick in y_ticks {
            lines += &format!("M{left} {:.1}h-{}", self.y_at(tick.share), tick.length());
        }
        canvas.path(&lines, AXIS_STYLE);
    }

    fn label_x_ticks(&self, canvas: &mut Canvas, ticks: &[Tick]) {
        let baseline = self.bottom() + X_TICK_LABEL_BASELINE;
        let mut free_from = 0.0;
        for tick in ticks {
            let Some(label) = &tick.label else {
                continue;
            };
            let x = self.x_at(tick.share);
            let half_width = label.width / 2.0;
            if x - half_width >= free_from {
                let centre = Point::new(x.min(self.figure_width - half_width), baseline);
                canvas.markup(centre, Anchor::Middle, &label.markup);
                free_from = x + half_width + X_TICK_LABEL_GAP;
            }
        }
    }

    fn label_y_ticks(&self, canvas: &mut Canvas, ticks: &[Tick]) {
        for tick in ticks {
            if let Some(label) = &tick.label {
                let end = Point::new(
                    self.left - Y_TICK_LABEL_GAP,
                    self.y_at(tick.share) + BASELINE_DROP,
                );
                canvas.markup(end, Anchor::End, &label.markup);
            }
        }
    }

    pub fn draw_axis_labels(&self, canvas: &mut Canvas, x_label: &str, y_label: &str) {
        let below = Point::new(self.x_at(0.5), self.bottom() + X_LABEL_BASELINE);
        canvas.text(below, Anchor::Middle, &fitted(x_label, self.width));
        let beside = Point::new(Y_LABEL_BASELINE, self.y_at(0.5));
        canvas.vertical_text(beside, &fitted(y_label, self.height + Y_LABEL_OVERHANG));
    }
}

/// Breaks a title into at most two lines. The second takes all that the first has no room for.
fn wrapped(title: &str, width: f64) -> Vec<String> {
    let mut first = String::new();
    let mut second = String::new();
    for word in title.split_whitespace().take(MOST_TITLE_WORDS) {
        let longer = format!("{first} {word}");
        if second.is_empty() && (first.is_empty() || text_width(&longer) <= width) {
            first = longer;
        } else {
            second += &format!(" {word}");
        }
    }
    let mut lines = vec![first, second];
    lines.retain(|line| !line.is_empty());
    lines
}
