//! The factors `L D L'` of a covariance, with the pivots judged as `formula::Ldl` judges them.

use super::dense::{Dense, Entry};
use super::vectors::{BLOCK, add_multiple};
use crate::linalg::tolerance::{LDL_NEGATIVE_PIVOT, LDL_PIVOT, LEAST_VARIANCE};

/// A triangle has room for some size, and holds the factors of a covariance of up to that size.
#[derive(Clone)]
pub struct Triangle {
    /// Row j is column j of the unit lower triangle L.
    pub(super) columns: Dense,
    /// These are the entries of D. One that is round-off is 0.
    pub variances: Vec<f64>,
    pub(super) is_indefinite: bool,
    /// These are scratch space.
    terms: Vec<Entry>,
    diagonal: Vec<f64>,
}

impl Triangle {
    pub fn with_room(size: usize) -> Self {
        Self {
            columns: Dense::zeros(size, size),
            variances: Vec::with_capacity(size),
            is_indefinite: false,
            terms: Vec::with_capacity(BLOCK),
            diagonal: Vec::with_capacity(size),
        }
    }

    /// Returns an entry of L.
    pub fn lower(&self, i: usize, j: usize) -> f64 {
        self.columns[(j, i)]
    }

    /// Factorises the matrix of that size whose upper triangle `fill_row` writes, row j from column
    /// j on. A pivot under its floor, or lost in its variance's round-off, counts as 0.
    pub(super) fn factorise(
        &mut self,
        size: usize,
        fill_row: impl Fn(usize, &mut [f64]),
        floor: impl Fn(usize) -> f64,
    ) {
        self.variances.clear();
        self.is_indefinite = false;
        self.diagonal.clear();
        for j in 0..size {
            fill_row(j, &mut self.columns.row_mut(j)[j..size]);
            self.diagonal.push(self.columns[(j, j)]);
        }
        for j in 0..size {
            // Each finished block of columns leaves all later ones at once.
            let first = j / BLOCK * BLOCK;
            if j == first && j > 0 {
                let weights = std::array::from_fn(|k| -self.variances[j - BLOCK + k]);
                self.columns.add_products_of_block(j, size, &weights);
            }
            self.terms.clear();
            self.terms.extend((first..j).map(|index| Entry {
                index,
                value: -self.columns[(index, j)] * self.variances[index],
            }));
            self.columns.add_earlier_rows(j, j..size, &self.terms);
            let variance = self.diagonal[j];
            let pivot = self.columns[(j, j)];
            self.is_indefinite |= pivot < -LDL_NEGATIVE_PIVOT * variance;
            self.finish_column(j, size, pivot, variance * LDL_PIVOT + floor(j));
        }
    }

    /// Takes a pivot, and divides the covariances in its row by it.
    pub(super) fn finish_column(&mut self, j: usize, size: usize, pivot: f64, floor: f64) {
        // A pivot that is not finite stays, so that the run fails.
        let is_round_off = pivot < floor + LEAST_VARIANCE;
        self.variances.push(if is_round_off { 0.0 } else { pivot });
        let reciprocal = if is_round_off { 0.0 } else { pivot.recip() };
        let column = &mut self.columns.row_mut(j)[..size];
        column[..j].fill(0.0);
        column[j] = 1.0;
        for entry in &mut column[j + 1..] {
            *entry *= reciprocal;
        }
    }

    /// Replaces a column by `L^-1` times it, whose entries are uncorrelated.
    pub fn decorrelate(&self, column: &mut [f64]) {
        let size = self.variances.len();
        for j in 0..size {
            let (solved, rest) = column[..size].split_at_mut(j + 1);
            if solved[j] != 0.0 {
                add_multiple(rest, -solved[j], &self.columns.row(j)[j + 1..size]);
            }
        }
    }
}
