//! A filter of the scenario, and what can be done with it.

use nalgebra::DMatrix;

use super::kind::{Ability, Carries, Kernels};
use super::kinds::FilterKind;
use super::kinds::h_infinity::HInfinity;
use super::numeric::{GainRecursion, SharedGains, SmoothingRecursion};
use super::symbolic::SigmaPoints;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::{Expr, Matrix, VarKind};
use crate::linalg::{Scalar, real_parts};
use crate::model::{FilterSpec, Model, Start};

/// From so many real states on, matrix kernels are quicker than the graph.
const LEAST_STATES_FOR_KERNELS: usize = 32;

/// A filter is a specification and a type.
#[derive(Clone)]
pub struct Filter {
    pub spec: FilterSpec,
    pub kind: FilterKind,
}

/// The way in which a filter's runs are computed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Engine {
    SharedGains,
    /// Each run has its own gains, for this reason.
    Lanes(&'static str),
    /// So it is here, and the model is so large that each run takes its step on matrix kernels.
    Kernels(&'static str),
}

impl Filter {
    pub fn name(&self) -> &str {
        &self.spec.name
    }

    pub fn carries(&self) -> Carries<'_> {
        self.kind.capabilities().carries
    }

    /// Tells whether a step corrects it by one L times the innovation. An IMM has an L for each
    /// mode, and a filter that splits complex values has one for their parts.
    pub fn has_one_gain(&self) -> bool {
        match self.carries() {
            Carries::Belief | Carries::Bank { .. } => true,
            Carries::Modes(_) => false,
            Carries::Parameters(augmentation) => !augmentation.splits_complex,
        }
    }

    /// Returns the specification that its steps run on, which may hold parameters as states.
    pub fn working_spec(&self) -> &FilterSpec {
        match self.carries() {
            Carries::Belief | Carries::Bank { .. } | Carries::Modes(_) => &self.spec,
            Carries::Parameters(augmentation) => &augmentation.filter,
        }
    }

    /// Counts the axes of the working model that stand for the filter's own.
    pub(super) fn own_states(&self) -> usize {
        match self.carries() {
            Carries::Belief | Carries::Bank { .. } | Carries::Modes(_) => self.spec.model.states(),
            Carries::Parameters(augmentation) => augmentation.own_states,
        }
    }

    /// Counts the estimates that it carries.
    pub fn estimates(&self) -> usize {
        match self.carries() {
            Carries::Belief | Carries::Parameters(_) => 1,
            Carries::Bank { members } => members,
            Carries::Modes(modes) => modes.len(),
        }
    }

    /// Returns the specification on which the estimate of that index runs.
    pub(super) fn spec_of_estimate(&self, index: usize) -> &FilterSpec {
        match self.carries() {
            Carries::Modes(modes) => &modes[index].filter.spec,
            Carries::Belief | Carries::Bank { .. } | Carries::Parameters(_) => self.working_spec(),
        }
    }

    /// Lists the specifications that the user wrote for it: its own, or those of its modes.
    pub fn written_specs(&self) -> Vec<&FilterSpec> {
        match self.carries() {
            Carries::Modes(modes) => modes.iter().map(|mode| &mode.filter.spec).collect(),
            Carries::Belief | Carries::Bank { .. } | Carries::Parameters(_) => vec![&self.spec],
        }
    }

    /// Builds the indicators of its parameters, if it has any, from the estimate of its working model
    /// and the variance of each axis.
    pub fn parameter_indicators(
        &self,
        estimate: &Matrix,
        variance: &dyn Fn(usize) -> Expr,
    ) -> Vec<Expr> {
        match self.carries() {
            Carries::Parameters(augmentation) => augmentation.indicators(estimate, variance),
            Carries::Belief | Carries::Bank { .. } | Carries::Modes(_) => Vec::new(),
        }
    }

    /// Returns its theta, if it is an H-infinity filter.
    pub fn h_infinity(&self) -> Option<HInfinity> {
        if let FilterKind::HInfinity(kind) = self.kind {
            Some(kind)
        } else {
            None
        }
    }

    /// Makes the H-infinity filter with the same specification and that theta.
    pub fn with_theta(&self, theta: f64) -> Self {
        let kind = FilterKind::HInfinity(HInfinity {
            theta,
            span: self.spec.span,
        });
        Self {
            spec: self.spec.clone(),
            kind,
        }
    }

    /// Refuses a filter that is the best one for no model, which the backward pass needs it to be.
    pub fn require_smoother(&self) -> Result<()> {
        let reason = if self.spec.state_constraint.is_some() {
            "a state constraint moves its estimate outside the update"
        } else if !self.spec.left_constraints.is_empty() {
            "a constraint with `left` makes its gain the best one for no model"
        } else {
            match self.kind.capabilities().smooths {
                Ability::Yes => return Ok(()),
                Ability::No(reason) => reason,
            }
        };
        let message = format!("filter `{}` cannot be smoothed: {reason}", self.name());
        Err(Diagnostic::at(self.spec.span, message)
            .help("choose the other filters with `--only`, or leave out `--smooth`"))
    }

    /// Chooses shared gains, unless something makes the gains differ between runs.
    pub fn engine(&self, nominal: &Model) -> Engine {
        let spec = &self.spec;
        let working = &self.working_spec().model;
        let model_uses = |kind| {
            let mut quantities = working.coefficients().chain([&working.initial_mean]);
            quantities.any(|quantity| quantity.value.uses(kind))
        };
        let state_constraint = spec.state_constraint.as_ref();
        let mean_is_drawn = nominal.process.function.value.uses(VarKind::Draw)
            || nominal.initial_mean.value.uses(VarKind::Draw);
        let gains_use_inputs = || {
            let equations = [&working.process, &working.measurement];
            let covariances = [&working.process_noise, &working.measurement_noise];
            let in_gains = equations.map(|equation| &equation.jacobian).into_iter();
            (in_gains.chain(covariances).chain(&working.cross_noise))
                .any(|quantity| quantity.value.uses(VarKind::Input))
                || (equations.iter()).any(|equation| working.offset_in_inputs(equation).is_none())
        };
        let reason = if spec.model.has_rotations() || nominal.has_rotations() {
            "the model has a rotation"
        } else if !spec.model.is_linear() {
            "the model is nonlinear"
        } else if !working.is_linear() {
            "the model is nonlinear in its states and parameters together"
        } else if let Ability::No(reason) = self.kind.capabilities().shares_gains {
            reason
        } else if model_uses(VarKind::State) || model_uses(VarKind::PreviousState) {
            "a covariance depends on the state"
        } else if spec.constraints_use(VarKind::Input) {
            "a constraint depends on a measured input"
        } else if model_uses(VarKind::Input) && gains_use_inputs() {
            "the model is nonlinear in its states and inputs together"
        } else if spec.model.has_angles() {
            "angles wrap"
        } else if state_constraint.is_some_and(|constraint| !constraint.is_linear()) {
            "the state constraint is nonlinear"
        } else if state_constraint.is_some_and(|constraint| constraint.inequalities.is_some()) {
            "it has inequalities"
        } else if spec.constraints_use(VarKind::Nis) || spec.constraints_use(VarKind::Glr) {
            "a constraint is triggered by the data"
        } else if spec.gate.is_some() {
            "it has a gate"
        } else if spec.robust.is_some() {
            "the data weigh its outputs"
        } else if spec.constraints_use(VarKind::State)
            || spec.constraints_use(VarKind::PreviousState)
        {
            "a constraint is taken at the estimate"
        } else if model_uses(VarKind::Draw)
            || spec.constraints_use(VarKind::Draw)
            || spec.uses_mean() && mean_is_drawn
        {
            "a parameter is drawn for each run"
        } else {
            return Engine::SharedGains;
        };
        self.with_own_gains(reason)
    }

    /// Chooses the engine for runs that each have their own gains, for that reason.
    pub fn with_own_gains(&self, reason: &'static str) -> Engine {
        if self.uses_kernels() {
            Engine::Kernels(reason)
        } else {
            Engine::Lanes(reason)
        }
    }

    /// Tells whether its runs take their steps on matrix kernels, where they share no gains and are
    /// not smoothed. On a large model they do, unless it needs what only the graph has.
    pub fn uses_kernels(&self) -> bool {
        self.is_large() && self.needs_graph().is_none()
    }

    pub(super) fn is_large(&self) -> bool {
        let model = &self.working_spec().model;
        model.states() * real_parts(model.complex) >= LEAST_STATES_FOR_KERNELS
    }

    /// Names what it has that matrix kernels do not serve.
    pub(super) fn needs_graph(&self) -> Option<&'static str> {
        let spec = self.working_spec();
        if matches!(self.kind.capabilities().kernels, Kernels::None) {
            Some("this `type`")
        } else if spec.model.complex != self.spec.model.complex {
            Some("`augmented` in a complex model")
        } else if spec.start != Start::Prior {
            Some("this `init`")
        } else if spec.model.cross_noise.is_some() {
            Some("`M`, or a noise or an input in both equations")
        } else if !spec.left_constraints.is_empty() {
            Some("a constraint with `left`")
        } else if spec.state_constraint.is_some() {
            Some("a state constraint")
        } else if spec.constraints.iter().any(|constraint| constraint.is_soft) {
            Some("a constraint with a `variance`")
        } else if spec.constraints_use(VarKind::Glr) {
            Some("`glr`")
        } else if spec.gate.is_some() || spec.robust.is_some() {
            Some("`gate` and `robust`")
        } else if spec.linearisations > 1 {
            Some("`iterations`")
        } else {
            spec.uses_mean()
                .then_some("a constraint at the nominal mean")
        }
    }

    pub(super) fn sigma_points(&self) -> Option<SigmaPoints> {
        match self.kind.capabilities().kernels {
            Kernels::SigmaPoints(points) => Some(points),
            Kernels::Tangent | Kernels::None => None,
        }
    }

    /// Starts its shared gains. `prior` is the initial covariance of its working model.
    pub fn shared_gains<T: Scalar>(&self, prior: &DMatrix<T>) -> Box<dyn SharedGains<T>> {
        self.kind.shared_gains(self.started_recursion(prior))
    }

    /// Starts its shared gains with its smoother's. A filter that has one is the Kalman filter of its
    /// working model.
    pub fn smoothing_gains<T: Scalar>(&self, prior: &DMatrix<T>) -> Box<dyn SharedGains<T>> {
        Box::new(SmoothingRecursion::new(self.started_recursion(prior)))
    }

    fn started_recursion<T: Scalar>(&self, prior: &DMatrix<T>) -> GainRecursion<T> {
        let start = self.working_spec().start;
        let mut kalman = self.kalman_recursion((start != Start::Fisher).then_some(prior));
        if start == Start::Diffuse {
            kalman.forget(self.own_states());
        }
        kalman
    }

    /// Starts the recursion of the Kalman filter that has its fading and its weight.
    pub fn kalman_recursion<T: Scalar>(&self, prior: Option<&DMatrix<T>>) -> GainRecursion<T> {
        let spec = self.working_spec();
        let inverse_weight = spec.inverse_weight.numbers().expect("a weight is fixed");
        GainRecursion::new(prior, spec.fading, &inverse_weight, &spec.model.units)
    }
}
