//! Divides the steps into windows, each with the shared gains that its steps need.
//!
//! Gains that were too many to keep are computed here again, one window at a time.

use std::ops::Range;

use rayon::prelude::*;

use super::compiled::CompiledExperiment;
use super::reduced::reduce;
use super::shared::{GAIN_BYTES, SharedFilter, SharedSteps};
use super::shared_step::SharedStep;

const MOST_STEPS: usize = 256;
/// The gains that are computed for one window take no more memory than this.
const WINDOW_BYTES: usize = GAIN_BYTES / 4;
const ALREADY_CHECKED: &str = "every step passed when the experiment was compiled";

/// A window is a range of steps that all batches of a group take before any goes further.
pub struct Window<'a> {
    pub steps: Range<usize>,
    /// Each filter has its gains for these steps. It has none as lanes, and fewer if its covariance
    /// overflows.
    pub gains: Vec<Vec<&'a SharedStep>>,
}

impl<'a> Window<'a> {
    /// Returns the gains of the filter of that index at a step, if it has any.
    pub fn gains_at(&self, filter: usize, step: usize) -> Option<&'a SharedStep> {
        self.gains[filter].get(step - self.steps.start).copied()
    }
}

/// Yields the windows in order.
pub struct Windows<'a> {
    compiled: &'a CompiledExperiment<'a>,
    steps_done: usize,
    length: usize,
    /// There is one for each filter whose gains are not kept, in the order of the filters.
    recomputed: Vec<RecomputedGains<'a>>,
}

/// This computes one filter's gains again.
struct RecomputedGains<'a> {
    filter: &'a SharedFilter,
    steps: SharedSteps<'a>,
    /// These are the gains of the latest window.
    latest: Vec<SharedStep>,
}

impl<'a> Windows<'a> {
    /// Starts after `steps_done` steps, with windows of at most `most_steps`.
    pub fn new(compiled: &'a CompiledExperiment<'a>, steps_done: usize, most_steps: usize) -> Self {
        let mut recomputed = Vec::new();
        let mut step_bytes = 0;
        for (index, filter) in compiled.filters.iter().enumerate() {
            if let Some(filter) = filter.shared()
                && filter.kept.is_none()
            {
                step_bytes += filter.step_bytes;
                recomputed.push(RecomputedGains {
                    filter,
                    steps: SharedSteps::new(compiled.experiment, index).expect(ALREADY_CHECKED),
                    latest: Vec::new(),
                });
            }
        }
        recomputed.par_iter_mut().for_each(|gains| {
            for _ in gains.filter.reached(0..steps_done) {
                gains.steps.next(&compiled.layout).expect(ALREADY_CHECKED);
            }
        });
        let affordable = WINDOW_BYTES / step_bytes.max(1);
        Self {
            compiled,
            steps_done,
            length: affordable.min(most_steps).clamp(1, MOST_STEPS),
            recomputed,
        }
    }

    /// Makes the next window, unless the last step has been taken.
    pub fn next(&mut self) -> Option<Window<'_>> {
        let compiled = self.compiled;
        let end = compiled.experiment.steps.min(self.steps_done + self.length);
        let positions = self.steps_done..end;
        if positions.is_empty() {
            return None;
        }
        self.steps_done = end;

        self.recomputed.par_iter_mut().for_each(|gains| {
            gains.latest.clear();
            for _ in gains.filter.reached(positions.clone()) {
                let step = gains.steps.next(&compiled.layout).expect(ALREADY_CHECKED);
                gains.latest.extend(step);
            }
        });
        if compiled.samples_reduced {
            let latest = self.recomputed.iter_mut().map(|gains| &mut gains.latest);
            reduce(latest, &compiled.layout.measurement_noise);
        }

        let mut recomputed = self.recomputed.iter();
        let mut gains = Vec::new();
        for filter in &compiled.filters {
            let Some(filter) = filter.shared() else {
                gains.push(Vec::new());
                continue;
            };
            gains.push(filter.kept_steps(positions.clone()).unwrap_or_else(|| {
                Vec::from_iter(&recomputed.next().expect("they are recomputed").latest)
            }));
        }
        Some(Window {
            steps: positions.start + 1..positions.end + 1,
            gains,
        })
    }
}
