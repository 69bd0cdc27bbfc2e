//! NumPy's `.npz` format: a ZIP archive with a `.npy` file for each variable.

use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, ZipArchive};

use super::array::{Numbers, Unusable, choose};
use super::npy;

/// A ZIP archive starts with these bytes, unless it is empty.
pub const MAGIC: &[u8] = b"PK\x03\x04";

impl From<rawzip::Error> for Unusable {
    fn from(_: rawzip::Error) -> Self {
        Self::Damaged
    }
}

/// Reads the variable of that name, or the only one.
pub fn read(file: &[u8], variable: Option<&str>) -> Result<Numbers, Unusable> {
    let archive = ZipArchive::from_slice(file)?;
    let mut names = Vec::new();
    let mut members = Vec::new();
    let mut entries = archive.entries();
    while let Some(entry) = entries.next_entry()? {
        if let Some(name) = entry.file_path().as_ref().strip_suffix(b".npy") {
            names.push(String::from_utf8_lossy(name).into_owned());
            members.push(entry);
        }
    }
    if members.is_empty() {
        return Err(Unusable::NoArray(
            "a ZIP archive without NumPy arrays, as a workbook is",
        ));
    }
    let member = &members[choose(names, variable)?];
    let stored = archive.get_entry(member.wayfinder())?;
    match member.compression_method() {
        CompressionMethod::STORE => npy::read(stored.verifying_reader(stored.data())),
        CompressionMethod::DEFLATE => {
            npy::read(stored.verifying_reader(DeflateDecoder::new(stored.data())))
        }
        _ => Err(Unusable::NoArray(
            "compressed in a way that NumPy does not use",
        )),
    }
}
