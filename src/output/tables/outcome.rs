//! All the files of one outcome: that of a run, of an analysis, or of a point of a sweep.

use std::io;

use super::column::Cell;
use super::csv_file::{CsvFile, write_file};
use super::names::STEP;
use super::{failures, metrics, ranking, summary, switches};
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::montecarlo::Outcome;
use crate::store::Folder;
use crate::text::file_part;

/// Lists the files that [`write()`] may write without a prefix.
pub fn files(experiment: &Experiment) -> Vec<String> {
    let groups = 0..experiment.groups.len();
    let mut files: Vec<String> = groups.map(|group| rmse_file(experiment, group)).collect();
    files.extend([metrics::FILE, summary::FILE, ranking::FILE, failures::FILE].map(String::from));
    for filter in &experiment.filters {
        let names = filter.indicator_names();
        if !names.modes.is_empty() || !names.switches.is_empty() {
            files.extend([switches::FILE.into(), switches::shares_file(filter.name())]);
        }
    }
    files
}

/// Writes an outcome's tables, whose names each start with `prefix`.
pub fn write(
    folder: &mut Folder,
    prefix: &str,
    experiment: &Experiment,
    outcome: &Outcome,
) -> io::Result<()> {
    let named = |file: &str| format!("{prefix}{file}");
    for group in 0..experiment.groups.len() {
        let name = named(&rmse_file(experiment, group));
        write_rmse(folder, &name, experiment, outcome, group)?;
    }
    metrics::write(folder, &named(metrics::FILE), experiment, outcome)?;
    let rows = summary::rows(experiment, outcome);
    write_file(folder, &named(summary::FILE), summary::COLUMNS, rows)?;
    let rows =
        (0..experiment.groups.len()).flat_map(|group| ranking::rows(experiment, outcome, group));
    write_file(folder, &named(ranking::FILE), ranking::COLUMNS, rows)?;
    switches::write(
        folder,
        &named(switches::FILE),
        switches::rows(experiment, outcome),
    )?;
    switches::write_shares(folder, prefix, experiment, outcome)?;
    let rows = failures::rows(experiment, outcome);
    if !rows.is_empty() {
        write_file(folder, &named(failures::FILE), failures::COLUMNS, rows)?;
    }
    Ok(())
}

fn rmse_file(experiment: &Experiment, group: usize) -> String {
    if group == 0 {
        "rmse.csv".into()
    } else {
        format!("rmse_{}.csv", file_part(&experiment.groups[group].name))
    }
}

/// Writes one group's RMSE, with a row for each recorded step and a column for each filter.
fn write_rmse(
    folder: &mut Folder,
    name: &str,
    experiment: &Experiment,
    outcome: &Outcome,
    group: usize,
) -> io::Result<()> {
    let filters = experiment.filters.iter().map(Filter::name);
    let mut file = CsvFile::create(folder, name, [STEP].into_iter().chain(filters))?;
    for (position, &step) in outcome.recorded_steps.iter().enumerate() {
        let mut row = vec![Cell::from(step)];
        for filter in &outcome.filters {
            row.push(filter.groups[group].metrics[position].best_rmse().into());
        }
        file.write_row(row)?;
    }
    file.finish()?;
    Ok(())
}
