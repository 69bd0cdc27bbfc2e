//! Takes one batch through its steps again, to look into one filter's step in one run.

use super::batch::{Batch, FilterStep};
use super::compiled::{CompiledExperiment, CompiledFilter};
use super::lanes::graph_on_rows;
use super::windows::Windows;
use crate::estimator::symbolic::{Belief, Covariance, CovarianceForm};
use crate::estimator::{FilterGraph, StepInputs, Suspects};
use crate::formula::{Expr, LANES, Matrix, Var, VarKind};

/// A replay goes at most so many steps past the one that it looks for.
const WINDOW_STEPS: usize = 16;

/// This is what one run had around one step of one filter.
pub struct Snapshot {
    pub run: u64,
    pub step: usize,
    filter: usize,
    /// These are the run's values just after the filter's step before, and just after this one.
    pub before: Vec<f64>,
    pub after: Vec<f64>,
    /// With shared gains, these are the variances that were reported at the step before.
    pub variances_before: Vec<f64>,
}

/// Replays the batch of that number until `pick` chooses a lane at one of the filter's steps.
pub fn replay(
    compiled: &CompiledExperiment,
    number: u64,
    filter: usize,
    pick: &dyn Fn(&FilterStep) -> Option<usize>,
) -> Option<Snapshot> {
    let mut batch = Batch::new(compiled, number);
    let rows = compiled.layout.scratch;
    let mut before = batch.memory(rows);
    let mut variances_before = Vec::new();
    let mut found = None;
    let mut windows = Windows::new(compiled, 0, WINDOW_STEPS);
    while found.is_none()
        && let Some(window) = windows.next()
    {
        let mut watcher = |step: FilterStep| {
            if step.filter != filter || found.is_some() {
                return;
            }
            if let Some(lane) = pick(&step) {
                found = Some(Snapshot {
                    run: number * LANES as u64 + lane as u64 + 1,
                    step: step.step,
                    filter,
                    before: before.iter().map(|row| row.0[lane]).collect(),
                    after: step.memory[..rows].iter().map(|row| row.0[lane]).collect(),
                    variances_before: variances_before.clone(),
                });
            }
            before.copy_from_slice(&step.memory[..rows]);
            if let Some(gains) = step.gains {
                variances_before.clone_from(&gains.variances);
            }
        };
        batch.advance(compiled, &window, Some(&mut watcher));
    }
    found
}

impl Snapshot {
    /// Gives a variable the value that the filter's step has read.
    pub fn value(&self, compiled: &CompiledExperiment, var: Var) -> f64 {
        let layout = &compiled.layout;
        match var.kind {
            VarKind::Step => self.step as f64,

            VarKind::Slot if layout.filters[self.filter].contains(&var.index) => {
                self.before[var.index]
            }
            VarKind::Slot => self.after[var.index],
            _ => layout.row_of(var).map_or(0.0, |row| self.after[row]),
        }
    }

    /// Lists what a filter with gains of its own has evaluated in the step.
    pub fn suspects(&self, compiled: &CompiledExperiment) -> Suspects {
        self.with_inputs(compiled, |graph, inputs| {
            if self.is_on_kernels(compiled) {
                graph.suspects_of_kernels(inputs)
            } else {
                let taken = graph.step_taken(inputs, &|var| self.value(compiled, var));
                taken.suspects
            }
        })
    }

    /// Finds what such a filter has reported after the step, in plain numbers.
    pub fn belief(&self, compiled: &CompiledExperiment) -> Belief {
        let numbers = |belief: Belief, value: &dyn Fn(Var) -> f64| {
            let at = |matrix: &Matrix| matrix.substitute(|var| Some(Expr::Constant(value(var))));
            Belief {
                estimate: at(&belief.estimate),
                covariance: Covariance::Plain(at(&belief.covariance.matrix())),
            }
        };
        self.with_inputs(compiled, |graph, inputs| {
            if self.is_on_kernels(compiled) {
                let belief = graph.carried_belief(self.form(compiled, &self.after));
                numbers(belief, &|var| self.after[var.index])
            } else {
                let value = |var| self.value(compiled, var);
                numbers(graph.step_taken(inputs, &value).reported.belief, &value)
            }
        })
    }

    fn is_on_kernels(&self, compiled: &CompiledExperiment) -> bool {
        matches!(compiled.filters[self.filter], CompiledFilter::Kernels(_))
    }

    /// Reads the form of the filter's covariance among a run's values.
    fn form(&self, compiled: &CompiledExperiment, values: &[f64]) -> CovarianceForm {
        if values[compiled.layout.is_factored.start + self.filter] == 0.0 {
            CovarianceForm::Plain
        } else {
            CovarianceForm::Factored
        }
    }

    fn with_inputs<T>(
        &self,
        compiled: &CompiledExperiment,
        build: impl Fn(&FilterGraph, &StepInputs) -> T,
    ) -> T {
        let layout = &compiled.layout;
        let graph = graph_on_rows(compiled.experiment, self.filter, layout, false);
        let inputs = StepInputs {
            measurement: &layout.read(&layout.measurement),
            present: None,
            settles: false,
            scores_free_part: false,
            form: self.form(compiled, &self.before),
        };
        build(&graph, &inputs)
    }
}
