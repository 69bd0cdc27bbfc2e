//! `sweep.csv` has a row for each point, filter and group.
//!
//! Its columns are the axes, then those of `summary.csv`, and then its own.

use std::io;

use super::column::{Cell, cells, columns, names};
use super::csv_file::CsvFile;
use super::ranking::rank_cell;
use super::{outcome, summary};
use crate::experiment::Experiment;
use crate::montecarlo::OverallMetrics;
use crate::output::words::INFEASIBLE;
use crate::scenario::Grid;
use crate::store::Folder;
use crate::study::{PointResult, SteadyRmse, SweepResult};

pub const FILE: &str = "sweep.csv";

/// This is what a row has beside its axes and its summary.
pub struct Row<'a> {
    /// Points count from 0 here.
    point: usize,
    /// This says why the point is infeasible, and is otherwise empty.
    reason: &'a str,
    overall: OverallMetrics,
    final_rmse_se: Option<f64>,
    steady: SteadyRmse,
}

columns! {
    COLUMNS: fn(&Row) -> Cell;
    POINT = "point", |row| (row.point + 1).into();
    REASON = "reason", |row| row.reason.into();
    POOLED_RMSE = "pooled_rmse", |row| row.overall.pooled_rmse.into();
    POOLED_RMSE_SE = "pooled_rmse_se", |row| row.overall.pooled_rmse_se.into();
    POOLED_RANK = "pooled_rank", |row| rank_cell(row.overall.rank);
    POOLED_RANK_WITHOUT_YARDSTICKS = "pooled_rank_without_yardsticks",
        |row| rank_cell(row.overall.rank_without_yardsticks);
}

columns! {
    STEADY_COLUMNS: fn(&Row) -> Cell;
    STEADY_PREDICTED_RMSE = "steady_predicted_rmse", |row| row.steady.predicted.into();
    STEADY_EXACT_RMSE = "steady_exact_rmse", |row| row.steady.exact.into();
}

columns! {
    LAST_COLUMNS: fn(&Row) -> Cell;
    FINAL_RMSE_SE = "final_rmse_se", |row| row.final_rmse_se.into();
}

/// Returns what the names of a point's own files start with.
pub fn prefix(grid: &Grid, point: usize) -> String {
    let digits = grid.points().to_string().len();
    format!("point_{:0digits$}_", point + 1)
}

/// Lists all the tables that a sweep may write.
pub fn files(experiment: &Experiment, grid: &Grid) -> Vec<String> {
    let of_outcome = outcome::files(experiment);
    let mut files = Vec::new();
    for point in 0..grid.points() {
        files.extend(of_outcome.iter().map(|name| prefix(grid, point) + name));
    }
    files.push(FILE.into());
    files
}

/// Writes `sweep.csv`, with the columns of the steady state if it `has_steady`.
pub fn write(
    folder: &mut Folder,
    experiment: &Experiment,
    sweep: &SweepResult,
    has_steady: bool,
) -> io::Result<()> {
    let mut own_columns = COLUMNS.to_vec();
    if has_steady {
        own_columns.extend(STEADY_COLUMNS);
    }
    own_columns.extend(LAST_COLUMNS);
    let axes = sweep.grid.axes.iter().map(|axis| axis.name.clone());
    let declared = names(summary::COLUMNS).chain(names(&own_columns));
    let mut file = CsvFile::create(folder, FILE, axes.chain(declared.map(String::from)))?;

    for (point, result) in sweep.points.iter().enumerate() {
        let settings = sweep.grid.point(point);
        for filter in 0..experiment.filters.len() {
            for group in 0..experiment.groups.len() {
                let mut row: Vec<Cell> = settings.iter().copied().map(Cell::Setting).collect();
                row.extend(summary_cells(experiment, result, filter, group));
                row.extend(cells(&own_columns, &own_row(point, result, filter, group)));
                file.write_row(row)?;
            }
        }
    }
    file.finish()?;
    Ok(())
}

fn summary_cells(
    experiment: &Experiment,
    result: &PointResult,
    filter: usize,
    group: usize,
) -> Vec<Cell> {
    if let PointResult::Feasible(found) = result {
        let row = summary::row(experiment, &found.outcome, filter, group);
        return cells(summary::COLUMNS, &row).collect();
    }
    let cell = |name| {
        if name == summary::FILTER.name {
            experiment.filters[filter].name().into()
        } else if name == summary::GROUP.name {
            experiment.groups[group].name.as_str().into()
        } else if name == summary::UNIT.name {
            Cell::Text(experiment.groups[group].unit.clone().unwrap_or_default())
        } else if name == summary::VERDICT.name {
            INFEASIBLE.into()
        } else {
            Cell::EMPTY
        }
    };
    names(summary::COLUMNS).map(cell).collect()
}

fn own_row(point: usize, result: &PointResult, filter: usize, group: usize) -> Row<'_> {
    let mut row = Row {
        point,
        reason: "",
        overall: OverallMetrics::default(),
        final_rmse_se: None,
        steady: SteadyRmse::default(),
    };
    match result {
        PointResult::Infeasible(error) => row.reason = &error.summary,
        PointResult::Feasible(found) => {
            let of_group = &found.outcome.filters[filter].groups[group];
            row.overall = of_group.overall;
            row.final_rmse_se = of_group.last().rmse_se;
            // A steady state is over all states, which is the first group.
            if group == 0 {
                row.steady = found.steady.get(filter).copied().unwrap_or_default();
            }
        }
    }
    row
}
