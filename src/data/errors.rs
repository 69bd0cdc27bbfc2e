//! The messages that the readers of all formats share.

use std::io;

use super::column::Column;
use crate::diagnostic::Diagnostic;
use crate::limits;

/// A fault says why a cell cannot be used.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Fault {
    NoNumber,
    Infinite,
    /// The cell would be a number with the other decimal mark.
    OtherMark,
    /// The cell is complex, where a real number is needed.
    NotReal,
}

impl Fault {
    /// Makes the error for a cell with this fault, from its [`place`] and its text.
    pub fn error(self, place: &str, text: &str) -> Diagnostic {
        let text = excerpt(text);
        let (cause, help) = match self {
            Fault::NoNumber => (
                format!("`{text}` is not a number"),
                "write a number without its unit, or leave the cell empty if the value is missing",
            ),
            Fault::Infinite => (
                format!("`{text}` is not finite"),
                "write NaN, or leave the cell empty, if the value is missing",
            ),
            Fault::OtherMark => (
                format!("the decimal mark of `{text}` is in doubt"),
                "say which it is with `--decimal point` or `--decimal comma`, and write all numbers alike",
            ),
            Fault::NotReal => (
                format!("`{text}` is complex, where a real number is needed"),
                "for complex outputs, add `field = \"complex\"` to [nominal]",
            ),
        };
        Diagnostic::new(format!("{place}: {cause}")).help(help)
    }
}

pub fn unreadable(file: &str, error: &io::Error) -> Diagnostic {
    let help = match error.kind() {
        io::ErrorKind::InvalidData => {
            "copy the file again if it is damaged; otherwise unpack it first"
        }
        io::ErrorKind::IsADirectory => {
            "give `--data` a file, or name the folder's files in [[data]] tables"
        }
        _ => {
            "give `--data` a text table, a .npy, .npz, .mat or .xlsx file, or - for standard input"
        }
    };
    Diagnostic::new(format!("cannot read {file}: {error}")).help(help)
}

pub fn too_wide(place: &str) -> Diagnostic {
    let limit = limits::DATA_COLUMNS;
    Diagnostic::new(format!("{place}: it is past the limit of {limit} columns"))
        .help("give each step a row and each output a column; the table may be transposed")
}

/// Names a cell in a message. The column counts from 0, and is named too if `columns` knows it.
pub fn place(file: &str, columns: &[Column], line: u64, column: usize) -> String {
    let place = format!("{file}, row {line}, column {}", column + 1);
    match columns.get(column) {
        Some(Column { name, .. }) if !name.is_empty() => format!("{place} (`{}`)", excerpt(name)),
        _ => place,
    }
}

/// Shortens a file's text for a message, and removes what would steer a terminal.
pub fn excerpt(text: &str) -> String {
    const MOST_CHARACTERS: usize = 40;
    text.chars()
        .take(MOST_CHARACTERS)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}
