//! The regression of an equation over one run's sigma points.

use super::dense::{Dense, Entry, Sparse, sparse_dot};
use super::formulas::{Formulas, Operands, Surroundings};
use super::linearise::EquationPoint;
use super::triangle::Triangle;
use super::vectors::add_multiple;
use crate::estimator::symbolic::{SigmaPoints, SigmaWeights, change_at_point};
use crate::formula::{Matrix, VarKind};
use crate::linalg::real_parts;
use crate::model::{Enters, Model};

/// A regression holds its points, the line through them and the moments of what is left.
#[derive(Clone)]
pub struct Regression {
    pub weights: SigmaWeights,
    complex: bool,
    /// These give the state and the equation's change at a point, and the value that a mean moves to.
    at_point: Formulas,
    moved_value: Formulas,
    /// The two points of each axis have a row each, in these two matrices.
    pub states: Dense,
    residuals: Dense,
    /// The derivative along axis j stands in row `n - 1 - j`, so that it follows those that it needs.
    slopes: Dense,
    mean: Vec<f64>,
    /// Its upper triangle is the covariance of what the line leaves.
    pub error_covariance: Dense,
    offset: Vec<f64>,
    terms: Vec<Entry>,
}

impl Regression {
    /// Compiles an equation of the `operands`, the last of which is the `state`.
    pub fn new(
        model: &Model,
        enters: Enters,
        points: SigmaPoints,
        (operands, state): (&Operands, &Matrix),
    ) -> Self {
        let complex = model.complex;
        let space = model.space(enters);
        let mut of_point = operands.clone();
        let value = of_point.take(space.entries(), complex);
        let offset = of_point.take(model.states(), complex);
        let equation = model.equation(enters);
        let jacobian = equation.jacobian.value.with(VarKind::State, state, complex);
        let point = model.state_space.moved(state, &offset);
        let at_point = equation
            .function
            .value
            .with(VarKind::State, &point, complex);
        let change = change_at_point(model, enters, (&value, &jacobian), &at_point, &offset);

        let mut of_mean = Operands::default();
        let centre = of_mean.take(space.entries(), complex);
        let moved = space.moved(&centre, &of_mean.take(space.axes(), complex));

        let parts = real_parts(complex);
        let (n, rows) = (parts * model.states(), parts * space.axes());
        let formulas = [point.components(complex), change.components(complex)].concat();
        Self {
            weights: points.weights(n, false),
            complex,
            at_point: Formulas::new(&of_point, formulas),
            moved_value: Formulas::new(&of_mean, moved.components(complex)),
            states: Dense::zeros(2 * n, parts * point.rows()),
            residuals: Dense::zeros(2 * n + 1, rows),
            slopes: Dense::zeros(n, rows),
            mean: vec![0.0; rows],
            error_covariance: Dense::zeros(rows, rows),
            offset: vec![0.0; n],
            terms: Vec::with_capacity(n),
        }
    }

    /// Fits the line about the `centre`, where the equation has that `value` and `tangent`.
    pub fn fit(
        &mut self,
        centre: EquationPoint,
        value: &[f64],
        factors: &Triangle,
        tangent: &Sparse,
    ) {
        let n = self.offset.len();
        let distance = self.weights.distance;
        let length = |axis: usize| factors.variances[axis].sqrt() * distance;
        for axis in 0..n {
            for (point, side) in [(2 * axis, 1.0), (2 * axis + 1, -1.0)] {
                let step = side * length(axis);
                for (offset, along) in self.offset.iter_mut().zip(factors.columns.row(axis)) {
                    *offset = step * along;
                }
                let all = [centre.present, centre.state, value, &self.offset];
                let results = self.at_point.at(centre.surroundings, &all);
                let (state, change) = results.split_at(self.states.columns());
                self.states.row_mut(point).copy_from_slice(state);
                self.residuals.row_mut(point).copy_from_slice(change);
            }
            let rises = [(2 * axis, 0.5), (2 * axis + 1, -0.5)];
            let rises = rises.map(|(index, value)| Entry { index, value });
            (self.slopes).set_rows(n - 1 - axis, 0..self.mean.len(), &self.residuals, &rises);
        }
        if self.complex {
            self.make_rises_holomorphic();
        }
        for axis in (0..n).rev() {
            let rise = self.slopes.row_mut(n - 1 - axis);
            add_multiple(self.residuals.row_mut(2 * axis), -1.0, rise);
            add_multiple(self.residuals.row_mut(2 * axis + 1), 1.0, rise);
            // Along an axis without variance the regression says nothing; its limit is the derivative.
            let column = factors.columns.row(axis);
            for (i, slope) in rise.iter_mut().enumerate() {
                *slope = match factors.variances[axis] {
                    0.0 => sparse_dot(tangent.row(i), column),
                    _ => *slope / length(axis),
                };
            }
            // Back substitution turns derivatives along the axes into those along the states.
            self.terms.clear();
            for (later, &factor) in column.iter().enumerate().skip(axis + 1) {
                if factor != 0.0 {
                    let (index, value) = (n - 1 - later, -factor);
                    self.terms.push(Entry { index, value });
                }
            }
            (self.slopes).add_earlier_rows(n - 1 - axis, 0..self.mean.len(), &self.terms);
        }
        self.find_moments();
    }

    /// A complex state has one rise for its axis, and j times that for j times the axis.
    fn make_rises_holomorphic(&mut self) {
        for of_imaginary in (0..self.offset.len()).step_by(2) {
            let of_real = of_imaginary + 1;
            for i in (0..self.mean.len()).step_by(2) {
                let slopes = &mut self.slopes;
                let re = 0.5 * (slopes[(of_real, i)] + slopes[(of_imaginary, i + 1)]);
                let im = 0.5 * (slopes[(of_real, i + 1)] - slopes[(of_imaginary, i)]);
                slopes.row_mut(of_real)[i..i + 2].copy_from_slice(&[re, im]);
                slopes.row_mut(of_imaginary)[i..i + 2].copy_from_slice(&[-im, re]);
            }
        }
    }

    /// Finds the mean and the covariance of the residuals. The centre, whose residual is 0, is last.
    fn find_moments(&mut self) {
        let (centre, rows) = (self.states.rows(), self.mean.len());
        let SigmaWeights {
            outer,
            centre_in_covariance,
            ..
        } = self.weights;
        self.mean.fill(0.0);
        for point in 0..centre {
            add_multiple(&mut self.mean, outer, self.residuals.row(point));
        }
        self.residuals.row_mut(centre).fill(0.0);
        for point in 0..=centre {
            add_multiple(self.residuals.row_mut(point), -1.0, &self.mean);
        }
        let covariance = &mut self.error_covariance;
        for i in 0..rows {
            covariance.row_mut(i).fill(0.0);
        }
        let weight = |point| {
            if point == centre {
                centre_in_covariance
            } else {
                outer
            }
        };
        covariance.add_outer_products(&self.residuals, 0..centre + 1, weight);
        if !self.complex {
            return;
        }
        // A complex filter knows only E[e e^H], and takes the error to be proper.
        for i in (0..rows).step_by(2) {
            covariance[(i + 1, i)] = covariance[(i, i + 1)];
            for j in (i..rows).step_by(2) {
                let re = 0.5 * (covariance[(i, j)] + covariance[(i + 1, j + 1)]);
                let im = 0.5 * (covariance[(i + 1, j)] - covariance[(i, j + 1)]);
                covariance.row_mut(i)[j..j + 2].copy_from_slice(&[re, -im]);
                covariance.row_mut(i + 1)[j..j + 2].copy_from_slice(&[im, re]);
            }
        }
    }

    /// Moves the value at the centre to the mean over the points.
    pub fn write_value(&mut self, surroundings: Surroundings, value: &mut [f64]) {
        let moved = self.moved_value.at(surroundings, &[value, &self.mean]);
        value.copy_from_slice(moved);
    }

    pub fn write_jacobian(&self, jacobian: &mut Sparse) {
        let n = self.offset.len();
        jacobian.clear();
        for i in 0..self.mean.len() {
            jacobian.push_row((0..n).map(|axis| self.slopes[(n - 1 - axis, i)]));
        }
    }
}
