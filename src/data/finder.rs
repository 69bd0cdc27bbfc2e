//! The search for a field by its name, or by what a flag says.

use std::collections::HashMap;

use super::column::Column;
use super::errors::excerpt;
use super::field::{Field, fields_of};
use super::names::Spellings;
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::text;

/// A finder holds the fields of a file, indexed by each of their [`Spellings`].
pub struct Finder<'a> {
    file: &'a str,
    pub columns: &'a [Column],
    pub fields: Vec<Field>,
    by_exact: Index,
    by_loose: Index,
    by_unitless: Index,
}

/// An index lists the fields that have each name.
type Index = HashMap<String, Vec<usize>>;

/// The strictness says which spellings of a name are accepted.
#[derive(Clone, Copy, PartialEq)]
pub enum Strictness {
    Exact,
    AnySpelling,
}

impl<'a> Finder<'a> {
    pub fn new(file: &'a str, columns: &'a [Column]) -> Self {
        let mut finder = Self {
            file,
            columns,
            fields: fields_of(columns),
            by_exact: Index::new(),
            by_loose: Index::new(),
            by_unitless: Index::new(),
        };
        for (index, field) in finder.fields.iter().enumerate() {
            if field.name.is_empty() {
                continue;
            }
            let Spellings {
                exact,
                loose,
                unitless,
            } = Spellings::of(&field.name);
            finder.by_exact.entry(exact).or_default().push(index);
            finder.by_loose.entry(loose).or_default().push(index);
            finder.by_unitless.entry(unitless).or_default().push(index);
        }
        finder
    }

    /// Makes an error about the file as a whole.
    pub fn error(&self, cause: &str, help: &str) -> Diagnostic {
        Diagnostic::new(format!("{}: {cause}", self.file)).help(help)
    }

    /// Returns the field of this name, if there is one. Two that fit equally well are an error.
    pub fn named(&self, name: &str, strictness: Strictness) -> Result<Option<&Field>> {
        let Spellings { exact, loose, .. } = Spellings::of(name);
        let mut found = self.by_exact.get(&exact);
        if found.is_none() && strictness == Strictness::AnySpelling {
            found = self.by_loose.get(&loose).or(self.by_unitless.get(&loose));
        }
        let Some(indices) = found else {
            return Ok(None);
        };
        if let [first, second, ..] = indices[..] {
            let first = self.fields[first].column + 1;
            let second = self.fields[second].column + 1;
            return Err(self.error(
                &format!("columns {first} and {second} could both be `{name}`"),
                "rename one, or give its number in place of its name",
            ));
        }
        Ok(Some(&self.fields[indices[0]]))
    }

    /// Finds a name of the scenario, also with the apostrophe that lckf's own files give it.
    pub fn named_as_written(&self, name: &str, strictness: Strictness) -> Result<Option<&Field>> {
        match self.named(&text::cell(name), strictness)? {
            Some(field) => Ok(Some(field)),
            None => self.named(name, strictness),
        }
    }

    /// Returns every field whose name has this unitless spelling.
    pub fn all_named(&self, unitless: &str) -> impl Iterator<Item = &Field> {
        let indices = self.by_unitless.get(unitless).into_iter().flatten();
        indices.map(|&index| &self.fields[index])
    }

    /// Returns the field that a flag gives by its name, or else by its number from 1.
    pub fn given(&self, text: &str) -> Result<&Field> {
        if let Some(field) = self.named(text, Strictness::AnySpelling)? {
            return Ok(field);
        }
        if let Ok(number) = text.parse::<usize>()
            && (1..=self.columns.len()).contains(&number)
        {
            return Ok(&self.fields[number - 1]);
        }
        Err(self.error(
            &format!("there is no column `{}`", excerpt(text)),
            &format!(
                "give a name or a number from 1; it has {}",
                labels(&self.fields)
            ),
        ))
    }

    /// Returns, for each of `names`, the field that a flag assigns to it, if any.
    ///
    /// The flag lists `NAME=COLUMN` for some names, or a column for each name in order, or, in a
    /// complex model, two columns for each.
    pub fn assigned(
        &self,
        flag: &str,
        given: &[String],
        names: &[String],
        is_complex: bool,
    ) -> Result<Vec<Option<Field>>> {
        if given.iter().all(|text| text.contains('=')) {
            return self.assigned_by_name(flag, given, names);
        }
        let mut found = Vec::new();
        for text in given {
            found.push(self.given(text.trim())?.clone());
        }
        if found.len() == names.len() {
            return Ok(found.into_iter().map(Some).collect());
        }
        if is_complex && found.len() == 2 * names.len() {
            let joined = |pair: &[Field]| Field {
                imaginary: Some(pair[1].column),
                is_complex: true,
                ..pair[0].clone()
            };
            return Ok(found.chunks(2).map(joined).map(Some).collect());
        }
        let columns = counted(found.len(), "column");
        Err(self.error(
            &format!("`{flag}` gives {columns}, and {} are needed", names.len()),
            "give one for each, in order, or write NAME=COLUMN",
        ))
    }

    fn assigned_by_name(
        &self,
        flag: &str,
        given: &[String],
        names: &[String],
    ) -> Result<Vec<Option<Field>>> {
        let mut fields = vec![None; names.len()];
        for (name, column) in given.iter().filter_map(|text| text.rsplit_once('=')) {
            let Some(index) = names.iter().position(|known| known == name.trim()) else {
                let known = names.iter().map(String::as_str);
                return Err(Diagnostic::unknown(
                    &format!("name in `{flag}`"),
                    name,
                    known,
                ));
            };
            fields[index] = Some(self.given(column.trim())?.clone());
        }
        Ok(fields)
    }
}

/// Lists the first of these fields in a message.
pub fn labels(fields: &[Field]) -> String {
    const MOST_LISTED: usize = 12;
    let mut labels: Vec<String> = fields.iter().take(MOST_LISTED).map(Field::label).collect();
    if fields.len() > MOST_LISTED {
        labels.push("...".into());
    }
    labels.join(", ")
}
