//! A filter whose gains all runs share: its steps, computed once and kept if they fit in memory.

use nalgebra::Complex;

use super::layout::Layout;
use super::report::derived_tape;
use super::shared_step::SharedStep;
use crate::analysis::GainSchedule;
use crate::constraint::ConstraintCheck;
use crate::diagnostic::Result;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::formula::Tape;
use crate::linalg::real_parts;
use crate::model::Matching;
use crate::montecarlo::statistics::analytic::AnalyticErrors;
use crate::montecarlo::statistics::index::SumIndex;

/// All filters' gains together take no more memory than this.
pub const GAIN_BYTES: usize = 48 << 20;

/// This holds what one pass through a filter's shared gains has found.
pub struct SharedFilter {
    pub start: Tape,
    /// This reports the derived quantities after each step, if there are any.
    pub derived: Option<Tape>,
    /// Under a linear truth its rows hold its error, which needs no measurement. Otherwise they
    /// hold its estimate.
    pub carries_error: bool,
    /// It takes so many steps before its covariance overflows: normally all.
    pub length: usize,
    /// Its largest step takes so much memory.
    pub step_bytes: usize,
    /// These are its steps, unless they are too many and are computed again for each batch group.
    pub kept: Option<Vec<SharedStep>>,
    /// There is one for each group of states.
    pub analytic: Vec<AnalyticErrors>,
}

impl SharedFilter {
    /// Counts the rows of one of a filter's estimates.
    pub fn estimate_rows(experiment: &Experiment, filter: &Filter) -> usize {
        real_parts(experiment.complex) * filter.working_spec().model.states()
    }

    /// Goes through all the steps of the experiment's filter of that index, and checks its
    /// constraints.
    pub fn new(
        experiment: &Experiment,
        filter: usize,
        layout: &Layout,
        wants_exact: bool,
    ) -> Result<(Self, ConstraintCheck)> {
        let index = SumIndex::new(experiment);
        let allowed_bytes = GAIN_BYTES / experiment.filters.len();
        let carries_error = experiment.has_linear_truth();
        let derived = derived_tape(experiment, filter, layout);
        let origin = experiment.filters[filter].spec.origin();
        let mut shared = Self {
            derived: derived.map_err(|too_large| too_large.at(&origin))?,
            start: compile_start(experiment, filter, layout, carries_error),
            carries_error,
            length: 0,
            step_bytes: 0,
            kept: Some(Vec::new()),
            analytic: vec![AnalyticErrors::default(); index.groups],
        };
        let mut steps = SharedSteps::new(experiment, filter, wants_exact)?;
        while shared.length < experiment.steps
            && let Some(step) = steps.next(layout)?
        {
            shared.length += 1;
            for (errors, group) in shared.analytic.iter_mut().zip(&step.report.groups) {
                match group {
                    Some(group) => {
                        let found = step.report.is_determined.then_some(group.analytic);
                        errors.push(&index, shared.length, found);
                    }
                    None => *errors = AnalyticErrors::unknown(),
                }
            }
            shared.step_bytes = shared.step_bytes.max(step.bytes());
            if shared.step_bytes * experiment.steps > allowed_bytes {
                shared.kept = None;
            }
            if let Some(kept) = &mut shared.kept {
                kept.push(step);
            }
        }
        Ok((shared, steps.into_check()))
    }
}

/// Compiles the tape that sets a filter's rows before the first step.
fn compile_start(
    experiment: &Experiment,
    filter: usize,
    layout: &Layout,
    carries_error: bool,
) -> Tape {
    let compiled = &experiment.filters[filter];
    let mut start = compiled.working_spec().model.initial_mean.value.clone();
    if carries_error {
        let of_filter = Matching::new(&compiled.spec.model.state_space, experiment.states());
        let truth = of_filter.rows_from(&layout.read(&layout.state));
        start = start.minus(&truth.with_rows(start.rows()));
    }
    layout.compile(layout.write(&layout.filters[filter], &start))
}

/// Yields a filter's steps in order, whether its model is real or complex.
pub struct SharedSteps<'a> {
    filter: usize,
    /// The filter has these errors in each group that it covers.
    covered: Vec<Option<Vec<usize>>>,
    schedule: Schedule<'a>,
}

/// A schedule computes in the numbers of the scenario's field.
enum Schedule<'a> {
    Real(GainSchedule<'a, f64>),
    Complex(GainSchedule<'a, Complex<f64>>),
}

impl<'a> SharedSteps<'a> {
    /// Starts before step 1 of the experiment's filter of that index.
    pub fn new(experiment: &'a Experiment, filter: usize, wants_exact: bool) -> Result<Self> {
        let scheduled = &experiment.filters[filter];
        let schedule = if experiment.complex {
            Schedule::Complex(GainSchedule::new(experiment, scheduled, wants_exact)?)
        } else {
            Schedule::Real(GainSchedule::new(experiment, scheduled, wants_exact)?)
        };
        let groups = 0..experiment.groups.len();
        Ok(Self {
            covered: groups
                .map(|group| experiment.covered_errors(scheduled, group))
                .collect(),
            filter,
            schedule,
        })
    }

    /// Takes the next step. There is none once the filter's covariance has overflowed.
    pub fn next(&mut self, layout: &Layout) -> Result<Option<SharedStep>> {
        Ok(match &mut self.schedule {
            Schedule::Real(schedule) => schedule
                .advance()?
                .map(|step| SharedStep::new(&step, &self.covered, layout, self.filter)),
            Schedule::Complex(schedule) => schedule
                .advance()?
                .map(|step| SharedStep::new(&step, &self.covered, layout, self.filter)),
        })
    }

    fn into_check(self) -> ConstraintCheck {
        match self.schedule {
            Schedule::Real(schedule) => schedule.check,
            Schedule::Complex(schedule) => schedule.check,
        }
    }
}
