//! The subspace in which the steady covariance is not zero.
//!
//! A mode keeps a variance if noise reaches it, or if it grows. Any other ends up known exactly. On
//! the unit circle that takes for ever, and Newton's method could not tell it from a small limit.

use super::powers::add_growing_modes;
use super::recursion::ScaledRecursion;
use super::subspace::Subspace;
use crate::estimator::numeric::Breakdown;
use crate::linalg::Scalar;

/// Finds the range of the steady covariance of a detectable model.
pub fn support<T: Scalar>(recursion: &mut ScaledRecursion<T>) -> Result<Subspace<T>, Breakdown> {
    let n = recursion.states();
    let mut subspace = Subspace::zero(n);
    let mut has_growth = false;
    while !subspace.is_whole() {
        // The range of a step's covariance depends only on the range of the one before it.
        let trial = recursion.step(subspace.basis())?;
        let terms = recursion.root_terms(subspace.basis(), &trial);
        if subspace.extend(trial.root, terms) {
            continue;
        }
        let closed_loop = recursion.closed_loop(&trial.gains).transition();
        let terms = recursion.closed_loop_terms(&trial.gains);
        if !add_growing_modes(&mut subspace, &closed_loop, &terms, recursion.has_fading()) {
            break;
        }
        has_growth = true;
    }
    // An exact output removes the variance even of a mode that grows.
    while has_growth && subspace.dimension() > 0 {
        let trial = recursion.step(subspace.basis())?;
        let terms = recursion.root_terms(subspace.basis(), &trial);
        let mut image = Subspace::zero(n);
        image.extend(trial.root, terms);
        if image.dimension() >= subspace.dimension() {
            break;
        }
        subspace = image;
    }
    Ok(subspace)
}
