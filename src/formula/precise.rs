//! Numbers with more digits than `f64`, for Taylor columns that are nearly parallel.

use dashu_float::FBig;
use dashu_float::ops::Abs;
use dashu_float::round::mode::HalfEven;

use super::of_square;
use super::operation::{Binary, Number, Unary, modulo, sinc_derivative};
use super::table::Table;

/// A float is a binary number of any precision, which rounds as `f64` does.
type Float = FBig<HalfEven, 2>;

/// The exponential of anything less is taken as zero, which spares the library a huge exponent.
const LEAST_EXPONENT: f64 = -1e6;

/// A precise number has a mantissa of `BITS` bits. `None` stands for every value that is not finite.
#[derive(Clone, Debug)]
pub struct Precise<const BITS: usize>(Option<Float>);

impl<const BITS: usize> Precise<BITS> {
    const NOT_FINITE: Self = Self(None);

    /// Returns the nearest `f64`, or NaN if the value is not finite.
    pub fn rounded(&self) -> f64 {
        self.0
            .as_ref()
            .map_or(f64::NAN, |value| value.to_f64().value())
    }

    fn widened(value: Float) -> Self {
        Self(Some(value.with_precision(BITS).value()))
    }

    /// Returns whether the operation has a finite result. The library panics where it has none.
    fn is_in_domain(&self, operation: Unary) -> bool {
        let Some(x) = &self.0 else {
            return false;
        };
        match operation {
            Unary::Neg | Unary::Abs => true,
            Unary::Sqrt => *x >= Float::ZERO,
            Unary::Log | Unary::Log2 | Unary::Log10 => *x > Float::ZERO,
            Unary::Acosh => *x >= Float::ONE,
            Unary::Asin | Unary::Acos => x.clone().abs() <= Float::ONE,
            _ => {
                let rounded = self.rounded();
                rounded.is_finite() && f64::unary(operation, &rounded).is_finite()
            }
        }
    }

    fn logarithm(&self, base: f64) -> Self {
        let of_base = Self::unary(Unary::Log, &Self::constant(base));
        Self::binary(Binary::Div, &Self::unary(Unary::Log, self), &of_base)
    }

    /// Takes away as many times the divisor as `f64` does, so that the jumps fall alike.
    fn modulo(&self, divisor: &Self) -> Self {
        let (a, b) = (self.rounded(), divisor.rounded());
        let remainder = modulo(a, b);
        if b == 0.0 {
            return self.clone();
        }
        if remainder == 0.0 {
            return Self::constant(0.0);
        }
        let taken = Self::binary(Binary::Sub, self, &Self::constant(remainder));
        let Some(times) = Self::binary(Binary::Div, &taken, divisor).0 else {
            return Self::NOT_FINITE;
        };
        let multiple = Self::binary(Binary::Mul, &Self::widened(times.round()), divisor);
        Self::binary(Binary::Sub, self, &multiple)
    }

    /// Returns `exp(exponent ln |self|)`, with the sign that the power has in `f64`.
    fn power(&self, exponent: &Self) -> Self {
        let in_double = self.rounded().powf(exponent.rounded());
        if self.0 == Some(Float::ZERO) || !in_double.is_finite() {
            return Self::constant(in_double);
        }
        let logarithm = Self::unary(Unary::Log, &Self::unary(Unary::Abs, self));
        let size = Self::unary(Unary::Exp, &Self::binary(Binary::Mul, exponent, &logarithm));
        let sign = in_double.signum();
        Self::binary(Binary::Mul, &size, &Self::constant(sign))
    }
}

impl<const BITS: usize> Number for Precise<BITS> {
    fn constant(value: f64) -> Self {
        match Float::try_from(value) {
            Ok(exact) if value.is_finite() => Self::widened(exact),
            _ => Self::NOT_FINITE,
        }
    }

    fn unary(operation: Unary, a: &Self) -> Self {
        let x = match &a.0 {
            Some(x) if a.is_in_domain(operation) => x,
            _ => return Self::NOT_FINITE,
        };
        Self::widened(match operation {
            Unary::Neg => -x.clone(),
            Unary::Abs => x.clone().abs(),
            // A jump must fall where it does in every other evaluator.
            Unary::Floor => return Self::constant(a.rounded().floor()),
            Unary::Sqrt => x.sqrt(),
            Unary::Exp if a.rounded() < LEAST_EXPONENT => Float::ZERO,
            Unary::Exp => x.exp(),
            Unary::Log => x.ln(),
            Unary::Log2 => return a.logarithm(2.0),
            Unary::Log10 => return a.logarithm(10.0),
            Unary::Sin => x.sin(),
            Unary::Cos => x.cos(),
            Unary::Tan => x.tan(),
            Unary::Asin => x.asin(),
            Unary::Acos => x.acos(),
            Unary::Atan => x.atan(),
            Unary::Sinh => x.sinh(),
            Unary::Cosh => x.cosh(),
            Unary::Tanh => x.tanh(),
            Unary::Asinh => x.asinh(),
            Unary::Acosh => x.acosh(),
            Unary::Atanh => x.atanh(),
            // The library lacks these, so they have the digits of `f64` alone.
            Unary::Erf | Unary::Erfc | Unary::Bessel(_) => {
                return Self::constant(f64::unary(operation, &a.rounded()));
            }
            Unary::Sinc(order) => return sinc_derivative(order, a, a.rounded().abs(), BITS),
            Unary::CosOfRoot(order) => {
                return of_square::cosine(order, a, a.rounded(), BITS as i32);
            }
            Unary::AtanOfRoot(order) => {
                return of_square::arctangent(order, a, a.rounded(), BITS as i32);
            }
        })
    }

    fn binary(operation: Binary, a: &Self, b: &Self) -> Self {
        let (Some(x), Some(y)) = (&a.0, &b.0) else {
            // Like NaN, what is not finite equals nothing.
            if operation == Binary::Equal {
                return Self::constant(0.0);
            }
            return Self::NOT_FINITE;
        };
        match operation {
            Binary::Add => Self(Some(x + y)),
            Binary::Sub => Self(Some(x - y)),
            Binary::Mul => Self(Some(x * y)),
            Binary::Div if *y == Float::ZERO => Self::NOT_FINITE,
            Binary::Div => Self(Some(x / y)),
            Binary::Pow => a.power(b),
            Binary::Hypot => Self::unary(Unary::Sqrt, &Self(Some(x * x + y * y))),
            Binary::Mod => a.modulo(b),
            Binary::Atan2 if *x != Float::ZERO || *y != Float::ZERO => Self::widened(x.atan2(y)),
            // Conditions must fall as they do in every other evaluator.
            Binary::Atan2 | Binary::Less | Binary::Equal => {
                Self::constant(f64::binary(operation, &a.rounded(), &b.rounded()))
            }
        }
    }

    fn select(condition: &Self, yes: &Self, no: &Self) -> Self {
        if condition.0 == Some(Float::ZERO) {
            no.clone()
        } else {
            yes.clone()
        }
    }

    fn look_up(table: &Table, key: &Self) -> Self {
        Self::constant(table.at(key.rounded()))
    }
}
