//! TOML tables and values that remember their place in the file.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::diagnostic::{Diagnostic, Origin, Result, Span};
use crate::formula::{Shape, Tree, parse};
use crate::key::Key;
use crate::limits;

const BACKSLASH: &str = r#"in double quotes write a backslash twice, as in "A \\ b""#;

/// Parses the scenario, which is the source of index 0.
pub fn parse_toml(text: &str) -> Result<Spanned<DeTable<'_>>> {
    parse_source(text, 0)
}

/// Parses the TOML that is the source of that index.
pub fn parse_source(text: &str, source: usize) -> Result<Spanned<DeTable<'_>>> {
    DeTable::parse(text).map_err(|error| {
        let (message, help) = match error.message() {
            deep if deep.contains("recurs") => (
                "the value is nested deeper than the limit of 80 levels".into(),
                "a matrix needs two levels",
            ),
            twice if twice.contains("duplicate") => (
                format!("this is not valid TOML: {twice}"),
                "give each key and table once; filters take double brackets, `[[filter]]`",
            ),
            escape if escape.contains("escape") || escape.contains("unicode") => {
                (format!("this is not valid TOML: {escape}"), BACKSLASH)
            }
            other => (
                format!("this is not valid TOML: {other}"),
                "formulas and names go in straight double quotes, and decimals are written as in \
                 `0.5`",
            ),
        };
        Diagnostic::at(Span::new(source, error.span().unwrap_or(0..0)), message).help(help)
    })
}

/// A table of the file.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub span: Span,
    entries: &'a DeTable<'a>,
    text: &'a str,
}

/// A value of the file, with the key that it stands under.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub key: &'a str,
    pub key_span: Span,
    value: &'a Spanned<DeValue<'a>>,
    text: &'a str,
}

impl<'a> Table<'a> {
    pub fn root(entries: &'a DeTable<'a>, text: &'a str) -> Self {
        Self::of_source(entries, text, 0)
    }

    /// Makes the root table of the source of that index.
    pub fn of_source(entries: &'a DeTable<'a>, text: &'a str, source: usize) -> Self {
        Self {
            span: Span::new(source, 0..0),
            entries,
            text,
        }
    }

    pub fn entries(self) -> impl Iterator<Item = Entry<'a>> {
        let text = self.text;
        self.entries.iter().map(move |(key, value)| Entry {
            key: key.get_ref(),
            key_span: Span::new(self.span.source, key.span()),
            value,
            text,
        })
    }

    /// Refuses every other key.
    pub fn only(self, keys: &[Key]) -> Result<Self> {
        let names: Vec<&str> = keys.iter().map(|key| key.name).collect();
        self.only_names(&names)
    }

    /// Refuses every other name, in a table whose keys are the user's own names.
    pub fn only_names(self, names: &[&str]) -> Result<Self> {
        match self.entries().find(|entry| !names.contains(&entry.key)) {
            Some(entry) => Err(Diagnostic::unknown("key", entry.key, names.iter().copied())
                .also(entry.key_span, "")),
            None => Ok(self),
        }
    }

    pub fn named(self, name: &str) -> Option<Entry<'a>> {
        self.entries().find(|entry| entry.key == name)
    }

    pub fn get(self, key: Key) -> Option<Entry<'a>> {
        self.named(key.name)
    }

    pub fn require(self, key: Key) -> Result<Entry<'a>> {
        let Key { name, example, .. } = key;
        self.get(key).ok_or_else(|| {
            Diagnostic::at(self.span, format!("`{name}` is missing here"))
                .help(format!("add it, as in `{name} = {example}`"))
        })
    }

    /// Reads which of the options a key names, if the key is there.
    pub fn choice<T: Copy>(self, key: Key, options: &[(&str, T)]) -> Result<Option<T>> {
        self.get(key).map(|entry| entry.choice(options)).transpose()
    }

    pub fn table(self, key: Key) -> Result<Option<Table<'a>>> {
        self.get(key).map(Entry::table).transpose()
    }

    /// Reads an array of tables, which is empty when the key is absent.
    pub fn tables(self, key: Key) -> Result<Vec<Table<'a>>> {
        let items = self.get(key).map_or(Vec::new(), Entry::items);
        items.into_iter().map(Entry::table).collect()
    }

    /// Reads an array of tables, each of which has only these keys and a `name` of its own.
    pub fn named_tables(self, key: Key, keys: &[Key], name: Key) -> Result<Vec<Table<'a>>> {
        let tables = self.tables(key)?;
        if let Some(extra) = tables.get(limits::FILTERS) {
            let message = format!(
                "the scenario is past the limit of {} {}s",
                limits::FILTERS,
                key.name
            );
            return Err(Diagnostic::at(extra.span, message).help("split it into several files"));
        }
        let mut names = Vec::new();
        for table in &tables {
            let name = table.only(keys)?.require(name)?;
            names.push((name.text()?, name.span()));
        }
        require_distinct_names(key.name, names)?;
        Ok(tables)
    }
}

impl<'a> Entry<'a> {
    pub fn span(self) -> Span {
        Span::new(self.key_span.source, self.value.span())
    }

    /// Returns the value as it stands in the file.
    pub fn written(self) -> &'a str {
        &self.text[self.value.span()]
    }

    pub fn origin(self) -> Origin {
        Origin {
            name: format!("`{}`", self.key),
            span: self.span(),
        }
    }

    fn wrong_type(self, expected: &str, example: &str) -> Diagnostic {
        let found = self.value.get_ref().type_str();
        Diagnostic::at(
            self.span(),
            format!("`{}` must be {expected}, not this {found}", self.key),
        )
        .help(format!("write it as {example}"))
    }

    pub fn is_table(self) -> bool {
        self.value.get_ref().is_table()
    }

    pub fn table(self) -> Result<Table<'a>> {
        match self.value.get_ref() {
            DeValue::Table(entries) => Ok(Table {
                span: self.span(),
                entries,
                text: self.text,
            }),
            _ => Err(self.wrong_type("a table", "`{ key = value }`")),
        }
    }

    /// Lists the items of an array. Any other value stands for an array of one.
    pub fn items(self) -> Vec<Entry<'a>> {
        match self.value.get_ref() {
            DeValue::Array(items) => items.iter().map(|value| Entry { value, ..self }).collect(),
            _ => vec![self],
        }
    }

    pub fn text(self) -> Result<&'a str> {
        self.value
            .get_ref()
            .as_str()
            .ok_or_else(|| self.wrong_type("a string", "`\"text\"`"))
    }

    /// Reads an array of distinct names of one kind, each with its place.
    pub fn names(self, kind: &str) -> Result<Vec<(&'a str, Span)>> {
        let mut names = Vec::new();
        for item in self.items() {
            names.push((item.text()?, item.span()));
        }
        require_distinct_names(kind, names.iter().copied())?;
        Ok(names)
    }

    /// Reads which of the options its text names.
    pub fn choice<T: Copy>(self, options: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        for &(word, meaning) in options {
            if word.eq_ignore_ascii_case(text.trim()) {
                return Ok(meaning);
            }
        }
        let words = options.iter().map(|&(word, _)| word);
        Err(
            Diagnostic::unknown(&format!("`{}` value", self.key), text, words)
                .also(self.span(), ""),
        )
    }

    pub fn is_float(self, value: f64) -> bool {
        self.value
            .get_ref()
            .as_float()
            .is_some_and(|digits| digits.as_str().parse() == Ok(value))
    }

    /// Reads a TOML integer exactly, which a formula's `f64` could not hold.
    pub fn integer(self) -> Option<u64> {
        let integer = self.value.get_ref().as_integer()?;
        u64::from_str_radix(integer.as_str(), integer.radix()).ok()
    }

    /// Parses whatever is a formula in this value, or in the tables within it.
    pub fn nested_trees(self) -> Vec<Tree> {
        match self.table() {
            Ok(table) => table.entries().flat_map(Self::nested_trees).collect(),
            Err(_) => self.tree().into_iter().collect(),
        }
    }

    /// Parses a number, a formula, or an array of them: flat for a column, nested for rows.
    pub fn tree(self) -> Result<Tree> {
        let span = self.span();
        let number = |value: Option<f64>| {
            value
                .filter(|value| value.is_finite())
                .map(Shape::Number)
                .ok_or_else(|| {
                    Diagnostic::at(span, "this value is not finite").help("write a finite number")
                })
        };
        let shape = match self.value.get_ref() {
            DeValue::Integer(digits) if digits.radix() == 10 => {
                number(digits.as_str().parse().ok())?
            }
            DeValue::Integer(_) => number(self.integer().map(|integer| integer as f64))?,
            DeValue::Float(digits) => number(digits.as_str().parse().ok())?,
            DeValue::Boolean(value) => Shape::Boolean(*value),
            DeValue::String(formula) => {
                // With escapes in it, the formula's own offsets are not the file's.
                let written = self.text[span.start..span.end]
                    .find(formula.as_ref())
                    .map(|offset| span.start + offset.max(1));
                let place = |start, end| {
                    written.map_or(span, |at| Span::new(span.source, at + start..at + end))
                };
                // TOML reads the divisions `A\b` and `A\rhs` as control characters.
                let raw = self.text[span.start..span.end].replace(r"\\", "");
                let has_lost_backslash = raw.starts_with('"')
                    && [r"\b", r"\e", r"\f", r"\r", r"\t"]
                        .iter()
                        .any(|escape| raw.contains(escape));
                return parse(formula, &place).map_err(|error| {
                    if has_lost_backslash {
                        error.help(BACKSLASH)
                    } else {
                        error
                    }
                });
            }
            DeValue::Array(_) => {
                let row = |row: Entry<'a>| row.items().into_iter().map(Entry::tree).collect();
                Shape::Blocks(self.items().into_iter().map(row).collect::<Result<_>>()?)
            }
            DeValue::Table(_) | DeValue::Datetime(_) => {
                return Err(self.wrong_type(
                    "a number, an array or a formula",
                    "`1.5`, `[1, 2]` or `\"2 * pi\"`",
                ));
            }
        };
        Ok(Tree { shape, span })
    }
}

/// Requires names that can become columns and file names: short, visible, and distinct in any
/// letter case.
pub fn require_distinct_names<'a>(
    kind: &str,
    names: impl IntoIterator<Item = (&'a str, Span)>,
) -> Result<()> {
    let mut seen = std::collections::HashMap::new();
    for (name, span) in names {
        if name.trim().is_empty() || name.contains(char::is_control) {
            return Err(Diagnostic::at(
                span,
                format!("this {kind} name is empty or holds a control character"),
            )
            .help("use a plain name"));
        }
        if name.len() > limits::NAME_BYTES {
            return Err(Diagnostic::at(
                span,
                format!(
                    "this {kind} name is longer than the limit of {} bytes",
                    limits::NAME_BYTES
                ),
            )
            .help("shorten it"));
        }
        // States and outputs name no files, so `v` and `V` may both be one.
        let key = if matches!(kind, "state" | "output") {
            name.to_owned()
        } else {
            name.to_lowercase()
        };
        if let Some(first) = seen.insert(key, span) {
            return Err(
                Diagnostic::at(span, format!("duplicate {kind} name `{name}`"))
                    .also(first, "first used here")
                    .help(format!("give each {kind} its own name")),
            );
        }
    }
    Ok(())
}
