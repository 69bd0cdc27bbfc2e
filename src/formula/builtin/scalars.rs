//! The functions that act entry by entry, written in the graph's own operations.

use std::f64::consts::PI;

use crate::formula::expr::Expr;
use crate::formula::operation::{Binary, Number, Unary};
use crate::formula::term::Term;

pub fn ceil(x: &Term) -> Term {
    -&(-x).apply(Unary::Floor)
}

pub fn imaginary_part(z: &Term) -> Term {
    if z.is_real() {
        return z.re.if_defined(Expr::ZERO).into();
    }
    z.im.clone().into()
}

pub fn from_degrees(degrees: &Term) -> Term {
    degrees * Term::from(PI / 180.0)
}

/// Returns the ratio of powers that so many decibels stand for.
pub fn from_decibels(decibels: &Term) -> Term {
    Term::from(10.0).pow(&(decibels / Term::from(10.0)))
}

pub fn hypot(a: &Term, b: &Term) -> Term {
    // The magnitude of a real number would only add a corner at 0.
    let size = |z: &Term| if z.is_real() { z.re.clone() } else { z.abs() };
    size(a).hypot(&size(b)).into()
}

/// Rounds to the nearest whole number, and a half away from zero.
pub fn round(x: &Expr) -> Expr {
    // The fraction is exact, whereas x + 0.5 may be rounded up to a whole number.
    odd(x, |x| {
        let whole = x.apply(Unary::Floor);
        let is_nearer_below = (x - &whole).less(&Expr::Constant(0.5));
        is_nearer_below.choose(&whole, &(&whole + 1.0))
    })
}

/// Rounds towards zero.
pub fn fix(x: &Expr) -> Expr {
    odd(x, |x| x.apply(Unary::Floor))
}

pub fn sign(x: &Expr) -> Expr {
    x.if_defined(Expr::ZERO.less(x) - x.less(&Expr::ZERO))
}

pub fn modulo(a: &Expr, b: &Expr) -> Expr {
    Expr::binary(Binary::Mod, a, b)
}

pub fn min(a: &Expr, b: &Expr) -> Expr {
    b.less(a).choose(b, a)
}

pub fn max(a: &Expr, b: &Expr) -> Expr {
    a.less(b).choose(b, a)
}

/// Extends a function from the positive numbers, so that f(-x) = -f(x).
fn odd(x: &Expr, function: fn(&Expr) -> Expr) -> Expr {
    x.less(&Expr::ZERO).choose(&-function(&-x), &function(x))
}
