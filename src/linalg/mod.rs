//! Products, factorisations and rank, for real and complex matrices alike.

mod cholesky;
mod dense;
mod gram_schmidt;
mod rounded;
mod scalar;
#[cfg(test)]
pub mod testing;
pub mod tolerance;
mod units;

pub use cholesky::{Cholesky, NotCovariance, factor, joint_factor};
pub use dense::{add_multiple, beside, congruence, gram, inner, norm, product, stacked};
pub use gram_schmidt::{
    ContradictingRow, GramSchmidt, LinearSystem, orthonormal_basis, orthonormal_complement,
};
pub use rounded::nearest_covariance;
pub use scalar::{Scalar, real_components, real_parts};
pub use units::{Magnitudes, Units, columns_times, rows_over, rows_times, swamping};
