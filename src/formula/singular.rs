//! Derivatives that exist although the chain rule passes through a point where it fails.
//!
//! A root has no derivative at 0, and the chain rule makes NaN of all that follows from it. Two
//! cases are told apart from that here:
//!
//! - The argument stands still, as in `sqrt(max(x, 0))` at -1. All derivatives are then 0.
//! - A factor of zero flattens the root, as in `x hypot(x, y)` or `norm(v)^3` at 0. The root then
//!   adds nothing to the first derivative.
//!
//! Every other derivative through such a point stays NaN or infinite, as that of `hypot(x, y)` at
//! the origin must. Most of the conditions are known as the graph is built, and cost nothing.

use super::expr::{Expr, Form};
use super::operation::{Binary, Number, Unary};
use super::program::Program;
use super::series::Series;
use super::table::Table;

/// A guarded series knows how it behaves near the point about which it is taken.
#[derive(Clone)]
pub(super) struct GuardedSeries {
    pub series: Series,
    /// This condition fails only where the value is the same all around the point.
    moves: Expr,
    /// The value has passed through a function that may be finite where its derivative is not.
    is_rough: bool,
    /// This condition holds where the value may move as fast as sqrt(t), and not just as |t|. The
    /// square of such a value is not flat.
    is_steep: Expr,
}

/// Returns whether a program has an operation that may be finite where its derivative is not.
pub(super) fn occurs_in(program: &Program) -> bool {
    program.operations.iter().any(|form| match *form {
        Form::Unary(operation, _) => is_singular_unary(operation),
        Form::Binary(operation, _) => is_singular_binary(operation),
        Form::Var(_) | Form::Select(_) | Form::LookUp(..) => false,
    })
}

fn is_singular_unary(operation: Unary) -> bool {
    matches!(
        operation,
        Unary::Sqrt | Unary::Asin | Unary::Acos | Unary::Acosh
    )
}

fn is_singular_binary(operation: Binary) -> bool {
    matches!(operation, Binary::Pow | Binary::Hypot | Binary::Atan2)
}

fn either(a: &Expr, b: &Expr) -> Expr {
    if b.is_zero() {
        return a.clone();
    }
    a.choose(&Expr::ONE, b)
}

fn both(a: &Expr, b: &Expr) -> Expr {
    a.choose(b, &Expr::ZERO)
}

/// Returns a series with another first derivative.
fn with_rate(series: &Series, rate: Expr) -> Series {
    Series::build(series.length(), |m, _| match m {
        1 => rate.clone(),
        _ => series.coefficient(m),
    })
}

/// Makes the derivatives zero where the value does not move.
fn still_unless(moves: &Expr, series: &Series) -> Series {
    Series::build(series.length(), |m, _| match m {
        0 => series.coefficient(0),
        _ => both(moves, &series.coefficient(m)),
    })
}

impl GuardedSeries {
    /// Guards the series of a variable or a constant.
    pub fn new(series: Series) -> Self {
        Self {
            moves: Expr::Constant(f64::from(series.length() > 1)),
            is_rough: false,
            is_steep: Expr::ZERO,
            series,
        }
    }

    fn value(&self) -> Expr {
        self.series.coefficient(0)
    }

    /// Returns the series without its first derivative, except where that `matters` to a result.
    fn flattened_unless(&self, matters: impl FnOnce() -> Expr) -> Series {
        if !self.is_rough {
            return self.series.clone();
        }
        with_rate(&self.series, both(&matters(), &self.series.coefficient(1)))
    }

    /// Flattens the argument of a function that is level at 0.
    fn flattened_at_zero(&self) -> Series {
        self.flattened_unless(|| either(&self.value(), &self.is_steep))
    }

    /// Flattens a value where its `factor` is zero, unless both are steep.
    fn flattened_by(&self, factor: &Self) -> Series {
        self.flattened_unless(|| either(&factor.value(), &both(&self.is_steep, &factor.is_steep)))
    }

    /// Returns the operands as the first derivative of an operation needs them, unless it needs
    /// them as they are.
    fn flattened_operands(operation: Binary, a: &Self, b: &Self) -> Option<[Series; 2]> {
        if !a.is_rough && !b.is_rough {
            return None;
        }
        match operation {
            Binary::Mul => Some([a.flattened_by(b), b.flattened_by(a)]),
            Binary::Div => Some([a.series.clone(), b.flattened_by(a)]),
            Binary::Hypot => Some([a.flattened_at_zero(), b.flattened_at_zero()]),
            Binary::Pow => {
                let is_level = Series::binary(Binary::Less, &Series::constant(1.0), &b.series);
                let base = Series::select(&is_level, &a.flattened_at_zero(), &a.series);
                Some([base, b.series.clone()])
            }
            _ => None,
        }
    }

    /// Builds the condition under which the result of an operation moves.
    fn result_moves(operation: Binary, a: &Self, b: &Self) -> Expr {
        // A zero that stands still keeps a product, a quotient or a power at zero.
        let by_second = || both(&b.moves, &a.value());
        match operation {
            Binary::Mul => {
                let by_first = both(&a.moves, &either(&b.moves, &b.value()));
                either(&by_first, &by_second())
            }
            Binary::Div | Binary::Pow => either(&a.moves, &by_second()),
            _ => either(&a.moves, &b.moves),
        }
    }
}

impl Number for GuardedSeries {
    fn constant(value: f64) -> Self {
        Self::new(Series::constant(value))
    }

    fn unary(operation: Unary, a: &Self) -> Self {
        let series = Series::unary(operation, &a.series);
        if series.length() == 1 {
            return Self::new(series);
        }
        let mut result = Self {
            series,
            ..a.clone()
        };
        if a.is_rough && matches!(operation, Unary::Cos | Unary::Cosh | Unary::Sinc(0)) {
            let flattened = Series::unary(operation, &a.flattened_at_zero());
            result.series = with_rate(&result.series, flattened.coefficient(1));
        }
        if is_singular_unary(operation) {
            result.series = still_unless(&a.moves, &result.series);
            result.is_rough = true;
            result.is_steep = Expr::ONE;
        }
        if operation == Unary::Sqrt {
            // The root of what only touches zero, as a sum of squares does, has a mere corner.
            let crosses_zero = a.value().choose(&Expr::ZERO, &a.series.coefficient(1));
            result.is_steep = either(&a.is_steep, &crosses_zero);
        }
        result
    }

    fn binary(operation: Binary, a: &Self, b: &Self) -> Self {
        let series = Series::binary(operation, &a.series, &b.series);
        if series.length() == 1 {
            return Self::new(series);
        }
        let mut result = Self {
            series,
            moves: Self::result_moves(operation, a, b),
            is_rough: a.is_rough || b.is_rough,
            is_steep: either(&a.is_steep, &b.is_steep),
        };
        if let Some([first, second]) = Self::flattened_operands(operation, a, b) {
            let flattened = Series::binary(operation, &first, &second);
            result.series = with_rate(&result.series, flattened.coefficient(1));
        }
        if is_singular_binary(operation) {
            result.series = still_unless(&result.moves, &result.series);
            // An angle jumps at the origin, and no factor makes up for that.
            result.is_rough |= operation != Binary::Atan2;
            if operation != Binary::Hypot {
                result.is_steep = Expr::ONE;
            }
        }
        result
    }

    fn select(condition: &Self, yes: &Self, no: &Self) -> Self {
        let holds = condition.value();
        Self {
            series: Series::select(&condition.series, &yes.series, &no.series),
            moves: holds.choose(&yes.moves, &no.moves),
            is_rough: yes.is_rough || no.is_rough,
            is_steep: holds.choose(&yes.is_steep, &no.is_steep),
        }
    }

    fn look_up(table: &Table, key: &Self) -> Self {
        Self::new(Series::look_up(table, &key.series))
    }
}
