//! The ticks of an axis, and their labels.

use super::canvas::{FONT_SIZE, escaped, text_width};
use super::geometry::Interval;
use super::scale::Scale;
use crate::linalg::tolerance::AXIS_TICK;

/// A logarithmic axis of fewer decades is labelled in even steps.
const LEAST_DECADES: f64 = 0.8;
/// One of fewer decades than this is also labelled at 2 and 5 times a power of ten.
const FEW_DECADES: f64 = 2.2;
/// Unlabelled decades get a minor tick if a label stands at least every so many.
const MOST_MINOR_DECADES: i32 = 10;
/// An exponent is set at this share of the font size.
const SUPERSCRIPT_SIZE: f64 = 0.75;

/// A tick is a mark on an axis. A minor one has no label.
pub struct Tick {
    /// The share runs from 0 to 1 along the axis.
    pub share: f64,
    pub label: Option<Label>,
}

/// A label is the SVG text of a number, with its width in pixels.
pub struct Label {
    pub markup: String,
    pub width: f64,
}

/// A number is written out, or with a power of ten.
#[derive(Clone, Copy)]
pub enum Notation {
    Plain,
    Scientific,
}

impl Tick {
    /// Returns how many pixels the tick stands out from its axis.
    pub fn length(&self) -> u32 {
        if self.label.is_some() { 5 } else { 3 }
    }
}

/// Returns the width of the widest label.
pub fn widest_label(ticks: &[Tick]) -> f64 {
    let labels = ticks.iter().filter_map(|tick| tick.label.as_ref());
    labels.map(|label| label.width).fold(0.0, f64::max)
}

impl Notation {
    /// Chooses a power of ten for very large or very small numbers.
    pub fn for_magnitude(magnitude: f64) -> Self {
        if (1e-3..1e5).contains(&magnitude) {
            Notation::Plain
        } else {
            Notation::Scientific
        }
    }
}

impl Label {
    /// Writes a value with the digits that tell it from those a `step` away.
    pub fn new(value: f64, step: f64, notation: Notation) -> Self {
        if value == 0.0 {
            return Self::plain("0".into());
        }
        match notation {
            Notation::Plain => Self::plain(digits(value, -decade_of(step))),
            Notation::Scientific => Self::scientific(value, step),
        }
    }

    /// Makes the label of a name, which may hold any character.
    pub fn of_text(text: &str) -> Self {
        Self {
            width: text_width(text),
            markup: escaped(text),
        }
    }

    fn plain(text: String) -> Self {
        Self {
            width: text_width(&text),
            markup: text,
        }
    }

    fn scientific(value: f64, step: f64) -> Self {
        let exponent = decade_of(value);
        let mantissa = digits(value / 10f64.powi(exponent), exponent - decade_of(step));
        let base = if mantissa == "1" {
            "10".into()
        } else {
            format!("{mantissa}×10")
        };
        let power = digits(f64::from(exponent), 0);
        let font_size = SUPERSCRIPT_SIZE * FONT_SIZE;
        Self {
            width: text_width(&base) + SUPERSCRIPT_SIZE * text_width(&power),
            markup: format!("{base}<tspan dy=\"-6\" font-size=\"{font_size}\">{power}</tspan>"),
        }
    }
}

/// Returns the exponent of a value's leading digit.
fn decade_of(value: f64) -> i32 {
    (value.abs().log10() + AXIS_TICK).floor() as i32
}

/// Writes a value with so many decimals, and with a typographic minus.
fn digits(value: f64, decimals: i32) -> String {
    format!("{value:.*}", decimals.max(0) as usize).replace('-', "−")
}

/// Places ticks at round numbers, with at most about `most_labels` labels.
pub fn ticks(scale: &Scale, most_labels: f64) -> Vec<Tick> {
    if !scale.is_log {
        return even_ticks(scale, scale.ends, most_labels);
    }
    if scale.ends.length() >= LEAST_DECADES {
        return decade_ticks(scale.ends, most_labels);
    }
    let values = Interval {
        low: 10f64.powf(scale.ends.low),
        high: 10f64.powf(scale.ends.high),
    };
    even_ticks(scale, values, most_labels)
}

fn even_ticks(scale: &Scale, values: Interval, most_labels: f64) -> Vec<Tick> {
    let least_step = if scale.is_whole { 1.0 } else { 0.0 };
    let step = round_step(values.length() / most_labels).max(least_step);
    let notation = Notation::for_magnitude(values.low.abs().max(values.high.abs()));
    let first = (values.low / step - AXIS_TICK).ceil() as i64;
    let last = (values.high / step + AXIS_TICK).floor() as i64;
    let mut ticks = Vec::new();
    for multiple in first..=last {
        let value = multiple as f64 * step;
        ticks.push(Tick {
            share: scale.share(value),
            label: Some(Label::new(value, step, notation)),
        });
    }
    ticks
}

/// Places ticks at 1 to 9 times the powers of ten, as far as there is room. `ends` are logarithms.
fn decade_ticks(ends: Interval, most_labels: f64) -> Vec<Tick> {
    let Interval { low, high } = ends;
    let decades_per_label = round_step(ends.length() / most_labels).max(1.0) as i32;
    let notation = if low > -4.0 && high < 5.0 {
        Notation::Plain
    } else {
        Notation::Scientific
    };
    let mut ticks = Vec::new();
    for exponent in low.floor() as i32..=high as i32 {
        let power = 10f64.powi(exponent);
        for factor in 1..10 {
            let logarithm = f64::from(exponent) + f64::from(factor).log10();
            if !(low - AXIS_TICK..=high + AXIS_TICK).contains(&logarithm) {
                continue;
            }
            let share = (logarithm - low) / ends.length();
            let is_round = factor == 1 || (ends.length() < FEW_DECADES && matches!(factor, 2 | 5));
            if is_round && exponent % decades_per_label == 0 {
                let label = Label::new(f64::from(factor) * power, power, notation);
                ticks.push(Tick {
                    share,
                    label: Some(label),
                });
            } else if decades_per_label == 1
                || (factor == 1 && decades_per_label <= MOST_MINOR_DECADES)
            {
                ticks.push(Tick { share, label: None });
            }
        }
    }
    ticks
}

/// Returns the least of 1, 2 and 5 times a power of ten that is at least this.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * power)
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::chart::Spacing;

    fn labels(values: &[f64], spacing: Option<Spacing>) -> Vec<String> {
        let scale = Scale::covering(values.iter().copied(), spacing, 0.0);
        ticks(&scale, 6.0)
            .into_iter()
            .filter_map(|tick| Some(tick.label?.markup))
            .collect()
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(labels(&[-0.1, 0.21], None), ["−0.1", "0", "0.1", "0.2"]);
        assert_eq!(
            labels(&[0.01, 100.0], None),
            ["0.01", "0.1", "1", "10", "100"]
        );
        assert_eq!(labels(&[0.15, 6.0], None), ["0.2", "0.5", "1", "2", "5"]);
        assert_eq!(labels(&[1.0, 3.0], None), ["1", "2", "3"]);
    }

    #[test]
    fn any_range_has_a_few_distinct_labels() {
        let ends = [
            0.0,
            5e-324,
            1e-200,
            -3.0,
            1.0,
            1.0 + 1e-9,
            1.0 + 1e-15,
            7e69,
            f64::MAX,
            f64::MIN,
            f64::NAN,
        ];
        for a in ends {
            for b in ends {
                for spacing in [None, Some(Spacing::Log), Some(Spacing::Linear)] {
                    let labels = labels(&[a, b], spacing);
                    let is_distinct = labels.windows(2).all(|pair| pair[0] != pair[1]);
                    assert!(
                        (2..=9).contains(&labels.len()) && is_distinct,
                        "{a} to {b}: {labels:?}"
                    );
                }
            }
        }
    }
}
