//! The ways in which binary files store a number.

use nalgebra::Complex;

use super::chunk::from_parts;

/// A number type says how one entry of an array is stored.
#[derive(Clone, Copy)]
pub struct NumberType {
    pub kind: Kind,
    pub bytes: usize,
    is_big_endian: bool,
}

/// These kinds of number can be read. A Boolean counts as an unsigned integer.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Signed,
    Unsigned,
    Float,
    /// The imaginary part follows the real one, and each is a float.
    Complex,
}

impl NumberType {
    /// Makes the type, if numbers of that kind and size can be read.
    pub fn new(kind: Kind, bytes: usize, is_big_endian: bool) -> Option<Self> {
        let is_known = match kind {
            Kind::Signed | Kind::Unsigned => matches!(bytes, 1 | 2 | 4 | 8),
            Kind::Float => matches!(bytes, 2 | 4 | 8),
            Kind::Complex => matches!(bytes, 8 | 16),
        };
        is_known.then_some(Self {
            kind,
            bytes,
            is_big_endian,
        })
    }

    /// Decodes the entry of that index in an array.
    #[inline]
    pub fn entry(self, array: &[u8], index: usize) -> Complex<f64> {
        let entry = &array[index * self.bytes..][..self.bytes];
        if self.kind == Kind::Complex {
            let (re, im) = entry.split_at(entry.len() / 2);
            return from_parts(self.decode_real(re), self.decode_real(im));
        }
        from_parts(self.decode_real(entry), 0.0)
    }

    /// Decodes that entry with all its digits, if it is an integer.
    pub fn whole(self, array: &[u8], index: usize) -> Option<i128> {
        let entry = &array[index * self.bytes..][..self.bytes];
        match self.kind {
            Kind::Signed => Some(self.signed(entry).into()),
            Kind::Unsigned => Some(self.word(entry).into()),
            Kind::Float | Kind::Complex => None,
        }
    }

    fn word(self, bytes: &[u8]) -> u64 {
        let append = |word: u64, byte: &u8| (word << 8) | u64::from(*byte);
        if self.is_big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        }
    }

    fn signed(self, bytes: &[u8]) -> i64 {
        // Shifting up and back down extends the sign.
        let unused_bits = 64 - 8 * bytes.len();
        (self.word(bytes) << unused_bits) as i64 >> unused_bits
    }

    fn decode_real(self, bytes: &[u8]) -> f64 {
        let word = self.word(bytes);
        match self.kind {
            Kind::Signed => self.signed(bytes) as f64,
            Kind::Unsigned => word as f64,
            Kind::Float | Kind::Complex => match bytes.len() {
                2 => half_precision(word as u16),
                4 => f32::from_bits(word as u32).into(),
                _ => f64::from_bits(word),
            },
        }
    }
}

/// Decodes IEEE 754's binary16: a sign, five bits of exponent and ten of fraction.
fn half_precision(bits: u16) -> f64 {
    let exponent = i32::from((bits >> 10) & 0x1f);
    let fraction = f64::from(bits & 0x3ff) / 1024.0;
    let size = match exponent {
        0 => fraction * 2f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}
