//! Newton's method on the Riccati equation, on the square root of the covariance.
//!
//! For a fixed gain the covariance obeys a Lyapunov equation, which doubling solves. Taking the
//! best constrained gain for that solution, and repeating, is Newton's method (Hewer). It needs no
//! more than that the constraints on the gain are linear, so it covers T = 0, where the equation is
//! that of Chauchat's Theorem 1, and every other T alike.
//!
//! A root in this file is lower triangular, and is in the coordinates of the subspace.

use nalgebra::{DMatrix, DVector};

use super::powers::lasting_states;
use super::recursion::{ClosedLoop, ScaledRecursion, deviations};
use super::subspace::Subspace;
use crate::analysis::exact::DOUBLINGS;
use crate::estimator::numeric::Breakdown;
use crate::linalg::tolerance::{
    ADDED_DEVIATION, DECAYED, NEWTON_DAMPING, NEWTON_STEP, STALLED_NEWTON_STEP, UNREACHED,
    WHITE_GROWTH,
};
use crate::linalg::{Scalar, beside, congruence, gram, orthonormal_basis, product};

/// The search for a stable gain takes so many steps of the recursion at most.
const WARM_UP: usize = 1024;
/// Far above the solution a step only halves the gain, so a very small gain takes hundreds.
const NEWTON_STEPS: usize = 1000;
/// Once the model is known to be detectable, a memory of up to 2^128 steps is followed.
const NEWTON_DOUBLINGS: usize = 128;

/// No stable gain was found. These are the closed loops that were tried.
pub struct Unstable<T>(Vec<DMatrix<T>>);

impl<T: Scalar> Unstable<T> {
    /// Lists the states whose error none of the closed loops forgets.
    pub fn undetectable_states(&self) -> Vec<usize> {
        let mut lists = self.0.iter().map(lasting_states);
        let mut in_all = lists.next().unwrap_or_default();
        for lasting in lists {
            in_all.retain(|state| lasting.contains(state));
        }
        in_all
    }
}

/// Finds a covariance whose gain is stable in the subspace, for Newton's method to start from. With
/// noise added in every direction, the recursion reaches one whenever the model is detectable.
pub fn stable_start<T: Scalar>(
    recursion: &mut ScaledRecursion<T>,
    subspace: &Subspace<T>,
) -> Result<Result<DMatrix<T>, Unstable<T>>, Breakdown> {
    let mut root = DMatrix::identity(subspace.dimension(), subspace.dimension());
    let mut tried = Vec::new();
    let mut first_norm = None;
    for step in 1..=WARM_UP {
        let trial = match recursion.step(&product(subspace.basis(), &root)) {
            Ok(trial) => trial,
            Err(Breakdown::Overflow) => break,
            Err(breakdown) => return Err(breakdown),
        };
        let next = subspace.coordinates(&trial.root);
        let sizes = deviations(&next).map(|size| T::from_real((ADDED_DEVIATION * size).max(1.0)));
        let added = DMatrix::from_diagonal(&sizes);
        root = triangular(&beside(&[&next, &added]));
        // After such growth the outputs would seem to see an undetectable mode, through round-off.
        let has_run_away = UNREACHED * root.norm() > *first_norm.get_or_insert(root.norm());
        if has_run_away || !root.is_square() {
            break;
        }
        if step.is_power_of_two() {
            let mut closed_loop = restricted(recursion.closed_loop(&trial.gains), subspace);
            closed_loop.noise_root = beside(&[&closed_loop.noise_root, &added]);
            match lyapunov(&closed_loop, &root, DOUBLINGS) {
                Some(start) => return Ok(Ok(start)),
                None => tried.push(closed_loop.transition()),
            }
        }
    }
    Ok(Err(Unstable(tried)))
}

/// Goes from a stable start to the solution, if it gets there.
pub fn refine<T: Scalar>(
    recursion: &mut ScaledRecursion<T>,
    subspace: &Subspace<T>,
    mut root: DMatrix<T>,
) -> Result<Option<DMatrix<T>>, Breakdown> {
    let mut earlier_change = f64::INFINITY;
    for _ in 0..NEWTON_STEPS {
        let before = product(subspace.basis(), &root);
        let trial = recursion.step(&before)?;
        let closed_loop = restricted(recursion.closed_loop(&trial.gains), subspace);
        let Some(next) = lyapunov(&closed_loop, &root, NEWTON_DOUBLINGS) else {
            break;
        };
        let terms = recursion.root_terms(&before, &trial);
        let change = largest_change(&before, &product(subspace.basis(), &next), &terms);
        root = next;
        let has_stalled = change >= earlier_change && change < STALLED_NEWTON_STEP;
        if change < NEWTON_STEP || has_stalled {
            // The recursion itself must stay there too, in the states outside the subspace as well.
            let is_fixed = largest_change(&before, &trial.root, &terms) < STALLED_NEWTON_STEP;
            return Ok(is_fixed.then_some(root));
        }
        earlier_change = change;
    }
    Ok(None)
}

/// Finds the largest share by which two factors differ in a variance that is no round-off.
fn largest_change<T: Scalar>(before: &DMatrix<T>, after: &DMatrix<T>, terms: &DVector<f64>) -> f64 {
    let (before, after) = (deviations(before), deviations(after));
    let mut largest: f64 = 0.0;
    for i in 0..terms.len() {
        let (low, high) = (before[i].min(after[i]), before[i].max(after[i]));
        if high > UNREACHED * terms[i] {
            largest = largest.max(1.0 - (low / high).powi(2));
        }
    }
    largest
}

fn restricted<T: Scalar>(closed_loop: ClosedLoop<T>, subspace: &Subspace<T>) -> ClosedLoop<T> {
    ClosedLoop {
        change: subspace.restrict(&closed_loop.change),
        noise_root: subspace.coordinates(&closed_loop.noise_root),
    }
}

/// Finds a lower triangular factor of the same covariance.
fn triangular<T: Scalar>(wide: &DMatrix<T>) -> DMatrix<T> {
    product(wide, &orthonormal_basis(&wide.adjoint())).lower_triangle()
}

/// Finds the root of the covariance that a closed loop settles at, if it is stable.
///
/// It works where the covariance of the root `near` is the identity. There the solution is well
/// conditioned and the closed loop magnifies nothing, so doubling keeps the digits.
fn lyapunov<T: Scalar>(
    closed_loop: &ClosedLoop<T>,
    near: &DMatrix<T>,
    doublings: usize,
) -> Option<DMatrix<T>> {
    let identity = DMatrix::<T>::identity(near.nrows(), near.nrows());
    let mut change = near.solve_lower_triangular(&product(&closed_loop.change, near))?;
    let mut sum = gram(&near.solve_lower_triangular(&closed_loop.noise_root)?);
    for _ in 0..doublings {
        let power = &identity + &change;
        if power.norm() < DECAYED {
            let damped = &sum + (identity - &sum).scale(NEWTON_DAMPING);
            return Some(product(near, &cholesky(damped)?));
        }
        if power.norm() > WHITE_GROWTH {
            break;
        }
        sum += congruence(&power, &sum);
        change += product(&change, &power);
    }
    None
}

/// Factorises without pivoting, so that the factor is triangular.
fn cholesky<T: Scalar>(covariance: DMatrix<T>) -> Option<DMatrix<T>> {
    let root = covariance.hermitian_part().cholesky()?.unpack();
    // A complex number has a square root even when it is negative.
    let is_positive = root.diagonal().iter().all(|entry| entry.real() > 0.0);
    is_positive.then_some(root)
}
