//! Results as files and as words.

pub mod design;
mod folder;
pub mod manifest;
mod moves;
pub mod pieces;
pub mod recording;
pub mod steady;
pub mod study;
pub mod summary;
pub mod sweep;

pub mod trace;

pub use folder::{Folder, abandon_and_exit, records_in};
pub use manifest::{Overridden, Record};
