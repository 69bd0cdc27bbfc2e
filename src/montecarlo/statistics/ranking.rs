//! Ranks the filters by their pooled RMSE, and lets those share a rank that cannot be told apart.
//!
//! All filters meet the same data, so their errors rise and fall together. The standard error of a
//! difference takes that covariance in, and is often far smaller than that of either RMSE.

use super::outcome::{FilterOutcome, finite};
use super::sums::{PairedMoments, RunTotals};
use super::verdict::{EVIDENCE, widened};
use crate::experiment::Experiment;
use crate::linalg::tolerance::TIED_ERRORS;

/// A rival is a filter that takes part in a ranking.
#[derive(Clone, Copy)]
pub struct Rival {
    /// This is its index among all filters.
    pub filter: usize,
    pub rmse: f64,
    pub failed_runs: u64,
}

/// Rivals that cannot be told from their leader share a rank with it.
pub struct Tier {
    pub rank: usize,
    pub leader: Rival,
    /// The leader is one of these.
    pub members: Vec<Rival>,
}

/// Divides the rivals into tiers, with the best first.
///
/// `is_beyond_doubt` tells whether the higher RMSE of its first argument is more than chance.
pub fn tiers(rivals: &[Rival], is_beyond_doubt: &dyn Fn(&Rival, &Rival) -> bool) -> Vec<Tier> {
    let mut tiers = Vec::new();
    let mut rest = rivals.to_vec();
    while let Some(fewest) = rest.iter().map(|rival| rival.failed_runs).min() {
        let is_reliable = |rival: &Rival| !fails_more_often(rival.failed_runs, fewest);
        let reliable = rest.iter().copied().filter(is_reliable);
        let leader = reliable
            .min_by(|a, b| a.rmse.total_cmp(&b.rmse))
            .expect("some rival has the fewest failed runs");
        let is_level = |rival: &Rival| {
            rival.rmse <= leader.rmse * (1.0 + TIED_ERRORS) || !is_beyond_doubt(rival, &leader)
        };
        let rank = rivals.len() - rest.len() + 1;
        let members;
        (members, rest) =
            (rest.into_iter()).partition(|rival| is_reliable(rival) && is_level(rival));
        tiers.push(Tier {
            rank,
            leader,
            members,
        });
    }
    tiers
}

/// Finds a filter's rank, if it is in any of the tiers.
pub fn rank_in(tiers: &[Tier], filter: usize) -> Option<usize> {
    let has_filter = |tier: &&Tier| tier.members.iter().any(|rival| rival.filter == filter);
    tiers.iter().find(has_filter).map(|tier| tier.rank)
}

/// An RMSE leaves out the failed runs, which are the worst. So a single one counts against a filter
/// that has none. Other counts must differ by more than their Poisson scatter.
fn fails_more_often(failed_runs: u64, fewest: u64) -> bool {
    if fewest == 0 {
        return failed_runs > 0;
    }
    (failed_runs - fewest) as f64 > EVIDENCE * ((failed_runs + fewest) as f64).sqrt()
}

/// These are the paired sums of all filters, in one group of states.
pub struct PairedRuns<'a> {
    pub totals: &'a [RunTotals],
    pub group: usize,
}

impl PairedRuns<'_> {
    fn moments(&self, filter: usize, other: usize) -> &PairedMoments {
        &self.totals[filter].paired[self.group * self.totals.len() + other]
    }

    fn runs(&self, filter: usize) -> f64 {
        self.moments(filter, filter).runs
    }

    fn mse(&self, filter: usize) -> f64 {
        self.moments(filter, filter).mse / self.runs(filter)
    }

    pub fn rmse(&self, filter: usize) -> Option<f64> {
        finite(self.mse(filter).sqrt())
    }

    /// Estimates the covariance of two filters' pooled RMSEs, each as a share of its value. One
    /// run gives NaN.
    fn relative_covariance(&self, a: usize, b: usize) -> f64 {
        let pairs_of_runs = |filter| self.runs(filter) * (self.runs(filter) - 1.0);
        let pairs = (pairs_of_runs(a) * pairs_of_runs(b)).sqrt();
        if pairs == 0.0 {
            return f64::NAN;
        }
        let (mse_a, mse_b) = (self.mse(a), self.mse(b));
        if mse_a == 0.0 || mse_b == 0.0 {
            return 0.0;
        }
        let (of_a, of_b) = (self.moments(a, b), self.moments(b, a));
        let deviations =
            of_a.product / mse_a / mse_b - of_a.mse / mse_a - of_b.mse / mse_b + of_a.runs;
        // The delta method: a root varies by half the share that its square does.
        deviations / pairs / 4.0
    }

    /// Finds the standard error of the difference of two RMSEs, each scaled to the given size.
    fn difference_error(&self, a: usize, size_a: f64, b: usize, size_b: f64) -> Option<f64> {
        let variance = size_a * size_a * self.relative_covariance(a, a)
            + size_b * size_b * self.relative_covariance(b, b)
            - 2.0 * size_a * size_b * self.relative_covariance(a, b);
        Some(finite(variance)?.max(0.0).sqrt())
    }

    fn standard_error(&self, filter: usize) -> Option<f64> {
        let variance = finite(self.relative_covariance(filter, filter))?;
        Some(self.rmse(filter)? * variance.max(0.0).sqrt())
    }

    fn gap_error(&self, rival: &Rival, best: &Rival) -> Option<f64> {
        self.difference_error(rival.filter, rival.rmse, best.filter, best.rmse)
    }

    /// Judges the logarithms, as a verdict does. For a small gap that is the same as to judge the
    /// gap, and one wild run cannot hide a large gap behind its own variance.
    fn is_beyond_doubt(&self, rival: &Rival, best: &Rival) -> bool {
        let Some(error) = self.difference_error(rival.filter, 1.0, best.filter, 1.0) else {
            return false;
        };
        let runs = self.runs(rival.filter).min(self.runs(best.filter));
        (rival.rmse / best.rmse).ln() > widened(EVIDENCE, runs) * error
    }
}

/// Ranks the filters that have a pooled RMSE in that group. Without `runs` their errors are exact.
pub fn rank_group(
    experiment: &Experiment,
    filters: &mut [FilterOutcome],
    group: usize,
    runs: Option<&PairedRuns>,
) {
    let mut rivals = Vec::new();
    for (filter, found) in filters.iter().enumerate() {
        if let Some(rmse) = found.groups[group].overall.pooled_rmse {
            rivals.push(Rival {
                filter,
                rmse,
                failed_runs: found.failed_runs,
            });
        }
    }
    let is_beyond_doubt = |rival: &Rival, best: &Rival| {
        let has_no_error = |rival: &Rival| filters[rival.filter].groups[group].has_no_error();
        let is_round_off = has_no_error(rival) && has_no_error(best);
        !is_round_off && runs.is_none_or(|runs| runs.is_beyond_doubt(rival, best))
    };
    let of_all = tiers(&rivals, &is_beyond_doubt);
    let mut others = rivals.clone();
    others.retain(|rival| !experiment.filters[rival.filter].spec.is_yardstick);
    let of_others = tiers(&others, &is_beyond_doubt);

    for rival in &rivals {
        let best = &of_all[0].leader;
        let rank = |tiers| rank_in(tiers, rival.filter).map(|rank| rank as f64);
        let overall = &mut filters[rival.filter].groups[group].overall;
        overall.rank = rank(&of_all);
        overall.rank_without_yardsticks = rank(&of_others);
        overall.gap = Some(rival.rmse - best.rmse);
        if let Some(runs) = runs {
            overall.pooled_rmse_se = runs.standard_error(rival.filter);
            overall.gap_se = runs.gap_error(rival, best);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ranks filters of these RMSEs and failed runs, where a gap of over 0.1 is beyond doubt.
    fn ranks(filters: &[(f64, u64)]) -> Vec<usize> {
        let mut rivals = Vec::new();
        for (filter, &(rmse, failed_runs)) in filters.iter().enumerate() {
            rivals.push(Rival {
                filter,
                rmse,
                failed_runs,
            });
        }
        let tiers = tiers(&rivals, &|rival, best| rival.rmse > best.rmse + 0.1);
        let rank = |filter| rank_in(&tiers, filter).unwrap();
        (0..filters.len()).map(rank).collect()
    }

    #[test]
    fn filters_that_cannot_be_told_from_their_leader_share_its_rank() {
        let filters = [(1.08, 0), (1.0, 0), (1.16, 0), (1.2, 0), (2.0, 0)];
        assert_eq!(ranks(&filters), [1, 1, 3, 3, 5]);
    }

    #[test]
    fn failed_runs_count_before_the_error_unless_their_difference_is_chance() {
        assert_eq!(ranks(&[(1.0, 1), (30.0, 0)]), [2, 1]);
        assert_eq!(ranks(&[(1.0, 976), (2.0, 4)]), [2, 1]);
        assert_eq!(ranks(&[(1.0, 5), (2.0, 4)]), [1, 2]);
    }
}
