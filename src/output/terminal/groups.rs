//! The groups that the terminal shows, and what it says of the others.

use crate::experiment::Experiment;
use crate::output::coverage::{on_lacking_states, on_nonlinear_groups};
use crate::store::Coverage;

/// Tells whether the group of that index can have numbers in a simulation, or else in an analysis.
pub fn has_numbers(experiment: &Experiment, group: usize, is_simulated: bool) -> bool {
    is_simulated || !experiment.groups[group].is_nonlinear()
}

/// Finds the first group with numbers in which all filters have the same states.
pub fn compared_group(experiment: &Experiment, is_simulated: bool) -> Option<usize> {
    let mut groups = 0..experiment.groups.len();
    groups.find(|&group| {
        experiment.is_comparable(group) && has_numbers(experiment, group, is_simulated)
    })
}

/// Says which states and groups the results leave out.
pub fn on_omissions(experiment: &Experiment, is_simulated: bool) -> Vec<String> {
    let coverage = Coverage::of(experiment);
    let mut sentences = on_lacking_states(&coverage.other_states);
    if !is_simulated {
        sentences.extend(on_nonlinear_groups(&coverage.nonlinear_groups));
    }
    sentences
}
