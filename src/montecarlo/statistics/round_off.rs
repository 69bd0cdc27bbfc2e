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
            let of_group = |group| hiding_mse(index, row, step, group);
            // Round-off that rules the error of all states reaches each group through the gain.
            if let Some(mse) = of_group(0).or_else(|| of_group(group)) {
                found.steps.push(previous + 1..=step);
                found.largest_mse = found.largest_mse.max(mse);
            }
            previous = step;
        }
        found
    }
}

/// Returns the least MSE that can be told from round-off, if both the real and the reported one are
/// under it.
///
/// It grows with the step, since each step rounds again and loses any noise under the spacing.
fn hiding_mse(index: &SumIndex, row: &[f64], step: usize, group: usize) -> Option<f64> {
    let sums = StepSums::from_values(&row[index.step_sums(group)]);
    let recorded = RecordedSums::from_values(&row[index.recorded_sums(group)]);
    let share = (RESOLVED_SPACINGS * f64::EPSILON).powi(2) * step as f64;
    let least = share * recorded.squared_state;
    let is_hidden = sums.squared_error.max(recorded.reported_mse) < least;
    is_hidden.then(|| least / row[SumIndex::RUNS])
}
