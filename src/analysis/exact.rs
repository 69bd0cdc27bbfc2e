//! The real mean and covariance of a filter's error.
//!
//! With a linear truth and gains that ignore the data, the joint state s = (nominal state, true
//! minus nominal state, error) is a linear system driven by white noise. The error is a state of
//! its own, so that no large numbers are subtracted.

use nalgebra::{DMatrix, DVector};

use super::affine::{Affine, Signal};
use super::maps::Selection;
use super::truth::TruthStep;
use crate::diagnostic::Result;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::linalg::tolerance::{CANCELLED_DEVIATION, CANCELLED_VARIANCE, DECAYED, SETTLED_MSE};
use crate::linalg::{Scalar, beside, gram, product, stacked};
use crate::model::{Enters, Point, VaryingMatrix};

/// A step is doubled so many times at most, so memories of up to 2^40 steps count as finite.
pub(super) const DOUBLINGS: usize = 40;

/// The mean and the covariance of s.
#[derive(Clone)]
struct Moments<T> {
    /// The mean is a row, since `product` skips the zeros of its right factor: a state that
    /// overflows then spoils only what depends on it.
    mean: DMatrix<T>,
    covariance: DMatrix<T>,
}

/// One step of s, which becomes `adjoint_transition^H s` plus a noise with these moments.
#[derive(Clone)]
pub(super) struct JointStep<T> {
    adjoint_transition: DMatrix<T>,
    noise: Moments<T>,
}

impl<T: Scalar> JointStep<T> {
    fn apply(&self, before: &Moments<T>) -> Moments<T> {
        let transition = &self.adjoint_transition;
        let moved = product(
            &product(&before.covariance, transition).adjoint(),
            transition,
        );
        Moments {
            mean: product(&before.mean, &transition.conjugate()) + &self.noise.mean,
            covariance: moved + &self.noise.covariance,
        }
    }

    fn twice(&self) -> Self {
        Self {
            adjoint_transition: product(&self.adjoint_transition, &self.adjoint_transition),
            noise: self.apply(&self.noise),
        }
    }
}

/// The first two moments of the error that a filter reports.
pub(super) struct ErrorMoments<T> {
    pub mean: DMatrix<T>,
    /// This is E[e e^H].
    pub second_moment: DMatrix<T>,
}

/// Follows the moments of s through the steps.
pub(super) struct ExactError<T> {
    moments: Moments<T>,
    states: usize,
    /// The errors start at this entry of s, and the filter's `own_states` come first.
    first_error: usize,
    own_states: usize,
}

impl<T: Scalar> ExactError<T> {
    /// Starts at step 0. Whatever the filter carries after its first estimate starts at 0.
    pub fn new(experiment: &Experiment, filter: &Filter) -> Result<Self> {
        let initial = |quantity| VaryingMatrix::<T>::once(quantity, &Point::default());
        let mean = initial(&experiment.nominal.initial_mean)?;
        let covariance = initial(&experiment.nominal.initial_covariance)?;
        let working = &filter.working_spec().model;
        let estimate = initial(&working.initial_mean)?;
        let selection = Selection::<T>::of(filter);
        let n = mean.nrows();
        let shift = if experiment.has_process_disturbance() {
            n
        } else {
            0
        };
        let further = (filter.estimates() - 1) * working.states();
        let as_joint = |state: &DMatrix<T>, error: &DMatrix<T>| {
            let zeros = |columns| DMatrix::zeros(state.nrows(), columns);
            beside(&[state, &zeros(shift), error, &zeros(further)])
        };
        // The initial state's deviation from its mean enters the error with the opposite sign.
        let identity = DMatrix::<T>::identity(n, n);
        let deviation = as_joint(&identity, &-selection.matrix.transpose());
        let mean_error = &*estimate - selection.rows(&mean);
        let moments = Moments {
            mean: as_joint(&mean.transpose(), &mean_error.transpose()),
            covariance: product(&product(&deviation.adjoint(), &covariance), &deviation),
        };
        Ok(Self {
            moments,
            states: n,
            first_error: n + shift,
            own_states: filter.spec.model.states(),
        })
    }

    /// Writes one step of the truth and of the filter's `errors` as a step of s.
    pub fn joint_step(&self, truth: &TruthStep<T>, errors: &[Affine<T>]) -> JointStep<T> {
        // Each signal is written on the columns [s, 1, unit noises].
        let size = self.moments.mean.ncols();
        let constant = size;
        let process_noise = constant + 1;
        let measurement_noise = process_noise + truth.process_root.ncols();
        let input_noise = measurement_noise + truth.measurement_root.ncols();
        let mut next_noise = input_noise + truth.input_root.ncols();
        let amplitude_noises: usize = truth
            .disturbances
            .iter()
            .map(|disturbance| disturbance.root.ncols())
            .sum();
        let width = next_noise + amplitude_noises;

        let mut state = DMatrix::zeros(self.states, width);
        add_block(&mut state, 0, &truth.process.matrix);
        add_block(&mut state, constant, &truth.process.input);
        add_block(&mut state, process_noise, &truth.process_root);
        let mut shift = DMatrix::zeros(self.first_error - self.states, width);
        if shift.nrows() > 0 {
            add_block(&mut shift, self.states, &truth.process.matrix);
        }
        let mut amplitudes = Vec::new();
        for disturbance in &truth.disturbances {
            let mut amplitude = DMatrix::zeros(disturbance.mean.nrows(), width);
            add_block(&mut amplitude, constant, &disturbance.mean);
            add_block(&mut amplitude, next_noise, &disturbance.root);
            next_noise += disturbance.root.ncols();
            if disturbance.enters == Enters::Process {
                shift += product(&disturbance.basis, &amplitude);
            }
            amplitudes.push(amplitude);
        }

        let mut next = DMatrix::zeros(size, width);
        next.rows_mut(0, self.first_error)
            .copy_from(&stacked(&state, &shift));
        let mut row = self.first_error;
        for map in errors {
            let mut error = DMatrix::zeros(map.offset.nrows(), width);
            add_block(&mut error, constant, &map.offset);
            for (signal, factor) in &map.terms {
                match *signal {
                    Signal::Carried(first) => {
                        add_block(&mut error, self.first_error + first, factor)
                    }
                    Signal::PreviousState => add_block(&mut error, 0, factor),
                    Signal::ProcessNoise => add_block(&mut error, process_noise, factor),
                    Signal::MeasurementNoise => add_block(&mut error, measurement_noise, factor),
                    Signal::InputNoise => add_block(&mut error, input_noise, factor),
                    Signal::State => error += product(factor, &state),
                    Signal::Shift => error += product(factor, &shift),
                    Signal::Amplitude(index) => error += product(factor, &amplitudes[index]),
                    Signal::Measurement | Signal::Inputs => {
                        unreachable!("an error is written in the truth's signals")
                    }
                }
            }
            next.rows_mut(row, error.nrows()).copy_from(&error);
            row += error.nrows();
        }
        // Outliers give the unit noises more than unit variance.
        next.columns_mut(process_noise, truth.process_root.ncols())
            .scale_mut(truth.noise.process.variance().sqrt());
        next.columns_mut(measurement_noise, truth.measurement_root.ncols())
            .scale_mut(truth.noise.measurement.variance().sqrt());
        JointStep {
            adjoint_transition: next.columns(0, size).adjoint(),
            noise: Moments {
                mean: next.columns(constant, 1).transpose(),
                covariance: gram(&next.columns_range(process_noise..).into_owned()),
            },
        }
    }

    pub fn advance(&mut self, step: &JointStep<T>) {
        let deviations =
            (self.moments.covariance).map_diagonal(|variance| variance.real().abs().sqrt());
        self.moments = step.apply(&self.moments);
        self.clear_cancelled_variances(step, &deviations);
    }

    /// An error that has become exact must not keep round-off as its variance, which may be
    /// negative and may grow. The `deviations` are those before the step.
    fn clear_cancelled_variances(&mut self, step: &JointStep<T>, deviations: &DVector<f64>) {
        let covariance = &mut self.moments.covariance;
        for i in self.first_error..self.first_error + self.own_states {
            let terms = step.adjoint_transition.column(i);
            let terms = terms
                .iter()
                .zip(deviations)
                .filter(|(factor, _)| !factor.is_zero());
            let magnitude: f64 = terms
                .map(|(factor, deviation)| factor.modulus() * deviation)
                .sum();
            let added = step.noise.covariance[(i, i)].real();
            let is_noise_free = added.sqrt() < CANCELLED_DEVIATION * magnitude;
            if is_noise_free
                && covariance[(i, i)].real() < CANCELLED_VARIANCE * magnitude * magnitude
            {
                covariance.row_mut(i).fill(T::zero());
                covariance.column_mut(i).fill(T::zero());
            }
        }
    }

    /// Returns the variance of one true state.
    pub fn state_variance(&self, state: usize) -> f64 {
        self.moments.covariance[(state, state)].real()
    }

    /// Returns the moments of the first error, or of what `reported` makes of it and the state.
    pub fn error_moments(&self, reported: Option<&Affine<T>>) -> ErrorMoments<T> {
        self.error_moments_of(&self.moments, reported)
    }

    fn error_moments_of(
        &self,
        moments: &Moments<T>,
        reported: Option<&Affine<T>>,
    ) -> ErrorMoments<T> {
        let n = self.states;
        let unchanged = Affine {
            terms: vec![(Signal::Carried(0), DMatrix::identity(n, n))],
            offset: DMatrix::zeros(n, 1),
        };
        let Affine { terms, offset } = reported.unwrap_or(&unchanged);
        let mut adjoint_map = DMatrix::zeros(moments.mean.ncols(), n);
        for (signal, factor) in terms {
            let first = if let Signal::Carried(_) = signal {
                self.first_error
            } else {
                0
            };
            (adjoint_map.rows_mut(first, factor.ncols())).copy_from(&factor.adjoint());
        }
        let mean = product(&moments.mean, &adjoint_map.conjugate()).transpose() + offset;
        let covariance = product(
            &product(&moments.covariance, &adjoint_map).adjoint(),
            &adjoint_map,
        );
        ErrorMoments {
            second_moment: gram(&mean) + covariance,
            mean,
        }
    }

    /// Finds the MSE that repeating `step` for ever leads to, if it has a limit, by doubling it.
    ///
    /// Each state must settle by itself, or the units would decide whose growth is noticed. An MSE
    /// under the state's entry of `negligible` is round-off, which need not settle.
    pub fn limit(
        &self,
        step: &JointStep<T>,
        reported: Option<&Affine<T>>,
        negligible: &DVector<f64>,
    ) -> Option<f64> {
        let mse_by_state = |moments: &Moments<T>| {
            let second_moment = self.error_moments_of(moments, reported).second_moment;
            second_moment.map_diagonal(T::real)
        };
        let errors = self.first_error..self.first_error + self.own_states;
        let start = step.apply(&self.moments);
        let mut doubled = step.clone();
        let mut earlier = DVector::repeat(self.states, f64::NAN);
        for _ in 0..DOUBLINGS {
            let moments = doubled.apply(&start);
            let now = mse_by_state(&moments);
            // An error that turns among the states may keep its sum while no state's MSE settles.
            let is_near = |other: &DVector<f64>| {
                let change = other - &now;
                let has_settled = |i: usize| {
                    now[i].abs() <= negligible[i] || change[i].abs() <= SETTLED_MSE * now[i].abs()
                };
                let only_turns = change.sum().abs() <= SETTLED_MSE * change.abs().sum();
                only_turns || (0..self.states).all(has_settled)
            };
            let memory = doubled
                .adjoint_transition
                .view_range(errors.clone(), errors.clone());
            // One more step tells a limit from a cycle of even length.
            if memory.norm() < DECAYED
                && is_near(&earlier)
                && is_near(&mse_by_state(&step.apply(&moments)))
            {
                let mse = now.sum();
                return mse.is_finite().then_some(mse.max(0.0));
            }
            doubled = doubled.twice();
            earlier = now;
        }
        None
    }
}

/// Adds a block to the columns of `matrix` from `first` on.
fn add_block<T: Scalar>(matrix: &mut DMatrix<T>, first: usize, block: &DMatrix<T>) {
    let mut columns = matrix.columns_mut(first, block.ncols());
    columns += block;
}
