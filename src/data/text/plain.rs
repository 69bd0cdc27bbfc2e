//! A short cut for the lines that hold nothing but plain numbers, which most lines of a long file do.
//!
//! Such a line is read in one pass, where it lies in the buffer. It gives the same values as the
//! long way, which takes every other line and words all the errors.

use std::ops::Range;

use crate::data::options::Delimiter;

/// This holds the cells of the latest plain line.
#[derive(Default)]
pub struct PlainRow {
    pub cells: Vec<PlainCell>,
}

/// A cell's value is NaN if it is missing.
pub struct PlainCell {
    pub bytes: Range<usize>,
    pub value: f64,
}

impl PlainRow {
    /// Reads the line that `bytes` start with, if it is a plain one of so many columns, and returns
    /// its length with its ending.
    pub fn read(&mut self, bytes: &[u8], delimiter: Delimiter, columns: usize) -> Option<usize> {
        self.cells.clear();
        let mark = delimiter.mark().map(|mark| mark as u8);
        let separator = mark.or((delimiter == Delimiter::Space).then_some(b' '));
        let mut has_number = false;
        let mut at = 0;
        for column in 0..columns {
            if column > 0 {
                if Some(*bytes.get(at)?) != separator {
                    return None;
                }
                at += 1;
            }
            let (value, length) = match fast_float2::parse_partial::<f64, _>(&bytes[at..]) {
                Ok((value, _)) if value.is_infinite() => return None,
                Ok(number) => number,
                // Only marks can stand around an empty cell.
                Err(_) => mark.map(|_| (f64::NAN, 0))?,
            };
            has_number |= length > 0;
            self.cells.push(PlainCell {
                bytes: at..at + length,
                value,
            });
            at += length;
        }
        match bytes[at..] {
            [b'\n', ..] if has_number => Some(at + 1),
            [b'\r', b'\n', ..] if has_number => Some(at + 2),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::super::cells::is_empty_row;
    use super::super::number::Notation;
    use super::*;
    use crate::data::options::Decimal;

    #[test]
    fn a_plain_line_has_the_values_of_the_long_way() {
        const PIECES: [&str; 20] = [
            "1",
            "0",
            "25",
            "7205759403792793199",
            ".",
            ".",
            "-",
            "+",
            "e",
            "E-3",
            "e999",
            "NaN",
            "inf",
            ",",
            ",",
            ",",
            " ",
            " ",
            "\t",
            "\"",
        ];
        let mut generator = ChaCha8Rng::seed_from_u64(1);
        let mut row = PlainRow::default();
        let mut plain_lines = 0;
        for _ in 0..20_000 {
            let line: String = (0..generator.random_range(0..7))
                .map(|_| PIECES[generator.random_range(0..PIECES.len())])
                .collect();
            for delimiter in Delimiter::ALL {
                let columns = generator.random_range(1..4);
                let Some(length) = row.read(format!("{line}\r\n1").as_bytes(), delimiter, columns)
                else {
                    continue;
                };
                plain_lines += 1;
                let cells = delimiter.cells(&line);
                assert!(length == line.len() + 2 && cells.len() == columns, "{line}");
                assert!(!is_empty_row(&line), "{line}");
                for (text, cell) in cells.into_iter().zip(&row.cells) {
                    let expected = Notation::uncertain(Decimal::Point).read(text).unwrap().re;
                    assert_eq!(&line[cell.bytes.clone()], text);
                    assert_eq!(cell.value.to_string(), expected.to_string(), "{line}");
                }
            }
        }
        assert!(plain_lines > 1000);
    }
}
