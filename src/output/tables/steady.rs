//! `steady_state.csv` has a row for each filter.

use std::io;

use super::column::{Cell, columns};
use super::csv_file::write_file;
use crate::analysis::{NoSteadyState, SteadyState, SteadyStateResult};
use crate::experiment::Experiment;
use crate::store::Folder;

pub const FILE: &str = "steady_state.csv";

/// A row is one filter's steady state, or the reason why it has none.
pub struct Row<'a> {
    filter: &'a str,
    result: &'a SteadyStateResult,
}

columns! {
    COLUMNS: fn(&Row) -> Cell;
    FILTER = "filter", |row| row.filter.into();
    EXISTS = "exists", |row| Cell::Flag(row.exists());
    PRIOR_VARIANCE = "prior_variance", |row| row.limit().map(|limit| limit.prior_variance).into();
    FILTERED_VARIANCE = "filtered_variance",
        |row| row.limit().map(|limit| limit.filtered_variance).into();
    REAL_MSE = "real_mse", |row| row.limit().and_then(|limit| limit.real_mse).into();
    REASON = "reason", |row| Cell::Text(row.reason());
}

impl Row<'_> {
    fn limit(&self) -> Option<&SteadyState> {
        self.result.as_ref().ok()
    }

    fn exists(&self) -> Option<bool> {
        match self.result {
            Err(NoSteadyState::NotSought | NoSteadyState::Swamped) => None,
            result => Some(result.is_ok()),
        }
    }

    /// Says why some of its numbers are missing, if any are.
    fn reason(&self) -> String {
        match self.result {
            Ok(limit) if limit.real_mse.is_some() => String::new(),
            Ok(_) => "the real error has no limit that a fixed gain would give".into(),
            Err(NoSteadyState::TimeVarying) => {
                "the model or the constraints change with the step".into()
            }
            Err(NoSteadyState::Undetectable(states)) => format!(
                "not detectable with this model and these constraints: {}",
                states.join(", ")
            ),
            Err(NoSteadyState::NotSought) => {
                "it is solved only for Kalman filters with an exact error".into()
            }
            Err(NoSteadyState::Swamped) => {
                "the process noise is too far above the measurement noise for double precision"
                    .into()
            }
            Err(NoSteadyState::NotSettled) => "no stable solution was found".into(),
        }
    }
}

pub fn rows<'a>(experiment: &'a Experiment, results: &'a [SteadyStateResult]) -> Vec<Row<'a>> {
    let mut rows = Vec::new();
    for (filter, result) in experiment.filters.iter().zip(results) {
        rows.push(Row {
            filter: filter.name(),
            result,
        });
    }
    rows
}

pub fn write(
    folder: &mut Folder,
    experiment: &Experiment,
    results: &[SteadyStateResult],
) -> io::Result<()> {
    write_file(folder, FILE, COLUMNS, rows(experiment, results))
}
