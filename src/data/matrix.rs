//! One matrix of finite numbers, from a file of any format.

use std::sync::Arc;

use super::array::{Numbers, Unusable, matrix_shape};
use super::errors::{excerpt, place};
use super::format::SNIFFED_BYTES;
use super::options::{Decimal, Delimiter};
use super::table_matrix::read_table;
use super::{mat, npy, npz, text, zip};
use crate::diagnostic::{Diagnostic, Result};

/// Octave saves a text with this start by default, in which all variables stand under one another.
const OCTAVE_TEXT: &[u8] = b"# Created by Octave";

/// A selection says which part of a file is the matrix, and how a text table is written.
#[derive(Clone, Default, PartialEq)]
pub struct Selection {
    pub variable: Option<String>,
    /// Without any, all columns are taken.
    pub columns: Vec<ColumnChoice>,
    pub delimiter: Option<Delimiter>,
    pub decimal: Option<Decimal>,
}

/// A column is chosen by its number from 1, or by its name.
#[derive(Clone, PartialEq)]
pub enum ColumnChoice {
    Number(usize),
    Name(String),
}

/// Reads a matrix from the bytes of a file, whose content alone tells its format.
pub fn read_matrix(
    name: &str,
    file: &Arc<[u8]>,
    selection: &Selection,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Numbers> {
    let variable = selection.variable.as_deref();
    let array = if file.starts_with(zip::MAGIC) {
        npz::read(file, variable)
    } else if let Some(format) = mat::Format::of(file) {
        format.read(file, variable)
    } else if file.starts_with(npy::MAGIC) {
        require_no_variable(name, selection)?;
        npy::read(&file[..])
    } else {
        require_table(name, file)?;
        require_no_variable(name, selection)?;
        return read_table(name, file, selection, warnings);
    };
    let name = match variable {
        Some(variable) => format!("{name}, variable `{}`", excerpt(variable)),
        None => name.into(),
    };
    let array = array.map_err(|fault| fault.error(&name))?;
    finite_columns(&name, &array, &selection.columns)
}

fn require_no_variable(name: &str, selection: &Selection) -> Result<()> {
    if selection.variable.is_none() {
        return Ok(());
    }
    let message = format!("{name} has no variables: it is neither a .mat nor a .npz file");
    Err(Diagnostic::new(message).help("remove `variable`; `columns` picks from a table"))
}

/// Refuses what is left when no binary format fits, unless it may be a text table.
fn require_table(name: &str, file: &[u8]) -> Result<()> {
    if file.is_empty() {
        return Err(Unusable::Empty.error(name));
    }
    let start = &file[..file.len().min(SNIFFED_BYTES as usize)];
    let has_octave_variables = start.starts_with(OCTAVE_TEXT);
    if !text::is_binary(start) && !has_octave_variables {
        return Ok(());
    }
    let message = format!(
        "{name} is not a text table, a .npy or .npz file, or a .mat file of version 5 to 7.3"
    );
    let help = "save it as one of those, in MATLAB or Octave with `save -v7`, and unpack a \
                compressed file";
    Err(Diagnostic::new(message).help(help))
}

/// Takes the chosen columns of an array, all of whose entries must be finite.
fn finite_columns(name: &str, array: &Numbers, choices: &[ColumnChoice]) -> Result<Numbers> {
    let mut chosen = Vec::new();
    for choice in choices {
        chosen.push(choice.index_among(name, array.ncols())?);
    }
    if choices.is_empty() {
        chosen.extend(0..array.ncols());
    }
    matrix_shape(&[array.nrows(), chosen.len()]).map_err(|fault| fault.error(name))?;
    for &j in &chosen {
        if let Some(i) = array.column(j).iter().position(|entry| !entry.is_finite()) {
            return Err(not_finite(&place(name, &[], i as u64 + 1, j)));
        }
    }
    Ok(array.select_columns(&chosen))
}

impl ColumnChoice {
    /// Finds the index of the column, among so many that have no names.
    pub(super) fn index_among(&self, file: &str, columns: usize) -> Result<usize> {
        let wanted = match self {
            Self::Number(number) if (1..=columns).contains(number) => return Ok(number - 1),
            Self::Number(number) => number.to_string(),
            Self::Name(name) => format!("`{}`", excerpt(name)),
        };
        Err(
            Diagnostic::new(format!("{file}: there is no column {wanted}"))
                .help(format!("give a number from 1 to {columns}")),
        )
    }
}

pub(super) fn not_finite(place: &str) -> Diagnostic {
    Diagnostic::new(format!("{place}: the value is missing, NaN or infinite"))
        .help("give every entry a finite number, or leave the column out with `columns`")
}
