//! An experiment that is ready to be simulated, in one go or a range of batches at a time.

use super::engine::bound::add_bound;
use super::engine::compiled::{CompiledExperiment, FilterFacts, Purpose};
use super::engine::explain::{explain_directions, explain_failure, explain_failures};
use super::engine::groups::GroupRunner;
use super::engine::state::SimulationState;
use super::engine::trace::{TracedStep, trace};
use super::statistics::analytic::exact_outcome;
use super::statistics::outcome::{Failure, FilterOutcome, Outcome};
use super::statistics::precision::{
    has_precision, is_precision_judged, next_judgement, runs_for_rare_events,
};
use super::statistics::summary::Summary;
use crate::diagnostic::Diagnostic;
use crate::estimator::{FailureCause, Filter, working_theta};
use crate::experiment::Experiment;
use crate::formula::LANES;
use crate::model::NoiseDistribution;

/// So many runs rule out most values of theta, before all the runs are tried.
const SCREENING_RUNS: u64 = 64;

/// The options say how an experiment is simulated.
#[derive(Clone, Copy, Default)]
pub struct SimulationOptions {
    /// The errors of fixed-interval smoothing are found too.
    pub smooth: bool,
    /// Only that part of the measurement noise is drawn which some filter sees.
    pub reduced_sampling: bool,
    /// The simulation stops once every filter's final RMSE has this relative standard error.
    pub precision: Option<f64>,
}

/// A simulation holds an experiment's compiled steps, and takes batches of runs through them.
pub struct Simulation<'a> {
    compiled: CompiledExperiment<'a>,
    /// This meets the same data again, for the smoothed errors.
    smoothing: Option<CompiledExperiment<'a>>,
    precision: Option<f64>,
}

impl<'a> Simulation<'a> {
    /// Compiles the tapes and goes through every step of the shared gains, so that whatever is
    /// wrong with the scenario shows before any run starts.
    ///
    /// `on_steps` hears of the filters' steps that are ready. With smoothing each counts twice.
    pub fn prepare(
        experiment: &'a Experiment,
        purpose: Purpose,
        options: SimulationOptions,
        on_steps: &(dyn Fn(u64) + Sync),
    ) -> Result<Self, Diagnostic> {
        let mut smoothing = None;
        if options.smooth {
            for filter in &experiment.filters {
                filter.require_smoother()?;
            }
            smoothing = Some(CompiledExperiment::new(
                experiment,
                Purpose::Smoothing,
                on_steps,
            )?);
            if smoothing
                .take_if(|shared| shared.lacks_smoother())
                .is_some()
            {
                let purpose = Purpose::SmoothingAsLanes;
                smoothing = Some(CompiledExperiment::new(experiment, purpose, &|_| ())?);
            }
        }
        let mut compiled = CompiledExperiment::new(experiment, purpose, on_steps)?;
        if options.reduced_sampling {
            match reason_for_full_sampling(&compiled, options) {
                None => compiled.reduce_sampling(),
                Some(reason) => {
                    let warning = Diagnostic::new(format!("sampling in full, since {reason}"));
                    compiled.warnings.push(warning);
                }
            }
        }
        Ok(Self {
            compiled,
            smoothing,
            precision: options.precision,
        })
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.compiled.warnings
    }

    pub fn facts(&self) -> &[FilterFacts] {
        &self.compiled.facts
    }

    /// Counts the batches that hold all the runs.
    pub fn batches(&self) -> u64 {
        self.compiled.experiment.runs.div_ceil(LANES as u64)
    }

    /// Counts the runs in so many batches from the first.
    pub fn runs_in(&self, batches: u64) -> u64 {
        self.compiled.runs_in(batches)
    }

    /// Adds batches to the state up to `end`, or until the wanted precision is reached.
    ///
    /// `on_steps` hears of the steps that have been taken, as runs times steps. `on_pause` sees the
    /// state whenever it could be saved and resumed.
    pub fn run_batches(
        &self,
        state: &mut SimulationState,
        end: u64,
        on_steps: &(dyn Fn(u64) + Sync),
        on_pause: &mut dyn FnMut(&SimulationState),
    ) {
        let runner = GroupRunner {
            compiled: &self.compiled,
            smoothing: self.smoothing.as_ref(),
            on_steps,
        };
        state.make_histograms(&self.compiled.index);
        while state.next_batch() < end {
            if state.running.is_none() {
                if self.has_reached_precision(state) {
                    return;
                }
                let first = state.next_batch();
                let mut group_end = end.min(runner.group_end(first));
                if self.precision.is_some() {
                    group_end = group_end.min(next_judgement(first));
                }
                state.running = Some(runner.start_group(first..group_end));
            }
            runner.finish_group(state, on_pause);
            if state.next_batch() < end {
                on_pause(state);
            }
        }
    }

    fn has_reached_precision(&self, state: &SimulationState) -> bool {
        let Some(wanted) = self.precision else {
            return false;
        };
        let compiled = &self.compiled;
        let experiment = compiled.experiment;
        let analytic = compiled.analytic_errors();
        is_precision_judged(state.next_batch())
            && has_precision(
                experiment,
                &compiled.index,
                &state.finished,
                &analytic,
                wanted,
            )
            && self.runs_in(state.next_batch()) >= runs_for_rare_events(experiment)
    }

    /// Simulates all the runs in one go. The outcome has no bound, and no theta that works.
    pub fn run(&self) -> Outcome {
        let mut state = SimulationState::starting_at(0);
        self.run_batches(&mut state, self.batches(), &|_| (), &mut |_| ());
        self.summarise(state)
    }

    fn summarise(&self, state: SimulationState) -> Outcome {
        let summary = Summary {
            experiment: self.compiled.experiment,
            index: &self.compiled.index,
            runs: self.runs_in(state.next_batch()),
            sums: &state.finished.into_total(),
            histograms: &state.histograms,
            analytic: &self.compiled.analytic_errors(),
        };
        summary.outcome()
    }

    /// Sums up a state that starts at the first batch. Where an H-infinity filter stopped existing,
    /// the outcome names a theta for which it does not.
    pub fn outcome(&self, state: SimulationState) -> Outcome {
        let experiment = self.compiled.experiment;
        let mut outcome = self.summarise(state);
        let runs = outcome.runs;
        for (filter, found) in experiment.filters.iter().zip(&mut outcome.filters) {
            if let Some(kind) = filter.h_infinity()
                && has_too_large_theta(found)
            {
                found.working_theta = Some(working_theta(kind.theta, |theta| {
                    let filter = filter.with_theta(theta);
                    exists_in_all_runs(experiment, &filter, runs.min(SCREENING_RUNS))
                        && exists_in_all_runs(experiment, &filter, runs)
                }));
            }
        }
        outcome
    }

    /// Gives the outcome without any run, if it was prepared for an exact analysis.
    pub fn exact_outcome(&self) -> Outcome {
        let compiled = &self.compiled;
        exact_outcome(
            compiled.experiment,
            &compiled.index,
            &compiled.analytic_errors(),
        )
    }

    /// Fills in the posterior Cramer-Rao bound, where the scenario has one. Returns warnings.
    pub fn add_bound(&self, outcome: &mut Outcome) -> Vec<Diagnostic> {
        add_bound(&self.compiled, outcome)
    }

    /// Adds the direction to each verdict that rests on the NEES alone, and returns warnings that
    /// say why filters were not finite.
    pub fn explain(&self, outcome: &mut Outcome) -> Vec<Diagnostic> {
        explain_directions(&self.compiled, outcome);
        explain_failures(&self.compiled, outcome)
    }

    /// Names the formula or the state at fault, if the filter of that index was not finite.
    pub fn explain_failure(&self, filter: usize, failure: Failure) -> Option<Diagnostic> {
        explain_failure(&self.compiled, filter, failure)
    }

    /// Hands each step of one run to `sink`. Runs count from 1.
    pub fn trace<E>(
        &self,
        run: u64,
        sink: &mut dyn FnMut(&TracedStep) -> Result<(), E>,
    ) -> Result<(), E> {
        trace(&self.compiled, run, sink)
    }
}

/// Finds what stands in the way of reduced sampling, if anything does.
fn reason_for_full_sampling(
    compiled: &CompiledExperiment,
    options: SimulationOptions,
) -> Option<&'static str> {
    let layout = &compiled.layout;
    if !compiled.facts.iter().all(|facts| facts.has_exact_error) {
        Some("reduced sampling needs a linear truth, and gains that all runs share")
    } else if compiled.experiment.noise.measurement != NoiseDistribution::Gaussian {
        Some("reduced sampling needs Gaussian measurement noise")
    } else if options.smooth {
        Some("a smoother sees more of the noise than a filter")
    } else if layout.filter_rows() >= layout.measurement_noise.len() {
        Some("the filters together may see every dimension of the measurement noise")
    } else {
        None
    }
}

fn has_too_large_theta(found: &FilterOutcome) -> bool {
    let mut failures = found.failures.iter();
    failures.any(|failure| failure.cause == FailureCause::ThetaTooLarge)
}

/// Tells whether an H-infinity filter gets through so many runs of the experiment.
fn exists_in_all_runs(experiment: &Experiment, filter: &Filter, runs: u64) -> bool {
    let alone = Experiment {
        runs,
        filters: vec![filter.clone()],
        ..experiment.clone()
    };
    match Simulation::prepare(
        &alone,
        Purpose::Statistics,
        SimulationOptions::default(),
        &|_| (),
    ) {
        Ok(simulation) => !has_too_large_theta(&simulation.run().filters[0]),
        Err(_) => false,
    }
}
