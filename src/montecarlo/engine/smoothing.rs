//! The smoothed errors of a batch.
//!
//! The backward pass needs a record of every step. Only one segment's records are held, and the
//! others are made again from a copy of the batch at their start.

use std::ops::Range;

use fearless_simd::Level;

use super::batch::{Batch, FilterStep};
use super::compiled::{CompiledExperiment, CompiledFilter};
use super::layout::Rows;
use super::shared_step::SharedStep;
use super::windows::Window;
use crate::formula::{LANES, Lane, TapeScratch};
use crate::montecarlo::statistics::accumulator::{Accumulator, StepRecord};
use crate::montecarlo::statistics::quantiles::BatchKeys;

/// One segment's records take about so much memory.
pub(super) const SEGMENT_BYTES: usize = 32 << 20;
const SMOOTHS: &str = "the filter was compiled for smoothing";

/// Smooths the batch of that number, of an experiment that was compiled for smoothing. Runs that
/// fail at any step are left out.
pub fn smoothed_sums(compiled: &CompiledExperiment, number: u64) -> Vec<f64> {
    let recorded: Vec<Vec<usize>> = (compiled.filters.iter())
        .map(|filter| recorded_rows(compiled, filter))
        .collect();
    let segments = segments(
        compiled.experiment.steps,
        recorded.iter().map(Vec::len).sum(),
    );

    let mut batch = Batch::new(compiled, number);
    let mut starts = Vec::new();
    for segment in &segments[..segments.len() - 1] {
        starts.push(batch.clone());
        batch.advance(compiled, &window(compiled, segment), None);
    }
    starts.push(batch);

    let mut records = Vec::new();
    let mut backward = None;
    for (segment, mut batch) in segments.iter().zip(starts).rev() {
        let mut keep = |step: FilterStep| {
            records.extend(recorded[step.filter].iter().map(|&row| step.memory[row]));
        };
        let window = window(compiled, segment);
        batch.advance(compiled, &window, Some(&mut keep));
        let pass = backward.get_or_insert_with(|| BackwardPass::new(compiled, batch));
        for step in segment.clone().rev() {
            for (filter, rows) in recorded.iter().enumerate().rev() {
                let first = records.len() - rows.len();
                for (&row, value) in rows.iter().zip(&records[first..]) {
                    pass.memory[row] = *value;
                }
                records.truncate(first);
                pass.step_back(step, filter, window.gains_at(filter, step));
            }
        }
    }
    backward.expect("there is at least one step").sums
}

/// Lists the rows that are recorded after each of a filter's forward steps.
fn recorded_rows(compiled: &CompiledExperiment, filter: &CompiledFilter) -> Vec<usize> {
    let layout = &compiled.layout;
    let state = layout.state.clone();
    let ranges: Vec<Rows> = match filter {
        CompiledFilter::Shared(shared) => {
            let smoother = shared.smoother.as_ref().expect(SMOOTHS);
            let mut ranges = vec![layout.report.error.clone(), smoother.record.clone()];
            if !shared.carries_error || shared.derived.is_some() {
                ranges.push(state);
            }
            ranges
        }
        CompiledFilter::Lanes(lanes) => {
            vec![
                state,
                lanes.backward.as_ref().expect(SMOOTHS).record.clone(),
            ]
        }
        CompiledFilter::Kernels(_) => unreachable!("{SMOOTHS}"),
    };
    ranges.into_iter().flatten().collect()
}

/// Divides the steps. There are no more segments than one has steps, so the copies of the batch
/// take little memory too.
fn segments(steps: usize, rows_a_step: usize) -> Vec<Range<usize>> {
    let length = (SEGMENT_BYTES / size_of::<Lane>() / rows_a_step).max(steps.isqrt());
    let segment = |first: usize| first..(first + length).min(steps + 1);
    (1..=steps).step_by(length).map(segment).collect()
}

fn window<'a>(compiled: &'a CompiledExperiment, steps: &Range<usize>) -> Window<'a> {
    let kept =
        |filter: &'a CompiledFilter| filter.shared()?.kept_steps(steps.start - 1..steps.end - 1);
    Window {
        steps: steps.clone(),
        gains: (compiled.filters.iter())
            .map(|filter| kept(filter).unwrap_or_default())
            .collect(),
    }
}

/// This holds a batch on its way back from the last step.
struct BackwardPass<'a> {
    compiled: &'a CompiledExperiment<'a>,
    memory: Vec<Lane>,
    /// These know which runs have failed on the way forward.
    accumulators: Vec<Accumulator>,
    scratch: Vec<TapeScratch>,
    sums: Vec<f64>,
    /// These are written and never read, since smoothed errors have no quantiles.
    keys: Vec<BatchKeys>,
}

impl<'a> BackwardPass<'a> {
    /// Starts from a batch that has taken its last step.
    fn new(compiled: &'a CompiledExperiment<'a>, batch: Batch) -> Self {
        let index = &compiled.index;
        Self {
            compiled,
            memory: batch.memory(compiled.rows),
            accumulators: batch.accumulators,
            scratch: (0..index.filters).map(|_| TapeScratch::default()).collect(),
            sums: vec![0.0; index.sums_within(index.steps)],
            keys: vec![[0; LANES]; index.groups],
        }
    }

    /// Records a filter's smoothed error at a step whose record is in memory.
    fn step_back(&mut self, step: usize, filter: usize, gains: Option<&SharedStep>) {
        let compiled = self.compiled;
        let layout = &compiled.layout;
        let memory = &mut self.memory[..];
        let scratch = &mut self.scratch[filter];
        let reads_truth = !compiled.filters[filter].carries_error();
        let tape = match &compiled.filters[filter] {
            CompiledFilter::Shared(shared) => {
                if reads_truth {
                    let groups = &compiled.experiment.groups;
                    (gains.expect(SMOOTHS)).write_squared_states(layout, groups, memory);
                }
                // Smoothed errors have no NEES, and each run that is left has an estimate.
                let report = &layout.report;
                for rows in &report.groups {
                    memory[rows.whitened_error] = Lane::ZERO;
                    memory[rows.rank] = Lane::ZERO;
                }
                memory[report.failure] = Lane::ZERO;
                memory[report.is_undetermined] = Lane::ZERO;
                (shared.smoother.as_ref().expect(SMOOTHS)).step_back(layout, step, memory);
                shared.derived.as_ref()
            }
            CompiledFilter::Lanes(lanes) => Some(&lanes.backward.as_ref().expect(SMOOTHS).tape),
            CompiledFilter::Kernels(_) => unreachable!("{SMOOTHS}"),
        };
        if let Some(tape) = tape {
            tape.run(Level::new(), step, scratch, memory);
        }
        let mut record = StepRecord {
            groups: &compiled.experiment.groups,
            report: &compiled.layout.report,
            index: &compiled.index,
            step,
            is_recorded: compiled.index.is_recorded(step),
            reads_truth,
            sums: &mut self.sums[compiled.index.row(step, filter)],
            keys: &mut self.keys,
        };
        self.accumulators[filter].record(Level::new(), &mut record, memory);
    }
}
