//! A whole `.npy` file as named arrays: the fields of a structured array, or else itself.
//!
//! Their entries are written as text, so that 64-bit integers and dates keep all their digits.

use std::fmt::Write;
use std::sync::Arc;

use super::header::{Dictionary, number_type};
use crate::data::array::{Unusable, matrix_shape};
use crate::data::csv_text::{write_number, write_text};
use crate::data::number_type::{Kind, NumberType};
use crate::data::time::{Instant, TimeUnit};

/// A member is a matrix whose entries lie at even distances in the file.
pub struct Member {
    /// Only the field of a structured array has a name.
    pub field: Option<String>,
    pub rows: usize,
    pub columns: usize,
    entry: EntryType,
    file: Arc<[u8]>,
    first_byte: usize,
    row_bytes: usize,
    column_bytes: usize,
}

/// An entry type says what one entry holds, and how it is stored.
#[derive(Clone, Copy)]
enum EntryType {
    Number(NumberType),
    /// A `datetime64` or a `timedelta64` counts ticks, each of so many of the unit.
    Time {
        count: NumberType,
        tick: i128,
        unit: TimeUnit,
    },
    Text {
        character: NumberType,
        length: usize,
    },
    Padding(usize),
}

impl EntryType {
    /// Parses NumPy's `dtype`, such as `<f8`, `<M8[ns]` or `<U3`.
    fn of(code: &str) -> Option<Self> {
        let (byte_order, code_of_kind) = code.split_at_checked(1)?;
        let (letter, rest) = code_of_kind.split_at_checked(1)?;
        let whole = |kind: Kind, bytes: usize| NumberType::new(kind, bytes, byte_order == ">");
        let length = || rest.parse::<u16>().ok().map(usize::from);
        Some(match letter {
            "M" | "m" => {
                let (tick, unit) = match rest.strip_prefix("8[")?.strip_suffix(']')? {
                    "D" => (86_400, TimeUnit::Seconds),
                    "h" => (3600, TimeUnit::Seconds),
                    "m" => (60, TimeUnit::Seconds),
                    symbol => (
                        1,
                        TimeUnit::SYMBOLS.iter().find(|(own, _)| *own == symbol)?.1,
                    ),
                };
                let count = whole(Kind::Signed, 8)?;
                Self::Time { count, tick, unit }
            }
            "S" | "U" => Self::Text {
                character: whole(Kind::Unsigned, if letter == "U" { 4 } else { 1 })?,
                length: length().filter(|&length| length > 0)?,
            },
            "V" => Self::Padding(length()?),
            _ => Self::Number(number_type(code)?),
        })
    }

    fn bytes(self) -> usize {
        match self {
            Self::Number(number) | Self::Time { count: number, .. } => number.bytes,
            Self::Text { character, length } => character.bytes * length,
            Self::Padding(bytes) => bytes,
        }
    }
}

impl Member {
    /// Adds one entry to a line of CSV.
    pub fn write(&self, row: usize, column: usize, line: &mut String) {
        let bytes =
            &self.file[self.first_byte + row * self.row_bytes + column * self.column_bytes..];
        match self.entry {
            EntryType::Number(number) => match number.whole(bytes, 0) {
                Some(whole) => _ = write!(line, "{whole}"),
                None => write_number(number.entry(bytes, 0), line),
            },
            EntryType::Time { count, tick, unit } => {
                let ticks = count
                    .whole(bytes, 0)
                    .filter(|&ticks| ticks != i128::from(i64::MIN));
                let instant = ticks.and_then(|ticks| Instant::after(ticks * tick, unit));
                *line += &instant.map_or("NaN".into(), Instant::as_seconds);
            }
            EntryType::Text { character, length } => {
                let codes = (0..length).filter_map(|index| character.whole(bytes, index));
                let characters = codes
                    .take_while(|&code| code != 0)
                    .filter_map(|code| char::from_u32(code as u32));
                write_text(&characters.collect::<String>(), line);
            }
            EntryType::Padding(_) => {}
        }
    }
}

pub fn members(file: Arc<[u8]>) -> Result<Vec<Member>, Unusable> {
    let dictionary = Dictionary::read(&mut &file[..])?;
    let (rows, columns) = matrix_shape(&dictionary.shape()?)?;
    let is_structured = dictionary.description().starts_with('[');
    let fields = fields(dictionary.description()).ok_or(Unusable::OtherEntries)?;
    if is_structured && rows.min(columns) > 1 {
        return Err(Unusable::NoArray("a matrix of records"));
    }
    let record_bytes: usize = fields.iter().map(Field::bytes).sum();
    let mut first_byte = dictionary.bytes as usize;
    if (rows * columns).checked_mul(record_bytes) != Some(file.len() - first_byte) {
        return Err(Unusable::Damaged);
    }
    let mut members = Vec::new();
    for field in fields {
        let bytes = field.entry.bytes();
        let (rows, columns, row_bytes, column_bytes) = if is_structured {
            (rows * columns, field.entries, record_bytes, bytes)
        } else if dictionary.is_fortran_order() {
            (rows, columns, bytes, rows * bytes)
        } else {
            (rows, columns, columns * bytes, bytes)
        };
        if !matches!(field.entry, EntryType::Padding(_)) && columns > 0 {
            members.push(Member {
                field: is_structured.then(|| field.name.to_owned()),
                rows,
                columns,
                entry: field.entry,
                file: file.clone(),
                first_byte,
                row_bytes,
                column_bytes,
            });
        }
        first_byte += field.bytes();
    }
    Ok(members)
}

/// A field of a record has so many entries.
struct Field<'a> {
    name: &'a str,
    entry: EntryType,
    entries: usize,
}

impl Field<'_> {
    fn bytes(&self) -> usize {
        self.entries * self.entry.bytes()
    }
}

/// Parses `[('t', '<f8'), ('acc', '<f4', (3,))]`. A plain `'<f8'` is one field without a name.
fn fields(description: &str) -> Option<Vec<Field<'_>>> {
    const BETWEEN: [char; 2] = [',', ' '];
    let Some(mut rest) = description.strip_prefix('[') else {
        let entry = EntryType::of(quoted(description)?.0)?;
        return Some(vec![Field {
            name: "",
            entry,
            entries: 1,
        }]);
    };
    let mut fields = Vec::new();
    while let Some(item) = rest.trim_start_matches(BETWEEN).strip_prefix('(') {
        let (name, item) = quoted(item)?;
        let (code, item) = quoted(item.trim_start_matches(BETWEEN))?;
        rest = item.trim_start_matches(BETWEEN);
        let mut entries: u16 = 1;
        if let Some(tuple) = rest.strip_prefix('(') {
            let (lengths, after) = tuple.split_once(')')?;
            for length in lengths.split(BETWEEN).filter(|length| !length.is_empty()) {
                entries = entries.checked_mul(length.parse().ok()?)?;
            }
            rest = after;
        }
        rest = rest.strip_prefix(')')?;
        fields.push(Field {
            name,
            entry: EntryType::of(code)?,
            entries: entries.into(),
        });
    }
    Some(fields)
}

/// Splits off the Python string at the start of a text.
fn quoted(text: &str) -> Option<(&str, &str)> {
    let quote = text
        .chars()
        .next()
        .filter(|quote| ['\'', '"'].contains(quote))?;
    text[1..].split_once(quote)
}
