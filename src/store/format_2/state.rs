//! The state of a simulation, as a checkpoint or a shard of a run stores it.
//!
//! The long lists are borrowed while they are written. A sum whose name is missing becomes NaN.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::divergence::{StoredDivergedRun, StoredDivergence};
use super::failure::{self, StoredFailure};
use super::histograms;
use super::names::{Selection, names_of, structs};
use crate::formula::{LANES, Lane};
use crate::montecarlo::{
    Accumulator, Batch, BatchGroup, BatchSums, Histogram, JudgedMoments, JudgedSums, NamedFields,
    PairedMoments, PooledErrors, RunError, RunFlags, RunTotals, SimulationState, Stream, StreamKey,
    StreamPosition, SumIndex, SumTree,
};

/// This holds one value for each run of a batch.
pub type StoredLane = [f64; 32];

/// This stores a [`SimulationState`].
#[derive(Serialize, Deserialize)]
pub struct State<'a> {
    pub names: Names,
    pub finished: StoredTree<'a>,
    #[serde(with = "histograms")]
    pub histograms: Cow<'a, [Histogram]>,
    pub running: Option<StoredGroup<'a>>,
}

/// These name the numbers of each kind of row in a state.
#[derive(Serialize, Deserialize)]
pub struct Names {
    /// One filter has a row of these sums at a step that is not recorded.
    pub step: Vec<String>,
    pub recorded_step: Vec<String>,
    pub judged_moments: Vec<String>,
    pub judged_sums: Vec<String>,
    #[serde(default)]
    pub paired_moments: Vec<String>,
}

/// This stores a [`SumTree`].
#[derive(Serialize, Deserialize)]
pub struct StoredTree<'a> {
    pub first_batch: u64,
    pub end_batch: u64,
    pub subtrees: Vec<StoredSums<'a>>,
}

/// This stores [`BatchSums`].
#[derive(Serialize, Deserialize)]
pub struct StoredSums<'a> {
    /// These two have a row for each step so far and each filter.
    pub filtered: Cow<'a, [f64]>,
    pub smoothed: Cow<'a, [f64]>,
    pub totals: Vec<StoredTotals>,
    #[serde(default)]
    pub divergence: Option<StoredDivergence>,
}

/// This stores [`RunTotals`].
#[derive(Serialize, Deserialize)]
pub struct StoredTotals {
    pub failed_runs: u64,
    pub failures: Vec<StoredFailure>,
    pub squared_error: f64,
    pub heaviest_runs: Vec<u64>,
    pub heaviest_errors: Vec<f64>,
    /// This has a row for each group.
    pub judged_moments: Vec<f64>,
    /// This has a row for each group and filter.
    #[serde(default)]
    pub paired_moments: Vec<f64>,
}

/// This stores a [`BatchGroup`].
#[derive(Serialize, Deserialize)]
pub struct StoredGroup<'a> {
    pub steps_done: usize,
    pub batches: Vec<StoredBatch>,
    pub sums: StoredTree<'a>,
}

/// This stores a [`Batch`].
#[derive(Serialize, Deserialize)]
pub struct StoredBatch {
    pub carried: Vec<StoredLane>,
    pub streams: Vec<StoredStream>,
    pub accumulators: Vec<StoredAccumulator>,
    #[serde(default)]
    pub diverged: Vec<StoredDivergedRun>,
}

/// This stores a [`StreamPosition`].
#[derive(Serialize, Deserialize)]
pub struct StoredStream {
    pub seed: u64,
    pub first_run: u64,
    pub source: u128,
    pub refills: u64,
    pub used_words: usize,
    pub spare_words: [u64; 32],
}

/// This stores an [`Accumulator`].
#[derive(Serialize, Deserialize)]
pub struct StoredAccumulator {
    pub first_run: u64,
    pub alive: StoredLane,
    pub squared_error: StoredLane,
    /// This has a row for each group.
    pub judged_sums: Vec<StoredLane>,
    #[serde(default)]
    pub pooled: Option<StoredPooled>,
    pub failures: Vec<StoredFailure>,
}

/// This stores [`PooledErrors`].
#[derive(Serialize, Deserialize)]
pub struct StoredPooled {
    /// There is one for each group.
    pub sums: Vec<StoredLane>,
    pub steps_left_out: StoredLane,
    pub awaits_estimate: RunFlags,
}

impl<'a> State<'a> {
    pub fn new(state: &'a SimulationState, index: &SumIndex) -> Self {
        let running = state.running.as_ref().map(|group| StoredGroup {
            steps_done: group.steps_done,
            batches: group.batches.iter().map(store_batch).collect(),
            sums: store_tree(&group.sums),
        });
        Self {
            names: Names {
                step: index.row_names(false),
                recorded_step: index.row_names(true),
                judged_moments: names_of::<JudgedMoments>(),
                judged_sums: names_of::<JudgedSums>(),
                paired_moments: names_of::<PairedMoments>(),
            },
            finished: store_tree(&state.finished),
            histograms: Cow::Borrowed(&state.histograms),
            running,
        }
    }

    /// Makes the state again, with its sums laid out as `index` has them.
    pub fn restored(self, index: &SumIndex) -> SimulationState {
        let restorer = Restorer {
            index,
            step: Selection::new(&self.names.step, &index.row_names(false)),
            recorded_step: Selection::new(&self.names.recorded_step, &index.row_names(true)),
            names: &self.names,
        };
        SimulationState {
            finished: restorer.tree(self.finished),
            histograms: self.histograms.into_owned(),
            running: self.running.map(|group| restorer.group(group)),
        }
    }
}

fn store_tree(tree: &SumTree) -> StoredTree<'_> {
    let subtrees = tree.subtrees.iter().map(|sums| StoredSums {
        filtered: Cow::Borrowed(&sums.filtered),
        smoothed: Cow::Borrowed(&sums.smoothed),
        totals: sums.totals.iter().map(store_totals).collect(),
        divergence: sums.divergence.map(StoredDivergence::new),
    });
    StoredTree {
        first_batch: tree.batches.start,
        end_batch: tree.batches.end,
        subtrees: subtrees.collect(),
    }
}

fn store_totals(totals: &RunTotals) -> StoredTotals {
    let heaviest = totals.heaviest.iter();
    StoredTotals {
        failed_runs: totals.failed_runs,
        failures: failure::store(&totals.failures),
        squared_error: totals.squared_error,
        heaviest_runs: heaviest.clone().map(|heavy| heavy.run).collect(),
        heaviest_errors: heaviest.map(|heavy| heavy.squared_error).collect(),
        judged_moments: totals.judged.iter().flat_map(NamedFields::values).collect(),
        paired_moments: totals.paired.iter().flat_map(NamedFields::values).collect(),
    }
}

fn store_batch(batch: &Batch) -> StoredBatch {
    StoredBatch {
        carried: batch.carried.iter().map(|lane| lane.0).collect(),
        streams: batch.streams.iter().map(store_stream).collect(),
        accumulators: batch.accumulators.iter().map(store_accumulator).collect(),
        diverged: batch.diverged.iter().map(StoredDivergedRun::new).collect(),
    }
}

fn store_stream(stream: &Stream) -> StoredStream {
    let position = stream.position();
    StoredStream {
        seed: position.key.seed,
        first_run: position.key.first_run,
        source: position.key.source,
        refills: position.refills,
        used_words: position.used_words,
        spare_words: position.spare_words,
    }
}

fn store_accumulator(accumulator: &Accumulator) -> StoredAccumulator {
    let judged = accumulator.judged.iter().flat_map(NamedFields::values);
    let pooled = &accumulator.pooled;
    StoredAccumulator {
        first_run: accumulator.first_run,
        alive: accumulator.alive.0,
        squared_error: accumulator.squared_error.0,
        judged_sums: judged.map(|lane| lane.0).collect(),
        pooled: Some(StoredPooled {
            sums: pooled.sums().iter().map(|lane| lane.0).collect(),
            steps_left_out: pooled.steps_left_out.0,
            awaits_estimate: pooled.awaits_estimate,
        }),
        failures: failure::store(&accumulator.failures),
    }
}

/// This turns the parts of one stored state into the engine's.
struct Restorer<'a> {
    index: &'a SumIndex,
    names: &'a Names,
    step: Selection,
    recorded_step: Selection,
}

impl Restorer<'_> {
    fn tree(&self, tree: StoredTree) -> SumTree {
        let subtrees = tree.subtrees.into_iter().map(|sums| BatchSums {
            filtered: self.rows(sums.filtered),
            smoothed: self.rows(sums.smoothed),
            totals: sums.totals.iter().map(|one| self.totals(one)).collect(),
            divergence: sums.divergence.map(StoredDivergence::restored),
        });
        SumTree {
            batches: tree.first_batch..tree.end_batch,
            subtrees: subtrees.collect(),
        }
    }

    /// Rearranges the sums of as many steps as are stored.
    fn rows(&self, stored: Cow<[f64]>) -> Vec<f64> {
        if self.step.changes_nothing() && self.recorded_step.changes_nothing() {
            return stored.into_owned();
        }
        let mut sums = Vec::new();
        let mut rest = &stored[..];
        for step in 1..=self.index.steps {
            let selection = if self.index.is_recorded(step) {
                &self.recorded_step
            } else {
                &self.step
            };
            for _ in 0..self.index.filters {
                let Some(row) = rest.split_off(..selection.stored_length) else {
                    return sums;
                };
                sums.extend(selection.pick(row, f64::NAN));
            }
        }
        sums
    }

    fn totals(&self, totals: &StoredTotals) -> RunTotals {
        let heaviest = (totals.heaviest_runs.iter().zip(&totals.heaviest_errors))
            .map(|(&run, &squared_error)| RunError { run, squared_error });
        RunTotals {
            failed_runs: totals.failed_runs,
            failures: failure::restore(&totals.failures),
            squared_error: totals.squared_error,
            heaviest: heaviest.collect(),
            judged: structs(&self.names.judged_moments, &totals.judged_moments, f64::NAN),
            paired: self.paired_moments(&totals.paired_moments),
        }
    }

    fn paired_moments(&self, stored: &[f64]) -> Vec<PairedMoments> {
        if stored.is_empty() {
            let missing = PairedMoments::from_values(&[f64::NAN; PairedMoments::NAMES.len()]);
            return vec![missing; self.index.groups * self.index.filters];
        }
        structs(&self.names.paired_moments, stored, f64::NAN)
    }

    fn group(&self, group: StoredGroup) -> BatchGroup {
        let batches = group.batches.into_iter().map(|batch| self.batch(batch));
        BatchGroup {
            steps_done: group.steps_done,
            batches: batches.collect(),
            sums: self.tree(group.sums),
        }
    }

    fn batch(&self, batch: StoredBatch) -> Batch {
        let accumulators = batch.accumulators.iter();
        Batch {
            carried: batch.carried.into_iter().map(Lane).collect(),
            streams: batch.streams.iter().map(restore_stream).collect(),
            accumulators: accumulators.map(|one| self.accumulator(one)).collect(),
            diverged: batch
                .diverged
                .iter()
                .map(StoredDivergedRun::restored)
                .collect(),
            keys: Vec::new(),
        }
    }

    fn accumulator(&self, stored: &StoredAccumulator) -> Accumulator {
        let judged: Vec<Lane> = stored.judged_sums.iter().copied().map(Lane).collect();
        Accumulator {
            first_run: stored.first_run,
            alive: Lane(stored.alive),
            is_full: !stored.alive.contains(&0.0),
            squared_error: Lane(stored.squared_error),
            judged: structs(&self.names.judged_sums, &judged, Lane([f64::NAN; LANES])),
            pooled: self.pooled(stored.pooled.as_ref()),
            failures: failure::restore(&stored.failures),
        }
    }

    fn pooled(&self, stored: Option<&StoredPooled>) -> PooledErrors {
        let Some(stored) = stored else {
            let missing = vec![Lane([f64::NAN; LANES]); self.index.groups];
            return PooledErrors::with_sums(&missing, Lane::ZERO, [false; LANES]);
        };
        let sums: Vec<Lane> = stored.sums.iter().copied().map(Lane).collect();
        PooledErrors::with_sums(&sums, Lane(stored.steps_left_out), stored.awaits_estimate)
    }
}

fn restore_stream(stored: &StoredStream) -> Stream {
    Stream::at(&StreamPosition {
        key: StreamKey {
            seed: stored.seed,
            first_run: stored.first_run,
            source: stored.source,
        },
        refills: stored.refills,
        used_words: stored.used_words,
        spare_words: stored.spare_words,
    })
}
