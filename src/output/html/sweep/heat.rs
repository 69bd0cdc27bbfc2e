//! The heat maps of a sweep over two axes.

use super::grid::{Cell, Grid};
use crate::output::chart::{CellAxis, HeatMap};
use crate::output::html::results::Results;
use crate::output::html::section::Figure;
use crate::output::html::words::ALL_STATES;
use crate::text::file_part;

/// Draws a map for each filter, if exactly two axes vary. All have one scale of colours, unless
/// their errors are those of different states.
pub fn figures(results: &Results, grid: &Grid, group: &str, against: usize) -> Vec<Figure> {
    let (x, y) = match grid.varying_axes()[..] {
        [first, second] if second == against => (second, first),
        [first, second] => (first, second),
        _ => return Vec::new(),
    };
    let cell_axis = |axis: usize| CellAxis {
        label: &grid.axes[axis].name,
        values: &grid.axes[axis].values,
    };
    let columns = grid.axes[x].values.len();
    let rows = grid.axes[y].values.len();
    let adjective = results.choices.value.adjective();
    let error = |cell: &Cell| results.choices.metric.of(cell.real_rmse);
    let all_errors: Vec<f64> = grid.cells_of(group).map(error).collect();

    let place = match group {
        ALL_STATES => String::new(),
        _ => format!(" in {group}"),
    };

    let mut figures = Vec::new();
    for filter in grid.filters_of(results, group) {
        let mut errors = vec![f64::NAN; rows * columns];
        for cell in grid
            .cells_of(group)
            .filter(|cell| cell.filter == filter.index)
        {
            errors[cell.point[y] * columns + cell.point[x]] = error(cell);
        }
        let name = results.label(filter.name, group);
        let map = HeatMap {
            title: match results.title() {
                "" => name.clone(),
                title => format!("{name}: {title}"),
            },
            x: cell_axis(x),
            y: cell_axis(y),
            value: results.error_axis(adjective, group),
            cells: &errors,
            range: if results.mixes_states(group) {
                &errors
            } else {
                &all_errors
            },
        };
        figures.push(Figure {
            name: format!("heat_{}", file_part(filter.name)),
            caption: format!(
                "The {adjective} error of {name}{place} over both axes. Grey points have no value."
            ),
            svg: map.svg(&results.choices.look),
        });
    }
    figures
}
