//! What a filter reports after each step, and where that stands in a batch's memory.

use std::ops::Range;

use crate::analysis::ExactStep;
use crate::formula::LinearMap;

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
    pub reported_mse: f64,
    /// This is the rank of the reported covariance.
    pub rank: usize,
}

/// Shared gains tell this of one group at one step, without any run.
#[derive(Clone, Copy)]
pub struct AnalyticStep {
    pub reported_mse: f64,
    /// This is the rank of the reported covariance.
    pub rank: usize,
    pub exact: Option<ExactStep>,
}
