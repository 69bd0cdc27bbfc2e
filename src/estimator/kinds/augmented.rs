//! The augmented-state filter: the Kalman filter on the state and the errors of some parameters.
//!
//! ```text
//! [x; e]' = [f(x, p + e); e] + [w; 0]      y = h(x, p + e) + v
//! ```

use crate::diagnostic::Diagnostic;
use crate::estimator::augment::{Augmentation, PARAMETERS};
use crate::estimator::kind::{
    Ability, Capabilities, Carries, Estimator, Kernels, SharedOptions, TypeSettings,
};
use crate::estimator::numeric::{GainRecursion, SharedGains};
use crate::estimator::symbolic::{self, FilterState, Prediction, StepContext, StepResult, Tangent};
use crate::formula::GraphTooLarge;
use crate::key::Key;
use crate::linalg::Scalar;
use crate::model::FilterSpec;

/// The augmented-state filter, with the model that it runs on.
#[derive(Clone)]
pub struct Augmented {
    augmentation: Augmentation,
}

impl Estimator for Augmented {
    const NAME: &'static str = "augmented";
    const KEYS: &'static [Key] = &[PARAMETERS];
    const OPTIONS: SharedOptions = SharedOptions {
        own_model: true,
        state_constraint: false,
        fading: false,
        left: false,
        weighs_noise: true,
        gate: true,
    };

    fn read(filter: &mut FilterSpec, settings: &dyn TypeSettings) -> Result<Self, Diagnostic> {
        let parameters = settings.uncertain_parameters(PARAMETERS)?;
        Ok(Self {
            augmentation: Augmentation::new(filter, parameters)?,
        })
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities {
            shares_gains: shares_gains(&self.augmentation),
            smooths: Ability::Yes,
            kernels: Kernels::Tangent,
            has_likelihood: true,
            has_steady_state: false,
            carries: Carries::Parameters(&self.augmentation),
        }
    }

    fn predict(
        &self,
        context: &StepContext,
        states: &[FilterState],
    ) -> Result<Vec<Prediction>, GraphTooLarge> {
        Ok(vec![symbolic::predict(context, &Tangent, &states[0])?])
    }

    fn update(
        &self,
        context: &StepContext,
        predictions: &[Prediction],
    ) -> Result<StepResult, GraphTooLarge> {
        symbolic::update(context, &Tangent, &predictions[0])
    }

    fn shared_gains<T: Scalar>(&self, kalman: GainRecursion<T>) -> Box<dyn SharedGains<T>> {
        Box::new(kalman)
    }
}

/// Shared gains work in the scenario's own field, so they cannot serve a real form of a complex one.
pub(super) fn shares_gains(augmentation: &Augmentation) -> Ability {
    if augmentation.splits_complex {
        Ability::No("it works on real and imaginary parts apart")
    } else {
        Ability::Yes
    }
}
