//! Reads a parameter of the form `{ file = "F.npy" }`.

use super::document::{Entry, Table};
use super::keys::file as keys;
use super::parameter_files::ParameterFiles;
use crate::data::{ColumnChoice, Selection};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::{Budget, Matrix};

/// This says where a parameter's matrix is. The file is read when a formula first needs it.
pub struct FileValue {
    path: String,
    selection: Selection,
    span: Span,
}

impl FileValue {
    pub fn read(table: Table) -> Result<Self> {
        let table = table.only(keys::ALL)?;
        let path = table.require(keys::FILE)?;
        let variable = table.get(keys::VARIABLE).map(Entry::text).transpose()?;
        let columns = table.get(keys::COLUMNS).map(read_columns).transpose()?;
        Ok(Self {
            path: path.text()?.into(),
            selection: Selection {
                variable: variable.map(String::from),
                columns: columns.unwrap_or_default(),
                delimiter: table.choice(keys::DELIMITER, keys::DELIMITERS)?,
                decimal: table.choice(keys::DECIMAL, keys::DECIMALS)?,
            },
            span: path.span(),
        })
    }

    pub fn load(&self, files: &ParameterFiles, budget: &Budget) -> Result<Matrix> {
        let numbers = files.matrix(&self.path, &self.selection, self.span)?;
        budget.reserve_entries(numbers.shape(), self.span)?;
        Ok(Matrix::from_numbers(&numbers))
    }
}

fn read_columns(entry: Entry) -> Result<Vec<ColumnChoice>> {
    let malformed = |span: Span| {
        Diagnostic::at(span, "`columns` takes names, or numbers from 1")
            .help("write `columns = [\"time\", \"current\"]` or `columns = [1, 3]`")
    };
    let mut columns = Vec::new();
    for item in entry.items() {
        columns.push(match (item.integer(), item.text()) {
            (Some(number), _) => ColumnChoice::Number(number as usize),
            (None, Ok(name)) => ColumnChoice::Name(name.into()),
            _ => return Err(malformed(item.span())),
        });
    }
    if columns.is_empty() {
        return Err(malformed(entry.span()));
    }
    Ok(columns)
}
