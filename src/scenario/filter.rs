//! Reads a `[[filter]]` table.

use std::sync::Arc;

use super::constraint::ConstraintReader;
use super::differences::differing_keys;
use super::document::Table;
use super::filter_type::{FilterTable, read_type};
use super::keys::filter::{self as keys, BaseModel};
use super::keys::model::{INITIAL_COVARIANCE, PARAMS};
use super::layer::Layer;
use super::layers::overlay;
use super::model::read_model;
use super::outliers::{read_gate, read_robust};
use super::scope::Scope;

use super::state_constraint::read_state_constraint;
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::Filter;
use crate::key::Rule;
use crate::model::{FilterSpec, Matching, Model, Start};

/// A model as a filter takes it, with the scope that it was read in.
pub struct ScopedModel<'a> {
    pub scope: &'a Scope<'a>,
    pub model: Arc<Model>,
}

/// The parts of the scenario that a filter's table can refer to.
pub struct FilterContext<'a> {
    pub nominal: ScopedModel<'a>,
    pub assumed: ScopedModel<'a>,
    pub disturbances: &'a [Table<'a>],
    pub filters: &'a [Table<'a>],
}

/// Reads the keys that all types share, and then lets the type read its own. A mode has the
/// parameters of its IMM's `override` on top of its own.
pub fn read_filter(table: Table, of_imm: Option<Table>, context: &FilterContext) -> Result<Filter> {
    const FADING: Rule = Rule {
        holds: &|fading| fading >= 1.0,
        in_words: "1 or more; for a forgetting factor lambda, write 1 / lambda",
    };

    let name = table.require(keys::NAME)?;
    // Some tables have a column for the step, and one for each filter.
    if name.text()? == "step" {
        let error = Diagnostic::at(name.span(), "the name `step` is taken");
        return Err(error.help("give the filter another"));
    }
    let filter_type = read_type(table)?;
    let base_model = table.choice(keys::MODEL, keys::MODELS)?;
    let base = match base_model {
        None | Some(BaseModel::Assumed) => &context.assumed,
        Some(BaseModel::Nominal) => &context.nominal,
    };
    let start = table
        .choice(keys::INIT, keys::STARTS)?
        .unwrap_or(Start::Prior);

    let own_keys = table.table(keys::OVERRIDE)?;
    if let Some(own_keys) = own_keys.filter(|_| !filter_type.options.own_model) {
        own_keys.only(&[PARAMS])?;
    }
    let label = format!("filter {}", name.text()?);
    let layer = overlay(label.clone(), own_keys, base.scope)?;
    let own_scope = base.scope.under(&layer)?;
    let imm_layer = Layer::new(label + " as a mode", None, of_imm, own_scope.files())?;
    let imm_scope = own_scope.under(&imm_layer)?;
    let changed = of_imm.map(|_| &imm_scope).or(own_keys.map(|_| &own_scope));
    let (scope, model) = match changed {
        Some(scope) if filter_type.options.own_model => {
            (scope, Arc::new(read_model(scope)?.as_assumed()?))
        }
        _ => (changed.unwrap_or(base.scope), base.model.clone()),
    };
    let dimensions = &*scope.dimensions;
    // An `override` can hand a filter the nominal model too.
    let is_nominal = |model| differing_keys(&context.nominal.model, model).is_empty();
    let is_yardstick = matches!(base_model, Some(BaseModel::Nominal))
        || own_keys.is_some() && is_nominal(&model) && !is_nominal(&context.assumed.model);
    let model = model.observing(&context.nominal.model.observed);

    let mut spec = FilterSpec::new(name.text()?, name.span(), model.clone());
    spec.is_yardstick = is_yardstick;
    spec.of_truth = Matching::new(&context.nominal.model.state_space, &model.state_space);
    if filter_type.options.own_model && spec.of_truth.shared_axes().is_empty() {
        let message = format!("filter `{}` shares no state with the truth", spec.name);
        return Err(Diagnostic::at(name.span(), message)
            .also(dimensions.span, "its model")
            .help("states are matched by name, so name at least one as [nominal] does"));
    }
    spec.set_start(start);
    let reader = ConstraintReader {
        scope,
        model: &model,
        disturbances: context.disturbances,
    };
    reader.read_all(&table.tables(keys::CONSTRAINTS)?, &mut spec)?;
    if let Some(entry) = table.get(keys::FADING) {
        spec.fading = scope.fixed(entry, FADING)?;
    }
    if let Some(table) = table.table(keys::STATE_CONSTRAINT)? {
        spec.state_constraint = Some(read_state_constraint(table, scope)?);
    }
    if let Some(entry) = table.get(keys::GATE) {
        spec.gate = Some(read_gate(entry, scope)?);
    }
    if let Some(entry) = table.get(keys::ROBUST) {
        spec.robust = Some(read_robust(entry, scope, &model)?);
    }
    if !filter_type.options.weighs_noise
        && let Some(constraint) = spec
            .constraints
            .iter()
            .find(|constraint| constraint.is_soft)
    {
        let message = format!(
            "a filter of the type `{}` takes no `variance`",
            filter_type.name
        );
        return Err(Diagnostic::at(constraint.origin.span, message)
            .help("its gain ignores the noise, so make the constraint hard"));
    }
    if !filter_type.options.left
        && let Some(constraint) = spec.left_constraints.first()
    {
        let message = format!(
            "a filter of the type `{}` takes no `left`",
            filter_type.name
        );
        return Err(Diagnostic::at(constraint.left.origin.span, message)
            .help("constrain the whole gain, or use the type `kalman`"));
    }

    let kind = (filter_type.read)(
        &mut spec,
        &FilterTable {
            table,
            scope,
            context,
        },
    )?;
    let needs_prior = filter_type.options.own_model && spec.start == Start::Prior;
    if needs_prior && scope.entry(&[INITIAL_COVARIANCE]).is_none() {
        return Err(Diagnostic::at(dimensions.span, "the model has no `P0`")
            .also(name.span(), "this filter starts from it")
            .help(
                "add the initial covariance, as in `P0 = 1`, or give the filter \
                   `init = \"fisher\"` or `\"diffuse\"`",
            ));
    }
    Ok(Filter { spec, kind })
}
