//! What shared gains tell of one group: some of the states, or a linear function of them.

use nalgebra::DMatrix;

use super::exact::ErrorMoments;
use super::nees::{Claim, StateSize};
use crate::diagnostic::Result;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::linalg::{Scalar, congruence, product};
use crate::model::{Point, VaryingMatrix};

/// What is known of one group at one step.
pub struct GroupStep<T> {
    pub reported_mse: f64,
    pub claim: Claim<T>,
    pub exact: Option<ExactStep>,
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

    /// Finds what the `reported` and the `real` moments of all states say of it. `cancelled` bounds
    /// for each state the variances that may have cancelled in the real ones.
    pub fn step(
        &mut self,
        point: &Point,
        reported: &DMatrix<T>,
        real: Option<&ErrorMoments<T>>,
        cancelled: &dyn Fn() -> Vec<f64>,
    ) -> Result<GroupStep<T>> {
        let map = self.map.as_mut().map(|map| map.at(point)).transpose()?;
        let map = map.as_deref();
        let states = &self.states;
        let of_group = |matrix: &DMatrix<T>| {
            let of_states = DMatrix::from_fn(states.len(), states.len(), |i, j| {
                matrix[(states[i], states[j])]
            });
            match map {
                Some(map) => congruence(map, &of_states),
                None => of_states,
            }
        };
        let reported = of_group(reported);
        let reported_mse = reported.trace().real();
        let claim = match map {
            Some(map) => Claim::new(reported, &self.mapped_sizes(map)),
            None => Claim::new(reported, &self.sizes),
        };
        let mut exact = None;
        if let Some(real) = real {
            let cancelled = || {
                let of_all = cancelled();
                let of_states: Vec<f64> = states.iter().map(|&i| of_all[i]).collect();
                match map {
                    Some(map) => mapped_variances(map, &of_states),
                    None => of_states,
                }
            };
            let second_moment = of_group(&real.second_moment);
            let mse = second_moment.trace().real();
            let nees = claim.mean_whitened_error(&second_moment, cancelled);
            let mean = real.mean.select_rows(states);
            if (mse + nees).is_finite() {
                exact = Some(ExactStep {
                    mse: mse.max(0.0),
                    bias: map.map_or(mean.norm(), |map| product(map, &mean).norm()),
                    nees: nees.max(0.0),
                });
            }
        }
        Ok(GroupStep {
            reported_mse,
            claim,
            exact,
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
