//! Each filter's estimates and innovations on recorded data, with a row for each row of the data.

use std::io;

use rayon::prelude::*;

use super::names::{self, ERROR, SMOOTHED, TRUE};
use super::scores;
use super::streamed::{DataPart, Origin, StreamedColumn, StreamedTable, overview_file};
use crate::data::Matched;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::linalg::real_parts;
use crate::recording::ResultPlaces;
use crate::store::Folder;
use crate::study::FilteredChunk;
use crate::text::file_part;

pub fn estimates_file(filter: &str) -> String {
    format!("estimates_{}.csv", file_part(filter))
}

pub fn innovations_file(filter: &str) -> String {
    format!("innovations_{}.csv", file_part(filter))
}

/// Lists the files that an [`EstimateWriter`] may write.
pub fn files(experiment: &Experiment) -> Vec<String> {
    let mut files = Vec::new();
    for filter in experiment.filters.iter().map(Filter::name) {
        for name in [estimates_file(filter), innovations_file(filter)] {
            files.push(overview_file(&name));
            files.push(name);
        }
    }
    files
}

/// This writes the tables of all the filters, as the rows come.
pub struct EstimateWriter {
    filters: Vec<FilterTables>,
}

/// These are the two tables of one filter.
struct FilterTables {
    estimates: StreamedTable,
    innovations: StreamedTable,
}

impl EstimateWriter {
    /// Creates the tables. Long ones get an overview only if the command `draws` figures.
    pub fn new(
        folder: &mut Folder,
        experiment: &Experiment,
        matched: &Matched,
        smooths: bool,
        draws: bool,
    ) -> io::Result<Self> {
        let time = matched.time_name.as_deref();
        let mut filters = Vec::new();
        for filter in &experiment.filters {
            let name = estimates_file(filter.name());
            let places = ResultPlaces::new(experiment, filter, matched, false);
            let columns = estimate_columns(experiment, filter, matched, &places, smooths);
            let mut estimates = StreamedTable::create(folder, name, time, columns)?;
            let name = innovations_file(filter.name());
            let columns = innovation_columns(experiment, filter, &places);
            let mut innovations = StreamedTable::create(folder, name, time, columns)?;
            if draws {
                estimates.keep_overview_from(0);
                // The figures show the scores, and not the innovations before them.
                innovations.keep_overview_from(places.innovation.places.len());
            }
            filters.push(FilterTables {
                estimates,
                innovations,
            });
        }
        Ok(Self { filters })
    }

    /// Writes a chunk to all the tables in parallel.
    pub fn write(&mut self, chunk: &FilteredChunk) -> io::Result<()> {
        let filters = self.filters.par_iter_mut().zip(&chunk.filters);
        filters.try_for_each(|(tables, &rows)| {
            let (estimates, innovations) = rayon::join(
                || tables.estimates.write(chunk.data, rows),
                || tables.innovations.write(chunk.data, rows),
            );
            estimates.and(innovations)
        })
    }

    pub fn finish(self, folder: &mut Folder) -> io::Result<()> {
        for tables in self.filters {
            tables.estimates.finish(folder)?;
            tables.innovations.finish(folder)?;
        }
        Ok(())
    }
}

/// Adds columns of these names. `origin` is given the position of each among them.
fn add(columns: &mut Vec<StreamedColumn>, names: Vec<String>, origin: impl Fn(usize) -> Origin) {
    for (position, name) in names.into_iter().enumerate() {
        columns.push(StreamedColumn {
            name,
            origin: origin(position),
        });
    }
}

pub(super) fn estimate_columns(
    experiment: &Experiment,
    filter: &Filter,
    matched: &Matched,
    places: &ResultPlaces,
    smooths: bool,
) -> Vec<StreamedColumn> {
    let states = &filter.spec.model.state_space;
    let complex = experiment.complex;
    let mut columns = Vec::new();
    let filtered = names::belief(states, "", complex);
    add(&mut columns, filtered, Origin::Filtered);
    if smooths {
        let smoothed = names::belief(states, SMOOTHED, complex);
        add(&mut columns, smoothed, Origin::Smoothed);
    }
    let first_truth = matched.first_truth();
    let truths = experiment.states();
    let entry_of_axes = truths.entry_of_axes();
    for (position, &axis) in places.error_axes.iter().enumerate() {
        // A rotation's four true values come before its first error.
        let entries = match entry_of_axes[axis] {
            Some(entry) => entry..entry + 1,
            None => (truths.rotations().find(|vector| vector.axes.start == axis))
                .map_or(0..0, |vector| vector.entries.clone()),
        };
        for entry in entries {
            let field = first_truth + matched.truths.partition_point(|&other| other < entry);
            let names = names::components(&truths.entry_names[entry..=entry], TRUE, complex);
            add(&mut columns, names, |part| {
                Origin::Data(DataPart {
                    field,
                    is_imaginary: part == 1,
                })
            });
        }
        let names = names::components(&truths.axis_names[axis..=axis], ERROR, complex);
        let first = places.errors.places.start + real_parts(complex) * position;
        add(&mut columns, names, |part| Origin::Filtered(first + part));
    }
    let first = places.indicators.places.start;
    let indicators = names::indicators(filter.indicator_names());
    add(&mut columns, indicators, |i| Origin::Filtered(first + i));
    columns
}

fn innovation_columns(
    experiment: &Experiment,
    filter: &Filter,
    places: &ResultPlaces,
) -> Vec<StreamedColumn> {
    let mut columns = Vec::new();
    let outputs = names::components(&experiment.outputs().axis_names, "", experiment.complex);
    let first = places.innovation.places.start;
    add(&mut columns, outputs, |i| Origin::Filtered(first + i));
    for score in scores::columns_of(filter) {
        columns.push(StreamedColumn {
            name: score.name.into(),
            origin: Origin::Filtered((score.value)(&places.scores)),
        });
    }
    columns
}
