//! The time update of a covariance's square root.

use nalgebra::DMatrix;

use crate::filter::square_root::Prediction;
use crate::linalg::tolerance::EXACT_AFTER_PROJECTION;
use crate::linalg::{Scalar, product, row_norms, term_sizes};

/// Predicts the error of `fading F P F^H + Q`, from a factor of P and the joint factor of w and v.
///
/// A Fisher start has no P. Its gain removes the whole prediction error, which is then taken as 0.
pub(super) fn predict<T: Scalar>(
    root: Option<&DMatrix<T>>,
    transition: &DMatrix<T>,
    fading: f64,
    noise_root: &DMatrix<T>,
) -> Prediction<T> {
    match root {
        Some(root) => {
            let mut moved = propagated(transition, root);
            let scale = fading.sqrt();
            for entry in moved.as_mut_slice() {
                *entry = entry.scale(scale);
            }
            Prediction::new(&moved, noise_root)
        }
        None => {
            let mut prediction =
                Prediction::new(&DMatrix::zeros(transition.nrows(), 0), noise_root);
            prediction.error.fill(T::zero());
            prediction
        }
    }
}

/// Computes F times a factor of P. A state whose terms cancel must not keep their round-off, since
/// an exact output would take that for a variance.
fn propagated<T: Scalar>(transition: &DMatrix<T>, root: &DMatrix<T>) -> DMatrix<T> {
    let magnitudes = term_sizes(transition, &row_norms(root));
    let mut moved = product(transition, root);
    for (i, deviation) in row_norms(&moved).into_iter().enumerate() {
        if deviation < EXACT_AFTER_PROJECTION * magnitudes[i] {
            moved.row_mut(i).fill(T::zero());
        }
    }
    moved
}
