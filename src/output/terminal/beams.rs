//! Prints each filter's SINR, and how deep its nulls are.

use std::io::{self, Write};

use super::heading::print_title;
use crate::experiment::Experiment;
use crate::study::Beams;
use crate::text::write_table;

/// So many arrivals after the signal get a column.
const MOST_ARRIVALS: usize = 6;
/// A response under so many decibels is round-off.
const EXACT_NULL: f64 = -240.0;

pub fn print(out: &mut dyn Write, experiment: &Experiment, beams: &Beams) -> io::Result<()> {
    print_title(out, experiment)?;
    writeln!(
        out,
        "In decibels, with each response at step {} against that to the signal\n",
        beams.step
    )?;
    let decibels = |value: f64| match value {
        ..EXACT_NULL => "null".into(),
        _ if value.is_finite() => format!("{value:.1}"),
        _ => "-".to_owned(),
    };
    let arrivals = beams
        .filters
        .iter()
        .map(|beam| &beam.arrivals)
        .max_by_key(|arrivals| arrivals.len());
    let shown = arrivals.into_iter().flatten().skip(1).take(MOST_ARRIVALS);
    let mut header = vec!["filter".into(), "final SINR".into()];
    header.extend(shown.map(|arrival| arrival.name.clone()));
    let mut lines = vec![header];
    for beam in &beams.filters {
        let sinr = 10.0 * beam.sinr[beam.sinr.len() - 1].log10();
        let mut line = vec![experiment.filters[beam.index].name().into(), decibels(sinr)];
        for place in 1..lines[0].len() - 1 {
            let response = beam
                .arrivals
                .get(place)
                .map_or(f64::NAN, |arrival| arrival.response);
            line.push(decibels(beam.in_decibels(response)));
        }
        lines.push(line);
    }
    write_table(out, &lines, 1..usize::MAX)
}
