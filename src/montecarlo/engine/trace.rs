//! One run in full. Its whole batch is simulated, so that its numbers are the study's own.

use nalgebra::{Complex, DVector};

use super::batch::{Batch, FilterStep};
use super::compiled::CompiledExperiment;
use super::layout::{Layout, Rows};
use super::windows::Windows;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::formula::{Expr, LANES, Lane, Matrix, Program, Var, VarKind};
use crate::model::{Point, VaryingMatrix};
use crate::montecarlo::statistics::outcome::Failure;

/// This is one step of one run. A real model has zero imaginary parts.
#[derive(Clone, Debug)]
pub struct TracedStep {
    pub step: usize,
    /// Errors are taken against this nominal state.
    pub state: DVector<Complex<f64>>,
    /// This state was measured: the nominal one, moved by process disturbances.
    pub true_state: DVector<Complex<f64>>,
    /// An output that is not observed at this step has no value.
    pub measurement: Vec<Option<Complex<f64>>>,
    /// These are the measured inputs, as the filters get them.
    pub inputs: DVector<Complex<f64>>,
    /// The run's random parameters are made of these numbers.
    pub draws: Vec<f64>,
    /// There is one for each filter.
    pub estimates: Vec<TracedEstimate>,
}

/// This is what one filter has at one step of a run, in its own states.
#[derive(Clone, Debug)]
pub enum TracedEstimate {
    Found {
        state: DVector<Complex<f64>>,
        standard_deviations: Vec<f64>,
        /// These are the columns of its parameters, modes and switches.
        indicators: Vec<f64>,
    },
    /// The measurements so far do not determine the state.
    Undetermined,
    /// The filter has failed, at this step or an earlier one.
    Failed(Failure),
}

/// Hands each step of a run to `sink`, until that fails. Runs count from 1.
pub fn trace<E>(
    compiled: &CompiledExperiment,
    run: u64,
    sink: &mut dyn FnMut(&TracedStep) -> Result<(), E>,
) -> Result<(), E> {
    let experiment = compiled.experiment;
    let layout = &compiled.layout;
    let observed = &experiment.nominal.observed;
    let of_entries = experiment.outputs().conditions_on_entries(&observed.value);
    let mut true_state = layout.read(&layout.state);
    if !layout.shift.is_empty() {
        true_state = (experiment.states()).moved(&true_state, &layout.read(&layout.shift));
    }
    let mut reader = RunReader {
        experiment,
        layout,
        run,
        observed: VaryingMatrix::new(&observed.with_value(of_entries)),
        true_state: Program::new(true_state.parts()),
        parameters: experiment.filters.iter().map(parameter_program).collect(),
        indicators: (experiment.filters.iter())
            .map(|filter| filter.indicator_names().columns())
            .collect(),
    };
    let mut batch = Batch::new(compiled, (run - 1) / LANES as u64);
    batch.keep_only((run - 1) as usize % LANES);
    let mut windows = Windows::new(compiled, 0, usize::MAX);
    let mut estimates = Vec::new();
    while let Some(window) = windows.next() {
        let mut result = Ok(());
        let mut watcher = |step: FilterStep| {
            estimates.push(reader.estimate(&step));
            if estimates.len() == compiled.filters.len() {
                let traced = reader.step(&step, std::mem::take(&mut estimates));
                if result.is_ok() {
                    result = sink(&traced);
                }
            }
        };
        batch.advance(compiled, &window, Some(&mut watcher));
        result?;
    }
    Ok(())
}

/// Compiles the indicators of a filter's parameters, for shared gains. The states stand for the
/// estimate of its working model, and the slots for its variances.
fn parameter_program(filter: &Filter) -> Program {
    let entries = filter.working_spec().model.state_space.entries();
    let estimate = Matrix::variables(VarKind::State, 0, entries, false);
    Program::new(&filter.parameter_indicators(&estimate, &|axis| Expr::var(VarKind::Slot, axis)))
}

/// This reads one run's values out of its batch's memory.
struct RunReader<'a> {
    experiment: &'a Experiment,
    layout: &'a Layout,
    run: u64,
    /// This computes the parts of the true state from the rows.
    true_state: Program,
    observed: VaryingMatrix<f64>,
    /// These two have one for each filter. The second counts the columns of its indicators.
    parameters: Vec<Program>,
    indicators: Vec<usize>,
}

impl RunReader<'_> {
    fn value(&self, row: &Lane) -> f64 {
        row.0[(self.run - 1) as usize % LANES]
    }

    fn column(&self, memory: &[Lane], rows: &Rows) -> DVector<Complex<f64>> {
        let entries = memory[rows.clone()].chunks(self.layout.parts());
        let entries = entries.map(|parts| {
            let imaginary = parts.get(1).map_or(0.0, |part| self.value(part));
            Complex::new(self.value(&parts[0]), imaginary)
        });
        DVector::from_vec(entries.collect())
    }

    fn estimate(&self, step: &FilterStep) -> TracedEstimate {
        let layout = self.layout;
        let memory = step.memory;
        if let Some(failure) = step.failures.iter().find(|failure| failure.run == self.run) {
            return TracedEstimate::Failed(*failure);
        }
        let deviation = |variance: f64| variance.max(0.0).sqrt();
        let space = &self.experiment.filters[step.filter].spec.model.state_space;
        let leading = |rows: &Rows| {
            let column = self.column(memory, rows);
            column.rows(0, space.entries()).into_owned()
        };
        match step.gains {
            Some(gains) if gains.report.is_determined => {
                let state = self.column(memory, &layout.state);
                let variances = gains.variances[..state.len()].iter().copied();
                let estimate = leading(&layout.report.error) + state;
                // The truth has no parameter among its states, so there the error is the estimate.
                let carried = &memory[layout.filters[step.filter].clone()];
                let indicators = self.parameters[step.filter].evaluate(|var| match var.kind {
                    VarKind::State if var.index < estimate.len() => estimate[var.index].re,
                    VarKind::State => self.value(&carried[var.index]),
                    VarKind::Slot => gains.variances[var.index],
                    VarKind::Step => step.step as f64,
                    _ => layout
                        .row_of(var)
                        .map_or(0.0, |row| self.value(&memory[row])),
                });
                TracedEstimate::Found {
                    indicators,
                    state: estimate,
                    standard_deviations: variances.map(deviation).collect(),
                }
            }
            None if self.value(&memory[layout.report.is_undetermined]) == 0.0 => {
                let rows = memory[layout.variances.clone()].iter().take(space.axes());
                let indicators = &memory[layout.indicators.clone()][..self.indicators[step.filter]];
                TracedEstimate::Found {
                    indicators: indicators.iter().map(|row| self.value(row)).collect(),
                    state: leading(&layout.estimate),
                    standard_deviations: rows.map(|row| deviation(self.value(row))).collect(),
                }
            }
            _ => TracedEstimate::Undetermined,
        }
    }

    /// Joins all filters' estimates at a step with the truth, once the last filter has taken it.
    fn step(&mut self, step: &FilterStep, estimates: Vec<TracedEstimate>) -> TracedStep {
        let layout = self.layout;
        let state = self.column(step.memory, &layout.state);
        let parts = (self.true_state).evaluate(|var| self.value(&step.memory[var.index]));
        let entries = parts.chunks(2).map(|pair| Complex::new(pair[0], pair[1]));
        let true_state = DVector::from_vec(entries.collect());
        let values = self.column(step.memory, &layout.measurement);
        let observed = self.observed.unchecked(&Point::at_step(step.step));
        let measurement = (values.iter().zip(observed.iter()))
            .map(|(&value, &is_observed)| (is_observed != 0.0).then_some(value))
            .collect();
        let draw = |index: usize| {
            let row = layout.row_of(Var {
                kind: VarKind::Draw,
                index,
            });
            row.map_or(0.0, |row| self.value(&step.memory[row]))
        };
        TracedStep {
            draws: (0..self.experiment.draws.len()).map(draw).collect(),
            step: step.step,
            state,
            true_state,
            measurement,
            inputs: self.column(step.memory, &layout.inputs),
            estimates,
        }
    }
}
