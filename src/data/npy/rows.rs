//! The rows of a `.npy` file, streamed in constant memory.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use nalgebra::Complex;

use super::header::Header;
use crate::data::chunk::{Chunk, Time};
use crate::data::column::{Column, Content};
use crate::data::errors::{Fault, place, too_wide, unreadable};
use crate::data::field::{BadCell, Matched};
use crate::data::number_type::Kind;
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::limits;
use crate::text::number;

/// So many rows show whether a column counts the steps.
const SAMPLE_ROWS: usize = 16;
const BUFFER_BYTES: usize = 1 << 18;
/// At most so many entries are loaded at once, however wide the array is.
const MOST_LOADED_ENTRIES: usize = 1 << 18;
/// With no more rows than this, no offset into the file can overflow.
const MOST_ROWS: u64 = 1 << 40;

/// An array reads the rows of a `.npy` file in order.
pub struct Array {
    name: String,
    header: Header,
    rows: usize,
    width: usize,
    columns: Vec<Column>,
    storage: Storage,
    /// So many rows have been taken from the storage.
    loaded_rows: usize,
    /// The first rows wait here from when they are sampled until they are read.
    sample: Vec<Complex<f64>>,
    /// These are the bytes of the rows that were loaded last, which hold every digit of a time.
    loaded: Vec<u8>,
}

/// The storage holds the entries that follow the header.
enum Storage {
    ByRows(BufReader<Box<dyn Read + Send>>),
    /// A row is gathered from all over the file. The first entry is at the offset `start`.
    ByColumns {
        file: File,
        start: u64,
    },
}

impl Array {
    /// Reads the header, and judges the columns from the first rows. `seekable` is the file that
    /// `input` comes from, if that is a plain one.
    pub fn open(name: &str, input: Box<dyn Read + Send>, seekable: Option<File>) -> Result<Self> {
        let mut input = BufReader::with_capacity(BUFFER_BYTES, input);
        let header = Header::read(&mut input).map_err(|fault| fault.error(name))?;
        let (rows, width) = table_shape(name, &header.shape)?;
        let storage = match seekable {
            _ if !header.is_fortran_order => Storage::ByRows(input),
            Some(file) => Storage::ByColumns {
                file,
                start: header.bytes,
            },
            None => Storage::ByColumns {
                file: temporary_copy(name, &mut input)?,
                start: 0,
            },
        };
        let mut array = Self {
            name: name.into(),
            header,
            rows,
            width,
            columns: Vec::new(),
            storage,
            loaded_rows: 0,
            sample: Vec::new(),
            loaded: Vec::new(),
        };
        array.sample = array.load(SAMPLE_ROWS)?;
        for column in 0..width {
            let content = array.content(column);
            array.columns.push(Column::new(String::new(), content));
        }
        Ok(array)
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn content(&self, column: usize) -> Content {
        if self.header.number_type.kind == Kind::Complex {
            return Content::Complex;
        }
        let rows = self.sample.chunks(self.width);
        let values: Vec<f64> = rows.map(|row| row[column].re).collect();
        Content::of_reals(&values)
    }

    /// Adds about `most` further rows to the chunk.
    pub fn read(&mut self, matched: &Matched, most: usize, chunk: &mut Chunk) -> Result<()> {
        let values = if self.sample.is_empty() {
            self.load(most)?
        } else {
            std::mem::take(&mut self.sample)
        };
        let rows = values.chunks(self.width);
        let count = rows.len();
        let first_line = (self.loaded_rows - count) as u64 + 1;
        for (row, line) in rows.zip(first_line..) {
            for field in &matched.fields {
                match field.read(|column| finite(row[column])) {
                    Ok(value) => chunk.values.push(value),
                    Err(bad_cell) => return Err(self.cell_error(row, line, bad_cell)),
                }
            }
            if let Some(column) = matched.time {
                let value = row[column].re;
                let entry = self.entry_at((line - first_line) as usize, column, count);
                let cell = match self.header.number_type.whole(&self.loaded, entry) {
                    Some(whole) if whole.abs() >> f64::MANTISSA_DIGITS > 0 => whole.to_string(),
                    _ => number(value),
                };
                chunk.times.push(Time::new(cell, value));
            }
            chunk.lines.push(line);
        }
        Ok(())
    }

    /// Warns of bytes after the array, once all its rows have been read.
    pub fn warning_of_rest(&mut self) -> Result<Option<Diagnostic>> {
        // The last entry to be read is the last of the array, in either order.
        let rest = match &mut self.storage {
            Storage::ByRows(input) => io::copy(input, &mut io::sink()),
            Storage::ByColumns { file, .. } => io::copy(file, &mut io::sink()),
        };
        let bytes = rest.map_err(|error| unreadable(&self.name, &error))?;
        if bytes == 0 {
            return Ok(None);
        }
        let message = format!(
            "{}: skipped {} after the array of {}",
            self.name,
            counted(bytes as usize, "byte"),
            counted(self.rows, "row")
        );
        let help = "if several arrays were saved to one file, join them with `numpy.concatenate` and save that";
        Ok(Some(Diagnostic::new(message).help(help)))
    }

    fn cell_error(
        &self,
        row: &[Complex<f64>],
        line: u64,
        BadCell { column, fault }: BadCell,
    ) -> Diagnostic {
        let Complex { re, im } = row[column];
        let text = format!("{re}{im:+}j").replace("+0j", "");
        fault.error(&place(&self.name, &[], line, column), &text)
    }

    /// Takes up to `most` rows from the storage, and returns their entries row after row.
    fn load(&mut self, most: usize) -> Result<Vec<Complex<f64>>> {
        let (rows, columns) = (self.rows, self.width);
        let number_type = self.header.number_type;
        let count = most
            .min(rows - self.loaded_rows)
            .min(MOST_LOADED_ENTRIES / columns);
        self.loaded = self
            .read_bytes(count)
            .map_err(|error| self.read_error(&error))?;
        self.loaded_rows += count;

        let mut values = Vec::with_capacity(count * columns);
        for i in 0..count {
            for j in 0..columns {
                values.push(number_type.entry(&self.loaded, self.entry_at(i, j, count)));
            }
        }
        Ok(values)
    }

    /// Finds the index of an entry among so many loaded `rows`.
    fn entry_at(&self, row: usize, column: usize, rows: usize) -> usize {
        if self.header.is_fortran_order {
            column * rows + row
        } else {
            row * self.width + column
        }
    }

    /// Returns the bytes of the next `count` rows, in the file's own order.
    fn read_bytes(&mut self, count: usize) -> io::Result<Vec<u8>> {
        let (rows, columns) = (self.rows, self.width);
        let number_type = self.header.number_type;
        let column_bytes = count * number_type.bytes;
        let mut bytes = vec![0; columns * column_bytes];
        match &mut self.storage {
            Storage::ByRows(input) => input.read_exact(&mut bytes)?,
            Storage::ByColumns { file, start } => {
                for j in 0..columns {
                    let offset = (j * rows + self.loaded_rows) * number_type.bytes;
                    file.seek(SeekFrom::Start(*start + offset as u64))?;
                    file.read_exact(&mut bytes[j * column_bytes..][..column_bytes])?;
                }
            }
        }
        Ok(bytes)
    }

    fn read_error(&self, error: &io::Error) -> Diagnostic {
        if error.kind() != io::ErrorKind::UnexpectedEof {
            return unreadable(&self.name, error);
        }
        let message = format!("{}: it ends before its {} rows do", self.name, self.rows);
        Diagnostic::new(message).help("save or copy the file again")
    }
}

/// Returns the numbers of rows and columns, if an array of this shape can be a recording.
fn table_shape(file: &str, shape: &[usize]) -> Result<(usize, usize)> {
    let refuse = |cause: &str| {
        Diagnostic::new(format!("{file}: {cause}"))
            .help("save a plain numeric array of the shape (steps, outputs) with `numpy.save`")
    };
    let (rows, columns) = match *shape {
        [rows] => (rows, 1),
        [rows, columns] | [rows, columns, 1] => (rows, columns),
        _ => return Err(refuse("it is neither a vector nor a matrix")),
    };
    if columns > limits::DATA_COLUMNS {
        return Err(too_wide(file));
    }
    if rows == 0 || columns == 0 || rows as u64 > MOST_ROWS {
        return Err(refuse(&format!("it has {rows} rows and {columns} columns")));
    }
    Ok((rows, columns))
}

/// Copies the rest of a pipe, which cannot seek, to a file that can.
fn temporary_copy(name: &str, input: &mut impl Read) -> Result<File> {
    let failed = |error: io::Error| {
        let folder = std::env::temp_dir();
        let message = format!(
            "{name}: it is stored by columns, and cannot be copied to the temporary folder {}: {error}",
            folder.display()
        );
        Diagnostic::new(message)
            .help("give `--data` the file itself, or set TMPDIR to a folder with room")
    };
    let mut copy = tempfile::tempfile().map_err(failed)?;
    io::copy(input, &mut copy).map_err(failed)?;
    Ok(copy)
}

fn finite(value: Complex<f64>) -> std::result::Result<Complex<f64>, Fault> {
    if value.re.is_infinite() || value.im.is_infinite() {
        return Err(Fault::Infinite);
    }
    Ok(value)
}
