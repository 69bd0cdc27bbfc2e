//! A filter's steps for one run on recorded data, compiled to scalar tapes.
//!
//! The filter carries P itself while that keeps its digits. A step that does not is taken again with
//! the factors of P, and so are the next ones for as long as they need it.

use std::ops::Range;

use nalgebra::Complex;

use super::kernels::KernelSteps;
use super::places::ResultPlaces;
use crate::data::Matched;
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::blocked::Surroundings;
use crate::estimator::symbolic::CovarianceForm::{self, Factored, Plain};
use crate::estimator::symbolic::{Assignment, Slot, Slots};
use crate::estimator::{
    FailureCause, Filter, FilterGraph, Names, Reported, StepInputs, StepOutputs, Steps,
};
use crate::experiment::Experiment;
use crate::formula::{Expr, Matrix, ScalarTape, Term, Var, VarKind};
use crate::model::BlindSteps;

/// An input always has places for a real and an imaginary part.
const INPUT_PARTS: usize = 2;

/// These tapes take a filter through the rows, one step for each.
pub struct ForwardTapes<'a> {
    compiler: Compiler<'a>,
    /// This one ran last, and holds the filter's state.
    active: TaskTape,
    idle: Vec<TaskTape>,
    form: CovarianceForm,
    /// These are the filter's own places before the latest step, and the form that they had.
    before: Vec<f64>,
    form_before: CovarianceForm,
    /// The model has no output at these steps, whatever their rows hold.
    blind_steps: Option<(BlindSteps, Vec<f64>)>,
    /// These take the steps of a large filter, and then its one tape only finds the errors.
    kernels: Option<Box<KernelSteps>>,
    present_axes: Vec<f64>,
}

/// This tape takes a smoothed estimate one step back.
pub struct BackwardTape {
    pub tape: ScalarTape,
    /// It needs these places as they were after each forward step.
    pub record: Range<usize>,
    pub row: RowPlaces,
}

/// Each of these tasks has a tape of its own.
#[derive(Clone, Copy, PartialEq)]
enum Task {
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
struct TaskTape {
    task: Task,
    tape: ScalarTape,
}

/// These places hold one row of the data.
#[derive(Clone)]
pub struct RowPlaces {
    complex: bool,
    measurement: Slot,
    /// Each output has a 1 here if the row holds it.
    present: Slot,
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

impl ForwardTapes<'_> {
    /// Takes the step of that number on a row of the data.
    #[inline]
    pub fn step(&mut self, step: usize, row: &[Complex<f64>]) {
        if self.active.task == Task::Start {
            self.run(Task::Start, 0, row);
        }
        let may_change_form = self.compiler.graph.usual_form() == Plain && self.kernels.is_none();
        if may_change_form && self.form == Factored && !self.needs_factors() {
            self.run(Task::ToPlain, step, row);
            self.form = Plain;
        }
        let own = self.compiler.graph.places();
        self.before
            .copy_from_slice(&self.active.tape.slots()[own.clone()]);
        self.form_before = self.form;
        if self.kernels.is_some() {
            return self.step_on_kernels(step, row);
        }
        self.attempt(step, row);
        if self.form == Plain && self.needs_factors() {
            self.active.tape.slots()[own].copy_from_slice(&self.before);
            self.run(Task::ToFactors, step, row);
            self.form = Factored;
            self.attempt(step, row);
        }
    }

    fn step_on_kernels(&mut self, step: usize, row: &[Complex<f64>]) {
        let compiler = &self.compiler;
        let kernels = self.kernels.as_mut().expect("the filter is on kernels");
        let slots = self.active.tape.slots();
        compiler.row.fill(slots, row);
        self.present_axes.clear();
        for vector in &compiler.experiment.outputs().vectors {
            let entries = &slots[compiler.row.present.places.clone()][vector.entries.clone()];
            if vector.is_rotation() {
                let is_whole = f64::from(!entries.contains(&0.0));
                self.present_axes.extend([is_whole; 3]);
            } else {
                self.present_axes.extend(entries);
            }
        }
        let surroundings = Surroundings {
            step,
            value: &|var| slots[compiler.input_place(var.index)],
        };
        let measurement = &slots[compiler.row.measurement.places.clone()];
        let failure = kernels.step(slots, surroundings, measurement, &self.present_axes);
        slots[compiler.results.failure] = failure.map_or(0.0, FailureCause::code);
        self.form = kernels.write(&compiler.results, slots);
        self.run(Task::Errors, step, row);
    }

    fn needs_factors(&mut self) -> bool {
        self.active.tape.slots()[self.compiler.results.needs_factors] > 0.0
    }

    /// Takes the step with the covariance in its present form.
    #[inline]
    fn attempt(&mut self, step: usize, row: &[Complex<f64>]) {
        let outputs = &row[..self.compiler.row.present.places.len()];
        let is_opening = self.compiler.graph.is_opening.places.start;
        let task = if self.active.tape.slots()[is_opening] != 0.0 {
            Task::Opening(self.form)
        } else if outputs.iter().all(|value| value.re.is_nan())
            || (self.blind_steps.as_mut())
                .is_some_and(|(steps, scratch)| steps.contains(step, scratch))
        {
            Task::Blind(self.form)
        } else if outputs.iter().any(|value| value.re.is_nan()) {
            Task::Incomplete(self.form)
        } else {
            Task::Complete(self.form)
        };
        self.run(task, step, row);
    }

    #[inline]
    fn run(&mut self, task: Task, step: usize, row: &[Complex<f64>]) {
        if task != self.active.task {
            self.switch_to(task);
        }
        self.compiler.row.fill(self.active.tape.slots(), row);
        self.active.tape.run(step);
    }

    fn switch_to(&mut self, task: Task) {
        // Many recordings have no blind step and need no factors, so the first that does compiles.
        if self.idle.iter().all(|idle| idle.task != task) {
            let tapes = match task {
                Task::Blind(form) => self.compiler.blind(form).map(|tape| vec![tape]),
                _ => self.compiler.fallback(),
            };
            (self.idle).extend(tapes.expect("the plain steps have compiled"));
        }
        let next = self.idle.iter_mut().find(|idle| idle.task == task);
        let next = next.expect("each task that is needed has been compiled");
        next.tape.take_over(&self.active.tape);
        std::mem::swap(next, &mut self.active);
    }

    /// Finds the formula and the state that have made the latest step non-finite. It leaves the
    /// filter as it was before that step.
    pub fn explain(&mut self, step: usize, names: &Names) -> Option<Diagnostic> {
        let compiler = &self.compiler;
        let slots = self.active.tape.slots();
        slots[compiler.graph.places()].copy_from_slice(&self.before);
        let values = |var: Var| match var.kind {
            VarKind::Step => step as f64,
            VarKind::Data => slots[compiler.input_place(var.index)],
            VarKind::Slot => slots[var.index],
            _ => 0.0,
        };
        let inputs = StepInputs {
            measurement: &compiler.row.measurement.read(),
            present: Some(&compiler.present()),
            settles: true,
            form: self.form_before,
        };
        let suspects = match self.kernels {
            Some(_) => compiler.graph.suspects_of_kernels(&inputs),
            None => compiler.graph.step_taken(&inputs, &values).suspects,
        };
        suspects.explain(names, &values)
    }

    /// Returns the tape that took the latest step.
    pub fn latest(&mut self) -> &mut ScalarTape {
        &mut self.active.tape
    }
}

/// Compiles a filter's forward steps, and its backward step if it `smooths`.
pub fn compile<'a>(
    experiment: &'a Experiment,
    filter: &'a Filter,
    matched: &'a Matched,
    smooths: bool,
) -> Result<(ForwardTapes<'a>, Option<BackwardTape>)> {
    let outputs = experiment.outputs().entries();
    let results = ResultPlaces::new(experiment, filter, matched);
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
    let compiler = Compiler {
        experiment,
        filter,
        matched,
        results,
        row,
        graph: FilterGraph::new(filter, &experiment.nominal, slots, smooths),
    };
    let form = compiler.graph.usual_form();
    let mut kernels = None;
    if !smooths {
        kernels = KernelSteps::new(experiment, filter, compiler.graph.belief_places())?;
    }
    let idle = match kernels {
        Some(_) if filter.working_spec().uses(VarKind::Draw) => return Err(compiler.no_draw()),
        Some(_) => {
            let errors = compiler.errors(&compiler.results.estimate.read());
            vec![compiler.task(Task::Errors, errors)?]
        }
        None => compiler.steps(form)?,
    };
    let backward = compiler.backward()?;
    let forward = ForwardTapes {
        active: compiler.task(Task::Start, compiler.graph.start())?,
        idle,
        form,
        form_before: form,
        before: vec![0.0; compiler.graph.places().len()],
        blind_steps: (filter.spec.model.blind_steps()).map(|steps| (steps, Vec::new())),
        kernels: kernels.map(Box::new),
        present_axes: Vec::new(),
        compiler,
    };
    Ok((forward, backward))
}

/// This turns a filter's assignments into tapes that read the inputs from their places.
struct Compiler<'a> {
    experiment: &'a Experiment,
    filter: &'a Filter,
    matched: &'a Matched,
    results: ResultPlaces,
    row: RowPlaces,
    graph: FilterGraph<'a>,
}

impl Compiler<'_> {
    /// Builds the column with a 1 for each axis of the outputs that the row holds.
    fn present(&self) -> Matrix {
        (self.experiment.outputs()).conditions_on_axes(&self.row.present.read())
    }

    fn report(&self, reported: &Reported) -> Vec<Assignment> {
        let mut assignments = self.results.write_report(reported);
        assignments.extend(self.errors(&reported.belief.estimate));
        assignments
    }

    /// Lists the assignments of an estimate's errors against the row's true states.
    fn errors(&self, estimate: &Matrix) -> Vec<Assignment> {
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
            form,
        })
    }

    fn blind(&self, form: CovarianceForm) -> Result<TaskTape> {
        let none = self.present().map(|_| Term::ZERO);
        self.forward(Task::Blind(form), self.steps_with(&none, form)?.regular)
    }

    /// Compiles the steps for a covariance in that form.
    fn steps(&self, form: CovarianceForm) -> Result<Vec<TaskTape>> {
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
    fn fallback(&self) -> Result<Vec<TaskTape>> {
        let mut tapes = self.steps(Factored)?;
        tapes.push(self.task(Task::ToFactors, self.graph.convert(Plain, Factored))?);
        tapes.push(self.task(Task::ToPlain, self.graph.convert(Factored, Plain))?);
        Ok(tapes)
    }

    fn task(&self, task: Task, assignments: Vec<Assignment>) -> Result<TaskTape> {
        let tape = self.tape(assignments, &[])?;
        Ok(TaskTape { task, tape })
    }

    fn forward(&self, task: Task, step: StepOutputs) -> Result<TaskTape> {
        let mut assignments = step.next;
        assignments.extend(self.report(&step.reported));
        assignments.extend(self.results.write_fit(step.fit));
        if self.graph.smoother.is_none() {
            assignments.push((self.results.needs_factors, step.needs_factors));
        }
        let tape = self.tape(assignments, &self.graph.covariance_places())?;
        Ok(TaskTape { task, tape })
    }

    fn backward(&self) -> Result<Option<BackwardTape>> {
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
        let (places, values): (Vec<usize>, Vec<Expr>) = assignments.into_iter().unzip();
        let values = Matrix::vector(values.into_iter().map(Term::from).collect());
        if values.uses(VarKind::Draw) {
            return Err(self.no_draw());
        }
        let values = values.substitute(|var| match var.kind {
            VarKind::Data => Some(Expr::var(VarKind::Slot, self.input_place(var.index))),
            _ => None,
        });
        let assignments: Vec<_> = places.into_iter().zip(values.components(false)).collect();
        Ok(ScalarTape::compile(&assignments, self.graph.end, settling))
    }

    /// Finds the place of a variable that stands for one part of a field of the data.
    fn input_place(&self, variable: usize) -> usize {
        self.row.inputs.places.start + self.matched.input_part(variable)
    }

    fn no_draw(&self) -> Diagnostic {
        let message = format!(
            "filter `{}` uses a parameter that is drawn at random, and recorded data have no draw",
            self.filter.name()
        );
        Diagnostic::at(self.filter.spec.span, message)
            .help("give the parameter its value with `--set NAME=VALUE`, or in [assumed]")
    }
}
