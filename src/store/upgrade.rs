//! Converts the values of format 1 to those of format 2.

use super::format_1 as old;
use super::format_2::{self, StoredFailure, owned, point, state};
use crate::estimator::FailureCause;
use crate::montecarlo::{Bin, Histogram, SumIndex, Verdict};

pub fn header(plan: String) -> format_2::Header {
    format_2::Header { plan, build: None }
}

/// Converts a state. Format 1 does not hold the numbers of groups and components, and `index` does.
pub fn state(old: old::State, index: &SumIndex) -> format_2::State<'static> {
    let running = old.running.map(|group| state::StoredGroup {
        steps_done: group.steps_done,
        sums: state::StoredTree {
            first_batch: old.end_batch,
            end_batch: old.end_batch + group.batches.len() as u64,
            subtrees: group.subtrees.into_iter().map(sums).collect(),
        },
        batches: group.batches.into_iter().map(batch).collect(),
    });
    format_2::State {
        names: state::Names {
            step: old::step_names(index.groups),
            recorded_step: old::recorded_step_names(index.groups, index.components),
            judged_moments: owned(&old::JUDGED_MOMENTS),
            judged_sums: owned(&old::JUDGED_SUMS),
            paired_moments: Vec::new(),
        },
        finished: state::StoredTree {
            first_batch: old.first_batch,
            end_batch: old.end_batch,
            subtrees: old.subtrees.into_iter().map(sums).collect(),
        },
        histograms: old.histograms.into_iter().map(histogram).collect(),
        running,
    }
}

fn sums(old: old::Sums) -> state::StoredSums<'static> {
    state::StoredSums {
        filtered: old.filtered.into(),
        smoothed: old.smoothed.into(),
        totals: old.totals.into_iter().map(totals).collect(),
        divergence: None,
    }
}

fn totals(old: old::Totals) -> state::StoredTotals {
    state::StoredTotals {
        failed_runs: old.failed_runs,
        failures: old.failures.into_iter().map(failure).collect(),
        squared_error: old.squared_error,
        heaviest_runs: old.heaviest.iter().map(|one| one.run).collect(),
        heaviest_errors: old.heaviest.iter().map(|one| one.squared_error).collect(),
        judged_moments: old.judged.into_flattened(),
        paired_moments: Vec::new(),
    }
}

fn failure(old: old::Failure) -> StoredFailure {
    StoredFailure {
        run: old.run,
        step: old.step,
        cause: match old.cause {
            old::Cause::TruthNotFinite => FailureCause::TruthNotFinite,
            old::Cause::NotFinite => FailureCause::NotFinite,
            old::Cause::LostDefiniteness => FailureCause::LostDefiniteness,
            old::Cause::Contradiction => FailureCause::Contradiction,
            old::Cause::ThetaTooLarge => FailureCause::ThetaTooLarge,
        },
    }
}

fn histogram(old: old::Histogram) -> Histogram {
    let bins = old.prefixes_and_counts.into_iter();
    Histogram {
        shift: old.shift,
        bins: bins.map(|(prefix, count)| Bin { prefix, count }).collect(),
    }
}

fn batch(old: old::Batch) -> state::StoredBatch {
    state::StoredBatch {
        carried: old.carried,
        streams: old.streams.into_iter().map(stream).collect(),
        accumulators: old.accumulators.into_iter().map(accumulator).collect(),
        diverged: Vec::new(),
    }
}

fn stream(old: old::Stream) -> state::StoredStream {
    state::StoredStream {
        seed: old.seed,
        first_run: old.first_run,
        source: old.source,
        refills: old.refills,
        used_words: old.used_words,
        spare_words: old.spare_words.map(|words| words as u64),
    }
}

fn accumulator(old: old::Accumulator) -> state::StoredAccumulator {
    state::StoredAccumulator {
        first_run: old.first_run,
        alive: old.alive,
        squared_error: old.squared_error,
        judged_sums: old.judged.into_flattened(),
        pooled: None,
        failures: old.failures.into_iter().map(failure).collect(),
    }
}

/// Converts a finished point of a sweep.
pub fn point(old: old::Point) -> format_2::Point {
    let steady_rmse = |old: old::SteadyRmse| point::StoredSteady {
        predicted: old.predicted,
        exact: old.exact,
    };
    match old {
        old::Point::Feasible {
            outcome,
            steady,
            warnings,
        } => format_2::Point::Feasible {
            outcome: point::StoredOutcome {
                runs: outcome.runs,
                is_smoothed: outcome.is_smoothed,
                recorded_steps: outcome.recorded_steps,
                metric_names: owned(&old::METRICS),
                overall_names: owned(&old::OVERALL_METRICS),
                filters: outcome.filters.into_iter().map(filter).collect(),
                divergence: None,
            },
            steady: steady.into_iter().map(steady_rmse).collect(),
            warnings,
        },
        old::Point::Infeasible { summary, in_full } => {
            format_2::Point::Infeasible { summary, in_full }
        }
    }
}

fn filter(old: old::FilterOutcome) -> point::StoredFilter {
    point::StoredFilter {
        groups: old.groups.into_iter().map(group).collect(),
        failed_runs: old.failed_runs,
        failures: old.failures.into_iter().map(failure).collect(),
        heavy_runs: old.heavy_runs.map(|heavy| point::StoredHeavyRuns {
            runs: heavy.runs,
            share: heavy.share,
        }),
        working_theta: old.working_theta,
        smoothing_loss: None,
        tallies: None,
    }
}

fn group(old: old::GroupOutcome) -> point::StoredGroup {
    let mut metrics = Vec::new();
    for step in old.metrics {
        metrics.extend(step.before_runs);
        metrics.push(step.runs.map(|runs| runs as f64));
        metrics.extend(step.after_runs);
    }
    point::StoredGroup {
        metrics,
        overall: vec![
            old.mean_rmse,
            old.mean_smoothed_rmse,
            old.overconfidence,
            old.nees,
        ],
        verdict: match old.verdict {
            old::Verdict::Consistent => Verdict::Consistent,
            old::Verdict::Overconfident => Verdict::Overconfident,
            old::Verdict::Conservative => Verdict::Conservative,
            old::Verdict::Failed => Verdict::Failed,
        },
        overconfident_steps: Vec::new(),
        round_off_steps: Vec::new(),
        smoothed_round_off_steps: Vec::new(),
    }
}
