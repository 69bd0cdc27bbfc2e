//! A cell's text to a number, as MATLAB, NumPy, R and spreadsheets write them.

use nalgebra::Complex;

use crate::data::chunk::{MISSING, from_parts};
use crate::data::errors::Fault;
use crate::data::options::Decimal;

/// Each of these stands for a missing value, in any letter case.
const MISSING_WORDS: [&str; 9] = [
    "", "na", "nan", "-nan", "n/a", "#n/a", "<na>", "null", "none",
];
/// These group thousands under either decimal mark: three kinds of space, and two apostrophes.
const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// A notation says how a table writes its numbers.
#[derive(Clone, Copy)]
pub struct Notation {
    pub decimal: Decimal,
    /// This is true if the other mark is known to group thousands, so that 1,234 has only one reading.
    pub is_certain: bool,
}

impl Decimal {
    pub(super) fn mark(self) -> char {
        match self {
            Decimal::Point => '.',
            Decimal::Comma => ',',
        }
    }

    /// Returns the mark that is left to group thousands.
    pub(super) fn other_mark(self) -> char {
        match self {
            Decimal::Point => ',',
            Decimal::Comma => '.',
        }
    }
}

impl Notation {
    pub fn certain(decimal: Decimal) -> Self {
        Self {
            decimal,
            is_certain: true,
        }
    }

    pub fn uncertain(decimal: Decimal) -> Self {
        Self {
            decimal,
            is_certain: false,
        }
    }

    /// Reads a trimmed cell as a real or complex number, or as [`MISSING`].
    #[inline]
    pub fn read(self, text: &str) -> Result<Complex<f64>, Fault> {
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() && self.decimal == Decimal::Point => {
                Ok(Complex::new(value, 0.0))
            }
            _ => self.read_unusual(text),
        }
    }

    fn read_unusual(self, text: &str) -> Result<Complex<f64>, Fault> {
        if MISSING_WORDS
            .iter()
            .any(|word| text.eq_ignore_ascii_case(word))
        {
            return Ok(MISSING);
        }
        if text.eq_ignore_ascii_case("false") {
            return Ok(Complex::new(0.0, 0.0));
        }
        if text.eq_ignore_ascii_case("true") {
            return Ok(Complex::new(1.0, 0.0));
        }
        match before_imaginary_unit(text) {
            Some(parts) => self.read_complex(parts),
            None => Ok(from_parts(self.read_real(text)?, 0.0)),
        }
    }

    /// Reads the `a+b` of `a+bj`, or the `b` of `bj`.
    fn read_complex(self, parts: &str) -> Result<Complex<f64>, Fault> {
        let parts = parts.replace(' ', "").replace('−', "-").replace("+-", "-");
        for (at, _) in parts.rmatch_indices(['+', '-']) {
            let (re, im) = parts.split_at(at);
            let is_sign_of_exponent = re.ends_with(['e', 'E']);
            if !re.is_empty() && !is_sign_of_exponent {
                return Ok(from_parts(self.read_real(re)?, self.read_real(im)?));
            }
        }
        Ok(from_parts(0.0, self.read_real(&parts)?))
    }

    fn read_real(self, text: &str) -> Result<f64, Fault> {
        let value: f64 = self
            .normalised(text)?
            .parse()
            .map_err(|_| Fault::NoNumber)?;
        if value.is_infinite() {
            return Err(Fault::Infinite);
        }
        Ok(value)
    }

    /// Rewrites a real number as Rust reads it: with a decimal point, a plain minus, `e` before its
    /// exponent, and no groups of thousands.
    pub fn normalised(self, text: &str) -> Result<String, Fault> {
        let other_mark = self.decimal.other_mark();
        let text = text.replace('−', "-").replace(['d', 'D'], "e");
        let (whole, fraction) = match text.split_once(self.decimal.mark()) {
            Some((whole, fraction)) => (whole, Some(fraction)),
            None => (text.as_str(), None),
        };
        let group_mark = std::iter::once(other_mark)
            .chain(GROUP_MARKS)
            .find(|&mark| is_grouped(whole, mark));
        // 1,234 could be a decimal number too, unlike 1,234.5 and 1,234,567.
        let has_two_readings = !self.is_certain
            && group_mark == Some(other_mark)
            && fraction.is_none()
            && whole.matches(other_mark).count() == 1;
        let mut digits = match group_mark {
            Some(mark) => whole.replace(mark, ""),
            None => whole.to_owned(),
        };
        // Among decimal commas, a point that cannot group thousands is a decimal point too.
        let has_stray_mark =
            digits.contains(',') || fraction.is_some_and(|fraction| fraction.contains(other_mark));
        if has_two_readings || has_stray_mark {
            return Err(if is_numeric(&text) {
                Fault::OtherMark
            } else {
                Fault::NoNumber
            });
        }
        if let Some(fraction) = fraction {
            digits.push('.');
            digits.push_str(fraction);
        }
        Ok(digits)
    }
}

/// Returns whether a text is made of what numbers are made of, under either decimal mark.
fn is_numeric(text: &str) -> bool {
    text.chars()
        .all(|c| c.is_ascii_digit() || "+-.,eE".contains(c))
        && text.ends_with(|c: char| c.is_ascii_digit())
}

/// Returns whether this is one to three digits, and then groups of three that each follow the mark.
pub fn is_grouped(whole: &str, mark: char) -> bool {
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let Some((first, others)) = whole.trim_start_matches(['+', '-']).split_once(mark) else {
        return false;
    };
    (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && others
            .split(mark)
            .all(|group| group.len() == 3 && is_digits(group))
}

/// Returns what comes before the imaginary unit, if the text ends in one. Python writes brackets
/// around the whole number, and Julia writes `im`.
pub fn before_imaginary_unit(text: &str) -> Option<&str> {
    let within_brackets = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let text = within_brackets.unwrap_or(text).trim();
    let before = text
        .strip_suffix(['i', 'j', 'I', 'J'])
        .or(text.strip_suffix("im"))?;
    Some(before.trim_end_matches('*'))
}

/// The kind of a cell is what it seems to be while the decimal mark is still unknown.
#[derive(Clone, Copy, PartialEq)]
pub enum CellKind {
    Missing,
    Number,
    Text,
}

impl CellKind {
    pub fn of(cell: &str) -> Self {
        for decimal in [Decimal::Point, Decimal::Comma] {
            match Notation::certain(decimal).read(cell) {
                Ok(value) if value.re.is_nan() => return CellKind::Missing,
                Ok(_) | Err(Fault::Infinite) => return CellKind::Number,
                Err(_) => {}
            }
        }
        CellKind::Text
    }
}

pub fn is_number(cell: &str) -> bool {
    CellKind::of(cell) == CellKind::Number
}

pub fn is_text(cell: &str) -> bool {
    CellKind::of(cell) == CellKind::Text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_people_write_them() {
        let point = Notation::uncertain(Decimal::Point);
        let comma = Notation::uncertain(Decimal::Comma);
        let number = |re, im| Ok(Complex::new(re, im));
        let cases = [
            (point, "1e-3-2E+4j", number(1e-3, -2e4)),
            (point, "(1+-2j)", number(1.0, -2.0)),
            (point, "-1.5 + 2i", number(-1.5, 2.0)),
            (point, "-2j", number(0.0, -2.0)),
            (point, "−1.5D+2", number(-150.0, 0.0)),
            (point, "1,234.5", number(1234.5, 0.0)),
            (point, "1,234", Err(Fault::OtherMark)),
            (point, "1,5", Err(Fault::OtherMark)),
            (point, "1e999", Err(Fault::Infinite)),
            (point, "1.5 m", Err(Fault::NoNumber)),
            (comma, "1.234,5", number(1234.5, 0.0)),
            (comma, "1\u{a0}234,5", number(1234.5, 0.0)),
            (comma, "1,5-0,25i", number(1.5, -0.25)),
            (comma, "0.125", number(0.125, 0.0)),
            (comma, "1.234", Err(Fault::OtherMark)),
            (
                Notation::certain(Decimal::Comma),
                "1.234",
                number(1234.0, 0.0),
            ),
        ];
        for (notation, text, expected) in cases {
            assert_eq!(notation.read(text), expected, "{text}");
        }
        for text in ["NA", "NaN+NaNi", "(nan+0j)", "#N/A"] {
            assert!(point.read(text).unwrap().im.is_nan(), "{text}");
        }
    }
}
