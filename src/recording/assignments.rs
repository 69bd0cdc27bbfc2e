//! The flags `--columns` and `--truth` where they name vectors or measured inputs.
//!
//! `p=a,b,c` gives a vector its columns: the items after a `NAME=COLUMN` go on with that name.

use crate::data::{Data, ReadOptions};
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::model::Space;

/// A name has been given these columns.
struct Assignment<'a> {
    name: &'a str,
    columns: Vec<&'a str>,
}

/// Formulas know the field of this index by one more name.
pub struct Alias {
    pub field: usize,
    pub name: String,
}

/// Divides a flag's items by their names, if the first has one.
fn assignments(items: &[String]) -> Option<Vec<Assignment<'_>>> {
    let mut all: Vec<Assignment> = Vec::new();
    for item in items {
        match item.rsplit_once('=') {
            Some((name, column)) => all.push(Assignment {
                name: name.trim(),
                columns: vec![column],
            }),
            None => all.last_mut()?.columns.push(item),
        }
    }
    Some(all)
}

impl Assignment<'_> {
    fn items(&self) -> Vec<String> {
        let mut items: Vec<String> = self.columns.iter().map(|&column| column.into()).collect();
        items[0] = format!("{}={}", self.name, items[0]);
        items
    }
}

/// Writes each vector that a flag names as its single entries.
pub fn by_entry(flag: &str, items: &[String], space: &Space) -> Result<Vec<String>> {
    let Some(assignments) = assignments(items) else {
        return Ok(items.to_vec());
    };
    let mut single = Vec::new();
    for assignment in assignments {
        let Assignment { name, columns } = &assignment;
        match space.entries_named(name) {
            Some(entries) if entries.len() == columns.len() && entries.len() > 1 => {
                let pairs = space.entry_names[entries].iter().zip(columns);
                single.extend(pairs.map(|(entry, column)| format!("{entry}={column}")));
            }
            Some(entries) if entries.len() > 1 => {
                let given = counted(columns.len(), "column");
                let message = format!(
                    "`{flag}` gives `{name}` {given}, and it needs {}",
                    entries.len()
                );
                return Err(Diagnostic::new(message).help(format!(
                    "list one for each entry, as in `{flag} {name}=a,b,c`"
                )));
            }
            _ => single.extend(assignment.items()),
        }
    }
    Ok(single)
}

/// Takes out of `--columns` what it says of these inputs, and returns that as further names.
pub fn take_inputs(
    options: &mut ReadOptions,
    inputs: &[String],
    data: &Data,
) -> Result<Vec<Alias>> {
    let is_input = |name: &str| {
        let vector = name
            .rsplit_once('_')
            .filter(|(_, entry)| entry.parse::<usize>().is_ok());
        let mut names = [Some(name), vector.map(|(vector, _)| vector)]
            .into_iter()
            .flatten();
        names.any(|name| inputs.iter().any(|input| input == name))
    };
    let finder = data.finder();
    let mut aliases = Vec::new();
    let mut rest = Vec::new();
    for assignment in assignments(&options.columns).unwrap_or_default() {
        if !is_input(assignment.name) {
            rest.extend(assignment.items());
            continue;
        }
        let mut vector = Space::default();
        vector.push_vector(assignment.name, assignment.columns.len());
        for (name, column) in vector.entry_names.into_iter().zip(assignment.columns) {
            let given = finder.given(column.trim())?;
            let mut fields = finder.fields.iter();
            let field = fields.position(|field| std::ptr::eq(field, given));
            aliases.extend(field.map(|field| Alias { field, name }));
        }
    }
    if !aliases.is_empty() {
        options.columns = rest;
    }
    Ok(aliases)
}
