//! Complex arithmetic on pairs of real expressions.

use std::f64::consts::TAU;
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::complex;
use super::expr::{Expr, operator};
use super::operation::{Binary, Number, Unary};

/// A term is a complex scalar. The imaginary part of a real one is a structural zero.
#[derive(Clone, Debug)]
pub struct Term {
    pub re: Expr,
    pub im: Expr,
    /// Such a term has complex roots and logarithms even without an imaginary part, as `-4 + 0j` has.
    counts_as_complex: bool,
    /// Such a term is the 1 or 0 of a condition, so as an index it is part of a mask.
    is_logical: bool,
}

impl From<Expr> for Term {
    fn from(re: Expr) -> Self {
        Self::new(re, Expr::ZERO)
    }
}

impl From<f64> for Term {
    fn from(re: f64) -> Self {
        Expr::Constant(re).into()
    }
}

impl Term {
    pub const ZERO: Term = Term::new(Expr::ZERO, Expr::ZERO);
    pub const ONE: Term = Term::new(Expr::ONE, Expr::ZERO);
    pub const J: Term = Term::new(Expr::ZERO, Expr::ONE);

    pub const fn new(re: Expr, im: Expr) -> Self {
        Self {
            re,
            im,
            counts_as_complex: false,
            is_logical: false,
        }
    }

    pub(super) fn logical(condition: Expr) -> Self {
        Self {
            is_logical: true,
            ..condition.into()
        }
    }

    pub(super) fn is_logical(&self) -> bool {
        self.is_logical
    }

    /// Makes the term that a formula writes as `2j`, or as `0j`.
    pub(super) fn imaginary(value: f64) -> Self {
        Self::new(Expr::ZERO, Expr::Constant(value)).complex_if(true)
    }

    pub(super) fn complex_if(self, counts_as_complex: bool) -> Self {
        Self {
            counts_as_complex,
            ..self
        }
    }

    pub(super) fn is_complex(&self) -> bool {
        self.counts_as_complex || !self.is_real()
    }

    /// Marks the result of an operation on `a` and `b` as complex if either is.
    fn complex_as(self, a: &Term, b: &Term) -> Self {
        self.complex_if(a.is_complex() || b.is_complex())
    }

    /// Marks a result in which the imaginary parts of two complex terms may have cancelled. It is
    /// then real, as `z' z` must be, unless it is a negative number such as `j j`.
    fn complex_if_negative(self) -> Self {
        let is_negative = self.re.value().is_some_and(|value| value < 0.0);
        self.complex_if(is_negative)
    }

    /// Returns whether the imaginary part is zero whatever the variables are.
    pub fn is_real(&self) -> bool {
        self.im.is_zero()
    }

    pub fn is_zero(&self) -> bool {
        self.re.is_zero() && self.im.is_zero()
    }

    /// Returns the real part, and then the imaginary part.
    pub fn parts(&self) -> [&Expr; 2] {
        [&self.re, &self.im]
    }

    /// Converts each of the two parts.
    pub fn map(&self, convert: impl Fn(&Expr) -> Expr) -> Term {
        Term {
            re: convert(&self.re),
            im: convert(&self.im),
            counts_as_complex: self.counts_as_complex,
            is_logical: false,
        }
    }

    pub fn conj(&self) -> Term {
        Term {
            re: self.re.clone(),
            im: -&self.im,
            ..*self
        }
    }

    pub fn scale(&self, factor: &Expr) -> Term {
        self.map(|part| part * factor)
    }

    pub fn norm_squared(&self) -> Expr {
        &self.re * &self.re + &self.im * &self.im
    }

    pub fn abs(&self) -> Expr {
        if self.is_real() {
            self.re.apply(Unary::Abs)
        } else {
            self.re.hypot(&self.im)
        }
    }

    pub fn angle(&self) -> Expr {
        // A negative number has the angle +pi, even if its imaginary part is -0.
        let angle = self.im.atan2(&self.re);
        let is_minus_pi = self.im.equal(&Expr::ZERO) * angle.less(&Expr::ZERO);
        angle + is_minus_pi * TAU
    }

    /// Returns the term as a condition: 0 where it is zero, and 1 elsewhere.
    pub(super) fn truth(&self) -> Expr {
        Expr::ONE - self.re.equal(&Expr::ZERO) * self.im.equal(&Expr::ZERO)
    }

    /// Returns `yes` where the condition is not zero, and `no` elsewhere.
    pub fn select(condition: &Expr, yes: &Term, no: &Term) -> Term {
        let re = condition.choose(&yes.re, &no.re);
        let im = condition.choose(&yes.im, &no.im);
        Term::new(re, im).complex_if(yes.counts_as_complex || no.counts_as_complex)
    }

    /// Returns `self + a b` as one running sum, which a tape evaluates in a single pass.
    pub fn plus_product(&self, a: &Term, b: &Term) -> Term {
        Term::new(
            &self.re + &a.re * &b.re - &a.im * &b.im,
            &self.im + &a.re * &b.im + &a.im * &b.re,
        )
    }

    pub fn minus_product(&self, a: &Term, b: &Term) -> Term {
        self.plus_product(&-a, b)
    }

    /// Returns the number, if this is a real constant.
    pub fn fixed_real(&self) -> Option<f64> {
        self.re.value().filter(|_| self.is_real())
    }

    /// Returns the sum of the products, with nothing conjugated.
    pub fn dot<'a>(
        a: impl IntoIterator<Item = &'a Term>,
        b: impl IntoIterator<Item = &'a Term>,
    ) -> Term {
        a.into_iter()
            .zip(b)
            .fold(Term::ZERO, |sum, (a, b)| sum.plus_product(a, b))
    }

    /// Applies a function. A real argument gives a real result or NaN, and never a complex one.
    pub fn apply(&self, function: Unary) -> Term {
        if function == Unary::Abs {
            return self.abs().into();
        }
        if self.is_real() {
            let real = self.re.apply(function);
            let has_real_value =
                !function.is_partial() || real.value().is_some_and(|value| !value.is_nan());
            if has_real_value || !self.counts_as_complex {
                return Term::from(real).complex_if(self.counts_as_complex);
            }
        }
        complex::apply(function, self).complex_if(true)
    }

    /// Raises the term to a power. A complex power takes its principal value.
    pub fn pow(&self, exponent: &Term) -> Term {
        let fixed = exponent.fixed_real();
        let has_real_value = self.re.value().is_some_and(|base| base >= 0.0)
            || fixed.is_some_and(|value| value.fract() == 0.0);
        let is_complex = self.is_complex() || exponent.is_complex();
        let power = if self.is_real() && exponent.is_real() && (has_real_value || !is_complex) {
            Expr::binary(Binary::Pow, &self.re, &exponent.re).into()
        } else if let Some(whole) = fixed.and_then(Expr::small_power) {
            self.whole_power(whole)
        } else if fixed == Some(0.5) {
            complex::apply(Unary::Sqrt, self)
        } else {
            (exponent * complex::apply(Unary::Log, self)).apply(Unary::Exp)
        };
        power.complex_if(is_complex)
    }

    fn whole_power(&self, exponent: i32) -> Term {
        let mut product = Term::ONE;
        for _ in 0..exponent.abs() {
            product = product * self;
        }
        if exponent < 0 {
            Term::ONE / product
        } else {
            product
        }
    }

    fn times(&self, other: &Term) -> Term {
        // Real factors stay real even when they are infinite.
        let product = if self.is_real() && other.is_real() {
            (&self.re * &other.re).into()
        } else {
            Term::ZERO.plus_product(self, other)
        };
        if self.is_complex() && other.is_complex() {
            return product.complex_if_negative();
        }
        product.complex_as(self, other)
    }

    fn divided_by(&self, other: &Term) -> Term {
        if !other.is_real() {
            let numerator = self.times(&other.conj());
            return numerator.divided_by(&other.norm_squared().into());
        }
        let quotient = if self.is_real() {
            (&self.re / &other.re).into()
        } else {
            self.map(|part| part / &other.re)
        };
        quotient.complex_as(self, other)
    }

    /// Adds or subtracts.
    fn joined(&self, sign: Binary, other: &Term) -> Term {
        let sum = Term::new(
            Expr::binary(sign, &self.re, &other.re),
            Expr::binary(sign, &self.im, &other.im),
        );
        if !self.is_real() && !other.is_real() {
            return sum.complex_if_negative();
        }
        sum.complex_as(self, other)
    }
}

operator!(Term, Add, add, |a, b| a.joined(Binary::Add, b));
operator!(Term, Sub, sub, |a, b| a.joined(Binary::Sub, b));
operator!(Term, Mul, mul, Term::times);
operator!(Term, Div, div, Term::divided_by);

impl Neg for &Term {
    type Output = Term;
    fn neg(self) -> Term {
        self.map(|part| -part)
    }
}
