//! A covariance that is indefinite only because its entries were printed with few digits.

use nalgebra::DMatrix;

use super::cholesky::{NotCovariance, factor};
use super::scalar::{Scalar, real_components};
use super::tolerance::{
    CHOLESKY_PIVOT, FEWEST_PRINTED_DIGITS, MOST_PRINTED_DIGITS, PRINTED_ROUNDING,
};

/// Finds the nearest covariance to an indefinite matrix, if rounding can explain the difference.
///
/// Distance is measured between correlations, so that units do not matter. The nearest covariance
/// then has 0 in place of each negative eigenvalue (Higham).
pub fn nearest_covariance<T: Scalar>(matrix: &DMatrix<T>) -> Option<DMatrix<T>> {
    if factor(matrix).err()? != NotCovariance::Indefinite {
        return None;
    }
    // A variance that is not positive stays as it is, and fails the last check unless it is all 0.
    let kept: Vec<usize> = (0..matrix.nrows())
        .filter(|&i| matrix[(i, i)].real() > 0.0)
        .collect();
    let block = matrix.select_rows(&kept).select_columns(&kept);
    let deviations = block.map_diagonal(|variance| variance.real().sqrt());
    let scale = &deviations * deviations.transpose();
    let correlation = block.zip_map(&scale, |entry, size| entry.unscale(size));
    if kept.is_empty() || !correlation.iter().all(T::is_finite) {
        return None;
    }
    let rounding = rounding(&block).component_div(&scale);

    let eigen = correlation.symmetric_eigen();
    let mut correction = DMatrix::<T>::zeros(kept.len(), kept.len());
    for (&value, vector) in eigen
        .eigenvalues
        .iter()
        .zip(eigen.eigenvectors.column_iter())
    {
        let sizes = vector.map(T::modulus);
        if -value > CHOLESKY_PIVOT + sizes.dot(&(&rounding * &sizes)) {
            return None;
        }
        if value < 0.0 {
            correction += (vector * vector.adjoint()).scale(-value);
        }
    }
    let mut nearest = matrix.clone();
    for (i, &row) in kept.iter().enumerate() {
        for (j, &column) in kept.iter().enumerate() {
            // The zeros between independent blocks must stay zeros.
            if correction[(i, j)].modulus() > f64::EPSILON {
                nearest[(row, column)] += correction[(i, j)].scale(scale[(i, j)]);
            }
        }
    }
    factor(&nearest).is_ok().then_some(nearest)
}

/// Bounds how far printing has moved each entry, to so many digits or to so many decimals.
fn rounding<T: Scalar>(matrix: &DMatrix<T>) -> DMatrix<f64> {
    let mut parts = real_components(matrix.as_slice(), T::COMPLEX);
    parts.retain(|&part| part != 0.0);
    let mut most_digits = FEWEST_PRINTED_DIGITS;
    let mut last_place = i32::MAX;
    for part in parts {
        let (first, digits) = first_place_and_digits(part);
        most_digits = most_digits.max(digits);
        last_place = last_place.min(first + 1 - digits);
    }
    if most_digits > MOST_PRINTED_DIGITS {
        return matrix.map(|entry| PRINTED_ROUNDING * entry.modulus());
    }
    let of_part = |part: f64| {
        if part == 0.0 {
            return 0.0;
        }
        let (first, _) = first_place_and_digits(part);
        let place = last_place.clamp(first + 1 - most_digits, first + 1 - FEWEST_PRINTED_DIGITS);
        // A whole half of the last place would let a correlation of 1.001 pass.
        0.49 * 10_f64.powi(place)
    };
    matrix.map(|entry| of_part(entry.real()) + of_part(entry.imaginary()))
}

/// Finds the power of ten of a number's first digit, and counts its digits.
fn first_place_and_digits(number: f64) -> (i32, i32) {
    let text = format!("{:e}", number.abs());
    let (mantissa, exponent) = text.split_once('e').expect("it is finite");
    let digits = mantissa.bytes().filter(u8::is_ascii_digit).count();
    (
        exponent.parse().expect("it is a whole number"),
        digits as i32,
    )
}

#[cfg(test)]
mod tests {
    use nalgebra::{Complex, dmatrix};

    use super::*;
    use crate::linalg::testing::Random;

    #[test]
    fn a_printed_singular_covariance_is_mended_within_its_digits() {
        let mut random = Random::new(8);
        for case in 0..200 {
            let (size, digits) = (2 + case % 5, 4 + case % 6);
            let units = |i: usize| 7e-3_f64.powi(i as i32);
            let covariance = random.covariance(size, 1 + case / 5 % (size - 1));
            let exact = covariance.map_with_location(|i, j, entry| entry * (units(i) * units(j)));
            let print = |part: f64| format!("{part:.*e}", digits - 1).parse().unwrap();
            let printed = exact.map(|entry| Complex::new(print(entry.re), print(entry.im)));
            let mended = nearest_covariance(&printed).unwrap_or(printed);
            assert!(factor(&mended).is_ok(), "case {case}");
            let distance = (mended - &exact)
                .map_with_location(|i, j, entry| entry / (exact[(i, i)] * exact[(j, j)]).sqrt());
            assert!(distance.norm() < size as f64 * 5.0 * 0.1_f64.powi(digits as i32));
        }
    }

    #[test]
    fn what_rounding_cannot_explain_is_not_mended() {
        for matrix in [
            dmatrix![1.0, 1.001; 1.001, 1.0],
            dmatrix![1.0000001, 1.0000123; 1.0000123, 1.0000002],
            dmatrix![1.0, 0.9, -0.9; 0.9, 1.0, 0.9; -0.9, 0.9, 1.0],
            dmatrix![1.0, 0.0; 0.0, -1e-30],
            dmatrix![0.0, 1e-20; 1e-20, 1.0],
        ] {
            assert_eq!(nearest_covariance(&matrix), None, "{matrix}");
        }
    }
}
