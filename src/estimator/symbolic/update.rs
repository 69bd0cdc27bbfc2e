//! The algebra of the constrained measurement update.
//!
//! Outputs are decorrelated and taken one at a time, so that the cost is linear in their number
//! and structural zeros fold away. The same pass turns the columns of Delta into K Delta and
//! S^(-1/2) Delta, from which Vila-Valls (13) follows without forming Psi.

use super::covariance::Covariance;
use super::sequential::{OutputNoise, ScalarUpdate, SequentialUpdate};
use crate::constraint::symbolic::{Column, ColumnRank, OrthogonalColumns, unless_round_off};
use crate::formula::vector::{minus_multiple, plus_multiple};
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Ldl, Matrix, Term, Unary};
use crate::linalg::tolerance::CANCELLED_IN_FACTORS;

/// A linear measurement of a state: `observation x` plus noise.
pub(super) struct LinearMeasurement<'a> {
    pub observation: &'a Matrix,
    pub noise: Noise<'a>,
}

/// The noise of a measurement.
pub(super) enum Noise<'a> {
    /// It has this covariance, and nothing to do with the prediction error.
    Independent(&'a Matrix),
    /// The prediction error and the noise together have this covariance.
    Correlated(&'a Covariance),
}

impl LinearMeasurement<'_> {
    /// Builds the diagonal of the innovation's covariance.
    pub fn output_variances(&self, prior: &Covariance) -> Vec<Expr> {
        let (outputs, n) = self.observation.shape();
        let of_output = |i: usize| {
            let row = self.observation.block(i..i + 1, 0..n);
            match self.noise {
                Noise::Independent(noise) => {
                    prior.mapped_plus(&row, &noise.block(i..i + 1, i..i + 1))
                }
                Noise::Correlated(joint) => {
                    let own = Matrix::from_fn(1, outputs, |_, j| f64::from(i == j).into());
                    joint.mapped_plus(&Matrix::beside(1, [&row, &own]), &Matrix::zeros(1, 1))
                }
            }
        };
        (0..outputs).map(|i| of_output(i).variance(0)).collect()
    }
}

/// What the Kalman filter makes of a vector of outputs.
pub(super) struct Filtered {
    /// These are the sequential innovations, which are uncorrelated.
    pub innovations: Vec<Term>,
    /// This is the Kalman gain K times the vector.
    pub correction: Vec<Term>,
}

/// A hard constraint has removed this direction of the outputs, where it `is_new`.
pub(super) struct RemovedColumn {
    pub delta: Vec<Term>,
    pub is_new: Expr,
    /// This is the reciprocal of its entry in Psi.
    pub reciprocal: Expr,
}

/// The Kalman update, onto which constraints are then imposed one column at a time.
pub struct MeasurementUpdate {
    /// Outputs are decorrelated by these factors of R, unless their noise has joined the state.
    noise_factors: Option<Ldl>,
    pub(super) outputs: Vec<ScalarUpdate>,
    /// The imposed columns are filtered, and orthogonal under S^-1.
    pub(super) imposed: OrthogonalColumns,
    /// The sequential innovations, minus what the constraints have used of them. Each soft column
    /// adds one, for the output that measures its amplitude.
    pub(super) free_innovations: Vec<Term>,
    /// The hard columns have used up so many outputs.
    pub(super) used_outputs: Expr,
    /// These are the deltas of those that constraints have imposed.
    pub(super) removed: Vec<RemovedColumn>,
    /// So many of those have resolved unknown directions.
    pub(super) resolved: Expr,
    /// These, and the columns that count as noise, add this to log det S.
    pub(super) added_log_determinant: Expr,
    /// This is the diagonal of S, if the outputs are scored one by one, and otherwise empty.
    pub(super) output_variances: Vec<Expr>,
    pub(super) limit: GraphLimit,
    /// The correction is to be added to the predicted state.
    pub(super) correction: Vec<Term>,
    pub(super) covariance: Covariance,
    pub(super) is_indefinite: Expr,
    pub(super) is_contradictory: Expr,
    pub(super) left_changes: Vec<LeftChange>,
}

/// Constraints with a `left` have added `change free^H S^-1` to the gain, for these filtered columns.
pub(super) struct LeftChange {
    pub change: Matrix,
    pub free: Vec<Vec<Term>>,
}

impl MeasurementUpdate {
    /// Makes the update without constraints, from the predicted covariance and the innovation.
    pub(super) fn new(
        prior: &Covariance,
        measurement: &LinearMeasurement,
        innovation: &[Term],
        limit: GraphLimit,
    ) -> Result<Self, GraphTooLarge> {
        Self::weighted(prior, measurement, None, innovation, limit)
    }

    /// Does the same with these `variances` for the decorrelated outputs, if any are given.
    pub(super) fn weighted(
        prior: &Covariance,
        measurement: &LinearMeasurement,
        variances: Option<&[Expr]>,
        innovation: &[Term],
        limit: GraphLimit,
    ) -> Result<Self, GraphTooLarge> {
        let (outputs, n) = measurement.observation.shape();
        let (start, observation, noise_factors) = match measurement.noise {
            // Noise that is correlated with the prediction error joins the state for this update.
            Noise::Correlated(joint) => (
                joint.clone(),
                Matrix::beside(
                    outputs,
                    [measurement.observation, &Matrix::identity(outputs)],
                ),
                None,
            ),
            Noise::Independent(noise) => {
                let factors = Ldl::new(noise, limit)?;
                let mut columns = Vec::new();
                for j in 0..n {
                    limit.check()?;
                    columns.push(Matrix::vector(
                        factors.decorrelate(measurement.observation.column(j)),
                    ));
                }
                (
                    prior.clone(),
                    Matrix::beside(outputs, &columns),
                    Some(factors),
                )
            }
        };

        let mut sequential = SequentialUpdate::new(&start);
        if let Some(factors) = &noise_factors {
            sequential.is_indefinite = factors.is_indefinite.clone();
        }
        let mut scalar_updates = Vec::new();
        for i in 0..outputs {
            limit.check()?;
            let modelled = noise_factors
                .as_ref()
                .map_or(Expr::ZERO, |factors| factors.pivots[i].variance.clone());
            let weighted = variances
                .map_or(&modelled, |variances| &variances[i])
                .clone();
            let noise = OutputNoise { modelled, weighted };
            scalar_updates
                .push(sequential.take_output(observation.row(i).cloned().collect(), noise));
        }

        let precisions = scalar_updates.iter().map(|output| output.precision.clone());
        let mut update = Self {
            noise_factors,
            imposed: OrthogonalColumns::new(precisions.collect()),
            outputs: scalar_updates,
            free_innovations: Vec::new(),
            resolved: Expr::ZERO,
            used_outputs: Expr::ZERO,
            removed: Vec::new(),
            added_log_determinant: Expr::ZERO,
            output_variances: Vec::new(),
            limit,
            correction: Vec::new(),
            covariance: sequential.covariance.leading(n),
            is_indefinite: sequential.is_indefinite,
            is_contradictory: Expr::ZERO,
            left_changes: Vec::new(),
        };
        let filtered = update.filter(innovation);
        update.free_innovations = filtered.innovations;
        update.correction = filtered.correction;
        Ok(update)
    }

    /// Passes a vector of outputs through the scalar updates, from an estimate of zero.
    pub(super) fn filter(&self, vector: &[Term]) -> Filtered {
        let decorrelated = match &self.noise_factors {
            Some(factors) => factors.decorrelate(vector),
            None => vector.to_vec(),
        };
        let mut correction = vec![Term::ZERO; self.outputs[0].gain.len()];
        let mut innovations = Vec::new();
        for (output, mut innovation) in self.outputs.iter().zip(decorrelated) {
            for (h, x) in output.observation.iter().zip(&correction) {
                innovation = innovation.minus_product(h, x);
            }
            correction = plus_multiple(&correction, &innovation, &output.gain);
            innovations.push(innovation);
        }
        correction.truncate(self.covariance.size());
        Filtered {
            innovations,
            correction,
        }
    }

    /// Builds what the constraints so far leave free of a column's delta, and the residual that
    /// the gain still has on its target: Gamma = T - K Delta, (13a).
    pub(super) fn residual(&self, column: &Column) -> Column {
        self.reduced(self.filtered(column))
    }

    /// Builds the same for the Kalman gain, before any constraint.
    fn filtered(&self, column: &Column) -> Column {
        let filtered = self.filter(&column.delta);
        Column {
            delta: filtered.innovations,
            target: minus_multiple(&column.target, &Term::ONE, &filtered.correction),
        }
    }

    /// Removes from a filtered column its parts along the imposed ones.
    fn reduced(&self, whole: Column) -> Column {
        let outputs = self.outputs.len();
        let mut rest = self.imposed.reduce(whole.clone());
        if rest.delta.len() == outputs || self.imposed.columns.is_empty() {
            return rest;
        }
        // Soft columns may repeat each other, and round-off would count as noise of a huge variance.
        let size = |column: &Column| {
            self.imposed
                .inner(&column.delta[..outputs], &column.delta[..outputs])
                .re
        };
        let has_cancelled = size(&rest).less(&(size(&whole) * CANCELLED_IN_FACTORS));
        for entry in &mut rest.delta[..outputs] {
            *entry = Term::select(&has_cancelled, &Term::ZERO, entry);
        }
        for (entry, whole) in rest.target.iter_mut().zip(&whole.target) {
            *entry = unless_round_off(entry, &(whole.norm_squared() * CANCELLED_IN_FACTORS));
        }
        rest
    }

    /// Builds the normalised square of the innovation that the constraints so far have left.
    pub(super) fn free_nis(&self) -> Expr {
        self.imposed
            .inner(&self.free_innovations, &self.free_innovations)
            .re
    }

    /// Builds the constrained gain L, as the residual of the constraint `-L = 0`.
    pub fn gain(&self) -> Matrix {
        let (n, outputs) = (self.covariance.size(), self.outputs.len());
        let minus_identity = Matrix::identity(outputs).map(|entry| -entry);
        let mut columns = Vec::new();
        for column in Column::all(&minus_identity, &Matrix::zeros(n, outputs)) {
            let rest = self.residual(&column);
            let mut gain = Matrix::vector(rest.target);
            for LeftChange { change, free } in &self.left_changes {
                let amplitudes = free
                    .iter()
                    .map(|free| self.imposed.inner(free, &rest.delta));
                gain = gain.minus(&change.times(&Matrix::vector(amplitudes.collect())));
            }
            columns.push(gain);
        }
        Matrix::beside(n, &columns)
    }

    /// Imposes one more column. In the runs where it vanishes or repeats earlier ones, nothing changes.
    pub(super) fn constrain(
        &mut self,
        rank: &mut ColumnRank,
        column: &Column,
    ) -> Result<(), GraphTooLarge> {
        self.limit.check()?;
        let (remainder, is_contradiction) = rank.add_constraint(column);
        self.is_contradictory = &self.is_contradictory + is_contradiction;
        let reciprocal = self.impose(&remainder.column, &remainder.is_new, &Expr::ZERO);
        self.removed.push(RemovedColumn {
            delta: remainder.column.delta,
            is_new: remainder.is_new,
            reciprocal,
        });
        Ok(())
    }

    /// Takes a soft column as a noise of the model, which the likelihood has too.
    pub(super) fn add_noise(&mut self, column: &Column) {
        let reciprocal = self.impose(column, &Expr::ONE, &Expr::ONE);
        self.added_log_determinant = &self.added_log_determinant - reciprocal.apply(Unary::Log);
        for (variance, entry) in self.output_variances.iter_mut().zip(&column.delta) {
            *variance = &*variance + entry.norm_squared();
        }
    }

    /// Removes from the error all that it can of the `unknown` directions, which H turns into
    /// `measured`. Returns what is left of them.
    pub(super) fn resolve(
        &mut self,
        rank: &mut ColumnRank,
        measured: &Matrix,
        unknown: &Matrix,
    ) -> Result<Matrix, GraphTooLarge> {
        let mut unresolved = Vec::new();
        for column in Column::all(measured, unknown) {
            self.limit.check()?;
            let (remainder, still_unknown) = rank.add_unknown(&column);
            let reciprocal = self.impose(&remainder.column, &remainder.is_new, &Expr::ZERO);
            let logarithm = remainder
                .is_new
                .choose(&reciprocal.apply(Unary::Log), &Expr::ZERO);
            self.added_log_determinant = &self.added_log_determinant - logarithm;
            self.resolved = &self.resolved + remainder.is_new;
            unresolved.push(still_unknown);
        }
        Ok(Matrix::beside(unknown.rows(), &unresolved))
    }

    /// Applies (13b) and (13c) for one column, in the runs where it `is_new`. Psi is diagonal, and the
    /// reciprocal of the column's entry in it is returned. `is_soft` is 1 or 0.
    pub(super) fn impose(&mut self, column: &Column, is_new: &Expr, is_soft: &Expr) -> Expr {
        let mut filtered = self.filtered(column);
        if !is_soft.is_zero() {
            self.imposed.add_output(&mut filtered.delta, is_soft);
            self.free_innovations.push(Term::ZERO);
        }
        let residual = self.reduced(filtered);
        let psi = self.imposed.inner(&residual.delta, &residual.delta).re;
        let reciprocal = self.imposed.push(residual.clone(), psi, is_new);
        self.used_outputs =
            &self.used_outputs + is_soft.choose(&Expr::ZERO, &Expr::ZERO.less(&reciprocal));
        let amplitude = self
            .imposed
            .inner(&residual.delta, &self.free_innovations)
            .scale(&reciprocal);
        self.correction = plus_multiple(&self.correction, &amplitude, &residual.target);
        self.free_innovations = minus_multiple(&self.free_innovations, &amplitude, &residual.delta);
        self.covariance = self.covariance.plus_outer(&residual.target, &reciprocal);
        reciprocal
    }
}
