//! What shared gains tell of one group: some of the states, or a linear function of them.

use std::borrow::Cow;

use nalgebra::DMatrix;

use super::exact::ErrorMoments;
use super::nees::{Claim, StateSize};
use crate::diagnostic::Result;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::linalg::{Scalar, congruence, norm, product};
use crate::model::{Point, SharedMatrix, VaryingMatrix};

/// What is known of one group at one step.
pub struct GroupStep<T> {
    pub reported_mse: f64,
    pub claim: Claim<T>,
    pub exact: Option<ExactStep>,
    /// A derived quantity is this matrix times its states.
    map: Option<SharedMatrix<T>>,
}

/// The real error of one group at one step.
#[derive(Clone, Copy)]
pub struct ExactStep {
    pub mse: f64,
    pub bias: f64,
    /// This NEES has not been divided by the rank.
    pub nees: f64,
}

/// A group's error is that of some states, times a matrix if it is a derived quantity.
pub(super) struct ScheduledGroup<T> {
    states: Vec<usize>,
    sizes: Vec<StateSize>,
    map: Option<VaryingMatrix<T>>,
}

impl<T: Scalar> ScheduledGroup<T> {
    /// Describes the group of that index, if the filter covers it and it is linear.
    pub fn new(experiment: &Experiment, filter: &Filter, index: usize) -> Option<Self> {
        let mut states = experiment.covered_errors(filter, index)?;
        let mut map = None;
        if let Some(derived) = &experiment.groups[index].derived {
            if experiment.groups[index].is_nonlinear() {
                return None;
            }
            let jacobian = &derived.equation.jacobian;
            let rows = Vec::from_iter(0..jacobian.value.rows());
            let of_states = jacobian.with_value(jacobian.value.picked(&rows, &derived.axes));
            map = Some(VaryingMatrix::new(&of_states));
            states.clone_from(&derived.axes);
        }
        let nominal = &experiment.nominal;
        let start = nominal
            .initial_mean
            .with_value(nominal.state_space.on_axes(&nominal.initial_mean.value));
        let start = VaryingMatrix::<T>::new(&start).unchecked(&Point::default());
        let is_error_carried = experiment.has_linear_truth();
        let size = |&i: &usize| StateSize {
            initial_value: start[i].modulus(),
            unit: nominal.units.states[i],
            is_error_carried,
        };
        Some(Self {
            sizes: states.iter().map(size).collect(),
            states,
            map,
        })
    }

    /// Finds what the `reported` covariance of all states says of it.
    pub fn step(&mut self, point: &Point, reported: &DMatrix<T>) -> Result<GroupStep<T>> {
        let map = self.map.as_mut().map(|map| map.at(point)).transpose()?;
        let reported = self.own_moment(reported, map.as_deref());
        Ok(GroupStep {
            reported_mse: reported.trace().real(),
            claim: match &map {
                Some(map) => Claim::new(reported, &self.mapped_sizes(map)),
                None => Claim::new(reported, &self.sizes),
            },
            exact: None,
            map,
        })
    }

    /// Finds what the `real` moments of all states say of it at that step. `cancelled` bounds for
    /// each state the variances that may have cancelled in them.
    pub fn exact(
        &self,
        step: &GroupStep<T>,
        real: &ErrorMoments<T>,
        cancelled: &dyn Fn() -> Vec<f64>,
    ) -> Option<ExactStep> {
        let map = step.map.as_deref();
        let cancelled = || {
            let of_all = cancelled();
            let of_states: Vec<f64> = self.states.iter().map(|&i| of_all[i]).collect();
            match map {
                Some(map) => mapped_variances(map, &of_states),
                None => of_states,
            }
        };
        let second_moment = self.own_moment(&real.second_moment, map);
        let mse = second_moment.trace().real();
        let nees = step.claim.mean_whitened_error(&second_moment, cancelled);
        let mean = Vec::from_iter(self.states.iter().map(|&i| real.mean[i]));
        let mean = DMatrix::from_vec(mean.len(), 1, mean);
        (mse + nees).is_finite().then(|| ExactStep {
            mse: mse.max(0.0),
            bias: norm(
                map.map(|map| product(map, &mean))
                    .unwrap_or(mean)
                    .as_slice(),
            ),
            nees: nees.max(0.0),
        })
    }

    /// Takes a second moment of all states to its own.
    fn own_moment<'a>(
        &self,
        of_all: &'a DMatrix<T>,
        map: Option<&DMatrix<T>>,
    ) -> Cow<'a, DMatrix<T>> {
        let size = self.states.len();
        if map.is_none() && self.states.iter().copied().eq(0..of_all.nrows()) {
            return Cow::Borrowed(of_all);
        }
        let mut entries = Vec::with_capacity(size * size);
        for &j in &self.states {
            let column = &of_all.as_slice()[j * of_all.nrows()..];
            entries.extend(self.states.iter().map(|&i| column[i]));
        }
        let of_states = DMatrix::from_vec(size, size, entries);
        Cow::Owned(match map {
            Some(map) => congruence(map, &of_states),
            None => of_states,
        })
    }

    /// Gives each entry of a derived quantity the size of its terms.
    fn mapped_sizes(&self, map: &DMatrix<T>) -> Vec<StateSize> {
        let mapped = |size: fn(&StateSize) -> f64| {
            let squares: Vec<f64> = self.sizes.iter().map(|of| size(of).powi(2)).collect();
            mapped_variances(map, &squares)
        };
        let values = mapped(|size| size.initial_value).into_iter();
        let sizes = values.zip(mapped(|size| size.unit));
        let size = |(value, unit): (f64, f64)| StateSize {
            initial_value: value.sqrt(),
            unit: if unit > 0.0 { unit.sqrt() } else { 1.0 },
            ..self.sizes[0]
        };
        sizes.map(size).collect()
    }
}

/// Finds the variances of `map x`, for uncorrelated entries of x with these.
fn mapped_variances<T: Scalar>(map: &DMatrix<T>, variances: &[f64]) -> Vec<f64> {
    let mut mapped = vec![0.0; map.nrows()];
    for (column, variance) in map.column_iter().zip(variances) {
        for (sum, factor) in mapped.iter_mut().zip(column.iter()) {
            *sum += factor.modulus_squared() * variance;
        }
    }
    mapped
}
