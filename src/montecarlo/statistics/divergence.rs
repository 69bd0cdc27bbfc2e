//! The runs in which the simulated system itself diverges, whatever the filters do.

use fearless_simd::Simd;

use super::report::ReportRows;
use super::runs::Runs;
use crate::formula::{LANES, Lane};
use crate::linalg::tolerance::DIVERGED_STATE;

/// The true state diverges in some runs.
#[derive(Clone, Copy, Debug)]
pub struct Divergence {
    pub runs: u64,
    /// This is the lowest-numbered of them.
    pub first: DivergedRun,
}

/// By this step of this run, the state of this index has diverged. Runs and steps count from 1.
#[derive(Clone, Copy, Debug)]
pub struct DivergedRun {
    pub run: u64,
    pub step: usize,
    pub state: usize,
}

impl Divergence {
    /// Sums up a batch's diverged runs, if it has any.
    pub fn of(runs: &[DivergedRun]) -> Option<Self> {
        Some(Self {
            runs: runs.len() as u64,
            first: *runs.iter().min_by_key(|diverged| diverged.run)?,
        })
    }

    /// Joins what some batches have found with what those after them have.
    pub(super) fn joined(earlier: Option<Self>, later: Option<Self>) -> Option<Self> {
        let mut all = earlier.or(later)?;
        all.runs = earlier.iter().chain(&later).map(|part| part.runs).sum();
        Some(all)
    }
}

/// Finds a state that has diverged in the run of that lane, if there is one.
pub(super) fn diverged_state(report: &ReportRows, memory: &[Lane], lane: usize) -> Option<usize> {
    let has_diverged = |row: &Lane| row.0[lane].is_nan() || row.0[lane].abs() >= DIVERGED_STATE;
    let row = memory[report.state.clone()].iter().position(has_diverged)?;
    Some(row / report.parts)
}

/// Tells quickly that no run of a batch has a diverged state, which is nearly always so.
#[inline(always)]
pub fn is_far_from_diverging<S: Simd>(simd: S, report: &ReportRows, memory: &[Lane]) -> bool {
    let squares = Runs::splat(simd, 0.0).plus_squares(&memory[report.state.clone()]);
    squares.total() < DIVERGED_STATE * DIVERGED_STATE
}

/// Adds the runs whose state has just diverged, in the batch that follows `earlier_runs` of a study
/// of `all_runs`.
#[cold]
pub fn note_diverged_runs(
    diverged: &mut Vec<DivergedRun>,
    report: &ReportRows,
    memory: &[Lane],
    step: usize,
    earlier_runs: u64,
    all_runs: u64,
) {
    for (lane, run) in (0..LANES).zip(earlier_runs + 1..=all_runs) {
        if diverged.iter().all(|known| known.run != run)
            && let Some(state) = diverged_state(report, memory, lane)
        {
            diverged.push(DivergedRun { run, step, state });
        }
    }
}
