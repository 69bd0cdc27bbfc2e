//! A filter with shared gains, taken through the steps of a study without any data.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::exact::{ErrorMoments, ExactError};
use super::filter_model::{FilterModel, FilterStep};
use super::maps::{StepMaps, Succession, step_maps};
use super::nees::{Claim, StateSize};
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
    pub reported_covariance: DMatrix<T>,
    /// This is the real E[e e^H], where the exact error is found.
    pub second_moment: Option<DMatrix<T>>,
    pub groups: Vec<GroupStep<T>>,
}

/// What is known of one group of states at one step.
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
    /// Each group has one for each of its states.
    sizes: Vec<Vec<StateSize>>,
    pub check: ConstraintCheck,
    /// The check saw these matrices last, and need not see them again.
    checked: Vec<SharedMatrix<T>>,
}

impl<'a, T: Scalar> GainSchedule<'a, T> {
    /// Starts before step 1. The exact error is found only if it is wanted and the truth is linear.
    pub fn new(experiment: &'a Experiment, filter: &'a Filter, wants_exact: bool) -> Result<Self> {
        let working = filter.working_spec();
        let prior = VaryingMatrix::<T>::once(&working.model.initial_covariance, &Point::default())?;
        let nominal = &experiment.nominal;
        let is_error_carried = experiment.has_linear_truth();
        let start = VaryingMatrix::<T>::new(&nominal.initial_mean).unchecked(&Point::default());
        let size = |&i: &usize| StateSize {
            initial_value: start[i].modulus(),
            unit: nominal.units.states[i],
            is_error_carried,
        };
        let groups = experiment.groups.iter();
        let mut schedule = Self {
            sizes: groups
                .map(|group| group.states.iter().map(size).collect())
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
        let maps = step_maps(&model, &gains, truth.as_ref(), succession);
        let mut real = None;
        if let (Some(exact), Some(truth)) = (&mut self.exact, &truth) {
            exact.advance(&exact.joint_step(truth, &maps.carried));
            real = Some(exact.error_moments(maps.reported.as_ref()));
        }
        let groups = (0..self.sizes.len())
            .map(|group| self.group_step(group, &gains.reported_covariance, real.as_ref()))
            .collect();
        Ok(ScheduledStep {
            maps,
            is_determined: gains.is_determined,
            reported_covariance: gains.reported_covariance,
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

    /// Bounds the variances that may have cancelled in the exact MSE of each of these states: the
    /// other states' errors and, under a state constraint, the true state itself.
    fn cancelled_variances(
        &self,
        states: &[usize],
        real: &ErrorMoments<T>,
        exact: &ExactError<T>,
    ) -> Vec<f64> {
        let units = &self.experiment.nominal.units.states;
        let mse_in_units =
            |(i, unit): (usize, &f64)| real.second_moment[(i, i)].real() / unit.powi(2);
        let all_errors: f64 = units.iter().enumerate().map(mse_in_units).sum();
        let mut variances = Vec::new();
        for &i in states {
            let of_errors = all_errors * units[i].powi(2);
            variances.push(match self.filter.spec.state_constraint {
                Some(_) => of_errors + exact.state_variance(i),
                None => of_errors,
            });
        }
        variances
    }

    /// Finds what is known of the group of that index.
    fn group_step(
        &self,
        group: usize,
        reported: &DMatrix<T>,
        real: Option<&ErrorMoments<T>>,
    ) -> GroupStep<T> {
        let states = &self.experiment.groups[group].states;
        let of_group = |matrix: &DMatrix<T>| {
            DMatrix::from_fn(states.len(), states.len(), |i, j| {
                matrix[(states[i], states[j])]
            })
        };
        let reported = of_group(reported);
        let reported_mse = reported.trace().real();
        let claim = Claim::new(reported, &self.sizes[group]);
        let mut exact = None;
        if let (Some(real), Some(moments)) = (real, &self.exact) {
            let cancelled = || self.cancelled_variances(states, real, moments);
            let second_moment = of_group(&real.second_moment);
            let mse = second_moment.trace().real();
            let nees = claim.mean_whitened_error(&second_moment, cancelled);
            if (mse + nees).is_finite() {
                exact = Some(ExactStep {
                    mse: mse.max(0.0),
                    bias: real.mean.select_rows(states).norm(),
                    nees: nees.max(0.0),
                });
            }
        }
        GroupStep {
            reported_mse,
            claim,
            exact,
        }
    }
}
