//! The unscented Kalman filter of Julier and Uhlmann, with the scaled transform.
//!
//! It is the Kalman filter on a regression of `f` and `h` over the estimate and 2n points that
//! stand `alpha sqrt(n + kappa)` standard deviations from it.

use crate::diagnostic::Diagnostic;
use crate::estimator::kind::{
    Ability, Capabilities, Carries, Estimator, Kernels, SharedOptions, TypeSettings,
};
use crate::estimator::numeric::{GainRecursion, SharedGains};
use crate::estimator::symbolic::{
    self, FilterState, Prediction, SigmaPoints, StepContext, StepResult,
};
use crate::formula::GraphTooLarge;
use crate::key::{Key, Rule};
use crate::linalg::Scalar;
use crate::model::FilterSpec;

const ALPHA: Key = Key::formula(
    "alpha",
    "Scales the spread of the sigma points; 1 by default",
);
const BETA: Key = Key::formula(
    "beta",
    "Weighs the central sigma point in the covariance; 2 by default",
);
const KAPPA: Key = Key::formula(
    "kappa",
    "Adds to the dimension in the spread of the sigma points; 0 by default",
);

/// The unscented filter, with the parameters of its transform.
#[derive(Clone)]
pub struct Unscented {
    points: SigmaPoints,
}

impl Estimator for Unscented {
    const NAME: &'static str = "unscented";
    const KEYS: &'static [Key] = &[ALPHA, BETA, KAPPA];
    const OPTIONS: SharedOptions = SharedOptions {
        own_model: true,
        state_constraint: true,
        fading: false,
        left: true,
        weighs_noise: true,
        gate: true,
    };

    fn read(filter: &mut FilterSpec, settings: &dyn TypeSettings) -> Result<Self, Diagnostic> {
        let n = filter.model.states();
        let alpha_rule = Rule {
            holds: &|alpha| (1e-4..=1e4).contains(&alpha),
            in_words: "from 0.0001 to 10000",
        };
        let kappa_rule = Rule {
            holds: &|kappa| kappa > -(n as f64),
            in_words: &format!("above minus the number of states, -{n}"),
        };
        let points = SigmaPoints {
            alpha: settings.number(ALPHA, Some(1.0), alpha_rule)?,
            beta: settings.number(BETA, Some(2.0), Rule::NOT_NEGATIVE)?,
            kappa: settings.number(KAPPA, Some(0.0), kappa_rule)?,
        };
        Ok(Self { points })
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities {
            shares_gains: Ability::Yes,
            smooths: Ability::Yes,
            kernels: Kernels::SigmaPoints(self.points),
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
        Ok(vec![symbolic::predict(context, &self.points, &states[0])?])
    }

    fn update(
        &self,
        context: &StepContext,
        predictions: &[Prediction],
    ) -> Result<StepResult, GraphTooLarge> {
        symbolic::update(context, &self.points, &predictions[0])
    }

    fn shared_gains<T: Scalar>(&self, kalman: GainRecursion<T>) -> Box<dyn SharedGains<T>> {
        // Sigma points pass through a linear equation exactly.
        Box::new(kalman)
    }
}
