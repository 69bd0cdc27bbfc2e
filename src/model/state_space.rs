//! A state-space model.

use std::sync::Arc;

use super::disturbance::Enters;
use super::equation::Equation;
use super::quantity::Quantity;
use super::space::Space;
use crate::diagnostic::Origin;
use crate::formula::{Expr, Matrix, Program, Term, VarKind};
use crate::linalg::Units;

/// The model `x_k = f(x_(k-1)) + w` and `y_k = h(x_k) + v`, nominal or as a filter assumes it.
#[derive(Clone)]
pub struct Model {
    pub complex: bool,
    pub state_space: Space,
    pub output_space: Space,
    /// In a simulation, the measured inputs have so many entries together.
    pub inputs: usize,
    pub process: Equation,
    pub measurement: Equation,
    /// Q is the covariance of w.
    pub process_noise: Quantity,
    /// R is the covariance of v.
    pub measurement_noise: Quantity,
    /// M is E[w v^H], and absent when it is zero. It may depend on the new and the previous state.
    pub cross_noise: Option<Quantity>,
    /// Q and R are made of these covariances, and are sound if these are.
    pub noise_sources: Vec<NoiseSource>,
    pub initial_mean: Quantity,
    pub initial_covariance: Quantity,
    /// This column has 1 for each axis of the outputs that is present at a step, and 0 for the others.
    pub observed: Quantity,
    pub units: Units,
}

/// A covariance as the user wrote it: Q, R, a spectral density, or that of a noise or an input.
#[derive(Clone)]
pub struct NoiseSource {
    pub enters: Enters,
    pub covariance: Quantity,
}

/// This computes how many outputs a step has.
#[derive(Clone)]
pub struct BlindSteps(Program);

impl BlindSteps {
    /// Tells whether a step has none. The `scratch` spares an allocation.
    pub fn contains(&self, step: usize, scratch: &mut Vec<f64>) -> bool {
        self.0.run(|_| step as f64, scratch);
        self.0.read(scratch).all(|count: f64| count == 0.0)
    }
}

impl Model {
    /// Counts the axes of the state, which are the rows of P.
    pub fn states(&self) -> usize {
        self.state_space.axes()
    }

    /// Counts the axes of the outputs, which are the rows of R.
    pub fn outputs(&self) -> usize {
        self.output_space.axes()
    }

    pub fn is_linear(&self) -> bool {
        self.process.is_linear() && self.measurement.is_linear()
    }

    pub fn has_angles(&self) -> bool {
        !self.state_space.angles.is_empty() || !self.output_space.angles.is_empty()
    }

    pub fn has_rotations(&self) -> bool {
        self.state_space.has_rotations() || self.output_space.has_rotations()
    }

    /// Writes the offset of a linear equation as a function of the measured inputs, which stand in
    /// it as the states. It must be linear in them too.
    pub fn offset_in_inputs(&self, equation: &Equation) -> Option<Equation> {
        let offset = equation.offset.as_ref()?;
        let function = offset.with_value(offset.value.renamed(VarKind::Input, VarKind::State));
        let from = Space::numbered('u', self.inputs);
        let to = Space::numbered('y', offset.value.rows());
        let in_inputs = Equation::from_function(function, &from, &to, self.complex).ok();
        in_inputs.filter(Equation::is_linear)
    }

    /// Tells whether a covariance is one that the user wrote, and no sum of several.
    pub fn has_source(&self, covariance: &Matrix) -> bool {
        let mut sources = self.noise_sources.iter();
        sources.any(|source| source.covariance.value.is_same_as(covariance))
    }

    /// Tells whether each output is sure to have a noise of its own, so that none can be exact.
    pub fn has_noise_on_every_output(&self) -> bool {
        let noise = &self.measurement_noise.value;
        let is_noisy = |i: usize| {
            let entries = noise.column(i).iter().filter(|entry| !entry.is_zero());
            entries.count() == 1
                && noise[(i, i)]
                    .re
                    .value()
                    .is_some_and(|variance| variance > 0.0)
        };
        self.cross_noise.is_none() && (0..self.outputs()).all(is_noisy)
    }

    /// Makes the test of whether a step lacks every output, if that depends on the step alone.
    pub fn blind_steps(&self) -> Option<BlindSteps> {
        let count = self.observed_count();
        let follows_step = count.uses(VarKind::Step) && count.uses_only(&[VarKind::Step]);
        follows_step.then(|| BlindSteps(Program::new([&count])))
    }

    /// Counts the outputs that are present at a step.
    pub fn observed_count(&self) -> Expr {
        self.observed.value.components(false).into_iter().sum()
    }

    /// Lists the Jacobians, the inputs of linear equations, and the covariances.
    pub fn coefficients(&self) -> impl Iterator<Item = &Quantity> {
        let covariances = [
            &self.process_noise,
            &self.measurement_noise,
            &self.initial_covariance,
        ];
        (self.process.coefficients())
            .chain(self.measurement.coefficients())
            .chain(covariances)
            .chain(&self.cross_noise)
    }

    /// Lists the coefficients, the initial mean and the two functions.
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.coefficients().chain([
            &self.initial_mean,
            &self.process.function,
            &self.measurement.function,
        ])
    }

    /// Builds the covariance of w and v together, if they are correlated. Q stands in it at the
    /// previous state.
    pub fn joint_noise(&self) -> Option<Quantity> {
        let cross = self.cross_noise.as_ref()?;
        Some(Quantity {
            value: Matrix::joint_covariance(
                &(self.process_noise.value).renamed(VarKind::State, VarKind::PreviousState),
                &cross.value,
                &self.measurement_noise.value,
            ),
            origin: Origin {
                name: "`[Q, M; M', R]`".into(),
                span: cross.origin.span,
            },
        })
    }

    /// Does what [`Self::observing`] does, unless all outputs are present.
    pub fn with_present(self: &Arc<Self>, present: Option<&Matrix>) -> Arc<Self> {
        match present {
            Some(present) => self.observing(&Quantity::unnamed(present.clone())),
            None => self.clone(),
        }
    }

    /// Makes the model in which an output counts only where it is `present` and also observed.
    /// Elsewhere it becomes unit noise that has nothing to do with the state.
    pub fn observing(self: &Arc<Self>, present: &Quantity) -> Arc<Self> {
        let observed = &self.observed.value;
        let mask = Matrix::from_fn(self.outputs(), 1, |i, _| {
            &observed[(i, 0)] * &present.value[(i, 0)]
        });
        if mask
            .entries()
            .iter()
            .all(|entry| entry.re.value() == Some(1.0))
        {
            return self.clone();
        }
        let masked_columns = |matrix: &Matrix| matrix.transpose().masked_rows(&mask).transpose();
        let mut model = Model::clone(self);
        let Equation {
            function,
            jacobian,
            offset,
        } = &mut model.measurement;
        let is_present = self.output_space.conditions_on_entries(&mask);
        let origin = self.output_space.origin();
        function.value = Matrix::from_fn(origin.rows(), 1, |i, _| {
            Term::select(
                &is_present[(i, 0)].re,
                &function.value[(i, 0)],
                &origin[(i, 0)],
            )
        });
        for quantity in std::iter::once(jacobian).chain(offset) {
            quantity.value = quantity.value.masked_rows(&mask);
        }
        let unit_noise = Matrix::diagonal(mask.map(|entry| Term::ONE - entry).entries());
        let noise = &mut model.measurement_noise.value;
        *noise = masked_columns(&noise.masked_rows(&mask)).plus(&unit_noise);
        if let Some(cross) = &mut model.cross_noise {
            cross.value = masked_columns(&cross.value);
        }
        model.observed = present.with_value(mask);
        Arc::new(model)
    }
}
