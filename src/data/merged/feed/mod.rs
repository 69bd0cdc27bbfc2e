//! One table of `[[data]]`: its rows in the order of their times.

mod give;

use std::collections::VecDeque;
use std::path::Path;

use nalgebra::Complex;

use crate::data::chunk::{Chunk, MISSING, Time};
use crate::data::field::Matched;
use crate::data::stream::Data;
use crate::data::time::{Instant, TimeUnit, TimedRow, Timeline};
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::formula::{Matrix, Program, Term, VarKind};

/// So many rows are read at a time.
const FETCHED_ROWS: usize = 256;

/// A source is an open file, and what the scenario takes from it.
pub struct FeedSource {
    pub data: Data,
    pub time: Option<TimeSource>,
    pub stacks: bool,
    pub entries: Vec<FeedEntry>,
}

/// The times are in this column of the table's own file, or of a file that is kept `apart`.
pub struct TimeSource {
    pub apart: Option<Data>,
    pub column: usize,
    pub unit: Option<TimeUnit>,
}

/// An entry is one number that each row gives.
pub struct FeedEntry {
    /// The scenario gives it under this name.
    pub name: String,
    /// Its variables are the fields of the file.
    pub formula: Term,
    /// The rows of one time go to these columns of the merged table, one after the other.
    pub columns: Vec<usize>,
}

/// The role of a merged column decides its value at a step without a row.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Unused,
    /// It is absent.
    Output,
    /// It keeps its last value.
    Input,
    /// It is interpolated.
    Truth,
}

impl FeedSource {
    pub(super) fn files(&self) -> impl Iterator<Item = &Data> {
        let apart = self.time.iter().filter_map(|time| time.apart.as_ref());
        std::iter::once(&self.data).chain(apart)
    }
}

/// A feed reads one table ahead of the steps, as far as sorting needs.
pub struct Feed {
    pub source: FeedSource,
    /// Rows without a time are set beside those of other tables by their lines, or else by their count.
    goes_by_lines: bool,
    /// More lines may come after the reader has found none.
    may_resume: bool,
    has_ended: bool,
    /// These two have one for each entry. The second lists the matched fields that it uses.
    roles: Vec<Role>,
    used: Vec<Vec<usize>>,
    /// These entries are true angles, and those of true rotations.
    angles: Vec<usize>,
    rotations: Vec<Vec<usize>>,
    matched: Matched,
    program: Program,
    timeline: Timeline,
    /// These times of a separate file wait for their rows.
    apart: VecDeque<Time>,
    previous: Option<TimedRow>,
    rows: usize,
    /// So many rows have the time of the one before them, and make a step of their own.
    repeated: usize,
}

impl Feed {
    pub fn new(source: FeedSource, goes_by_lines: bool, has_live_pipe: bool) -> Self {
        let unit = source.time.as_ref().and_then(|time| time.unit);
        Self {
            timeline: Timeline::new(unit, source.time.is_some() && !source.data.is_live),
            may_resume: has_live_pipe && source.data.is_live,
            source,
            goes_by_lines,
            has_ended: false,
            roles: Vec::new(),
            used: Vec::new(),
            angles: Vec::new(),
            rotations: Vec::new(),
            matched: Matched::of_fields(Vec::new()),
            program: Program::default(),
            apart: VecDeque::new(),
            previous: None,
            rows: 0,
            repeated: 0,
        }
    }

    /// Keeps the entries that are used, given the role of each merged column, and compiles them.
    pub fn start(&mut self, roles: &[Role], angles: &[usize], rotations: &[Vec<usize>]) {
        let role = |entry: &FeedEntry| {
            entry
                .columns
                .iter()
                .map(|&column| roles[column])
                .find(|&role| role != Role::Unused)
        };
        let entries = &mut self.source.entries;
        entries.retain(|entry| role(entry).is_some());
        self.roles = entries.iter().filter_map(role).collect();
        let entry_of =
            |&column: &usize| entries.iter().position(|entry| entry.columns[0] == column);
        self.angles = angles.iter().filter_map(entry_of).collect();
        self.rotations = rotations
            .iter()
            .filter_map(|columns| columns.iter().map(entry_of).collect())
            .collect();

        let fields_in = |formulas: Vec<Term>| {
            let variables = Matrix::vector(formulas).variable_indices(VarKind::Data);
            let mut fields: Vec<usize> =
                variables.into_iter().map(|variable| variable / 2).collect();
            fields.dedup();
            fields
        };
        let inputs = fields_in(entries.iter().map(|entry| entry.formula.clone()).collect());
        let fields = self.source.data.fields();
        self.matched =
            Matched::of_fields(inputs.iter().map(|&field| fields[field].clone()).collect());
        self.matched.has_only_outputs = false;
        self.matched.time = (self.source.time.as_ref())
            .filter(|time| time.apart.is_none())
            .map(|time| time.column);
        self.matched.inputs = inputs;
        for entry in entries.iter() {
            let own = fields_in(vec![entry.formula.clone()]).into_iter();
            self.used.push(
                own.map(|field| self.matched.input_part(2 * field) / 2)
                    .collect(),
            );
        }
        self.program = Program::new(
            entries
                .iter()
                .flat_map(|entry| [&entry.formula.re, &entry.formula.im]),
        );
    }

    pub fn is_timed(&self) -> bool {
        self.source.time.is_some()
    }

    pub fn unit(&self) -> Option<TimeUnit> {
        self.timeline.unit
    }

    pub fn makes_steps(&self) -> bool {
        self.roles.iter().any(|&role| role != Role::Truth)
    }

    pub fn has_only_inputs(&self) -> bool {
        self.makes_steps() && !self.roles.contains(&Role::Output)
    }

    pub fn gives(&self, column: usize) -> bool {
        self.source
            .entries
            .iter()
            .any(|entry| entry.columns.contains(&column))
    }

    pub fn next_instant(&mut self) -> Result<Option<Instant>> {
        while !self.timeline.is_full() && !self.has_ended && self.fetch()? {}
        Ok(self.timeline.first().map(|row| row.instant))
    }

    fn next_row(&self) -> &TimedRow {
        self.timeline
            .first()
            .expect("its next instant has been found")
    }

    pub fn next_time(&self) -> Time {
        self.next_row().time.clone()
    }

    /// Reads some more rows, and tells whether there were any.
    fn fetch(&mut self) -> Result<bool> {
        let most = if self.source.data.is_live {
            1
        } else {
            FETCHED_ROWS
        };
        let mut chunk = self.source.data.read(&self.matched, most)?;
        self.has_ended = chunk.lines.is_empty() && !self.may_resume;
        self.add_times_kept_apart(&mut chunk)?;
        let width = self.matched.fields.len();
        let mut times = chunk.times.into_iter();
        for (index, &line) in chunk.lines.iter().enumerate() {
            self.rows += 1;
            let values = self.evaluate(&chunk.values[index * width..][..width], line)?;
            let time = times.next().unwrap_or(Time::not_numeric(String::new()));
            let place = || match &self.source.time {
                Some(TimeSource {
                    apart: Some(file), ..
                }) => format!("{}, time {}", file.name, self.rows),
                Some(time) => self.source.data.place(line, time.column),
                None => self.source.data.place_of_row(line),
            };
            let instant = match self.source.time {
                Some(_) => self.timeline.instant(&time, place)?,
                None if self.goes_by_lines => Instant::of_row(line),
                None => Instant::of_row(self.rows as u64),
            };
            self.timeline.add(
                TimedRow {
                    instant,
                    time,
                    line,
                    values,
                },
                place,
            )?;
        }
        Ok(!chunk.lines.is_empty())
    }

    fn add_times_kept_apart(&mut self, chunk: &mut Chunk) -> Result<()> {
        let Some(TimeSource {
            apart: Some(file),
            column,
            ..
        }) = &mut self.source.time
        else {
            return Ok(());
        };
        let mut only_times = Matched::of_fields(Vec::new());
        only_times.time = Some(*column);
        only_times.has_only_outputs = false;
        let rows = chunk.lines.len();
        while self.apart.len() <= rows {
            let times = file.read(&only_times, FETCHED_ROWS)?.times;
            if times.is_empty() {
                break;
            }
            self.apart.extend(times);
        }
        let has_too_few = self.apart.len() < rows;
        if has_too_few || (self.has_ended && !self.apart.is_empty()) {
            let amount = if has_too_few { "fewer" } else { "more" };
            let message = format!(
                "{}: it has {amount} times than {} has rows",
                file.name, self.source.data.name
            );
            return Err(
                Diagnostic::new(message).help("give the file that has one time for each row")
            );
        }
        chunk.times = self.apart.drain(..rows).collect();
        Ok(())
    }

    /// Finds the entries of a row. One is missing if any cell that it uses is.
    fn evaluate(&self, fields: &[Complex<f64>], line: u64) -> Result<Vec<Complex<f64>>> {
        let parts: Vec<f64> = self.program.evaluate(|var| {
            let part = self.matched.input_part(var.index);
            let field = fields[part / 2];
            [field.re, field.im][part % 2]
        });
        let mut values = Vec::new();
        for ((entry, used), parts) in self
            .source
            .entries
            .iter()
            .zip(&self.used)
            .zip(parts.chunks(2))
        {
            let value = Complex::new(parts[0], parts[1]);
            if used.iter().any(|&field| fields[field].re.is_nan()) {
                values.push(MISSING);
            } else if value.is_finite() {
                values.push(value);
            } else {
                let message = format!(
                    "{}: the formula of `{}` is not finite",
                    self.source.data.place_of_row(line),
                    entry.name
                );
                return Err(
                    Diagnostic::new(message).help("mend the row, or guard the formula with `if`")
                );
            }
        }
        Ok(values)
    }

    pub fn pass_over_rest(&mut self) -> Result<()> {
        while self.next_instant()?.is_some() {
            self.timeline.release();
        }
        Ok(())
    }

    pub fn take_warnings(&mut self) -> Result<Vec<Diagnostic>> {
        let mut warnings = self.source.data.take_warnings()?;
        if let Some(TimeSource {
            apart: Some(file), ..
        }) = &mut self.source.time
        {
            warnings.extend(file.take_warnings()?);
        }
        let file = &self.source.data.name;
        warnings.extend(self.timeline.warnings(file));
        if self.repeated > 0 {
            let message = format!(
                "{file}: made a further step of {} with the time of the one before",
                counted(self.repeated, "row")
            );
            let help =
                "if such rows are several satellites or beacons, join them with `stack = true`";
            warnings.push(Diagnostic::new(message).help(help));
        }
        Ok(warnings)
    }

    pub fn rows_in_words(&self) -> String {
        format!(
            "{} of {}",
            counted(self.rows, "row"),
            file_name(&self.source.data)
        )
    }
}

/// Names a file without its folder.
pub fn file_name(data: &Data) -> String {
    let name = Path::new(&data.name).file_name();
    name.map_or(data.name.clone(), |name| {
        name.to_string_lossy().into_owned()
    })
}
