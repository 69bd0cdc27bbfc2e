//! What the header and the first rows of a file tell about a column.

use crate::linalg::tolerance::EVEN_STEPS;

/// A column has a name, which is empty without a header, and a kind of content.
pub struct Column {
    pub name: String,
    pub content: Content,
    /// It is a first column that labels the rows and has no name, as pandas and R write it.
    pub is_index: bool,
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
