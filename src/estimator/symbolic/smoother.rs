//! Fixed-interval smoothing, for any constraints `L Delta = T`. docs/methods.md derives it.
//!
//! The filter's error is `L z`, with the factor L of its covariance and uncorrelated parts z. Each
//! step records the regression of the previous z on the new one, and that takes a smoothed z one
//! step back. Measured in its own deviations z never grows on the way, so neither does round-off.

use std::ops::Range;

use super::belief::{Belief, FilterState};
use super::context::StepContext;
use super::covariance::{Covariance, CovarianceForm};
use super::diffuse::is_any_unknown;
use super::factors::Factors;
use super::slot::{Assignment, BeliefSlot, Slot, Slots};
use super::step::StepResult;
use crate::constraint::symbolic::{Column, ColumnRank, OrthogonalColumns};
use crate::formula::{Expr, GraphTooLarge, Ldl, Matrix};
use crate::linalg::Units;
use crate::model::Space;

/// The places of a smoother's values.
pub struct Smoother {
    /// Each forward step fills these places, and the backward step needs them again.
    pub record: Range<usize>,
    filtered: BeliefSlot,
    /// This is the belief about the previous z, if the new one is 0.
    previous: BeliefSlot,
    gain: Slot,
    previous_is_unknown: Slot,
    /// This is the belief about z, given all the measurements.
    smoothed: BeliefSlot,
    is_unknown: Slot,
}

/// The previous z is `gain` times the new one, plus an independent rest.
struct Regression {
    gain: Matrix,
    rest: Covariance,
    /// This is not zero where the new state does not determine the previous one.
    is_unknown: Expr,
}

impl Smoother {
    /// A filter that is smoothed carries its covariance in this form.
    pub const FORM: CovarianceForm = CovarianceForm::Factored;

    pub fn new(slots: &mut Slots, space: &Space) -> Self {
        let first = slots.next;
        let n = space.axes();
        Self {
            filtered: slots.belief(space.entries(), n),
            previous: slots.belief(n, n),
            gain: slots.matrix(n, n),
            previous_is_unknown: slots.real(1),
            record: first..slots.next,
            smoothed: slots.belief(n, n),
            is_unknown: slots.real(1),
        }
    }

    /// Records a step. The smoothed belief starts as the last filtered one.
    pub fn forward(
        &self,
        context: &StepContext,
        result: &StepResult,
    ) -> Result<Vec<Assignment>, GraphTooLarge> {
        let joint = &result.joint;
        let n = context.model.states();
        let filtered = joint.belief.leading(n);
        let factors = filtered.covariance.ldl(context.limit)?;
        let mut values = self.filtered.write(&filtered);
        values.extend(self.smoothed.write(&Belief {
            estimate: Matrix::zeros(n, 1),
            covariance: Covariance::Factored(Factors::new(
                Matrix::identity(n),
                factors.variances(),
            )),
        }));
        values.push(self.is_unknown.write_scalar(&result.is_undetermined));
        // A Fisher start has no previous state.
        let entries = filtered.estimate.rows();
        if joint.belief.estimate.rows() == entries {
            return Ok(values);
        }
        let regression = Regression::new(context, joint, &factors)?;
        values.extend(self.previous.write(&Belief {
            estimate: joint.belief.estimate.block(entries..entries + n, 0..1),
            covariance: regression.rest,
        }));
        values.extend(self.gain.write(&regression.gain));
        values.push(
            self.previous_is_unknown
                .write_scalar(&regression.is_unknown),
        );
        context.limit.check()?;
        Ok(values)
    }

    /// Builds the smoothed belief of the step that the backward pass has reached.
    pub fn belief(&self, space: &Space) -> Belief {
        let filtered = self.filtered.read(Self::FORM);
        let lower = factors_of(&filtered).columns.clone();
        let parts = self.smoothed.read(Self::FORM);
        let factors = factors_of(&parts);
        Belief {
            estimate: space.moved(&filtered.estimate, &lower.times(&parts.estimate)),
            covariance: Covariance::Factored(factors.with_columns(lower.times(&factors.columns))),
        }
    }

    /// Builds the condition that the data do not determine that belief.
    pub fn is_undetermined(&self) -> Expr {
        self.is_unknown.read_scalar()
    }

    /// Takes the smoothed belief one step back.
    pub fn backward(&self) -> Vec<Assignment> {
        let later = self.smoothed.read(Self::FORM);
        let previous = self.previous.read(Self::FORM);
        let gain = self.gain.read();
        let moved = factors_of(&later).with_columns(gain.times(&factors_of(&later).columns));
        let mut values = self.smoothed.write(&Belief {
            estimate: previous.estimate.plus(&gain.times(&later.estimate)),
            covariance: Covariance::Factored(factors_of(&previous).plus(&moved)),
        });
        let is_unknown = self
            .is_undetermined()
            .choose(&Expr::ONE, &self.previous_is_unknown.read_scalar());
        values.push(self.is_unknown.write_scalar(&is_unknown));
        values
    }
}

fn factors_of(belief: &Belief) -> &Factors {
    match &belief.covariance {
        Covariance::Factored(factors) => factors,
        Covariance::Plain(_) => unreachable!("a smoother carries factors"),
    }
}

impl Regression {
    /// Reads the regression off the joint triangle `[L, 0; gain, L_rest]`, whose first block has
    /// the factors `of_new`.
    fn new(
        context: &StepContext,
        joint: &FilterState,
        of_new: &Ldl,
    ) -> Result<Self, GraphTooLarge> {
        let n = context.model.states();
        let factors = joint.belief.covariance.ldl(context.limit)?;
        let lower = factors.unit_lower();
        let rest = Factors::new(
            lower.block(n..2 * n, n..2 * n),
            factors.variances().split_off(n),
        );
        let known = Self {
            gain: lower.block(n..2 * n, 0..n),
            rest: Covariance::Factored(rest),
            is_unknown: Expr::ZERO,
        };
        Ok(known.with_unknown(&joint.unknown, of_new, &context.model.units))
    }

    /// Lets each unknown direction move both states by an arbitrary amplitude. The new z gives the
    /// weighted least-squares estimate of that amplitude, unless it does not show it.
    fn with_unknown(mut self, unknown: &Matrix, of_new: &Ldl, units: &Units) -> Self {
        let (n, count) = (of_new.pivots.len(), unknown.columns());
        let mut rank = ColumnRank::new(&Units {
            states: units.states.clone(),
            outputs: units.states.clone(),
        });
        let weights: Vec<Expr> = (of_new.pivots.iter())
            .map(|pivot| pivot.reciprocal.clone())
            .collect();
        let mut resolved = OrthogonalColumns::new(weights.clone());
        let known_gain = self.gain.clone();
        for column in Column::all(
            &unknown.block(0..n, 0..count),
            &unknown.block(n..2 * n, 0..count),
        ) {
            let (remainder, unresolved) = rank.add_unknown(&column);
            self.is_unknown = self.is_unknown + is_any_unknown(&unresolved);
            let delta = of_new.decorrelate(&remainder.column.delta);
            let explained = known_gain.times(&Matrix::vector(delta.clone()));
            let target = Matrix::vector(remainder.column.target).minus(&explained);
            let column = resolved.reduce(Column {
                delta,
                target: target.entries().to_vec(),
            });
            let information = resolved.inner(&column.delta, &column.delta).re;
            let is_new = &remainder.is_new * Expr::ZERO.less(&information);
            let variance = resolved.push(column.clone(), information, &is_new);
            self.gain = Matrix::from_fn(n, n, |i, j| {
                let share = column.delta[j].conj().scale(&(&weights[j] * &variance));
                self.gain[(i, j)].plus_product(&column.target[i], &share)
            });
            self.rest = self.rest.plus_outer(&column.target, &variance);
        }
        self
    }
}
