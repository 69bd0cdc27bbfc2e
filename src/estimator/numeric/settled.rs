//! Stops computing gains that have settled, for as long as the model stays the same.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::matrices::{Breakdown, StepMatrices};
use super::step::{GainStep, SharedGains};
use crate::linalg::tolerance::RESTING;
use crate::linalg::{Scalar, Settling, row_norms};

/// Gives the gains of a recursion, and repeats the last ones once they have settled.
pub struct SettlingGains<T> {
    recursion: Box<dyn SharedGains<T>>,
    /// The recursion has had these matrices for as long as `settling` has watched it.
    matrices: Option<StepMatrices<T>>,
    settling: Settling<DMatrix<T>>,
    settled: Option<Arc<GainStep<T>>>,
}

impl<T: Scalar> SettlingGains<T> {
    pub fn new(recursion: Box<dyn SharedGains<T>>) -> Self {
        Self {
            recursion,
            matrices: None,
            settling: Settling::new(),
            settled: None,
        }
    }

    pub fn has_settled(&self) -> bool {
        self.settled.is_some()
    }

    pub fn step(&mut self, matrices: &StepMatrices<T>) -> Result<Arc<GainStep<T>>, Breakdown> {
        let is_same = (self.matrices.as_ref()).is_some_and(|known| known.is_same_as(matrices));
        if !is_same {
            self.matrices = Some(matrices.clone());
            self.settling = Settling::new();
            self.settled = None;
        }
        if let Some(settled) = &self.settled {
            return Ok(settled.clone());
        }
        let gains = Arc::new(self.recursion.step(matrices)?);
        if is_same
            && let Some(root) = self.recursion.memory()
            && self.settling.push(root, |earlier| is_near(root, earlier))
        {
            self.settled = Some(gains.clone());
        }
        Ok(gains)
    }
}

/// Compares two factors in each state's own deviation, so that units do not matter. Unlike P
/// itself, a factor also shows a direction whose variance is tiny and still changes.
fn is_near<T: Scalar>(root: &DMatrix<T>, earlier: &DMatrix<T>) -> bool {
    if root.shape() != earlier.shape() {
        return false;
    }
    let mut rows = row_norms(&(root - earlier))
        .into_iter()
        .zip(row_norms(root));
    rows.all(|(change, deviation)| change <= RESTING * deviation)
}
