//! The columns and formulas of one table, as expressions of its file's fields.

use std::rc::Rc;

use super::table::{DataTable, column_number};
use crate::data::{Content, FeedSource, Field, Finder, Strictness};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::{Matrix, Term, VarKind, is_function, is_name};
use crate::model::Space;
use crate::scenario::document::Entry;
use crate::scenario::layer::Layer;
use crate::scenario::scope::Scope;
use crate::scenario::shapes::Dimensions;
use crate::scenario::symbols::{DataColumn, Symbols};

/// These are all the values that one table gives.
pub struct TableValues {
    pub span: Span,
    pub stacks: bool,
    pub values: Vec<NamedValue>,
}

/// Each row of a table gives these entries to a name.
pub struct NamedValue {
    pub name: String,
    pub span: Span,
    pub kind: ValueKind,
    pub entries: Vec<Term>,
}

/// A value is written in `columns` or in `truth`, or comes from the header.
#[derive(Clone, Copy, PartialEq)]
pub enum ValueKind {
    Written,
    Truth,
    /// A table without `columns` and `truth` offers each column under its own name.
    OfHeader {
        is_text: bool,
    },
}

pub fn read_values<'a>(
    table: &DataTable,
    feed: &FeedSource,
    layer: &'a Layer<'a>,
) -> Result<TableValues> {
    let reader = ValueReader {
        finder: feed.data.finder(),
        layer,
    };
    let mut values = Vec::new();
    for (entries, kind) in [
        (&table.columns, ValueKind::Written),
        (&table.truth, ValueKind::Truth),
    ] {
        for &entry in entries {
            let mut terms = Vec::new();
            for item in entry.items() {
                terms.extend_from_slice(reader.item(item)?.entries());
            }
            if terms.is_empty() {
                return Err(Diagnostic::at(entry.span(), "this list is empty")
                    .help("give at least one column"));
            }
            values.push(NamedValue {
                name: entry.key.into(),
                span: entry.span(),
                kind,
                entries: terms,
            });
        }
    }
    if values.is_empty() {
        let time = feed
            .time
            .as_ref()
            .filter(|time| time.apart.is_none())
            .map(|time| time.column);
        values = reader.named_columns(time, table.span)?;
    }
    Ok(TableValues {
        span: table.span,
        stacks: table.stacks,
        values,
    })
}

/// A value reader looks up names among the columns of one file, and among the parameters.
struct ValueReader<'f, 'a> {
    finder: Finder<'f>,
    layer: &'a Layer<'a>,
}

impl ValueReader<'_, '_> {
    fn variable(&self, field: &Field) -> Matrix {
        let index = self
            .finder
            .fields
            .iter()
            .position(|other| std::ptr::eq(other, field));
        Matrix::variables(
            VarKind::Data,
            2 * index.expect("it is the finder's"),
            1,
            field.is_complex,
        )
    }

    fn named_columns(&self, time: Option<usize>, span: Span) -> Result<Vec<NamedValue>> {
        let mut values = Vec::new();
        for (index, column) in self.finder.columns.iter().enumerate() {
            if let Some(field) = self
                .finder
                .named(&column.name, Strictness::Exact)?
                .filter(|_| Some(index) != time)
            {
                values.push(NamedValue {
                    name: field.variable(),
                    span,
                    kind: ValueKind::OfHeader {
                        is_text: column.content == Content::Text,
                    },
                    entries: self.variable(field).entries().to_vec(),
                });
            }
        }
        if values.is_empty() {
            let error = self.finder.error(
                "its columns have no names",
                "say which they are, as in `columns = { range = 3 }`",
            );
            return Err(error.also(span, ""));
        }
        Ok(values)
    }

    /// Finds a column by its name or as `column_3`, or a vector that has a column for each entry.
    fn named(&self, name: &str, strictness: Strictness) -> Result<Option<Matrix>> {
        if let Some(field) = self.finder.named(name, strictness)? {
            return Ok(Some(self.variable(field)));
        }
        if let Some(number) = column_number(name) {
            return Ok(Some(self.variable(self.finder.given(&number.to_string())?)));
        }
        let entry = |ending: &str| self.finder.named(&format!("{name}_{ending}"), strictness);
        let mut fields = Vec::new();
        while let Some(field) = entry(&(fields.len() + 1).to_string())? {
            fields.push(field);
        }
        if fields.is_empty() && entry("x")?.is_some() {
            for ending in ["w", "x", "y", "z"] {
                fields.extend(entry(ending)?);
            }
        }
        let entries: Vec<Matrix> = fields
            .into_iter()
            .map(|field| self.variable(field))
            .collect();
        Ok((!entries.is_empty()).then(|| Matrix::stacked(1, &entries)))
    }

    /// Finds the columns that a word stands for. A parameter yields only to its exact name.
    fn word(&self, word: &str) -> Result<Option<Matrix>> {
        match self.named(word, Strictness::Exact)? {
            None if !self.layer.parameters.contains_key(word) => {
                self.named(word, Strictness::AnySpelling)
            }
            exact => Ok(exact),
        }
    }

    /// Reads a column's number, its name, or else a formula.
    fn item(&self, item: Entry) -> Result<Matrix> {
        let here = |error: Diagnostic| error.also(item.span(), "");
        if item.written().starts_with('[') {
            return Err(
                Diagnostic::at(item.span(), "a list of columns cannot hold another list")
                    .help("list the columns flat, and use `reshape` in the model"),
            );
        }
        let text = super::table::column_text(item);
        if text.parse::<i64>().is_ok() {
            return Ok(self.variable(self.finder.given(&text).map_err(here)?));
        }
        if let Some(columns) = self.named(&text, Strictness::Exact).map_err(here)? {
            return Ok(columns);
        }
        // Any spelling would take `-gyro` for `gyro`, so it is left to what is no formula.
        let tree = item.tree();
        if is_name(&text) || tree.is_err() {
            if let Some(columns) = self.word(&text).map_err(here)? {
                return Ok(columns);
            }
            if is_name(&text) && !self.layer.parameters.contains_key(text.as_str()) {
                self.finder.given(&text).map_err(here)?;
            }
        }
        let tree = tree?;

        let symbols = Symbols {
            columns: DataColumn::all(self.finder.columns, false),
            ..Symbols::default()
        };
        let dimensions = Dimensions {
            states: Space::default(),
            outputs: Space::default(),
            span: item.span(),
        };
        let scope = Scope::new(&symbols, self.layer, Rc::new(dimensions));
        let mut names = Vec::new();
        tree.visit_names(&mut |name, _| names.push(name));
        for name in names {
            if (tree.has_bare(name) || !is_function(name))
                && let Some(columns) = self.word(name).map_err(here)?
            {
                scope.define(name, columns);
            }
        }
        let value = scope.evaluate(&tree)?;
        if !value.uses_only(&[VarKind::Data]) {
            return Err(Diagnostic::at(
                item.span(),
                "this formula uses more than the row and fixed parameters",
            )
            .help("put what depends on `k`, on the states or on a draw into the model"));
        }
        Ok(value)
    }
}
