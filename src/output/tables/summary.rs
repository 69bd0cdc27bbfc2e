//! `summary.csv` has a row for each filter and group.

use super::column::{Cell, columns};
use crate::experiment::Experiment;
use crate::montecarlo::{GroupOutcome, Outcome};
use crate::output::words::{stretches_text, verdict_word};

pub const FILE: &str = "summary.csv";

/// A row is one group of states of one filter.
pub struct Row<'a> {
    pub filter: &'a str,
    pub group: &'a str,
    unit: Option<&'a str>,
    pub found: &'a GroupOutcome,
    /// An exact analysis has no number.
    failed_runs: Option<u64>,
}

columns! {
    COLUMNS: fn(&Row) -> Cell;
    FILTER = "filter", |row| row.filter.into();
    GROUP = "group", |row| row.group.into();
    MEAN_RMSE = "mean_rmse", |row| row.found.overall.mean_rmse.into();
    FINAL_RMSE = "final_rmse", |row| row.found.last().rmse.into();
    FINAL_PREDICTED_RMSE = "final_predicted_rmse", |row| row.found.last().predicted_rmse.into();
    FINAL_EXACT_RMSE = "final_exact_rmse", |row| row.found.last().exact_rmse.into();
    FAILED_RUNS = "failed_runs", |row| Cell::Count(row.failed_runs);
    VERDICT = "verdict", |row| verdict_word(row.found.verdict).into();
    OVERCONFIDENCE = "overconfidence", |row| row.found.overall.overconfidence.into();
    FINAL_MEDIAN_ERROR = "final_median_error", |row| row.found.last().median_error.into();
    FINAL_P95_ERROR = "final_p95_error", |row| row.found.last().p95_error.into();
    FINAL_PCRB_RMSE = "final_pcrb_rmse", |row| row.found.last().pcrb_rmse.into();
    MEAN_SMOOTHED_RMSE = "mean_smoothed_rmse", |row| row.found.overall.mean_smoothed_rmse.into();
    OVERCONFIDENT_STEPS = "overconfident_steps",
        |row| Cell::Text(stretches_text(&row.found.overconfident_steps));
    UNIT = "unit", |row| row.unit.unwrap_or_default().into();
}

/// Makes the row of the filter and the group of these indices.
pub fn row<'a>(
    experiment: &'a Experiment,
    outcome: &'a Outcome,
    filter: usize,
    group: usize,
) -> Row<'a> {
    let found = &outcome.filters[filter];
    Row {
        filter: experiment.filters[filter].name(),
        group: &experiment.groups[group].name,
        unit: experiment.groups[group].unit.as_deref(),
        found: &found.groups[group],
        failed_runs: (outcome.runs > 0).then_some(found.failed_runs),
    }
}

/// Lists the rows of one filter after the other.
pub fn rows<'a>(experiment: &'a Experiment, outcome: &'a Outcome) -> Vec<Row<'a>> {
    let mut rows = Vec::new();
    for filter in 0..experiment.filters.len() {
        for group in 0..experiment.groups.len() {
            rows.push(row(experiment, outcome, filter, group));
        }
    }
    rows
}
