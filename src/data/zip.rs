//! The members of a ZIP archive, which `.npz` files and workbooks both are.

use std::io::Read;

use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, ZipArchive};

use super::array::Unusable;

/// A ZIP archive starts with these bytes, unless it is empty.
pub const MAGIC: &[u8] = b"PK\x03\x04";

impl From<rawzip::Error> for Unusable {
    fn from(_: rawzip::Error) -> Self {
        Self::Damaged
    }
}

pub fn names(file: &[u8]) -> Result<Vec<String>, Unusable> {
    let archive = ZipArchive::from_slice(file)?;
    let mut names = Vec::new();
    let mut entries = archive.entries();
    while let Some(entry) = entries.next_entry()? {
        names.push(String::from_utf8_lossy(entry.file_path().as_ref()).into_owned());
    }
    Ok(names)
}

/// Hands the member of that name to `read`, which is told its size as the archive states it.
pub fn read<T>(
    file: &[u8],
    name: &str,
    read: impl FnOnce(&mut dyn Read, u64) -> Result<T, Unusable>,
) -> Result<T, Unusable> {
    let archive = ZipArchive::from_slice(file)?;
    let mut entries = archive.entries();
    while let Some(entry) = entries.next_entry()? {
        if String::from_utf8_lossy(entry.file_path().as_ref()) != name {
            continue;
        }
        let stored = archive.get_entry(entry.wayfinder())?;
        let size = entry.uncompressed_size_hint();
        return match entry.compression_method() {
            CompressionMethod::STORE => read(&mut stored.verifying_reader(stored.data()), size),
            CompressionMethod::DEFLATE => read(
                &mut stored.verifying_reader(DeflateDecoder::new(stored.data())),
                size,
            ),
            _ => Err(Unusable::NoArray(
                "compressed in another way than by deflate",
            )),
        };
    }
    Err(Unusable::Damaged)
}

/// An unpacker takes whole members from an archive, up to a limit on all their bytes together.
pub struct Unpacker<'a> {
    file: &'a [u8],
    limit: u64,
    unpacked: u64,
}

impl<'a> Unpacker<'a> {
    pub fn new(file: &'a [u8], limit: u64) -> Self {
        Self {
            file,
            limit,
            unpacked: 0,
        }
    }

    pub fn unpack(&mut self, name: &str) -> Result<Vec<u8>, Unusable> {
        read(self.file, name, |member, size| {
            if size > self.limit - self.unpacked {
                return Err(Unusable::TooLargeUnpacked(self.limit));
            }
            self.unpacked += size;
            let mut bytes = Vec::new();
            // Asking for one byte more lets the member reach its end, where it checks its sum.
            match member.take(size + 1).read_to_end(&mut bytes) {
                Ok(count) if count as u64 == size => Ok(bytes),
                _ => Err(Unusable::Damaged),
            }
        })
    }
}
