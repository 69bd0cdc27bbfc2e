//! The matrices that a linear filter assumes, step by step.

use super::truth::LinearEquation;
use crate::constraint::{ConstraintSet, ImposedConstraints, VaryingEquality, soft};
use crate::diagnostic::Result;
use crate::estimator::numeric::{LeftMatrices, StepMatrices};
use crate::linalg::Scalar;
use crate::model::{FilterSpec, LeftConstraint, Point, SharedMatrix, VaryingMatrix};

/// A filter's model and constraints at one step.
pub(super) struct FilterStep<T> {
    pub matrices: StepMatrices<T>,
    pub process_input: SharedMatrix<T>,
    pub measurement_input: SharedMatrix<T>,
    /// The measured inputs add to those two through these matrices.
    pub process_input_gain: SharedMatrix<T>,
    pub measurement_input_gain: SharedMatrix<T>,
    pub imposed: ImposedConstraints<T>,
}

/// Evaluates a constraint with a `left`.
struct VaryingLeft<T> {
    when: VaryingMatrix<f64>,
    left: VaryingMatrix<T>,
    delta: VaryingMatrix<T>,
    target: VaryingMatrix<T>,
}

/// Evaluates a linear filter's model and constraints.
pub(super) struct FilterModel<'a, T> {
    transition: VaryingMatrix<T>,
    observation: VaryingMatrix<T>,
    /// These are the offsets of the two equations, as functions of the measured inputs.
    process_input: LinearEquation<T>,
    measurement_input: LinearEquation<T>,
    process_noise: VaryingMatrix<T>,
    measurement_noise: VaryingMatrix<T>,
    cross_noise: Option<VaryingMatrix<T>>,
    constraints: ConstraintSet<T>,
    soft: Option<VaryingMatrix<T>>,
    left_constraints: Vec<VaryingLeft<T>>,
    equality: Option<VaryingEquality<'a, T>>,
}

impl<'a, T: Scalar> FilterModel<'a, T> {
    pub fn new(filter: &'a FilterSpec) -> Self {
        let model = &filter.model;
        let varying_left = |constraint: &LeftConstraint| VaryingLeft {
            when: VaryingMatrix::new(&constraint.when),
            left: VaryingMatrix::new(&constraint.left),
            delta: VaryingMatrix::new(&constraint.delta),
            target: VaryingMatrix::new(&constraint.target),
        };
        let input = |equation| {
            let in_inputs = model.offset_in_inputs(equation);
            LinearEquation::new(&in_inputs.expect("only linear models are analysed"))
        };
        Self {
            transition: VaryingMatrix::new(&model.process.jacobian),
            observation: VaryingMatrix::new(&model.measurement.jacobian),
            process_input: input(&model.process),
            measurement_input: input(&model.measurement),
            process_noise: VaryingMatrix::new(&model.process_noise),
            measurement_noise: VaryingMatrix::new(&model.measurement_noise),
            cross_noise: model.cross_noise.as_ref().map(VaryingMatrix::new),
            constraints: ConstraintSet::of(filter),
            soft: soft::columns(filter).as_ref().map(VaryingMatrix::new),
            left_constraints: filter.left_constraints.iter().map(varying_left).collect(),
            equality: VaryingEquality::of(filter),
        }
    }

    pub fn at(&mut self, point: &Point) -> Result<FilterStep<T>> {
        let transition = self.transition.at(point)?;
        let process = self.process_input.at(point)?;
        let observation = self.observation.at(point)?;
        let measurement = self.measurement_input.at(point)?;
        let process_noise = self.process_noise.at(point)?;
        let measurement_noise = self.measurement_noise.at(point)?;
        let imposed = self.constraints.at(point)?;
        let mut left_constraints = Vec::new();
        for constraint in &mut self.left_constraints {
            if constraint.when.at(point)?[0] != 0.0 {
                left_constraints.push(LeftMatrices {
                    left: constraint.left.at(point)?,
                    delta: constraint.delta.at(point)?,
                    target: constraint.target.at(point)?,
                });
            }
        }
        let matrices = StepMatrices {
            transition,
            process_noise,
            observation,
            measurement_noise,
            cross_noise: self
                .cross_noise
                .as_mut()
                .map(|cross| cross.at(point))
                .transpose()?,
            delta: imposed.delta.clone(),
            target: imposed.target.clone(),
            soft: self.soft.as_mut().map(|soft| soft.at(point)).transpose()?,
            left_constraints,
            equality: self
                .equality
                .as_mut()
                .map(|equality| equality.at(point))
                .transpose()?,
        };
        Ok(FilterStep {
            matrices,
            process_input: process.input,
            measurement_input: measurement.input,
            process_input_gain: process.matrix,
            measurement_input_gain: measurement.matrix,
            imposed,
        })
    }
}
