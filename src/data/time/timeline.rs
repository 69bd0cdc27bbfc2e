//! Rows on their way into the order of their times.

use std::collections::VecDeque;

use nalgebra::Complex;

use super::instant::{Instant, TimeUnit};
use crate::data::chunk::Time;
use crate::data::errors::excerpt;
use crate::data::text::LineSet;
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::limits;

/// So many seconds are three thousand years, so a larger time is in another unit.
const MOST_SECONDS: f64 = 1e11;

/// A row has its time both as it was written and as an instant.
pub struct TimedRow {
    pub instant: Instant,
    pub time: Time,
    pub line: u64,
    pub values: Vec<Complex<f64>>,
}

/// A timeline holds rows back until no later row of the file may come before them.
pub struct Timeline {
    /// If nobody has stated the unit, the first time decides.
    pub unit: Option<TimeUnit>,
    has_guessed_unit: bool,
    window: usize,
    waiting: VecDeque<TimedRow>,
    released: Option<Instant>,
    moved: LineSet,
}

impl Timeline {
    /// Makes a timeline. One that does not `sort` holds no row back.
    pub fn new(unit: Option<TimeUnit>, sorts: bool) -> Self {
        Self {
            unit,
            has_guessed_unit: false,
            window: if sorts { limits::SORTED_ROWS } else { 0 },
            waiting: VecDeque::new(),
            released: None,
            moved: LineSet::default(),
        }
    }

    /// Reads the time of the cell that `place` names.
    pub fn instant(&mut self, time: &Time, place: impl Fn() -> String) -> Result<Instant> {
        let unit = *self.unit.get_or_insert_with(|| {
            self.has_guessed_unit = time.value.abs() > MOST_SECONDS;
            TimeUnit::of_epoch(time.value).unwrap_or(TimeUnit::Seconds)
        });
        let text = time.in_full.as_ref().unwrap_or(&time.cell);
        Instant::read(text, unit).ok_or_else(|| {
            let cause = match text.as_str() {
                "" => "the time is missing".into(),
                text => format!("`{}` is not a time that has one reading", excerpt(text)),
            };
            Diagnostic::new(format!("{}: {cause}", place()))
                .help("give every row a number, or a date with the year first, as in 2024-01-31 13:05:09.25")
        })
    }

    /// Puts a row in its place, after any others of its time.
    pub fn add(&mut self, row: TimedRow, place: impl Fn() -> String) -> Result<()> {
        let position = self
            .waiting
            .partition_point(|other| other.instant <= row.instant);
        let overtaken = self.waiting.len() - position;
        if overtaken > self.window || self.released.is_some_and(|released| row.instant < released) {
            let (cause, help) = match self.window {
                0 => (
                    "the row before it".into(),
                    "send the rows in order; only a file is sorted",
                ),
                window => (
                    format!("more than {window} rows before it, which is the limit of sorting"),
                    "sort the file by time, or give each sensor a [[data]] table of its own",
                ),
            };
            let (place, time) = (place(), excerpt(&row.time.cell));
            let message = format!("{place}: the time {time} is earlier than that of {cause}");
            return Err(Diagnostic::new(message).help(help));
        }
        if overtaken > 0 {
            self.moved.add(row.line..=row.line);
        }
        self.waiting.insert(position, row);
        Ok(())
    }

    /// Tells whether the first row is sure of its place, though more may follow.
    pub fn is_full(&self) -> bool {
        self.waiting.len() > self.window
    }

    pub fn first(&self) -> Option<&TimedRow> {
        self.waiting.front()
    }

    pub fn release(&mut self) -> Option<TimedRow> {
        let row = self.waiting.pop_front()?;
        self.released = Some(row.instant);
        Some(row)
    }

    /// Warns of rows that were moved, and of a unit that may be another.
    pub fn warnings(&self, file: &str) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        if !self.moved.is_empty() {
            let (lines, count) = (&self.moved, counted(self.moved.count(), "row"));
            let message = format!("{file}, {lines}: sorted {count} out of order by time");
            warnings
                .push(Diagnostic::new(message).help("the results are in the order of the times"));
        }
        // Nanoseconds since a start of the device look like any of the other epochs.
        if let Some(unit) = self.unit
            && self.has_guessed_unit
            && unit != TimeUnit::Nanoseconds
        {
            let message = format!(
                "{file}: the times have no unit, and are read as {}",
                unit.word()
            );
            let help = "state it with `time_unit` in [[data]], or in the header, as in `time [ms]`";
            warnings.push(Diagnostic::new(message).help(help));
        }
        warnings
    }
}
