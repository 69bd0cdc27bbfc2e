//! Products, factorisations and rank, for real and complex matrices alike.

mod cholesky;
mod dense;
mod gram_schmidt;
mod product;
mod real_product;
mod rounded;
mod scalar;
mod settling;
#[cfg(test)]
pub mod testing;
pub mod tolerance;
mod units;
mod vectorised;

pub use cholesky::{Cholesky, NotCovariance, factor, joint_factor};
pub use dense::{
    add_multiple, beside, block, difference, is_zero, negated, put_block, put_transposed, stacked,
    transposed, zeros,
};
pub use gram_schmidt::{
    ContradictingRow, GramSchmidt, LinearSystem, orthonormal_basis, orthonormal_complement,
    triangular_root,
};
pub use product::{RightFactor, congruence, gram, product};
pub use rounded::nearest_covariance;
pub use scalar::{Scalar, real_components, real_parts};
pub use settling::Settling;
pub use units::{Magnitudes, Units, columns_times, rows_over, rows_times, swamping};
pub use vectorised::{add_block, column_norms, inner, norm, row_norms, term_sizes};
