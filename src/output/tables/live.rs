//! The estimates on recorded data as one CSV table, whose rows are sent on as soon as they exist.

use std::io::{self, Write};

use super::estimates::estimate_columns;
use super::names::STEP;
use super::streamed::Origin;
use crate::data::Matched;
use crate::experiment::Experiment;
use crate::recording::ResultPlaces;
use crate::study::FilteredChunk;
use crate::text::{cell, number};

/// A live table flushes its output after each chunk of rows.
pub struct LiveTable<W> {
    out: W,
    /// Each filter has the origins of its columns here.
    origins: Vec<Vec<Origin>>,
    rows: usize,
}

impl<W: Write> LiveTable<W> {
    /// Writes the header. Of several filters, each has its name in front of its columns.
    pub fn new(mut out: W, experiment: &Experiment, matched: &Matched) -> io::Result<Self> {
        let mut header = vec![STEP.to_owned()];
        header.extend(matched.time_name.clone());
        let mut origins = Vec::new();
        for filter in &experiment.filters {
            let places = ResultPlaces::new(experiment, filter, matched, false);
            let columns = estimate_columns(experiment, filter, matched, &places, false);
            let prefix = match experiment.filters.len() {
                1 => String::new(),
                _ => format!("{}_", filter.name()),
            };
            header.extend(
                columns
                    .iter()
                    .map(|column| format!("{prefix}{}", column.name)),
            );
            origins.push(columns.iter().map(|column| column.origin).collect());
        }
        let mut line = csv::Writer::from_writer(Vec::new());
        line.write_record(header.iter().map(|name| cell(name)))?;
        out.write_all(&line.into_inner().map_err(|error| error.into_error())?)?;
        out.flush()?;
        Ok(Self {
            out,
            origins,
            rows: 0,
        })
    }

    pub fn write(&mut self, chunk: &FilteredChunk) -> io::Result<()> {
        let count = chunk.data.lines.len();
        let mut text = String::new();
        for (row, fields) in chunk
            .data
            .values
            .chunks(chunk.data.values.len() / count)
            .enumerate()
        {
            self.rows += 1;
            let mut cells = vec![self.rows.to_string()];
            cells.extend(chunk.data.times.get(row).map(|time| time.cell.clone()));
            for (origins, results) in self.origins.iter().zip(&chunk.filters) {
                let at = |rows: &[f64], place: usize| rows[rows.len() / count * row + place];
                for origin in origins {
                    cells.push(number(match *origin {
                        Origin::Filtered(place) => at(results.filtered, place),
                        Origin::Smoothed(place) => at(results.smoothed, place),
                        Origin::Data(part) if part.is_imaginary => fields[part.field].im,
                        Origin::Data(part) => fields[part.field].re,
                    }));
                }
            }
            text += &cells.join(",");
            text.push('\n');
        }
        self.out.write_all(text.as_bytes())?;
        self.out.flush()
    }
}
