//! The times of rows: read exactly, put in order, and turned into `t` and `dt`.

mod calendar;
mod clock;
mod instant;
mod timeline;

pub use clock::{Clock, StepLengths, time_column};
pub use instant::{Instant, TimeUnit};
pub use timeline::{TimedRow, Timeline};
