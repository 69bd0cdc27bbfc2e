//! The functions that take or make whole matrices.

use std::f64::consts::TAU;

use nalgebra::Complex;

use super::argument::{Argument, Call, broadcast, cost};
use super::budget::Cost;
use crate::diagnostic::{Diagnostic, Origin, Result};
use crate::formula::exponential::expm;
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::operation::Unary;
use crate::formula::term::Term;
use crate::linalg::tolerance::{RANGE_END, SAFE_SQUARES};

/// `if(c, a, b)` takes the entries of `a` where `c` is not zero, and those of `b` elsewhere.
pub fn choose(call: &Call) -> Result<Matrix> {
    let mut constants = call.arguments[0].value.parts().filter_map(Expr::value);
    if constants.any(f64::is_nan) {
        let error = Diagnostic::at(call.span, "the condition is not a number");
        return Err(error.help("look for 0/0 in it"));
    }
    let arguments: Vec<&Argument> = call.arguments.iter().collect();
    broadcast(&arguments, call.budget, |terms| {
        let condition = if terms[0].is_real() {
            terms[0].re.clone()
        } else {
            terms[0].truth()
        };
        Term::select(&condition, terms[1], terms[2])
    })
}

pub fn eye(call: &Call) -> Result<Matrix> {
    filled(call, |i, j| f64::from(i == j))
}

pub fn zeros(call: &Call) -> Result<Matrix> {
    filled(call, |_, _| 0.0)
}

pub fn ones(call: &Call) -> Result<Matrix> {
    filled(call, |_, _| 1.0)
}

/// Makes a matrix of the size that the arguments give. A single size makes it square.
fn filled(call: &Call, entry: fn(usize, usize) -> f64) -> Result<Matrix> {
    let sizes = call.arguments;
    let rows = sizes[0].whole_number("a size", 0)?;
    let columns = sizes[sizes.len() - 1].whole_number("a size", 0)?;
    call.budget.reserve_entries((rows, columns), call.span)?;
    Ok(Matrix::from_fn(rows, columns, |i, j| entry(i, j).into()))
}

/// `diag` makes a diagonal matrix of a vector, and takes the diagonal of any other matrix.
pub fn diagonal(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    if !matrix.is_vector() {
        let length = matrix.rows().min(matrix.columns());
        return Ok(Matrix::from_fn(length, 1, |i, _| matrix[(i, i)].clone()));
    }
    let size = matrix.entries().len();
    call.budget.reserve_entries((size, size), call.span)?;
    Ok(Matrix::diagonal(matrix.entries()))
}

pub fn block_diagonal(call: &Call) -> Result<Matrix> {
    let blocks = call.arguments;
    let rows = blocks.iter().map(|block| block.value.rows()).sum();
    let columns = blocks.iter().map(|block| block.value.columns()).sum();
    call.budget.reserve_entries((rows, columns), call.span)?;

    let mut joined = Matrix::zeros(rows, columns);
    let mut top = 0;
    let mut left = 0;
    for Argument { value: block, .. } in blocks {
        for j in 0..block.columns() {
            for i in 0..block.rows() {
                joined[(top + i, left + j)] = block[(i, j)].clone();
            }
        }
        top += block.rows();
        left += block.columns();
    }
    Ok(joined)
}

pub fn kronecker(call: &Call) -> Result<Matrix> {
    let a = &call.arguments[0].value;
    let b = &call.arguments[1].value;
    let rows = a.rows() * b.rows();
    let columns = a.columns() * b.columns();
    call.budget
        .reserve((rows, columns), cost(1, call.arguments), call.span)?;
    Ok(Matrix::from_fn(rows, columns, |i, j| {
        &a[(i / b.rows(), j / b.columns())] * &b[(i % b.rows(), j % b.columns())]
    }))
}

/// `inv` inverts a constant matrix at once, and one that varies by a formula.
pub fn inverse(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    let size = matrix.rows();
    if matrix.columns() != size {
        let message = format!("`inv` needs a square matrix, not {}", matrix.size());
        return Err(Diagnostic::at(call.span, message).help("for each entry, write `1 ./ A`"));
    }
    call.budget
        .reserve((size, size), cost(8 * size, call.arguments), call.span)?;
    let Some(numbers) = matrix.numbers::<Complex<f64>>() else {
        return Ok(gauss_jordan_inverse(matrix));
    };
    let Some(inverse) = numbers.lu().try_inverse() else {
        let error = Diagnostic::at(call.span, "this matrix is singular, and has no inverse");
        return Err(error.help("make its rows independent"));
    };
    Ok(Matrix::from_numbers(&inverse))
}

/// Reduces `[A, I]` to `[I, inv(A)]`. The largest pivot is not known until the formula is
/// evaluated, so each exchange of rows is a condition in the formula.
fn gauss_jordan_inverse(matrix: &Matrix) -> Matrix {
    let size = matrix.rows();
    let identity = Matrix::identity(size);
    let mut rows: Vec<Vec<Term>> = (0..size)
        .map(|i| matrix.row(i).chain(identity.row(i)).cloned().collect())
        .collect();
    for j in 0..size {
        for i in j + 1..size {
            let is_larger = rows[j][j].norm_squared().less(&rows[i][j].norm_squared());
            let upper = select_row(&is_larger, &rows[i], &rows[j]);
            let lower = select_row(&is_larger, &rows[j], &rows[i]);
            rows[j] = upper;
            rows[i] = lower;
        }
        let pivot_row: Vec<Term> = rows[j].iter().map(|entry| entry / &rows[j][j]).collect();
        for row in &mut rows {
            let factor = row[j].clone();
            for (entry, pivot_entry) in row.iter_mut().zip(&pivot_row) {
                *entry = entry.minus_product(&factor, pivot_entry);
            }
        }
        rows[j] = pivot_row;
    }
    Matrix::from_fn(size, size, |i, j| rows[i][size + j].clone())
}

fn select_row(condition: &Expr, yes: &[Term], no: &[Term]) -> Vec<Term> {
    yes.iter()
        .zip(no)
        .map(|(yes, no)| Term::select(condition, yes, no))
        .collect()
}

pub fn exponential(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    let size = matrix.rows();
    if matrix.columns() != size {
        let message = format!("`expm` needs a square matrix, not {}", matrix.size());
        return Err(Diagnostic::at(call.span, message).help("for each entry, write `exp(A)`"));
    }
    call.budget
        .reserve((size, size), Cost::Once(4 * size), call.span)?;
    let origin = Origin {
        name: "`expm` of this matrix".into(),
        span: call.span,
    };
    expm(matrix).map_err(|too_large| too_large.at(&origin))
}

/// `sum` adds up a vector, or each column of any other matrix.
pub fn sum(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    let total = |terms: &[Term]| terms.iter().fold(Term::ZERO, |sum, term| sum + term);
    if matrix.is_vector() {
        return Ok(total(matrix.entries()).into());
    }
    Ok(Matrix::from_fn(1, matrix.columns(), |_, j| {
        total(matrix.column(j))
    }))
}

/// `norm` is the Euclidean length of a vector.
pub fn norm(call: &Call) -> Result<Matrix> {
    let vector = &call.arguments[0].value;
    if !vector.is_vector() {
        let message = format!("`norm` needs a vector, not {}", vector.size());
        return Err(Diagnostic::at(call.span, message).help("pass one row or column"));
    }
    let square: Expr = vector.entries().iter().map(Term::norm_squared).sum();
    if square
        .value()
        .is_some_and(|square| !SAFE_SQUARES.contains(&square))
    {
        let length = vector
            .parts()
            .fold(Expr::ZERO, |length, part| length.hypot(part));
        return Ok(length.into());
    }
    Ok(square.apply(Unary::Sqrt).into())
}

/// Makes the column from the first argument to the last, in steps of 1 or of a middle argument.
pub fn range(call: &Call) -> Result<Matrix> {
    let bounds: Vec<Option<f64>> = call
        .arguments
        .iter()
        .map(|bound| bound.real_constant().filter(|value| value.is_finite()))
        .collect();
    match bounds[..] {
        [Some(first), Some(last)] => even_steps(call, first, 1.0, last),
        [Some(first), Some(step), Some(last)] if step != 0.0 => even_steps(call, first, step, last),
        _ => {
            let help = "write `range(a, b)`, `a:b` or `a:step:b`, without `k`, states or random parameters";
            Err(Diagnostic::at(call.span, "a range needs fixed real bounds").help(help))
        }
    }
}

fn even_steps(call: &Call, first: f64, step: f64, last: f64) -> Result<Matrix> {
    let length = ((last - first) / step + 1.0 + RANGE_END).floor() as usize;
    call.budget.reserve_entries((length, 1), call.span)?;
    Ok(Matrix::from_fn(length, 1, |i, _| {
        (first + step * i as f64).into()
    }))
}

/// `ula(N, d, angle)` gives a uniform linear array's steering vector for each angle.
///
/// Sensor n, counted from 0, has the entry `exp(j 2 pi n d sin(angle))`.
pub fn steering_vectors(call: &Call) -> Result<Matrix> {
    let sensors = call.arguments[0].whole_number("the number of sensors", 1)?;
    let spacing = &call.arguments[1];
    let angle = &call.arguments[2];
    let phases = broadcast(&[spacing, angle], call.budget, |terms| {
        terms[0] * terms[1].apply(Unary::Sin) * Term::from(TAU)
    })?;
    let phases = phases.entries();
    call.budget
        .reserve((sensors, phases.len()), cost(4, call.arguments), call.span)?;
    Ok(Matrix::from_fn(sensors, phases.len(), |n, j| {
        (Term::J * Term::from(n as f64) * &phases[j]).apply(Unary::Exp)
    }))
}
