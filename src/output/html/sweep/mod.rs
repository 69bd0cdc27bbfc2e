//! The section of `sweep`: each filter's error over a grid of parameter values.

mod curves;
mod grid;
mod heat;
mod ranking;

use std::cmp::Reverse;
use std::io;

use self::grid::Grid;
use self::ranking::Ranking;
use super::choices::SweepValue;
use super::results::Results;
use super::section::Section;
use crate::output::coverage::on_nonlinear_groups;

/// Makes the section from `sweep.csv`.
pub fn section(results: &Results) -> io::Result<Section> {
    let grid = Grid::read(results)?;
    let needed = match &results.choices.needed {
        Some(name) => Some(grid.axis_named(name)?),
        None => None,
    };
    let against = horizontal_axis(results, &grid, needed)?;

    let mut groups = results.groups();
    groups.retain(|group| grid.cells_of(group).next().is_some());
    let mapped = mapped_group(results, &groups);

    let mut section = Section::default();
    let mut rankings = Vec::new();
    for (index, &group) in groups.iter().enumerate() {
        let ranking = Ranking::new(results, &grid, group);
        if index == 0 || grid.has_ranks {
            section.conclusions.push(ranking.winner(&grid));
        }
        section.tables.push(ranking.table());
        section
            .figures
            .push(curves::error_figure(results, &grid, group, against));
        if index == 0
            && let Some(needed) = needed
        {
            section.figures.push(curves::needed_figure(
                results, &grid, group, against, needed,
            ));
        }
        if index == mapped {
            section
                .figures
                .extend(heat::figures(results, &grid, group, against));
        }
        rankings.push(ranking);
    }
    section.conclusions.extend(results.on_lacking_states());
    let mut unsimulated = results.groups();
    unsimulated.retain(|&group| grid.unsimulated_groups.contains(group));
    section
        .conclusions
        .extend(on_nonlinear_groups(&unsimulated));
    if !rankings.is_empty() {
        section.conclusions.push(ranking::verdicts(&rankings));
        section.conclusions.push(ranking::failures(&rankings));
    }
    Ok(section)
}

/// Picks the group of the heat maps: the first, unless the filters' states differ in it and agree in
/// another. Only `all` has a steady state.
fn mapped_group(results: &Results, groups: &[&str]) -> usize {
    let is_steady = matches!(results.choices.value, SweepValue::Steady);
    if is_steady
        || !groups
            .first()
            .is_some_and(|first| results.mixes_states(first))
    {
        return 0;
    }
    let is_comparable = |group: &&str| results.record.coverage.is_comparable(group);
    groups.iter().position(is_comparable).unwrap_or(0)
}

/// Returns the axis that the user chose, or else the first of those with most values. It must not
/// be the `needed` one.
fn horizontal_axis(results: &Results, grid: &Grid, needed: Option<usize>) -> io::Result<usize> {
    let axis = match &results.choices.against {
        Some(name) => Some(grid.axis_named(name)?),
        None => (0..grid.axes.len())
            .filter(|&axis| Some(axis) != needed)
            .min_by_key(|&axis| Reverse(grid.axes[axis].values.len())),
    };
    match axis {
        Some(axis) if Some(axis) != needed => Ok(axis),
        _ => Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            "`--needed` takes one axis of the sweep, and is drawn against another",
        )),
    }
}
