//! The values that a row offers, and the choice among them that a scenario needs.

use std::collections::HashMap;

use nalgebra::Complex;

use super::chunk::from_parts;
use super::column::{Column, Content};
use super::errors::{Fault, excerpt};
use super::names::{PartName, Spellings};
use crate::formula::is_name;

/// A field is one value of each row: a column, or two that hold the parts of a complex number.
#[derive(Clone)]
pub struct Field {
    pub name: String,
    pub column: usize,
    /// This is the column of the imaginary part, if it has one of its own.
    pub imaginary: Option<usize>,
    pub is_complex: bool,
}

/// A match says which fields of the data a scenario reads, and what it reads them as.
#[derive(Clone)]
pub struct Matched {
    /// The outputs come first, then the inputs, and then the true states.
    pub fields: Vec<Field>,
    /// Each input has its index in [`Data::fields`](super::Data::fields) here, in rising order.
    pub inputs: Vec<usize>,
    /// Each true value has the index of its state here.
    pub truths: Vec<usize>,
    /// This column is carried through to the results, where it is called `time_name`.
    pub time: Option<usize>,
    pub time_name: Option<String>,
    /// This is true if every column of the file belongs to an output.
    pub has_only_outputs: bool,
    /// Some inputs are stacked beside outputs, and so are absent whenever those are.
    pub has_stack: bool,
    /// The remark tells the user which columns were taken, unless their names said so.
    pub remark: Option<String>,
}

/// This error names the cell of a row that a field could not use.
pub struct BadCell {
    pub column: usize,
    pub fault: Fault,
}

/// Lists a field for each column, and then one for each pair of a real and an imaginary part.
pub fn fields_of(columns: &[Column]) -> Vec<Field> {
    let mut fields = Vec::new();
    let mut real_parts = Vec::new();
    let mut imaginary_parts = HashMap::new();
    for (column, Column { name, content, .. }) in columns.iter().enumerate() {
        fields.push(Field {
            name: name.clone(),
            column,
            imaginary: None,
            is_complex: *content == Content::Complex,
        });
        if let Some(part) = PartName::of(name) {
            if part.is_imaginary {
                imaginary_parts.insert(part.stem, column);
            } else {
                real_parts.push((part.stem, column));
            }
        }
    }
    for (stem, column) in real_parts {
        if let Some(&imaginary) = imaginary_parts.get(stem) {
            fields.push(Field {
                name: stem.into(),
                column,
                imaginary: Some(imaginary),
                is_complex: true,
            });
        }
    }
    fields
}

impl Field {
    /// Returns the field's name as a formula would write it.
    pub fn variable(&self) -> String {
        let spellings = Spellings::of(&self.name);
        if is_name(&spellings.exact) {
            spellings.exact
        } else {
            spellings.unitless
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> + use<> {
        std::iter::once(self.column).chain(self.imaginary)
    }

    /// Names the field in a message.
    pub fn label(&self) -> String {
        if self.name.is_empty() {
            format!("column {}", self.column + 1)
        } else {
            format!("`{}`", excerpt(&self.name))
        }
    }

    /// Reads the field's value from a row, of which `cell` gives the value in any column.
    #[inline]
    pub(super) fn read(
        &self,
        cell: impl Fn(usize) -> Result<Complex<f64>, Fault>,
    ) -> Result<Complex<f64>, BadCell> {
        let checked = |column: usize, may_be_complex: bool| match cell(column) {
            Ok(value) if may_be_complex || value.im == 0.0 || value.im.is_nan() => Ok(value),
            Ok(_) => Err(BadCell {
                column,
                fault: Fault::NotReal,
            }),
            Err(fault) => Err(BadCell { column, fault }),
        };
        let Some(imaginary) = self.imaginary else {
            return checked(self.column, self.is_complex);
        };
        let re = checked(self.column, false)?.re;
        let im = checked(imaginary, false)?.re;
        Ok(from_parts(re, im))
    }
}

impl Matched {
    /// Makes the match that reads just these fields. An empty row between others is not skipped.
    pub fn of_fields(fields: Vec<Field>) -> Self {
        Self {
            fields,
            inputs: Vec::new(),
            truths: Vec::new(),
            time: None,
            time_name: None,
            has_only_outputs: true,
            has_stack: false,
            remark: None,
        }
    }

    /// Returns the index of the first field that holds a true state.
    pub fn first_truth(&self) -> usize {
        self.fields.len() - self.truths.len()
    }

    /// Finds where a variable of the data stands among the real and imaginary parts of the inputs.
    pub fn input_part(&self, variable: usize) -> usize {
        let input = self.inputs.partition_point(|&field| field < variable / 2);
        2 * input + variable % 2
    }
}
