//! The filters' scores over all rows, as a table and as conclusions.

use std::io;

use crate::output::html::results::Results;
use crate::output::html::section::TextTable;
use crate::output::html::words::{FAILED, OVERCONFIDENT, UNKNOWN, list_or, list_verdicts, shown};
use crate::output::tables::fit;
use crate::output::words::LARGEST_WITH_DECIMALS;

/// These scores are one row of `fit.csv`. A score that the filter lacks is NaN.
pub struct Scores {
    filter: String,
    log_likelihood: f64,
    mean_nis: f64,
    whiteness_p: f64,
    rmse: f64,
    smoothed_rmse: f64,
    verdict: String,
    fails_whiteness: bool,
}

/// Reads the scores of the chosen filters.
pub fn read(results: &Results) -> io::Result<Vec<Scores>> {
    let mut table = results.table(fit::FILE)?;
    let filter = table.require(fit::FILTER.name)?;
    let verdict = table.require(fit::VERDICT.name)?;
    let white = table.require(fit::WHITE.name)?;
    let log_likelihood = table.require(fit::LOG_LIKELIHOOD.name)?;
    let mean_nis = table.require(fit::MEAN_NIS.name)?;
    let whiteness_p = table.require(fit::WHITENESS_P.name)?;
    let rmse = table.require(fit::RMSE.name)?;
    let smoothed_rmse = table.require(fit::SMOOTHED_RMSE.name)?;

    let chosen = results.filters();
    let mut all = Vec::new();
    while let Some(row) = table.next_row()? {
        if !chosen.iter().any(|chosen| chosen.name == row.text(filter)) {
            continue;
        }
        all.push(Scores {
            filter: row.text(filter).into(),
            log_likelihood: row.number(log_likelihood)?,
            mean_nis: row.number(mean_nis)?,
            whiteness_p: row.number(whiteness_p)?,
            rmse: row.number(rmse)?,
            smoothed_rmse: row.number(smoothed_rmse)?,
            verdict: row.text(verdict).into(),
            fails_whiteness: row.text(white) == "false",
        });
    }
    Ok(all)
}

pub fn table(all: &[Scores]) -> TextTable {
    let mut table = TextTable::new(&[
        "filter",
        "log-likelihood",
        "mean NIS",
        "whiteness p",
        "RMSE",
        "smoothed RMSE",
        "verdict",
    ]);
    for scores in all {
        let log_likelihood = if scores.log_likelihood.abs() < LARGEST_WITH_DECIMALS {
            format!("{:.2}", scores.log_likelihood)
        } else {
            shown(scores.log_likelihood)
        };
        table.rows.push(vec![
            scores.filter.clone(),
            log_likelihood,
            shown(scores.mean_nis),
            shown(scores.whiteness_p),
            shown(scores.rmse),
            shown(scores.smoothed_rmse),
            scores.verdict.clone(),
        ]);
    }
    table
}

/// Names the best filters, and then those with each kind of fault. The RMSEs are compared only if
/// they are all taken over the same states.
pub fn conclusions(all: &[Scores], have_same_states: bool) -> Vec<String> {
    let mut conclusions = Vec::new();
    if !have_same_states {
        conclusions
            .push("The filters' RMSEs cannot be compared, since their states differ.".into());
    } else if let Some(Scores { filter, rmse, .. }) = best(all, |scores| -scores.rmse) {
        let rmse = shown(*rmse);
        conclusions.push(format!(
            "On this one recording {filter} has the lowest RMSE against the true states: {rmse}, \
             over the rows at which it has an estimate."
        ));
    }
    if let Some(Scores { filter, .. }) = best(all, |scores| scores.log_likelihood) {
        conclusions.push(format!(
            "The data are most likely under the predictions of {filter}."
        ));
    }
    let overconfident = filters_where(all, |scores| scores.verdict == OVERCONFIDENT);
    let unknown = filters_where(all, |scores| scores.verdict == UNKNOWN);
    let coloured = filters_where(all, |scores| scores.fails_whiteness);
    let failed = filters_where(all, |scores| scores.verdict == FAILED);
    conclusions.extend([
        list_verdicts(&overconfident, &unknown),
        list_or(
            "Innovations that are not white",
            &coloured,
            "No filter fails the whiteness test.",
        ),
        list_or("Failed", &failed, "No filter failed."),
    ]);
    conclusions
}

/// Returns the filter of the greatest merit among those that did not fail. A filter without a rival
/// is not named.
fn best(all: &[Scores], merit: fn(&Scores) -> f64) -> Option<&Scores> {
    if all.len() < 2 {
        return None;
    }
    all.iter()
        .filter(|scores| merit(scores).is_finite() && scores.verdict != FAILED)
        .max_by(|a, b| merit(a).total_cmp(&merit(b)))
}

fn filters_where(all: &[Scores], test: fn(&Scores) -> bool) -> Vec<&str> {
    all.iter()
        .filter(|scores| test(scores))
        .map(|scores| scores.filter.as_str())
        .collect()
}
