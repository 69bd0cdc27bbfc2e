//! One step of a system in continuous time: `x' = xdot(x, t)` plus white noise.
//!
//! docs/continuous-time.md gives the methods and their orders.

use super::equation::Equation;
use super::quantity::Quantity;
use super::space::Space;
use crate::diagnostic::Result;
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Matrix, VarKind, discretise};

/// The noise of one substep is followed through so many powers of the Jacobian.
const NOISE_ORDER: usize = 3;

/// A system's derivative, and how it is to be integrated over a step.
#[derive(Clone)]
pub struct Continuous {
    /// It has a row for each axis. `VarKind::Time` in it is the time since the end of the step.
    pub derivative: Quantity,
    pub space: Space,
    pub dt: Expr,
    pub substeps: usize,
    pub complex: bool,
}

impl Continuous {
    /// Finds A and b of `x' = A x + b`, if the derivative has that form and is free of the time.
    fn linear(&self) -> Result<Option<(Matrix, Matrix)>> {
        let derivative = &self.derivative.value;
        if self.space.has_rotations()
            || derivative.uses(VarKind::Time)
            || !derivative.is_affine_in(VarKind::State)
        {
            return Ok(None);
        }
        let equation = self.differentiated()?;
        Ok(equation
            .offset
            .map(|offset| (equation.jacobian.value, offset.value)))
    }

    /// Tells whether the step is exact, and takes no substeps.
    pub fn is_linear(&self) -> Result<bool> {
        Ok(self.linear()?.is_some())
    }

    fn differentiated(&self) -> Result<Equation> {
        let rates = Space::numbered('x', self.space.axes());
        Equation::from_function(self.derivative.clone(), &self.space, &rates, self.complex)
    }

    /// Builds the exact step, if the system is linear.
    pub fn exact_step(&self) -> Result<Option<Equation>> {
        let Some((matrix, offset)) = self.linear()? else {
            return Ok(None);
        };
        let origin = &self.derivative.origin;
        let step = discretise(&matrix, &offset, None, &self.dt)
            .map_err(|too_large| too_large.at(origin))?;
        Ok(Some(Equation::linear(
            self.derivative.with_value(step.transition),
            self.derivative.with_value(step.offset),
            self.complex,
        )))
    }

    /// Builds the next state by the classical Runge-Kutta method.
    pub fn runge_kutta_step(&self) -> Result<Quantity> {
        let limit = GraphLimit::new();
        let mut state = self.start();
        for substep in 0..self.substeps {
            limit
                .check()
                .map_err(|too_large| too_large.at(&self.derivative.origin))?;
            state = self.substep(&state, substep).end;
        }
        Ok(self.derivative.with_value(state))
    }

    fn start(&self) -> Matrix {
        Matrix::variables(VarKind::State, 0, self.space.entries(), self.complex)
    }

    fn substep_length(&self) -> Expr {
        &self.dt / self.substeps as f64
    }

    /// Evaluates formulas at a state, when so many substeps have passed.
    fn at(&self, formulas: &Matrix, state: &Matrix, substeps: f64) -> Matrix {
        let time = &self.dt * (substeps / self.substeps as f64 - 1.0);
        let components = state.components(self.complex);
        formulas.substitute(|var| match var.kind {
            VarKind::State => Some(components[var.index].clone()),
            VarKind::Time => Some(time.clone()),
            _ => None,
        })
    }

    /// Takes the substep of that index. The stages move along the axes, so a rotation stays one, and
    /// is exact at a constant rate: Munthe-Kaas, "High order Runge-Kutta methods on manifolds".
    fn substep(&self, start: &Matrix, index: usize) -> Substep {
        let length = self.substep_length();
        let mut slopes = vec![self.at(&self.derivative.value, start, index as f64)];
        let mut stages = Vec::new();
        for share in [0.5, 0.5, 1.0] {
            let step = slopes[slopes.len() - 1].scaled(&(&length * share));
            let state = self.space.moved(start, &step);
            let rates = self.at(&self.derivative.value, &state, index as f64 + share);
            slopes.push(self.rates_of_step(&step, rates));
            stages.push(state);
        }
        let inner = slopes[1].plus(&slopes[2]).scaled(&Expr::Constant(2.0));
        let sum = slopes[0].plus(&inner).plus(&slopes[3]);
        Substep {
            middle: stages.swap_remove(1),
            end: self.space.moved(start, &sum.scaled(&(length / 6.0))),
        }
    }

    /// Turns each body rate w into the rate of the rotation vector d that has been reached, by
    /// Bortz's equation to the order that is needed: `w + d x w / 2 + d x (d x w) / 12`.
    fn rates_of_step(&self, step: &Matrix, mut rates: Matrix) -> Matrix {
        for vector in self.space.rotations() {
            let crossing = Matrix::skew(&step.entries()[vector.axes.clone()]);
            let once = crossing.times(&rates.block(vector.axes.clone(), 0..1));
            let twice = crossing.times(&once);
            for (i, axis) in vector.axes.clone().enumerate() {
                let rate = &rates[(axis, 0)].re + &once[(i, 0)].re / 2.0 + &twice[(i, 0)].re / 12.0;
                rates[(axis, 0)] = rate.into();
            }
        }
        rates
    }

    /// Builds the covariance that white noise of that spectral density leaves after a step.
    pub fn noise(&self, density: &Quantity) -> Result<Matrix> {
        let n = self.space.axes();
        let too_large = |too_large: GraphTooLarge| too_large.at(&density.origin);
        let jacobian = self.error_dynamics()?;
        let is_frozen =
            |matrix: &Matrix| !matrix.uses(VarKind::State) && !matrix.uses(VarKind::Time);
        if is_frozen(&jacobian) && is_frozen(&density.value) {
            let step = discretise(
                &jacobian,
                &Matrix::zeros(n, 1),
                Some(&density.value),
                &self.dt,
            );
            return Ok(step.map_err(too_large)?.covariance);
        }

        let limit = GraphLimit::new();
        let length = self.substep_length();
        let mut state = self.start();
        let mut covariance = Matrix::zeros(n, n);
        for index in 0..self.substeps {
            limit.check().map_err(too_large)?;
            let Substep { middle, end } = self.substep(&state, index);
            let in_the_middle = |formulas| self.at(formulas, &middle, index as f64 + 0.5);
            let change = in_the_middle(&jacobian).scaled(&length);
            let added = substep_noise(&change, &in_the_middle(&density.value).scaled(&length));
            covariance = if index == 0 {
                added
            } else {
                let powers = scaled_powers(&change, NOISE_ORDER + 1);
                let transition = weighted_sum(&powers, |_| 1.0);
                transition.congruence_plus(&covariance, &added)
            };
            state = end;
        }
        limit.check().map_err(too_large)?;
        Ok(covariance)
    }

    /// Builds A of the error's equation `e' = A e`. A rotation's axes turn with its body.
    fn error_dynamics(&self) -> Result<Matrix> {
        let mut jacobian = self.differentiated()?.jacobian.value;
        for vector in self.space.rotations() {
            let first = vector.axes.start;
            let turning = Matrix::skew(&self.derivative.value.entries()[vector.axes.clone()]);
            for i in 0..3 {
                for j in 0..3 {
                    let place = (first + i, first + j);
                    jacobian[place] = &jacobian[place] - &turning[(i, j)];
                }
            }
        }
        Ok(jacobian)
    }
}

/// A substep passes through these states.
struct Substep {
    middle: Matrix,
    end: Matrix,
}

/// Lists `matrix^m / m!` for m from 0 to `order`.
fn scaled_powers(matrix: &Matrix, order: usize) -> Vec<Matrix> {
    let mut powers = vec![Matrix::identity(matrix.rows())];
    for m in 1..=order {
        let next = matrix.times(&powers[m - 1]);
        powers.push(next.scaled(&Expr::Constant(1.0 / m as f64)));
    }
    powers
}

fn weighted_sum(matrices: &[Matrix], weight: impl Fn(usize) -> f64) -> Matrix {
    let mut sum = Matrix::zeros(matrices[0].rows(), matrices[0].columns());
    for (m, matrix) in matrices.iter().enumerate() {
        sum = sum.plus(&matrix.scaled(&Expr::Constant(weight(m))));
    }
    sum
}

/// Integrates `T(s) density T(s)^H` over s from 0 to 1, where T is the Taylor polynomial of
/// `exp(change s)`. In Legendre's polynomials it is a sum of squares, and so always a covariance.
fn substep_noise(change: &Matrix, density: &Matrix) -> Matrix {
    let factorial = |m: usize| (1..=m).product::<usize>() as f64;
    let powers = scaled_powers(change, NOISE_ORDER);
    let mut covariance = Matrix::zeros(change.rows(), change.rows());
    for degree in 0..=NOISE_ORDER {
        // This is the integral of s^m times the orthonormal polynomial of that degree.
        let coefficient = |m: usize| match m.checked_sub(degree) {
            Some(excess) => {
                ((2 * degree + 1) as f64).sqrt() * factorial(m).powi(2)
                    / (factorial(excess) * factorial(m + degree + 1))
            }
            None => 0.0,
        };
        covariance = weighted_sum(&powers, coefficient).congruence_plus(density, &covariance);
    }
    covariance
}
