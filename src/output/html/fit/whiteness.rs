//! The figures of the innovations' autocorrelation.

use std::io;

use crate::output::chart::{Axis, Chart, Ink, Key, Point, Spacing, Stroke};
use crate::output::html::acceptance::Z_95;
use crate::output::html::results::Results;
use crate::output::html::section::{FEW_SERIES, Figure};
use crate::output::tables::whiteness;
use crate::recording::LAGS;
use crate::text::file_part;

/// A correlogram is one row of `whiteness.csv`: the test of one output of one filter.
struct Correlogram {
    filter: String,
    output: String,
    count: f64,
    ljung_box: f64,
    /// These are the autocorrelations at the lags from 1.
    autocorrelations: [f64; LAGS],
}

/// Draws one figure for each filter, of its least white outputs.
pub fn figures(results: &Results) -> io::Result<Vec<Figure>> {
    let mut all = read(results)?;
    all.retain(|correlogram| correlogram.ljung_box.is_finite());
    all.sort_by(|a, b| b.ljung_box.total_cmp(&a.ljung_box));
    let mut figures = Vec::new();
    for filter in results.filters() {
        let own = all
            .iter()
            .filter(|correlogram| correlogram.filter == filter.name);
        let least_white: Vec<&Correlogram> = own.take(FEW_SERIES).collect();
        if !least_white.is_empty() {
            figures.push(figure(results, filter.name, &least_white));
        }
    }
    Ok(figures)
}

fn read(results: &Results) -> io::Result<Vec<Correlogram>> {
    let mut table = results.table(whiteness::FILE)?;
    let filter = table.require(whiteness::FILTER.name)?;
    let output = table.require(whiteness::OUTPUT.name)?;
    let count = table.require(whiteness::COUNT.name)?;
    let ljung_box = table.require(whiteness::LJUNG_BOX.name)?;
    let lags: Vec<Option<usize>> = (1..=LAGS)
        .map(|lag| table.column(&whiteness::lag_column(lag)))
        .collect();
    let mut all = Vec::new();
    while let Some(row) = table.next_row()? {
        let mut correlogram = Correlogram {
            filter: row.text(filter).into(),
            output: row.text(output).into(),
            count: row.number(count)?,
            ljung_box: row.number(ljung_box)?,
            autocorrelations: [0.0; LAGS],
        };
        row.read_numbers(&lags, &mut correlogram.autocorrelations)?;
        all.push(correlogram);
    }
    Ok(all)
}

fn figure(results: &Results, filter: &str, correlograms: &[&Correlogram]) -> Figure {
    let mut chart = Chart::new(
        results.title(),
        Axis::new("lag", Spacing::Linear),
        Axis::new(format!("autocorrelation, {filter}"), Spacing::Linear),
    );
    for (index, correlogram) in correlograms.iter().enumerate() {
        let ink = Ink::Series(index);
        let at_lag = |lag: usize| Point::new(lag as f64, correlogram.autocorrelations[lag - 1]);
        chart.add_curve(ink, Stroke::Solid, (1..=LAGS).map(at_lag));
        chart.explain(&correlogram.output, Key::Curve(ink, Stroke::Solid));
    }

    // The shortest series has the widest limits, and they serve all.
    let counts = correlograms.iter().map(|correlogram| correlogram.count);
    let limit = Z_95 / counts.fold(f64::NAN, f64::min).sqrt();
    for level in [-limit, limit] {
        let ends = [Point::new(1.0, level), Point::new(LAGS as f64, level)];
        chart.add_curve(Ink::Black, Stroke::Dashed, ends);
    }
    chart.explain(
        "95 % limits of a white series",
        Key::Curve(Ink::Black, Stroke::Dashed),
    );
    Figure {
        name: format!("whiteness_{}", file_part(filter)),
        caption: format!(
            "The autocorrelation of the standardised innovations of {filter}, for its least white outputs."
        ),
        svg: chart.svg(&results.choices.look),
    }
}
