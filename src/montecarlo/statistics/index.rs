//! Where each sum over the runs stands in one flat list.

use std::ops::Range;

use super::named::NamedFields;
use super::sums::{RecordedSums, StepSums};
use super::tallies::TallyPlaces;
use crate::experiment::Experiment;
use crate::linalg::real_parts;

/// The index lays out the sums step after step, with one row for each filter.
///
/// A row holds the number of runs, each group's [`StepSums`], and room for the tallies of any filter.
/// At a recorded step it goes on with each group's [`RecordedSums`], and the sums of the error's real components.
#[derive(Clone, Copy)]
pub struct SumIndex {
    pub steps: usize,
    record_every: usize,
    pub filters: usize,
    pub groups: usize,
    pub components: usize,
    tallies: usize,
}

impl SumIndex {
    /// The number of runs stands at this place of a row.
    pub const RUNS: usize = 0;

    pub fn new(experiment: &Experiment) -> Self {
        Self {
            steps: experiment.steps,
            record_every: experiment.record_every,
            filters: experiment.filters.len(),
            groups: experiment.groups.len(),
            components: real_parts(experiment.complex) * experiment.errors(),
            tallies: TallyPlaces::most(experiment),
        }
    }

    /// Tells whether the results hold this step. The first and the last are always recorded.
    pub fn is_recorded(&self, step: usize) -> bool {
        self.record_every == 1
            || step == 1
            || step == self.steps
            || step.is_multiple_of(self.record_every)
    }

    pub fn recorded_steps(&self) -> Vec<usize> {
        (1..=self.steps)
            .filter(|&step| self.is_recorded(step))
            .collect()
    }

    /// Counts the recorded steps among the first `steps`.
    pub fn recorded_within(&self, steps: usize) -> usize {
        let mut count = steps / self.record_every;
        if steps >= 1 && self.record_every > 1 {
            count += 1;
        }
        if steps == self.steps && steps > 1 && !steps.is_multiple_of(self.record_every) {
            count += 1;
        }
        count
    }

    /// Verdicts leave out the first half of the steps, where the start still shows.
    pub fn is_judged(&self, step: usize) -> bool {
        step > self.steps / 2
    }

    /// Counts the histograms of one recorded step, which has one for each filter and group.
    pub fn histograms_a_step(&self) -> usize {
        self.filters * self.groups
    }

    /// Counts the histograms of the first `steps` steps.
    pub fn histograms_within(&self, steps: usize) -> usize {
        self.recorded_within(steps) * self.histograms_a_step()
    }

    /// Counts the sums of the first `steps` steps.
    pub fn sums_within(&self, steps: usize) -> usize {
        let recorded = self.recorded_within(steps);
        let of_one_filter =
            recorded * self.row_length(true) + (steps - recorded) * self.row_length(false);
        self.filters * of_one_filter
    }

    /// Finds the row of one step and filter in the list.
    pub fn row(&self, step: usize, filter: usize) -> Range<usize> {
        let length = self.row_length(self.is_recorded(step));
        let start = self.sums_within(step - 1) + filter * length;
        start..start + length
    }

    #[inline(always)]
    pub fn row_length(&self, is_recorded: bool) -> usize {
        if is_recorded {
            self.error_sums().end
        } else {
            self.tally_sums().end
        }
    }

    /// Finds a group's [`StepSums`] in a row.
    #[inline(always)]
    pub fn step_sums(&self, group: usize) -> Range<usize> {
        let start = Self::RUNS + 1 + StepSums::NAMES.len() * group;
        start..start + StepSums::NAMES.len()
    }

    /// Finds the tallies in a row.
    #[inline(always)]
    pub fn tally_sums(&self) -> Range<usize> {
        let start = self.step_sums(self.groups).start;
        start..start + self.tallies
    }

    /// Finds a group's [`RecordedSums`] in a row.
    #[inline(always)]
    pub fn recorded_sums(&self, group: usize) -> Range<usize> {
        let start = self.tally_sums().end + RecordedSums::NAMES.len() * group;
        start..start + RecordedSums::NAMES.len()
    }

    /// Finds the sums of the error's components in a row.
    #[inline(always)]
    pub fn error_sums(&self) -> Range<usize> {
        let start = self.recorded_sums(self.groups).start;
        start..start + self.components
    }

    /// Names each number of a row, as checkpoints and shards store it: by its kind, and by the
    /// index of its group or component.
    pub fn row_names(&self, is_recorded: bool) -> Vec<String> {
        let mut names = vec!["runs".to_owned()];
        let mut add = |kinds: &[&str], count: usize| {
            for index in 0..count {
                names.extend(kinds.iter().map(|kind| format!("{kind} {index}")));
            }
        };
        add(StepSums::NAMES, self.groups);
        add(&["tally"], self.tallies);
        if is_recorded {
            add(RecordedSums::NAMES, self.groups);
            add(&["error"], self.components);
        }
        names
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_follow_each_other_and_have_a_name_for_each_number() {
        for steps in 1..9 {
            for record_every in 1..11 {
                let index = SumIndex {
                    steps,
                    record_every,
                    filters: 2,
                    groups: 3,
                    components: 4,
                    tallies: 5,
                };
                let mut next = 0;
                for step in 1..=steps {
                    for filter in 0..index.filters {
                        let length = index.row_names(index.is_recorded(step)).len();
                        assert_eq!(index.row(step, filter), next..next + length);
                        next += length;
                    }
                }
                assert_eq!(index.sums_within(steps), next);
                assert_eq!(index.recorded_within(steps), index.recorded_steps().len());
            }
        }
    }
}
