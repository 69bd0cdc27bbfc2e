//! A filter with shared gains, taken through the steps of a study without any data.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::exact::{ErrorMoments, ExactError};
use super::filter_model::{FilterModel, FilterStep};
use super::group::{GroupStep, ScheduledGroup};
use super::maps::{Selection, StepMaps, Succession, step_maps};
use super::truth::Truth;
use crate::constraint::ConstraintCheck;
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::numeric::{Breakdown, SharedGains};
use crate::estimator::{Carries, Filter, HInfinity, working_theta};
use crate::experiment::Experiment;
use crate::linalg::Scalar;
use crate::model::{NominalMean, Point, SharedMatrix, Start, VaryingMatrix};

/// All that the runs of a study need of one step.
pub struct ScheduledStep<T> {
    pub maps: StepMaps<T>,
    pub is_determined: bool,
    /// This is on the truth's states, and 0 in those that the filter lacks.
    pub reported_covariance: DMatrix<T>,
    /// This is the real E[e e^H], where the exact error is found.
    pub second_moment: Option<DMatrix<T>>,
    /// Nothing is known of a group that the filter does not cover, or that is a nonlinear function.
    pub groups: Vec<Option<GroupStep<T>>>,
}

/// The reason why a schedule cannot take its next step.
enum Halt {
    Invalid(Diagnostic),
    Breakdown(Breakdown),
}

impl From<Diagnostic> for Halt {
    fn from(error: Diagnostic) -> Self {
        Self::Invalid(error)
    }
}

/// Yields a filter's steps in order.
pub struct GainSchedule<'a, T> {
    experiment: &'a Experiment,
    filter: &'a Filter,
    step: usize,
    model: FilterModel<'a, T>,
    mean: Option<NominalMean<T>>,
    gains: Box<dyn SharedGains<T>>,
    truth: Option<Truth<T>>,
    exact: Option<ExactError<T>>,
    selection: Selection<T>,
    groups: Vec<Option<ScheduledGroup<T>>>,
    pub check: ConstraintCheck,
    /// The check saw these matrices last, and need not see them again.
    checked: Vec<SharedMatrix<T>>,
}

impl<'a, T: Scalar> GainSchedule<'a, T> {
    /// Starts before step 1. The exact error is found only if it is wanted and the truth is linear.
    pub fn new(experiment: &'a Experiment, filter: &'a Filter, wants_exact: bool) -> Result<Self> {
        let working = filter.working_spec();
        let prior = VaryingMatrix::<T>::once(&working.model.initial_covariance, &Point::default())?;
        let is_error_carried = experiment.has_linear_truth();
        let groups = 0..experiment.groups.len();
        let mut schedule = Self {
            selection: Selection::of(filter),
            groups: groups
                .map(|group| ScheduledGroup::new(experiment, filter, group))
                .collect(),
            experiment,
            filter,
            step: 0,
            model: FilterModel::new(working),
            mean: None,
            gains: filter.shared_gains(&prior),
            truth: None,
            exact: None,
            check: ConstraintCheck::new(&filter.spec, &Point::at_step(1)),
            checked: Vec::new(),
        };
        if filter.spec.uses_mean() {
            schedule.mean = Some(NominalMean::new(&experiment.nominal)?);
        }
        if is_error_carried {
            schedule.truth = Some(Truth::new(experiment)?);
            if wants_exact {
                schedule.exact = Some(ExactError::new(experiment, filter)?);
            }
        }
        Ok(schedule)
    }

    /// Takes the next step. There is none once the filter's covariance has overflowed.
    pub fn advance(&mut self) -> Result<Option<ScheduledStep<T>>> {
        match self.attempt() {
            Ok(step) => Ok(Some(step)),
            Err(Halt::Invalid(error)) => Err(error),
            Err(Halt::Breakdown(Breakdown::Overflow)) => Ok(None),
            Err(Halt::Breakdown(Breakdown::Contradiction)) => Err(self.left_contradiction()),
            Err(Halt::Breakdown(Breakdown::ThetaTooLarge)) => Err(self.theta_too_large()),
        }
    }

    fn attempt(&mut self) -> std::result::Result<ScheduledStep<T>, Halt> {
        self.step += 1;
        let model = match &mut self.mean {
            Some(mean) => self.model.at(&mean.advance(self.step)?)?,
            None => self.model.at(&Point::at_step(self.step))?,
        };
        let is_fisher_start = self.step == 1 && self.filter.working_spec().start == Start::Fisher;
        if !is_fisher_start {
            self.check_constraints(&model);
        }
        let gains = self.gains.step(&model.matrices).map_err(Halt::Breakdown)?;
        self.check
            .note_innovation(&self.filter.spec, self.step, gains.degenerate_outputs);
        if self.step == self.experiment.steps && !gains.is_determined {
            self.check.note_undetermined(&self.filter.spec, self.step);
        }

        let succession = match self.filter.carries() {
            Carries::Bank { .. } if self.step == 1 => Succession::Afresh,
            Carries::Bank { .. } => Succession::Bank,
            Carries::Belief | Carries::Parameters(_) if is_fisher_start => Succession::Afresh,
            Carries::Belief | Carries::Parameters(_) => Succession::Continued,
        };
        let point = Point::at_step(self.step);
        let truth = self
            .truth
            .as_mut()
            .map(|truth| truth.at(&point))
            .transpose()?;
        let maps = step_maps(&model, &gains, truth.as_ref(), &self.selection, succession);
        let mut real = None;
        if let (Some(exact), Some(truth)) = (&mut self.exact, &truth) {
            exact.advance(&exact.joint_step(truth, &maps.carried));
            real = Some(exact.error_moments(maps.reported.as_ref()));
        }
        let mut reported = gains.reported_covariance;
        if !self.selection.is_leading {
            reported = (self.selection).truth_rows(&self.selection.columns(&reported));
        }
        let cancelled = || match (&real, &self.exact) {
            (Some(real), Some(exact)) => {
                cancelled_variances(self.experiment, self.filter, real, exact)
            }
            _ => Vec::new(),
        };
        let mut groups = Vec::new();
        for group in &mut self.groups {
            groups.push(match group {
                Some(group) => Some(group.step(&point, &reported, real.as_ref(), &cancelled)?),
                None => None,
            });
        }
        Ok(ScheduledStep {
            maps,
            is_determined: gains.is_determined,
            reported_covariance: reported,
            second_moment: real.map(|real| real.second_moment),
            groups,
        })
    }

    fn check_constraints(&mut self, model: &FilterStep<T>) {
        let (transition, observation) = (&model.matrices.transition, &model.matrices.observation);
        let current = [&model.imposed.delta, transition, observation];
        if self
            .checked
            .iter()
            .map(Arc::as_ptr)
            .ne(current.map(Arc::as_ptr))
        {
            self.check.note_constraints(
                self.filter.working_spec(),
                self.step,
                &model.imposed,
                transition,
                observation,
            );
            self.checked = current.map(Arc::clone).into();
        }
    }

    fn left_contradiction(&self) -> Diagnostic {
        let origins = || {
            self.filter
                .spec
                .left_constraints
                .iter()
                .map(|left| &left.delta.origin)
        };
        let names: Vec<&str> = origins().map(|origin| origin.name.as_str()).collect();
        let mut error = Diagnostic::new(format!(
            "filter `{}`, step {}: the constraints contradict each other: no gain meets {} as \
             well as the rest",
            self.filter.name(),
            self.step,
            names.join(" and ")
        ));
        for origin in origins() {
            error = error.also(origin.span, "");
        }
        error.help("remove one, or keep them apart with `when`")
    }

    /// Explains that the H-infinity filter does not exist, and names a theta for which it does.
    fn theta_too_large(&self) -> Diagnostic {
        let HInfinity { theta, span } = self
            .filter
            .h_infinity()
            .expect("no other filter has a theta");
        let steps = self.experiment.steps;
        let working = working_theta(theta, |theta| {
            let filter = self.filter.with_theta(theta);
            let Ok(mut schedule) = GainSchedule::<T>::new(self.experiment, &filter, false) else {
                return false;
            };
            let halt = (0..steps).find_map(|_| schedule.attempt().err());
            !matches!(halt, Some(Halt::Breakdown(Breakdown::ThetaTooLarge)))
        });
        let message = format!(
            "filter `{}`, step {}: no H-infinity filter exists for theta = {theta:?}",
            self.filter.name(),
            self.step
        );
        Diagnostic::at(span, message)
            .help(format!("theta = {working:?} works at all {steps} steps"))
    }
}

/// Bounds the variances that may have cancelled in the exact MSE of each state: the other states'
/// errors and, under a state constraint, the true state itself.
fn cancelled_variances<T: Scalar>(
    experiment: &Experiment,
    filter: &Filter,
    real: &ErrorMoments<T>,
    exact: &ExactError<T>,
) -> Vec<f64> {
    let units = &experiment.nominal.units.states;
    let mse_in_units = |(i, unit): (usize, &f64)| real.second_moment[(i, i)].real() / unit.powi(2);
    let all_errors: f64 = units.iter().enumerate().map(mse_in_units).sum();
    let mut variances = Vec::new();
    for (i, unit) in units.iter().enumerate() {
        let of_errors = all_errors * unit.powi(2);
        variances.push(match filter.spec.state_constraint {
            Some(_) => of_errors + exact.state_variance(i),
            None => of_errors,
        });
    }
    variances
}
