//! Reads a model from the keys of `[nominal]`, `[assumed]` and `override`.

use super::document::Entry;
use super::keys::model as keys;
use super::rounded::mend_model;
use super::scope::Scope;
use super::shapes::{self, Dimensions, Size};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::formula::{Expr, VarKind};
use crate::key::Key;
use crate::linalg::Units;
use crate::model::{Enters, Equation, Model, Quantity};

/// The keys of one of the two equations. It is given as a matrix or as a function, never both.
#[derive(Clone, Copy)]
pub struct EquationKeys {
    pub matrix: Key,
    pub function: Key,
    pub input: Key,
    pub enters: Enters,
}

pub const PROCESS: EquationKeys = EquationKeys {
    matrix: keys::TRANSITION,
    function: keys::PROCESS_FUNCTION,
    input: keys::PROCESS_INPUT,
    enters: Enters::Process,
};
pub const MEASUREMENT: EquationKeys = EquationKeys {
    matrix: keys::OBSERVATION,
    function: keys::MEASUREMENT_FUNCTION,
    input: keys::MEASUREMENT_INPUT,
    enters: Enters::Measurement,
};

/// An equation in the form in which the user wrote it.
pub enum WrittenEquation {
    /// It is a matrix and an input, and neither depends on the states.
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

    pub fn differentiated(self, states: usize, complex: bool) -> Result<Equation> {
        match self {
            Self::Matrix(equation) => Ok(equation),
            Self::Function(function) => Equation::from_function(function, states, complex),
        }
    }
}

impl EquationKeys {
    /// Finds the matrix or the function. If both are missing, the error points to `table`.
    pub fn entry<'a>(self, scope: &Scope<'a>, table: Span) -> Result<Entry<'a>> {
        let (matrix, function) = (self.matrix.name, self.function.name);
        scope.entry(&[self.matrix, self.function]).ok_or_else(|| {
            Diagnostic::at(
                table,
                format!("the model has no `{matrix}` or `{function}`"),
            )
            .help(format!(
                "add the matrix `{matrix}`, or `{function}` as formulas of the states"
            ))
        })
    }

    /// Counts the rows of the equation that `entry` gives.
    pub fn rows(self, scope: &Scope, entry: Entry) -> Result<usize> {
        let value = scope.quantity(entry)?.value;
        Ok(if entry.key == self.matrix.name {
            value.rows()
        } else {
            value.entries().len()
        })
    }

    pub fn read(self, scope: &Scope, dimensions: &Dimensions) -> Result<WrittenEquation> {
        let entry = self.entry(scope, dimensions.span)?;
        let rows = dimensions.rows(self.enters);
        let input = shapes::vector(scope.quantity_or(scope.entry(&[self.input]), 0.0)?, rows)?;
        let written = scope.quantity(entry)?;
        if entry.key == self.function.name {
            let function = shapes::column(written, rows)?;
            return Ok(WrittenEquation::Function(
                function.with_value(function.value.plus(&input.value)),
            ));
        }
        let matrix = shapes::matrix(written, rows, dimensions.states())?;
        let uses_states = matrix.value.uses(VarKind::State) || input.value.uses(VarKind::State);
        let equation = Equation::linear(matrix, input, scope.symbols.complex);
        Ok(if uses_states {
            WrittenEquation::Function(equation.function)
        } else {
            WrittenEquation::Matrix(equation)
        })
    }
}

/// Reads the model that a scope's layers describe together.
pub fn read_model(scope: &Scope, dimensions: &Dimensions) -> Result<Model> {
    let (states, outputs) = (dimensions.states(), dimensions.outputs());
    let equation = |keys: EquationKeys| {
        keys.read(scope, dimensions)?
            .differentiated(states.count, scope.symbols.complex)
    };
    let process = equation(PROCESS)?;
    let measurement = equation(MEASUREMENT)?;
    let process_noise = read_noise(scope, keys::PROCESS_NOISE, states, dimensions.span)?;
    let measurement_noise = read_noise(scope, keys::MEASUREMENT_NOISE, outputs, dimensions.span)?;
    let cross_noise = read_cross_noise(scope, dimensions)?;
    if let Some(cross) = &cross_noise
        && [cross, &process_noise, &measurement_noise]
            .iter()
            .any(|noise| noise.value.uses(VarKind::State))
    {
        return Err(Diagnostic::at(
            cross.origin.span,
            "correlated noise cannot depend on the states",
        )
        .help("remove `M`, or take the states out of `Q`, `R` and `M`"));
    }
    let angles = read_angles(scope, dimensions)?;
    let mut model = Model {
        process,
        measurement,
        process_noise,
        measurement_noise,
        cross_noise,
        observed: read_observed(scope, outputs)?,
        initial_mean: shapes::vector(read_initial(scope, keys::INITIAL_MEAN)?, states)?,
        initial_covariance: shapes::covariance(
            read_initial(scope, keys::INITIAL_COVARIANCE)?,
            states,
        )?,
        angle_states: angles.states,
        angle_outputs: angles.outputs,
        units: Units::default(),
    };
    mend_model(&mut model);
    Ok(model.with_units(scope.symbols.complex))
}

fn read_noise(scope: &Scope, key: Key, size: Size, table: Span) -> Result<Quantity> {
    let Some(entry) = scope.entry(&[key]) else {
        let Key { name, example, .. } = key;
        return Err(
            Diagnostic::at(table, format!("the model has no `{name}`")).help(format!(
                "add the noise covariance, as in `{name} = {example}`; 0 is allowed"
            )),
        );
    };
    shapes::covariance(scope.quantity(entry)?, size)
}

fn read_cross_noise(scope: &Scope, dimensions: &Dimensions) -> Result<Option<Quantity>> {
    let (states, outputs) = (dimensions.states(), dimensions.outputs());
    let written = scope.quantity_or(scope.entry(&[keys::CROSS_NOISE]), 0.0)?;
    let cross = if states.count == outputs.count {
        shapes::covariance(written, states)?
    } else {
        shapes::matrix_or_zero(written, states, outputs)?
    };
    Ok(if cross.value.is_zero() {
        None
    } else {
        Some(cross)
    })
}

fn read_observed(scope: &Scope, outputs: Size) -> Result<Quantity> {
    let observed = shapes::vector(
        scope.quantity_or(scope.entry(&[keys::OBSERVED]), 1.0)?,
        outputs,
    )?;
    if !observed.value.uses_only(&[VarKind::Step, VarKind::Data]) || !observed.value.is_real() {
        return Err(Diagnostic::at(
            observed.origin.span,
            "`observed` must be real, and may depend on `k` alone",
        )
        .help("write a condition on `k` for each output"));
    }
    Ok(observed)
}

/// Reads `x0` or `P0`, which describe step 0.
fn read_initial(scope: &Scope, key: Key) -> Result<Quantity> {
    let initial = scope.quantity_or(scope.entry(&[key]), 0.0)?;
    if initial.value.uses(VarKind::State) {
        return Err(Diagnostic::at(
            initial.origin.span,
            format!("`{}` cannot depend on the states", key.name),
        )
        .help("use numbers and parameters"));
    }
    Ok(initial.with_value(
        initial
            .value
            .substitute(|var| (var.kind == VarKind::Step).then_some(Expr::ZERO)),
    ))
}

/// The indices of the states and the outputs that wrap.
#[derive(Default)]
struct Angles {
    states: Vec<usize>,
    outputs: Vec<usize>,
}

fn read_angles(scope: &Scope, dimensions: &Dimensions) -> Result<Angles> {
    let mut angles = Angles::default();
    for item in scope
        .entry(&[keys::ANGLES])
        .map_or(Vec::new(), Entry::items)
    {
        let name = item.text()?;
        let state = dimensions.states.iter().position(|known| known == name);
        let output = dimensions.outputs.iter().position(|known| known == name);
        if state.is_none() && output.is_none() {
            let known = dimensions
                .states
                .iter()
                .chain(&dimensions.outputs)
                .map(String::as_str);
            return Err(Diagnostic::unknown("state or output", name, known).also(item.span(), ""));
        }
        if scope.symbols.complex {
            return Err(
                Diagnostic::at(item.span(), "a complex model cannot have angles")
                    .help("write the real and imaginary parts as real outputs"),
            );
        }
        angles.states.extend(state);
        angles.outputs.extend(output);
    }
    Ok(angles)
}
