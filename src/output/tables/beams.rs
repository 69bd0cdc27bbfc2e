//! `sinr.csv` has each filter's output SINR at each recorded step. `pattern.csv` has its response at
//! each value of a parameter, and `arrivals.csv` that to the signal and to each disturbance.

use std::io;

use super::column::{Cell, cells, columns, names};
use super::csv_file::{CsvFile, write_file};
use crate::experiment::Experiment;
use crate::store::Folder;
use crate::study::{Arrival, Beams, FilterBeam};

pub const SINR_FILE: &str = "sinr.csv";
pub const PATTERN_FILE: &str = "pattern.csv";
pub const ARRIVALS_FILE: &str = "arrivals.csv";

/// This is one filter's SINR at one step.
pub struct SinrRow<'a> {
    step: usize,
    filter: &'a str,
    sinr: f64,
}

columns! {
    SINR_COLUMNS: fn(&SinrRow) -> Cell;
    STEP = "step", |row| row.step.into();
    FILTER = "filter", |row| row.filter.into();
    SINR_DB = "sinr_db", |row| finite(10.0 * row.sinr.log10());
}

/// This is one filter's response to one vector.
pub struct ResponseRow<'a> {
    filter: &'a str,
    beam: &'a FilterBeam,
    response: f64,
}

columns! {
    RESPONSE_COLUMNS: fn(&ResponseRow) -> Cell;
    RESPONDING_FILTER = "filter", |row| row.filter.into();
    RESPONSE = "response", |row| row.response.into();
    RESPONSE_DB = "response_db", |row| finite(row.beam.in_decibels(row.response));
}

columns! {
    ARRIVAL_COLUMNS: fn(&Arrival) -> Cell;
    ARRIVAL = "arrival", |arrival| arrival.name.as_str().into();
    VALUE = "value", |arrival| arrival.value.into();
}

fn finite(value: f64) -> Cell {
    Some(value).filter(|value| value.is_finite()).into()
}

/// Writes the tables. The first column of the pattern is named after its parameter.
pub fn write(folder: &mut Folder, experiment: &Experiment, beams: &Beams) -> io::Result<()> {
    let name = |beam: &FilterBeam| experiment.filters[beam.index].name();
    let of_step = |(place, &step): (usize, &usize)| {
        (beams.filters.iter()).map(move |beam| SinrRow {
            step,
            filter: name(beam),
            sinr: beam.sinr[place],
        })
    };
    write_file(
        folder,
        SINR_FILE,
        SINR_COLUMNS,
        beams.steps.iter().enumerate().flat_map(of_step),
    )?;

    let mut file = CsvFile::create(
        folder,
        ARRIVALS_FILE,
        names(ARRIVAL_COLUMNS).chain(names(RESPONSE_COLUMNS)),
    )?;
    for beam in &beams.filters {
        for arrival in &beam.arrivals {
            let row = ResponseRow {
                filter: name(beam),
                beam,
                response: arrival.response,
            };
            file.write_row(cells(ARRIVAL_COLUMNS, arrival).chain(cells(RESPONSE_COLUMNS, &row)))?;
        }
    }
    file.finish()?;

    let Some(parameter) = &beams.parameter else {
        return Ok(());
    };
    let header = [parameter.clone()]
        .into_iter()
        .chain(names(RESPONSE_COLUMNS).map(String::from));
    let mut file = CsvFile::create(folder, PATTERN_FILE, header)?;
    for beam in &beams.filters {
        for (&value, &response) in beams.values.iter().zip(&beam.responses) {
            let row = ResponseRow {
                filter: name(beam),
                beam,
                response,
            };
            file.write_row(
                [Cell::Setting(value)]
                    .into_iter()
                    .chain(cells(RESPONSE_COLUMNS, &row)),
            )?;
        }
    }
    file.finish()?;
    Ok(())
}
