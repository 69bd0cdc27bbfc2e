//! Mends a covariance that is indefinite only by the rounding of its printed digits.
//!
//! Whatever is not mended here is refused by `validate`, or by the checks of the runs and the rows.

use nalgebra::Complex;

use crate::formula::{Expr, GraphLimit, Ldl, Matrix, VarKind};
use crate::linalg::nearest_covariance;
use crate::linalg::tolerance::CORRELATION_CUTS;
use crate::model::{Model, Point, Quantity, VaryingMatrix};

/// A covariance that varies is tried at these steps.
const TRIED_STEPS: [usize; 3] = [1, 2, 1_000_000];

/// Mends Q, R, P0 and the joint covariance of the noises.
pub fn mend_model(model: &mut Model) {
    // The joint matrix comes first, while Q and R still show their digits.
    if let Some(joint) = model.joint_noise().as_ref().and_then(mended)
        && let Some(cross) = &mut model.cross_noise
    {
        let (n, all) = (cross.value.rows(), joint.rows());
        cross.value = joint.block(0..n, n..all);
        model.process_noise.value = joint.block(0..n, 0..n);
        model.measurement_noise.value = joint.block(n..all, n..all);
    } else {
        model.process_noise = mend(model.process_noise.clone());
        model.measurement_noise = mend(model.measurement_noise.clone());
    }
    model.initial_covariance = mend(model.initial_covariance.clone());
}

pub fn mend(covariance: Quantity) -> Quantity {
    match mended(&covariance) {
        Some(value) => covariance.with_value(value),
        None => covariance,
    }
}

fn mended(covariance: &Quantity) -> Option<Matrix> {
    let value = &covariance.value;
    let variances: Vec<_> = (0..value.rows()).map(|i| value[(i, i)].clone()).collect();
    let diagonal = Matrix::diagonal(&variances);
    let covariances = value.minus(&diagonal);
    if covariances.is_zero() {
        return None;
    }
    if let Some(numbers) = value.numbers::<Complex<f64>>() {
        return Some(Matrix::from_numbers(&nearest_covariance(&numbers)?));
    }
    let mut varying = VaryingMatrix::<Complex<f64>>::new(covariance);
    let is_rounded =
        |step: &usize| nearest_covariance(&varying.unchecked(&Point::at_step(*step))).is_some();
    // Covariances that have columns of their own were printed with the data.
    let columns = |matrix: &Matrix| matrix.variable_indices(VarKind::Data);
    let has_own_columns = !columns(&covariances).is_subset(&columns(&diagonal));
    if !has_own_columns && !TRIED_STEPS.iter().any(is_rounded) {
        return None;
    }
    with_cut_correlations(&diagonal, &covariances)
}

/// Builds the matrix whose correlations are cut by the least share that makes it positive definite.
/// Formulas have no eigenvalues, and this comes as near as the rounding itself.
fn with_cut_correlations(diagonal: &Matrix, covariances: &Matrix) -> Option<Matrix> {
    let limit = GraphLimit::new();
    let variances = (0..diagonal.rows()).map(|i| &diagonal[(i, i)].re);
    let full_rank: Expr = variances.map(|variance| Expr::ZERO.less(variance)).sum();
    let with_share = |kept: &Expr| diagonal.plus(&covariances.scaled(kept));
    let mut kept = Expr::ONE;
    for cut in CORRELATION_CUTS.iter().rev() {
        let share = Expr::Constant(1.0 - cut);
        let rank = Ldl::new(&with_share(&share), limit).ok()?.rank();
        kept = rank.equal(&full_rank).choose(&share, &kept);
    }
    Some(with_share(&kept))
}
