//! A scenario's text that is being changed. What stays keeps its place and its comments.

use toml_edit::{Array, DocumentMut, InlineTable, Item, TableLike, Value};

use crate::diagnostic::Source;
use crate::estimator::MODES;
use crate::key::Key;
use crate::scenario::keys::filter::{self, BaseModel};
use crate::scenario::keys::{model, run, top};
use crate::scenario::{Grid, Overrides};

/// A draft starts from a scenario that has been read, so its tables are what their keys require.
#[derive(Clone)]
pub struct Draft {
    file_name: String,
    document: DocumentMut,
}

impl Draft {
    pub fn new(file: &Source) -> Self {
        Self {
            file_name: file.name.clone(),
            document: file.text.parse().expect("the scenario has been read"),
        }
    }

    pub fn source(&self) -> Source {
        Source {
            name: self.file_name.clone(),
            text: self.document.to_string(),
        }
    }

    /// Finds what stands under these keys, one within the other.
    pub fn get(&self, path: &[Key]) -> Option<&Item> {
        under(self.document.as_table(), path)
    }

    /// Sets an entry of one of the scenario's tables, which is added if it is missing.
    pub fn put(&mut self, table: Key, name: &str, value: Value) {
        let item = self
            .document
            .entry(table.name)
            .or_insert_with(toml_edit::table);
        set(as_table(item), name, value);
    }

    pub fn remove(&mut self, table: Key) {
        self.document.remove(table.name);
    }

    /// Lists the tables of an array that stands under these keys.
    pub fn tables_mut(&mut self, path: &[Key]) -> Vec<&mut dyn TableLike> {
        let mut item = Some(self.document.as_item_mut());
        for key in path {
            item = item.and_then(|item| item.as_table_like_mut()?.get_mut(key.name));
        }
        match item {
            Some(Item::ArrayOfTables(tables)) => {
                tables.iter_mut().map(|table| table as _).collect()
            }
            Some(Item::Value(Value::Array(values))) => (values.iter_mut())
                .filter_map(|value| Some(value.as_inline_table_mut()? as _))
                .collect(),
            lone => lone.and_then(Item::as_table_like_mut).into_iter().collect(),
        }
    }

    fn filter(&mut self, name: &str) -> &mut dyn TableLike {
        let mut filters = self.tables_mut(&[top::FILTER]).into_iter();
        filters
            .find(|table| name_of(*table) == name)
            .expect("the scenario has that filter")
    }

    pub fn retain_filters(&mut self, keeps: impl Fn(&str) -> bool) {
        match &mut self.document[top::FILTER.name] {
            Item::ArrayOfTables(tables) => tables.retain(|table| keeps(name_of(table))),
            Item::Value(Value::Array(values)) => {
                values.retain(|value| {
                    value
                        .as_inline_table()
                        .is_some_and(|table| keeps(name_of(table)))
                });
            }
            lone if lone
                .as_table_like()
                .is_some_and(|table| keeps(name_of(table))) => {}
            _ => self.remove(top::FILTER),
        }
    }

    /// Makes the draft with just that filter, and the modes that it needs.
    pub fn of_filter(&self, name: &str) -> Self {
        let mut draft = self.clone();
        let modes = draft
            .filter(name)
            .get(MODES.name)
            .and_then(Item::as_value)
            .cloned();
        let modes = match modes {
            Some(Value::Array(modes)) => modes,
            lone => Array::from_iter(lone),
        };
        draft.retain_filters(|other| {
            other == name || modes.iter().any(|mode| mode.as_str() == Some(other))
        });
        draft
    }

    pub fn add_filter(&mut self, table: InlineTable) {
        let filters = self
            .document
            .entry(top::FILTER.name)
            .or_insert_with(toml_edit::array);
        push(filters, table);
    }

    pub fn add_constraint(&mut self, filter: &str, constraint: InlineTable) {
        let constraints = self.filter(filter).entry(filter::CONSTRAINTS.name);
        push(constraints.or_insert(Array::new().into()), constraint);
    }

    /// Gives a parameter a value in one filter alone.
    pub fn set_in_filter(&mut self, filter: &str, parameter: &str, value: Value) {
        let mut table = self.filter(filter);
        for key in [filter::OVERRIDE, model::PARAMS] {
            table = as_table(table.entry(key.name).or_insert(InlineTable::new().into()));
        }
        set(table, parameter, value);
    }

    pub fn has_model_key(&self, name: &str) -> bool {
        self.get(&[top::NOMINAL])
            .is_some_and(|model| model.get(name).is_some())
    }

    /// Lists the parameters that the truth has.
    pub fn nominal_parameters(&self) -> Vec<String> {
        parameters_in(self.get(&[top::PARAMS]), self.get(&[top::NOMINAL]))
    }

    pub fn assumed_parameters(&self) -> Vec<String> {
        parameters_in(
            self.get(&[top::ASSUMED, model::PARAMS]),
            self.get(&[top::ASSUMED]),
        )
    }

    /// Lists the parameters that a filter's model replaces, each once.
    pub fn replaced_parameters(&mut self, name: &str) -> Vec<String> {
        let mut names = self.assumed_parameters();
        let table = &*self.filter(name);
        if under(table, &[filter::MODEL]).and_then(Item::as_str)
            == Some(word_for(filter::MODELS, BaseModel::Nominal))
        {
            names.clear();
        }
        for own in parameters_in(
            under(table, &[filter::OVERRIDE, model::PARAMS]),
            under(table, &[filter::OVERRIDE]),
        ) {
            if !names.contains(&own) {
                names.push(own);
            }
        }
        names
    }

    /// Writes in what the command line has changed.
    pub fn apply(&mut self, overrides: &Overrides) {
        for (name, formula) in overrides
            .set
            .iter()
            .filter_map(|setting| setting.split_once('='))
        {
            let table = formula.trim().parse().ok().filter(Value::is_inline_table);
            self.put(
                top::PARAMS,
                name.trim(),
                table.unwrap_or_else(|| formula.into()),
            );
            // A setting replaces the key `dt` too, which would win over a parameter.
            if name.trim() == model::TIME_STEP.name {
                as_table(&mut self.document[top::NOMINAL.name]).remove(model::TIME_STEP.name);
            }
        }
        for (key, number) in [
            (run::RUNS, overrides.runs),
            (run::STEPS, overrides.steps),
            (run::SEED, overrides.seed),
        ] {
            if let Some(Ok(number)) = number.map(i64::try_from) {
                self.put(top::RUN, key.name, number.into());
            }
        }
    }

    /// Makes a grid the scenario's `[sweep]`, unless it has no axes.
    pub fn set_sweep(&mut self, grid: &Grid) {
        if grid.axes.is_empty() {
            return;
        }
        if let Some(sweep) = self.document.get_mut(top::SWEEP.name) {
            as_table(sweep).clear();
        }
        for axis in &grid.axes {
            self.put(
                top::SWEEP,
                &axis.name,
                Value::from_iter(axis.values.iter().copied()),
            );
        }
    }
}

/// Finds the word that a scenario has for one of a key's choices.
pub fn word_for<T: PartialEq>(choices: &[(&'static str, T)], meaning: T) -> &'static str {
    let choice = choices.iter().find(|(_, other)| *other == meaning);
    choice.expect("every meaning has a word").0
}

fn as_table(item: &mut Item) -> &mut dyn TableLike {
    item.as_table_like_mut().expect("the key holds a table")
}

fn under<'a>(table: &'a dyn TableLike, path: &[Key]) -> Option<&'a Item> {
    let (first, rest) = path.split_first()?;
    rest.iter()
        .try_fold(table.get(first.name)?, |item, key| item.get(key.name))
}

fn name_of(table: &dyn TableLike) -> &str {
    table
        .get(filter::NAME.name)
        .and_then(Item::as_str)
        .unwrap_or_default()
}

/// Lists the names in a table of parameters, and `dt` if the `model` has that key.
fn parameters_in(parameters: Option<&Item>, model: Option<&Item>) -> Vec<String> {
    let entries = parameters
        .and_then(Item::as_table_like)
        .into_iter()
        .flat_map(TableLike::iter);
    let mut names: Vec<String> = entries.map(|(name, _)| name.to_owned()).collect();
    let dt = model::TIME_STEP.name.to_owned();
    if model.is_some_and(|model| model.get(&dt).is_some()) && !names.contains(&dt) {
        names.push(dt);
    }
    names
}

/// Sets an entry, which keeps the comments of any that it replaces.
fn set(table: &mut dyn TableLike, name: &str, mut value: Value) {
    match table.get_mut(name).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => drop(table.insert(name, value.into())),
    }
}

/// Adds a table to an array of them, or to a lone one.
fn push(tables: &mut Item, table: InlineTable) {
    match tables {
        Item::ArrayOfTables(tables) => tables.push(table.into_table()),
        Item::Value(Value::Array(values)) => values.push(table),
        Item::Table(lone) if !lone.is_dotted() => {
            *tables = Item::ArrayOfTables([lone.clone(), table.into_table()].into_iter().collect());
        }
        lone => {
            let first = std::mem::take(lone).into_value().ok();
            *lone = Value::from_iter(first.into_iter().chain([table.into()])).into();
        }
    }
}
