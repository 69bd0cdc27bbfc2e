//! All that one step of a filter is given, beside what the filter carries.

use std::sync::Arc;

use crate::formula::{Expr, GraphLimit, GraphTooLarge, Matrix, VarKind};
use crate::model::{Constraint, FilterSpec, Model};

/// A filter without a prior takes other steps at first than later.
#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    FisherStart,
    /// Some directions of the state may still be unknown.
    Diffuse,
    Regular,
}

/// The surroundings of one step.
#[derive(Clone)]
pub struct StepContext<'a> {
    pub filter: &'a FilterSpec,
    /// This is the filter's model, without the outputs that are absent.
    pub model: Arc<Model>,
    /// These are the filter's constraints, with fixed Taylor columns made orthonormal.
    pub constraints: &'a [Constraint],
    pub complex: bool,
    pub measurement: &'a Matrix,
    /// This column has 1 for each axis of the outputs that the step has, unless it has all.
    pub present: Option<&'a Matrix>,
    /// The nominal means are in real form, and empty unless a constraint needs them.
    pub mean: &'a Matrix,
    pub previous_mean: &'a Matrix,
    pub phase: Phase,
    /// Where this is not zero, a diffuse start is made at this step.
    pub starts_afresh: Expr,
    /// For a smoother, the previous state is estimated along with the new one.
    pub estimates_previous: bool,
    /// Each output is scored by itself too, for a gate.
    pub scores_outputs: bool,
    /// The likelihood is that of what the hard constraints leave of the innovation.
    pub scores_free_part: bool,
    pub limit: GraphLimit,
}

impl<'a> StepContext<'a> {
    /// Makes the surroundings of one mode of an IMM, which has no hard constraints.
    pub fn of_mode(&self, mode: &'a FilterSpec) -> Self {
        Self {
            filter: mode,
            model: mode.model.with_present(self.present),
            constraints: &mode.constraints,
            ..self.clone()
        }
    }

    /// Evaluates formulas of the state at `state`.
    pub fn at(&self, formulas: &Matrix, state: &Matrix) -> Matrix {
        formulas.with(VarKind::State, state, self.complex)
    }

    /// Evaluates a covariance of both noises, which may depend on the states on both sides of a step.
    pub fn across_step(&self, formulas: &Matrix, previous: &Matrix, predicted: &Matrix) -> Matrix {
        (self.at(formulas, predicted)).with(VarKind::PreviousState, previous, self.complex)
    }

    /// Evaluates Q or R at `state`. One that is singular stays semi-definite despite round-off.
    pub fn noise_at(&self, covariance: &Matrix, state: &Matrix) -> Result<Matrix, GraphTooLarge> {
        if !covariance.uses(VarKind::State) {
            return Ok(covariance.clone());
        }
        self.at(covariance, state).semi_definite(self.limit)
    }
}
