//! The sampled rows as cells, and the pattern that most of them follow.

use std::collections::BTreeMap;

use super::number::{is_number, is_text};
use super::records::Record;
use crate::data::options::Delimiter;

/// A row is the cells of one record.
pub type Row<'a> = Vec<&'a str>;

pub fn split_all(records: &[Record], delimiter: Delimiter) -> Vec<Row<'_>> {
    let texts = records.iter().map(|record| &record.text);
    texts.map(|text| delimiter.cells(text)).collect()
}

/// Counts the cells of a row up to the last that is not empty.
pub fn filled_width(row: &Row) -> usize {
    row.iter()
        .rposition(|cell| !cell.is_empty())
        .map_or(0, |last| last + 1)
}

pub fn has_number(row: &[&str]) -> bool {
    row.iter().any(|cell| is_number(cell))
}

/// Returns whether a row has words and no number, as a header has.
pub fn is_words(row: &[&str]) -> bool {
    !has_number(row) && row.iter().any(|cell| is_text(cell))
}

/// Returns the most common number of cells in the rows that hold numbers, or the larger in a tie.
pub fn usual_width(rows: &[Row]) -> usize {
    let mut rows_of_width = BTreeMap::new();
    for row in rows.iter().filter(|row| has_number(row)) {
        *rows_of_width.entry(row.len()).or_insert(0) += 1;
    }
    let commonest = rows_of_width.into_iter().max_by_key(|&(_, count)| count);
    commonest.map_or(0, |(width, _)| width)
}

pub fn has_digit(cell: &str) -> bool {
    cell.bytes().any(|byte| byte.is_ascii_digit())
}

/// A pattern says what most rows of numbers look like.
pub struct RowPattern {
    pub width: usize,
    /// Each column is marked here if it has more numbers than words.
    is_numeric: Vec<bool>,
}

impl RowPattern {
    pub fn of(rows: &[Row]) -> Self {
        let width = usual_width(rows);
        let usual: Vec<&Row> = rows
            .iter()
            .filter(|row| row.len() == width && has_number(row))
            .collect();
        let is_numeric = |column: usize| {
            let numbers = usual.iter().filter(|row| is_number(row[column])).count();
            let words = usual.iter().filter(|row| is_text(row[column])).count();
            numbers > words
        };
        Self {
            width,
            is_numeric: (0..width).map(is_numeric).collect(),
        }
    }

    /// Returns whether any cell of the row in a numeric column passes the test.
    pub fn any_numeric(&self, row: &Row, test: fn(&str) -> bool) -> bool {
        let mut cells = row.iter().zip(&self.is_numeric);
        cells.any(|(cell, &is_numeric)| is_numeric && test(cell))
    }

    pub fn has_values(&self, row: &Row) -> bool {
        row.len() == self.width && self.any_numeric(row, is_number)
    }

    pub fn is_typical(&self, row: &Row) -> bool {
        self.has_values(row) && !self.any_numeric(row, is_text)
    }

    pub fn is_title(&self, row: &Row) -> bool {
        is_text(row[0]) && !self.has_values(row) && !self.is_step_without_values(row)
    }

    /// Recognises a step that has a date or a label, and whose values are all missing.
    fn is_step_without_values(&self, row: &Row) -> bool {
        let says_missing = self.any_numeric(row, |cell| !cell.is_empty());
        row.len() == self.width
            && !self.any_numeric(row, is_text)
            && (says_missing || row.iter().any(|cell| has_digit(cell)))
    }

    /// Recognises names, units and titles.
    pub fn is_heading(&self, row: &Row) -> bool {
        is_words(row) && !self.is_step_without_values(row)
    }

    /// A header may be one cell short, since R leaves out the column of row names.
    pub fn could_be_header(&self, row: &Row) -> bool {
        self.is_heading(row) && row.len() + 1 >= self.width
    }
}
