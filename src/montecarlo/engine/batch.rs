//! A batch of runs, and the loop that takes it through a window of steps.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::compiled::{CompiledExperiment, CompiledFilter};
use super::kernels::KernelStepper;
use super::lanes::LaneScratch;
use super::shared_step::SharedStep;
use super::windows::Window;
use crate::formula::{LANES, Lane, TapeScratch, lane};
use crate::montecarlo::random::streams::Stream;
use crate::montecarlo::statistics::accumulator::{Accumulator, StepRecord};
use crate::montecarlo::statistics::divergence::{
    DivergedRun, is_far_from_diverging, note_diverged_runs,
};
use crate::montecarlo::statistics::outcome::Failure;
use crate::montecarlo::statistics::pooled::{FinishedRuns, keep_common_steps};
use crate::montecarlo::statistics::quantiles::BatchKeys;
use crate::montecarlo::statistics::sums::RunTotals;

/// A batch holds what its runs keep from one window to the next.
#[derive(Clone)]
pub struct Batch {
    /// These are the rows of its memory that outlast a step.
    pub carried: Vec<Lane>,
    /// There is one for each source that is drawn at every step.
    pub streams: Vec<Stream>,
    /// There is one for each filter.
    pub accumulators: Vec<Accumulator>,
    /// The true state has diverged in these runs.
    pub diverged: Vec<DivergedRun>,
    /// These hold the errors of the latest window, for each recorded step, filter and group. They
    /// are counted before the next window, so a checkpoint does not need them.
    pub keys: Vec<BatchKeys>,
}

/// A watcher sees this just after each filter's step, while the report is in memory.
pub struct FilterStep<'a> {
    pub step: usize,
    pub filter: usize,
    pub memory: &'a [Lane],
    pub gains: Option<&'a SharedStep>,
    pub failures: &'a [Failure],
}

impl Batch {
    /// Draws the start of the batch of that number, counted from 0.
    pub(super) fn new(compiled: &CompiledExperiment, number: u64) -> Self {
        let experiment = compiled.experiment;
        let first_run = number * LANES as u64;
        let stream = |source| Stream::new(experiment.seed, source, first_run);

        let mut memory = vec![Lane::ZERO; compiled.rows];
        for source in &compiled.sources.once_a_run {
            stream(source).draw(source, &mut memory);
        }
        let of_filters = compiled.filters.iter().map(CompiledFilter::start);
        for tape in [&compiled.truth.start].into_iter().chain(of_filters) {
            tape.run(Level::new(), 0, &mut TapeScratch::default(), &mut memory);
        }
        Self {
            carried: memory[..compiled.layout.carried].to_vec(),
            streams: compiled.sources.each_step.iter().map(stream).collect(),
            accumulators: vec![Accumulator::new(experiment, first_run); compiled.filters.len()],
            diverged: Vec::new(),
            keys: Vec::new(),
        }
    }

    /// Gives up all its runs but one, so that kernels take no step for the others.
    pub(super) fn keep_only(&mut self, lane: usize) {
        for accumulator in &mut self.accumulators {
            accumulator.alive = lane!(run => f64::from(run == lane));
            accumulator.is_full = false;
        }
    }

    /// Makes a memory of so many rows, with the carried ones in their places.
    pub(super) fn memory(&self, rows: usize) -> Vec<Lane> {
        let mut memory = vec![Lane::ZERO; rows];
        memory[..self.carried.len()].copy_from_slice(&self.carried);
        memory
    }

    fn keep_carried(&mut self, compiled: &CompiledExperiment, memory: &[Lane]) {
        self.carried.clear();
        self.carried.extend(&memory[..compiled.layout.carried]);
    }

    /// Advances the nominal state alone, and shows `visit` each step's memory of at least so many
    /// rows.
    pub(super) fn advance_state(
        &mut self,
        compiled: &CompiledExperiment,
        steps: Range<usize>,
        rows: usize,
        visit: &mut dyn FnMut(usize, &mut [Lane]),
    ) {
        let level = Level::new();
        let advance = &compiled.truth.advance;
        let mut memory = self.memory(rows.max(compiled.rows));
        let mut scratch = TapeScratch::default();
        for step in steps {
            for (stream, source) in self.streams.iter_mut().zip(&compiled.sources.each_step) {
                if source.rows == compiled.layout.process_noise {
                    stream.draw(source, &mut memory);
                }
            }
            advance.run(level, step, &mut scratch, &mut memory);
            visit(step, &mut memory);
        }
        self.keep_carried(compiled, &memory);
    }

    /// Takes the steps of a window, and returns their sums.
    ///
    /// With a `watcher`, the measurement is formed even if no filter needs it.
    pub(super) fn advance(
        &mut self,
        compiled: &CompiledExperiment,
        window: &Window,
        mut watcher: Option<&mut dyn FnMut(FilterStep)>,
    ) -> Vec<f64> {
        let index = &compiled.index;
        let before = window.steps.start - 1;
        let last = window.steps.end - 1;
        let measures =
            watcher.is_some() || !compiled.filters.iter().all(CompiledFilter::carries_error);
        let mut workspace = Workspace::new(compiled, self.memory(compiled.rows));

        let mut sums = vec![0.0; index.sums_within(last) - index.sums_within(before)];
        let histograms = index.histograms_within(last) - index.histograms_within(before);
        self.keys.resize(histograms, [0; LANES]);
        let mut free_sums = &mut sums[..];
        let mut free_keys = &mut self.keys[..];

        for step in window.steps.clone() {
            // A watcher sees the measurement that a step without any output would have had.
            let is_blind = watcher.is_none() && workspace.is_blind(step);
            workspace.step_truth(step, &mut self.streams, measures && !is_blind);
            let is_recorded = index.is_recorded(step);
            let sum_count = index.row_length(is_recorded);
            let key_count = if is_recorded { index.groups } else { 0 };
            for (filter, accumulator) in self.accumulators.iter_mut().enumerate() {
                let mut record = StepRecord {
                    groups: &compiled.experiment.groups,
                    report: &compiled.layout.report,
                    index,
                    step,
                    is_recorded,
                    reads_truth: !compiled.filters[filter].carries_error(),
                    sums: take_front(&mut free_sums, sum_count),
                    keys: take_front(&mut free_keys, key_count),
                };
                let gains = window.gains_at(filter, step);
                workspace.step_filter(filter, gains, accumulator, &mut record);
                if let Some(watcher) = &mut watcher {
                    watcher(FilterStep {
                        step,
                        filter,
                        memory: &workspace.memory,
                        gains,
                        failures: &accumulator.failures,
                    });
                }
            }
            keep_common_steps(&mut self.accumulators, step);
            // Filters that carry their errors are right under any truth, until one of them fails.
            let has_failed = |filter: &Accumulator| !filter.failures.is_empty();
            if measures || self.accumulators.iter().any(has_failed) {
                workspace.watch_truth(step, self.accumulators[0].first_run, &mut self.diverged);
            }
        }
        self.keep_carried(compiled, &workspace.memory);
        sums
    }

    /// Sums up each filter's whole runs, after the last of so many steps.
    pub(super) fn finish(&mut self, steps: usize) -> Vec<RunTotals> {
        let finished: Vec<FinishedRuns> = (self.accumulators.iter())
            .map(|filter| FinishedRuns::new(filter, steps))
            .collect();
        let mut totals = Vec::new();
        for (accumulator, runs) in self.accumulators.drain(..).zip(&finished) {
            totals.push(accumulator.finish(runs.paired_with(&finished)));
        }
        totals
    }
}

fn take_front<'a, T>(free: &mut &'a mut [T], count: usize) -> &'a mut [T] {
    free.split_off_mut(..count)
        .expect("there is room for every step")
}

/// A batch needs this memory only while it is taking steps.
struct Workspace<'a> {
    compiled: &'a CompiledExperiment<'a>,
    level: Level,
    memory: Vec<Lane>,
    advance_scratch: TapeScratch,
    measure_scratch: TapeScratch,
    filter_scratch: LaneScratch,
    blind_scratch: Vec<f64>,
    /// These two have one for each filter. One on kernels gets its stepper at its first step.
    derived_scratch: Vec<TapeScratch>,
    steppers: Vec<Option<KernelStepper>>,
}

impl<'a> Workspace<'a> {
    fn new(compiled: &'a CompiledExperiment<'a>, memory: Vec<Lane>) -> Self {
        Self {
            compiled,
            level: Level::new(),
            memory,
            advance_scratch: TapeScratch::default(),
            measure_scratch: TapeScratch::default(),
            filter_scratch: LaneScratch::new(compiled.filters.len()),
            blind_scratch: Vec::new(),
            steppers: vec![None; compiled.filters.len()],
            derived_scratch: compiled
                .filters
                .iter()
                .map(|_| TapeScratch::default())
                .collect(),
        }
    }

    /// Tells whether a step lacks every output.
    fn is_blind(&mut self, step: usize) -> bool {
        let steps = self.compiled.truth.blind_steps.as_ref();
        steps.is_some_and(|steps| steps.contains(step, &mut self.blind_scratch))
    }

    /// Draws the step's noises and moves the state, and forms the measurement if it `measures`.
    #[inline(always)]
    fn step_truth(&mut self, step: usize, streams: &mut [Stream], measures: bool) {
        let truth = &self.compiled.truth;
        let memory = &mut self.memory[..];
        for (stream, source) in streams.iter_mut().zip(&self.compiled.sources.each_step) {
            stream.draw(source, memory);
        }
        let scratch = &mut self.advance_scratch;
        truth.advance.run(self.level, step, scratch, memory);
        if measures {
            let scratch = &mut self.measure_scratch;
            truth.measure.run(self.level, step, scratch, memory);
        }
    }

    /// Notes the runs whose true state has diverged, in the batch that follows `earlier_runs`.
    #[inline(always)]
    fn watch_truth(&self, step: usize, earlier_runs: u64, diverged: &mut Vec<DivergedRun>) {
        let report = &self.compiled.layout.report;
        let memory = &self.memory[..];
        if !dispatch!(self.level, simd => is_far_from_diverging(simd, report, memory)) {
            let all_runs = self.compiled.experiment.runs;
            note_diverged_runs(diverged, report, memory, step, earlier_runs, all_runs);
        }
    }

    /// Takes one filter's step, and records its report.
    #[inline(always)]
    fn step_filter(
        &mut self,
        filter: usize,
        gains: Option<&SharedStep>,
        accumulator: &mut Accumulator,
        record: &mut StepRecord,
    ) {
        let level = self.level;
        let layout = &self.compiled.layout;
        let memory = &mut self.memory;
        let compiled = &self.compiled.filters[filter];
        let carries_error = !record.reads_truth;
        match (compiled, gains) {
            (CompiledFilter::Lanes(tapes), _) => {
                tapes.apply(
                    self.compiled,
                    level,
                    record.step,
                    &mut self.filter_scratch,
                    memory,
                );
            }
            (CompiledFilter::Kernels(kernels), _) => {
                let stepper = self.steppers[filter].get_or_insert_with(|| kernels.stepper.clone());
                stepper.apply(layout, record.step, &accumulator.alive, memory);
                if let Some(tape) = &kernels.derived {
                    let scratch = &mut self.derived_scratch[filter];
                    tape.run(level, record.step, scratch, memory);
                }
            }
            (CompiledFilter::Shared(shared), Some(gains)) => {
                let is_done = dispatch!(level, simd => {
                    gains.apply(simd, layout, filter, carries_error, memory);
                    if record.reads_truth && record.is_recorded {
                        gains.write_squared_states(layout, record.groups, memory);
                    }
                    shared.derived.is_none()
                        && accumulator.try_record_shared(simd, record, memory, &gains.report)
                });
                if is_done {
                    return;
                }
                gains.complete_report(layout, memory);
                if let Some(tape) = &shared.derived {
                    tape.run(
                        level,
                        record.step,
                        &mut self.derived_scratch[filter],
                        memory,
                    );
                }
            }
            // Its covariance has overflowed, so every run fails.
            (CompiledFilter::Shared(_), None) => {
                memory[layout.report.error.start..layout.scratch].fill(Lane([f64::NAN; LANES]));
            }
        }
        accumulator.record(level, record, memory);
        if self.compiled.tallies[filter] > 0 {
            accumulator.record_tallies(level, record, memory, self.compiled.tallies[filter]);
        }
    }
}
