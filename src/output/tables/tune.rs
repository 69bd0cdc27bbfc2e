//! `tune.csv` has a row for each filter and each parameter that it uses, and `tune_profile.csv` one for
//! each of some values of those.

use std::io;

use super::column::{Cell, columns};
use super::csv_file::write_file;
use super::scenario;
use crate::scenario::ParameterFiles;
use crate::store::Folder;
use crate::study::{Method, Remark, TunedFilter, TunedParameter, Tuning};

pub const FILE: &str = "tune.csv";
pub const PROFILE_FILE: &str = "tune_profile.csv";
pub const SCENARIO_FILE: &str = "tuned.toml";
/// A score is a log-likelihood under this method, and an RMSE under all others.
pub const LIKELIHOOD: &str = "likelihood";

/// A row is one parameter of one filter.
pub struct Row<'a> {
    filter: &'a TunedFilter,
    parameter: &'a TunedParameter,
}

columns! {
    COLUMNS: fn(&Row) -> Cell;
    FILTER = "filter", |row| row.filter.name.as_str().into();
    PARAMETER = "parameter", |row| row.parameter.name.as_str().into();
    VALUE = "value", |row| Cell::Setting(row.parameter.value);
    STANDARD_ERROR = "standard_error", |row| row.parameter.standard_error.into();
    REMARK = "remark", |row| row.parameter.remark.map_or("", remark_in_words).into();
    SCORE = "score", |row| row.filter.score.into();
    START_VALUE = "start_value", |row| Cell::Setting(row.parameter.start);
    START_SCORE = "start_score", |row| row.filter.start_score.into();
    METHOD = "method", |row| method_word(row.filter.method).into();
}

/// This is the score at one value of a row's parameter.
pub struct ProfileRow<'a> {
    of: &'a Row<'a>,
    value: f64,
    score: Option<f64>,
}

columns! {
    PROFILE_COLUMNS: fn(&ProfileRow) -> Cell;
    PROFILE_FILTER = "filter", |row| (FILTER.value)(row.of);
    PROFILE_PARAMETER = "parameter", |row| (PARAMETER.value)(row.of);
    PROFILE_VALUE = "value", |row| Cell::Setting(row.value);
    PROFILE_SCORE = "score", |row| row.score.into();
}

fn remark_in_words(remark: Remark) -> &'static str {
    match remark {
        Remark::AtLowerBound => "at the lower bound",
        Remark::AtUpperBound => "at the upper bound",
        Remark::NoEffect => "no effect",
        Remark::Undetermined => "the data cannot tell",
    }
}

fn method_word(method: Method) -> &'static str {
    match method {
        Method::Exact => "exact",
        Method::Simulated => "simulated",
        Method::RecordedError => "recorded",
        Method::Likelihood => LIKELIHOOD,
    }
}

pub fn rows(tuning: &Tuning) -> Vec<Row<'_>> {
    let mut rows = Vec::new();
    for filter in &tuning.filters {
        rows.extend(
            filter
                .parameters
                .iter()
                .map(|parameter| Row { filter, parameter }),
        );
    }
    rows
}

/// Lists the files that [`write()`] writes.
pub fn files(loaded: &ParameterFiles) -> Vec<String> {
    let mut names = scenario::files(SCENARIO_FILE, loaded);
    names.extend([FILE, PROFILE_FILE].map(String::from));
    names
}

/// Writes the tables, and the tuned scenario with its files.
pub fn write(folder: &mut Folder, tuning: &Tuning) -> io::Result<()> {
    let tuned = rows(tuning);
    let mut profiles = Vec::new();
    for of in &tuned {
        profiles.extend(
            (of.parameter.profile.iter()).map(|&(value, score)| ProfileRow { of, value, score }),
        );
    }
    write_file(folder, PROFILE_FILE, PROFILE_COLUMNS, profiles)?;
    write_file(folder, FILE, COLUMNS, tuned)?;
    scenario::write(folder, SCENARIO_FILE, &tuning.scenario, &tuning.files)
}
