//! The shortest digits that read back as a number, written straight into a table's text.
//!
//! Most of the time of a long table goes into this. Between about 1e-5 and 1e15 one exact product
//! finds the digits, as in Giulietti's Schubfach. That takes no branch, so it is done for many
//! numbers at once, in vectors. Every other number goes to `zmij`, whose text this matches.

use std::hint::select_unpredictable;
use std::ops::Range;

use fearless_simd::{Level, dispatch};

use crate::formula::has_multiply_add;

/// A number takes at most so many bytes.
pub const LONGEST: usize = 24;
/// Writing a number may change so many bytes.
pub const ROOM: usize = 64;
/// The digits of so many numbers are found at a time.
pub const BLOCK: usize = 128;

const FRACTION_BITS: u32 = 52;
/// The short cut takes numbers from 2^-16 to under 2^49, by their biased binary exponents.
const FIRST_EXPONENT: usize = 1023 - 16;
const EXPONENTS: usize = 65;
/// The last bits of the sum of this and a small whole number are that number.
const WHOLE_IN_LAST_BITS: f64 = (3_u64 << (FRACTION_BITS - 1)) as f64;

/// Times the `factor`, which is `10^decimals`, the neighbouring numbers of one exponent are from 1
/// to under 10 apart.
#[derive(Clone, Copy)]
struct Scale {
    decimals: i32,
    factor: f64,
}

/// There is one for each exponent, and a last one for the numbers that the short cut leaves.
const SCALES: [Scale; EXPONENTS + 1] = {
    let mut scales = [Scale {
        decimals: 0,
        factor: 0.0,
    }; EXPONENTS + 1];
    let mut index = 0;
    while index < EXPONENTS {
        let halvings = 1023 + FRACTION_BITS - (FIRST_EXPONENT + index) as u32;
        let decimals = (1_u128 << halvings).ilog10() + 1;
        scales[index] = Scale {
            decimals: decimals as i32,
            factor: 10_u128.pow(decimals) as f64,
        };
        index += 1;
    }
    scales
};

/// A number has 17 digits, of which the last ones may be zeros.
struct Decimal {
    /// The first 16 digits are two numbers of eight.
    halves: [u32; 2],
    last: u32,
    /// The scaled number had only 16 digits, and a zero has been appended.
    is_padded: bool,
}

/// This holds the digits of a block of numbers.
pub struct Digits {
    values: [f64; BLOCK],
    /// These are the first 16 digits of each number. Writing one reads 16 bytes past them.
    text: [[u8; 8]; 2 * BLOCK + 2],
    lasts: [u8; BLOCK],
    /// So many of the digits stand before the point. A number under 1 has none.
    whole_digits: [u8; BLOCK],
    /// These three count the bytes of a cell, from its comma: up to the first digit, up to the first
    /// after the point that is no leading zero, and in all.
    starts: [u8; BLOCK],
    fraction_starts: [u8; BLOCK],
    /// This is 0 for a number that the short cut leaves.
    lengths: [u8; BLOCK],
}

impl Digits {
    pub fn new() -> Self {
        Self {
            values: [0.0; BLOCK],
            text: [[0; 8]; 2 * BLOCK + 2],
            lasts: [0; BLOCK],
            whole_digits: [0; BLOCK],
            starts: [0; BLOCK],
            fraction_starts: [0; BLOCK],
            lengths: [0; BLOCK],
        }
    }

    /// Finds the digits of the first [`BLOCK`] of these numbers.
    pub fn find(&mut self, values: &[f64]) {
        let count = values.len().min(BLOCK);
        self.values[..count].copy_from_slice(&values[..count]);
        dispatch!(Level::new(), simd => {
            if has_multiply_add(simd) {
                self.find_all();
            }
        });
    }

    #[inline(always)]
    fn find_all(&mut self) {
        let mut factors = [0.0; BLOCK];
        // The point follows so many digits of each number.
        let mut points = [0; BLOCK];
        for i in 0..BLOCK {
            let exponent = (self.values[i].abs().to_bits() >> FRACTION_BITS) as usize;
            let scale = SCALES[exponent.wrapping_sub(FIRST_EXPONENT).min(EXPONENTS)];
            factors[i] = scale.factor;
            points[i] = 17 - scale.decimals;
        }
        let mut halves = [[0; 2]; BLOCK];
        for (i, halves) in halves.iter_mut().enumerate() {
            let decimal = shortest(self.values[i].abs(), factors[i]);
            *halves = decimal.halves;
            self.lasts[i] = b'0'.wrapping_add(decimal.last as u8);
            points[i] -= i32::from(decimal.is_padded);
        }
        let mut final_zeros = [0; 2 * BLOCK];
        for (i, &half) in halves.as_flattened().iter().enumerate() {
            let [high, low] = [four_digits(half / 10_000), four_digits(half % 10_000)];
            let digits = u64::from(high) | u64::from(low) << 32;
            self.text[i] = (digits | u64::from_le_bytes([b'0'; 8])).to_le_bytes();
            final_zeros[i] = digits.leading_zeros() as i32 / 8;
        }
        for i in 0..BLOCK {
            let (of_first, of_second) = (final_zeros[2 * i], final_zeros[2 * i + 1]);
            let zeros = of_second + if of_second == 8 { of_first } else { 0 };
            let significant = if self.lasts[i] == b'0' {
                16 - zeros
            } else {
                17
            };
            let whole_digits = points[i].max(0);
            let start = 1 + i32::from(self.values[i].is_sign_negative());
            let fraction_start = start + whole_digits.max(1) + 1 + whole_digits - points[i];
            let length = fraction_start + (significant - whole_digits).max(1);
            self.whole_digits[i] = whole_digits as u8;
            self.starts[i] = start as u8;
            self.fraction_starts[i] = fraction_start as u8;
            self.lengths[i] = if factors[i] == 0.0 { 0 } else { length as u8 };
        }
    }

    /// Writes the numbers of these indices, each after a comma, and returns the length of it all.
    /// They look like `12.5`, `300.0` or `0.0025`, and one that is not finite has no text.
    #[inline]
    pub fn write_cells(&self, indices: Range<usize>, text: &mut [u8]) -> usize {
        let mut end = 0;
        for index in indices.start..indices.end.min(BLOCK) {
            let room = text[end..].first_chunk_mut().expect("the text has room");
            end += self.write_cell(index, room);
        }
        end
    }

    #[inline(always)]
    fn write_cell(&self, index: usize, room: &mut [u8; ROOM]) -> usize {
        room[..2].copy_from_slice(b",-");
        if self.lengths[index] == 0 {
            return 1 + write_any(self.values[index], &mut room[1..]);
        }
        // The remainders change nothing, and spare the checks of the bounds.
        let whole_digits = usize::from(self.whole_digits[index]) % 16;
        let start = usize::from(self.starts[index]) % 4;
        let fraction_start = usize::from(self.fraction_starts[index]) % 32;
        let digits = &self.text.as_flattened()[16 * index..][..32];
        let whole = select_unpredictable(whole_digits > 0, &digits[..16], b"0000000000000000");
        room[start..][..16].copy_from_slice(&whole[..16]);
        room[start + whole_digits.max(1)] = b'.';
        room[fraction_start..][..16].copy_from_slice(&digits[whole_digits..][..16]);
        room[fraction_start + (16 - whole_digits)] = self.lasts[index];
        self.lengths[index].into()
    }
}

#[inline(never)]
fn write_any(value: f64, room: &mut [u8]) -> usize {
    if !value.is_finite() {
        return 0;
    }
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format_finite(value).as_bytes();
    room[..text.len()].copy_from_slice(text);
    text.len()
}

/// Finds the digits of a positive number, with the factor of its scale.
#[inline(always)]
fn shortest(size: f64, factor: f64) -> Decimal {
    // The scaled number is exactly `1e9 high + tens + rest`.
    let scaled = size * factor;
    let error = size.mul_add(factor, -scaled);
    let high = (scaled * 1e-9).floor();
    let low = scaled - high * 1e9;
    let tens = 10.0 * ((low + error) * 0.1).round_ties_even();
    let rest = (low - tens) + error;
    // The multiple of ten is to be the nearest one, which the rounded sum may have missed.
    let missed = 10.0 * (f64::from(rest > 5.0) - f64::from(rest < -5.0));
    let (tens, rest) = (tens + missed, rest - missed);

    // Whatever is nearer than halfway to a neighbour reads back as the number. That is at most one
    // multiple of ten, and at least one whole number. No multiple of ten is exactly halfway, since
    // that point has more binary places than the scale has decimal ones. A power of two has a
    // nearer neighbour below, but is itself a multiple of ten.
    let power_of_two = f64::from_bits(size.to_bits() >> FRACTION_BITS << FRACTION_BITS);
    let reach = power_of_two * (0.5 * f64::EPSILON) * factor;
    let low = tens
        + if rest.abs() < reach {
            0.0
        } else {
            rest.round_ties_even()
        };

    let is_padded = high + quotient(low, 1e9) < 1e7;
    let padding = if is_padded { 10.0 } else { 1.0 };
    let carry = quotient(low * padding, 1e9);
    let (high, low) = (high * padding + carry, low * padding - carry * 1e9);
    let all_but_last = quotient(low, 10.0);
    Decimal {
        halves: [whole(high), whole(all_but_last)],
        last: whole(low - 10.0 * all_but_last),
        is_padded,
    }
}

/// Divides whole numbers and rounds down. The half keeps round-off from deciding.
#[inline(always)]
fn quotient(number: f64, divisor: f64) -> f64 {
    ((number + 0.5) * divisor.recip()).floor()
}

/// Converts a small whole number in a way that vectorises, as `as` does not.
#[inline(always)]
fn whole(number: f64) -> u32 {
    (number + WHOLE_IN_LAST_BITS).to_bits() as u32
}

/// Returns the digits of a number under 10,000 as the bytes of another, with the first in the lowest.
#[inline(always)]
fn four_digits(number: u32) -> u32 {
    // The products with 5243 and 103 divide by 100 and by 10, the latter in both pairs at once.
    let hundreds = (number * 5243) >> 19;
    let pairs = hundreds | (number - 100 * hundreds) << 16;
    let tens = ((pairs * 103) >> 10) & 0x000F_000F;
    tens | (pairs - 10 * tens) << 8
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn numbers_of_every_size_and_length_have_the_text_of_zmij() {
        let mut generator = ChaCha8Rng::seed_from_u64(1);
        let mut values = vec![
            0.0,
            -0.0,
            5e-324,
            -f64::MIN_POSITIVE,
            f64::MIN,
            f64::INFINITY,
            f64::NAN,
        ];
        for _ in 0..40_000 {
            let value =
                generator.random_range(-1.0..1.0) * 2.0_f64.powi(generator.random_range(-20..56));
            let few_bits =
                f64::from_bits(value.to_bits() & u64::MAX << generator.random_range(0..53));
            let few_digits = format!("{value:.*e}", generator.random_range(0..17));
            let few_digits: f64 = few_digits.parse().unwrap();
            values.extend([
                value,
                few_bits,
                few_digits,
                few_digits.next_down(),
                few_digits.next_up(),
            ]);
        }
        for exponent in -20..56 {
            for value in [2.0_f64.powi(exponent), 10.0_f64.powi(exponent)] {
                values.extend([value.next_down(), value, value.next_up()]);
            }
        }

        let (mut digits, mut zmij) = (Digits::new(), zmij::Buffer::new());
        for block in values.chunks(BLOCK) {
            digits.find(block);
            for (index, &value) in block.iter().enumerate() {
                let mut room = [b'?'; ROOM];
                let length = digits.write_cells(index..index + 1, &mut room) - 1;
                let expected = if value.is_finite() {
                    zmij.format(value)
                } else {
                    ""
                };
                assert_eq!(str::from_utf8(&room[1..=length]), Ok(expected));
                assert!(room[0] == b',' && length <= LONGEST);
            }
        }
    }
}
