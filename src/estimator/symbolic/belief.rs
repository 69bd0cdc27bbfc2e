//! What a filter knows of the state.

use super::covariance::Covariance;
use crate::formula::{Expr, Matrix};

/// An estimate, by its entries, and the covariance of its error, by its axes.
#[derive(Clone)]
pub struct Belief {
    pub estimate: Matrix,
    pub covariance: Covariance,
}

impl Belief {
    /// Takes the belief about the first `n` axes alone. No rotation may come after them.
    pub fn leading(&self, n: usize) -> Self {
        let dropped = self.covariance.size() - n;
        Self {
            estimate: self.estimate.with_rows(self.estimate.rows() - dropped),
            covariance: self.covariance.leading(n),
        }
    }

    /// Takes `yes` where the condition is not zero, and `no` elsewhere.
    pub fn select(condition: &Expr, yes: &Self, no: &Self) -> Self {
        Self {
            estimate: Matrix::select(condition, &yes.estimate, &no.estimate),
            covariance: Covariance::select(condition, &yes.covariance, &no.covariance),
        }
    }
}

/// What a filter, or one member of a bank of filters, carries from step to step.
#[derive(Clone)]
pub struct FilterState {
    pub belief: Belief,
    /// Along these columns the error is arbitrary. The covariance holds the rest of it.
    pub unknown: Matrix,
    /// A member of a bank takes its gain from other noises than its model's, and reports this
    /// covariance. For any other filter it is empty.
    pub reported_covariance: Matrix,
    /// A mode of an IMM has this probability. For any other filter it is 1.
    pub probability: Expr,
}
