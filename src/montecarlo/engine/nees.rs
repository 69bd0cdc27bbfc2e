//! One group's error as lanes: its NEES, and the round-off in it. docs/precision.md says how a
//! singular covariance counts.

use crate::estimator::symbolic::Covariance;
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Ldl, Term};
use crate::linalg::tolerance::{
    LDL_PIVOT, RESOLVED_DEVIATION, UNBOUNDED_NEES, UNCLAIMED_OF_DEVIATION, UNCLAIMED_OF_UNIT,
    UNCLAIMED_OF_VALUE,
};

/// The error of one group of states, and the covariance that the filter reports for it.
pub struct GroupError {
    pub error: Vec<Term>,
    pub covariance: Covariance,
    pub sizes: Vec<StateSize>,
}

/// The round-off in a state's error is a share of these.
#[derive(Clone)]
pub struct StateSize {
    pub squared_value: Expr,
    pub squared_unit: Expr,
}

/// The NEES is `whitened_error / rank`.
pub struct Nees {
    pub whitened_error: Expr,
    pub rank: Expr,
}

impl GroupError {
    /// Builds the squared state, whose round-off the error has. Beside states with a variance, one
    /// without is left out: however large it is, it is copied and not estimated.
    pub fn squared_state(&self, is_regular: bool) -> Expr {
        let of_all: Expr = self
            .sizes
            .iter()
            .map(|size| size.squared_value.clone())
            .sum();
        if is_regular {
            return of_all;
        }
        let (mut reported_mse, mut of_uncertain) = (Expr::ZERO, Expr::ZERO);
        for (i, size) in self.sizes.iter().enumerate() {
            let variance = self.covariance.variance(i);
            of_uncertain = of_uncertain + variance.choose(&size.squared_value, &Expr::ZERO);
            reported_mse = reported_mse + variance;
        }
        reported_mse.choose(&of_uncertain, &of_all)
    }

    /// Builds the condition that [`Self::regular_nees`] may measure round-off.
    pub fn is_unresolved(&self, limit: GraphLimit) -> Result<Expr, GraphTooLarge> {
        let factors = self.covariance.watched_ldl(limit)?;
        let mut size_in_deviations = Expr::ZERO;
        for (pivot, size) in factors.pivots.iter().zip(&self.sizes) {
            size_in_deviations = size_in_deviations
                + &size.squared_value * &pivot.reciprocal
                + &pivot.reciprocal * &size.squared_unit;
        }
        Ok(Expr::Constant(RESOLVED_DEVIATION.powi(-2)).less(&size_in_deviations))
    }

    /// Builds the NEES for a covariance of full rank.
    pub fn regular_nees(&self, limit: GraphLimit) -> Result<Nees, GraphTooLarge> {
        let factors = self.covariance.watched_ldl(limit)?;
        Ok(Nees {
            whitened_error: whitened(&factors, &factors.decorrelate(&self.error)),
            rank: Expr::Constant(self.error.len() as f64),
        })
    }

    /// Builds the NEES over the directions in which a variance is claimed. An error beyond
    /// round-off in any other direction makes it unbounded.
    pub fn nees(&self, limit: GraphLimit) -> Result<Nees, GraphTooLarge> {
        let mut floors = Vec::new();
        for (i, size) in self.sizes.iter().enumerate() {
            let squared_size = &size.squared_value + &size.squared_unit;
            floors.push(
                squared_size * RESOLVED_DEVIATION.powi(2) + self.covariance.variance(i) * LDL_PIVOT,
            );
        }
        let factors = self.covariance.ldl_with_floors(&floors, limit)?;
        let decorrelated = factors.decorrelate(&self.error);

        let lower = factors.unit_lower();
        let mut round_offs: Vec<Expr> = Vec::new();
        let mut is_unclaimed = Expr::ZERO;
        for (i, size) in self.sizes.iter().enumerate() {
            let mut round_off = &size.squared_value * UNCLAIMED_OF_VALUE.powi(2)
                + self.covariance.variance(i) * UNCLAIMED_OF_DEVIATION.powi(2)
                + &size.squared_unit * UNCLAIMED_OF_UNIT.powi(2);
            // Decorrelating an error passes on the round-off of the earlier ones.
            for (factor, earlier) in lower.row(i).zip(&round_offs) {
                round_off = round_off + factor.norm_squared() * earlier;
            }
            let is_real = round_off.less(&decorrelated[i].norm_squared());
            is_unclaimed =
                is_unclaimed + factors.pivots[i].is_positive.choose(&Expr::ZERO, &is_real);
            round_offs.push(round_off);
        }
        // An unbounded NEES counts even where no variance at all is claimed.
        let rank = factors.rank();
        let rank = rank.choose(&rank, &Expr::ZERO.less(&is_unclaimed));
        let unbounded = &rank * UNBOUNDED_NEES;
        Ok(Nees {
            whitened_error: is_unclaimed.choose(&unbounded, &whitened(&factors, &decorrelated)),
            rank,
        })
    }
}

fn whitened(factors: &Ldl, decorrelated: &[Term]) -> Expr {
    (decorrelated.iter().zip(&factors.pivots))
        .map(|(entry, pivot)| entry.norm_squared() * &pivot.reciprocal)
        .sum()
}
