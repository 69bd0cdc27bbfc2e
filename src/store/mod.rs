//! All that lckf keeps on disk and reads again, other than tables and figures.
//!
//! An output [`Folder`] takes a command's files all at once, from `staging` through a `journal`,
//! and its `manifest` lists a [`Record`] for each command. A [`Checkpoint`] and a shard are each
//! some checksummed `files` that belong to one [`Plan`] and name their [`Build`]. Those are written
//! in `format_2`, and `format_1` is read through an `upgrade`. Each format has types of its own, so
//! the flags and the engine's types can change without it.

mod build;
mod checkpoint;
mod coverage;
mod files;
mod folder;
mod format_1;
mod format_2;
mod journal;
mod manifest;
mod owner;
mod plan;
mod shards;
mod staging;
mod stamp;
#[cfg(test)]
mod tests;
mod upgrade;

pub use build::Build;
pub use checkpoint::{Checkpoint, ResumeError, SaveTimer};
pub use coverage::{Coverage, OtherStates};
pub use files::FileError;
pub use folder::{Folder, abandon_and_exit, records_in};
pub use manifest::{FilterIndicators, Overridden, REPORT, Record, StateVector, joined};
pub use plan::{Plan, PlanDifference};
pub use shards::{MergeError, ShardSet, ShardWriter, StoredShard};
pub use stamp::FileStamp;
