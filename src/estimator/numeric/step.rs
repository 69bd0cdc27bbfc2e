//! The Riccati recursion of the linearly constrained Kalman filter: a prediction, then an update.

use nalgebra::DMatrix;

use super::diffuse::UnknownDirections;
use super::matrices::{Breakdown, StepMatrices};
use super::predict::predict;
use super::reduce::ReducedModel;
use super::smoother::SmootherGains;
use super::update::{Constraints, update};
use crate::linalg::{Cholesky, Scalar, Units, beside, gram, norm, product};

/// Gives a linear filter's gains, step after step, without any data.
pub trait SharedGains<T>: Send {
    fn step(&mut self, matrices: &StepMatrices<T>) -> Result<GainStep<T>, Breakdown>;

    /// Returns the factor that decides all later gains, once nothing else has a say in them.
    fn memory(&self) -> Option<&DMatrix<T>>;
}

/// One step's gains, and the covariance that the filter reports with them.
#[derive(Clone)]
pub struct GainStep<T> {
    pub gain: DMatrix<T>,
    /// In a bank of filters, these are the gains of the members that will report later.
    pub younger_gains: Vec<DMatrix<T>>,
    /// This multiplies `b - A x`: at the prediction with feedback, else at the updated estimate.
    pub equality_gain: Option<DMatrix<T>>,
    /// This is `T - L Delta` for the soft constraints, through which their noise reaches the error.
    pub soft_residual: DMatrix<T>,
    pub reported_covariance: DMatrix<T>,
    /// No direction of the state is unknown any more.
    pub is_determined: bool,
    pub degenerate_outputs: usize,
    /// Only a filter that is smoothed has these.
    pub smoother: Option<SmootherGains<T>>,
}

/// The covariance of a Kalman filter, from one step to the next.
#[derive(Clone)]
pub struct GainRecursion<T> {
    /// This factor of P is absent before the first step of a Fisher start.
    pub(super) root: Option<DMatrix<T>>,
    pub(super) unknown: UnknownDirections,
    pub(super) model: Option<ReducedModel<T>>,
    pub(super) fading: f64,
    inverse_weight_root: DMatrix<T>,
    pub(super) units: Units,
}

impl<T: Scalar> GainRecursion<T> {
    /// Starts a recursion. Without a prior, the first step's constraints must hold `L H = I`.
    pub fn new(
        prior: Option<&DMatrix<T>>,
        fading: f64,
        inverse_weight: &DMatrix<T>,
        units: &Units,
    ) -> Self {
        Self {
            root: prior.map(|prior| Cholesky::new(prior).root),
            unknown: UnknownDirections::start(inverse_weight.nrows(), 0),
            model: None,
            fading,
            inverse_weight_root: Cholesky::new(inverse_weight).root,
            units: units.clone(),
        }
    }

    pub fn states(&self) -> usize {
        self.inverse_weight_root.nrows()
    }

    /// Goes on from this covariance.
    pub fn restart(&mut self, covariance: &DMatrix<T>) {
        self.root = Some(Cholesky::new(covariance).root);
    }

    /// Makes the first so many states of the next prediction unknown.
    pub fn forget(&mut self, unknown: usize) {
        self.unknown = UnknownDirections::start(self.states(), unknown);
    }

    pub fn root_mut(&mut self) -> Option<&mut DMatrix<T>> {
        self.root.as_mut()
    }

    /// Returns the covariance that the next step starts from.
    pub fn covariance(&self) -> Option<DMatrix<T>> {
        self.root.as_ref().map(gram)
    }
}

impl<T: Scalar> SharedGains<T> for GainRecursion<T> {
    fn step(&mut self, matrices: &StepMatrices<T>) -> Result<GainStep<T>, Breakdown> {
        let model = ReducedModel::of(matrices, self.model.take())?;
        let prediction = predict(
            self.root.as_ref(),
            &matrices.transition,
            self.fading,
            &model.noise_root,
        );

        let mut gain_constraints = model.constraints.clone();
        if !self.unknown.is_empty() {
            let resolving = self.unknown.resolve(matrices, &self.units).constraints;
            let delta = product(&model.reduction, &resolving.delta);
            gain_constraints.delta = beside(&[&gain_constraints.delta, &delta]);
            gain_constraints.target = beside(&[&gain_constraints.target, &resolving.target]);
        }
        let is_determined = self.unknown.is_empty();
        let constraints = Constraints {
            gain: &gain_constraints,
            left: &matrices.left_constraints,
            inverse_weight_root: &self.inverse_weight_root,
            units: &self.units,
            // A state constraint waits until there is an estimate to constrain.
            equality: matrices.equality.as_ref().filter(|_| is_determined),
        };
        let updated = update(&prediction, &model, &constraints)?;

        let carried = updated.carried;
        let step = GainStep {
            soft_residual: model.soft_residual(&carried.gain, self.states()),
            gain: product(&carried.gain, &model.reduction),
            younger_gains: Vec::new(),
            equality_gain: updated.equality_gain,
            reported_covariance: gram(updated.reported_root.as_ref().unwrap_or(&carried.root)),
            is_determined,
            degenerate_outputs: carried.degenerate_outputs,
            smoother: None,
        };
        let is_finite = norm(carried.root.as_slice()).is_finite()
            && step.reported_covariance.trace().is_finite()
            && step.gain.as_slice().iter().all(T::is_finite);
        self.root = Some(carried.root);
        self.model = Some(model);
        if is_finite {
            Ok(step)
        } else {
            Err(Breakdown::Overflow)
        }
    }

    fn memory(&self) -> Option<&DMatrix<T>> {
        self.root.as_ref().filter(|_| self.unknown.is_empty())
    }
}
