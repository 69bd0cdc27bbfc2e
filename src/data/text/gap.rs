//! Empty rows that wait until it is known whether they lie between rows with values.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use super::skipped::{Reason, Skipped};
use crate::data::chunk::{Chunk, MISSING, Time};
use crate::data::field::Matched;

/// A gap holds the empty rows since the last row with values.
#[derive(Default)]
pub struct Gap(VecDeque<Stretch>);

/// A stretch is some consecutive lines of one kind.
struct Stretch {
    lines: RangeInclusive<u64>,
    /// A blank line has no delimiter or quote to show that it is a row.
    is_blank: bool,
}

impl Gap {
    pub fn push(&mut self, line: u64, is_blank: bool) {
        match self.0.back_mut() {
            Some(last) if last.is_blank == is_blank && last.lines.end() + 1 == line => {
                last.lines = *last.lines.start()..=line;
            }
            _ => self.0.push_back(Stretch {
                lines: line..=line,
                is_blank,
            }),
        }
    }

    /// Returns the number of the first line, unless the gap has none.
    pub fn first_line(&self) -> Option<u64> {
        self.0.front().map(|stretch| *stretch.lines.start())
    }

    /// Skips what is no step in a gap at an end of the data. Editors leave blank lines there, and
    /// spreadsheets rows of empty cells, so only the user can say that the rows are steps.
    pub fn trim(&mut self, keeps_rows: bool, skipped: &mut Skipped) {
        for stretch in std::mem::take(&mut self.0) {
            if stretch.is_blank {
                skipped.add(Reason::Empty, stretch.lines);
            } else if keeps_rows {
                self.0.push_back(stretch);
            } else {
                skipped.add(Reason::EmptyAtEnd, stretch.lines);
            }
        }
    }

    /// Moves the first row into the chunk, as a step at which every value is missing.
    pub fn move_row_to(&mut self, chunk: &mut Chunk, matched: &Matched) {
        let Some(stretch) = self.0.front_mut() else {
            return;
        };
        chunk.lines.extend(stretch.lines.next());
        if stretch.lines.is_empty() {
            self.0.pop_front();
        }
        let rows = chunk.lines.len();
        chunk.values.resize(rows * matched.fields.len(), MISSING);
        if matched.time.is_some() {
            chunk.times.push(Time::not_numeric(String::new()));
        }
    }
}
