//! What a simulation or an exact analysis found, as plain values.

use super::divergence::Divergence;
use super::named::named_fields;
use super::stretches::Stretches;
use super::tallies::Tallies;
use super::verdict::{Consistency, Verdict};
use crate::estimator::FailureCause;

/// An outcome holds the errors of all the filters of an experiment.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// This is 0 for an exact analysis, and under the scenario's number if a precision came first.
    pub runs: u64,
    pub is_smoothed: bool,
    pub recorded_steps: Vec<usize>,
    /// These are in the order of the experiment's filters.
    pub filters: Vec<FilterOutcome>,
    pub divergence: Option<Divergence>,
}

/// This holds one filter's errors, and what went wrong in its runs.
#[derive(Clone, Debug)]
pub struct FilterOutcome {
    /// These are in the order of the experiment's groups, with `all` first.
    pub groups: Vec<GroupOutcome>,
    pub failed_runs: u64,
    /// These are the lowest-numbered of the failed runs.
    pub failures: Vec<Failure>,
    pub heavy_runs: Option<HeavyRuns>,
    /// Where runs of an H-infinity filter fail, none does at this theta.
    pub working_theta: Option<f64>,
    pub smoothing_loss: Option<SmoothingLoss>,
    pub tallies: Tallies,
    /// These sentences name the direction that a NEES far above the MSE ratio comes from. Only a
    /// run and an analysis look for it, after their sums are complete.
    pub overconfident_direction: Option<String>,
}

/// This holds one filter's errors in one group of states.
#[derive(Clone, Debug)]
pub struct GroupOutcome {
    /// There is one for each recorded step, and the last is of the final step.
    pub metrics: Vec<Metrics>,
    pub overall: OverallMetrics,
    pub verdict: Verdict,
    pub overconfident_steps: Stretches,
    /// At these steps the simulated errors are lost in round-off, and are left out.
    pub round_off_steps: Stretches,
    pub smoothed_round_off_steps: Stretches,
}

named_fields! {
    type Value = Option<f64>;
    /// These measure the error at one step. Each is finite, or `None` where it does not apply.
    #[derive(Clone, Copy, Debug, Default)]
    pub struct Metrics {
        pub rmse: Option<f64>,
        /// This is the standard error of the RMSE.
        pub rmse_se: Option<f64>,
        /// This is the norm of the mean error.
        pub bias: Option<f64>,
        /// The filter itself reports this RMSE.
        pub predicted_rmse: Option<f64>,
        pub exact_rmse: Option<f64>,
        pub nees: Option<f64>,
        /// So many runs had not failed by this step. An exact analysis has no number.
        pub runs: Option<f64>,
        /// One run's NEES has so many real degrees of freedom.
        pub nees_dof: Option<f64>,
        /// These two are quantiles of the error's norm.
        pub median_error: Option<f64>,
        pub p95_error: Option<f64>,
        /// This is the posterior Cramer-Rao bound on the RMSE.
        pub pcrb_rmse: Option<f64>,
        pub smoothed_rmse: Option<f64>,
        pub smoothed_rmse_se: Option<f64>,
        pub smoothed_predicted_rmse: Option<f64>,
    }
}

named_fields! {
    type Value = Option<f64>;
    /// These measure the error over many steps.
    #[derive(Clone, Copy, Debug, Default)]
    pub struct OverallMetrics {
        pub mean_rmse: Option<f64>,
        pub mean_smoothed_rmse: Option<f64>,
        /// This is the real MSE over the reported one, in the second half of the steps.
        pub overconfidence: Option<f64>,
        /// This is the mean NEES in the second half of the steps. A verdict may rest on it alone.
        pub nees: Option<f64>,
        /// This is the root of the MSE over the finished runs and the steps that all filters have.
        pub pooled_rmse: Option<f64>,
        pub pooled_rmse_se: Option<f64>,
        /// The pooled RMSE is so much above that of the best filter.
        pub gap: Option<f64>,
        pub gap_se: Option<f64>,
        pub rank: Option<f64>,
        pub rank_without_yardsticks: Option<f64>,
    }
}

/// A run has no estimate from the step of its failure on. Runs and steps count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failure {
    pub run: u64,
    pub step: usize,
    pub cause: FailureCause,
}

/// These few runs carry most of a filter's squared error.
#[derive(Clone, Debug)]
pub struct HeavyRuns {
    /// The heaviest comes first.
    pub runs: Vec<u64>,
    /// They have this share of the squared error of all runs and steps.
    pub share: f64,
}

/// A smoother lacks runs that its filter finishes.
#[derive(Clone, Debug)]
pub struct SmoothingLoss {
    /// No step lacks more runs than this.
    pub runs: u64,
    pub steps: Stretches,
}

impl Outcome {
    /// Drops the metrics of all steps but the last, which leaves all that a summary needs.
    pub fn keep_final_step(&mut self) {
        let earlier = self.recorded_steps.len() - 1;
        self.recorded_steps = self.recorded_steps[earlier..].to_vec();
        for filter in &mut self.filters {
            filter.tallies.shares.clear();
            for group in &mut filter.groups {
                group.metrics = vec![*group.last()];
            }
        }
    }
}

impl FilterOutcome {
    /// Returns the outcome of the group `all`.
    pub fn all_states(&self) -> &GroupOutcome {
        &self.groups[0]
    }
}

impl GroupOutcome {
    /// Makes the outcome of a filter that has nothing but these metrics.
    pub(super) fn failed(metrics: Vec<Metrics>) -> Self {
        Self {
            metrics,
            overall: OverallMetrics::default(),
            verdict: Verdict::Failed,
            overconfident_steps: Stretches::default(),
            round_off_steps: Stretches::default(),
            smoothed_round_off_steps: Stretches::default(),
        }
    }

    /// Makes the outcome that has no number at any of so many recorded steps.
    pub(super) fn empty(recorded_steps: usize, verdict: Verdict) -> Self {
        Self {
            verdict,
            ..Self::failed(vec![Metrics::default(); recorded_steps])
        }
    }

    /// Returns the metrics of the final step.
    pub fn last(&self) -> &Metrics {
        self.metrics
            .last()
            .expect("the last step is always recorded")
    }

    /// Tells whether the filter rightly reports no error at any step, so that any is round-off.
    pub(super) fn has_no_error(&self) -> bool {
        let reports_none = |step: &Metrics| step.predicted_rmse.is_none_or(|rmse| rmse == 0.0);
        self.verdict == Verdict::Consistent
            && self.overconfident_steps.is_empty()
            && self.metrics.iter().all(reports_none)
    }

    /// Sets the verdict, and the ratios that it rests on.
    pub(super) fn judge(&mut self, consistency: &Consistency) {
        self.verdict = consistency.verdict();
        self.overall.overconfidence = finite(consistency.mse_ratio.value);
        self.overall.nees = finite(consistency.nees.value);
    }
}

impl Metrics {
    /// Returns the RMSE's relative standard error, unless there is no error or no run.
    pub fn precision(&self) -> Option<f64> {
        let rmse = self.rmse.filter(|&rmse| rmse > 0.0)?;
        Some(self.rmse_se.map_or(f64::INFINITY, |error| error / rmse))
    }

    /// Tells whether the simulated RMSE is too far under the exact one to have that `precision`.
    /// Rare large errors that no run has met make it so, and leave its standard error small too.
    pub fn misses_exact_rmse(&self, precision: f64) -> bool {
        /// A 95 % band reaches so many standard errors.
        const BAND: f64 = 1.96;
        match (self.rmse, self.exact_rmse) {
            (Some(rmse), Some(exact)) => rmse > 0.0 && exact - rmse > BAND * precision * exact,
            _ => false,
        }
    }

    /// Returns the simulated RMSE, or the exact one where nothing was simulated.
    pub fn best_rmse(&self) -> Option<f64> {
        if self.runs.is_some() {
            self.rmse
        } else {
            self.exact_rmse
        }
    }
}

/// Makes a metric of a value, unless it is infinite or NaN.
pub(super) fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}
