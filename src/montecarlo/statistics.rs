//! Sums over runs. They merge along one fixed binary tree of batches, so that their bits do not
//! depend on the threads, and the memory does not grow with the runs.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::layout::Layout;
use super::quantiles::{ABSENT, KEYS_OF_A_CELL, key};
use crate::formula::{LANES, Lane};
use crate::model::Experiment;
use crate::outcome::{Cause, Failure};

/// A run whose squared error passes this has diverged, and its square would soon overflow.
const DIVERGED: f64 = 1e140;
const NAMED_RUNS: usize = 20;

/// Where each sum stands in one flat list, step after step and filter after filter.
///
/// Every step holds the number of runs and each group's squared error. A recorded step adds each
/// group's [`Detail`], and the error's components.
#[derive(Clone, Copy)]
pub struct Index {
    pub steps: usize,
    record_every: usize,
    pub filters: usize,
    pub groups: usize,
    components: usize,
}

pub enum Detail {
    FourthPower,
    Claim,
    Nees,
    Rank,
    /// Runs whose claim has any rank, and so a NEES.
    Ranked,
}
const DETAILS: usize = 5;

impl Index {
    pub fn new(experiment: &Experiment, layout: &Layout) -> Self {
        let Experiment { steps, record_every, .. } = *experiment;
        Self {
            steps,
            record_every,
            filters: experiment.filters.len(),
            groups: experiment.groups.len(),
            components: layout.error.len(),
        }
    }

    pub fn is_recorded(&self, step: usize) -> bool {
        self.record_every == 1 || step == 1 || step == self.steps || step.is_multiple_of(self.record_every)
    }

    pub fn recorded_steps(&self) -> Vec<usize> {
        (1..=self.steps).filter(|&step| self.is_recorded(step)).collect()
    }

    /// Verdicts leave out the first half, where the start still shows.
    pub fn is_judged(&self, step: usize) -> bool {
        step > self.steps / 2
    }

    /// Filters times groups.
    pub fn cells(&self) -> usize {
        self.filters * self.groups
    }

    /// Of one place.
    pub fn size(&self, recorded: bool) -> usize {
        1 + self.groups + if recorded { DETAILS * self.groups + self.components } else { 0 }
    }

    /// How many of the first `steps` steps are recorded.
    pub fn recorded(&self, steps: usize) -> usize {
        let is_extra = |step: usize| !step.is_multiple_of(self.record_every);
        steps / self.record_every
            + usize::from(steps >= 1 && is_extra(1))
            + usize::from(steps == self.steps && steps > 1 && is_extra(steps))
    }

    /// How many sums the first `steps` steps have.
    pub fn length(&self, steps: usize) -> usize {
        let recorded = self.recorded(steps);
        self.filters * (recorded * self.size(true) + (steps - recorded) * self.size(false))
    }

    pub fn place(&self, step: usize, filter: usize) -> std::ops::Range<usize> {
        let size = self.size(self.is_recorded(step));
        let start = self.length(step - 1) + filter * size;
        start..start + size
    }

    /// Within one place.
    pub fn detail(&self, group: usize, detail: Detail) -> usize {
        1 + self.groups + DETAILS * group + detail as usize
    }

    pub fn first_component(&self) -> usize {
        1 + self.groups + DETAILS * self.groups
    }
}

/// What one filter's runs in a batch have gathered so far.
#[derive(Clone)]
pub struct Progress {
    first_run: u64,
    /// 1 for a run that counts, 0 for one that has failed or that only fills the batch.
    alive: Lane,
    squared_error: Lane,
    /// For each group, over the judged steps: squared error, claim, NEES, steps with a NEES.
    judged: Vec<[Lane; 4]>,
    pub failures: Vec<Failure>,
}

#[inline(always)]
fn add(sum: &mut Lane, more: &Lane) {
    sum.0.iter_mut().zip(&more.0).for_each(|(sum, more)| *sum += more);
}

impl Progress {
    /// `first_run` counts from 0.
    pub fn new(experiment: &Experiment, first_run: u64) -> Self {
        let alive = Lane(from_fn(|lane| f64::from(first_run + (lane as u64) < experiment.runs)));
        Self {
            first_run,
            alive,
            squared_error: Lane::ZERO,
            judged: vec![[Lane::ZERO; 4]; experiment.groups.len()],
            failures: Vec::new(),
        }
    }

    #[cold]
    fn fail(&mut self, step: usize, layout: &Layout, memory: &[Lane], sound: &[bool; LANES], reads_truth: bool) {
        for (lane, &is_sound) in sound.iter().enumerate() {
            if self.alive.0[lane] == 0.0 || is_sound {
                continue;
            }
            let truth = layout.state.clone().chain(layout.measurement.clone());
            let is_lost = reads_truth && truth.into_iter().any(|row| !memory[row].0[lane].is_finite());
            let cause = if is_lost { Cause::TruthNotFinite } else { Cause::from_code(memory[layout.fault].0[lane]) };
            self.alive.0[lane] = 0.0;
            self.failures.push(Failure { run: self.first_run + lane as u64 + 1, step, cause });
        }
    }

    /// Takes in the report that the filter has just left in `memory`. `sums` is this step's place, and a recorded step fills `keys` too.
    #[inline(always)]
    pub fn record(
        &mut self,
        context: (&Experiment, &Layout, &Index),
        step: usize,
        reads_truth: bool,
        memory: &[Lane],
        (sums, keys): (&mut [f64], &mut [u32]),
    ) {
        let (experiment, layout, index) = context;
        let (error, claims) = (&memory[layout.error.clone()], &memory[layout.claims.clone()]);
        let all = Lane::sum_of_squares(error);
        let (fault, undetermined) = (&memory[layout.fault].0, &memory[layout.undetermined].0);
        let size = Lane(from_fn(|run| all.0[run] + claims[0].0[run].abs() + claims[1].0[run] + fault[run] * DIVERGED));
        if Lane(from_fn(|run| if size.0[run] < DIVERGED { 0.0 } else { self.alive.0[run] })).total() > 0.0 {
            self.fail(step, layout, memory, &size.0.map(|size| size < DIVERGED), reads_truth);
        }
        let alive = Lane(from_fn(|run| if undetermined[run] != 0.0 { 0.0 } else { self.alive.0[run] }));
        let counted = |lane: &Lane| Lane(from_fn(|run| if alive.0[run] != 0.0 { lane.0[run] } else { 0.0 }));
        let (recorded, judged, width) = (index.is_recorded(step), index.is_judged(step), layout.width());
        sums[0] = alive.total();
        add(&mut self.squared_error, &counted(&all));
        for (g, (group, claims)) in experiment.groups.iter().zip(claims.chunks_exact(3)).enumerate() {
            let squared = counted(&if g == 0 {
                all
            } else {
                Lane::sum_of_squares(group.states.iter().flat_map(|state| &error[width * state..][..width]))
            });
            sums[1 + g] = squared.total();
            if !recorded && !judged {
                continue;
            }
            let (claim, rank) = (counted(&claims[0]), counted(&claims[2]));
            let ranked = Lane(from_fn(|run| if rank.0[run] > 0.0 { 1.0 } else { 0.0 }));
            let nees = Lane(from_fn(|run| claims[1].0[run] / rank.0[run]));
            let nees = Lane(from_fn(|run| if rank.0[run] > 0.0 { nees.0[run] } else { 0.0 }));
            if judged {
                self.judged[g]
                    .iter_mut()
                    .zip([&squared, &claim, &nees, &ranked])
                    .for_each(|(sum, more)| add(sum, more));
            }
            if recorded {
                let keys = &mut keys[g * KEYS_OF_A_CELL..][..KEYS_OF_A_CELL];
                keys.copy_from_slice(&from_fn::<_, LANES, _>(|run| {
                    if alive.0[run] != 0.0 { key(squared.0[run]) } else { ABSENT }
                }));
                let details = [&Lane::sum_of_squares([&squared]), &claim, &nees, &rank, &ranked];
                sums[index.detail(g, Detail::FourthPower)..]
                    .iter_mut()
                    .zip(details)
                    .for_each(|(sum, lane)| *sum = lane.total());
            }
        }
        if recorded {
            sums[index.first_component()..].iter_mut().zip(error).for_each(|(sum, lane)| *sum = counted(lane).total());
        }
    }

    pub fn finish(mut self) -> RunTotals {
        self.failures.sort_by_key(|failure| failure.run);
        let moments = |[error, claim, nees, ranked]: &[Lane; 4]| {
            let mut moments = Moments::default();
            for lane in (0..LANES).filter(|&lane| self.alive.0[lane] != 0.0) {
                let (error, claim) = (error.0[lane], claim.0[lane]);
                let (has_nees, nees) =
                    if ranked.0[lane] > 0.0 { (1.0, nees.0[lane] / ranked.0[lane]) } else { (0.0, 0.0) };
                add_sums(
                    &mut moments,
                    &[1.0, error, claim, error * error, claim * claim, error * claim, has_nees, nees, nees * nees],
                );
            }
            moments
        };
        let mut totals = RunTotals {
            failed: self.failures.len() as u64,
            squared_error: self.squared_error.total(),
            heaviest: self.squared_error.0.into_iter().zip(self.first_run + 1..).collect(),
            judged: self.judged.iter().map(moments).collect(),
            failures: self.failures,
        };
        totals.trim();
        totals
    }
}

/// Over the runs that did not fail, with e and c a run's squared error and claim in the judged
/// steps, and m its mean NEES: the sums of 1, e, c, e^2, c^2, e c, and of 1, m, m^2.
pub type Moments = [f64; 9];

/// What is known of one filter's whole runs.
#[derive(Serialize, Deserialize)]
pub struct RunTotals {
    pub failed: u64,
    pub failures: Vec<Failure>,
    pub squared_error: f64,
    /// Squared errors with their runs, the largest first.
    pub heaviest: Vec<(f64, u64)>,
    pub judged: Vec<Moments>,
}

impl RunTotals {
    fn trim(&mut self) {
        self.heaviest.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.heaviest.truncate(NAMED_RUNS);
        self.failures.truncate(NAMED_RUNS);
    }
}

pub fn add_sums(sums: &mut [f64], more: &[f64]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

/// The statistics of a range of batches.
#[derive(Default, Serialize, Deserialize)]
pub struct Tally {
    pub sums: Vec<f64>,
    /// The same for the smoothers, if there are any.
    pub smoothed: Vec<f64>,
    /// For each filter; empty until the last step.
    pub runs: Vec<RunTotals>,
}

impl Tally {
    /// With the range that follows it.
    pub fn merge(mut self, later: Tally) -> Tally {
        add_sums(&mut self.sums, &later.sums);
        add_sums(&mut self.smoothed, &later.smoothed);
        for (totals, later) in self.runs.iter_mut().zip(later.runs) {
            totals.failed += later.failed;
            totals.failures.extend(later.failures);
            totals.squared_error += later.squared_error;
            totals.heaviest.extend(later.heaviest);
            totals.judged.iter_mut().zip(&later.judged).for_each(|(moments, later)| add_sums(moments, later));
            totals.trim();
        }
        self
    }
}
