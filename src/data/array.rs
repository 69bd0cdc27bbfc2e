//! What the readers of whole arrays share: the shapes that are accepted, and the reasons to refuse.

use nalgebra::{Complex, DMatrix};

use super::errors::excerpt;
use crate::diagnostic::{Diagnostic, listed};
use crate::limits;
use crate::text::printable;

/// An array as it was stored, so it may hold NaN and infinities.
pub type Numbers = DMatrix<Complex<f64>>;

/// A file, or a variable in it, gives no matrix for one of these reasons.
pub enum Unusable {
    Damaged,
    /// The reader of HDF5 gave up with this message.
    Hdf5(String),
    /// The entries are of a type that is not read.
    OtherEntries,
    /// It is what these words say, such as "a cell array".
    NoArray(&'static str),
    Empty,
    /// The array has more than two axes, of these lengths.
    ManyAxes(Vec<usize>),
    TooManyEntries {
        rows: usize,
        columns: usize,
    },
    /// Unpacked, it has more than so many bytes.
    TooLargeUnpacked(u64),
    /// No variable was named, and the file has these.
    Unchosen(Vec<String>),
    /// The file, or a struct in it, has these names and not the wanted one.
    Absent {
        wanted: String,
        present: Vec<String>,
    },
    /// It is a struct with these fields.
    Struct(Vec<String>),
    /// A field of it was asked for.
    NoStruct,
}

impl Unusable {
    /// Makes the error about the file or the variable that `place` names.
    pub fn error(self, place: &str) -> Diagnostic {
        const SAVE_NUMBERS: &str = "save a plain array of numbers";
        let list = |names: &[String], wanted: &str| {
            let names: Vec<String> = names.iter().map(|name| excerpt(name)).collect();
            listed(&names, wanted)
        };
        let (cause, help): (String, String) = match self {
            Self::Damaged => (
                "it is damaged or cut short".into(),
                "save or copy the file again".into(),
            ),
            Self::Hdf5(message) => (
                format!("it is damaged, or in a form of HDF5 that is not read ({})", printable(&message)),
                "save it again, in MATLAB with `save -v7`".into(),
            ),
            Self::OtherEntries => (
                "its entries are not integers, or real or complex numbers of up to double precision"
                    .into(),
                SAVE_NUMBERS.into(),
            ),
            Self::NoArray(what) => (format!("it is {what}"), SAVE_NUMBERS.into()),
            Self::Empty => ("it is empty".into(), "give it at least one entry".into()),
            Self::ManyAxes(shape) => {
                let lengths: Vec<String> = shape.iter().map(usize::to_string).collect();
                let size = excerpt(&lengths.join("x"));
                (
                    format!("it has {} dimensions ({size}), and a matrix has two", shape.len()),
                    "save one matrix, or reshape it so that each row holds one".into(),
                )
            }
            Self::TooManyEntries { rows, columns } => (
                format!(
                    "a {rows}x{columns} matrix is past the limit of {} entries",
                    limits::MATRIX_ENTRIES
                ),
                "save only the part that is needed".into(),
            ),
            Self::TooLargeUnpacked(limit) => (
                format!("unpacked, it is past the limit of {} MiB", limit >> 20),
                "save only the part that is needed".into(),
            ),
            Self::Unchosen(names) if names.is_empty() => {
                ("it holds no variable".into(), SAVE_NUMBERS.into())
            }
            Self::Unchosen(names) => (
                format!("it holds {} variables", names.len()),
                format!("choose one with `variable`: {}", list(&names, "")),
            ),
            Self::Absent { present, .. } if present.is_empty() => {
                ("there is no such variable, nor any other".into(), SAVE_NUMBERS.into())
            }
            Self::Absent { wanted, present } => (
                "there is no such variable".into(),
                format!("the file has {}", list(&present, &wanted)),
            ),
            Self::Struct(fields) if fields.is_empty() => {
                ("it is a struct without fields".into(), SAVE_NUMBERS.into())
            }
            Self::Struct(fields) => (
                "it is a struct".into(),
                format!("choose a field with `variable`: {}", list(&fields, "")),
            ),
            Self::NoStruct => (
                "a field is asked of something that is not a single struct".into(),
                "leave out the field, or save the matrix as a variable of its own".into(),
            ),
        };
        Diagnostic::new(format!("{place}: {cause}")).help(help)
    }
}

/// Finds the index of the wanted name, or of the only one if none is wanted.
pub fn choose(names: Vec<String>, wanted: Option<&str>) -> Result<usize, Unusable> {
    let Some(wanted) = wanted else {
        return if names.len() == 1 {
            Ok(0)
        } else {
            Err(Unusable::Unchosen(names))
        };
    };
    match names.iter().position(|name| name == wanted) {
        Some(index) => Ok(index),
        None => Err(Unusable::Absent {
            wanted: wanted.into(),
            present: names,
        }),
    }
}

/// Returns the rows and the columns of an array with these axes. A single axis makes a column, and
/// further axes of length 1 do not count.
pub fn matrix_shape(shape: &[usize]) -> Result<(usize, usize), Unusable> {
    if shape.contains(&0) {
        return Err(Unusable::Empty);
    }
    if shape.iter().skip(2).any(|&length| length != 1) {
        return Err(Unusable::ManyAxes(shape.to_vec()));
    }
    let length = |axis: usize| shape.get(axis).copied().unwrap_or(1);
    let (rows, columns) = (length(0), length(1));
    if rows.saturating_mul(columns) > limits::MATRIX_ENTRIES {
        return Err(Unusable::TooManyEntries { rows, columns });
    }
    Ok((rows, columns))
}
