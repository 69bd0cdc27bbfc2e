//! One step of a filter with shared gains, as affine maps of a run's signals.
//!
//! With a linear truth the maps give the error itself, which spares forming the measurement and
//! keeps the digits when the state is large. Otherwise they give the estimate.

use std::borrow::Cow;

use nalgebra::DMatrix;

use super::affine::{Affine, Signal};
use super::filter_model::FilterStep;
use super::truth::TruthStep;
use crate::estimator::numeric::GainStep;
use crate::estimator::{Carries, Filter};
use crate::linalg::{RightFactor, Scalar, block, difference, is_zero, negated, product, stacked};
use crate::model::{Enters, Start};

/// The maps of one step.
pub struct StepMaps<T> {
    /// There is one for each estimate that the filter carries, and none reads an earlier one.
    /// Under the estimate of a filter that is smoothed stands what the step tells of the previous z.
    pub carried: Vec<Affine<T>>,
    /// This takes what the filter now carries to what it reports on the truth's states, where those
    /// differ. The filter then has no error in a state that it lacks.
    pub reported: Option<Affine<T>>,
}

/// The matrix S that takes the truth's state to a filter's. A filter's error is its estimate minus
/// `S x`, so a state that the truth lacks is taken against 0.
pub(super) struct Selection<T> {
    pub matrix: DMatrix<T>,
    /// The truth's states are the filter's first ones, in their order.
    pub is_leading: bool,
}

impl<T: Scalar> Selection<T> {
    pub fn of(filter: &Filter) -> Self {
        let of_truth = &filter.spec.of_truth;
        let own = filter.working_spec().model.states();
        Self {
            matrix: of_truth.selection(own).transpose(),
            is_leading: of_truth.is_identity,
        }
    }

    /// Computes `S matrix`.
    pub fn rows<'a>(&self, matrix: &'a DMatrix<T>) -> Cow<'a, DMatrix<T>> {
        if !self.is_leading {
            return Cow::Owned(
                RightFactor::adjoint_of(&self.matrix)
                    .after(&matrix.transpose())
                    .transpose(),
            );
        }
        match self.matrix.nrows() - matrix.nrows() {
            0 => Cow::Borrowed(matrix),
            further => Cow::Owned(stacked(matrix, &DMatrix::zeros(further, matrix.ncols()))),
        }
    }

    /// Computes `matrix S`.
    pub fn columns<'a>(&self, matrix: &'a DMatrix<T>) -> Cow<'a, DMatrix<T>> {
        if !self.is_leading {
            Cow::Owned(product(matrix, &self.matrix))
        } else if self.matrix.is_square() {
            Cow::Borrowed(matrix)
        } else {
            Cow::Owned(block(matrix, (0, 0), (matrix.nrows(), self.matrix.ncols())))
        }
    }

    /// Computes `S^T matrix`, which has the truth's rows.
    pub fn truth_rows(&self, matrix: &DMatrix<T>) -> DMatrix<T> {
        self.columns(&matrix.transpose()).transpose()
    }
}

/// Where the estimates of a step come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Succession {
    /// Every estimate rests on this measurement alone.
    Afresh,
    /// The one estimate goes on from its own last value.
    Continued,
    /// Each member of a bank takes over from the next, and the last one starts afresh.
    Bank,
}

impl Succession {
    pub fn of(filter: &Filter, step: usize) -> Self {
        let is_fisher_start = step == 1 && filter.working_spec().start == Start::Fisher;
        match filter.carries() {
            Carries::Bank { .. } if step == 1 => Self::Afresh,
            Carries::Bank { .. } => Self::Bank,
            Carries::Belief | Carries::Parameters(_) if is_fisher_start => Self::Afresh,
            Carries::Belief | Carries::Parameters(_) => Self::Continued,
            Carries::Modes(_) => unreachable!("an IMM shares no gains"),
        }
    }
}

/// Builds the maps from a step's model and gains.
pub(super) fn step_maps<T: Scalar>(
    model: &FilterStep<T>,
    gains: &GainStep<T>,
    truth: Option<&TruthStep<T>>,
    selection: &Selection<T>,
    succession: Succession,
) -> StepMaps<T> {
    let size = model.matrices.transition.nrows();
    let equality = model
        .matrices
        .equality
        .as_ref()
        .zip(gains.equality_gain.as_ref());
    let mut carried = Vec::new();
    for (member, gain) in std::iter::once(&gains.gain)
        .chain(&gains.younger_gains)
        .enumerate()
    {
        let predecessor = match succession {
            Succession::Afresh => None,
            Succession::Continued => Some(member),
            Succession::Bank if member == gains.younger_gains.len() => None,
            Succession::Bank => Some(member + 1),
        };
        // A fresh start has L H = I, which is made exact here.
        let observation = &model.matrices.observation;
        let mut i_minus_lh = negated(product(gain, observation));
        if predecessor.is_none() {
            i_minus_lh.fill(T::zero());
        } else {
            for i in 0..size {
                i_minus_lh[(i, i)] += T::one();
            }
            if let Some((equality, equality_gain)) = equality
                && equality.feedback
            {
                i_minus_lh -= product(equality_gain, &equality.matrix);
            }
        }
        let mut with_smoother = None;
        if let Some(smoother) = &gains.smoother {
            let further = &smoother.innovation_gain;
            i_minus_lh = stacked(&i_minus_lh, &-product(further, observation));
            with_smoother = Some(stacked(gain, further));
        }
        let update = Update {
            i_minus_lh,
            gain: with_smoother.as_ref().unwrap_or(gain),
            first_entry: predecessor.unwrap_or(0) * size,
        };
        carried.push(match truth {
            Some(truth) => update.error_map(model, truth, selection),
            None => update.estimate_map(model),
        });
    }

    let mut maps = StepMaps {
        carried,
        reported: None,
    };
    // The equality adds equality_gain (b - A x) to the estimate: Gupta (61).
    if let Some((equality, equality_gain)) = equality {
        let gain_times_a = product(equality_gain, &equality.matrix);
        let map = if equality.feedback {
            &mut maps.carried[0]
        } else {
            maps.reported.insert(Affine {
                terms: vec![(
                    Signal::Carried(0),
                    DMatrix::identity(size, size) - &gain_times_a,
                )],
                offset: DMatrix::zeros(size, 1),
            })
        };
        if truth.is_some() {
            map.terms
                .push((Signal::State, -&*selection.columns(&gain_times_a)));
        }
        map.offset += product(equality_gain, &equality.value);
    }
    if !selection.is_leading {
        let mut reported = maps.reported.take().unwrap_or_else(|| Affine {
            terms: vec![(Signal::Carried(0), DMatrix::identity(size, size))],
            offset: DMatrix::zeros(size, 1),
        });
        let factors = reported.terms.iter_mut().map(|(_, factor)| factor);
        for matrix in factors.chain([&mut reported.offset]) {
            *matrix = selection.truth_rows(matrix);
        }
        if truth.is_none() {
            // The runs subtract the true state from this estimate.
            let n = selection.matrix.ncols();
            let lacking = DMatrix::identity(n, n) - selection.truth_rows(&selection.matrix);
            reported.terms.push((Signal::State, lacking));
        }
        maps.reported = Some(reported);
    }
    maps
}

/// The update `(I - L H) (F x + u) + L (y - c)` of one estimate.
struct Update<'a, T> {
    i_minus_lh: DMatrix<T>,
    gain: &'a DMatrix<T>,
    /// The x that it goes on from starts at this entry of what the filter carries.
    first_entry: usize,
}

impl<T: Scalar> Update<'_, T> {
    fn carried_term(&self, model: &FilterStep<T>) -> (Signal, DMatrix<T>) {
        (
            Signal::Carried(self.first_entry),
            product(&self.i_minus_lh, &model.matrices.transition),
        )
    }

    /// Computes the factor of the measured inputs.
    fn input_gain(&self, model: &FilterStep<T>) -> DMatrix<T> {
        product(&self.i_minus_lh, &model.process_input_gain)
            - product(self.gain, &model.measurement_input_gain)
    }

    fn estimate_map(&self, model: &FilterStep<T>) -> Affine<T> {
        Affine {
            terms: vec![
                self.carried_term(model),
                (Signal::Measurement, self.gain.clone()),
                (Signal::Inputs, self.input_gain(model)),
            ],
            offset: product(&self.i_minus_lh, &model.process_input)
                - product(self.gain, &model.measurement_input),
        }
    }

    /// Builds the map of the error, Vila-Valls (18).
    fn error_map(
        &self,
        model: &FilterStep<T>,
        truth: &TruthStep<T>,
        selection: &Selection<T>,
    ) -> Affine<T> {
        let Self {
            i_minus_lh, gain, ..
        } = self;
        let (f, h) = (&model.matrices.transition, &model.matrices.observation);
        let mut f_mismatch = difference(
            &selection.columns(f),
            &selection.rows(&truth.process.matrix),
        );
        let h_mismatch = difference(&truth.measurement.matrix, &selection.columns(h));
        let mut u_mismatch =
            difference(&model.process_input, &selection.rows(&truth.process.input));
        let mut c_mismatch = difference(&truth.measurement.input, &model.measurement_input);
        let mut of_inputs = Vec::new();
        if truth.input_root.nrows() > 0 {
            // The truth's matrices hold the inputs' values already, and these terms cancel them.
            let (b, d) = (&model.process_input_gain, &model.measurement_input_gain);
            f_mismatch += product(b, &truth.inputs.matrix);
            u_mismatch += product(b, &truth.inputs.input);
            let d_mismatch = difference(d, &truth.measurement_input_gain);
            c_mismatch -= product(&d_mismatch, &truth.inputs.input);
            let through_d = product(gain, &product(&d_mismatch, &truth.inputs.matrix));
            of_inputs.push((Signal::PreviousState, -through_d));
            let of_noise = product(&self.input_gain(model), &truth.input_root);
            of_inputs.push((Signal::InputNoise, of_noise));
        }
        let mut of_process_noise =
            negated(product(i_minus_lh, &selection.rows(&truth.process_root)));
        if !is_zero(&truth.cross_root) {
            of_process_noise += product(gain, &truth.cross_root);
        }
        let mut terms = Vec::with_capacity(6 + of_inputs.len() + truth.disturbances.len());
        terms.push(self.carried_term(model));
        if !is_zero(&f_mismatch) {
            terms.push((Signal::PreviousState, product(i_minus_lh, &f_mismatch)));
        }
        if !is_zero(&h_mismatch) {
            terms.push((Signal::State, product(gain, &h_mismatch)));
        }
        terms.push((Signal::ProcessNoise, of_process_noise));
        let of_measurement_noise = product(gain, &truth.measurement_root);
        terms.push((Signal::MeasurementNoise, of_measurement_noise));
        terms.extend(of_inputs);
        if truth
            .disturbances
            .iter()
            .any(|disturbance| disturbance.enters == Enters::Process)
        {
            terms.push((Signal::Shift, product(gain, &truth.measurement.matrix)));
        }
        for (index, disturbance) in truth.disturbances.iter().enumerate() {
            if disturbance.enters == Enters::Measurement {
                terms.push((Signal::Amplitude(index), product(gain, &disturbance.basis)));
            }
        }

        Affine {
            terms,
            offset: product(i_minus_lh, &u_mismatch) + product(gain, &c_mismatch),
        }
    }
}
