//! Exponentials, logarithms and powers on whole lanes.
//!
//! Each is written for one run without a branch, so that the compiler vectorises the loop over the
//! runs. It gives NaN for an argument that it does not hold for, and the standard library then
//! takes that run. A result that an `f64` can hold, such as `10^3` or `log2(8)`, comes out exactly.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, LOG10_E};

use fearless_simd::Simd;

use super::lanes::{LANES, Lane, has_multiply_add, lane};
use crate::formula::operation::{Binary, Number, Unary};

/// `exp` holds up to this magnitude, where its result is still a normal number.
const EXP_RANGE: f64 = 708.0;
/// Below this, `exp` is 0.
const EXP_UNDERFLOW: f64 = -746.0;
/// From this magnitude on, `tanh` is 1.
const TANH_SATURATION: f64 = 20.0;
/// The tail of the logarithm's series has only the digits of one `f64`. A power holds while the
/// exponent times that tail is no more than this.
const POWER_TAIL: f64 = 0.05;

const FRACTION_BITS: u32 = 52;
const EXPONENT_BIAS: u64 = 1023;
/// The last bits of the sum of this and a small whole number are that number, biased as an exponent.
const BIASED_ZERO: f64 = ((1 << FRACTION_BITS) + EXPONENT_BIAS) as f64;

/// This number has twice the digits of an `f64`, as the sum of two.
#[derive(Clone, Copy)]
struct Wide {
    high: f64,
    low: f64,
}

const WIDE_LN_2: Wide = Wide {
    high: LN_2,
    low: 2.319_046_813_846_299_6e-17,
};
const WIDE_LOG2_E: Wide = Wide {
    high: LOG2_E,
    low: 2.035_527_374_093_103_3e-17,
};
const WIDE_LOG10_E: Wide = Wide {
    high: LOG10_E,
    low: 1.098_319_650_216_765e-17,
};

/// This is the series of (e^r - 1 - r) / r^2. It is accurate to rounding up to ln(2) / 2.
const EXP_TAIL: [f64; 12] = {
    let mut coefficients = [0.5; 12];
    let mut m = 1;
    while m < coefficients.len() {
        coefficients[m] = coefficients[m - 1] / (m + 2) as f64;
        m += 1;
    }
    coefficients
};

/// This is the series of 2 (atanh(s) - s) / s^3, in powers of s^2, for s up to 0.172.
const LOG_TAIL: [f64; 11] = {
    let mut coefficients = [0.0; 11];
    let mut m = 0;
    while m < coefficients.len() {
        coefficients[m] = 2.0 / (2 * m + 3) as f64;
        m += 1;
    }
    coefficients
};

/// Applies any function of one argument, in vectors if it is one of this file.
#[inline(always)]
pub fn unary<S: Simd>(simd: S, operation: Unary, a: &Lane) -> Lane {
    let mut result = match operation {
        _ if !has_multiply_add(simd) => Lane([f64::NAN; LANES]),
        Unary::Exp => lane!(run => exp(Wide::from(a.0[run]))),
        Unary::Log | Unary::Log2 | Unary::Log10 => {
            let factor = match operation {
                Unary::Log2 => WIDE_LOG2_E,
                Unary::Log10 => WIDE_LOG10_E,
                _ => Wide::from(1.0),
            };
            lane!(run => log(a.0[run]).value.times(factor).rounded())
        }
        Unary::Sinh => lane!(run => sinh(a.0[run])),
        Unary::Cosh => lane!(run => cosh(a.0[run])),
        Unary::Tanh => lane!(run => tanh(a.0[run])),
        _ => Lane([f64::NAN; LANES]),
    };
    if result.total().is_nan() {
        fill_in(&mut result, &|run| f64::unary(operation, &a.0[run]));
    }
    result
}

#[inline(always)]
pub fn power<S: Simd>(simd: S, base: &Lane, exponent: &Lane) -> Lane {
    let mut result = Lane([f64::NAN; LANES]);
    if has_multiply_add(simd) {
        result = lane!(run => {
            let (log, exponent) = (log(base.0[run]), exponent.0[run]);
            let power = exp(log.value.times(Wide::from(exponent)));
            nan_unless((exponent * log.tail).abs() <= POWER_TAIL, power)
        });
    }
    if result.total().is_nan() {
        fill_in(&mut result, &|run| {
            f64::binary(Binary::Pow, &base.0[run], &exponent.0[run])
        });
    }
    result
}

/// Computes the runs that are NaN one by one.
#[inline(never)]
fn fill_in(lane: &mut Lane, of_run: &dyn Fn(usize) -> f64) {
    for (run, value) in lane.0.iter_mut().enumerate() {
        if value.is_nan() {
            *value = of_run(run);
        }
    }
}

#[inline(always)]
fn nan_unless(holds: bool, value: f64) -> f64 {
    if holds { value } else { f64::NAN }
}

#[inline(always)]
fn horner<const TERMS: usize>(coefficients: &[f64; TERMS], x: f64) -> f64 {
    let mut sum = coefficients[TERMS - 1];
    for &coefficient in coefficients[..TERMS - 1].iter().rev() {
        sum = sum.mul_add(x, coefficient);
    }
    sum
}

impl From<f64> for Wide {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Wide {
    /// Adds two numbers exactly. The `larger` one may also be 0.
    #[inline(always)]
    fn sum(larger: f64, smaller: f64) -> Self {
        let high = larger + smaller;
        let low = (larger - high) + smaller;
        Self { high, low }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        let high = self.high * other.high;
        let error = self.high.mul_add(other.high, -high);
        let low = self
            .high
            .mul_add(other.low, self.low.mul_add(other.high, error));
        Self { high, low }
    }

    #[inline(always)]
    fn rounded(self) -> f64 {
        self.high + self.low
    }
}

/// An exponential is `scale (1 + linear + rest)`, where the scale is a power of two.
struct Exponential {
    scale: f64,
    linear: f64,
    rest: f64,
}

impl Exponential {
    /// Takes whole multiples of ln(2) out of x. The scale is NaN if x is out of range.
    #[inline(always)]
    fn of(x: Wide) -> Self {
        let biased = x.high.mul_add(LOG2_E, BIASED_ZERO);
        let doublings = biased - BIASED_ZERO;
        let linear = (-doublings).mul_add(WIDE_LN_2.high, x.high);
        let low = (-doublings).mul_add(WIDE_LN_2.low, x.low);
        let tail = linear * linear * horner(&EXP_TAIL, linear);
        let scale = f64::from_bits(biased.to_bits() << FRACTION_BITS);
        Self {
            scale: nan_unless(x.high.abs() <= EXP_RANGE, scale),
            linear,
            rest: low.mul_add(1.0 + linear + tail, tail),
        }
    }
}

#[inline(always)]
fn exp(x: Wide) -> f64 {
    let Exponential {
        scale,
        linear,
        rest,
    } = Exponential::of(x);
    let start = Wide::sum(1.0, linear);
    let result = scale * (start.high + (start.low + rest));
    if x.high < EXP_UNDERFLOW { 0.0 } else { result }
}

/// Returns e^x - 1, with all its digits near 0.
#[inline(always)]
fn exp_minus_one(x: f64) -> f64 {
    let Exponential {
        scale,
        linear,
        rest,
    } = Exponential::of(Wide::from(x));
    scale.mul_add(rest, scale.mul_add(linear, scale - 1.0))
}

#[inline(always)]
fn sinh(x: f64) -> f64 {
    let e = exp_minus_one(x.abs());
    (0.5 * (e + e / (e + 1.0))).copysign(x)
}

#[inline(always)]
fn cosh(x: f64) -> f64 {
    let e = exp(Wide::from(x.abs()));
    0.5 * e + 0.5 / e
}

#[inline(always)]
fn tanh(x: f64) -> f64 {
    let size = if x.abs() > TANH_SATURATION {
        TANH_SATURATION
    } else {
        x.abs()
    };
    let e = exp_minus_one(2.0 * size);
    (e / (e + 2.0)).copysign(x)
}

/// A logarithm knows the `tail` of its series, which bounds its error.
struct Logarithm {
    value: Wide,
    tail: f64,
}

/// Returns log(2^n m) = n ln(2) + 2 atanh(s), where s = (m - 1) / (m + 1) and m is within a factor
/// of sqrt(2) from 1.
#[inline(always)]
fn log(x: f64) -> Logarithm {
    let carry = 1.0_f64.to_bits() - FRAC_1_SQRT_2.to_bits();
    let biased = x.to_bits().wrapping_add(carry) >> FRACTION_BITS;
    let unbiased = biased.wrapping_sub(EXPONENT_BIAS);
    let n = f64::from_bits(BIASED_ZERO.to_bits().wrapping_add(unbiased)) - BIASED_ZERO;
    let m = f64::from_bits(x.to_bits().wrapping_sub(unbiased << FRACTION_BITS));
    let f = nan_unless((f64::MIN_POSITIVE..=f64::MAX).contains(&x), m - 1.0);

    let s = f / (f + 2.0);
    let square = s * s;
    let tail = s * square * horner(&LOG_TAIL, square);
    // The rounding of s leaves this rest of f, which adds `rest / (1 + s)` to the logarithm.
    let rest = (-s).mul_add(f, f - 2.0 * s);
    let correction = rest * (1.0 - s + square);

    let whole = WIDE_LN_2.times(Wide::from(n));
    let start = Wide::sum(whole.high, 2.0 * s);
    Logarithm {
        value: Wide::sum(start.high, tail + (start.low + whole.low + correction)),
        tail,
    }
}
