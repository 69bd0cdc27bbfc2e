//! What a filter reports after each step, and where that stands in a batch's memory.

use std::ops::Range;

use fearless_simd::Simd;

use crate::analysis::ExactStep;
use crate::formula::{Lane, LinearMap, lane};
use crate::linalg::tolerance::UNBOUNDED_NEES;

/// These rows hold the report of the filter that has just taken its step.
pub struct ReportRows {
    /// One state takes so many rows of the error.
    pub parts: usize,
    /// The errors of the truth's axes come first, and then those of the derived quantities.
    pub error: Range<usize>,
    pub groups: Vec<GroupRows>,
    /// This holds the code of a failure, or 0.
    pub failure: usize,
    /// This is not zero where the filter has no estimate yet.
    pub is_undetermined: usize,
    /// These have room for the tallies of any filter.
    pub tallies: Range<usize>,
    /// These two hold the truth, which may be to blame for a failure.
    pub state: Range<usize>,
    pub measurement: Range<usize>,
}

/// These rows hold the report on one group of states.
pub struct GroupRows {
    pub reported_mse: usize,
    /// This is the squared norm of the whitened error: the NEES times the rank.
    pub whitened_error: usize,
    /// This is the rank of the reported covariance, and at least 1 unless the error is round-off.
    pub rank: usize,
    /// This is the squared norm of those true states that have any variance, or of all if none has.
    /// A filter that carries its error leaves it unwritten.
    pub squared_state: usize,
}

/// With shared gains, this part of a report is the same in every run.
#[derive(Clone)]
pub struct SharedReport {
    pub is_determined: bool,
    /// There is none for a group that the filter does not cover, or that is a nonlinear function.
    pub groups: Vec<Option<SharedGroup>>,
}

/// This is the shared report on one group of states.
#[derive(Clone)]
pub struct SharedGroup {
    /// This whitens the group's error, if the reported covariance is right.
    pub whitener: LinearMap,
    /// A singular covariance has this map. Where its result has a norm above 1, the error lies in a
    /// direction without variance.
    pub unclaimed: Option<Box<LinearMap>>,
    /// A group of one entry with a variance has its reciprocal here, which does the whitener's work.
    pub precision: Option<f64>,
    pub reported_mse: f64,
    /// This is the rank of the reported covariance.
    pub rank: usize,
}

impl SharedGroup {
    /// Computes the squared norm of the whitened error that stands in `memory`.
    #[inline(always)]
    pub fn whitened_error<S: Simd>(&self, simd: S, memory: &[Lane]) -> Lane {
        let claimed = self.whitener.squared_norm(simd, memory);
        let Some(map) = &self.unclaimed else {
            return claimed;
        };
        let unclaimed = map.squared_norm(simd, memory);
        let unbounded = UNBOUNDED_NEES * self.rank.max(1) as f64;
        lane!(run => if unclaimed.0[run] > 1.0 { unbounded } else { claimed.0[run] })
    }
}

/// Shared gains tell this of one group at one step, without any run.
#[derive(Clone, Copy)]
pub struct AnalyticStep {
    pub reported_mse: f64,
    /// This is the rank of the reported covariance.
    pub rank: usize,
    pub exact: Option<ExactStep>,
}
