//! Charts as SVG, PNG and PDF. This module knows nothing of filters or of the output folder.
//!
//! The SVG is written here, since the plotting crates neither keep a legend clear of the data
//! nor thin a line.

mod bars;
mod canvas;
mod export;
mod extent;
mod frame;
mod geometry;
mod heat;
mod legend;
mod line_chart;
mod look;
mod path;
mod scale;
mod series;
mod sketch;
mod style;
mod ticks;

pub use bars::{Bar, BarChart};
pub use canvas::escaped;
pub use export::Format;
pub use geometry::{BandPoint, Interval, Point};
pub use heat::{CellAxis, HeatMap};
pub use legend::Key;
pub use line_chart::Chart;
pub use look::{AxisLook, Look, Size};
pub use scale::{Axis, Spacing};
pub use sketch::Sketch;
pub use style::{Ink, Stroke};
