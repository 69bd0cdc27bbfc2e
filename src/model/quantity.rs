//! A value of the scenario that remembers where it was written.

use nalgebra::{Complex, DMatrix};

use crate::diagnostic::{Diagnostic, Origin, Result};
use crate::formula::{GraphLimit, Ldl, Matrix, VarKind};
use crate::linalg::{self, NotCovariance, Scalar};

/// A matrix of expressions, with its name and place for messages.
#[derive(Clone)]
pub struct Quantity {
    pub value: Matrix,
    pub origin: Origin,
}

impl Quantity {
    /// Makes a quantity that the user did not write, and that no message will name.
    pub fn unnamed(value: Matrix) -> Self {
        Self {
            value,
            origin: Origin::default(),
        }
    }

    /// Makes a quantity that was derived from this one, and takes its name.
    pub fn with_value(&self, value: Matrix) -> Self {
        Self {
            value,
            origin: self.origin.clone(),
        }
    }

    /// Tells whether it is the same in every run.
    pub fn is_shared(&self) -> bool {
        self.value.uses_only(&[VarKind::Step])
    }

    pub fn varies_with_step(&self) -> bool {
        self.value.uses(VarKind::Step)
    }

    /// Finds a factor A with A A^H equal to this covariance. Columns that are always zero are
    /// left out, so that no noise is drawn for them.
    pub fn root(&self) -> Result<Matrix> {
        Ok(match self.value.numbers::<Complex<f64>>() {
            Some(numbers) => Matrix::from_numbers(&self.factor(&numbers, None)?),
            None => self.triangular_root()?.without_zero_columns(),
        })
    }

    /// Builds a square, lower triangular factor of this covariance, which may vary.
    pub(super) fn triangular_root(&self) -> Result<Matrix> {
        let covariance = self.value.semi_definite(GraphLimit::new());
        match covariance.and_then(|covariance| Ldl::new(&covariance, GraphLimit::new())) {
            Ok(factors) => Ok(factors.root()),
            Err(too_large) => Err(too_large.at(&self.origin)),
        }
    }

    /// Factorises this covariance's value at a step, or explains why it is no covariance.
    pub fn factor<T: Scalar>(&self, value: &DMatrix<T>, step: Option<usize>) -> Result<DMatrix<T>> {
        linalg::factor(value).map_err(|fault| self.explain(fault, step))
    }

    fn explain(&self, fault: NotCovariance, step: Option<usize>) -> Diagnostic {
        let when = step.map_or(String::new(), |step| format!(" at step {step}"));
        let error = |what: &str| {
            Diagnostic::at(
                self.origin.span,
                format!("the covariance {}{when} {what}", self.origin.name),
            )
        };
        match fault {
            NotCovariance::Infinite => {
                error("is not finite").help("look for an overflow or a division by zero")
            }
            NotCovariance::Asymmetric { row, column } if row == column => error(&format!(
                "is not Hermitian: entry ({0}, {0}) is not real",
                row + 1
            ))
            .help("a variance is a real number"),
            NotCovariance::Asymmetric { row, column } => error(&format!(
                "is not Hermitian (symmetric): entries ({0}, {1}) and ({1}, {0}) disagree",
                row + 1,
                column + 1
            ))
            .help("make each entry the conjugate of its mirror image"),
            NotCovariance::Indefinite => error("is not positive semi-definite").help(
                "no variance may be negative, and no covariance larger than the root of the \
                 product of its two variances",
            ),
        }
    }
}
