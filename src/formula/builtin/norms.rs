//! The norms of vectors and of matrices.

use super::call::Call;
use super::reductions::along;
use super::scalars::{max, min};
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::algebra::{Outcome, product, unit_of};
use crate::formula::expr::Expr;
use crate::formula::limit::GraphLimit;
use crate::formula::matrix::Matrix;
use crate::formula::operation::{Binary, Number, Unary};
use crate::formula::term::Term;
use crate::formula::vector::squared_norm;
use crate::linalg::tolerance::SAFE_SQUARES;

/// After so many squarings, an eigenvalue has vanished unless it is the largest to round-off.
const SQUARINGS: usize = 50;

pub fn norm(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    let p = order(call)?;
    if matrix.is_vector() || matrix.entries().is_empty() || call.has_word("fro") {
        return call.counted(|| Ok(of_vector(matrix.entries(), p).into()));
    }
    match p {
        1.0 => call.counted(|| Ok(largest_column_sum(matrix).into())),
        f64::INFINITY => call.counted(|| Ok(largest_column_sum(&matrix.transpose()).into())),
        2.0 => {
            call.reserve_work(
                matrix.entries().len(),
                16 * matrix.rows().min(matrix.columns()),
            )?;
            call.counted(|| Ok(largest_singular_value(matrix)?.into()))
        }
        _ => {
            let error = Diagnostic::at(call.span, format!("a matrix has no {p}-norm"));
            Err(error.help("use 1, 2, `Inf` or `'fro'`"))
        }
    }
}

/// `vecnorm` is the norm of each column, or of each row.
pub fn of_lines(call: &Call) -> Result<Matrix> {
    let p = order(call)?;
    along(
        call,
        &call.arguments[0].value,
        call.arguments.get(2),
        |line| vec![of_vector(line, p).into()],
    )
}

fn order(call: &Call) -> Result<f64> {
    let Some(p) = call.given(1) else {
        return Ok(if call.has_word("inf") {
            f64::INFINITY
        } else {
            2.0
        });
    };
    let order = p.real_constant().filter(|&p| p > 0.0 || p.is_infinite());
    order.ok_or_else(|| {
        Diagnostic::at(
            p.span,
            "the order of a norm must be a fixed positive number",
        )
        .help("use 1, 2 or `Inf`, for example")
    })
}

fn of_vector(entries: &[Term], p: f64) -> Expr {
    let sizes = entries.iter().map(Term::abs);
    let power = |x: &Expr, p: f64| Expr::binary(Binary::Pow, x, &Expr::Constant(p));
    match p {
        2.0 => length(entries),
        f64::INFINITY => sizes.reduce(|a, b| max(&a, &b)).unwrap_or(Expr::ZERO),
        f64::NEG_INFINITY => sizes.reduce(|a, b| min(&a, &b)).unwrap_or(Expr::ZERO),
        _ => power(&sizes.map(|size| power(&size, p)).sum(), 1.0 / p),
    }
}

fn length(entries: &[Term]) -> Expr {
    let square = squared_norm(entries);
    if square
        .value()
        .is_some_and(|square| !SAFE_SQUARES.contains(&square))
    {
        let parts = entries.iter().flat_map(Term::parts);
        return parts.fold(Expr::ZERO, |length, part| length.hypot(part));
    }
    square.apply(Unary::Sqrt)
}

fn largest_column_sum(matrix: &Matrix) -> Expr {
    let sums = (0..matrix.columns()).map(|j| of_vector(matrix.column(j), 1.0).into());
    of_vector(&sums.collect::<Vec<Term>>(), f64::INFINITY)
}

/// A high power of `A^H A`, scaled to the trace 1, projects onto the largest singular vectors.
fn largest_singular_value(matrix: &Matrix) -> Outcome<Expr> {
    if matrix.rows() < matrix.columns() {
        return largest_singular_value(&matrix.adjoint());
    }
    let limit = GraphLimit::new();
    let trace = |square: &Matrix| {
        (0..square.rows())
            .map(|i| square[(i, i)].re.clone())
            .sum::<Expr>()
    };
    let unit = unit_of(matrix);
    let scaled = matrix.scaled(&Expr::Constant(1.0 / unit));
    let gram = product(&scaled.adjoint(), &scaled, limit)?;
    let mut power = gram.scaled(&(Expr::ONE / trace(&gram)));
    for _ in 0..SQUARINGS {
        let square = product(&power, &power, limit)?;
        power = square.scaled(&(Expr::ONE / trace(&square)));
    }
    let largest = trace(&product(&gram, &power, limit)?).apply(Unary::Sqrt) * unit;
    Ok(trace(&gram).choose(&largest, &Expr::ZERO))
}
