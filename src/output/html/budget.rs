//! The section of `budget`: the sources of each error, stacked over the steps and sorted at the end.

use std::collections::HashMap;
use std::io;

use super::choices::Metric;
use super::results::Results;
use super::section::{Figure, Section, TextTable};
use super::words::{NO_VALUE, group_file, of_group, shown};
use crate::output::chart::{
    Axis, BandPoint, Bar, BarChart, Chart, Ink, Interval, Key, Point, Spacing, Stroke,
};
use crate::output::tables::budget;
use crate::output::words::percent;
use crate::text::file_part;

/// A figure has so many sources, the last of which may stand for all the smaller ones.
const MOST_SOURCES: usize = 7;
/// The area is cut off at this multiple of its highest point after this share of the steps, so that a
/// large start does not flatten the rest.
const HEADROOM: f64 = 3.0;
const START: f64 = 0.1;

/// This is the budget of one filter in one group.
#[derive(Default)]
struct Stack {
    steps: Vec<f64>,
    sources: Vec<Layer>,
    /// The last layer stands for several sources.
    has_others: bool,
}

/// A layer is one source, with its MSE at each step.
struct Layer {
    name: String,
    mse: Vec<f64>,
}

/// Makes the section from `budget.csv` and `sensitivity.csv`. The record's notes hold its conclusions.
pub fn section(results: &Results) -> io::Result<Section> {
    let mut stacks = read(results)?;
    let mut section = Section::default();
    let mut table = TextTable::new(&[
        "filter",
        "group",
        "unit",
        "source",
        "final RMSE",
        "share of the MSE",
    ]);
    for group in results.groups() {
        for filter in results.filters() {
            let stack = stacks
                .remove(&(filter.name.into(), group.into()))
                .unwrap_or_default();
            let stack = stack.with_few_sources();
            if stack.sources.is_empty() {
                continue;
            }
            let bars = stack.bars();
            for bar in &bars {
                let unit = results.record.unit(group).unwrap_or(NO_VALUE);
                let cells = [
                    filter.name,
                    group,
                    unit,
                    &bar.name,
                    &shown(bar.value.sqrt()),
                    &bar.remark,
                ];
                table.rows.push(cells.map(String::from).into());
            }
            let name = |stem: &str| {
                group_file(
                    &format!("{stem}_{}_{}", filter.index + 1, file_part(filter.name)),
                    group,
                )
            };
            let label = format!(
                "{}: {}",
                filter.name,
                Metric::Mse.label(group, results.record.unit(group))
            );
            let subject = of_group(&format!("The sources of {}'s error", filter.name), group);
            section.figures.push(Figure {
                name: name("budget"),
                caption: format!("{subject}, stacked."),
                svg: stack.chart(results, &label).svg(&results.choices.look),
            });
            if !bars.is_empty() {
                let chart = BarChart {
                    title: results.title(),
                    value_label: format!("{label} at the last step"),
                    bars,
                };
                section.figures.push(Figure {
                    name: name("sources"),
                    caption: format!("{subject}, at the last step."),
                    svg: chart.svg(&results.choices.look),
                });
            }
        }
    }
    section.tables = vec![table, sensitivities(results)?];
    section.tables.retain(|table| !table.rows.is_empty());
    Ok(section)
}

fn read(results: &Results) -> io::Result<HashMap<(String, String), Stack>> {
    let mut table = results.table(budget::FILE)?;
    let (step, mse) = (
        table.require(budget::STEP.name)?,
        table.require(budget::MSE.name)?,
    );
    let (filter, group) = (
        table.require(budget::FILTER.name)?,
        table.require(budget::GROUP.name)?,
    );
    let source = table.require(budget::SOURCE.name)?;
    let mut stacks: HashMap<_, Stack> = HashMap::new();
    let mut places = HashMap::new();
    while let Some(row) = table.next_row()? {
        let key = (row.text(filter).to_owned(), row.text(group).to_owned());
        let stack = stacks.entry(key.clone()).or_default();
        if stack.steps.last() != Some(&row.number(step)?) {
            stack.steps.push(row.number(step)?);
        }
        let name = row.text(source).to_owned();
        let place = *places.entry((key, name.clone())).or_insert_with(|| {
            stack.sources.push(Layer {
                name,
                mse: Vec::new(),
            });
            stack.sources.len() - 1
        });
        let layer = &mut stack.sources[place].mse;
        layer.resize(stack.steps.len() - 1, f64::NAN);
        layer.push(row.number(mse)?);
    }
    for stack in stacks.values_mut() {
        for layer in &mut stack.sources {
            layer.mse.resize(stack.steps.len(), f64::NAN);
        }
    }
    Ok(stacks)
}

impl Stack {
    fn totals(&self) -> Vec<f64> {
        let at = |step: usize| self.sources.iter().map(|layer| layer.mse[step]).sum();
        (0..self.steps.len()).map(at).collect()
    }

    /// Drops the sources that are always 0, and joins those with the least shares if there are many.
    fn with_few_sources(mut self) -> Self {
        self.sources
            .retain(|layer| layer.mse.iter().any(|&mse| mse > 0.0));
        if self.sources.len() <= MOST_SOURCES {
            return self;
        }
        let totals = self.totals();
        let weight = |layer: &Layer| {
            let mut shares = layer
                .mse
                .iter()
                .zip(&totals)
                .map(|(mse, total)| (mse / total).max(0.0));
            shares.clone().sum::<f64>() / totals.len() as f64 + shares.next_back().unwrap_or(0.0)
        };
        self.sources.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
        let rest = Self {
            steps: self.steps.clone(),
            sources: self.sources.split_off(MOST_SOURCES - 1),
            has_others: false,
        };
        self.has_others = true;
        self.sources.push(Layer {
            name: format!("{} others", rest.sources.len()),
            mse: rest.totals(),
        });
        self
    }

    fn chart(&self, results: &Results, label: &str) -> Chart {
        let timeline = results.timeline();
        let mut chart = Chart::new(
            results.title(),
            results.x_axis(timeline.label),
            Axis::new(label, Spacing::Linear),
        );
        let places = Vec::from_iter(self.steps.iter().map(|&step| timeline.at(step)));
        let mut below = vec![0.0; places.len()];
        for (index, layer) in self.sources.iter().enumerate() {
            let mut area = Vec::new();
            for ((&x, low), mse) in places.iter().zip(&mut below).zip(&layer.mse) {
                area.push(BandPoint {
                    x,
                    low: *low,
                    high: *low + mse,
                });
                *low += mse;
            }
            chart.add_area(Ink::Series(index), area);
            chart.explain(&layer.name, Key::Area(Ink::Series(index)));
        }
        chart.add_curve(
            Ink::Black,
            Stroke::Solid,
            places.iter().zip(&below).map(|(&x, &y)| Point::new(x, y)),
        );
        chart.levels.push(0.0);
        let peak = |totals: &[f64]| totals.iter().copied().fold(0.0, f64::max);
        let high = HEADROOM * peak(&below[(START * below.len() as f64) as usize..]);
        if high > 0.0 && peak(&below) > high && results.choices.look.x.range.is_none() {
            chart.y_range = Some(Interval { low: 0.0, high });
        }
        chart
    }

    /// Lists the sources at the last step, with the largest first.
    fn bars(&self) -> Vec<Bar> {
        let last = self.steps.len() - 1;
        let total = self.totals()[last];
        let mut bars = Vec::new();
        for (index, layer) in self.sources.iter().enumerate().filter(|_| total > 0.0) {
            bars.push(Bar {
                name: layer.name.clone(),
                ink: Ink::Series(index),
                value: layer.mse[last],
                remark: percent(layer.mse[last] / total),
            });
        }
        let single = bars.len().saturating_sub(usize::from(self.has_others));
        bars[..single].sort_by(|a, b| b.value.total_cmp(&a.value));
        bars
    }
}

fn sensitivities(results: &Results) -> io::Result<TextTable> {
    let mut file = results.table(budget::SENSITIVITY_FILE)?;
    let (filter, group) = (
        file.require(budget::FILTER.name)?,
        file.require(budget::GROUP.name)?,
    );
    let parameter = file.require(budget::PARAMETER.name)?;
    let (rmse, if_known) = (
        file.require(budget::FINAL_RMSE.name)?,
        file.require(budget::FINAL_RMSE_IF_KNOWN.name)?,
    );
    let mut table = TextTable::new(&[
        "filter",
        "group",
        "parameter",
        "final RMSE",
        "if it were known",
    ]);
    while let Some(row) = file.next_row()? {
        if results.filter_named(row.text(filter)).is_some()
            && results.groups().contains(&row.text(group))
        {
            let mut cells =
                Vec::from([filter, group, parameter].map(|column| row.text(column).to_owned()));
            cells.extend([shown(row.number(rmse)?), shown(row.number(if_known)?)]);
            table.rows.push(cells);
        }
    }
    Ok(table)
}
