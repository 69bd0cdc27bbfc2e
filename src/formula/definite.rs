//! Tells a matrix of expressions that is no covariance from a singular one with round-off.
//!
//! `L D L^H` cannot choose its pivots, so on a singular matrix its round-off has no bound. With a
//! small ridge on the diagonal the matrix is positive definite, and the factorisation is stable.

use super::expr::Expr;
use super::ldl::Ldl;
use super::limit::{GraphLimit, GraphTooLarge};
use super::matrix::Matrix;
use super::operation::{Binary, Number, Unary};
use super::program::Program;
use super::table::Table;
use super::term::Term;
use crate::linalg::tolerance::COVARIANCE_ROUNDING;

impl Matrix {
    /// Builds the condition that this is not Hermitian and semi-definite, beyond round-off.
    pub fn is_no_covariance(&self, limit: GraphLimit) -> Result<Expr, GraphTooLarge> {
        let ridged = self.with_ridge();
        let mut is_wrong = Ldl::new(&ridged, limit)?.is_indefinite;
        for j in 0..self.rows() {
            limit.check()?;
            for i in j + 1..self.rows() {
                let (lower, upper) = (&self[(i, j)], &self[(j, i)]);
                if lower.is_zero() && upper.is_zero() {
                    continue;
                }
                let variances = &ridged[(i, i)].re * &ridged[(j, j)].re;
                let asymmetry = (lower - upper.conj()).norm_squared();
                // The factorisation passes over a variance of 0, whatever its covariances are.
                is_wrong = is_wrong
                    + variances.less(&lower.norm_squared())
                    + (variances * COVARIANCE_ROUNDING).less(&asymmetry);
            }
        }
        Ok(is_wrong)
    }

    /// Builds the same covariance, with the ridge wherever round-off makes it seem indefinite.
    pub fn semi_definite(&self, limit: GraphLimit) -> Result<Matrix, GraphTooLarge> {
        let seems_indefinite = Ldl::new(self, limit)?.is_indefinite;
        Ok(Matrix::select(&seems_indefinite, &self.with_ridge(), self))
    }

    /// Adds to each variance more than the round-off of its terms, as in `1 - cos(x)^2`.
    fn with_ridge(&self) -> Matrix {
        let variances = (0..self.rows()).map(|i| &self[(i, i)].re);
        let sums =
            Program::new(variances).evaluate(|var| Sum::of_one(Expr::var(var.kind, var.index)));
        let ridge: Vec<Term> = (sums.iter())
            .map(|sum| (&sum.terms * COVARIANCE_ROUNDING).into())
            .collect();
        self.plus(&Matrix::diagonal(&ridge))
    }
}

/// A value, with the sum of the magnitudes of its terms.
#[derive(Clone)]
struct Sum {
    value: Expr,
    terms: Expr,
}

impl Sum {
    fn of_one(value: Expr) -> Self {
        Self {
            terms: value.apply(Unary::Abs),
            value,
        }
    }
}

impl Number for Sum {
    fn constant(value: f64) -> Self {
        Self::of_one(Expr::Constant(value))
    }

    fn unary(operation: Unary, a: &Self) -> Self {
        let value = a.value.apply(operation);
        match operation {
            Unary::Neg | Unary::Abs => Self {
                value,
                terms: a.terms.clone(),
            },
            _ => Self::of_one(value),
        }
    }

    fn binary(operation: Binary, a: &Self, b: &Self) -> Self {
        let value = Expr::binary(operation, &a.value, &b.value);
        let terms = match operation {
            Binary::Add | Binary::Sub => &a.terms + &b.terms,
            // Each factor passes on its own round-off, times the other's value.
            Binary::Mul => {
                &a.terms * b.value.apply(Unary::Abs) + &b.terms * a.value.apply(Unary::Abs)
            }
            Binary::Div => &a.terms / b.value.apply(Unary::Abs),
            _ => return Self::of_one(value),
        };
        Self { value, terms }
    }

    fn select(condition: &Self, yes: &Self, no: &Self) -> Self {
        Self {
            value: condition.value.choose(&yes.value, &no.value),
            terms: condition.value.choose(&yes.terms, &no.terms),
        }
    }

    fn look_up(table: &Table, key: &Self) -> Self {
        Self::of_one(Expr::look_up(table, &key.value))
    }
}
