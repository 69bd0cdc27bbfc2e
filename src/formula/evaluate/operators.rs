//! The meaning of the operators, which is MATLAB's.

use super::products;
use crate::diagnostic::Result;
use crate::formula::builtin::argument::{Argument, broadcast};
use crate::formula::builtin::budget::Budget;
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;

/// Applies a sign or a logical negation.
pub fn prefix(sign: &str, operand: &Argument, budget: &Budget) -> Result<Matrix> {
    broadcast(&[operand], budget, |x| match sign {
        "-" => -x[0],
        "+" => x[0].map(Expr::clone),
        "~" | "!" => Term::logical(Expr::ONE - x[0].truth()),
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
        "*" if a_is_matrix && b_is_matrix => products::product(a, b, budget),
        "^" if a_is_matrix || b_is_matrix => products::power(a, b, budget),
        "/" if b_is_matrix => products::quotient(sign, a, b, budget),
        "\\" if a_is_matrix => products::quotient(sign, a, b, budget),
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
        "\\" | ".\\" => |a, b| b / a,
        "^" | ".^" => Term::pow,
        "<" => |a, b| Term::logical(a.re.less(&b.re)),
        ">" => |a, b| Term::logical(b.re.less(&a.re)),
        "<=" => |a, b| Term::logical(a.re.less(&b.re) + equal(a, b)),
        ">=" => |a, b| Term::logical(b.re.less(&a.re) + equal(a, b)),
        "==" => |a, b| Term::logical(equal(a, b)),
        "~=" | "!=" => |a, b| Term::logical(Expr::ONE - equal(a, b)),
        "&&" | "&" => |a, b| Term::logical(a.truth().choose(&b.truth(), &Expr::ZERO)),
        "||" | "|" => |a, b| Term::logical(a.truth().choose(&Expr::ONE, &b.truth())),
        _ => unreachable!("`{sign}` is no operator"),
    }
}

fn equal(a: &Term, b: &Term) -> Expr {
    a.re.equal(&b.re) * a.im.equal(&b.im)
}
