//! Guesses at a text table's delimiter and decimal mark, from its first lines.

use super::expected::ExpectedNames;
use super::lines::Line;
use super::number::{Notation, is_grouped, is_number};
use super::records::records;
use super::rows::{Row, RowPattern, is_words, split_all, usual_width};
use crate::data::options::{Decimal, Delimiter};

/// The merit of a delimiter counts what it finds in the rows of the usual width. An earlier field
/// outweighs all later ones.
#[derive(Default, PartialEq, PartialOrd)]
struct Merit {
    /// This is the most expected names that any one row has.
    names: usize,
    /// So many digits are part of a number.
    digits: usize,
    rows: usize,
}

impl Merit {
    fn new(
        rows: &[Row],
        pattern: &RowPattern,
        delimiter: Delimiter,
        expected: &ExpectedNames,
    ) -> Self {
        let mut merit = Self::default();
        for row in rows.iter().filter(|row| row.len() == pattern.width) {
            merit.names = merit.names.max(expected.outputs_in(row));
            // A title such as `Flight 7` does not speak for spaces.
            if delimiter == Delimiter::Space && pattern.has_values(row) && !pattern.is_typical(row)
            {
                continue;
            }
            merit.rows += 1;
            for cell in row.iter().filter(|cell| is_number(cell)) {
                merit.digits += cell.bytes().filter(u8::is_ascii_digit).count();
            }
        }
        if merit.digits == 0 {
            merit.names = 0;
        }
        merit
    }
}

/// Picks the delimiter of the greatest [`Merit`].
pub fn guess_delimiter(lines: &[Line], expected: &ExpectedNames) -> Delimiter {
    let mut best = Delimiter::ALL[0];
    let mut best_merit = None;
    for delimiter in Delimiter::ALL {
        let records = records(lines, delimiter);
        let rows = split_all(&records, delimiter);
        let pattern = RowPattern::of(&rows);
        let is_possible = match delimiter {
            Delimiter::None => !has_header_with_commas(lines),
            _ => pattern.width >= 2,
        };
        if !is_possible {
            continue;
        }
        let merit = Some(Merit::new(&rows, &pattern, delimiter, expected));
        if merit > best_merit {
            best = delimiter;
            best_merit = merit;
        }
    }
    best
}

/// Picks the delimiter that makes the most digits part of a number, whatever the rows' widths are.
pub fn guess_ragged_delimiter(lines: &[Line]) -> Delimiter {
    let digits = |&delimiter: &Delimiter| {
        let records = records(lines, delimiter);
        let cells = number_cells(&split_all(&records, delimiter));
        cells
            .iter()
            .flat_map(|cell| cell.text.bytes())
            .filter(u8::is_ascii_digit)
            .count()
    };
    // Of equal ones the last is picked, so they go in reverse.
    let best = Delimiter::ALL.into_iter().rev().max_by_key(digits);
    best.expect("there are delimiters")
}

/// Returns whether commas split a header into as many cells as the rows. That tells 1 and 5 in two
/// columns from 1,5 in one.
fn has_header_with_commas(lines: &[Line]) -> bool {
    let records = records(lines, Delimiter::Comma);
    let rows = split_all(&records, Delimiter::Comma);
    let width = usual_width(&rows);
    width > 1 && rows.iter().any(|row| row.len() == width && is_words(row))
}

/// A number cell is the text of a number, with its indices among the sampled rows.
#[derive(Clone, Copy)]
pub struct NumberCell<'a> {
    pub row: usize,
    pub column: usize,
    pub text: &'a str,
}

/// This error names a cell that has two readings, where no other cell settles which is meant.
pub struct AmbiguousMark<'a>(pub NumberCell<'a>);

/// Tells the decimal mark from the rows of data.
pub fn guess_notation<'a>(
    rows: &[Row<'a>],
    delimiter: Delimiter,
) -> Result<Notation, AmbiguousMark<'a>> {
    let numbers = number_cells(rows);
    let has_point = numbers.iter().any(|cell| proves(cell.text, Decimal::Point));
    let has_comma = numbers.iter().any(|cell| proves(cell.text, Decimal::Comma));
    if has_comma {
        let has_both_marks = |cell: &NumberCell| cell.text.contains('.') && cell.text.contains(',');
        return Ok(Notation {
            decimal: Decimal::Comma,
            is_certain: !has_point && numbers.iter().any(has_both_marks),
        });
    }
    if has_point {
        return Ok(Notation {
            decimal: Decimal::Point,
            is_certain: delimiter == Delimiter::Comma,
        });
    }

    // No cell proves either mark, so the delimiter decides: semicolons go with decimal commas.
    let first_grouped = |mark: char| numbers.iter().find(|cell| is_grouped(cell.text, mark));
    if delimiter != Delimiter::Semicolon {
        return match first_grouped(',') {
            Some(&cell) => Err(AmbiguousMark(cell)),
            None => Ok(Notation::uncertain(Decimal::Point)),
        };
    }
    let Some(&grouped) = first_grouped('.') else {
        return Ok(Notation::uncertain(Decimal::Comma));
    };
    // Beside 963, 1.120 may well be a thousand and more.
    let is_whole_neighbour =
        |cell: &NumberCell| cell.column == grouped.column && !cell.text.contains('.');
    if numbers.iter().any(is_whole_neighbour) {
        return Err(AmbiguousMark(grouped));
    }
    Ok(Notation::uncertain(Decimal::Point))
}

fn number_cells<'a>(rows: &[Row<'a>]) -> Vec<NumberCell<'a>> {
    let mut numbers = Vec::new();
    for (row, cells) in rows.iter().enumerate() {
        for (column, &text) in cells.iter().enumerate() {
            if is_number(text) {
                numbers.push(NumberCell { row, column, text });
            }
        }
    }
    numbers
}

/// Returns whether a number can be read only with this decimal mark.
fn proves(number: &str, decimal: Decimal) -> bool {
    let mark = decimal.mark();
    let other_mark = decimal.other_mark();
    if is_grouped(number, mark) {
        return false;
    }
    if !number.contains(mark) {
        return is_grouped(number, other_mark) && number.matches(other_mark).count() > 1;
    }
    Notation::certain(decimal).read(number).is_ok() && number.rfind(mark) > number.rfind(other_mark)
}
