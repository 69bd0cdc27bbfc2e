//! When and how a simulation that may stop early judges its precision.
//!
//! It does so after fixed numbers of batches, so that it stops at the same run on any machine.

use super::analytic::AnalyticErrors;
use super::index::SumIndex;
use super::summary::metrics_of_row;
use super::tree::SumTree;
use crate::experiment::Experiment;
use crate::model::{Disturbance, NoiseDistribution, Point, VaryingMatrix};

/// A standard error from fewer batches is itself too uncertain to stop on.
const LEAST_JUDGED_BATCHES: u64 = 8;
/// So many rare events must be expected at a step, before their scatter is known well enough.
const RARE_EVENTS: f64 = 30.0;

/// Finds the next number of batches at which the precision is judged. Each is up to a quarter more
/// than the last.
pub fn next_judgement(batches: u64) -> u64 {
    let power_of_two = 1 << batches.max(LEAST_JUDGED_BATCHES).ilog2();
    let next = (batches + 1).next_multiple_of(power_of_two / 4);
    next.max(LEAST_JUDGED_BATCHES)
}

pub fn is_precision_judged(batches: u64) -> bool {
    batches > 0 && next_judgement(batches - 1) == batches
}

/// Tells whether every filter's final RMSE over all states has the `wanted` relative standard error
/// so far, and agrees with the exact one where that is known.
pub fn has_precision(
    experiment: &Experiment,
    index: &SumIndex,
    sums: &SumTree,
    analytic: &[&[AnalyticErrors]],
    wanted: f64,
) -> bool {
    let last_position = index.recorded_within(index.steps) - 1;
    for (filter, groups) in analytic.iter().enumerate() {
        let row = sums.total_of(index.row(index.steps, filter));
        let mut metrics = metrics_of_row(experiment, index, &row, 0);
        if let Some(all_states) = groups.first()
            && let Some(last) = all_states.recorded(last_position)
        {
            metrics.exact_rmse = last.exact.map(|exact| exact.mse.sqrt());
        }
        let is_imprecise = metrics.precision().is_some_and(|reached| reached > wanted);
        if is_imprecise || metrics.misses_exact_rmse(wanted) {
            return false;
        }
    }
    true
}

/// Counts the runs in which each rare event that the scenario declares shows often enough at one
/// step. A standard error knows nothing of the outliers that no run has met.
pub fn runs_for_rare_events(experiment: &Experiment) -> u64 {
    let mut rarest = 1.0_f64;
    for noise in [experiment.noise.process, experiment.noise.measurement] {
        if let NoiseDistribution::Outliers { probability, scale } = noise
            && probability > 0.0
            && scale > 1.0
        {
            rarest = rarest.min(probability);
        }
    }
    for disturbance in &experiment.disturbances {
        rarest = rarest.min(usual_probability(disturbance, experiment.steps));
    }
    (RARE_EVENTS / rarest).ceil() as u64
}

/// Averages a disturbance's probability over the steps at which it can be on. It is 1 if there are
/// none.
fn usual_probability(disturbance: &Disturbance, steps: usize) -> f64 {
    let varies = disturbance.probability.varies_with_step();
    let mut probability = VaryingMatrix::<f64>::new(&disturbance.probability);
    let mut total = 0.0;
    let mut count = 0.0;
    for step in 1..=if varies { steps } else { 1 } {
        let value = probability.unchecked(&Point::at_step(step))[(0, 0)];
        if value > 0.0 {
            total += value;
            count += 1.0;
        }
    }
    if count > 0.0 { total / count } else { 1.0 }
}
