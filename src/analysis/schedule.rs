//! A filter with shared gains, taken through the steps of a study without any data.

use nalgebra::DMatrix;

use super::exact::{ErrorMoments, ExactError, JointStep};
use super::filter_model::{FilterModel, FilterStep};
use super::group::{GroupStep, ScheduledGroup};
use super::maps::{Selection, StepMaps, Succession, step_maps};
use super::truth::Truth;
use crate::constraint::{ConstraintCheck, LastChecked};
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::numeric::{Breakdown, SettlingGains, SmootherGains};
use crate::estimator::{Filter, HInfinity, working_theta};
use crate::experiment::Experiment;
use crate::formula::VarKind;
use crate::linalg::Scalar;
use crate::model::{Disturbance, NominalMean, Point, Quantity, Start, VaryingMatrix};

/// A schedule finds this much.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    /// Only what is wrong with the filter is found, and its steps have no maps.
    Faults,
    Gains,
    /// The exact error is found too, if the truth is linear.
    ExactError,
    /// The smoother's gains are found too.
    Smoother,
}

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
    /// Its `parts` stand on the truth's states.
    pub smoother: Option<SmootherGains<T>>,
    /// This step and all later ones differ from the one before in their exact errors alone.
    pub is_repeated: bool,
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
    wanted: Wanted,
    step: usize,
    model: FilterModel<'a, T>,
    mean: Option<NominalMean<T>>,
    gains: SettlingGains<T>,
    truth: Option<Truth<T>>,
    /// This is given up once it has settled.
    exact: Option<ExactError<T>>,
    /// These took the exact error through the latest step.
    joint_steps: Vec<JointStep<T>>,
    latest: Option<ScheduledStep<T>>,
    is_time_invariant: bool,
    selection: Selection<T>,
    groups: Vec<Option<ScheduledGroup<T>>>,
    pub check: ConstraintCheck,
    checked: LastChecked<T>,
}

impl<'a, T: Scalar> GainSchedule<'a, T> {
    /// Starts before step 1.
    pub fn new(experiment: &'a Experiment, filter: &'a Filter, wanted: Wanted) -> Result<Self> {
        let working = filter.working_spec();
        let prior = VaryingMatrix::<T>::once(&working.model.initial_covariance, &Point::default())?;
        let is_error_carried = experiment.has_linear_truth();
        let groups = 0..experiment.groups.len();
        // Only the formula of a derived quantity can be at fault.
        let is_wanted =
            |group: usize| wanted != Wanted::Faults || experiment.groups[group].derived.is_some();
        let mut schedule = Self {
            selection: Selection::of(filter),
            groups: groups
                .map(|group| {
                    ScheduledGroup::new(experiment, filter, group).filter(|_| is_wanted(group))
                })
                .collect(),
            experiment,
            filter,
            wanted,
            step: 0,
            model: FilterModel::new(working),
            mean: None,
            gains: SettlingGains::new(match wanted {
                Wanted::Faults | Wanted::Gains | Wanted::ExactError => filter.shared_gains(&prior),
                Wanted::Smoother => filter.smoothing_gains(&prior),
            }),
            truth: None,
            exact: None,
            joint_steps: Vec::new(),
            latest: None,
            is_time_invariant: is_time_invariant(experiment, filter),
            check: ConstraintCheck::new(&filter.spec, &Point::at_step(1)),
            checked: LastChecked::nothing(),
        };
        if filter.spec.uses_mean() {
            schedule.mean = Some(NominalMean::new(&experiment.nominal)?);
        }
        if is_error_carried {
            schedule.truth = Some(Truth::new(experiment)?);
            if wanted == Wanted::ExactError {
                schedule.exact = Some(ExactError::new(experiment, filter)?);
            }
        }
        Ok(schedule)
    }

    /// Takes the next step. There is none once the filter's covariance has overflowed.
    pub fn advance(&mut self) -> Result<Option<&ScheduledStep<T>>> {
        match self.attempt() {
            Ok(()) => Ok(self.latest.as_ref()),
            Err(Halt::Invalid(error)) => Err(error),
            Err(Halt::Breakdown(Breakdown::Overflow)) => Ok(None),
            Err(Halt::Breakdown(Breakdown::Contradiction)) => Err(self.left_contradiction()),
            Err(Halt::Breakdown(Breakdown::ThetaTooLarge)) => Err(self.theta_too_large()),
        }
    }

    fn attempt(&mut self) -> std::result::Result<(), Halt> {
        self.step += 1;
        match &mut self.latest {
            Some(latest) if self.is_time_invariant && self.gains.has_settled() => {
                latest.is_repeated = true;
            }
            _ => self.latest = Some(self.new_step()?),
        }
        self.advance_exact_error();
        Ok(())
    }

    fn advance_exact_error(&mut self) {
        let (Some(exact), Some(step)) = (&mut self.exact, &mut self.latest) else {
            return;
        };
        exact.advance(&self.joint_steps);
        let reported = step.maps.reported.as_ref();
        let real = exact.error_moments(reported);
        let cancelled = || cancelled_variances(self.experiment, self.filter, &real, exact);
        for (group, found) in self.groups.iter().zip(&mut step.groups) {
            if let (Some(group), Some(found)) = (group, found) {
                found.exact = group.exact(found, &real, &cancelled);
            }
        }
        step.second_moment = Some(real.second_moment);
        if step.is_repeated && exact.has_settled(&self.joint_steps, reported) {
            self.exact = None;
        }
    }

    /// Computes all of a step but its exact errors.
    fn new_step(&mut self) -> std::result::Result<ScheduledStep<T>, Halt> {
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

        let succession = Succession::of(self.filter, self.step);
        let point = Point::at_step(self.step);
        let truth = self
            .truth
            .as_mut()
            .map(|truth| truth.at(&point))
            .transpose()?;
        let mut maps = StepMaps {
            carried: Vec::new(),
            reported: None,
        };
        if self.wanted != Wanted::Faults {
            maps = step_maps(&model, &gains, truth.as_ref(), &self.selection, succession);
        }
        if let (Some(exact), Some(truth)) = (&self.exact, &truth) {
            let joint_step = |error| exact.joint_step(truth, error);
            self.joint_steps = maps.carried.iter().map(joint_step).collect();
        }
        let mut reported = gains.reported_covariance.clone();
        if !self.selection.is_leading {
            reported = (self.selection).truth_rows(&self.selection.columns(&reported));
        }
        let mut groups = Vec::new();
        for group in &mut self.groups {
            groups.push(match group {
                Some(group) => Some(group.step(&point, &reported)?),
                None => None,
            });
        }
        let mut smoother = gains.smoother.clone();
        if let Some(smoother) = &mut smoother {
            smoother.parts = self.selection.truth_rows(&smoother.parts);
        }
        Ok(ScheduledStep {
            maps,
            is_determined: gains.is_determined,
            reported_covariance: reported,
            second_moment: None,
            groups,
            smoother,
            is_repeated: false,
        })
    }

    fn check_constraints(&mut self, model: &FilterStep<T>) {
        let (transition, observation) = (&model.matrices.transition, &model.matrices.observation);
        if (self.checked).changes_to([&model.imposed.delta, transition, observation]) {
            self.check.note_constraints(
                self.filter.working_spec(),
                self.step,
                &model.imposed,
                transition,
                observation,
            );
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
            let Ok(mut schedule) = GainSchedule::<T>::new(self.experiment, &filter, Wanted::Gains)
            else {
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

/// Tells whether the filter, the truth and the groups are the same at every step.
fn is_time_invariant(experiment: &Experiment, filter: &Filter) -> bool {
    let spec = filter.working_spec();
    let inputs = experiment.measured_inputs.iter();
    let derived = experiment.groups.iter().flat_map(|group| &group.derived);
    let mut quantities = (spec.model.quantities())
        .chain(experiment.nominal.quantities())
        .chain(
            experiment
                .disturbances
                .iter()
                .flat_map(Disturbance::quantities),
        )
        .chain(inputs.flat_map(|input| [&input.value.function, &input.argument.covariance]))
        .chain(derived.map(|derived| &derived.equation.jacobian));
    !quantities.any(Quantity::varies_with_step)
        && !spec.constraints_use(VarKind::Step)
        && !spec.uses_mean()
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
