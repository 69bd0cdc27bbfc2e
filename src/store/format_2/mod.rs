//! Format 2 of checkpoints and shards, in which everything is stored under its name.
//!
//! A file's value is MessagePack with named fields. A field that the reader does not know is
//! ignored, so a new one needs only `#[serde(default)]` and no new format. Sums and metrics come as
//! one list of names and then plain numbers. A new one of those needs no change here at all: an
//! unknown name is ignored, and a missing one leaves empty the cells that depend on it.

mod divergence;
mod failure;
mod histograms;
mod names;
pub mod point;
pub mod state;

use serde::{Deserialize, Serialize};

use super::build::Build;

pub use failure::StoredFailure;
pub use names::owned;
pub use point::Point;
pub use state::State;

pub const NUMBER: u32 = 2;

/// The header is the file that tells whose the others are.
#[derive(Serialize, Deserialize)]
pub struct Header {
    /// This is the text of the plan.
    pub plan: String,
    #[serde(default)]
    pub build: Option<Build>,
}

impl Header {
    pub fn new(plan: &str) -> Self {
        Self {
            plan: plan.into(),
            build: Some(Build::current()),
        }
    }
}

/// This is a file that parameters came from. The first shard of a study has a list of them.
#[derive(Serialize, Deserialize)]
pub struct CarriedFile {
    pub path: String,
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
}
