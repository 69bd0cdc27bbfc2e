//! A `[[filter]]` table to a filter.

use std::sync::Arc;

use super::constraint::Reader;
use super::document::Table;
use super::layers::overlay;
use super::model::{Frame, read_model};
use super::scope::Scope;
use crate::diagnostic::{Diagnostic, Result};
use crate::model::{Filter, Model, Start};

pub const FILTER_KEYS: [&str; 6] = ["name", "type", "model", "override", "init", "constraints"];

/// A model with the scope that it was read in.
pub struct Base<'a> {
    pub scope: &'a Scope<'a>,
    pub model: Arc<Model>,
}

pub struct Surroundings<'a> {
    pub frame: &'a Frame,
    pub nominal: Base<'a>,
    pub assumed: Base<'a>,
    pub disturbances: &'a [Table<'a>],
}

pub fn read_filter(table: Table, surroundings: &Surroundings) -> Result<Filter> {
    let Surroundings { frame, nominal, assumed, disturbances } = surroundings;
    let name = table.require("name", "\"kf\"")?;
    table.get("type").map(|kind| kind.choice(&[("kalman", ())])).transpose()?;
    let base =
        table.get("model").map_or(Ok(assumed), |model| model.choice(&[("assumed", assumed), ("nominal", nominal)]))?;
    let start = table
        .get("init")
        .map_or(Ok(Start::Prior), |init| init.choice(&[("prior", Start::Prior), ("fisher", Start::Fisher)]))?;

    let own_keys = table.table("override")?;
    let layer = overlay(format!("filter {}", name.text()?), own_keys, base.scope, frame)?;
    let own_scope = base.scope.under(&layer);
    let (scope, model) = match own_keys {
        Some(_) => (&own_scope, Arc::new(read_model(&own_scope, frame)?)),
        None => (base.scope, base.model.clone()),
    };
    if start == Start::Prior && scope.entry(&["P0"]).is_none() {
        return Err(Diagnostic::at(frame.span, "the model has no `P0`")
            .also(name.span(), "this filter starts from it")
            .help("add the initial covariance, as in `P0 = 1`, or give the filter `init = \"fisher\"`"));
    }

    let reader = Reader { scope, frame, model: &model, disturbances };
    let constraints =
        table.tables("constraints")?.into_iter().zip(1..).map(|(table, number)| reader.constraint(table, number));
    let constraints = constraints.collect::<Result<_>>()?;
    Ok(Filter { name: name.text()?.to_owned(), span: name.span(), model: model.clone(), start, constraints })
}
