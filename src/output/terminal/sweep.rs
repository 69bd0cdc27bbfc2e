//! Prints each filter's final RMSE at the points of a sweep.

use std::io::{self, Write};

use super::groups::{compared_group, on_omissions};
use super::table::shown;
use crate::experiment::Experiment;
use crate::output::tables::Cell;
use crate::output::words::{INFEASIBLE, with_unit_in_brackets};
use crate::study::{PointResult, SweepResult};
use crate::text::write_table;

const MOST_POINTS: usize = 100;

/// Prints a row for each of the first points, with a column for each axis and each filter. The
/// errors are those of the first group in which the filters have the same states, or else of `all`.
pub fn print(out: &mut dyn Write, experiment: &Experiment, sweep: &SweepResult) -> io::Result<()> {
    let is_simulated = (sweep.points.iter())
        .any(|result| matches!(result, PointResult::Feasible(found) if found.outcome.runs > 0));
    let group = compared_group(experiment, is_simulated).unwrap_or(0);
    write!(out, "{}", heading(experiment, group))?;
    if sweep.points.len() > MOST_POINTS {
        write!(out, ", at the first {MOST_POINTS} points")?;
    }
    writeln!(out, "\n")?;

    let axes = sweep.grid.axes.iter().map(|axis| axis.name.clone());
    let filters = experiment.filters.iter().map(|filter| filter.name().into());
    let mut lines: Vec<Vec<String>> = vec![axes.chain(filters).collect()];
    for (point, result) in sweep.points.iter().enumerate().take(MOST_POINTS) {
        let settings = sweep.grid.point(point).into_iter().map(Cell::Setting);
        let errors = (0..experiment.filters.len()).map(|filter| final_rmse(result, filter, group));
        lines.push(settings.chain(errors).map(shown).collect());
    }
    write_table(out, &lines, 0..lines[0].len())?;
    let omissions = on_omissions(experiment, is_simulated);
    if !omissions.is_empty() {
        writeln!(out, "\n{}", omissions.join("\n"))?;
    }
    Ok(())
}

fn heading(experiment: &Experiment, group: usize) -> String {
    let mut filters = experiment.filters.iter();
    if group > 0 {
        let group = &experiment.groups[group];
        let label = format!("Final RMSE of {}", group.name);
        with_unit_in_brackets(&label, group.unit.as_deref())
    } else if !experiment.is_comparable(group) {
        "Final RMSE over each filter's true states, which differ and cannot be compared".into()
    } else if filters.any(|filter| filter.spec.of_truth.axes.contains(&None)) {
        "Final RMSE over the states that the filters share with the truth".into()
    } else {
        "Final RMSE over all states".into()
    }
}

fn final_rmse(result: &PointResult, filter: usize, group: usize) -> Cell {
    match result {
        PointResult::Feasible(found) => {
            let found = &found.outcome.filters[filter].groups[group];
            found.last().best_rmse().into()
        }
        PointResult::Infeasible(_) => INFEASIBLE.into(),
    }
}
