//! The names that a scenario declares, found before any formula is read.

use super::document::{Table, parse_toml};
use super::keys::{model, top};
use super::spaces::possible_names;
use crate::data::DeclaredNames;
use crate::diagnostic::Source;
use crate::key::Key;
use crate::limits;
use crate::model::Space;

/// Finds what it can. A fault in the file is reported when the scenario is loaded.
pub fn declared_names(file: &Source) -> DeclaredNames {
    let Ok(document) = parse_toml(&file.text) else {
        return DeclaredNames::default();
    };
    let root = Table::root(document.get_ref(), &file.text);
    let table = |key: Key| root.table(key).ok().flatten();
    let of_nominal = |key: Key| table(top::NOMINAL)?.get(key);
    let names = |key: Key, letter: char, most: usize| match of_nominal(key) {
        Some(entry) => possible_names(entry),
        None => Space::numbered(letter, most).entry_names,
    };
    let keys = |table: Option<Table>| -> Vec<String> {
        let entries = table.into_iter().flat_map(Table::entries);
        entries.map(|entry| entry.key.into()).collect()
    };
    let inputs = of_nominal(model::INPUTS);
    let mut parameters = keys(table(top::PARAMS));
    parameters.extend(inputs.into_iter().flat_map(possible_names));
    DeclaredNames {
        has_time_step: of_nominal(model::TIME_STEP).is_some()
            || parameters.iter().any(|name| name == model::TIME_STEP.name),
        outputs: names(model::OUTPUTS, 'y', limits::OUTPUTS),
        states: names(model::STATES, 'x', limits::STATES),
        parameters,
        inputs: keys(inputs.and_then(|entry| entry.table().ok())),
    }
}
