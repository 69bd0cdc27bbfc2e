//! Linear approximations of the process and the measurement equation.

use super::belief::Belief;
use super::context::{Phase, StepContext};
use crate::formula::{GraphTooLarge, Matrix};
use crate::model::{Enters, Equation};

/// An equation near a belief: `value + jacobian (x - estimate)`, plus an error.
pub struct Linearised {
    pub value: Matrix,
    pub jacobian: Matrix,
    /// A tangent ignores its error, and has no covariance for it.
    pub error_covariance: Option<Matrix>,
    /// A regression was taken over these states. A tangent has none.
    pub points: Vec<WeightedPoint>,
}

/// The states at which a step evaluates one equation.
pub struct Visits {
    pub centre: Matrix,
    pub sigma_points: Vec<Matrix>,
}

/// A sigma point, with its weight in a mean.
pub struct WeightedPoint {
    pub weight: f64,
    pub state: Matrix,
}

impl Linearised {
    /// Builds the first-order Taylor expansion at `state`.
    pub fn tangent(context: &StepContext, equation: &Equation, state: &Matrix) -> Self {
        Self {
            value: context.at(&equation.function.value, state),
            jacobian: context.at(&equation.jacobian.value, state),
            error_covariance: None,
            points: Vec::new(),
        }
    }

    /// Lists the states at which it was evaluated, about that centre.
    pub(super) fn visits(&self, centre: &Matrix) -> Visits {
        Visits {
            centre: centre.clone(),
            sigma_points: self
                .points
                .iter()
                .map(|point| point.state.clone())
                .collect(),
        }
    }

    /// Adds the error of the approximation to the equation's own noise.
    pub fn total_noise(&self, noise: Matrix) -> Matrix {
        match &self.error_covariance {
            Some(error) => noise.plus(error),
            None => noise,
        }
    }
}

/// A way to approximate a nonlinear `f` or `h`.
pub trait Linearisation {
    /// Approximates one of the model's equations near `belief`.
    fn linearise(
        &self,
        context: &StepContext,
        enters: Enters,
        belief: &Belief,
    ) -> Result<Linearised, GraphTooLarge>;
}

/// The extended Kalman filter takes the tangent at the estimate.
pub struct Tangent;

impl Linearisation for Tangent {
    fn linearise(
        &self,
        context: &StepContext,
        enters: Enters,
        belief: &Belief,
    ) -> Result<Linearised, GraphTooLarge> {
        let equation = context.model.equation(enters);
        Ok(Linearised::tangent(context, equation, &belief.estimate))
    }
}

/// Approximates an equation by `method` where that can differ from the tangent. A linear equation
/// is its own tangent, and a filter that is still starting has no covariance to spread points by.
pub(super) fn linearise(
    method: &dyn Linearisation,
    context: &StepContext,
    enters: Enters,
    belief: &Belief,
) -> Result<Linearised, GraphTooLarge> {
    let equation = context.model.equation(enters);
    if context.phase == Phase::Regular && !equation.is_linear() {
        method.linearise(context, enters, belief)
    } else {
        Ok(Linearised::tangent(context, equation, &belief.estimate))
    }
}
