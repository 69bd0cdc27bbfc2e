//! A filter's steps for one run on recorded data: which of its tapes takes each row.
//!
//! The filter carries P itself while that keeps its digits. A step that does not is taken again with
//! the factors of P, and so are the next ones for as long as they need it.

use nalgebra::Complex;

use super::compiler::{BackwardTape, Compiler, Task, TaskTape, Wanted};
use super::kernels::KernelSteps;
use crate::data::Matched;
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::symbolic::CovarianceForm::{self, Factored, Plain};
use crate::estimator::{Filter, Names, StepInputs};
use crate::experiment::Experiment;
use crate::formula::{ScalarTape, Var, VarKind};
use crate::model::BlindSteps;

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
        if let Some(kernels) = &mut self.kernels {
            self.form = kernels.step(&self.compiler, step, row, self.active.tape.slots());
            return self.run(Task::Errors, step, row);
        }
        self.attempt(step, row);
        if self.form == Plain && self.needs_factors() {
            self.active.tape.slots()[own].copy_from_slice(&self.before);
            self.run(Task::ToFactors, step, row);
            self.form = Factored;
            self.attempt(step, row);
        }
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
            scores_free_part: false,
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

/// Compiles a filter's forward steps, and its backward step if it is smoothed.
pub fn compile<'a>(
    experiment: &'a Experiment,
    filter: &'a Filter,
    matched: &'a Matched,
    wanted: Wanted,
) -> Result<(ForwardTapes<'a>, Option<BackwardTape>)> {
    let compiler = Compiler::new(experiment, filter, matched, wanted);
    let form = compiler.graph.usual_form();
    let mut kernels = None;
    if !wanted.smoothed && !wanted.matrices {
        kernels = KernelSteps::new(&compiler)?;
    }
    let idle = match kernels {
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
        compiler,
    };
    Ok((forward, backward))
}
