//! The gains of fixed-interval smoothing. docs/methods.md derives them.
//!
//! The truth minus the filter's estimate is `parts z`. The entries of z are the unit noises behind
//! the factor of P, and then the amplitudes of the directions that are still unknown. Each step
//! updates the new state together with the previous z, which gives that z's regression on the new.

use nalgebra::DMatrix;

use super::matrices::{Breakdown, StepMatrices};
use super::predict::predict;
use super::reduce::ReducedModel;
use super::step::{GainRecursion, GainStep, SharedGains};
use crate::filter::square_root::{self, GainConstraints, Prediction};
use crate::linalg::{Scalar, add_block, beside, block, gram, norm, product, stacked};

/// The previous z is `innovation_gain innovation + gain z`, plus an independent rest.
#[derive(Clone)]
pub struct SmootherGains<T> {
    pub parts: DMatrix<T>,
    pub innovation_gain: DMatrix<T>,
    pub gain: DMatrix<T>,
    pub rest_root: DMatrix<T>,
    /// An unknown direction has vanished from the state unseen, so no data tell its amplitude.
    pub loses_direction: bool,
}

/// The recursion of a Kalman filter that finds its smoother's gains too.
pub struct SmoothingRecursion<T> {
    kalman: GainRecursion<T>,
    is_started: bool,
}

impl<T: Scalar> SmoothingRecursion<T> {
    /// Starts with a filter that has neither a state constraint nor one with a `left`.
    pub fn new(kalman: GainRecursion<T>) -> Self {
        Self {
            kalman,
            is_started: false,
        }
    }

    fn root(&self) -> &DMatrix<T> {
        self.kalman.root.as_ref().expect("a step has been taken")
    }

    fn parts(&self) -> DMatrix<T> {
        beside(&[self.root(), &self.kalman.unknown.columns()])
    }

    /// Nothing before the first step is smoothed, so its previous z has no entries.
    fn first_step(&mut self, matrices: &StepMatrices<T>) -> Result<GainStep<T>, Breakdown> {
        let mut step = self.kalman.step(matrices)?;
        let parts = self.parts();
        step.smoother = Some(SmootherGains {
            innovation_gain: DMatrix::zeros(0, step.gain.ncols()),
            gain: DMatrix::zeros(0, parts.ncols()),
            rest_root: DMatrix::zeros(0, 0),
            parts,
            loses_direction: false,
        });
        Ok(step)
    }

    /// Predicts the new error, with the `size` entries of the previous z under it.
    fn predict_pair(
        &self,
        transition: &DMatrix<T>,
        model: &ReducedModel<T>,
        size: usize,
    ) -> Prediction<T> {
        let (n, rank) = self.root().shape();
        let Prediction {
            mut error,
            mut noise,
        } = predict(Some(self.root()), transition, 1.0, &model.noise_root);
        // What fading adds is process noise, which tells nothing of the previous state.
        if self.kalman.fading > 1.0 {
            let faded = block(&error, (0, 0), (n, rank)).scale((self.kalman.fading - 1.0).sqrt());
            error = beside(&[&error, &faded]);
            noise = noise.resize_horizontally(error.ncols(), T::zero());
        }
        error = error.resize_vertically(n + size, T::zero());
        add_block(&mut error, (n, 0), &DMatrix::identity(rank, rank));
        Prediction { error, noise }
    }
}

impl<T: Scalar> SharedGains<T> for SmoothingRecursion<T> {
    fn step(&mut self, matrices: &StepMatrices<T>) -> Result<GainStep<T>, Breakdown> {
        if !std::mem::replace(&mut self.is_started, true) {
            return self.first_step(matrices);
        }
        let model = ReducedModel::of(matrices, self.kalman.model.take())?;
        let (n, rank) = self.root().shape();
        let size = self.parts().ncols();
        let prediction = self.predict_pair(&matrices.transition, &model, size);

        let mut pair = model.constraints.clone();
        pair.target = pair.target.resize_vertically(n + size, T::zero());
        let mut of_unknown = DMatrix::zeros(size, 0);
        let mut loses_direction = false;
        if size > rank {
            let found = self.kalman.unknown.resolve(matrices, &self.kalman.units);
            let GainConstraints { delta, target } = found.constraints;
            loses_direction = delta.ncols() + found.remaining.ncols() < size - rank;
            let target = target.resize_vertically(n + rank, T::zero());
            pair.delta = beside(&[&pair.delta, &product(&model.reduction, &delta)]);
            pair.target = beside(&[&pair.target, &stacked(&target, &found.amplitude_targets)]);
            of_unknown = found.remaining.insert_rows(0, rank, T::zero());
        }
        let observation = (model.observation.clone()).resize_horizontally(n + size, T::zero());
        let posterior = square_root::update(&prediction, &observation, &pair).posterior;
        let (joint, gain) = (posterior.root, product(&posterior.gain, &model.reduction));
        if !(norm(joint.as_slice()) + norm(gain.as_slice())).is_finite() {
            return Err(Breakdown::Overflow);
        }

        // The joint factor is the triangle `[root, 0; gain, rest_root]`.
        let moves_state = |&j: &usize| !joint.view((0, j), (n, 1)).iter().all(T::is_zero);
        let new_rank = (0..joint.ncols()).take_while(moves_state).count();
        self.kalman.root = Some(block(&joint, (0, 0), (n, new_rank)));
        let soft_residual = model.soft_residual(&posterior.gain, n);
        self.kalman.model = Some(model);
        let outputs = gain.ncols();
        Ok(GainStep {
            soft_residual,
            gain: block(&gain, (0, 0), (n, outputs)),
            younger_gains: Vec::new(),
            equality_gain: None,
            reported_covariance: gram(self.root()),
            is_determined: self.kalman.unknown.is_empty(),
            degenerate_outputs: posterior.degenerate_outputs,
            smoother: Some(SmootherGains {
                parts: self.parts(),
                innovation_gain: block(&gain, (n, 0), (size, outputs)),
                gain: beside(&[&block(&joint, (n, 0), (size, new_rank)), &of_unknown]),
                rest_root: block(&joint, (n, new_rank), (size, joint.ncols() - new_rank)),
                loses_direction,
            }),
        })
    }

    fn memory(&self) -> Option<&DMatrix<T>> {
        self.kalman.memory()
    }
}
