//! The functions that run along a vector, or along each column or row of a matrix.

use super::argument::{Argument, broadcast, cost, shape_mismatch};
use super::call::Call;
use super::scalars;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::operation::Unary;
use crate::formula::term::Term;
use crate::formula::vector::squared_norm;

/// Replaces each line of a matrix by what `convert` makes of it. The lines are those of the
/// `dimension`: 1 for columns, and 2 for rows. Without one they are columns, unless it is a row.
pub fn along(
    call: &Call,
    matrix: &Matrix,
    dimension: Option<&Argument>,
    convert: impl Fn(&[Term]) -> Vec<Term>,
) -> Result<Matrix> {
    let in_rows = match dimension {
        Some(dimension) => dimension.dimension()? == 2,
        None => matrix.rows() == 1,
    };
    call.budget.reserve_entries(matrix.shape(), call.span)?;
    call.counted(|| {
        if call.has_word("all") || (dimension.is_none() && matrix.shape() == (0, 0)) {
            return Ok(Matrix::vector(convert(matrix.entries())));
        }
        let in_columns = if in_rows { &matrix.transpose() } else { matrix };
        let lines: Vec<Matrix> = (0..in_columns.columns())
            .map(|j| Matrix::vector(convert(in_columns.column(j))))
            .collect();
        let joined = Matrix::beside(lines.first().map_or(1, Matrix::rows), &lines);
        Ok(if in_rows { joined.transpose() } else { joined })
    })
}

/// Reduces each line of the first argument to one value. A second argument is the dimension.
fn reduced(call: &Call, reduce: impl Fn(&[Term]) -> Term) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    along(call, matrix, call.arguments.get(1), |line| {
        vec![reduce(line)]
    })
}

fn total(line: &[Term]) -> Term {
    line.iter().fold(Term::ZERO, |sum, term| sum + term)
}

fn average(line: &[Term]) -> Term {
    total(line) / Term::from(line.len() as f64)
}

pub fn sum(call: &Call) -> Result<Matrix> {
    reduced(call, total)
}

pub fn mean(call: &Call) -> Result<Matrix> {
    reduced(call, average)
}

pub fn product(call: &Call) -> Result<Matrix> {
    reduced(call, |line| {
        line.iter().fold(Term::ONE, |product, term| product * term)
    })
}

pub fn variance(call: &Call) -> Result<Matrix> {
    reduced(call, |line| sample_variance(line).into())
}

pub fn deviation(call: &Call) -> Result<Matrix> {
    reduced(call, |line| sample_variance(line).apply(Unary::Sqrt).into())
}

fn sample_variance(line: &[Term]) -> Expr {
    let mean = average(line);
    let centred: Vec<Term> = line.iter().map(|term| term - &mean).collect();
    squared_norm(&centred) / (line.len().max(2) - 1) as f64
}

pub fn any(call: &Call) -> Result<Matrix> {
    let or = |earlier: Expr, term: &Term| earlier.choose(&Expr::ONE, &term.truth());
    reduced(call, |line| Term::logical(line.iter().fold(Expr::ZERO, or)))
}

pub fn all(call: &Call) -> Result<Matrix> {
    let and = |earlier: Expr, term: &Term| earlier.choose(&term.truth(), &Expr::ZERO);
    reduced(call, |line| Term::logical(line.iter().fold(Expr::ONE, and)))
}

pub fn cumulative_sum(call: &Call) -> Result<Matrix> {
    accumulated(call, |a, b| a + b)
}

pub fn cumulative_product(call: &Call) -> Result<Matrix> {
    accumulated(call, |a, b| a * b)
}

fn accumulated(call: &Call, join: fn(&Term, &Term) -> Term) -> Result<Matrix> {
    along(
        call,
        &call.arguments[0].value,
        call.arguments.get(1),
        |line| {
            let mut running = line.to_vec();
            for i in 1..line.len() {
                running[i] = join(&running[i - 1], &line[i]);
            }
            running
        },
    )
}

/// `diff(A, n, dim)` takes the differences of neighbours n times.
pub fn differences(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    let times = match call.given(1) {
        Some(times) => times.whole_number("the order of a difference", 0)?,
        None => 1,
    };
    let times = times.min(matrix.entries().len());
    call.budget
        .reserve(matrix.shape(), cost(times, call.arguments), call.span)?;
    along(call, matrix, call.arguments.get(2), |line| {
        let mut line = line.to_vec();
        for _ in 0..times {
            line = line.windows(2).map(|pair| &pair[1] - &pair[0]).collect();
        }
        line
    })
}

pub fn min(call: &Call) -> Result<Matrix> {
    extreme(call, "min", scalars::min)
}

pub fn max(call: &Call) -> Result<Matrix> {
    extreme(call, "max", scalars::max)
}

/// Chooses among the entries of two arguments, or along one that `[]` and a dimension may follow.
fn extreme(call: &Call, name: &str, choose: fn(&Expr, &Expr) -> Expr) -> Result<Matrix> {
    for argument in call.arguments {
        argument.require_real(&format!("`{name}`"))?;
    }
    if let ([a, b], []) = (call.arguments, call.words) {
        return broadcast(&[a, b], call.budget, |x| choose(&x[0].re, &x[1].re).into());
    }
    if let Some(second) = call.given(1) {
        let message = format!("`{name}` takes two values, or one with a dimension");
        let help = format!("write `{name}([a, b, c])` or `{name}(A, [], dim)`");
        return Err(Diagnostic::at(second.span, message).help(help));
    }
    along(
        call,
        &call.arguments[0].value,
        call.arguments.get(2),
        |line| {
            let parts = line.iter().map(|term| term.re.clone());
            parts
                .reduce(|a, b| choose(&a, &b))
                .map(Term::from)
                .into_iter()
                .collect()
        },
    )
}

/// `dot` conjugates its first argument. Of two vectors, either may be a row or a column.
pub fn dot(call: &Call) -> Result<Matrix> {
    let (a, b) = (&call.arguments[0].value, &call.arguments[1].value);
    let are_alike = a.is_vector() && b.is_vector() && a.entries().len() == b.entries().len();
    if !are_alike && a.shape() != b.shape() {
        let error = shape_mismatch(
            "`dot` needs two values of one size",
            &call.arguments[0],
            &call.arguments[1],
        );
        return Err(error.help("write a matrix product with `*`"));
    }
    let products = call.counted(|| {
        Ok(Matrix::from_fn(a.rows(), a.columns(), |i, j| {
            a[(i, j)].conj() * &b.entries()[j * a.rows() + i]
        }))
    })?;
    along(call, &products, call.arguments.get(2), |line| {
        vec![total(line)]
    })
}
