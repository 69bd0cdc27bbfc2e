//! Reads the bounds and the inequalities of a `state_constraint`.

use std::ops::Range;

use super::document::{Entry, Table};
use super::keys::state_constraint as keys;
use super::scope::{Scope, real_scalar};
use super::shapes::{self, Dimensions, Size};
use crate::diagnostic::{Diagnostic, Origin, Result, Span};
use crate::formula::{Expr, Matrix, Term, VarKind};
use crate::limits;
use crate::model::{Bounds, Inequalities, Quantity, Space};

/// The rows of `C x <= d` that have been read so far.
#[derive(Default)]
struct Rows {
    blocks: Vec<Matrix>,
    bounds: Vec<Term>,
    /// At most one row of each of these ranges can hold with equality.
    exclusive: Vec<Range<usize>>,
}

impl Rows {
    fn add_bounds(&mut self, state: usize, states: usize, bounds: &Bounds) {
        let first = self.bounds.len();
        for (bound, sign) in [(&bounds.lower, -1.0), (&bounds.upper, 1.0)] {
            if let Some(bound) = bound {
                let mut row = Matrix::zeros(1, states);
                row[(0, state)] = sign.into();
                self.blocks.push(row);
                self.bounds.push(Term::from(bound * sign));
            }
        }
        self.exclusive.push(first..self.bounds.len());
    }

    fn add_general(&mut self, matrix: Matrix, bound: &Matrix) {
        for entry in bound.entries() {
            self.exclusive
                .push(self.bounds.len()..self.bounds.len() + 1);
            self.bounds.push(entry.clone());
        }
        self.blocks.push(matrix);
    }

    /// Lists the sets of rows that may hold with equality at once, which is at most one a state.
    fn active_sets(&self, states: usize, table: Span) -> Result<Vec<Vec<usize>>> {
        let mut sets: Vec<Vec<usize>> = vec![Vec::new()];
        for rows in &self.exclusive {
            for index in 0..sets.len() {
                if sets[index].len() < states {
                    for row in rows.clone() {
                        sets.push([&sets[index][..], &[row]].concat());
                    }
                }
            }
            if sets.len() > limits::ACTIVE_SETS {
                let message = format!(
                    "the inequalities can be active in more ways than the limit of {}",
                    limits::ACTIVE_SETS
                );
                return Err(Diagnostic::at(table, message)
                    .help("use fewer, or only bounds with `weight = \"identity\"`"));
            }
        }
        Ok(sets)
    }
}

/// Reads all inequalities, if there are any. Where `clipping_is_projection`, bounds alone need no
/// search for the active ones.
pub fn read_inequalities(
    table: Table,
    scope: &Scope,
    dimensions: &Dimensions,
    clipping_is_projection: bool,
) -> Result<Option<Inequalities>> {
    let n = dimensions.states.axes();
    let lower = read_bounds(table.get(keys::LOWER), f64::NEG_INFINITY, scope, dimensions)?;
    let upper = read_bounds(table.get(keys::UPPER), f64::INFINITY, scope, dimensions)?;
    let mut rows = Rows::default();
    let mut state_bounds = Vec::new();
    for (state, (lower, upper)) in lower.into_iter().zip(upper).enumerate() {
        if let (Some(lower), Some(upper)) = (&lower, &upper)
            && upper.less(lower).value() == Some(1.0)
        {
            let message = format!(
                "the lower bound of `{}` is above its upper bound",
                dimensions.states.axis_names[state]
            );
            return Err(Diagnostic::at(table.span, message).help("swap them"));
        }
        let bounds = Bounds { lower, upper };
        rows.add_bounds(state, n, &bounds);
        state_bounds.push(bounds);
    }
    let has_general =
        table.get(keys::INEQUALITY_MATRIX).is_some() || table.get(keys::INEQUALITY_BOUND).is_some();
    if has_general {
        let matrix = scope.without_states(table.require(keys::INEQUALITY_MATRIX)?)?;
        let matrix = shapes::rows_over_states(matrix, dimensions.state_entries())?;
        let is_used = |entry: usize| !matrix.value.column(entry).iter().all(Term::is_zero);
        require_no_rotation(&dimensions.states, is_used, matrix.origin.span)?;
        let matrix = (dimensions.states.on_axes(&matrix.value.transpose())).transpose();
        let bound = scope.without_states(table.require(keys::INEQUALITY_BOUND)?)?;
        let bound = shapes::vector(bound, Size::new(matrix.rows(), "row of `C`"))?.value;
        rows.add_general(matrix, &bound);
    }
    if rows.bounds.is_empty() {
        return Ok(None);
    }
    if scope.symbols.complex {
        return Err(
            Diagnostic::at(table.span, "a complex model cannot have inequalities")
                .help("write the real and imaginary parts as real states"),
        );
    }
    let named = |value| Quantity {
        value,
        origin: Origin {
            name: "an inequality".into(),
            span: table.span,
        },
    };
    Ok(Some(Inequalities {
        active_sets: if clipping_is_projection && !has_general {
            Vec::new()
        } else {
            rows.active_sets(n, table.span)?
        },
        matrix: named(Matrix::stacked(n, &rows.blocks)),
        bound: named(Matrix::vector(rows.bounds)),
        state_bounds,
    }))
}

/// Refuses an inequality on any entry of a quaternion.
fn require_no_rotation(states: &Space, is_used: impl Fn(usize) -> bool, span: Span) -> Result<()> {
    for vector in states.rotations() {
        if vector.entries.clone().any(&is_used) {
            let message = format!("the rotation `{}` cannot have an inequality", vector.name);
            return Err(Diagnostic::at(span, message).help(
                "q and -q are the same turn; bound the other states by name, as in `{ p = 0 }`",
            ));
        }
    }
    Ok(())
}

/// Reads one bound for each axis of the state.
fn read_bounds(
    entry: Option<Entry>,
    unbounded: f64,
    scope: &Scope,
    dimensions: &Dimensions,
) -> Result<Vec<Option<Expr>>> {
    let states = &dimensions.states;
    let Some(entry) = entry else {
        return Ok(vec![None; states.axes()]);
    };
    let mut bounds = vec![None; states.entries()];
    if entry.is_table() {
        let names = states.known_names(&states.entry_names);
        for item in entry.table()?.only_names(&names)?.entries() {
            let entries = states.entries_named(item.key).expect("the name is known");
            let size = Size::new(entries.len(), "entry of that state");
            bounds.splice(entries, read_vector(item, unbounded, scope, size)?);
        }
    } else {
        bounds = read_vector(entry, unbounded, scope, dimensions.state_entries())?;
    }
    require_no_rotation(states, |entry| bounds[entry].is_some(), entry.span())?;
    let of_axes = states.entry_of_axes().into_iter();
    Ok(of_axes.map(|entry| bounds[entry?].clone()).collect())
}

/// Reads so many bounds, among which `unbounded` stands for none.
fn read_vector(
    entry: Entry,
    unbounded: f64,
    scope: &Scope,
    size: Size,
) -> Result<Vec<Option<Expr>>> {
    let bound = |item: Entry| {
        if item.is_float(unbounded) {
            return Ok(None);
        }
        let bound = real_scalar(&with_infinities(item, scope)?)?;
        finite_bound(bound, unbounded, item)
    };
    // TOML's own infinity is no formula, so an array with one is read item by item.
    let items = entry.items();
    if items.iter().any(|item| item.is_float(unbounded)) {
        let shape = Quantity {
            value: Matrix::zeros(items.len(), 1),
            origin: entry.origin(),
        };
        shapes::vector(shape, size)?;
        return (0..size.count)
            .map(|i| bound(items[i % items.len()]))
            .collect();
    }
    let all = shapes::vector(with_infinities(entry, scope)?, size)?;
    let real = |term: &Term| {
        let bound = real_scalar(&all.with_value(term.clone().into()))?;
        finite_bound(bound, unbounded, entry)
    };
    all.value.entries().iter().map(real).collect()
}

fn with_infinities(entry: Entry, scope: &Scope) -> Result<Quantity> {
    let value = scope.evaluate_unbounded(&entry.tree()?)?;
    if [VarKind::State, VarKind::Nis, VarKind::Glr, VarKind::Noise]
        .into_iter()
        .any(|kind| value.uses(kind))
    {
        // This gives the error.
        return scope.without_states(entry);
    }
    Ok(Quantity {
        value: value.without(VarKind::Time),
        origin: entry.origin(),
    })
}

fn finite_bound(bound: Expr, unbounded: f64, entry: Entry) -> Result<Option<Expr>> {
    match bound.value() {
        Some(value) if value == unbounded => Ok(None),
        Some(value) if value.is_infinite() => {
            let message = format!("no state can meet a bound of {value}");
            Err(Diagnostic::at(entry.span(), message)
                .help(format!("write `{unbounded}` for no bound")))
        }
        _ => Ok(Some(bound)),
    }
}
