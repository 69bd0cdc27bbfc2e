//! Brings typed values to the shapes that the model needs, or says how they differ.

use nalgebra::Complex;

use super::scope::within_limit;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::{Matrix, Term};
use crate::limits;
use crate::linalg::factor;
use crate::model::{Enters, Quantity, Space};

/// A number of rows or columns, with the thing that there is one for.
#[derive(Clone, Copy)]
pub struct Size {
    pub count: usize,
    noun: &'static str,
}

impl Size {
    pub fn new(count: usize, noun: &'static str) -> Self {
        Self { count, noun }
    }
}

/// The states and the outputs of one model.
#[derive(Default)]
pub struct Dimensions {
    pub states: Space,
    pub outputs: Space,
    /// Messages about missing keys point here, to `[nominal]`.
    pub span: Span,
}

impl Dimensions {
    /// Gives the size of a covariance of the states.
    pub fn states(&self) -> Size {
        let noun = if self.states.has_rotations() {
            "state, with three for a rotation"
        } else {
            "state"
        };
        Size::new(self.states.axes(), noun)
    }

    /// Gives the size of the state itself.
    pub fn state_entries(&self) -> Size {
        let noun = if self.states.has_rotations() {
            "state, with four for a rotation"
        } else {
            "state"
        };
        Size::new(self.states.entries(), noun)
    }

    pub fn outputs(&self) -> Size {
        let noun = if self.outputs.has_rotations() {
            "output, with three for a rotation"
        } else {
            "output"
        };
        Size::new(self.outputs.axes(), noun)
    }

    /// Gives the size of an equation's value.
    pub fn entries(&self, enters: Enters) -> Size {
        match enters {
            Enters::Process => self.state_entries(),
            Enters::Measurement if self.outputs.has_rotations() => {
                Size::new(self.outputs.entries(), "output, with four for a rotation")
            }
            Enters::Measurement => self.outputs(),
        }
    }

    pub fn space(&self, enters: Enters) -> &Space {
        match enters {
            Enters::Process => &self.states,
            Enters::Measurement => &self.outputs,
        }
    }

    /// Gives the size of an equation's noise.
    pub fn rows(&self, enters: Enters) -> Size {
        match enters {
            Enters::Process => self.states(),
            Enters::Measurement => self.outputs(),
        }
    }
}

fn wrong_shape(quantity: &Quantity, rows: usize, columns: usize, meaning: String) -> Diagnostic {
    let Quantity { value, origin } = quantity;
    let message = format!(
        "{} is {}, but must be {rows}x{columns}",
        origin.name,
        value.size()
    );
    let mut help = format!("give it {meaning}");
    if value.shape() == (columns, 1) && columns > 1 {
        help += "; a flat array is a column, and a row is written `[[a, b]]`";
    }
    Diagnostic::at(origin.span, message).help(help)
}

/// Requires exactly that shape.
pub fn matrix(quantity: Quantity, rows: Size, columns: Size) -> Result<Quantity> {
    if quantity.value.shape() == (rows.count, columns.count) {
        return Ok(quantity);
    }
    let meaning = format!(
        "one row for each {} and one column for each {}",
        rows.noun, columns.noun
    );
    Err(wrong_shape(&quantity, rows.count, columns.count, meaning))
}

/// Requires that shape, or a plain 0 that stands for all zeros.
pub fn matrix_or_zero(quantity: Quantity, rows: Size, columns: Size) -> Result<Quantity> {
    if quantity.value.scalar().is_some_and(Term::is_zero) {
        return Ok(quantity.with_value(Matrix::zeros(rows.count, columns.count)));
    }
    matrix(quantity, rows, columns)
}

/// Requires so many rows, and takes any number of columns.
pub fn basis(quantity: Quantity, rows: Size) -> Result<Quantity> {
    let columns = quantity.value.columns();
    if columns > limits::OUTPUTS {
        let message = format!(
            "{} has {columns} columns, past the limit of {}",
            quantity.origin.name,
            limits::OUTPUTS
        );
        return Err(Diagnostic::at(quantity.origin.span, message)
            .help("leave out the columns that depend on others"));
    }
    matrix(quantity, rows, Size::new(columns, "direction"))
}

/// Makes a column of a row or a column of exactly that length.
pub fn column(quantity: Quantity, size: Size) -> Result<Quantity> {
    if quantity.value.is_vector() && quantity.value.entries().len() == size.count {
        return Ok(quantity.with_value(Matrix::vector(quantity.value.entries().to_vec())));
    }
    Err(wrong_shape(
        &quantity,
        size.count,
        1,
        format!("one entry for each {}", size.noun),
    ))
}

/// Makes a column as [`column()`] does, or fills it with a scalar.
pub fn vector(quantity: Quantity, size: Size) -> Result<Quantity> {
    match quantity.value.scalar() {
        Some(entry) => Ok(quantity.with_value(Matrix::vector(vec![entry.clone(); size.count]))),
        None => column(quantity, size),
    }
}

/// Makes a square matrix of a scalar, of a diagonal, or of the whole matrix.
pub fn covariance(quantity: Quantity, size: Size) -> Result<Quantity> {
    let Size { count, noun } = size;
    if quantity.value.shape() == (count, count) {
        return Ok(quantity);
    }
    let meaning = format!(
        "one row and column for each {noun}, or a vector of {count} variances, or one variance for all"
    );
    let error = wrong_shape(&quantity, count, count, meaning);
    let diagonal = vector(quantity, size).map_err(|_| error)?;
    Ok(diagonal.with_value(Matrix::diagonal(diagonal.value.entries())))
}

/// Requires so many columns, which stand for the states. A single row may be written flat.
pub fn rows_over_states(mut quantity: Quantity, states: Size) -> Result<Quantity> {
    if quantity.value.shape() == (states.count, 1) {
        quantity.value = quantity.value.transpose();
    }
    let rows = constraint_rows(&quantity, quantity.value.rows())?;
    matrix(quantity, rows, states)
}

/// Requires a constraint's number of rows to be within its limit.
pub fn constraint_rows(quantity: &Quantity, rows: usize) -> Result<Size> {
    within_limit("the number of rows", rows as u64, 1, limits::STATES as u64)
        .map_err(|error| error.also(quantity.origin.span, ""))?;
    Ok(Size::new(rows, "row of the constraint"))
}

/// Inverts a weight on the states, which must be fixed and positive definite.
pub fn inverse_weight(weight: Quantity, dimensions: &Dimensions) -> Result<Matrix> {
    let weight = covariance(weight, dimensions.states())?;
    if let Some(numbers) = weight.value.numbers::<Complex<f64>>()
        && factor(&numbers).is_ok_and(|root| root.is_square())
        && let Some(factors) = numbers.cholesky()
    {
        return Ok(Matrix::from_numbers(&factors.inverse().hermitian_part()));
    }
    Err(Diagnostic::at(
        weight.origin.span,
        "the weight is not a fixed positive definite matrix",
    )
    .help("give a Hermitian matrix with positive eigenvalues, without `k` or the states"))
}
