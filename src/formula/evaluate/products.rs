//! The operators on whole matrices: products, quotients and powers.

use crate::diagnostic::Result;
use crate::formula::algebra;
use crate::formula::builtin::argument::{Argument, cost, shape_mismatch};
use crate::formula::builtin::budget::Budget;
use crate::formula::builtin::call::Call;
use crate::formula::builtin::linear;
use crate::formula::expr::{Expr, VarKind};
use crate::formula::matrix::Matrix;
use crate::formula::operation::Unary;
use crate::formula::term::Term;
use crate::limits;
use crate::linalg::tolerance::WHOLE_NUMBER;

pub fn product(a: &Argument, b: &Argument, budget: &Budget) -> Result<Matrix> {
    if a.value.columns() != b.value.rows() {
        let help =
            "the left needs as many columns as the right has rows; `.*` multiplies entry by entry";
        return Err(shape_mismatch("these matrices cannot be multiplied", a, b).help(help));
    }
    // Structural zeros cost nothing, so the sparser side sets the number of terms in an entry.
    let rows = a.value.rows();
    let columns = b.value.columns();
    let terms_in_row = nonzero_entries(&a.value).div_ceil(rows.max(1));
    let terms_in_column = nonzero_entries(&b.value).div_ceil(columns.max(1));
    let terms = terms_in_row.min(terms_in_column);
    budget.reserve((rows, columns), cost(terms, [a, b]), a.span.to(b.span))?;
    Ok(a.value.times(&b.value))
}

fn nonzero_entries(matrix: &Matrix) -> usize {
    matrix
        .entries()
        .iter()
        .filter(|term| !term.is_zero())
        .count()
}

/// `A \ B` solves `A X = B`, and `B / A` solves `X A = B`, by least squares if A is not square.
pub fn quotient(sign: &str, left: &Argument, right: &Argument, budget: &Budget) -> Result<Matrix> {
    let is_from_left = sign == "\\";
    let (a, b) = if is_from_left {
        (left.value.clone(), right.value.clone())
    } else {
        (right.value.transpose(), left.value.transpose())
    };
    let (lines, with_pinv) = if is_from_left {
        ("rows", "pinv(A) * B")
    } else {
        ("columns", "B * pinv(A)")
    };
    if a.rows() != b.rows() {
        let error = shape_mismatch(
            &format!("`{sign}` needs as many {lines} on both sides"),
            left,
            right,
        );
        return Err(error.help(format!(
            "write `.{sign}` for each entry, or `inv(A)` for the inverse"
        )));
    }
    let least_norm = format!("`{with_pinv}` is the solution of least norm");
    if a.rows() < a.columns() {
        let error = shape_mismatch("this system has more unknowns than equations", left, right);
        return Err(error.help(least_norm));
    }
    let call = Call::new(&[], budget, left.span.to(right.span));
    call.reserve_work(a.columns() * (a.columns() + b.columns()), a.rows())?;
    let solution = call.build(
        [
            "this system is singular, and has no single solution",
            &least_norm,
        ],
        || {
            if a.rows() == a.columns() {
                return algebra::solve(&a, &b);
            }
            Ok(algebra::left_inverse(&a)?.times(&b))
        },
    )?;
    Ok(if is_from_left {
        solution
    } else {
        solution.transpose()
    })
}

/// Applies `^` where one side is a matrix.
pub fn power(base: &Argument, exponent: &Argument, budget: &Budget) -> Result<Matrix> {
    let call = Call::new(&[], budget, base.span.to(exponent.span));
    let is_square = |side: &Argument| side.value.rows() == side.value.columns();
    match (base.value.scalar(), exponent.value.scalar()) {
        (Some(scalar), None) if is_square(exponent) => {
            let logarithm = scalar.apply(Unary::Log);
            linear::exponential_of(&exponent.value.map(|entry| entry * &logarithm), &call)
        }
        (None, Some(scalar)) if is_square(base) => match exponent.real_constant() {
            Some(value) if (value - value.round()).abs() < WHOLE_NUMBER => {
                whole_power(base, value.round(), &call)
            }
            _ => any_power(base, scalar, &call),
        },
        _ => {
            let error = shape_mismatch("`^` needs a square matrix and a scalar", base, exponent);
            Err(error.help("write `.^` for each entry"))
        }
    }
}

/// Raises a matrix, or its inverse, to a power by repeated squaring.
fn whole_power(base: &Argument, exponent: f64, call: &Call) -> Result<Matrix> {
    let of_value = |value| Argument {
        value,
        span: base.span,
    };
    let base = of_value(if exponent < 0.0 {
        linear::inverse_of(&base.value, call)?
    } else {
        base.value.clone()
    });
    let exponent = exponent.abs() as i64;
    let mut power = of_value(Matrix::identity(base.value.rows()));
    for bit in (0..i64::BITS - exponent.leading_zeros()).rev() {
        power.value = product(&power, &power, call.budget)?;
        if exponent & (1 << bit) != 0 {
            power.value = product(&power, &base, call.budget)?;
        }
    }
    Ok(power.value)
}

/// Takes the principal power, which is the exponential of a multiple of the logarithm.
fn any_power(base: &Argument, exponent: &Term, call: &Call) -> Result<Matrix> {
    let matrix = &base.value;
    if let Some(diagonal) = matrix.as_diagonal() {
        let powers: Vec<Term> = diagonal.iter().map(|entry| entry.pow(exponent)).collect();
        return Ok(Matrix::diagonal(&powers));
    }
    let twice = exponent.fixed_real().map(|value| 2.0 * value);
    if let Some(twice) = twice.filter(|twice| twice.fract() == 0.0) {
        let value = linear::square_root_of(matrix, call)?;
        return whole_power(
            &Argument {
                value,
                span: base.span,
            },
            twice,
            call,
        );
    }
    let logarithm = match linear::logarithm_of(matrix, call) {
        Err(_) if exponent.is_real() && exponent.re.uses(VarKind::Step) => {
            return varying_whole_power(base, &exponent.re, call);
        }
        logarithm => logarithm?,
    };
    linear::exponential_of(&logarithm.map(|entry| entry * exponent), call)
}

/// Multiplies the squares that the bits of the exponent choose. The result is NaN unless the
/// exponent is a whole number that could count the steps.
fn varying_whole_power(base: &Argument, exponent: &Expr, call: &Call) -> Result<Matrix> {
    let of_value = |value| Argument {
        value,
        span: base.span,
    };
    let mut power = of_value(Matrix::identity(base.value.rows()));
    let mut square = of_value(base.value.clone());
    let mut rest = exponent.clone();
    for _ in 0..=limits::STEPS.ilog2() {
        let half = (&rest * 0.5).apply(Unary::Floor);
        let with_square = product(&power, &square, call.budget)?;
        power.value = Matrix::select(&(rest - &half * 2.0), &with_square, &power.value);
        square.value = product(&square, &square, call.budget)?;
        rest = half;
        if square.require_finite().is_err() {
            break;
        }
    }
    let is_covered = exponent.equal(&exponent.apply(Unary::Floor)) * rest.equal(&Expr::ZERO);
    Ok(power
        .value
        .scaled(&is_covered.choose(&Expr::ONE, &Expr::NAN)))
}
