//! The columns of the merged table, named as a wide table would name them.

use std::collections::HashMap;

use super::values::{NamedValue, TableValues, ValueKind};
use crate::data::{Column, Content, FeedEntry, Part};
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::limits;
use crate::scenario::shapes::Dimensions;

/// A wide table has the merged columns, and says which entry of which table fills each.
#[derive(Default)]
pub struct WideTable {
    pub columns: Vec<Column>,
    /// Each table has its entries here.
    pub entries: Vec<Vec<FeedEntry>>,
    by_name: HashMap<String, usize>,
    /// Each name of `columns` has the rows of its stack and the entries of a row here.
    shapes: HashMap<String, (usize, usize)>,
}

impl WideTable {
    /// Lays out the tables. Without `dimensions`, a stack has one row and there is no truth.
    pub fn new(
        tables: &[TableValues],
        dimensions: Option<&Dimensions>,
        is_timed: bool,
    ) -> Result<Self> {
        let mut wide = Self::default();
        if is_timed {
            wide.columns.push(Column::new(String::new(), Content::Real));
        }
        for table in tables {
            let height = dimensions.map_or(Ok(1), |dimensions| stack_height(table, dimensions))?;
            let mut entries = Vec::new();
            for value in &table.values {
                let width = value.entries.len();
                let height = if value.kind == ValueKind::Truth {
                    1
                } else {
                    height
                };
                if wide.columns.len() + height * width > limits::DATA_COLUMNS {
                    let message = format!(
                        "the tables together are past the limit of {} columns",
                        limits::DATA_COLUMNS
                    );
                    return Err(
                        Diagnostic::at(value.span, message).help("take fewer, or stack fewer rows")
                    );
                }
                let names = match (value.kind, dimensions) {
                    (ValueKind::Truth, None) => continue,
                    (ValueKind::Truth, Some(dimensions)) => truth_names(value, dimensions)?,
                    _ => wide.names(value, height, dimensions)?,
                };
                let is_output =
                    dimensions.is_some_and(|all| all.outputs.entries_named(&value.name).is_some());
                for (entry, formula) in value.entries.iter().enumerate() {
                    let mut columns = Vec::new();
                    for row in 0..height {
                        let index = row * width + entry;
                        let place = if table.stacks && !is_output {
                            (row, entry)
                        } else {
                            (index, 0)
                        };
                        let column = wide.column(&names[index], value, place, table.stacks);
                        if !formula.im.is_zero() {
                            wide.columns[column].content = Content::Complex;
                        }
                        columns.push(column);
                    }
                    entries.push(FeedEntry {
                        name: value.name.clone(),
                        formula: formula.clone(),
                        columns,
                    });
                }
            }
            wide.entries.push(entries);
        }
        Ok(wide)
    }

    /// Finds the column of that name, or adds it as this entry of the value.
    fn column(
        &mut self,
        name: &str,
        value: &NamedValue,
        (row, column): (usize, usize),
        stacks: bool,
    ) -> usize {
        if let Some(&index) = self.by_name.get(name) {
            return index;
        }
        let is_text = value.kind == ValueKind::OfHeader { is_text: true };
        let mut added = Column::new(
            name.into(),
            if is_text {
                Content::Text
            } else {
                Content::Real
            },
        );
        let is_written = value.kind == ValueKind::Written;
        if is_written || (stacks && value.kind != ValueKind::Truth) {
            added.part = Some(Part {
                name: value.name.clone(),
                row,
                column,
                is_written,
            });
        }
        self.by_name.insert(name.into(), self.columns.len());
        self.columns.push(added);
        self.columns.len() - 1
    }

    /// Names the columns of an output, an input or a value of the formulas, row after row.
    fn names(
        &mut self,
        value: &NamedValue,
        height: usize,
        dimensions: Option<&Dimensions>,
    ) -> Result<Vec<String>> {
        let (name, width) = (&value.name, value.entries.len());
        if *self.shapes.entry(name.clone()).or_insert((height, width)) != (height, width) {
            return Err(Diagnostic::at(
                value.span,
                format!("an earlier table gives `{name}` another size"),
            )
            .help("give it the same size in both, or give one of them another name"));
        }
        if let Some(outputs) = dimensions.map(|dimensions| &dimensions.outputs)
            && let Some(entries) = outputs.entries_named(name)
        {
            require_size(value, height * width, entries.len())?;
            return Ok(outputs.entry_names[entries].to_vec());
        }
        let name_of = |index: usize| match (height, width) {
            (1, 1) => name.clone(),
            (1, _) | (_, 1) => format!("{name}_{}", index + 1),
            _ => format!("{name}_{}_{}", index / width + 1, index % width + 1),
        };
        Ok((0..height * width).map(name_of).collect())
    }
}

/// Counts the rows that one time may have, which are those that its first output has room for.
fn stack_height(table: &TableValues, dimensions: &Dimensions) -> Result<usize> {
    if !table.stacks {
        return Ok(1);
    }
    for value in table
        .values
        .iter()
        .filter(|value| value.kind != ValueKind::Truth)
    {
        if let Some(entries) = dimensions.outputs.entries_named(&value.name) {
            return Ok(entries.len().div_ceil(value.entries.len()));
        }
    }
    Err(Diagnostic::at(
        table.span,
        "this table has `stack`, and no output to tell how many rows a time may have",
    )
    .help("give one of its names a size in `outputs`, as in `outputs = { range = 12 }`"))
}

fn truth_names(value: &NamedValue, dimensions: &Dimensions) -> Result<Vec<String>> {
    let states = &dimensions.states;
    let Some(entries) = states.entries_named(&value.name) else {
        return Err(Diagnostic::unknown(
            "state",
            &value.name,
            states.known_names(&states.entry_names),
        )
        .also(value.span, ""));
    };
    require_size(value, value.entries.len(), entries.len())?;
    Ok(states.entry_names[entries]
        .iter()
        .map(|entry| format!("{entry}_true"))
        .collect())
}

fn require_size(value: &NamedValue, given: usize, needed: usize) -> Result<()> {
    if given == needed {
        return Ok(());
    }
    let message = format!(
        "`{}` needs {}, and this gives {given}",
        value.name,
        counted(needed, "value")
    );
    Err(Diagnostic::at(value.span, message).help(
        "list a column for each entry; or, if each entry has a row of its own, add `stack = true`",
    ))
}
