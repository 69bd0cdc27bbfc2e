//! Writes a table with a row for each row of recorded data, at speed and in constant memory.
//!
//! A long table also gets an overview, which holds just the rows that a figure of it needs.

use std::fs::File;
use std::io::{self, Write};
use std::thread::JoinHandle;

use nalgebra::Complex;

use super::column::Cell;
use super::csv_file::CsvFile;
use super::digits;
use super::names::STEP;
use crate::data::Chunk;
use crate::output::chart::Sketch;
use crate::store::Folder;
use crate::study::FilterRows;

/// The disk is set to work whenever so many more bytes have been written.
const SYNCED_BYTES: usize = 8 << 20;
/// A table gets an overview if it has more rows than this, and that has no more columns than this.
const MOST_ROWS_WITHOUT_OVERVIEW: usize = 20_000;
const WIDEST_OVERVIEW: usize = 64;

/// Names the overview of a table.
pub fn overview_file(table: &str) -> String {
    format!("overview_{table}")
}

/// This column follows the step and the time.
pub struct StreamedColumn {
    pub name: String,
    pub origin: Origin,
}

/// A column takes its values from here.
#[derive(Clone, Copy)]
pub enum Origin {
    /// They stand at this place of a row of results.
    Filtered(usize),
    Smoothed(usize),
    Data(DataPart),
}

/// This is the real or the imaginary part of one field of the data.
#[derive(Clone, Copy)]
pub struct DataPart {
    pub field: usize,
    pub is_imaginary: bool,
}

/// This holds all that is known of one row.
struct Row<'a> {
    data: &'a [Complex<f64>],
    filtered: &'a [f64],
    smoothed: &'a [f64],
}

impl Row<'_> {
    #[inline]
    fn value(&self, origin: Origin) -> f64 {
        match origin {
            Origin::Filtered(place) => self.filtered[place],
            Origin::Smoothed(place) => self.smoothed[place],
            Origin::Data(part) if part.is_imaginary => self.data[part.field].im,
            Origin::Data(part) => self.data[part.field].re,
        }
    }
}

/// This is the latest number of a column, with its place in the text. A settled deviation or a
/// count repeats it, and then its digits are copied.
#[derive(Clone)]
struct WrittenNumber {
    bits: u64,
    start: usize,
    length: usize,
}

impl WrittenNumber {
    const NONE: Self = Self {
        bits: f64::NAN.to_bits(),
        start: 0,
        length: 0,
    };

    /// Writes the column's next value at that place of the text, and returns its length.
    #[inline]
    fn write(&mut self, value: f64, text: &mut [u8], start: usize) -> usize {
        if value.to_bits() == self.bits {
            text.copy_within(self.start..self.start + digits::LONGEST, start);
            return self.length;
        }
        if !value.is_finite() {
            return 0;
        }
        let room = text[start..].first_chunk_mut().expect("the row has room");
        *self = Self {
            bits: value.to_bits(),
            start,
            length: digits::write(value, room),
        };
        self.length
    }
}

/// This table is written one chunk of rows at a time.
pub struct StreamedTable {
    name: String,
    file: SyncingFile,
    /// These name the step, and the time if there is one.
    leading: Vec<String>,
    columns: Vec<StreamedColumn>,
    rows: usize,
    /// This is room for the text of one chunk.
    text: Vec<u8>,
    overview: Option<Overview>,
}

/// An overview has the leading columns, and the others from `first_column` on.
struct Overview {
    sketch: Sketch,
    first_column: usize,
}

impl StreamedTable {
    /// Creates the file, with a column of that name for the `time` if the data have one.
    pub fn create(
        folder: &mut Folder,
        name: String,
        time: Option<&str>,
        columns: Vec<StreamedColumn>,
    ) -> io::Result<Self> {
        let leading: Vec<String> = [STEP].into_iter().chain(time).map(String::from).collect();
        let file = CsvFile::create(folder, &name, header(&leading, &columns))?.finish()?;
        Ok(Self {
            name,
            file: SyncingFile {
                file,
                unsynced_bytes: 0,
                syncing: None,
            },
            leading,
            columns,
            rows: 0,
            text: Vec::new(),
            overview: None,
        })
    }

    /// Starts an overview of the columns from this one on, unless they are too many.
    pub fn keep_overview_from(&mut self, first_column: usize) {
        let width = self.leading.len() + self.columns.len() - first_column;
        if width <= WIDEST_OVERVIEW {
            self.overview = Some(Overview {
                sketch: Sketch::new(width),
                first_column,
            });
        }
    }

    /// Writes a row for each row of the chunk.
    pub fn write(&mut self, chunk: &Chunk, results: FilterRows) -> io::Result<()> {
        let count = chunk.lines.len();
        let data_width = chunk.values.len() / count;
        let filtered_width = results.filtered.len() / count;
        let smoothed_width = results.smoothed.len() / count;
        let times: usize = chunk.times.iter().map(|time| time.cell.len()).sum();
        let cells = count * (self.leading.len() + self.columns.len());
        let most_bytes = cells * (digits::LONGEST + 1) + times + digits::ROOM;
        self.text.resize(most_bytes.max(self.text.len()), 0);
        let text = &mut self.text[..];
        let mut end = 0;
        let mut integer_digits = itoa::Buffer::new();
        let mut above = vec![WrittenNumber::NONE; self.columns.len()];
        let mut values = vec![0.0; self.columns.len()];
        let mut drawn = Vec::new();

        for i in 0..count {
            let row = Row {
                data: &chunk.values[i * data_width..][..data_width],
                filtered: &results.filtered[i * filtered_width..][..filtered_width],
                smoothed: &results.smoothed[i * smoothed_width..][..smoothed_width],
            };
            for (value, column) in values.iter_mut().zip(&self.columns) {
                *value = row.value(column.origin);
            }
            let time = chunk.times.get(i);
            self.rows += 1;
            end += put(integer_digits.format(self.rows), &mut text[end..]);
            if let Some(time) = time {
                end += put(",", &mut text[end..]);
                end += put(&time.cell, &mut text[end..]);
            }
            for (&value, above) in values.iter().zip(&mut above) {
                end += put(",", &mut text[end..]);
                end += above.write(value, text, end);
            }
            end += put("\n", &mut text[end..]);
            if let Some(overview) = &mut self.overview {
                drawn.clear();
                drawn.push(self.rows as f64);
                drawn.extend(time.map(|time| time.value));
                drawn.extend(&values[overview.first_column..]);
                overview.sketch.push(&drawn);
            }
        }
        self.file.write(&text[..end])
    }

    /// Waits for the disk, and writes the overview if the table is long.
    pub fn finish(mut self, folder: &mut Folder) -> io::Result<()> {
        self.file.await_disk()?;
        let Some(overview) = self.overview else {
            return Ok(());
        };
        if self.rows <= MOST_ROWS_WITHOUT_OVERVIEW {
            return Ok(());
        }
        let header = header(&self.leading, &self.columns[overview.first_column..]);
        let mut file = CsvFile::create(folder, &overview_file(&self.name), header)?;
        for row in overview.sketch.rows() {
            let step = Cell::from(row[0] as usize);
            let values = row[1..].iter().map(|&value| Cell::from(value));
            file.write_row([step].into_iter().chain(values))?;
        }
        file.finish()?;
        Ok(())
    }
}

/// Writes a piece of text at the start of `room`, and returns its length.
#[inline]
fn put(piece: &str, room: &mut [u8]) -> usize {
    room[..piece.len()].copy_from_slice(piece.as_bytes());
    piece.len()
}

fn header<'a>(leading: &'a [String], columns: &'a [StreamedColumn]) -> Vec<&'a String> {
    let names = columns.iter().map(|column| &column.name);
    leading.iter().chain(names).collect()
}

/// This file goes to the disk while the filters work, and not all at the end, when the folder syncs
/// every file once more.
struct SyncingFile {
    file: File,
    unsynced_bytes: usize,
    syncing: Option<JoinHandle<io::Result<()>>>,
}

impl SyncingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all(bytes)?;
        self.unsynced_bytes += bytes.len();
        let is_idle = self.syncing.as_ref().is_none_or(JoinHandle::is_finished);
        if self.unsynced_bytes > SYNCED_BYTES && is_idle {
            self.await_disk()?;
            let file = self.file.try_clone()?;
            self.syncing = Some(std::thread::Builder::new().spawn(move || file.sync_data())?);
            self.unsynced_bytes = 0;
        }
        Ok(())
    }

    fn await_disk(&mut self) -> io::Result<()> {
        match self.syncing.take() {
            Some(thread) => thread.join().expect("syncing a file does not panic"),
            None => Ok(()),
        }
    }
}
