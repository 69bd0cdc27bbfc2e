//! `ranking.csv` has a row for each group and filter, with each group's best filter first.

use super::column::{Cell, columns};
use crate::experiment::Experiment;
use crate::montecarlo::{Outcome, OverallMetrics, Verdict};
use crate::output::words::INCOMPARABLE;

pub const FILE: &str = "ranking.csv";

/// A row is one filter's place in one group of states.
pub struct Row<'a> {
    group: &'a str,
    pub filter: &'a str,
    pub overall: &'a OverallMetrics,
    pub failed_runs: u64,
    /// This says why it has no rank, and is otherwise empty.
    pub reason: &'static str,
}

columns! {
    COLUMNS: fn(&Row) -> Cell;
    GROUP = "group", |row| row.group.into();
    FILTER = "filter", |row| row.filter.into();
    RANK = "rank", |row| rank_cell(row.overall.rank);
    POOLED_RMSE = "pooled_rmse", |row| row.overall.pooled_rmse.into();
    GAP = "gap", |row| row.overall.gap.into();
    GAP_SE = "gap_se", |row| row.overall.gap_se.into();
    RANK_WITHOUT_YARDSTICKS = "rank_without_yardsticks",
        |row| rank_cell(row.overall.rank_without_yardsticks);
    REASON = "reason", |row| row.reason.into();
}

pub(super) fn rank_cell(rank: Option<f64>) -> Cell {
    Cell::Count(rank.map(|rank| rank as u64))
}

/// Lists the rows of one group by rank. Filters without any come last.
pub fn rows<'a>(experiment: &'a Experiment, outcome: &'a Outcome, group: usize) -> Vec<Row<'a>> {
    let mut rows = Vec::new();
    for (index, (filter, found)) in experiment.filters.iter().zip(&outcome.filters).enumerate() {
        rows.push(Row {
            group: &experiment.groups[group].name,
            filter: filter.name(),
            overall: &found.groups[group].overall,
            failed_runs: found.failed_runs,
            reason: reason(experiment, outcome, index, group),
        });
    }
    rows.sort_by_key(|row| row.overall.rank.map_or(usize::MAX, |rank| rank as usize));
    rows
}

fn reason(experiment: &Experiment, outcome: &Outcome, filter: usize, group: usize) -> &'static str {
    let found = &outcome.filters[filter].groups[group];
    let mut all = outcome.filters.iter().map(|filter| &filter.groups[group]);
    if found.overall.rank.is_some() {
        ""
    } else if !experiment.is_comparable(group) {
        INCOMPARABLE
    } else if outcome.divergence.is_some() {
        "the true state diverges"
    } else if found.verdict == Verdict::Failed {
        "there is no final estimate"
    } else if experiment.groups[group].derived.is_some() && found.overall.mean_rmse.is_none() {
        if outcome.runs == 0 {
            "only a simulation finds the error of a nonlinear quantity"
        } else {
            "the quantity is not finite in some run"
        }
    } else if all.any(|found| !found.round_off_steps.is_empty()) {
        "errors are lost in the round-off of the true state"
    } else {
        "no step has an estimate of every filter, or an earlier version stored the runs"
    }
}
