//! The bounds of a tuned parameter, and the scale on which it moves between them.

use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::scenario::EvalOptions;
use crate::scenario::keys::top;
use crate::study::draft::Draft;
use crate::study::eval::eval;
use crate::study::input::{InputError, Scenario};

/// Bounds that differ by this factor or more get a logarithmic scale.
const LOG_SPAN: f64 = 20.0;

/// A range is one `--param NAME=LOW:HIGH`. A place in it runs from 0 to 1.
#[derive(Clone)]
pub struct Range {
    pub name: String,
    pub low: f64,
    pub high: f64,
    /// The filter takes only whole numbers for it.
    pub is_whole: bool,
}

impl Range {
    pub(super) fn read_all(
        scenario: &Scenario,
        draft: &mut Draft,
        texts: &[String],
    ) -> Result<Vec<Self>, InputError> {
        let refuse =
            |message: String, help: &str| Err(scenario.refuse(Diagnostic::new(message).help(help)));
        if texts.len() > limits::TUNED_PARAMETERS {
            let message = format!(
                "more parameters are given than the limit of {}",
                limits::TUNED_PARAMETERS
            );
            return refuse(message, "tune some of them at a time");
        }
        let mut known = draft.nominal_parameters();
        for filter in &scenario.experiment.filters {
            known.extend(draft.replaced_parameters(filter.name()));
        }
        let mut ranges: Vec<Self> = Vec::new();
        for text in texts {
            let range = Self::read(scenario, text)?;
            let name = &range.name;
            if ranges.iter().any(|earlier| earlier.name == *name) {
                return refuse(
                    format!("`{name}` is tuned twice"),
                    "give each parameter one `--param`",
                );
            } else if known.contains(name) {
                ranges.push(range);
            } else if draft.has_model_key(name) {
                let help = format!(
                    "give [params] an entry such as `level = 1`, write `{name} = \"level\"`, and tune `level`"
                );
                return refuse(
                    format!("`{name}` is a key of the model, and no parameter"),
                    &help,
                );
            } else {
                return Err(scenario.refuse(Diagnostic::unknown(
                    "parameter",
                    name,
                    known.iter().map(String::as_str),
                )));
            }
        }
        Ok(ranges)
    }

    fn read(scenario: &Scenario, text: &str) -> Result<Self, InputError> {
        let malformed = || {
            let message =
                format!("`--param {text}` needs a name and two finite bounds, the lower one first");
            scenario
                .refuse(Diagnostic::new(message).help("write `NAME=LOW:HIGH`, as in `q=1e-6:1`"))
        };
        let (name, bounds) = text.split_once('=').ok_or_else(malformed)?;
        let (low, high) = bounds
            .split_once(':')
            .filter(|(_, high)| !high.contains(':'))
            .ok_or_else(malformed)?;
        let options = EvalOptions {
            model: top::NOMINAL.name.into(),
            step: 1,
        };
        let bound = |formula| match eval(
            scenario.file().clone(),
            &scenario.overrides,
            formula,
            &options,
            &|_| (),
        )?
        .as_slice()
        {
            [number] if number.im == 0.0 => Ok(number.re),
            _ => Err(malformed()),
        };
        let (low, high) = (bound(low)?, bound(high)?);
        if low >= high || !(high - low).is_finite() {
            return Err(malformed());
        }
        Ok(Self {
            name: name.trim().into(),
            low,
            high,
            is_whole: false,
        })
    }

    pub(super) fn may_be_whole(&self) -> bool {
        self.low.fract() == 0.0 && self.high.fract() == 0.0
    }

    fn is_logarithmic(&self) -> bool {
        self.low > 0.0 && self.high >= LOG_SPAN * self.low
    }

    pub(super) fn place_of(&self, value: f64) -> f64 {
        let value = value.clamp(self.low, self.high);
        if self.is_logarithmic() {
            (value.ln() - self.low.ln()) / (self.high.ln() - self.low.ln())
        } else {
            (value - self.low) / (self.high - self.low)
        }
    }

    pub(super) fn value_at(&self, place: f64) -> f64 {
        let value = match place {
            ..=0.0 => self.low,
            1.0.. => self.high,
            _ if self.is_logarithmic() => {
                (self.low.ln() + place * (self.high.ln() - self.low.ln())).exp()
            }
            _ => self.low + place * (self.high - self.low),
        };
        value.clamp(self.low, self.high)
    }

    /// Finds by how much the value changes with the place.
    pub(super) fn slope_at(&self, value: f64) -> f64 {
        if self.is_logarithmic() {
            value * (self.high.ln() - self.low.ln())
        } else {
            self.high - self.low
        }
    }

    /// Finds the value at a place, to so many digits: its own on a logarithmic scale, and else those
    /// of the range's length.
    pub(super) fn rounded_at(&self, place: f64, digits: i32) -> f64 {
        let value = self.value_at(place);
        if self.is_whole {
            return value.round();
        } else if value == self.low || value == self.high {
            return value;
        }
        let decade = |size: f64| size.abs().log10().floor() as i32;
        let scale = if self.is_logarithmic() {
            value
        } else {
            self.high - self.low
        };
        let rounded = match usize::try_from(
            decade(value)
                .saturating_sub(decade(scale))
                .saturating_add(digits - 1),
        ) {
            Ok(decimals) => format!("{value:.decimals$e}").parse().unwrap_or(value),
            Err(_) => 0.0,
        };
        rounded.clamp(self.low, self.high)
    }
}
