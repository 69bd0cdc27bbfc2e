//! Prints the tuned values, and what they gain.

use std::io::{self, Write};

use super::heading::print_title;
use super::table::print_table;
use crate::experiment::Experiment;
use crate::output::tables::tune;
use crate::output::words::{amount, log_likelihood};
use crate::study::{Method, Remark, TunedFilter, Tuning};

/// Prints the values. `error` names the RMSE that was made least, as "pooled RMSE of position".
pub fn print(
    out: &mut dyn Write,
    experiment: &Experiment,
    tuning: &Tuning,
    error: &str,
) -> io::Result<()> {
    print_title(out, experiment)?;
    let mut columns = vec![
        tune::FILTER,
        tune::PARAMETER,
        tune::START_VALUE.headed("was"),
        tune::VALUE.headed("tuned"),
    ];
    if tuning
        .filters
        .iter()
        .any(|filter| filter.method == Method::Likelihood)
    {
        columns.push(tune::STANDARD_ERROR.headed("standard error"));
    }
    print_table(out, &columns, &tune::rows(tuning), 2..5)?;
    writeln!(out, "\n{}", conclusions(tuning, error).join("\n"))
}

/// Says what each filter has gained, and which of its values are in doubt.
pub fn conclusions(tuning: &Tuning, error: &str) -> Vec<String> {
    let mut sentences = Vec::new();
    for filter in &tuning.filters {
        sentences.push(on_scores(filter, error));
        if !filter.is_consistent {
            sentences.push(format!(
                "No values make {} as consistent as was asked; these come nearest.",
                filter.name
            ));
        }
        for parameter in &filter.parameters {
            let (name, of) = (&parameter.name, &filter.name);
            sentences.extend(parameter.remark.map(|remark| match remark {
                Remark::AtLowerBound => {
                    format!("{name} of {of} ends at its lower bound, and might do better under it.")
                }
                Remark::AtUpperBound => {
                    format!("{name} of {of} ends at its upper bound, and might do better above it.")
                }
                Remark::NoEffect => {
                    format!("{name} has no effect on the error of {of} within these bounds.")
                }
                Remark::Undetermined => format!(
                    "The data cannot tell {name} of {of}: other values are about as likely."
                ),
            }));
        }
    }
    sentences
}

fn on_scores(filter: &TunedFilter, error: &str) -> String {
    let (what, how) = match filter.method {
        Method::Exact => (error, ", exactly"),
        Method::Simulated => (error, ", on fresh random numbers"),
        Method::RecordedError => (error, ", on these same data"),
        Method::Likelihood => ("log-likelihood", ""),
    };
    let shown = |score: f64| match filter.method {
        Method::Likelihood => log_likelihood(score),
        _ => amount(score, None),
    };
    let name = &filter.name;
    match (filter.start_score.map(shown), filter.score.map(shown)) {
        (Some(before), Some(after)) => {
            format!("The {what} of {name} goes from {before} to {after}{how}.")
        }
        (None, Some(after)) => format!("The {what} of {name} is {after}{how}. It had none before."),
        (_, None) => format!("With the tuned values {name} fails{how}, so they are not safe."),
    }
}
