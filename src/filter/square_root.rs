//! The constrained update in square-root form, for the public filter and for shared gains.
//!
//! A random vector is a matrix of coefficients on independent unit noises. With E the prediction
//! error and Y the innovation, the gain minimises |E - L Y| subject to L Delta = T, Vila-Valls (12).
//! E - L Y is then a factor of Joseph's form (6), so P cannot lose symmetry or definiteness.

use std::ops::Range;

use nalgebra::DMatrix;

use crate::linalg::tolerance::{
    CANCELLED_DEVIATION, CONSTRAINT_PIVOT, EXACT_AFTER_UPDATE, UNDERFLOW,
};
use crate::linalg::{GramSchmidt, Scalar, add_multiple, beside, norm, orthonormal_basis, product};

/// The prediction error E and the measurement noise v, on the same unit noises.
pub struct Prediction<T> {
    pub error: DMatrix<T>,
    pub noise: DMatrix<T>,
}

impl<T: Scalar> Prediction<T> {
    /// Joins a factor of F P F^H and the joint factor of w and v.
    pub fn new(propagated_root: &DMatrix<T>, noise_root: &DMatrix<T>) -> Self {
        let n = propagated_root.nrows();
        let outputs = noise_root.nrows() - n;
        let unrelated = DMatrix::zeros(outputs, propagated_root.ncols());
        Self {
            error: beside(&[propagated_root, &noise_root.rows(0, n).into_owned()]),
            noise: beside(&[&unrelated, &noise_root.rows(n, outputs).into_owned()]),
        }
    }

    /// Tells whether some combination of the outputs has no noise of its own. Only then can an
    /// update make a state exact, however far it shrinks that state's variance.
    fn has_exact_output(&self) -> bool {
        let is_own = |&j: &usize| self.error.column(j).iter().all(T::is_zero);
        let own: Vec<usize> = (0..self.noise.ncols()).filter(is_own).collect();
        let rows = self.noise.select_columns(&own).adjoint();
        own.is_empty() || orthonormal_basis(&rows).ncols() < self.noise.nrows()
    }
}

/// The constraints `L delta = target`, whose columns are independent.
#[derive(Clone)]
pub struct GainConstraints<T> {
    pub delta: DMatrix<T>,
    pub target: DMatrix<T>,
}

impl<T: Scalar> GainConstraints<T> {
    pub fn none(outputs: usize, states: usize) -> Self {
        Self {
            delta: DMatrix::zeros(outputs, 0),
            target: DMatrix::zeros(states, 0),
        }
    }
}

/// A gain, with a factor of the covariance that it leads to.
#[derive(Clone)]
pub struct Posterior<T> {
    pub gain: DMatrix<T>,
    pub root: DMatrix<T>,
    /// So many directions of the innovation have no variance, and get no weight.
    pub degenerate_outputs: usize,
}

/// What an update finds.
pub struct Solution<T> {
    pub posterior: Posterior<T>,
    /// Each row combines the outputs into a white innovation that the constraints leave free.
    pub free_outputs: DMatrix<T>,
}

/// One output's row of `[Delta, Y, I]`.
struct OutputRow<T> {
    entries: Vec<T>,
    /// This bounds the terms that went into its part of Y, and so its round-off.
    magnitude: f64,
}

/// Finds the best gain that meets the constraints.
///
/// Row operations on `[Delta, Y, I]` take the rows of `[T, E, 0]` to `[0, E - L Y, -L]`.
pub fn update<T: Scalar>(
    prediction: &Prediction<T>,
    observation: &DMatrix<T>,
    constraints: &GainConstraints<T>,
) -> Solution<T> {
    let Prediction { error, noise } = prediction;
    let GainConstraints { delta, target } = constraints;
    let (outputs, n) = observation.shape();
    let noises = delta.ncols()..delta.ncols() + error.ncols();

    let mut state_rows = rows_of(&beside(&[target, error, &DMatrix::zeros(n, outputs)]));
    let prior_deviations: Vec<f64> = state_rows
        .iter()
        .map(|row| norm(&row[noises.clone()]))
        .collect();
    let innovation = product(observation, error) + noise;
    let mut output_rows = Vec::with_capacity(outputs);
    let identity = DMatrix::identity(outputs, outputs);
    for (i, entries) in rows_of(&beside(&[delta, &innovation, &identity]))
        .into_iter()
        .enumerate()
    {
        let of_states: f64 = (0..n)
            .map(|j| observation[(i, j)].modulus() * prior_deviations[j])
            .sum();
        output_rows.push(OutputRow {
            entries,
            magnitude: noise.row(i).norm() + of_states,
        });
    }

    for column in 0..delta.ncols() {
        meet_constraint(column, &mut output_rows, &mut state_rows);
    }

    // The outputs that are left are made white, and then projected out of the error.
    let mut white = GramSchmidt::measuring(noises.end + outputs, noises.clone());
    let mut degenerate_outputs = 0;
    for mut row in output_rows {
        let deviation = white.reduce(&mut row.entries);
        if deviation > CANCELLED_DEVIATION * row.magnitude {
            white.push(&row.entries, deviation);
        } else {
            degenerate_outputs += 1;
        }
    }
    for (row, prior_deviation) in state_rows.iter_mut().zip(prior_deviations) {
        // A state that is now known exactly must not keep round-off as its variance.
        if white.reduce(row) < EXACT_AFTER_UPDATE * prior_deviation && prediction.has_exact_output()
        {
            row[noises.clone()].fill(T::zero());
        }
    }
    Solution {
        posterior: Posterior {
            gain: DMatrix::from_fn(n, outputs, |i, j| -state_rows[i][noises.end + j]),
            root: narrow_root(&state_rows, noises.clone()),
            degenerate_outputs,
        },
        free_outputs: white.into_matrix().rows(noises.end, outputs).transpose(),
    }
}

fn rows_of<T: Scalar>(matrix: &DMatrix<T>) -> Vec<Vec<T>> {
    matrix
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect()
}

/// Spends one output on a column of the constraints, and eliminates that column from all rows.
fn meet_constraint<T: Scalar>(
    column: usize,
    output_rows: &mut Vec<OutputRow<T>>,
    state_rows: &mut [Vec<T>],
) {
    // The least noisy output is spent, among those that really take part in the constraint.
    let size = |row: &OutputRow<T>| row.entries[column].modulus();
    let largest = output_rows.iter().map(size).fold(0.0, f64::max);
    let merit = |row: &OutputRow<T>| {
        if size(row) > CONSTRAINT_PIVOT * largest {
            size(row) / (row.magnitude + UNDERFLOW)
        } else {
            -1.0
        }
    };
    let by_merit =
        |&a: &usize, &b: &usize| merit(&output_rows[a]).total_cmp(&merit(&output_rows[b]));
    let Some(best) = (0..output_rows.len()).max_by(by_merit) else {
        return;
    };
    let pivot = output_rows.remove(best);
    for row in output_rows {
        let factor = row.entries[column] / pivot.entries[column];
        add_multiple(&mut row.entries, -factor, &pivot.entries);
        row.magnitude += factor.modulus() * pivot.magnitude;
    }
    for row in state_rows {
        let factor = row[column] / pivot.entries[column];
        add_multiple(row, -factor, &pivot.entries);
    }
}

/// Turns the updated error into a factor with no more columns than states, so that it does not
/// grow from step to step. An error that has overflowed is left for the caller to find.
fn narrow_root<T: Scalar>(state_rows: &[Vec<T>], noises: Range<usize>) -> DMatrix<T> {
    let wide = DMatrix::from_fn(state_rows.len(), noises.len(), |i, j| {
        state_rows[i][noises.start + j]
    });
    if wide.iter().all(|entry| entry.modulus_squared().is_finite()) {
        product(&wide, &orthonormal_basis(&wide.adjoint()))
    } else {
        wide
    }
}
