//! Reads a filter's `type`, and gives that type the values of its own keys.

use std::ops::Range;

use super::document::{Entry, Table};
use super::equation::{EquationKeys, MEASUREMENT, PROCESS};
use super::keys::filter as keys;
use super::scope::{MovedParameter, Scope};
use super::shapes::{self, Size};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::estimator::{FILTER_TYPES, FilterType, TypeSettings, UncertainParameters};
use crate::formula::{Expr, Term, Var, VarKind};
use crate::key::{Key, Rule};
use crate::limits;
use crate::linalg::real_parts;
use crate::model::Quantity;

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
}

impl TypeSettings for FilterTable<'_> {
    fn start_span(&self) -> Option<Span> {
        self.table.get(keys::INIT).map(Entry::span)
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
        let complex = self.scope.symbols.complex;
        let own_states = self.scope.dimensions.states.entries() * real_parts(complex);
        let listed = self.table.require(key)?;
        let mut variances = Vec::new();
        let mut errors: Vec<(Entry, Range<usize>)> = Vec::new();
        for entry in listed.table()?.entries() {
            let first = own_states + variances.len();
            variances.extend(self.component_variances(entry)?);
            errors.push((entry, first..own_states + variances.len()));
        }
        if !(1..=limits::STATES).contains(&variances.len()) {
            let message = format!(
                "`{}` has {} entries, outside the limit of 1 to {}",
                key.name,
                variances.len(),
                limits::STATES
            );
            return Err(Diagnostic::at(listed.span(), message).help(format!(
                "name the uncertain parameters, as in `{}`",
                key.example
            )));
        }

        // The errors become states only afterwards, so that a linear `xdot` is still seen as one.
        let moved = errors.iter().map(|(entry, variables)| MovedParameter {
            name: entry.key,
            first: variables.start,
        });
        let scope = self.scope.moving(moved.collect());
        let read = |keys: EquationKeys| {
            let function = keys.read(&scope)?.into_function();
            let value = function.value.without(VarKind::Noise);
            Ok(function.with_value(value.renamed(VarKind::Offset, VarKind::State)))
        };
        let (process, measurement) = (read(PROCESS)?, read(MEASUREMENT)?);
        for (entry, variables) in errors {
            if !uses_states(&process, &variables) && !uses_states(&measurement, &variables) {
                let message = format!(
                    "`{}` does not appear in F, f, xdot, u, H, h or c",
                    entry.key
                );
                return Err(Diagnostic::at(entry.key_span, message).help(
                    "name a parameter of the equations; one of Q or R cannot be estimated this way",
                ));
            }
        }
        Ok(UncertainParameters {
            process,
            measurement,
            variances,
            complex,
        })
    }
}

impl FilterTable<'_> {
    /// Reads a parameter's standard deviations, and gives each of its real components a variance.
    fn component_variances(&self, entry: Entry) -> Result<Vec<Term>> {
        /// The square of a larger deviation could overflow.
        const LARGEST: f64 = 1e150;
        let parameter = self.scope.parameter(entry.key, entry.key_span)?;
        let size = Size::new(parameter.entries().len(), "entry of the parameter");
        let deviations = shapes::vector(self.scope.quantity(entry)?, size)?.value;
        let parts = real_parts(!parameter.is_real());
        let mut variances = Vec::new();
        for deviation in deviations.entries() {
            match deviation.re.value() {
                Some(value) if deviation.is_real() && (0.0..LARGEST).contains(&value) => {
                    variances.extend(vec![Term::from(value * value / parts as f64); parts]);
                }
                _ => {
                    return Err(Diagnostic::at(
                        entry.span(),
                        "a standard deviation must be a fixed number, 0 or more",
                    )
                    .help("give how far the parameter may be off"));
                }
            }
        }
        Ok(variances)
    }
}

/// Tells whether a function changes when the states of these indices are set to 0.
fn uses_states(function: &Quantity, indices: &Range<usize>) -> bool {
    let zeroed = |var: Var| {
        (var.kind == VarKind::State && indices.contains(&var.index)).then_some(Expr::ZERO)
    };
    // Both sides are rebuilt, so that both are simplified alike.
    !function
        .value
        .substitute(zeroed)
        .is_same_as(&function.value.substitute(|_| None))
}
