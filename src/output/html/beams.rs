//! The section of `beams`: each filter's output SINR over the steps, and its beam pattern.

use std::io;

use super::results::Results;
use super::section::{Figure, Section, TextTable};
use super::table::Table;
use super::words::shown;
use crate::output::chart::{Axis, Chart, Key, Point, Stroke};
use crate::output::tables::beams;

/// A pattern is drawn down to so many decibels. An exact null ends there.
const PATTERN_FLOOR: f64 = -100.0;
/// So many arrivals are marked in it.
const MOST_MARKS: usize = 6;

/// Makes the section from `sinr.csv`, `arrivals.csv` and, where there is one, `pattern.csv`.
pub fn section(results: &Results) -> io::Result<Section> {
    let mut section = Section::default();
    let (arrivals, marks) = arrivals(results)?;
    section.tables.push(arrivals);
    section
        .conclusions
        .push("Each response is taken against that to the signal.".into());

    let timeline = results.timeline();
    let table = results.table(beams::SINR_FILE)?;
    let (step, sinr) = (
        table.require(beams::STEP.name)?,
        table.require(beams::SINR_DB.name)?,
    );
    let mut chart = Chart::new(
        results.title(),
        results.x_axis(timeline.label),
        Axis::decibels("output SINR (dB)"),
    );
    add_curves(&mut chart, results, table, [step, sinr], |step, sinr| {
        Point::new(timeline.at(step), sinr)
    })?;
    section.figures.push(Figure {
        name: "sinr".into(),
        caption: "The power that each gain passes of the signal, over that of the disturbances and the noise.".into(),
        svg: chart.svg(&results.choices.look),
    });

    if let Some(table) = results.own_table(beams::PATTERN_FILE)? {
        let (parameter, response) = (
            table.header[0].clone(),
            table.require(beams::RESPONSE_DB.name)?,
        );
        let mut chart = Chart::new(
            results.title(),
            results.x_axis(&parameter),
            Axis::decibels("response (dB)"),
        );
        add_curves(&mut chart, results, table, [0, response], |x, response| {
            Point::new(x, response.max(PATTERN_FLOOR))
        })?;
        chart.marks = marks;
        section.figures.push(Figure {
            name: "pattern".into(),
            caption: format!(
                "Each gain's response against {parameter}. The dotted lines mark what arrives."
            ),
            svg: chart.svg(&results.choices.look),
        });
    }
    Ok(section)
}

/// Draws a curve for each chosen filter, from the points that two columns give.
fn add_curves(
    chart: &mut Chart,
    results: &Results,
    mut table: Table,
    [x, y]: [usize; 2],
    point: impl Fn(f64, f64) -> Point,
) -> io::Result<()> {
    let filter = table.require(beams::FILTER.name)?;
    let mut curves = vec![Vec::new(); results.record.filters.len()];
    while let Some(row) = table.next_row()? {
        if let Some(chosen) = results.filter_named(row.text(filter)) {
            curves[chosen.index].push(point(row.number(x)?, row.number(y)?));
        }
    }
    for chosen in results.filters() {
        let mut points = std::mem::take(&mut curves[chosen.index]);
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        if chart.add_curve(chosen.ink(), Stroke::Solid, points) {
            chart.explain(chosen.name, Key::Curve(chosen.ink(), Stroke::Solid));
        }
    }
    Ok(())
}

/// Reads the table of arrivals, and the places at which they are marked.
fn arrivals(results: &Results) -> io::Result<(TextTable, Vec<(f64, String)>)> {
    let mut file = results.table(beams::ARRIVALS_FILE)?;
    let (filter, arrival) = (
        file.require(beams::FILTER.name)?,
        file.require(beams::ARRIVAL.name)?,
    );
    let (value, response) = (
        file.require(beams::VALUE.name)?,
        file.require(beams::RESPONSE_DB.name)?,
    );
    let mut table = TextTable::new(&["filter", "arrival", "from", "response (dB)"]);
    let mut marks = Vec::new();
    while let Some(row) = file.next_row()? {
        if results.filter_named(row.text(filter)).is_some() {
            let mark = (row.number(value)?, row.text(arrival).to_owned());
            table.rows.push(vec![
                row.text(filter).into(),
                mark.1.clone(),
                shown(mark.0),
                shown(row.number(response)?),
            ]);
            if mark.0.is_finite() && marks.len() < MOST_MARKS && !marks.contains(&mark) {
                marks.push(mark);
            }
        }
    }
    Ok((table, marks))
}
