//! One step of the filter's Riccati recursion from any covariance, in the states' own scales.

use nalgebra::{DMatrix, DVector};

use super::scales::state_scales;
use crate::estimator::Filter;
use crate::estimator::numeric::{Breakdown, GainRecursion, GainStep, SharedGains, StepMatrices};
use crate::linalg::tolerance::CANCELLED_VARIANCE;
use crate::linalg::{Scalar, beside, joint_factor, product, rows_over, rows_times};

/// Every factor of a covariance that goes in or comes out has its rows divided by the scales.
pub struct ScaledRecursion<'a, T> {
    matrices: &'a StepMatrices<T>,
    recursion: GainRecursion<T>,
    scales: DVector<f64>,
    fading: f64,
    /// This is F times the root of the fading.
    transition: DMatrix<T>,
    /// These two are w and v on the same unit noises.
    process_root: DMatrix<T>,
    measurement_root: DMatrix<T>,
}

/// The gains of a step, and a factor of the covariance that it ends with.
pub struct Trial<T> {
    pub gains: GainStep<T>,
    pub root: DMatrix<T>,
}

/// Under fixed gains, a step adds `change` times the error to the error, and `noise_root` times a
/// white noise. The closed loop itself, `I + change`, would round a very small gain away.
pub struct ClosedLoop<T> {
    pub change: DMatrix<T>,
    pub noise_root: DMatrix<T>,
}

impl<T: Scalar> ClosedLoop<T> {
    pub fn transition(&self) -> DMatrix<T> {
        &self.change + DMatrix::identity(self.change.nrows(), self.change.ncols())
    }
}

impl<'a, T: Scalar> ScaledRecursion<'a, T> {
    pub fn new(filter: &Filter, matrices: &'a StepMatrices<T>) -> Result<Self, Breakdown> {
        let (outputs, n) = matrices.observation.shape();
        let uncorrelated = DMatrix::zeros(n, outputs);
        let noise_root = joint_factor(
            &matrices.process_noise,
            &matrices.measurement_noise,
            matrices.cross_noise.as_deref().unwrap_or(&uncorrelated),
        )
        .map_err(|_| Breakdown::Overflow)?;
        Ok(Self {
            matrices,
            recursion: filter.kalman_recursion(Some(&DMatrix::zeros(n, n))),
            scales: state_scales(matrices),
            fading: filter.spec.fading,
            transition: matrices.transition.scale(filter.spec.fading.sqrt()),
            process_root: noise_root.rows(0, n).into_owned(),
            measurement_root: noise_root.rows(n, outputs).into_owned(),
        })
    }

    pub fn states(&self) -> usize {
        self.scales.len()
    }

    pub fn has_fading(&self) -> bool {
        self.fading > 1.0
    }

    pub fn step(&mut self, root: &DMatrix<T>) -> Result<Trial<T>, Breakdown> {
        *self.carried_root() = self.unscaled(root);
        let gains = self.recursion.step(self.matrices)?;
        let next = self.carried_root().clone();
        Ok(Trial {
            gains,
            root: self.scaled(&next),
        })
    }

    fn carried_root(&mut self) -> &mut DMatrix<T> {
        self.recursion.root_mut().expect("it began with a prior")
    }

    pub fn closed_loop(&self, gains: &GainStep<T>) -> ClosedLoop<T> {
        let n = self.states();
        let mut correction = product(&gains.gain, &self.matrices.observation);
        let mut of_equality = DMatrix::zeros(n, 0);
        if let (Some(equality), Some(gain)) = (&self.matrices.equality, &gains.equality_gain)
            && equality.feedback
        {
            correction += product(gain, &equality.matrix);
            of_equality = product(gain, &equality.variance_root);
        }
        let change =
            &self.transition - DMatrix::identity(n, n) - product(&correction, &self.transition);
        let of_noises = &self.process_root
            - product(&correction, &self.process_root)
            - product(&gains.gain, &self.measurement_root);
        ClosedLoop {
            change: self.scaled_map(&change),
            noise_root: self.scaled(&beside(&[&of_noises, &of_equality, &gains.soft_residual])),
        }
    }

    /// Bounds the terms that make each entry of the closed loop, and so its round-off.
    pub fn closed_loop_terms(&self, gains: &GainStep<T>) -> DMatrix<f64> {
        self.scaled_map(&product(
            &self.update_terms(gains),
            &self.transition.map(T::modulus),
        ))
    }

    /// Bounds the terms that make each row of the factor after a step from `root`.
    pub fn root_terms(&self, root: &DMatrix<T>, trial: &Trial<T>) -> DVector<f64> {
        let of_prediction = self.update_terms(&trial.gains) * self.prediction_terms(root);
        of_prediction.component_div(&self.scales) + deviations(&trial.root)
    }

    /// Finds for each state the MSE that round-off alone may give it, in the user's units.
    pub fn negligible_variances(&self, root: &DMatrix<T>) -> DVector<f64> {
        let terms = self.prediction_terms(root);
        terms.map(|size| CANCELLED_VARIANCE * size * size)
    }

    /// Computes the variances that are predicted from `root`, in the user's units.
    pub fn prior_variances(&self, root: &DMatrix<T>) -> DVector<f64> {
        let moved = deviations(&product(&self.transition, &self.unscaled(root)));
        let mut variances =
            moved.component_mul(&moved) + self.matrices.process_noise.map_diagonal(T::real);
        if let Some(soft) = &self.matrices.soft {
            let n = self.states();
            let targets = soft.rows(soft.nrows() - n, n);
            variances += targets.map(T::modulus_squared).column_sum();
        }
        variances
    }

    /// Computes `|F| sd + |w|`, in the user's units.
    fn prediction_terms(&self, root: &DMatrix<T>) -> DVector<f64> {
        self.transition.map(T::modulus) * deviations(&self.unscaled(root))
            + deviations(&self.process_root)
    }

    /// Computes `I + |L| |H|`, in the user's units. An equality counts as further outputs.
    fn update_terms(&self, gains: &GainStep<T>) -> DMatrix<f64> {
        let terms =
            |a: &DMatrix<T>, b: &DMatrix<T>| product(&a.map(T::modulus), &b.map(T::modulus));
        let n = self.states();
        let mut sum = DMatrix::identity(n, n) + terms(&gains.gain, &self.matrices.observation);
        if let (Some(equality), Some(gain)) = (&self.matrices.equality, &gains.equality_gain)
            && equality.feedback
        {
            sum += terms(gain, &equality.matrix);
        }
        sum
    }

    fn scaled(&self, root: &DMatrix<T>) -> DMatrix<T> {
        rows_over(root, self.scales.as_slice())
    }

    fn unscaled(&self, root: &DMatrix<T>) -> DMatrix<T> {
        rows_times(root, self.scales.as_slice())
    }

    fn scaled_map<U: Scalar>(&self, map: &DMatrix<U>) -> DMatrix<U> {
        map.map_with_location(|i, j, entry| entry.scale(self.scales[j] / self.scales[i]))
    }
}

/// Computes the standard deviations of the covariance that has this factor.
pub fn deviations<T: Scalar>(root: &DMatrix<T>) -> DVector<f64> {
    DVector::from_fn(root.nrows(), |i, _| root.row(i).norm())
}
