//! A model whose equations take noises and measured inputs, as a filter sees it and as it is.

use super::arguments::{DrawnNoise, MeasuredInput, NoisyArgument, Sensitivity};
use super::disturbance::Enters;
use super::equation::Equation;
use super::noise::{NoiseDistribution, NoiseDistributions};
use super::quantity::Quantity;
use super::space::Space;
use super::state_space::{Model, NoiseSource};
use crate::diagnostic::Result;
use crate::formula::{Matrix, VarKind};

/// A model as it was written. Its Q and R are only the noise that is added to its equations.
pub struct NoisyModel {
    pub model: Model,
    pub noises: Vec<DrawnNoise>,
    pub inputs: Vec<NoisyArgument>,
}

impl Model {
    pub fn equation(&self, enters: Enters) -> &Equation {
        match enters {
            Enters::Process => &self.process,
            Enters::Measurement => &self.measurement,
        }
    }

    /// Returns the space in which an equation's values lie.
    pub fn space(&self, enters: Enters) -> &Space {
        match enters {
            Enters::Process => &self.state_space,
            Enters::Measurement => &self.output_space,
        }
    }

    /// Finds how an equation changes with an argument, where all noises are 0.
    fn sensitivity(&self, enters: Enters, argument: &NoisyArgument) -> Result<Sensitivity> {
        let function = &self.equation(enters).function;
        match argument.sensitivity(&function.value, self.space(enters)) {
            Ok(found) => Ok(found.map(|matrix| matrix.without(VarKind::Noise))),
            Err(too_large) => Err(too_large.at(&function.origin)),
        }
    }

    /// Adds `G C G^H` to Q or R.
    fn add_noise(&mut self, enters: Enters, sensitivity: &Sensitivity, covariance: &Quantity) {
        let noise = match enters {
            Enters::Process => &mut self.process_noise.value,
            Enters::Measurement => &mut self.measurement_noise.value,
        };
        *noise = sensitivity.spread_plus(&covariance.value, noise);
        self.noise_sources.push(NoiseSource {
            enters,
            covariance: covariance.clone(),
        });
    }

    /// Takes the named noises of one equation as 0.
    fn remove_noises(&mut self, enters: Enters) {
        let without = |matrix: &Matrix| matrix.without(VarKind::Noise);
        match enters {
            Enters::Process => self.process = self.process.map(without),
            Enters::Measurement => self.measurement = self.measurement.map(without),
        }
    }
}

impl NoisyModel {
    /// Makes the model of a filter, which takes each noise as 0 and adds its first-order effect to
    /// Q or R. An input that both equations use correlates the two.
    pub fn as_assumed(&self) -> Result<Model> {
        let written = &self.model;
        let mut model = written.clone();
        for DrawnNoise { argument, enters } in &self.noises {
            let sensitivity = written.sensitivity(*enters, argument)?;
            model.add_noise(*enters, &sensitivity, &argument.covariance);
        }
        for input in &self.inputs {
            let mut sensitivities = Vec::new();
            for enters in [Enters::Process, Enters::Measurement] {
                if input.appears_in(&written.equation(enters).function.value) {
                    let sensitivity = written.sensitivity(enters, input)?;
                    model.add_noise(enters, &sensitivity, &input.covariance);
                    sensitivities.push(sensitivity);
                }
            }
            if let [of_process, of_measurement] = &sensitivities[..] {
                let previous =
                    |matrix: &Matrix| matrix.renamed(VarKind::State, VarKind::PreviousState);
                let covariance = previous(&input.covariance.value);
                let mut cross =
                    (of_process.map(previous)).cross_covariance(&covariance, of_measurement);
                if let Some(earlier) = &model.cross_noise {
                    cross = cross.plus(&earlier.value);
                }
                model.cross_noise = (!cross.is_zero()).then(|| input.covariance.with_value(cross));
            }
        }
        model.remove_noises(Enters::Process);
        model.remove_noises(Enters::Measurement);
        Ok(model.with_units())
    }

    /// Makes the model that the truth follows, and lists the noises that are left in its equations.
    ///
    /// Noises that only add to an equation join its Q or R, so that a linear truth stays one. An
    /// input that depends on the state stays a variable in `h`, since `h` sees a later state.
    pub fn as_truth(
        &self,
        inputs: &[MeasuredInput],
        distributions: NoiseDistributions,
    ) -> Result<(Model, Vec<DrawnNoise>)> {
        let (mut model, all) = self.with_noises_apart(inputs)?;
        let mut drawn = Vec::new();
        for (enters, distribution) in [
            (Enters::Process, distributions.process),
            (Enters::Measurement, distributions.measurement),
        ] {
            let noises = Vec::from_iter(all.iter().filter(|noise| noise.enters == enters).cloned());
            let function = &model.equation(enters).function.value;
            let mut only_add = distribution == NoiseDistribution::Gaussian
                && !model.has_rotations()
                && function.is_affine_in(VarKind::Noise);
            let mut sensitivities = Vec::new();
            for noise in &noises {
                let found = model.sensitivity(enters, &noise.argument)?;
                only_add &= found.conjugate.is_zero()
                    && !found.direct.uses(VarKind::State)
                    && !noise.argument.covariance.value.uses(VarKind::State);
                sensitivities.push(found);
            }
            if only_add {
                for (noise, found) in noises.iter().zip(&sensitivities) {
                    model.add_noise(enters, found, &noise.argument.covariance);
                }
                model.remove_noises(enters);
            } else {
                drawn.extend(noises);
            }
        }
        Ok((model, drawn))
    }

    /// Does the same, but leaves every named noise in its equation.
    pub fn with_noises_apart(&self, inputs: &[MeasuredInput]) -> Result<(Model, Vec<DrawnNoise>)> {
        let mut noises = self.noises.clone();
        for DrawnNoise { argument, enters } in &mut noises {
            let covariance = &mut argument.covariance.value;
            *covariance = with_values(covariance, inputs, *enters);
        }
        Ok((self.with_true_inputs(inputs)?, noises))
    }

    fn with_true_inputs(&self, inputs: &[MeasuredInput]) -> Result<Model> {
        let mut model = self.model.clone();
        if inputs.is_empty() {
            return Ok(model);
        }
        let in_process = |matrix: &Matrix| with_values(matrix, inputs, Enters::Process);
        let in_measurement = |matrix: &Matrix| with_values(matrix, inputs, Enters::Measurement);
        let function = &model.process.function;
        let function = function.with_value(in_process(&function.value));
        let space = &model.state_space;
        model.process = Equation::from_function(function, space, space, model.complex)?;
        model.measurement = model.measurement.map(in_measurement);
        model.process_noise.value = in_process(&model.process_noise.value);
        model.measurement_noise.value = in_measurement(&model.measurement_noise.value);
        if let Some(cross) = &mut model.cross_noise {
            cross.value = in_measurement(&cross.value);
        }
        Ok(model)
    }
}

/// Replaces the inputs by their true values, as far as formulas of that equation can hold them.
fn with_values(formulas: &Matrix, inputs: &[MeasuredInput], enters: Enters) -> Matrix {
    let mut formulas = formulas.clone();
    for MeasuredInput { argument, value } in inputs {
        let value = &value.function.value;
        if enters == Enters::Process || !value.uses(VarKind::State) {
            formulas = argument.replaced(&formulas, value);
        }
    }
    formulas
}
