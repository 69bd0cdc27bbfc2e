//! Gives each parameter its value when a formula first needs it, and refuses cycles.

use std::collections::HashSet;
use std::rc::Rc;

use super::{Scope, not_empty};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::{Matrix, Names, Tree, VarKind, evaluate_unbounded, is_function};
use crate::limits;
use crate::scenario::keys::model::TIME_STEP;
use crate::scenario::layer::Definition;
use crate::scenario::variables::TIME;

/// One use of a parameter by the formula of another.
pub(super) struct Use {
    name: String,
    span: Span,
}

impl Scope<'_> {
    /// Evaluates the parameters that a formula uses before the formula itself, so that the depth
    /// of the two recursions adds instead of multiplying.
    pub(super) fn resolve_names(&self, tree: &Tree, chain: &mut Vec<Use>) -> Result<()> {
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
    pub(super) fn resolve(&self, name: &str, span: Span, chain: &mut Vec<Use>) -> Result<()> {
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
                let value = not_empty(evaluate_unbounded(tree, self, &self.budget)?, tree)?;
                self.with_clock(name, value)
            }
            Definition::Recorded => (self.symbols.recorded(name)).expect("the data have this name"),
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
                VarKind::Offset,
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
            if let Some(key) = self.separate_time_step() {
                self.require_sound_chain(TIME, span, chain)?;
                chain.push(Use {
                    name: TIME.to_owned(),
                    span,
                });
                self.resolve_names(&key.tree()?, chain)?;
                chain.pop();
            }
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
}
