//! What the scenario says of a filter, whatever its type.

use std::sync::Arc;

use super::constraint::{Constraint, LeftConstraint};

use super::matching::Matching;
use super::outliers::{Gate, Robust};
use super::quantity::Quantity;
use super::state_constraint::StateConstraint;
use super::state_space::Model;
use crate::diagnostic::{Origin, Span};
use crate::formula::{Matrix, VarKind};

/// What a filter knows before its first measurement.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    /// It knows `x0` and `P0`.
    Prior,
    /// It knows nothing, and its first measurement must determine the state.
    Fisher,
    /// It knows nothing, and waits until its measurements determine the state.
    Diffuse,
}

/// The model that a filter assumes, its start and its constraints.
#[derive(Clone)]
pub struct FilterSpec {
    pub name: String,
    /// Messages about the filter point to its name.
    pub span: Span,
    pub model: Arc<Model>,
    /// It is given the nominal model, which the other filters can only be measured against.
    pub is_yardstick: bool,
    pub start: Start,
    pub constraints: Vec<Constraint>,
    pub left_constraints: Vec<LeftConstraint>,
    /// The gain meets `left_constraints` with the least error in the weight that this inverts.
    pub inverse_weight: Matrix,
    pub state_constraint: Option<StateConstraint>,
    /// This factor multiplies F P F^H in the prediction.
    pub fading: f64,
    pub gate: Option<Gate>,
    pub robust: Option<Robust>,
    /// Each update linearises a nonlinear h so many times.
    pub linearisations: usize,
    /// This says where each of the truth's states stands among the filter's, if it has that state.
    pub of_truth: Matching,
}

impl FilterSpec {
    /// Returns the covariance of a soft equality on the states.
    pub fn equality_variance(&self) -> Option<&Quantity> {
        self.state_constraint.as_ref()?.variance.as_ref()
    }

    /// Makes a filter that has the truth's states, starts from its prior and has no constraints.
    pub fn new(name: &str, span: Span, model: Arc<Model>) -> Self {
        Self {
            name: name.to_owned(),
            span,
            is_yardstick: false,
            start: Start::Prior,
            constraints: Vec::new(),
            left_constraints: Vec::new(),
            inverse_weight: Matrix::identity(model.states()),
            state_constraint: None,
            fading: 1.0,
            gate: None,
            robust: None,
            linearisations: 1,
            of_truth: Matching::new(&model.state_space, &model.state_space),
            model,
        }
    }

    pub fn origin(&self) -> Origin {
        Origin {
            name: format!("filter `{}`", self.name),
            span: self.span,
        }
    }

    pub fn set_start(&mut self, start: Start) {
        self.start = start;
        if start == Start::Diffuse {
            // The result ignores P0, but a large one would cost digits.
            let n = self.model.states();
            Arc::make_mut(&mut self.model).initial_covariance.value = Matrix::zeros(n, n);
        }
    }

    /// Lists the constraints that the innovation switches on and off.
    pub fn triggered_constraints(&self) -> impl Iterator<Item = &Constraint> {
        let constraints = self.constraints.iter();
        constraints.filter(|constraint| constraint.is_triggered())
    }

    /// Lists the values of its constraints with a `left`, and of its state constraint.
    pub fn further_quantities(&self) -> impl Iterator<Item = &Quantity> {
        let of_left = self
            .left_constraints
            .iter()
            .flat_map(LeftConstraint::quantities);
        of_left.chain(
            self.state_constraint
                .iter()
                .flat_map(StateConstraint::quantities),
        )
    }

    /// Tells whether its model or a constraint depends on such variables.
    pub fn uses(&self, kind: VarKind) -> bool {
        let mut quantities = self.model.quantities();
        quantities.any(|quantity| quantity.value.uses(kind)) || self.constraints_use(kind)
    }

    /// Tells whether a constraint of any kind depends on such variables.
    pub fn constraints_use(&self, kind: VarKind) -> bool {
        self.constraints
            .iter()
            .any(|constraint| constraint.uses(kind))
            || self
                .further_quantities()
                .any(|quantity| quantity.value.uses(kind))
    }

    /// Tells whether a constraint needs the nominal mean trajectory.
    pub fn uses_mean(&self) -> bool {
        self.constraints_use(VarKind::Mean) || self.constraints_use(VarKind::PreviousMean)
    }
}
