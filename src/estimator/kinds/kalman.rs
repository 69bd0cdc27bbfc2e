//! The Kalman filter. On a nonlinear model it is the EKF, and with constraints the LCKF or LCEKF.
//!
//! ```text
//! prediction   x' = f(x)                 P' = fading F P F^H + Q
//! gain         L minimises trace(P) subject to L Delta = T
//! update       x = x' + L (y - h(x'))    P = (I - L H) P' (I - L H)^H + L R L^H
//! ```

use crate::diagnostic::Diagnostic;
use crate::estimator::kind::{
    Ability, Capabilities, Carries, Estimator, Kernels, SharedOptions, TypeSettings,
};
use crate::estimator::numeric::{GainRecursion, SharedGains};
use crate::estimator::symbolic::{self, FilterState, Prediction, StepContext, StepResult, Tangent};
use crate::formula::GraphTooLarge;
use crate::key::Key;
use crate::limits;
use crate::linalg::Scalar;
use crate::model::FilterSpec;

const ITERATIONS: Key = Key::formula(
    "iterations",
    "The number of linearisations of h at each step, for the iterated EKF",
);

/// The Kalman filter, all of whose settings are in its specification.
#[derive(Clone)]
pub struct Kalman;

impl Estimator for Kalman {
    const NAME: &'static str = "kalman";
    const KEYS: &'static [Key] = &[ITERATIONS];
    const OPTIONS: SharedOptions = SharedOptions {
        own_model: true,
        state_constraint: true,
        fading: true,
        left: true,
        weighs_noise: true,
        gate: true,
    };

    fn read(filter: &mut FilterSpec, settings: &dyn TypeSettings) -> Result<Self, Diagnostic> {
        if settings.has(ITERATIONS) {
            filter.linearisations = settings.whole(ITERATIONS, 1, limits::ITERATIONS)? as usize;
        }
        Ok(Self)
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities {
            shares_gains: Ability::Yes,
            smooths: Ability::Yes,
            kernels: Kernels::Tangent,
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
