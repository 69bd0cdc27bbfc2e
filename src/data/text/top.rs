//! Which of a table's first rows is the header, and where the data begin.

use super::expected::{ExpectedNames, starts_like_number};
use super::number::{is_number, is_text};
use super::rows::{Row, RowPattern, has_digit};
use crate::data::names::is_time_name;

/// The header and the first row of data are indices among the rows.
pub struct Top {
    pub header: Option<usize>,
    pub first_data: usize,
    pub doubt: Option<Doubt>,
}

/// A doubt says that a row has two readings.
pub enum Doubt {
    /// The first row of data may be a header of column numbers.
    DataMayBeHeader,
    /// The header may be a row of values with their units.
    HeaderMayBeData,
}

/// Finds the header and the first row of data, past any titles and units.
pub fn find_top(rows: &[Row], expected: &ExpectedNames) -> Top {
    let pattern = RowPattern::of(rows);
    let first_typical = rows
        .iter()
        .position(|row| pattern.is_typical(row))
        .unwrap_or(rows.len());
    let Some(header) = find_header(rows, first_typical, &pattern, expected) else {
        let titles = rows.iter().take_while(|row| pattern.is_title(row)).count();
        return top_without_words(rows, titles);
    };
    // Units or a rule may stand under the header. In a single column they would look like a bad cell.
    let mut first_data = header + 1;
    while first_data < first_typical && pattern.width >= 2 && pattern.is_heading(&rows[first_data])
    {
        first_data += 1;
    }
    let names = &rows[header];
    let may_be_data = expected.outputs_in(names) == 0
        && !pattern.any_numeric(names, |cell| !starts_like_number(cell));
    Top {
        header: Some(header),
        first_data,
        doubt: may_be_data.then_some(Doubt::HeaderMayBeData),
    }
}

fn find_header(
    rows: &[Row],
    first_typical: usize,
    pattern: &RowPattern,
    expected: &ExpectedNames,
) -> Option<usize> {
    let likeness = |&index: &usize| expected.likeness(&rows[index], pattern.width);
    let names_output = |&index: &usize| {
        pattern.could_be_header(&rows[index]) && expected.outputs_in(&rows[index]) > 0
    };
    if let Some(best) = (0..first_typical).filter(names_output).max_by_key(likeness) {
        return Some(best);
    }
    // An output may have a number for its name, as in `step,1e3`.
    if let Some(row) = rows[..first_typical].last()
        && pattern.has_values(row)
        && row.iter().all(|cell| expected.admits(cell))
    {
        return Some(first_typical - 1);
    }
    // A preamble may hold numbers that look like data.
    if let Some(later) = (first_typical..rows.len()).find(names_output) {
        return Some(later);
    }
    // Without an output's name, a lone word above two columns is taken for a title.
    let is_candidate = |&index: &usize| {
        let row = &rows[index];
        pattern.could_be_header(row) && (row.len() > 1 || row.len() >= pattern.width)
    };
    let last = (0..first_typical).rfind(is_candidate)?;
    if pattern.width < 2 {
        return Some(last);
    }
    // That row may hold the units of a header above it.
    let above = rows[..last].iter().rev();
    let headings = above.take_while(|row| pattern.is_heading(row)).count();
    (last - headings..=last)
        .filter(is_candidate)
        .max_by_key(likeness)
}

/// Judges a table that has no row of names, from the first row after its titles.
///
/// Where columns have no names pandas numbers them from 0, after the name of the index if it
/// writes one. Only that name, or the empty cell in its place, tells such a header from data.
fn top_without_words(rows: &[Row], first: usize) -> Top {
    let mut top = Top {
        header: None,
        first_data: first,
        doubt: None,
    };
    let Some((row, later)) = rows[first..].split_first() else {
        return top;
    };
    let numbers: Vec<&str> = row.iter().copied().filter(|cell| is_number(cell)).collect();
    let is_whole = |cell: &&str| cell.bytes().all(|byte| byte.is_ascii_digit());
    if numbers.is_empty() || !numbers.iter().all(is_whole) {
        return top;
    }
    let mut numbered = numbers.iter().enumerate();
    let counts_columns = numbered.all(|(index, cell)| *cell == index.to_string());
    let has_date = row.iter().any(|cell| is_text(cell) && has_digit(cell));
    let names_index = names_index(row[0], later);
    if names_index && (counts_columns || is_time_name(row[0])) {
        top.header = Some(first);
        top.first_data += 1;
    } else if names_index || (counts_columns && !has_date) {
        top.doubt = Some(Doubt::DataMayBeHeader);
    }
    top
}

/// Returns whether a cell is the name of an index that fills the first column of these rows.
fn names_index(cell: &str, rows: &[Row]) -> bool {
    let index: Vec<&str> = rows.iter().map(|row| row[0]).collect();
    if index.is_empty() {
        return false;
    }
    if !cell.is_empty() {
        return is_text(cell) && !has_digit(cell) && index.iter().all(|cell| has_digit(cell));
    }
    // Numbers that do not rise may be an output, whose first value is missing.
    let values: Option<Vec<f64>> = index
        .iter()
        .map(|cell| cell.replace(',', ".").parse().ok())
        .collect();
    index.iter().all(|cell| is_text(cell)) || values.is_some_and(|values| values.is_sorted())
}
