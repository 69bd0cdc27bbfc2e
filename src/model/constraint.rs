//! Constraints on the gain, as formulas.

use super::quantity::Quantity;
use crate::diagnostic::Origin;
use crate::formula::{Expr, Matrix, VarKind};

/// One entry of a filter's `constraints`: some columns of `L Delta = T`.
#[derive(Clone)]
pub struct Constraint {
    pub origin: Origin,
    /// The constraint holds at the steps where this is not zero.
    pub when: Expr,
    pub blocks: Vec<Block>,
    /// It has this place in the filter's list, counted from 1.
    pub number: usize,
    /// Each of its columns counts as white noise of unit variance, and need not be met.
    pub is_soft: bool,
    /// It guards against the truth's disturbance of this name.
    pub disturbance: Option<String>,
}

/// Columns whose rank is decided together: a typed basis, or one derivative.
#[derive(Clone)]
pub struct Block {
    /// This is the order of the derivative, and 0 for a typed basis.
    pub order: usize,
    pub delta: Matrix,
    pub target: Matrix,
    /// Delta is H times the target for an unknown input, and follows H when that is linearised.
    pub is_unknown_input: bool,
}

/// The constraint `left L delta = target`, which holds where `when` is not zero.
#[derive(Clone)]
pub struct LeftConstraint {
    pub when: Quantity,
    pub left: Quantity,
    pub delta: Quantity,
    pub target: Quantity,
}

impl Constraint {
    /// Makes a hard constraint that is in no list.
    pub fn new(origin: Origin, when: Expr, blocks: Vec<Block>) -> Self {
        Self {
            origin,
            when,
            blocks,
            number: 0,
            is_soft: false,
            disturbance: None,
        }
    }

    /// Tells whether the innovation switches it on and off.
    pub fn is_triggered(&self) -> bool {
        self.when.uses(VarKind::Nis) || self.competes()
    }

    /// Tells whether the evidence for a fault in its own directions does.
    pub fn competes(&self) -> bool {
        self.when.uses(VarKind::Glr)
    }

    pub fn uses(&self, kind: VarKind) -> bool {
        self.when.uses(kind)
            || self
                .blocks
                .iter()
                .any(|block| block.delta.uses(kind) || block.target.uses(kind))
    }

    /// Tells whether its columns are the same in every run and at every step.
    pub fn has_fixed_columns(&self) -> bool {
        let is_fixed = |matrix: &Matrix| matrix.uses_only(&[VarKind::Offset]);
        self.blocks
            .iter()
            .all(|block| is_fixed(&block.delta) && is_fixed(&block.target))
    }

    /// Returns the order of its highest derivative.
    pub fn order(&self) -> usize {
        self.blocks
            .iter()
            .map(|block| block.order)
            .max()
            .unwrap_or(0)
    }
}

impl Block {
    /// Sets Delta over T.
    pub fn stacked(&self) -> Matrix {
        Matrix::stacked(self.delta.columns(), [&self.delta, &self.target])
    }
}

impl LeftConstraint {
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        [&self.when, &self.left, &self.delta, &self.target].into_iter()
    }
}
