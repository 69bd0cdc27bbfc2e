//! The ways in which people spell the name of a column.

/// A column with one of these names is a time. The earlier names are preferred.
pub const TIME_NAMES: [&str; 14] = [
    "time",
    "t",
    "timestamp",
    "datetime",
    "date",
    "time_s",
    "t_s",
    "seconds",
    "epoch",
    "year",
    "k",
    "sample",
    "index",
    "step",
];

/// Those of the names that surely stand for a clock, also with a unit after them as in `time_ms`.
pub const CLOCK_NAMES: [&str; 6] = ["time", "t", "timestamp", "datetime", "date", "seconds"];

/// Tells whether a time of that name counts something other than seconds.
pub fn is_counter_name(name: &str) -> bool {
    ["year", "k", "sample", "index", "step"].contains(&Spellings::of(name).unitless.as_str())
}

pub fn is_time_name(name: &str) -> bool {
    TIME_NAMES.contains(&Spellings::of(name).unitless.as_str())
}

/// These are the forms under which a name is looked up, the strictest first.
pub struct Spellings {
    /// This form lacks only the apostrophes that keep a cell text in a spreadsheet.
    pub exact: String,
    /// This form is in lower case, with `_` between its words.
    pub loose: String,
    /// This form is loose, and also lacks a final unit in brackets.
    pub unitless: String,
}

impl Spellings {
    pub fn of(name: &str) -> Self {
        let name = match name.strip_prefix('\'') {
            Some(rest) => rest.strip_suffix('\'').unwrap_or(rest),
            None => name,
        };
        let has_unit = name.ends_with([')', ']']);
        Self {
            exact: name.into(),
            loose: loose(name),
            unitless: loose(if has_unit { before_unit(name) } else { name }),
        }
    }
}

fn loose(name: &str) -> String {
    let lower_case = name.to_lowercase();
    let words: Vec<&str> = lower_case
        .split([' ', '\u{a0}', '_', '-'])
        .filter(|word| !word.is_empty())
        .collect();
    words.join("_")
}

fn before_unit(name: &str) -> &str {
    name.split(['(', '[']).next().unwrap_or(name)
}

/// A part name such as `y_re` or `y_im` names one part of the complex value `y`.
pub struct PartName<'a> {
    pub stem: &'a str,
    pub is_imaginary: bool,
}

impl<'a> PartName<'a> {
    /// Splits a column's name, if it is that of a part.
    pub fn of(name: &'a str) -> Option<Self> {
        let (stem, suffix) = before_unit(name)
            .trim_end()
            .rsplit_once(['_', ' ', '.', '-'])?;
        let is_imaginary = match suffix.to_ascii_lowercase().as_str() {
            "re" | "real" => false,
            "im" | "imag" => true,
            _ => return None,
        };
        Some(Self { stem, is_imaginary })
    }
}
