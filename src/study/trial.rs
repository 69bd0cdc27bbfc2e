//! Writes the scenarios in which a design tries its candidates, and the one that holds its choice.

use toml_edit::{InlineTable, Item, Value};

use super::draft::{Draft, word_for};
use crate::diagnostic::Source;
use crate::model::Start;
use crate::scenario::keys::{disturbance, filter, model, top, truth};
use crate::scenario::{Grid, Overrides};

/// The filter that has a candidate's constraints gets this name.
const DESIGNED: &str = "designed";

/// This writes variants of one scenario.
pub struct TrialWriter {
    pub scenario: Draft,
}

impl TrialWriter {
    /// Writes the scenario whose only filter has these constraints.
    pub fn trial(&self, constraints: &[InlineTable]) -> Source {
        self.with_only_filter(constraints).source()
    }

    /// Writes the same without `[assumed]`, and with every disturbance switched off.
    pub fn trial_without_mismatch(&self, constraints: &[InlineTable]) -> Source {
        let mut scenario = self.with_only_filter(constraints);
        scenario.remove(top::ASSUMED);
        if scenario
            .get(&[top::NOMINAL, model::INITIAL_COVARIANCE])
            .is_none()
            && let Some(covariance) = self.initial_covariance().and_then(Item::as_value)
        {
            scenario.put(
                top::NOMINAL,
                model::INITIAL_COVARIANCE.name,
                covariance.clone(),
            );
        }
        for table in scenario.tables_mut(&[top::TRUE, truth::DISTURBANCE]) {
            table.insert(disturbance::WHEN.name, 0.into());
        }
        scenario.source()
    }

    /// Writes the scenario that has a filter with these constraints beside its own, and that holds
    /// the overrides and the grid.
    pub fn designed(
        &self,
        constraints: &[InlineTable],
        overrides: &Overrides,
        grid: &Grid,
    ) -> String {
        let mut scenario = self.scenario.clone();
        scenario.retain_filters(|name| !name.eq_ignore_ascii_case(DESIGNED));
        scenario.add_filter(self.filter(constraints));
        scenario.apply(overrides);
        scenario.set_sweep(grid);
        scenario.source().text
    }

    fn initial_covariance(&self) -> Option<&Item> {
        let of_model = |table| self.scenario.get(&[table, model::INITIAL_COVARIANCE]);
        of_model(top::ASSUMED).or(of_model(top::NOMINAL))
    }

    fn filter(&self, constraints: &[InlineTable]) -> InlineTable {
        let start = match self.initial_covariance() {
            Some(_) => Start::Prior,
            None => Start::Fisher,
        };
        let mut table = InlineTable::new();
        table.insert(filter::NAME.name, DESIGNED.into());
        table.insert(filter::INIT.name, word_for(filter::STARTS, start).into());
        table.insert(
            filter::CONSTRAINTS.name,
            Value::from_iter(constraints.to_vec()),
        );
        table
    }

    fn with_only_filter(&self, constraints: &[InlineTable]) -> Draft {
        let mut scenario = self.scenario.clone();
        scenario.remove(top::FILTER);
        scenario.add_filter(self.filter(constraints));
        scenario
    }
}
