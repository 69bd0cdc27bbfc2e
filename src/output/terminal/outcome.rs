//! Prints the outcome of a run or an analysis.

use std::io::{self, Write};

use super::groups::{compared_group, has_numbers, on_omissions};
use super::heading::print_heading;
use super::judgement::judgement;
use super::table::print_table;
use crate::analysis::SteadyStateResult;
use crate::experiment::Experiment;
use crate::montecarlo::{Outcome, Verdict};
use crate::output::tables::{Cell, Column, ranking, steady, summary, switches};
use crate::output::winner::{self, Place};

/// Only the terminal's summary has this column.
const FINAL_RMSE_SE: Column<fn(&summary::Row) -> Cell> = Column {
    name: "+/-",
    value: |row| row.found.last().rmse_se.into(),
};

/// Prints the summary of each group and filter, a sentence on each filter, and the ranking.
pub fn print(out: &mut dyn Write, experiment: &Experiment, outcome: &Outcome) -> io::Result<()> {
    let is_simulated = outcome.runs > 0;
    let mut columns = vec![summary::FILTER, summary::GROUP];
    if experiment.groups.iter().any(|group| group.unit.is_some()) {
        columns.push(summary::UNIT);
    }
    let first_number = columns.len();
    columns.push(summary::MEAN_RMSE.headed("mean RMSE"));
    if outcome.is_smoothed {
        columns.push(summary::MEAN_SMOOTHED_RMSE.headed("mean smoothed"));
    }
    columns.extend([
        summary::FINAL_RMSE.headed("final RMSE"),
        FINAL_RMSE_SE,
        summary::FINAL_PREDICTED_RMSE.headed("claimed"),
        summary::FINAL_EXACT_RMSE.headed("exact"),
        summary::VERDICT,
    ]);
    let mut rows = Vec::new();
    for group in 0..experiment.groups.len() {
        for filter in 0..experiment.filters.len() {
            let row = summary::row(experiment, outcome, filter, group);
            let is_covered = row.found.verdict != Verdict::NotCovered;
            if is_covered && has_numbers(experiment, group, is_simulated) {
                rows.push(row);
            }
        }
    }

    print_heading(out, experiment, outcome.runs)?;
    print_table(out, &columns, &rows, first_number..columns.len() - 1)?;
    super::switches::print(out, &switches::rows(experiment, outcome))?;
    writeln!(out)?;
    for (filter, found) in experiment.filters.iter().zip(&outcome.filters) {
        let judgement = judgement(experiment, outcome, found);
        writeln!(out, "{} {judgement}", filter.name())?;
    }
    let omissions = on_omissions(experiment, is_simulated);
    if !omissions.is_empty() {
        writeln!(out, "\n{}", omissions.join("\n"))?;
    }
    if experiment.filters.len() > 1 {
        writeln!(out, "\n{}", ranking_sentences(experiment, outcome))?;
    }
    Ok(())
}

/// Prints each filter's steady state, after an empty line.
pub fn print_steady_states(
    out: &mut dyn Write,
    experiment: &Experiment,
    results: &[SteadyStateResult],
) -> io::Result<()> {
    let columns = [
        steady::FILTER.headed("steady state"),
        steady::PRIOR_VARIANCE.headed("prior variance"),
        steady::FILTERED_VARIANCE.headed("filtered variance"),
        steady::REAL_MSE.headed("real MSE"),
        steady::REASON.headed(""),
    ];
    writeln!(out)?;
    print_table(out, &columns, &steady::rows(experiment, results), 1..4)
}

/// Says what the ranking over all states shows, or else that of the first group in which the filters
/// have the same states.
fn ranking_sentences(experiment: &Experiment, outcome: &Outcome) -> String {
    let Some(group) = compared_group(experiment, outcome.runs > 0) else {
        return "No filter is ranked, since their states differ. Add a group of the states that \
                they share to [groups]."
            .into();
    };
    let rows = ranking::rows(experiment, outcome, group);
    let mut places = Vec::new();
    for row in &rows {
        let overall = row.overall;
        if let (Some(rank), Some(rmse)) = (overall.rank, overall.pooled_rmse) {
            places.push(Place {
                filter: row.filter,
                rank: rank as usize,
                rank_without_yardsticks: overall.rank_without_yardsticks.map(|rank| rank as usize),
                rmse,
                failed_runs: row.failed_runs,
            });
        }
    }
    if places.is_empty() {
        return format!("No filter is ranked, since {}.", rows[0].reason);
    }
    let what = match group {
        0 => "pooled RMSE".into(),
        _ => format!("pooled RMSE of {}", experiment.groups[group].name),
    };
    let unit = experiment.groups[group].unit.as_deref();
    winner::sentences(&places, &what, unit).join("\n")
}
