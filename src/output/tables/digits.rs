//! The shortest digits that read back as a number, written straight into a table's text.
//!
//! Most of the time of a long table goes into this. Between about 1e-5 and 1e15 one exact product
//! finds the digits, as in Giulietti's Schubfach, and they are laid out without a branch or a copy.
//! Every other number goes to `zmij`, whose text this matches.

use std::hint::select_unpredictable;

/// A number takes at most so many bytes.
pub const LONGEST: usize = 24;
/// Writing a number may change so many bytes.
pub const ROOM: usize = 48;

const FRACTION_BITS: u32 = 52;
/// The short cut takes numbers from 2^-16 to under 2^49, by their biased binary exponents.
const FIRST_EXPONENT: usize = 1023 - 16;
const EXPONENTS: usize = 65;
/// Scaled numbers have so many bits after the point.
const POINT: u32 = 60;
const ZEROS: u128 = u128::from_le_bytes([b'0'; 16]);

/// Times `10^decimals`, neighbouring numbers of one exponent are `spacing` apart, which is from 1
/// to under 10.
#[derive(Clone, Copy)]
struct Scale {
    decimals: i32,
    spacing: u64,
}

const SCALES: [Scale; EXPONENTS] = {
    let mut scales = [Scale {
        decimals: 0,
        spacing: 0,
    }; EXPONENTS];
    let mut index = 0;
    while index < EXPONENTS {
        let halvings = 1023 + FRACTION_BITS - (FIRST_EXPONENT + index) as u32;
        let decimals = (1_u128 << halvings).ilog10() + 1;
        scales[index] = Scale {
            decimals: decimals as i32,
            spacing: 5_u64.pow(decimals) << (POINT + decimals - halvings),
        };
        index += 1;
    }
    scales
};

/// This is a number of 17 digits, of which the point follows so many. The last ones may be zeros.
struct Decimal {
    digits: u64,
    point: i32,
}

/// Writes a finite number at the start of `room`, and returns its length.
#[inline]
pub fn write(value: f64, room: &mut [u8; ROOM]) -> usize {
    match shortest(value) {
        Some(decimal) => {
            room[0] = b'-';
            let sign = usize::from(value < 0.0);
            sign + lay_out(decimal, &mut room[sign..])
        }
        None => write_any(value, room),
    }
}

#[inline(never)]
fn write_any(value: f64, room: &mut [u8; ROOM]) -> usize {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format_finite(value).as_bytes();
    room[..text.len()].copy_from_slice(text);
    text.len()
}

/// Finds the digits, unless the number is out of range, has a nearer neighbour below than above, or
/// meets a tie.
#[inline]
fn shortest(value: f64) -> Option<Decimal> {
    let bits = value.abs().to_bits();
    let fraction = bits & ((1 << FRACTION_BITS) - 1);
    let index = ((bits >> FRACTION_BITS) as usize).wrapping_sub(FIRST_EXPONENT);
    let Scale { decimals, spacing } = *SCALES.get(index)?;
    let scaled = u128::from(fraction | 1 << FRACTION_BITS) * u128::from(spacing);
    let tens = (scaled >> POINT) as u64 / 10 * 10;
    let above_tens = (scaled as u64).wrapping_sub(tens << POINT);
    let below_next = (10 << POINT) - above_tens;
    let rounded = above_tens + (1 << (POINT - 1));

    // Whatever is within half a spacing reads back as the number. That is at most one multiple of
    // ten, and at least one whole number. No multiple of ten is at exactly half a spacing, since
    // that point has more binary places than the scale has decimal ones.
    if fraction == 0 || rounded.trailing_zeros() >= POINT {
        return None;
    }
    let reach = spacing / 2;
    let last = select_unpredictable(above_tens < reach, 0, rounded >> POINT);
    let digits = tens + select_unpredictable(below_next < reach, 10, last);
    let is_short = digits < 10_u64.pow(16);
    Some(Decimal {
        digits: select_unpredictable(is_short, 10 * digits, digits),
        point: 17 - i32::from(is_short) - decimals,
    })
}

/// Writes the digits as in `12.5`, `300.0` or `0.0025`, and returns the length.
#[inline]
fn lay_out(Decimal { digits, point }: Decimal, room: &mut [u8]) -> usize {
    let (first_sixteen, last) = (digits / 10, (digits % 10) as u8);
    let high = eight_digits(digits / 1_000_000_000);
    let low = eight_digits(first_sixteen - digits / 1_000_000_000 * 100_000_000);
    let sixteen = u128::from(high) | u128::from(low) << 64;
    let zeros_before_last = sixteen.leading_zeros() as usize / 8;
    let significant = select_unpredictable(last == 0, 16 - zeros_before_last, 17);

    let whole_digits = point.clamp(0, 15) as usize;
    let leading_zeros = (-point).clamp(0, 4) as usize;
    let point_at = whole_digits.max(1);
    let rest_at = point_at + 1 + leading_zeros;
    let whole = select_unpredictable(point > 0, sixteen, 0);
    let rest = sixteen >> (8 * whole_digits);
    room[..16].copy_from_slice(&(whole | ZEROS).to_le_bytes());
    room[point_at] = b'.';
    room[rest_at..][..16].copy_from_slice(&(rest | ZEROS).to_le_bytes());
    room[rest_at + 16 - whole_digits] = b'0' + last;
    rest_at + significant.saturating_sub(whole_digits).max(1)
}

/// Returns the eight digits of a number as the bytes of another, with the first in the lowest.
#[inline]
fn eight_digits(number: u64) -> u64 {
    // The number is cut into halves, quarters and eighths, all parts at once. The products with
    // 5243 and 103 divide by 100 and by 10.
    let halves = (number / 10_000) | (number % 10_000) << 32;
    let hundreds = ((halves * 5243) >> 19) & 0x0000_007F_0000_007F;
    let quarters = hundreds | (halves - 100 * hundreds) << 16;
    let tens = ((quarters * 103) >> 10) & 0x000F_000F_000F_000F;
    tens | (quarters - 10 * tens) << 8
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn assert_as_zmij(value: f64) {
        let mut room = [b'?'; ROOM];
        let length = write(value, &mut room);
        assert!(length <= LONGEST);
        assert_eq!(
            str::from_utf8(&room[..length]),
            Ok(zmij::Buffer::new().format(value))
        );
    }

    #[test]
    fn numbers_of_every_size_and_length_have_the_text_of_zmij() {
        let mut generator = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..40_000 {
            let value =
                generator.random_range(-1.0..1.0) * 2.0_f64.powi(generator.random_range(-20..56));
            let few_bits =
                f64::from_bits(value.to_bits() & u64::MAX << generator.random_range(0..53));
            let few_digits = format!("{value:.*e}", generator.random_range(0..17));
            for value in [value, few_bits, few_digits.parse().unwrap()] {
                assert_as_zmij(value);
            }
        }
        for exponent in -20..56 {
            for value in [2.0_f64.powi(exponent), 10.0_f64.powi(exponent)] {
                for value in [value.next_down(), value, value.next_up()] {
                    assert_as_zmij(value);
                }
            }
        }
        for value in [0.0, -0.0, 5e-324, -f64::MIN_POSITIVE, f64::MIN] {
            assert_as_zmij(value);
        }
    }
}
