//! The figures and the report of an output folder, made from its files alone.
//!
//! Each command has a module that reads its CSV files back, and makes a [`Section`] of conclusions,
//! tables and figures. [`report`] joins the sections into one page.

mod acceptance;
mod beams;
mod budget;
mod choices;
mod design;
mod fit;
mod indicators;
mod page;
mod references;
mod results;
mod section;
mod study;
mod survey;
mod sweep;
mod table;
mod timeline;
mod trace;
mod track;
mod tune;
mod words;

use std::io;
use std::path::Path;

pub use self::choices::{Choices, Metric, Reference, SweepValue};
pub use self::page::report;
pub use self::results::Age;
use self::results::Results;
pub use self::section::Section;
use crate::store::Record;

/// Makes the section of the command that `record` describes, whose files are in `folder`.
pub fn section(folder: &Path, record: &Record, choices: &Choices, age: Age) -> io::Result<Section> {
    let results = Results {
        folder,
        record,
        choices,
        age,
        warnings: Default::default(),
    };
    let mut section = match record.command.as_str() {
        "run" | "analyze" => study::section(&results),
        "sweep" => sweep::section(&results),
        "design" => design::section(&results),
        "budget" => budget::section(&results),
        "tune" => tune::section(&results),
        "beams" => beams::section(&results),
        "filter" => fit::section(&results),
        "trace" => trace::section(&results),
        _ => Ok(Section::default()),
    }?;
    section.warnings = results.warnings.into_inner().into_iter().collect();
    Ok(section)
}
