//! `run.json`: how the files of a folder were made, and which of them are lckf's own.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub(super) const NAME: &str = "run.json";
const FORMAT: u32 = 1;

/// One command's results.
#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    pub version: String,
    pub command: String,
    pub title: Option<String>,
    pub scenario_file: String,
    pub scenario: String,
    pub overrides: Overridden,
    pub seed: u64,
    pub runs: u64,
    pub steps: usize,
    /// A shell command that repeats it.
    pub repeat: String,
    pub filters: Vec<String>,
    pub groups: Vec<String>,
    pub states: Vec<String>,
    pub outputs: Vec<String>,
    /// Warnings, and what went wrong in the runs.
    pub notes: Vec<String>,
    pub files: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Overridden {
    pub set: Vec<String>,
    pub only: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    #[serde(flatten)]
    latest: Record,
    /// Other commands whose files are still in the folder.
    earlier: Vec<Record>,
}

/// The records of a folder, the latest first; none if it has no manifest.
pub(super) fn read(folder: &Path) -> io::Result<Vec<Record>> {
    let bytes = match std::fs::read(folder.join(NAME)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        bytes => bytes?,
    };
    match serde_json::from_slice::<Manifest>(&bytes) {
        Ok(manifest) if manifest.format == FORMAT => {
            Ok(std::iter::once(manifest.latest).chain(manifest.earlier).collect())
        }
        _ => Err(io::Error::other(format!("its {NAME} is damaged, or was not written by this version of lckf"))),
    }
}

pub(super) fn write(out: &mut dyn io::Write, latest: Record, earlier: Vec<Record>) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, &Manifest { format: FORMAT, latest, earlier })?;
    writeln!(out)
}
