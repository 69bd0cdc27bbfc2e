//! An experiment as tapes and gains: all that its batches read, and none of them changes.

use rayon::prelude::*;

use super::kernels::KernelFilter;
use super::lanes::LaneFilter;
use super::layout::{Layout, Roots, Sources};
use super::reduced::reduce;
use super::shared::{GAIN_BYTES, SharedFilter};
use super::shared_smoother::SharedSmoother;
use super::truth::TruthTapes;
use crate::constraint::{ConstraintCheck, RankRange, check_lane_filter};
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::{Engine, Filter};
use crate::experiment::Experiment;
use crate::formula::{LANES, Tape};
use crate::limits;
use crate::montecarlo::statistics::analytic::AnalyticErrors;
use crate::montecarlo::statistics::index::SumIndex;
use crate::montecarlo::statistics::tallies::TallyPlaces;

/// An experiment is compiled for one of these ends.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Statistics,
    /// The exact errors are found, and no run is taken.
    Analysis,
    /// Only what is wrong with the experiment is found.
    Check,
    /// Filters report their estimates too, and no exact error is found.
    Trace,
    /// Every filter has a backward pass.
    Smoothing,
    /// Every filter runs as lanes, with a backward pass.
    SmoothingAsLanes,
}

impl Purpose {
    pub(super) fn has_runs(self) -> bool {
        !matches!(self, Self::Analysis | Self::Check)
    }

    fn smooths(self) -> bool {
        matches!(self, Self::Smoothing | Self::SmoothingAsLanes)
    }
}

/// These facts are known of a filter before any run.
#[derive(Clone, Debug)]
pub struct FilterFacts {
    pub engine: Engine,
    pub constraint_rank: RankRange,
    pub has_exact_error: bool,
}

/// A filter is compiled for one of the engines.
pub enum CompiledFilter {
    Shared(Box<SharedFilter>),
    Lanes(Box<LaneFilter>),
    Kernels(Box<KernelFilter>),
}

/// This holds the truth and the filters of an experiment, compiled over one layout.
pub struct CompiledExperiment<'a> {
    pub experiment: &'a Experiment,
    pub layout: Layout,
    pub index: SumIndex,
    pub sources: Sources,
    pub truth: TruthTapes,
    pub filters: Vec<CompiledFilter>,
    /// Each filter's report has so many tallies.
    pub tallies: Vec<usize>,
    /// A batch's memory has so many rows, with the scratch.
    pub rows: usize,
    pub samples_reduced: bool,
    pub facts: Vec<FilterFacts>,
    pub warnings: Vec<Diagnostic>,
}

impl CompiledFilter {
    /// Compiles the experiment's filter of that index, and checks its constraints.
    fn new(
        experiment: &Experiment,
        index: usize,
        layout: &Layout,
        purpose: Purpose,
        on_steps: &dyn Fn(u64),
    ) -> Result<(Self, ConstraintCheck)> {
        let filter = &experiment.filters[index];
        match engine_for(experiment, filter, purpose) {
            Engine::SharedGains => {
                let (shared, check) =
                    SharedFilter::new(experiment, index, layout, purpose, on_steps)?;
                Ok((Self::Shared(Box::new(shared)), check))
            }
            Engine::Lanes(_) => {
                let check = check_lane_filter(&filter.spec, experiment.steps, experiment.complex)?;
                let smooths = purpose.smooths();
                let lanes = LaneFilter::new(experiment, index, layout, smooths)?;
                on_steps(experiment.steps as u64);
                Ok((Self::Lanes(Box::new(lanes)), check))
            }
            Engine::Kernels(_) => {
                let check = check_lane_filter(&filter.spec, experiment.steps, experiment.complex)?;
                let kernels = KernelFilter::new(experiment, index, layout)?;
                on_steps(experiment.steps as u64);
                Ok((Self::Kernels(Box::new(kernels)), check))
            }
        }
    }

    pub fn start(&self) -> &Tape {
        match self {
            Self::Shared(filter) => &filter.start,
            Self::Lanes(filter) => &filter.start,
            Self::Kernels(filter) => &filter.start,
        }
    }

    pub fn shared(&self) -> Option<&SharedFilter> {
        match self {
            Self::Shared(filter) => Some(filter),
            Self::Lanes(_) | Self::Kernels(_) => None,
        }
    }

    /// Tells whether it carries its error, and so reads the noises instead of the measurement.
    pub fn carries_error(&self) -> bool {
        self.shared().is_some_and(|filter| filter.carries_error)
    }

    /// Counts the rows of memory that its tapes need.
    fn rows(&self) -> usize {
        match self {
            Self::Shared(filter) => {
                let of_derived = filter.derived.as_ref().map_or(0, Tape::rows);
                filter.start.rows().max(of_derived)
            }
            Self::Lanes(filter) => filter.rows(),
            Self::Kernels(filter) => filter.rows(),
        }
    }
}

impl<'a> CompiledExperiment<'a> {
    /// Compiles the truth, and all the filters in parallel. `on_steps` hears of the filters' steps
    /// that are ready.
    pub fn new(
        experiment: &'a Experiment,
        purpose: Purpose,
        on_steps: &(dyn Fn(u64) + Sync),
    ) -> Result<Self> {
        let roots = Roots::new(experiment)?;
        let filter_rows: Vec<usize> = (experiment.filters.iter())
            .map(|filter| carried_rows(experiment, filter, purpose))
            .collect();
        let layout = Layout::new(experiment, &roots, &filter_rows, purpose == Purpose::Trace);
        let index = SumIndex::new(experiment);
        require_room_for_sums(&index)?;

        let results: Vec<_> = (0..experiment.filters.len())
            .into_par_iter()
            .map(|filter| CompiledFilter::new(experiment, filter, &layout, purpose, on_steps))
            .collect();
        let mut filters = Vec::new();
        let mut facts = Vec::new();
        let mut warnings = Vec::new();
        let mut rows = 0;
        for (filter, result) in experiment.filters.iter().zip(results) {
            let (compiled, check) = result?;
            facts.push(FilterFacts {
                engine: engine_for(experiment, filter, purpose),
                constraint_rank: check.rank(),
                has_exact_error: compiled.carries_error(),
            });
            warnings.extend(check.warnings());
            // Shared gains write a whole estimate, with its parameters, over the report.
            let mut overwritten = layout.scratch + SharedFilter::estimate_rows(experiment, filter);
            if purpose == Purpose::Smoothing {
                overwritten +=
                    SharedSmoother::carried_rows(experiment, filter) + layout.state.len();
            }
            rows = compiled.rows().max(overwritten).max(rows);
            filters.push(compiled);
        }
        let truth = TruthTapes::new(experiment, &roots, &layout);
        Ok(Self {
            experiment,
            sources: layout.sources(experiment),
            layout,
            index,
            rows: rows.max(truth.rows()),
            truth,
            filters,
            tallies: (experiment.filters.iter())
                .map(|filter| TallyPlaces::of(filter).count())
                .collect(),
            samples_reduced: false,
            facts,
            warnings,
        })
    }

    /// Compiles the truth alone, which has the same trajectories.
    pub fn without_filters(&self) -> Self {
        let experiment = self.experiment;
        let roots = Roots::new(experiment).expect("the truth has compiled");
        let layout = Layout::new(experiment, &roots, &[], false);
        let truth = TruthTapes::new(experiment, &roots, &layout);
        Self {
            experiment,
            sources: layout.sources(experiment),
            index: SumIndex::new(experiment),
            rows: truth.rows().max(layout.scratch),
            layout,
            truth,
            filters: Vec::new(),
            tallies: Vec::new(),
            samples_reduced: false,
            facts: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Counts the runs in so many batches from the first.
    pub fn runs_in(&self, batches: u64) -> u64 {
        self.experiment.runs.min(batches * LANES as u64)
    }

    /// Tells whether some filter's gains are too many to keep, and are computed again and again.
    pub fn recomputes_gains(&self) -> bool {
        let mut shared = self.filters.iter().filter_map(CompiledFilter::shared);
        shared.any(|filter| filter.kept.is_none())
    }

    /// Tells whether some filter with shared gains has no backward pass.
    pub fn lacks_smoother(&self) -> bool {
        let mut shared = self.filters.iter().filter_map(CompiledFilter::shared);
        shared.any(|filter| filter.smoother.is_none())
    }

    /// Lists each filter's analytic errors, of which a filter that runs as lanes has none.
    pub fn analytic_errors(&self) -> Vec<&[AnalyticErrors]> {
        let errors = self.filters.iter().map(|filter| match filter.shared() {
            Some(shared) => &shared.analytic[..],
            None => &[],
        });
        errors.collect()
    }

    /// Turns to reduced sampling. Every filter must carry its error.
    pub fn reduce_sampling(&mut self) {
        let noise = &self.layout.measurement_noise;
        for source in &mut self.sources.each_step {
            if source.rows == *noise {
                source.rows.end = noise.start + self.layout.filter_rows();
            }
        }
        // A step is reduced for all filters at once: here, or else in each window.
        let shared = || self.filters.iter().filter_map(CompiledFilter::shared);
        let longest = shared().flat_map(|filter| &filter.kept).map(Vec::len).max();
        let longest = longest.unwrap_or(0);
        let step_bytes: usize = shared().map(|filter| filter.step_bytes).sum();
        let recomputes = self.recomputes_gains() || longest * step_bytes > GAIN_BYTES;
        let mut all_kept = Vec::new();
        for filter in &mut self.filters {
            if let CompiledFilter::Shared(shared) = filter {
                if recomputes {
                    shared.kept = None;
                }
                // Gains that have settled are still reduced beside those that have not.
                if let Some(kept) = &mut shared.kept
                    && let Some(last) = kept.last().cloned()
                {
                    kept.resize(longest.min(shared.length), last);
                    all_kept.push(kept);
                }
            }
        }
        reduce(all_kept, noise);
        self.samples_reduced = true;
    }
}

fn engine_for(experiment: &Experiment, filter: &Filter, purpose: Purpose) -> Engine {
    match filter.engine(&experiment.nominal) {
        Engine::SharedGains if purpose == Purpose::SmoothingAsLanes => Engine::Lanes("it smooths"),
        Engine::Kernels(reason) if purpose.smooths() => Engine::Lanes(reason),
        // Shared gains report only the states that the truth has.
        Engine::SharedGains if purpose == Purpose::Trace && !filter.spec.of_truth.is_identity => {
            filter.with_own_gains("it is traced in its own states")
        }
        engine => engine,
    }
}

/// Counts the rows that a filter carries from step to step.
pub(super) fn carried_rows(experiment: &Experiment, filter: &Filter, purpose: Purpose) -> usize {
    match engine_for(experiment, filter, purpose) {
        Engine::SharedGains if purpose.smooths() => {
            SharedSmoother::carried_rows(experiment, filter)
        }
        Engine::SharedGains => filter.estimates() * SharedFilter::estimate_rows(experiment, filter),
        Engine::Lanes(_) | Engine::Kernels(_) => {
            LaneFilter::carried_rows(experiment, filter, purpose.smooths())
        }
    }
}

fn require_room_for_sums(index: &SumIndex) -> Result<()> {
    if index.sums_within(index.steps) as u64 <= limits::SUMS {
        return Ok(());
    }
    let message = format!(
        "the recorded steps need more than the limit of {} sums",
        limits::SUMS
    );
    Err(Diagnostic::new(message).help("raise `record_every` in [run]"))
}
