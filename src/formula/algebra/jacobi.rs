//! Singular vectors of a constant matrix, by Jacobi's one-sided method.
//!
//! It finds small singular values to their own digits, also where the columns have other units.

use nalgebra::{Complex, DMatrix};

use crate::linalg::{inner, norm};

pub type Numbers = DMatrix<Complex<f64>>;

/// The method converges quadratically, and seldom needs more than ten sweeps.
const MOST_SWEEPS: usize = 40;

/// Turns pairs of columns until their first `rows` rows are orthogonal. Those rows of `[A; I]` thus
/// become U S, and the others V, where A is U S V^H.
pub fn orthogonalise_columns(matrix: &mut Numbers, rows: usize) {
    let (height, width) = matrix.shape();
    let round_off = f64::EPSILON * (rows as f64).sqrt();
    for _ in 0..MOST_SWEEPS {
        let mut has_turned = false;
        for j in 1..width {
            let (earlier, later) = matrix.as_mut_slice().split_at_mut(j * height);
            let b = &mut later[..height];
            for a in earlier.chunks_exact_mut(height) {
                let (a_length, b_length) = (norm(&a[..rows]), norm(&b[..rows]));
                let overlap = inner(&a[..rows], &b[..rows]);
                if overlap.norm() > round_off * a_length * b_length {
                    turn(a, b, overlap, (b_length - a_length) * (b_length + a_length));
                    has_turned = true;
                }
            }
        }
        if !has_turned {
            return;
        }
    }
}

/// Makes two columns orthogonal, given `a^H b` and the `gap` from the first squared length to the
/// second.
fn turn(a: &mut [Complex<f64>], b: &mut [Complex<f64>], overlap: Complex<f64>, gap: f64) {
    let ratio = gap / (2.0 * overlap.norm());
    let tangent = ratio.signum() / (ratio.abs() + ratio.hypot(1.0));
    let cosine = 1.0 / tangent.hypot(1.0);
    let sine = overlap / overlap.norm() * (cosine * tangent);
    for (a, b) in a.iter_mut().zip(b) {
        (*a, *b) = (*a * cosine - *b * sine.conj(), *a * sine + *b * cosine);
    }
}
