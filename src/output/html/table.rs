//! The reading back of the CSV files that lckf wrote.

use std::fmt::Display;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use csv::StringRecord;

use crate::output::chart::Sketch;

/// A table reads a CSV file row by row, so that the file may be of any length.
pub struct Table {
    path: PathBuf,
    reader: csv::Reader<File>,
    pub header: Vec<String>,
    /// These are the cells of the row that was read last.
    cells: StringRecord,
    /// Once the table has been sorted, its rows come from here.
    sorted: Option<std::vec::IntoIter<StringRecord>>,
}

/// A row gives access to the cells that its table read last.
pub struct Row<'a> {
    table: &'a Table,
}

/// Removes the apostrophe that keeps a cell text in a spreadsheet.
fn unescaped(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}

fn invalid(path: &Path, cause: impl Display) -> io::Error {
    io::Error::new(
        io::ErrorKind::InvalidData,
        format!("{}: {cause}", path.display()),
    )
}

impl Table {
    /// Opens a file, and reads its header.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut reader = csv::Reader::from_path(path).map_err(|error| invalid(path, error))?;
        let names = reader.headers().map_err(|error| invalid(path, error))?;
        for (mark, plural) in [(';', "semicolons"), ('\t', "tabs")] {
            // Every table has several columns, whose names may hold any character.
            if names.len() == 1 && names[0].contains(mark) {
                let cause = format!(
                    "its cells are separated by {plural}, and must be saved with commas and decimal points"
                );
                return Err(invalid(path, cause));
            }
        }
        let header = names.iter().map(|name| unescaped(name).into()).collect();
        Ok(Self {
            path: path.into(),
            reader,
            header,
            cells: StringRecord::new(),
            sorted: None,
        })
    }

    /// Finds the last column of this name, since a sweep's axes come first and may have any name.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.header.iter().rposition(|known| known == name)
    }

    /// Finds a column that the file must have.
    pub fn require(&self, name: &str) -> io::Result<usize> {
        self.column(name)
            .ok_or_else(|| invalid(&self.path, format!("it has no column `{name}`")))
    }

    /// Reads the next row. There is none at the end of the file.
    pub fn next_row(&mut self) -> io::Result<Option<Row<'_>>> {
        if let Some(rows) = &mut self.sorted {
            let Some(cells) = rows.next() else {
                return Ok(None);
            };
            self.cells = cells;
            return Ok(Some(Row { table: self }));
        }
        match self.reader.read_record(&mut self.cells) {
            Ok(true) => Ok(Some(Row { table: self })),
            Ok(false) => Ok(None),
            Err(error) => Err(invalid(&self.path, error)),
        }
    }

    /// Reads on to the row that has this value in a rising column. If there is none, it stops at the
    /// next greater one.
    pub fn advance_to(&mut self, name: &str, value: f64) -> io::Result<Option<Row<'_>>> {
        let column = self.require(name)?;
        while self.cells.is_empty() || (Row { table: self }).number(column)? < value {
            if self.next_row()?.is_none() {
                return Ok(None);
            }
        }
        let row = Row { table: self };
        Ok((row.number(column)? == value).then_some(row))
    }

    /// Takes all rows into memory, to yield them in the rising order of a column.
    pub fn sort_by(&mut self, name: &str) -> io::Result<()> {
        let column = self.require(name)?;
        let mut rows = Vec::new();
        while let Some(row) = self.next_row()? {
            rows.push((row.number(column)?, row.table.cells.clone()));
        }
        rows.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let rows: Vec<StringRecord> = rows.into_iter().map(|(_, cells)| cells).collect();
        self.sorted = Some(rows.into_iter());
        Ok(())
    }

    /// Reads these columns, and keeps the rows that a drawing of them needs.
    pub fn sketch(mut self, columns: &[Option<usize>]) -> io::Result<Vec<Box<[f64]>>> {
        let mut sketch = Sketch::new(columns.len());
        let mut values = vec![0.0; columns.len()];
        while let Some(row) = self.next_row()? {
            row.read_numbers(columns, &mut values)?;
            sketch.push(&values);
        }
        Ok(sketch.rows())
    }
}

impl Row<'_> {
    pub fn text(&self, column: usize) -> &str {
        unescaped(&self.table.cells[column])
    }

    /// Reads a number. It is NaN for an empty cell, and for a column that the file does not have.
    #[inline]
    pub fn number(&self, column: impl Into<Option<usize>>) -> io::Result<f64> {
        let Table {
            path,
            header,
            cells,
            ..
        } = self.table;
        let Some(column) = column.into() else {
            return Ok(f64::NAN);
        };
        let cell = &cells[column];
        if cell.is_empty() {
            return Ok(f64::NAN);
        }
        cell.parse().map_err(|_| {
            let line = cells.position().map_or(0, csv::Position::line);
            let name = &header[column];
            invalid(
                path,
                format!("line {line}, column `{name}`: the cell is not a number"),
            )
        })
    }

    /// Fills `values` with the numbers in these columns.
    pub fn read_numbers(&self, columns: &[Option<usize>], values: &mut [f64]) -> io::Result<()> {
        for (value, &column) in values.iter_mut().zip(columns) {
            *value = self.number(column)?;
        }
        Ok(())
    }
}
