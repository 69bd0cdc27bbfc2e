//! Binary tables as CSV text, so that one reader finds the columns, the tags and the times of all.

use std::fmt::Write;
use std::io::{self, Cursor, Read};

use nalgebra::Complex;

/// About so many bytes are written at a time.
const BATCH_BYTES: usize = 1 << 16;
/// A longer text is cut off. It is no name, tag or time.
const MOST_CHARACTERS: usize = 256;

/// This reader makes the lines of a table as they are asked for.
pub struct CsvText<W> {
    lines: std::ops::Range<usize>,
    write_line: W,
    batch: Cursor<String>,
}

impl<W: FnMut(usize, &mut String)> CsvText<W> {
    /// Makes so many lines. `write_line` adds the cells of the one with that index to a text.
    pub fn new(lines: usize, write_line: W) -> Self {
        Self {
            lines: 0..lines,
            write_line,
            batch: Cursor::default(),
        }
    }
}

impl<W: FnMut(usize, &mut String)> Read for CsvText<W> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.batch.position() == self.batch.get_ref().len() as u64 {
            let mut text = String::new();
            while text.len() < BATCH_BYTES
                && let Some(line) = self.lines.next()
            {
                (self.write_line)(line, &mut text);
                text.push('\n');
            }
            self.batch = Cursor::new(text);
        }
        self.batch.read(buffer)
    }
}

pub fn write_number(value: Complex<f64>, line: &mut String) {
    if value.im == 0.0 || value.re.is_nan() {
        *line += zmij::Buffer::new().format(value.re);
    } else {
        _ = write!(line, "{:?}{:+?}j", value.re, value.im);
    }
}

pub fn write_text(text: &str, line: &mut String) {
    let text: String = text.chars().take(MOST_CHARACTERS).collect();
    _ = write!(
        line,
        "\"{}\"",
        text.replace(char::is_control, " ").replace('"', "\"\"")
    );
}
