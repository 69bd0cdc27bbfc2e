//! The header of a `.npy` file: the type of the entries, their number and their order.

use std::io::{self, Read};

use nalgebra::Complex;

use crate::data::chunk::from_parts;
use crate::data::errors::too_wide;
use crate::diagnostic::{Diagnostic, Result};
use crate::limits;

/// Every `.npy` file starts with these bytes.
pub const MAGIC: &[u8] = b"\x93NUMPY";
const MOST_HEADER_BYTES: u32 = 1 << 16;
/// With no more rows than this, no offset into the file can overflow.
const MOST_ROWS: u64 = 1 << 40;

/// A header describes the array that follows it.
#[derive(Clone, Copy)]
pub struct Header {
    pub data_type: DataType,
    pub rows: usize,
    pub columns: usize,
    /// In Fortran order the array is stored column after column.
    pub is_fortran_order: bool,
    /// The header itself takes so many bytes of the file.
    pub bytes: u64,
}

/// A data type is NumPy's `dtype`: it says how one entry is stored.
#[derive(Clone, Copy)]
pub struct DataType {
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
    Complex,
}

impl Header {
    /// Reads and checks the header, and leaves `input` at the first entry.
    pub fn read(file: &str, input: &mut impl Read) -> Result<Self> {
        let refuse = |cause: &str| {
            Diagnostic::new(format!("{file}: {cause}"))
                .help("save a plain numeric array of the shape (steps, outputs) with `numpy.save`")
        };
        let (dictionary, bytes) =
            read_dictionary(input).map_err(|_| refuse("its header is damaged"))?;
        let Some(data_type) = DataType::parse(&dictionary) else {
            let cause = "its entries are not integers, or real or complex numbers of single or double precision";
            return Err(refuse(cause));
        };
        let (rows, columns) = match shape(&dictionary).as_deref() {
            Some(&[rows]) => (rows, 1),
            Some(&[rows, columns] | &[rows, columns, 1]) => (rows, columns),
            _ => return Err(refuse("it is neither a vector nor a matrix")),
        };
        if columns > limits::DATA_COLUMNS {
            return Err(too_wide(file));
        }
        if rows == 0 || columns == 0 || rows as u64 > MOST_ROWS {
            return Err(refuse(&format!("it has {rows} rows and {columns} columns")));
        }
        let order = after_key(&dictionary, "fortran_order");
        Ok(Self {
            data_type,
            rows,
            columns,
            is_fortran_order: order.is_some_and(|value| value.starts_with("True")),
            bytes,
        })
    }
}

/// Reads the text of the header, which is a Python dictionary, and counts the bytes up to its end.
fn read_dictionary(input: &mut impl Read) -> io::Result<(String, u64)> {
    let mut magic_and_version = [0; MAGIC.len() + 2];
    input.read_exact(&mut magic_and_version)?;
    let major_version = magic_and_version[MAGIC.len()];
    let length_bytes = if major_version == 1 { 2 } else { 4 };
    let mut length = [0; 4];
    input.read_exact(&mut length[..length_bytes])?;
    let length = u32::from_le_bytes(length).min(MOST_HEADER_BYTES);
    let mut dictionary = String::new();
    input.take(length.into()).read_to_string(&mut dictionary)?;
    let bytes = magic_and_version.len() + length_bytes + dictionary.len();
    Ok((dictionary, bytes as u64))
}

/// Returns the rest of the dictionary, from the value of this key on.
fn after_key<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = dictionary.split_once(&format!("'{key}':"))?;
    Some(rest.trim_start())
}

/// Returns the length of each axis, if the dictionary has a tuple of them.
fn shape(dictionary: &str) -> Option<Vec<usize>> {
    let rest = after_key(dictionary, "shape")?.strip_prefix('(')?;
    let tuple = rest.split(')').next()?;
    let lengths = tuple
        .split(',')
        .map(str::trim)
        .filter(|length| !length.is_empty());
    lengths.map(|length| length.parse().ok()).collect()
}

impl DataType {
    /// Parses a description such as `'<f8'`, if it is that of a type that can be read.
    fn parse(dictionary: &str) -> Option<Self> {
        let rest = after_key(dictionary, "descr")?.strip_prefix('\'')?;
        let description = rest.split('\'').next()?;
        let (byte_order, code) = description.split_at_checked(1)?;
        let (letter, bytes) = code.split_at_checked(1)?;
        let kind = match (letter, bytes) {
            ("i", "1" | "2" | "4" | "8") => Kind::Signed,
            ("u" | "b", "1" | "2" | "4" | "8") => Kind::Unsigned,
            ("f", "4" | "8") => Kind::Float,
            ("c", "8" | "16") => Kind::Complex,
            _ => return None,
        };
        Some(Self {
            kind,
            bytes: bytes.parse().ok()?,
            is_big_endian: byte_order == ">",
        })
    }

    /// Decodes the bytes of one entry.
    #[inline]
    pub fn decode(self, entry: &[u8]) -> Complex<f64> {
        if self.kind == Kind::Complex {
            let (re, im) = entry.split_at(entry.len() / 2);
            return from_parts(self.decode_real(re), self.decode_real(im));
        }
        from_parts(self.decode_real(entry), 0.0)
    }

    fn decode_real(self, bytes: &[u8]) -> f64 {
        let append = |word: u64, byte: &u8| (word << 8) | u64::from(*byte);
        let word = if self.is_big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        };
        match self.kind {
            Kind::Signed => {
                // Shifting up and back down extends the sign.
                let unused_bits = 64 - 8 * bytes.len();
                ((word << unused_bits) as i64 >> unused_bits) as f64
            }
            Kind::Unsigned => word as f64,
            Kind::Float | Kind::Complex if bytes.len() == 4 => f32::from_bits(word as u32).into(),
            Kind::Float | Kind::Complex => f64::from_bits(word),
        }
    }
}
