//! The NEES of a filter with shared gains. docs/precision.md says how a singular covariance counts.

use std::borrow::Cow;

use nalgebra::DMatrix;

use crate::linalg::tolerance::{
    EXACT_ERROR_ROUND_OFF, RESOLVED_DEVIATION, UNBOUNDED_NEES, UNCLAIMED_OF_DEVIATION,
    UNCLAIMED_OF_UNIT, UNCLAIMED_OF_VALUE,
};
use crate::linalg::{Cholesky, Scalar, inner, product};

/// The round-off in a state's error is a share of these.
#[derive(Clone, Copy)]
pub(super) struct StateSize {
    pub initial_value: f64,
    pub unit: f64,
    /// Runs carry the error itself, so its resolution does not depend on the state's value.
    pub is_error_carried: bool,
}

/// The directions of a group's error, divided by whether the filter claims a variance in them.
pub struct Claim<T> {
    /// This makes the error white if the reported covariance is right. It has a row for each unit
    /// of that covariance's rank.
    pub whitener: DMatrix<T>,
    /// These rows are the other directions. They take round-off to a norm of less than 1.
    pub unclaimed: DMatrix<T>,
}

impl<T: Scalar> Claim<T> {
    pub(super) fn new(mut reported: Cow<DMatrix<T>>, sizes: &[StateSize]) -> Self {
        for (i, size) in sizes.iter().enumerate() {
            let value = if size.is_error_carried {
                0.0
            } else {
                size.initial_value
            };
            let least_claim =
                (RESOLVED_DEVIATION * value).powi(2) + (RESOLVED_DEVIATION * size.unit).powi(2);
            if reported[(i, i)].real() <= least_claim {
                reported.to_mut()[(i, i)] = T::zero();
            }
        }
        let factors = Cholesky::new(&reported);
        let (rank, whitening) = (factors.rank(), factors.whitening());
        if rank == sizes.len() {
            return Self {
                whitener: whitening,
                unclaimed: DMatrix::zeros(0, rank),
            };
        }
        let mut unclaimed = whitening.rows(rank, sizes.len() - rank).into_owned();
        for mut row in unclaimed.row_iter_mut() {
            let mut round_off = 0.0;
            for (i, size) in sizes.iter().enumerate() {
                let of_state = (size.initial_value * UNCLAIMED_OF_VALUE).powi(2)
                    + reported[(i, i)].real() * UNCLAIMED_OF_DEVIATION.powi(2)
                    + (size.unit * UNCLAIMED_OF_UNIT).powi(2);
                round_off += row[i].modulus_squared() * of_state;
            }
            row.unscale_mut(round_off.sqrt());
        }
        Self {
            whitener: whitening.remove_rows(rank, sizes.len() - rank),
            unclaimed,
        }
    }

    /// Finds the mean NEES times the rank, for an error of that second moment. Terms of the
    /// `cancelled` variances went into it, and have left their round-off.
    pub(super) fn mean_whitened_error(
        &self,
        second_moment: &DMatrix<T>,
        cancelled: impl FnOnce() -> Vec<f64>,
    ) -> f64 {
        let mean_square =
            |map: &DMatrix<T>| inner(map.as_slice(), product(map, second_moment).as_slice()).real();
        if self.unclaimed.nrows() > 0 {
            let columns = self.unclaimed.column_iter().zip(cancelled());
            let terms: f64 = columns
                .map(|(column, size)| column.norm_squared() * size)
                .sum();
            if mean_square(&self.unclaimed) > 1.0 + EXACT_ERROR_ROUND_OFF * terms {
                return UNBOUNDED_NEES * self.whitener.nrows().max(1) as f64;
            }
        }
        mean_square(&self.whitener)
    }
}
