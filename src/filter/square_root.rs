//! The constrained update in square-root form, for the public filter and for shared gains.
//!
//! A random vector is a matrix of coefficients on independent unit noises. With E the prediction
//! error and Y the innovation, the gain minimises |E - L Y| subject to L Delta = T, Vila-Valls (12).
//! E - L Y is then a factor of Joseph's form (6), so P cannot lose symmetry or definiteness.

use std::convert::identity;
use std::ops::Range;

use nalgebra::DMatrix;

use crate::linalg::tolerance::{
    CANCELLED_DEVIATION, CONSTRAINT_PIVOT, EXACT_AFTER_UPDATE, UNDERFLOW,
};
use crate::linalg::{
    GramSchmidt, Scalar, add_block, add_multiple, block, column_norms, negated, orthonormal_basis,
    product, put_transposed, row_norms, term_sizes, triangular_root, zeros,
};

/// The prediction error E and the measurement noise v, on the same unit noises.
pub struct Prediction<T> {
    pub error: DMatrix<T>,
    pub noise: DMatrix<T>,
}

impl<T: Scalar> Prediction<T> {
    /// Joins a factor of F P F^H and the joint factor of w and v.
    pub fn new(propagated_root: &DMatrix<T>, noise_root: &DMatrix<T>) -> Self {
        let n = propagated_root.nrows();
        let (outputs, noises) = (noise_root.nrows() - n, noise_root.ncols());
        let rank = propagated_root.ncols();
        let mut error = Vec::with_capacity(n * (rank + noises));
        error.extend_from_slice(propagated_root.as_slice());
        let mut noise = Vec::with_capacity(outputs * (rank + noises));
        noise.resize(outputs * rank, T::zero());
        for column in noise_root.as_slice().chunks_exact((n + outputs).max(1)) {
            error.extend_from_slice(&column[..n]);
            noise.extend_from_slice(&column[n..]);
        }
        Self {
            error: DMatrix::from_vec(n, rank + noises, error),
            noise: DMatrix::from_vec(outputs, rank + noises, noise),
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
struct OutputRow<'a, T> {
    entries: &'a mut [T],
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
    let length = noises.end + outputs;

    // The rows are stored as columns, so that row operations run along memory.
    let mut state_rows = zeros(length, n);
    put_transposed(&mut state_rows, 0, target, identity);
    put_transposed(&mut state_rows, noises.start, error, identity);
    let prior_deviations = column_norms(&state_rows, noises.clone());
    let mut innovation = product(observation, error);
    add_block(&mut innovation, (0, 0), noise);
    let mut of_outputs = zeros(length, outputs);
    put_transposed(&mut of_outputs, 0, delta, identity);
    put_transposed(&mut of_outputs, noises.start, &innovation, identity);
    let mut output_rows = Vec::with_capacity(outputs);
    let rows = of_outputs.as_mut_slice().chunks_exact_mut(length.max(1));
    let (of_states, of_noise) = (term_sizes(observation, &prior_deviations), row_norms(noise));
    for (i, entries) in rows.enumerate() {
        entries[noises.end + i] = T::one();
        let magnitude = of_states[i] + of_noise[i];
        output_rows.push(OutputRow { entries, magnitude });
    }

    let mut deviations = prior_deviations.clone();
    if delta.ncols() > 0 {
        for column in 0..delta.ncols() {
            meet_constraint(
                column,
                column + 1..delta.ncols(),
                &mut output_rows,
                &mut state_rows,
            );
        }
        deviations = column_norms(&state_rows, noises.clone());
    }

    // The outputs that are left are made white, and then projected out of the error.
    let mut white = GramSchmidt::measuring(length, noises.clone());
    white.reserve(output_rows.len());
    let mut degenerate_outputs = 0;
    for row in output_rows {
        let deviation = white.reduce(row.entries);
        if deviation > CANCELLED_DEVIATION * row.magnitude {
            white.push(row.entries, deviation);
        } else {
            degenerate_outputs += 1;
        }
    }
    let white = white.reduce_columns(&mut state_rows, &mut deviations);
    for (i, prior_deviation) in prior_deviations.into_iter().enumerate() {
        // A state that is now known exactly must not keep round-off as its variance.
        if deviations[i] < EXACT_AFTER_UPDATE * prior_deviation && prediction.has_exact_output() {
            state_rows.as_mut_slice()[i * length..][noises.clone()].fill(T::zero());
        }
    }
    // A triangular factor does not grow from step to step. An error that has overflowed is left for
    // the caller to find.
    let errors = block(&state_rows, (noises.start, 0), (noises.len(), n));
    let root = if deviations.iter().all(|deviation| deviation.is_finite()) {
        triangular_root(errors)
    } else {
        errors.transpose()
    };
    Solution {
        posterior: Posterior {
            gain: negated(state_rows.rows(noises.end, outputs).transpose()),
            root,
            degenerate_outputs,
        },
        free_outputs: white.rows(noises.end, outputs).transpose(),
    }
}

/// Spends one output on a column of the constraints, and eliminates that column from all rows.
fn meet_constraint<T: Scalar>(
    column: usize,
    later: Range<usize>,
    output_rows: &mut Vec<OutputRow<T>>,
    state_rows: &mut DMatrix<T>,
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
        subtract_pivot(row.entries, factor, pivot.entries, later.clone());
        row.magnitude += factor.modulus() * pivot.magnitude;
    }
    for row in state_rows
        .as_mut_slice()
        .chunks_exact_mut(pivot.entries.len())
    {
        let factor = row[column] / pivot.entries[column];
        subtract_pivot(row, factor, pivot.entries, later.clone());
    }
}

/// Subtracts a multiple of the pivot's row. Soft constraints may repeat each other, and round-off in
/// their `later` columns would count as noise of a huge variance.
fn subtract_pivot<T: Scalar>(row: &mut [T], factor: T, pivot: &[T], later: Range<usize>) {
    add_multiple(row, -factor, pivot);
    for column in later {
        if row[column].norm1() < CANCELLED_DEVIATION * (factor * pivot[column]).norm1() {
            row[column] = T::zero();
        }
    }
}
