//! The header of a `.npy` file: the type of the entries, their number and their order.

use std::io::{self, Read};

use crate::data::array::Unusable;
use crate::data::number_type::{Kind, NumberType};

/// Every `.npy` file starts with these bytes.
pub const MAGIC: &[u8] = b"\x93NUMPY";
const MOST_HEADER_BYTES: u32 = 1 << 16;

/// A header describes the array that follows it.
pub struct Header {
    pub number_type: NumberType,
    /// Each axis has its length here.
    pub shape: Vec<usize>,
    /// In Fortran order the array is stored column after column.
    pub is_fortran_order: bool,
    /// The header itself takes so many bytes of the file.
    pub bytes: u64,
}

impl Header {
    /// Reads the header, and leaves `input` at the first entry.
    pub fn read(input: &mut impl Read) -> Result<Self, Unusable> {
        let (dictionary, bytes) = read_dictionary(input).map_err(|_| Unusable::Damaged)?;
        let order = after_key(&dictionary, "fortran_order");
        Ok(Self {
            shape: shape(&dictionary).ok_or(Unusable::Damaged)?,
            number_type: number_type(&dictionary).ok_or(Unusable::OtherEntries)?,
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

/// Parses NumPy's `dtype`, such as `'<f8'`, if it is a type that can be read.
fn number_type(dictionary: &str) -> Option<NumberType> {
    let rest = after_key(dictionary, "descr")?.strip_prefix('\'')?;
    let description = rest.split('\'').next()?;
    let (byte_order, code) = description.split_at_checked(1)?;
    let (letter, bytes) = code.split_at_checked(1)?;
    let kind = match letter {
        "i" => Kind::Signed,
        "u" | "b" => Kind::Unsigned,
        "f" => Kind::Float,
        "c" => Kind::Complex,
        _ => return None,
    };
    NumberType::new(kind, bytes.parse().ok()?, byte_order == ">")
}
