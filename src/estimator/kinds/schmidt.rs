//! Schmidt's consider filter: the augmented-state filter, with zeros in the parameters' rows of the
//! gain.
//!
//! The other rows of the gain, and of the covariance, are those of the filter that estimates them.

use super::augmented::shares_gains;
use nalgebra::DMatrix;

use crate::diagnostic::Diagnostic;
use crate::estimator::augment::{Augmentation, PARAMETERS};
use crate::estimator::kind::{
    Ability, Capabilities, Carries, Estimator, Kernels, SharedOptions, TypeSettings,
};
use crate::estimator::numeric::{Breakdown, GainRecursion, GainStep, SharedGains, StepMatrices};
use crate::estimator::symbolic::{self, FilterState, Prediction, StepContext, StepResult, Tangent};
use crate::formula::{GraphTooLarge, Matrix};
use crate::key::Key;
use crate::linalg::Scalar;
use crate::model::FilterSpec;

/// The consider filter, with the model that it runs on.
#[derive(Clone)]
pub struct Schmidt {
    augmentation: Augmentation,
}

impl Estimator for Schmidt {
    const NAME: &'static str = "schmidt";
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
        // The errors are never estimated, so only the derivative at 0 counts, and a linear model
        // stays linear.
        let parameters = settings.uncertain_parameters(PARAMETERS)?;
        Ok(Self {
            augmentation: Augmentation::new(filter, parameters.to_first_order()?)?,
        })
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities {
            shares_gains: shares_gains(&self.augmentation),
            smooths: Ability::No("its gain is not the best one for its model"),
            kernels: Kernels::None,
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
        let mut result = symbolic::update(context, &Tangent, &predictions[0])?;
        let model = &context.model;
        let parameters = self.augmentation.own_states..model.states();
        let next = &mut result.next[0].belief;
        let entries = model.state_space.entries();
        for i in entries - parameters.len()..entries {
            next.estimate[(i, 0)] = model.initial_mean.value[(i, 0)].clone();
        }
        // The parameters get back the variance that the update has taken from them.
        let axes = Vec::from_iter(parameters.clone());
        let predicted = predictions[0].state.belief.covariance.of_states(&axes);
        let taken = predicted
            .matrix()
            .minus(&next.covariance.of_states(&axes).matrix());
        let places = Matrix::identity(model.states()).block(0..model.states(), parameters);
        next.covariance = (next.covariance).plus_mapped(&places, &taken);
        Ok(result)
    }

    fn shared_gains<T: Scalar>(&self, kalman: GainRecursion<T>) -> Box<dyn SharedGains<T>> {
        Box::new(Gains {
            own_states: self.augmentation.own_states,
            kalman,
        })
    }
}

/// The Kalman filter's recursion, with what it learns of the parameters undone after each step.
struct Gains<T> {
    own_states: usize,
    kalman: GainRecursion<T>,
}

impl<T: Scalar> SharedGains<T> for Gains<T> {
    fn step(&mut self, matrices: &StepMatrices<T>) -> Result<GainStep<T>, Breakdown> {
        let before = self.kalman.covariance();
        // The parameters' rows of F are those of the identity.
        let predicted =
            before.expect("an augmented filter has no Fisher start") + &*matrices.process_noise;
        let mut step = self.kalman.step(matrices)?;
        let first = self.own_states;
        step.gain.rows_range_mut(first..).fill(T::zero());
        step.reported_covariance
            .view_range_mut(first.., first..)
            .copy_from(&predicted.view_range(first.., first..));
        self.kalman.restart(&step.reported_covariance);
        Ok(step)
    }

    fn memory(&self) -> Option<&DMatrix<T>> {
        self.kalman.memory()
    }
}
