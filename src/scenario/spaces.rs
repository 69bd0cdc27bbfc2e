//! Reads `states` and `outputs`, or counts them from the equations.

use std::rc::Rc;

use super::document::{Entry, require_distinct_names};
use super::equation::{EquationKeys, MEASUREMENT, PROCESS};
use super::keys::model as keys;
use super::layer::Layer;
use super::scope::Scope;
use super::shapes::Dimensions;
use super::symbols::Symbols;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::is_name;
use crate::key::Key;
use crate::limits;
use crate::model::{Matching, Space};

/// The way in which the states, or the outputs, get their names.
struct Naming {
    key: Key,
    noun: &'static str,
    letter: char,
    limit: usize,
    /// Without names, they are counted from this equation.
    equation: EquationKeys,
}

impl Naming {
    const STATES: Self = Self {
        key: keys::STATES,
        noun: "state",
        letter: 'x',
        limit: limits::STATES,
        equation: PROCESS,
    };
    const OUTPUTS: Self = Self {
        key: keys::OUTPUTS,
        noun: "output",
        letter: 'y',
        limit: limits::OUTPUTS,
        equation: MEASUREMENT,
    };

    /// Reads a list of names, or a table of vectors whose sizes are formulas of the scope.
    fn named(&self, scope: &Scope, entry: Entry) -> Result<Space> {
        let mut space = Space::default();
        if !entry.is_table() {
            let names = entry.names(self.noun)?;
            self.require_within_limit(names.len(), entry.span())?;
            for (name, span) in names {
                self.require_free(name, span)?;
                space.push_vector(name, 1);
            }
            return Ok(space);
        }
        let mut names: Vec<(String, Span)> = Vec::new();
        for vector in entry.table()?.entries() {
            self.push(scope, vector, &mut space)?;
            self.require_within_limit(space.axes(), entry.span())?;
            let added = &space.vectors[space.vectors.len() - 1];
            let mut own = vec![added.name.clone()];
            own.extend_from_slice(&space.entry_names[added.entries.clone()]);
            own.extend_from_slice(&space.axis_names[added.axes.clone()]);
            own.sort();
            own.dedup();
            names.extend(own.into_iter().map(|name| (name, vector.key_span)));
        }
        self.require_within_limit(space.axes(), entry.span())?;
        let names = names.iter().map(|(name, span)| (name.as_str(), *span));
        require_distinct_names(self.noun, names)?;
        Ok(space)
    }

    fn push(&self, scope: &Scope, vector: Entry, space: &mut Space) -> Result<()> {
        self.require_free(vector.key, vector.key_span)?;
        if !is_name(vector.key) {
            let message = format!("`{}` cannot name a vector", vector.key);
            return Err(Diagnostic::at(vector.key_span, message)
                .help("use letters, digits and `_`, starting with a letter"));
        }
        if vector
            .text()
            .is_ok_and(|text| text.trim().eq_ignore_ascii_case(keys::ROTATION))
        {
            space.push_rotation(vector.key);
            return Ok(());
        }
        let size = scope.whole(vector, 1, self.limit as u64).map_err(|error| {
            error.help(format!(
                "give a size from 1 to {}, or \"{}\"",
                self.limit,
                keys::ROTATION
            ))
        })?;
        space.push_vector(vector.key, size as usize);
        Ok(())
    }

    fn require_free(&self, name: &str, span: Span) -> Result<()> {
        if !matches!(name, "k" | "nis" | "step") {
            return Ok(());
        }
        Err(Diagnostic::at(span, format!("the name `{name}` is taken"))
            .help(format!("give the {} another", self.noun)))
    }

    /// Reads the names, or else numbers the rows of the equation.
    fn read(&self, scope: &Scope) -> Result<Space> {
        if let Some(entry) = scope.entry(&[self.key]) {
            return self.named(scope, entry);
        }
        let entry = self.equation.entry(scope)?;
        let count = self.equation.rows(scope, entry)?;
        self.require_within_limit(count, entry.span())?;
        Ok(Space::numbered(self.letter, count))
    }

    fn require_within_limit(&self, count: usize, span: Span) -> Result<()> {
        if (1..=self.limit).contains(&count) {
            return Ok(());
        }
        let message = format!(
            "the model has {count} {}, outside the limit of 1 to {}",
            self.key.name, self.limit
        );
        Err(Diagnostic::at(span, message).help("change its size"))
    }
}

/// Finds the states and the outputs of the nominal model. The `symbols` serve for this alone.
pub fn read_dimensions(layer: &Layer, symbols: &Symbols) -> Result<Rc<Dimensions>> {
    let span = layer.table.expect("the nominal layer has a table").span;
    let with_states = |states: Space| Dimensions {
        states,
        outputs: Space::default(),
        span,
    };
    let scope_with = |states: Space| Scope::new(symbols, layer, Rc::new(with_states(states)));

    // Until the states have been counted, `f` may use any default name.
    let uncounted = scope_with(Space::numbered('x', limits::STATES));
    let mut states = Naming::STATES.read(&uncounted);
    let is_counted = (states.as_ref()).is_ok_and(|states| states.axes() < limits::STATES);
    if !is_counted && layer.get(keys::STATES).is_none() && symbols.has_used_whole_state.get() {
        let size = size_of_other_keys(&uncounted);
        states = Naming::STATES.read(&scope_with(Space::numbered('x', size)));
    }
    let states = states?;
    let scope = scope_with(states.clone());
    let outputs = Naming::OUTPUTS.read(&scope)?;
    require_no_parameter_as_state(&scope, layer, &states)?;
    Ok(Rc::new(Dimensions {
        states,
        outputs,
        span,
    }))
}

/// Guesses the size of `x` from the first other key that shows it.
fn size_of_other_keys(scope: &Scope) -> usize {
    let telling = [
        keys::INITIAL_MEAN,
        keys::INITIAL_COVARIANCE,
        keys::PROCESS_NOISE,
        keys::SPECTRAL_DENSITY,
        keys::OBSERVATION,
    ];
    for key in telling {
        let Some(Ok(found)) = scope.entry(&[key]).map(|entry| scope.quantity(entry)) else {
            continue;
        };
        let size = if key.name == keys::OBSERVATION.name {
            found.value.columns()
        } else {
            found.value.rows().max(found.value.columns())
        };
        if size > 1 {
            return size.min(limits::STATES);
        }
    }
    1
}

/// Finds the states of a scope that has `layer` on top. Its outputs must be those `under` it.
pub fn overlay_dimensions(
    scope: &Scope,
    layer: &Layer,
    under: &Rc<Dimensions>,
) -> Result<Rc<Dimensions>> {
    if let Some(entry) = scope.entry(&[keys::OUTPUTS])
        && !(Naming::OUTPUTS.named(scope, entry)?).has_same_names(&under.outputs)
    {
        return Err(
            Diagnostic::at(entry.span(), "the outputs differ from the nominal ones")
                .help("every filter gets the same measurements; leave some out with `observed`"),
        );
    }
    let Some(entry) = scope.entry(&[keys::STATES]) else {
        return Ok(under.clone());
    };
    let states = Naming::STATES.named(scope, entry)?;
    if states.has_same_names(&under.states) {
        return Ok(under.clone());
    }
    require_no_parameter_as_state(scope, layer, &states)?;
    require_same_kinds(&states, &under.states, entry.span())?;
    require_same_kinds(&states, &scope.nominal_dimensions().states, entry.span())?;
    Ok(Rc::new(Dimensions {
        states,
        outputs: under.outputs.clone(),
        span: layer.table.map_or(under.span, |table| table.span),
    }))
}

/// Refuses a rotation that would be matched with numbers of the same name.
fn require_same_kinds(states: &Space, others: &Space, span: Span) -> Result<()> {
    for (own, other) in [(states, others), (others, states)] {
        let matching = Matching::new(own, other);
        for vector in own.rotations() {
            let found = &matching.entries[vector.entries.clone()];
            let axes = &matching.axes[vector.axes.clone()];
            let is_matched = found.iter().chain(axes).any(Option::is_some);
            if is_matched && !other.rotations().any(|same| same.name == vector.name) {
                let message = format!("`{}` is a rotation in only one model", vector.name);
                return Err(Diagnostic::at(span, message)
                    .help("states are matched by name, so give one of the two another"));
            }
        }
    }
    Ok(())
}

/// Refuses a name that a layer gives to a parameter too, if its formulas can use the states.
fn require_no_parameter_as_state(scope: &Scope, layer: &Layer, states: &Space) -> Result<()> {
    let formulas = [PROCESS.function, keys::DERIVATIVE, MEASUREMENT.function];
    let has_formulas = scope.entry(&formulas).is_some();
    for name in states.known_names(&states.entry_names) {
        let Some(parameter) = layer.parameters.get(name) else {
            continue;
        };
        if !layer.names.contains(&name) {
            let message = format!("`{name}` names both a state and a noise or an input");
            return Err(Diagnostic::at(parameter.span, message).help("rename one of them"));
        }
        if has_formulas {
            let message = format!("`{name}` names both a parameter and a state");
            return Err(Diagnostic::at(parameter.span, message).help("rename one of them"));
        }
    }
    Ok(())
}

/// Lists the names that the columns of `states`, `outputs` or `inputs` may have, before the sizes
/// of their vectors are known.
pub fn possible_names(entry: Entry) -> Vec<String> {
    let Ok(table) = entry.table() else {
        let names = entry
            .items()
            .into_iter()
            .filter_map(|name| name.text().ok());
        return names.map(str::to_owned).collect();
    };
    let most = limits::DATA_COLUMNS / table.entries().count().max(1);
    let mut space = Space::default();
    for vector in table.entries() {
        space.push_vector(vector.key, 1);
        space.push_rotation(vector.key);
        space.push_vector(vector.key, most.min(limits::OUTPUTS));
    }
    space.entry_names
}
