//! The section of `tune`: the tuned values, and how much the score depends on each.

use std::collections::BTreeMap;
use std::io;

use super::results::Results;
use super::section::{Figure, Section, TextTable};
use super::words::{NO_VALUE, shown};
use crate::output::chart::{Axis, Chart, Key, Point, Spacing, Stroke};
use crate::output::tables::tune;
use crate::text::file_part;

/// A log-likelihood that is nearer than this to its maximum is drawn at this distance.
const LEAST_LOSS: f64 = 0.01;

/// Makes the section from `tune.csv` and `tune_profile.csv`. The record's notes hold its conclusions.
pub fn section(results: &Results) -> io::Result<Section> {
    let mut file = results.table(tune::FILE)?;
    let header = [
        tune::FILTER,
        tune::PARAMETER,
        tune::START_VALUE,
        tune::VALUE,
        tune::STANDARD_ERROR,
        tune::REMARK,
        tune::METHOD,
    ];
    let columns = header.map(|column| file.require(column.name));
    let [filter, parameter, start, value, error, remark, method] = columns;
    let (filter, parameter, error, remark, method) =
        (filter?, parameter?, error?, remark?, method?);
    let texts = [filter, parameter, start?, value?];
    let mut table = TextTable::new(&[
        "filter",
        "parameter",
        "was",
        "tuned",
        "standard error",
        "remark",
    ]);
    let mut parameters: Vec<String> = Vec::new();
    let mut is_likelihood = false;
    while let Some(row) = file.next_row()? {
        if results.filter_named(row.text(filter)).is_none() {
            continue;
        }
        let mut cells = Vec::from(texts.map(|column| row.text(column).to_owned()));
        cells.push(shown(row.number(error)?));
        cells.push(
            Some(row.text(remark))
                .filter(|text| !text.is_empty())
                .unwrap_or(NO_VALUE)
                .into(),
        );
        table.rows.push(cells);
        is_likelihood = row.text(method) == tune::LIKELIHOOD;
        if !parameters.iter().any(|known| known == row.text(parameter)) {
            parameters.push(row.text(parameter).into());
        }
    }
    let mut section = Section::default();
    section.tables.push(table);
    for (index, name) in parameters.iter().enumerate() {
        section.figures.push(Figure {
            name: format!("tune_{}_{}", index + 1, file_part(name)),
            caption: format!("The score against {name}, with the other parameters as tuned."),
            svg: profile(results, name, is_likelihood)?.svg(&results.choices.look),
        });
    }
    Ok(section)
}

fn profile(results: &Results, name: &str, is_likelihood: bool) -> io::Result<Chart> {
    let mut file = results.table(tune::PROFILE_FILE)?;
    let (filter, parameter) = (
        file.require(tune::FILTER.name)?,
        file.require(tune::PARAMETER.name)?,
    );
    let (value, score) = (
        file.require(tune::VALUE.name)?,
        file.require(tune::SCORE.name)?,
    );
    let mut curves: BTreeMap<String, Vec<Point>> = BTreeMap::new();
    while let Some(row) = file.next_row()? {
        if row.text(parameter) == name {
            let point = Point::new(row.number(value)?, row.number(score)?);
            curves
                .entry(row.text(filter).into())
                .or_default()
                .push(point);
        }
    }
    let is_positive = curves.values().flatten().all(|point| point.x > 0.0);
    let x_scale = results
        .choices
        .x_scale
        .or((!is_positive).then_some(Spacing::Linear));
    let label = if is_likelihood {
        "log-likelihood under its maximum"
    } else {
        "RMSE"
    };
    let mut chart = Chart::new(
        results.title(),
        Axis::new(name, x_scale),
        Axis::new(label, results.choices.y_scale),
    );
    for filter in results.filters() {
        let mut points = curves.remove(filter.name).unwrap_or_default();
        points.sort_by(|a, b| a.x.total_cmp(&b.x));
        let most = points
            .iter()
            .fold(f64::MIN, |most, point| most.max(point.y));
        for point in points
            .iter_mut()
            .filter(|point| is_likelihood && point.is_finite())
        {
            point.y = (most - point.y).max(LEAST_LOSS);
        }
        if chart.add_curve(filter.ink(), Stroke::Solid, points) {
            chart.explain(filter.name, Key::Curve(filter.ink(), Stroke::Solid));
        }
    }
    Ok(chart)
}
