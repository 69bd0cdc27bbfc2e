//! `switches.csv` has a row for each triggered constraint and each decision of a gate. A simulated
//! filter with any of those, or with modes, also has a file of their shares at each recorded step.

use std::io;

use super::column::{Cell, columns};
use super::csv_file::{CsvFile, write_file};
use super::names::STEP;
use crate::experiment::Experiment;
use crate::montecarlo::{Outcome, SwitchRates};
use crate::recording::Totals;
use crate::store::Folder;
use crate::text::file_part;

pub const FILE: &str = "switches.csv";

/// A row is one switch of one filter.
pub struct Row<'a> {
    filter: &'a str,
    switch: String,
    rates: SwitchRates,
    /// The filter as a whole has this, if it has a gate.
    locked_out_runs: Option<u64>,
}

columns! {
    COLUMNS: fn(&Row) -> Cell;
    FILTER = "filter", |row| row.filter.into();
    SWITCH = "switch", |row| row.switch.as_str().into();
    SHARE = "share", |row| row.rates.share.into();
    DETECTION_RATE = "detection_rate", |row| row.rates.detection_rate.into();
    FALSE_ALARM_RATE = "false_alarm_rate", |row| row.rates.false_alarm_rate.into();
    LOCKED_OUT_RUNS = "locked_out_runs", |row| Cell::Count(row.locked_out_runs);
}

pub fn shares_file(filter: &str) -> String {
    format!("shares_{}.csv", file_part(filter))
}

/// Lists the rows of a simulation.
pub fn rows<'a>(experiment: &'a Experiment, outcome: &Outcome) -> Vec<Row<'a>> {
    let mut rows = Vec::new();
    for (filter, found) in experiment.filters.iter().zip(&outcome.filters) {
        let names = filter.indicator_names().switches;
        for (switch, &rates) in names.into_iter().zip(&found.tallies.switches) {
            rows.push(Row {
                filter: filter.name(),
                switch,
                rates,
                locked_out_runs: found.tallies.locked_out_runs,
            });
        }
    }
    rows
}

/// Lists the rows of recorded data, which are one run with no known fault.
pub fn rows_of_recording<'a>(experiment: &'a Experiment, totals: &[Totals]) -> Vec<Row<'a>> {
    let mut rows = Vec::new();
    for (filter, totals) in experiment.filters.iter().zip(totals) {
        let names = filter.indicator_names().switches;
        for (switch, on) in names.into_iter().zip(&totals.switches) {
            rows.push(Row {
                filter: filter.name(),
                switch,
                rates: SwitchRates {
                    share: on.mean(),
                    ..SwitchRates::default()
                },
                locked_out_runs: filter.spec.gate.map(|_| totals.is_locked_out.into()),
            });
        }
    }
    rows
}

/// Writes the table under that name, unless it has no rows.
pub fn write(folder: &mut Folder, name: &str, rows: Vec<Row>) -> io::Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    write_file(folder, name, COLUMNS, rows)
}

/// Writes the files of shares, whose names each start with `prefix`.
pub(super) fn write_shares(
    folder: &mut Folder,
    prefix: &str,
    experiment: &Experiment,
    outcome: &Outcome,
) -> io::Result<()> {
    for (filter, found) in experiment.filters.iter().zip(&outcome.filters) {
        if found.tallies.shares.is_empty() {
            continue;
        }
        let names = filter.indicator_names();
        let header = [STEP.into()]
            .into_iter()
            .chain(names.modes)
            .chain(names.switches);
        let name = format!("{prefix}{}", shares_file(filter.name()));
        let mut file = CsvFile::create(folder, &name, header)?;
        for (&step, shares) in outcome.recorded_steps.iter().zip(&found.tallies.shares) {
            let shares = shares.iter().map(|&share| Cell::from(share));
            file.write_row([step.into()].into_iter().chain(shares))?;
        }
        file.finish()?;
    }
    Ok(())
}
