//! The process or the measurement equation near one run's estimate, with its noise.

use super::dense::{Dense, Sparse};
use super::formulas::{Formulas, Operands, SparseFormulas, Surroundings};
use super::sigma_points::Regression;
use super::triangle::Triangle;
use crate::estimator::symbolic::SigmaPoints;
use crate::formula::{Matrix, VarKind};
use crate::model::{Enters, Model};

/// An equation as `value + jacobian (x - estimate)` plus noise, in real form.
#[derive(Clone)]
pub struct Linearised {
    pub value: Vec<f64>,
    pub jacobian: Sparse,
    /// Sigma points take the place of the tangent, unless the equation is linear.
    pub regression: Option<Regression>,
    formulas: Formulas,
    tangent: SparseFormulas,
    /// This is the upper triangle of Q or R.
    noise: SparseFormulas,
    noise_factors: Option<Triangle>,
}

/// An equation is taken at this state, with a 1 in `present` for each recorded output that there is.
#[derive(Clone, Copy)]
pub struct EquationPoint<'a> {
    pub surroundings: Surroundings<'a>,
    pub present: &'a [f64],
    pub state: &'a [f64],
}

impl Linearised {
    /// Compiles one equation. Its operands are the outputs that are present, by which the `model`
    /// has been masked, and then the state.
    pub fn new(
        model: &Model,
        enters: Enters,
        points: Option<SigmaPoints>,
        (operands, state): (&Operands, &Matrix),
    ) -> Self {
        let complex = model.complex;
        let at_state = |formulas: &Matrix| formulas.with(VarKind::State, state, complex);
        let equation = model.equation(enters);
        let covariance = match enters {
            Enters::Process => &model.process_noise.value,
            Enters::Measurement => &model.measurement_noise.value,
        };
        let mut formulas = at_state(&equation.function.value).components(complex);
        let value = vec![0.0; formulas.len()];
        let jacobian = at_state(&equation.jacobian.value).real_matrix(complex);
        let tangent = SparseFormulas::new(&jacobian, |_, _| true, &mut formulas);
        let covariance = at_state(covariance).real_covariance(complex);
        let noise = SparseFormulas::new(&covariance, |i, j| j >= i, &mut formulas);
        let points = points.filter(|_| !equation.is_linear());
        Self {
            value,
            jacobian: tangent.matrix.clone(),
            regression: points
                .map(|points| Regression::new(model, enters, points, (operands, state))),
            formulas: Formulas::new(operands, formulas),
            tangent,
            noise,
            noise_factors: None,
        }
    }

    pub fn take_tangent(&mut self, point: EquationPoint) {
        let results = (self.formulas).at(point.surroundings, &[point.present, point.state]);
        let (value, rest) = results.split_at(self.value.len());
        self.value.copy_from_slice(value);
        self.noise.fill(self.tangent.fill(rest));
        if self.regression.is_none() && !self.tangent.is_fixed() {
            (self.jacobian.entries).copy_from_slice(&self.tangent.matrix.entries);
        }
    }

    /// Replaces the tangent by the regression over sigma points, if it has one. The state's
    /// covariance has these factors.
    pub fn regress(&mut self, point: EquationPoint, factors: &Triangle) {
        if let Some(regression) = &mut self.regression {
            regression.fit(point, &self.value, factors, &self.tangent.matrix);
            regression.write_value(point.surroundings, &mut self.value);
            regression.write_jacobian(&mut self.jacobian);
        }
    }

    /// Lists the variances, if the noises of the rows are independent.
    pub fn independent_variances(&self) -> Option<impl Iterator<Item = f64>> {
        let noise = &self.noise.matrix;
        let is_diagonal =
            (0..noise.rows()).all(|i| noise.row(i).iter().all(|entry| entry.index == i));
        let variances =
            (0..noise.rows()).map(|i| noise.row(i).first().map_or(0.0, |entry| entry.value));
        (is_diagonal && self.regression.is_none()).then_some(variances)
    }

    /// Adds the noise, with the error of a regression, to the upper triangle of a covariance.
    pub fn add_noise_to(&self, covariance: &mut Dense) {
        let size = covariance.columns();
        for i in 0..size {
            self.add_noise_row(i, &mut covariance.row_mut(i)[i..]);
        }
    }

    /// Adds row `i` of that noise from its diagonal on.
    fn add_noise_row(&self, i: usize, row: &mut [f64]) {
        for entry in self.noise.matrix.row(i) {
            row[entry.index - i] += entry.value;
        }
        if let Some(regression) = &self.regression {
            for (sum, error) in row.iter_mut().zip(&regression.error_covariance.row(i)[i..]) {
                *sum += error;
            }
        }
    }

    /// Factorises that noise, unless it is fixed and has been factorised.
    pub fn factorise_noise(&mut self) -> &Triangle {
        let is_kept = self.noise.is_fixed() && self.regression.is_none();
        if !is_kept || self.noise_factors.is_none() {
            let size = self.noise.matrix.rows();
            let taken = self.noise_factors.take();
            let mut factors = taken.unwrap_or_else(|| Triangle::with_room(size));
            let fill = |i, row: &mut [f64]| {
                row.fill(0.0);
                self.add_noise_row(i, row);
            };
            factors.factorise(size, fill, |_| 0.0);
            self.noise_factors = Some(factors);
        }
        self.noise_factors()
    }

    /// Returns what [`Self::factorise_noise`] has found.
    pub fn noise_factors(&self) -> &Triangle {
        self.noise_factors
            .as_ref()
            .expect("the noise has been factorised")
    }
}
