//! What each command prints: a table, and sentences on what it means and on what went wrong.

pub mod beams;
pub mod budget;
pub mod check;
pub mod design;
pub mod fit;
mod groups;
mod heading;
mod judgement;
pub mod matrix;
pub mod outcome;
pub mod sweep;
mod switches;
mod table;
pub mod troubles;
pub mod tune;
