//! A large filter's steps on recorded data, on matrix kernels.

use std::ops::Range;

use super::places::ResultPlaces;
use crate::diagnostic::Result;
use crate::estimator::blocked::{BlockedFilter, RunState, Surroundings};
use crate::estimator::symbolic::CovarianceForm;
use crate::estimator::{Engine, FailureCause, Filter};
use crate::experiment::Experiment;

/// Below so many states a linear filter stays on tapes, which stop computing a settled covariance.
const LEAST_LINEAR_STATES: usize = 64;

/// This takes the steps, and leaves their results where a step's tape would.
pub struct KernelSteps {
    filter: BlockedFilter,
    state: RunState,
    /// The filter's belief stands in these places.
    belief: Range<usize>,
}

impl KernelSteps {
    /// Compiles the filter, if it is one for kernels.
    pub fn new(
        experiment: &Experiment,
        filter: &Filter,
        belief: Range<usize>,
    ) -> Result<Option<Self>> {
        let is_large = match filter.engine(&experiment.nominal) {
            Engine::Kernels(_) => true,
            Engine::Lanes(_) => false,
            Engine::SharedGains => {
                filter.uses_kernels() && filter.spec.model.states() >= LEAST_LINEAR_STATES
            }
        };
        if !is_large {
            return Ok(None);
        }
        Ok(Some(Self {
            filter: BlockedFilter::new(filter, true)?,
            state: RunState {
                belief: vec![0.0; belief.len()],
                form: CovarianceForm::Plain,
            },
            belief,
        }))
    }

    /// Steps from the belief in `slots`, on a row that has a 1 in `present` for each axis it holds.
    pub fn step(
        &mut self,
        slots: &[f64],
        surroundings: Surroundings,
        measurement: &[f64],
        present: &[f64],
    ) -> Option<FailureCause> {
        (self.state.belief).copy_from_slice(&slots[self.belief.clone()]);
        (self.filter).step(&mut self.state, surroundings, measurement, present)
    }

    /// Writes the latest belief and results, and returns the form of that covariance.
    pub fn write(&self, places: &ResultPlaces, slots: &mut [f64]) -> CovarianceForm {
        slots[self.belief.clone()].copy_from_slice(&self.state.belief);
        for (place, &value) in places.estimate.places.clone().zip(self.filter.estimate()) {
            slots[place] = value;
        }
        for (axis, place) in places.deviations.places.clone().enumerate() {
            let variance = self.filter.variance(axis);
            slots[place] = if variance < 0.0 { 0.0 } else { variance.sqrt() };
        }
        let fit = self.filter.fit();
        fit.write_innovation(&mut slots[places.innovation.places.clone()]);
        fit.write_standardised(&mut slots[places.standardised.places.clone()]);
        let scores = fit.scores();
        slots[places.scores.nis] = scores.nis;
        slots[places.scores.nis_dof] = scores.nis_dof;
        slots[places.scores.free_nis] = scores.free_nis;
        slots[places.scores.free_nis_dof] = scores.free_nis_dof;
        slots[places.scores.log_likelihood] = scores.log_likelihood;
        self.state.form
    }
}
