//! One layer of keys and parameters, before any formula is evaluated.

use std::collections::HashMap;

use super::document::{Entry, Table, parse_source};
use super::file_value::FileValue;
use super::keys::{draw, file, input, model};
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
    /// Formulas find the noises and the inputs here too.
    pub parameters: HashMap<&'a str, Parameter>,
    pub files: ParameterFiles,
    pub arguments: Vec<Argument<'a>>,
}

/// A noise or a measured input, as one layer gives it.
#[derive(Clone, Copy)]
pub struct Argument<'a> {
    pub name: &'a str,
    pub span: Span,
    pub is_input: bool,
    pub covariance: Option<Entry<'a>>,
    /// Only an input has a value.
    pub value: Option<Entry<'a>>,
}

/// A named value, with the place of its name.
pub struct Parameter {
    pub span: Span,
    pub definition: Definition,
}

/// Where a parameter gets its value.
pub enum Definition {
    Formula(Tree),
    /// Recorded data have a value of its name.
    Recorded,
    Drawn(Distribution),
    File(FileValue),
    /// It is a white noise of this covariance.
    Noise(Tree),
    /// It is a measured input, which has this true value in a simulation.
    Input(Option<Tree>),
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
            arguments: Vec::new(),
        };
        for entry in parameters.into_iter().flat_map(Table::entries) {
            layer.define(entry, "a parameter", Definition::read)?;
            layer.names.push(entry.key);
        }
        // The key `dt` is a parameter too, so that formulas, `--set` and a sweep reach it.
        if let Some(entry) = layer.get(model::TIME_STEP)
            && !layer.parameters.contains_key(entry.key)
        {
            layer.define(entry, "a parameter", Definition::read)?;
            layer.names.push(entry.key);
        }
        layer.read_arguments()?;
        Ok(layer)
    }

    /// Gives a name to formulas. Messages call it `what`.
    fn define(
        &mut self,
        entry: Entry<'a>,
        what: &str,
        read: impl FnOnce(Entry<'a>) -> Result<Definition>,
    ) -> Result<()> {
        if !is_name(entry.key) || matches!(entry.key, "k" | "pi" | "nis") {
            let message = format!("`{}` cannot name {what}", entry.key);
            return Err(Diagnostic::at(entry.key_span, message).help(
                "use letters, digits and `_`, starting with a letter; `k`, `pi` and `nis` are taken",
            ));
        }
        let parameter = Parameter {
            span: entry.key_span,
            definition: read(entry)?,
        };
        match self.parameters.insert(entry.key, parameter) {
            Some(earlier) => {
                let message = format!("`{}` cannot name {what}, since it is taken", entry.key);
                Err(Diagnostic::at(entry.key_span, message)
                    .also(earlier.span, "first used here")
                    .help("rename one of them"))
            }
            None => Ok(()),
        }
    }

    fn read_arguments(&mut self) -> Result<()> {
        let Some(table) = self.table else {
            return Ok(());
        };
        let entries = |key: Key| Ok(table.table(key)?.into_iter().flat_map(Table::entries));
        for entry in entries(model::NOISES)? {
            self.define(entry, "a noise", |entry| {
                entry.tree().map(Definition::Noise)
            })?;
            self.arguments.push(Argument {
                name: entry.key,
                span: entry.key_span,
                is_input: false,
                covariance: Some(entry),
                value: None,
            });
        }
        for entry in entries(model::INPUTS)? {
            let keys = entry.table()?.only(input::ALL)?;
            let value = keys.get(input::VALUE);
            self.define(entry, "an input", |_| {
                Ok(Definition::Input(value.map(Entry::tree).transpose()?))
            })?;
            self.arguments.push(Argument {
                name: entry.key,
                span: entry.key_span,
                is_input: true,
                covariance: keys.get(input::COVARIANCE),
                value,
            });
        }
        Ok(())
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
            Self::Formula(tree) | Self::Noise(tree) => vec![tree],
            Self::Input(value) => value.iter().collect(),
            Self::Drawn(distribution) => vec![&distribution.first, &distribution.second],
            Self::Recorded | Self::File(_) => Vec::new(),
        }
    }
}
