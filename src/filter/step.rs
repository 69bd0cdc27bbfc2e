//! The model and the constraints of one step of the public filter.

use nalgebra::{DMatrix, DVector};

use super::error::{FilterError, require};
use super::square_root::{GainConstraints, Prediction};
use crate::linalg::{
    ContradictingRow, LinearSystem, Magnitudes, Scalar, Units, beside, factor, joint_factor,
    product, rows_over, rows_times,
};

/// The model of one step, `x_k = F x_(k-1) + u + w` and `y_k = H x_k + c + v`, with its constraints.
#[derive(Clone, Debug)]
pub struct Step<T: Scalar> {
    pub(super) transition: DMatrix<T>,
    process_noise: DMatrix<T>,
    pub(super) observation: DMatrix<T>,
    measurement_noise: DMatrix<T>,
    cross_noise: DMatrix<T>,
    /// This is E[w x^H] for the previous state. If it is given, `cross_noise` is E[x v^H].
    state_noise: Option<DMatrix<T>>,
    pub(super) process_input: DVector<T>,
    pub(super) measurement_input: DVector<T>,
    constraints: Vec<Constraint<T>>,
}

/// A constraint as it was given. Its shapes are checked when the step is taken.
#[derive(Clone, Debug)]
enum Constraint<T> {
    Gain {
        delta: DMatrix<T>,
        target: DMatrix<T>,
    },
    UnknownInput {
        basis: DMatrix<T>,
    },
}

impl<T: Scalar> Step<T> {
    /// Makes a step from F, Q, H and R. The covariances may be semi-definite. F need not be
    /// square, so the state, like the measurement, may change its size from step to step.
    pub fn new(
        transition: DMatrix<T>,
        process_noise: DMatrix<T>,
        observation: DMatrix<T>,
        measurement_noise: DMatrix<T>,
    ) -> Self {
        let (n, outputs) = (transition.nrows(), observation.nrows());
        Self {
            transition,
            process_noise,
            observation,
            measurement_noise,
            cross_noise: DMatrix::zeros(n, outputs),
            state_noise: None,
            process_input: DVector::zeros(n),
            measurement_input: DVector::zeros(outputs),
            constraints: Vec::new(),
        }
    }

    /// Sets the known inputs u and c.
    pub fn inputs(self, process_input: DVector<T>, measurement_input: DVector<T>) -> Self {
        Self {
            process_input,
            measurement_input,
            ..self
        }
    }

    /// Sets `M = E[w v^H]`.
    pub fn cross_noise(self, cross_noise: DMatrix<T>) -> Self {
        Self {
            cross_noise,
            ..self
        }
    }

    /// Sets `E[w x_(k-1)^H]` and `E[v x_k^H]`, for the general recursion, Vila-Valls (7). The second
    /// takes the place of M. Neither noise may be correlated with earlier measurements.
    pub fn state_correlations(self, process: DMatrix<T>, measurement: &DMatrix<T>) -> Self {
        Self {
            state_noise: Some(process),
            cross_noise: measurement.adjoint(),
            ..self
        }
    }

    /// Adds the constraint `L delta = target`.
    pub fn constrain(mut self, delta: DMatrix<T>, target: DMatrix<T>) -> Self {
        self.constraints.push(Constraint::Gain { delta, target });
        self
    }

    /// Adds `L basis = 0`: the estimate ignores whatever the measurement holds along `basis`.
    pub fn null(self, basis: DMatrix<T>) -> Self {
        let target = DMatrix::zeros(self.transition.nrows(), basis.ncols());
        self.constrain(basis, target)
    }

    /// Adds `(I - L H) basis = 0`: the estimate follows an unknown input along `basis`.
    pub fn unknown_input(mut self, basis: DMatrix<T>) -> Self {
        self.constraints.push(Constraint::UnknownInput { basis });
        self
    }

    /// Requires finite matrices that fit each other and a previous state of that size.
    pub(super) fn check(&self, previous_states: usize) -> Result<(), FilterError> {
        let (n, outputs) = (self.transition.nrows(), self.observation.nrows());
        require("F", &self.transition, (n, previous_states))?;
        require("Q", &self.process_noise, (n, n))?;
        require("H", &self.observation, (outputs, n))?;
        require("R", &self.measurement_noise, (outputs, outputs))?;
        require("M", &self.cross_noise, (n, outputs))?;
        require("u", &self.process_input, (n, 1))?;
        require("c", &self.measurement_input, (outputs, 1))
    }

    /// Joins the constraints, without the redundant columns. A Fisher start adds `L H = I`.
    pub(super) fn gain_constraints(
        &self,
        is_fisher_start: bool,
    ) -> Result<GainConstraints<T>, FilterError> {
        let (outputs, n) = self.observation.shape();
        let start = is_fisher_start.then(|| Constraint::UnknownInput {
            basis: DMatrix::identity(n, n),
        });
        let mut deltas = DMatrix::zeros(outputs, 0);
        let mut targets = DMatrix::zeros(n, 0);
        for constraint in self.constraints.iter().chain(&start) {
            let (Constraint::Gain { target, .. } | Constraint::UnknownInput { basis: target }) =
                constraint;
            require(
                "a constraint's target or basis",
                target,
                (n, target.ncols()),
            )?;
            let delta = match constraint {
                Constraint::Gain { delta, .. } => delta,
                Constraint::UnknownInput { basis } => &product(&self.observation, basis),
            };
            require("a constraint's delta", delta, (outputs, target.ncols()))?;
            deltas = beside(&[&deltas, delta]);
            targets = beside(&[&targets, target]);
        }
        let units = self.units().rounded();
        let rows = rows_over(&deltas, &units.outputs).adjoint();
        match LinearSystem::independent(&rows, &rows_over(&targets, &units.states).adjoint()) {
            Ok(system) => Ok(GainConstraints {
                delta: rows_times(&system.matrix.adjoint(), &units.outputs),
                target: rows_times(&system.values.adjoint(), &units.states),
            }),
            Err(ContradictingRow(column)) if is_fisher_start && column >= deltas.ncols() - n => {
                Err(FilterError::Undetermined)
            }
            Err(ContradictingRow(column)) => Err(FilterError::Contradiction(column)),
        }
    }

    /// Finds the units in which rank is decided. F is left out, since it need not be square.
    fn units(&self) -> Units {
        let n = self.transition.nrows();
        Units::new(&Magnitudes {
            transition: DMatrix::zeros(n, n),
            observation: self.observation.map(T::modulus),
            process_variances: self.process_noise.map_diagonal(T::modulus),
            measurement_variances: self.measurement_noise.map_diagonal(T::modulus),
            initial_variances: DVector::zeros(n),
        })
    }

    /// Predicts the error from a factor of the previous covariance. A Fisher start has none, and
    /// its gain removes the whole prediction error, so that error is taken as 0.
    pub(super) fn predict(&self, root: Option<&DMatrix<T>>) -> Result<Prediction<T>, FilterError> {
        let (outputs, n) = self.observation.shape();
        let mut propagated = DMatrix::zeros(n, 0);
        let mut added = self.process_noise.clone();
        let mut cross = self.cross_noise.clone();
        match (root, &self.state_noise) {
            (Some(root), None) => propagated = product(&self.transition, root),
            // The previous error is correlated with w, so both are factorised as one: Vila-Valls (7a).
            (Some(root), Some(state_noise)) => {
                require("E[w x^H]", state_noise, self.transition.shape())?;
                let root = product(&self.transition, root);
                let shared = state_noise * self.transition.adjoint();
                added += &root * root.adjoint() + shared.adjoint() + shared;
            }
            (None, _) => {
                added = DMatrix::zeros(n, n);
                cross = DMatrix::zeros(n, outputs);
            }
        }
        let refused = |_| FilterError::NotCovariance("the joint covariance of the noises");
        factor(&self.process_noise).map_err(refused)?;
        let noise_root = joint_factor(&added, &self.measurement_noise, &cross).map_err(refused)?;
        Ok(Prediction::new(&propagated, &noise_root))
    }
}
