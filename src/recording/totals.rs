//! How well a filter fits all the rows of a recording.

use super::whiteness::Whiteness;
use crate::estimator::symbolic::Scores;
use crate::estimator::{FailureCause, Filter};
use crate::experiment::Experiment;
use crate::linalg::real_parts;
use crate::montecarlo::{Ratio, Verdict};

/// All of a filter's outputs together are tested for whiteness at this level.
const SIGNIFICANCE: f64 = 0.05;

/// These are one filter's sums over the rows so far. Each score is finite, or else `None`.
#[derive(Default)]
pub struct Totals {
    complex: bool,
    log_likelihood: Option<f64>,
    /// These two sum the NIS of what the constraints leave of the innovations, and its mean.
    nis: f64,
    expected_nis: f64,
    /// These two average the squared errors.
    pub(super) filtered_error: Average,
    pub(super) smoothed_error: Average,
    /// There is one for each switch, which averages whether it is on.
    pub switches: Vec<Average>,
    /// The filter's gate has been shut for long at the latest step.
    pub is_locked_out: bool,
    /// There is one for each real component of the outputs.
    pub whiteness: Vec<Whiteness>,
    pub failure: Option<StepFailure>,
    /// If an H-infinity filter stopped existing, this theta gets past that step.
    pub working_theta: Option<f64>,
    /// The latest step has an estimate.
    pub has_estimate: bool,
}

/// A filter has no results from the step of its failure on.
#[derive(Clone, Copy, PartialEq)]
pub struct StepFailure {
    pub step: usize,
    pub cause: FailureCause,
}

/// This averages a value over the rows that have one.
#[derive(Clone, Default)]
pub struct Average {
    sum: f64,
    rows: f64,
}

fn finite(score: f64) -> Option<f64> {
    score.is_finite().then_some(score)
}

impl Average {
    /// Adds a row's value, unless it is NaN.
    pub(super) fn add(&mut self, value: f64) {
        if !value.is_nan() {
            self.sum += value;
            self.rows += 1.0;
        }
    }

    pub fn mean(&self) -> Option<f64> {
        finite(self.sum / self.rows)
    }
}

impl Totals {
    pub(super) fn new(experiment: &Experiment, filter: &Filter) -> Self {
        let components = real_parts(experiment.complex) * experiment.outputs().axes();
        Self {
            complex: experiment.complex,
            whiteness: vec![Whiteness::default(); components],
            switches: vec![Average::default(); filter.indicator_names().switches.len()],
            ..Self::default()
        }
    }

    /// Adds the scores that stand at these places of a step's results, if it has any.
    pub(super) fn add_scores(&mut self, results: &[f64], places: &Scores<usize>) {
        let log_likelihood = results[places.log_likelihood];
        if !log_likelihood.is_nan() {
            *self.log_likelihood.get_or_insert(0.0) += log_likelihood;
            self.nis += results[places.free_nis];
            self.expected_nis += results[places.free_nis_dof];
        }
    }

    /// Returns none after a failure, since that of only some rows cannot be compared with others.
    pub fn log_likelihood(&self) -> Option<f64> {
        if self.failure.is_some() {
            return None;
        }
        finite(self.log_likelihood?)
    }

    /// Counts the real numbers that the constraints have left of all innovations.
    pub fn freedom(&self) -> f64 {
        real_parts(self.complex) as f64 * self.expected_nis
    }

    /// Returns the NIS over its expected value, which is 1 if the model is right.
    pub fn mean_nis(&self) -> Option<f64> {
        finite(self.nis / self.expected_nis)
    }

    /// Returns the least of the outputs' p-values times their number, as Bonferroni's rule has it.
    pub fn whiteness_p(&self) -> Option<f64> {
        let p_values: Vec<f64> = (self.whiteness.iter())
            .filter_map(|series| finite(series.ljung_box().p_value))
            .collect();
        let least = p_values.iter().copied().reduce(f64::min)?;
        Some((least * p_values.len() as f64).min(1.0))
    }

    pub fn is_white(&self) -> Option<bool> {
        Some(self.whiteness_p()? >= SIGNIFICANCE)
    }

    pub fn rmse(&self) -> Option<f64> {
        self.filtered_error.mean().map(f64::sqrt)
    }

    pub fn smoothed_rmse(&self) -> Option<f64> {
        self.smoothed_error.mean().map(f64::sqrt)
    }

    /// Judges the NIS by the rule for a study's errors. There is no verdict without any NIS.
    pub fn verdict(&self) -> Option<Verdict> {
        if self.failure.is_some() || !self.has_estimate {
            return Some(Verdict::Failed);
        }
        if self.expected_nis == 0.0 {
            return None;
        }
        // The NIS is chi-squared.
        let ratio =
            Ratio::with_known_error(self.nis / self.expected_nis, (2.0 / self.freedom()).sqrt());
        Some(ratio.verdict())
    }
}
