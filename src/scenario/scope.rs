//! The parameters and keys that one model sees, and the values of formulas among them.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::document::Entry;
use super::keys::model::TIME_STEP;
use super::layer::{Argument, Definition, Distribution, Layer, Parameter};
use super::parameter_files::ParameterFiles;
use super::shapes::Dimensions;
use super::spaces::overlay_dimensions;
use super::symbols::Symbols;
use super::variables::TIME;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::{
    Budget, DefinedFunction, Expr, Matrix, Names, Term, Tree, VarKind, evaluate,
    evaluate_unbounded, is_function,
};
use crate::key::{Key, Rule};
use crate::limits;
use crate::linalg::tolerance::WHOLE_NUMBER;
use crate::model::{Draw, Quantity};

/// A parameter whose real components each move by a variable, from the index `first` on.
#[derive(Clone, Copy)]
pub struct MovedParameter<'a> {
    pub name: &'a str,
    pub kind: VarKind,
    pub first: usize,
}

/// One use of a parameter by the formula of another.
struct Use {
    name: String,
    span: Span,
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

    /// Evaluates an entry, in which the kinds `Nis` and `Noise` may stand only if `allowed`. The
    /// time is that of the step's end, unless the kind `Time` is allowed.
    pub fn quantity_with(&self, entry: Entry, allowed: &[VarKind]) -> Result<Quantity> {
        let mut value = self.evaluate(&entry.tree()?)?;
        let restricted = [
            (
                VarKind::Nis,
                "`nis`",
                "use `nis` only in a constraint's `when`",
            ),
            (
                VarKind::Noise,
                "a named noise",
                "use a noise only in the model's equations: `f`, `xdot` or `h`",
            ),
        ];
        for (kind, what, help) in restricted {
            if value.uses(kind) && !allowed.contains(&kind) {
                let message = format!("`{}` cannot depend on {what}", entry.key);
                return Err(Diagnostic::at(entry.span(), message).help(help));
            }
        }
        if !allowed.contains(&VarKind::Time) {
            value = value.without(VarKind::Time);
        }
        Ok(Quantity {
            value,
            origin: entry.origin(),
        })
    }

    pub fn quantity(&self, entry: Entry) -> Result<Quantity> {
        self.quantity_with(entry, &[])
    }

    /// Evaluates an entry that may be absent.
    pub fn quantity_or(&self, entry: Option<Entry>, default: f64) -> Result<Quantity> {
        match entry {
            Some(entry) => self.quantity(entry),
            None => Ok(Quantity::unnamed(Term::from(default).into())),
        }
    }

    /// Evaluates a coefficient of a state constraint, which must not depend on the states.
    pub fn without_states(&self, entry: Entry) -> Result<Quantity> {
        let quantity = self.quantity(entry)?;
        if quantity.value.uses(VarKind::State) {
            return Err(Diagnostic::at(
                entry.span(),
                format!("`{}` cannot depend on the states", entry.key),
            )
            .help("write a nonlinear equality with `a`"));
        }
        Ok(quantity)
    }

    /// Evaluates a fixed real number that must obey the rule.
    pub fn fixed(&self, entry: Entry, rule: Rule) -> Result<f64> {
        match real_scalar(&self.quantity(entry)?)?.value() {
            Some(value) if (rule.holds)(value) => Ok(value),
            _ => {
                let message = format!("`{}` must be a fixed number, {}", entry.key, rule.in_words);
                Err(Diagnostic::at(entry.span(), message).help("change it"))
            }
        }
    }

    /// Evaluates a fixed whole number that must be within these limits.
    pub fn whole(&self, entry: Entry, least: u64, most: u64) -> Result<u64> {
        let number = match entry.integer() {
            Some(number) => number,
            None => match self.evaluate(&entry.tree()?)?.fixed_real() {
                Some(value)
                    if (value - value.round()).abs() < WHOLE_NUMBER && value.round() >= 0.0 =>
                {
                    value.round() as u64
                }
                _ => {
                    return Err(Diagnostic::at(
                        entry.span(),
                        format!("`{}` must be a fixed whole number", entry.key),
                    )
                    .help(format!("use one from {least} to {most}")));
                }
            },
        };
        within_limit(entry.key, number, least, most).map_err(|error| error.also(entry.span(), ""))
    }

    /// Evaluates the parameters that a formula uses before the formula itself, so that the depth
    /// of the two recursions adds instead of multiplying.
    fn resolve_names(&self, tree: &Tree, chain: &mut Vec<Use>) -> Result<()> {
        let mut names = Vec::new();
        tree.visit_names(&mut |name, span| names.push((name, span)));
        // In `trace = "trace(A)"` the second name is that of the built-in function.
        if let Some(Use { name: own, .. }) = chain.last()
            && is_function(own)
            && self.function(own).is_none()
            && !tree.has_bare(own)
        {
            names.retain(|(name, _)| name != own);
        }
        for (name, span) in names {
            self.resolve(name, span, chain)?;
        }
        Ok(())
    }

    /// Evaluates a name if it is a parameter that has no value yet. `chain` holds the parameters
    /// that are waiting for it.
    fn resolve(&self, name: &str, span: Span, chain: &mut Vec<Use>) -> Result<()> {
        if self.values.borrow().contains_key(name)
            || self.resolved_functions.borrow().contains(name)
        {
            return Ok(());
        }
        if let (Some(nominal), Some(own_name)) = (self.nominal, name.strip_prefix("nominal.")) {
            if nominal.function(own_name).is_some() {
                nominal.resolve(own_name, span, &mut Vec::new())?;
                return self.require_same_states_for(nominal, own_name, span);
            }
            let value = self.in_own_states(nominal.parameter(own_name, span)?, name, span)?;
            self.values.borrow_mut().insert(name.to_owned(), value);
            return Ok(());
        }
        let Some((layer, parameter)) = self.definition(name) else {
            if name == TIME && self.dimensions.states.entries_named(name).is_none() {
                self.resolve_time(span, chain)?;
            }
            return Ok(());
        };
        self.require_sound_chain(name, span, chain)?;
        let definition = &parameter.definition;
        // An input's value only gives its size, which the data or the nominal model may have done.
        let needs_trees = !matches!(definition, Definition::Input(_))
            || !self.symbols.has_data && self.nominal.is_none();
        chain.push(Use {
            name: name.to_owned(),
            span,
        });
        for tree in definition.trees().into_iter().filter(|_| needs_trees) {
            self.resolve_names(tree, chain)?;
        }
        chain.pop();
        if definition.function().is_some() {
            self.resolved_functions.borrow_mut().insert(name.to_owned());
            return Ok(());
        }

        let mut value = match definition {
            Definition::Formula(tree) => {
                not_empty(evaluate_unbounded(tree, self, &self.budget)?, tree)?
            }
            Definition::Column(index) => self.symbols.input(*index),
            Definition::File(value) => value.load(&layer.files, &self.budget)?,
            Definition::Noise(covariance) => self.noise_variables(name, covariance)?,
            Definition::Input(value) => {
                self.input_variables(name, parameter.span, value.as_ref(), self.nominal)?
            }
            Definition::Drawn(distribution) => {
                self.draw(&format!("{}.{name}", layer.label), distribution)?
            }
        };
        if let Some(moved) = self.moved.iter().find(|moved| moved.name == name) {
            let offsets = Matrix::variables(
                moved.kind,
                moved.first,
                value.entries().len(),
                !value.is_real(),
            );
            value = Matrix::from_fn(value.rows(), value.columns(), |i, j| {
                &value[(i, j)] + &offsets[(j * value.rows() + i, 0)]
            });
        }
        self.values
            .borrow_mut()
            .insert(name.to_owned(), Rc::new(value));
        Ok(())
    }

    /// Refuses a function of the nominal model that uses its states by name, if this model has others.
    fn require_same_states_for(&self, nominal: &Scope, function: &str, span: Span) -> Result<()> {
        if self
            .dimensions
            .states
            .has_same_names(&nominal.dimensions.states)
        {
            return Ok(());
        }
        let mut waiting = vec![function];
        let mut seen = HashSet::new();
        while let Some(name) = waiting.pop() {
            if nominal
                .value(name)
                .is_some_and(|value| value.uses(VarKind::State))
            {
                let message = format!(
                    "`nominal.{function}` uses the nominal states, and this model has others"
                );
                return Err(Diagnostic::at(span, message).help("pass them to it as arguments"));
            }
            if let Some((_, parameter)) = nominal.definition(name)
                && seen.insert(name)
            {
                for tree in parameter.definition.trees() {
                    tree.visit_names(&mut |used, _| waiting.push(used));
                }
            }
        }
        Ok(())
    }

    /// Gives `t` its value, if the scenario has a time.
    fn resolve_time(&self, span: Span, chain: &mut Vec<Use>) -> Result<()> {
        if self.symbols.column(TIME).is_none() {
            self.resolve(TIME_STEP.name, span, chain)?;
        }
        let time = self.time(span)?;
        self.values
            .borrow_mut()
            .insert(TIME.to_owned(), Rc::new(time));
        Ok(())
    }

    /// Refuses a parameter that waits for itself, or that makes the chain too long.
    fn require_sound_chain(&self, name: &str, span: Span, chain: &[Use]) -> Result<()> {
        if let Some(start) = chain.iter().position(|link| link.name == name) {
            let path: Vec<&str> = chain[start..]
                .iter()
                .map(|link| link.name.as_str())
                .collect();
            let mut error = Diagnostic::at(
                span,
                format!(
                    "the parameters form a cycle: {} -> {name}",
                    path.join(" -> ")
                ),
            );
            for link in &chain[start + 1..] {
                error = error.also(link.span, "");
            }
            return Err(error.help(match self.nominal {
                Some(_) => format!("write `nominal.{name}` for the nominal value"),
                None if self.function(name).is_some() => {
                    "a function cannot call itself, directly or through others".into()
                }
                None => "define one of them without the others".into(),
            }));
        }
        if chain.len() == limits::PARAMETER_CHAIN {
            let message = format!(
                "parameters use one another past the limit of {} levels",
                limits::PARAMETER_CHAIN
            );
            return Err(Diagnostic::at(span, message).help("join some of them into one formula"));
        }
        Ok(())
    }

    /// Builds a random parameter from one unit random number for each entry.
    fn draw(&self, key: &str, distribution: &Distribution) -> Result<Matrix> {
        let is_normal = distribution.is_normal;
        let first = self.evaluate(&distribution.first)?;
        let second = self.evaluate(&distribution.second)?;
        let span = distribution.first.span.to(distribution.second.span);
        let (rows, columns) = if first.scalar().is_some() {
            second.shape()
        } else {
            first.shape()
        };
        let shapes_agree = second.scalar().is_some() || second.shape() == (rows, columns);
        if !first.is_real() || !second.is_real() || !shapes_agree {
            let message = format!(
                "a distribution needs real values of one shape, not these {} and {}",
                first.size(),
                second.size()
            );
            return Err(Diagnostic::at(span, message)
                .help("give two real scalars, or two real matrices of one shape"));
        }
        if rows * columns > limits::OUTPUTS {
            let message = format!(
                "a random parameter is past the limit of {} entries",
                limits::OUTPUTS
            );
            return Err(Diagnostic::at(span, message).help("draw fewer"));
        }
        let mut value = Matrix::zeros(rows, columns);
        for j in 0..columns {
            for i in 0..rows {
                let entry = |side: &Matrix| side[(i % side.rows(), j % side.columns())].re.clone();
                let scale = if is_normal {
                    entry(&second)
                } else {
                    entry(&second) - entry(&first)
                };
                if scale.value().is_some_and(|scale| scale < 0.0) {
                    return Err(if is_normal {
                        Diagnostic::at(span, "the standard deviation is negative")
                            .help("write `[mean, sd]`, with sd 0 or more")
                    } else {
                        Diagnostic::at(span, "the lower bound is above the upper one")
                            .help("write `[low, high]`")
                    });
                }
                let unit = self.symbols.draw(Draw {
                    key: format!("{key}({i}, {j})"),
                    is_normal,
                });
                value[(i, j)] = (entry(&first) + scale * unit).into();
            }
        }
        Ok(value)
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
        names.extend(
            self.symbols
                .columns
                .iter()
                .map(|column| column.name.clone()),
        );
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

/// Requires a count to be from `least` to `most`.
pub fn within_limit(name: &str, value: u64, least: u64, most: u64) -> Result<u64> {
    let message = if value < least {
        format!("`{name}` must be at least {least}")
    } else if value > most {
        format!("`{name}` is {value}, past the limit of {most}")
    } else {
        return Ok(value);
    };
    Err(Diagnostic::new(message).help(format!("use a whole number from {least} to {most}")))
}

/// Requires one real number, such as a condition or a probability.
pub fn real_scalar(quantity: &Quantity) -> Result<Expr> {
    let Quantity { value, origin } = quantity;
    if let Some(term) = value.scalar()
        && term.is_real()
    {
        return Ok(term.re.clone());
    }
    let message = format!(
        "{} must be one real number (1x1), not this {} value",
        origin.name,
        value.size()
    );
    Err(Diagnostic::at(origin.span, message).help("give a scalar, such as `0.5` or `\"k > 100\"`"))
}
