//! Takes one filter through the rows of recorded data, and back again if it smooths.

use nalgebra::Complex;

use super::compiler::{BackwardTape, Wanted};
use super::places::ResultPlaces;
use super::tapes::{self, ForwardTapes};
use super::totals::{StepFailure, Totals};
use crate::data::{Chunk, Matched};
use crate::diagnostic::Diagnostic;
use crate::estimator::{FailureCause, Filter, Names, working_theta};
use crate::experiment::Experiment;

/// A filter cannot take this row, since a formula needs a cell that is empty.
pub struct EmptyInput {
    pub line: u64,
    pub column: usize,
}

/// A runner holds one filter between the chunks of a recording.
pub struct Runner<'a> {
    experiment: &'a Experiment,
    filter: &'a Filter,
    matched: &'a Matched,
    pub places: ResultPlaces,
    forward: ForwardTapes<'a>,
    backward: Option<BackwardTape>,
    /// These are the values that the backward tape needs, for one step after the other.
    records: Vec<f64>,
    steps: usize,
    pub totals: Totals,
    /// This names the formula or the state that has made the filter non-finite.
    pub culprit: Option<Diagnostic>,
}

impl<'a> Runner<'a> {
    /// Compiles the filter for rows that hold the `matched` fields.
    pub fn new(
        experiment: &'a Experiment,
        filter: &'a Filter,
        matched: &'a Matched,
        wanted: Wanted,
    ) -> Result<Self, Diagnostic> {
        let places = ResultPlaces::new(experiment, filter, matched, wanted.matrices);
        let (forward, backward) = tapes::compile(experiment, filter, matched, wanted)?;
        Ok(Self {
            experiment,
            filter,
            matched,
            places,
            forward,
            backward,
            records: Vec::new(),
            steps: 0,
            totals: Totals::new(experiment, filter),
            culprit: None,
        })
    }

    /// Counts the numbers that smoothing keeps of each row.
    pub fn values_kept_a_row(&self) -> usize {
        let record = self.backward.as_ref().map_or(0, |tape| tape.record.len());
        self.places.width() + self.places.belief_width() + record
    }

    /// Returns a row of results for each row of the chunk. Whatever does not apply is NaN.
    pub fn advance(&mut self, chunk: &Chunk) -> Result<Vec<f64>, EmptyInput> {
        let length = self.places.width() * chunk.lines.len();
        let mut results = Vec::with_capacity(length);
        let rows = chunk.values.chunks(self.matched.fields.len());
        for (row, &line) in rows.zip(&chunk.lines) {
            if self.totals.failure.is_some() {
                break;
            }
            self.steps += 1;
            self.forward.step(self.steps, row);
            let is_sound = self.is_sound();
            if let Some(column) = self.needed_empty_input(row, is_sound) {
                return Err(EmptyInput { line, column });
            }
            if is_sound {
                self.record(&mut results);
            } else {
                self.fail(line);
            }
        }
        results.resize(length, f64::NAN);
        Ok(results)
    }

    /// Returns the totals of all the rows.
    pub fn finish(mut self) -> Totals {
        for series in &mut self.totals.whiteness {
            series.sum_pending();
        }
        self.totals
    }

    /// Tells whether the latest step reported no failure, and has finite results.
    fn is_sound(&mut self) -> bool {
        let slots = self.forward.latest().slots();
        let belief = &slots[..self.places.belief_width()];
        slots[self.places.failure] == 0.0 && belief.iter().all(|value| value.is_finite())
    }

    /// Finds the column of an input that is empty. One may be missing together with an output that
    /// alone needs it, and then the step is still sound.
    fn needed_empty_input(&self, row: &[Complex<f64>], is_sound: bool) -> Option<usize> {
        let is_empty = |value: &Complex<f64>| value.re.is_nan();
        let (outputs, rest) = row.split_at(self.experiment.outputs().entries());
        let inputs = &rest[..self.matched.inputs.len()];
        let input = inputs.iter().position(is_empty)?;
        if (is_sound || self.matched.has_stack) && outputs.iter().any(is_empty) {
            return None;
        }
        Some(self.matched.fields[outputs.len() + input].column)
    }

    fn fail(&mut self, line: u64) {
        let slots = self.forward.latest().slots();
        let cause = FailureCause::from_code(slots[self.places.failure]);
        self.totals.failure = Some(StepFailure {
            step: self.steps,
            cause,
        });
        // A smaller theta gives a smaller P, and the trace bounds its eigenvalues.
        if cause == FailureCause::ThetaTooLarge
            && let Some(kind) = self.filter.h_infinity()
        {
            let deviations = slots[self.places.deviations.places.clone()].iter();
            let trace: f64 = deviations.map(|deviation| deviation * deviation).sum();
            let theta = working_theta(kind.theta, |theta| theta * trace < 1.0);
            self.totals.working_theta = Some(theta);
        }
        if cause == FailureCause::NotFinite {
            let names = Names {
                failure: format!(
                    "filter `{}`, step {} (row {line})",
                    self.filter.name(),
                    self.steps
                ),
                states: &self.filter.spec.model.state_space,
                outputs: self.experiment.outputs(),
                complex: self.experiment.complex,
            };
            self.culprit = self.forward.explain(self.steps, &names);
        }
    }

    /// Appends the latest step's row to `results`, and adds it to the totals.
    fn record(&mut self, results: &mut Vec<f64>) {
        let slots = &*self.forward.latest().slots();
        let places = &self.places;
        let totals = &mut self.totals;

        let start = results.len();
        results.extend(&slots[..places.width()]);
        let row = &mut results[start..];
        totals.has_estimate = slots[places.is_undetermined] == 0.0;
        totals.is_locked_out = slots[places.is_locked_out] != 0.0;
        let indicators = slots[places.indicators.places.clone()].iter();
        for (share, &is_on) in totals.switches.iter_mut().rev().zip(indicators.rev()) {
            share.add(is_on);
        }
        if !totals.has_estimate {
            row[places.indicators.places.clone()].fill(f64::NAN);
            row[..places.belief_width()].fill(f64::NAN);
            row[places.errors.places.clone()].fill(f64::NAN);
            row[places.matrices.places.clone()].fill(f64::NAN);
        }
        totals.add_scores(slots, &places.scores);
        let standardised = &slots[places.standardised.places.clone()];
        for (series, &value) in totals.whiteness.iter_mut().zip(standardised) {
            series.push(value);
        }
        totals.filtered_error.add(places.squared_error(row));
        if let Some(backward) = &self.backward {
            self.records.extend(&slots[backward.record.clone()]);
        }
    }

    /// Returns a row of smoothed results for each row of all the chunks that it has taken. After a
    /// failure they are all NaN.
    pub fn smooth(&mut self, chunks: &[&Chunk]) -> Vec<f64> {
        let width = self.places.belief_width();
        let rows: usize = chunks.iter().map(|chunk| chunk.lines.len()).sum();
        let mut smoothed = vec![f64::NAN; width * rows];
        let records = std::mem::take(&mut self.records);
        let Some(BackwardTape {
            mut tape,
            record,
            row: row_places,
        }) = self.backward.take()
        else {
            return smoothed;
        };
        if self.totals.failure.is_some() {
            return smoothed;
        }

        tape.take_over(self.forward.latest());
        let fields = self.matched.fields.len();
        let rows = chunks.iter().flat_map(|chunk| chunk.values.chunks(fields));
        let steps = smoothed
            .rchunks_mut(width)
            .zip(records.rchunks(record.len()));
        for ((belief, recorded), row) in steps.zip(rows.rev()) {
            tape.slots()[record.clone()].copy_from_slice(recorded);
            row_places.fill(tape.slots(), row);
            tape.run(0);
            if tape.slots()[self.places.is_undetermined] == 0.0 {
                belief.copy_from_slice(&tape.slots()[..width]);
                let error = self.places.squared_error(tape.slots());
                self.totals.smoothed_error.add(error);
            }
        }
        smoothed
    }
}
