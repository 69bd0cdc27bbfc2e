//! A state-space model.

use std::sync::Arc;

use super::equation::Equation;
use super::quantity::Quantity;
use crate::diagnostic::Origin;
use crate::formula::{Expr, Matrix, Term};
use crate::linalg::Units;

/// The model `x_k = f(x_(k-1)) + w` and `y_k = h(x_k) + v`, nominal or as a filter assumes it.
#[derive(Clone)]
pub struct Model {
    pub process: Equation,
    pub measurement: Equation,
    /// Q is the covariance of w.
    pub process_noise: Quantity,
    /// R is the covariance of v.
    pub measurement_noise: Quantity,
    /// M is E[w v^H], and absent when it is zero.
    pub cross_noise: Option<Quantity>,
    pub initial_mean: Quantity,
    pub initial_covariance: Quantity,
    /// These states wrap at plus and minus pi.
    pub angle_states: Vec<usize>,
    pub angle_outputs: Vec<usize>,
    /// This column has 1 for each output that is present at a step, and 0 for the others.
    pub observed: Quantity,
    pub units: Units,
}

impl Model {
    pub fn states(&self) -> usize {
        self.process.function.value.rows()
    }

    pub fn outputs(&self) -> usize {
        self.measurement.function.value.rows()
    }

    pub fn is_linear(&self) -> bool {
        self.process.is_linear() && self.measurement.is_linear()
    }

    pub fn has_angles(&self) -> bool {
        !self.angle_states.is_empty() || !self.angle_outputs.is_empty()
    }

    /// Tells whether each output is sure to have a noise of its own, so that none can be exact.
    pub fn has_noise_on_every_output(&self) -> bool {
        let noise = &self.measurement_noise.value;
        let is_noisy = |i: usize| {
            let entries = noise.column(i).iter().filter(|entry| !entry.is_zero());
            entries.count() == 1
                && noise[(i, i)]
                    .re
                    .value()
                    .is_some_and(|variance| variance > 0.0)
        };
        self.cross_noise.is_none() && (0..self.outputs()).all(is_noisy)
    }

    /// Counts the outputs that are present at a step.
    pub fn observed_count(&self) -> Expr {
        self.observed.value.components(false).into_iter().sum()
    }

    /// Lists the Jacobians, the inputs of linear equations, and the covariances.
    pub fn coefficients(&self) -> impl Iterator<Item = &Quantity> {
        let covariances = [
            &self.process_noise,
            &self.measurement_noise,
            &self.initial_covariance,
        ];
        (self.process.coefficients())
            .chain(self.measurement.coefficients())
            .chain(covariances)
            .chain(&self.cross_noise)
    }

    /// Lists the coefficients, the initial mean and the two functions.
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.coefficients().chain([
            &self.initial_mean,
            &self.process.function,
            &self.measurement.function,
        ])
    }

    /// Builds the covariance of w and v together, if they are correlated.
    pub fn joint_noise(&self) -> Option<Quantity> {
        let cross = self.cross_noise.as_ref()?;
        Some(Quantity {
            value: Matrix::joint_covariance(
                &self.process_noise.value,
                &cross.value,
                &self.measurement_noise.value,
            ),
            origin: Origin {
                name: "`[Q, M; M', R]`".into(),
                span: cross.origin.span,
            },
        })
    }

    /// Makes the model in which an output counts only where it is `present` and also observed.
    /// Elsewhere it becomes unit noise that has nothing to do with the state.
    pub fn observing(self: &Arc<Self>, present: &Quantity) -> Arc<Self> {
        let observed = &self.observed.value;
        let mask = Matrix::from_fn(self.outputs(), 1, |i, _| {
            &observed[(i, 0)] * &present.value[(i, 0)]
        });
        if mask
            .entries()
            .iter()
            .all(|entry| entry.re.value() == Some(1.0))
        {
            return self.clone();
        }
        let masked_columns = |matrix: &Matrix| matrix.transpose().masked_rows(&mask).transpose();
        let mut model = Model::clone(self);
        let Equation {
            function,
            jacobian,
            offset,
        } = &mut model.measurement;
        for quantity in [function, jacobian].into_iter().chain(offset) {
            quantity.value = quantity.value.masked_rows(&mask);
        }
        let unit_noise = Matrix::diagonal(mask.map(|entry| Term::ONE - entry).entries());
        let noise = &mut model.measurement_noise.value;
        *noise = masked_columns(&noise.masked_rows(&mask)).plus(&unit_noise);
        if let Some(cross) = &mut model.cross_noise {
            cross.value = masked_columns(&cross.value);
        }
        model.observed = present.with_value(mask);
        Arc::new(model)
    }
}
