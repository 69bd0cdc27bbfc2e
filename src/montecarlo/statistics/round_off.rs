//! The steps at which a simulated error is lost in the round-off of the true state.
//!
//! An error that is the difference of an estimate and the truth cannot be finer than the spacing of
//! doubles there. A filter that carries its error instead of its estimate has no such limit.

use super::index::SumIndex;
use super::named::NamedFields;
use super::stretches::Stretches;
use super::sums::{RecordedSums, StepSums};
use crate::linalg::tolerance::RESOLVED_SPACINGS;

/// This says where round-off hides one filter's error in one group of states.
#[derive(Default)]
pub struct RoundOff {
    pub steps: Stretches,
    /// No MSE at those steps, real or reported, is larger than this.
    pub largest_mse: f64,
}

impl RoundOff {
    /// Searches the sums of a filter or a smoother. A step that is not recorded goes with the next
    /// that is.
    pub fn find(index: &SumIndex, sums: &[f64], filter: usize, group: usize) -> Self {
        let mut found = Self::default();
        let mut previous = 0;
        for step in index.recorded_steps() {
            let row = &sums[index.row(step, filter)];
            let of_group = |group| StepMse::new(index, row, step, group);
            // Round-off that rules the error of all states reaches each group through the gain.
            if let Some(mse) = [0, group]
                .map(of_group)
                .into_iter()
                .find(StepMse::is_hidden)
            {
                found.steps.push(previous + 1..=step);
                found.largest_mse = found.largest_mse.max(mse.resolution);
            }
            previous = step;
        }
        found
    }
}

/// These are the mean squared errors of one group at one recorded step.
struct StepMse {
    real: f64,
    reported: f64,
    /// This is the least that can be told from round-off. It grows with the step, since each step
    /// rounds again and loses any noise under the spacing.
    resolution: f64,
}

impl StepMse {
    fn new(index: &SumIndex, row: &[f64], step: usize, group: usize) -> Self {
        let runs = row[SumIndex::RUNS];
        let sums = StepSums::from_values(&row[index.step_sums(group)]);
        let recorded = RecordedSums::from_values(&row[index.recorded_sums(group)]);
        let share = (RESOLVED_SPACINGS * f64::EPSILON).powi(2) * step as f64;
        Self {
            real: sums.squared_error / runs,
            reported: recorded.reported_mse / runs,
            resolution: share * recorded.squared_state / runs,
        }
    }

    /// Where no error is reported, round-off has none to hide.
    fn is_hidden(&self) -> bool {
        self.reported > 0.0 && self.real.max(self.reported) < self.resolution
    }
}
