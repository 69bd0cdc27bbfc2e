//! Opens the recording that `[[data]]` describes.
//!
//! `table` reads the keys, `values` turns columns and formulas into expressions of a file's fields,
//! and `wide` gives each of those its columns in the merged table.

mod table;
mod values;
mod wide;

use std::path::{Component, Path, PathBuf};

pub use self::table::{DataTable, read_tables};
use self::values::{TableValues, read_values};
use self::wide::WideTable;
use super::document::{Entry, Table, parse_toml};
use super::keys::top;
use super::layers;
use super::parameter_files::ParameterFiles;
use super::spaces::read_dimensions;
use super::symbols::{DataColumn, Symbols};
use crate::data::{
    Data, DeclaredNames, FeedSource, Merged, Pipe, ReadOptions, TimeSource, TimeUnit, time_column,
};
use crate::diagnostic::{Diagnostic, Result, Source};

/// Opens and merges the tables, if the scenario has any. The sources are those that `load` takes.
pub fn open_log(
    sources: &[Source],
    files: &ParameterFiles,
    options: &mut ReadOptions,
    declared: &DeclaredNames,
) -> Result<Option<Data>> {
    let text = &sources[0].text;
    let document = parse_toml(text)?;
    let root = Table::root(document.get_ref(), text);
    let tables = read_tables(root)?;
    if tables.is_empty() {
        return Ok(None);
    }
    if options.time.is_some() {
        return Err(
            Diagnostic::at(tables[0].span, "`--time` has no place beside [[data]]")
                .help("give each table its `time`"),
        );
    }
    let layer = layers::nominal_layer(root.only(top::ALL)?, sources, files)?;
    let pipe = Pipe::share(
        options,
        tables.iter().filter(|table| table.file.is_none()).count(),
    )?;
    let opener = Opener {
        tables: &tables,
        options,
        declared,
        pipe: pipe.as_ref(),
    };
    let mut feeds = Vec::new();
    let mut values: Vec<TableValues> = Vec::new();
    for (index, table) in tables.iter().enumerate() {
        let feed = opener.feed(index)?;
        values.push(read_values(table, &feed, &layer)?);
        feeds.push(feed);
    }
    let is_timed = require_one_order(&tables, &feeds)?;

    // The height of a stack follows from the outputs, whose formulas may use the columns.
    let first_draft = WideTable::new(&values, None, is_timed)?;
    let symbols = Symbols {
        has_data: true,
        columns: DataColumn::all(&first_draft.columns, is_timed),
        ..Symbols::default()
    };
    let dimensions = read_dimensions(&layer, &symbols)?;
    let wide = WideTable::new(&values, Some(&dimensions), is_timed)?;
    for (feed, entries) in feeds.iter_mut().zip(wide.entries) {
        feed.entries = entries;
    }
    Ok(Some(Data::of_tables(
        Merged::new(wide.columns, feeds, pipe),
        options,
    )))
}

/// Tells whether the tables have times, and refuses it if only some have.
fn require_one_order(tables: &[DataTable], feeds: &[FeedSource]) -> Result<bool> {
    let is_timed = feeds.iter().any(|feed| feed.time.is_some());
    match feeds.iter().position(|feed| feed.time.is_none()) {
        Some(index) if is_timed || tables[index].stacks => Err(Diagnostic::at(
            tables[index].span,
            "this table has no time, by which its rows could be joined with others",
        )
        .help("name its column, as in `time = 1`")),
        _ => Ok(is_timed),
    }
}

/// An opener finds and opens the files of the tables.
struct Opener<'a> {
    tables: &'a [DataTable<'a>],
    options: &'a ReadOptions,
    declared: &'a DeclaredNames,
    pipe: Option<&'a Pipe>,
}

impl Opener<'_> {
    /// Opens the files of a table. Its entries are still to come.
    fn feed(&self, index: usize) -> Result<FeedSource> {
        let table = &self.tables[index];
        let mut options = self.options_for(table.file)?;
        if table.file.is_none() && options.path.is_dir() {
            let message = format!(
                "this table names no file, and {} is a folder",
                options.path.display()
            );
            return Err(Diagnostic::at(table.span, message)
                .help("add `file`, or give `--data` the file itself"));
        }
        let mut earlier = 0;
        for (other_index, other) in self.tables.iter().enumerate() {
            if self.options_for(other.file)?.path == options.path {
                options.tags_of_file.push(other.tags.clone());
                earlier += usize::from(other_index < index && other.file.is_none());
            }
        }
        options.tags = table.tags.clone();
        table.ask_for_columns(&mut options);
        let data = match self.pipe.filter(|_| table.file.is_none()) {
            Some(pipe) => pipe.open(earlier, &options, self.declared),
            None => Data::open(&options, self.declared),
        };
        let data = data.map_err(|error| error.also(table.span, ""))?;
        Ok(FeedSource {
            time: self.time(table, &data)?,
            data,
            stacks: table.stacks,
            entries: Vec::new(),
        })
    }

    /// Makes the options for a file in the folder of `--data`, or without one for `--data` itself.
    fn options_for(&self, file: Option<Entry>) -> Result<ReadOptions> {
        let given = self.options;
        let mut options = ReadOptions {
            path: given.path.clone(),
            delimiter: given.delimiter,
            decimal: given.decimal,
            is_live: given.is_live && file.is_none(),
            ..ReadOptions::default()
        };
        let Some(file) = file else {
            return Ok(options);
        };
        let name = Path::new(file.text()?);
        if !name
            .components()
            .all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
        {
            return Err(Diagnostic::at(
                file.span(),
                "this file is not inside the folder of `--data`",
            )
            .help(
                "give `--data` a folder that holds all the files, and write their paths from there",
            ));
        }
        let is_one_file = given.path == Path::new("-")
            || given.path.metadata().is_ok_and(|found| !found.is_dir());
        let folder = match given.path.parent() {
            Some(parent) if is_one_file => parent.to_owned(),
            _ => given.path.clone(),
        };
        // A file called `-` is not standard input.
        options.path = if folder == PathBuf::new() && name == Path::new("-") {
            "./-".into()
        } else {
            folder.join(name)
        };
        Ok(options)
    }

    fn time(&self, table: &DataTable, data: &Data) -> Result<Option<TimeSource>> {
        let mut apart = None;
        if let Some(file) = table.time_file {
            let mut options = self.options_for(Some(file))?;
            options.names.extend(table.time.map(table::column_text));
            apart = Some(
                Data::open(&options, &DeclaredNames::default())
                    .map_err(|error| error.also(file.span(), ""))?,
            );
        }
        let file = apart.as_ref().unwrap_or(data);
        let column = match (table.time, table.time_file) {
            (Some(entry), _) => {
                let finder = file.finder();
                let field = finder.given(&table::column_text(entry));
                Some(field.map_err(|error| error.also(entry.span(), ""))?.column)
            }
            (None, Some(_)) if file.columns().len() == 1 => Some(0),
            (None, Some(entry)) => {
                Some(time_column(file.columns(), self.declared).ok_or_else(|| {
                    Diagnostic::at(
                        entry.span(),
                        format!(
                            "{} has several columns, and none is named as a time",
                            file.name
                        ),
                    )
                    .help("choose one, as in `time = { file = \"times.csv\", column = 1 }`")
                })?)
            }
            (None, None) => time_column(file.columns(), self.declared),
        };
        let unit = table
            .unit
            .or(column.and_then(|column| TimeUnit::of_column(&file.columns()[column].name)));
        Ok(column.map(|column| TimeSource {
            apart,
            column,
            unit,
        }))
    }
}
