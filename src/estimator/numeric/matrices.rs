//! What a step of shared gains is given, and how it can fail.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::left::LeftMatrices;
use crate::constraint::Equality;
use crate::linalg::Scalar;
use crate::model::SharedMatrix;

/// One step's model and constraints, all of them finite.
#[derive(Clone)]
pub struct StepMatrices<T> {
    pub transition: SharedMatrix<T>,
    pub process_noise: SharedMatrix<T>,
    pub observation: SharedMatrix<T>,
    pub measurement_noise: SharedMatrix<T>,
    pub cross_noise: Option<SharedMatrix<T>>,
    /// The columns of Delta are independent.
    pub delta: SharedMatrix<T>,
    pub target: SharedMatrix<T>,
    /// This is Delta over T for the soft constraints.
    pub soft: Option<SharedMatrix<T>>,
    pub left_constraints: Vec<LeftMatrices<T>>,
    pub equality: Option<Equality<T>>,
}

/// The reason why a step has no gain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Breakdown {
    Overflow,
    /// No gain meets the constraints that have a `left`.
    Contradiction,
    /// The H-infinity filter does not exist.
    ThetaTooLarge,
}

impl<T: Scalar> StepMatrices<T> {
    /// Makes a step with uncorrelated noises and no constraints.
    pub fn unconstrained(
        transition: SharedMatrix<T>,
        process_noise: SharedMatrix<T>,
        observation: SharedMatrix<T>,
        measurement_noise: SharedMatrix<T>,
    ) -> Self {
        let (outputs, n) = observation.shape();
        Self {
            transition,
            process_noise,
            observation,
            measurement_noise,
            cross_noise: None,
            delta: Arc::new(DMatrix::zeros(outputs, 0)),
            target: Arc::new(DMatrix::zeros(n, 0)),
            soft: None,
            left_constraints: Vec::new(),
            equality: None,
        }
    }

    /// Tells whether the model and all the constraints are those of `other`.
    pub fn is_same_as(&self, other: &Self) -> bool {
        let mut left_pairs = self.left_constraints.iter().zip(&other.left_constraints);
        Arc::ptr_eq(&self.transition, &other.transition)
            && self.has_noise_and_measurement_of(other)
            && left_pairs.all(|(own, other)| own.left == other.left && own.target == other.target)
            && self.equality == other.equality
    }

    pub(super) fn has_noise_and_measurement_of(&self, other: &Self) -> bool {
        let own_left = self.left_constraints.iter().map(|left| &left.delta);
        Arc::ptr_eq(&self.process_noise, &other.process_noise)
            && Arc::ptr_eq(&self.observation, &other.observation)
            && Arc::ptr_eq(&self.measurement_noise, &other.measurement_noise)
            && Arc::ptr_eq(&self.delta, &other.delta)
            && Arc::ptr_eq(&self.target, &other.target)
            && self.cross_noise.as_ref().map(Arc::as_ptr)
                == other.cross_noise.as_ref().map(Arc::as_ptr)
            && self.soft.as_ref().map(Arc::as_ptr) == other.soft.as_ref().map(Arc::as_ptr)
            && own_left.eq(other.left_constraints.iter().map(|left| &left.delta))
    }
}
