//! The changes that a budget tries on a filter: a parameter that is known, or one more constraint.

use rayon::prelude::*;

use super::budget::Sensitivity;
use super::candidate::Suggestion;
use super::draft::Draft;
use crate::analysis::{self, Parts, SourceKind, Split};
use crate::experiment::Experiment;
use crate::scenario::{self, Overrides};

/// A constraint removes a source if it leaves less than this share of its MSE.
const REMOVED: f64 = 0.05;
/// A parameter's constraint is tried if knowing it leaves less than this share of the RMSE.
const WORTH_KNOWING: f64 = 0.9;
const HIGHEST_ORDER: usize = 6;

/// This constraint removes a filter's largest source, and leaves that final RMSE.
pub struct Remedy {
    pub constraint: String,
    pub final_rmse: f64,
}

/// These are variants of one filter.
pub struct Trials<'a> {
    draft: Draft,
    overrides: Overrides,
    filter: &'a str,
}

impl<'a> Trials<'a> {
    pub fn new(scenario: &Draft, overrides: &Overrides, filter: &'a str) -> Self {
        Self {
            draft: scenario.of_filter(filter),
            overrides: overrides.only_of(filter),
            filter,
        }
    }

    /// Finds the final errors of the filter after a change, if it then has any.
    fn after(&self, change: impl FnOnce(&mut Draft), split: Split) -> Option<Parts> {
        let mut draft = self.draft.clone();
        change(&mut draft);
        let sources = scenario::sources(draft.source(), &self.overrides);
        let experiment = scenario::load(&sources, &self.overrides).ok()?;
        analysis::parts(
            &experiment,
            &experiment.filters[0],
            split,
            &[experiment.steps],
        )
        .ok()
    }

    /// Gives the filter the nominal value of each parameter that it replaces, one at a time.
    pub fn sensitivities(&self, experiment: &Experiment) -> Vec<Sensitivity> {
        let nominal = self.draft.nominal_parameters();
        let mut parameters = self.draft.clone().replaced_parameters(self.filter);
        parameters.retain(|name| nominal.contains(name));
        let if_known = |parameter: String| {
            let value = format!("nominal.{parameter}").into();
            let parts = self.after(
                |draft| draft.set_in_filter(self.filter, &parameter, value),
                Split::Whole,
            );
            let of_group = |group| parts.as_ref()?.final_rmse(group);
            Sensitivity {
                final_rmse: (0..experiment.groups.len()).map(of_group).collect(),
                parameter,
            }
        };
        parameters.into_par_iter().map(if_known).collect()
    }

    /// Looks for a constraint that removes the largest source of a group's final error.
    pub fn remedy(
        &self,
        parts: &Parts,
        sensitivities: &[Sensitivity],
        group: usize,
    ) -> Option<Remedy> {
        let (kind, mse) = parts.largest_at_end(group)?;
        let whole = parts.final_rmse(group)?;
        let parameter = |name: &String| Suggestion::Parameter {
            name: name.clone(),
            at_estimate: false,
        };
        let disturbance = |name: &String| Suggestion::Disturbance { name: name.clone() };
        let mut suggestions = Vec::new();
        match kind {
            SourceKind::Disturbance(name) => suggestions.push(disturbance(name)),
            SourceKind::Argument(name) => suggestions.push(parameter(name)),
            SourceKind::Bias => {
                for source in &parts.sources {
                    if let SourceKind::Disturbance(name) = &source.kind {
                        suggestions.push(disturbance(name));
                    }
                }
            }
            SourceKind::Initial | SourceKind::Process | SourceKind::Measurement => {}
        }
        // A wrong parameter lets the state into the error, or turns a null away from its disturbance.
        for known in sensitivities {
            match kind {
                SourceKind::Disturbance(name) => suggestions.push(Suggestion::Derivatives {
                    name: name.clone(),
                    parameter: known.parameter.clone(),
                }),
                _ if known.final_rmse[group].is_some_and(|rmse| rmse < WORTH_KNOWING * whole) => {
                    suggestions.push(parameter(&known.parameter));
                }
                _ => {}
            }
        }
        let found = suggestions
            .iter()
            .filter_map(|suggestion| self.lowest_order(suggestion, kind, mse, group));
        found.min_by(|a, b| a.final_rmse.total_cmp(&b.final_rmse))
    }

    /// Raises the order for as long as that lowers the `mse` of that kind of source, until it is gone.
    fn lowest_order(
        &self,
        suggestion: &Suggestion,
        kind: &SourceKind,
        mse: f64,
        group: usize,
    ) -> Option<Remedy> {
        let mut least = mse;
        for order in 1..=if suggestion.has_orders() {
            HIGHEST_ORDER
        } else {
            1
        } {
            let constraint = suggestion.table(order, None);
            let written = constraint.to_string();
            let parts = self.after(
                |draft| draft.add_constraint(self.filter, constraint),
                Split::BySource,
            )?;
            let left = parts.of_kind_at_end(kind, group);
            if left < REMOVED * mse {
                return Some(Remedy {
                    constraint: written,
                    final_rmse: parts.final_rmse(group)?,
                });
            }
            // The filter may have the lower orders already, and then they change nothing.
            if left > 2.0 * least {
                return None;
            }
            least = least.min(left);
        }
        None
    }
}
