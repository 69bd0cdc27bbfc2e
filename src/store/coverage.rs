//! Which states and groups each filter has, as `run.json` keeps it.

use serde::{Deserialize, Serialize};

use crate::experiment::Experiment;
use crate::model::Matching;

/// The coverage lists the exceptions. Without any, every filter has numbers for every group.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Coverage {
    pub other_states: Vec<OtherStates>,
    /// No filter is ranked on these groups, since their states in them differ.
    pub incomparable_groups: Vec<String>,
    /// Only a simulation finds the errors of these groups.
    pub nonlinear_groups: Vec<String>,
}

/// These describe a filter whose states are not those of the truth.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct OtherStates {
    pub filter: String,
    /// These are all the entries of its state.
    pub entries: Vec<String>,
    /// These three name whole vectors where they can.
    pub shared: Vec<String>,
    pub lacking: Vec<String>,
    pub added: Vec<String>,
    pub lacking_groups: Vec<String>,
}

impl Coverage {
    pub fn of(experiment: &Experiment) -> Self {
        let mut coverage = Self::default();
        let truth = experiment.states();
        for filter in &experiment.filters {
            let own = &filter.spec.model.state_space;
            let of_truth = &filter.spec.of_truth;
            let lacking = of_truth.lacking_names(truth);
            let added = Matching::new(own, truth).lacking_names(own);
            if lacking.is_empty() && added.is_empty() {
                continue;
            }
            let mut lacking_groups = Vec::new();
            for (index, group) in experiment.groups.iter().enumerate() {
                if experiment.covered_errors(filter, index).is_none() {
                    lacking_groups.push(group.name.clone());
                }
            }
            coverage.other_states.push(OtherStates {
                filter: filter.name().into(),
                entries: own.entry_names.clone(),
                shared: of_truth.shared_names(truth),
                lacking,
                added,
                lacking_groups,
            });
        }
        for (index, group) in experiment.groups.iter().enumerate() {
            if !experiment.is_comparable(index) {
                coverage.incomparable_groups.push(group.name.clone());
            }
            if group.is_nonlinear() {
                coverage.nonlinear_groups.push(group.name.clone());
            }
        }
        coverage
    }

    pub fn is_complete(&self) -> bool {
        *self == Self::default()
    }

    pub fn of_filter(&self, filter: &str) -> Option<&OtherStates> {
        (self.other_states.iter()).find(|other| other.filter == filter)
    }

    /// Names the true states that a filter lacks.
    pub fn lacking_states(&self, filter: &str) -> &[String] {
        self.of_filter(filter).map_or(&[], |other| &other.lacking)
    }

    pub fn covers(&self, filter: &str, group: &str) -> bool {
        self.of_filter(filter)
            .is_none_or(|other| other.lacking_groups.iter().all(|name| name != group))
    }

    pub fn is_comparable(&self, group: &str) -> bool {
        self.incomparable_groups.iter().all(|name| name != group)
    }

    pub fn is_nonlinear(&self, group: &str) -> bool {
        self.nonlinear_groups.iter().any(|name| name == group)
    }
}
