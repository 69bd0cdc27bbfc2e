//! The errors that shared gains give without any run, gathered over the steps.

use super::index::SumIndex;
use super::outcome::{FilterOutcome, GroupOutcome, Metrics, Outcome, finite};
use super::ranking::rank_group;
use super::report::AnalyticStep;
use super::stretches::Stretches;
use super::tallies::Tallies;
use super::verdict::{Consistency, Ratio, Verdict};
use crate::experiment::Experiment;
use crate::linalg::real_parts;

/// These are the reported and the exact errors of one filter and group.
#[derive(Clone, Default)]
pub struct AnalyticErrors {
    /// There is one for each recorded step that the filter reaches. It is `None` while there is no
    /// estimate.
    recorded: Vec<Option<AnalyticStep>>,
    /// An exact analysis has the MSE of each step here, up to the first gap. It is NaN without an
    /// estimate.
    exact_mse: Vec<f64>,
    is_analysis: bool,
    /// Some step has an estimate but no exact error.
    has_gaps: bool,
    overconfident_steps: Stretches,
    judged: JudgedErrors,
}

/// These are sums over the steps that a verdict judges.
#[derive(Clone, Default)]
struct JudgedErrors {
    exact_mse: f64,
    reported_mse: f64,
    nees: f64,
    steps_with_nees: f64,
}

impl AnalyticErrors {
    /// Starts before step 1. Only those of an analysis can give an [`exact_outcome`].
    pub fn new(index: &SumIndex, is_analysis: bool) -> Self {
        Self {
            recorded: Vec::with_capacity(index.recorded_within(index.steps)),
            exact_mse: Vec::with_capacity(if is_analysis { index.steps } else { 0 }),
            is_analysis,
            ..Self::default()
        }
    }

    /// Makes the errors of a group that shared gains tell nothing of.
    pub fn unknown() -> Self {
        Self {
            has_gaps: true,
            ..Self::default()
        }
    }

    /// Takes in the next step, which has nothing `found` if the filter has no estimate yet.
    pub fn push(&mut self, index: &SumIndex, step: usize, found: Option<AnalyticStep>) {
        if index.is_recorded(step) {
            self.recorded.push(found);
        }
        if self.has_gaps {
            return;
        }
        let Some(found) = found else {
            self.push_exact_mse(f64::NAN);
            return;
        };
        let Some(exact) = found.exact else {
            self.has_gaps = true;
            return;
        };
        self.push_exact_mse(exact.mse);
        // Where no error is claimed, only the NEES can tell a real one from round-off.
        if found.rank == 0 && exact.nees == 0.0 {
            return;
        }
        let nees = exact.nees / found.rank.max(1) as f64;
        if (exact.mse / found.reported_mse).max(nees) > Verdict::TOLERANCE {
            self.overconfident_steps.push(step..=step);
        }
        if index.is_judged(step) {
            self.judged.exact_mse += exact.mse;
            self.judged.reported_mse += found.reported_mse;
            self.judged.nees += nees;
            self.judged.steps_with_nees += 1.0;
        }
    }

    fn push_exact_mse(&mut self, mse: f64) {
        if self.is_analysis {
            self.exact_mse.push(mse);
        }
    }

    /// Returns the recorded step at that position, if the filter has an estimate there.
    pub(super) fn recorded(&self, position: usize) -> Option<AnalyticStep> {
        self.recorded.get(position).copied().flatten()
    }

    /// Gives the exact ratios, unless some step has no exact error.
    pub(super) fn consistency(&self) -> Option<Consistency> {
        if self.has_gaps {
            return None;
        }
        Some(Consistency {
            mse_ratio: Ratio::exact(self.judged.exact_mse / self.judged.reported_mse),
            nees: Ratio::exact(self.judged.nees / self.judged.steps_with_nees),
        })
    }

    /// Gives the steps at which the filter is overconfident, unless some step has no exact error.
    pub(super) fn overconfident_steps(&self) -> Option<Stretches> {
        (!self.has_gaps).then(|| self.overconfident_steps.clone())
    }

    fn mean_rmse(&self) -> f64 {
        let of_estimates = self.exact_mse.iter().filter(|mse| !mse.is_nan());
        let total: f64 = of_estimates.clone().map(|mse| mse.sqrt()).sum();
        total / of_estimates.count() as f64
    }

    /// Finds the root of the mean MSE over the steps that are common to all filters.
    fn pooled_rmse(&self, is_common: &[bool]) -> Option<f64> {
        let mut total = 0.0;
        let mut steps = 0.0;
        for (mse, &is_common) in self.exact_mse.iter().zip(is_common) {
            if is_common {
                total += mse;
                steps += 1.0;
            }
        }
        finite(f64::sqrt(total / steps))
    }

    fn outcome(&self, is_common: &[bool], recorded_steps: usize, parts: usize) -> GroupOutcome {
        let metrics_at = |position| match self.recorded(position) {
            Some(step) => exact_metrics(step, parts),
            None => Metrics::default(),
        };
        let mut outcome = GroupOutcome::failed((0..recorded_steps).map(metrics_at).collect());
        outcome.overconfident_steps = self.overconfident_steps.clone();
        if self.recorded(recorded_steps - 1).is_some()
            && let Some(consistency) = self.consistency()
        {
            outcome.overall.mean_rmse = Some(self.mean_rmse());
            outcome.overall.pooled_rmse = self.pooled_rmse(is_common);
            outcome.judge(&consistency);
        }
        outcome
    }
}

fn exact_metrics(step: AnalyticStep, parts: usize) -> Metrics {
    let mut metrics = Metrics {
        predicted_rmse: Some(step.reported_mse.sqrt()),
        ..Metrics::default()
    };
    if step.rank > 0 {
        metrics.nees_dof = Some((step.rank * parts) as f64);
    }
    if let Some(exact) = step.exact {
        metrics.bias = Some(exact.bias);
        metrics.exact_rmse = Some(exact.mse.sqrt());
        metrics.nees = finite(exact.nees / step.rank as f64);
    }
    metrics
}

/// Tells of each step whether all filters have an estimate there. As in a simulation, a filter that
/// never has one or has failed costs the others no step.
fn common_steps(steps: usize, analytic: &[&[AnalyticErrors]]) -> Vec<bool> {
    let mut is_common = vec![true; steps];
    for groups in analytic {
        let exact_mse = &groups[0].exact_mse;
        if exact_mse.iter().all(|mse| mse.is_nan()) {
            continue;
        }
        for (is_common, mse) in is_common.iter_mut().zip(exact_mse) {
            *is_common &= !mse.is_nan();
        }
    }
    is_common
}

/// Makes the outcome of an exact analysis, from the errors of each filter's groups.
pub fn exact_outcome(
    experiment: &Experiment,
    index: &SumIndex,
    analytic: &[&[AnalyticErrors]],
) -> Outcome {
    let recorded_steps = index.recorded_steps();
    let parts = real_parts(experiment.complex);
    let is_common = common_steps(index.steps, analytic);
    let mut filters = Vec::new();
    for (filter, of_groups) in experiment.filters.iter().zip(analytic) {
        let mut groups = Vec::new();
        for (index, errors) in of_groups.iter().enumerate() {
            let count = recorded_steps.len();
            groups.push(if experiment.covered_errors(filter, index).is_none() {
                GroupOutcome::empty(count, Verdict::NotCovered)
            } else if errors.has_gaps && errors.recorded.is_empty() {
                GroupOutcome::empty(count, Verdict::Unknown)
            } else {
                errors.outcome(&is_common, count, parts)
            });
        }
        filters.push(FilterOutcome {
            groups,
            failed_runs: 0,
            failures: Vec::new(),
            heavy_runs: None,
            working_theta: None,
            smoothing_loss: None,
            tallies: Tallies::default(),
            overconfident_direction: None,
        });
    }
    for group in 0..index.groups {
        if experiment.is_comparable(group) {
            rank_group(experiment, &mut filters, group, None);
            continue;
        }
        for filter in &mut filters {
            filter.groups[group].overall.pooled_rmse = None;
        }
    }
    Outcome {
        runs: 0,
        is_smoothed: false,
        recorded_steps,
        filters,
        divergence: None,
    }
}
