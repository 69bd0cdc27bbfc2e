//! How `run.json` and a plan tell which files a study has loaded.

use serde::{Deserialize, Serialize};

use crate::scenario::ParameterFiles;

/// A stamp stands for the content of one file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileStamp {
    /// This is the path as the scenario gives it.
    pub path: String,
    bytes: u64,
    pub sha256: String,
}

impl FileStamp {
    pub fn of_all(files: &ParameterFiles) -> Vec<Self> {
        let mut stamps = Vec::new();
        for file in files.loaded() {
            stamps.push(Self {
                path: file.path,
                bytes: file.bytes.len() as u64,
                sha256: file.sha256,
            });
        }
        stamps
    }
}
