//! The section of `run` and `analyze`: each filter's error, step by step.

mod conclusions;
mod figures;
mod read;

use std::io;

use self::read::Group;
use super::indicators::{self, Runs};
use super::results::Results;
use super::section::{Section, TextTable};
use super::words::{NO_VALUE, shown};
use crate::output::coverage::on_nonlinear_groups;
use crate::output::tables::switches::shares_file;
use crate::output::words::steps_in_words;

/// Makes the section from `metrics.csv` and `summary.csv`, and from `ranking.csv` and
/// `steady_state.csv` where there are any.
pub fn section(results: &Results) -> io::Result<Section> {
    let groups = read::groups(results)?;
    let all_filters = results.record.filters.len();
    let mut section = Section::default();
    for group in &groups {
        section
            .conclusions
            .extend(conclusions::winner(group, all_filters));
        section.figures.push(figures::error_figure(results, group));
        section.figures.push(figures::nees_figure(results, group));
    }
    section.conclusions.extend(results.on_lacking_states());
    if results.record.command == "analyze" {
        let mut nonlinear = results.groups();
        nonlinear.retain(|group| results.record.coverage.is_nonlinear(group));
        section.conclusions.extend(on_nonlinear_groups(&nonlinear));
    }
    if let Some(first) = groups.first() {
        section.conclusions.push(conclusions::verdicts(&groups));
        section.conclusions.extend(conclusions::failures(first));
    }
    section.tables.push(table_of_findings(&groups));
    section.tables.push(table_of_errors(&groups));
    section
        .tables
        .extend(indicators::table_of_switches(results)?);
    let shares = |filter: &str| results.own_table(&shares_file(filter));
    section
        .figures
        .extend(indicators::figures(results, Runs::Many, &shares)?);
    Ok(section)
}

/// Makes the table of what the conclusions rest on. The verdict comes early, to show in any window.
fn table_of_findings(groups: &[Group]) -> TextTable {
    let mut table = TextTable::new(&[
        "filter",
        "group",
        "verdict",
        "overconfident at",
        "failed runs",
        "rank",
        "unit",
        "pooled RMSE",
        "gap to the best",
        "±",
    ]);
    let or_no_value = |text: Option<String>| text.unwrap_or(NO_VALUE.into());
    for group in groups {
        for entry in &group.entries {
            let standing = entry.standing.as_ref();
            let rank = standing.and_then(|standing| standing.rank);
            table.rows.push(vec![
                entry.filter.name.into(),
                group.name.into(),
                entry.verdict.clone(),
                or_no_value(steps_in_words(&entry.overconfident_steps)),
                or_no_value(group.is_simulated.then(|| entry.failed_runs.to_string())),
                or_no_value(rank.map(|rank| rank.to_string())),
                group.unit.unwrap_or(NO_VALUE).into(),
                or_no_value(standing.map(|standing| shown(standing.pooled_rmse))),
                or_no_value(standing.map(|standing| shown(standing.gap))),
                or_no_value(standing.map(|standing| shown(standing.gap_se))),
            ]);
        }
    }
    table
}

fn table_of_errors(groups: &[Group]) -> TextTable {
    let mut table = TextTable::new(&[
        "filter",
        "group",
        "unit",
        "mean RMSE",
        "final RMSE",
        "±",
        "claimed",
        "exact",
        "median",
        "95th percentile",
    ]);
    for group in groups {
        for entry in &group.entries {
            let last = entry.last();
            table.rows.push(vec![
                entry.filter.name.into(),
                group.name.into(),
                group.unit.unwrap_or(NO_VALUE).into(),
                shown(entry.mean_rmse),
                shown(group.real_rmse(last)),
                shown(last.rmse_se),
                shown(last.predicted_rmse),
                shown(last.exact_rmse),
                shown(last.median_error),
                shown(last.p95_error),
            ]);
        }
    }
    table
}
