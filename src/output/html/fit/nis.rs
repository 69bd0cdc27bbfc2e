//! The figure of the normalised innovation squared (NIS).

use std::io;

use super::files;
use crate::output::chart::{BandPoint, Chart, Ink, Key, Point, Spacing, Stroke};
use crate::output::html::acceptance::acceptance_band;
use crate::output::html::choices::Reference;
use crate::output::html::results::{ChosenFilter, Results};
use crate::output::html::section::Figure;
use crate::output::html::table::Table;
use crate::output::html::timeline::Timeline;
use crate::output::tables::scores;

/// A single NIS may be near 0, so the axis is logarithmic only if one is so many times too large.
const LARGE_RATIO: f64 = 100.0;

/// A series holds the thinned scores of one filter.
struct Series<'a> {
    filter: ChosenFilter<'a>,
    samples: Vec<Sample>,
}

/// A sample is the NIS at one step, with the degrees of freedom that are its expected value.
struct Sample {
    x: f64,
    nis: f64,
    dof: f64,
}

/// Draws each filter's NIS along the rows, with the band of the first. Without any NIS there is no figure.
pub fn figure(results: &Results, is_complex: bool) -> io::Result<Option<Figure>> {
    let all = read(results)?;
    let Some(first) = all.first() else {
        return Ok(None);
    };
    let mut samples = all.iter().flat_map(|series| &series.samples);
    let is_large = samples.any(|sample| sample.nis > LARGE_RATIO * sample.dof);
    let spacing = if is_large {
        Spacing::Log
    } else {
        Spacing::Linear
    };
    let y_axis = results.y_axis("NIS over its expected value", spacing);
    let mut chart = Chart::new(
        results.title(),
        results.x_axis(results.timeline().label),
        y_axis,
    );
    for Series { filter, samples } in &all {
        let ratios = samples
            .iter()
            .map(|sample| Point::new(sample.x, sample.nis / sample.dof));
        chart.add_curve(filter.ink(), Stroke::Solid, ratios);
        chart.explain(filter.name, Key::Curve(filter.ink(), Stroke::Solid));
    }

    let real_parts = if is_complex { 2.0 } else { 1.0 };
    let band_at =
        |sample: &Sample| BandPoint::new(sample.x, acceptance_band(real_parts * sample.dof));
    // The band bridges the rows without a measurement, or else a slow sensor would have none.
    let measured = first.samples.iter().filter(|sample| sample.dof > 0.0);
    if results.choices.shows(Reference::Band) {
        chart.add_band(Ink::Grey, measured.map(band_at));
        chart.explain("95 % acceptance band", Key::Band(Ink::Grey));
    }
    let caption = "The normalised innovation squared, of what each filter's constraints leave. A long series shows its extremes.";
    Ok(Some(Figure {
        name: "nis".into(),
        caption: caption.into(),
        svg: chart.svg(&results.choices.look),
    }))
}

/// Reads the filters that have a NIS at any step.
fn read<'a>(results: &Results<'a>) -> io::Result<Vec<Series<'a>>> {
    let mut all = Vec::new();
    for filter in results.filters() {
        if let Some(table) = files::innovations(results, filter.name)? {
            let samples = read_samples(table, results.timeline())?;
            if samples.iter().any(|sample| sample.dof > 0.0) {
                all.push(Series { filter, samples });
            }
        }
    }
    Ok(all)
}

fn read_samples(table: Table, timeline: Timeline) -> io::Result<Vec<Sample>> {
    // A constrained filter is judged by the part of the innovation that its constraints leave free.
    let columns = [
        Some(table.require(timeline.column)?),
        table
            .column(scores::FREE_NIS.name)
            .or(table.column(scores::NIS.name)),
        table
            .column(scores::FREE_NIS_DOF.name)
            .or(table.column(scores::NIS_DOF.name)),
    ];
    let rows = table.sketch(&columns)?;
    Ok(rows
        .iter()
        .map(|row| Sample {
            x: timeline.at(row[0]),
            nis: row[1],
            dof: row[2],
        })
        .collect())
}
