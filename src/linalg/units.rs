//! The natural size of each state and output, in which rank is decided.
//!
//! Whether two columns are parallel depends on the units of their rows. These sizes change with the
//! user's units, so a decision that is taken in them does not.

use nalgebra::{DMatrix, DVector};

use super::scalar::Scalar;

/// Rounded units are powers of this. As a power of two it scales a number without round-off.
const UNIT_STEP: f64 = 4096.0;

/// A typical standard deviation for each state and each output.
#[derive(Clone, Debug, Default)]
pub struct Units {
    pub states: Vec<f64>,
    pub outputs: Vec<f64>,
}

/// The sizes of a model's entries. Whatever is not known is 0.
pub struct Magnitudes {
    pub transition: DMatrix<f64>,
    pub observation: DMatrix<f64>,
    /// These three are the diagonals of Q, R and P0.
    pub process_variances: DVector<f64>,
    pub measurement_variances: DVector<f64>,
    pub initial_variances: DVector<f64>,
}

impl Units {
    /// Finds a model's units. Where two sizes speak for one unit it takes their geometric mean, so
    /// that a huge prior or a tiny noise counts half.
    pub fn new(model: &Magnitudes) -> Self {
        let states = state_units(model);
        let mut outputs = Vec::new();
        for (i, variance) in model.measurement_variances.iter().enumerate() {
            let (noise, signal) = (variance.sqrt(), row_size(&model.observation, i, &states));
            outputs.push(or_one(geometric_mean(noise, noise.hypot(signal))));
        }
        Self { states, outputs }
    }

    /// Rounds the units coarsely, as multiples of the median output's. In most models they are then
    /// all 1, and scaling by them costs nothing.
    pub fn rounded(&self) -> Self {
        let mut sorted = self.outputs.clone();
        sorted.sort_by(f64::total_cmp);
        let median = sorted.get(sorted.len() / 2).copied().unwrap_or(1.0);
        let round = |unit: &f64| UNIT_STEP.powi((unit / median).log(UNIT_STEP).round() as i32);
        Self {
            states: self.states.iter().map(round).collect(),
            outputs: self.outputs.iter().map(round).collect(),
        }
    }
}

/// Takes each state's unit from its own variances, or else from what the model ties it to.
fn state_units(model: &Magnitudes) -> Vec<f64> {
    let variances = model.process_variances.iter().zip(&model.initial_variances);
    let mut units: Vec<f64> = variances
        .map(|(noise, prior)| geometric_mean(noise.sqrt(), prior.sqrt()))
        .collect();
    let output_noises = model.measurement_variances.map(f64::sqrt);
    loop {
        let known = units.clone();
        for j in (0..known.len()).filter(|&j| known[j] == 0.0) {
            let candidates = [
                row_size(&model.transition, j, &known),
                least_visible(&model.observation, j, output_noises.as_slice()),
                least_visible(&model.transition, j, &known),
            ];
            units[j] = (candidates.into_iter().find(|unit| unit.is_normal())).unwrap_or(0.0);
        }
        if units == known {
            return units.into_iter().map(or_one).collect();
        }
    }
}

/// Finds the size of one entry of `matrix x`, for an x of these sizes.
fn row_size(matrix: &DMatrix<f64>, row: usize, sizes: &[f64]) -> f64 {
    let terms = sizes.iter().enumerate();
    let squares = terms.map(|(j, size)| (matrix[(row, j)] * size).powi(2));
    squares.sum::<f64>().sqrt()
}

/// Finds the least change of one entry of x that moves some entry of `matrix x` by its size.
fn least_visible(matrix: &DMatrix<f64>, column: usize, sizes: &[f64]) -> f64 {
    let changes = (sizes.iter().enumerate()).map(|(i, size)| size / matrix[(i, column)]);
    changes
        .filter(|&change| change > 0.0)
        .fold(f64::INFINITY, f64::min)
}

/// Takes the geometric mean of two sizes, or the one that is known.
fn geometric_mean(a: f64, b: f64) -> f64 {
    if a > 0.0 && b > 0.0 {
        a.sqrt() * b.sqrt()
    } else {
        a.max(b)
    }
}

/// A unit is squared and inverted, which must neither overflow nor underflow.
fn or_one(unit: f64) -> f64 {
    if unit.powi(4).is_normal() { unit } else { 1.0 }
}

/// Finds the largest factor by which the variances of the states, as an output sees them, exceed
/// that output's noise. Outputs without noise do not count.
pub fn swamping<T: Scalar>(
    observation: &DMatrix<T>,
    of_states: &DMatrix<T>,
    noise: &DMatrix<T>,
) -> f64 {
    let mut largest = 0.0_f64;
    for (i, row) in observation.row_iter().enumerate() {
        let terms = row.iter().enumerate();
        let seen: f64 = terms
            .map(|(j, h)| h.modulus_squared() * of_states[(j, j)].real())
            .sum();
        if noise[(i, i)].real() > 0.0 {
            largest = largest.max(seen / noise[(i, i)].real());
        }
    }
    largest
}

/// Multiplies each row by its unit.
pub fn rows_times<T: Scalar>(matrix: &DMatrix<T>, units: &[f64]) -> DMatrix<T> {
    matrix.map_with_location(|i, _, entry| entry.scale(units[i]))
}

/// Divides each row by its unit.
pub fn rows_over<T: Scalar>(matrix: &DMatrix<T>, units: &[f64]) -> DMatrix<T> {
    matrix.map_with_location(|i, _, entry| entry.unscale(units[i]))
}

/// Multiplies each column by its unit.
pub fn columns_times<T: Scalar>(matrix: &DMatrix<T>, units: &[f64]) -> DMatrix<T> {
    matrix.map_with_location(|_, j, entry| entry.scale(units[j]))
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};

    use super::*;

    #[test]
    fn a_state_without_variance_takes_its_unit_from_the_model() {
        // The first state has noise and drives the second. The third is only measured, and the
        // fourth only drives the first.
        let units = Units::new(&Magnitudes {
            transition: dmatrix![
                1.0, 0.0, 0.0, 0.5; 1e-9, 1.0, 0.0, 0.0; 0.0, 0.0, 1.0, 0.0; 0.0, 0.0, 0.0, 1.0
            ],
            observation: dmatrix![0.0, 0.0, 1e6, 0.0; 0.0, 3.0, 0.0, 0.0],
            process_variances: dvector![1.0, 0.0, 0.0, 0.0],
            measurement_variances: dvector![9.0, 0.0],
            initial_variances: dvector![16.0, 0.0, 0.0, 0.0],
        });
        let expected = [2.0, 2e-9, 3e-6, 4.0, 3.0 * 2.0_f64.powf(0.25), 6e-9];
        for (found, expected) in units.states.iter().chain(&units.outputs).zip(expected) {
            assert!((found / expected - 1.0).abs() < 1e-14, "{found}");
        }
    }
}
