//! The meaning of the operators, which is MATLAB's.

use crate::diagnostic::Result;
use crate::formula::builtin::argument::{Argument, broadcast, cost, shape_mismatch};
use crate::formula::builtin::budget::Budget;
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;

/// Applies a sign or a logical negation.
pub fn prefix(sign: &str, operand: &Argument, budget: &Budget) -> Result<Matrix> {
    broadcast(&[operand], budget, |x| match sign {
        "-" => -x[0],
        "+" => x[0].clone(),
        "~" | "!" => (Expr::ONE - x[0].truth()).into(),
        _ => unreachable!("`{sign}` is no prefix"),
    })
}

/// Applies the conjugate transpose or the plain one.
pub fn postfix(sign: &str, operand: &Matrix) -> Matrix {
    match sign {
        "'" => operand.adjoint(),
        ".'" => operand.transpose(),
        _ => unreachable!("`{sign}` is no transpose"),
    }
}

/// Applies an operator that stands between two operands.
pub fn infix(sign: &str, a: &Argument, b: &Argument, budget: &Budget) -> Result<Matrix> {
    if matches!(sign, "<" | "<=" | ">" | ">=") {
        a.require_real("a comparison")?;
        b.require_real("a comparison")?;
    }
    let a_is_matrix = a.value.scalar().is_none();
    let b_is_matrix = b.value.scalar().is_none();
    match sign {
        "*" if a_is_matrix && b_is_matrix => product(a, b, budget),
        "^" if a_is_matrix || b_is_matrix => matrix_power(a, b, budget),
        "/" if b_is_matrix => {
            let error = shape_mismatch("`/` cannot divide by a matrix", a, b);
            Err(error.help("write `./` for each entry, or multiply by `inv(...)`"))
        }
        _ => {
            let operation = entry_by_entry(sign);
            broadcast(&[a, b], budget, |x| operation(x[0], x[1]))
        }
    }
}

/// Returns what an operator does to a pair of entries. A comparison gives 1 or 0.
fn entry_by_entry(sign: &str) -> fn(&Term, &Term) -> Term {
    match sign {
        "+" => |a, b| a + b,
        "-" => |a, b| a - b,
        "*" | ".*" => |a, b| a * b,
        "/" | "./" => |a, b| a / b,
        "^" | ".^" => Term::pow,
        "<" => |a, b| a.re.less(&b.re).into(),
        ">" => |a, b| b.re.less(&a.re).into(),
        "<=" => |a, b| (a.re.less(&b.re) + equal(a, b)).into(),
        ">=" => |a, b| (b.re.less(&a.re) + equal(a, b)).into(),
        "==" => |a, b| equal(a, b).into(),
        "~=" | "!=" => |a, b| (Expr::ONE - equal(a, b)).into(),
        "&&" | "&" => |a, b| a.truth().choose(&b.truth(), &Expr::ZERO).into(),
        "||" | "|" => |a, b| a.truth().choose(&Expr::ONE, &b.truth()).into(),
        _ => unreachable!("`{sign}` is no operator"),
    }
}

fn equal(a: &Term, b: &Term) -> Expr {
    a.re.equal(&b.re) * a.im.equal(&b.im)
}

fn product(a: &Argument, b: &Argument, budget: &Budget) -> Result<Matrix> {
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

/// Raises a square matrix to a whole power by repeated squaring.
fn matrix_power(base: &Argument, exponent: &Argument, budget: &Budget) -> Result<Matrix> {
    if base.value.rows() != base.value.columns() || exponent.value.scalar().is_none() {
        let error = shape_mismatch("`^` needs a square matrix and a scalar", base, exponent);
        return Err(error.help("write `.^` for each entry"));
    }
    let exponent = exponent.whole_number("the power of a matrix", 0)?;
    let bits = usize::BITS - exponent.leading_zeros();
    let mut power = Argument {
        value: Matrix::identity(base.value.rows()),
        span: base.span,
    };
    for bit in (0..bits).rev() {
        power.value = product(&power, &power, budget)?;
        if exponent & (1 << bit) != 0 {
            power.value = product(&power, base, budget)?;
        }
    }
    Ok(power.value)
}
