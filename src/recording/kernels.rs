//! A large filter's steps on recorded data, on matrix kernels.

use nalgebra::Complex;

use super::compiler::Compiler;
use super::places::ResultPlaces;
use crate::diagnostic::Result;
use crate::estimator::blocked::{BlockedFilter, RunState, Surroundings};
use crate::estimator::symbolic::CovarianceForm;
use crate::estimator::{Engine, FailureCause};
use crate::formula::VarKind;

/// Below so many states a linear filter stays on tapes, which stop computing a settled covariance.
const LEAST_LINEAR_STATES: usize = 64;

/// This takes the steps, and leaves their results where a step's tape would.
pub struct KernelSteps {
    filter: BlockedFilter,
    state: RunState,
    /// This has a 1 for each axis of the outputs that the latest row holds.
    present: Vec<f64>,
}

impl KernelSteps {
    /// Compiles the filter, if it is one for kernels.
    pub fn new(compiler: &Compiler) -> Result<Option<Self>> {
        let (experiment, filter) = (compiler.experiment, compiler.filter);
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
        if filter.working_spec().uses(VarKind::Draw) {
            return Err(compiler.no_draw());
        }
        Ok(Some(Self {
            filter: BlockedFilter::new(filter, true)?,
            state: RunState {
                belief: vec![0.0; compiler.graph.belief_places().len()],
                form: CovarianceForm::Plain,
            },
            present: Vec::new(),
        }))
    }

    /// Takes the belief in `slots` through a row, and returns the form of its new covariance.
    pub fn step(
        &mut self,
        compiler: &Compiler,
        step: usize,
        row: &[Complex<f64>],
        slots: &mut [f64],
    ) -> CovarianceForm {
        compiler.row.fill(slots, row);
        self.present.clear();
        for vector in &compiler.experiment.outputs().vectors {
            let entries = &slots[compiler.row.present.places.clone()][vector.entries.clone()];
            if vector.is_rotation() {
                self.present.extend([f64::from(!entries.contains(&0.0)); 3]);
            } else {
                self.present.extend(entries);
            }
        }
        let surroundings = Surroundings {
            step,
            value: &|var| slots[compiler.input_place(var.index)],
        };
        let measurement = &slots[compiler.row.measurement.places.clone()];
        let belief = compiler.graph.belief_places();
        self.state.belief.copy_from_slice(&slots[belief.clone()]);
        let failure = (self.filter).step(&mut self.state, surroundings, measurement, &self.present);
        let indicators = self.filter.indicators(surroundings);
        slots[compiler.results.indicators.places.clone()].copy_from_slice(indicators);
        slots[belief].copy_from_slice(&self.state.belief);
        slots[compiler.results.failure] = failure.map_or(0.0, FailureCause::code);
        self.write_results(&compiler.results, slots);
        if compiler.wanted.free_likelihood {
            slots[compiler.results.scores.log_likelihood] = self.filter.fit().free_log_likelihood();
        }
        self.state.form
    }

    fn write_results(&self, places: &ResultPlaces, slots: &mut [f64]) {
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
    }
}
