//! `run.json` says how the files of a folder were made, and which of them are lckf's own.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::stamp::FileStamp;

pub const NAME: &str = "run.json";
const FORMAT: u32 = 1;
/// Every record that the report shows lists it as one of its files.
pub const REPORT: &str = "report.html";

/// A record describes one command's results.
#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    pub version: String,
    pub command: String,
    pub title: Option<String>,
    pub scenario_file: String,
    pub scenario: String,
    pub overrides: Overridden,
    /// Parameters came from these files.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub loaded: Vec<FileStamp>,
    pub seed: u64,
    pub runs: u64,
    pub steps: usize,
    /// This shell command repeats it.
    pub repeat: String,
    pub filters: Vec<String>,
    pub groups: Vec<String>,
    pub states: Vec<String>,
    pub outputs: Vec<String>,
    /// Figures are drawn against this column of recorded data, in place of the step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    /// A step of a simulation takes so many seconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dt: Option<f64>,
    /// These are the warnings, and what went wrong in the runs.
    pub notes: Vec<String>,
    pub files: Vec<String>,
}

/// These are the values of `--set` and `--only`.
#[derive(Clone, Serialize, Deserialize)]
pub struct Overridden {
    pub set: Vec<String>,
    pub only: Vec<String>,
}

/// The manifest is the whole of `run.json`.
#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    #[serde(flatten)]
    latest: Record,
    /// These other commands still have files in the folder.
    earlier: Vec<Record>,
}

impl Record {
    pub fn lists(&self, file: &str) -> bool {
        self.files.iter().any(|name| name == file)
    }

    /// Tells whether its results take the place of an earlier record's.
    fn replaces(&self, earlier: &Record) -> bool {
        match self.command.as_str() {
            "plot" | "shard" => false,
            "run" | "analyze" => matches!(earlier.command.as_str(), "run" | "analyze"),
            command => earlier.command == command,
        }
    }
}

/// Reads a folder's records, with the latest first. A folder without a manifest has none.
pub fn read(folder: &Path) -> io::Result<Vec<Record>> {
    let bytes = match std::fs::read(folder.join(NAME)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        bytes => bytes?,
    };
    match serde_json::from_slice::<Manifest>(&bytes) {
        Ok(manifest) if manifest.format == FORMAT => {
            let mut records = manifest.earlier;
            records.insert(0, manifest.latest);
            Ok(records)
        }
        _ => Err(io::Error::other(format!(
            "its {NAME} is damaged, or was not written by this version of lckf"
        ))),
    }
}

/// Writes at least one record. Earlier ones that have no file of their own are dropped.
pub fn write(out: &mut dyn Write, mut records: Vec<Record>) -> io::Result<()> {
    let latest = records.remove(0);
    records.retain(|record| record.files.iter().any(|name| name != REPORT));
    let text = serde_json::to_string_pretty(&Manifest {
        format: FORMAT,
        latest,
        earlier: records,
    })?;
    writeln!(out, "{text}")
}

/// Gathers the files of all these records.
pub fn listed(records: &[Record]) -> BTreeSet<String> {
    let files = records.iter().flat_map(|record| &record.files);
    files.cloned().collect()
}

/// Puts `latest` before the records. It replaces those of its kind, and takes its files from the
/// others. A report that shows any of that is out of date, and is no longer listed.
pub fn joined(latest: Record, mut records: Vec<Record>) -> Vec<Record> {
    let mut taken: BTreeSet<&str> = latest.files.iter().map(String::as_str).collect();
    let is_outdated = |old: &Record| {
        latest.replaces(old) || old.files.iter().any(|name| taken.contains(name.as_str()))
    };
    if records
        .iter()
        .any(|old| old.lists(REPORT) && is_outdated(old))
    {
        taken.insert(REPORT);
    }
    records.retain(|old| !latest.replaces(old));
    for old in &mut records {
        old.files.retain(|name| !taken.contains(name.as_str()));
    }
    records.insert(0, latest);
    records
}
