//! The job `beams`: each filter's output SINR, and its response to a vector over a parameter.

use nalgebra::{Complex, DMatrix};
use rayon::prelude::*;

use super::draft::Draft;
use super::eval::eval;
use super::input::{InputError, Scenario};
use super::observer::Observer;
use crate::analysis::{self, Beam};
use crate::diagnostic::Diagnostic;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::formula::is_name;
use crate::linalg::product;
use crate::montecarlo::SumIndex;
use crate::scenario::EvalOptions;
use crate::scenario::keys::top;

/// An arrival is marked where the response vector has at least this squared cosine with it.
const ALIGNED: f64 = 0.9;

type Numbers = DMatrix<Complex<f64>>;

/// These say which pattern is drawn.
pub struct BeamOptions {
    /// This is an axis as `--over` takes it. Without one there is no pattern.
    pub over: Option<String>,
    /// This formula gives a vector of the outputs, in the nominal model.
    pub response: String,
    /// The gain is that of this step, or else of the last.
    pub step: Option<usize>,
}

/// These are the beams of all filters that have one.
pub struct Beams {
    pub steps: Vec<usize>,
    pub step: usize,
    pub parameter: Option<String>,
    pub values: Vec<f64>,
    pub filters: Vec<FilterBeam>,
    pub warnings: Vec<String>,
}

/// This is the beam of the experiment's filter that has this `index`.
pub struct FilterBeam {
    pub index: usize,
    pub sinr: Vec<f64>,
    /// This holds `|L a|` for each value of the parameter, unless the filter has no gain at that step.
    pub responses: Vec<f64>,
    pub arrivals: Vec<Arrival>,
}

/// The signal, or one column of a disturbance, arrives from this value of the parameter.
pub struct Arrival {
    pub name: String,
    /// There is none if no value has a response vector like it.
    pub value: Option<f64>,
    /// This is the gain's response to that very column.
    pub response: f64,
}

/// Finds the SINR at every recorded step, and the pattern at one step.
pub fn beams(
    scenario: &Scenario,
    options: &BeamOptions,
    observer: Observer,
) -> Result<Beams, InputError> {
    let experiment = &scenario.experiment;
    let step = options.step.unwrap_or(experiment.steps);
    if !(1..=experiment.steps).contains(&step) {
        let error = Diagnostic::new(format!("the study has no step {step}"));
        return Err(
            scenario.refuse(error.help(format!("give `--step` from 1 to {}", experiment.steps)))
        );
    }
    let mut beams = Beams {
        steps: SumIndex::new(experiment).recorded_steps(),
        step,
        parameter: None,
        values: Vec::new(),
        filters: Vec::new(),
        warnings: scenario.warn(&[], observer),
    };
    let mut vectors = Vec::new();
    if let Some(axis) = &options.over {
        let scenario = with_parameter(scenario, axis)?;
        let grid = scenario.grid(std::slice::from_ref(axis))?;
        let vector =
            |point| response_vector(&scenario, grid.settings(point), &options.response, step);
        let found: Vec<_> = (0..grid.points()).into_par_iter().map(vector).collect();
        vectors = found.into_iter().collect::<Result<_, _>>()?;
        beams.parameter = Some(grid.axes[0].name.clone());
        beams.values.clone_from(&grid.axes[0].values);
    }
    let of_filter = |(index, filter)| {
        require_one_gain(experiment, filter)?;
        let beam = analysis::beam(experiment, filter, &beams.steps, step)?;
        Ok(FilterBeam::new(index, beam, &beams.values, &vectors))
    };
    let results = experiment
        .filters
        .par_iter()
        .enumerate()
        .map(of_filter)
        .collect();
    let (filters, troubles) = scenario.some_filters(results)?;
    beams.filters = filters;
    scenario.warn_further(&troubles, &mut beams.warnings, observer);
    Ok(beams)
}

fn require_one_gain(experiment: &Experiment, filter: &Filter) -> Result<(), Diagnostic> {
    if analysis::is_own_tangent(experiment, filter) {
        return Ok(());
    }
    let message = format!(
        "filter `{}` has no beam: that takes a linear truth, and one gain for all runs",
        filter.name()
    );
    Err(Diagnostic::at(filter.spec.span, message)
        .help("`lckf check` says why its runs have gains of their own"))
}

/// Gives the scenario the parameter of an axis, which only the response may need.
fn with_parameter(scenario: &Scenario, axis: &str) -> Result<Scenario, InputError> {
    let mut draft = Draft::new(scenario.file());
    let name = axis.split('=').next().unwrap_or_default().trim();
    if is_name(name) && !draft.nominal_parameters().iter().any(|known| known == name) {
        draft.put(top::PARAMS, name, 0.into());
    }
    Scenario::load(draft.source(), scenario.overrides.clone())
}

fn response_vector(
    scenario: &Scenario,
    settings: Vec<String>,
    formula: &str,
    step: usize,
) -> Result<Numbers, InputError> {
    let options = EvalOptions {
        model: top::NOMINAL.name.into(),
        step,
    };
    let value = eval(
        scenario.file().clone(),
        &scenario.overrides.with(settings),
        formula,
        &options,
        &|_| (),
    )?;
    let outputs = scenario.experiment.outputs().axes();
    if value.len() != outputs || value.nrows().min(value.ncols()) != 1 {
        let (rows, columns) = value.shape();
        let message = format!(
            "the response `{formula}` is {rows} x {columns}, and no vector of the {outputs} outputs"
        );
        let help = "give the steering vector with `--response`, as in `--response \"H(:, 1)\"`";
        return Err(scenario.refuse(Diagnostic::new(message).help(help)));
    }
    Ok(Numbers::from_column_slice(outputs, 1, value.as_slice()))
}

impl FilterBeam {
    /// Takes a response against that to the signal, in decibels.
    pub fn in_decibels(&self, response: f64) -> f64 {
        let to_signal = self
            .arrivals
            .first()
            .map_or(f64::NAN, |signal| signal.response);
        20.0 * (response / to_signal).log10()
    }

    fn new(index: usize, beam: Beam, values: &[f64], vectors: &[Numbers]) -> Self {
        let mut found = Self {
            index,
            sinr: beam.sinr,
            responses: Vec::new(),
            arrivals: Vec::new(),
        };
        let Some(gain) = beam.gain else {
            return found;
        };
        found.responses = vectors
            .iter()
            .map(|vector| product(&gain, vector).norm())
            .collect();
        for (name, columns) in &beam.arrivals {
            for (j, column) in columns
                .column_iter()
                .enumerate()
                .filter(|(_, column)| column.norm() > 0.0)
            {
                let alignment = |vector: &Numbers| {
                    vector.dotc(&column).norm_sqr() / (vector.norm() * column.norm()).powi(2)
                };
                let aligned = vectors
                    .iter()
                    .map(alignment)
                    .zip(values)
                    .filter(|(cosine, _)| *cosine >= ALIGNED);
                found.arrivals.push(Arrival {
                    name: if columns.ncols() == 1 {
                        name.clone()
                    } else {
                        format!("{name} {}", j + 1)
                    },
                    value: aligned
                        .max_by(|a, b| a.0.total_cmp(&b.0))
                        .map(|(_, &value)| value),
                    response: product(&gain, &columns.columns(j, 1).into()).norm(),
                });
            }
        }
        found
    }
}
