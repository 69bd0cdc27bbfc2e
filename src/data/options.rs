//! What a user may say about a data file. Whatever is left unsaid is found from the file itself.

use std::path::{Path, PathBuf};

/// These options name a data file, and say how it is read.
#[derive(Clone, Default)]
pub struct ReadOptions {
    /// The path `-` stands for standard input.
    pub path: PathBuf,
    /// These are the outputs' columns, by name or by number from 1: either all in order, or some
    /// as `OUTPUT=COLUMN`.
    pub columns: Vec<String>,
    /// These are the columns of true states, in the same forms.
    pub truth: Vec<String>,
    /// This column is carried through to the results.
    pub time: Option<String>,
    pub delimiter: Option<Delimiter>,
    pub decimal: Option<Decimal>,
    pub empty_rows: Option<EmptyRows>,
    /// Each row is wanted as soon as it arrives.
    pub is_live: bool,
    /// A table of `[[data]]` reads only the rows that have all these tags.
    pub tags: Vec<Tag>,
    /// Each table that reads this file has its tags here.
    pub tags_of_file: Vec<Vec<Tag>>,
    /// The table asks for columns or variables by these names, and by numbers up to this.
    pub names: Vec<String>,
    pub least_columns: usize,
}

impl ReadOptions {
    /// Tells whether the path is standard input or another stream, which can be read only once.
    pub fn names_pipe(&self) -> bool {
        self.path == Path::new("-") || !(self.path.is_file() || self.path.is_dir())
    }
}

/// A row has a tag if this column, by name or by number from 1, holds this text.
#[derive(Clone)]
pub struct Tag {
    pub column: String,
    pub text: String,
}

/// These names help to find the header of recorded data, which the formulas may depend on.
#[derive(Default)]
pub struct DeclaredNames {
    pub outputs: Vec<String>,
    pub states: Vec<String>,
    pub parameters: Vec<String>,
    /// These are the vectors of the measured inputs. Their entries are among the parameters.
    pub inputs: Vec<String>,
    /// The scenario has `dt` as a key or as a parameter.
    pub has_time_step: bool,
}

/// A delimiter separates the cells of a text table.
#[derive(Clone, Copy, PartialEq)]
pub enum Delimiter {
    Tab,
    Semicolon,
    Bar,
    Comma,
    /// Any run of spaces and tabs separates cells.
    Space,
    /// It takes a tab or two spaces, so that the cells of aligned columns may hold spaces.
    Spaces,
    /// The table has a single column.
    None,
}

/// The decimal mark stands between a number's whole part and its fraction.
#[derive(Clone, Copy, PartialEq)]
pub enum Decimal {
    Point,
    Comma,
}

/// This rule says how a row without any value is read.
#[derive(Clone, Copy, PartialEq)]
pub enum EmptyRows {
    /// The row is no step at all.
    Skip,
    /// The row is a step at which every output is missing.
    Missing,
}
