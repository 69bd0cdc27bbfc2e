//! The ways in which one run of a filter can fail.

use crate::formula::Expr;

/// The reason why a run has no estimate from some step on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureCause {
    /// The simulated state or measurement itself stopped being finite.
    TruthNotFinite,
    NotFinite,
    LostDefiniteness,
    /// Constraints taken at this run's estimate could not all be met.
    Contradiction,
    /// The H-infinity filter stopped existing.
    ThetaTooLarge,
    /// The simulated state has grown past any size that a model means.
    TruthDiverged,
    /// A covariance of the filter's model is none at this run's estimate or parameters.
    InvalidCovariance,
}

impl FailureCause {
    /// Returns the number that stands for it in a compiled step, where 0 means no failure.
    pub fn code(self) -> f64 {
        f64::from(self as u8 + 1)
    }

    /// Finds the cause of a code. A step that fails without one has lost its numbers.
    pub fn from_code(code: f64) -> Self {
        let coded = [
            Self::LostDefiniteness,
            Self::Contradiction,
            Self::ThetaTooLarge,
            Self::InvalidCovariance,
        ];
        coded
            .into_iter()
            .find(|cause| cause.code() == code)
            .unwrap_or(Self::NotFinite)
    }

    /// Builds the code of this cause where `holds`, and elsewhere keeps the `later` code.
    pub(super) fn before(self, later: &Expr, holds: &Expr) -> Expr {
        holds.choose(&Expr::Constant(self.code()), later)
    }

    /// Builds the code of this cause where `holds`, unless the `earlier` code already tells of one.
    pub(super) fn unless_earlier(self, earlier: &Expr, holds: &Expr) -> Expr {
        earlier.choose(
            earlier,
            &holds.choose(&Expr::Constant(self.code()), &Expr::ZERO),
        )
    }
}
