//! The format of a recording, which its content alone tells, and the reader for it.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;

use super::errors::unreadable;
use super::options::{DeclaredNames, Delimiter, ReadOptions};
use super::stream::{Notes, Reader};
use super::text::{Lines, Table};
use super::{foreign, gzip, mat, npy, variables, xlsx, zip};
use crate::diagnostic::{Diagnostic, Result};
use crate::limits;

/// The format and the encoding are told from so many bytes at the start.
pub const SNIFFED_BYTES: u64 = 1 << 16;

/// An input is a stream of bytes, and the file that they come from if that is a plain one.
pub struct Input {
    pub bytes: Box<dyn Read + Send>,
    pub seekable: Option<File>,
}

pub fn open(
    name: &str,
    mut input: Input,
    options: &ReadOptions,
    declared: &DeclaredNames,
    notes: &mut Notes,
) -> Result<Reader> {
    let sniff = |input: &mut Input| {
        input
            .start(options.is_live)
            .map_err(|error| unreadable(name, &error))
    };
    let mut start = sniff(&mut input)?;
    if start.starts_with(gzip::MAGIC) {
        input = Input {
            bytes: Box::new(gzip::Unpacked::new(input.bytes)),
            seekable: None,
        };
        start = sniff(&mut input)?;
    }
    if let Some(error) = foreign::refuse_start(name, &start) {
        return Err(error);
    }
    let is_npy = start.starts_with(npy::MAGIC);
    if is_npy && !npy::has_other_entries(&start) && options.tags.is_empty() {
        let array = npy::Array::open(name, input.bytes, input.seekable)?;
        return Ok(Reader::Npy(Box::new(array)));
    }
    let mut options = options.clone();
    let lines = if is_npy || start.starts_with(zip::MAGIC) || mat::Format::of(&start).is_some() {
        options.delimiter = Some(Delimiter::Comma);
        options.decimal = None;
        lines_of_binary(name, input.whole(name)?, &options, declared, notes)?
    } else {
        Lines::new(name, &start, input.bytes)?
    };
    let table = Table::open(lines, &options, declared, &mut notes.warnings)?;
    Ok(Reader::Text(Box::new(table)))
}

fn lines_of_binary(
    name: &str,
    file: Arc<[u8]>,
    options: &ReadOptions,
    declared: &DeclaredNames,
    notes: &mut Notes,
) -> Result<Lines> {
    if file.starts_with(zip::MAGIC) {
        let members = zip::names(&file).map_err(|fault| fault.error(name))?;
        if members.iter().any(|member| member == xlsx::WORKBOOK) {
            let text = xlsx::table(&file, &mut notes.remarks).map_err(|fault| fault.error(name))?;
            return Ok(Lines::of_utf_8(name, text, 1));
        }
        if !members.iter().any(|member| member.ends_with(".npy")) {
            return Err(foreign::refuse_archive(name, &members));
        }
    }
    // The header is no row of the arrays.
    let text = variables::table(name, file, options, declared, &mut notes.remarks)?;
    Ok(Lines::of_utf_8(name, text, 0))
}

impl Input {
    /// Returns a copy of the first bytes. Of a live stream it waits only for the first line.
    fn start(&mut self, is_live: bool) -> io::Result<Vec<u8>> {
        let mut start = vec![0; SNIFFED_BYTES as usize];
        let mut length = 0;
        while length < start.len() {
            let count = self.bytes.read(&mut start[length..])?;
            length += count;
            if count == 0 || (is_live && start[..length].contains(&b'\n')) {
                break;
            }
        }
        start.truncate(length);
        let rest = std::mem::replace(&mut self.bytes, Box::new(io::empty()));
        self.bytes = Box::new(io::Cursor::new(start.clone()).chain(rest));
        Ok(start)
    }

    /// Reads a file of a format that cannot be streamed.
    fn whole(self, name: &str) -> Result<Arc<[u8]>> {
        let limit = limits::BINARY_DATA_BYTES;
        let metadata = self.seekable.and_then(|file| file.metadata().ok());
        let stated = metadata.map_or(0, |metadata| metadata.len());
        let mut bytes = Vec::new();
        if stated <= limit {
            let read = self.bytes.take(limit + 1).read_to_end(&mut bytes);
            read.map_err(|error| unreadable(name, &error))?;
        }
        if stated.max(bytes.len() as u64) > limit {
            let message = format!(
                "{name}: it is past the limit of {} MiB for its format",
                limit >> 20
            );
            return Err(Diagnostic::new(message)
                .help("save it as CSV or as a plain .npy array, which may have any length"));
        }
        Ok(bytes.into())
    }
}
