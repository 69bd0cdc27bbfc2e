//! One command's part of the report, before it becomes HTML.

/// With more curves of one kind than this, a figure leaves out their bands and reference lines.
pub const FEW_SERIES: usize = 8;

/// A section holds what one command found.
#[derive(Default)]
pub struct Section {
    /// Each conclusion is one or more whole sentences.
    pub(super) conclusions: Vec<String>,
    pub(super) tables: Vec<TextTable>,
    pub figures: Vec<Figure>,
    /// Each of these names a file that lacks some of its rows.
    pub warnings: Vec<String>,
}

/// A figure is shown in the report, and also written to a file of its own.
pub struct Figure {
    /// The name is that of its file, without the extension.
    pub name: String,
    pub(super) caption: String,
    pub svg: String,
}

/// A text table has its cells ready for people to read.
pub struct TextTable {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Section {
    /// Says why a section has no figure, which is then its last conclusion.
    pub fn reason_for_no_figures(&self) -> Option<&str> {
        let last = self.conclusions.last().filter(|_| self.figures.is_empty());
        last.map(String::as_str)
    }
}

impl TextTable {
    pub fn new(header: &[&str]) -> Self {
        Self {
            header: header.iter().map(|&name| name.into()).collect(),
            rows: Vec::new(),
        }
    }
}
