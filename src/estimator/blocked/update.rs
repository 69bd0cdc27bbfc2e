//! One run's Kalman update, with the outputs taken one at a time.

use super::covariance::Covariance;
use super::dense::{Dense, Entry, Sparse, sparse_dot};
use super::linearise::Linearised;
use super::vectors::{BLOCK, WIDTH, add_multiple};
use crate::constraint::symbolic::REDUNDANT_SQUARED;
use crate::estimator::symbolic::CovarianceForm;
use crate::linalg::tolerance::{CANCELLED_VARIANCE, LEAST_INNOVATION_VARIANCE};

/// What the decorrelated outputs of a step have done to the covariance.
#[derive(Clone)]
pub struct KalmanUpdate {
    /// The outputs of these indices are present. What follows has one item for each of them.
    pub present: Vec<usize>,
    /// This is the reciprocal of the innovation's variance.
    pub precisions: Vec<f64>,
    /// This is false where the output is predicted exactly.
    pub is_informative: Vec<bool>,
    /// Each row is the error's covariance with the innovation, and so the gain over the precision.
    with_state: Dense,
    /// These two have a row for every output, present or not.
    noise_variances: Vec<f64>,
    decorrelated: Option<Decorrelated>,
    /// These are the variances before the first output, against which round-off is judged.
    pub start: Vec<f64>,
    /// This tells for each band of P's rows whether they are whole.
    is_mirrored: Vec<bool>,
    terms: Vec<Entry>,
}

/// Correlated noise turns H into `L^-1 H`.
#[derive(Clone)]
struct Decorrelated {
    dense: Dense,
    observation: Sparse,
}

impl KalmanUpdate {
    pub fn with_room(states: usize, outputs: usize) -> Self {
        Self {
            present: Vec::with_capacity(outputs),
            precisions: Vec::with_capacity(outputs),
            is_informative: Vec::with_capacity(outputs),
            with_state: Dense::zeros(outputs, states),
            noise_variances: Vec::with_capacity(outputs),
            decorrelated: None,
            start: vec![0.0; states],
            is_mirrored: vec![false; states.div_ceil(WIDTH)],
            terms: Vec::with_capacity(outputs),
        }
    }

    /// Starts a step with the predicted covariance, in which these outputs are observed.
    pub fn start(&mut self, covariance: &Covariance, observed: &[f64]) {
        for (i, variance) in self.start.iter_mut().enumerate() {
            *variance = covariance.entry(i, i);
        }
        self.present.clear();
        (self.present).extend((0..observed.len()).filter(|&i| observed[i] != 0.0));
        self.precisions.clear();
        self.is_informative.clear();
    }

    /// Updates the covariance. Returns whether the noise and the innovations have covariances.
    pub fn take_outputs(
        &mut self,
        covariance: &mut Covariance,
        measurement: &mut Linearised,
    ) -> bool {
        let mut is_definite = self.decorrelate(measurement);
        let decorrelated = self.decorrelated.take();
        let observation = observation_of(&decorrelated, measurement);
        for first in (0..self.present.len()).step_by(BLOCK) {
            let block = first..self.present.len().min(first + BLOCK);
            self.is_mirrored.fill(false);
            for place in block.clone() {
                let row = observation.row(self.present[place]);
                is_definite &= match covariance.form {
                    CovarianceForm::Plain => self.take_plain(&mut covariance.matrix, row, first),
                    CovarianceForm::Factored => self.take_factored(covariance, row),
                };
            }
            if covariance.form == CovarianceForm::Plain {
                let weight = |place| -self.gain_factor(place);
                (covariance.matrix).add_outer_products(&self.with_state, block, weight);
            }
        }
        self.decorrelated = decorrelated;
        is_definite
    }

    /// Finds the variances of uncorrelated noises, and the H that goes with them.
    fn decorrelate(&mut self, measurement: &mut Linearised) -> bool {
        self.noise_variances.clear();
        if let Some(variances) = measurement.independent_variances() {
            self.noise_variances.extend(variances);
            return !self.noise_variances.iter().any(|&variance| variance < 0.0);
        }
        measurement.factorise_noise();
        let factors = measurement.noise_factors();
        self.noise_variances.extend(&factors.variances);
        let (outputs, states) = (factors.variances.len(), self.start.len());
        let Decorrelated { dense, observation } =
            self.decorrelated.get_or_insert_with(|| Decorrelated {
                dense: Dense::zeros(outputs, states),
                observation: Sparse::default(),
            });
        observation.clear();
        for i in 0..outputs {
            dense.row_mut(i).fill(0.0);
            for entry in measurement.jacobian.row(i) {
                dense[(i, entry.index)] = entry.value;
            }
            self.terms.clear();
            let earlier = (0..i).map(|index| Entry {
                index,
                value: -factors.lower(i, index),
            });
            self.terms.extend(earlier.filter(|term| term.value != 0.0));
            dense.add_earlier_rows(i, 0..states, &self.terms);
            observation.push_row(dense.row(i).iter().copied());
        }
        !factors.is_indefinite
    }

    /// Takes the next output. P has yet to hear of those of its block, which starts at `first`.
    fn take_plain(&mut self, matrix: &mut Dense, row: &[Entry], first: usize) -> bool {
        let (place, states) = (self.precisions.len(), self.start.len());
        for entry in row {
            let band = entry.index / WIDTH;
            if !std::mem::replace(&mut self.is_mirrored[band], true) {
                matrix.mirror_band(band);
            }
        }
        self.with_state.set_rows(place, 0..states, matrix, row);
        self.terms.clear();
        for index in first..place {
            let value = -sparse_dot(row, self.with_state.row(index)) * self.gain_factor(index);
            self.terms.push(Entry { index, value });
        }
        (self.with_state).add_earlier_rows(place, 0..states, &self.terms);
        let noise = self.noise_variances[self.present[place]];
        let variance = noise + sparse_dot(row, self.with_state.row(place));
        self.weigh(row, noise, variance, CANCELLED_VARIANCE)
    }

    fn take_factored(&mut self, covariance: &mut Covariance, row: &[Entry]) -> bool {
        let place = self.precisions.len();
        let noise = self.noise_variances[self.present[place]];
        let factors = covariance.factors();
        let variance = factors.start_output(row, noise);
        let is_definite = self.weigh(row, noise, variance, REDUNDANT_SQUARED);
        factors.take_output(self.gain_factor(place), self.with_state.row_mut(place));
        // A state that an output without noise has made exact must not keep round-off as its variance.
        if noise == 0.0 {
            for (i, before) in self.start.iter().enumerate() {
                if factors.covariance(i, i) <= before * REDUNDANT_SQUARED {
                    factors.clear_state(i);
                }
            }
        }
        is_definite
    }

    /// Gives an innovation of that variance its precision. Without noise, one under the `round_off`
    /// share of its terms is predicted exactly: it gets no gain, and costs a constraint nothing.
    fn weigh(&mut self, row: &[Entry], noise: f64, variance: f64, round_off: f64) -> bool {
        let mut kept = variance;
        let mut is_informative = true;
        if noise == 0.0 {
            let terms = row
                .iter()
                .map(|entry| entry.value.powi(2) * self.start[entry.index]);
            let magnitude: f64 = terms.sum();
            is_informative = magnitude * round_off + LEAST_INNOVATION_VARIANCE < variance;
            if !is_informative && !variance.is_nan() {
                kept = magnitude * CANCELLED_VARIANCE + LEAST_INNOVATION_VARIANCE;
            }
        }
        self.precisions.push(kept.recip());
        self.is_informative.push(is_informative);
        !kept.is_sign_negative() || kept.is_nan()
    }

    fn gain_factor(&self, place: usize) -> f64 {
        if self.is_informative[place] {
            self.precisions[place]
        } else {
            0.0
        }
    }

    /// Passes a column of all outputs through the updates, from an estimate of zero. Its front
    /// becomes the sequential innovations, and the gain times it is written to `correction`.
    pub fn filter(&self, measurement: &Linearised, column: &mut [f64], correction: &mut [f64]) {
        if self.decorrelated.is_some() {
            measurement.noise_factors().decorrelate(column);
        }
        let observation = observation_of(&self.decorrelated, measurement);
        correction.fill(0.0);
        for (place, &output) in self.present.iter().enumerate() {
            let innovation = column[output] - sparse_dot(observation.row(output), correction);
            column[place] = innovation;
            let factor = innovation * self.gain_factor(place);
            add_multiple(correction, factor, self.with_state.row(place));
        }
    }
}

fn observation_of<'a>(
    decorrelated: &'a Option<Decorrelated>,
    measurement: &'a Linearised,
) -> &'a Sparse {
    match decorrelated {
        Some(decorrelated) => &decorrelated.observation,
        None => &measurement.jacobian,
    }
}
