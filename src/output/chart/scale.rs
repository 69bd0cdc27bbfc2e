//! From values to positions along an axis.

use super::geometry::Interval;
use crate::linalg::tolerance::FLAT_AXIS;

/// Values are clamped to this magnitude, which keeps sums and differences of the ends finite.
const LARGEST: f64 = 1e300;
/// A smaller magnitude counts as zero.
const SMALLEST: f64 = 1.0 / LARGEST;
/// Without a chosen spacing, an axis is logarithmic if its values span more than this factor.
const LOG_SPAN: f64 = 20.0;
/// An axis that shows a single value reaches this share of it to either side.
const FLAT_MARGIN: f64 = 0.1;
/// A value that is cut off is drawn at most so many lengths of its axis away.
const FARTHEST: f64 = 100.0;

/// The spacing says whether an axis is even in its values or in their logarithms.
#[derive(Clone, Copy, PartialEq)]
pub enum Spacing {
    Linear,
    Log,
}

/// An axis is described by its label and its spacing. Its range follows from the data.
#[derive(Clone)]
pub struct Axis {
    pub label: String,
    /// Without a spacing, the axis is logarithmic if its values span more than a factor of 20.
    pub spacing: Option<Spacing>,
    /// Its values are logarithms already, and it gets a floor.
    pub is_decibels: bool,
}

impl Axis {
    pub fn new(label: impl Into<String>, spacing: impl Into<Option<Spacing>>) -> Self {
        Self {
            label: label.into(),
            spacing: spacing.into(),
            is_decibels: false,
        }
    }

    pub fn decibels(label: impl Into<String>) -> Self {
        Self {
            is_decibels: true,
            ..Self::new(label, Spacing::Linear)
        }
    }
}

/// A scale maps the values of an axis to shares of its length.
#[derive(Clone, Copy)]
pub struct Scale {
    pub is_log: bool,
    /// The ends of a logarithmic scale are logarithms to base 10.
    pub ends: Interval,
    /// This is true if all values are whole numbers, so that no tick falls between two.
    pub is_whole: bool,
    /// A value beyond an end is cut off, and does not stay at that end.
    pub cuts_off: bool,
}

/// A survey holds what a scale needs to know of its finite values.
struct Survey {
    least: f64,
    least_positive: f64,
    greatest: f64,
    is_whole: bool,
}

impl Survey {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut survey = Self {
            least: LARGEST,
            least_positive: LARGEST,
            greatest: -LARGEST,
            is_whole: true,
        };
        for value in values.filter(|value| value.is_finite()) {
            let value = value.clamp(-LARGEST, LARGEST);
            survey.least = survey.least.min(value);
            survey.greatest = survey.greatest.max(value);
            survey.is_whole &= value.fract() == 0.0;
            if value > SMALLEST {
                survey.least_positive = survey.least_positive.min(value);
            }
        }
        survey
    }

    /// Decides on a logarithmic scale, which needs a positive value even if it was asked for.
    fn is_log(&self, spacing: Option<Spacing>) -> bool {
        let is_wanted = match spacing {
            Some(spacing) => spacing == Spacing::Log,
            None => self.least >= 0.0 && self.greatest > LOG_SPAN * self.least_positive,
        };
        is_wanted && self.greatest >= self.least_positive
    }

    fn range(&self, is_log: bool) -> Interval {
        if is_log {
            Interval {
                low: self.least_positive.log10(),
                high: self.greatest.log10(),
            }
        } else if self.least > self.greatest {
            // There was no finite value.
            Interval {
                low: 0.0,
                high: 1.0,
            }
        } else {
            Interval {
                low: self.least,
                high: self.greatest,
            }
        }
    }
}

impl Scale {
    /// Covers the values, with the share `margin` of their range to spare at each end.
    pub fn covering(
        values: impl Iterator<Item = f64>,
        spacing: Option<Spacing>,
        margin: f64,
    ) -> Self {
        let survey = Survey::of(values);
        let is_log = survey.is_log(spacing);
        let range = survey.range(is_log);
        let magnitude = if is_log {
            1.0
        } else {
            range.low.abs().max(range.high.abs())
        };
        let is_flat = range.length() <= FLAT_AXIS * magnitude + SMALLEST;
        let spare = if !is_flat {
            margin * range.length()
        } else if magnitude < SMALLEST || survey.is_whole {
            (FLAT_MARGIN * magnitude).max(1.0)
        } else {
            FLAT_MARGIN * magnitude
        };
        Self {
            is_log,
            ends: Interval {
                low: range.low - spare,
                high: range.high + spare,
            },
            is_whole: survey.is_whole,
            cuts_off: false,
        }
    }

    /// Shows just this range, if there is one. It stays logarithmic only if it can.
    pub fn within(self, range: Option<Interval>) -> Self {
        let Some(Interval { low, high }) = range else {
            return self;
        };
        let spacing = if self.is_log && low > 0.0 {
            Spacing::Log
        } else {
            Spacing::Linear
        };
        let scale = Self::covering([low, high].into_iter(), Some(spacing), 0.0);
        Self {
            is_whole: self.is_whole && scale.is_whole,
            cuts_off: true,
            ..scale
        }
    }

    /// Returns a value's position from 0 to 1. NaN stays NaN.
    pub fn share(&self, value: f64) -> f64 {
        let value = if self.is_log && !value.is_nan() {
            value.max(0.0).log10()
        } else {
            value
        };
        let beyond = if self.cuts_off { FARTHEST } else { 0.0 };
        ((value - self.ends.low) / self.ends.length()).clamp(-beyond, 1.0 + beyond)
    }
}
