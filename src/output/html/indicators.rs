//! The figures of a filter's modes, switches and parameters, and the table of its switches.

use std::io;

use super::choices::Reference;
use super::results::{ChosenFilter, Results};
use super::section::{FEW_SERIES, Figure, TextTable};
use super::table::Table;
use super::words::{NO_VALUE, shown};
use crate::output::chart::{Axis, BandPoint, Chart, Ink, Interval, Key, Point, Spacing, Stroke};
use crate::output::tables::names::{DEVIATION, REAL};
use crate::output::tables::switches;
use crate::text::file_part;

/// A legend names no more curves than this.
const MOST_NAMED: usize = 2 * FEW_SERIES;

/// The rows of a table are of one run, or are means over many.
#[derive(Clone, Copy, PartialEq)]
pub enum Runs {
    One,
    Many,
}

/// This opens the table that has a filter's indicators at each step, if there is one.
type Opener<'a> = &'a dyn Fn(&str) -> io::Result<Option<Table>>;

/// Draws the indicators of the chosen filters.
pub fn figures(results: &Results, runs: Runs, open: Opener) -> io::Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for filter in results.filters() {
        let Some(names) = results.record.indicators.get(filter.name) else {
            continue;
        };
        let drawing = Drawing {
            results,
            filter,
            runs,
            open,
        };
        figures.extend(drawing.modes(&names.modes)?);
        figures.extend(drawing.switches(&names.switches)?);
        for (index, name) in names.parameters.iter().enumerate().take(FEW_SERIES) {
            figures.extend(drawing.parameter(index, name)?);
        }
    }
    Ok(figures)
}

/// This draws those of one filter.
struct Drawing<'a> {
    results: &'a Results<'a>,
    filter: ChosenFilter<'a>,
    runs: Runs,
    open: Opener<'a>,
}

impl Drawing<'_> {
    /// Reads a curve for each of these columns, or for its real part. There are none without a table.
    fn curves(&self, names: &[String]) -> io::Result<Vec<Vec<Point>>> {
        let table = if names.is_empty() {
            None
        } else {
            (self.open)(self.filter.name)?
        };
        let Some(table) = table else {
            return Ok(Vec::new());
        };
        let timeline = self.results.timeline();
        let mut columns = vec![Some(table.require(timeline.column)?)];
        for name in names {
            columns.push(
                table
                    .column(name)
                    .or(table.column(&format!("{name}{REAL}"))),
            );
        }
        let rows = table.sketch(&columns)?;
        let curve = |column: usize| {
            rows.iter()
                .map(|row| Point::new(timeline.at(row[0]), row[column]))
                .collect()
        };
        Ok((1..columns.len()).map(curve).collect())
    }

    fn chart(&self, y_label: &str) -> Chart {
        let x_axis = self.results.x_axis(self.results.timeline().label);
        Chart::new(
            self.results.title(),
            x_axis,
            Axis::new(y_label, Spacing::Linear),
        )
    }

    /// Draws named curves, unless there are none. The file's name starts with `stem`.
    fn figure(
        &self,
        mut chart: Chart,
        stroke: Stroke,
        curves: Vec<Vec<Point>>,
        names: &[String],
        stem: &str,
        caption: String,
    ) -> Option<Figure> {
        if curves.is_empty() {
            return None;
        }
        for (index, (curve, name)) in curves.into_iter().zip(names).enumerate() {
            chart.add_curve(Ink::Series(index), stroke, curve);
            if names.len() <= MOST_NAMED {
                chart.explain(name, Key::Curve(Ink::Series(index), stroke));
            }
        }
        Some(Figure {
            name: format!("{stem}_{}", file_part(self.filter.name)),
            caption,
            svg: chart.svg(&self.results.choices.look),
        })
    }

    fn modes(&self, names: &[String]) -> io::Result<Option<Figure>> {
        let what = match self.runs {
            Runs::One => "probability",
            Runs::Many => "mean probability",
        };
        let mut chart = self.chart(&format!("{what} in {}", self.filter.name));
        chart.levels.extend([0.0, 1.0]);
        let caption = format!("The {what} of each mode of {}.", self.filter.name);
        Ok(self.figure(
            chart,
            Stroke::Solid,
            self.curves(names)?,
            names,
            "modes",
            caption,
        ))
    }

    fn switches(&self, names: &[String]) -> io::Result<Option<Figure>> {
        let filter = self.filter.name;
        let mut curves = self.curves(names)?;
        if self.runs == Runs::Many {
            let mut chart = self.chart(&format!("share of the runs of {filter}"));
            chart.levels.push(0.0);
            let caption = format!("The share of the runs in which each switch of {filter} is on.");
            return Ok(self.figure(chart, Stroke::Solid, curves, names, "switches", caption));
        }
        // Each switch has a height of its own, with a mark wherever it is on.
        let mut chart = self.chart(&format!("switch of {filter}"));
        for (curve, height) in curves.iter_mut().zip(1..) {
            let ends = [curve.first(), curve.last()];
            let line = ends
                .into_iter()
                .flatten()
                .map(|end| Point::new(end.x, f64::from(height)));
            chart.add_curve(Ink::Grey, Stroke::Dotted, line);
            curve.retain(|point| point.y == 1.0);
            curve
                .iter_mut()
                .for_each(|point| point.y = f64::from(height));
        }
        chart.levels.extend([0.0, names.len() as f64 + 1.0]);
        let caption = format!("The steps at which each switch of {filter} is on.");
        Ok(self.figure(chart, Stroke::Points, curves, names, "switches", caption))
    }

    /// Draws the parameter of that index. Only a single run has its estimates.
    fn parameter(&self, index: usize, name: &str) -> io::Result<Option<Figure>> {
        if self.runs == Runs::Many {
            return Ok(None);
        }
        let curves = self.curves(&[name.into(), format!("{name}{DEVIATION}")])?;
        let Ok([values, deviations]) = <[_; 2]>::try_from(curves) else {
            return Ok(None);
        };
        let (ink, mut chart) = (self.filter.ink(), self.chart(name));
        let band = values.iter().zip(&deviations);
        let band = band.map(|(value, deviation)| {
            BandPoint::new(value.x, Interval::around(value.y, 2.0 * deviation.y))
        });

        chart.add_curve(ink, Stroke::Solid, values.iter().copied());
        chart.explain(self.filter.name, Key::Curve(ink, Stroke::Solid));
        if self.results.choices.shows(Reference::Band) && chart.add_band(ink, band) {
            chart.explain("2 claimed standard deviations", Key::Band(Ink::Grey));
        }
        Ok(Some(Figure {
            name: format!("parameter_{}_{}", index + 1, file_part(self.filter.name)),
            caption: format!("The parameter {name}, as {} has it.", self.filter.name),
            svg: chart.svg(&self.results.choices.look),
        }))
    }
}

/// Makes the table of the chosen filters' switches, if they have any.
pub fn table_of_switches(results: &Results) -> io::Result<Option<TextTable>> {
    let Some(mut file) = results.own_table(switches::FILE)? else {
        return Ok(None);
    };
    let (filter, switch) = (
        file.require(switches::FILTER.name)?,
        file.require(switches::SWITCH.name)?,
    );
    let rates = [
        switches::SHARE,
        switches::DETECTION_RATE,
        switches::FALSE_ALARM_RATE,
    ];
    let rates = rates.map(|rate| file.column(rate.name));
    let locked_out = file.require(switches::LOCKED_OUT_RUNS.name)?;
    let chosen = results.filters();
    let mut table = TextTable::new(&[
        "filter",
        "switch",
        "share",
        "detection",
        "false alarm",
        "runs locked out",
    ]);
    while let Some(row) = file.next_row()? {
        if chosen.iter().any(|chosen| chosen.name == row.text(filter)) {
            let mut cells = vec![row.text(filter).to_owned(), row.text(switch).to_owned()];
            for rate in rates {
                cells.push(shown(row.number(rate)?));
            }
            let runs = Some(row.text(locked_out)).filter(|runs| !runs.is_empty());
            cells.push(runs.unwrap_or(NO_VALUE).to_owned());
            table.rows.push(cells);
        }
    }
    Ok((!table.rows.is_empty()).then_some(table))
}
