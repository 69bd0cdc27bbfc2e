//! `budget.csv` has a row for each recorded step, filter, group and source. `sensitivity.csv` has one
//! for each filter, group and parameter that the filter gets wrong.

use std::io;

use super::column::{Cell, cells, columns, names};
use super::csv_file::{CsvFile, write_file};
use crate::experiment::Experiment;
use crate::store::Folder;
use crate::study::Budget;

pub const FILE: &str = "budget.csv";
pub const SENSITIVITY_FILE: &str = "sensitivity.csv";

/// A row is what one source adds.
pub struct Row<'a> {
    step: usize,
    filter: &'a str,
    group: &'a str,
    source: &'a str,
    mse: f64,
}

columns! {
    COLUMNS: fn(&Row) -> Cell;
    STEP = "step", |row| row.step.into();
    FILTER = "filter", |row| row.filter.into();
    GROUP = "group", |row| row.group.into();
    SOURCE = "source", |row| row.source.into();
    MSE = "mse", |row| row.mse.into();
}

/// This is what knowing one parameter would do.
pub struct SensitivityRow<'a> {
    filter: &'a str,
    group: &'a str,
    parameter: &'a str,
    final_rmse: Option<f64>,
    if_known: Option<f64>,
}

columns! {
    SENSITIVITY_COLUMNS: fn(&SensitivityRow) -> Cell;
    KNOWING_FILTER = "filter", |row| row.filter.into();
    KNOWING_GROUP = "group", |row| row.group.into();
    PARAMETER = "parameter", |row| row.parameter.into();
    FINAL_RMSE = "final_rmse", |row| row.final_rmse.into();
    FINAL_RMSE_IF_KNOWN = "final_rmse_if_known", |row| row.if_known.into();
}

/// Lists the rows of `sensitivity.csv` for the group of that index.
pub fn sensitivities<'a>(
    experiment: &'a Experiment,
    budget: &'a Budget,
    group: usize,
) -> Vec<SensitivityRow<'a>> {
    let mut rows = Vec::new();
    for found in &budget.filters {
        rows.extend(found.sensitivities.iter().map(|known| SensitivityRow {
            filter: experiment.filters[found.index].name(),
            group: &experiment.groups[group].name,
            parameter: &known.parameter,
            final_rmse: found.parts.final_rmse(group),
            if_known: known.final_rmse[group],
        }));
    }
    rows
}

pub fn write(folder: &mut Folder, experiment: &Experiment, budget: &Budget) -> io::Result<()> {
    let mut file = CsvFile::create(folder, FILE, names(COLUMNS))?;
    for (place, &step) in budget.steps.iter().enumerate() {
        for found in &budget.filters {
            for (index, group) in experiment.groups.iter().enumerate() {
                for (source, &mse) in found.parts.sources.iter().zip(found.parts.at(place, index)) {
                    let row = Row {
                        step,
                        filter: experiment.filters[found.index].name(),
                        group: &group.name,
                        source: &source.name,
                        mse,
                    };
                    file.write_row(cells(COLUMNS, &row))?;
                }
            }
        }
    }
    file.finish()?;
    let rows =
        (0..experiment.groups.len()).flat_map(|group| sensitivities(experiment, budget, group));
    write_file(folder, SENSITIVITY_FILE, SENSITIVITY_COLUMNS, rows)
}
