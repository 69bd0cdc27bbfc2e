//! The job `tune`: the values of some parameters at which each filter does best.
//!
//! Each trial is the scenario's own text with the values in the filter's `override`, so what is
//! scored is what `tuned.toml` holds.

mod range;
mod recordings;
mod search;
mod uncertainty;

use rayon::prelude::*;

use self::range::Range;
pub use self::recordings::Recording;
use self::search::Search;
use super::draft::Draft;
use super::eval::eval;
use super::input::{InputError, Scenario};
use super::observer::{Event, Observer};
use super::score::{Measure, score};
use crate::diagnostic::{Diagnostic, Source};
use crate::scenario::{self, Copies, EvalOptions, Grid, LoadedFile, Overrides};

/// A parameter does not matter if its whole range changes the logarithm of the RMSE by less.
const NO_EFFECT: f64 = 1e-4;

/// A goal says what is to be made least or greatest.
pub enum Goal<'a> {
    /// The RMSE is the worst over a grid, which may have no axes.
    Study {
        grid: &'a Grid,
        measure: Measure,
    },
    /// The RMSE is that against the true states of that group.
    RecordedError {
        recordings: &'a [Recording],
        group: usize,
    },
    Likelihood {
        recordings: &'a [Recording],
    },
}

/// A tuning has the values of each filter that uses any of the parameters.
pub struct Tuning {
    pub filters: Vec<TunedFilter>,
    /// This is the scenario's text with those values, which reads these files from its own folder.
    pub scenario: String,
    pub files: Vec<LoadedFile>,
    pub warnings: Vec<String>,
}

/// This is what the search has found for one filter.
pub struct TunedFilter {
    pub name: String,
    pub parameters: Vec<TunedParameter>,
    pub method: Method,
    /// These are the RMSE or the log-likelihood, with the scenario's own values and with the tuned
    /// ones. A simulation finds both on other random numbers than the search had.
    pub start_score: Option<f64>,
    pub score: Option<f64>,
    /// Its claim is as near to its error as was asked.
    pub is_consistent: bool,
}

/// The scores have been found in one of these ways.
#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Exact,
    Simulated,
    RecordedError,
    Likelihood,
}

/// This is one parameter of one filter.
pub struct TunedParameter {
    pub name: String,
    pub start: f64,
    pub value: f64,
    pub standard_error: Option<f64>,
    pub remark: Option<Remark>,
    /// These are some of its values with their scores, while the other parameters stay as tuned.
    pub profile: Vec<(f64, Option<f64>)>,
}

/// A value is not simply the best for one of these reasons.
#[derive(Clone, Copy, PartialEq)]
pub enum Remark {
    AtLowerBound,
    AtUpperBound,
    NoEffect,
    /// The likelihood hardly changes with it, or other parameters make up for it.
    Undetermined,
}

/// This is how well a filter does with some values.
#[derive(Clone, Copy)]
struct Trial {
    score: f64,
    method: Method,
    /// Its claim is off by this share.
    deviation: f64,
    /// A likelihood is that of so many numbers. Two of different numbers cannot be compared.
    freedom: f64,
}

/// Tunes each filter by itself. With a `consistent` share, its claim must be that near to its error.
pub fn tune(
    scenario: &Scenario,
    ranges: &[String],
    goal: &Goal,
    consistent: Option<f64>,
    observer: Observer,
) -> Result<Tuning, InputError> {
    let mut draft = Draft::new(scenario.file());
    let ranges = Range::read_all(scenario, &mut draft, ranges)?;
    let mut warnings = scenario.warn(&[], observer);
    let tuner = |name| Tuner {
        scenario,
        draft: draft.of_filter(name),
        overrides: scenario.overrides.only_of(name),
        filter: name,
        goal,
        consistent,
        observer,
    };
    let mut work = Vec::new();
    for filter in &scenario.experiment.filters {
        let tuner = tuner(filter.name());
        let used = Vec::from_iter(
            ranges
                .iter()
                .filter(|range| tuner.uses(&range.name))
                .cloned(),
        );
        if !used.is_empty() {
            work.push((tuner, used));
        }
    }
    for range in &ranges {
        if !work
            .iter()
            .flat_map(|(_, used)| used)
            .any(|used| used.name == range.name)
        {
            let error = Diagnostic::new(format!("no filter uses the parameter `{}`", range.name));
            return Err(
                scenario.refuse(error.help("tune one that a filter's model or its own keys use"))
            );
        }
    }

    observer(Event::StartedCounting {
        counted: "values tried",
    });
    let results = work
        .into_par_iter()
        .map(|(tuner, used)| tuner.tune(used))
        .collect();
    observer(Event::Finished);
    let (filters, troubles) = scenario.some_filters(results)?;
    scenario.warn_further(&troubles, &mut warnings, observer);

    for filter in &filters {
        for parameter in &filter.parameters {
            draft.set_in_filter(&filter.name, &parameter.name, written(parameter.value));
        }
    }
    draft.apply(&scenario.overrides);
    if let Goal::Study { grid, .. } = goal {
        draft.set_sweep(grid);
    }
    let copies = Copies::of(&scenario.overrides.files);
    Ok(Tuning {
        filters,
        scenario: copies.in_scenario(&draft.source().text),
        files: copies.files,
        warnings,
    })
}

/// Writes a number as people would: a whole one without a point, and a tiny or huge one with a power.
fn written(value: f64) -> toml_edit::Value {
    let text = format!("{value:?}");
    text.trim_end_matches(".0").parse().unwrap_or(value.into())
}

/// A tuner tries values in one filter.
struct Tuner<'a> {
    scenario: &'a Scenario,
    draft: Draft,
    overrides: Overrides,
    filter: &'a str,
    goal: &'a Goal<'a>,
    consistent: Option<f64>,
    observer: Observer<'a>,
}

impl Tuner<'_> {
    fn with_values(&self, ranges: &[Range], values: &[f64]) -> Source {
        let mut draft = self.draft.clone();
        for (range, &value) in ranges.iter().zip(values) {
            draft.set_in_filter(self.filter, &range.name, written(value));
        }
        draft.source()
    }

    fn loads_with(&self, parameter: &str, value: toml_edit::Value) -> bool {
        let mut draft = self.draft.clone();
        draft.set_in_filter(self.filter, parameter, value);
        scenario::load(
            &scenario::sources(draft.source(), &self.overrides),
            &self.overrides,
        )
        .is_ok()
    }

    /// A parameter is evaluated only where it is used, so a formula without a value shows whether it is.
    fn uses(&self, parameter: &str) -> bool {
        let mut draft = self.draft.clone();
        let mut known = [
            draft.nominal_parameters(),
            draft.replaced_parameters(self.filter),
        ]
        .into_iter()
        .flatten();
        known.any(|name| name == parameter) && !self.loads_with(parameter, "[1, 2] * [1, 2]".into())
    }

    /// Finds the value that the scenario gives a parameter in this filter.
    fn own_value(&self, parameter: &str) -> Result<f64, String> {
        let options = EvalOptions {
            model: self.filter.into(),
            step: 1,
        };
        let value = eval(
            self.scenario.file().clone(),
            &self.overrides,
            parameter,
            &options,
            &|_| (),
        );
        match value.map_err(|error| error.summary)?.as_slice() {
            [number] if number.im == 0.0 => Ok(number.re),
            _ => Err(format!(
                "`{parameter}` is not one real number; tune a factor of it instead"
            )),
        }
    }

    fn attempt(&self, file: &Source, overrides: &Overrides) -> Result<Trial, String> {
        (self.observer)(Event::Advanced { units: 1 });
        match *self.goal {
            Goal::Study { grid, measure } => {
                let found = score(file, overrides, grid, measure)
                    .map_err(|infeasible| infeasible.to_string())?;
                Ok(Trial {
                    score: found.worst_rmse,
                    method: if found.is_exact {
                        Method::Exact
                    } else {
                        Method::Simulated
                    },
                    deviation: found.worst_deviation,
                    freedom: 0.0,
                })
            }
            Goal::RecordedError { recordings, group } => {
                recordings::error(recordings, file, self.filter, group)
            }
            Goal::Likelihood { recordings } => {
                recordings::likelihood(recordings, file, self.filter)
            }
        }
    }

    fn tune(&self, mut ranges: Vec<Range>) -> Result<TunedFilter, Diagnostic> {
        let refuse = |cause: String| {
            let error =
                Diagnostic::new(format!("filter `{}` cannot be tuned: {cause}", self.filter));
            error.help("mend that, change the bounds, or choose other filters with `--only`")
        };
        let mut own_values = Vec::new();
        for range in &mut ranges {
            let own = self.own_value(&range.name).map_err(refuse)?;
            let loads = |value: f64| self.loads_with(&range.name, written(value));
            let whole = own.min(range.high - 1.0).max(range.low).round();
            range.is_whole = range.may_be_whole()
                && loads(whole)
                && !loads(whole + 0.5)
                && !loads(whole + 0.001);
            own_values.push(own);
        }
        let attempt =
            |values: &[f64]| self.attempt(&self.with_values(&ranges, values), &self.overrides);
        let mut search = Search::starting_near(&own_values, &ranges, &attempt).map_err(refuse)?;
        let values = search.finish(self.consistent);
        let best = search.trial(&values).expect("the best values have a score");

        let mut parameters = Vec::new();
        for (index, range) in ranges.iter().enumerate() {
            let profile = search.profile(&values, index);
            let losses = profile
                .iter()
                .map(|(_, trial)| trial.map_or(f64::INFINITY, |trial| trial.loss()));
            let is_flat = losses
                .clone()
                .all(|loss| (loss - best.loss()).abs() < NO_EFFECT);
            parameters.push(TunedParameter {
                name: range.name.clone(),
                start: own_values[index],
                value: values[index],
                standard_error: None,
                remark: match values[index] {
                    _ if is_flat && best.method == Method::Likelihood => Some(Remark::Undetermined),
                    _ if is_flat => Some(Remark::NoEffect),
                    value if value == range.low => Some(Remark::AtLowerBound),
                    value if value == range.high => Some(Remark::AtUpperBound),
                    _ => None,
                },
                profile: (profile.into_iter())
                    .map(|(value, trial)| (value, trial.map(|trial| trial.score)))
                    .collect(),
            });
        }
        if best.method == Method::Likelihood {
            let loss = |values: &[f64]| search.trial(values).map_or(f64::NAN, |trial| trial.loss());
            uncertainty::add_standard_errors(&mut parameters, &ranges, &loss);
        }

        let fresh = Overrides {
            seed: Some(self.scenario.experiment.seed.wrapping_add(1)),
            ..self.overrides.clone()
        };
        let reported = |file: Source| self.attempt(&file, &fresh).ok().map(|trial| trial.score);
        Ok(TunedFilter {
            name: self.filter.into(),
            parameters,
            method: best.method,
            start_score: reported(self.draft.source()),
            score: reported(self.with_values(&ranges, &values)),
            is_consistent: best.is_within(self.consistent),
        })
    }
}

impl Trial {
    /// Tells whether its claim is off by no more than that share, if one is given.
    fn is_within(&self, consistent: Option<f64>) -> bool {
        consistent.is_none_or(|share| self.deviation <= share)
    }

    /// Returns what is to be made least, on a scale that is free of units.
    fn loss(&self) -> f64 {
        match self.method {
            Method::Likelihood => -self.score,
            Method::Exact | Method::Simulated | Method::RecordedError => {
                self.score.max(f64::MIN_POSITIVE).ln()
            }
        }
    }
}
