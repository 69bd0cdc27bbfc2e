//! Even functions of a length r, as functions of its square s.
//!
//! A length has no derivative at 0, but these functions have all of theirs. Each is found with the
//! operations of any [`Number`], to about so many `bits`. The `size` of s decides on the method.

use super::operation::{Binary, Number, Unary};

/// Returns derivative `order` of cos(sqrt(s)).
pub(super) fn cosine<T: Number>(order: u16, s: &T, size: f64, bits: i32) -> T {
    let order = f64::from(order);
    if size <= (order + 1.0).powi(2) {
        let mut first = T::constant(1.0);
        for m in 0..order as usize {
            first = over(&first, -(4.0 * m as f64 + 2.0));
        }
        let ratio = |j: f64| [-1.0, 2.0 * (j + 1.0) * (2.0 * (j + order) + 1.0)];
        return power_series(first, s, size, bits, ratio);
    }
    // The recurrence `4 s f_(m+2) + (4m + 2) f_(m+1) + f_m = 0` damps errors while m is under r.
    let root = T::unary(Unary::Sqrt, s);
    let mut value = T::unary(Unary::Cos, &root);
    let sinc = T::binary(Binary::Div, &T::unary(Unary::Sin, &root), &root);
    let mut next = over(&sinc, -2.0);
    for m in 0..order as usize {
        let sum = T::binary(Binary::Add, &times(&next, 4.0 * m as f64 + 2.0), &value);
        value = next;
        next = T::binary(Binary::Div, &sum, &times(s, -4.0));
    }
    value
}

/// Returns derivative `order` of atan(sqrt(s)) / sqrt(s), for s from 0 to about 1.
///
/// Euler's series in s / (1 + s) has terms of one sign, each at most half of the last.
pub(super) fn arctangent<T: Number>(order: u16, s: &T, size: f64, bits: i32) -> T {
    let order = f64::from(order);
    let one_more = T::binary(Binary::Add, s, &T::constant(1.0));
    let mut first = T::binary(Binary::Div, &T::constant(1.0), &one_more);
    for m in 1..=order as usize {
        first = T::binary(Binary::Div, &times(&first, -(m as f64)), &one_more);
    }
    let first = over(&first, 2.0 * order + 1.0);
    let share = T::binary(Binary::Div, s, &one_more);
    let ratio = |j: f64| [order + j + 1.0, order + j + 1.5];
    power_series(first, &share, size / (1.0 + size), bits, ratio)
}

/// Sums a series in x, in which `ratio(j)` is coefficient j + 1 over coefficient j, as a fraction.
fn power_series<T: Number>(
    first: T,
    x: &T,
    size: f64,
    bits: i32,
    ratio: impl Fn(f64) -> [f64; 2],
) -> T {
    let mut sum = first.clone();
    let mut term = first;
    // The term's share of the first is held as a fraction and a power of two, so it never
    // underflows.
    let mut share = 1.0;
    let mut bits_left = bits;
    // An argument that is not finite must end the loop too.
    for j in 0..4 * bits {
        let [above, below] = ratio(f64::from(j));
        term = over(&times(&T::binary(Binary::Mul, &term, x), above), below);
        sum = T::binary(Binary::Add, &sum, &term);
        let (fraction, exponent) = libm::frexp(share * size * above / below);
        share = fraction;
        bits_left += exponent;
        if share == 0.0 || bits_left < 0 {
            break;
        }
    }
    sum
}

fn times<T: Number>(x: &T, factor: f64) -> T {
    T::binary(Binary::Mul, x, &T::constant(factor))
}

fn over<T: Number>(x: &T, divisor: f64) -> T {
    T::binary(Binary::Div, x, &T::constant(divisor))
}
