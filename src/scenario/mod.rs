//! From a scenario file to a validated experiment, with every message tied to its place in the file.
//!
//! [`keys`] declares what a file may hold. `document` keeps each value's place, `layers` and `scope`
//! give formulas their parameters, one file reads each kind of table, and `load` joins them.

mod arguments;
mod constraint;
mod continuous;
mod copies;
mod declared;
mod differences;
mod document;
mod equation;
mod eval;
mod expansion;
mod file_value;
mod filter;
mod filter_type;
mod grid;
mod groups;
mod inequalities;
mod inherited;
pub mod keys;
mod layer;
mod layers;
mod load;
mod log;
mod model;
mod outliers;
mod parameter_files;
mod rounded;
mod schema;
mod scope;
mod shapes;
mod source;
mod spaces;
mod state_constraint;
mod substeps;
mod symbols;
mod truth;
mod uncertain;
mod validate;
mod variables;

pub use copies::Copies;
pub use declared::declared_names;
pub use eval::{EvalOptions, eval};
pub use grid::{Grid, grid};
pub use load::{Overrides, load, sources};
pub use log::open_log;
pub use parameter_files::{LoadedFile, ParameterFiles};
pub use schema::schema;
pub use source::read;
pub use symbols::DataColumn;
