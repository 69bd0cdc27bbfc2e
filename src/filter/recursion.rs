//! The gains of a linear filter, without any data, for the runs of a study to share.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::update::{error_and_noise, solve};
use crate::linalg::{Cholesky, Scalar, beside, joint_factor, orthonormal_basis, product, stacked};

type Shared<T> = Arc<DMatrix<T>>;

/// One step's validated matrices. What has not changed comes as the same `Arc`.
#[derive(Clone)]
pub(crate) struct StepMatrices<T> {
    pub transition: Shared<T>,
    pub process_noise: Shared<T>,
    pub observation: Shared<T>,
    pub measurement_noise: Shared<T>,
    pub cross_noise: Option<Shared<T>>,
    /// With independent columns.
    pub delta: Shared<T>,
    pub target: Shared<T>,
}

pub(crate) struct GainStep<T> {
    pub gain: DMatrix<T>,
    pub covariance: DMatrix<T>,
    pub degenerate_outputs: usize,
}

/// The measurement, whitened and cut down to the few combinations that the gain can use.
#[derive(Clone)]
struct Reduced<T> {
    source: StepMatrices<T>,
    /// With the rank of R.
    whitening: Arc<(DMatrix<T>, usize)>,
    reduction: DMatrix<T>,
    observation: DMatrix<T>,
    joint_root: DMatrix<T>,
    delta: DMatrix<T>,
    target: DMatrix<T>,
}

#[derive(Clone)]
pub(crate) struct GainRecursion<T> {
    /// A factor of P; `None` before the first step of a Fisher start.
    root: Option<DMatrix<T>>,
    reduced: Option<Reduced<T>>,
}

impl<T: Scalar> GainRecursion<T> {
    /// Without a prior, the constraints of the first step must hold `L H = I`.
    pub fn new(prior: Option<&DMatrix<T>>) -> Self {
        Self { root: prior.map(|prior| Cholesky::new(prior).root), reduced: None }
    }

    /// `None` when the covariance overflows.
    pub fn step(&mut self, matrices: &StepMatrices<T>) -> Option<GainStep<T>> {
        let reduced = match self.reduced.take() {
            Some(reduced) if reduced.source.has_noise_and_measurement_of(matrices) => reduced,
            old => Reduced::new(matrices, old)?,
        };
        let moved = self
            .root
            .as_ref()
            .map_or_else(|| DMatrix::zeros(matrices.transition.nrows(), 0), |root| product(&matrices.transition, root));
        let (mut error, noise) = error_and_noise(&moved, &reduced.joint_root);
        if self.root.is_none() {
            error.fill(T::zero());
        }
        let solution = solve(&error, &reduced.observation, &noise, &reduced.delta, &reduced.target);
        let step = GainStep {
            gain: product(&solution.gain, &reduced.reduction),
            covariance: product(&solution.root, &solution.root.adjoint()),
            degenerate_outputs: solution.degenerate_outputs,
        };
        (self.root, self.reduced) = (Some(solution.root), Some(reduced));
        (step.covariance.trace().is_finite() && step.gain.iter().all(T::is_finite)).then_some(step)
    }
}

impl<T> StepMatrices<T> {
    fn has_noise_and_measurement_of(&self, other: &Self) -> bool {
        let addresses = |m: &Self| {
            let all = [&m.process_noise, &m.observation, &m.measurement_noise, &m.delta, &m.target];
            (all.map(Arc::as_ptr), m.cross_noise.as_ref().map(Arc::as_ptr))
        };
        addresses(self) == addresses(other)
    }
}

impl<T: Scalar> Reduced<T> {
    fn new(source: &StepMatrices<T>, old: Option<Self>) -> Option<Self> {
        let (outputs, n) = source.observation.shape();
        let kept = old.filter(|old| Arc::ptr_eq(&old.source.measurement_noise, &source.measurement_noise));
        let whitening = kept.map(|old| old.whitening).unwrap_or_else(|| {
            let factors = Cholesky::new(&source.measurement_noise);
            Arc::new((factors.whitening(), factors.rank()))
        });
        let (whiten, rank) = (&whitening.0, whitening.1);
        let cross = source.cross_noise.as_deref().cloned().unwrap_or_else(|| DMatrix::zeros(n, outputs));
        // Chauchat's Theorem 1: leading columns with a zero target are projected out.
        let is_null = |j: &usize| rank == outputs && source.target.column(*j).iter().all(T::is_zero);
        let nulls = (0..source.delta.ncols()).take_while(is_null).count();
        let spanned = beside(&[&source.delta, &source.observation, &cross.adjoint()]);
        let white = product(&spanned.transpose(), &whiten.transpose()).transpose();
        let useful = orthonormal_basis(&white.rows(0, rank).into_owned(), nulls).adjoint();
        // Outputs without noise are all kept.
        let reduction = stacked(
            &product(&useful, &whiten.rows(0, rank).into_owned()),
            &whiten.rows(rank, outputs - rank).into_owned(),
        );
        let size = reduction.nrows();
        let noise =
            DMatrix::from_fn(size, size, |i, j| if i == j && i < useful.nrows() { T::one() } else { T::zero() });
        let mut cross = product(&cross, &reduction.adjoint());
        cross.columns_mut(useful.nrows(), size - useful.nrows()).fill(T::zero());
        let others = source.delta.ncols() - nulls;
        Some(Self {
            observation: product(&reduction, &source.observation),
            joint_root: joint_factor(&source.process_noise, &noise, &cross).ok()?,
            delta: product(&reduction, &source.delta.columns(nulls, others).into_owned()),
            target: source.target.columns(nulls, others).into_owned(),
            source: source.clone(),
            reduction,
            whitening,
        })
    }
}
