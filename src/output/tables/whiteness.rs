//! `whiteness.csv` has a row for each filter and each real component of the outputs.
//!
//! The autocorrelations follow the columns that are declared here.

use std::io;

use super::column::{Cell, cells, columns, names};
use super::csv_file::CsvFile;
use super::names::components;
use crate::experiment::Experiment;
use crate::recording::{LAGS, Totals, Whiteness};
use crate::store::Folder;

pub const FILE: &str = "whiteness.csv";

/// A row describes one series of standardised innovations.
pub struct Row<'a> {
    filter: &'a str,
    output: &'a str,
    series: &'a Whiteness,
}

columns! {
    COLUMNS: fn(&Row) -> Cell;
    FILTER = "filter", |row| row.filter.into();
    OUTPUT = "output", |row| row.output.into();
    COUNT = "count", |row| row.series.count.into();
    LJUNG_BOX = "ljung_box", |row| row.series.ljung_box().statistic.into();
    P_VALUE = "p_value", |row| row.series.ljung_box().p_value.into();
    MEAN = "mean", |row| row.series.moments().mean.into();
    VARIANCE = "variance", |row| row.series.moments().variance.into();
    SKEWNESS = "skewness", |row| row.series.moments().skewness.into();
    KURTOSIS = "kurtosis", |row| row.series.moments().kurtosis.into();
}

/// Names the column of the autocorrelation at a lag, from 1.
pub fn lag_column(lag: usize) -> String {
    format!("lag_{lag}")
}

pub fn write(folder: &mut Folder, experiment: &Experiment, totals: &[Totals]) -> io::Result<()> {
    let lags = (1..=LAGS).map(lag_column);
    let mut file = CsvFile::create(folder, FILE, names(COLUMNS).map(String::from).chain(lags))?;
    let outputs = components(&experiment.outputs().axis_names, "", experiment.complex);
    for (filter, totals) in experiment.filters.iter().zip(totals) {
        for (output, series) in outputs.iter().zip(&totals.whiteness) {
            let row = Row {
                filter: filter.name(),
                output,
                series,
            };
            let autocorrelations = series.autocorrelations().map(Cell::from);
            file.write_row(cells(COLUMNS, &row).chain(autocorrelations))?;
        }
    }
    file.finish()?;
    Ok(())
}
