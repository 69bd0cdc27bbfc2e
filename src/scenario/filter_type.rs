//! Reads a filter's `type`, and gives that type the values of its own keys.

use super::document::{Entry, Table};
use super::filter::{FilterContext, read_filter};
use super::keys::filter as keys;
use super::keys::model::PARAMS;
use super::scope::{Scope, within_limit};
use super::shapes::{self, Size};
use super::uncertain::read_uncertain_parameters;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::estimator::{FILTER_TYPES, Filter, FilterType, TypeSettings, UncertainParameters};
use crate::key::{Key, Rule};
use crate::linalg::tolerance::TOTAL_PROBABILITY;
use crate::text::rounded;

/// Finds the filter's type, and refuses the keys that belong only to others.
pub fn read_type(table: Table) -> Result<&'static FilterType> {
    let chosen = table
        .choice(keys::TYPE, &keys::types())?
        .unwrap_or(&FILTER_TYPES[0]);
    let takes =
        |kind: &FilterType, name: &str| keys::of_type(kind).iter().any(|key| key.name == name);
    let Some(stray) = table.entries().find(|entry| !takes(chosen, entry.key)) else {
        return Ok(chosen);
    };
    let others = FILTER_TYPES.iter().filter(|kind| takes(kind, stray.key));
    let others: Vec<&str> = others.map(|kind| kind.name).collect();
    let message = format!(
        "a filter of the type `{}` takes no `{}`",
        chosen.name, stray.key
    );
    Err(Diagnostic::at(stray.key_span, message).help(format!(
        "remove it, or use a type that does: {}",
        others.join(", ")
    )))
}

/// A filter's table, with what its formulas are read against.
pub struct FilterTable<'a> {
    pub table: Table<'a>,
    pub scope: &'a Scope<'a>,
    pub context: &'a FilterContext<'a>,
}

impl TypeSettings for FilterTable<'_> {
    fn start_span(&self) -> Option<Span> {
        self.table.get(keys::INIT).map(Entry::span)
    }

    fn has(&self, key: Key) -> bool {
        self.table.get(key).is_some()
    }

    fn span(&self, key: Key) -> Result<Span> {
        Ok(self.table.require(key)?.span())
    }

    fn number(&self, key: Key, default: Option<f64>, rule: Rule) -> Result<f64> {
        match default {
            Some(default) if self.table.get(key).is_none() => Ok(default),
            _ => self.scope.fixed(self.table.require(key)?, rule),
        }
    }

    fn whole(&self, key: Key, least: u64, most: u64) -> Result<u64> {
        self.scope.whole(self.table.require(key)?, least, most)
    }

    fn uncertain_parameters(&self, key: Key) -> Result<UncertainParameters> {
        read_uncertain_parameters(self.table.require(key)?, key, self.scope)
    }

    fn filters(&self, key: Key, most: usize) -> Result<Vec<(Filter, Span)>> {
        let list = self.table.require(key)?;
        let items = list.items();
        within_limit(key.name, items.len() as u64, 1, most as u64)
            .map_err(|error| error.also(list.span(), ""))?;
        let mut names = Vec::new();
        for table in self.context.filters {
            names.push(table.require(keys::NAME)?.text()?);
        }
        let own_keys = self.table.table(keys::OVERRIDE)?;
        let parameters = own_keys.map(|own| own.table(PARAMS)).transpose()?.flatten();
        let mut filters = Vec::new();
        for item in items {
            let name = item.text()?;
            let Some(index) = names.iter().position(|&known| known == name) else {
                return Err(Diagnostic::unknown("filter", name, names).also(item.span(), ""));
            };
            let table = self.context.filters[index];
            // This also keeps a filter from naming itself.
            if !read_type(table)?.options.own_model {
                let message = format!("filter `{name}` has no model of its own");
                return Err(Diagnostic::at(item.span(), message).help("name its modes instead"));
            }
            filters.push((read_filter(table, parameters, self.context)?, item.span()));
        }
        Ok(filters)
    }

    fn probabilities(&self, key: Key, rows: usize, modes: usize) -> Result<Vec<Vec<f64>>> {
        let entry = self.table.require(key)?;
        let (written, size) = (self.scope.quantity(entry)?, Size::new(modes, "mode"));
        let value = match rows {
            1 => shapes::column(written, size)?.value.transpose(),
            _ => shapes::matrix(written, size, size)?.value,
        };
        let refuse = |fault: String, help| {
            Err(Diagnostic::at(entry.span(), format!("`{}` {fault}", key.name)).help(help))
        };
        let numbers = value
            .numbers::<f64>()
            .filter(|numbers| value.is_real() && numbers.min() >= 0.0);
        let Some(numbers) = numbers else {
            return refuse(
                "must hold fixed numbers, 0 or more".into(),
                "give probabilities",
            );
        };
        let mut all = Vec::new();
        for (i, row) in numbers.row_iter().enumerate() {
            let total = row.sum();
            if (total - 1.0).abs() > TOTAL_PROBABILITY {
                return match rows {
                    1 => refuse(
                        format!("add up to {}", rounded(Some(total))),
                        "make them add up to 1",
                    ),
                    _ => refuse(
                        format!("adds up to {} in row {}", rounded(Some(total)), i + 1),
                        "row i holds the chances of going from mode i, and must add up to 1",
                    ),
                };
            }
            all.push(row.iter().map(|chance| chance / total).collect());
        }
        Ok(all)
    }
}
