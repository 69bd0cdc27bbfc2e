//! Reads the process or the measurement equation, in whichever form it was written.

use super::continuous::read_continuous;
use super::document::Entry;
use super::inherited::KeyReader;
use super::keys::model as keys;
use super::scope::Scope;
use super::shapes;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::{Matrix, VarKind};
use crate::key::Key;
use crate::model::{Enters, Equation, Quantity};

/// The keys of one of the two equations.
#[derive(Clone, Copy)]
pub struct EquationKeys {
    pub matrix: Key,
    pub function: Key,
    /// A layer gives the equation by just one of these.
    pub forms: &'static [Key],
    pub input: Key,
    pub enters: Enters,
}

pub const PROCESS: EquationKeys = EquationKeys {
    matrix: keys::TRANSITION,
    function: keys::PROCESS_FUNCTION,
    forms: &[keys::TRANSITION, keys::PROCESS_FUNCTION, keys::DERIVATIVE],
    input: keys::PROCESS_INPUT,
    enters: Enters::Process,
};
pub const MEASUREMENT: EquationKeys = EquationKeys {
    matrix: keys::OBSERVATION,
    function: keys::MEASUREMENT_FUNCTION,
    forms: &[keys::OBSERVATION, keys::MEASUREMENT_FUNCTION],
    input: keys::MEASUREMENT_INPUT,
    enters: Enters::Measurement,
};

/// An equation in the form in which the user wrote it.
pub enum WrittenEquation {
    /// It is a matrix and an input, and neither depends on the states. A linear `xdot` is one too.
    Matrix(Equation),
    Function(Quantity),
}

impl WrittenEquation {
    /// Returns the next state or the measurement, as formulas of the states.
    pub fn into_function(self) -> Quantity {
        match self {
            Self::Matrix(equation) => equation.function,
            Self::Function(function) => function,
        }
    }
}

impl EquationKeys {
    /// Finds the key that gives the equation.
    pub fn entry<'a>(self, scope: &Scope<'a>) -> Result<Entry<'a>> {
        let (matrix, function) = (self.matrix.name, self.function.name);
        scope.entry(self.forms).ok_or_else(|| {
            let mut help =
                format!("add the matrix `{matrix}`, or `{function}` as formulas of the states");
            if self.enters == Enters::Process {
                help += ", or their derivative `xdot`";
            }
            let message = format!("the model has no `{matrix}` or `{function}`");
            Diagnostic::at(scope.dimensions.span, message).help(help)
        })
    }

    /// Counts the rows of the equation that `entry` gives.
    pub fn rows(self, scope: &Scope, entry: Entry) -> Result<usize> {
        let value = scope.quantity_with(entry, &[VarKind::Noise])?.value;
        Ok(if entry.key == self.matrix.name {
            value.rows()
        } else {
            value.entries().len()
        })
    }

    pub fn read(self, scope: &Scope) -> Result<WrittenEquation> {
        let entry = self.entry(scope)?;
        let input = self.read_input(scope)?;
        let without_input = if entry.key == self.matrix.name {
            self.read_matrix(scope, entry)?
        } else if entry.key == self.function.name {
            let reader = KeyReader::new(scope, self.forms);
            let function = reader.scope().quantity_with(entry, &[VarKind::Noise])?;
            let function = shapes::column(function, reader.written_for().entries(self.enters))?;
            WrittenEquation::Function(reader.value(function, self.enters)?)
        } else {
            let continuous = read_continuous(scope, entry)?;
            match continuous.exact_step()? {
                Some(equation) => WrittenEquation::Matrix(equation),
                None => WrittenEquation::Function(continuous.runge_kutta_step()?),
            }
        };
        Ok(match without_input {
            WrittenEquation::Matrix(Equation {
                jacobian,
                offset: Some(offset),
                ..
            }) if !input.value.uses(VarKind::State) => {
                let named = if input.value.is_zero() {
                    &offset
                } else {
                    &input
                };
                let offset = named.with_value(offset.value.plus(&input.value));
                WrittenEquation::Matrix(Equation::linear(jacobian, offset, scope.symbols.complex))
            }
            other => {
                let function = other.into_function();
                let space = scope.dimensions.space(self.enters);
                WrittenEquation::Function(
                    function.with_value(space.moved(&function.value, &input.value)),
                )
            }
        })
    }

    /// Gives an equation its Jacobian.
    pub fn differentiated(self, written: WrittenEquation, scope: &Scope) -> Result<Equation> {
        let dimensions = &scope.dimensions;
        match written {
            WrittenEquation::Matrix(equation) => Ok(equation),
            WrittenEquation::Function(function) => Equation::from_function(
                function,
                &dimensions.states,
                dimensions.space(self.enters),
                scope.symbols.complex,
            ),
        }
    }

    /// Reads `u` or `c`.
    fn read_input(self, scope: &Scope) -> Result<Quantity> {
        let rows = scope.dimensions.rows(self.enters);
        let Some(entry) = scope.entry(&[self.input]) else {
            return Ok(Quantity::unnamed(Matrix::zeros(rows.count, 1)));
        };
        let reader = KeyReader::new(scope, &[self.input]);
        let input = reader.scope().quantity_with(entry, &[VarKind::Noise])?;
        let input = shapes::vector(input, reader.written_for().rows(self.enters))?;
        reader.rows_or_zero(input, self.enters)
    }

    /// Reads `F` or `H`.
    fn read_matrix(self, scope: &Scope, entry: Entry) -> Result<WrittenEquation> {
        let reader = KeyReader::new(scope, self.forms);
        let dimensions = reader.written_for();
        if let Some(rotation) = dimensions.space(self.enters).rotations().next() {
            let message = format!(
                "the matrix `{}` cannot give the rotation `{}`",
                entry.key, rotation.name
            );
            return Err(Diagnostic::at(entry.key_span, message)
                .help(format!("write `{}` as formulas", self.function.name)));
        }
        let matrix = reader.scope().quantity_with(entry, &[VarKind::Noise])?;
        let rows = dimensions.rows(self.enters);
        let matrix = shapes::matrix(matrix, rows, dimensions.state_entries())?;
        let is_linear =
            !matrix.value.uses(VarKind::State) && !scope.dimensions.states.has_rotations();
        if is_linear && !reader.is_inherited() {
            let no_input = Quantity::unnamed(Matrix::zeros(rows.count, 1));
            let equation = Equation::linear(matrix, no_input, scope.symbols.complex);
            return Ok(WrittenEquation::Matrix(equation));
        }
        let function = matrix.with_value(matrix.value.times(&reader.scope().written_state()));
        let function = WrittenEquation::Function(reader.value(function, self.enters)?);
        if !is_linear {
            return Ok(function);
        }
        let equation = self.differentiated(function, scope)?;
        Ok(if equation.is_linear() {
            WrittenEquation::Matrix(equation)
        } else {
            WrittenEquation::Function(equation.function)
        })
    }
}
