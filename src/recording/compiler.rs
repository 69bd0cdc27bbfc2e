//! Gives a row of recorded data and a filter their places, and compiles the filter's tapes on them.

use std::ops::Range;

use nalgebra::Complex;

use super::places::ResultPlaces;
use super::replay::data_variable;
use crate::data::Matched;
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::symbolic::CovarianceForm::{self, Factored, Plain};
use crate::estimator::symbolic::{Assignment, Slot, Slots, rewritten};
use crate::estimator::{Filter, FilterGraph, Reported, StepInputs, StepOutputs, Steps};
use crate::experiment::Experiment;
use crate::formula::{Expr, Matrix, ScalarTape, Term, VarKind};

/// An input always has places for a real and an imaginary part.
const INPUT_PARTS: usize = 2;

/// This tape takes a smoothed estimate one step back.
pub struct BackwardTape {
    pub tape: ScalarTape,
    /// It needs these places as they were after each forward step.
    pub record: Range<usize>,
    pub row: RowPlaces,
}

/// A filter is compiled for its estimates, and for these further ends.
#[derive(Clone, Copy, Default)]
pub struct Wanted {
    pub smoothed: bool,
    /// Its likelihood is that of what its hard constraints leave of the innovations.
    pub free_likelihood: bool,
    /// Each step gives its P and its L.
    pub matrices: bool,
    /// The rows are those of a traced run, which has draws.
    pub of_trace: bool,
}

/// Each of these tasks has a tape of its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    /// This sets the values before the first step.
    Start,
    /// This is the usual step for a row that holds every output.
    Complete(CovarianceForm),
    Incomplete(CovarianceForm),
    /// A step without any output makes no update.
    Blind(CovarianceForm),
    /// This follows a step on kernels.
    Errors,
    /// A filter without a prior takes this step until it has an estimate.
    Opening(CovarianceForm),
    ToFactors,
    ToPlain,
}

/// This is the tape of one task.
pub struct TaskTape {
    pub task: Task,
    pub tape: ScalarTape,
}

/// These places hold one row of the data.
#[derive(Clone)]
pub struct RowPlaces {
    complex: bool,
    pub measurement: Slot,
    /// Each output has a 1 here if the row holds it.
    pub present: Slot,
    /// The true states follow the inputs here.
    inputs: Slot,
}

impl RowPlaces {
    #[inline]
    pub fn fill(&self, slots: &mut [f64], row: &[Complex<f64>]) {
        let (outputs, inputs) = row.split_at(self.present.places.len());
        let measurement = self.measurement.places.start;
        for (output, value) in outputs.iter().enumerate() {
            slots[self.present.places.start + output] = f64::from(!value.re.is_nan());
            if self.complex {
                slots[measurement + 2 * output] = value.re;
                slots[measurement + 2 * output + 1] = value.im;
            } else {
                slots[measurement + output] = value.re;
            }
        }
        let input_slots = slots[self.inputs.places.clone()].chunks_exact_mut(INPUT_PARTS);
        for (parts, value) in input_slots.zip(inputs) {
            parts.copy_from_slice(&[value.re, value.im]);
        }
    }
}

/// This turns a filter's assignments into tapes that read the inputs from their places.
pub struct Compiler<'a> {
    pub experiment: &'a Experiment,
    pub filter: &'a Filter,
    matched: &'a Matched,
    pub wanted: Wanted,
    pub results: ResultPlaces,
    pub row: RowPlaces,
    pub graph: FilterGraph<'a>,
}

impl<'a> Compiler<'a> {
    pub fn new(
        experiment: &'a Experiment,
        filter: &'a Filter,
        matched: &'a Matched,
        wanted: Wanted,
    ) -> Self {
        let outputs = experiment.outputs().entries();
        let results = ResultPlaces::new(experiment, filter, matched, wanted.matrices);
        let mut slots = Slots {
            next: results.end,
            complex: experiment.complex,
        };
        let row = RowPlaces {
            complex: experiment.complex,
            measurement: slots.matrix(outputs, 1),
            present: slots.real(outputs),
            inputs: slots.real(INPUT_PARTS * (matched.inputs.len() + matched.truths.len())),
        };
        let mut graph = FilterGraph::new(filter, &experiment.nominal, slots, wanted.smoothed);
        graph.gives_gain = wanted.matrices && filter.has_one_gain();
        Self {
            experiment,
            filter,
            matched,
            wanted,
            results,
            row,
            graph,
        }
    }

    /// Builds the column with a 1 for each axis of the outputs that the row holds.
    pub fn present(&self) -> Matrix {
        (self.experiment.outputs()).conditions_on_axes(&self.row.present.read())
    }

    fn report(&self, reported: &Reported) -> Vec<Assignment> {
        let mut assignments = self.results.write_report(reported);
        assignments.extend(self.errors(&reported.belief.estimate));
        assignments
    }

    /// Lists the assignments of an estimate's errors against the row's true states.
    pub fn errors(&self, estimate: &Matrix) -> Vec<Assignment> {
        let space = self.experiment.states();
        let mut truth = space.origin();
        for (index, &entry) in self.matched.truths.iter().enumerate() {
            let place =
                self.row.inputs.places.start + INPUT_PARTS * (self.matched.inputs.len() + index);
            truth[(entry, 0)] =
                Matrix::variables(VarKind::Slot, place, 1, self.row.complex)[(0, 0)].clone();
        }
        let estimate = (self.filter.spec.of_truth).value_from(estimate, &truth);
        let mut errors = space.difference(&estimate, &truth);
        // A rotation's error is the d of `true = estimate exp(d)`.
        for axis in space.rotations().flat_map(|vector| vector.axes.clone()) {
            errors[(axis, 0)] = -&errors[(axis, 0)];
        }
        let errors = errors.picked(&self.results.error_axes, &[0]);
        self.results.errors.write(&errors)
    }

    /// Builds the steps on a row that has a 1 in `present` for each axis that it holds.
    fn steps_with(&self, present: &Matrix, form: CovarianceForm) -> Result<Steps> {
        self.graph.steps(&StepInputs {
            measurement: &self.row.measurement.read(),
            present: Some(present),
            settles: true,
            scores_free_part: self.wanted.free_likelihood,
            form,
        })
    }

    pub fn blind(&self, form: CovarianceForm) -> Result<TaskTape> {
        let none = self.present().map(|_| Term::ZERO);
        self.forward(Task::Blind(form), self.steps_with(&none, form)?.regular)
    }

    /// Compiles the steps for a covariance in that form.
    pub fn steps(&self, form: CovarianceForm) -> Result<Vec<TaskTape>> {
        let present = self.present();
        let for_complete_rows = self.steps_with(&present.map(|_| Term::ONE), form)?;
        let for_any_row = self.steps_with(&present, form)?;
        let mut tapes = vec![
            self.forward(Task::Complete(form), for_complete_rows.regular)?,
            self.forward(Task::Incomplete(form), for_any_row.regular)?,
        ];
        if let Some(opening) = for_any_row.opening {
            tapes.push(self.forward(Task::Opening(form), opening)?);
        }
        Ok(tapes)
    }

    /// Compiles the steps with factors, and the ways to and from them.
    pub fn fallback(&self) -> Result<Vec<TaskTape>> {
        let mut tapes = self.steps(Factored)?;
        tapes.push(self.task(Task::ToFactors, self.graph.convert(Plain, Factored))?);
        tapes.push(self.task(Task::ToPlain, self.graph.convert(Factored, Plain))?);
        Ok(tapes)
    }

    pub fn task(&self, task: Task, assignments: Vec<Assignment>) -> Result<TaskTape> {
        let tape = self.tape(assignments, &[])?;
        Ok(TaskTape { task, tape })
    }

    fn forward(&self, task: Task, step: StepOutputs) -> Result<TaskTape> {
        let mut assignments = step.next;
        assignments.extend(self.report(&step.reported));
        assignments.extend(self.results.write_fit(step.fit));
        if self.wanted.matrices {
            let covariance = step.reported.belief.covariance.matrix();
            assignments.extend(self.results.write_matrices(&covariance, step.gain.as_ref()));
        }
        if self.graph.smoother.is_none() {
            assignments.push((self.results.needs_factors, step.needs_factors));
        }
        let tape = self.tape(assignments, &self.graph.covariance_places())?;
        Ok(TaskTape { task, tape })
    }

    pub fn backward(&self) -> Result<Option<BackwardTape>> {
        let Some(smoother) = &self.graph.smoother else {
            return Ok(None);
        };
        let (reported, mut assignments) = self.graph.backward(smoother)?;
        assignments.extend(self.report(&reported));
        Ok(Some(BackwardTape {
            tape: self.tape(assignments, &[])?,
            record: smoother.record.clone(),
            row: self.row.clone(),
        }))
    }

    /// Compiles assignments. The values in the `settling` places may stop changing.
    fn tape(&self, assignments: Vec<Assignment>, settling: &[usize]) -> Result<ScalarTape> {
        if !self.wanted.of_trace
            && (assignments.iter()).any(|(_, formula)| formula.uses(VarKind::Draw))
        {
            return Err(self.no_draw());
        }
        let assignments = rewritten(assignments, |formulas| {
            formulas.substitute(|var| {
                let variable = match var.kind {
                    VarKind::Data => var.index,
                    _ if self.wanted.of_trace => data_variable(self.experiment, var)?,
                    _ => return None,
                };
                Some(Expr::var(VarKind::Slot, self.input_place(variable)))
            })
        });
        Ok(ScalarTape::compile(&assignments, self.graph.end, settling))
    }

    /// Finds the place of a variable that stands for one part of a field of the data.
    pub fn input_place(&self, variable: usize) -> usize {
        self.row.inputs.places.start + self.matched.input_part(variable)
    }

    pub fn no_draw(&self) -> Diagnostic {
        let message = format!(
            "filter `{}` uses a parameter that is drawn at random, and recorded data have no draw",
            self.filter.name()
        );
        Diagnostic::at(self.filter.spec.span, message)
            .help("give the parameter its value with `--set NAME=VALUE`, or in [assumed]")
    }
}
