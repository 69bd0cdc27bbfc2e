//! The horizontal axis of the figures that follow the steps.

use crate::output::tables::names::STEP;
use crate::store::Record;

/// A timeline is a column of the tables, times a factor.
#[derive(Clone, Copy)]
pub struct Timeline<'a> {
    pub column: &'a str,
    factor: f64,
    pub label: &'a str,
    /// A caption calls it this.
    pub noun: &'static str,
}

impl<'a> Timeline<'a> {
    pub const STEPS: Self = Self {
        column: STEP,
        factor: 1.0,
        label: STEP,
        noun: STEP,
    };

    /// Takes the time of recorded data, or else t = k dt, or else the step.
    pub fn of(record: &'a Record) -> Self {
        match (&record.time, record.dt) {
            (Some(column), _) => Self {
                column,
                factor: 1.0,
                label: column,
                noun: "time",
            },
            (None, Some(dt)) => Self {
                column: STEP,
                factor: dt,
                label: "time (s)",
                noun: "time",
            },
            (None, None) => Self::STEPS,
        }
    }

    /// Returns the place on the axis of a number in its column.
    pub fn at(self, number: f64) -> f64 {
        self.factor * number
    }
}
