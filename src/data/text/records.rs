//! The lines of a sample that hold cells, with those that a quoted line break joins made one.

use std::ops::RangeInclusive;

use super::cells::{Quotes, has_cells};
use super::lines::Line;
use crate::data::options::Delimiter;

/// A quoted cell may run over so many lines.
pub const MOST_QUOTED_LINES: usize = 100;

/// A record is the text of one row, with the numbers of the lines that it stands on.
pub struct Record {
    pub lines: RangeInclusive<u64>,
    pub text: String,
}

/// Lists the records of a sample. A line whose quote is never closed stays a record by itself.
pub fn records(sample: &[Line], delimiter: Delimiter) -> Vec<Record> {
    let mut records = Vec::new();
    let mut rest = sample;
    while let Some(first) = rest.first() {
        if !has_cells(&first.text) {
            rest = &rest[1..];
            continue;
        }
        let (lines, later) = rest.split_at(lines_in_record(rest, delimiter));
        let texts: Vec<&str> = lines.iter().map(|line| line.text.as_str()).collect();
        records.push(Record {
            lines: first.number..=lines[lines.len() - 1].number,
            text: texts.join(" "),
        });
        rest = later;
    }
    records
}

/// Counts the lines of the record that starts with the first of these.
fn lines_in_record(lines: &[Line], delimiter: Delimiter) -> usize {
    let mut cells = Vec::new();
    for (index, line) in lines.iter().take(MOST_QUOTED_LINES).enumerate() {
        // Every later line starts within a quote.
        let opening = if index == 0 { "" } else { "\"" };
        if delimiter.split(&format!("{opening}{}", line.text), &mut cells) == Quotes::Closed {
            return index + 1;
        }
    }
    1
}
