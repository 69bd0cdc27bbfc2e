//! The cubature Kalman filter of Arasaratnam and Haykin.
//!
//! It is the Kalman filter on a regression of `f` and `h` over 2n points of equal weight, which
//! stand sqrt(n) standard deviations from the estimate.

use crate::diagnostic::Diagnostic;
use crate::estimator::kind::{
    Ability, Capabilities, Carries, Estimator, Kernels, SharedOptions, TypeSettings,
};
use crate::estimator::numeric::{GainRecursion, SharedGains};
use crate::estimator::symbolic::{
    self, FilterState, Prediction, SigmaPoints, StepContext, StepResult,
};
use crate::formula::GraphTooLarge;
use crate::key::Key;
use crate::linalg::Scalar;
use crate::model::FilterSpec;

/// With these parameters the unscented transform gives its centre no weight.
const POINTS: SigmaPoints = SigmaPoints {
    alpha: 1.0,
    beta: 0.0,
    kappa: 0.0,
};

/// The cubature filter has no keys of its own.
#[derive(Clone)]
pub struct Cubature;

impl Estimator for Cubature {
    const NAME: &'static str = "cubature";
    const KEYS: &'static [Key] = &[];
    const OPTIONS: SharedOptions = SharedOptions {
        own_model: true,
        state_constraint: true,
        fading: false,
        left: true,
        weighs_noise: true,
        gate: true,
    };

    fn read(_filter: &mut FilterSpec, _settings: &dyn TypeSettings) -> Result<Self, Diagnostic> {
        Ok(Self)
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities {
            shares_gains: Ability::Yes,
            smooths: Ability::Yes,
            kernels: Kernels::SigmaPoints(POINTS),
            has_likelihood: true,
            has_steady_state: true,
            carries: Carries::Belief,
        }
    }

    fn predict(
        &self,
        context: &StepContext,
        states: &[FilterState],
    ) -> Result<Vec<Prediction>, GraphTooLarge> {
        Ok(vec![symbolic::predict(context, &POINTS, &states[0])?])
    }

    fn update(
        &self,
        context: &StepContext,
        predictions: &[Prediction],
    ) -> Result<StepResult, GraphTooLarge> {
        symbolic::update(context, &POINTS, &predictions[0])
    }

    fn shared_gains<T: Scalar>(&self, kalman: GainRecursion<T>) -> Box<dyn SharedGains<T>> {
        // Sigma points pass through a linear equation exactly.
        Box::new(kalman)
    }
}
