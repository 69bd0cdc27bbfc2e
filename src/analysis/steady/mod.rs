//! The steady state of a time-invariant filter, solved directly.
//!
//! 1. `scales` gives each state a unit from the model itself, so the user's units do not matter.
//! 2. `newton` finds a stable gain, or else the states that are not detectable.
//! 3. `support` finds the subspace in which a variance remains. Elsewhere it fades to zero.
//! 4. `newton` solves the Riccati equation in that subspace.
//!
//! All of them see the filter through the one step in `recursion`.

mod newton;
mod powers;
mod recursion;
mod scales;
mod subspace;
mod support;

use nalgebra::{Complex, DVector};
use rayon::prelude::*;

use self::newton::{refine, stable_start};
use self::powers::lasting_states;
use self::recursion::ScaledRecursion;
use self::subspace::Subspace;
use self::support::support;
use super::exact::ExactError;
use super::filter_model::FilterModel;
use super::maps::{Selection, Succession, step_maps};
use super::truth::Truth;
use crate::diagnostic::Diagnostic;
use crate::estimator::numeric::Breakdown;
use crate::estimator::{Engine, Filter};
use crate::experiment::Experiment;
use crate::formula::VarKind;
use crate::linalg::tolerance::SWAMPING_NOISE;
use crate::linalg::{Scalar, product, swamping};
use crate::model::{Disturbance, Enters, Point, Quantity};

/// The limits of a filter's errors, each as a trace over the states that it shares with the truth.
pub struct SteadyState {
    pub prior_variance: f64,
    pub filtered_variance: f64,
    /// The real error under the mismatch need not settle along with them.
    pub real_mse: Option<f64>,
}

/// The reason why a filter has no steady state to show.
pub enum NoSteadyState {
    TimeVarying,
    /// No allowed gain makes the errors of these states decay.
    Undetectable(Vec<String>),
    NotSettled,
    /// The filtered variances would be lost in the round-off of the predicted ones.
    Swamped,
    /// The method does not apply, so there may be one or not.
    NotSought,
}

/// A filter's steady state, or the reason why it has none.
pub type SteadyStateResult = Result<SteadyState, NoSteadyState>;

/// The study has met any error in the model before, and has reported it in full.
impl From<Diagnostic> for NoSteadyState {
    fn from(_: Diagnostic) -> Self {
        Self::NotSettled
    }
}

impl From<Breakdown> for NoSteadyState {
    fn from(_: Breakdown) -> Self {
        Self::NotSettled
    }
}

/// Solves the steady state of each filter.
pub fn steady_states(experiment: &Experiment) -> Vec<SteadyStateResult> {
    experiment
        .filters
        .par_iter()
        .map(|filter| steady_state(experiment, filter))
        .collect()
}

fn steady_state(experiment: &Experiment, filter: &Filter) -> SteadyStateResult {
    if !experiment.has_linear_truth()
        || filter.engine(&experiment.nominal) != Engine::SharedGains
        || !filter.kind.capabilities().has_steady_state
    {
        return Err(NoSteadyState::NotSought);
    }
    let spec = &filter.spec;
    let model = &spec.model;
    let mut in_gains = [
        &model.process.jacobian,
        &model.measurement.jacobian,
        &model.process_noise,
        &model.measurement_noise,
    ]
    .into_iter()
    .chain(&model.cross_noise);
    if in_gains.any(Quantity::varies_with_step)
        || spec.uses_mean()
        || spec.constraints_use(VarKind::Step)
    {
        return Err(NoSteadyState::TimeVarying);
    }
    if experiment.complex {
        solve::<Complex<f64>>(experiment, filter)
    } else {
        solve::<f64>(experiment, filter)
    }
}

fn solve<T: Scalar>(experiment: &Experiment, filter: &Filter) -> SteadyStateResult {
    // No kind of start alters the second step.
    let point = Point::at_step(2);
    let model = FilterModel::<T>::new(&filter.spec).at(&point)?;
    let matrices = &model.matrices;
    if swamping(
        &matrices.observation,
        &matrices.process_noise,
        &matrices.measurement_noise,
    ) > SWAMPING_NOISE
    {
        return Err(NoSteadyState::Swamped);
    }
    let mut recursion = ScaledRecursion::new(filter, matrices)?;

    let names = &filter.spec.model.state_space.axis_names;
    let selection = Selection::<T>::of(filter);
    let on_truth = |of_states: DVector<f64>| {
        let axes = &filter.spec.of_truth.axes;
        DVector::from_fn(axes.len(), |i, _| axes[i].map_or(0.0, |own| of_states[own]))
    };
    let all_states = Subspace::whole(names.len());
    let mut start = stable_start(&mut recursion, &all_states)?.map_err(|unstable| {
        let states = unstable.undetectable_states();
        if states.is_empty() {
            return NoSteadyState::NotSettled;
        }
        NoSteadyState::Undetectable(states.iter().map(|&i| names[i].clone()).collect())
    })?;
    let mut subspace = support(&mut recursion)?;
    if subspace.is_whole() {
        subspace = all_states;
    } else {
        start = stable_start(&mut recursion, &subspace)?.map_err(|_| NoSteadyState::NotSettled)?;
    }
    let limit = refine(&mut recursion, &subspace, start)?.ok_or(NoSteadyState::NotSettled)?;

    let root = product(subspace.basis(), &limit);
    let gains = recursion.step(&root)?.gains;
    let mut real_mse = None;
    // Where a variance fades to zero, so does its gain, and the error is no longer corrected.
    let is_stable = subspace.is_whole()
        || lasting_states(&recursion.closed_loop(&gains).transition()).is_empty();
    if is_stable && has_invariant_error(experiment, filter) {
        let truth = Truth::new(experiment)?.at(&point)?;
        let maps = step_maps(
            &model,
            &gains,
            Some(&truth),
            &selection,
            Succession::Continued,
        );
        let exact = ExactError::new(experiment, filter)?;
        real_mse = exact.limit(
            &exact.joint_step(&truth, &maps.carried[0]),
            maps.reported.as_ref(),
            &on_truth(recursion.negligible_variances(&root)),
        );
    }
    Ok(SteadyState {
        prior_variance: on_truth(recursion.prior_variances(&root)).sum(),
        filtered_variance: on_truth(gains.reported_covariance.map_diagonal(T::real)).sum(),
        real_mse,
    })
}

/// Tells whether the error obeys the same equation at every step. Inputs may vary, where the
/// filter knows them and the state's size does not reach the error.
fn has_invariant_error(experiment: &Experiment, filter: &Filter) -> bool {
    let (nominal, model) = (&experiment.nominal, &filter.spec.model);
    let inputs = &experiment.measured_inputs;
    let knows = |enters| {
        let mut assumed = model.equation(enters).function.value.clone();
        for input in inputs {
            assumed = (input.argument).replaced(&assumed, &input.value.function.value);
        }
        assumed.is_same_as(&nominal.equation(enters).function.value)
    };
    let knows_equations = knows(Enters::Process)
        && knows(Enters::Measurement)
        && filter.spec.of_truth.is_identity
        && filter.spec.state_constraint.is_none();
    let coefficients_vary = nominal
        .coefficients()
        .chain(model.coefficients())
        .chain(inputs.iter().map(|input| &input.value.function))
        .any(Quantity::varies_with_step);
    let noise_varies = [&nominal.process_noise, &nominal.measurement_noise]
        .into_iter()
        .chain(&nominal.cross_noise)
        .chain(inputs.iter().map(|input| &input.argument.covariance))
        .chain(
            experiment
                .disturbances
                .iter()
                .flat_map(Disturbance::quantities),
        )
        .any(Quantity::varies_with_step);
    (knows_equations || !coefficients_vary) && !noise_varies
}
