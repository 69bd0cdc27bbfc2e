//! Where a filter's step on recorded data leaves its results.

use crate::data::Matched;
use crate::estimator::symbolic::{Assignment, Fit, Scores, Slot, Slots};
use crate::estimator::{Filter, Reported};
use crate::experiment::Experiment;
use crate::formula::{Expr, Matrix, Unary};
use crate::linalg::real_parts;

/// These are the first places of a step's tape. A row of results is a copy of the public ones, and
/// a row of smoothed results of the first two.
pub struct ResultPlaces {
    pub estimate: Slot,
    pub deviations: Slot,
    pub innovation: Slot,
    pub scores: Scores<usize>,
    /// These are the errors along those of the truth's axes that the data and the filter both have.
    pub errors: Slot,
    pub error_axes: Vec<usize>,
    /// These are the columns of its parameters, its modes and, last, its switches.
    pub indicators: Slot,
    /// These hold P and then L, row after row, if they are wanted. They end a row of results.
    pub(super) matrices: Slot,
    pub(super) standardised: Slot,
    /// This is not zero where its gate has been shut for long.
    pub(super) is_locked_out: usize,
    /// This is not zero where there is no estimate yet.
    pub(super) is_undetermined: usize,
    /// This holds the code of a failure, or 0.
    pub(super) failure: usize,
    /// This is not zero where the step needs the factored covariance.
    pub(super) needs_factors: usize,
    /// This is the first place after all of these.
    pub(super) end: usize,
}

/// A filter's P has so many rows and columns, and its L so many columns if it has one.
#[derive(Clone, Copy)]
pub struct MatrixShapes {
    pub states: usize,
    pub outputs: Option<usize>,
}

impl MatrixShapes {
    pub fn of(filter: &Filter) -> Self {
        let model = &filter.spec.model;
        Self {
            states: model.states(),
            outputs: filter.has_one_gain().then(|| model.outputs()),
        }
    }

    pub fn entries(self) -> usize {
        self.states * (self.states + self.outputs.unwrap_or(0))
    }
}

impl ResultPlaces {
    pub fn new(
        experiment: &Experiment,
        filter: &Filter,
        matched: &Matched,
        has_matrices: bool,
    ) -> Self {
        let states = &filter.spec.model.state_space;
        let output_components = real_parts(experiment.complex) * experiment.outputs().axes();
        let mut error_axes = Vec::new();
        for vector in &experiment.states().vectors {
            // A rotation's first three entries stand in for its axes, since it has all or none.
            for (axis, entry) in vector.axes.clone().zip(vector.entries.clone()) {
                if matched.truths.contains(&entry) && filter.spec.of_truth.axes[axis].is_some() {
                    error_axes.push(axis);
                }
            }
        }
        let mut slots = Slots {
            next: 0,
            complex: experiment.complex,
        };
        let one = |slots: &mut Slots| slots.real(1).places.start;
        Self {
            estimate: slots.matrix(states.entries(), 1),
            deviations: slots.real(states.axes()),
            innovation: slots.real(output_components),
            scores: Scores {
                nis: one(&mut slots),
                nis_dof: one(&mut slots),
                free_nis: one(&mut slots),
                free_nis_dof: one(&mut slots),
                log_likelihood: one(&mut slots),
            },
            errors: slots.matrix(error_axes.len(), 1),
            error_axes,
            indicators: slots.real(filter.indicator_names().columns()),
            matrices: slots.matrix(
                usize::from(has_matrices) * MatrixShapes::of(filter).entries(),
                1,
            ),
            standardised: slots.real(output_components),
            is_locked_out: one(&mut slots),
            is_undetermined: one(&mut slots),
            failure: one(&mut slots),
            needs_factors: one(&mut slots),
            end: slots.next,
        }
    }

    /// Counts the numbers in a row of results.
    pub fn width(&self) -> usize {
        self.standardised.places.start
    }

    /// Counts the numbers of an estimate and its deviations, which are a row of smoothed results.
    pub fn belief_width(&self) -> usize {
        self.deviations.places.end
    }

    pub(super) fn write_report(&self, reported: &Reported) -> Vec<Assignment> {
        let belief = &reported.belief;
        let deviations = Matrix::from_fn(belief.covariance.size(), 1, |i, _| {
            let variance = &belief.covariance.variance(i);
            let not_negative = variance.less(&Expr::ZERO).choose(&Expr::ZERO, variance);
            not_negative.apply(Unary::Sqrt).into()
        });
        let mut assignments = self.estimate.write(&belief.estimate);
        assignments.extend(self.deviations.write(&deviations));
        assignments.push((self.is_undetermined, reported.is_undetermined.clone()));
        assignments.push((self.failure, reported.failure.clone()));
        let indicators = &reported.indicators;
        assignments.extend(self.indicators.places.clone().zip(indicators.columns()));
        if let Some(is_locked_out) = &indicators.is_locked_out {
            assignments.push((self.is_locked_out, is_locked_out.clone()));
        }
        assignments
    }

    pub(super) fn write_matrices(
        &self,
        covariance: &Matrix,
        gain: Option<&Matrix>,
    ) -> Vec<Assignment> {
        let mut entries = Vec::new();
        for matrix in std::iter::once(covariance).chain(gain) {
            entries.extend_from_slice(matrix.transpose().entries());
        }
        self.matrices.write(&Matrix::vector(entries))
    }

    /// Sums the squared errors among a step's results. It is NaN if the data hold no true state, or
    /// if the row lacks one.
    pub(super) fn squared_error(&self, results: &[f64]) -> f64 {
        if self.error_axes.is_empty() {
            return f64::NAN;
        }
        let errors = results[self.errors.places.clone()].iter();
        errors.map(|error| error * error).sum()
    }

    /// Does the same for those of these axes that have errors.
    pub fn squared_error_in(&self, axes: &[usize], results: &[f64]) -> f64 {
        let errors = &results[self.errors.places.clone()];
        let parts = (errors.len() / self.error_axes.len().max(1)).max(1);
        let wanted = errors
            .chunks(parts)
            .zip(&self.error_axes)
            .filter(|(_, axis)| axes.contains(axis));
        let squares = wanted.flat_map(|(error, _)| error).map(|part| part * part);
        squares
            .reduce(|sum, square| sum + square)
            .unwrap_or(f64::NAN)
    }

    pub(super) fn write_fit(&self, fit: Fit) -> Vec<Assignment> {
        let mut assignments = self.innovation.write(&fit.innovation);
        assignments.extend([
            (self.scores.nis, fit.scores.nis),
            (self.scores.nis_dof, fit.scores.nis_dof),
            (self.scores.free_nis, fit.scores.free_nis),
            (self.scores.free_nis_dof, fit.scores.free_nis_dof),
            (self.scores.log_likelihood, fit.scores.log_likelihood),
        ]);
        assignments.extend(self.standardised.write(&fit.standardised));
        assignments
    }
}
