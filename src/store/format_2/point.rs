//! A finished point of a sweep, as a checkpoint or a shard stores it.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::divergence::StoredDivergence;
use super::failure::{self, StoredFailure};
use super::names::{names_of, structs};
use crate::montecarlo::{
    FilterOutcome, GroupOutcome, HeavyRuns, Metrics, NamedFields, Outcome, OverallMetrics,
    SmoothingLoss, Stretches, SwitchRates, Tallies, Verdict,
};
use crate::study::{FeasiblePoint, InputError, PointResult, SteadyRmse};

/// This stores a [`PointResult`].
#[derive(Serialize, Deserialize)]
pub enum Point {
    Feasible {
        outcome: StoredOutcome,
        steady: Vec<StoredSteady>,
        warnings: Vec<String>,
    },
    Infeasible {
        summary: String,
        in_full: String,
    },
}

/// This stores an [`Outcome`].
#[derive(Serialize, Deserialize)]
pub struct StoredOutcome {
    pub runs: u64,
    pub is_smoothed: bool,
    pub recorded_steps: Vec<usize>,
    /// These two name the numbers of each group's `metrics` and `overall`.
    pub metric_names: Vec<String>,
    pub overall_names: Vec<String>,
    pub filters: Vec<StoredFilter>,
    #[serde(default)]
    pub divergence: Option<StoredDivergence>,
}

/// This stores a [`FilterOutcome`].
#[derive(Serialize, Deserialize)]
pub struct StoredFilter {
    pub groups: Vec<StoredGroup>,
    pub failed_runs: u64,
    pub failures: Vec<StoredFailure>,
    pub heavy_runs: Option<StoredHeavyRuns>,
    pub working_theta: Option<f64>,
    #[serde(default)]
    pub smoothing_loss: Option<StoredSmoothingLoss>,
    #[serde(default)]
    pub tallies: Option<StoredTallies>,
}

/// This stores [`Tallies`].
#[derive(Serialize, Deserialize)]
pub struct StoredTallies {
    pub rate_names: Vec<String>,
    /// This has a row for each switch.
    pub rates: Vec<Option<f64>>,
    pub locked_out_runs: Option<u64>,
    pub shares: Vec<Vec<Option<f64>>>,
}

/// This stores a [`GroupOutcome`].
#[derive(Serialize, Deserialize)]
pub struct StoredGroup {
    /// This has a row for each recorded step.
    pub metrics: Vec<Option<f64>>,
    pub overall: Vec<Option<f64>>,
    #[serde(with = "StoredVerdict")]
    pub verdict: Verdict,
    #[serde(default)]
    pub overconfident_steps: Vec<RangeInclusive<usize>>,
    #[serde(default)]
    pub round_off_steps: Vec<RangeInclusive<usize>>,
    #[serde(default)]
    pub smoothed_round_off_steps: Vec<RangeInclusive<usize>>,
}

/// A verdict is stored as one of these names.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Verdict")]
enum StoredVerdict {
    Consistent,
    Overconfident,
    Conservative,
    Unknown,
    Failed,
    NotCovered,
}

/// This stores [`HeavyRuns`].
#[derive(Serialize, Deserialize)]
pub struct StoredHeavyRuns {
    pub runs: Vec<u64>,
    pub share: f64,
}

/// This stores a [`SmoothingLoss`].
#[derive(Serialize, Deserialize)]
pub struct StoredSmoothingLoss {
    pub runs: u64,
    pub steps: Vec<RangeInclusive<usize>>,
}

/// This stores a [`SteadyRmse`].
#[derive(Serialize, Deserialize)]
pub struct StoredSteady {
    pub predicted: Option<f64>,
    pub exact: Option<f64>,
}

impl Point {
    pub fn new(result: &PointResult) -> Self {
        let store_steady = |steady: &SteadyRmse| StoredSteady {
            predicted: steady.predicted,
            exact: steady.exact,
        };
        match result {
            PointResult::Feasible(point) => Self::Feasible {
                outcome: StoredOutcome::new(&point.outcome),
                steady: point.steady.iter().map(store_steady).collect(),
                warnings: point.warnings.clone(),
            },
            PointResult::Infeasible(error) => Self::Infeasible {
                summary: error.summary.clone(),
                in_full: error.in_full.clone(),
            },
        }
    }

    pub fn restored(self) -> PointResult {
        let restore_steady = |steady: &StoredSteady| SteadyRmse {
            predicted: steady.predicted,
            exact: steady.exact,
        };
        match self {
            Self::Feasible {
                outcome,
                steady,
                warnings,
            } => PointResult::Feasible(FeasiblePoint {
                outcome: outcome.restored(),
                steady: steady.iter().map(restore_steady).collect(),
                warnings,
            }),
            Self::Infeasible { summary, in_full } => {
                PointResult::Infeasible(InputError { summary, in_full })
            }
        }
    }
}

impl StoredOutcome {
    fn new(outcome: &Outcome) -> Self {
        Self {
            runs: outcome.runs,
            is_smoothed: outcome.is_smoothed,
            recorded_steps: outcome.recorded_steps.clone(),
            metric_names: names_of::<Metrics>(),
            overall_names: names_of::<OverallMetrics>(),
            filters: outcome.filters.iter().map(store_filter).collect(),
            divergence: outcome.divergence.map(StoredDivergence::new),
        }
    }

    fn restored(mut self) -> Outcome {
        let filters = std::mem::take(&mut self.filters).into_iter();
        Outcome {
            runs: self.runs,
            is_smoothed: self.is_smoothed,
            filters: filters.map(|filter| self.restore_filter(filter)).collect(),
            recorded_steps: self.recorded_steps,
            divergence: self.divergence.map(StoredDivergence::restored),
        }
    }

    fn restore_filter(&self, filter: StoredFilter) -> FilterOutcome {
        let groups = filter.groups.into_iter().map(|group| GroupOutcome {
            metrics: structs(&self.metric_names, &group.metrics, None),
            overall: structs(&self.overall_names, &group.overall, None)[0],
            verdict: group.verdict,
            overconfident_steps: Stretches(group.overconfident_steps),
            round_off_steps: Stretches(group.round_off_steps),
            smoothed_round_off_steps: Stretches(group.smoothed_round_off_steps),
        });
        FilterOutcome {
            groups: groups.collect(),
            failed_runs: filter.failed_runs,
            failures: failure::restore(&filter.failures),
            heavy_runs: filter.heavy_runs.map(|heavy| HeavyRuns {
                runs: heavy.runs,
                share: heavy.share,
            }),
            working_theta: filter.working_theta,
            overconfident_direction: None,
            tallies: filter
                .tallies
                .map_or(Tallies::default(), |tallies| Tallies {
                    switches: structs(&tallies.rate_names, &tallies.rates, None),
                    locked_out_runs: tallies.locked_out_runs,
                    shares: tallies.shares,
                }),
            smoothing_loss: filter.smoothing_loss.map(|loss| SmoothingLoss {
                runs: loss.runs,
                steps: Stretches(loss.steps),
            }),
        }
    }
}

fn store_filter(filter: &FilterOutcome) -> StoredFilter {
    let groups = filter.groups.iter().map(|group| StoredGroup {
        metrics: group.metrics.iter().flat_map(Metrics::values).collect(),
        overall: group.overall.values().collect(),
        verdict: group.verdict,
        overconfident_steps: group.overconfident_steps.0.clone(),
        round_off_steps: group.round_off_steps.0.clone(),
        smoothed_round_off_steps: group.smoothed_round_off_steps.0.clone(),
    });
    let tallies = &filter.tallies;
    StoredFilter {
        tallies: Some(StoredTallies {
            rate_names: names_of::<SwitchRates>(),
            rates: tallies
                .switches
                .iter()
                .flat_map(SwitchRates::values)
                .collect(),
            locked_out_runs: tallies.locked_out_runs,
            shares: tallies.shares.clone(),
        }),
        groups: groups.collect(),
        failed_runs: filter.failed_runs,
        failures: failure::store(&filter.failures),
        heavy_runs: filter.heavy_runs.as_ref().map(|heavy| StoredHeavyRuns {
            runs: heavy.runs.clone(),
            share: heavy.share,
        }),
        working_theta: filter.working_theta,
        smoothing_loss: filter
            .smoothing_loss
            .as_ref()
            .map(|loss| StoredSmoothingLoss {
                runs: loss.runs,
                steps: loss.steps.0.clone(),
            }),
    }
}
