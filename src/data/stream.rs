//! An open data file of any format.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::chunk::Chunk;
use super::column::Column;
use super::errors::{place, unreadable};
use super::field::{Field, Matched, fields_of};
use super::finder::Finder;
use super::options::{DeclaredNames, ReadOptions};
use super::{npy, text};
use crate::diagnostic::{Diagnostic, Result};

/// The format and the encoding are told from so many bytes at the start.
pub const SNIFFED_BYTES: u64 = 1 << 16;

/// The data are a stream of rows, whose columns are known from the start.
pub struct Data {
    /// Messages call the file by this name.
    pub name: String,
    reader: Reader,
    warnings: Vec<Diagnostic>,
}

/// Each format has a reader of its own.
enum Reader {
    Text(text::Table),
    Npy(npy::Array),
}

impl Data {
    /// Opens the file that the options name. The scenario's `declared` names help to find a header.
    pub fn open(options: &ReadOptions, declared: &DeclaredNames) -> Result<Self> {
        if options.path == Path::new("-") {
            let input = Box::new(io::stdin());
            return Self::read_from("standard input", input, None, options, declared);
        }
        let name = options.path.display().to_string();
        let file = File::open(&options.path).map_err(|error| unreadable(&name, &error))?;
        // A path may name a pipe too.
        let is_plain = file.metadata().is_ok_and(|metadata| metadata.is_file());
        let seekable = file.try_clone().ok().filter(|_| is_plain);
        Self::read_from(&name, Box::new(file), seekable, options, declared)
    }

    /// Opens any stream. `seekable` is the file that it comes from, if that is a plain one.
    pub fn read_from(
        name: &str,
        mut input: Box<dyn Read + Send>,
        seekable: Option<File>,
        options: &ReadOptions,
        declared: &DeclaredNames,
    ) -> Result<Self> {
        let mut start = Vec::new();
        input
            .by_ref()
            .take(SNIFFED_BYTES)
            .read_to_end(&mut start)
            .map_err(|error| unreadable(name, &error))?;
        let whole = Box::new(io::Cursor::new(start.clone()).chain(input));

        let mut warnings = Vec::new();
        let reader = if start.starts_with(npy::MAGIC) {
            Reader::Npy(npy::Array::open(name, whole, seekable)?)
        } else {
            let lines = text::Lines::new(name, &start, whole)?;
            Reader::Text(text::Table::open(lines, options, declared, &mut warnings)?)
        };
        Ok(Self {
            name: name.into(),
            reader,
            warnings,
        })
    }

    pub fn columns(&self) -> &[Column] {
        match &self.reader {
            Reader::Text(table) => table.columns(),
            Reader::Npy(array) => array.columns(),
        }
    }

    /// Returns how a text table is written.
    pub(super) fn layout(&self) -> Option<&text::Layout> {
        match &self.reader {
            Reader::Text(table) => Some(&table.layout),
            Reader::Npy(_) => None,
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
        let mut chunk = Chunk {
            values: Vec::with_capacity(most * matched.fields.len()),
            ..Chunk::default()
        };
        match &mut self.reader {
            Reader::Text(table) => table.read(matched, most, &mut chunk, &mut self.warnings)?,
            Reader::Npy(array) => array.read(matched, most, &mut chunk)?,
        }
        Ok(chunk)
    }

    /// Drops the warnings of rows that have two readings, and keeps those of skipped lines.
    pub fn dismiss_doubts(&mut self) {
        self.warnings.clear();
    }

    /// Returns the warnings about the file, once all its rows have been read.
    pub fn take_warnings(&mut self) -> Result<Vec<Diagnostic>> {
        let mut warnings = std::mem::take(&mut self.warnings);
        match &mut self.reader {
            Reader::Text(table) => warnings.extend(table.warnings_of_lines()),
            Reader::Npy(array) => warnings.extend(array.warning_of_rest()?),
        }
        Ok(warnings)
    }

    /// Tells of the skipped lines that no warning names, once all the rows have been read.
    pub fn remark(&self) -> Option<String> {
        match &self.reader {
            Reader::Text(table) => table.remark(),
            Reader::Npy(_) => None,
        }
    }

    /// Names a cell in a message.
    pub fn place(&self, line: u64, column: usize) -> String {
        place(&self.name, self.columns(), line, column)
    }

    /// Names a whole row for a message.
    pub fn place_of_row(&self, line: u64) -> String {
        match self.reader {
            Reader::Text(_) => format!("{}, line {line}", self.name),
            Reader::Npy(_) => format!("{}, row {line}", self.name),
        }
    }
}
