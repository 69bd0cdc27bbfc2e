//! A matrix as a function of its variables: which it uses, their substitution, and its derivatives.

use std::collections::BTreeSet;

use super::expr::{Expr, Var, VarKind};
use super::limit::GraphTooLarge;
use super::matrix::Matrix;
use super::program::Program;
use super::series;

impl Matrix {
    pub fn uses(&self, kind: VarKind) -> bool {
        self.parts().any(|part| part.uses(kind))
    }

    /// Lists the indices of the variables of this kind that it depends on.
    pub fn variable_indices(&self, kind: VarKind) -> BTreeSet<usize> {
        let mut indices = BTreeSet::new();
        Program::new(self.parts()).evaluate(|var| {
            if var.kind == kind {
                indices.insert(var.index);
            }
            0.0
        });
        indices
    }

    pub fn uses_only(&self, kinds: &[VarKind]) -> bool {
        self.parts().all(|part| part.uses_only(kinds))
    }

    /// Replaces the variables for which `replacement` has an expression.
    pub fn substitute(&self, replacement: impl Fn(Var) -> Option<Expr>) -> Self {
        if self.uses_only(&[]) {
            return self.clone();
        }
        let program = Program::new(self.parts());
        self.with_parts(
            program
                .evaluate(|var| replacement(var).unwrap_or_else(|| Expr::var(var.kind, var.index))),
        )
    }

    /// Sets the variables of one kind to 0.
    pub fn without(&self, kind: VarKind) -> Self {
        if !self.uses(kind) {
            return self.clone();
        }
        self.substitute(|var| (var.kind == kind).then_some(Expr::ZERO))
    }

    /// Gives the variables of one kind another.
    pub fn renamed(&self, from: VarKind, to: VarKind) -> Self {
        if !self.uses(from) {
            return self.clone();
        }
        self.substitute(|var| (var.kind == from).then(|| Expr::var(to, var.index)))
    }

    /// Replaces the variables of one kind by the components of `column`.
    pub fn with(&self, kind: VarKind, column: &Matrix, complex: bool) -> Self {
        if !self.uses(kind) {
            return self.clone();
        }
        let components = column.components(complex);
        self.substitute(|var| (var.kind == kind).then(|| components[var.index].clone()))
    }

    /// Builds the Taylor coefficients 0 to `order` in t, when each variable moves by `rate(var) t`.
    pub fn taylor(
        &self,
        order: usize,
        rate: impl Fn(Var) -> Expr,
    ) -> Result<Vec<Matrix>, GraphTooLarge> {
        let series = series::expand(&Program::new(self.parts()), order, rate)?;
        let coefficient = |m| self.with_parts(series.iter().map(|part| part.coefficient(m)));
        Ok((0..=order).map(coefficient).collect())
    }

    /// Builds the derivative in t, when each variable moves by `rate(var) t`.
    pub fn derivative(&self, rate: impl Fn(Var) -> Expr) -> Result<Matrix, GraphTooLarge> {
        Ok(self.taylor(1, rate)?.swap_remove(1))
    }

    /// Tells whether both are the same formulas, term for term.
    pub fn is_same_as(&self, other: &Matrix) -> bool {
        let mut pairs = self.parts().zip(other.parts());
        if self.shape() != other.shape() || !pairs.all(|(a, b)| a.value() == b.value()) {
            return false;
        }
        // A program gives equal expressions one number.
        let both = self.parts().chain(other.parts());
        let program = Program::new(both.filter(|part| part.value().is_none()));
        let (first, second) = program.outputs.split_at(program.outputs.len() / 2);
        first == second
    }

    /// Tells whether the real and imaginary parts are affine in the variables of `kind`.
    pub fn is_affine_in(&self, kind: VarKind) -> bool {
        Program::new(self.parts()).is_affine_in(kind)
    }
}
