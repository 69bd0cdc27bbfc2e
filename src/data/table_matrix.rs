//! A whole text table as a matrix.

use std::io::Cursor;
use std::sync::Arc;

use super::array::{Numbers, matrix_shape};
use super::column::Content;
use super::field::{Field, Matched};
use super::format::Input;
use super::matrix::{ColumnChoice, Selection, not_finite};
use super::options::{Decimal, DeclaredNames, Delimiter, ReadOptions};
use super::stream::Data;
use super::text::Layout;
use crate::diagnostic::{Diagnostic, Result};

/// A table is read about so many entries at a time, so that one past the limit is refused there.
const CHUNK_ENTRIES: usize = 1 << 16;

/// The reader's own advice is about recordings and their flags, so this takes its place.
const HELP: &str = "give each row a line with a number in each column, name the columns with words, \
                    and start a remark with #; `columns` picks some, and `delimiter` and `decimal` \
                    say how they are written";

/// Reads the chosen columns, or else all but a first one that labels the rows.
pub fn read_table(
    name: &str,
    file: &Arc<[u8]>,
    selection: &Selection,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Numbers> {
    let with_help = |message: Diagnostic| message.help(HELP);
    let mut data = open(name, file, selection).map_err(with_help)?;
    let has_header = data.layout().is_some_and(|layout| layout.has_header_row);
    let matched = Matched::of_fields(chosen_fields(&data, &selection.columns, has_header)?);
    let columns = matched.fields.len();

    let mut values = Vec::new();
    loop {
        let chunk = data.read(&matched, CHUNK_ENTRIES.div_ceil(columns));
        let chunk = chunk.map_err(with_help)?;
        if let Some(index) = chunk.values.iter().position(|value| !value.is_finite()) {
            let column = matched.fields[index % columns].column;
            return Err(not_finite(
                &data.place(chunk.lines[index / columns], column),
            ));
        }
        values.extend(chunk.values);
        matrix_shape(&[values.len() / columns, columns]).map_err(|fault| fault.error(name))?;
        if chunk.lines.is_empty() {
            break;
        }
    }
    let matrix = Numbers::from_row_slice(values.len() / columns, columns, &values);
    // A first row `0, 1` is surely no header if it makes the matrix square.
    if matrix.is_square() && !has_header {
        data.dismiss_doubts();
    }
    warnings.extend(data.take_warnings()?.into_iter().map(with_help));
    Ok(matrix)
}

/// Opens the table. Without a header `1,5` may be one number or two. It is two, even beside a row
/// of one, unless the selection says that the comma is the decimal mark.
fn open(name: &str, file: &Arc<[u8]>, selection: &Selection) -> Result<Data> {
    let mut options = ReadOptions {
        delimiter: selection.delimiter,
        decimal: selection.decimal,
        ..ReadOptions::default()
    };
    // These names help to tell the header from a title.
    for choice in &selection.columns {
        if let ColumnChoice::Name(name) = choice {
            options.columns.push(name.clone());
        }
    }
    let open_with = |options: &ReadOptions| {
        let input = Input {
            bytes: Box::new(Cursor::new(file.clone())),
            seekable: None,
        };
        Data::read_from(name, input, options, &DeclaredNames::default())
    };
    let data = open_with(&options)?;
    let is_in_doubt = |layout: &&Layout| !layout.has_header_row && selection.delimiter.is_none();
    let Some(layout) = data.layout().filter(is_in_doubt) else {
        return Ok(data);
    };
    options.delimiter = match (layout.delimiter, layout.notation.decimal, selection.decimal) {
        (Delimiter::None, Decimal::Comma, None) => Some(Delimiter::Comma),
        (Delimiter::Comma, _, Some(Decimal::Comma)) if !file.contains(&b'"') => {
            Some(Delimiter::None)
        }
        _ => return Ok(data),
    };
    open_with(&options)
}

fn chosen_fields(data: &Data, choices: &[ColumnChoice], has_header: bool) -> Result<Vec<Field>> {
    let finder = data.finder();
    let columns = data.columns();
    let mut fields = Vec::new();
    for choice in choices {
        let field = match choice {
            ColumnChoice::Name(name) => finder.given(name)?,
            number => &finder.fields[number.index_among(&data.name, columns.len())?],
        };
        fields.push(field.clone());
    }
    if choices.is_empty() {
        let is_label = columns[0].is_index || columns[0].content == Content::Text;
        let has_labels = is_label && has_header && columns.len() > 1;
        fields.extend_from_slice(&finder.fields[usize::from(has_labels)..columns.len()]);
    }
    for field in &mut fields {
        field.is_complex = true;
    }
    Ok(fields)
}
