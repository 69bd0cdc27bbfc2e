//! `sweep.csv`, read back as a grid.

use std::collections::BTreeSet;
use std::io;

use crate::output::html::choices::SweepValue;
use crate::output::html::results::{ChosenFilter, Results};
use crate::output::html::table::{Row, Table};
use crate::output::html::words::{FAILED, OVERCONFIDENT, UNKNOWN};
use crate::output::tables::{summary, sweep};
use crate::output::words::{INFEASIBLE, listed};

/// A grid holds the results of the chosen filters at every point of a sweep.
pub struct Grid {
    pub axes: Vec<GridAxis>,
    /// The files of earlier versions have no ranks.
    pub has_ranks: bool,
    /// A filter has no cells in a group for which it has no numbers at any point.
    cells: Vec<Cell>,
    /// These groups are nonlinear, and the sweep is exact.
    pub unsimulated_groups: BTreeSet<String>,
}

/// An axis of the grid is a swept parameter, with its distinct values in rising order.
pub struct GridAxis {
    pub name: String,
    pub values: Vec<f64>,
}

/// A cell holds the result of one filter on one group at one point. An error that it lacks is NaN.
pub struct Cell {
    /// The point has, for each axis, the index of its value.
    pub point: Vec<usize>,
    /// This is the filter's index among all filters.
    pub filter: usize,
    group: String,
    pub real_rmse: f64,
    pub standard_error: f64,
    pub claimed_rmse: f64,
    /// This is the Cramér-Rao bound on the RMSE.
    pub bound: f64,
    pub pooled_rmse: f64,
    /// This is the pooled RMSE's standard error as a share of it. It is 0 if the error is exact.
    pub relative_error: f64,
    pub rank: f64,
    rank_without_yardsticks: f64,
    pub is_feasible: bool,
    /// Its verdict says so, or it is overconfident at some steps.
    pub is_overconfident: bool,
    pub is_unknown: bool,
    pub failed_runs: u64,
    pub has_failures: bool,
    /// The filter lacks a state of the group, or the group needs a simulation and has none.
    is_left_out: bool,
    is_simulated: bool,
}

impl Cell {
    pub fn has_rank(&self) -> bool {
        !self.rank.is_nan()
    }

    pub fn is_first(&self) -> bool {
        self.rank == 1.0
    }

    pub fn is_yardstick(&self) -> bool {
        self.has_rank() && self.rank_without_yardsticks.is_nan()
    }
}

/// These are the columns that a cell is read from. The axes stand before `filter`.
struct Columns {
    filter: usize,
    group: usize,
    verdict: usize,
    failed_runs: usize,
    simulated: Option<usize>,
    exact: usize,
    standard_error: Option<usize>,
    claimed: Option<usize>,
    bound: Option<usize>,
    overconfident_steps: Option<usize>,
    pooled_rmse: Option<usize>,
    pooled_rmse_se: Option<usize>,
    rank: Option<usize>,
    rank_without_yardsticks: Option<usize>,
}

impl Columns {
    fn find(table: &Table, value: SweepValue) -> io::Result<Self> {
        let mut columns = Self {
            filter: table.require(summary::FILTER.name)?,
            group: table.require(summary::GROUP.name)?,
            verdict: table.require(summary::VERDICT.name)?,
            failed_runs: table.require(summary::FAILED_RUNS.name)?,
            simulated: None,
            exact: table.require(match value {
                SweepValue::Final => summary::FINAL_EXACT_RMSE.name,
                // This column holds the simulated mean if there is one, and else the exact one.
                SweepValue::Mean => summary::MEAN_RMSE.name,
                SweepValue::Steady => sweep::STEADY_EXACT_RMSE.name,
            })?,
            standard_error: None,
            claimed: None,
            bound: None,
            overconfident_steps: table.column(summary::OVERCONFIDENT_STEPS.name),
            pooled_rmse: table.column(sweep::POOLED_RMSE.name),
            pooled_rmse_se: table.column(sweep::POOLED_RMSE_SE.name),
            rank: table.column(sweep::POOLED_RANK.name),
            rank_without_yardsticks: table.column(sweep::POOLED_RANK_WITHOUT_YARDSTICKS.name),
        };
        match value {
            SweepValue::Final => {
                columns.simulated = table.column(summary::FINAL_RMSE.name);
                columns.standard_error = table.column(sweep::FINAL_RMSE_SE.name);
                columns.claimed = table.column(summary::FINAL_PREDICTED_RMSE.name);
                columns.bound = table.column(summary::FINAL_PCRB_RMSE.name);
            }
            // Both errors average over the same runs and steps, and so have about the same one.
            SweepValue::Mean => columns.standard_error = columns.pooled_rmse_se,
            SweepValue::Steady => columns.claimed = table.column(sweep::STEADY_PREDICTED_RMSE.name),
        }
        Ok(columns)
    }

    /// Reads a cell. Its point is left empty, since the axes are known only after the last row.
    fn cell(&self, row: &Row, filter: usize) -> io::Result<Cell> {
        let simulated = row.number(self.simulated)?;
        let exact = row.number(self.exact)?;
        let verdict = row.text(self.verdict);
        let has_overconfident_steps =
            (self.overconfident_steps).is_some_and(|column| !row.text(column).is_empty());
        let failed_runs = row.number(self.failed_runs)?;
        let pooled_rmse = row.number(self.pooled_rmse)?;
        // Only a simulation counts its failed runs.
        let relative_error = if failed_runs.is_nan() || pooled_rmse == 0.0 {
            0.0
        } else {
            row.number(self.pooled_rmse_se)? / pooled_rmse
        };
        Ok(Cell {
            point: Vec::new(),
            filter,
            group: row.text(self.group).into(),
            real_rmse: if simulated.is_nan() { exact } else { simulated },
            standard_error: row.number(self.standard_error)?,
            claimed_rmse: row.number(self.claimed)?,
            bound: row.number(self.bound)?,
            pooled_rmse,
            relative_error,
            rank: row.number(self.rank)?,
            rank_without_yardsticks: row.number(self.rank_without_yardsticks)?,
            is_feasible: verdict != INFEASIBLE,
            is_overconfident: verdict == OVERCONFIDENT || has_overconfident_steps,
            is_unknown: verdict == UNKNOWN,
            failed_runs: failed_runs as u64,
            has_failures: failed_runs > 0.0 || verdict == FAILED,
            is_left_out: verdict.is_empty(),
            is_simulated: !failed_runs.is_nan(),
        })
    }
}

impl Grid {
    /// Reads the error that the user chose to draw.
    pub fn read(results: &Results) -> io::Result<Self> {
        let mut table = results.table(sweep::FILE)?;
        let columns = Columns::find(&table, results.choices.value)?;
        let names = table.header[..columns.filter].to_vec();

        let mut cells = Vec::new();
        // Each axis has its value in every cell here.
        let mut coordinates = vec![Vec::new(); names.len()];
        let mut unsimulated_groups = BTreeSet::new();
        while let Some(row) = table.next_row()? {
            let Some(filter) = results.filter_named(row.text(columns.filter)) else {
                continue;
            };
            let mut cell = columns.cell(&row, filter.index)?;
            let is_nonlinear = results.record.coverage.is_nonlinear(&cell.group);
            if is_nonlinear && cell.is_unknown && !cell.is_simulated {
                unsimulated_groups.insert(cell.group.clone());
                cell.is_unknown = false;
                cell.is_left_out = true;
            }
            cell.has_failures &= !cell.is_left_out;
            cells.push(cell);
            for (column, values) in coordinates.iter_mut().enumerate() {
                values.push(row.number(column)?);
            }
        }

        let mut axes = Vec::new();
        for (name, values) in names.into_iter().zip(coordinates) {
            let axis = GridAxis::new(name, values.clone());
            for (cell, value) in cells.iter_mut().zip(values) {
                cell.point.push(axis.index_of(value));
            }
            axes.push(axis);
        }
        remove_left_out(&mut cells);
        Ok(Self {
            axes,
            has_ranks: columns.rank.is_some(),
            cells,
            unsimulated_groups,
        })
    }

    /// Returns the index of the axis that a flag names.
    pub fn axis_named(&self, name: &str) -> io::Result<usize> {
        if let Some(index) = self.axes.iter().position(|axis| axis.name == name) {
            return Ok(index);
        }
        let known: Vec<&String> = self.axes.iter().map(|axis| &axis.name).collect();
        let message = format!("the sweep has no axis `{name}`, only {}", listed(&known));
        Err(io::Error::new(io::ErrorKind::InvalidInput, message))
    }

    /// Lists the axes that have more than one value.
    pub fn varying_axes(&self) -> Vec<usize> {
        (0..self.axes.len())
            .filter(|&axis| self.axes[axis].values.len() > 1)
            .collect()
    }

    /// Returns the value of an axis at a cell's point.
    pub fn coordinate(&self, cell: &Cell, axis: usize) -> f64 {
        self.axes[axis].values[cell.point[axis]]
    }

    pub fn cells_of(&self, group: &str) -> impl Iterator<Item = &Cell> {
        self.cells.iter().filter(move |cell| cell.group == group)
    }

    /// Lists the chosen filters that have cells in a group.
    pub fn filters_of<'a>(&self, results: &Results<'a>, group: &str) -> Vec<ChosenFilter<'a>> {
        let mut filters = results.filters();
        filters.retain(|filter| self.cells_of(group).any(|cell| cell.filter == filter.index));
        filters
    }
}

/// Removes a filter's cells in each group that it is left out of at every feasible point.
fn remove_left_out(cells: &mut Vec<Cell>) {
    let series = |cell: &Cell| (cell.filter, cell.group.clone());
    let mut left_out: BTreeSet<_> = (cells.iter())
        .filter(|cell| cell.is_left_out)
        .map(series)
        .collect();
    for cell in cells.iter() {
        if cell.is_feasible && !cell.is_left_out {
            left_out.remove(&series(cell));
        }
    }
    cells.retain(|cell| !left_out.contains(&series(cell)));
}

impl GridAxis {
    fn new(name: String, mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        values.dedup_by(|a, b| a.total_cmp(b).is_eq());
        Self { name, values }
    }

    fn index_of(&self, value: f64) -> usize {
        self.values
            .partition_point(|other| other.total_cmp(&value).is_lt())
    }
}
