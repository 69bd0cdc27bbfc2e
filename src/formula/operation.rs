//! The real scalar operations that every formula reduces to, and their meaning in `f64`.

use super::of_square;
use super::table::Table;
use crate::linalg::tolerance::{SAFE_SQUARES, WHOLE_MULTIPLE};

/// A unary operation is a real function of one argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Abs,
    Floor,
    Sqrt,
    Exp,
    Log,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
    /// This is the Bessel function of the first kind, of a whole order.
    Bessel(i16),
    /// `Sinc(m)` is derivative m of sin(x)/x, which as a quotient would lose all its digits near 0.
    Sinc(u16),
    /// This is derivative m of cos(sqrt(s)), for a sum of squares s. It is smooth at 0.
    CosOfRoot(u16),
    /// This is derivative m of atan(sqrt(s)) / sqrt(s), for a sum of squares s of at most 1.
    AtanOfRoot(u16),
}

/// A binary operation is a real function of two arguments. Comparisons give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Hypot,
    Mod,
    Less,
    Equal,
}

impl Unary {
    /// Returns whether some real numbers have no real value under it.
    pub(super) fn is_partial(self) -> bool {
        use Unary::*;
        matches!(
            self,
            Sqrt | Log | Log2 | Log10 | Asin | Acos | Acosh | Atanh
        )
    }
}

/// A number is any type that a [`Program`](super::Program) can be evaluated in.
pub trait Number: Clone {
    fn constant(value: f64) -> Self;
    fn unary(operation: Unary, a: &Self) -> Self;
    fn binary(operation: Binary, a: &Self, b: &Self) -> Self;
    /// Returns `yes` where the condition is not zero. The other branch may be NaN without harm.
    fn select(condition: &Self, yes: &Self, no: &Self) -> Self;
    fn look_up(table: &Table, key: &Self) -> Self;
}

impl Number for f64 {
    fn constant(value: f64) -> Self {
        value
    }

    #[inline]
    fn unary(operation: Unary, &a: &f64) -> f64 {
        match operation {
            Unary::Neg => -a,
            Unary::Abs => a.abs(),
            Unary::Floor => a.floor(),
            Unary::Sqrt => a.sqrt(),
            Unary::Exp => a.exp(),
            Unary::Log => a.ln(),
            Unary::Log2 => a.log2(),
            Unary::Log10 => a.log10(),
            Unary::Sin => a.sin(),
            Unary::Cos => a.cos(),
            Unary::Tan => a.tan(),
            Unary::Asin => a.asin(),
            Unary::Acos => a.acos(),
            Unary::Atan => a.atan(),
            Unary::Sinh => a.sinh(),
            Unary::Cosh => a.cosh(),
            Unary::Tanh => a.tanh(),
            // The standard library's forms of these lose digits near the ends of their domains.
            Unary::Asinh => libm::asinh(a),
            Unary::Acosh if a < 1.0 => f64::NAN,
            Unary::Acosh => libm::acosh(a),
            Unary::Atanh => libm::atanh(a),
            Unary::Erf => libm::erf(a),
            Unary::Erfc => libm::erfc(a),
            Unary::Bessel(order) => libm::jn(order.into(), a),
            Unary::Sinc(order) => sinc_derivative(order, &a, a.abs(), 64),
            Unary::CosOfRoot(order) => of_square::cosine(order, &a, a, 56),
            Unary::AtanOfRoot(0) if a > 0.0 => a.sqrt().atan() / a.sqrt(),
            Unary::AtanOfRoot(order) => of_square::arctangent(order, &a, a, 56),
        }
    }

    #[inline]
    fn binary(operation: Binary, &a: &f64, &b: &f64) -> f64 {
        match operation {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            Binary::Div => a / b,
            Binary::Pow => a.powf(b),
            Binary::Atan2 => a.atan2(b),
            Binary::Hypot => hypot(a, b),
            Binary::Mod => modulo(a, b),
            Binary::Less => f64::from(a < b),
            Binary::Equal => f64::from(a == b),
        }
    }

    #[inline]
    fn select(condition: &f64, yes: &f64, no: &f64) -> f64 {
        if *condition != 0.0 { *yes } else { *no }
    }

    fn look_up(table: &Table, key: &f64) -> f64 {
        table.at(*key)
    }
}

/// Takes the plain root wherever that is safe, since it is quick and a vector gives the same digits.
#[inline]
fn hypot(a: f64, b: f64) -> f64 {
    let square = a * a + b * b;
    if SAFE_SQUARES.contains(&square) || square.is_nan() {
        square.sqrt()
    } else {
        a.hypot(b)
    }
}

/// Returns the remainder with the sign of `b`. As in MATLAB, `mod(a, 0)` is `a`, and a multiple of
/// `b` that has been rounded, such as 0.3 of 0.1, has no remainder.
#[inline(always)]
pub(super) fn modulo(a: f64, b: f64) -> f64 {
    if b == 0.0 {
        return a;
    }
    let quotient = (a / b).round_ties_even();
    // Both forms are exact, and the first is quicker.
    let rest = if quotient.abs() < 1.0 / f64::EPSILON {
        (-quotient).mul_add(b, a)
    } else {
        a % b
    };
    let are_whole = a.floor() == a && b.floor() == b;
    if rest == 0.0 || (!are_whole && rest.abs() <= WHOLE_MULTIPLE * a.abs()) {
        return 0.0;
    }
    if (rest < 0.0) == (b < 0.0) {
        return rest;
    }
    // A tiny rest is lost in the sum, and `b` itself is no remainder.
    if rest + b == b { 0.0 } else { rest + b }
}

/// Returns f_order(x), where f_m is derivative m of sin(x)/x, to about so many `bits`.
///
/// The recurrence `x f_m + m f_(m-1) = sin(x + m pi/2)` is run in the direction in which it damps
/// errors, which depends on the `magnitude` of x.
pub(super) fn sinc_derivative<T: Number>(order: u16, x: &T, magnitude: f64, bits: usize) -> T {
    let order = usize::from(order);
    let sin = T::unary(Unary::Sin, x);
    let cos = T::unary(Unary::Cos, x);
    let shifted_sine = [
        sin.clone(),
        cos.clone(),
        T::unary(Unary::Neg, &sin),
        T::unary(Unary::Neg, &cos),
    ];
    // This solves `divisor unknown + factor known = sin(x + m pi/2)`.
    let solve = |m: usize, factor: &T, known: &T, divisor: &T| {
        let product = T::binary(Binary::Mul, factor, known);
        let rest = T::binary(Binary::Sub, &shifted_sine[m % 4], &product);
        T::binary(Binary::Div, &rest, divisor)
    };
    let mut derivative = T::constant(0.0);
    if magnitude > order as f64 {
        for m in 0..=order {
            derivative = solve(m, &T::constant(m as f64), &derivative, x);
        }
    } else {
        // The start from zero is wrong, but each step down to twice the order halves its error.
        for m in (order + 1..=2 * order + bits).rev() {
            derivative = solve(m, x, &derivative, &T::constant(m as f64));
        }
    }
    derivative
}
