//! A filter whose gains all runs share: its steps, computed once and kept if they fit in memory.

use std::ops::Range;

use nalgebra::Complex;

use super::compiled::Purpose;
use super::layout::Layout;
use super::report::derived_tape;
use super::shared_smoother::SharedSmoother;
use super::shared_step::SharedStep;
use crate::analysis::{GainSchedule, ScheduledStep, Wanted};
use crate::constraint::ConstraintCheck;
use crate::diagnostic::Result;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::formula::Tape;
use crate::linalg::{Scalar, real_parts};
use crate::model::Matching;
use crate::montecarlo::statistics::analytic::AnalyticErrors;
use crate::montecarlo::statistics::index::SumIndex;
use crate::montecarlo::statistics::report::AnalyticStep;

/// All filters' gains together take no more memory than this.
pub const GAIN_BYTES: usize = 48 << 20;
/// Smoothers cannot compute their gains again on the way back, and may keep this much.
const SMOOTHER_GAIN_BYTES: usize = 256 << 20;
/// Steps that only repeat the one before are so quick that they are told of in such numbers.
const REPEATS_TOLD_AT_ONCE: usize = 1024;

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
    /// The last one serves all later steps too.
    pub kept: Option<Vec<SharedStep>>,
    /// There is one for each group of states.
    pub analytic: Vec<AnalyticErrors>,
    /// A filter that was compiled for smoothing has this, unless it must be smoothed as lanes.
    pub smoother: Option<SharedSmoother>,
}

impl SharedFilter {
    /// Counts the rows of one of a filter's estimates.
    pub fn estimate_rows(experiment: &Experiment, filter: &Filter) -> usize {
        real_parts(experiment.complex) * filter.working_spec().model.states()
    }

    /// Goes through all the steps of the experiment's filter of that index, and checks its
    /// constraints. `on_steps` hears of the steps that are done.
    pub fn new(
        experiment: &Experiment,
        filter: usize,
        layout: &Layout,
        purpose: Purpose,
        on_steps: &dyn Fn(u64),
    ) -> Result<(Self, ConstraintCheck)> {
        let carries_error = experiment.has_linear_truth();
        let derived = derived_tape(experiment, filter, layout);
        let origin = experiment.filters[filter].spec.origin();
        let mut shared = Self {
            derived: derived.map_err(|too_large| too_large.at(&origin))?,
            start: compile_start(experiment, filter, layout, carries_error),
            carries_error,
            length: 0,
            step_bytes: 0,
            kept: purpose.has_runs().then(Vec::new),
            analytic: Vec::new(),
            smoother: None,
        };
        let pass = Pass {
            experiment,
            filter,
            layout,
            purpose,
            on_steps,
        };
        let check = if experiment.complex {
            pass.fill::<Complex<f64>>(&mut shared)?
        } else {
            pass.fill::<f64>(&mut shared)?
        };
        Ok((shared, check))
    }

    /// Lists the gains of these steps, counted from 0, if it keeps its gains.
    pub fn kept_steps(&self, positions: Range<usize>) -> Option<Vec<&SharedStep>> {
        let kept = self.kept.as_ref()?;
        let gains = self
            .reached(positions)
            .map(|position| &kept[position.min(kept.len() - 1)]);
        Some(gains.collect())
    }

    /// Keeps the steps, counted from 0, that it takes before its covariance overflows.
    pub fn reached(&self, positions: Range<usize>) -> Range<usize> {
        positions.start.min(self.length)..positions.end.min(self.length)
    }
}

/// This is the first pass through a filter's steps.
struct Pass<'a> {
    experiment: &'a Experiment,
    filter: usize,
    layout: &'a Layout,
    purpose: Purpose,
    on_steps: &'a dyn Fn(u64),
}

impl Pass<'_> {
    fn fill<T: Scalar>(&self, shared: &mut SharedFilter) -> Result<ConstraintCheck> {
        let (experiment, layout) = (self.experiment, self.layout);
        let index = SumIndex::new(experiment);
        let wanted = match self.purpose {
            Purpose::Statistics | Purpose::Analysis => Wanted::ExactError,
            Purpose::Smoothing => Wanted::Smoother,
            Purpose::Check => Wanted::Faults,
            Purpose::Trace | Purpose::SmoothingAsLanes => Wanted::Gains,
        };
        if wanted == Wanted::ExactError {
            let errors = |_| AnalyticErrors::new(&index, self.purpose == Purpose::Analysis);
            shared.analytic = (0..index.groups).map(errors).collect();
        }
        let covered = covered_errors(experiment, self.filter);
        let mut schedule =
            GainSchedule::<T>::new(experiment, &experiment.filters[self.filter], wanted)?;
        let mut smoother_gains = Vec::new();
        let mut told = 0;
        while shared.length < experiment.steps
            && let Some(step) = schedule.advance()?
        {
            shared.length += 1;
            push_analytic(&mut shared.analytic, &index, shared.length, step);
            if step.is_repeated && wanted != Wanted::ExactError {
                shared.length = experiment.steps;
            }
            if !step.is_repeated || shared.length.is_multiple_of(REPEATS_TOLD_AT_ONCE) {
                (self.on_steps)((shared.length - told) as u64);
                told = shared.length;
            }
            if step.is_repeated || !self.purpose.has_runs() {
                continue;
            }
            smoother_gains.extend(step.smoother.clone());
            self.keep(shared, SharedStep::new(step, &covered, layout, self.filter));
            if wanted == Wanted::Smoother && shared.kept.is_none() {
                break;
            }
        }
        (self.on_steps)((experiment.steps - told) as u64);

        let has_all_steps = shared.length == experiment.steps && shared.kept.is_some();
        let last = shared.kept.as_ref().and_then(|kept| kept.last());
        if wanted == Wanted::Smoother
            && has_all_steps
            && last.is_some_and(|last| last.report.is_determined)
        {
            shared.smoother = SharedSmoother::new(experiment, self.filter, layout, &smoother_gains);
        }
        Ok(schedule.check)
    }

    /// Keeps a step, or gives up all the steps once they take too much memory.
    fn keep(&self, shared: &mut SharedFilter, step: SharedStep) {
        let all_bytes = if self.purpose == Purpose::Smoothing {
            SMOOTHER_GAIN_BYTES
        } else {
            GAIN_BYTES
        };
        shared.step_bytes = shared.step_bytes.max(step.bytes());
        if shared.step_bytes * shared.length > all_bytes / self.experiment.filters.len() {
            shared.kept = None;
        }
        if let Some(kept) = &mut shared.kept {
            kept.push(step);
        }
    }
}

/// Adds the step of that number to the errors of each group.
fn push_analytic<T: Scalar>(
    analytic: &mut [AnalyticErrors],
    index: &SumIndex,
    number: usize,
    step: &ScheduledStep<T>,
) {
    for (errors, group) in analytic.iter_mut().zip(&step.groups) {
        let Some(group) = group else {
            *errors = AnalyticErrors::unknown();
            continue;
        };
        let found = AnalyticStep {
            reported_mse: group.reported_mse,
            rank: group.claim.whitener.nrows(),
            exact: group.exact,
        };
        errors.push(index, number, step.is_determined.then_some(found));
    }
}

/// Lists the errors that the filter of that index has in each group, if it covers the group.
pub fn covered_errors(experiment: &Experiment, filter: usize) -> Vec<Option<Vec<usize>>> {
    let of_group = |group| experiment.covered_errors(&experiment.filters[filter], group);
    (0..experiment.groups.len()).map(of_group).collect()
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

/// Yields a filter's steps again, whether its model is real or complex.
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
    pub fn new(experiment: &'a Experiment, filter: usize) -> Result<Self> {
        let scheduled = &experiment.filters[filter];
        let schedule = if experiment.complex {
            Schedule::Complex(GainSchedule::new(experiment, scheduled, Wanted::Gains)?)
        } else {
            Schedule::Real(GainSchedule::new(experiment, scheduled, Wanted::Gains)?)
        };
        Ok(Self {
            covered: covered_errors(experiment, filter),
            filter,
            schedule,
        })
    }

    /// Takes the next step. There is none once the filter's covariance has overflowed.
    pub fn next(&mut self, layout: &Layout) -> Result<Option<SharedStep>> {
        Ok(match &mut self.schedule {
            Schedule::Real(schedule) => schedule
                .advance()?
                .map(|step| SharedStep::new(step, &self.covered, layout, self.filter)),
            Schedule::Complex(schedule) => schedule
                .advance()?
                .map(|step| SharedStep::new(step, &self.covered, layout, self.filter)),
        })
    }
}
