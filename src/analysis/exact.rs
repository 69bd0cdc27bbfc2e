//! The real mean and covariance of a filter's error.
//!
//! With a linear truth and gains that ignore the data, s = (x, x" - x, error) is a linear system
//! driven by white noise. The error is a state of its own, so that no large numbers are subtracted.

use nalgebra::DMatrix;

use super::schedule::{Affine, Signal, TruthStep};
use crate::linalg::{Scalar, beside, product, stacked};
use crate::model::Enters;

pub(super) struct ExactError<T> {
    /// As a row, since `product` skips the zeros of its right factor: a state that overflows
    /// then spoils only what depends on it.
    mean: DMatrix<T>,
    covariance: DMatrix<T>,
}

/// Part of the next s, on the columns [s, 1, unit noises].
struct Columns {
    n: usize,
    size: usize,
    width: usize,
}

impl Columns {
    fn place<T: Scalar>(&self, blocks: &[(usize, &DMatrix<T>)]) -> DMatrix<T> {
        let mut placed = DMatrix::zeros(blocks.first().map_or(self.n, |block| block.1.nrows()), self.width);
        for (start, block) in blocks {
            placed.columns_mut(*start, block.ncols()).copy_from(*block);
        }
        placed
    }
}

impl<T: Scalar> ExactError<T> {
    pub fn new(mean: &DMatrix<T>, covariance: &DMatrix<T>, estimate: &DMatrix<T>, has_shift: bool) -> Self {
        let n = mean.nrows();
        let identity = DMatrix::<T>::identity(n, n);
        let shift = if has_shift { n } else { 0 };
        let spread = beside(&[&identity, &DMatrix::zeros(n, shift), &-&identity]);
        Self {
            mean: beside(&[&mean.transpose(), &DMatrix::zeros(1, shift), &(estimate - mean).transpose()]),
            covariance: product(&product(&spread.adjoint(), covariance), &spread),
        }
    }

    pub fn advance(&mut self, truth: &TruthStep<T>, error: &Affine<T>) {
        let (n, size) = (truth.transition.nrows(), self.mean.ncols());
        let amplitude_noises: usize = truth.disturbances.iter().map(|disturbance| disturbance.root.ncols()).sum();
        let process_noise = size + 1;
        let measurement_noise = process_noise + truth.process_root.ncols();
        let mut next_noise = measurement_noise + truth.measurement_root.ncols();
        let columns = Columns { n, size, width: next_noise + amplitude_noises };

        let state = columns.place(&[
            (0, &truth.transition),
            (size, &truth.process_input),
            (process_noise, &truth.process_root),
        ]);
        let mut shift =
            if size > 2 * n { columns.place(&[(n, &truth.transition)]) } else { DMatrix::zeros(0, columns.width) };
        let mut amplitudes = Vec::new();
        for disturbance in &truth.disturbances {
            let amplitude = columns.place(&[(size, &disturbance.mean), (next_noise, &disturbance.root)]);
            next_noise += disturbance.root.ncols();
            if disturbance.enters == Enters::Process {
                shift += product(&disturbance.basis, &amplitude);
            }
            amplitudes.push(amplitude);
        }
        let mut next_error = columns.place(&[(columns.size, &error.offset)]);
        for (signal, factor) in &error.terms {
            let mut add_at = |start: usize| {
                let mut block = next_error.columns_mut(start, factor.ncols());
                block += factor;
            };
            match *signal {
                Signal::Own => add_at(size - n),
                Signal::PreviousState => add_at(0),
                Signal::ProcessNoise => add_at(process_noise),
                Signal::MeasurementNoise => add_at(measurement_noise),
                Signal::State => next_error += product(factor, &state),
                Signal::Shift => next_error += product(factor, &shift),
                Signal::Amplitude(index) => next_error += product(factor, &amplitudes[index]),
                Signal::Measurement => unreachable!("the error is written in the truth's own signals"),
            }
        }
        let all = stacked(&stacked(&state, &shift), &next_error);
        let (transition, noise) =
            (all.columns(0, size).adjoint(), all.columns(process_noise, columns.width - process_noise).into_owned());
        self.mean = product(&self.mean, &transition.conjugate()) + all.columns(size, 1).transpose();
        self.covariance =
            product(&product(&self.covariance, &transition).adjoint(), &transition) + product(&noise, &noise.adjoint());
    }

    /// E[e e^H] for the `n` errors, or for what `report` makes of them and the state.
    pub fn second_moment(&self, n: usize, report: Option<&Affine<T>>) -> DMatrix<T> {
        let size = self.mean.ncols();
        let own = Affine { terms: vec![(Signal::Own, DMatrix::identity(n, n))], offset: DMatrix::zeros(n, 1) };
        let Affine { terms, offset } = report.unwrap_or(&own);
        let mut taken = DMatrix::zeros(size, n);
        for (signal, factor) in terms {
            taken.rows_mut(if matches!(signal, Signal::Own) { size - n } else { 0 }, n).copy_from(&factor.adjoint());
        }
        let bias = product(&self.mean, &taken.conjugate()).transpose() + offset;
        product(&bias, &bias.adjoint()) + product(&product(&self.covariance, &taken).adjoint(), &taken)
    }
}
