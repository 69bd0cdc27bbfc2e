//! The kinds of sum that a simulation keeps over its runs.
//!
//! A new kind is a field of one of the first five structs. The compiler then points to the places
//! in `accumulator` that must compute it. Its place in memory and in the stored files follows.

use super::divergence::Divergence;
use super::named::{NamedFields, named_fields};
use super::outcome::Failure;
use crate::formula::Lane;

/// So many of the failed runs, and of the heaviest, are kept by number.
const NAMED_RUNS: usize = 20;

named_fields! {
    type Value = f64;
    /// Every step has these sums over the runs, for each filter and group.
    pub struct StepSums {
        pub squared_error: f64,
    }
}

named_fields! {
    type Value = f64;
    /// A recorded step has these as well.
    pub struct RecordedSums {
        /// This sums the squares of the squared errors.
        pub fourth_power: f64,
        pub reported_mse: f64,
        pub nees: f64,
        /// A stored study may have NaN here, where the exact NEES makes this needless.
        pub nees_squared: f64,
        /// This sums the ranks of the reported covariances.
        pub rank: f64,
        /// A run has a NEES if that rank is above 0.
        pub runs_with_nees: f64,
        /// This sums the squares of the true states whose round-off enters the error.
        pub squared_state: f64,
    }
}

named_fields! {
    type Value = Lane;
    /// Each run has these sums over the steps that a verdict judges, for each filter and group.
    #[derive(Clone)]
    pub struct JudgedSums {
        pub squared_error: Lane,
        pub reported_mse: Lane,
        pub nees: Lane,
        pub steps_with_nees: Lane,
    }
}

named_fields! {
    type Value = f64;
    /// These are the moments of the [`JudgedSums`], summed over the runs that did not fail.
    ///
    /// `error` is a run's sum of squared errors, `reported` that of its reported MSEs, and `nees`
    /// its mean NEES.
    #[derive(Default)]
    pub struct JudgedMoments {
        pub runs: f64,
        pub error: f64,
        pub reported: f64,
        pub error_squared: f64,
        pub reported_squared: f64,
        pub error_times_reported: f64,
        pub runs_with_nees: f64,
        pub nees: f64,
        pub nees_squared: f64,
    }
}

named_fields! {
    type Value = f64;
    /// One filter has these sums with another, over the runs that both finish.
    ///
    /// `mse` is a run's own MSE over the steps that all filters have, and `product` is that times
    /// the other filter's.
    #[derive(Clone)]
    pub struct PairedMoments {
        pub runs: f64,
        pub mse: f64,
        pub product: f64,
    }
}

/// These totals are known of one filter once its runs have ended.
pub struct RunTotals {
    pub failed_runs: u64,
    /// These are the lowest-numbered of the failed runs.
    pub failures: Vec<Failure>,
    /// This is summed over all runs, steps and states.
    pub squared_error: f64,
    /// These runs have the largest errors, and the largest comes first.
    pub heaviest: Vec<RunError>,
    /// There is one for each group.
    pub judged: Vec<JudgedMoments>,
    /// Each group has one for each filter, this one included.
    pub paired: Vec<PairedMoments>,
}

/// This is one run's squared error, summed over all steps and states.
#[derive(Clone, Copy)]
pub struct RunError {
    pub run: u64,
    pub squared_error: f64,
}

/// These are all the sums over a range of batches.
#[derive(Default)]
pub struct BatchSums {
    /// A [`SumIndex`](super::index::SumIndex) tells where each of these stands.
    pub filtered: Vec<f64>,
    /// These are the same for the smoothers, if there are any.
    pub smoothed: Vec<f64>,
    /// There is one for each filter, once the last step has been taken.
    pub totals: Vec<RunTotals>,
    /// This too is known only then.
    pub divergence: Option<Divergence>,
}

/// Adds each of `more` to the sum in its place.
pub fn add_sums(sums: &mut [f64], more: &[f64]) {
    for (sum, more) in sums.iter_mut().zip(more) {
        *sum += more;
    }
}

impl JudgedMoments {
    pub(super) fn add(&mut self, more: &Self) {
        let mut sums = [0.0; Self::NAMES.len()];
        self.write_to(&mut sums);
        for (sum, more) in sums.iter_mut().zip(more.values()) {
            *sum += more;
        }
        *self = Self::from_values(&sums);
    }
}

impl PairedMoments {
    fn add(&mut self, more: &Self) {
        self.runs += more.runs;
        self.mse += more.mse;
        self.product += more.product;
    }
}

impl RunTotals {
    /// Sorts the heaviest runs, and shortens both lists of runs.
    pub(super) fn trim(&mut self) {
        self.heaviest
            .sort_by(|a, b| b.squared_error.total_cmp(&a.squared_error));
        self.heaviest.truncate(NAMED_RUNS);
        self.failures.truncate(NAMED_RUNS);
    }

    fn merge(&mut self, later: Self) {
        self.failed_runs += later.failed_runs;
        self.failures.extend(later.failures);
        self.squared_error += later.squared_error;
        self.heaviest.extend(later.heaviest);
        for (moments, later) in self.judged.iter_mut().zip(&later.judged) {
            moments.add(later);
        }
        for (moments, later) in self.paired.iter_mut().zip(&later.paired) {
            moments.add(later);
        }
        self.trim();
    }
}

impl BatchSums {
    /// Adds the sums of the batches that follow these.
    pub fn merged(mut self, later: Self) -> Self {
        add_sums(&mut self.filtered, &later.filtered);
        add_sums(&mut self.smoothed, &later.smoothed);
        for (totals, later) in self.totals.iter_mut().zip(later.totals) {
            totals.merge(later);
        }
        self.divergence = Divergence::joined(self.divergence, later.divergence);
        self
    }

    /// Takes in the sums of the same batches for the steps that follow.
    pub fn append_steps(&mut self, later: Self) {
        self.filtered.extend(later.filtered);
        self.smoothed = later.smoothed;
        self.totals = later.totals;
        self.divergence = later.divergence;
    }
}
