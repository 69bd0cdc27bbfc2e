//! The time update of a covariance's square root.

use nalgebra::DMatrix;

use crate::filter::square_root::Prediction;
use crate::linalg::tolerance::EXACT_AFTER_PROJECTION;
use crate::linalg::{Scalar, product};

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
        Some(root) => Prediction::new(
            &propagated(transition, root).scale(fading.sqrt()),
            noise_root,
        ),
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
    let deviations: Vec<f64> = root.row_iter().map(|row| row.norm()).collect();
    let mut moved = product(transition, root);
    for (mut row, factors) in moved.row_iter_mut().zip(transition.row_iter()) {
        let terms = factors.iter().zip(&deviations);
        let magnitude: f64 = terms
            .map(|(factor, deviation)| factor.norm1() * deviation)
            .sum();
        if row.norm() < EXACT_AFTER_PROJECTION * magnitude {
            row.fill(T::zero());
        }
    }
    moved
}
