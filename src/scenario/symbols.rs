//! The variables that all the formulas of a scenario share.

use std::cell::{Cell, RefCell};

use crate::data::{Clock, Column, Part, fields_of};
use crate::diagnostic::Diagnostic;
use crate::formula::{Expr, Matrix, VarKind};
use crate::linalg::real_parts;
use crate::model::Draw;

/// The columns of data that formulas may name, and a record of what all formulas have used.
#[derive(Default)]
pub struct Symbols {
    pub complex: bool,
    /// The filters are to run on recorded data.
    pub has_data: bool,
    pub columns: Vec<DataColumn>,
    /// Formulas have used these random numbers so far, and the columns with these indices.
    pub draws: RefCell<Vec<Draw>>,
    pub inputs: RefCell<Vec<usize>>,
    /// These noises and measured inputs have been given variables, in this order.
    pub arguments: RefCell<Vec<ArgumentVariables>>,
    pub has_used_whole_state: Cell<bool>,
    /// The key `dt` gives the first step these seconds, and a clock all others.
    pub first_dt: Cell<Option<f64>>,
    pub warnings: RefCell<Vec<Diagnostic>>,
}

/// A noise or an input has so many entries, among the variables of its kind.
#[derive(PartialEq)]
pub struct ArgumentVariables {
    kind: VarKind,
    name: String,
    size: usize,
}

/// A column of recorded data, as formulas see it.
#[derive(Clone, Debug)]
pub struct DataColumn {
    pub name: String,
    pub is_complex: bool,
    /// A flag has given it these names of inputs, which win over any column's own.
    pub aliases: Vec<String>,
    pub part: Option<Part>,
    /// It is `t` or `dt` as the time column gives them, which yield to any other of their names.
    pub is_of_clock: bool,
}

impl DataColumn {
    /// Lists the fields of these columns, and then what a clock adds.
    pub fn all(columns: &[Column], has_clock: bool) -> Vec<Self> {
        let plain = |name: String| Self {
            name,
            is_complex: false,
            aliases: Vec::new(),
            part: None,
            is_of_clock: false,
        };
        let mut all = Vec::new();
        for (index, field) in fields_of(columns).into_iter().enumerate() {
            all.push(Self {
                is_complex: field.is_complex,
                part: columns.get(index).and_then(|column| column.part.clone()),
                ..plain(field.variable())
            });
        }
        if has_clock {
            all.extend(Clock::NAMES.map(|name| Self {
                is_of_clock: true,
                ..plain(name.into())
            }));
        }
        all
    }
}

impl Symbols {
    /// Makes the variables of a noise or an input, which are the same in every scope.
    pub fn argument(&self, kind: VarKind, name: &str, size: usize) -> Matrix {
        let wanted = ArgumentVariables {
            kind,
            name: name.to_owned(),
            size,
        };
        let mut arguments = self.arguments.borrow_mut();
        let earlier = arguments.iter().take_while(|known| **known != wanted);
        let of_kind = earlier.filter(|known| known.kind == kind);
        let first: usize = of_kind.map(|known| known.size).sum();
        if !arguments.contains(&wanted) {
            arguments.push(wanted);
        }
        Matrix::variables(kind, first * real_parts(self.complex), size, self.complex)
    }

    /// Counts the entries of all the measured inputs that have variables.
    pub fn input_entries(&self) -> usize {
        let arguments = self.arguments.borrow();
        let inputs = arguments
            .iter()
            .filter(|known| known.kind == VarKind::Input);
        inputs.map(|input| input.size).sum()
    }

    /// Notes a warning once, however many models give rise to it.
    pub fn warn(&self, warning: Diagnostic) {
        let mut warnings = self.warnings.borrow_mut();
        if warnings
            .iter()
            .all(|known| known.message != warning.message)
        {
            warnings.push(warning);
        }
    }

    /// Makes the vector that has a column for each entry: `name_1`, `name_2` and so on, or else
    /// `name_x`, `name_y` and `name_z`, after any `name_w`.
    pub fn vector_of_columns(&self, name: &str) -> Option<Matrix> {
        let column = |ending: &str| self.column(&format!("{name}_{ending}"));
        let numbered = (1..).map_while(|number| column(&number.to_string()));
        let mut indices: Vec<usize> = numbered.collect();
        if indices.is_empty() && column("x").is_some() {
            indices.extend(column("w"));
            indices.extend(["x", "y", "z"].into_iter().map_while(column));
        }
        let entries: Vec<Matrix> = indices.into_iter().map(|index| self.input(index)).collect();
        (!entries.is_empty()).then(|| Matrix::stacked(1, &entries))
    }

    /// Finds a column in any letter case, except that a single letter must match: `t` is seldom `T`.
    pub fn column(&self, name: &str) -> Option<usize> {
        let is_like =
            |column: &DataColumn| name.len() > 1 && column.name.eq_ignore_ascii_case(name);
        let has_alias = |column: &DataColumn| column.aliases.iter().any(|alias| alias == name);
        let aliased = self.columns.iter().position(has_alias);
        let is_exact = |column: &DataColumn| column.name == name && !column.is_of_clock;
        let exact = aliased.or_else(|| self.columns.iter().position(is_exact));
        let of_clock = || self.columns.iter().position(|column| column.name == name);
        exact
            .or_else(|| {
                self.columns
                    .iter()
                    .position(|column| is_like(column) && !column.is_of_clock)
            })
            .or_else(of_clock)
    }

    /// Lists the columns of the matrix that `[[data]]` gives that name, each with its place in it.
    pub fn parts(&self, name: &str) -> Vec<(usize, &Part)> {
        let columns = self.columns.iter().enumerate();
        let parts = columns.filter_map(|(index, column)| Some((index, column.part.as_ref()?)));
        parts.filter(|(_, part)| part.name == name).collect()
    }

    /// Makes the value that the data give a name: a matrix of `[[data]]`, or else a column.
    pub fn recorded(&self, name: &str) -> Option<Matrix> {
        let parts = self.parts(name);
        let Some(last) = parts.iter().map(|(_, part)| (part.row, part.column)).max() else {
            return self.column(name).map(|index| self.input(index));
        };
        let mut matrix = Matrix::zeros(last.0 + 1, last.1 + 1);
        for (index, part) in parts {
            matrix[(part.row, part.column)] = self.input(index)[(0, 0)].clone();
        }
        Some(matrix)
    }

    /// Makes the variable of a column, and records that it is used.
    pub fn input(&self, index: usize) -> Matrix {
        self.inputs.borrow_mut().push(index);
        Matrix::variables(VarKind::Data, 2 * index, 1, self.columns[index].is_complex)
    }

    /// Makes the variable of a random number, which is the same in every scope that draws it.
    pub fn draw(&self, draw: Draw) -> Expr {
        let mut draws = self.draws.borrow_mut();
        let index = draws
            .iter()
            .position(|known| *known == draw)
            .unwrap_or(draws.len());
        if index == draws.len() {
            draws.push(draw);
        }
        Expr::var(VarKind::Draw, index)
    }
}
