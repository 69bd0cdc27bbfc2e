//! A line of text to its cells, unless it is a comment or blank.

use std::ops::Range;

use crate::data::options::Delimiter;

impl Delimiter {
    /// All delimiters stand here in the order in which they win a tie.
    pub(super) const ALL: [Self; 7] = [
        Self::Tab,
        Self::Semicolon,
        Self::Bar,
        Self::Comma,
        Self::Space,
        Self::Spaces,
        Self::None,
    ];

    /// Returns the character that ends each cell, if the delimiter is a single one.
    pub(super) fn mark(self) -> Option<char> {
        match self {
            Self::Tab => Some('\t'),
            Self::Semicolon => Some(';'),
            Self::Bar => Some('|'),
            Self::Comma => Some(','),
            Self::Space | Self::Spaces | Self::None => None,
        }
    }

    /// Returns the delimiter that a spreadsheet's `sep=;` line declares, if this line is one.
    pub(super) fn declared(line: &str) -> Option<Self> {
        let declared = line.trim_matches('"').strip_prefix("sep=")?;
        let mark: char = declared.parse().ok()?;
        Self::ALL
            .into_iter()
            .find(|delimiter| delimiter.mark() == Some(mark))
    }

    /// Returns the cells of a line, without the spaces and quotes around them.
    pub(super) fn cells(self, line: &str) -> Vec<&str> {
        let mut cells = Vec::new();
        self.split(line, &mut cells);
        cells.into_iter().map(|range| bare(&line[range])).collect()
    }

    /// Replaces `cells` by the ranges of a line's cells, which include their quotes.
    pub(super) fn split(self, line: &str, cells: &mut Vec<Range<usize>>) -> Quotes {
        cells.clear();
        match self.mark() {
            Some(mark) if !line.contains('"') => {
                split_at_mark(line, mark, cells);
                Quotes::Closed
            }
            _ => self.split_by_bytes(line.as_bytes(), cells),
        }
    }

    /// Splits a line that has quotes, or whose cells are separated by white space.
    fn split_by_bytes(self, line: &[u8], cells: &mut Vec<Range<usize>>) -> Quotes {
        let mark = self.mark();
        // A run of white space is one delimiter, whereas two marks have an empty cell between them.
        let keeps_blank_cells = mark.is_some();
        let mut start = 0;
        let mut is_blank = true;
        let mut began_with_quote = false;
        let mut is_in_quotes = false;
        for (at, &byte) in line.iter().enumerate() {
            let is_delimiter = match self {
                Self::Space => byte.is_ascii_whitespace(),
                Self::Spaces => byte == b'\t' || line[at..].starts_with(b"  "),
                _ => mark == Some(char::from(byte)),
            };
            // A quote within a plain cell, as in `5" disk`, is just a character.
            if byte == b'"' && (is_blank || began_with_quote) {
                began_with_quote = true;
                is_in_quotes = !is_in_quotes;
            }
            if is_delimiter && !is_in_quotes {
                if keeps_blank_cells || !is_blank {
                    cells.push(start..at);
                }
                start = at + 1;
                is_blank = true;
                began_with_quote = false;
            } else {
                is_blank &= byte.is_ascii_whitespace();
            }
        }
        if keeps_blank_cells || !is_blank {
            cells.push(start..line.len());
        }
        if is_in_quotes {
            Quotes::Open
        } else {
            Quotes::Closed
        }
    }
}

/// This is the state of the quotes at the end of a line. An open one goes on in the next line.
#[derive(PartialEq)]
pub enum Quotes {
    Closed,
    Open,
}

#[inline]
fn split_at_mark(line: &str, mark: char, cells: &mut Vec<Range<usize>>) {
    let mut start = 0;
    for (at, _) in line.match_indices(mark) {
        cells.push(start..at);
        start = at + 1;
    }
    cells.push(start..line.len());
}

/// Returns a cell without the spaces and quotes around it.
#[inline]
pub fn bare(cell: &str) -> &str {
    const ZERO_WIDTH_SPACE: char = '\u{200b}';
    // Most cells are plain numbers, which have nothing to remove.
    let bytes = cell.as_bytes();
    if bytes.last().is_some_and(u8::is_ascii_digit) && bytes[0].is_ascii_graphic() {
        return cell;
    }
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == ZERO_WIDTH_SPACE);
    let within_quotes = cell
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    within_quotes.map_or(cell, str::trim)
}

/// Returns the text of a comment, if the line is one. The fence of a pasted block of Markdown
/// counts as an empty comment.
pub fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    if line.starts_with("```") {
        return Some("");
    }
    line.strip_prefix(['#', '%'])
        .filter(|rest| !is_error_value(rest))
}

/// Recognises what follows the `#` of a spreadsheet's `#N/A`, which is a cell and no comment.
fn is_error_value(text: &str) -> bool {
    ["N/A", "DIV/0", "VALUE!", "REF!", "NUM!", "NAME?", "NULL!"]
        .iter()
        .any(|error| text.starts_with(error))
}

/// Returns whether a line holds nothing but white space, delimiters and closed quotes.
pub fn is_empty_row(line: &str) -> bool {
    let is_filler = |c: char| c.is_whitespace() || ",;|\"".contains(c);
    line.chars().all(is_filler) && line.matches('"').count().is_multiple_of(2)
}

pub fn has_cells(line: &str) -> bool {
    !is_empty_row(line) && comment(line).is_none()
}
