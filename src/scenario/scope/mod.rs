//! The parameters and keys that one model sees, and the values of formulas among them.

mod draw;
mod entries;
mod resolve;

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::document::Entry;
use super::layer::{Argument, Layer, Parameter};
use super::parameter_files::ParameterFiles;
use super::shapes::Dimensions;
use super::spaces::overlay_dimensions;
use super::symbols::Symbols;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::{Budget, DefinedFunction, Matrix, Names, Tree, evaluate, evaluate_unbounded};
use crate::key::Key;

pub use entries::{real_scalar, within_limit};

/// A parameter whose real components each move by an offset, from the index `first` on.
#[derive(Clone, Copy)]
pub struct MovedParameter<'a> {
    pub name: &'a str,
    pub first: usize,
}

/// A layer, with the states that the model had when that layer was on top.
#[derive(Clone)]
pub struct Level<'a> {
    pub layer: &'a Layer<'a>,
    pub dimensions: Rc<Dimensions>,
}

/// A stack of layers, in which the later ones override the earlier.
pub struct Scope<'a> {
    pub symbols: &'a Symbols,
    pub dimensions: Rc<Dimensions>,
    /// Its formulas were written for these states, which are its own unless they are inherited.
    pub written_for: Rc<Dimensions>,
    levels: Vec<Level<'a>>,
    /// `nominal.NAME` refers to this scope.
    nominal: Option<&'a Scope<'a>>,
    moved: Vec<MovedParameter<'a>>,
    /// Each parameter is evaluated once, when a formula first needs it.
    values: RefCell<HashMap<String, Rc<Matrix>>>,
    /// The parameters that these functions use have their values.
    resolved_functions: RefCell<HashSet<String>>,
    budget: Budget,
}

impl<'a> Scope<'a> {
    /// Makes the scope of the nominal model.
    pub fn new(symbols: &'a Symbols, layer: &'a Layer<'a>, dimensions: Rc<Dimensions>) -> Self {
        Self {
            symbols,
            dimensions: dimensions.clone(),
            written_for: dimensions.clone(),
            levels: vec![Level { layer, dimensions }],
            nominal: None,
            moved: Vec::new(),
            values: RefCell::default(),
            resolved_functions: RefCell::default(),
            budget: Budget::new(),
        }
    }

    /// Makes this scope with some parameters free to move, through every formula that uses them.
    pub fn moving(&self, moved: Vec<MovedParameter<'a>>) -> Self {
        Self {
            symbols: self.symbols,
            dimensions: self.dimensions.clone(),
            written_for: self.written_for.clone(),
            levels: self.levels.clone(),
            nominal: self.nominal,
            moved,
            values: RefCell::default(),
            resolved_functions: RefCell::default(),
            budget: Budget::new(),
        }
    }

    /// Makes this scope for formulas that were written for other states.
    pub fn for_formulas_of(&self, written_for: Rc<Dimensions>) -> Self {
        Self {
            written_for,
            ..self.moving(self.moved.clone())
        }
    }

    /// Makes this scope with one more layer on top, which may give it other states.
    pub fn under(&'a self, layer: &'a Layer<'a>) -> Result<Self> {
        let with = |dimensions: Rc<Dimensions>| {
            let mut scope = self.moving(Vec::new());
            scope.nominal = self.nominal.or(Some(self));
            scope.dimensions = dimensions.clone();
            scope.written_for = dimensions.clone();
            scope.levels.push(Level { layer, dimensions });
            scope
        };
        let dimensions =
            overlay_dimensions(&with(self.dimensions.clone()), layer, &self.dimensions);
        Ok(with(dimensions?))
    }

    pub fn nominal_dimensions(&self) -> &Rc<Dimensions> {
        &self.levels[0].dimensions
    }

    /// Lists the levels, with the topmost first.
    pub fn levels(&self) -> impl Iterator<Item = &Level<'a>> {
        self.levels.iter().rev()
    }

    /// Finds the entry of the topmost layer that has one of `keys`, which are alternatives.
    pub fn entry(&self, keys: &[Key]) -> Option<Entry<'a>> {
        self.levels()
            .find_map(|level| keys.iter().find_map(|&key| level.layer.get(key)))
    }

    pub fn files(&self) -> &ParameterFiles {
        &self.levels[0].layer.files
    }

    pub fn parameter_names(&self) -> impl Iterator<Item = &'a str> {
        let levels = self.levels.clone().into_iter();
        levels.flat_map(|level| level.layer.names.iter().copied())
    }

    /// Lists the noises and the inputs, each with the keys of the topmost layers that give them.
    pub fn arguments(&self) -> Vec<Argument<'a>> {
        let mut arguments: Vec<Argument> = Vec::new();
        for Level { layer, .. } in &self.levels {
            arguments.retain(|known| !layer.names.contains(&known.name));
            for &argument in &layer.arguments {
                let mut known = arguments.iter_mut();
                match known.find(|known| known.name == argument.name) {
                    Some(known) if known.is_input && argument.is_input => {
                        known.covariance = argument.covariance.or(known.covariance);
                    }
                    Some(known) => *known = argument,
                    None => arguments.push(argument),
                }
            }
        }
        arguments
    }

    /// Finds what defines a name, unless a later layer has made it a state.
    pub fn definition(&self, name: &str) -> Option<(&'a Layer<'a>, &'a Parameter)> {
        let is_state = |dimensions: &Dimensions| dimensions.states.entries_named(name).is_some();
        for Level { layer, dimensions } in self.levels() {
            if let Some(parameter) = layer.parameters.get(name) {
                let has_become_state = is_state(&self.dimensions) && !is_state(dimensions);
                return (!has_become_state).then_some((layer, parameter));
            }
        }
        None
    }

    /// Evaluates the parameter that is named at `span`.
    pub fn parameter(&self, name: &str, span: Span) -> Result<Rc<Matrix>> {
        self.resolve(name, span, &mut Vec::new())?;
        if self.function(name).is_some() {
            let message = format!("`{name}` is a function, and has no value to vary");
            return Err(Diagnostic::at(span, message).help("name a parameter that it uses"));
        }
        let value = self.values.borrow().get(name).cloned();
        let is_defined = self.definition(name).is_some();
        value.filter(|_| is_defined).ok_or_else(|| {
            Diagnostic::unknown("parameter", name, self.parameter_names()).also(span, "")
        })
    }

    /// Gives a value to a name that is no parameter.
    pub fn define(&self, name: &str, value: Matrix) {
        self.values.borrow_mut().insert(name.into(), Rc::new(value));
    }

    pub fn evaluate(&self, tree: &Tree) -> Result<Matrix> {
        self.resolve_names(tree, &mut Vec::new())?;
        not_empty(evaluate(tree, self, &self.budget)?, tree)
    }

    /// Evaluates a parameter or a bound, which may be `Inf`.
    pub fn evaluate_unbounded(&self, tree: &Tree) -> Result<Matrix> {
        self.resolve_names(tree, &mut Vec::new())?;
        not_empty(evaluate_unbounded(tree, self, &self.budget)?, tree)
    }
}

impl Names for Scope<'_> {
    fn value(&self, name: &str) -> Option<Rc<Matrix>> {
        let parameter = self.values.borrow().get(name).cloned();
        parameter.or_else(|| self.variable(name).map(Rc::new))
    }

    fn function(&self, name: &str) -> Option<DefinedFunction<'_>> {
        if let Some(name) = name.strip_prefix("nominal.") {
            return self.nominal?.function(name);
        }
        let (_, parameter) = self.definition(name)?;
        let function = parameter.definition.function()?;
        Some(DefinedFunction {
            function,
            names: self,
        })
    }

    fn is_column(&self, name: &str) -> bool {
        self.symbols.column(name).is_some()
            && !self.values.borrow().contains_key(name)
            && self.function(name).is_none()
            && self.written_for.states.entries_named(name).is_none()
            && self.dimensions.states.entries_named(name).is_none()
    }

    fn known(&self) -> Vec<String> {
        let mut names: Vec<String> = self.parameter_names().map(str::to_owned).collect();
        names.push("k".into());
        let states = &self.written_for.states;
        let of_states = states.known_names(&states.entry_names).into_iter();
        names.extend(of_states.map(str::to_owned));
        names.extend(self.arguments().iter().map(|known| known.name.to_owned()));
        for column in &self.symbols.columns {
            let name = column.part.as_ref().map_or(&column.name, |part| &part.name);
            if !name.is_empty() && names.last() != Some(name) {
                names.push(name.clone());
            }
        }
        if let Some(nominal) = self.nominal {
            names.extend(
                nominal
                    .parameter_names()
                    .map(|name| format!("nominal.{name}")),
            );
        }
        names
    }
}

fn not_empty(value: Matrix, tree: &Tree) -> Result<Matrix> {
    if value.entries().is_empty() {
        return Err(
            Diagnostic::at(tree.span, "this value is empty").help("give it at least one entry")
        );
    }
    Ok(value)
}
