//! The process or the measurement equation, with the Jacobian that its formulas imply.

use std::collections::BTreeSet;

use nalgebra::Complex;

use super::quantity::Quantity;
use super::space::Space;
use super::varying::{Point, SharedMatrix, VaryingMatrix};
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::{Expr, GraphLimit, Matrix, Term, Var, VarKind};
use crate::linalg::real_parts;
use crate::linalg::tolerance::HOLOMORPHIC;

/// A column of formulas of `VarKind::State`: the next state or the measurement without noise.
#[derive(Clone)]
pub struct Equation {
    /// The function includes the known input.
    pub function: Quantity,
    /// It is taken along the axes of the state, and of the function's value.
    pub jacobian: Quantity,
    /// Only a linear equation has an offset: `function = jacobian x + offset`.
    pub offset: Option<Quantity>,
}

impl Equation {
    /// Makes the equation `matrix x + input`.
    pub fn linear(matrix: Quantity, input: Quantity, complex: bool) -> Self {
        let state = Matrix::variables(VarKind::State, 0, matrix.value.columns(), complex);
        Self {
            function: matrix.with_value(matrix.value.times(&state).plus(&input.value)),
            jacobian: matrix,
            offset: Some(input),
        }
    }

    /// Differentiates a function from one space to another, and treats it as linear if it turns out
    /// to be. In a complex model the Jacobian is Wirtinger's, which is the usual one where the
    /// function is holomorphic.
    pub fn from_function(
        function: Quantity,
        from: &Space,
        to: &Space,
        complex: bool,
    ) -> Result<Self> {
        let limit = GraphLimit::new();
        let states = from.entries();
        let state = Matrix::variables(VarKind::State, 0, states, complex);
        let users = rows_that_use_each(&function.value, states * real_parts(complex));
        let derivative = |entry_rates: &Matrix| {
            let rates = entry_rates.components(complex);
            let rate = |var: Var| match var.kind {
                VarKind::State => rates[var.index].clone(),
                _ => Expr::ZERO,
            };
            // In a large model most rows ignore most states, and need not be gone through.
            let mut rows = BTreeSet::new();
            for (rate, users) in rates.iter().zip(&users) {
                if !rate.is_zero() {
                    rows.extend(users);
                }
            }
            let rows: Vec<usize> = rows.into_iter().collect();
            let moving = function.value.picked(&rows, &[0]);
            let of_moving = limit.check().and_then(|()| moving.derivative(rate));
            let of_moving = of_moving.map_err(|too_large| too_large.at(&function.origin))?;
            let mut column = Matrix::zeros(function.value.rows(), 1);
            for (&row, entry) in rows.iter().zip(of_moving.entries()) {
                column[(row, 0)] = entry.clone();
            }
            Ok::<_, Diagnostic>(column)
        };
        let mut is_linear = !from.has_rotations()
            && !to.has_rotations()
            && function.value.is_affine_in(VarKind::State);
        let mut columns = Vec::new();
        for axis in 0..from.axes() {
            let rates = from.entry_rates(&state, axis);
            let along_real = derivative(&rates)?;
            if !complex {
                columns.push(along_real);
                continue;
            }
            let along_imaginary =
                derivative(&rates.map(|rate| rate * Term::J))?.map(|entry| entry / Term::J);
            if along_real.is_same_as(&along_imaginary) {
                columns.push(along_real);
            } else {
                is_linear = false;
                columns.push(
                    along_real
                        .plus(&along_imaginary)
                        .map(|sum| sum * Term::from(0.5)),
                );
            }
        }
        let of_entries = Matrix::beside(function.value.rows(), &columns);
        let at_zero = || {
            function
                .value
                .with(VarKind::State, &Matrix::zeros(states, 1), complex)
        };
        Ok(Self {
            jacobian: function.with_value(to.axis_rates(&function.value, &of_entries)),
            offset: is_linear.then(|| function.with_value(at_zero())),
            function: function.with_value(to.normalised(&function.value)),
        })
    }

    /// Applies a substitution that leaves the states alone to all its formulas.
    pub fn map(&self, convert: impl Fn(&Matrix) -> Matrix) -> Self {
        let converted = |quantity: &Quantity| quantity.with_value(convert(&quantity.value));
        Self {
            function: converted(&self.function),
            jacobian: converted(&self.jacobian),
            offset: self.offset.as_ref().map(converted),
        }
    }

    pub fn is_linear(&self) -> bool {
        self.offset.is_some()
    }

    /// Lists the Jacobian and, for a linear equation, the offset.
    pub fn coefficients(&self) -> impl Iterator<Item = &Quantity> {
        std::iter::once(&self.jacobian).chain(&self.offset)
    }

    /// Tries the Cauchy-Riemann equations at one point. What cannot be evaluated there passes.
    pub fn is_holomorphic(&self) -> bool {
        if self.is_linear() {
            return true;
        }
        match (
            self.typical_derivative(false),
            self.typical_derivative(true),
        ) {
            (Some(real), Some(imaginary)) => {
                (&*real - &*imaginary).norm() <= HOLOMORPHIC * real.norm()
            }
            _ => true,
        }
    }

    /// Evaluates the derivative along an arbitrary real direction, or along j times it and over j.
    fn typical_derivative(&self, is_imaginary: bool) -> Option<SharedMatrix<Complex<f64>>> {
        let rate = |var: Var| {
            let moves = var.kind == VarKind::State && (var.index % 2 == 1) == is_imaginary;
            Expr::Constant(if moves {
                Point::typical(var.index / 2)
            } else {
                0.0
            })
        };
        let mut derivative = self.function.value.derivative(rate).ok()?;
        if is_imaginary {
            derivative = derivative.map(|entry| entry / Term::J);
        }
        VaryingMatrix::new(&Quantity::unnamed(derivative))
            .at(&Point::at_step(1))
            .ok()
    }
}

/// Lists the rows of a column that may use each of so many real components of the state.
fn rows_that_use_each(column: &Matrix, components: usize) -> Vec<Vec<usize>> {
    // Looking through many rows one by one would take longer than their few derivatives.
    if column.rows() > 2 * components {
        return vec![(0..column.rows()).collect(); components];
    }
    let mut users = vec![Vec::new(); components];
    for (row, entry) in column.entries().iter().enumerate() {
        for component in Matrix::from(entry.clone()).variable_indices(VarKind::State) {
            users[component].push(row);
        }
    }
    users
}
