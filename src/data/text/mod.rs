//! Text tables, such as CSV files, as people and programs really write them.
//!
//! ```text
//! bytes --lines--> lines --cells--> cells --number--> values
//! ```
//!
//! `layout` reads a sample of the first lines, and asks `dialect` for the delimiter and the
//! decimal mark, and `top` for the header. `table` then streams the rows. Both enter every line
//! that they do not use in `skipped`. `plain` is a short cut from the bytes to the values.
//! A `tagged` log has a layout for each of its sensors.

mod cells;
mod dialect;
mod expected;
mod gap;
mod layout;
mod lines;
mod number;
mod plain;
mod records;
mod rows;
mod skipped;
mod table;
mod tagged;
mod top;

pub use layout::Layout;
pub use lines::{Lines, is_binary};
pub use skipped::LineSet;
pub use table::Table;
