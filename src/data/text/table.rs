//! The rows of a text table, streamed in constant memory.

use std::collections::VecDeque;
use std::ops::Range;

use nalgebra::Complex;

use super::cells::{Quotes, bare, comment, is_empty_row};
use super::expected::ExpectedNames;
use super::gap::Gap;
use super::layout::{Layout, read_sample};
use super::lines::{Line, Lines};
use super::number::{Notation, is_text};
use super::plain::PlainRow;
use super::records::MOST_QUOTED_LINES;
use super::skipped::{LineSet, Reason, Skipped};
use super::tagged::{self, Picker};
use crate::data::chunk::{Chunk, Time, from_parts};
use crate::data::column::{Column, Content};
use crate::data::errors::{Fault, place};
use crate::data::field::{BadCell, Field, Matched};
use crate::data::options::DeclaredNames;
use crate::data::options::{Decimal, EmptyRows, ReadOptions};
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::limits;
use crate::text;

/// A row that starts with one of these words sums up the others.
const SUMMARY_LABELS: [&str; 8] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "mean",
    "average",
    "summe",
    "gesamt",
];

/// A table reads the rows of a text file in order.
pub struct Table {
    lines: Lines,
    /// These lines have been taken from the file, and are read before the rest of it.
    unread: VecDeque<Line>,
    pub layout: Layout,
    empty_rows: Option<EmptyRows>,
    gap: Gap,
    /// The rows of the gap have been found to be steps, and are added before any other line.
    is_adding_gap: bool,
    has_warned_of_gap: bool,
    /// A header or a row with values has been read.
    has_begun: bool,
    skipped: Skipped,
    /// These lines were joined by a quote that holds a whole row, and so may be a stray one.
    quoted_rows: LineSet,
    /// Of a tagged log, only the rows that this takes are read.
    picker: Option<Picker>,
}

/// A row is a line that has been split into cells.
struct Row<'a> {
    number: u64,
    text: &'a str,
    cells: &'a [Range<usize>],
}

impl Row<'_> {
    #[inline]
    fn cell(&self, column: usize) -> &str {
        bare(&self.text[self.cells[column].clone()])
    }
}

impl Table {
    /// Judges the layout from the first lines.
    pub fn open(
        mut lines: Lines,
        options: &ReadOptions,
        declared: &DeclaredNames,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let mut sample = read_sample(&mut lines, options.is_live)?;
        let expected = ExpectedNames::new(declared, options);
        let mut skipped = Skipped::default();
        let file = &lines.name;
        let (layout, picker) = if options.tags.is_empty() {
            (
                Layout::new(file, &sample, options, &expected, &mut skipped, warnings)?,
                None,
            )
        } else {
            let (layout, picker) = tagged::layout(file, &sample, options, &expected, &mut skipped)?;
            (layout, Some(picker))
        };
        sample.retain(|line| line.number >= layout.first_line);
        Ok(Self {
            lines,
            unread: sample.into(),
            has_begun: layout.has_header_row,
            layout,
            empty_rows: options.empty_rows,
            gap: Gap::default(),
            is_adding_gap: false,
            has_warned_of_gap: false,
            skipped,
            quoted_rows: LineSet::default(),
            picker,
        })
    }

    pub fn columns(&self) -> &[Column] {
        &self.layout.columns
    }

    /// Adds rows to the chunk until it has `most`, or the file ends.
    pub fn read(
        &mut self,
        matched: &Matched,
        most: usize,
        chunk: &mut Chunk,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let mut text = String::new();
        let mut cells = Vec::new();
        let mut plain = PlainRow::default();
        while chunk.lines.len() < most {
            if self.is_adding_gap {
                self.gap.move_row_to(chunk, matched);
                self.is_adding_gap = self.gap.first_line().is_some();
                continue;
            }
            if self.add_plain_row(&mut plain, matched, chunk) {
                continue;
            }
            let Some(number) = self.next_line(&mut text)? else {
                self.close_gap(false, warnings);
                if self.is_adding_gap {
                    continue;
                }
                break;
            };
            if comment(&text).is_some() {
                self.skip_comment(number, &text);
                continue;
            }
            if is_empty_row(&text) {
                self.take_empty_row(number, &text, matched);
                continue;
            }
            if self.gap.first_line().is_some() {
                self.close_gap(self.has_begun, warnings);
                // The line waits until the whole gap before it has been added.
                let text = text.clone();
                self.unread.push_front(Line { number, text });
                continue;
            }
            if self
                .picker
                .as_mut()
                .is_some_and(|picker| !picker.takes(number, &text))
            {
                continue;
            }
            self.split(number, &mut text, &mut cells)?;
            let row = Row {
                number,
                text: &text,
                cells: &cells,
            };
            if self.picker.is_some() {
                self.require_cells(&row, matched)?;
            } else {
                self.check_width(&row)?;
                self.refuse_summary(&row)?;
            }
            self.add_row(&row, matched, chunk)?;
            self.has_begun = true;
        }
        Ok(())
    }

    /// Warns of the lines that may have been meant as steps, and did not become any.
    pub fn warnings_of_lines(&self) -> Vec<Diagnostic> {
        let file = &self.lines.name;
        let mut warnings = self.skipped.warnings(file);
        warnings.extend(self.picker.iter().flat_map(|picker| picker.warnings(file)));
        if !self.quoted_rows.is_empty() {
            let lines = &self.quoted_rows;
            let message =
                format!("{file}, {lines}: a quote joins them, though it holds the cells of a row");
            let help = "if each is a step, remove the quotes or close them within each row";
            warnings.push(Diagnostic::new(message).help(help));
        }
        warnings
    }

    /// Tells of the other lines that were skipped.
    pub fn remarks(&self) -> Vec<String> {
        let of_tags = self.picker.iter().filter_map(Picker::remark);
        self.skipped.remark().into_iter().chain(of_tags).collect()
    }

    /// Adds the next line if it holds only plain numbers, and tells whether it has.
    fn add_plain_row(&mut self, row: &mut PlainRow, matched: &Matched, chunk: &mut Chunk) -> bool {
        let notation = self.layout.notation;
        let is_next = self.has_begun && self.unread.is_empty() && self.gap.first_line().is_none();
        let is_plain_table = self.picker.is_none() && self.layout.split_time.is_none();
        if !is_next || !is_plain_table || notation.decimal != Decimal::Point {
            return false;
        }
        let bytes = self.lines.fetched();
        let Some(length) = row.read(bytes, self.layout.delimiter, self.columns().len()) else {
            return false;
        };
        if let Some(column) = matched.time {
            let cell = &row.cells[column];
            if cell.value.is_nan() {
                return false;
            }
            let text = String::from_utf8_lossy(&bytes[cell.bytes.clone()]);
            chunk.times.push(read_time(&text, notation));
        }
        for field in &matched.fields {
            let imaginary = field
                .imaginary
                .map_or(0.0, |column| row.cells[column].value);
            chunk
                .values
                .push(from_parts(row.cells[field.column].value, imaginary));
        }
        chunk.lines.push(self.lines.pass_over(length));
        true
    }

    /// Reads the next line into `text`, and returns its number. There is none at the end.
    fn next_line(&mut self, text: &mut String) -> Result<Option<u64>> {
        let Some(line) = self.unread.pop_front() else {
            return self.lines.next(text);
        };
        *text = line.text;
        Ok(Some(line.number))
    }

    fn skip_comment(&mut self, number: u64, text: &str) {
        let reason = if self.layout.is_commented_row(text) {
            Reason::CommentedRow
        } else {
            Reason::Comment
        };
        self.skipped.add(reason, number..=number);
    }

    /// Keeps an empty row if it may stand for a step without measurements, and skips it otherwise.
    fn take_empty_row(&mut self, number: u64, text: &str, matched: &Matched) {
        let is_blank = text.chars().all(|c| c == ' ');
        let may_be_step = match self.empty_rows {
            Some(rule) => rule == EmptyRows::Missing,
            // In a table with other columns a step would have some cell, and a blank line is no
            // row of several cells.
            None => matched.has_only_outputs && (self.columns().len() == 1 || !is_blank),
        };
        if may_be_step {
            self.gap.push(number, is_blank);
        } else {
            self.skipped.add(Reason::Empty, number..=number);
        }
    }

    /// Decides which rows of the gap are steps.
    fn close_gap(&mut self, is_within_data: bool, warnings: &mut Vec<Diagnostic>) {
        if !is_within_data {
            let keeps_rows = self.empty_rows == Some(EmptyRows::Missing);
            self.gap.trim(keeps_rows, &mut self.skipped);
        }
        if let Some(line) = self.gap.first_line() {
            self.is_adding_gap = true;
            self.warn_of_gap(line, warnings);
        }
    }

    /// Warns of the first gap, unless the user has said what empty rows are.
    fn warn_of_gap(&mut self, line: u64, warnings: &mut Vec<Diagnostic>) {
        if self.empty_rows.is_some() || self.has_warned_of_gap {
            return;
        }
        self.has_warned_of_gap = true;
        let message = format!(
            "{}, row {line}: it is empty, and counts as a step without measurements, as do others like it",
            self.lines.name
        );
        let help = "say so with `--empty-rows missing`, or leave them out with `--empty-rows skip`";
        warnings.push(Diagnostic::new(message).help(help));
    }

    /// Finds the cells of a line. While a quote is open, the following lines are appended to it.
    fn split(
        &mut self,
        number: u64,
        text: &mut String,
        cells: &mut Vec<Range<usize>>,
    ) -> Result<()> {
        let mut continuation = String::new();
        for joined in 0..MOST_QUOTED_LINES as u64 {
            if self.layout.delimiter.split(text, cells) == Quotes::Closed {
                if joined > 0 && cells.iter().any(|cell| self.holds_row(&text[cell.clone()])) {
                    self.quoted_rows.add(number..=number + joined);
                }
                return Ok(());
            }
            if text.len() as u64 > limits::FILE_BYTES
                || self.next_line(&mut continuation)?.is_none()
            {
                break;
            }
            text.push(' ');
            text.push_str(&continuation);
        }
        let place = place(&self.lines.name, &[], number, cells.len() - 1);
        Err(
            Diagnostic::new(format!("{place}: its quote is never closed"))
                .help("close it or remove it"),
        )
    }

    /// Returns whether a cell has digits and the delimiters of a whole row, as the text between
    /// two ditto marks has.
    fn holds_row(&self, cell: &str) -> bool {
        let text = bare(cell);
        self.layout.delimiter.cells(text).len() >= self.columns().len()
            && text.contains(|c: char| c.is_ascii_digit())
    }

    /// Refuses a row that lacks a column, or that has a value beyond the last.
    fn check_width(&self, row: &Row) -> Result<()> {
        let columns = self.columns().len();
        let cells = row.cells.len();
        if cells >= columns && (columns..cells).all(|extra| row.cell(extra).is_empty()) {
            return Ok(());
        }
        let message = format!(
            "{}: the row has {}, and the table {}",
            self.place(row, cells.min(columns)),
            counted(cells, "cell"),
            counted(columns, "column")
        );
        let help = "write NaN for a missing value, quote a cell that holds the delimiter, and start a remark with #";
        Err(Diagnostic::new(message).help(help))
    }

    /// Refuses a tagged row that ends before a column that is read.
    fn require_cells(&self, row: &Row, matched: &Matched) -> Result<()> {
        let read = matched
            .fields
            .iter()
            .flat_map(Field::columns)
            .chain(matched.time);
        let Some(column) = read.filter(|&column| column >= row.cells.len()).min() else {
            return Ok(());
        };
        let message = format!(
            "{}: the row has only {}",
            self.place(row, column),
            counted(row.cells.len(), "cell")
        );
        Err(Diagnostic::new(message)
            .help("correct the column in [[data]], or mend or remove the row"))
    }

    fn refuse_summary(&self, row: &Row) -> Result<()> {
        let label = row.cell(0);
        let word = label.trim_end_matches(':');
        if !SUMMARY_LABELS
            .iter()
            .any(|summary| word.eq_ignore_ascii_case(summary))
        {
            return Ok(());
        }
        let place = self.place(row, 0);
        let message = format!("{place}: `{label}` marks a summary of the rows, and no step");
        Err(Diagnostic::new(message).help("remove the row, or start it with #"))
    }

    fn add_row(&self, row: &Row, matched: &Matched, chunk: &mut Chunk) -> Result<()> {
        let notation = self.layout.notation;
        for field in &matched.fields {
            match field.read(|column| notation.read(row.cell(column))) {
                Ok(value) => chunk.values.push(value),
                Err(BadCell { column, fault }) => return Err(self.cell_error(row, column, fault)),
            }
        }
        if let Some(column) = matched.time {
            let cell = row.cell(column);
            let mut time = read_time(cell, notation);
            // Words among numeric times are a footer or a second header.
            if time.value.is_nan()
                && self.columns()[column].content != Content::Text
                && is_text(cell)
            {
                return Err(self.cell_error(row, column, Fault::NoNumber));
            }
            if let Some(first) = self.layout.split_time
                && (first..=first + 1).contains(&column)
                && first + 1 < row.cells.len()
            {
                let in_full = format!("{} {}", row.cell(first), row.cell(first + 1));
                // A header that gives the two cells one name makes them one in the results.
                if self.columns()[first + 1].name.is_empty()
                    && !self.columns()[first].name.is_empty()
                {
                    time = Time::not_numeric(as_csv_text(&in_full));
                }
                time.in_full = Some(in_full);
            }
            chunk.times.push(time);
        }
        chunk.lines.push(row.number);
        Ok(())
    }

    fn place(&self, row: &Row, column: usize) -> String {
        place(&self.lines.name, self.columns(), row.number, column)
    }

    fn cell_error(&self, row: &Row, column: usize, fault: Fault) -> Diagnostic {
        fault.error(&self.place(row, column), row.cell(column))
    }
}

/// Reads a cell of the time column. A number keeps all its digits, and text stays text.
fn read_time(cell: &str, notation: Notation) -> Time {
    let Ok(Complex { re: value, im: 0.0 }) = notation.read(cell) else {
        return Time::not_numeric(as_csv_text(cell));
    };
    let is_plain = cell
        .bytes()
        .all(|byte| byte.is_ascii_digit() || byte == b'.');
    if is_plain && notation.decimal == Decimal::Point {
        return Time::new(cell.into(), value);
    }
    let cell = match notation.normalised(cell) {
        Ok(digits) if digits.parse() == Ok(value) => digits,
        _ => value.to_string(),
    };
    Time::new(cell, value)
}

/// Writes a cell so that a CSV file holds it as one cell of text, without control characters.
fn as_csv_text(cell: &str) -> String {
    let cell = text::cell(text::printable(cell).trim_start());
    if !cell.contains([',', '"']) {
        return cell;
    }
    let unescaped = cell.replace("\"\"", "\"");
    format!("\"{}\"", unescaped.replace('"', "\"\""))
}
