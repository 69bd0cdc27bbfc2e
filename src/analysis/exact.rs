//! The real mean and covariance of a filter's error.
//!
//! With a linear truth and gains that ignore the data, the joint state s = (nominal state, true
//! minus nominal state, error) is a linear system driven by white noise. The error is a state of
//! its own, so that no large numbers are subtracted. Each member of a bank has its own s, since
//! the members' errors never mix.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::affine::{Affine, Signal};
use super::maps::Selection;
use super::truth::TruthStep;
use crate::diagnostic::Result;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::linalg::tolerance::{
    CANCELLED_DEVIATION, CANCELLED_VARIANCE, DECAYED, RESTING, SETTLED_MSE,
};
use crate::linalg::{
    RightFactor, Scalar, Settling, add_block, beside, block, gram, is_zero, product, put_block,
    term_sizes, transposed, zeros,
};
use crate::model::{Enters, Point, VaryingMatrix};

/// A step is doubled so many times at most, so memories of up to 2^40 steps count as finite.
pub(super) const DOUBLINGS: usize = 40;

/// The mean and the covariance of s.
#[derive(Clone)]
struct Moments<T> {
    mean: DMatrix<T>,
    covariance: DMatrix<T>,
}

impl<T: Scalar> Moments<T> {
    /// Tells whether the entries of s from `first` on had these moments `earlier`, up to round-off.
    /// A mean counts against itself, so that a bias keeps its digits while it fades.
    fn is_near(&self, earlier: &Self, first: usize) -> bool {
        let entries = first..self.mean.len();
        let deviation = |i: usize| self.covariance[(i, i)].modulus().sqrt();
        entries.clone().all(|j| {
            (self.mean[j] - earlier.mean[j]).modulus() <= RESTING * self.mean[j].modulus()
                && entries.clone().all(|i| {
                    let change = self.covariance[(i, j)] - earlier.covariance[(i, j)];
                    change.modulus() <= RESTING * deviation(i) * deviation(j)
                })
        })
    }
}

/// One step of s, which becomes `transition s` plus a noise with these moments.
#[derive(Clone)]
pub(super) struct JointStep<T> {
    transition: DMatrix<T>,
    noise: Moments<T>,
}

impl<T: Scalar> JointStep<T> {
    /// The transition is always the right factor, whose zeros are skipped: a state that overflows
    /// then spoils only what depends on it.
    fn apply(&self, before: &Moments<T>) -> Moments<T> {
        let adjoint = RightFactor::adjoint_of(&self.transition);
        let half_moved = transposed(&adjoint.after(&before.covariance), T::conjugate);
        let mut after = Moments {
            mean: product(&self.transition, &before.mean),
            covariance: adjoint.after(&half_moved),
        };
        if !after.mean.iter().all(T::is_finite) {
            after.mean = adjoint.after(&before.mean.adjoint()).adjoint();
        }
        add_block(&mut after.mean, (0, 0), &self.noise.mean);
        add_block(&mut after.covariance, (0, 0), &self.noise.covariance);
        after
    }

    fn twice(&self) -> Self {
        let adjoint = self.transition.adjoint();
        Self {
            transition: product(&adjoint, &adjoint).adjoint(),
            noise: self.apply(&self.noise),
        }
    }
}

/// One step of s, as a matrix on the columns [s, 1, unit noises].
pub(super) struct JointColumns<T>(DMatrix<T>);

impl<T: Scalar> JointColumns<T> {
    /// Makes the step that has only these unit noises, and the constant only if it `has_mean`.
    pub fn part(&self, noises: Range<usize>, has_mean: bool) -> JointStep<T> {
        let size = self.0.nrows();
        JointStep {
            transition: block(&self.0, (0, 0), (size, size)),
            noise: Moments {
                mean: if has_mean {
                    block(&self.0, (0, size), (size, 1))
                } else {
                    zeros(size, 1)
                },
                covariance: gram(&block(
                    &self.0,
                    (0, size + 1 + noises.start),
                    (size, noises.len()),
                )),
            },
        }
    }
}

/// The truth's state starts with this mean and covariance, and the filter with this estimate.
pub(super) struct Initial<'a, T> {
    pub mean: &'a DMatrix<T>,
    pub covariance: &'a DMatrix<T>,
    pub estimate: &'a DMatrix<T>,
}

/// The first two moments of the error that a filter reports.
pub(super) struct ErrorMoments<T> {
    pub mean: DMatrix<T>,
    /// This is E[e e^H].
    pub second_moment: DMatrix<T>,
}

/// Follows the moments of s through the steps.
pub(super) struct ExactError<T> {
    /// There is one for each estimate that the filter carries, and the first is reported.
    moments: Vec<Moments<T>>,
    settling: Settling<Vec<Moments<T>>>,
    states: usize,
    /// The errors start at this entry of s, and the filter's `own_states` come first.
    first_error: usize,
    own_states: usize,
}

impl<T: Scalar> ExactError<T> {
    /// Starts at step 0.
    pub fn new(experiment: &Experiment, filter: &Filter) -> Result<Self> {
        let value = |quantity| VaryingMatrix::<T>::once(quantity, &Point::default());
        let initial = Initial {
            mean: &*value(&experiment.nominal.initial_mean)?,
            covariance: &*value(&experiment.nominal.initial_covariance)?,
            estimate: &*value(&filter.working_spec().model.initial_mean)?,
        };
        Ok(Self::starting_at(initial, experiment, filter))
    }

    pub fn starting_at(initial: Initial<T>, experiment: &Experiment, filter: &Filter) -> Self {
        let Initial {
            mean,
            covariance,
            estimate,
        } = initial;
        let selection = Selection::<T>::of(filter);
        let n = mean.nrows();
        let shift = if experiment.has_process_disturbance() {
            n
        } else {
            0
        };
        let as_joint = |state: &DMatrix<T>, error: &DMatrix<T>| {
            beside(&[state, &DMatrix::zeros(state.nrows(), shift), error])
        };
        // The initial state's deviation from its mean enters the error with the opposite sign.
        let identity = DMatrix::<T>::identity(n, n);
        let deviation = as_joint(&identity, &-selection.matrix.transpose());
        let mean_error = estimate - &*selection.rows(mean);
        let moments = Moments {
            mean: as_joint(&mean.transpose(), &mean_error.transpose()).transpose(),
            covariance: product(&product(&deviation.adjoint(), covariance), &deviation),
        };
        Self {
            moments: vec![moments; filter.estimates()],
            settling: Settling::new(),
            states: n,
            first_error: n + shift,
            own_states: filter.spec.model.states(),
        }
    }

    /// Writes one step of the truth and of one of the filter's errors as a step of s.
    pub fn joint_step(&self, truth: &TruthStep<T>, error: &Affine<T>) -> JointStep<T> {
        let columns = self.joint_columns(truth, error);
        columns.part(0..columns.0.ncols() - columns.0.nrows() - 1, true)
    }

    /// Writes the same with each unit noise apart: those of the process, the measurement, the inputs
    /// and the disturbances.
    pub fn joint_columns(&self, truth: &TruthStep<T>, error: &Affine<T>) -> JointColumns<T> {
        let size = self.moments[0].mean.len();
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

        let mut next = zeros(size, width);
        put_block(&mut next, (0, 0), &truth.process.matrix);
        put_block(&mut next, (0, constant), &truth.process.input);
        put_block(&mut next, (0, process_noise), &truth.process_root);
        let n = self.states;
        if self.first_error > n {
            put_block(&mut next, (n, n), &truth.process.matrix);
        }
        let mut amplitudes = Vec::new();
        for disturbance in &truth.disturbances {
            let mut amplitude = DMatrix::zeros(disturbance.mean.nrows(), width);
            add_block(&mut amplitude, (0, constant), &disturbance.mean);
            add_block(&mut amplitude, (0, next_noise), &disturbance.root);
            next_noise += disturbance.root.ncols();
            if disturbance.enters == Enters::Process {
                add_block(&mut next, (n, 0), &product(&disturbance.basis, &amplitude));
            }
            amplitudes.push(amplitude);
        }

        add_block(&mut next, (self.first_error, constant), &error.offset);
        for (signal, factor) in &error.terms {
            let times_rows = |first| RightFactor::rows_of(&next, first..first + n).after(factor);
            let (column, term) = match *signal {
                Signal::Carried(_) => (self.first_error, factor),
                Signal::PreviousState => (0, factor),
                Signal::ProcessNoise => (process_noise, factor),
                Signal::MeasurementNoise => (measurement_noise, factor),
                Signal::InputNoise => (input_noise, factor),
                Signal::State => (0, &times_rows(0)),
                Signal::Shift => (0, &times_rows(n)),
                Signal::Amplitude(index) => (0, &product(factor, &amplitudes[index])),
                Signal::Measurement | Signal::Inputs => {
                    unreachable!("an error is written in the truth's signals")
                }
            };
            add_block(&mut next, (self.first_error, column), term);
        }
        // Outliers give the unit noises more than unit variance.
        for (noise, columns) in [
            (truth.noise.process, process_noise..measurement_noise),
            (truth.noise.measurement, measurement_noise..input_noise),
        ] {
            if noise.variance() != 1.0 {
                (next.columns_range_mut(columns)).scale_mut(noise.variance().sqrt());
            }
        }
        JointColumns(next)
    }

    /// Takes each estimate through its step. In a bank each goes on from the next, and the last one
    /// ignores its own past.
    pub fn advance(&mut self, steps: &[JointStep<T>]) {
        for (member, step) in steps.iter().enumerate() {
            let before = &self.moments[(member + 1).min(steps.len() - 1)];
            let mut after = step.apply(before);
            if member == 0 {
                self.clear_cancelled_variances(step, before, &mut after.covariance);
            }
            self.moments[member] = after;
        }
    }

    /// Tells whether the errors have settled, under `steps` that will never change. The true state
    /// need not, unless it reaches an error or what is `reported` of one.
    pub fn has_settled(&mut self, steps: &[JointStep<T>], reported: Option<&Affine<T>>) -> bool {
        let first_error = self.first_error;
        let ignores_state = |step: &JointStep<T>| {
            let of_state = step.transition.view_range(first_error.., ..first_error);
            of_state.iter().all(T::is_zero)
        };
        let mut terms = reported.iter().flat_map(|map| &map.terms);
        let are_errors_alone = steps.iter().all(ignores_state)
            && terms
                .all(|(signal, factor)| matches!(signal, Signal::Carried(_)) || is_zero(factor));
        let first = if are_errors_alone { first_error } else { 0 };
        self.settling.push(&self.moments, |earlier| {
            let mut pairs = self.moments.iter().zip(earlier);
            pairs.all(|(now, earlier)| now.is_near(earlier, first))
        })
    }

    /// An error that has become exact must not keep round-off as its variance, which may be
    /// negative and may grow.
    fn clear_cancelled_variances(
        &self,
        step: &JointStep<T>,
        before: &Moments<T>,
        covariance: &mut DMatrix<T>,
    ) {
        let deviations = (before.covariance).map_diagonal(|variance| variance.real().abs().sqrt());
        // This gives each entry of s the sum of its terms' sizes, but for the noise.
        let magnitudes = term_sizes(&step.transition, deviations.as_slice());
        for i in self.first_error..self.first_error + self.own_states {
            let magnitude = magnitudes[i];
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
        self.moments[0].covariance[(state, state)].real()
    }

    /// Returns the moments of the first error, or of what `reported` makes of it and the state.
    pub fn error_moments(&self, reported: Option<&Affine<T>>) -> ErrorMoments<T> {
        self.error_moments_of(&self.moments[0], reported)
    }

    fn error_moments_of(
        &self,
        moments: &Moments<T>,
        reported: Option<&Affine<T>>,
    ) -> ErrorMoments<T> {
        let n = self.states;
        let Some(Affine { terms, offset }) = reported else {
            let first = self.first_error;
            let mean = DMatrix::from_column_slice(n, 1, &moments.mean.as_slice()[first..][..n]);
            let mut second_moment = block(&moments.covariance, (first, first), (n, n));
            if !is_zero(&mean) {
                add_block(&mut second_moment, (0, 0), &gram(&mean));
            }
            return ErrorMoments {
                mean,
                second_moment,
            };
        };
        let mut adjoint_map = DMatrix::zeros(moments.mean.len(), n);
        for (signal, factor) in terms {
            let first = if let Signal::Carried(_) = signal {
                self.first_error
            } else {
                0
            };
            (adjoint_map.rows_mut(first, factor.ncols())).copy_from(&factor.adjoint());
        }
        let mean = product(&moments.mean.adjoint(), &adjoint_map).adjoint() + offset;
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
        let start = step.apply(&self.moments[0]);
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
                .transition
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
