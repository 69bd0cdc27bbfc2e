//! The account of the lines that are neither a header nor a step, so that none is lost in silence.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;

use crate::diagnostic::{Diagnostic, counted};

/// A message lists so many stretches of lines. The others are only counted.
const MOST_LISTED: usize = 5;

/// A reason says why a line is skipped.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    Title,
    /// The line stands above the table, and holds a number.
    NumbersAbove,
    /// The line stands between the header and the data, as units do.
    UnderHeader,
    Comment,
    /// The line is a comment with the width and the numbers of a row.
    CommentedRow,
    Empty,
    /// The row is empty and stands at an end of the data. Between others it would be a step.
    EmptyAtEnd,
}

impl Reason {
    /// Returns the words that follow a count of such lines.
    fn description(self) -> &'static str {
        match self {
            Reason::Title => "above the table",
            Reason::NumbersAbove => "with numbers above the table",
            Reason::UnderHeader => "without a number, as part of the header",
            Reason::Comment => "of comment",
            Reason::CommentedRow => "of data behind a # or %, which starts a comment",
            Reason::Empty => "without a value",
            Reason::EmptyAtEnd => "of empty cells at an end of the data",
        }
    }

    /// Returns the help of a warning, if such a line may have been meant as a step.
    fn help(self) -> Option<&'static str> {
        match self {
            Reason::Title | Reason::Comment | Reason::Empty => None,
            Reason::NumbersAbove => Some(
                "a step must stand under the header, and have as many cells as the other rows; start a remark with #",
            ),
            Reason::UnderHeader => Some(
                "write NaN for the missing values of a step, and start a row of units or a remark with #",
            ),
            Reason::CommentedRow => {
                Some("to read such a row, remove the mark, or put its first cell in quotes")
            }
            Reason::EmptyAtEnd => Some(
                "count such rows as steps with `--empty-rows missing`, or leave them out with `--empty-rows skip`",
            ),
        }
    }
}

/// A line set counts any number of lines in constant memory, and prints as `rows 2-4, 9`.
#[derive(Default)]
pub struct LineSet {
    count: usize,
    listed: Vec<RangeInclusive<u64>>,
    has_unlisted: bool,
}

impl LineSet {
    pub fn add(&mut self, lines: RangeInclusive<u64>) {
        self.count += (lines.end() + 1 - lines.start()) as usize;
        if let Some(last) = self.listed.last_mut()
            && last.end() + 1 == *lines.start()
        {
            *last = *last.start()..=*lines.end();
        } else if self.listed.len() < MOST_LISTED {
            self.listed.push(lines);
        } else {
            self.has_unlisted = true;
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }
}

impl fmt::Display for LineSet {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut stretches = Vec::new();
        for lines in &self.listed {
            if lines.start() == lines.end() {
                stretches.push(lines.start().to_string());
            } else {
                stretches.push(format!("{}-{}", lines.start(), lines.end()));
            }
        }
        if self.has_unlisted {
            stretches.push("...".into());
        }
        let noun = if self.count == 1 { "row" } else { "rows" };
        write!(out, "{noun} {}", stretches.join(", "))
    }
}

/// These are the lines that have been skipped so far. Each is in a warning or in the remark.
#[derive(Default)]
pub struct Skipped(BTreeMap<Reason, LineSet>);

impl Skipped {
    pub fn add(&mut self, reason: Reason, lines: RangeInclusive<u64>) {
        self.0.entry(reason).or_default().add(lines);
    }

    /// Warns of the lines that may have been meant as steps.
    pub fn warnings(&self, file: &str) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for (reason, lines) in &self.0 {
            if let Some(help) = reason.help() {
                let count = counted(lines.count, "line");
                let message = format!("{file}, {lines}: skipped {count} {}", reason.description());
                warnings.push(Diagnostic::new(message).help(help));
            }
        }
        warnings
    }

    /// Writes a sentence about the other lines, if there are any.
    pub fn remark(&self) -> Option<String> {
        let mut parts = Vec::new();
        for (reason, lines) in &self.0 {
            if reason.help().is_none() {
                let count = counted(lines.count, "line");
                parts.push(format!("{count} {} ({lines})", reason.description()));
            }
        }
        (!parts.is_empty()).then(|| format!("Skipped: {}.", parts.join("; ")))
    }
}
