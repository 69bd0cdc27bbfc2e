//! An open recording of any format.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::chunk::Chunk;
use super::column::Column;
use super::errors::{place, unreadable};
use super::field::{Field, Matched, fields_of};
use super::finder::Finder;
use super::format::{self, Input};
use super::merged::Merged;
use super::options::{DeclaredNames, ReadOptions};
use super::time::{Clock, StepLengths, TimeUnit, Timeline, time_column};
use super::{npy, text};
use crate::diagnostic::{Diagnostic, Result, counted};

/// The data are a stream of rows, whose columns are known from the start.
pub struct Data {
    /// Messages call the file by this name.
    pub name: String,
    /// The rows come from these files.
    pub paths: Vec<PathBuf>,
    /// The rows arrive one by one, and none may wait for the next.
    pub is_live: bool,
    reader: Reader,
    clock: Option<Clock>,
    notes: Notes,
}

/// Each kind of table has a reader of its own.
pub(super) enum Reader {
    Text(Box<text::Table>),
    Npy(Box<npy::Array>),
    Merged(Box<Merged>),
}

/// The user is told this about a file.
#[derive(Default)]
pub(super) struct Notes {
    pub warnings: Vec<Diagnostic>,
    pub remarks: Vec<String>,
}

/// A scenario says this of the fields that it has matched.
#[derive(Default)]
pub struct Usage {
    /// Formulas use the fields of these indices, among which the clock's follow the file's.
    pub inputs: Vec<usize>,
    pub lengths: StepLengths,
    /// These are the true angles and rotations, by their indices among the matched fields.
    pub angles: Vec<usize>,
    pub rotations: Vec<Range<usize>>,
}

impl Input {
    /// Opens a file, a pipe, or for `-` standard input, and returns its name for messages too.
    pub(super) fn open(path: &Path) -> Result<(String, Self)> {
        if path == Path::new("-") {
            let bytes = Box::new(io::stdin());
            return Ok((
                "standard input".into(),
                Self {
                    bytes,
                    seekable: None,
                },
            ));
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        let is_plain = file.metadata().is_ok_and(|metadata| metadata.is_file());
        let seekable = file.try_clone().ok().filter(|_| is_plain);
        let bytes = Box::new(file);
        Ok((name, Self { bytes, seekable }))
    }
}

impl Data {
    /// Opens the file that the options name. The scenario's `declared` names help to find a header.
    pub fn open(options: &ReadOptions, declared: &DeclaredNames) -> Result<Self> {
        let (name, input) = Input::open(&options.path)?;
        Self::read_from(&name, input, options, declared)
    }

    pub fn read_from(
        name: &str,
        input: Input,
        options: &ReadOptions,
        declared: &DeclaredNames,
    ) -> Result<Self> {
        let mut notes = Notes::default();
        Ok(Self {
            name: name.into(),
            paths: vec![options.path.clone()],
            is_live: options.is_live,
            reader: format::open(name, input, options, declared, &mut notes)?,
            clock: None,
            notes,
        })
    }

    /// Makes the recording of several tables, whose first column is the time if they have one.
    pub fn of_tables(merged: Merged, options: &mut ReadOptions) -> Self {
        let timeline = Timeline::new(Some(TimeUnit::Seconds), false);
        options.time = merged.is_timed().then(|| "1".into());
        Self {
            name: merged.name(&options.path),
            paths: merged.paths(),
            is_live: options.is_live,
            clock: merged.is_timed().then(|| Clock::new(0, timeline)),
            reader: Reader::Merged(Box::new(merged)),
            notes: Notes::default(),
        }
    }

    /// Looks for the column that gives `t` and `dt`, and makes it the time of the results.
    pub fn find_clock(
        &mut self,
        options: &mut ReadOptions,
        declared: &DeclaredNames,
    ) -> Result<()> {
        let column = match &options.time {
            Some(given) => Some(self.finder().given(given)?.column),
            None => time_column(self.columns(), declared),
        };
        self.clock = column
            .and_then(|column| Clock::of_column(self.columns(), column, declared, !self.is_live));
        if let Some(clock) = &self.clock {
            options.time.get_or_insert((clock.column + 1).to_string());
        }
        Ok(())
    }

    pub fn has_clock(&self) -> bool {
        self.clock.is_some()
    }

    pub fn is_merged(&self) -> bool {
        matches!(self.reader, Reader::Merged(_))
    }

    /// Prepares to read a match, and adds `t` and `dt` to it if formulas use them.
    pub fn start(&mut self, matched: &mut Matched, usage: &Usage) -> Result<()> {
        let fields = self.fields().len();
        if let Reader::Merged(merged) = &mut self.reader {
            merged.start(matched, usage, &mut self.notes.warnings)?;
        }
        if let Some(clock) = &mut self.clock {
            clock.start(matched, &usage.inputs, fields, usage.lengths);
        }
        Ok(())
    }

    pub fn columns(&self) -> &[Column] {
        match &self.reader {
            Reader::Text(table) => table.columns(),
            Reader::Npy(array) => array.columns(),
            Reader::Merged(merged) => &merged.columns,
        }
    }

    /// Returns how a text table is written.
    pub(super) fn layout(&self) -> Option<&text::Layout> {
        match &self.reader {
            Reader::Text(table) => Some(&table.layout),
            Reader::Npy(_) | Reader::Merged(_) => None,
        }
    }

    /// Lists a field for each column, and then one for each pair of a real and an imaginary part.
    pub fn fields(&self) -> Vec<Field> {
        fields_of(self.columns())
    }

    pub fn finder(&self) -> Finder<'_> {
        Finder::new(&self.name, self.columns())
    }

    /// Reads about `most` further rows. The chunk is empty at the end of the data.
    pub fn read(&mut self, matched: &Matched, most: usize) -> Result<Chunk> {
        let Some(mut clock) = self.clock.take() else {
            return self.read_as_stored(matched, most);
        };
        let chunk = clock.read(self, matched, most);
        self.clock = Some(clock);
        chunk
    }

    /// Reads rows in the order of the file, without what the clock adds.
    pub(super) fn read_as_stored(&mut self, matched: &Matched, most: usize) -> Result<Chunk> {
        let mut chunk = Chunk {
            values: Vec::with_capacity(most * matched.fields.len()),
            ..Chunk::default()
        };
        match &mut self.reader {
            Reader::Text(table) => {
                table.read(matched, most, &mut chunk, &mut self.notes.warnings)?
            }
            Reader::Npy(array) => array.read(matched, most, &mut chunk)?,
            Reader::Merged(merged) => merged.read(matched, most, &mut chunk)?,
        }
        Ok(chunk)
    }

    /// Drops the warnings of rows that have two readings, and keeps those of skipped lines.
    pub fn dismiss_doubts(&mut self) {
        self.notes.warnings.clear();
    }

    /// Returns the warnings about the file, once all its rows have been read.
    pub fn take_warnings(&mut self) -> Result<Vec<Diagnostic>> {
        let mut warnings = std::mem::take(&mut self.notes.warnings);
        match &mut self.reader {
            Reader::Text(table) => warnings.extend(table.warnings_of_lines()),
            Reader::Npy(array) => warnings.extend(array.warning_of_rest()?),
            Reader::Merged(merged) => warnings.extend(merged.take_warnings()?),
        }
        warnings.extend(
            self.clock
                .iter()
                .flat_map(|clock| clock.warnings(&self.name)),
        );
        Ok(warnings)
    }

    /// Tells of what was skipped and no warning names, once all the rows have been read.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = self.notes.remarks.clone();
        match &self.reader {
            Reader::Text(table) => remarks.extend(table.remarks()),
            Reader::Npy(_) => {}
            Reader::Merged(merged) => remarks.extend(merged.remarks()),
        }
        remarks
    }

    /// Names so many of its rows, as in "5 rows of log.csv".
    pub fn in_words(&self, rows: usize) -> String {
        let noun = if self.is_merged() { "step" } else { "row" };
        format!("{} of {}", counted(rows, noun), self.name)
    }

    /// Names a cell in a message.
    pub fn place(&self, line: u64, column: usize) -> String {
        match &self.reader {
            Reader::Merged(merged) => merged.place(line, column),
            _ => place(&self.name, self.columns(), line, column),
        }
    }

    /// Names a whole row for a message.
    pub fn place_of_row(&self, line: u64) -> String {
        let noun = match self.reader {
            Reader::Text(_) => "line",
            Reader::Npy(_) => "row",
            Reader::Merged(_) => "step",
        };
        format!("{}, {noun} {line}", self.name)
    }
}
