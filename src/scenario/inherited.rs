//! Reads a key that a model has inherited from one with other states, by the names of the states.
//!
//! The key keeps the shape that it was written in. The model takes the rows of its own states, and a
//! parameter may stand in for a state that it lacks.

use std::rc::Rc;

use super::keys::model::STATES;
use super::layer::Layer;
use super::scope::Scope;
use super::shapes::{self, Dimensions, Size};
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::{Matrix, VarKind};
use crate::key::Key;
use crate::linalg::real_parts;
use crate::model::{Enters, Matching, Quantity};

/// A reader brings one key's value from the states that it was written for to a model's own.
pub struct KeyReader<'s, 'a> {
    own: &'s Scope<'a>,
    /// There is one only if those states differ.
    inherited: Option<Scope<'a>>,
}

impl<'s, 'a> KeyReader<'s, 'a> {
    /// Makes the reader for the topmost of these keys, which are alternatives.
    pub fn new(own: &'s Scope<'a>, keys: &[Key]) -> Self {
        let mut levels = own.levels();
        match levels.find(|level| keys.iter().any(|&key| level.layer.get(key).is_some())) {
            // The sizes in one and the same `states` follow the parameters, and so do its keys.
            Some(level) if has_later_states(own, level.layer) => {
                Self::with_dimensions(own, &level.dimensions)
            }
            _ => Self::with_dimensions(own, &own.dimensions),
        }
    }

    /// Makes the reader for what was written for the truth.
    pub fn of_nominal(own: &'s Scope<'a>) -> Self {
        Self::with_dimensions(own, own.nominal_dimensions())
    }

    fn with_dimensions(own: &'s Scope<'a>, dimensions: &Rc<Dimensions>) -> Self {
        let differ = !dimensions.states.has_same_names(&own.dimensions.states);
        Self {
            own,
            inherited: differ.then(|| own.for_formulas_of(dimensions.clone())),
        }
    }

    pub fn is_inherited(&self) -> bool {
        self.inherited.is_some()
    }

    /// Returns the scope to evaluate the key in.
    pub fn scope(&self) -> &Scope<'a> {
        self.inherited.as_ref().unwrap_or(self.own)
    }

    /// Returns the dimensions that the key's shape must have.
    pub fn written_for(&self) -> &Dimensions {
        &self.scope().written_for
    }

    fn matching(&self) -> Matching {
        Matching::new(&self.own.dimensions.states, &self.written_for().states)
    }

    /// Takes the value of an equation, which must have a row for each of the model's own entries.
    pub fn value(&self, quantity: Quantity, enters: Enters) -> Result<Quantity> {
        if enters == Enters::Process && self.is_inherited() {
            self.require_every_state(&quantity)?;
            return self.state_or_origin(quantity);
        }
        self.formulas(quantity)
    }

    /// Takes a state, in which whatever the key knows nothing of is 0.
    pub fn state_or_origin(&self, quantity: Quantity) -> Result<Quantity> {
        let origin = self.own.dimensions.states.origin();
        self.formulas(quantity.with_value(self.matching().value_from(&quantity.value, &origin)))
    }

    /// Takes a matrix with a row for each axis of an equation. A row that it knows nothing of is 0.
    pub fn rows_or_zero(&self, quantity: Quantity, enters: Enters) -> Result<Quantity> {
        if enters == Enters::Process && self.is_inherited() {
            return self.formulas(quantity.with_value(self.matching().rows_from(&quantity.value)));
        }
        self.formulas(quantity)
    }

    /// Takes a column, which must have a row for each of the model's own axes.
    pub fn rates(&self, quantity: Quantity) -> Result<Quantity> {
        self.require_every_state(&quantity)?;
        self.rows_or_zero(quantity, Enters::Process)
    }

    /// Takes the covariance of an equation in any of its forms. A scalar serves any states.
    pub fn covariance(&self, quantity: Quantity, enters: Enters) -> Result<Quantity> {
        if enters == Enters::Measurement
            || !self.is_inherited()
            || quantity.value.scalar().is_some()
        {
            let size = self.own.dimensions.rows(enters);
            return self.formulas(shapes::covariance(quantity, size)?);
        }
        self.require_every_state(&quantity)?;
        let written = shapes::covariance(quantity, self.written_for().states())?;
        let axes: Vec<usize> = self.matching().axes.into_iter().flatten().collect();
        self.formulas(written.with_value(written.value.picked(&axes, &axes)))
    }

    fn require_every_state(&self, quantity: &Quantity) -> Result<()> {
        let Some(axis) = self.matching().axes.iter().position(Option::is_none) else {
            return Ok(());
        };
        let Dimensions { states, span, .. } = &*self.own.dimensions;
        let key = &quantity.origin.name;
        let message = format!(
            "{key} was written for other states, and says nothing of `{}`",
            states.axis_names[axis]
        );
        Err(Diagnostic::at(quantity.origin.span, message)
            .also(*span, "this model has that state")
            .help(format!("give that model its own {key}")))
    }

    /// Replaces each state that the model lacks by the parameter of its name.
    pub fn formulas(&self, quantity: Quantity) -> Result<Quantity> {
        let Some(scope) = &self.inherited else {
            return Ok(quantity);
        };
        let complex = scope.symbols.complex;
        let own = self.own.own_state();
        let mut lacking = Matrix::zeros(self.written_for().states.entries(), 1);
        for variable in quantity.value.variable_indices(VarKind::State) {
            if let Some(entry) = (variable / real_parts(complex)).checked_sub(own.rows()) {
                lacking[(entry, 0)] = self.stand_in(entry, &quantity)?[(0, 0)].clone();
            }
        }
        let all = Matrix::stacked(1, [&own, &lacking]);
        Ok(quantity.with_value(quantity.value.with(VarKind::State, &all, complex)))
    }

    /// Finds the value that a parameter gives to one entry of the state that `user` was written for.
    fn stand_in(&self, entry: usize, user: &Quantity) -> Result<Matrix> {
        let states = &self.written_for().states;
        let mut vectors = states.vectors.iter();
        let vector = vectors
            .find(|vector| vector.entries.contains(&entry))
            .expect("each entry belongs to a vector");
        let candidates = [
            (&states.entry_names[entry], entry..entry + 1),
            (&vector.name, vector.entries.clone()),
        ];
        for (name, entries) in candidates {
            if let Some((_, parameter)) = self.own.definition(name) {
                let mut value =
                    user.with_value(Matrix::clone(&*self.own.parameter(name, parameter.span)?));
                value.origin.name = format!("`{name}`");
                value.origin.span = parameter.span;
                let value = shapes::vector(value, Size::new(entries.len(), "entry of that state"))?;
                let within = entry - entries.start;
                return Ok(value
                    .value
                    .block(within..within + 1, 0..1)
                    .without(VarKind::Time));
            }
        }
        let (key, name) = (&user.origin.name, &states.entry_names[entry]);
        let message =
            format!("{key} uses the state `{name}`, which a model that inherits it lacks");
        Err(Diagnostic::at(user.origin.span, message)
            .also(self.own.dimensions.span, "this model")
            .help(format!(
                "give that model its own {key}, or a value for the state: `params = {{ {name} = 0 }}`"
            )))
    }
}

/// Tells whether some layer above this one has `states`.
fn has_later_states(scope: &Scope, layer: &Layer) -> bool {
    let levels = scope.levels();
    let mut later = levels.take_while(|level| !std::ptr::eq(level.layer, layer));
    later.any(|level| level.layer.get(STATES).is_some())
}
