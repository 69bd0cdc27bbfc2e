//! The CSV files.
//!
//! A table with fixed columns has a module that declares each of them once, with its name and its
//! value. The header and the rows both come from that list, and the terminal and the report refer
//! to it. Tables with columns for each state or output take their endings from [`names`].

pub mod beams;
pub mod budget;
mod column;
mod csv_file;
pub mod design;
mod digits;
pub mod estimates;
pub mod failures;
pub mod fit;
pub mod live;
pub mod matrices;
pub mod metrics;
pub mod names;
pub mod outcome;
pub mod ranking;
mod scenario;
pub mod scores;
pub mod steady;
mod streamed;
pub mod summary;
pub mod sweep;
pub mod switches;
pub mod trace;
pub mod tune;
pub mod whiteness;

pub(super) use column::columns;
pub use column::{Cell, Column};
pub use streamed::overview_file;
