//! Results as files and as words.

mod folder;
mod manifest;
pub mod study;
pub mod summary;
pub mod text;
pub mod trace;

pub use folder::{Folder, abandon_and_exit};
pub use manifest::{Overridden, Record};
