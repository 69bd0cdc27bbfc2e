//! A covariance as `W diag(d) W'`, for the steps at which P itself would lose digits.

use super::dense::{Dense, Entry, Sparse, weighted_dot};
use super::triangle::Triangle;
use super::vectors::add_multiple;
use crate::linalg::inner;
use crate::linalg::tolerance::CANCELLED_IN_FACTORS;

/// There is room for so many columns of W for each state. They are compacted when it is full.
const COLUMNS_A_STATE: usize = 2;

/// Each state's error is its row of W times independent noises of the variances d.
#[derive(Clone)]
pub struct Factors {
    rows: Dense,
    weights: Vec<f64>,
    /// These are scratch space.
    other_rows: Dense,
    weighted: Vec<f64>,
    innovation: Dense,
    triangle: Triangle,
}

impl Factors {
    pub fn with_room(size: usize) -> Self {
        let width = COLUMNS_A_STATE * size + 1;
        Self {
            rows: Dense::zeros(size, width),
            weights: Vec::with_capacity(width),
            other_rows: Dense::zeros(size, width),
            weighted: Vec::with_capacity(width),
            innovation: Dense::zeros(1, width),
            triangle: Triangle::with_room(size),
        }
    }

    fn size(&self) -> usize {
        self.rows.rows()
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.rows.row(i)[..self.weights.len()]
    }

    pub fn set(&mut self, triangle: &Triangle) {
        self.weights.clear();
        self.add(triangle);
    }

    /// Adds an independent error that has these factors.
    pub fn add(&mut self, triangle: &Triangle) {
        for (j, &variance) in triangle.variances.iter().enumerate() {
            if variance != 0.0 {
                self.add_outer(triangle.columns.row(j), variance);
            }
        }
    }

    /// Adds `weight column column'`.
    pub fn add_outer(&mut self, column: &[f64], weight: f64) {
        self.make_room();
        let place = self.weights.len();
        self.rows.set_column(place, column);
        self.weights.push(weight);
    }

    fn make_room(&mut self) {
        if self.weights.len() < self.rows.columns() {
            return;
        }
        let mut triangle = std::mem::replace(&mut self.triangle, Triangle::with_room(0));
        self.factorise(self.size(), |i| i, |_| 0.0, &mut triangle);
        self.set(&triangle);
        self.triangle = triangle;
    }

    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        weighted_dot(&self.weights, self.row(i), self.row(j))
    }

    /// Takes the error through a linear map, whose states have these variances now. A row whose
    /// terms cancel must not keep their round-off.
    pub fn map(&mut self, map: &Sparse, fading: f64, variances: &[f64]) {
        let width = self.weights.len();
        for i in 0..self.size() {
            self.other_rows
                .set_rows(i, 0..width, &self.rows, map.row(i));
        }
        std::mem::swap(&mut self.rows, &mut self.other_rows);
        for i in 0..self.size() {
            let terms = map.row(i).iter();
            let magnitude: f64 = terms
                .map(|term| term.value.powi(2) * variances[term.index])
                .sum();
            if self.covariance(i, i) < magnitude * CANCELLED_IN_FACTORS {
                self.rows.row_mut(i).fill(0.0);
            }
        }
        for weight in &mut self.weights {
            *weight *= fading;
        }
    }

    /// Writes the innovation of an output in the noises, and returns its variance. The output's own
    /// noise gets a column, in which the states have no part yet.
    pub fn start_output(&mut self, observation: &[Entry], variance: f64) -> f64 {
        self.make_room();
        let place = self.weights.len();
        self.innovation
            .set_rows(0, 0..place, &self.rows, observation);
        self.innovation[(0, place)] = 1.0;
        for i in 0..self.size() {
            self.rows[(i, place)] = 0.0;
        }
        self.weights.push(variance);
        let innovation = &self.innovation.row(0)[..=place];
        weigh(&mut self.weighted, innovation, &self.weights);
        inner(&self.weighted, innovation)
    }

    /// Takes from each state's error its regression on that innovation, which leaves a factor of
    /// Joseph's form. Writes each state's covariance with the innovation.
    pub fn take_output(&mut self, precision: f64, with_state: &mut [f64]) {
        let width = self.weights.len();
        let innovation = &self.innovation.row(0)[..width];
        for (i, sum) in with_state.iter_mut().enumerate() {
            let row = &mut self.rows.row_mut(i)[..width];
            *sum = 0.0;
            // The second pass removes the round-off of the first, which a huge prior would keep.
            for _ in 0..2 {
                let covariance = inner(row, &self.weighted);
                add_multiple(row, -covariance * precision, innovation);
                *sum += covariance;
            }
        }
    }

    pub fn clear_state(&mut self, i: usize) {
        self.rows.row_mut(i).fill(0.0);
    }

    /// Finds the triangular factors of so many states by Thornton's weighted Gram-Schmidt.
    pub fn factorise(
        &mut self,
        count: usize,
        state: impl Fn(usize) -> usize,
        floor: impl Fn(usize) -> f64,
        triangle: &mut Triangle,
    ) {
        let width = self.weights.len();
        for i in 0..count {
            self.other_rows.row_mut(i)[..width].copy_from_slice(&self.rows.row(state(i))[..width]);
        }
        triangle.variances.clear();
        triangle.is_indefinite = false;
        for j in 0..count {
            weigh(
                &mut self.weighted,
                &self.other_rows.row(j)[..width],
                &self.weights,
            );
            for i in j..count {
                triangle.columns[(j, i)] = inner(&self.weighted, &self.other_rows.row(i)[..width]);
            }
            let round_off = self.covariance(state(j), state(j)) * CANCELLED_IN_FACTORS;
            triangle.finish_column(j, count, triangle.columns[(j, j)], round_off + floor(j));
            for i in j + 1..count {
                let value = -triangle.columns[(j, i)];
                if value != 0.0 {
                    (self.other_rows).add_earlier_rows(i, 0..width, &[Entry { index: j, value }]);
                }
            }
        }
    }
}

fn weigh(weighted: &mut Vec<f64>, row: &[f64], weights: &[f64]) {
    weighted.clear();
    weighted.extend(
        row.iter()
            .zip(weights)
            .map(|(value, weight)| value * weight),
    );
}
