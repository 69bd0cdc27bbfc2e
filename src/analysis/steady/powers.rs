//! What the powers of a closed loop, found by squaring, show of its modes.

use nalgebra::{DMatrix, DVector};

use super::subspace::Subspace;
use crate::analysis::exact::DOUBLINGS;
use crate::linalg::tolerance::{DECAYED, GROWING_TRACE, LASTING_STATE, SPOILT_POWER, UNBOUNDED};
use crate::linalg::{Scalar, product};

/// Lists the states whose error a closed loop never forgets.
pub fn lasting_states<T: Scalar>(closed_loop: &DMatrix<T>) -> Vec<usize> {
    // The modes that grow are taken out first, since their round-off would swamp the others.
    let terms = closed_loop.map(T::modulus);
    let mut growing = Subspace::zero(closed_loop.nrows());
    while add_growing_modes(&mut growing, closed_loop, &terms, false) {}
    let rows = growing.basis().row_iter();
    let mut is_lasting: Vec<bool> = rows.map(|row| row.norm() > LASTING_STATE).collect();
    let is_forgotten = forgotten_states(&growing.quotient(closed_loop, &terms));
    for (state, is_forgotten) in growing.dependent().into_iter().zip(is_forgotten) {
        is_lasting[state] |= !is_forgotten;
    }
    (0..is_lasting.len()).filter(|&i| is_lasting[i]).collect()
}

/// Adds the modes that grow fastest outside a subspace to it, and tells whether there were any.
/// `terms` bounds what went into each entry of the closed loop.
pub fn add_growing_modes<T: Scalar>(
    subspace: &mut Subspace<T>,
    closed_loop: &DMatrix<T>,
    terms: &DMatrix<f64>,
    has_fading: bool,
) -> bool {
    let n = closed_loop.nrows();
    let Some(growing) = growing_directions(&subspace.quotient(closed_loop, terms), has_fading)
    else {
        return false;
    };
    let dependent_axes = DMatrix::identity(n, n).select_columns(&subspace.dependent());
    subspace.extend(product(&dependent_axes, &growing), DVector::repeat(n, 1.0))
}

/// Tells for each state whether its row of the powers vanishes.
fn forgotten_states<T: Scalar>(map: &DMatrix<T>) -> Vec<bool> {
    let n = map.nrows();
    let mut powers = Powers::new(map);
    let mut is_forgotten = vec![false; n];
    let mut undecided: Vec<usize> = (0..n).collect();
    for _ in 0..DOUBLINGS {
        for &state in &undecided {
            is_forgotten[state] = powers.power.row(state).norm() < LASTING_STATE;
        }
        undecided.retain(|&state| !is_forgotten[state]);
        if undecided.is_empty() {
            break;
        }
        // Round-off could make a spoilt row vanish, and the rows of the states that it drives too.
        let mut lasting = powers.spoilt_states();
        while let Some(source) = lasting.pop() {
            powers.power.row_mut(source).fill(T::zero());
            let is_driven =
                |state: &mut usize| *state == source || !map[(*state, source)].is_zero();
            lasting.extend(undecided.extract_if(.., is_driven));
        }
        powers.square();
    }
    is_forgotten
}

/// Finds columns that span the fastest of the modes that grow exponentially, if any does. Their
/// largest entry is 1.
fn growing_directions<T: Scalar>(map: &DMatrix<T>, has_fading: bool) -> Option<DMatrix<T>> {
    let modes = map.nrows() as f64;
    let mut powers = Powers::new(map);
    // Fading takes every mode on the unit circle outside it.
    let mut is_growth_likely = has_fading;
    for _ in 0..DOUBLINGS {
        let earlier = largest_entry(&powers.power);
        powers.square();
        let largest = largest_entry(&powers.power);
        // Exponential growth squares the entries, and that of a chain of integrators does not.
        if largest > UNBOUNDED && largest > earlier.powf(1.5) {
            return Some(powers.power.unscale(largest));
        }
        is_growth_likely |= powers.power.trace().modulus() > modes * (1.0 + GROWING_TRACE);
        // From here on, round-off would make a repeated eigenvalue on the unit circle grow.
        let is_spoilt = !is_growth_likely && !powers.spoilt_states().is_empty();
        if largest < DECAYED || is_spoilt {
            break;
        }
    }
    None
}

/// The powers 1, 2, 4 and so on of a map.
struct Powers<'a, T> {
    map: &'a DMatrix<T>,
    power: DMatrix<T>,
    exponent: f64,
}

impl<'a, T: Scalar> Powers<'a, T> {
    fn new(map: &'a DMatrix<T>) -> Self {
        Self {
            map,
            power: map.clone(),
            exponent: 1.0,
        }
    }

    fn square(&mut self) {
        self.power = product(&self.power, &self.power);
        self.exponent *= 2.0;
    }

    /// Lists the states through which round-off spoils the power. That happens near a repeated
    /// eigenvalue, where large terms cancel in the trace.
    fn spoilt_states(&self) -> Vec<usize> {
        let n = self.power.nrows();
        // The trace of the square also shows the size of a pair of eigenvalues that cancel.
        let of_square = self.power.dot(&self.power.transpose()).modulus().sqrt();
        let trace = self.power.trace().modulus().max(of_square).max(1.0);
        let mut spoilt = Vec::new();
        for i in 0..n {
            let terms = |other: &DMatrix<T>| -> f64 {
                let products = (0..n).map(|j| self.power[(i, j)] * other[(j, i)]);
                products.map(T::modulus).sum()
            };
            let of_map = self.exponent * terms(self.map) / trace;
            let of_squaring = (terms(&self.power) / (trace * trace)).powf(1.5);
            if of_map + of_squaring > SPOILT_POWER {
                spoilt.push(i);
            }
        }
        spoilt
    }
}

fn largest_entry<T: Scalar>(matrix: &DMatrix<T>) -> f64 {
    let sizes = matrix.iter().map(|entry| entry.modulus());
    sizes.fold(0.0, f64::max)
}
