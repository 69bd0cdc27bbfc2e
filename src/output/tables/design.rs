//! `design.csv` has a row for each candidate, with the best first.

use std::io;

use super::column::{Cell, cells, columns, names};
use super::csv_file::CsvFile;
use super::scenario;
use crate::output::words::INFEASIBLE;
use crate::scenario::ParameterFiles;
use crate::store::Folder;
use crate::study::{Candidate, Design, Score};

/// A candidate without an exact score has this method.
pub const SIMULATED: &str = "simulated";
pub const FILE: &str = "design.csv";
/// This is the scenario with the best candidate.
pub const SCENARIO_FILE: &str = "designed.toml";

columns! {
    COLUMNS: fn(&Candidate) -> Cell;
    CANDIDATE = "candidate", |row| row.name.as_str().into();
    WORST_RMSE = "worst_rmse", |row| score(row).map(|score| score.worst_rmse).into();
    NOMINAL_RMSE = "nominal_rmse", |row| score(row).and_then(|score| score.nominal_rmse).into();
    WORST_OVERCONFIDENCE = "worst_overconfidence",
        |row| score(row).map(|score| score.worst_overconfidence).into();
    METHOD = "method", |row| method(row).into();
    REASON = "reason", reason;
}

fn score(candidate: &Candidate) -> Option<&Score> {
    candidate.score.as_ref().ok()
}

fn method(candidate: &Candidate) -> &'static str {
    match score(candidate) {
        Some(score) if score.is_exact => "exact",
        Some(_) => SIMULATED,
        None => INFEASIBLE,
    }
}

fn reason(candidate: &Candidate) -> Cell {
    match &candidate.score {
        Ok(_) => Cell::EMPTY,
        Err(infeasible) => Cell::Text(infeasible.to_string()),
    }
}

/// Lists the files that [`write()`] writes.
pub fn files(loaded: &ParameterFiles) -> Vec<String> {
    let mut names = scenario::files(SCENARIO_FILE, loaded);
    names.push(FILE.into());
    names
}

/// Writes the table, and the scenario with the best candidate and its files.
pub fn write(folder: &mut Folder, design: &Design) -> io::Result<()> {
    let mut file = CsvFile::create(folder, FILE, names(COLUMNS))?;
    for candidate in &design.candidates {
        file.write_row(cells(COLUMNS, candidate))?;
    }
    file.finish()?;
    scenario::write(folder, SCENARIO_FILE, &design.scenario, &design.files)
}
