//! A stream of bytes to lines of text, in whatever encoding and with whatever line ending.

use std::io::{BufRead, BufReader, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::data::errors::unreadable;
use crate::data::unicode::unicode_of;
use crate::data::{gzip, zip};
use crate::diagnostic::{Diagnostic, Result};
use crate::limits;

const BUFFER_BYTES: usize = 1 << 18;
/// These are dropped from the end of a line. The last marks the end of a file under DOS.
const ENDINGS: &[u8] = b"\r\n\x1a";
const BYTE_ORDER_MARK: char = '\u{feff}';

/// This reader yields the lines of a file as UTF-8, and counts them.
pub struct Lines {
    /// Messages call the file by this name.
    pub name: String,
    reader: BufReader<Box<dyn Read + Send>>,
    ending: u8,
    next_number: u64,
}

/// A line is kept with its number, which counts from 1.
pub struct Line {
    pub number: u64,
    pub text: String,
}

impl Lines {
    /// Tells the encoding and the line ending from `start`, which is a copy of how `input` begins.
    pub fn new(name: &str, start: &[u8], mut input: Box<dyn Read + Send>) -> Result<Self> {
        let (encoding, _) = unicode_of(start);
        let (text, _) = encoding.decode_with_bom_removal(start);
        if is_binary(start) {
            let message =
                format!("{name} is neither a text table nor of a binary format that lckf knows");
            let help = "save it as CSV, .npy, .npz, .xlsx, or a .mat file of version 5 to 7.3";
            return Err(Diagnostic::new(message).help(help));
        }
        if encoding == UTF_16LE || encoding == UTF_16BE {
            input = Box::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(Some(encoding))
                    .build(input),
            );
        }
        let has_bare_returns = text.matches('\r').count() > 2 * text.matches('\n').count();
        Ok(Self {
            ending: if has_bare_returns { b'\r' } else { b'\n' },
            ..Self::of_utf_8(name, input, 1)
        })
    }

    /// Reads text whose encoding is known, and whose first line has that number.
    pub fn of_utf_8(name: &str, input: Box<dyn Read + Send>, first_number: u64) -> Self {
        Self {
            name: name.into(),
            reader: BufReader::with_capacity(BUFFER_BYTES, input),
            ending: b'\n',
            next_number: first_number,
        }
    }

    /// Reads the next line into `line`, without its ending, and returns its number. There is none
    /// at the end of the file.
    pub fn next(&mut self, line: &mut String) -> Result<Option<u64>> {
        // The line's own buffer is used again, so that reading does not allocate.
        let mut bytes = std::mem::take(line).into_bytes();
        bytes.clear();
        let count = self
            .reader
            .by_ref()
            .take(limits::FILE_BYTES)
            .read_until(self.ending, &mut bytes)
            .map_err(|error| unreadable(&self.name, &error))?;
        if count == 0 {
            return Ok(None);
        }
        if count as u64 == limits::FILE_BYTES {
            return Err(self.too_long());
        }
        while bytes.last().is_some_and(|byte| ENDINGS.contains(byte)) {
            bytes.pop();
        }
        *line = decode(bytes);
        if line.starts_with(BYTE_ORDER_MARK) {
            line.remove(0);
        }
        Ok(Some(self.pass_over(0)))
    }

    /// Returns the bytes that come next, as far as they have been fetched. There are none unless
    /// lines end in a line feed.
    pub fn fetched(&self) -> &[u8] {
        if self.ending == b'\n' {
            self.reader.buffer()
        } else {
            &[]
        }
    }

    /// Passes over a line of so many of the fetched bytes, and returns its number.
    pub fn pass_over(&mut self, length: usize) -> u64 {
        self.reader.consume(length);
        self.next_number += 1;
        self.next_number - 1
    }

    fn too_long(&self) -> Diagnostic {
        let message = format!(
            "{}, row {}: it is longer than the limit of {} MiB",
            self.name,
            self.next_number,
            limits::FILE_BYTES >> 20
        );
        Diagnostic::new(message).help("give each step its own line, and close every quote")
    }
}

/// Tells whether a file that starts so is no text.
pub fn is_binary(start: &[u8]) -> bool {
    let (encoding, _) = unicode_of(start);
    let (text, _) = encoding.decode_with_bom_removal(start);
    text.contains('\0') || start.starts_with(zip::MAGIC) || start.starts_with(gzip::MAGIC)
}

/// Reads UTF-8, or else guesses a code page. Numbers are the same in all of them, so a wrong guess
/// can spoil only names.
#[inline]
fn decode(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|error| {
        let (text, _) = WINDOWS_1252.decode_without_bom_handling(error.as_bytes());
        text.into()
    })
}
