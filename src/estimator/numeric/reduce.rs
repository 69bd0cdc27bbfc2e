//! Whitens the measurement, and cuts it down to the few combinations that the gain can use.
//!
//! An array may have hundreds of sensors and one state. The update then costs as little as if it
//! had a handful of outputs. At a step without measurements no combination is left, and the update
//! has nothing to do.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::matrices::{Breakdown, StepMatrices};
use crate::filter::square_root::GainConstraints;
use crate::linalg::{
    Cholesky, Scalar, add_block, beside, block, factor, joint_factor, orthonormal_complement,
    product, stacked,
};

/// A matrix that makes the measurement noise white in its first `rank` rows, and zero in the rest.
struct Whitening<T> {
    matrix: DMatrix<T>,
    rank: usize,
}

/// One step's model for the measurement `reduction y`.
#[derive(Clone)]
pub(super) struct ReducedModel<T> {
    source: StepMatrices<T>,
    whitening: Arc<Whitening<T>>,
    process_root: Arc<DMatrix<T>>,
    pub reduction: DMatrix<T>,
    pub observation: DMatrix<T>,
    /// This is the joint factor of w and the reduced v.
    pub noise_root: DMatrix<T>,
    pub constraints: GainConstraints<T>,
}

impl<T: Scalar> ReducedModel<T> {
    /// Reduces a step's model, and keeps what it can of the work on the step before.
    pub fn of(source: &StepMatrices<T>, previous: Option<Self>) -> Result<Self, Breakdown> {
        let (mut whitening, mut process_root) = (None, None);
        if let Some(previous) = previous {
            let earlier = &previous.source;
            if earlier.has_noise_and_measurement_of(source) {
                return Ok(previous);
            }
            if Arc::ptr_eq(&earlier.measurement_noise, &source.measurement_noise) {
                whitening = Some(previous.whitening);
            }
            if Arc::ptr_eq(&earlier.process_noise, &source.process_noise) {
                process_root = Some(previous.process_root);
            }
        }
        let whitening = whitening.unwrap_or_else(|| {
            let factors = Cholesky::new(&source.measurement_noise);
            Arc::new(Whitening {
                matrix: factors.whitening(),
                rank: factors.rank(),
            })
        });
        let process_root = match process_root {
            Some(root) => root,
            None => Arc::new(factor(&source.process_noise).map_err(|_| Breakdown::Overflow)?),
        };
        Self::new(source, whitening, process_root)
    }

    fn new(
        source: &StepMatrices<T>,
        whitening: Arc<Whitening<T>>,
        process_root: Arc<DMatrix<T>>,
    ) -> Result<Self, Breakdown> {
        let (outputs, n) = source.observation.shape();
        // Chauchat's Theorem 1: leading columns with a zero target are projected out.
        let is_null = |&j: &usize| {
            whitening.rank == outputs && source.target.column(j).iter().all(T::is_zero)
        };
        let nulls = (0..source.delta.ncols()).take_while(is_null).count();
        let others = source.delta.ncols() - nulls;

        // White noise outside the span of Delta, H and M^H tells nothing of the state.
        let mut relevant = beside(&[&source.delta, &source.observation]);
        if let Some(cross) = &source.cross_noise {
            relevant = beside(&[&relevant, &cross.adjoint()]);
        }
        if let Some(soft) = &source.soft {
            relevant = beside(&[&relevant, &block(soft, (0, 0), (outputs, soft.ncols()))]);
        }
        for left in &source.left_constraints {
            relevant = beside(&[&relevant, &left.delta]);
        }
        // The transposes let the product skip the zeros of the whitening, which is often diagonal.
        let white = product(&relevant.transpose(), &whitening.matrix.transpose()).transpose();
        let rank = whitening.rank;
        let white = block(&white, (0, 0), (rank, white.ncols()));
        let useful = orthonormal_complement(&white, nulls).adjoint();
        let noisy_rows = product(&useful, &block(&whitening.matrix, (0, 0), (rank, outputs)));
        let exact_rows = block(&whitening.matrix, (rank, 0), (outputs - rank, outputs));
        let reduction = stacked(&noisy_rows, &exact_rows);

        let (noisy, size) = (noisy_rows.nrows(), reduction.nrows());
        let identity = DMatrix::identity(noisy, noisy);
        let noise_root = if let Some(cross) = &source.cross_noise {
            let mut cross = product(cross, &reduction.adjoint());
            cross.columns_mut(noisy, size - noisy).fill(T::zero());
            let noise = identity.resize(size, size, T::zero());
            joint_factor(&source.process_noise, &noise, &cross).map_err(|_| Breakdown::Overflow)?
        } else {
            let mut root = DMatrix::zeros(n + size, process_root.ncols() + noisy);
            add_block(&mut root, (0, 0), &process_root);
            add_block(&mut root, process_root.shape(), &identity);
            root
        };
        let mut model = Self {
            observation: product(&reduction, &source.observation),
            noise_root,
            constraints: GainConstraints {
                delta: product(
                    &reduction,
                    &source.delta.columns(nulls, others).into_owned(),
                ),
                target: source.target.columns(nulls, others).into_owned(),
            },
            source: source.clone(),
            reduction,
            whitening,
            process_root,
        };
        if let Some(soft) = &source.soft {
            model.add_soft_constraints(soft);
        }
        Ok(model)
    }

    /// Finds `T - L Delta` for the soft constraints, in the first so many rows of a gain on the reduced
    /// measurement. Their own outputs come last, and the gain on those makes up what the rest misses.
    pub fn soft_residual(&self, gain: &DMatrix<T>, states: usize) -> DMatrix<T> {
        let count = self.source.soft.as_ref().map_or(0, |soft| soft.ncols());
        block(gain, (0, gain.ncols() - count), (states, count))
    }

    /// Adds for each soft column an output that is always 0, and measures its amplitude with unit
    /// noise. With those the column is a hard constraint.
    fn add_soft_constraints(&mut self, soft: &DMatrix<T>) {
        let ((size, outputs), count) = (self.reduction.shape(), soft.ncols());
        let identity = DMatrix::identity(count, count);
        let delta = product(&self.reduction, &block(soft, (0, 0), (outputs, count)));
        let target = block(soft, (outputs, 0), (soft.nrows() - outputs, count));
        let GainConstraints {
            delta: hard_delta,
            target: hard_target,
        } = &mut self.constraints;
        for matrix in [&mut self.reduction, &mut self.observation, hard_delta] {
            matrix.resize_vertically_mut(size + count, T::zero());
        }
        *hard_delta = beside(&[hard_delta, &stacked(&delta, &identity)]);
        *hard_target = beside(&[hard_target, &target]);
        let (rows, noises) = self.noise_root.shape();
        (self.noise_root).resize_mut(rows + count, noises + count, T::zero());
        add_block(&mut self.noise_root, (rows, noises), &identity);
    }
}
