//! Takes one filter's reports, step after step, into the sums of one batch.
//!
//! This is the inner loop of a simulation. What is marked `inline(always)` is compiled for the
//! processor's vector instructions, which a closure would not inherit.

use fearless_simd::{Level, Simd, dispatch};

use super::divergence::diverged_state;
use super::index::SumIndex;
use super::named::NamedFields;
use super::outcome::Failure;
use super::pooled::PooledErrors;
use super::quantiles::{ABSENT, BatchKeys, key};
use super::report::{ReportRows, SharedReport};
use super::runs::Runs;
use super::sums::{
    JudgedMoments, JudgedSums, PairedMoments, RecordedSums, RunError, RunTotals, StepSums,
};
use crate::estimator::FailureCause;
use crate::experiment::{Experiment, Group};
use crate::formula::{LANES, Lane, lane};
use crate::linalg::tolerance::DIVERGED;

/// An accumulator holds what one filter's runs in a batch have gathered so far.
#[derive(Clone)]
pub struct Accumulator {
    /// Runs count from 0 here.
    pub first_run: u64,
    /// This is 1 for a run that counts, and 0 for one that has failed or only fills the batch.
    pub alive: Lane,
    /// This says that every run counts.
    pub is_full: bool,
    /// This is summed over all steps and states.
    pub squared_error: Lane,
    /// There is one for each group.
    pub judged: Vec<JudgedSums>,
    pub pooled: PooledErrors,
    pub failures: Vec<Failure>,
}

/// A record says where one filter's report at one step is read, and where its sums go.
pub struct StepRecord<'a> {
    pub groups: &'a [Group],
    pub report: &'a ReportRows,
    pub index: &'a SumIndex,
    pub step: usize,
    pub is_recorded: bool,
    /// A filter that carries its error instead of its estimate never reads the truth.
    pub reads_truth: bool,
    /// This is the filter's row of sums for this step.
    pub sums: &'a mut [f64],
    /// A recorded step fills one of these for each group.
    pub keys: &'a mut [BatchKeys],
}

/// Sums the squared errors of the states of one group.
#[inline(always)]
fn group_squared_error<S: Simd>(simd: S, error: &[Lane], group: &Group, parts: usize) -> Runs<S> {
    let mut sum = Runs::splat(simd, 0.0);
    for state in &group.errors {
        sum = sum.plus_squares(&error[parts * state..][..parts]);
    }
    sum
}

#[inline(always)]
fn write_keys<S: Simd>(keys: &mut BatchKeys, squared_error: Runs<S>) {
    for (place, squared_error) in keys.iter_mut().zip(squared_error.to_lane().0) {
        *place = key(squared_error);
    }
}

/// Tells whether a size is that of a run that has not diverged. A NaN is not.
#[inline(always)]
fn is_sound(size: f64) -> bool {
    size < DIVERGED
}

/// Takes the keys from the runs that do not count.
fn mark_absent(keys: &mut BatchKeys, counts: &Lane) {
    for (place, &counts) in keys.iter_mut().zip(&counts.0) {
        if counts == 0.0 {
            *place = ABSENT;
        }
    }
}

impl JudgedSums {
    const ZERO: Self = Self {
        squared_error: Lane::ZERO,
        reported_mse: Lane::ZERO,
        nees: Lane::ZERO,
        steps_with_nees: Lane::ZERO,
    };

    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        error: Runs<S>,
        reported: Runs<S>,
        step_nees: Runs<S>,
        has_nees: Runs<S>,
    ) {
        let Self {
            squared_error,
            reported_mse,
            nees,
            steps_with_nees,
        } = self;
        error.add_to(squared_error);
        reported.add_to(reported_mse);
        step_nees.add_to(nees);
        has_nees.add_to(steps_with_nees);
    }

    fn moments_of(&self, lane: usize) -> JudgedMoments {
        let error = self.squared_error.0[lane];
        let reported = self.reported_mse.0[lane];
        let steps_with_nees = self.steps_with_nees.0[lane];
        let has_nees = steps_with_nees > 0.0;
        let nees = if has_nees {
            self.nees.0[lane] / steps_with_nees
        } else {
            0.0
        };
        JudgedMoments {
            runs: 1.0,
            error,
            reported,
            error_squared: error * error,
            reported_squared: reported * reported,
            error_times_reported: error * reported,
            runs_with_nees: f64::from(has_nees),
            nees,
            nees_squared: nees * nees,
        }
    }
}

impl Accumulator {
    /// Starts before step 1, for the batch whose runs start at `first_run`, counted from 0.
    pub fn new(experiment: &Experiment, first_run: u64) -> Self {
        Self {
            first_run,
            alive: lane!(run => f64::from(first_run + (run as u64) < experiment.runs)),
            is_full: first_run + LANES as u64 <= experiment.runs,
            squared_error: Lane::ZERO,
            judged: vec![JudgedSums::ZERO; experiment.groups.len()],
            pooled: PooledErrors::new(experiment.groups.len()),
            failures: Vec::new(),
        }
    }

    /// Takes in the report that the filter has just left in `memory`.
    pub fn record(&mut self, level: Level, record: &mut StepRecord, memory: &[Lane]) {
        dispatch!(level, simd => self.record_masked(simd, record, memory));
    }

    #[inline(always)]
    fn record_masked<S: Simd>(&mut self, simd: S, record: &mut StepRecord, memory: &[Lane]) {
        let report = record.report;
        let index = record.index;
        let error = &memory[report.error.clone()];
        let of_states = report.parts * record.groups[0].errors.len();
        let of_all_states = Runs::splat(simd, 0.0).plus_squares(&error[..of_states]);
        self.drop_failed_runs(simd, record, memory, of_all_states);

        let alive = Runs::load(simd, &self.alive);
        let counts = alive.unless(Runs::load(simd, &memory[report.is_undetermined]));
        let is_judged = index.is_judged(record.step);
        let runs = counts.total();
        record.sums[SumIndex::RUNS] = runs;
        if runs != alive.total() {
            (self.pooled).note_missing_estimates(&self.alive, &counts.to_lane());
        }
        of_all_states.only(counts).add_to(&mut self.squared_error);
        for (g, (group, rows)) in record.groups.iter().zip(&report.groups).enumerate() {
            let squared_error = if g == 0 {
                of_all_states.only(counts)
            } else {
                group_squared_error(simd, error, group, report.parts).only(counts)
            };
            let sums = StepSums {
                squared_error: squared_error.total(),
            };
            sums.write_to(&mut record.sums[index.step_sums(g)]);
            self.pooled.push(simd, g, squared_error);
            if !record.is_recorded && !is_judged {
                continue;
            }

            let rank = Runs::load(simd, &memory[rows.rank]).only(counts);
            let reported_mse = Runs::load(simd, &memory[rows.reported_mse]).only(counts);
            let nees = (Runs::load(simd, &memory[rows.whitened_error]) / rank).only(rank);
            let has_nees = Runs::splat(simd, 1.0).only(rank);
            if is_judged {
                // Without a NEES the filter claims no error, and has none but round-off.
                self.judged[g].add(
                    squared_error.only(rank),
                    reported_mse.only(rank),
                    nees,
                    has_nees,
                );
            }
            if record.is_recorded {
                write_keys(&mut record.keys[g], squared_error);
                if runs < LANES as f64 {
                    mark_absent(&mut record.keys[g], &counts.to_lane());
                }
                let sums = RecordedSums {
                    fourth_power: (squared_error * squared_error).total(),
                    reported_mse: reported_mse.total(),
                    nees: nees.total(),
                    nees_squared: (nees * nees).total(),
                    rank: rank.total(),
                    runs_with_nees: has_nees.total(),
                    squared_state: if record.reads_truth {
                        Runs::load(simd, &memory[rows.squared_state])
                            .only(counts)
                            .total()
                    } else {
                        0.0
                    },
                };
                sums.write_to(&mut record.sums[index.recorded_sums(g)]);
            }
        }
        if record.is_recorded {
            for (sum, part) in record.sums[index.error_sums()].iter_mut().zip(error) {
                *sum = Runs::load(simd, part).only(counts).total();
            }
        }
    }

    /// Does the work of [`record`](Self::record) without its masks, where every run counts and all
    /// share one report. Returns false, and does nothing, where that is not so.
    #[inline(always)]
    pub fn try_record_shared<S: Simd>(
        &mut self,
        simd: S,
        record: &mut StepRecord,
        memory: &[Lane],
        shared: &SharedReport,
    ) -> bool {
        const RUNS: f64 = LANES as f64;
        let mut groups = shared.groups.iter();
        let has_rank = groups.all(|group| group.as_ref().is_some_and(|group| group.rank > 0));
        if !self.is_full || !shared.is_determined || !has_rank {
            return false;
        }
        let report = record.report;
        let index = record.index;
        let error = &memory[report.error.clone()];
        let is_judged = index.is_judged(record.step);
        for (g, group) in record.groups.iter().enumerate() {
            let Some(analytic) = &shared.groups[g] else {
                unreachable!("every group has a rank");
            };
            let squared_error = group_squared_error(simd, error, group, report.parts);
            let sums = StepSums {
                squared_error: squared_error.total(),
            };
            let (whitened_error, whitened_total) = if let Some(precision) = analytic.precision {
                (
                    squared_error * Runs::splat(simd, precision),
                    sums.squared_error * precision,
                )
            } else {
                let whitened_error = Runs::load(simd, &analytic.whitened_error(simd, memory));
                (whitened_error, whitened_error.total())
            };
            // The first group has all the states, so nothing is written if any run has diverged.
            if g == 0 {
                if !is_sound(sums.squared_error + whitened_total + analytic.reported_mse) {
                    return false;
                }
                squared_error.add_to(&mut self.squared_error);
                record.sums[SumIndex::RUNS] = RUNS;
            }
            sums.write_to(&mut record.sums[index.step_sums(g)]);
            self.pooled.push(simd, g, squared_error);

            let rank = analytic.rank as f64;
            let over_rank = 1.0 / rank;
            let nees = whitened_error * Runs::splat(simd, over_rank);
            if is_judged {
                let reported_mse = Runs::splat(simd, analytic.reported_mse);
                self.judged[g].add(squared_error, reported_mse, nees, Runs::splat(simd, 1.0));
            }
            if record.is_recorded {
                write_keys(&mut record.keys[g], squared_error);
                let sums = RecordedSums {
                    fourth_power: (squared_error * squared_error).total(),
                    reported_mse: RUNS * analytic.reported_mse,
                    nees: whitened_total * over_rank,
                    nees_squared: (nees * nees).total(),
                    rank: RUNS * rank,
                    runs_with_nees: RUNS,
                    squared_state: if record.reads_truth {
                        Runs::load(simd, &memory[report.groups[g].squared_state]).total()
                    } else {
                        0.0
                    },
                };
                sums.write_to(&mut record.sums[index.recorded_sums(g)]);
            }
        }
        if record.is_recorded {
            for (sum, part) in record.sums[index.error_sums()].iter_mut().zip(error) {
                *sum = Runs::load(simd, part).total();
            }
        }
        true
    }

    /// Sums the first so many tallies of the report, once the rest of it has been recorded.
    pub fn record_tallies(
        &self,
        level: Level,
        record: &mut StepRecord,
        memory: &[Lane],
        count: usize,
    ) {
        let sums = record.sums[record.index.tally_sums()].iter_mut();
        let tallies = &memory[record.report.tallies.clone()][..count];
        dispatch!(level, simd => for (sum, tally) in sums.zip(tallies) {
            *sum = Runs::load(simd, tally).only(Runs::load(simd, &self.alive)).total();
        });
    }

    /// Stops counting the runs whose filter reports a failure, or whose numbers have diverged.
    #[inline(always)]
    fn drop_failed_runs<S: Simd>(
        &mut self,
        simd: S,
        record: &StepRecord,
        memory: &[Lane],
        squared_error: Runs<S>,
    ) {
        let all_states = &record.report.groups[0];
        let size = squared_error
            + Runs::load(simd, &memory[all_states.reported_mse]).abs()
            + Runs::load(simd, &memory[all_states.whitened_error])
            + Runs::load(simd, &memory[record.report.failure]) * Runs::splat(simd, DIVERGED);
        let size = size.only(Runs::load(simd, &self.alive));
        if !is_sound(size.abs().total()) {
            self.note_failures(record, memory, &size.to_lane());
        }
    }

    #[cold]
    fn note_failures(&mut self, record: &StepRecord, memory: &[Lane], size: &Lane) {
        let report = record.report;
        for lane in (0..LANES).filter(|&lane| !is_sound(size.0[lane])) {
            let mut truth = report.state.clone().chain(report.measurement.clone());
            let is_finite = |row: usize| memory[row].0[lane].is_finite();
            let cause = if record.reads_truth && !truth.all(is_finite) {
                FailureCause::TruthNotFinite
            } else if diverged_state(report, memory, lane).is_some() {
                FailureCause::TruthDiverged
            } else {
                FailureCause::from_code(memory[report.failure].0[lane])
            };
            self.alive.0[lane] = 0.0;
            self.is_full = false;
            self.failures.push(Failure {
                run: self.run_number(lane),
                step: record.step,
                cause,
            });
        }
    }

    /// Numbers a lane's run as the user does, from 1.
    fn run_number(&self, lane: usize) -> u64 {
        self.first_run + lane as u64 + 1
    }

    /// Sums up the whole runs, after their last step.
    pub fn finish(mut self, paired: Vec<PairedMoments>) -> RunTotals {
        let mut judged = Vec::new();
        for sums in &self.judged {
            let mut moments = JudgedMoments::default();
            for lane in (0..LANES).filter(|&lane| self.alive.0[lane] != 0.0) {
                moments.add(&sums.moments_of(lane));
            }
            judged.push(moments);
        }
        let run_error = |lane| RunError {
            run: self.run_number(lane),
            squared_error: self.squared_error.0[lane],
        };
        let heaviest = (0..LANES).map(run_error).collect();
        self.failures.sort_by_key(|failure| failure.run);
        let mut totals = RunTotals {
            failed_runs: self.failures.len() as u64,
            failures: self.failures,
            squared_error: self.squared_error.total(),
            heaviest,
            judged,
            paired,
        };
        totals.trim();
        totals
    }
}
