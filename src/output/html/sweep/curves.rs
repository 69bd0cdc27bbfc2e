//! The figures that show a sweep as curves along one of its axes.

use std::collections::BTreeMap;

use super::grid::{Cell, Grid, GridAxis};
use crate::output::chart::{Axis, BandPoint, Chart, Ink, Key, Point, Spacing, Stroke};
use crate::output::html::choices::Reference;
use crate::output::html::references::{drawn_bound, error_band};
use crate::output::html::results::Results;
use crate::output::html::section::{FEW_SERIES, Figure};
use crate::output::html::words::{group_file, of_group};

/// A figure has at most about so many curves. The values of the other axes are thinned evenly to fit.
const MOST_CURVES: usize = 20;
/// A claim counts as met within this share of the real MSE: Chauchat, section 5.3.
const CLAIM_MET: f64 = 0.05;
/// An axis may be logarithmic if its values span more than this factor.
const LOG_SPAN: f64 = 20.0;

/// A slice holds the cells of one filter at fixed values of the other axes, and becomes one curve.
struct Slice<'a> {
    ink: Ink,
    label: String,
    cells: Vec<&'a Cell>,
}

/// Draws each filter's real and claimed error against one axis.
pub fn error_figure(results: &Results, grid: &Grid, group: &str, against: usize) -> Figure {
    let x_name = &grid.axes[against].name;
    let adjective = results.choices.value.adjective();
    let mut chart = Chart::new(
        results.title(),
        swept_axis(results, &grid.axes[against]),
        results.error_axis(adjective, group),
    );
    let points = |slice: &Slice, rmse: fn(&Cell) -> f64| -> Vec<Point> {
        let point = |cell: &&Cell| {
            Point::new(
                grid.coordinate(cell, against),
                results.choices.metric.of(rmse(cell)),
            )
        };
        slice.cells.iter().map(point).collect()
    };

    let slices = slices(results, grid, group, &[against]);
    let shows = |reference| slices.len() <= FEW_SERIES && results.choices.shows(reference);
    for slice in &slices {
        chart.add_curve(
            slice.ink,
            Stroke::Solid,
            points(slice, |cell| cell.real_rmse),
        );
        chart.explain(&slice.label, Key::Curve(slice.ink, Stroke::Solid));
        let claimed = points(slice, |cell| cell.claimed_rmse);
        if shows(Reference::Claim) && chart.add_curve(slice.ink, Stroke::Dashed, claimed) {
            chart.explain("real", Key::Curve(Ink::Grey, Stroke::Solid));
            chart.explain("claimed", Key::Curve(Ink::Grey, Stroke::Dashed));
        }
    }
    for slice in slices.iter().filter(|_| shows(Reference::Band)) {
        let band = slice.cells.iter().map(|cell| {
            let edges = error_band(cell.real_rmse, cell.standard_error, results.choices.metric);
            BandPoint::new(grid.coordinate(cell, against), edges)
        });
        if chart.add_band(slice.ink, band) {
            chart.explain("95 % band", Key::Band(Ink::Grey));
        }
    }
    // The bound is the same for all filters with the same states, but not for all values of the
    // other axes.
    if slices.len() == grid.filters_of(results, group).len()
        && !results.mixes_states(group)
        && results.choices.shows(Reference::Bound)
        && let Some(first) = slices.first()
        && chart.add_curve(
            Ink::Black,
            Stroke::Solid,
            points(first, |cell| drawn_bound(cell.bound, cell.real_rmse)),
        )
    {
        chart.explain("Cramér-Rao bound", Key::Curve(Ink::Black, Stroke::Solid));
    }
    let subject = of_group(&format!("The {adjective} error"), group);
    Figure {
        name: group_file("sweep", group),
        caption: format!("{subject} against {x_name}."),
        svg: chart.svg(&results.choices.look),
    }
}

/// Makes a horizontal axis, which is logarithmic if its values lie more evenly that way.
fn swept_axis(results: &Results, axis: &GridAxis) -> Axis {
    let values = &axis.values;
    let (low, high) = (values[0], values[values.len() - 1]);
    let median = (values[values.len() / 2] + values[(values.len() - 1) / 2]) / 2.0;
    let between_centres = ((low * high).sqrt() + (low + high) / 2.0) / 2.0;
    let is_log = low > 0.0 && high > LOG_SPAN * low && median < between_centres;
    let own = if is_log {
        Spacing::Log
    } else {
        Spacing::Linear
    };
    Axis::new(&axis.name, results.choices.x_scale.unwrap_or(own))
}

/// Draws the least value of the axis `needed` at which each filter's claim is met.
pub fn needed_figure(
    results: &Results,
    grid: &Grid,
    group: &str,
    against: usize,
    needed: usize,
) -> Figure {
    let name = &grid.axes[needed].name;
    let x_axis = swept_axis(results, &grid.axes[against]);
    let y_axis = results.y_axis(
        &format!("least {name} for a claim within 5 %"),
        Spacing::Linear,
    );
    let mut chart = Chart::new(results.title(), x_axis, y_axis);
    for slice in slices(results, grid, group, &[against, needed]) {
        let mut points = Vec::new();
        for cells in slice
            .cells
            .chunk_by(|a, b| a.point[against] == b.point[against])
        {
            let first_met = cells.iter().find(|cell| is_claim_met(cell));
            let least = first_met.map_or(f64::NAN, |cell| grid.coordinate(cell, needed));
            points.push(Point::new(grid.coordinate(cells[0], against), least));
        }
        chart.add_curve(slice.ink, Stroke::Solid, points);
        chart.explain(&slice.label, Key::Curve(slice.ink, Stroke::Solid));
    }
    Figure {
        name: "needed".into(),
        caption: format!(
            "The least {name} at which the claimed MSE is within 5 % of the real one."
        ),
        svg: chart.svg(&results.choices.look),
    }
}

fn is_claim_met(cell: &Cell) -> bool {
    let mse_ratio = (cell.claimed_rmse / cell.real_rmse).powi(2);
    (mse_ratio - 1.0).abs() < CLAIM_MET
}

/// Cuts a group's cells into slices. Within each, the axes `along` vary, and sort the cells.
fn slices<'a>(results: &Results, grid: &'a Grid, group: &str, along: &[usize]) -> Vec<Slice<'a>> {
    let mut fixed_axes = grid.varying_axes();
    fixed_axes.retain(|axis| !along.contains(axis));

    // A setting is one combination of the values of the fixed axes.
    let mut by_setting: BTreeMap<Vec<usize>, BTreeMap<usize, Vec<&Cell>>> = BTreeMap::new();
    for cell in grid.cells_of(group) {
        let by_filter = by_setting.entry(indices_on(cell, &fixed_axes)).or_default();
        by_filter.entry(cell.filter).or_default().push(cell);
    }
    let filter_count = grid.filters_of(results, group).len();
    let shown_settings = evenly_spread(by_setting.len(), MOST_CURVES / filter_count.max(1));

    let mut slices = Vec::new();
    for (setting, by_filter) in by_setting.into_values().enumerate() {
        if !shown_settings.contains(&setting) {
            continue;
        }
        for (filter, mut cells) in by_filter {
            cells.sort_by_cached_key(|cell| indices_on(cell, along));
            let mut label = Vec::new();
            if results.filters().len() > 1 || fixed_axes.is_empty() {
                label.push(results.label(&results.record.filters[filter], group));
            }
            for &axis in &fixed_axes {
                label.push(format!(
                    "{} = {}",
                    grid.axes[axis].name,
                    grid.coordinate(cells[0], axis)
                ));
            }
            // A filter keeps its own colour as long as it has only one curve.
            let series = if fixed_axes.is_empty() {
                filter
            } else {
                slices.len()
            };
            slices.push(Slice {
                ink: Ink::Series(series),
                label: label.join(", "),
                cells,
            });
        }
    }
    slices
}

/// Returns the indices of a cell's values on these axes.
fn indices_on(cell: &Cell, axes: &[usize]) -> Vec<usize> {
    axes.iter().map(|&axis| cell.point[axis]).collect()
}

/// Picks up to `most` of `count` indices, evenly spread from the first to the last. The first is
/// always picked.
fn evenly_spread(count: usize, most: usize) -> Vec<usize> {
    let picked = most.min(count);
    if picked < 2 {
        return vec![0];
    }
    (0..picked)
        .map(|n| n * (count - 1) / (picked - 1))
        .collect()
}
