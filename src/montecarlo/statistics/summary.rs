//! Turns the sums over all runs into metrics, verdicts and ranks.

use rayon::prelude::*;

use super::analytic::AnalyticErrors;
use super::index::SumIndex;
use super::named::NamedFields;
use super::outcome::{
    FilterOutcome, GroupOutcome, HeavyRuns, Metrics, Outcome, SmoothingLoss, finite,
};
use super::overconfidence::overconfident_steps;
use super::quantiles::Histogram;
use super::ranking::{PairedRuns, rank_group};
use super::round_off::RoundOff;
use super::stretches::Stretches;
use super::sums::{BatchSums, JudgedMoments, RecordedSums, RunTotals, StepSums};
use super::tallies::Tallies;
use super::verdict::{Consistency, Ratio, Verdict};
use crate::experiment::Experiment;
use crate::linalg::real_parts;
use crate::linalg::tolerance::TIED_ERRORS;

/// Runs are called heavy if one in so many, or fewer, carry over half of the squared error.
const RUNS_FOR_ONE_HEAVY: u64 = 25;

/// A summary reads all that a finished simulation has gathered.
pub struct Summary<'a> {
    pub experiment: &'a Experiment,
    pub index: &'a SumIndex,
    pub runs: u64,
    pub sums: &'a BatchSums,
    pub histograms: &'a [Histogram],
    /// Each filter with shared gains has one for each group, and any other filter has none.
    pub analytic: &'a [&'a [AnalyticErrors]],
}

/// A series is one group of states of one filter.
#[derive(Clone, Copy)]
struct Series {
    filter: usize,
    group: usize,
}

/// These steps of a series are lost in round-off.
struct LeftOut {
    filtered: RoundOff,
    smoothed: RoundOff,
}

impl Summary<'_> {
    /// Computes every filter's metrics, verdicts and ranks.
    pub fn outcome(&self) -> Outcome {
        let recorded_steps = self.index.recorded_steps();
        let mut filters = Vec::new();
        let experiment = self.experiment;
        let mut is_comparable: Vec<bool> = (0..self.index.groups)
            .map(|group| self.sums.divergence.is_none() && experiment.is_comparable(group))
            .collect();
        for (filter, totals) in self.sums.totals.iter().enumerate() {
            let mut groups = Vec::new();
            for (group, is_comparable) in is_comparable.iter_mut().enumerate() {
                if (experiment.covered_errors(&experiment.filters[filter], group)).is_none() {
                    groups.push(GroupOutcome::empty(
                        recorded_steps.len(),
                        Verdict::NotCovered,
                    ));
                    continue;
                }
                let series = Series { filter, group };
                let left_out = self.left_out(series);
                let hidden_mse = left_out.filtered.largest_mse;
                let found = self.group_outcome(series, &recorded_steps, left_out);
                // An error that merely fades into round-off still has the right pooled RMSE.
                let mean_rmse = found.overall.mean_rmse.unwrap_or(0.0);
                *is_comparable &= hidden_mse <= TIED_ERRORS * mean_rmse * mean_rmse;
                groups.push(found);
            }
            let is_sound = self.sums.divergence.is_none() && groups[0].round_off_steps.is_empty();
            filters.push(FilterOutcome {
                groups,
                failed_runs: totals.failed_runs,
                failures: totals.failures.clone(),
                heavy_runs: heavy_runs(totals, self.runs).filter(|_| is_sound),
                working_theta: None,
                smoothing_loss: self.smoothing_loss(filter),
                tallies: Tallies::new(experiment, self.index, &self.sums.filtered, filter),
                overconfident_direction: None,
            });
        }
        for group in (0..self.index.groups).filter(|&group| is_comparable[group]) {
            self.rank(&mut filters, group);
        }
        Outcome {
            runs: self.runs,
            is_smoothed: self.is_smoothed(),
            recorded_steps,
            filters,
            divergence: self.sums.divergence,
        }
    }

    fn is_smoothed(&self) -> bool {
        !self.sums.smoothed.is_empty()
    }

    fn analytic(&self, series: Series) -> Option<&AnalyticErrors> {
        self.analytic[series.filter].get(series.group)
    }

    fn runs_at(&self, sums: &[f64], step: usize, filter: usize) -> f64 {
        sums[self.index.row(step, filter)][SumIndex::RUNS]
    }

    fn left_out(&self, series: Series) -> LeftOut {
        let find = |sums| RoundOff::find(self.index, sums, series.filter, series.group);
        LeftOut {
            filtered: find(&self.sums.filtered),
            smoothed: if self.is_smoothed() {
                find(&self.sums.smoothed)
            } else {
                RoundOff::default()
            },
        }
    }

    fn group_outcome(
        &self,
        series: Series,
        recorded_steps: &[usize],
        left_out: LeftOut,
    ) -> GroupOutcome {
        let metrics = recorded_steps
            .par_iter()
            .enumerate()
            .map(|(position, &step)| self.metrics(series, position, step, &left_out));
        let mut outcome = GroupOutcome {
            round_off_steps: left_out.filtered.steps.clone(),
            smoothed_round_off_steps: left_out.smoothed.steps.clone(),
            ..GroupOutcome::failed(metrics.collect())
        };
        outcome.overall.mean_rmse = self.mean_rmse(series, &self.sums.filtered, &left_out.filtered);
        if self.is_smoothed() {
            outcome.overall.mean_smoothed_rmse =
                self.mean_rmse(series, &self.sums.smoothed, &left_out.smoothed);
        }
        outcome.overconfident_steps = self.overconfident_steps(series, &outcome.round_off_steps);
        self.judge(series, &mut outcome);
        outcome
    }

    /// Gives a verdict to a filter that has any run at the last step.
    fn judge(&self, series: Series, outcome: &mut GroupOutcome) {
        if self.runs_at(&self.sums.filtered, self.index.steps, series.filter) == 0.0 {
            return;
        }
        let moments = &self.sums.totals[series.filter].judged[series.group];
        let last_round_off = outcome.round_off_steps.last_step();
        let judges_round_off = last_round_off.is_some_and(|step| self.index.is_judged(step));
        if let Some(exact) = self.analytic(series).and_then(AnalyticErrors::consistency) {
            outcome.judge(&exact);
        } else if self.sums.divergence.is_some() || judges_round_off || moments.error.is_nan() {
            outcome.verdict = Verdict::Unknown;
        } else {
            outcome.judge(&simulated_consistency(moments));
        }
    }

    fn overconfident_steps(&self, series: Series, left_out: &Stretches) -> Stretches {
        let analytic = self.analytic(series);
        if let Some(exact) = analytic.and_then(AnalyticErrors::overconfident_steps) {
            return exact;
        }
        if self.sums.divergence.is_some() {
            return Stretches::default();
        }
        let Series { filter, group } = series;
        let parts = real_parts(self.experiment.complex);
        overconfident_steps(
            self.index,
            &self.sums.filtered,
            filter,
            group,
            parts,
            left_out,
        )
    }

    /// Gives each filter that reaches the last step its pooled RMSE and its rank in a group.
    fn rank(&self, filters: &mut [FilterOutcome], group: usize) {
        let runs = PairedRuns {
            totals: &self.sums.totals,
            group,
        };
        for (filter, found) in filters.iter_mut().enumerate() {
            let found = &mut found.groups[group];
            if found.verdict != Verdict::Failed {
                found.overall.pooled_rmse = runs.rmse(filter);
            }
        }
        rank_group(self.experiment, filters, group, Some(&runs));
    }

    /// Computes the metrics of a step, which has that position among the recorded ones.
    fn metrics(&self, series: Series, position: usize, step: usize, left_out: &LeftOut) -> Metrics {
        let index = self.index;
        let of_sums = |sums: &[f64], round_off: &RoundOff| {
            let row = &sums[index.row(step, series.filter)];
            let metrics = metrics_of_row(self.experiment, index, row, series.group);
            if round_off.steps.contains(step) {
                return Metrics {
                    predicted_rmse: metrics.predicted_rmse,
                    runs: metrics.runs,
                    ..Metrics::default()
                };
            }
            metrics
        };
        let mut metrics = of_sums(&self.sums.filtered, &left_out.filtered);

        if metrics.rmse.is_some() {
            let within_step = series.filter * index.groups + series.group;
            let histogram = &self.histograms[position * index.histograms_a_step() + within_step];
            metrics.median_error = histogram.quantile(0.5);
            metrics.p95_error = histogram.quantile(0.95);
        }
        if self.is_smoothed() {
            let smoothed = of_sums(&self.sums.smoothed, &left_out.smoothed);
            metrics.smoothed_rmse = smoothed.rmse;
            metrics.smoothed_rmse_se = smoothed.rmse_se;
            metrics.smoothed_predicted_rmse = smoothed.predicted_rmse;
        }
        if let Some(errors) = self.analytic(series)
            && let Some(analytic) = errors.recorded(position)
        {
            metrics.predicted_rmse = Some(analytic.reported_mse.sqrt());
            metrics.exact_rmse = analytic.exact.map(|exact| exact.mse.sqrt());
        }
        metrics
    }

    /// Averages the RMSE over the steps that have any run and are not lost in round-off. There is
    /// none if the last step has no run.
    fn mean_rmse(&self, series: Series, sums: &[f64], round_off: &RoundOff) -> Option<f64> {
        let index = self.index;
        if self.runs_at(sums, index.steps, series.filter) == 0.0 {
            return None;
        }
        let mut total = 0.0;
        let mut steps = 0.0;
        for step in 1..=index.steps {
            let row = &sums[index.row(step, series.filter)];
            let runs = row[SumIndex::RUNS];
            if runs > 0.0 && !round_off.steps.contains(step) {
                let sums = StepSums::from_values(&row[index.step_sums(series.group)]);
                total += (sums.squared_error / runs).sqrt();
                steps += 1.0;
            }
        }
        finite(total / steps)
    }

    /// Finds the steps at which a smoother lacks runs that its filter has there and finishes.
    fn smoothing_loss(&self, filter: usize) -> Option<SmoothingLoss> {
        if !self.is_smoothed() {
            return None;
        }
        let filtered_runs = |step| self.runs_at(&self.sums.filtered, step, filter);
        let finished_runs = filtered_runs(self.index.steps);
        let mut loss = SmoothingLoss {
            runs: 0,
            steps: Stretches::default(),
        };
        for step in 1..=self.index.steps {
            let smoothed_runs = self.runs_at(&self.sums.smoothed, step, filter);
            let lost = filtered_runs(step).min(finished_runs) - smoothed_runs;
            if lost > 0.0 {
                loss.runs = loss.runs.max(lost as u64);
                loss.steps.push(step..=step);
            }
        }
        (loss.runs > 0).then_some(loss)
    }
}

/// Computes those metrics of a group that follow from one recorded row of sums.
pub(super) fn metrics_of_row(
    experiment: &Experiment,
    index: &SumIndex,
    row: &[f64],
    group: usize,
) -> Metrics {
    let runs = row[SumIndex::RUNS];
    let sums = StepSums::from_values(&row[index.step_sums(group)]);
    let recorded = RecordedSums::from_values(&row[index.recorded_sums(group)]);
    let parts = real_parts(experiment.complex);

    let mse = sums.squared_error / runs;
    let mse_error = standard_error(recorded.fourth_power - runs * mse * mse, runs);
    // The delta method: d sqrt(m) = dm / (2 sqrt(m)).
    let rmse_error = if mse == 0.0 {
        mse_error
    } else {
        mse_error / (2.0 * mse.sqrt())
    };
    let mut squared_bias = 0.0;
    for state in &experiment.groups[group].errors {
        for sum in &row[index.error_sums()][parts * state..][..parts] {
            squared_bias += (sum / runs).powi(2);
        }
    }
    Metrics {
        rmse: finite(mse.sqrt()),
        rmse_se: finite(rmse_error),
        bias: finite(squared_bias.sqrt()),
        predicted_rmse: finite((recorded.reported_mse / runs).sqrt()),
        nees: finite(recorded.nees / recorded.runs_with_nees),
        runs: finite(runs),
        nees_dof: finite(parts as f64 * recorded.rank / recorded.runs_with_nees),
        ..Metrics::default()
    }
}

/// Finds the standard error of a mean from the sum of squared deviations. One run gives NaN.
fn standard_error(squared_deviations: f64, count: f64) -> f64 {
    if count > 1.0 && !squared_deviations.is_nan() {
        (squared_deviations.max(0.0) / (count * (count - 1.0))).sqrt()
    } else {
        f64::NAN
    }
}

/// Estimates the ratios of a verdict, and their standard errors, from the runs.
fn simulated_consistency(moments: &JudgedMoments) -> Consistency {
    let ratio = |value: f64, standard_error: f64| {
        // A single run cannot tell its own error, which is taken to be as large as the value.
        let if_unknown = if moments.runs > 1.0 { 0.0 } else { 1.0 };
        Ratio {
            value,
            relative_error: finite(standard_error / value).unwrap_or(if_unknown),
            runs: moments.runs,
        }
    };
    let mse_ratio = moments.error / moments.reported;
    let mse_deviations = moments.error_squared - 2.0 * mse_ratio * moments.error_times_reported
        + mse_ratio * mse_ratio * moments.reported_squared;
    let nees_deviations =
        moments.nees_squared - moments.nees * moments.nees / moments.runs_with_nees;
    Consistency {
        mse_ratio: ratio(
            mse_ratio,
            standard_error(mse_deviations, moments.runs) * moments.runs / moments.reported,
        ),
        nees: ratio(
            moments.nees / moments.runs_with_nees,
            standard_error(nees_deviations, moments.runs_with_nees),
        ),
    }
}

/// Finds the fewest runs that carry over half of the squared error, if they are few.
fn heavy_runs(totals: &RunTotals, runs: u64) -> Option<HeavyRuns> {
    let most = (runs / RUNS_FOR_ONE_HEAVY) as usize;
    let mut heavy = HeavyRuns {
        runs: Vec::new(),
        share: 0.0,
    };
    for run in totals.heaviest.iter().take(most) {
        heavy.runs.push(run.run);
        heavy.share += run.squared_error / totals.squared_error;
        if heavy.share > 0.5 {
            return Some(heavy);
        }
    }
    None
}
