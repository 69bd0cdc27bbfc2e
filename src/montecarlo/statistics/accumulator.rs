//! Takes one filter's reports, step after step, into the sums of one batch.
//!
//! This is the inner loop of a simulation. What is marked `inline(always)` is compiled for the
//! processor's vector instructions, which a closure would not inherit.

use super::divergence::diverged_state;
use super::index::SumIndex;
use super::named::NamedFields;
use super::outcome::Failure;
use super::pooled::PooledErrors;
use super::quantiles::{ABSENT, BatchKeys, key};
use super::report::{ReportRows, SharedGroup, SharedReport};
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

#[inline(always)]
pub(super) fn add(sum: &mut Lane, more: &Lane) {
    *sum = lane!(run => sum.0[run] + more.0[run]);
}

/// Keeps the values of the runs that count, and gives the others 0.
#[inline(always)]
pub(super) fn only(counts: &Lane, values: &Lane) -> Lane {
    lane!(run => if counts.0[run] != 0.0 { values.0[run] } else { 0.0 })
}

/// Sums the squared errors of the states of one group.
#[inline(always)]
fn group_squared_error(error: &[Lane], group: &Group, parts: usize) -> Lane {
    let mut sum = Lane::ZERO;
    for state in &group.errors {
        for part in &error[parts * state..][..parts] {
            sum = lane!(run => sum.0[run] + part.0[run] * part.0[run]);
        }
    }
    sum
}

impl JudgedSums {
    const ZERO: Self = Self {
        squared_error: Lane::ZERO,
        reported_mse: Lane::ZERO,
        nees: Lane::ZERO,
        steps_with_nees: Lane::ZERO,
    };

    #[inline(always)]
    fn add(&mut self, step: &Self) {
        let Self {
            squared_error,
            reported_mse,
            nees,
            steps_with_nees,
        } = step;
        add(&mut self.squared_error, squared_error);
        add(&mut self.reported_mse, reported_mse);
        add(&mut self.nees, nees);
        add(&mut self.steps_with_nees, steps_with_nees);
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
    #[inline(always)]
    pub fn record(&mut self, record: &mut StepRecord, memory: &[Lane]) {
        let report = record.report;
        let index = record.index;
        let error = &memory[report.error.clone()];
        let of_states = report.parts * record.groups[0].errors.len();
        let of_all_states = Lane::sum_of_squares(&error[..of_states]);
        self.drop_failed_runs(record, memory, &of_all_states);

        let is_undetermined = &memory[report.is_undetermined].0;
        let counts =
            lane!(run => if is_undetermined[run] != 0.0 { 0.0 } else { self.alive.0[run] });
        let is_judged = index.is_judged(record.step);
        let runs = counts.total();
        record.sums[SumIndex::RUNS] = runs;
        if runs != self.alive.total() {
            self.pooled.note_missing_estimates(&self.alive, &counts);
        }
        add(&mut self.squared_error, &only(&counts, &of_all_states));
        for (g, (group, rows)) in record.groups.iter().zip(&report.groups).enumerate() {
            let squared_error = if g == 0 {
                only(&counts, &of_all_states)
            } else {
                only(&counts, &group_squared_error(error, group, report.parts))
            };
            let sums = StepSums {
                squared_error: squared_error.total(),
            };
            sums.write_to(&mut record.sums[index.step_sums(g)]);
            self.pooled.push(g, &squared_error);
            if !record.is_recorded && !is_judged {
                continue;
            }

            let rank = only(&counts, &memory[rows.rank]);
            let whitened_error = &memory[rows.whitened_error];
            let quotient = lane!(run => whitened_error.0[run] / rank.0[run]);
            let step = JudgedSums {
                squared_error,
                reported_mse: only(&counts, &memory[rows.reported_mse]),
                nees: lane!(run => if rank.0[run] > 0.0 { quotient.0[run] } else { 0.0 }),
                steps_with_nees: lane!(run => if rank.0[run] > 0.0 { 1.0 } else { 0.0 }),
            };
            if is_judged {
                // Without a NEES the filter claims no error, and has none but round-off.
                self.judged[g].add(&JudgedSums {
                    squared_error: only(&rank, &step.squared_error),
                    reported_mse: only(&rank, &step.reported_mse),
                    ..step
                });
            }
            if record.is_recorded {
                for (run, place) in record.keys[g].iter_mut().enumerate() {
                    *place = if counts.0[run] != 0.0 {
                        key(step.squared_error.0[run])
                    } else {
                        ABSENT
                    };
                }
                let sums = RecordedSums {
                    fourth_power: Lane::sum_of_squares([&step.squared_error]).total(),
                    reported_mse: step.reported_mse.total(),
                    nees: step.nees.total(),
                    nees_squared: Lane::sum_of_squares([&step.nees]).total(),
                    rank: rank.total(),
                    runs_with_nees: step.steps_with_nees.total(),
                    squared_state: if record.reads_truth {
                        only(&counts, &memory[rows.squared_state]).total()
                    } else {
                        0.0
                    },
                };
                sums.write_to(&mut record.sums[index.recorded_sums(g)]);
            }
        }
        if record.is_recorded {
            for (sum, part) in record.sums[index.error_sums()].iter_mut().zip(error) {
                *sum = only(&counts, part).total();
            }
        }
    }

    /// Does the work of [`record`](Self::record) without its masks, where every run counts and all
    /// share one report. Returns false, and does nothing, where that is not so.
    #[inline(always)]
    pub fn try_record_shared(
        &mut self,
        record: &mut StepRecord,
        memory: &[Lane],
        shared: &SharedReport,
    ) -> bool {
        const RUNS: f64 = LANES as f64;
        let mut groups = shared.groups.iter();
        let has_rank =
            groups.all(|group| group.as_ref().is_some_and(|group| group.analytic.rank > 0));
        if !self.is_full || !shared.is_determined || !has_rank {
            return false;
        }
        let report = record.report;
        let index = record.index;
        let error = &memory[report.error.clone()];
        let is_judged = index.is_judged(record.step);
        for (g, (group, rows)) in record.groups.iter().zip(&report.groups).enumerate() {
            let Some(SharedGroup { analytic, .. }) = &shared.groups[g] else {
                unreachable!("every group has a rank");
            };
            let squared_error = group_squared_error(error, group, report.parts);
            let whitened_error = &memory[rows.whitened_error];
            let sums = StepSums {
                squared_error: squared_error.total(),
            };
            let whitened_total = whitened_error.total();
            // The first group has all the states, so nothing is written if any run has diverged.
            if g == 0 {
                let is_sound =
                    sums.squared_error + whitened_total + analytic.reported_mse < DIVERGED;
                if !is_sound {
                    return false;
                }
                add(&mut self.squared_error, &squared_error);
                record.sums[SumIndex::RUNS] = RUNS;
            }
            sums.write_to(&mut record.sums[index.step_sums(g)]);
            self.pooled.push(g, &squared_error);

            let rank = analytic.rank as f64;
            let over_rank = 1.0 / rank;
            if is_judged {
                self.judged[g].add(&JudgedSums {
                    squared_error,
                    reported_mse: Lane([analytic.reported_mse; LANES]),
                    nees: lane!(run => whitened_error.0[run] * over_rank),
                    steps_with_nees: Lane([1.0; LANES]),
                });
            }
            if record.is_recorded {
                for (place, &squared_error) in record.keys[g].iter_mut().zip(&squared_error.0) {
                    *place = key(squared_error);
                }
                let sums = RecordedSums {
                    fourth_power: Lane::sum_of_squares([&squared_error]).total(),
                    reported_mse: RUNS * analytic.reported_mse,
                    nees: whitened_total * over_rank,
                    nees_squared: if analytic.exact.is_some() {
                        f64::NAN
                    } else {
                        Lane::sum_of_squares([whitened_error]).total() * over_rank * over_rank
                    },
                    rank: RUNS * rank,
                    runs_with_nees: RUNS,
                    squared_state: if record.reads_truth {
                        memory[rows.squared_state].total()
                    } else {
                        0.0
                    },
                };
                sums.write_to(&mut record.sums[index.recorded_sums(g)]);
            }
        }
        if record.is_recorded {
            for (sum, part) in record.sums[index.error_sums()].iter_mut().zip(error) {
                *sum = part.total();
            }
        }
        true
    }

    /// Stops counting the runs whose filter reports a failure, or whose numbers have diverged.
    #[inline(always)]
    fn drop_failed_runs(&mut self, record: &StepRecord, memory: &[Lane], squared_error: &Lane) {
        let all_states = &record.report.groups[0];
        let reported_mse = &memory[all_states.reported_mse].0;
        let whitened_error = &memory[all_states.whitened_error].0;
        let failure = &memory[record.report.failure].0;
        let size = lane!(run => {
            squared_error.0[run]
                + reported_mse[run].abs()
                + whitened_error[run]
                + failure[run] * DIVERGED
        });
        // A NaN fails this comparison too.
        let fails = lane!(run => if size.0[run] < DIVERGED { 0.0 } else { self.alive.0[run] });
        if fails.total() > 0.0 {
            self.note_failures(record, memory, &fails);
        }
    }

    #[cold]
    fn note_failures(&mut self, record: &StepRecord, memory: &[Lane], fails: &Lane) {
        let report = record.report;
        for lane in (0..LANES).filter(|&lane| fails.0[lane] != 0.0) {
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
