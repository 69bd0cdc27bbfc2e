//! Files of numbers, as people and programs save them.
//!
//! [`Data::open`] tells the format and the columns from the start of a text table or a NumPy array.
//! A [`Finder`] looks up columns, and [`Data::read`] yields their values a chunk of rows at a time.
//! [`read_matrix`] reads a whole matrix, from those formats or from `npz` and `mat` files.

mod array;
mod chunk;
mod column;
mod errors;
mod field;
mod finder;
mod mat;
mod matrix;
mod names;
mod npy;
mod npz;
mod number_type;
mod options;
mod stream;
mod table_matrix;
mod text;
mod unicode;

pub use array::Numbers;
pub use chunk::{Chunk, Time};
pub use column::Content;
pub use field::{Field, Matched};
pub use finder::{Finder, Strictness, labels};
pub use matrix::{ColumnChoice, Selection, read_matrix};
pub use names::TIME_NAMES;
pub use options::{Decimal, DeclaredNames, Delimiter, EmptyRows, ReadOptions};
pub use stream::Data;
pub use unicode::unicode_of;
