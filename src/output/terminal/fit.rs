//! Prints how well each filter fits recorded data.

use std::io::{self, Write};

use super::heading::print_title;
use super::table::print_table;
use crate::data::{Data, Matched};
use crate::experiment::Experiment;
use crate::montecarlo::Verdict;
use crate::output::tables::{Cell, Column, fit, switches};
use crate::output::words::{listed_briefly, log_likelihood};
use crate::study::FilterResult;
use crate::text::printable;

const LOG_LIKELIHOOD: Column<fn(&fit::Row) -> Cell> = Column {
    name: "log-likelihood",
    value: |row| match row.totals.log_likelihood() {
        Some(value) => Cell::Text(log_likelihood(value)),
        None => Cell::Number(None),
    },
};

/// Prints the fit to the data.
pub fn print(
    out: &mut dyn Write,
    experiment: &Experiment,
    data: &Data,
    matched: &Matched,
    result: &FilterResult,
) -> io::Result<()> {
    print_title(out, experiment)?;
    write!(out, "{}.", printable(&data.in_words(result.rows)))?;
    let separator = if data.is_merged() { '\n' } else { ' ' };
    for remark in &result.remarks {
        write!(out, "{separator}{remark}")?;
    }
    writeln!(out, "\n")?;
    let columns = [
        fit::FILTER,
        LOG_LIKELIHOOD,
        fit::MEAN_NIS.headed("mean NIS"),
        fit::WHITENESS_P.headed("whiteness p"),
        fit::RMSE.headed("RMSE"),
        fit::SMOOTHED_RMSE.headed("smoothed"),
        fit::VERDICT,
        fit::WHITE,
    ];
    let rows = fit::rows(experiment, &result.totals);
    print_table(out, &columns, &rows, 1..6)?;
    super::switches::print(
        out,
        &switches::rows_of_recording(experiment, &result.totals),
    )?;
    let lacking = on_lacking_states(experiment, matched);
    if !lacking.is_empty() {
        writeln!(out, "\n{}", lacking.join("\n"))?;
    }
    let is_unknown = |row: &fit::Row| row.totals.verdict() == Some(Verdict::Unknown);
    if rows.iter().any(is_unknown) {
        writeln!(
            out,
            "\nAn unknown verdict means that there are too few rows to tell."
        )?;
    }
    Ok(())
}

/// Names the true states in the data that a filter's RMSE leaves out.
pub fn on_lacking_states(experiment: &Experiment, matched: &Matched) -> Vec<String> {
    let mut sentences = Vec::new();
    for filter in &experiment.filters {
        let is_left_out = |entry| {
            matched.truths.contains(&entry) && filter.spec.of_truth.entries[entry].is_none()
        };
        let left_out = experiment.states().names_where(is_left_out);
        if !left_out.is_empty() {
            sentences.push(format!(
                "The RMSE of {} leaves out {}, which that filter lacks.",
                filter.name(),
                listed_briefly(&left_out)
            ));
        }
    }
    sentences
}
