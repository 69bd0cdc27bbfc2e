//! Estimates the memory of a study from its sizes alone, before any of it is prepared.
//!
//! The tapes and the shared gains are left out, since their sizes are bounded and not yet known.

use super::compiled::{Purpose, carried_rows};
use super::groups::group_size;
use super::smoothing::SEGMENT_BYTES;
use crate::estimator::Engine;
use crate::experiment::Experiment;
use crate::formula::{LANES, Lane};
use crate::montecarlo::SimulationOptions;
use crate::montecarlo::statistics::index::SumIndex;
use crate::montecarlo::statistics::outcome::Metrics;
use crate::montecarlo::statistics::quantiles::{Bin, Histogram, bins_for};
use crate::montecarlo::statistics::report::AnalyticStep;

/// The allocator adds so many bytes to a small block.
const BLOCK_OVERHEAD: usize = 16;
/// An accumulator has so many rows for each group.
const ACCUMULATOR_ROWS: usize = 6;

/// A study takes so many bytes at its two peaks.
pub struct MemoryNeed {
    /// This is while its runs are taken and saved.
    pub simulating: u64,
    /// This is while its results are summed up and written.
    pub concluding: u64,
}

/// Estimates the memory for so many of an experiment's runs, or without options for its analysis.
pub fn memory_need(
    experiment: &Experiment,
    simulation: Option<SimulationOptions>,
    runs: u64,
) -> MemoryNeed {
    let index = SumIndex::new(experiment);
    let rows = index.histograms_within(index.steps);
    let engines = (experiment.filters.iter()).map(|filter| filter.engine(&experiment.nominal));
    let shared = engines
        .filter(|&engine| engine == Engine::SharedGains)
        .count();
    let analytic = rows / index.filters * shared * size_of::<Option<AnalyticStep>>();
    let results = rows * size_of::<Metrics>();
    let Some(options) = simulation else {
        let exact_mse = index.steps * index.histograms_a_step() * size_of::<f64>();
        return MemoryNeed {
            simulating: 0,
            concluding: (analytic + exact_mse + results) as u64,
        };
    };

    let bins = bins_for(rows).min(runs as usize);
    let histograms = rows * (size_of::<Histogram>() + BLOCK_OVERHEAD + bins * size_of::<Bin>());
    let sums = index.sums_within(index.steps) * size_of::<f64>();
    let batches = runs.div_ceil(LANES as u64) as usize;
    let filter_rows = (experiment.filters.iter())
        .map(|filter| carried_rows(experiment, filter, Purpose::Statistics));
    let of_batch = batch_bytes(experiment, filter_rows.sum());
    let in_group = group_size(experiment.steps, of_batch, false).min(batches);
    // The tree holds a set of sums for each binary digit 1 in the number of batches.
    let copies =
        (batches / in_group + 1).ilog2() as usize + (batches % in_group).count_ones() as usize;
    let mut state = copies * sums + in_group * of_batch;
    let mut totals = sums;
    let mut backward = 0;
    if options.smooth {
        state += copies * sums;
        totals += sums;
        let threads = rayon::current_num_threads().min(in_group);
        let records = SEGMENT_BYTES.min(index.steps * of_batch);
        backward = threads * (sums * (in_group / threads).ilog2() as usize + records);
    }
    // A checkpoint copies all but the histograms.
    MemoryNeed {
        simulating: (analytic + histograms + state + state.max(backward)) as u64,
        concluding: (analytic + histograms + totals + results) as u64,
    }
}

/// Estimates what a batch keeps from one window to the next, if its filters carry so many rows.
pub(super) fn batch_bytes(experiment: &Experiment, filter_rows: usize) -> usize {
    let of_accumulators = ACCUMULATOR_ROWS * experiment.groups.len() * experiment.filters.len();
    (filter_rows + of_accumulators) * size_of::<Lane>()
}
