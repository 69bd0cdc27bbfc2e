//! The value of one formula among a scenario's names, for `lckf eval`.
//!
//! Only what the formula needs is read, so the scenario may be unfinished.

use std::rc::Rc;
use std::sync::Arc;

use nalgebra::Complex;

use super::arguments::read_measured_inputs;
use super::declared::declared_names;
use super::document::{Table, parse_toml};
use super::keys::filter::BaseModel;
use super::keys::{filter, model as keys, top};
use super::layer::Layer;
use super::layers;
use super::model::read_model;
use super::parameter_files::ParameterFiles;
use super::scope::Scope;
use super::shapes::Dimensions;
use super::spaces::read_dimensions;
use super::symbols::Symbols;
use crate::data::Numbers;
use crate::diagnostic::{Diagnostic, Result, Source, Span};
use crate::formula::{Expr, Matrix, Tree, VarKind, parse};
use crate::model::{Matching, MeasuredInput, Model, Point, Quantity, VaryingMatrix};

/// A formula may name these parts of the model.
const MODEL_PARTS: [&str; 12] = [
    "F", "H", "f", "h", "u", "c", "Q", "R", "M", "x0", "P0", "observed",
];

/// This says where a formula is evaluated.
pub struct EvalOptions {
    /// This is `nominal`, `assumed` or the name of a filter.
    pub model: String,
    pub step: usize,
}

/// A formula has this value, in which no entry is NaN.
pub struct Evaluated {
    pub value: Arc<Numbers>,
    pub warnings: Vec<Diagnostic>,
}

/// Evaluates the last of the sources. The first is the scenario, and the others are settings.
pub fn eval(
    sources: &[Source],
    files: &ParameterFiles,
    options: &EvalOptions,
) -> Result<Evaluated> {
    let last = sources.len() - 1;
    let text = &sources[0].text;
    let document = parse_toml(text)?;
    let root = Table::root(document.get_ref(), text).only(top::ALL)?;
    let layer = layers::lowest_layer(root, &sources[..last], files)?;
    let dimensions = match layer.table {
        Some(_) => read_dimensions(&layer, &Symbols::default()),
        None => Err(layers::no_nominal_table()),
    };
    let evaluator = Evaluator {
        formula: parse(&sources[last].text, &|start, end| {
            Span::new(last, start..end)
        })?,
        overlays: overlays(root, &options.model)?,
        declared_states: declared_names(&sources[0]).states,
        layer: &layer,
        dimensions,
        step: options.step,
    };
    let field = layer.get(keys::FIELD);
    let is_declared_complex = field.map_or(Ok(false), |field| field.choice(keys::FIELDS))?;
    let mut evaluated = evaluator.evaluate(is_declared_complex)?;
    evaluated.warnings.extend(files.warnings());
    Ok(evaluated)
}

/// An overlay is the table `[assumed]` or an `override`, with the label of its layer.
struct Overlay<'a> {
    label: String,
    table: Option<Table<'a>>,
}

/// Lists what the model of that name lays over the nominal one, from the bottom up.
fn overlays<'a>(root: Table<'a>, name: &str) -> Result<Vec<Overlay<'a>>> {
    let assumed = || {
        root.table(top::ASSUMED).map(|table| Overlay {
            label: top::ASSUMED.name.into(),
            table,
        })
    };
    if name == top::NOMINAL.name {
        return Ok(Vec::new());
    }
    if name == top::ASSUMED.name {
        return Ok(vec![assumed()?]);
    }
    let mut known = vec![top::NOMINAL.name, top::ASSUMED.name];
    for table in root.tables(top::FILTER)? {
        let own_name = table.require(filter::NAME)?.text()?;
        if own_name != name {
            known.push(own_name);
            continue;
        }
        let own = Overlay {
            label: format!("filter {name}"),
            table: table.table(filter::OVERRIDE)?,
        };
        return Ok(match table.choice(filter::MODEL, filter::MODELS)? {
            Some(BaseModel::Nominal) => vec![own],
            Some(BaseModel::Assumed) | None => vec![assumed()?, own],
        });
    }
    Err(Diagnostic::unknown("model or filter", name, known))
}

/// This holds a formula, and all that gives its names a meaning.
struct Evaluator<'a> {
    formula: Tree,
    layer: &'a Layer<'a>,
    overlays: Vec<Overlay<'a>>,
    /// An error here matters only to a formula that uses the model or its states.
    dimensions: Result<Rc<Dimensions>>,
    declared_states: Vec<String>,
    step: usize,
}

impl Evaluator<'_> {
    fn evaluate(&self, complex: bool) -> Result<Evaluated> {
        let symbols = Symbols {
            complex,
            ..Symbols::default()
        };
        let dimensions = self.dimensions.clone().unwrap_or_default();
        let nominal = Scope::new(&symbols, self.layer, dimensions);
        self.evaluate_under(&nominal, &nominal, &self.overlays)
    }

    /// Lays the overlays over a scope, one at a time, and evaluates the formula on top.
    fn evaluate_under(
        &self,
        nominal: &Scope,
        scope: &Scope,
        overlays: &[Overlay],
    ) -> Result<Evaluated> {
        let Some((Overlay { label, table }, above)) = overlays.split_first() else {
            return self.evaluate_in(nominal, scope);
        };
        let layer = match (&self.dimensions, table) {
            (Ok(_), _) => layers::overlay(label.clone(), *table, scope)?,
            (Err(_), Some(table)) => Layer::new(
                label.clone(),
                None,
                table.table(keys::PARAMS)?,
                scope.files(),
            )?,
            (Err(_), None) => return self.evaluate_under(nominal, scope, above),
        };
        self.evaluate_under(nominal, &scope.under(&layer)?, above)
    }

    fn evaluate_in(&self, nominal: &Scope, scope: &Scope) -> Result<Evaluated> {
        let mut parts = Vec::new();
        let mut names_state = false;
        self.formula.visit_names(&mut |name, _| {
            if scope.definition(name).is_some() {
                return;
            }
            let is_state = match self.dimensions {
                Ok(_) => scope.dimensions.states.entries_named(name).is_some(),
                Err(_) => name == "x" || self.declared_states.iter().any(|state| state == name),
            };
            if is_state {
                names_state = true;
            } else {
                parts.extend(MODEL_PARTS.into_iter().find(|part| *part == name));
            }
        });
        if parts.is_empty() && !names_state {
            let value = scope.evaluate_unbounded(&self.formula)?;
            if !value.uses(VarKind::State) && !value.uses(VarKind::Input) {
                return self.numbers(&value, scope.symbols);
            }
        }

        self.dimensions.clone()?;
        let inputs = read_measured_inputs(nominal)?;
        let model = read_model(scope)?.as_assumed()?;
        let complex = scope.symbols.complex;
        if !complex && model.quantities().any(|quantity| !quantity.value.is_real()) {
            return self.evaluate(true);
        }
        for name in parts {
            scope.define(name, model_part(&model, name, self.formula.span)?);
        }
        let start = &model.initial_mean.value;
        let mut at_start = scope.evaluate_unbounded(&self.formula)?;
        at_start = at_start.renamed(VarKind::PreviousState, VarKind::State);
        at_start = at_start.with(VarKind::State, start, complex);
        // An input has its true value, at as much of the start as the model has.
        let states = &nominal.dimensions.states;
        let true_start =
            Matching::new(states, &model.state_space).value_from(start, &states.origin());
        for MeasuredInput { argument, value } in &inputs {
            let value = value
                .function
                .value
                .with(VarKind::State, &true_start, complex);
            at_start = argument.replaced(&at_start, &value);
        }
        self.numbers(&at_start, scope.symbols)
    }

    /// Finds the numbers at the step, with each random parameter at its mean.
    fn numbers(&self, value: &Matrix, symbols: &Symbols) -> Result<Evaluated> {
        let span = self.formula.span;
        for (kind, name) in [(VarKind::Nis, "nis"), (VarKind::Glr, "glr")] {
            if value.uses(kind) {
                return Err(
                    Diagnostic::at(span, format!("`{name}` has a value only in a run"))
                        .help("`lckf trace` writes the estimates of one"),
                );
            }
        }
        let mut warnings = Vec::new();
        if value.uses(VarKind::Draw) {
            let message =
                "this depends on parameters that are drawn for each run, and takes their means";
            warnings
                .push(Diagnostic::at(span, message).help("give them other values with `--set`"));
        }
        let draws = symbols.draws.borrow();
        let at_mean = value.substitute(|var| {
            (var.kind == VarKind::Draw).then(|| Expr::Constant(draws[var.index].mean()))
        });
        let mut varying = VaryingMatrix::<Complex<f64>>::new(&Quantity::unnamed(at_mean));
        let value = varying.unchecked(&Point::at_step(self.step));
        if value.iter().any(|entry| entry.is_nan()) {
            let message = format!("this has no value at step {}: it holds NaN", self.step);
            return Err(Diagnostic::at(span, message).help(
                "look for 0 / 0, an index out of range, or the root or logarithm of a negative number",
            ));
        }
        Ok(Evaluated { value, warnings })
    }
}

/// Finds the value of one of [`MODEL_PARTS`], for the formula at `span`.
fn model_part(model: &Model, name: &str, span: Span) -> Result<Matrix> {
    let quantity = match name {
        "F" => Some(&model.process.jacobian),
        "H" => Some(&model.measurement.jacobian),
        "f" => Some(&model.process.function),
        "h" => Some(&model.measurement.function),
        "u" => model.process.offset.as_ref(),
        "c" => model.measurement.offset.as_ref(),
        "Q" => Some(&model.process_noise),
        "R" => Some(&model.measurement_noise),
        "M" if model.cross_noise.is_none() => {
            return Ok(Matrix::zeros(model.states(), model.outputs()));
        }
        "M" => model.cross_noise.as_ref(),
        "x0" => Some(&model.initial_mean),
        "P0" => Some(&model.initial_covariance),
        _ => Some(&model.observed),
    };
    let value = quantity.map(|quantity| quantity.value.clone());
    value.ok_or_else(|| {
        Diagnostic::at(
            span,
            format!("`{name}` has become part of a nonlinear equation"),
        )
        .help("`f` and `h` include the known inputs")
    })
}
