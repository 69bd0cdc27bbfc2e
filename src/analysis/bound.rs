//! The posterior Cramer-Rao bound of Tichavsky, Muravchik and Nehorai, as a covariance, so that Q
//! and P0 may be singular.

use nalgebra::DMatrix;

use crate::estimator::numeric::{GainRecursion, SettlingGains, StepMatrices};
use crate::experiment::Experiment;
use crate::formula::{Matrix, VarKind};
use crate::linalg::{Cholesky, Scalar, congruence, gram, product};
use crate::model::{Disturbance, Enters, Point, Quantity, VaryingMatrix};

/// The way in which a scenario's bound is found.
#[derive(PartialEq)]
pub enum Form {
    /// It is the covariance of the Kalman filter that knows the true model.
    Linear,
    /// It takes means over the true trajectories.
    Averaged,
}

/// Chooses the form. There is none where the recursion would be no bound.
pub fn form(experiment: &Experiment) -> Option<Form> {
    let model = &experiment.nominal;
    let noise_tells_of_state = (experiment.disturbances.iter())
        .flat_map(Disturbance::quantities)
        .chain([&model.measurement_noise])
        .any(|quantity| quantity.value.uses(VarKind::State));
    // The recursion is for vectors, and for noise that is added to known equations.
    let is_plain = !model.has_rotations()
        && experiment.drawn_noises.is_empty()
        && experiment.measured_inputs.is_empty();
    if !is_plain
        || !experiment.noise.are_gaussian()
        || noise_tells_of_state
        || !model.process_noise.is_shared()
        || !model.initial_covariance.is_shared()
    {
        return None;
    }
    let mut in_gains = [
        &model.process.jacobian,
        &model.measurement.jacobian,
        &model.measurement_noise,
    ]
    .into_iter()
    .chain(&model.cross_noise);
    if model.is_linear() && in_gains.all(Quantity::is_shared) {
        return Some(Form::Linear);
    }
    let is_holomorphic =
        !experiment.complex || model.process.is_holomorphic() && model.measurement.is_holomorphic();
    let can_average =
        is_holomorphic && model.cross_noise.is_none() && !experiment.has_process_disturbance();
    can_average.then_some(Form::Averaged)
}

/// Yields the bound of [`Form::Linear`] step after step, until it overflows. The states are its
/// leading rows.
pub struct LinearBound<T> {
    step: usize,
    transition: VaryingMatrix<T>,
    process_noise: VaryingMatrix<T>,
    observation: VaryingMatrix<T>,
    measurement_noise: VaryingMatrix<T>,
    cross_noise: Option<VaryingMatrix<T>>,
    /// The empty constraints keep their addresses, so that the recursion keeps its reduced model.
    latest: Option<StepMatrices<T>>,
    recursion: SettlingGains<T>,
}

impl<T: Scalar> LinearBound<T> {
    pub fn new(experiment: &Experiment) -> Self {
        let model = experiment.nominal.observing(&experiment.nominal.observed);
        let mut f = model.process.jacobian.value.clone();
        let mut q = model.process_noise.value.clone();
        let mut h = model.measurement.jacobian.value.clone();
        let mut p0 = model.initial_covariance.value.clone();
        // A Gaussian amplitude is a state without memory. Leaving out the others only lowers the bound.
        for disturbance in &experiment.disturbances {
            if disturbance.enters == Enters::Measurement
                && disturbance.is_certain()
                && disturbance.quantities().all(Quantity::is_shared)
            {
                let count = disturbance.basis.value.columns();
                let when = &disturbance.when.value[(0, 0)].re;
                f = f.block_diagonal(&Matrix::zeros(count, count));
                p0 = p0.block_diagonal(&Matrix::zeros(count, count));
                q = q.block_diagonal(&disturbance.covariance.value.zero_unless(when));
                h = Matrix::beside(
                    h.rows(),
                    [
                        &h,
                        &disturbance.basis.value.masked_rows(&model.observed.value),
                    ],
                );
            }
        }
        let n = f.rows();
        let varying = |value| VaryingMatrix::<T>::new(&Quantity::unnamed(value));
        let prior = varying(p0).unchecked(&Point::default());
        Self {
            step: 0,
            transition: varying(f),
            process_noise: varying(q),
            observation: varying(h),
            measurement_noise: VaryingMatrix::new(&model.measurement_noise),
            cross_noise: model
                .cross_noise
                .as_ref()
                .map(|cross| varying(cross.value.with_rows(n))),
            latest: None,
            recursion: SettlingGains::new(Box::new(GainRecursion::new(
                Some(&prior),
                1.0,
                &DMatrix::identity(n, n),
                &model.units,
            ))),
        }
    }
}

impl<T: Scalar> Iterator for LinearBound<T> {
    type Item = DMatrix<T>;

    fn next(&mut self) -> Option<DMatrix<T>> {
        self.step += 1;
        let point = Point::at_step(self.step);
        let mut matrices = StepMatrices::unconstrained(
            self.transition.unchecked(&point),
            self.process_noise.unchecked(&point),
            self.observation.unchecked(&point),
            self.measurement_noise.unchecked(&point),
        );
        matrices.cross_noise = self
            .cross_noise
            .as_mut()
            .map(|cross| cross.unchecked(&point));
        if let Some(latest) = self.latest.take() {
            matrices.delta = latest.delta;
            matrices.target = latest.target;
        }
        let step = self.recursion.step(self.latest.insert(matrices)).ok()?;
        Some(step.reported_covariance.clone())
    }
}

/// One step's means over the true trajectories, for [`Form::Averaged`].
pub struct Averages<'a, T> {
    /// This is E\[F\].
    pub transition: &'a DMatrix<T>,
    pub process_noise: &'a DMatrix<T>,
    /// This is E[D^H Q^-1 D], for D = F - E\[F\].
    pub transition_scatter: &'a DMatrix<T>,
    /// This is E[H^H R^-1 H].
    pub information: &'a DMatrix<T>,
}

impl<T: Scalar> Averages<'_, T> {
    /// Takes the bound through this step.
    pub fn advance(&self, bound: &DMatrix<T>) -> DMatrix<T> {
        let before = if self.transition_scatter.iter().all(T::is_zero) {
            bound
        } else {
            &informed(bound, self.transition_scatter)
        };
        informed(
            &(congruence(self.transition, before) + self.process_noise),
            self.information,
        )
    }
}

/// Computes `(B^-1 + information)^-1`, for a B that may be singular.
fn informed<T: Scalar>(bound: &DMatrix<T>, information: &DMatrix<T>) -> DMatrix<T> {
    let root = Cholesky::new(bound).root;
    let inner = DMatrix::identity(root.ncols(), root.ncols())
        + product(&root.adjoint(), &product(information, &root));
    gram(&product(
        &root,
        &Cholesky::new(&inner).whitening().adjoint(),
    ))
}
