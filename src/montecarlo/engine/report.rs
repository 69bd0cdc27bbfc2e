//! The errors of a belief about the truth's states, group by group, as assignments to the rows of
//! the report.

use super::layout::Layout;
use super::nees::{GroupError, Nees, StateSize};
use crate::estimator::symbolic::{Assignment, Covariance};
use crate::experiment::{DerivedQuantity, Experiment};
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Matrix, Tape, Term, VarKind};
use crate::model::{FilterSpec, Matching, Space};

/// The way in which a group's NEES is found.
#[derive(Clone, Copy, PartialEq)]
pub enum NeesForm {
    /// The pass that smooths writes none.
    Omitted,
    /// The covariance of the states is known to be regular.
    Regular,
    General,
}

/// A filter's belief about the truth's states, beside the truth.
pub struct Comparison<'a> {
    pub experiment: &'a Experiment,
    pub layout: &'a Layout,
    /// The error and the covariance stand on the truth's axes, and are 0 on those that it lacks.
    pub error: Matrix,
    pub covariance: Covariance,
    pub estimate: Matrix,
    pub limit: GraphLimit,
}

/// Builds the error of a filter's estimate on its own axes. It is 0 on those that the truth lacks.
pub fn own_error(
    experiment: &Experiment,
    filter: &FilterSpec,
    estimate: &Matrix,
    truth: &Matrix,
) -> Matrix {
    let space = experiment.states();
    let error = space.difference(&filter.of_truth.value_from(estimate, truth), truth);
    Matching::new(&filter.model.state_space, space).rows_from(&error)
}

/// Lists the size of the true state on each of its axes.
pub fn state_sizes(experiment: &Experiment, truth: &Matrix) -> Vec<StateSize> {
    let entries = experiment.states().entry_of_axes().into_iter();
    let size = |(entry, &unit): (Option<usize>, &f64)| StateSize {
        // A rotation has the round-off of its unit quaternion.
        squared_value: entry.map_or(Expr::ONE, |entry| truth[(entry, 0)].norm_squared()),
        squared_unit: Expr::Constant(unit * unit),
    };
    let units = &experiment.nominal.units.states;
    entries.zip(units).map(size).collect()
}

impl Comparison<'_> {
    fn truth(&self) -> Matrix {
        self.layout.read(&self.layout.state)
    }

    /// Takes the error of some of the truth's axes.
    pub fn of_axes(&self, axes: &[usize]) -> GroupError {
        let sizes = state_sizes(self.experiment, &self.truth());
        GroupError {
            error: axes.iter().map(|&i| self.error[(i, 0)].clone()).collect(),
            covariance: self.covariance.of_states(axes),
            sizes: axes.iter().map(|&i| sizes[i].clone()).collect(),
        }
    }

    /// Takes the error of a derived quantity, and claims for it what its tangent at the estimate gives.
    fn of_derived(&self, derived: &DerivedQuantity) -> GroupError {
        let at = |formulas: &Matrix, state: &Matrix| {
            formulas.with(VarKind::State, state, self.layout.complex)
        };
        let function = &derived.equation.function.value;
        let jacobian = at(&derived.equation.jacobian.value, &self.estimate);
        let true_value = at(function, &self.truth());
        let mut error = if derived.equation.is_linear() {
            jacobian.times(&self.error)
        } else {
            at(function, &self.estimate).minus(&true_value)
        };
        for (i, entry) in function.entries().iter().enumerate() {
            if let Some(per_radian) = entry.re.angle_unit() {
                error[(i, 0)].re = (&error[(i, 0)].re / per_radian).wrapped() * per_radian;
            }
        }
        let of_conjugate = match &derived.conjugate_jacobian {
            Some(conjugate) => {
                at(conjugate, &self.estimate).congruence(&self.covariance.matrix().map(Term::conj))
            }
            None => Matrix::zeros(function.rows(), function.rows()),
        };

        let of_states = state_sizes(self.experiment, &self.truth());
        let mut sizes = Vec::new();
        for (i, value) in true_value.entries().iter().enumerate() {
            let mut size = StateSize {
                squared_value: value.norm_squared(),
                squared_unit: Expr::ZERO,
            };
            for (slope, of_state) in jacobian.row(i).zip(&of_states) {
                let squared_slope = slope.norm_squared();
                size.squared_value = size.squared_value + &squared_slope * &of_state.squared_value;
                size.squared_unit = size.squared_unit + squared_slope * &of_state.squared_unit;
            }
            sizes.push(size);
        }
        GroupError {
            error: error.entries().to_vec(),
            covariance: self.covariance.mapped_plus(&jacobian, &of_conjugate),
            sizes,
        }
    }

    /// Lists the assignments for the group of that index, of which the filter has these errors.
    pub fn write_group(
        &self,
        index: usize,
        errors: Option<&[usize]>,
        mut form: NeesForm,
    ) -> Result<Vec<Assignment>, GraphTooLarge> {
        let (layout, group) = (self.layout, &self.experiment.groups[index]);
        let mut assignments = Vec::new();
        let found = match (&group.derived, errors) {
            (Some(derived), Some(_)) => self.of_derived(derived),
            (None, Some(axes)) => self.of_axes(axes),
            (_, None) => self.of_axes(&[]),
        };
        if group.derived.is_some() {
            let first = layout.report.error.start + layout.parts() * group.errors[0];
            let rows = first..first + layout.parts() * group.errors.len();
            let error = Matrix::vector(found.error.clone()).with_rows(group.errors.len());
            assignments = layout.write(&rows, &error);
            if form == NeesForm::Regular {
                form = NeesForm::General;
            }
        }
        let nees = match form {
            NeesForm::Omitted => Nees {
                whitened_error: Expr::ZERO,
                rank: Expr::ZERO,
            },
            NeesForm::Regular => found.regular_nees(self.limit)?,
            NeesForm::General => found.nees(self.limit)?,
        };
        let variances = (0..found.error.len()).map(|i| found.covariance.variance(i));
        let rows = &layout.report.groups[index];
        assignments.extend([
            (
                rows.squared_state,
                found.squared_state(form == NeesForm::Regular),
            ),
            (rows.reported_mse, variances.sum()),
            (rows.whitened_error, nees.whitened_error),
            (rows.rank, nees.rank),
        ]);
        Ok(assignments)
    }
}

/// Compiles the tape that reports the derived quantities of the filter of that index, once its
/// shared gains or its kernels have left the error and the covariance of the states in their rows.
pub fn derived_tape(
    experiment: &Experiment,
    filter: usize,
    layout: &Layout,
) -> Result<Option<Tape>, GraphTooLarge> {
    let states: &Space = experiment.states();
    if experiment.errors() == states.axes() {
        return Ok(None);
    }
    let error = layout.read(&layout.report.error).with_rows(states.axes());
    let comparison = Comparison {
        experiment,
        layout,
        estimate: states.moved(&layout.read(&layout.state), &error),
        error,
        covariance: Covariance::Plain(layout.covariance.read()),
        limit: GraphLimit::new(),
    };
    let mut assignments = Vec::new();
    for (index, group) in experiment.groups.iter().enumerate() {
        if group.derived.is_some() {
            let errors = experiment.covered_errors(&experiment.filters[filter], index);
            assignments.extend(comparison.write_group(
                index,
                errors.as_deref(),
                NeesForm::General,
            )?);
        }
    }
    Ok(Some(layout.compile(assignments)))
}
