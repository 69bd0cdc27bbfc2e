//! How well one measurement fits one run's prediction.

use std::f64::consts::TAU;

use super::dense::weighted_dot;
use super::gain_constraints::OrthogonalColumns;
use super::update::KalmanUpdate;
use crate::estimator::symbolic::Scores;
use crate::linalg::GramSchmidt;
use crate::linalg::tolerance::FREE_INNOVATION;

/// This holds what a step knows of its innovation, in real form.
pub struct RunFit<'a> {
    pub(super) update: &'a KalmanUpdate,
    pub(super) imposed: &'a OrthogonalColumns,
    /// These are the same columns before they were filtered.
    pub(super) unfiltered: &'a OrthogonalColumns,
    pub(super) innovation: &'a [f64],
    /// These are the sequential innovations, minus what the constraints have used of them.
    pub(super) free_innovations: &'a [f64],
    pub(super) nis: f64,
    /// One output has so many real parts.
    pub(super) parts: usize,
}

impl RunFit<'_> {
    pub fn scores(&self) -> Scores<f64> {
        let KalmanUpdate {
            precisions,
            is_informative,
            ..
        } = self.update;
        let (mut outputs, mut log_determinant) = (0.0, 0.0);
        for (precision, &counts) in precisions.iter().zip(is_informative) {
            if counts {
                outputs += 1.0;
                log_determinant -= precision.ln();
            }
        }
        let parts = self.parts as f64;
        let free_nis = weighted_dot(precisions, self.free_innovations, self.free_innovations);
        Scores {
            nis: self.nis / parts,
            nis_dof: outputs / parts,
            free_nis: free_nis / parts,
            free_nis_dof: (outputs - self.imposed.reciprocals.len() as f64) / parts,
            log_likelihood: -0.5 * (outputs * TAU.ln() + log_determinant + self.nis),
        }
    }

    /// Finds the log-likelihood of what the constraints leave, as the symbolic step does.
    pub fn free_log_likelihood(&self) -> f64 {
        let scores = self.scores();
        let mut change = self.parts as f64 * (scores.free_nis - scores.nis);
        let mut columns = GramSchmidt::new(self.innovation.len());
        for (j, reciprocal) in self.imposed.reciprocals.iter().enumerate() {
            let mut delta = self.unfiltered.deltas.row(j).to_vec();
            let size = columns.reduce(&mut delta);
            columns.push(&delta, size);
            change -= (TAU * reciprocal * size * size).ln();
        }
        scores.log_likelihood - 0.5 * change
    }

    /// Writes the innovation, which is NaN for an absent output.
    pub fn write_innovation(&self, column: &mut [f64]) {
        column.fill(f64::NAN);
        for &output in &self.update.present {
            column[output] = self.innovation[output];
        }
    }

    /// Writes what the constraints leave of each sequential innovation, over its standard deviation.
    pub fn write_standardised(&self, column: &mut [f64]) {
        column.fill(f64::NAN);
        for (place, &output) in self.update.present.iter().enumerate() {
            let mut used_variance = 0.0;
            for (j, reciprocal) in self.imposed.reciprocals.iter().enumerate() {
                used_variance += self.imposed.deltas[(j, place)].powi(2) * reciprocal;
            }
            let precision = self.update.precisions[place];
            let free_share = 1.0 - used_variance * precision;
            if self.update.is_informative[place] && free_share > FREE_INNOVATION {
                column[output] = self.free_innovations[place] * (precision / free_share).sqrt();
            }
        }
    }
}
