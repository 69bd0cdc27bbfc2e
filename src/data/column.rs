//! What the header and the first rows of a file tell about a column.

use crate::linalg::tolerance::EVEN_STEPS;

/// A column has a name, which is empty without a header, and a kind of content.
pub struct Column {
    pub name: String,
    pub content: Content,
    /// It is a first column that labels the rows and has no name, as pandas and R write it.
    pub is_index: bool,
    pub holds_dates: bool,
    pub part: Option<Part>,
}

/// A column of merged tables is this entry of the matrix that formulas know by this name.
#[derive(Clone, Debug)]
pub struct Part {
    pub name: String,
    pub row: usize,
    pub column: usize,
    /// The name is written in the scenario's `[[data]]`, and not only in a header.
    pub is_written: bool,
}

impl Column {
    pub fn new(name: String, content: Content) -> Self {
        Self {
            name,
            content,
            is_index: false,
            holds_dates: false,
            part: None,
        }
    }
}

/// The content of a column is judged from its first rows.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Text,
    Real,
    Complex,
    /// The values are real and rise in even steps, as times and row numbers do.
    Counter,
}

impl Content {
    /// Tells a counter from other real values.
    pub fn of_reals(values: &[f64]) -> Self {
        let rises_evenly = |three: &[f64]| {
            let step = three[1] - three[0];
            let change_of_step = three[2] - 2.0 * three[1] + three[0];
            change_of_step.abs() < EVEN_STEPS * step
        };
        if values.len() >= 3 && values.windows(3).all(rises_evenly) {
            Content::Counter
        } else {
            Content::Real
        }
    }
}
