//! The functions that act entry by entry, written in the graph's own operations.

use std::f64::consts::PI;

use super::argument::{Argument, broadcast, cost};
use super::call::Call;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::operation::{Binary, Number, Unary};
use crate::formula::table::Table;
use crate::formula::term::Term;
use crate::limits;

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

/// Returns the remainder with the sign of `a`.
pub fn remainder(a: &Expr, b: &Expr) -> Expr {
    let size = b.apply(Unary::Abs);
    b.choose(&odd(a, |a| modulo(a, &size)), &Expr::NAN)
}

pub fn complex(call: &Call) -> Result<Matrix> {
    let parts: Vec<&Argument> = call.arguments.iter().collect();
    for part in &parts {
        part.require_real("`complex`")?;
    }
    broadcast(&parts, call.budget, |x| {
        let im = x.get(1).map_or(Expr::ZERO, |im| im.re.clone());
        Term::new(x[0].re.clone(), im).complex_if(true)
    })
}

/// `polyval` takes the coefficient of the highest power first.
pub fn polynomial(call: &Call) -> Result<Matrix> {
    let coefficients = call.arguments[0].vector("`polyval`")?;
    let points = &call.arguments[1].value;
    call.budget.reserve(
        points.shape(),
        cost(2 * coefficients.len(), call.arguments),
        call.span,
    )?;
    Ok(points.map(|x| {
        coefficients
            .iter()
            .fold(Term::ZERO, |sum, next| sum * x + next)
    }))
}

pub fn factorial(call: &Call) -> Result<Matrix> {
    const LARGEST_FINITE: u32 = 170;
    let numbers = &call.arguments[0];
    numbers.require_real("`factorial`")?;
    let mut fixed = numbers.value.parts().filter_map(Expr::value);
    if fixed.any(|n| n.fract() != 0.0 || !(0.0..=f64::from(LARGEST_FINITE)).contains(&n)) {
        let message = format!("`factorial` needs whole numbers from 0 to {LARGEST_FINITE}");
        return Err(Diagnostic::at(numbers.span, message).help("change its argument"));
    }
    let mut products = vec![1.0];
    for n in 1..=LARGEST_FINITE {
        products.push(products[products.len() - 1] * f64::from(n));
    }
    let table = Table::of_entries(products);
    broadcast(&[numbers], call.budget, |n| {
        Expr::look_up(&table, &(&n[0].re + 1.0)).into()
    })
}

pub fn bessel(call: &Call) -> Result<Matrix> {
    let (orders, points) = (&call.arguments[0], &call.arguments[1]);
    points.require_real("`besselj`")?;
    let order_of = |term: &Term| {
        let order = term.fixed_real()?;
        (order.fract() == 0.0 && order.abs() <= limits::BESSEL_ORDER).then_some(order as i16)
    };
    if orders
        .value
        .entries()
        .iter()
        .any(|order| order_of(order).is_none())
    {
        let message = format!(
            "the order of `besselj` must be a fixed whole number, within the limit of {}",
            limits::BESSEL_ORDER
        );
        return Err(Diagnostic::at(orders.span, message).help("write `besselj(order, x)`"));
    }
    broadcast(&[orders, points], call.budget, |x| {
        let order = order_of(x[0]).expect("every order has been checked");
        x[1].re.apply(Unary::Bessel(order)).into()
    })
}

pub fn min(a: &Expr, b: &Expr) -> Expr {
    b.less(a).choose(b, a)
}

pub fn max(a: &Expr, b: &Expr) -> Expr {
    a.less(b).choose(b, a)
}

/// Extends a function from the positive numbers, so that f(-x) = -f(x).
pub fn odd(x: &Expr, function: impl Fn(&Expr) -> Expr) -> Expr {
    x.less(&Expr::ZERO).choose(&-function(&-x), &function(x))
}
