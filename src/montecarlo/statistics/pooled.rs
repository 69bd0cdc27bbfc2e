//! Each run's error over the steps at which all filters have an estimate, for the ranking.
//!
//! Whether a step counts is known only when every filter has taken it. So the latest step's errors
//! wait beside the sums, and join them one step later.

use fearless_simd::Simd;

use super::accumulator::Accumulator;
use super::runs::Runs;
use super::sums::PairedMoments;
use crate::formula::{LANES, Lane, lane};

/// This says of each run of a batch whether something holds.
pub type RunFlags = [bool; LANES];

const NO_RUNS: RunFlags = [false; LANES];

/// These are one filter's sums over the common steps of each run in a batch.
#[derive(Clone)]
pub struct PooledErrors {
    groups: Vec<GroupErrors>,
    /// So many steps are not in the sums.
    pub steps_left_out: Lane,
    /// The filter has had no estimate so far.
    pub awaits_estimate: RunFlags,
    /// It has none at the latest step, although it has not failed.
    lacks_estimate: RunFlags,
}

/// These are the squared errors of one group of states.
#[derive(Clone)]
struct GroupErrors {
    earlier: Lane,
    latest: Lane,
}

impl PooledErrors {
    /// Starts before step 1.
    pub fn new(groups: usize) -> Self {
        Self::with_sums(&vec![Lane::ZERO; groups], Lane::ZERO, [true; LANES])
    }

    /// Goes on between two steps, from what [`sums`](Self::sums) gave.
    pub fn with_sums(sums: &[Lane], steps_left_out: Lane, awaits_estimate: RunFlags) -> Self {
        let groups = sums.iter().map(|&earlier| GroupErrors {
            earlier,
            latest: Lane::ZERO,
        });
        Self {
            groups: groups.collect(),
            steps_left_out,
            awaits_estimate,
            lacks_estimate: NO_RUNS,
        }
    }

    /// Lists each group's sums, between two steps.
    pub fn sums(&self) -> Vec<Lane> {
        let sum = |group: &GroupErrors| lane!(run => group.earlier.0[run] + group.latest.0[run]);
        self.groups.iter().map(sum).collect()
    }

    /// Takes in a group's squared errors at the next step.
    #[inline(always)]
    pub(super) fn push<S: Simd>(&mut self, simd: S, group: usize, squared_error: Runs<S>) {
        let group = &mut self.groups[group];
        Runs::load(simd, &group.latest).add_to(&mut group.earlier);
        squared_error.store(&mut group.latest);
    }

    /// Notes the runs that are `alive` but have no estimate that `counts` at this step.
    #[cold]
    pub(super) fn note_missing_estimates(&mut self, alive: &Lane, counts: &Lane) {
        for run in 0..LANES {
            self.lacks_estimate[run] = alive.0[run] != counts.0[run];
        }
    }

    fn leave_out_earlier_steps(&mut self, run: usize, step: usize) {
        self.steps_left_out.0[run] = (step - 1) as f64;
        for group in &mut self.groups {
            group.earlier.0[run] = 0.0;
        }
    }

    fn leave_out_latest_step(&mut self, run: usize) {
        self.steps_left_out.0[run] += 1.0;
        for group in &mut self.groups {
            group.latest.0[run] = 0.0;
        }
    }
}

/// Decides in which runs a step counts, once all filters have taken it.
#[inline(always)]
pub fn keep_common_steps(filters: &mut [Accumulator], step: usize) {
    let is_usual = |filter: &Accumulator| {
        filter.pooled.awaits_estimate == NO_RUNS && filter.pooled.lacks_estimate == NO_RUNS
    };
    if !filters.iter().all(is_usual) {
        for run in 0..LANES {
            keep_common_steps_of_run(filters, step, run);
        }
    }
}

/// The steps before a filter's first estimate are left out only when that estimate comes. A filter
/// that never has one thus costs the others nothing.
#[cold]
fn keep_common_steps_of_run(filters: &mut [Accumulator], step: usize, run: usize) {
    let mut some_filter_starts = false;
    let mut some_filter_pauses = false;
    for filter in filters.iter_mut() {
        let pooled = &mut filter.pooled;
        if std::mem::take(&mut pooled.lacks_estimate[run]) {
            some_filter_pauses |= !pooled.awaits_estimate[run];
        } else if std::mem::take(&mut pooled.awaits_estimate[run]) {
            some_filter_starts |= filter.alive.0[run] != 0.0;
        }
    }
    for filter in filters {
        if some_filter_starts {
            filter.pooled.leave_out_earlier_steps(run, step);
        }
        if some_filter_pauses {
            filter.pooled.leave_out_latest_step(run);
        }
    }
}

/// These are one filter's finished runs in a batch.
pub struct FinishedRuns {
    /// This is 1 for a run that has not failed and has some common step, and otherwise 0.
    counts: Lane,
    /// Each group has the MSE of each run that counts.
    mse: Vec<Lane>,
}

impl FinishedRuns {
    /// Ends a filter's runs after the last of so many steps.
    pub fn new(filter: &Accumulator, steps: usize) -> Self {
        let pooled = &filter.pooled;
        let common_steps = lane!(run => steps as f64 - pooled.steps_left_out.0[run]);
        let counts = lane!(run => {
            let has_steps = common_steps.0[run] > 0.0 && !pooled.awaits_estimate[run];
            if has_steps { filter.alive.0[run] } else { 0.0 }
        });
        let mean = |sum: &Lane| only(&counts, &lane!(run => sum.0[run] / common_steps.0[run]));
        Self {
            mse: pooled.sums().iter().map(mean).collect(),
            counts,
        }
    }

    /// Sums these runs together with those of each filter, for one group after the other.
    pub fn paired_with(&self, filters: &[FinishedRuns]) -> Vec<PairedMoments> {
        let mut moments = Vec::new();
        for (group, mse) in self.mse.iter().enumerate() {
            for other in filters {
                moments.push(PairedMoments {
                    runs: only(&other.counts, &self.counts).total(),
                    mse: only(&other.counts, mse).total(),
                    product: lane!(run => mse.0[run] * other.mse[group].0[run]).total(),
                });
            }
        }
        moments
    }
}

/// Keeps the values of the runs that count, and gives the others 0.
fn only(counts: &Lane, values: &Lane) -> Lane {
    lane!(run => if counts.0[run] != 0.0 { values.0[run] } else { 0.0 })
}
