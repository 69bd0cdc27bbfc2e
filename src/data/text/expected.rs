//! The names that a header is likely to hold, and how much a row of words looks like a header.

use std::collections::HashSet;

use super::number::{is_number, is_text};
use crate::data::names::{PartName, Spellings, TIME_NAMES};
use crate::data::options::DeclaredNames;
use crate::data::options::ReadOptions;
use crate::text;

/// These are common in a row of units. Their case matters, since `v` and `a` are common names.
const UNITS: [&str; 32] = [
    "s", "sec", "ms", "us", "µs", "ns", "min", "m", "mm", "cm", "km", "ft", "g", "kg", "N", "V",
    "mV", "A", "mA", "W", "K", "Pa", "hPa", "bar", "Hz", "rpm", "dB", "rad", "deg", "°", "°C", "%",
];

/// These are the names that a header is likely to hold, in their loose spelling.
pub struct ExpectedNames {
    outputs: HashSet<String>,
    /// These are the names of times, states and parameters.
    others: HashSet<String>,
    /// The scenario's outputs stand here as it spells them.
    verbatim: HashSet<String>,
}

/// The likeness of a row to a header. An earlier field outweighs all later ones.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Likeness {
    outputs: usize,
    /// Most columns have a word, which is not so in a title that is padded with empty cells.
    is_full: bool,
    other_names: usize,
    is_no_units: bool,
}

impl ExpectedNames {
    pub fn new(declared: &DeclaredNames, options: &ReadOptions) -> Self {
        let mut outputs = declared.outputs.clone();
        outputs.extend(declared.outputs.iter().map(|name| text::cell(name)));
        outputs.extend(options.columns.iter().map(|given| column_of(given)));

        let mut others = TIME_NAMES.map(String::from).to_vec();
        others.extend(declared.parameters.iter().cloned());
        for state in &declared.states {
            others.extend([
                state.clone(),
                format!("{state}_true"),
                format!("true_{state}"),
            ]);
        }
        others.extend(options.truth.iter().map(|given| column_of(given)));
        others.extend(options.time.clone());
        others.extend(options.names.clone());
        Self {
            outputs: loose_set(&outputs),
            others: loose_set(&others),
            verbatim: declared.outputs.iter().cloned().collect(),
        }
    }

    /// Returns whether a cell can be a name. A number can if an output is called so.
    pub fn admits(&self, cell: &str) -> bool {
        !is_number(cell) || self.verbatim.contains(cell)
    }

    /// Counts the cells that name an output, or a part of one.
    pub fn outputs_in(&self, row: &[&str]) -> usize {
        let is_output = |cell: &&&str| is_among(&self.outputs, cell);
        row.iter().filter(is_output).count()
    }

    /// Counts the cells that have any other expected name. A mass `m` is not found among units.
    pub fn others_in(&self, row: &[&str]) -> usize {
        let is_other = |cell: &&&str| !is_unit(cell) && is_among(&self.others, cell);
        row.iter().filter(is_other).count()
    }

    /// Judges a row of words above a table of this width.
    pub fn likeness(&self, row: &[&str], width: usize) -> Likeness {
        let is_name = |cell: &&&str| is_text(cell) && !starts_like_number(cell);
        // An index has no name.
        let names = row.iter().filter(is_name).count() + usize::from(row[0].is_empty());
        Likeness {
            outputs: self.outputs_in(row),
            is_full: 2 * names > width && names <= width,
            other_names: self.others_in(row),
            is_no_units: !is_units(row),
        }
    }
}

/// Returns the `COLUMN` of a flag's `NAME=COLUMN` or `COLUMN`.
fn column_of(given: &str) -> String {
    given.rsplit('=').next().unwrap_or(given).into()
}

fn loose_set(names: &[String]) -> HashSet<String> {
    let loose = names.iter().map(|name| Spellings::of(name).loose);
    // A column that is given by its number says nothing about the header.
    loose.filter(|name| is_text(name)).collect()
}

fn is_among(names: &HashSet<String>, cell: &str) -> bool {
    let contains = |name: &str| {
        let spellings = Spellings::of(name);
        names.contains(&spellings.loose) || names.contains(&spellings.unitless)
    };
    contains(cell) || PartName::of(cell).is_some_and(|part| contains(part.stem))
}

/// Recognises dates, times of day and values with a unit.
pub fn starts_like_number(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['+', '-', '.']);
    unsigned.starts_with(|c: char| c.is_ascii_digit())
}

/// Returns whether most words of a row are units, or parts of a rule.
pub fn is_units(row: &[&str]) -> bool {
    let words = row.iter().filter(|cell| !cell.is_empty()).count();
    2 * row.iter().filter(|cell| is_unit(cell)).count() > words
}

fn is_unit(cell: &str) -> bool {
    let numerator = cell.split('/').next().unwrap_or(cell);
    UNITS.contains(&numerator) || cell.starts_with(['(', '[', '-', '='])
}
