//! The trajectory that the nominal model follows without noise.

use super::quantity::Quantity;
use super::state_space::Model;
use super::varying::{Point, VaryingMatrix};
use crate::diagnostic::Result;
use crate::linalg::{Scalar, real_components};

/// Follows the nominal mean step by step, for constraints with `at = "nominal-mean"`.
#[derive(Clone)]
pub struct NominalMean<T> {
    process: VaryingMatrix<T>,
    previous: Vec<f64>,
    current: Vec<f64>,
}

impl<T: Scalar> NominalMean<T> {
    pub fn new(model: &Model) -> Result<Self> {
        Self::along(&model.initial_mean, &model.process.function)
    }

    /// Follows any function of the state from its start.
    pub fn along(start: &Quantity, function: &Quantity) -> Result<Self> {
        let start = VaryingMatrix::<T>::once(start, &Point::default())?;
        Ok(Self {
            process: VaryingMatrix::new(function),
            previous: Vec::new(),
            current: real_components(start.as_slice(), T::COMPLEX),
        })
    }

    /// Moves on to `step`, which is the next one, and returns the point that holds both means.
    pub fn advance(&mut self, step: usize) -> Result<Point<'_>> {
        let next = self.process.at(&Point {
            state: &self.current,
            ..Point::at_step(step)
        })?;
        let next = real_components(next.as_slice(), T::COMPLEX);
        self.previous = std::mem::replace(&mut self.current, next);
        Ok(Point {
            mean: &self.current,
            previous_mean: &self.previous,
            ..Point::at_step(step)
        })
    }
}
