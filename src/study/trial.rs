//! Writes the scenarios in which a design tries its candidates, and the one that holds its choice.

use toml::{Table, Value};

use crate::diagnostic::{Diagnostic, Result, Source};
use crate::key::Key;
use crate::model::Start;
use crate::scenario::keys::{disturbance, filter, model, run, top, truth};
use crate::scenario::{Grid, Overrides};

/// The filter that has a candidate's constraints gets this name.
const DESIGNED: &str = "designed";

/// This writes variants of one scenario.
pub struct TrialWriter {
    file_name: String,
    scenario: Table,
}

impl TrialWriter {
    pub fn new(file: &Source) -> Result<Self> {
        match file.text.parse::<Table>() {
            Ok(scenario) => Ok(Self {
                file_name: file.name.clone(),
                scenario,
            }),
            Err(error) => Err(Diagnostic::new(error.message())),
        }
    }

    /// Lists the parameters that `[assumed]` replaces.
    pub fn assumed_parameters(&self) -> Vec<String> {
        match self.get(top::ASSUMED, model::PARAMS) {
            Some(Value::Table(parameters)) => parameters.keys().cloned().collect(),
            _ => Vec::new(),
        }
    }

    /// Writes the scenario whose only filter has these constraints.
    pub fn trial(&self, constraints: &[Value]) -> Source {
        self.source(&self.with_only_filter(constraints))
    }

    /// Writes the same without `[assumed]`, and with every disturbance switched off.
    pub fn trial_without_mismatch(&self, constraints: &[Value]) -> Source {
        let mut scenario = self.with_only_filter(constraints);
        scenario.remove(top::ASSUMED.name);
        if let Some(Value::Table(nominal)) = scenario.get_mut(top::NOMINAL.name)
            && let Some(covariance) = self.initial_covariance()
        {
            let entry = nominal.entry(model::INITIAL_COVARIANCE.name);
            entry.or_insert_with(|| covariance.clone());
        }
        if let Some(truth) = scenario.get_mut(top::TRUE.name)
            && let Some(disturbances) = truth.get_mut(truth::DISTURBANCE.name)
        {
            for table in tables(disturbances) {
                table.insert(disturbance::WHEN.name.into(), 0.into());
            }
        }
        self.source(&scenario)
    }

    /// Writes the scenario that has a filter with these constraints beside its own, and that holds
    /// the overrides and the grid.
    pub fn designed(&self, constraints: &[Value], overrides: &Overrides, grid: &Grid) -> String {
        let mut scenario = self.scenario.clone();
        let mut filters = Vec::new();
        if let Some(own) = scenario.get_mut(top::FILTER.name) {
            for table in tables(own) {
                let name = table.get(filter::NAME.name).and_then(Value::as_str);
                if !name.is_some_and(|name| name.eq_ignore_ascii_case(DESIGNED)) {
                    filters.push(Value::from(table.clone()));
                }
            }
        }
        filters.push(self.filter(constraints));
        scenario.insert(top::FILTER.name.into(), filters.into());
        scenario.remove(top::SWEEP.name);

        for setting in &overrides.set {
            if let Some((name, formula)) = setting.split_once('=') {
                let table = formula.trim().parse().ok().filter(Value::is_table);
                let value = table.unwrap_or_else(|| formula.into());
                put(&mut scenario, top::PARAMS, name.trim(), value);
                // A setting replaces the key `dt` too, which would win over a parameter.
                if name.trim() == model::TIME_STEP.name
                    && let Some(Value::Table(nominal)) = scenario.get_mut(top::NOMINAL.name)
                {
                    nominal.remove(model::TIME_STEP.name);
                }
            }
        }
        let numbers = [
            (run::RUNS, overrides.runs),
            (run::STEPS, overrides.steps),
            (run::SEED, overrides.seed),
        ];
        for (key, number) in numbers {
            if let Some(Ok(number)) = number.map(i64::try_from) {
                put(&mut scenario, top::RUN, key.name, number.into());
            }
        }
        for axis in &grid.axes {
            let values = axis.values.clone().into();
            put(&mut scenario, top::SWEEP, &axis.name, values);
        }
        scenario.to_string()
    }

    fn get(&self, table: Key, key: Key) -> Option<&Value> {
        self.scenario.get(table.name)?.get(key.name)
    }

    fn initial_covariance(&self) -> Option<&Value> {
        self.get(top::ASSUMED, model::INITIAL_COVARIANCE)
            .or(self.get(top::NOMINAL, model::INITIAL_COVARIANCE))
    }

    fn filter(&self, constraints: &[Value]) -> Value {
        let start = match self.initial_covariance() {
            Some(_) => Start::Prior,
            None => Start::Fisher,
        };
        let start = word_for(filter::STARTS, start);
        let mut table = Table::new();
        table.insert(filter::NAME.name.into(), DESIGNED.into());
        table.insert(filter::INIT.name.into(), start.into());
        table.insert(filter::CONSTRAINTS.name.into(), constraints.to_vec().into());
        table.into()
    }

    fn with_only_filter(&self, constraints: &[Value]) -> Table {
        let mut scenario = self.scenario.clone();
        let filters = vec![self.filter(constraints)];
        scenario.insert(top::FILTER.name.into(), filters.into());
        scenario
    }

    fn source(&self, scenario: &Table) -> Source {
        Source {
            name: self.file_name.clone(),
            text: scenario.to_string(),
        }
    }
}

/// Finds the word that a scenario has for one of a key's choices.
pub fn word_for<T: PartialEq>(choices: &[(&'static str, T)], meaning: T) -> &'static str {
    let choice = choices.iter().find(|(_, other)| *other == meaning);
    choice.expect("every meaning has a word").0
}

/// Sets an entry of one of the scenario's tables, which is added if it is missing.
fn put(scenario: &mut Table, table: Key, name: &str, value: Value) {
    let entry = scenario.entry(table.name);
    if let Value::Table(table) = entry.or_insert_with(|| Table::new().into()) {
        table.insert(name.into(), value);
    }
}

/// Lists the tables of an array, or a lone table.
fn tables(value: &mut Value) -> Vec<&mut Table> {
    match value {
        Value::Array(items) => items.iter_mut().filter_map(Value::as_table_mut).collect(),
        other => other.as_table_mut().into_iter().collect(),
    }
}
