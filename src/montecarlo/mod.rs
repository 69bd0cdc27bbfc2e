//! The Monte Carlo engine.
//!
//! Runs go in batches of 32, batches in waves, and a wave through windows of steps. Only one wave
//! is in memory, and only one window of gains when a filter's whole schedule is too large to keep.

mod batch;
mod constrain;
mod lanes;
mod layout;
mod normal;
mod shared;
mod statistics;
mod streams;
mod summary;
mod trace;
mod truth;

use rayon::prelude::*;

use self::batch::{Batch, Window};
use self::lanes::LaneFilter;
use self::layout::Layout;
use self::shared::SharedStep;
use self::statistics::{Index, Tally};
use self::streams::Source;
use self::summary::Known;
use self::truth::Truth;
use crate::analysis::{Review, review_lanes};
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::{LANES, Tape};
use crate::model::Experiment;
use crate::outcome::{FilterFacts, Outcome, Path};

/// The most that all filters' gains may take, whether kept whole or a window at a time.
const GAIN_BYTES: usize = 48 << 20;
const WINDOW_STEPS: usize = 256;

pub struct Study<'a> {
    experiment: &'a Experiment,
    linear_truth: bool,
    layout: Layout,
    index: Index,
    /// What is drawn once a run, and what at every step.
    sources: [Vec<Source>; 2],
    truth: Truth,
    methods: Vec<Method>,
    /// Of a batch's memory, scratch included.
    rows: usize,
    facts: Vec<FilterFacts>,
    warnings: Vec<Diagnostic>,
}

enum Method {
    Shared(SharedFilter),
    Lanes(Box<LaneFilter>),
}

struct SharedFilter {
    start: Box<Tape>,
    /// The steps that it takes before its covariance overflows: normally all.
    length: usize,
    step_bytes: usize,
    /// Unless they are too many, and are computed again for each wave.
    kept: Option<Vec<SharedStep>>,
    known: Vec<Known>,
}

impl Method {
    fn start(&self) -> &Tape {
        match self {
            Method::Shared(filter) => &filter.start,
            Method::Lanes(filter) => &filter.start,
        }
    }

    fn shared(&self) -> Option<&SharedFilter> {
        if let Method::Shared(filter) = self { Some(filter) } else { None }
    }

    fn rows(&self) -> usize {
        match self {
            Method::Shared(filter) => filter.start.rows(),
            Method::Lanes(filter) => {
                [&filter.start, &filter.step].into_iter().chain(&filter.first_step).map(Tape::rows).fold(0, usize::max)
            }
        }
    }
}

impl SharedFilter {
    fn new(experiment: &Experiment, filter: usize, layout: &Layout, index: &Index) -> Result<(Self, Review)> {
        let mut start = experiment.filters[filter].model.initial_mean.value.clone();
        if experiment.has_linear_truth() {
            start = start.minus(&layout.read(&layout.state));
        }
        let start = Box::new(layout.compile(layout.write(&layout.filters[filter], &start)));
        let mut this = Self {
            start,
            length: 0,
            step_bytes: 0,
            kept: Some(Vec::new()),
            known: vec![Known::default(); index.groups],
        };
        let mut steps = shared::steps(experiment, filter, true)?;
        while this.length < experiment.steps
            && let Some(step) = steps.next(layout)?
        {
            this.length += 1;
            Known::take_in(&mut this.known, index, this.length, &step);
            this.step_bytes = this.step_bytes.max(step.bytes());
            this.kept.take_if(|_| this.step_bytes * experiment.steps > GAIN_BYTES / experiment.filters.len());
            if let Some(kept) = &mut this.kept {
                kept.push(step);
            }
        }
        Ok((this, steps.review().clone()))
    }
}

impl<'a> Study<'a> {
    /// Compiles the tapes and goes through every step of the shared gains, so that whatever is
    /// wrong with the scenario shows before any run starts.
    pub fn prepare(experiment: &'a Experiment) -> Result<Self> {
        let paths: Vec<Path> = experiment
            .filters
            .iter()
            .map(|filter| filter.why_gains_vary(&experiment.nominal).map_or(Path::SharedGains, Path::Lanes))
            .collect();
        let state_rows = (1 + usize::from(experiment.complex)) * experiment.states.len();
        let carried = experiment.filters.iter().zip(&paths).map(|(filter, path)| {
            if *path == Path::SharedGains { state_rows } else { lanes::carried_rows(experiment, filter) }
        });
        let roots = truth::roots(experiment)?;
        let layout = Layout::new(experiment, &roots, carried);
        let index = Index::new(experiment, &layout);
        if index.length(experiment.steps) as u64 > crate::limits::SUMS {
            return Err(Diagnostic::new(format!(
                "the recorded steps need more than the limit of {} sums",
                crate::limits::SUMS
            ))
            .help("raise `record_every` in [run]"));
        }
        let prepare = |(filter, path): (usize, &Path)| match path {
            Path::SharedGains => SharedFilter::new(experiment, filter, &layout, &index)
                .map(|(method, review)| (Method::Shared(method), review)),
            Path::Lanes(_) => {
                let review = review_lanes(experiment, &experiment.filters[filter])?;
                Ok((Method::Lanes(Box::new(LaneFilter::new(experiment, filter, &layout)?)), review))
            }
        };
        let prepared: Vec<Result<(Method, Review)>> = paths.par_iter().enumerate().map(prepare).collect();
        let (methods, reviews): (Vec<Method>, Vec<Review>) = prepared.into_iter().collect::<Result<_>>()?;
        let (truth, linear_truth) = (Truth::new(experiment, &roots, &layout), experiment.has_linear_truth());
        let rows = [&truth.start, &truth.advance, &truth.measure]
            .map(Tape::rows)
            .into_iter()
            .chain(methods.iter().map(Method::rows));
        let facts = paths.into_iter().zip(&reviews).map(|(path, review)| FilterFacts {
            has_exact_error: linear_truth && path == Path::SharedGains,
            path,
            constraint_rank: review.rank.unwrap_or_default(),
        });
        Ok(Self {
            experiment,
            linear_truth,
            sources: layout.sources(experiment),
            rows: rows.fold(layout.scratch + state_rows, usize::max),
            facts: facts.collect(),
            warnings: reviews.iter().flat_map(Review::warnings).collect(),
            layout,
            index,
            truth,
            methods,
        })
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    pub fn facts(&self) -> &[FilterFacts] {
        &self.facts
    }

    /// `progress` is told of steps as they are taken, runs times steps in all.
    pub fn run(&self, progress: &(dyn Fn(u64) + Sync)) -> Outcome {
        let batches = self.experiment.runs.div_ceil(LANES as u64);
        // A power of two, so that waves are whole subtrees and their size changes no sum.
        let recomputes = self.methods.iter().filter_map(Method::shared).any(|filter| filter.kept.is_none());
        let wave = (8 * rayon::current_num_threads()).next_power_of_two().max(if recomputes { 256 } else { 64 });
        let mut subtrees: Vec<Tally> = Vec::new();
        for (number, first) in (0..batches).step_by(wave).enumerate() {
            let mut wave: Vec<Batch> = (first..batches.min(first + wave as u64))
                .into_par_iter()
                .map(|batch| Batch::new(self, batch))
                .collect();
            let mut tally =
                Tally { sums: Vec::with_capacity(self.index.length(self.experiment.steps)), runs: Vec::new() };
            self.for_each_window(|window| {
                let part = self.advance(&mut wave, first, window, progress);
                tally.sums.extend(part.sums);
                tally.runs = part.runs;
            });
            for _ in 0..number.trailing_ones() {
                tally = subtrees.pop().expect("one subtree for each bit").merge(tally);
            }
            subtrees.push(tally);
        }
        let tally = subtrees.into_iter().rev().reduce(|later, earlier| earlier.merge(later)).expect("at least one run");
        summary::outcome(self.experiment, &self.index, &tally, &self.known())
    }

    /// The outcome without simulation, for an experiment that has an exact analysis.
    pub fn exact(&self) -> Outcome {
        summary::exact_outcome(self.experiment, &self.index, &self.known())
    }

    fn known(&self) -> Vec<&[Known]> {
        self.methods.iter().map(|method| method.shared().map_or(&[][..], |filter| &filter.known)).collect()
    }

    fn advance(&self, batches: &mut [Batch], first: u64, window: &Window, progress: &(dyn Fn(u64) + Sync)) -> Tally {
        if let [batch] = batches {
            let tally = batch.advance(self, window, None);
            progress((self.experiment.runs - first * LANES as u64).min(LANES as u64) * window.steps.len() as u64);
            return tally;
        }
        let half = batches.len().next_power_of_two() / 2;
        let (left, right) = batches.split_at_mut(half);
        let (left, right) = rayon::join(
            || self.advance(left, first, window, progress),
            || self.advance(right, first + half as u64, window, progress),
        );
        left.merge(right)
    }

    fn for_each_window(&self, mut visit: impl FnMut(&Window)) {
        const CHECKED: &str = "every step passed when the study was prepared";
        let recomputed = |filter: usize| self.methods[filter].shared().filter(|filter| filter.kept.is_none());
        let filters = 0..self.methods.len();
        let mut schedules: Vec<_> = filters
            .clone()
            .map(|filter| recomputed(filter).map(|_| shared::steps(self.experiment, filter, false).expect(CHECKED)))
            .collect();
        let step_bytes: usize = filters.filter_map(recomputed).map(|filter| filter.step_bytes).sum();
        let length = (GAIN_BYTES / 4 / step_bytes.max(1)).clamp(1, WINDOW_STEPS);
        for done in (0..self.experiment.steps).step_by(length) {
            let end = self.experiment.steps.min(done + length);
            let reached = |method: &Method| {
                method.shared().map_or(0..0, |filter| done.min(filter.length)..end.min(filter.length))
            };
            let fresh: Vec<Vec<SharedStep>> = (schedules.par_iter_mut().zip(&self.methods))
                .map(|(schedule, method)| {
                    reached(method).filter_map(|_| schedule.as_mut()?.next(&self.layout).expect(CHECKED)).collect()
                })
                .collect();
            let gains = self.methods.iter().zip(&fresh).map(|(method, fresh)| {
                method
                    .shared()
                    .and_then(|filter| filter.kept.as_ref())
                    .map_or(&fresh[..], |kept| &kept[reached(method)])
            });
            visit(&Window { steps: done + 1..end + 1, gains: gains.collect() });
        }
    }
}
