//! The section of `sweep`: each filter's error over a grid of parameter values.

mod curves;
mod grid;
mod heat;
mod ranking;

use std::cmp::Reverse;
use std::io;

use self::grid::Grid;
use self::ranking::Ranking;
use super::results::Results;
use super::section::Section;

/// Makes the section from `sweep.csv`.
pub fn section(results: &Results) -> io::Result<Section> {
    let grid = Grid::read(results)?;
    let needed = match &results.choices.needed {
        Some(name) => Some(grid.axis_named(name)?),
        None => None,
    };
    let against = horizontal_axis(results, &grid, needed)?;

    let mut section = Section::default();
    let mut rankings = Vec::new();
    for (index, group) in results.groups().into_iter().enumerate() {
        let ranking = Ranking::new(results, &grid, group);
        if index == 0 || grid.has_ranks {
            section.conclusions.push(ranking.winner(&grid));
        }
        section.tables.push(ranking.table());
        section
            .figures
            .push(curves::error_figure(results, &grid, group, against));
        if index == 0 {
            if let Some(needed) = needed {
                section.figures.push(curves::needed_figure(
                    results, &grid, group, against, needed,
                ));
            }
            section
                .figures
                .extend(heat::figures(results, &grid, group, against));
        }
        rankings.push(ranking);
    }
    section.conclusions.push(ranking::verdicts(&rankings));
    section.conclusions.push(ranking::failures(&rankings));
    Ok(section)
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
