//! Reads the keys of `[[data]]`.

use crate::data::{ReadOptions, Tag, TimeUnit};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::Shape;
use crate::key::Key;
use crate::limits;
use crate::scenario::document::{Entry, Table};
use crate::scenario::keys::{data as keys, top};

/// One table of `[[data]]`, before any file is opened.
pub struct DataTable<'a> {
    pub span: Span,
    pub file: Option<Entry<'a>>,
    pub tags: Vec<Tag>,
    /// The times are in this column, and in this file if they are kept apart.
    pub time: Option<Entry<'a>>,
    pub time_file: Option<Entry<'a>>,
    pub unit: Option<TimeUnit>,
    pub columns: Vec<Entry<'a>>,
    pub truth: Vec<Entry<'a>>,
    pub stacks: bool,
}

pub fn read_tables(root: Table<'_>) -> Result<Vec<DataTable<'_>>> {
    let tables = root.tables(top::DATA)?;
    if let Some(extra) = tables.get(limits::DATA_TABLES) {
        let message = format!(
            "the scenario is past the limit of {} data tables",
            limits::DATA_TABLES
        );
        return Err(
            Diagnostic::at(extra.span, message).help("join some of the sensors into one file")
        );
    }
    tables.into_iter().map(DataTable::read).collect()
}

/// Returns a column's name, or its number, or a tag, as text.
pub fn column_text(entry: Entry) -> String {
    entry.text().unwrap_or(entry.written()).to_owned()
}

/// Reads the number of the name `column_3`, by which a formula knows any column.
pub fn column_number(name: &str) -> Option<usize> {
    name.strip_prefix("column_")?.parse().ok()
}

impl<'a> DataTable<'a> {
    fn read(table: Table<'a>) -> Result<Self> {
        let table = table.only(keys::ALL)?;
        let entries = |key: Key| -> Result<Vec<Entry<'a>>> {
            Ok(table
                .table(key)?
                .into_iter()
                .flat_map(Table::entries)
                .collect())
        };
        let mut tags = Vec::new();
        for entry in entries(keys::WHERE)? {
            if entry.written().starts_with(['[', '{']) {
                return Err(
                    Diagnostic::at(entry.span(), "a tag is one text or one number")
                        .help("give each tag a [[data]] table of its own"),
                );
            }
            tags.push(Tag {
                column: entry.key.into(),
                text: column_text(entry),
            });
        }
        let (mut time, mut time_file) = (table.get(keys::TIME), None);
        if let Some(entry) = time.filter(|entry| entry.is_table()) {
            let apart = entry.table()?.only(keys::OF_TIME)?;
            time = apart.get(keys::COLUMN);
            time_file = Some(apart.require(keys::FILE)?);
        }
        let stacks = match table.get(keys::STACK) {
            None => false,
            Some(entry) => match entry.tree()?.shape {
                Shape::Boolean(stacks) => stacks,
                _ => {
                    return Err(
                        Diagnostic::at(entry.span(), "`stack` must be true or false")
                            .help("write `stack = true`"),
                    );
                }
            },
        };
        Ok(Self {
            span: table.span,
            file: table.get(keys::FILE),
            tags,
            time,
            time_file,
            unit: table.choice(keys::TIME_UNIT, TimeUnit::SYMBOLS)?,
            columns: entries(keys::COLUMNS)?,
            truth: entries(keys::TRUTH)?,
            stacks,
        })
    }

    /// Tells the reader of all the names and numbers by which it may ask for a column.
    pub(super) fn ask_for_columns(&self, options: &mut ReadOptions) {
        let time = self.time.filter(|_| self.time_file.is_none());
        let values = self
            .columns
            .iter()
            .chain(&self.truth)
            .flat_map(|entry| entry.items());
        let mut names = Vec::new();
        for item in time.into_iter().chain(values) {
            names.push(column_text(item));
            if let Ok(tree) = item.tree() {
                tree.visit_names(&mut |name, _| names.push(name.into()));
            }
        }
        names.extend(self.tags.iter().map(|tag| tag.column.clone()));
        for name in names {
            match name.parse().ok().or(column_number(&name)) {
                Some(number) => options.least_columns = options.least_columns.max(number),
                None => options.names.push(name),
            }
        }
    }
}
