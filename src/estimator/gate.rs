//! A gate, which treats what lies too far from its prediction as missing.
//!
//! The step is built twice: once to score the measurement, and once with the outputs that passed.
//! Only the scores of the first are ever computed.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::symbolic::{Fit, Switch};
use crate::formula::{Expr, Matrix, Term};
use crate::linalg::real_parts;
use crate::model::{Gate, GateLimit, Model};

/// A gate that has rejected so many measurements in a row has locked its filter out.
pub const LOCK_OUT: usize = 10;

/// What a gate makes of one measurement.
pub(super) struct Judgement {
    /// This column has 0 for each axis of the outputs that is rejected, and 1 for the others.
    pub accepted: Matrix,
    /// There is one for the whole measurement, or one for each axis.
    pub switches: Vec<Switch>,
}

impl Gate {
    /// Counts the decisions that it takes on a measurement with so many axes.
    pub(super) fn switches(self, outputs: usize) -> usize {
        if self.per_output { outputs } else { 1 }
    }

    /// Judges the `fit` to the outputs that a filter's own `model` has.
    pub(super) fn judge(self, fit: &Fit, model: &Model) -> Judgement {
        let outputs = model.outputs();

        let threshold = |dof: &Expr| self.threshold(dof, outputs, model.complex);
        if !self.per_output {
            // What the constraints remove does no harm, and is not held against the measurement.
            let dof = &fit.scores.free_nis_dof;
            let is_judged = Expr::Constant(0.25).less(dof);
            let is_on = &is_judged * threshold(dof).less(&fit.scores.free_nis);
            return Judgement {
                accepted: Matrix::vector(vec![Term::from(Expr::ONE - &is_on); outputs]),
                switches: vec![Switch::new(is_judged, is_on, None)],
            };
        }

        let threshold = threshold(&Expr::ONE);
        let passes = |nis: &Expr| Term::from(Expr::ONE - threshold.less(nis));
        let accepted = Matrix::vector(fit.output_nis.iter().map(passes).collect());
        // A rotation is present or absent as a whole.
        let space = &model.output_space;
        let accepted = space.conditions_on_axes(&space.conditions_on_entries(&accepted));
        let switch = |i: usize| {
            let is_judged = model.observed.value[(i, 0)].re.clone();
            let is_on = Expr::ONE - &accepted[(i, 0)].re;
            let axis = Matrix::from_fn(outputs, 1, |row, _| f64::from(row == i).into());
            Switch::new(is_judged, is_on, Some(axis))
        };
        Judgement {
            switches: (0..outputs).map(switch).collect(),
            accepted,
        }
    }

    /// Builds the threshold for a NIS with the mean `dof`, which is at most `outputs`.
    fn threshold(self, dof: &Expr, outputs: usize, complex: bool) -> Expr {
        let probability = match self.limit {
            GateLimit::Threshold(threshold) => return Expr::Constant(threshold),
            GateLimit::Probability(probability) => probability,
        };
        let parts = real_parts(complex) as f64;
        let mut threshold = Expr::Constant(f64::MAX);
        for real_dof in (1..=real_parts(complex) * outputs).map(|count| count as f64) {
            // The mean over an IMM's modes is a whole number only to round-off.
            let is_enough = Expr::Constant((real_dof - 0.5) / parts).less(dof);
            if !is_enough.is_zero() {
                let if_right = ChiSquared::new(real_dof).expect("there is a degree of freedom");
                let quantile = if_right.inverse_cdf(probability) / parts;
                threshold = is_enough.choose(&Expr::Constant(quantile), &threshold);
            }
        }
        threshold
    }
}

impl Judgement {
    /// Counts for each switch its rejections in a row, from the counts `before` this step.
    pub fn streaks(&self, before: &Matrix) -> Matrix {
        Matrix::from_fn(self.switches.len(), 1, |i, _| {
            let (switch, before) = (&self.switches[i], &before[(i, 0)].re);
            let if_judged = &switch.is_on * (before + 1.0);
            switch.is_judged.choose(&if_judged, before).into()
        })
    }
}

/// Builds the condition that some count of rejections in a row has reached [`LOCK_OUT`].
pub(super) fn is_locked_out(streaks: &Matrix) -> Expr {
    let is_long = |streak: &Term| Expr::Constant(LOCK_OUT as f64 - 0.5).less(&streak.re);
    Expr::ZERO.less(&streaks.entries().iter().map(is_long).sum())
}
