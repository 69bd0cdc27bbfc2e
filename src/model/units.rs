//! The units of a model whose entries are formulas.

use nalgebra::{Complex, DMatrix};

use super::quantity::Quantity;
use super::state_space::Model;
use super::varying::{Point, VaryingMatrix};
use crate::formula::{Matrix, Term, VarKind};
use crate::linalg::{Magnitudes, Units, real_components};

impl Model {
    /// Sets its units from its values at `x0` and step 1. No output may be masked yet.
    pub fn with_units(self) -> Self {
        let start = value(&self.initial_mean.value, &Point::default());
        let state = real_components(start.as_slice(), self.complex);
        let point = Point {
            state: &state,
            previous_state: &state,
            ..Point::at_step(1)
        };
        let sizes = |matrix: &Matrix| {
            let moduli = value(matrix, &point).map(Complex::norm);
            moduli.map(|size| if size.is_finite() { size } else { 0.0 })
        };
        let variances = |diagonal: Matrix| sizes(&diagonal).column(0).into_owned();
        // A variance that comes with the data may be in any unit, and says nothing yet.
        let unless_recorded = |variance: &Term| {
            if variance.re.uses(VarKind::Data) {
                Term::ZERO
            } else {
                variance.clone()
            }
        };
        let units = Units::new(&Magnitudes {
            transition: sizes(&self.process.jacobian.value),
            observation: sizes(&self.measurement.jacobian.value),
            process_variances: variances(diagonal(&self.process_noise)),
            measurement_variances: variances(
                diagonal(&self.measurement_noise).map(unless_recorded),
            ),
            initial_variances: variances(diagonal(&self.initial_covariance)),
        });
        Self { units, ..self }
    }
}

fn diagonal(covariance: &Quantity) -> Matrix {
    let matrix = &covariance.value;
    Matrix::from_fn(matrix.rows(), 1, |i, _| matrix[(i, i)].clone())
}

fn value(matrix: &Matrix, point: &Point) -> DMatrix<Complex<f64>> {
    let mut varying = VaryingMatrix::new(&Quantity::unnamed(matrix.clone()));
    DMatrix::clone(&varying.unchecked(point))
}
