//! `run.json` says how the files of a folder were made, and which of them are lckf's own.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::coverage::Coverage;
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
    /// These are the states of several entries, the truth's and the filters' alike.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub vectors: Vec<StateVector>,
    /// These entries of the state make the group `position`, and so the trajectory.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub position: Vec<String>,
    /// These two give the unit of each group, and of each entry of the state, that has one.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub units: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub state_units: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "Coverage::is_complete")]
    pub coverage: Coverage,
    /// Each filter that has parameters, modes or switches has their names here.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub indicators: BTreeMap<String, FilterIndicators>,
    /// Figures are drawn against this column of recorded data, in place of the step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    /// Without such a column, a step takes so many seconds.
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

/// These name what one filter tells beside its states.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FilterIndicators {
    pub parameters: Vec<String>,
    pub modes: Vec<String>,
    pub switches: Vec<String>,
}

/// These name a vector or a rotation, and its parts.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct StateVector {
    pub name: String,
    pub entries: Vec<String>,
    /// Only a rotation lists its axes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub axes: Vec<String>,
}

impl StateVector {
    pub fn is_rotation(&self) -> bool {
        self.entries.len() == 4 && self.axes.len() == 3
    }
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

    pub fn unit(&self, group: &str) -> Option<&str> {
        self.units.get(group).map(String::as_str)
    }

    /// Lists the entries of a filter's state.
    pub fn entries_of(&self, filter: &str) -> &[String] {
        let other = self.coverage.of_filter(filter);
        other.map_or(&self.states, |other| &other.entries)
    }

    pub fn has_entry(&self, filter: &str, entry: &str) -> bool {
        self.entries_of(filter).iter().any(|name| name == entry)
    }

    /// Lists the truth's entries, and then those that only filters have.
    pub fn all_entries(&self) -> Vec<&str> {
        let mut entries: Vec<&str> = self.states.iter().map(String::as_str).collect();
        for other in &self.coverage.other_states {
            for entry in &other.entries {
                if !entries.contains(&entry.as_str()) {
                    entries.push(entry);
                }
            }
        }
        entries
    }

    /// Finds the rotation whose quaternion has that entry.
    pub fn rotation_with(&self, entry: &str) -> Option<&StateVector> {
        let mut rotations = self.vectors.iter().filter(|vector| vector.is_rotation());
        rotations.find(|rotation| rotation.entries.iter().any(|name| name == entry))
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
