//! Files of numbers, as people and programs save them.
//!
//! [`Data::open`] tells the `format` and the columns of a recording from its start. A [`Finder`]
//! looks up columns, and [`Data::read`] yields their values a chunk of rows at a time, with what the
//! `time` adds to them. Several tables are [`Merged`] into one recording.
//! [`read_matrix`] reads a whole matrix, for a parameter.

mod array;
mod chunk;
mod column;
mod csv_text;
mod errors;
mod field;
mod finder;
mod foreign;
mod format;
mod gzip;
mod mat;
mod matrix;
mod merged;
mod names;
mod npy;
mod npz;
mod number_type;
mod options;
mod stream;
mod table_matrix;
mod text;
mod time;
mod unicode;
mod variables;
mod xlsx;
mod zip;

pub use array::Numbers;
pub use chunk::{Chunk, MISSING, Time};
pub use column::{Column, Content, Part};
pub use field::{Field, Matched, fields_of};
pub use finder::{Finder, Strictness, labels};
#[cfg(test)]
pub use format::Input;
pub use matrix::{ColumnChoice, Selection, read_matrix};
pub use merged::{FeedEntry, FeedSource, Merged, Pipe, TimeSource};
pub use names::TIME_NAMES;
pub use options::{Decimal, DeclaredNames, Delimiter, EmptyRows, ReadOptions, Tag};
pub use stream::{Data, Usage};
pub use time::{Clock, StepLengths, TimeUnit, time_column};
pub use unicode::unicode_of;
