//! Reads the `parameters` that an augmented or a consider filter takes as uncertain.

use std::ops::Range;

use super::document::Entry;
use super::equation::{EquationKeys, MEASUREMENT, PROCESS};
use super::scope::{MovedParameter, Scope};
use super::shapes::{self, Size};
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::{DEVIATION, DRIFT, ParameterEntry, UncertainParameters};
use crate::formula::{Expr, Matrix, Var, VarKind};
use crate::key::Key;
use crate::limits;
use crate::linalg::real_parts;
use crate::model::{Quantity, Space};

/// The square of a larger deviation could overflow.
const LARGEST_DEVIATION: f64 = 1e150;

/// Reads the table that `listed` gives to that key.
pub fn read_uncertain_parameters(
    listed: Entry,
    key: Key,
    scope: &Scope,
) -> Result<UncertainParameters> {
    let complex = scope.symbols.complex;
    let own_states = scope.dimensions.states.entries() * real_parts(complex);
    let mut entries = Vec::new();
    let mut errors: Vec<(Entry, Range<usize>)> = Vec::new();
    let mut next = own_states;
    for entry in listed.table()?.entries() {
        let first = next;
        for found in read_entries(entry, scope)? {
            next += found.parts;
            entries.push(found);
        }
        errors.push((entry, first..next));
    }
    if !(1..=limits::STATES).contains(&(next - own_states)) {
        let message = format!(
            "`{}` has {} entries, outside the limit of 1 to {}",
            key.name,
            next - own_states,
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
    let scope = scope.moving(moved.collect());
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
        entries,
        complex,
    })
}

/// Reads one parameter, which has a standard deviation or a table with that and its drift.
fn read_entries(entry: Entry, scope: &Scope) -> Result<Vec<ParameterEntry>> {
    let parameter = scope.parameter(entry.key, entry.key_span)?;
    let parameter = parameter.without(VarKind::Noise).without(VarKind::Time);
    let count = parameter.entries().len();
    let size = Size::new(count, "entry of the parameter");
    let (mut deviation, mut drifts) = (entry, Matrix::zeros(count, 1));
    if entry.is_table() {
        let table = entry.table()?.only(&[DEVIATION, DRIFT])?;
        deviation = table.require(DEVIATION)?;
        if let Some(drift) = table.get(DRIFT) {
            drifts = shapes::vector(scope.quantity(drift)?, size)?.value;
            if !are_deviations(&drifts) || drifts.uses(VarKind::State) {
                let message = "a drift must be real, 0 or more, and free of the states";
                return Err(Diagnostic::at(drift.span(), message)
                    .help("give the standard deviation of the parameter's change in one step"));
            }
        }
    }
    let deviations = shapes::vector(scope.quantity(deviation)?, size)?.value;
    if !are_deviations(&deviations) || !deviations.uses_only(&[]) {
        let message = "a standard deviation must be a fixed number, 0 or more";
        return Err(
            Diagnostic::at(deviation.span(), message).help("give how far the parameter may be off")
        );
    }

    let mut names = Space::default();
    names.push_vector(entry.key, count);
    let mut entries = Vec::new();
    for (i, name) in names.entry_names.into_iter().enumerate() {
        entries.push(ParameterEntry {
            name,
            assumed: parameter.entries()[i].clone(),
            parts: real_parts(!parameter.is_real()),
            variance: deviations[(i, 0)].norm_squared(),
            drift_variance: drifts[(i, 0)].norm_squared(),
        });
    }
    Ok(entries)
}

/// Tells whether all entries are real, and the fixed ones can be standard deviations.
fn are_deviations(values: &Matrix) -> bool {
    let mut fixed = values.parts().filter_map(Expr::value);
    values.is_real() && fixed.all(|value| (0.0..LARGEST_DEVIATION).contains(&value))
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
