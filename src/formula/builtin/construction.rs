//! The functions that make a matrix from its size, its ends or its parts.

use super::argument::{Argument, cost, sizes};
use super::call::Call;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;
use crate::linalg::tolerance::RANGE_END;

pub fn eye(call: &Call) -> Result<Matrix> {
    call.filled(sizes(call.arguments)?, |i, j| f64::from(i == j).into())
}

pub fn zeros(call: &Call) -> Result<Matrix> {
    call.filled(sizes(call.arguments)?, |_, _| Term::ZERO)
}

pub fn ones(call: &Call) -> Result<Matrix> {
    call.filled(sizes(call.arguments)?, |_, _| Term::ONE)
}

pub fn infinities(call: &Call) -> Result<Matrix> {
    call.filled(sizes(call.arguments)?, |_, _| f64::INFINITY.into())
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

/// `toeplitz(c, r)` has this first column and row. `toeplitz(r)` is Hermitian, with this first row.
pub fn toeplitz(call: &Call) -> Result<Matrix> {
    let first = call.arguments[0].vector("`toeplitz`")?;
    let Some(row) = call.arguments.get(1) else {
        return call.filled((first.len(), first.len()), |i, j| {
            if i > j {
                first[i - j].conj()
            } else {
                first[j - i].clone()
            }
        });
    };
    let row = row.vector("`toeplitz`")?;
    call.filled((first.len(), row.len()), |i, j| {
        if i >= j {
            first[i - j].clone()
        } else {
            row[j - i].clone()
        }
    })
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
            let help = "write `range(a, b)`, `a:b` or `a:step:b`, without `k`, states or random \
                        parameters; `k + (0:2)` moves a range";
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

pub fn linear_space(call: &Call) -> Result<Matrix> {
    spaced(call, 100, |point| point)
}

/// `logspace` spaces the exponents of 10 evenly.
pub fn logarithmic_space(call: &Call) -> Result<Matrix> {
    spaced(call, 50, |point| Term::from(10.0).pow(&point))
}

/// Makes a row of evenly spaced points, with both ends exact, and converts each.
fn spaced(call: &Call, default_count: usize, convert: fn(Term) -> Term) -> Result<Matrix> {
    let first = call.arguments[0].one_number("an end")?;
    let last = call.arguments[1].one_number("an end")?;
    let count = match call.arguments.get(2) {
        Some(count) => count.whole_number("the number of points", 0)?,
        None => default_count,
    };
    call.budget
        .reserve((1, count), cost(3, call.arguments), call.span)?;
    let width = last - first;
    Ok(Matrix::from_fn(1, count, |_, j| {
        if j + 1 == count {
            return convert(last.clone());
        }
        convert(first + &width * Term::from(j as f64) / Term::from((count - 1) as f64))
    }))
}
