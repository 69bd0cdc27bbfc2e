//! The operations of a formula, on whole lanes.

use fearless_simd::{Simd, f64x8, prelude::*};

use super::exponential;
use super::lanes::{Lane, Vectors, each, lane};
use super::trigonometry::{self, ATAN_OF_ROOT_RANGE, COS_OF_ROOT_RANGE, SINC_RANGE, SINE_RANGE};
use crate::formula::operation::{Binary, Number, Unary, modulo};
use crate::formula::table::Table;
use crate::linalg::tolerance::SAFE_SQUARES;

/// Applies a function to every run, in vectors where it has a vector form.
#[inline(always)]
pub fn unary<S: Simd>(simd: S, operation: Unary, a: &Lane) -> Vectors<S> {
    // An approximation holds for arguments whose magnitude is within its range.
    let (approximation, range) = match operation {
        Unary::Neg => return each!(i => -a.part(simd, i)),
        Unary::Abs => return each!(i => a.part(simd, i).abs()),
        Unary::Floor => return each!(i => a.part(simd, i).floor()),
        Unary::Sqrt => return each!(i => a.part(simd, i).sqrt()),
        Unary::Sin | Unary::Cos | Unary::Tan => {
            let [sin, cos] = trigonometry::sin_and_cos(simd, a);
            let approximation = match operation {
                Unary::Sin => sin,
                Unary::Cos => cos,
                _ => each!(i => sin[i] / cos[i]),
            };
            (approximation, SINE_RANGE)
        }
        Unary::Sinc(0) => (trigonometry::sinc(simd, a), SINC_RANGE),
        Unary::Sinc(1) => (trigonometry::sinc_derivative(simd, a), SINC_RANGE),
        Unary::CosOfRoot(order @ 0..=2) => {
            (trigonometry::cos_of_root(simd, order, a), COS_OF_ROOT_RANGE)
        }
        Unary::AtanOfRoot(order @ 0..=2) => (
            trigonometry::atan_of_root(simd, order, a),
            ATAN_OF_ROOT_RANGE,
        ),
        Unary::Asin | Unary::Acos | Unary::Atan => {
            return trigonometry::inverse(simd, operation, a).load(simd);
        }
        _ => return exponential::unary(simd, operation, a).load(simd),
    };
    corrected(simd, operation, a, approximation, range)
}

/// Returns the sine and the cosine, for little more than the cost of one.
#[inline(always)]
pub fn sin_and_cos<S: Simd>(simd: S, a: &Lane) -> [Vectors<S>; 2] {
    let [sin, cos] = trigonometry::sin_and_cos(simd, a);
    [
        corrected(simd, Unary::Sin, a, sin, SINE_RANGE),
        corrected(simd, Unary::Cos, a, cos, SINE_RANGE),
    ]
}

/// Leaves the runs beyond the range of an approximation to the standard library.
#[inline(always)]
fn corrected<S: Simd>(
    simd: S,
    operation: Unary,
    a: &Lane,
    approximation: Vectors<S>,
    range: f64,
) -> Vectors<S> {
    if is_within(simd, a, range) {
        return approximation;
    }
    let mut result = Lane::ZERO;
    result.store(approximation);
    correct_run_by_run(operation, a, range, &mut result);
    result.load(simd)
}

#[inline(never)]
fn correct_run_by_run(operation: Unary, a: &Lane, range: f64, result: &mut Lane) {
    for (result, x) in result.0.iter_mut().zip(&a.0) {
        if x.abs() > range || x.is_nan() {
            *result = f64::unary(operation, x);
        }
    }
}

#[inline(always)]
fn is_within<S: Simd>(simd: S, a: &Lane, range: f64) -> bool {
    let size = each!(i => a.part(simd, i).abs());
    let largest = size[0]
        .max_precise(size[1])
        .max_precise(size[2].max_precise(size[3]));
    largest.simd_le(range).all_true()
}

/// Applies a function of two arguments to every run. Sums and products do not come here, since a
/// tape fuses them.
#[inline(always)]
pub fn binary<S: Simd>(simd: S, operation: Binary, a: &Lane, b: &Lane) -> Vectors<S> {
    let one = f64x8::splat(simd, 1.0);
    let zero = f64x8::splat(simd, 0.0);
    match operation {
        Binary::Div => each!(i => a.part(simd, i) / b.part(simd, i)),
        Binary::Less => each!(i => a.part(simd, i).simd_lt(b.part(simd, i)).select(one, zero)),
        Binary::Equal => each!(i => a.part(simd, i).simd_eq(b.part(simd, i)).select(one, zero)),
        Binary::Atan2 => trigonometry::atan2(simd, a, b).load(simd),
        Binary::Pow => exponential::power(simd, a, b).load(simd),
        Binary::Hypot => hypot(simd, a, b),
        Binary::Mod => lane!(run => modulo(a.0[run], b.0[run])).load(simd),
        _ => run_by_run(operation, a, b).load(simd),
    }
}

fn run_by_run(operation: Binary, a: &Lane, b: &Lane) -> Lane {
    lane!(run => f64::binary(operation, &a.0[run], &b.0[run]))
}

#[inline(always)]
fn hypot<S: Simd>(simd: S, a: &Lane, b: &Lane) -> Vectors<S> {
    let squares = each!(i => a.part(simd, i) * a.part(simd, i) + b.part(simd, i) * b.part(simd, i));
    let is_unsafe = each!(i => {
        squares[i].simd_lt(*SAFE_SQUARES.start()) | squares[i].simd_gt(*SAFE_SQUARES.end())
    });
    if (is_unsafe[0] | is_unsafe[1] | is_unsafe[2] | is_unsafe[3]).any_true() {
        return run_by_run(Binary::Hypot, a, b).load(simd);
    }
    each!(i => squares[i].sqrt())
}

/// Takes `yes` in the runs whose condition is not zero, and `no` in the others.
#[inline(always)]
pub fn select<S: Simd>(simd: S, condition: &Lane, yes: &Lane, no: &Lane) -> Vectors<S> {
    each!(i => {
        let is_zero = condition.part(simd, i).simd_eq(0.0);
        is_zero.select(no.part(simd, i), yes.part(simd, i))
    })
}

#[inline(always)]
pub fn look_up<S: Simd>(simd: S, table: &Table, key: &Lane) -> Vectors<S> {
    lane!(run => table.at(key.0[run])).load(simd)
}
