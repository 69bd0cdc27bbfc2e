//! The tables of `[[data]]` as one wide table, with a row for each time.
//!
//! Each `feed` reads its own file in order, so that memory stays constant. Tables that share a
//! `pipe` each get all of its lines.

mod feed;
mod pipe;

use std::path::{Path, PathBuf};

use nalgebra::Complex;

use self::feed::{Feed, Role};
pub use self::feed::{FeedEntry, FeedSource, TimeSource};
pub use self::pipe::Pipe;
use super::chunk::{Chunk, MISSING, Time};
use super::column::Column;
use super::errors::excerpt;
use super::field::Matched;
use super::stream::Usage;
use super::time::Instant;
use crate::diagnostic::{Diagnostic, Result};

/// This reader makes a step of each time at which a table has an output or an input.
pub struct Merged {
    /// The first column is the time, if the tables have one.
    pub columns: Vec<Column>,
    feeds: Vec<Feed>,
    /// The feeds of a live pipe have only the lines that have been drawn from it.
    pipe: Option<Pipe>,
    roles: Vec<Role>,
    step: Step,
    steps: u64,
    latest: Option<Instant>,
}

/// A step has a value in each column, and knows how many rows have given one.
pub struct Step {
    values: Vec<Complex<f64>>,
    rows: Vec<usize>,
}

impl Merged {
    /// Joins tables of which all have times, or none.
    pub fn new(columns: Vec<Column>, sources: Vec<FeedSource>, pipe: Option<Pipe>) -> Self {
        let shares_file = sources
            .iter()
            .all(|source| source.data.paths == sources[0].data.paths);
        let pipe = pipe.filter(Pipe::is_live);
        let feed = |source| Feed::new(source, shares_file, pipe.is_some());
        Self {
            feeds: sources.into_iter().map(feed).collect(),
            pipe,
            roles: vec![Role::Unused; columns.len()],
            step: Step {
                values: vec![MISSING; columns.len()],
                rows: vec![0; columns.len()],
            },
            columns,
            steps: 0,
            latest: None,
        }
    }

    pub fn is_timed(&self) -> bool {
        self.feeds[0].is_timed()
    }

    /// Names the recording that `--data` gives by that path.
    pub fn name(&self, path: &Path) -> String {
        let mut files = self.feeds.iter().map(|feed| &feed.source.data);
        match files.find(|data| data.paths[0] == path) {
            Some(data) => data.name.clone(),
            None => path.display().to_string(),
        }
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        let files = self.feeds.iter().flat_map(|feed| feed.source.files());
        files.flat_map(|data| data.paths.clone()).collect()
    }

    /// Learns from a match which columns are outputs, inputs and true states.
    pub fn start(
        &mut self,
        matched: &mut Matched,
        usage: &Usage,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        matched.has_stack = self.feeds.iter().any(|feed| feed.source.stacks);
        let first_truth = matched.first_truth();
        let first_input = first_truth - matched.inputs.len();
        // An output that a formula uses too is still an output, so the outputs come last.
        for (index, field) in matched.fields.iter().enumerate().rev() {
            for column in field.columns() {
                self.roles[column] = match index {
                    _ if index < first_input => Role::Output,
                    _ if index < first_truth => Role::Input,
                    _ => Role::Truth,
                };
            }
        }
        let column = |field: usize| matched.fields[field].column;
        let angles: Vec<usize> = usage.angles.iter().copied().map(column).collect();
        let rotations: Vec<Vec<usize>> = (usage.rotations.iter())
            .map(|fields| fields.clone().map(column).collect())
            .collect();
        let is_used = |name: &str| {
            let mut columns = self.columns.iter().zip(&self.roles);
            columns.any(|(column, &role)| {
                role != Role::Unused && column.part.as_ref().is_some_and(|part| part.name == name)
            })
        };
        for part in self
            .columns
            .iter()
            .filter_map(|column| column.part.as_ref())
        {
            if part.is_written && part.row + part.column == 0 && !is_used(&part.name) {
                let message = format!(
                    "[[data]] gives `{}`, which is no output, and which no formula uses",
                    part.name
                );
                warnings.push(Diagnostic::new(message).help("correct the name, or remove it"));
            }
        }
        for feed in &mut self.feeds {
            feed.start(&self.roles, &angles, &rotations);
        }
        self.take_first_inputs()
    }

    /// Gives each input its first value, which it has at the steps before its first row too.
    fn take_first_inputs(&mut self) -> Result<()> {
        for index in 0..self.feeds.len() {
            while self.feeds[index].has_only_inputs()
                && self.feeds[index].next_instant()?.is_none()
                && self.draw_line()?
            {}
            self.feeds[index].give_first_inputs(&mut self.step)?;
        }
        Ok(())
    }

    /// Waits for one more line of a live pipe, and tells whether there was one.
    fn draw_line(&self) -> Result<bool> {
        self.pipe.as_ref().map_or(Ok(false), Pipe::draw_line)
    }

    /// Adds steps to the chunk until it has `most`, or the tables end.
    pub fn read(&mut self, matched: &Matched, most: usize, chunk: &mut Chunk) -> Result<()> {
        while chunk.lines.len() < most {
            let Some(time) = self.next_step()? else {
                return self.finish();
            };
            self.steps += 1;
            for field in &matched.fields {
                match field.read(|column| Ok(self.step.values[column])) {
                    Ok(value) => chunk.values.push(value),
                    Err(bad) => {
                        let text = self.step.values[bad.column].to_string();
                        return Err(bad.fault.error(&self.place(self.steps, bad.column), &text));
                    }
                }
            }
            chunk.times.extend(matched.time.map(|_| time));
            chunk.lines.push(self.steps);
        }
        Ok(())
    }

    /// Finds the feed whose next row is the earliest, of those that make steps.
    fn earliest(&mut self) -> Result<Option<(Instant, usize)>> {
        let mut next = Vec::new();
        for (index, feed) in self.feeds.iter_mut().enumerate() {
            if feed.makes_steps() {
                next.extend(feed.next_instant()?.map(|instant| (instant, index)));
            }
        }
        Ok(next.into_iter().min())
    }

    /// Gathers the values of the next step, and returns its time.
    fn next_step(&mut self) -> Result<Option<Time>> {
        let (now, first) = loop {
            match self.earliest()? {
                Some(earliest) => break earliest,
                None if self.draw_line()? => {}
                None => return Ok(None),
            }
        };
        if self.latest.replace(now).is_some_and(|latest| now < latest) {
            return Err(self.feeds[first].late_row());
        }
        let time = self.time_of(first, now);
        self.step.rows.fill(0);
        for (value, &role) in self.step.values.iter_mut().zip(&self.roles) {
            if role != Role::Input {
                *value = MISSING;
            }
        }
        if self.is_timed() {
            self.step.values[0] = if time.value.is_nan() {
                now.seconds()
            } else {
                time.value
            }
            .into();
        }
        loop {
            for feed in self.feeds.iter_mut().filter(|feed| feed.makes_steps()) {
                feed.give_rows(now, &mut self.step)?;
            }
            // A live step is whole once a row for another has come, or no table can add to it.
            let may_grow =
                self.pipe.is_some() && self.feeds.iter().any(|feed| feed.has_room(&self.step));
            if !may_grow || self.earliest()?.is_some() || !self.draw_line()? {
                break;
            }
        }
        for feed in &mut self.feeds {
            feed.give_truths(now, &mut self.step)?;
        }
        Ok(Some(time))
    }

    /// Returns the time of a feed's next row as it is written, or in seconds if the units differ.
    fn time_of(&self, feed: usize, now: Instant) -> Time {
        let written = self.feeds[feed].next_time();
        let mut units = self
            .feeds
            .iter()
            .filter(|feed| feed.makes_steps())
            .filter_map(Feed::unit);
        let mut time = if units.all(|unit| Some(unit) == self.feeds[feed].unit()) {
            written
        } else {
            Time::new(now.as_seconds(), now.seconds())
        };
        time.in_full = Some(now.as_seconds());
        time
    }

    /// Reads the rest of every table, so that all rows are checked and counted.
    fn finish(&mut self) -> Result<()> {
        for feed in &mut self.feeds {
            feed.pass_over_rest()?;
        }
        if self.steps > 0 {
            return Ok(());
        }
        let message = format!(
            "{}: no table of [[data]] has a row with an output or an input",
            self.feeds[0].source.data.name
        );
        let found = self.remarks().join(" ");
        Err(Diagnostic::new(message).help(format!("compare `where` with the file. {found}")))
    }

    /// Returns the warnings of all the files, each once.
    pub fn take_warnings(&mut self) -> Result<Vec<Diagnostic>> {
        let mut warnings: Vec<Diagnostic> = Vec::new();
        for feed in &mut self.feeds {
            for warning in feed.take_warnings()? {
                if warnings
                    .iter()
                    .all(|known| known.message != warning.message)
                {
                    warnings.push(warning);
                }
            }
        }
        Ok(warnings)
    }

    /// Accounts for the rows of every table, and for the rest of each file.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        for (index, feed) in self.feeds.iter().enumerate() {
            remarks.push(format!("Table {} has {}.", index + 1, feed.rows_in_words()));
        }
        for data in self.feeds.iter().flat_map(|feed| feed.source.files()) {
            for remark in data.remarks() {
                let remark = format!("{}: {remark}", feed::file_name(data));
                if !remarks.contains(&remark) {
                    remarks.push(remark);
                }
            }
        }
        remarks
    }

    /// Names a column at a step, with the file that gives it.
    pub fn place(&self, step: u64, column: usize) -> String {
        let feed = self.feeds.iter().find(|feed| feed.gives(column));
        let file = &feed.unwrap_or(&self.feeds[0]).source.data.name;
        format!(
            "{file}, step {step}, `{}`",
            excerpt(&self.columns[column].name)
        )
    }
}
