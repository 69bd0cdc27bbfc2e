//! The layout of a text table, as the options give it or as its first lines show it.

use super::cells::{comment, has_cells};
use super::dialect::{self, AmbiguousMark};
use super::expected::{ExpectedNames, is_units, starts_like_number};
use super::lines::{Line, Lines};
use super::number::{Notation, before_imaginary_unit, is_number, is_text};
use super::records::{Record, records};
use super::rows::{Row, filled_width, has_number, is_words, split_all, usual_width};
use super::skipped::{Reason, Skipped};
use super::top::{Doubt, Top, find_top};
use crate::data::column::{Column, Content};
use crate::data::errors::{Fault, place, too_wide};
use crate::data::options::{Delimiter, ReadOptions};
use crate::data::time::Instant;
use crate::diagnostic::{Diagnostic, Result};
use crate::limits;

/// The sample ends after so many rows that hold anything, or after so many bytes.
const SAMPLE_ROWS: usize = 300;
const SAMPLE_BYTES: usize = 1 << 18;
/// A sample of long rows still takes so many, unless they pass the hard limit of bytes.
const LEAST_SAMPLE_ROWS: usize = 5;
const MOST_SAMPLE_BYTES: usize = 4 * limits::FILE_BYTES as usize;
/// A line takes about so much memory beside its text, so that empty lines fill the sample too.
const LINE_OVERHEAD_BYTES: usize = 32;
/// A row longer than so many bytes for each allowed column is refused before it is split.
const MOST_CELL_BYTES: usize = 64;

/// RTKLIB gives its two cells of time one of these names.
const TIME_SYSTEMS: [&str; 3] = ["GPST", "UTC", "JST"];

/// A layout holds all that is needed to read the rows of a table.
pub struct Layout {
    pub delimiter: Delimiter,
    pub notation: Notation,
    pub columns: Vec<Column>,
    /// The data begin at the line of this number.
    pub first_line: u64,
    /// A header that is no comment shows that even empty rows under it belong to the table.
    pub has_header_row: bool,
    /// This column and the next hold one time: a date and a time of day, or a week and its seconds.
    pub split_time: Option<usize>,
}

/// Reads the lines from which the layout is judged. A live stream's end at its first row of numbers.
pub fn read_sample(lines: &mut Lines, is_live: bool) -> Result<Vec<Line>> {
    let mut sample = Vec::new();
    let mut rows = 0;
    let mut bytes = 0;
    loop {
        let is_enough = rows >= SAMPLE_ROWS || (rows >= LEAST_SAMPLE_ROWS && bytes >= SAMPLE_BYTES);
        if is_enough || bytes >= MOST_SAMPLE_BYTES {
            return Ok(sample);
        }
        let mut text = String::new();
        let Some(number) = lines.next(&mut text)? else {
            return Ok(sample);
        };
        bytes += text.len() + LINE_OVERHEAD_BYTES;
        if has_cells(&text) {
            rows += 1;
        }
        let holds_number = |delimiter: Delimiter| has_number(&delimiter.cells(&text));
        let is_last = is_live && has_cells(&text) && Delimiter::ALL.into_iter().any(holds_number);
        sample.push(Line { number, text });
        if is_last {
            return Ok(sample);
        }
    }
}

/// Finds the delimiter, and returns it with the sample less any line that declares it.
pub fn dialect_of<'a>(
    file: &str,
    sample: &'a [Line],
    options: &ReadOptions,
    expected: &ExpectedNames,
) -> Result<(&'a [Line], Delimiter)> {
    for line in sample {
        if has_cells(&line.text) && line.text.len() > MOST_CELL_BYTES * limits::DATA_COLUMNS {
            return Err(too_wide(&format!("{file}, row {}", line.number)));
        }
    }
    let declared = sample
        .first()
        .and_then(|line| Delimiter::declared(&line.text));
    let sample = &sample[usize::from(declared.is_some())..];
    let delimiter = match options.delimiter.or(declared) {
        Some(delimiter) => delimiter,
        None if options.tags.is_empty() => dialect::guess_delimiter(sample, expected),
        None => dialect::guess_ragged_delimiter(sample),
    };
    Ok((sample, delimiter))
}

/// Finds a date in a row that has its time of day in the next cell.
pub fn split_time(row: &[&str]) -> Option<usize> {
    let is_split =
        |pair: &[&str]| pair[1].contains(':') && Instant::read_words(&pair.join(" ")).is_some();
    row.windows(2).position(is_split)
}

/// Judges the column of that index from its cells in these rows.
pub fn column_of(name: &str, rows: &[Row], index: usize, notation: Notation) -> Column {
    let cells: Vec<&str> = rows
        .iter()
        .filter_map(|row| row.get(index).copied())
        .collect();
    let content = content_of(&cells, notation);
    let is_date = |cell: &&str| cell.is_empty() || Instant::read_words(cell).is_some();
    Column {
        holds_dates: content == Content::Text && cells.iter().all(is_date),
        ..Column::new(name.replace("\"\"", "\""), content)
    }
}

fn content_of(cells: &[&str], notation: Notation) -> Content {
    let numbers = || cells.iter().filter(|cell| is_number(cell));
    if cells.iter().filter(|cell| is_text(cell)).count() > numbers().count() {
        return Content::Text;
    }
    if numbers().any(|cell| before_imaginary_unit(cell).is_some()) {
        return Content::Complex;
    }
    let real_part = |cell: &&str| notation.read(cell).map_or(f64::NAN, |value| value.re);
    let values: Vec<f64> = cells.iter().map(real_part).collect();
    Content::of_reals(&values)
}

impl Layout {
    /// Judges the layout from a sample, and accounts for the lines above the data.
    pub fn new(
        file: &str,
        sample: &[Line],
        options: &ReadOptions,
        expected: &ExpectedNames,
        skipped: &mut Skipped,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let (sample, delimiter) = dialect_of(file, sample, options, expected)?;
        let records = records(sample, delimiter);
        let table = SampledTable::new(file, sample, &records, delimiter, expected)?;
        let notation = match options.decimal {
            Some(decimal) => Notation::certain(decimal),
            None => table.guess_notation()?,
        };
        let header = table.header(expected);
        let first_line = table.first_line(header.as_ref());
        table.skip_lines_above(first_line, header.as_ref(), skipped);
        warnings.extend(table.warning());
        let is_rtklib = header.as_ref().is_some_and(
            |header| matches!(header.names[..], [system, "", ..] if TIME_SYSTEMS.contains(&system)),
        );
        let mut columns = table.columns(header, expected, notation)?;
        if is_rtklib {
            columns[0].is_index = true;
            columns[0].holds_dates = true;
        }
        Ok(Self {
            delimiter,
            notation,
            split_time: if is_rtklib {
                Some(0)
            } else {
                split_time(&table.data_rows()[0])
            }
            .filter(|first| first + 1 < columns.len()),
            columns,
            first_line,
            has_header_row: table.top.header.is_some(),
        })
    }

    /// Returns whether a comment has the width and the numbers of a row, with its mark or without.
    pub fn is_commented_row(&self, line: &str) -> bool {
        self.fits(line) || comment(line).is_some_and(|text| self.fits(text))
    }

    fn fits(&self, line: &str) -> bool {
        let cells = self.delimiter.cells(line);
        if !(filled_width(&cells)..=cells.len()).contains(&self.columns.len()) {
            return false;
        }
        let mut has_value = false;
        for (index, (cell, column)) in cells.iter().zip(&self.columns).enumerate() {
            if column.content == Content::Text {
                continue;
            }
            // A spreadsheet writes `####` for a number that is wider than its column.
            if is_number(cell) || (cell.len() > 2 && cell.bytes().all(|byte| byte == b'#')) {
                has_value = true;
            } else if index > 0 && is_text(cell) {
                return false;
            }
        }
        has_value
    }
}

/// A header holds the names of the columns, and the number of the line on which it starts.
struct Header<'a> {
    names: Row<'a>,
    line: u64,
}

/// A sampled table is the sample split into cells, with its top found.
struct SampledTable<'a> {
    file: &'a str,
    sample: &'a [Line],
    delimiter: Delimiter,
    records: &'a [Record],
    /// Each record has its cells here.
    rows: Vec<Row<'a>>,
    top: Top,
}

impl<'a> SampledTable<'a> {
    fn new(
        file: &'a str,
        sample: &'a [Line],
        records: &'a [Record],
        delimiter: Delimiter,
        expected: &ExpectedNames,
    ) -> Result<Self> {
        let rows = split_all(records, delimiter);
        let top = find_top(&rows, expected);
        if top.first_data == rows.len() {
            return Err(Diagnostic::new(format!("{file} has no rows of numbers"))
                .help("give it one row for each step, and one column for each output"));
        }
        Ok(Self {
            file,
            sample,
            delimiter,
            records,
            rows,
            top,
        })
    }

    fn data_rows(&self) -> &[Row<'a>] {
        &self.rows[self.top.first_data..]
    }

    fn line_of(&self, row: usize) -> u64 {
        *self.records[row].lines.start()
    }

    /// Returns the line after the titles and the header, since empty rows may start the data.
    fn first_line(&self, header: Option<&Header>) -> u64 {
        let after_rows = match self.records[..self.top.first_data].last() {
            Some(record) => record.lines.end() + 1,
            None => self.sample[0].number,
        };
        after_rows.max(header.map_or(0, |header| header.line + 1))
    }

    /// Enters every line before `first_line` that is not the header.
    fn skip_lines_above(&self, first_line: u64, header: Option<&Header>, skipped: &mut Skipped) {
        let header_line = header.map(|header| header.line);
        let mut rows = self.records.iter().zip(&self.rows).peekable();
        let mut next_line = 0;
        for line in self.sample.iter().filter(|line| line.number < first_line) {
            if line.number < next_line {
                continue;
            }
            let is_under_header = header_line.is_some_and(|header| header < line.number);
            let mut lines = line.number..=line.number;
            let reason = match rows.next_if(|(record, _)| record.lines.contains(&line.number)) {
                Some((record, cells)) => {
                    lines = record.lines.clone();
                    if has_number(cells) {
                        Reason::NumbersAbove
                    } else if is_under_header {
                        Reason::UnderHeader
                    } else {
                        Reason::Title
                    }
                }
                None if comment(&line.text).is_some() => Reason::Comment,
                None => Reason::Empty,
            };
            next_line = lines.end() + 1;
            if header_line != Some(line.number) {
                skipped.add(reason, lines);
            }
        }
    }

    /// Returns a warning if the first row may have been misjudged.
    fn warning(&self) -> Option<Diagnostic> {
        let (cause, help) = match self.top.doubt.as_ref()? {
            Doubt::DataMayBeHeader => (
                "it is read as data, though it may be a header of column numbers",
                "if it is a header, remove it or give the columns names",
            ),
            Doubt::HeaderMayBeData => (
                "it is read as the header, though it may be data",
                "write numbers without their units, or give the columns names that start with a letter",
            ),
        };
        let line = self.line_of(self.top.header.unwrap_or(self.top.first_data));
        Some(Diagnostic::new(format!("{}, row {line}: {cause}", self.file)).help(help))
    }

    fn guess_notation(&self) -> Result<Notation> {
        dialect::guess_notation(self.data_rows(), self.delimiter).map_err(|AmbiguousMark(cell)| {
            let line = self.line_of(self.top.first_data + cell.row);
            Fault::OtherMark.error(&place(self.file, &[], line, cell.column), cell.text)
        })
    }

    /// Counts the columns that the data use. A delimiter at the end of each row adds none.
    fn data_width(&self) -> usize {
        let usual_width = usual_width(self.data_rows());
        let usual_rows = self
            .data_rows()
            .iter()
            .filter(|row| row.len() == usual_width);
        usual_rows.map(filled_width).max().unwrap_or(1)
    }

    fn columns(
        &self,
        header: Option<Header>,
        expected: &ExpectedNames,
        notation: Notation,
    ) -> Result<Vec<Column>> {
        let data_width = self.data_width();
        let has_header = header.is_some();
        let mut names = header.map_or(vec![""; data_width], |header| header.names);
        // R leaves the column of row names out of the header. They are in quotes, or else they count.
        let has_row_names = || {
            let first = column_of("", self.data_rows(), 0, notation);
            let mut records = self.records[self.top.first_data..].iter();
            matches!(first.content, Content::Counter | Content::Text)
                || records.all(|record| record.text.starts_with('"') && !record.text.ends_with('"'))
        };
        if names.len() + 1 == data_width && has_row_names() {
            names.insert(0, "");
        }
        let width = filled_width(&names).max(data_width.min(names.len()));
        if width > limits::DATA_COLUMNS {
            return Err(too_wide(self.file));
        }
        let is_date = |row: &Row| is_text(row[0]) && starts_like_number(row[0]);
        let has_index = names[0].is_empty() && (has_header || self.data_rows().iter().all(is_date));
        let mut columns = Vec::new();
        for (index, &name) in names[..width].iter().enumerate() {
            // As a name, a number would hide the column that has this number in a flag.
            let name = if expected.admits(name) { name } else { "" };
            columns.push(Column {
                is_index: has_index && index == 0,
                ..column_of(name, self.data_rows(), index, notation)
            });
        }
        Ok(columns)
    }

    /// Returns the header, if the table has one. A row of units yields to names in a comment.
    fn header(&self, expected: &ExpectedNames) -> Option<Header<'a>> {
        let Some(row) = self.top.header else {
            return self.header_in_comment(self.line_of(self.top.first_data), expected);
        };
        let header = Header {
            names: self.rows[row].clone(),
            line: self.line_of(row),
        };
        if is_units(&header.names) && expected.outputs_in(&header.names) == 0 {
            return self
                .header_in_comment(header.line, expected)
                .or(Some(header));
        }
        Some(header)
    }

    /// Finds a header among the comments above a line, where NumPy and MATLAB write it. It is the
    /// last one but for units, unless an earlier one has names that are expected.
    fn header_in_comment(&self, line: u64, expected: &ExpectedNames) -> Option<Header<'a>> {
        let width = self.data_width();
        let mut candidates = Vec::new();
        let mut is_last = true;
        for above in self.sample.iter().rev().filter(|above| above.number < line) {
            let Some(text) = comment(&above.text) else {
                continue;
            };
            let Some(names) = self.names_in(text, width) else {
                is_last = false;
                continue;
            };
            // A remark may well hold one such name.
            let known = expected.outputs_in(&names) + expected.others_in(&names);
            let is_candidate = is_last || known >= width.min(2);
            is_last &= is_units(&names);
            if is_candidate {
                let line = above.number;
                candidates.push(Header { names, line });
            }
        }
        let rank = |header: &Header| (expected.likeness(&header.names, width), header.line);
        candidates.into_iter().max_by_key(rank)
    }

    /// Splits a comment into a name for each column, if any delimiter does that.
    fn names_in(&self, comment: &'a str, width: usize) -> Option<Row<'a>> {
        for delimiter in [self.delimiter, Delimiter::Space, Delimiter::Comma] {
            let mut names = delimiter.cells(comment);
            if filled_width(&names) + 1 == width
                && names
                    .first()
                    .is_some_and(|name| TIME_SYSTEMS.contains(name))
            {
                names.insert(1, "");
            }
            if filled_width(&names) == width && is_words(&names) {
                return Some(names);
            }
        }
        None
    }
}
