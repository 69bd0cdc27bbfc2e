//! The time column as a clock, which gives formulas `t` and `dt`.

use super::instant::{Instant, TimeUnit};
use super::timeline::{TimedRow, Timeline};
use crate::data::chunk::Chunk;
use crate::data::column::{Column, Content};
use crate::data::field::{Field, Matched};
use crate::data::names::{CLOCK_NAMES, Spellings, is_counter_name};
use crate::data::options::DeclaredNames;
use crate::data::stream::Data;
use crate::diagnostic::{Diagnostic, Result};
use crate::text::rounded;

/// Steps are uneven if they differ by more than this share of the longest. Months just pass.
const UNEVEN_SHARE: f64 = 0.1;
/// The model's `dt` fits steps that it is within this factor of.
const FITTING_FACTOR: f64 = 1.5;

/// Finds the column that holds the time by its name, or else a first one of dates.
pub fn time_column(columns: &[Column], declared: &DeclaredNames) -> Option<usize> {
    let is_declared = |name: &str| {
        declared
            .outputs
            .iter()
            .chain(&declared.states)
            .any(|own| own.eq_ignore_ascii_case(name))
    };
    let stem = |column: &Column| {
        let name = Spellings::of(&column.name).unitless;
        match (TimeUnit::of_column(&name), name.rsplit_once('_')) {
            (Some(_), Some((stem, _))) => stem.to_owned(),
            _ => name,
        }
    };
    for name in CLOCK_NAMES {
        // `T` is seldom the time.
        let is_named = |column: &Column| {
            stem(column) == name
                && (name.len() > 1 || column.name.starts_with(name))
                && !is_declared(&column.name)
        };
        if let Some(column) = columns
            .iter()
            .position(is_named)
            .filter(|_| !is_declared(name))
        {
            return Some(column);
        }
    }
    (columns[0].is_index && columns[0].holds_dates).then_some(0)
}

/// The scenario says this of the seconds of a step.
#[derive(Clone, Copy, Default)]
pub struct StepLengths {
    pub fixed: Option<f64>,
    /// The key `dt` serves the first step, and the clock all others.
    pub first: Option<f64>,
}

/// A clock sorts the rows and adds their `t` and `dt`, if formulas use those.
pub struct Clock {
    pub column: usize,
    timeline: Timeline,
    lengths: StepLengths,
    /// The reader reads these fields, if the clock adds to them.
    of_file: Option<Matched>,
    has_ended: bool,
    /// These are the indices in [`Clock::NAMES`] of the values that it adds.
    added: Vec<usize>,
    previous: Option<Instant>,
    shortest: Option<Step>,
    longest: Option<Step>,
}

/// A step ends at the row of this line.
#[derive(Clone, Copy)]
struct Step {
    seconds: f64,
    line: u64,
}

impl Clock {
    /// Formulas know its values by these names. They follow the fields of the file.
    pub const NAMES: [&str; 2] = ["t", "dt"];

    /// Makes the clock of a column, unless that counts rows. Nor does it make one of words that it
    /// cannot read, if the scenario can do without.
    pub fn of_column(
        columns: &[Column],
        column: usize,
        declared: &DeclaredNames,
        sorts: bool,
    ) -> Option<Self> {
        let Column {
            name,
            content,
            holds_dates,
            ..
        } = &columns[column];
        let is_words = *content == Content::Text && !holds_dates;
        if is_counter_name(name) || (is_words && declared.has_time_step) {
            return None;
        }
        Some(Self::new(
            column,
            Timeline::new(TimeUnit::of_column(name), sorts),
        ))
    }

    pub fn new(column: usize, timeline: Timeline) -> Self {
        Self {
            column,
            timeline,
            lengths: StepLengths::default(),
            of_file: None,
            has_ended: false,
            added: Vec::new(),
            previous: None,
            shortest: None,
            longest: None,
        }
    }

    /// Adds to a match those of its values that are among the `inputs`. The file has so many `fields`.
    pub fn start(
        &mut self,
        matched: &mut Matched,
        inputs: &[usize],
        fields: usize,
        lengths: StepLengths,
    ) {
        self.lengths = lengths;
        self.added = (0..Self::NAMES.len())
            .filter(|own| inputs.contains(&(fields + own)))
            .collect();
        if self.added.is_empty() {
            return;
        }
        matched.time = Some(self.column);
        self.of_file = Some(matched.clone());
        for &own in &self.added {
            let field = Field {
                name: Self::NAMES[own].into(),
                column: self.column,
                imaginary: None,
                is_complex: false,
            };
            matched.fields.insert(matched.first_truth(), field);
            matched.inputs.push(fields + own);
        }
    }

    /// Reads about `most` further rows of the data.
    pub fn read(&mut self, data: &mut Data, matched: &Matched, most: usize) -> Result<Chunk> {
        if self.added.is_empty() {
            let chunk = data.read_as_stored(matched, most)?;
            if self.lengths.fixed.is_some() && matched.time == Some(self.column) {
                self.watch(&chunk);
            }
            return Ok(chunk);
        }
        let mut chunk = Chunk::default();
        while chunk.lines.len() < most {
            while !self.timeline.is_full() && !self.has_ended {
                self.fetch(data, most)?;
            }
            let Some(row) = self.timeline.release() else {
                break;
            };
            let values = [row.instant.seconds(), self.step_to(row.instant, row.line)];
            let (others, truths) = row.values.split_at(row.values.len() - matched.truths.len());
            chunk.values.extend(others);
            chunk.values.extend(
                self.added
                    .iter()
                    .map(|&own| nalgebra::Complex::from(values[own])),
            );
            chunk.values.extend(truths);
            chunk.lines.push(row.line);
            chunk.times.push(row.time);
        }
        Ok(chunk)
    }

    fn fetch(&mut self, data: &mut Data, most: usize) -> Result<()> {
        let of_file = self.of_file.as_ref().expect("the clock adds values");
        let chunk = data.read_as_stored(of_file, most)?;
        self.has_ended = chunk.lines.is_empty();
        let rows = chunk.values.chunks(of_file.fields.len());
        for ((values, time), line) in rows.zip(chunk.times).zip(chunk.lines) {
            let place = || data.place(line, self.column);
            let row = TimedRow {
                instant: self.timeline.instant(&time, place)?,
                time,
                line,
                values: values.to_vec(),
            };
            self.timeline.add(row, place)?;
        }
        Ok(())
    }

    /// Follows the steps of rows that stay as they are. A time that cannot be read does no harm there.
    fn watch(&mut self, chunk: &Chunk) {
        for (time, &line) in chunk.times.iter().zip(&chunk.lines) {
            match self.timeline.instant(time, String::new) {
                Ok(instant) => _ = self.step_to(instant, line),
                Err(_) => self.previous = None,
            }
        }
    }

    /// Moves on to the time of a row, and returns the seconds since the one before it.
    fn step_to(&mut self, instant: Instant, line: u64) -> f64 {
        let Some(previous) = self.previous.replace(instant) else {
            return 0.0;
        };
        let seconds = instant.seconds_since(previous);
        if self
            .shortest
            .is_none_or(|shortest| seconds < shortest.seconds)
        {
            self.shortest = Some(Step { seconds, line });
        }
        if self.longest.is_none_or(|longest| seconds > longest.seconds) {
            self.longest = Some(Step { seconds, line });
        }
        seconds
    }

    /// Warns of times that do not go with the scenario's `dt`, and of rows that were sorted.
    pub fn warnings(&self, file: &str) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        if !self.added.is_empty() {
            warnings = self.timeline.warnings(file);
        }
        let (Some(shortest), Some(longest)) = (self.shortest, self.longest) else {
            return warnings;
        };
        let in_words =
            |step: Step| format!("{} s (row {})", rounded(Some(step.seconds)), step.line);
        let steps = format!(
            "its steps take from {} to {}",
            in_words(shortest),
            in_words(longest)
        );
        let is_uneven = longest.seconds - shortest.seconds > UNEVEN_SHARE * longest.seconds;
        if let Some(fixed) = self.lengths.fixed.filter(|_| is_uneven) {
            let kind = if shortest.seconds < 0.0 {
                "go backwards"
            } else {
                "are uneven"
            };
            let message =
                format!("{file}: the times {kind}, and `dt` is fixed at {fixed}: {steps}");
            let help = "remove `dt` from [params], and it is taken from the times, with the rows in their order";
            warnings.push(Diagnostic::new(message).help(help));
        }
        let fitting = shortest.seconds / FITTING_FACTOR..=longest.seconds * FITTING_FACTOR;
        if let Some(first) = self.lengths.first.filter(|first| !fitting.contains(first)) {
            let message =
                format!("{file}: {steps}, and the model's `dt = {first}` serves only the first");
            let help = "if the times are not seconds, give `time_unit` in [[data]]; to keep that `dt` at every step, move it to [params]";
            warnings.push(Diagnostic::new(message).help(help));
        }
        warnings
    }
}
