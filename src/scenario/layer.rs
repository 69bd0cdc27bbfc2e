//! One layer of keys and parameters, before any formula is evaluated.

use std::collections::HashMap;

use super::document::{Entry, Table, parse_source};
use super::file_value::FileValue;
use super::keys::{draw, file};
use super::parameter_files::ParameterFiles;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::{Function, Shape, Tree, is_name, parse};
use crate::key::Key;

/// A layer is `[params]` with `[nominal]`, or `[assumed]`, or a filter's `override`.
pub struct Layer<'a> {
    /// The label keeps its random streams apart from those of other layers.
    pub label: String,
    pub table: Option<Table<'a>>,
    /// The parameters' names stand in the order of the file.
    pub names: Vec<&'a str>,
    pub parameters: HashMap<&'a str, Parameter>,
    pub files: ParameterFiles,
}

/// A named value, with the place of its name.
pub struct Parameter {
    pub span: Span,
    pub definition: Definition,
}

/// Where a parameter gets its value.
pub enum Definition {
    Formula(Tree),
    /// It is the column of recorded data with that index.
    Column(usize),
    Drawn(Distribution),
    File(FileValue),
}

/// The distribution of a parameter that is drawn once a run.
pub struct Distribution {
    pub is_normal: bool,
    /// These are the mean and the standard deviation, or the lower and the upper bound.
    pub first: Tree,
    pub second: Tree,
}

impl<'a> Layer<'a> {
    pub fn new(
        label: String,
        table: Option<Table<'a>>,
        parameters: Option<Table<'a>>,
        files: &ParameterFiles,
    ) -> Result<Self> {
        let mut layer = Self {
            label,
            table,
            names: Vec::new(),
            parameters: HashMap::new(),
            files: files.clone(),
        };
        for entry in parameters.into_iter().flat_map(Table::entries) {
            if !is_name(entry.key) || matches!(entry.key, "k" | "pi" | "nis") {
                return Err(Diagnostic::at(
                    entry.key_span,
                    format!("`{}` cannot name a parameter", entry.key),
                )
                .help(
                    "use letters, digits and `_`, starting with a letter; `k`, `pi` and `nis` \
                           are taken",
                ));
            }
            let parameter = Parameter {
                span: entry.key_span,
                definition: Definition::read(entry)?,
            };
            layer.names.push(entry.key);
            layer.parameters.insert(entry.key, parameter);
        }
        Ok(layer)
    }

    pub fn get(&self, key: Key) -> Option<Entry<'a>> {
        self.table?.get(key)
    }
}

impl Definition {
    fn read(entry: Entry) -> Result<Self> {
        if !entry.is_table() {
            return entry.tree().map(Self::Formula);
        }
        let table = entry.table()?.only(&[draw::ALL, file::ALL].concat())?;
        if file::ALL.iter().any(|&key| table.get(key).is_some()) {
            return FileValue::read(table).map(Self::File);
        }
        let entries: Vec<Entry> = table.entries().collect();
        if let [distribution] = entries[..]
            && let [first, second] = distribution.items()[..]
        {
            return Ok(Self::Drawn(Distribution {
                is_normal: distribution.key == draw::NORMAL.name,
                first: first.tree()?,
                second: second.tree()?,
            }));
        }
        Err(Diagnostic::at(
            entry.span(),
            "a random parameter needs one distribution and its two numbers",
        )
        .help("write `{ uniform = [low, high] }` or `{ normal = [mean, sd] }`"))
    }

    /// Reads what follows `NAME=` in the text of a `--set`, which is the source of that index. It
    /// is a formula, or a table as in `[params]`.
    pub fn of_setting(text: &str, offset: usize, source: usize) -> Result<Self> {
        if text[offset..].trim_start().starts_with('{') {
            let document = parse_source(text, source)?;
            let root = Table::of_source(document.get_ref(), text, source);
            if let Some(entry) = root.entries().next() {
                return Self::read(entry);
            }
        }
        let place = |start, end| Span::new(source, offset + start..offset + end);
        parse(&text[offset..], &place).map(Self::Formula)
    }

    /// Returns the function, if it is written `@(x) ...`.
    pub fn function(&self) -> Option<&Function> {
        match self {
            Self::Formula(Tree {
                shape: Shape::Function(function),
                ..
            }) => Some(function),
            _ => None,
        }
    }

    /// Lists the formulas that it is made of.
    pub fn trees(&self) -> Vec<&Tree> {
        match self {
            Self::Formula(tree) => vec![tree],
            Self::Drawn(distribution) => vec![&distribution.first, &distribution.second],
            Self::Column(_) | Self::File(_) => Vec::new(),
        }
    }
}
