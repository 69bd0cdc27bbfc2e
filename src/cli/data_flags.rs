//! The flags that say how recorded data are read, and the loading of a scenario for them.

use std::path::Path;

use clap::{Args, ValueEnum};

use super::console::warn;
use super::job::Job;
use super::scenario_flags::ScenarioFlags;
use super::shell::flag;
use super::stop::Stop;
use crate::data::{self, Data, Matched, ReadOptions};
use crate::diagnostic::Source;
use crate::study::Scenario;

/// These flags become the reader's [`ReadOptions`].
#[derive(Args)]
#[group(requires = "data")]
pub struct DataFlags {
    /// The outputs' columns in order, by name or by number from 1; or NAME=COLUMN for some
    /// outputs and inputs, and NAME=A,B,C for a vector [default: by name, else by position]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    columns: Vec<String>,
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    #[arg(help = "The columns of true states, in the same forms \
                  [default: those named as a state, or <state>_true]")]
    truth: Vec<String>,
    /// The time column, which gives t and dt and is copied to the results [default: one named
    /// time, t, date or the like]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// What separates the cells [default: found from the first rows]
    #[arg(long, value_enum)]
    delimiter: Option<Delimiter>,
    /// The decimal mark [default: found from the first rows]
    #[arg(long, value_enum)]
    decimal: Option<Decimal>,
    /// How a row without any value is read
    #[arg(long, value_enum)]
    empty_rows: Option<EmptyRows>,
}

/// These are the values of `--delimiter`.
#[derive(Clone, Copy, ValueEnum)]
enum Delimiter {
    Tab,
    Semicolon,
    Bar,
    Comma,
    /// Any run of spaces and tabs
    Space,
    /// Two spaces or more, for aligned columns whose cells hold spaces
    Spaces,
    /// A single column
    None,
}

/// These are the values of `--decimal`.
#[derive(Clone, Copy, ValueEnum)]
enum Decimal {
    Point,
    Comma,
}

/// These are the values of `--empty-rows`.
#[derive(Clone, Copy, ValueEnum)]
enum EmptyRows {
    /// No step at all
    Skip,
    /// A step at which every output is missing
    Missing,
}

impl DataFlags {
    pub fn options(&self, path: &Path) -> ReadOptions {
        ReadOptions {
            path: path.into(),
            columns: self.columns.clone(),
            truth: self.truth.clone(),
            time: self.time.clone(),
            delimiter: self.delimiter.map(Into::into),
            decimal: self.decimal.map(Into::into),
            empty_rows: self.empty_rows.map(Into::into),
            ..ReadOptions::default()
        }
    }

    /// Writes the flags that were given as words of a shell command, each after a space.
    pub fn to_command_line(&self) -> String {
        let values = [
            ("columns", self.columns.join(",")),
            ("truth", self.truth.join(",")),
            ("time", self.time.clone().unwrap_or_default()),
            ("delimiter", word(self.delimiter)),
            ("decimal", word(self.decimal)),
            ("empty-rows", word(self.empty_rows)),
        ];
        let mut line = String::new();
        for (name, value) in values {
            if !value.is_empty() {
                line += &flag(name, &value);
            }
        }
        line
    }
}

/// Opens the data, loads the scenario for their columns, and finds the columns that it needs.
pub fn load_for_data<Own: Args + Sync>(
    command: &ScenarioFlags<Own>,
    file: Source,
    options: ReadOptions,
) -> Result<(Job, Data, Matched), Stop> {
    let overrides = command.overrides();
    if overrides.runs.is_some() || overrides.steps.is_some() || overrides.seed.is_some() {
        warn(
            "recorded data are one run with a step for each row, so `--runs`, `--steps` and \
             `--seed` have no effect",
        );
    }
    let (scenario, data, matched) = Scenario::with_recording(file, overrides, options)?;
    Ok((Job::new(scenario, command.execution.quiet), data, matched))
}

/// Returns the word that makes this choice, or an empty one if none was made.
fn word(choice: Option<impl ValueEnum>) -> String {
    match choice.and_then(|choice| choice.to_possible_value()) {
        Some(value) => value.get_name().into(),
        None => String::new(),
    }
}

impl From<Delimiter> for data::Delimiter {
    fn from(flag: Delimiter) -> Self {
        match flag {
            Delimiter::Tab => Self::Tab,
            Delimiter::Semicolon => Self::Semicolon,
            Delimiter::Bar => Self::Bar,
            Delimiter::Comma => Self::Comma,
            Delimiter::Space => Self::Space,
            Delimiter::Spaces => Self::Spaces,
            Delimiter::None => Self::None,
        }
    }
}

impl From<Decimal> for data::Decimal {
    fn from(flag: Decimal) -> Self {
        match flag {
            Decimal::Point => Self::Point,
            Decimal::Comma => Self::Comma,
        }
    }
}

impl From<EmptyRows> for data::EmptyRows {
    fn from(flag: EmptyRows) -> Self {
        match flag {
            EmptyRows::Skip => Self::Skip,
            EmptyRows::Missing => Self::Missing,
        }
    }
}
