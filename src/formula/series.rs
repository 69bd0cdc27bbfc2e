//! Derivatives of any order, as truncated Taylor series whose coefficients are expressions.
//!
//! Each function follows the recurrence of its differential equation, so order m costs m^2
//! operations where repeated differentiation would cost exponentially many.

use std::cell::Cell;
use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};
use std::rc::Rc;

use super::expr::{Expr, Var};
use super::limit::{GraphLimit, GraphTooLarge};
use super::operation::{Binary, Number, Unary};
use super::program::Program;
use super::singular::{self, GuardedSeries};
use super::table::Table;

/// A truncated Taylor series. One that is constant holds its first coefficient alone.
#[derive(Clone)]
pub(super) struct Series(Rc<[Expr]>);

thread_local! {
    /// This is the limit of the expansion under way, which [`Number`] has no argument for.
    static LIMIT: Cell<GraphLimit> = Cell::default();
}

/// Expands each output of `program` in t, when each variable moves by `rate(var) t`.
pub(super) fn expand(
    program: &Program,
    order: usize,
    rate: impl Fn(Var) -> Expr,
) -> Result<Vec<Series>, GraphTooLarge> {
    LIMIT.set(GraphLimit::new());
    let variable = |var: Var| {
        let rate = rate(var);
        let length = if rate.is_zero() { 1 } else { order + 1 };
        Series::build(length, |m, _| match m {
            0 => Expr::var(var.kind, var.index),
            1 => rate.clone(),
            _ => Expr::ZERO,
        })
    };
    let series = if singular::occurs_in(program) {
        let guarded = program.evaluate(|var| GuardedSeries::new(variable(var)));
        guarded.into_iter().map(|guarded| guarded.series).collect()
    } else {
        program.evaluate(variable)
    };
    LIMIT.get().check()?;
    Ok(series)
}

/// Builds the coefficient m >= 1 of the integral of `rate` times the derivative of `argument`.
fn chained(argument: &Series, rate: &[Expr], m: usize) -> Expr {
    (1..=m)
        .map(|j| argument.coefficient(j) * j as f64 * &rate[m - j])
        .sum::<Expr>()
        / m as f64
}

/// Builds derivative m of a Bessel function, by applying `2 J_n' = J_(n-1) - J_(n+1)` m times.
fn bessel_derivative(order: i16, m: usize, x: &Expr) -> Expr {
    let m = m as i16;
    let mut weight = 0.5_f64.powi(m.into());
    let mut sum = Expr::ZERO;
    for i in 0..=m {
        sum = sum + x.apply(Unary::Bessel(order - m + 2 * i)) * weight;
        weight *= f64::from(i - m) / f64::from(i + 1);
    }
    sum
}

impl Series {
    /// Builds each coefficient from those before it. Past the limit it only fills in zeros.
    pub fn build(length: usize, mut next: impl FnMut(usize, &[Expr]) -> Expr) -> Self {
        let mut coefficients = Vec::with_capacity(length);
        for m in 0..length {
            let coefficient = match LIMIT.get().check() {
                Ok(()) => next(m, &coefficients),
                Err(GraphTooLarge) => Expr::ZERO,
            };
            coefficients.push(coefficient);
        }
        Self(coefficients.into())
    }

    fn fixed(value: Expr) -> Self {
        Self(Rc::new([value]))
    }

    pub fn length(&self) -> usize {
        self.0.len()
    }

    pub fn coefficient(&self, m: usize) -> Expr {
        self.0.get(m).cloned().unwrap_or(Expr::ZERO)
    }

    fn times(&self, other: &Self) -> Self {
        Self::binary(Binary::Mul, self, other)
    }

    /// Builds `1 + sign self^2`.
    fn one_plus_square(&self, sign: Binary) -> Self {
        Self::binary(sign, &Self::constant(1.0), &self.times(self))
    }

    /// Builds `height exp(-self^2)`.
    fn bell(&self, height: f64) -> Self {
        let exponent = Self::unary(Unary::Neg, &self.times(self));
        Self::unary(Unary::Exp, &exponent).times(&Self::constant(height))
    }

    /// Builds the square root, which starts at `start`.
    fn root(&self, start: Expr) -> Self {
        Self::build(self.0.len(), |m, y| {
            if m == 0 {
                return start.clone();
            }
            (1..m).fold(self.coefficient(m), |rest, j| rest - &y[j] * &y[m - j]) / (&start * 2.0)
        })
    }

    /// Builds the series that starts at `start` and whose derivative is `self' / divisor`.
    fn integral_over(&self, divisor: &Self, start: Expr) -> Self {
        let rate = Self::binary(Binary::Div, &Self::constant(1.0), divisor);
        self.integral(&rate, start)
    }

    /// Builds the series that starts at `start` and whose derivative is `self' rate`.
    fn integral(&self, rate: &Self, start: Expr) -> Self {
        let rate: Vec<Expr> = (0..self.0.len()).map(|m| rate.coefficient(m)).collect();
        Self::build(self.0.len(), |m, _| {
            if m == 0 {
                start.clone()
            } else {
                chained(self, &rate, m)
            }
        })
    }

    /// Builds the function that starts at `start` and whose derivative is `partner`, whose own
    /// derivative is `sign` times the function: sine and cosine, plain or hyperbolic.
    fn paired(&self, start: Expr, partner: Expr, sign: f64) -> Self {
        let mut partner = vec![partner];
        Self::build(self.0.len(), |m, earlier| {
            if m == 0 {
                return start.clone();
            }
            partner.push(chained(self, earlier, m) * sign);
            chained(self, &partner, m)
        })
    }

    /// Solves y' = 1 + sign y^2, which gives the plain or the hyperbolic tangent.
    fn tangent(&self, start: Expr, sign: f64) -> Self {
        let mut rate = Vec::new();
        Self::build(self.0.len(), |m, y| {
            if m == 0 {
                return start.clone();
            }
            rate.push(
                (0..m).map(|j| &y[j] * &y[m - 1 - j]).sum::<Expr>() * sign + f64::from(m == 1),
            );
            chained(self, &rate, m)
        })
    }

    /// Applies Horner's rule to the function's own Taylor series about this one's first coefficient.
    fn composed(&self, derivative: impl Fn(usize) -> Expr) -> Self {
        let length = self.0.len();
        let shift = Self::build(length, |m, _| {
            if m == 0 {
                Expr::ZERO
            } else {
                self.coefficient(m)
            }
        });
        let mut tail = Self::fixed(derivative(length - 1));
        for j in (1..length).rev() {
            let scaled = Self::binary(Binary::Div, &shift.times(&tail), &Self::constant(j as f64));
            tail = Self::binary(Binary::Add, &Self::fixed(derivative(j - 1)), &scaled);
        }
        tail
    }
}

impl Number for Series {
    fn constant(value: f64) -> Self {
        Self::fixed(Expr::Constant(value))
    }

    fn unary(operation: Unary, a: &Self) -> Self {
        use Unary::*;
        let (x, length) = (&a.0[0], a.0.len());
        let start = x.apply(operation);
        let root = || Self::unary(Sqrt, &a.one_plus_square(Binary::Sub));
        match operation {
            _ if length == 1 => Self::fixed(start),
            Floor => Self::fixed(start),
            Neg => Self::build(length, |m, _| -&a.0[m]),
            Abs => Self::select(&Self::fixed(x.less(&Expr::ZERO)), &Self::unary(Neg, a), a),
            Sqrt => a.root(start),
            Exp => Self::build(length, |m, y| {
                if m == 0 {
                    start.clone()
                } else {
                    chained(a, y, m)
                }
            }),
            Log => a.integral_over(a, start),
            Log2 => a.integral_over(&a.times(&Self::constant(LN_2)), start),
            Log10 => a.integral_over(&a.times(&Self::constant(LN_10)), start),
            Sin => a.paired(start, x.apply(Cos), -1.0),
            Cos => a.paired(start, -x.apply(Sin), -1.0),
            Sinh => a.paired(start, x.apply(Cosh), 1.0),
            Cosh => a.paired(start, x.apply(Sinh), 1.0),
            Tan => a.tangent(start, 1.0),
            Tanh => a.tangent(start, -1.0),
            Asin => a.integral_over(&root(), start),
            Acos => a.integral_over(&Self::unary(Neg, &root()), start),
            Atan => a.integral_over(&a.one_plus_square(Binary::Add), start),
            Asinh => a.integral_over(&Self::binary(Binary::Hypot, a, &Self::constant(1.0)), start),
            Acosh => {
                let square = Self::unary(Neg, &a.one_plus_square(Binary::Sub));
                a.integral_over(&Self::unary(Sqrt, &square), start)
            }
            Atanh => a.integral_over(&a.one_plus_square(Binary::Sub), start),
            Erf => a.integral(&a.bell(FRAC_2_SQRT_PI), start),
            Erfc => a.integral(&a.bell(-FRAC_2_SQRT_PI), start),
            Bessel(order) => a.composed(|j| bessel_derivative(order, j, x)),
            Sinc(order) => a.composed(|j| x.apply(Sinc(order + j as u16))),
            CosOfRoot(order) => a.composed(|j| x.apply(CosOfRoot(order + j as u16))),
            AtanOfRoot(order) => a.composed(|j| x.apply(AtanOfRoot(order + j as u16))),
        }
    }

    fn binary(operation: Binary, a: &Self, b: &Self) -> Self {
        use Binary::*;
        let length = a.0.len().max(b.0.len());
        let start = Expr::binary(operation, &a.0[0], &b.0[0]);
        let starting = |series: Self| {
            Self::build(length, |m, _| {
                if m == 0 {
                    start.clone()
                } else {
                    series.coefficient(m)
                }
            })
        };
        match operation {
            _ if length == 1 => Self::fixed(start),
            Less | Equal => Self::fixed(start),
            Add | Sub => Self::build(length, |m, _| {
                Expr::binary(operation, &a.coefficient(m), &b.coefficient(m))
            }),
            Mul => Self::build(length, |m, _| {
                (0..=m)
                    .map(|j| a.coefficient(j) * b.coefficient(m - j))
                    .sum()
            }),
            Div => Self::build(length, |m, y| {
                (1..=m).fold(a.coefficient(m), |rest, j| {
                    rest - b.coefficient(j) * &y[m - j]
                }) / &b.0[0]
            }),
            // This form has no quotient by the base, which may be 0.
            Pow if b.0.len() == 1 => a.composed(|j| {
                let falling = (0..j).fold(Expr::ONE, |product, i| product * (&b.0[0] - i as f64));
                falling.choose(
                    &(&falling * Expr::binary(Pow, &a.0[0], &(&b.0[0] - j as f64))),
                    &Expr::ZERO,
                )
            }),
            Pow => starting(Self::unary(
                Unary::Exp,
                &b.times(&Self::unary(Unary::Log, a)),
            )),
            Hypot => Self::binary(Add, &a.times(a), &b.times(b)).root(start),
            Mod => {
                let times = b.0[0].choose(&((&a.0[0] - &start) / &b.0[0]), &Expr::ZERO);
                starting(Self::binary(Sub, a, &b.times(&Self::fixed(times))))
            }
            // Turned back by its first angle, the point lies where atan is smooth.
            Atan2 => {
                let (y, x) = (Self::fixed(a.coefficient(0)), Self::fixed(b.coefficient(0)));
                let across = Self::binary(Sub, &a.times(&x), &b.times(&y));
                let across = Self::build(length, |m, _| {
                    if m == 0 {
                        Expr::ZERO
                    } else {
                        across.coefficient(m)
                    }
                });
                let along = Self::binary(Add, &b.times(&x), &a.times(&y));
                starting(Self::unary(
                    Unary::Atan,
                    &Self::binary(Div, &across, &along),
                ))
            }
        }
    }

    fn select(condition: &Self, yes: &Self, no: &Self) -> Self {
        let length = yes.0.len().max(no.0.len());
        Self::build(length, |m, _| {
            condition.0[0].choose(&yes.coefficient(m), &no.coefficient(m))
        })
    }

    fn look_up(table: &Table, key: &Self) -> Self {
        Self::fixed(Expr::look_up(table, &key.0[0]))
    }
}
