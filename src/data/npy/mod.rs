//! NumPy's `.npy` format, read as one matrix, as its `members`, or a few `rows` at a time.

mod header;
mod members;
mod rows;

use std::io::Read;

use self::header::Header;
pub use self::header::MAGIC;
pub use self::members::{Member, members};
pub use self::rows::Array;
use super::array::{Numbers, Unusable, matrix_shape};

/// Tells whether a file that starts so has records, dates or text in place of numbers.
pub fn has_other_entries(mut start: &[u8]) -> bool {
    matches!(Header::read(&mut start), Err(Unusable::OtherEntries))
}

/// Reads a whole array, which must be all that `input` holds.
pub fn read(mut input: impl Read) -> Result<Numbers, Unusable> {
    let header = Header::read(&mut input)?;
    let (rows, columns) = matrix_shape(&header.shape)?;
    let expected = rows * columns * header.number_type.bytes;
    let mut bytes = Vec::new();
    // Asking for one byte more lets an archive reach its end, where it checks its sum.
    let read = input.take(expected as u64 + 1).read_to_end(&mut bytes);
    if read.is_err() || bytes.len() < expected {
        return Err(Unusable::Damaged);
    }
    if bytes.len() > expected {
        return Err(Unusable::NoArray("an array with more bytes after it"));
    }
    Ok(Numbers::from_fn(rows, columns, |i, j| {
        let index = if header.is_fortran_order {
            j * rows + i
        } else {
            i * columns + j
        };
        header.number_type.entry(&bytes, index)
    }))
}
