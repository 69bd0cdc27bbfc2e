//! Affine functions of the vectors that a run has at a step.

use nalgebra::DMatrix;

use crate::linalg::Scalar;

/// A vector that each run has at each step.
#[derive(Clone, Copy)]
pub enum Signal {
    /// What the filter carried from the step before, from that entry on.
    Carried(usize),
    Measurement,
    PreviousState,
    State,
    /// The true state minus the nominal one.
    Shift,
    /// The unit noises behind w.
    ProcessNoise,
    /// The further unit noises behind v.
    MeasurementNoise,
    /// All the measured inputs.
    Inputs,
    /// The unit noises behind their errors.
    InputNoise,
    /// The amplitude of the disturbance with that index.
    Amplitude(usize),
}

/// An offset plus a sum of signals, each times its matrix.
pub struct Affine<T> {
    pub terms: Vec<(Signal, DMatrix<T>)>,
    pub offset: DMatrix<T>,
}

impl<T: Scalar> Affine<T> {
    pub(super) fn without_offset(&self) -> Self {
        Self {
            terms: self.terms.clone(),
            offset: DMatrix::zeros(self.offset.nrows(), 1),
        }
    }
}
