//! The variables of a `.mat` or `.npz` file, or the fields of a structured array, as one table.
//!
//! A variable is a part of the table if it has a row, or else a column, for each step.

use std::io::Read;
use std::sync::Arc;

use super::array::{Numbers, Unusable};
use super::csv_text::{CsvText, write_number, write_text};
use super::errors::{excerpt, too_wide};
use super::options::{DeclaredNames, ReadOptions};
use super::{mat, npy, npz, zip};
use crate::diagnostic::{Diagnostic, Result, counted, listed};
use crate::limits;

/// A variable is a named matrix of the file.
struct Variable {
    /// The field of a struct has its whole path here, as in `log.acc`.
    name: String,
    entries: Entries,
    /// Its columns are the steps.
    is_transposed: bool,
}

/// The entries are kept as the reader of their format gives them.
enum Entries {
    Mat(Numbers),
    NumPy(npy::Member),
}

impl Variable {
    fn shape(&self) -> (usize, usize) {
        let (rows, columns) = match &self.entries {
            Entries::Mat(numbers) => numbers.shape(),
            Entries::NumPy(member) => (member.rows, member.columns),
        };
        if self.is_transposed {
            (columns, rows)
        } else {
            (rows, columns)
        }
    }

    /// Guesses its steps: the records of a structured array, and otherwise its longer side.
    fn steps(&self) -> usize {
        let (rows, columns) = self.shape();
        match &self.entries {
            Entries::NumPy(member) if member.field.is_some() => rows,
            _ => rows.max(columns),
        }
    }

    fn write(&self, step: usize, column: usize, line: &mut String) {
        // A single number holds at every step.
        let step = step.min(self.shape().0 - 1);
        let (i, j) = if self.is_transposed {
            (column, step)
        } else {
            (step, column)
        };
        match &self.entries {
            Entries::Mat(numbers) => write_number(numbers[(i, j)], line),
            Entries::NumPy(member) => member.write(i, j, line),
        }
    }
}

/// A loader gathers the variables of one file.
struct Loader<'a> {
    file: &'a str,
    /// The user has given these names, so a variable that has one must be usable.
    given: Vec<&'a str>,
    variables: Vec<Variable>,
    left_out: Vec<String>,
    entries: usize,
}

/// Tells whether a name is that of a variable, or of its first column.
fn is_named(variable: &str, name: &str) -> bool {
    matches!(name.strip_prefix(variable), Some("" | "_1" | "1"))
}

/// Writes a file's variables as a table under a header. A remark names those that are left out.
pub fn table(
    name: &str,
    file: Arc<[u8]>,
    options: &ReadOptions,
    declared: &DeclaredNames,
    remarks: &mut Vec<String>,
) -> Result<Box<dyn Read + Send>> {
    let flags = options
        .time
        .iter()
        .chain(&options.columns)
        .chain(&options.truth);
    let of_flags = flags.filter_map(|given| given.rsplit('=').next());
    let mut loader = Loader {
        file: name,
        given: options
            .names
            .iter()
            .map(String::as_str)
            .chain(of_flags)
            .collect(),
        variables: Vec::new(),
        left_out: Vec::new(),
        entries: 0,
    };
    loader.load(file)?;
    let steps = loader.steps(declared)?;
    loader.keep_those_with(steps)?;
    if !loader.left_out.is_empty() && options.names.is_empty() {
        let (rows, names) = (counted(steps, "row"), listed(&loader.left_out, ""));
        remarks.push(format!("Left out, as no arrays of {rows}: {names}."));
    }
    let header = loader.header(declared)?;
    let variables = loader.variables;
    Ok(Box::new(CsvText::new(
        steps + 1,
        move |index, line: &mut String| {
            let Some(step) = index.checked_sub(1) else {
                return line.push_str(&header);
            };
            for variable in &variables {
                for column in 0..variable.shape().1 {
                    variable.write(step, column, line);
                    line.push(',');
                }
            }
            line.pop();
        },
    )))
}

impl Loader<'_> {
    fn is_given(&self, variable: &str) -> bool {
        self.given.iter().any(|name| is_named(variable, name))
    }

    fn load(&mut self, file: Arc<[u8]>) -> Result<()> {
        let name_of_file = self.file;
        let whole = |fault: Unusable| fault.error(name_of_file);
        if let Some(format) = mat::Format::of(&file) {
            let mut waiting = format.names(&file).map_err(whole)?;
            waiting.reverse();
            let mut read = 0;
            while let Some(name) = waiting.pop() {
                read += 1;
                self.require_few(read + waiting.len())?;
                match format.read(&file, Some(&name)) {
                    Ok(numbers) => self.add(name, Entries::Mat(numbers))?,
                    Err(Unusable::Struct(fields)) => waiting.extend(fields.into_iter().rev()),
                    Err(fault) => self.leave_out(&name, fault)?,
                }
            }
        } else if file.starts_with(zip::MAGIC) {
            let names = npz::names(&file).map_err(whole)?;
            self.require_few(names.len())?;
            let mut archive = zip::Unpacker::new(&file, limits::BINARY_DATA_BYTES);
            for name in names {
                let bytes = archive.unpack(&npz::member(&name)).map_err(whole)?;
                match npy::members(bytes.into()) {
                    Ok(members) => self.add_members(&name, members)?,
                    Err(fault) => self.leave_out(&name, fault)?,
                }
            }
        } else {
            self.add_members("column", npy::members(file).map_err(whole)?)?;
        }
        Ok(())
    }

    fn add_members(&mut self, array: &str, members: Vec<npy::Member>) -> Result<()> {
        for member in members {
            let name = member.field.clone().unwrap_or_else(|| array.into());
            self.add(name, Entries::NumPy(member))?;
        }
        Ok(())
    }

    fn add(&mut self, name: String, entries: Entries) -> Result<()> {
        let variable = Variable {
            name,
            entries,
            is_transposed: false,
        };
        let (rows, columns) = variable.shape();
        self.entries += rows * columns;
        self.variables.push(variable);
        if self.entries * size_of::<f64>() > limits::BINARY_DATA_BYTES as usize {
            return Err(Unusable::TooLargeUnpacked(limits::BINARY_DATA_BYTES).error(self.file));
        }
        Ok(())
    }

    fn require_few(&self, variables: usize) -> Result<()> {
        if variables <= limits::DATA_VARIABLES {
            return Ok(());
        }
        let message = format!(
            "{}: it is past the limit of {} variables",
            self.file,
            limits::DATA_VARIABLES
        );
        Err(Diagnostic::new(message).help("save only those of the recording"))
    }

    /// Passes over a variable that is no matrix of numbers, unless the user has named it.
    fn leave_out(&mut self, name: &str, fault: Unusable) -> Result<()> {
        let is_other_kind = matches!(
            fault,
            Unusable::OtherEntries | Unusable::NoArray(_) | Unusable::Empty | Unusable::ManyAxes(_)
        );
        if !is_other_kind || self.is_given(name) {
            return Err(fault.error(&format!("{}, variable `{}`", self.file, excerpt(name))));
        }
        self.left_out.push(excerpt(name));
        Ok(())
    }

    /// Counts the steps: those of a variable that the user has named, of an output, or the most.
    fn steps(&self, declared: &DeclaredNames) -> Result<usize> {
        let of_name = |name: &str| {
            let mut series = self
                .variables
                .iter()
                .filter(|variable| variable.steps() > 1);
            series
                .find(|variable| is_named(&variable.name, name))
                .map(Variable::steps)
        };
        let outputs = declared.outputs.iter().map(String::as_str);
        let named = self.given.iter().copied().chain(outputs).find_map(of_name);
        named.or(self.variables.iter().map(Variable::steps).max()).ok_or_else(|| {
            let message = format!("{}: none of its variables is an array of numbers", self.file);
            Diagnostic::new(message).help("save each sensor as a plain matrix, with a row for each step; in MATLAB, `table2array` makes one")
        })
    }

    fn keep_those_with(&mut self, steps: usize) -> Result<()> {
        for mut variable in std::mem::take(&mut self.variables) {
            let (rows, columns) = variable.shape();
            let (name, is_given) = (excerpt(&variable.name), self.is_given(&variable.name));
            if rows == steps || columns == steps || (is_given && rows * columns == 1) {
                variable.is_transposed = rows != steps;
                self.variables.push(variable);
            } else if is_given {
                let message = format!(
                    "{}: `{name}` is {rows}x{columns}, and the recording has {}",
                    self.file,
                    counted(steps, "row")
                );
                return Err(Diagnostic::new(message)
                    .help("give variables of different lengths a [[data]] table each"));
            } else {
                self.left_out.push(name);
            }
        }
        Ok(())
    }

    /// Names the columns as those of a vector are named, or as default states and outputs are.
    fn header(&self, declared: &DeclaredNames) -> Result<String> {
        let width: usize = self
            .variables
            .iter()
            .map(|variable| variable.shape().1)
            .sum();
        if width > limits::DATA_COLUMNS {
            return Err(too_wide(self.file));
        }
        let mut header = String::new();
        for variable in &self.variables {
            let mut name = variable.name.as_str();
            let is_whole = self.given.contains(&name);
            if matches!(variable.entries, Entries::Mat(_)) && !self.is_given(name) {
                name = name.rsplit('.').next().unwrap_or(name);
            }
            let mut own_names = declared.outputs.iter().chain(&declared.states);
            let is_default = !is_whole && own_names.any(|own| own.strip_prefix(name) == Some("1"));
            let columns = variable.shape().1;
            for number in 1..=columns {
                let cell = match (is_default, columns) {
                    (true, _) => format!("{name}{number}"),
                    (false, 1) => name.into(),
                    (false, _) => format!("{name}_{number}"),
                };
                write_text(&cell, &mut header);
                header.push(',');
            }
        }
        header.pop();
        Ok(header)
    }
}
