//! Trigonometric functions on whole lanes, from Taylor series after a reduction of the argument.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};

use fearless_simd::{Simd, f64x8, prelude::*};

use super::lanes::{LANES, Lane, Vectors, each, lane};
use crate::formula::operation::Unary;

/// `sin`, `cos` and `tan` hold up to this magnitude, where multiples of the two leading pieces of
/// pi are still exact.
pub const SINE_RANGE: f64 = 1e6;
/// `sinc` and its derivative are accurate to rounding up to this magnitude.
pub const SINC_RANGE: f64 = FRAC_PI_2;
/// `cos_of_root` is accurate to rounding up to this square.
pub const COS_OF_ROOT_RANGE: f64 = 1.0;
/// `atan_of_root` is accurate to rounding up to this square.
pub const ATAN_OF_ROOT_RANGE: f64 = 1.0;

/// These add up to pi/2, with more digits than one `f64` has.
const HALF_PI_PIECES: [f64; 3] = [
    1.570_796_326_734_125_6,
    6.077_100_506_303_966e-11,
    2.022_266_248_795_950_6e-21,
];
const TAN_PI_8: f64 = SQRT_2 - 1.0;

/// So many terms of a sine or a cosine are accurate to rounding up to pi/4.
const OCTANT_TERMS: usize = 9;
const SINC_TERMS: usize = 11;
/// This is the series of sin(x)/x, in powers of x^2.
const SINC: [f64; SINC_TERMS] = {
    let mut coefficients = [0.0; SINC_TERMS];
    let mut m = 0;
    while m < SINC_TERMS {
        coefficients[m] = sinc_coefficient(m);
        m += 1;
    }
    coefficients
};

/// This is the series of the derivative of sin(x)/x, divided by x, in powers of x^2.
const SINC_DERIVATIVE: [f64; SINC_TERMS] = {
    let mut coefficients = [0.0; SINC_TERMS];
    let mut m = 0;
    while m < SINC_TERMS {
        coefficients[m] = sinc_coefficient(m + 1) * (2 * m + 2) as f64;
        m += 1;
    }
    coefficients
};

/// Returns (-1)^m / (2m + 1)!, the coefficient of x^(2m) in sin(x)/x.
const fn sinc_coefficient(m: usize) -> f64 {
    if m == 0 {
        return 1.0;
    }
    -sinc_coefficient(m - 1) / (2 * m * (2 * m + 1)) as f64
}

/// This is the series of atan(x)/x, in powers of x^2. It is accurate to rounding up to tan(pi/8).
const ARCTANGENT: [f64; 20] = {
    let mut coefficients = [0.0; 20];
    let mut m = 0;
    while m < coefficients.len() {
        let sign = if m % 2 == 0 { 1.0 } else { -1.0 };
        coefficients[m] = sign / (2 * m + 1) as f64;
        m += 1;
    }
    coefficients
};

/// These are the series of cos(sqrt(s)) and of its first two derivatives, in powers of s.
const COS_OF_ROOT: [[f64; SINC_TERMS]; 3] = {
    let mut series = [[0.0; SINC_TERMS]; 3];
    let mut m = 0;
    while m < SINC_TERMS {
        series[0][m] = sinc_coefficient(m) * (2 * m + 1) as f64;
        series[1][m] = -0.5 * sinc_coefficient(m);
        series[2][m] = -0.5 * sinc_coefficient(m + 1) * (m + 1) as f64;
        m += 1;
    }
    series
};

const EULER_TERMS: usize = 54;
/// These are Euler's series in s / (1 + s) of atan(sqrt(s)) / sqrt(s) and of its first two
/// derivatives. That of derivative m lacks a factor of (1 + s)^-(m + 1).
const ATAN_OF_ROOT: [[f64; EULER_TERMS]; 3] = {
    let mut series = [
        [1.0; EULER_TERMS],
        [-1.0 / 3.0; EULER_TERMS],
        [2.0 / 5.0; EULER_TERMS],
    ];
    let mut order = 0;
    while order < series.len() {
        let mut m = 1;
        while m < EULER_TERMS {
            let above = (order + m) as f64;
            series[order][m] = series[order][m - 1] * above / (above + 0.5);
            m += 1;
        }
        order += 1;
    }
    series
};

/// Evaluates a series in powers of x^2.
#[inline(always)]
fn even_series<S: Simd>(simd: S, coefficients: &[f64], x: Vectors<S>) -> Vectors<S> {
    horner(simd, coefficients, each!(i => x[i] * x[i]))
}

#[inline(always)]
fn horner<S: Simd>(simd: S, coefficients: &[f64], x: Vectors<S>) -> Vectors<S> {
    let (&highest, others) = coefficients.split_last().expect("a series has terms");
    let mut sum = each!(_i => f64x8::splat(simd, highest));
    for &coefficient in others.iter().rev() {
        sum = each!(i => sum[i].mul_add(x[i], coefficient));
    }
    sum
}

#[inline(always)]
pub fn cos_of_root<S: Simd>(simd: S, order: u16, square: &Lane) -> Vectors<S> {
    horner(simd, &COS_OF_ROOT[usize::from(order)], square.load(simd))
}

#[inline(always)]
pub fn atan_of_root<S: Simd>(simd: S, order: u16, square: &Lane) -> Vectors<S> {
    let reciprocal = each!(i => f64x8::splat(simd, 1.0) / (square.part(simd, i) + 1.0));
    let share = each!(i => square.part(simd, i) * reciprocal[i]);
    let mut result = horner(simd, &ATAN_OF_ROOT[usize::from(order)], share);
    for _ in 0..=order {
        result = each!(i => result[i] * reciprocal[i]);
    }
    result
}

#[inline(always)]
pub fn sinc<S: Simd>(simd: S, x: &Lane) -> Vectors<S> {
    even_series(simd, &SINC, x.load(simd))
}

#[inline(always)]
pub fn sinc_derivative<S: Simd>(simd: S, x: &Lane) -> Vectors<S> {
    let series = even_series(simd, &SINC_DERIVATIVE, x.load(simd));
    each!(i => series[i] * x.part(simd, i))
}

/// Returns the sine and the cosine. Those of what is left after whole quarter turns come from
/// their series, and are turned back.
#[inline(always)]
pub fn sin_and_cos<S: Simd>(simd: S, x: &Lane) -> [Vectors<S>; 2] {
    let quarters = each!(i => (x.part(simd, i) * FRAC_2_PI).round_ties_even());
    let mut rest = x.load(simd);
    for piece in HALF_PI_PIECES {
        rest = each!(i => quarters[i].mul_add(-piece, rest[i]));
    }
    let square = each!(i => rest[i] * rest[i]);
    let sinc = horner(simd, &SINC[..OCTANT_TERMS], square);
    let sin = each!(i => sinc[i] * rest[i]);
    let cos = horner(simd, &COS_OF_ROOT[0][..OCTANT_TERMS], square);

    // From -2 to 2 quarter turns, the cosine is 1 - |n| and the sine n (2 - |n|).
    let n = each!(i => (quarters[i] * 0.25).round_ties_even().mul_add(-4.0, quarters[i]));
    let cos_of_turns = each!(i => f64x8::splat(simd, 1.0) - n[i].abs());
    let sin_of_turns = each!(i => n[i].mul_add(cos_of_turns[i], n[i]));
    [
        each!(i => sin[i].mul_add(cos_of_turns[i], cos[i] * sin_of_turns[i])),
        each!(i => cos[i].mul_sub(cos_of_turns[i], sin[i] * sin_of_turns[i])),
    ]
}

/// Returns `asin`, `acos` or `atan`, as the angle of a point.
#[inline(always)]
pub fn inverse<S: Simd>(simd: S, operation: Unary, a: &Lane) -> Lane {
    let other_side = match operation {
        Unary::Atan => Lane([1.0; LANES]),
        _ => lane!(run => ((1.0 - a.0[run]) * (1.0 + a.0[run])).sqrt()),
    };
    let (y, x) = match operation {
        Unary::Acos => (&other_side, a),
        _ => (a, &other_side),
    };
    atan2(simd, y, x)
}

/// Returns the angle of the point (x, y), for any arguments.
///
/// The point is reflected into the first octant, and its angle there is measured from the nearer
/// edge of the octant, so that the series sees at most tan(pi/8).
#[inline(always)]
pub fn atan2<S: Simd>(simd: S, y: &Lane, x: &Lane) -> Lane {
    let abs_y = lane!(run => y.0[run].abs());
    let abs_x = lane!(run => x.0[run].abs());
    let short = lane!(run => if abs_y.0[run] < abs_x.0[run] { abs_y.0[run] } else { abs_x.0[run] });
    let long = lane!(run => if abs_y.0[run] < abs_x.0[run] { abs_x.0[run] } else { abs_y.0[run] });
    // This is 1 where the nearer edge is the diagonal, and 0 where it is the axis.
    let diagonal = lane!(run => f64::from(short.0[run] > TAN_PI_8 * long.0[run]));
    let tangent = lane!(run => {
        let opposite = short.0[run] - diagonal.0[run] * long.0[run];
        let adjacent = long.0[run] + diagonal.0[run] * short.0[run];
        opposite / adjacent
    });
    let mut series = Lane::ZERO;
    series.store(even_series(simd, &ARCTANGENT, tangent.load(simd)));
    let mut angle = lane!(run => {
        let in_octant = diagonal.0[run] * FRAC_PI_4 + tangent.0[run] * series.0[run];
        let is_shallow = abs_y.0[run] < abs_x.0[run];
        let in_quadrant = if is_shallow { in_octant } else { FRAC_PI_2 - in_octant };
        let in_half_plane = if x.0[run] < 0.0 { PI - in_quadrant } else { in_quadrant };
        in_half_plane.copysign(y.0[run])
    });

    // The origin, infinities and sums that overflow give NaN here, and go to the standard library.
    let check = lane!(run => angle.0[run] + (abs_y.0[run] + abs_x.0[run]) * 0.0);
    if check.total().is_nan() {
        for run in 0..LANES {
            if check.0[run].is_nan() {
                angle.0[run] = y.0[run].atan2(x.0[run]);
            }
        }
    }
    angle
}
