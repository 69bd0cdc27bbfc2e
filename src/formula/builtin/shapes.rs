//! The functions that measure a matrix, or move its entries.

use super::argument::{Argument, sizes};
use super::call::Call;
use super::reductions::along;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;

fn count(number: usize) -> Term {
    (number as f64).into()
}

pub fn size(call: &Call) -> Result<Matrix> {
    let (rows, columns) = call.arguments[0].value.shape();
    let both = [rows, columns];
    Ok(match call.arguments.get(1) {
        Some(dimension) => count(both[dimension.dimension()? - 1]).into(),
        None => Matrix::from_fn(1, 2, |_, j| count(both[j])),
    })
}

pub fn number_of_entries(call: &Call) -> Result<Matrix> {
    Ok(count(call.arguments[0].value.entries().len()).into())
}

pub fn length(call: &Call) -> Result<Matrix> {
    let (rows, columns) = call.arguments[0].value.shape();
    Ok(count(if rows * columns == 0 {
        0
    } else {
        rows.max(columns)
    })
    .into())
}

pub fn is_empty(call: &Call) -> Result<Matrix> {
    let is_empty = call.arguments[0].value.entries().is_empty();
    Ok(Term::logical(Expr::Constant(f64::from(is_empty))).into())
}

pub fn transpose(call: &Call) -> Result<Matrix> {
    Ok(call.arguments[0].value.transpose())
}

pub fn adjoint(call: &Call) -> Result<Matrix> {
    Ok(call.arguments[0].value.adjoint())
}

/// `reshape` fills by columns. One of the two sizes may be `[]`, and then follows from the other.
pub fn reshape(call: &Call) -> Result<Matrix> {
    let entries = call.arguments[0].value.entries();
    let size = |argument: &Argument| argument.whole_number("a size", 1);
    let (rows, columns) = match (&call.arguments[1..], call.given(1), call.given(2)) {
        ([_, _], Some(rows), None) => (size(rows)?, entries.len() / size(rows)?),
        ([_, _], None, Some(columns)) => (entries.len() / size(columns)?, size(columns)?),
        ([one], ..) if one.value.scalar().is_some() => {
            let error = Diagnostic::at(one.span, "`reshape` needs two sizes");
            return Err(error.help("write `reshape(A, rows, columns)`, or `A(:)` for one column"));
        }
        (given, ..) => sizes(given)?,
    };
    if rows.checked_mul(columns) != Some(entries.len()) {
        let message = format!(
            "{} entries do not fill a {rows}x{columns} matrix",
            entries.len()
        );
        return Err(Diagnostic::at(call.span, message).help("change a size, or write `[]` for one"));
    }
    call.filled((rows, columns), |i, j| entries[j * rows + i].clone())
}

pub fn repeat(call: &Call) -> Result<Matrix> {
    let block = &call.arguments[0].value;
    let (down, across) = sizes(&call.arguments[1..])?;
    let shape = (
        down.saturating_mul(block.rows()),
        across.saturating_mul(block.columns()),
    );
    call.filled(shape, |i, j| {
        block[(i % block.rows(), j % block.columns())].clone()
    })
}

/// `circshift` moves entries towards the end. Two shifts move both the rows and the columns.
pub fn shift(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    let source = |i: usize, shift: i64, length: usize| {
        (i as i64 - shift % length as i64).rem_euclid(length as i64) as usize
    };
    if let (Some([down, across]), None) = (call.arguments[1].pair(), call.arguments.get(2)) {
        let (down, across) = (down.integer("a shift")?, across.integer("a shift")?);
        let (rows, columns) = matrix.shape();
        return call.filled((rows, columns), |i, j| {
            matrix[(source(i, down, rows), source(j, across, columns))].clone()
        });
    }
    let shift = call.arguments[1].integer("a shift")?;
    along(call, matrix, call.arguments.get(2), |line| {
        (0..line.len())
            .map(|i| line[source(i, shift, line.len())].clone())
            .collect()
    })
}

pub fn flip(call: &Call) -> Result<Matrix> {
    along(
        call,
        &call.arguments[0].value,
        call.arguments.get(1),
        |line| line.iter().rev().cloned().collect(),
    )
}

pub fn flip_rows(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    call.filled(matrix.shape(), |i, j| {
        matrix[(matrix.rows() - 1 - i, j)].clone()
    })
}

pub fn flip_columns(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    call.filled(matrix.shape(), |i, j| {
        matrix[(i, matrix.columns() - 1 - j)].clone()
    })
}

/// Reads which diagonal the second argument names. Those above the main one are positive.
fn diagonal_number(call: &Call) -> Result<i64> {
    call.arguments
        .get(1)
        .map_or(Ok(0), |number| number.integer("the number of a diagonal"))
}

/// `diag` makes a matrix with a vector on one diagonal, and takes that of any other matrix.
pub fn diagonal(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    let number = diagonal_number(call)?;
    let distance = number.unsigned_abs() as usize;
    let (top, left) = if number < 0 {
        (distance, 0)
    } else {
        (0, distance)
    };
    if !matrix.is_vector() {
        let length = matrix
            .rows()
            .saturating_sub(top)
            .min(matrix.columns().saturating_sub(left));
        return call.filled((length, 1), |i, _| matrix[(top + i, left + i)].clone());
    }
    let size = matrix.entries().len() + distance;
    call.filled((size, size), |i, j| {
        if i + left == j + top {
            matrix.entries()[i.min(j)].clone()
        } else {
            Term::ZERO
        }
    })
}

pub fn upper_triangle(call: &Call) -> Result<Matrix> {
    let first = diagonal_number(call)?;
    with_diagonals(call, |number| number >= first)
}

pub fn lower_triangle(call: &Call) -> Result<Matrix> {
    let last = diagonal_number(call)?;
    with_diagonals(call, |number| number <= last)
}

fn with_diagonals(call: &Call, is_kept: impl Fn(i64) -> bool) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    call.filled(matrix.shape(), |i, j| {
        if is_kept(j as i64 - i as i64) {
            matrix[(i, j)].clone()
        } else {
            Term::ZERO
        }
    })
}
