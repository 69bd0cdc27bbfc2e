//! The coefficients of a linear truth, step by step.

use nalgebra::DMatrix;

use crate::diagnostic::Result;
use crate::experiment::Experiment;
use crate::formula::Matrix;
use crate::linalg::{Scalar, beside};
use crate::model::{
    Disturbance, Enters, Equation, NoiseDistributions, NoiseRoots, Point, Quantity, SharedMatrix,
    VaryingMatrix,
};

/// One step's `matrix x + input`.
pub(super) struct LinearStep<T> {
    pub matrix: SharedMatrix<T>,
    pub input: SharedMatrix<T>,
}

/// Evaluates a linear equation.
pub(super) struct LinearEquation<T> {
    matrix: VaryingMatrix<T>,
    input: VaryingMatrix<T>,
}

impl<T: Scalar> LinearEquation<T> {
    pub fn new(equation: &Equation) -> Self {
        let input = equation
            .offset
            .as_ref()
            .expect("only linear models are analysed");
        Self {
            matrix: VaryingMatrix::new(&equation.jacobian),
            input: VaryingMatrix::new(input),
        }
    }

    pub fn at(&mut self, point: &Point) -> Result<LinearStep<T>> {
        Ok(LinearStep {
            matrix: self.matrix.at(point)?,
            input: self.input.at(point)?,
        })
    }
}

/// The true model at one step. Its noises are given by their [`NoiseRoots`].
pub(super) struct TruthStep<T> {
    pub process: LinearStep<T>,
    pub measurement: LinearStep<T>,
    /// The inputs that `h` has not taken in, since they follow the state, add to it through this.
    pub measurement_input_gain: SharedMatrix<T>,
    pub process_root: SharedMatrix<T>,
    pub cross_root: SharedMatrix<T>,
    pub measurement_root: SharedMatrix<T>,
    /// The measured inputs are this function of the previous state, plus the root times unit noise.
    pub inputs: LinearStep<T>,
    pub input_root: SharedMatrix<T>,
    pub disturbances: Vec<DisturbanceStep<T>>,
    pub noise: NoiseDistributions,
}

/// A disturbance at one step, with the first two moments of its amplitude, on or off.
pub(super) struct DisturbanceStep<T> {
    pub enters: Enters,
    pub basis: SharedMatrix<T>,
    pub mean: DMatrix<T>,
    pub root: DMatrix<T>,
}

/// Evaluates a disturbance.
struct VaryingDisturbance<T> {
    enters: Enters,
    basis: VaryingMatrix<T>,
    mean: VaryingMatrix<T>,
    root: VaryingMatrix<T>,
    when: VaryingMatrix<f64>,
    probability: VaryingMatrix<f64>,
}

impl<T: Scalar> VaryingDisturbance<T> {
    fn new(disturbance: &Disturbance) -> Result<Self> {
        let covariance = &disturbance.covariance;
        Ok(Self {
            enters: disturbance.enters,
            basis: VaryingMatrix::new(&disturbance.basis),
            mean: VaryingMatrix::new(&disturbance.mean),
            root: VaryingMatrix::new(&covariance.with_value(covariance.root()?)),
            when: VaryingMatrix::new(&disturbance.when),
            probability: VaryingMatrix::new(&disturbance.probability),
        })
    }

    fn at(&mut self, point: &Point) -> Result<DisturbanceStep<T>> {
        let basis = self.basis.at(point)?;
        let mean = self.mean.at(point)?;
        let root = self.root.at(point)?;
        let p = if self.when.at(point)?[0] == 0.0 {
            0.0
        } else {
            self.probability.at(point)?[0]
        };
        // An amplitude that is on with the probability p has the mean p m, and the covariance
        // p C + p (1 - p) m m^H.
        Ok(DisturbanceStep {
            enters: self.enters,
            basis,
            root: beside(&[&root.scale(p.sqrt()), &mean.scale((p * (1.0 - p)).sqrt())]),
            mean: mean.scale(p),
        })
    }
}

/// Evaluates the true model of an experiment that has a linear one.
pub(super) struct Truth<T> {
    process: LinearEquation<T>,
    observation: VaryingMatrix<T>,
    /// This is the measurement's offset, as a function of the inputs.
    measurement_input: LinearEquation<T>,
    process_root: VaryingMatrix<T>,
    cross_root: VaryingMatrix<T>,
    measurement_root: VaryingMatrix<T>,
    inputs: LinearEquation<T>,
    input_root: VaryingMatrix<T>,
    disturbances: Vec<VaryingDisturbance<T>>,
    noise: NoiseDistributions,
}

/// Sets the true values of all the inputs, which are linear in the state, under each other.
fn all_inputs(experiment: &Experiment) -> Equation {
    let values = || experiment.measured_inputs.iter().map(|input| &input.value);
    let matrices = values().map(|value| &value.jacobian.value);
    let offsets = values().flat_map(|value| &value.offset);
    Equation::linear(
        Quantity::unnamed(Matrix::stacked(experiment.nominal.states(), matrices)),
        Quantity::unnamed(Matrix::stacked(1, offsets.map(|offset| &offset.value))),
        experiment.complex,
    )
}

impl<T: Scalar> Truth<T> {
    pub fn new(experiment: &Experiment) -> Result<Self> {
        Self::with_roots(experiment, &NoiseRoots::of(&experiment.nominal)?)
    }

    /// Takes these roots in place of the model's Q, R and M.
    pub fn with_roots(experiment: &Experiment, roots: &NoiseRoots) -> Result<Self> {
        let model = &experiment.nominal;
        let roots = roots.clone();
        let in_inputs = model.offset_in_inputs(&model.measurement);
        let mut input_root = Matrix::zeros(0, 0);
        for input in &experiment.measured_inputs {
            input_root = input_root.block_diagonal(&input.argument.covariance.root()?);
        }
        Ok(Self {
            inputs: LinearEquation::new(&all_inputs(experiment)),
            input_root: VaryingMatrix::new(&Quantity::unnamed(input_root)),
            process: LinearEquation::new(&model.process),
            observation: VaryingMatrix::new(&model.measurement.jacobian),
            measurement_input: LinearEquation::new(
                &in_inputs.expect("only linear models are analysed"),
            ),
            process_root: VaryingMatrix::new(&model.process_noise.with_value(roots.process)),
            cross_root: VaryingMatrix::new(&model.measurement_noise.with_value(roots.cross)),
            measurement_root: VaryingMatrix::new(
                &model.measurement_noise.with_value(roots.measurement),
            ),
            disturbances: experiment
                .disturbances
                .iter()
                .map(VaryingDisturbance::new)
                .collect::<Result<_>>()?,
            noise: experiment.noise,
        })
    }

    pub fn at(&mut self, point: &Point) -> Result<TruthStep<T>> {
        let process = self.process.at(point)?;
        let matrix = self.observation.at(point)?;
        let offset = self.measurement_input.at(point)?;
        Ok(TruthStep {
            process,
            measurement: LinearStep {
                matrix,
                input: offset.input,
            },
            measurement_input_gain: offset.matrix,
            process_root: self.process_root.at(point)?,
            cross_root: self.cross_root.at(point)?,
            measurement_root: self.measurement_root.at(point)?,
            inputs: self.inputs.at(point)?,
            input_root: self.input_root.at(point)?,
            disturbances: self
                .disturbances
                .iter_mut()
                .map(|disturbance| disturbance.at(point))
                .collect::<Result<_>>()?,
            noise: self.noise,
        })
    }
}
