//! The smoothed errors of a batch.
//!
//! The backward pass needs a record of every step. Only one segment's records are held, and the
//! others are made again from a copy of the batch at their start.

use fearless_simd::Level;

use super::batch::{Batch, FilterStep};
use super::compiled::{CompiledExperiment, CompiledFilter};
use super::lanes::BackwardStep;
use super::layout::Layout;
use super::windows::Window;
use crate::formula::{LANES, Lane, TapeScratch};
use crate::montecarlo::statistics::accumulator::{Accumulator, StepRecord};
use crate::montecarlo::statistics::quantiles::BatchKeys;

/// One segment's records take about so much memory.
const SEGMENT_BYTES: usize = 32 << 20;

/// Smooths the batch of that number, of an experiment that was compiled for smoothing. Runs that
/// fail at any step are left out.
pub fn smoothed_sums(compiled: &CompiledExperiment, number: u64) -> Vec<f64> {
    let smoothers: Vec<&BackwardStep> = compiled.filters.iter().map(backward_step).collect();
    let segments = segments(compiled, &smoothers);

    let mut batch = Batch::new(compiled, number);
    let mut starts = Vec::new();
    for segment in &segments[..segments.len() - 1] {
        starts.push(batch.clone());
        batch.advance(compiled, segment, None);
    }
    starts.push(batch);

    let mut records = Vec::new();
    let mut backward = None;
    for (segment, mut batch) in segments.iter().zip(starts).rev() {
        let mut keep = |step: FilterStep| {
            let rows = recorded_rows(&compiled.layout, smoothers[step.filter]);
            records.extend(rows.map(|row| step.memory[row]));
        };
        batch.advance(compiled, segment, Some(&mut keep));
        let pass = backward.get_or_insert_with(|| BackwardPass::new(compiled, batch));
        for step in segment.steps.clone().rev() {
            for (filter, smoother) in smoothers.iter().enumerate().rev() {
                pass.step_back(step, filter, smoother, &mut records);
            }
        }
    }
    backward.expect("there is at least one step").sums
}

fn backward_step(filter: &CompiledFilter) -> &BackwardStep {
    let backward = match filter {
        CompiledFilter::Lanes(lanes) => lanes.backward.as_ref(),
        CompiledFilter::Shared(_) => None,
    };
    backward.expect("the filter was compiled for smoothing")
}

/// Lists the rows that are recorded after each of a filter's forward steps.
fn recorded_rows(
    layout: &Layout,
    smoother: &BackwardStep,
) -> impl DoubleEndedIterator<Item = usize> + use<> {
    layout.state.clone().chain(smoother.record.clone())
}

/// Divides the steps. There are no more segments than one has steps, so the copies of the batch
/// take little memory too.
fn segments(compiled: &CompiledExperiment, smoothers: &[&BackwardStep]) -> Vec<Window<'static>> {
    let steps = compiled.experiment.steps;
    let rows_a_step: usize = (smoothers.iter())
        .map(|smoother| recorded_rows(&compiled.layout, smoother).count())
        .sum();
    let length = (SEGMENT_BYTES / size_of::<Lane>() / rows_a_step).max(steps.isqrt());
    let segment = |first: usize| Window {
        steps: first..(first + length).min(steps + 1),
        gains: vec![&[]; smoothers.len()],
    };
    (1..=steps).step_by(length).map(segment).collect()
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

    /// Records a filter's smoothed error at a step whose record is the last of `records`.
    fn step_back(
        &mut self,
        step: usize,
        filter: usize,
        smoother: &BackwardStep,
        records: &mut Vec<Lane>,
    ) {
        let compiled = self.compiled;
        let memory = &mut self.memory[..];
        for row in recorded_rows(&compiled.layout, smoother).rev() {
            memory[row] = records.pop().expect("each row was recorded");
        }
        let scratch = &mut self.scratch[filter];
        smoother.tape.run(Level::new(), step, scratch, memory);
        let mut record = StepRecord {
            groups: &compiled.experiment.groups,
            report: &compiled.layout.report,
            index: &compiled.index,
            step,
            is_recorded: compiled.index.is_recorded(step),
            reads_truth: true,
            sums: &mut self.sums[compiled.index.row(step, filter)],
            keys: &mut self.keys,
        };
        self.accumulators[filter].record(&mut record, memory);
    }
}
