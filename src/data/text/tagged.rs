//! A log whose rows say which sensor they are from, and may have any width.

use std::collections::BTreeSet;

use super::cells::{comment, has_cells};
use super::dialect::{AmbiguousMark, guess_notation};
use super::expected::ExpectedNames;
use super::layout::{Layout, column_of, dialect_of, split_time};
use super::lines::Line;
use super::number::Notation;
use super::rows::{Row, filled_width, has_number};
use super::skipped::{LineSet, Reason, Skipped};
use crate::data::column::{Column, Content};
use crate::data::errors::{Fault, excerpt, place, too_wide};
use crate::data::finder::Finder;
use crate::data::names::Spellings;
use crate::data::options::{Delimiter, ReadOptions, Tag};
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::limits;

/// A message names so many of the tags that no table takes.
const MOST_NAMED_TAGS: usize = 8;

/// A picker takes the rows of one table, and accounts for those that no table of the file takes.
pub struct Picker {
    delimiter: Delimiter,
    own: Vec<FoundTag>,
    /// Each table of the file has its tags here.
    all: Vec<Vec<FoundTag>>,
    /// The first row that was taken had so many cells, and these rows had another number.
    width: Option<usize>,
    other_widths: LineSet,
    left: LineSet,
    tags_left: BTreeSet<String>,
    /// These of them would be this table's, but for their letter case or their punctuation.
    near_misses: LineSet,
}

/// A found tag has the index of its column, and its value if it is a number.
struct FoundTag {
    column: usize,
    text: String,
    number: Option<f64>,
}

/// The rank of a line as the header. An earlier field outweighs all later ones.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct HeaderRank {
    has_tag: bool,
    known_names: usize,
    is_no_comment: bool,
    width: usize,
}

fn number_in(text: &str) -> Option<f64> {
    text.replace(',', ".").parse().ok()
}

/// Tells whether a row has all these tags. A number may be written in any way.
fn has_tags(row: &[&str], tags: &[FoundTag]) -> bool {
    tags.iter().all(|tag| {
        let is_same = |cell: &&str| {
            *cell == tag.text || tag.number.is_some_and(|own| number_in(cell) == Some(own))
        };
        row.get(tag.column).is_some_and(is_same)
    })
}

/// Tells whether two words have the same letters and digits, in any case. Numbers never do.
fn is_alike(word: &str, other: &str) -> bool {
    let letters = |word: &str| {
        word.to_lowercase()
            .replace(|c: char| !c.is_alphanumeric(), "")
    };
    word.contains(char::is_alphabetic) && letters(word) == letters(other)
}

/// Judges the layout of the rows that have the options' tags, and accounts for the lines above them.
pub fn layout(
    file: &str,
    sample: &[Line],
    options: &ReadOptions,
    expected: &ExpectedNames,
    skipped: &mut Skipped,
) -> Result<(Layout, Picker)> {
    let (sample, delimiter) = dialect_of(file, sample, options, expected)?;
    let is_data = |line: &Line| has_cells(&line.text) && has_number(&delimiter.cells(&line.text));
    let (above, data) = sample.split_at(sample.iter().position(is_data).unwrap_or(sample.len()));
    let header = header(above, delimiter, options);
    for line in above.iter().filter(|line| {
        header
            .as_ref()
            .is_none_or(|(number, _)| *number != line.number)
    }) {
        let reason = match comment(&line.text) {
            Some(_) => Reason::Comment,
            None if has_cells(&line.text) => Reason::Title,
            None => Reason::Empty,
        };
        skipped.add(reason, line.number..=line.number);
    }
    let names = header.map(|(_, names)| names).unwrap_or_default();

    let lines: Vec<&Line> = data.iter().filter(|line| has_cells(&line.text)).collect();
    let mut rows: Vec<Row> = lines
        .iter()
        .map(|line| delimiter.cells(&line.text))
        .collect();
    let notation = match options.decimal {
        Some(decimal) => Notation::certain(decimal),
        None => guess_notation(&rows, delimiter).map_err(|AmbiguousMark(cell)| {
            Fault::OtherMark.error(
                &place(file, &[], lines[cell.row].number, cell.column),
                cell.text,
            )
        })?,
    };
    // The sample may hold no row of this table, so the columns that it asks for are taken on trust.
    let widest = rows
        .iter()
        .chain([&names])
        .map(filled_width)
        .max()
        .unwrap_or(0);
    let width = widest.max(options.least_columns).max(1);
    if width > limits::DATA_COLUMNS {
        return Err(too_wide(file));
    }
    let name = |index: usize| names.get(index).copied().unwrap_or_default();
    let mut columns: Vec<Column> = (0..width)
        .map(|index| Column::new(name(index).into(), Content::Text))
        .collect();
    let picker = Picker::new(&Finder::new(file, &columns), delimiter, options)?;
    rows.retain(|row| has_tags(row, &picker.own));
    if !rows.is_empty() {
        columns = (0..width)
            .map(|index| column_of(name(index), &rows, index, notation))
            .collect();
    }
    let layout = Layout {
        delimiter,
        notation,
        columns,
        first_line: above
            .last()
            .map_or(sample.first().map_or(0, |line| line.number), |line| {
                line.number + 1
            }),
        has_header_row: true,
        split_time: rows.first().and_then(|row| split_time(row)),
    };
    Ok((layout, picker))
}

/// Finds the line above the data that names most of what the table asks for. A comment must name
/// something, or have the table's own tag, as the headers of Android's logger do.
fn header<'a>(
    above: &'a [Line],
    delimiter: Delimiter,
    options: &ReadOptions,
) -> Option<(u64, Row<'a>)> {
    let wanted: Vec<String> = options
        .names
        .iter()
        .map(|name| Spellings::of(name).loose)
        .collect();
    let is_wanted = |cell: &&&str| {
        let Spellings {
            loose, unitless, ..
        } = Spellings::of(cell);
        wanted.contains(&loose) || wanted.contains(&unitless)
    };
    let mut candidates = Vec::new();
    for line in above {
        let remark = comment(&line.text);
        let names = delimiter.cells(remark.unwrap_or(&line.text));
        let has_tag = options
            .tags
            .iter()
            .any(|tag| names.first() == Some(&tag.text.as_str()));
        let known = names.iter().filter(is_wanted).count();
        if has_cells(&line.text) || has_tag || known > 0 {
            let rank = HeaderRank {
                has_tag,
                known_names: known,
                is_no_comment: remark.is_none(),
                width: filled_width(&names),
            };
            candidates.push((rank, line.number, names));
        }
    }
    // Of equal lines the first wins, since units stand under the names.
    let best = candidates.into_iter().rev().max_by_key(|(rank, ..)| *rank);
    best.map(|(_, number, names)| (number, names))
}

impl Picker {
    fn new(finder: &Finder, delimiter: Delimiter, options: &ReadOptions) -> Result<Self> {
        let find = |tags: &[Tag]| -> Result<Vec<FoundTag>> {
            let mut found = Vec::new();
            for Tag { column, text } in tags {
                let column = match column.parse::<usize>() {
                    Ok(number @ 1..) => number - 1,
                    _ => finder.given(column)?.column,
                };
                found.push(FoundTag {
                    column,
                    text: text.trim().into(),
                    number: number_in(text.trim()),
                });
            }
            Ok(found)
        };
        Ok(Self {
            delimiter,
            own: find(&options.tags)?,
            // A column that this header lacks is the other table's to report.
            all: options
                .tags_of_file
                .iter()
                .filter_map(|tags| find(tags).ok())
                .collect(),
            width: None,
            other_widths: LineSet::default(),
            left: LineSet::default(),
            tags_left: BTreeSet::new(),
            near_misses: LineSet::default(),
        })
    }

    /// Tells whether a line is a row of its table.
    pub fn takes(&mut self, number: u64, line: &str) -> bool {
        let row = self.delimiter.cells(line);
        if has_tags(&row, &self.own) {
            if *self.width.get_or_insert(row.len()) != row.len() {
                self.other_widths.add(number..=number);
            }
            return true;
        }
        if !self.all.iter().any(|tags| has_tags(&row, tags)) {
            self.left.add(number..=number);
            if self.own.iter().all(|tag| {
                row.get(tag.column)
                    .is_some_and(|cell| is_alike(cell, &tag.text))
            }) {
                self.near_misses.add(number..=number);
            }
            let column = self
                .all
                .first()
                .and_then(|tags| tags.first())
                .map_or(0, |tag| tag.column);
            if self.tags_left.len() < MOST_NAMED_TAGS {
                self.tags_left
                    .insert(format!("`{}`", excerpt(row.get(column).unwrap_or(&""))));
            }
        }
        false
    }

    pub fn warnings(&self, file: &str) -> Vec<Diagnostic> {
        let in_words =
            |tag: &FoundTag| format!("`{}` in column {}", excerpt(&tag.text), tag.column + 1);
        let tags = Vec::from_iter(self.own.iter().map(in_words)).join(" and ");
        let mut warnings = Vec::new();
        let mut warn =
            |message: String, help: &str| warnings.push(Diagnostic::new(message).help(help));
        match self.width {
            None => warn(
                format!("{file}: no row has {tags}"),
                "compare `where` with the file; the letter case counts",
            ),
            Some(width) if !self.other_widths.is_empty() => {
                let (lines, cells) = (&self.other_widths, counted(width, "cell"));
                warn(
                    format!(
                        "{file}, {lines}: the width differs from the {cells} of the first row with {tags}"
                    ),
                    "look for rows that are cut short or run together",
                );
            }
            Some(_) => {}
        }
        if !self.near_misses.is_empty() {
            warn(
                format!(
                    "{file}, {}: skipped for a tag that is nearly {tags}",
                    self.near_misses
                ),
                "mend the tag, or give that spelling a [[data]] table too",
            );
        }
        warnings
    }

    pub fn remark(&self) -> Option<String> {
        let tags: Vec<&str> = self.tags_left.iter().map(String::as_str).collect();
        let count = counted(self.left.count(), "row");
        (!self.left.is_empty()).then(|| {
            format!(
                "No table takes {count} ({}), with {}.",
                self.left,
                tags.join(", ")
            )
        })
    }
}
