//! The elements that a Level 5 file is made of. Each is a tag of its type and length, and its bytes.

use nalgebra::Complex;

use crate::data::array::Unusable;
use crate::data::number_type::{Kind, NumberType};
use crate::limits;

pub const MATRIX: usize = 14;
pub const COMPRESSED: usize = 15;
pub const TAG_BYTES: usize = 8;

/// This reads one element after another.
#[derive(Clone, Copy)]
pub struct Elements<'a> {
    pub rest: &'a [u8],
    pub is_big_endian: bool,
}

/// An element holds numbers, text, or further elements.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub data_type: usize,
    pub bytes: &'a [u8],
    is_big_endian: bool,
}

impl<'a> Elements<'a> {
    /// Reads a word of four bytes.
    pub fn word(&mut self) -> Result<usize, Unusable> {
        let (&word, rest) = self.rest.split_first_chunk().ok_or(Unusable::Damaged)?;
        self.rest = rest;
        Ok(if self.is_big_endian {
            u32::from_be_bytes(word) as usize
        } else {
            u32::from_le_bytes(word) as usize
        })
    }

    pub fn next(&mut self) -> Result<Element<'a>, Unusable> {
        let first = self.word()?;
        let (data_type, length, padded_length) = if first >> 16 != 0 {
            // Up to four bytes take the place of the tag's second word.
            (first & 0xffff, first >> 16, 4)
        } else {
            let length = self.word()?;
            let alignment = if first == COMPRESSED { 1 } else { 8 };
            (first, length, length.next_multiple_of(alignment))
        };
        let bytes = self.rest.get(..length).ok_or(Unusable::Damaged)?;
        self.rest = self.rest.get(padded_length..).unwrap_or_default();
        Ok(Element {
            data_type,
            bytes,
            is_big_endian: self.is_big_endian,
        })
    }
}

impl<'a> Element<'a> {
    pub fn inner(self) -> Elements<'a> {
        Elements {
            rest: self.bytes,
            is_big_endian: self.is_big_endian,
        }
    }

    /// Decodes its numbers. MATLAB stores a matrix in the smallest type that holds it exactly.
    pub fn numbers(self) -> Result<Vec<Complex<f64>>, Unusable> {
        let (kind, bytes) = match self.data_type {
            1 => (Kind::Signed, 1),
            2 => (Kind::Unsigned, 1),
            3 => (Kind::Signed, 2),
            4 => (Kind::Unsigned, 2),
            5 => (Kind::Signed, 4),
            6 => (Kind::Unsigned, 4),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => return Err(Unusable::Damaged),
        };
        let count = self.bytes.len() / bytes;
        // A sparse matrix has one start more than it has columns.
        if count > limits::MATRIX_ENTRIES + 1 {
            return Err(Unusable::Damaged);
        }
        let number_type = NumberType::new(kind, bytes, self.is_big_endian).expect("it is listed");
        let entries = (0..count).map(|index| number_type.entry(self.bytes, index));
        Ok(entries.collect())
    }
}
