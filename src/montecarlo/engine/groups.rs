//! Takes a group of batches through all their steps, in parallel and one window at a time.
//!
//! Only one group is in memory, so the memory does not grow with the runs.

use std::ops::Range;

use rayon::prelude::*;

use super::batch::Batch;
use super::compiled::CompiledExperiment;
use super::memory::batch_bytes;
use super::smoothing::smoothed_sums;
use super::state::{BatchGroup, SimulationState};
use super::windows::{Window, Windows};

use crate::formula::LANES;
use crate::montecarlo::statistics::divergence::Divergence;
use crate::montecarlo::statistics::quantiles::{BatchKeys, Histogram, bins_for};
use crate::montecarlo::statistics::sums::BatchSums;
use crate::montecarlo::statistics::tree::{SumTree, subtrees};

/// A group has about so many runs times steps, unless the threads need more. Long runs go in small
/// groups, so that the memory is level from few runs on.
const GROUP_STEPS: usize = 1 << 22;
/// Short runs go in groups of so many batches, unless the threads need more.
const USUAL_BATCHES: usize = 64;
/// The rows that a group's batches carry take at most so much memory, unless the threads need more.
const CARRIED_BYTES: usize = 32 << 20;
/// Gains that are computed again for each group serve at least so many batches.
const BATCHES_FOR_RECOMPUTED_GAINS: usize = 256;
/// A group's errors in one window take so much memory on their way into the histograms.
const KEY_BYTES: usize = 4 << 20;
/// The keys of so many histograms are gathered together, so that memory is read in long stretches.
const HISTOGRAMS_AT_ONCE: usize = 16;

/// Counts the batches of a whole group, each of which carries so many bytes.
pub(super) fn group_size(steps: usize, batch_bytes: usize, recomputes_gains: bool) -> usize {
    let threads = rayon::current_num_threads();
    let by_steps = GROUP_STEPS / LANES / steps;
    let mut size = by_steps.clamp(4 * threads, USUAL_BATCHES.max(8 * threads));
    size = size.min((CARRIED_BYTES / batch_bytes).max(threads));
    if recomputes_gains {
        size = size.max(BATCHES_FOR_RECOMPUTED_GAINS);
    }
    size.next_power_of_two()
}

/// This starts groups of batches, and adds what they find to a simulation's state.
pub struct GroupRunner<'a> {
    pub compiled: &'a CompiledExperiment<'a>,
    pub smoothing: Option<&'a CompiledExperiment<'a>>,
    /// This hears of the steps that have been taken, as runs times steps.
    pub on_steps: &'a (dyn Fn(u64) + Sync),
}

impl GroupRunner<'_> {
    /// Finds where the group that starts at that batch should end, so that it fills whole subtrees.
    pub fn group_end(&self, first: u64) -> u64 {
        let compiled = self.compiled;
        let bytes = batch_bytes(compiled.experiment, compiled.layout.filter_rows());
        let size = group_size(
            compiled.experiment.steps,
            bytes,
            compiled.recomputes_gains(),
        );
        (first + 1).next_multiple_of(size as u64)
    }

    /// Draws the start of the batches of these numbers.
    pub fn start_group(&self, numbers: Range<u64>) -> BatchGroup {
        let index = &self.compiled.index;
        let empty = |_| BatchSums {
            filtered: Vec::with_capacity(index.sums_within(index.steps)),
            ..BatchSums::default()
        };
        let batches = (numbers.clone().into_par_iter())
            .map(|number| Batch::new(self.compiled, number))
            .collect();
        BatchGroup {
            steps_done: 0,
            batches,
            sums: SumTree {
                subtrees: subtrees(&numbers).iter().map(empty).collect(),
                batches: numbers,
            },
        }
    }

    /// Takes the state's running group to the last step. `on_pause` sees the state between windows.
    pub fn finish_group(
        &self,
        state: &mut SimulationState,
        on_pause: &mut dyn FnMut(&SimulationState),
    ) {
        const RUNNING: &str = "a group is under way";
        let index = &self.compiled.index;
        let most_bins = bins_for(state.histograms.len());
        let group = state.running.as_ref().expect(RUNNING);
        let mut windows = Windows::new(self.compiled, group.steps_done, self.most_steps(group));
        while let Some(window) = windows.next() {
            let group = state.running.as_mut().expect(RUNNING);
            let first = index.histograms_within(group.steps_done);
            self.advance_group(group, &window);
            let end = index.histograms_within(group.steps_done);
            count_errors(&group.batches, &mut state.histograms[first..end], most_bins);
            if group.steps_done < index.steps {
                on_pause(state);
            }
        }
        let sums = state.running.take().expect(RUNNING).sums;
        state.finished.extend(sums);
    }

    /// Finds how many steps a window may have, for the group's keys to fit their memory.
    fn most_steps(&self, group: &BatchGroup) -> usize {
        let keys_a_step = group.batches.len() * self.compiled.index.histograms_a_step();
        let recorded_steps = KEY_BYTES / (keys_a_step * size_of::<BatchKeys>());
        recorded_steps * self.compiled.experiment.record_every
    }

    fn advance_group(&self, group: &mut BatchGroup, window: &Window) {
        let mut jobs = Vec::new();
        let mut rest = &mut group.batches[..];
        for (numbers, sums) in subtrees(&group.sums.batches)
            .into_iter()
            .zip(&mut group.sums.subtrees)
        {
            let (batches, later) = rest.split_at_mut((numbers.end - numbers.start) as usize);
            jobs.push((batches, numbers.start, sums));
            rest = later;
        }
        jobs.into_par_iter().for_each(|(batches, first, sums)| {
            sums.append_steps(self.advance_subtree(batches, first, window));
        });
        group.steps_done = window.steps.end - 1;
    }

    /// Advances the batches of a whole subtree, which are numbered from `first`.
    fn advance_subtree(&self, batches: &mut [Batch], first: u64, window: &Window) -> BatchSums {
        if let [batch] = batches {
            return self.advance_batch(batch, first, window);
        }
        let (left, right) = batches.split_at_mut(batches.len() / 2);
        let middle = first + left.len() as u64;
        let (left, right) = rayon::join(
            || self.advance_subtree(left, first, window),
            || self.advance_subtree(right, middle, window),
        );
        left.merged(right)
    }

    fn advance_batch(&self, batch: &mut Batch, number: u64, window: &Window) -> BatchSums {
        let compiled = self.compiled;
        let mut sums = BatchSums {
            filtered: batch.advance(compiled, window, None),
            ..BatchSums::default()
        };
        if window.steps.contains(&compiled.experiment.steps) {
            sums.totals = batch.finish(compiled.experiment.steps);
            sums.divergence = Divergence::of(&batch.diverged);
            if let Some(smoothing) = self.smoothing {
                sums.smoothed = smoothed_sums(smoothing, number);
            }
        }
        let runs = compiled.runs_in(number + 1) - compiled.runs_in(number);
        (self.on_steps)(runs * window.steps.len() as u64);
        sums
    }
}

/// Takes the batches' latest keys into the histograms of their window.
fn count_errors(batches: &[Batch], histograms: &mut [Histogram], most_bins: usize) {
    let new_buffer = || vec![[0; LANES]; HISTOGRAMS_AT_ONCE * batches.len()];
    let chunks = histograms.par_chunks_mut(HISTOGRAMS_AT_ONCE).enumerate();
    chunks.for_each_init(new_buffer, |gathered, (chunk, histograms)| {
        for (b, batch) in batches.iter().enumerate() {
            let keys = &batch.keys[chunk * HISTOGRAMS_AT_ONCE..][..histograms.len()];
            for (h, keys) in keys.iter().enumerate() {
                gathered[h * batches.len() + b] = *keys;
            }
        }
        for (histogram, keys) in histograms
            .iter_mut()
            .zip(gathered.chunks_mut(batches.len()))
        {
            histogram.add(keys.as_flattened_mut(), most_bins);
        }
    });
}
