//! What a table's rows give to a step: outputs once, inputs until the next row, truths in between.

use std::f64::consts::{PI, TAU};

use nalgebra::Complex;

use super::{Feed, FeedEntry, Role};
use crate::data::chunk::MISSING;
use crate::data::merged::Step;
use crate::data::time::{Instant, TimedRow};
use crate::diagnostic::{Diagnostic, Result, counted};

impl Feed {
    fn entries(&self) -> impl Iterator<Item = (&FeedEntry, Role)> {
        self.source.entries.iter().zip(self.roles.iter().copied())
    }

    /// Counts the rows that a step has for its names, from this table or from others.
    fn depth(&self, step: &Step) -> usize {
        let given = self.entries().filter(|(_, role)| *role != Role::Truth);
        given
            .map(|(entry, _)| step.rows[entry.columns[0]])
            .max()
            .unwrap_or(0)
    }

    pub fn has_room(&self, step: &Step) -> bool {
        self.makes_steps() && (self.source.stacks || self.depth(step) == 0)
    }

    pub fn give_first_inputs(&mut self, step: &mut Step) -> Result<()> {
        if self.source.stacks
            || !self.roles.contains(&Role::Input)
            || self.next_instant()?.is_none()
        {
            return Ok(());
        }
        for ((entry, role), &value) in self.entries().zip(&self.next_row().values) {
            if role == Role::Input && step.values[entry.columns[0]].re.is_nan() {
                step.values[entry.columns[0]] = value;
            }
        }
        Ok(())
    }

    /// Moves its rows of that time into the step, as far as there is room.
    pub fn give_rows(&mut self, now: Instant, step: &mut Step) -> Result<()> {
        while self.has_room(step) && self.next_instant()? == Some(now) {
            let depth = self.depth(step);
            let row = self.timeline.release().expect("its instant has been found");
            for ((entry, role), &value) in self.entries().zip(&row.values) {
                if role == Role::Truth {
                    continue;
                }
                let Some(&column) = entry.columns.get(depth) else {
                    return Err(self.too_many_rows(&row, depth));
                };
                if self.source.stacks && depth == 0 {
                    entry
                        .columns
                        .iter()
                        .for_each(|&column| step.values[column] = MISSING);
                }
                if !value.re.is_nan() {
                    step.values[column] = value;
                }
                step.rows[entry.columns[0]] = depth + 1;
            }
            let is_repeated = self
                .previous
                .as_ref()
                .is_some_and(|previous| previous.instant == now);
            self.repeated += usize::from(is_repeated && !self.source.stacks);
            self.previous = Some(row);
        }
        Ok(())
    }

    fn too_many_rows(&self, row: &TimedRow, room: usize) -> Diagnostic {
        let place = self.source.data.place_of_row(row.line);
        let message = format!(
            "{place}: its time has more than the {} that the outputs have room for",
            counted(room, "row")
        );
        Diagnostic::new(message).help(
            "give the stacked outputs more entries in `outputs`; those without a row are absent",
        )
    }

    pub fn late_row(&self) -> Diagnostic {
        let place = self.source.data.place_of_row(self.next_row().line);
        Diagnostic::new(format!(
            "{place}: its time is earlier than that of the step before it"
        ))
        .help("send the rows in order; only a file is sorted")
    }

    /// Gives the step its true states: those of its time, or those between two rows.
    pub fn give_truths(&mut self, now: Instant, step: &mut Step) -> Result<()> {
        if !self.roles.contains(&Role::Truth) {
            return Ok(());
        }
        let is_now = |row: &Option<TimedRow>| row.as_ref().is_some_and(|row| row.instant == now);
        while !is_now(&self.previous)
            && self.next_instant()?.is_some_and(|next| next <= now)
            && !self.makes_steps()
        {
            self.previous = self.timeline.release();
        }
        let values = match (&self.previous, self.timeline.first()) {
            (Some(row), _) if row.instant == now => row.values.clone(),
            (Some(before), Some(after)) if self.is_timed() => self.between(before, after, now),
            _ => return Ok(()),
        };
        for ((entry, role), value) in self.entries().zip(values) {
            if role == Role::Truth && !value.re.is_nan() {
                step.values[entry.columns[0]] = value;
            }
        }
        Ok(())
    }

    /// Interpolates linearly. Angles and rotations take the shorter way.
    fn between(&self, before: &TimedRow, after: &TimedRow, now: Instant) -> Vec<Complex<f64>> {
        let share = now.seconds_since(before.instant) / after.instant.seconds_since(before.instant);
        let (start, mut end) = (&before.values, after.values.clone());
        for &angle in &self.angles {
            let turn = (end[angle].re - start[angle].re + PI).rem_euclid(TAU) - PI;
            end[angle] = start[angle] + turn;
        }
        for rotation in &self.rotations {
            let alignment: f64 = rotation.iter().map(|&i| start[i].re * end[i].re).sum();
            rotation.iter().for_each(|&i| end[i] *= alignment.signum());
        }
        let mut values: Vec<Complex<f64>> = start
            .iter()
            .zip(end)
            .map(|(start, end)| start + (end - start) * share)
            .collect();
        for rotation in &self.rotations {
            let square: f64 = rotation.iter().map(|&i| values[i].norm_sqr()).sum();
            rotation.iter().for_each(|&i| values[i] /= square.sqrt());
        }
        values
    }
}
