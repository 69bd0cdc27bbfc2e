//! The variables that all the formulas of a scenario share.

use std::cell::{Cell, RefCell};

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
        let exact = aliased.or_else(|| self.columns.iter().position(|column| column.name == name));
        exact.or_else(|| self.columns.iter().position(is_like))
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
