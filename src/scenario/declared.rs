//! The names that a scenario declares, found before any formula is read.

use super::document::{Table, parse_toml};
use super::keys::{model, top};
use super::layers::{numbered, read_names};
use crate::data::DeclaredNames;
use crate::diagnostic::Source;
use crate::key::Key;
use crate::limits;

/// Finds what it can. A fault in the file is reported when the scenario is loaded.
pub fn declared_names(file: &Source) -> DeclaredNames {
    let Ok(document) = parse_toml(&file.text) else {
        return DeclaredNames::default();
    };
    let root = Table::root(document.get_ref(), &file.text);
    let table = |key: Key| root.table(key).ok().flatten();
    let names = |key: Key| read_names(table(top::NOMINAL)?.get(key)?).ok();
    let parameters = table(top::PARAMS).into_iter().flat_map(Table::entries);
    DeclaredNames {
        outputs: names(model::OUTPUTS).unwrap_or_else(|| numbered('y', limits::OUTPUTS)),
        states: names(model::STATES).unwrap_or_else(|| numbered('x', limits::STATES)),
        parameters: parameters.map(|entry| entry.key.into()).collect(),
    }
}
