//! Reads `[groups]`.

use super::document::{Entry, Table, require_distinct_names};
use super::keys::{group as keys, top};
use super::scope::Scope;
use super::shapes;
use crate::diagnostic::{Diagnostic, Result};
use crate::experiment::{DerivedQuantity, Group};
use crate::formula::{Term, VarKind};
use crate::limits;
use crate::linalg::real_parts;
use crate::model::{Equation, Space};

/// Reads the groups, after the group `all`.
pub fn read_groups(root: Table, nominal: &Scope) -> Result<Vec<Group>> {
    let mut errors = nominal.dimensions.states.axes();
    let mut groups = vec![Group {
        name: "all".into(),
        unit: None,
        errors: (0..errors).collect(),
        derived: None,
    }];
    let Some(table) = root.table(top::GROUPS)? else {
        return Ok(groups);
    };
    require_distinct_names(
        "group",
        table.entries().map(|entry| (entry.key, entry.key_span)),
    )?;
    for entry in table.entries() {
        if groups.len() > limits::GROUPS {
            let message = format!(
                "the scenario is past the limit of {} groups",
                limits::GROUPS
            );
            return Err(Diagnostic::at(entry.key_span, message).help("use fewer"));
        }
        let group = read_group(entry, nominal, errors)?;
        if group.derived.is_some() {
            errors += group.errors.len();
        }
        groups.push(group);
    }
    Ok(groups)
}

/// Reads one group. The errors of a derived quantity come after so many others.
fn read_group(entry: Entry, nominal: &Scope, earlier_errors: usize) -> Result<Group> {
    if entry.key.eq_ignore_ascii_case("all") {
        return Err(Diagnostic::at(
            entry.key_span,
            "the group `all` always exists, and holds every state",
        )
        .help("give this group another name"));
    }
    let states = &nominal.dimensions.states;
    let mut group = Group {
        name: entry.key.to_owned(),
        unit: None,
        errors: Vec::new(),
        derived: None,
    };
    if !entry.is_table() {
        group.errors = read_members(entry, states)?;
        return Ok(group);
    }
    let table = entry.table()?.only(keys::ALL)?;
    if let Some(unit) = table.get(keys::UNIT) {
        require_distinct_names("unit", [(unit.text()?, unit.span())])?;
        group.unit = Some(unit.text()?.to_owned());
    }
    match (table.get(keys::STATES), table.get(keys::VALUE)) {
        (Some(members), None) => group.errors = read_members(members, states)?,
        (None, Some(value)) => {
            let derived = read_derived(value, nominal)?;
            let size = derived.equation.function.value.rows();
            group.errors = (earlier_errors..earlier_errors + size).collect();
            group.derived = Some(derived);
        }
        _ => {
            return Err(
                Diagnostic::at(entry.span(), "a group needs either `states` or a `value`").help(
                    "write `{ states = [\"p\"], unit = \"m\" }` or `{ value = \"norm(v)\" }`",
                ),
            );
        }
    }
    Ok(group)
}

/// Lists the axes of the vectors and the entries that are named, each once.
fn read_members(entry: Entry, states: &Space) -> Result<Vec<usize>> {
    let names = entry.names("state")?;
    if names.is_empty() {
        return Err(
            Diagnostic::at(entry.span(), "this group is empty").help("list at least one state")
        );
    }
    let mut members = Vec::new();
    for (name, span) in names {
        let Some(axes) = states.axes_named(name) else {
            let known = states.known_names(&states.axis_names);
            let mut error = Diagnostic::unknown("state", name, known).also(span, "");
            if states.entries_named(name).is_some() {
                error = error.help(
                    "the error of a rotation has the entries `_1` to `_3`, and not those of its quaternion",
                );
            }
            return Err(error);
        };
        for axis in axes {
            if !members.contains(&axis) {
                members.push(axis);
            }
        }
    }
    Ok(members)
}

/// Refuses a complex quantity, once the whole scenario has turned out to be real.
pub fn require_real(groups: &[Group]) -> Result<()> {
    for derived in groups.iter().filter_map(|group| group.derived.as_ref()) {
        let value = &derived.equation.function;
        if !value.value.is_real() {
            let message = "this quantity is complex, in a real model";
            return Err(Diagnostic::at(value.origin.span, message)
                .help("give its real and imaginary parts as two entries"));
        }
    }
    Ok(())
}

fn read_derived(entry: Entry, nominal: &Scope) -> Result<DerivedQuantity> {
    let complex = nominal.symbols.complex;
    let states = &nominal.dimensions.states;
    let value = nominal.quantity(entry)?;
    let refused = if !value.value.uses(VarKind::State) {
        Some((
            "does not depend on the states",
            "write it as formulas of the states",
        ))
    } else if value.value.uses(VarKind::Input) {
        Some((
            "cannot depend on the inputs",
            "use the states, parameters and `k`",
        ))
    } else {
        None
    };
    if let Some((cause, help)) = refused {
        return Err(Diagnostic::at(entry.span(), format!("this quantity {cause}")).help(help));
    }
    let size = shapes::constraint_rows(&value, value.value.entries().len())?;
    let value = shapes::column(value, size)?;
    let space = Space::numbered('g', size.count);
    let equation = Equation::from_function(value.clone(), states, &space, complex)?;

    let mut conjugate_jacobian = None;
    if complex && !equation.is_holomorphic() {
        let conjugate = value.with_value(value.value.map(Term::conj));
        let jacobian = Equation::from_function(conjugate, states, &space, complex)?.jacobian;
        conjugate_jacobian = Some(jacobian.value.map(Term::conj));
    }
    let variables = value.value.variable_indices(VarKind::State);
    let is_used = |entry: usize| {
        let parts = real_parts(complex);
        variables
            .range(parts * entry..parts * (entry + 1))
            .next()
            .is_some()
    };
    let mut axes = Vec::new();
    for vector in &states.vectors {
        if !vector.is_rotation() {
            let pairs = vector.entries.clone().zip(vector.axes.clone());
            axes.extend(
                pairs
                    .filter(|&(entry, _)| is_used(entry))
                    .map(|(_, axis)| axis),
            );
        } else if vector.entries.clone().any(is_used) {
            axes.extend(vector.axes.clone());
        }
    }
    Ok(DerivedQuantity {
        equation,
        conjugate_jacobian,
        axes,
    })
}
