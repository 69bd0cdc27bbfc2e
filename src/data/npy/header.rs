//! The header of a `.npy` file: the type of the entries, their number and their order.

use std::io::{self, Read};

use crate::data::array::Unusable;
use crate::data::number_type::{Kind, NumberType};

/// Every `.npy` file starts with these bytes.
pub const MAGIC: &[u8] = b"\x93NUMPY";
const MOST_HEADER_BYTES: u32 = 1 << 16;

/// A header describes the array of numbers that follows it.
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
        let dictionary = Dictionary::read(input)?;
        let description = dictionary.description().strip_prefix('\'');
        let code = description.and_then(|rest| rest.split('\'').next());
        Ok(Self {
            shape: dictionary.shape()?,
            number_type: code.and_then(number_type).ok_or(Unusable::OtherEntries)?,
            is_fortran_order: dictionary.is_fortran_order(),
            bytes: dictionary.bytes,
        })
    }
}

/// The text of a header is a Python dictionary, which ends after so many bytes of the file.
pub struct Dictionary {
    text: String,
    pub bytes: u64,
}

impl Dictionary {
    pub fn read(input: &mut impl Read) -> Result<Self, Unusable> {
        Self::read_bytes(input).map_err(|_| Unusable::Damaged)
    }

    fn read_bytes(input: &mut impl Read) -> io::Result<Self> {
        let mut magic_and_version = [0; MAGIC.len() + 2];
        input.read_exact(&mut magic_and_version)?;
        let major_version = magic_and_version[MAGIC.len()];
        let length_bytes = if major_version == 1 { 2 } else { 4 };
        let mut length = [0; 4];
        input.read_exact(&mut length[..length_bytes])?;
        let length = u32::from_le_bytes(length).min(MOST_HEADER_BYTES);
        let mut text = Vec::new();
        input.take(length.into()).read_to_end(&mut text)?;
        let bytes = (magic_and_version.len() + length_bytes + text.len()) as u64;
        // Before version 3 the names of fields are Latin-1.
        let text = String::from_utf8(text)
            .unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect());
        Ok(Self { text, bytes })
    }

    /// Returns the rest of the dictionary, from the value of this key on.
    fn after_key(&self, key: &str) -> &str {
        let parts = self.text.split_once(&format!("'{key}':"));
        parts.map_or("", |(_, rest)| rest.trim_start())
    }

    /// Returns the text that starts with the type of the entries.
    pub fn description(&self) -> &str {
        self.after_key("descr")
    }

    pub fn is_fortran_order(&self) -> bool {
        self.after_key("fortran_order").starts_with("True")
    }

    /// Returns the length of each axis.
    pub fn shape(&self) -> Result<Vec<usize>, Unusable> {
        let rest = self
            .after_key("shape")
            .strip_prefix('(')
            .ok_or(Unusable::Damaged)?;
        let tuple = rest.split(')').next().unwrap_or(rest);
        let lengths = tuple
            .split(',')
            .map(str::trim)
            .filter(|length| !length.is_empty());
        lengths
            .map(|length| length.parse().map_err(|_| Unusable::Damaged))
            .collect()
    }
}

/// Parses NumPy's `dtype`, such as `<f8`, if it is a number that can be read.
pub fn number_type(code: &str) -> Option<NumberType> {
    let (byte_order, code) = code.split_at_checked(1)?;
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
