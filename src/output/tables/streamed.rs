//! Writes a table with a row for each row of recorded data, at speed and in constant memory.
//!
//! A long table also gets an overview, which holds just the rows that a figure of it needs.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::thread::JoinHandle;

use super::column::Cell;
use super::csv_file::CsvFile;
use super::digits::{self, Digits};
use super::names::STEP;
use crate::data::{Chunk, Time};
use crate::output::chart::Sketch;
use crate::store::Folder;
use crate::study::FilterRows;

/// The disk is set to work whenever so many more bytes have been written.
const SYNCED_BYTES: usize = 8 << 20;
/// Text goes to the file once it has so many bytes, while it is still in the cache.
const WRITTEN_BYTES: usize = 128 << 10;
/// At most so many numbers are gathered at a time, unless one row has more. They stay in the cache.
const BLOCK_VALUES: usize = 8 * digits::BLOCK;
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

/// So many neighbouring columns take the places that follow each other from this origin on.
struct Stretch {
    origin: Origin,
    columns: usize,
}

fn stretches(columns: &[StreamedColumn]) -> Vec<Stretch> {
    let are_neighbours = |a: &StreamedColumn, b: &StreamedColumn| match (a.origin, b.origin) {
        (Origin::Filtered(a), Origin::Filtered(b)) | (Origin::Smoothed(a), Origin::Smoothed(b)) => {
            a + 1 == b
        }
        _ => false,
    };
    let stretch = |columns: &[StreamedColumn]| Stretch {
        origin: columns[0].origin,
        columns: columns.len(),
    };
    columns.chunk_by(are_neighbours).map(stretch).collect()
}

/// This table is written one chunk of rows at a time.
pub struct StreamedTable {
    name: String,
    file: SyncingFile,
    /// These name the step, and the time if there is one.
    leading: Vec<String>,
    columns: Vec<StreamedColumn>,
    stretches: Vec<Stretch>,
    rows: usize,
    /// This is room for the text that has not yet gone to the file.
    text: Vec<u8>,
    digits: Digits,
    overview: Option<Overview>,
}

/// An overview has the leading columns, and the others from `first_column` on.
struct Overview {
    sketch: Sketch,
    first_column: usize,
    /// This is room for one of its rows.
    row: Vec<f64>,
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
            stretches: stretches(&columns),
            columns,
            rows: 0,
            text: Vec::new(),
            digits: Digits::new(),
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
                row: Vec::new(),
            });
        }
    }

    /// Writes a row for each row of the chunk.
    pub fn write(&mut self, chunk: &Chunk, results: FilterRows) -> io::Result<()> {
        let count = chunk.lines.len();
        let block_rows = (BLOCK_VALUES / self.columns.len()).max(1);
        let mut values = Vec::new();
        let mut end = 0;
        for first in (0..count).step_by(block_rows) {
            let rows = first..count.min(first + block_rows);
            self.gather(chunk, results, rows.clone(), &mut values);
            let times = chunk.times.get(rows.clone()).unwrap_or_default();
            end = self.write_block(&values, times, end);
            self.sketch_block(&values, times);
            self.rows += rows.len();
            if end >= WRITTEN_BYTES || rows.end == count {
                self.file.write(&self.text[..end])?;
                end = 0;
            }
        }
        Ok(())
    }

    /// Replaces `values` by those of the columns in these rows of the chunk, row after row.
    fn gather(
        &self,
        chunk: &Chunk,
        results: FilterRows,
        rows: Range<usize>,
        values: &mut Vec<f64>,
    ) {
        let count = chunk.lines.len();
        let fields = chunk.values.len() / count;
        let (filtered, smoothed) = (
            results.filtered.len() / count,
            results.smoothed.len() / count,
        );
        values.clear();
        for row in rows {
            for &Stretch { origin, columns } in &self.stretches {
                match origin {
                    Origin::Filtered(place) => {
                        values.extend(&results.filtered[row * filtered + place..][..columns])
                    }
                    Origin::Smoothed(place) => {
                        values.extend(&results.smoothed[row * smoothed + place..][..columns])
                    }
                    Origin::Data(part) => {
                        let value = chunk.values[row * fields + part.field];
                        values.push(if part.is_imaginary {
                            value.im
                        } else {
                            value.re
                        });
                    }
                }
            }
        }
    }

    /// Writes rows of values into the text from `end` on, and returns its new end.
    fn write_block(&mut self, values: &[f64], times: &[Time], mut end: usize) -> usize {
        let width = self.columns.len();
        let cells = values.len() / width * (self.leading.len() + width);
        let of_times: usize = times.iter().map(|time| time.cell.len()).sum();
        let most_bytes = end + cells * (digits::LONGEST + 1) + of_times + digits::ROOM;
        self.text.resize(most_bytes.max(self.text.len()), 0);
        let text = &mut self.text[..];
        let mut integer_digits = itoa::Buffer::new();
        for row in 0..values.len() / width {
            end += put(integer_digits.format(self.rows + row + 1), &mut text[end..]);
            if let Some(time) = times.get(row) {
                end += put(",", &mut text[end..]);
                end += put(&time.cell, &mut text[end..]);
            }
            let mut cells = row * width..(row + 1) * width;
            while !cells.is_empty() {
                let first = cells.start % digits::BLOCK;
                if first == 0 {
                    self.digits.find(&values[cells.start..]);
                }
                let count = cells.len().min(digits::BLOCK - first);
                end += self
                    .digits
                    .write_cells(first..first + count, &mut text[end..]);
                cells.start += count;
            }
            end += put("\n", &mut text[end..]);
        }
        end
    }

    /// Shows rows of values to the overview, if there is one.
    fn sketch_block(&mut self, values: &[f64], times: &[Time]) {
        let Some(overview) = &mut self.overview else {
            return;
        };
        for (i, row) in values.chunks_exact(self.columns.len()).enumerate() {
            overview.row.clear();
            overview.row.push((self.rows + i + 1) as f64);
            overview.row.extend(times.get(i).map(|time| time.value));
            overview.row.extend(&row[overview.first_column..]);
            overview.sketch.push(&overview.row);
        }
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
