//! NumPy's `.npy` format, with one row for each step.

mod header;

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use nalgebra::Complex;

pub use self::header::MAGIC;
use self::header::{Header, Kind};
use super::chunk::{Chunk, Time};
use super::column::{Column, Content};
use super::errors::{Fault, place, unreadable};
use super::field::{BadCell, Matched};
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::text::number;

/// So many rows show whether a column counts the steps.
const SAMPLE_ROWS: usize = 16;
const BUFFER_BYTES: usize = 1 << 18;
/// At most so many entries are loaded at once, however wide the array is.
const MOST_LOADED_ENTRIES: usize = 1 << 18;

/// An array reads the rows of a `.npy` file in order.
pub struct Array {
    name: String,
    header: Header,
    columns: Vec<Column>,
    storage: Storage,
    /// So many rows have been taken from the storage.
    loaded_rows: usize,
    /// The first rows wait here from when they are sampled until they are read.
    sample: Vec<Complex<f64>>,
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
        let header = Header::read(name, &mut input)?;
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
            columns: Vec::new(),
            storage,
            loaded_rows: 0,
            sample: Vec::new(),
        };
        array.sample = array.load(SAMPLE_ROWS)?;
        for column in 0..header.columns {
            let content = array.content(column);
            array.columns.push(Column {
                name: String::new(),
                content,
                is_index: false,
            });
        }
        Ok(array)
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn content(&self, column: usize) -> Content {
        if self.header.data_type.kind == Kind::Complex {
            return Content::Complex;
        }
        let rows = self.sample.chunks(self.header.columns);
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
        let rows = values.chunks(self.header.columns);
        let first_line = (self.loaded_rows - rows.len()) as u64 + 1;
        for (row, line) in rows.zip(first_line..) {
            for field in &matched.fields {
                match field.read(|column| finite(row[column])) {
                    Ok(value) => chunk.values.push(value),
                    Err(bad_cell) => return Err(self.cell_error(row, line, bad_cell)),
                }
            }
            if let Some(column) = matched.time {
                let value = row[column].re;
                chunk.times.push(Time {
                    cell: number(value),
                    value,
                });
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
            counted(self.header.rows, "row")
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
        let Header {
            data_type,
            rows,
            columns,
            is_fortran_order,
            ..
        } = self.header;
        let count = most
            .min(rows - self.loaded_rows)
            .min(MOST_LOADED_ENTRIES / columns);
        let bytes = self
            .read_bytes(count)
            .map_err(|error| self.read_error(&error))?;
        self.loaded_rows += count;

        let mut values = Vec::with_capacity(count * columns);
        for i in 0..count {
            for j in 0..columns {
                let entry = if is_fortran_order {
                    j * count + i
                } else {
                    i * columns + j
                };
                values.push(data_type.decode(&bytes[entry * data_type.bytes..][..data_type.bytes]));
            }
        }
        Ok(values)
    }

    /// Returns the bytes of the next `count` rows, in the file's own order.
    fn read_bytes(&mut self, count: usize) -> io::Result<Vec<u8>> {
        let Header {
            data_type,
            rows,
            columns,
            ..
        } = self.header;
        let column_bytes = count * data_type.bytes;
        let mut bytes = vec![0; columns * column_bytes];
        match &mut self.storage {
            Storage::ByRows(input) => input.read_exact(&mut bytes)?,
            Storage::ByColumns { file, start } => {
                for j in 0..columns {
                    let offset = (j * rows + self.loaded_rows) * data_type.bytes;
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
        let message = format!(
            "{}: it ends before its {} rows do",
            self.name, self.header.rows
        );
        Diagnostic::new(message).help("save or copy the file again")
    }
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
