//! Adds the posterior Cramer-Rao bound to an outcome, and simulates the means over true
//! trajectories that the bound of a nonlinear model needs.

use nalgebra::{Complex, DMatrix};
use rayon::prelude::*;

use super::batch::Batch;
use super::bound_terms::{BoundTerms, MeanMatrix};
use super::compiled::CompiledExperiment;
use super::jumps::{Jump, first_jump};
use crate::analysis::bound::{self, Averages, Form, LinearBound};
use crate::diagnostic::Diagnostic;
use crate::experiment::Experiment;
use crate::formula::LANES;
use crate::linalg::tolerance::{DISPROVED_BOUND, UNWRAPPED_DEVIATION};
use crate::linalg::{Scalar, product};
use crate::model::{Enters, Point, VaryingMatrix};
use crate::montecarlo::statistics::outcome::{Metrics, Outcome};

/// The means take one trajectory for so many runs, or more while they have under `LEAST_STEPS`
/// steps and under `LEAST_OPERATIONS` operations in all.
const RUNS_A_TRAJECTORY: u64 = 8;
const LEAST_STEPS: u64 = 400_000;
const LEAST_OPERATIONS: u64 = 400_000_000;
const LEAST_TRAJECTORIES: u64 = 64;
const MOST_TRAJECTORIES: u64 = 16_384;
/// A batch holds about so many sums at once.
const WINDOW_SUMS: usize = 1 << 14;
/// An RMSE of fewer runs has no trustworthy standard error, and disproves nothing.
const LEAST_RUNS_TO_DISPROVE: u64 = 100;
const STANDARD_ERRORS_TO_DISPROVE: f64 = 5.0;

/// Fills in `pcrb_rmse` at the steps at which the scenario has a bound. Returns a warning for each
/// assumption of the bound that the true trajectories turn out to break.
pub fn add_bound(compiled: &CompiledExperiment, outcome: &mut Outcome) -> Vec<Diagnostic> {
    if compiled.experiment.complex {
        add_typed_bound::<Complex<f64>>(compiled, outcome)
    } else {
        add_typed_bound::<f64>(compiled, outcome)
    }
}

fn add_typed_bound<T: Scalar>(
    compiled: &CompiledExperiment,
    outcome: &mut Outcome,
) -> Vec<Diagnostic> {
    let experiment = compiled.experiment;
    let Some(form) = bound::form(experiment) else {
        return Vec::new();
    };
    let compiled = &compiled.without_filters();
    let runs = outcome.runs;
    let mut batches = batches_for(runs, experiment.steps, 1);
    let mut first_wide_angle = None;
    let mut record = |step: usize, bound: &DMatrix<T>| {
        if compiled.index.is_recorded(step) {
            let wide = wide_angles(experiment, bound);
            first_wide_angle = first_wide_angle.or(wide.first().map(|&state| (state, step)));
            record_bound(compiled, outcome, step, bound, &wide);
        }
    };
    let may_jump = match form {
        Form::Linear => {
            for (step, bound) in (1..=experiment.steps).zip(LinearBound::new(experiment)) {
                record(step, &bound);
            }
            !experiment.nominal.state_space.angles.is_empty()
        }
        Form::Averaged => {
            let terms = BoundTerms::new(compiled);
            terms.is_ok_and(|terms| {
                batches = batches_for(runs, experiment.steps, terms.operations);
                averaged_bound(compiled, &terms, batches, &mut record);
                terms.has_switched.into_inner()
            })
        }
    };

    let mut warnings = Vec::new();
    if may_jump && let Some(jump) = first_jump(compiled, batches) {
        remove_bound(outcome, compiled.index.recorded_within(jump.step - 1));
        warnings.push(jump_warning(experiment, &jump));
        first_wide_angle = first_wide_angle.filter(|&(_, step)| step < jump.step);
    }
    if let Some((state, step)) = first_wide_angle {
        warnings.push(Diagnostic::new(format!(
            "the Cramér-Rao bound is left out where the angle `{}` is so uncertain that its error \
             wraps, first at step {step}",
            experiment.states().axis_names[state]
        )));
    }
    if form == Form::Averaged {
        warnings.extend(withdraw_if_disproved(experiment, outcome));
    }
    warnings
}

/// Chooses the number of batches of trajectories, of which each step takes so many operations.
fn batches_for(runs: u64, steps: usize, operations: usize) -> u64 {
    let least_steps = LEAST_STEPS.min(LEAST_OPERATIONS / operations.max(1) as u64);
    let trajectories = (runs / RUNS_A_TRAJECTORY).max(least_steps / steps as u64);
    trajectories.clamp(LEAST_TRAJECTORIES, MOST_TRAJECTORIES) / LANES as u64
}

fn jump_warning(experiment: &Experiment, jump: &Jump) -> Diagnostic {
    let origin = match jump.equation {
        Enters::Process => &experiment.nominal.process.function.origin,
        Enters::Measurement => &experiment.nominal.measurement.function.origin,
    };
    let message = format!(
        "the Cramér-Rao bound is left out from step {} on, since {} jumps between the true states",
        jump.step, origin.name
    );
    Diagnostic::at(origin.span, message).help(
        "the bound needs a model that is continuous, which `round`, `floor`, `sign`, `mod` and `if` \
         may break; a value that wraps at pi belongs in `angles`",
    )
}

/// Lists the angles whose bound does not hold, since an error that wraps is smaller.
fn wide_angles<T: Scalar>(experiment: &Experiment, bound: &DMatrix<T>) -> Vec<usize> {
    let mut angles = experiment.nominal.state_space.angles.clone();
    angles.retain(|&i| bound[(i, i)].real().sqrt() > UNWRAPPED_DEVIATION);
    angles
}

/// Records the bound of each group of states that has none of the `wide` angles.
fn record_bound<T: Scalar>(
    compiled: &CompiledExperiment,
    outcome: &mut Outcome,
    step: usize,
    bound: &DMatrix<T>,
    wide: &[usize],
) {
    let position = compiled.index.recorded_within(step - 1);
    let experiment = compiled.experiment;
    for (g, group) in experiment.groups.iter().enumerate() {
        for (filter, found) in experiment.filters.iter().zip(&mut outcome.filters) {
            if group.derived.is_none()
                && let Some(states) = experiment.covered_errors(filter, g)
                && !wide.iter().any(|angle| states.contains(angle))
            {
                let mse: f64 = states.iter().map(|&i| bound[(i, i)].real()).sum();
                let rmse = Some(mse.sqrt()).filter(|rmse| rmse.is_finite());
                found.groups[g].metrics[position].pcrb_rmse = rmse;
            }
        }
    }
}

/// Removes the bound from all but the first so many recorded steps.
fn remove_bound(outcome: &mut Outcome, kept: usize) {
    for filter in &mut outcome.filters {
        for group in &mut filter.groups {
            for metrics in &mut group.metrics[kept..] {
                metrics.pcrb_rmse = None;
            }
        }
    }
}

/// Removes a bound that a filter beats beyond doubt. The recursion is only an approximation where a
/// direction without process noise follows a nonlinear equation.
fn withdraw_if_disproved(experiment: &Experiment, outcome: &mut Outcome) -> Option<Diagnostic> {
    let runs = outcome.runs;
    let disproves = |metrics: &Metrics| {
        let (Some(rmse), Some(se), Some(bound)) =
            (metrics.rmse, metrics.rmse_se, metrics.pcrb_rmse)
        else {
            return false;
        };
        // Runs that failed are left out of the RMSE, and may have been the worst.
        let has_all_runs = metrics.runs == Some(runs as f64) && runs >= LEAST_RUNS_TO_DISPROVE;
        has_all_runs && rmse + STANDARD_ERRORS_TO_DISPROVE * se < DISPROVED_BOUND * bound
    };
    let better = outcome.filters.iter().position(|filter| {
        let mut all = filter.groups.iter().flat_map(|group| &group.metrics);
        all.any(disproves)
    })?;
    remove_bound(outcome, 0);
    let message = format!(
        "the Cramér-Rao bound is left out, since filter `{}` does better than its recursion allows",
        experiment.filters[better].name()
    );
    Some(Diagnostic::new(message).help(
        "the recursion is only an approximation where a state without process noise follows a \
         nonlinear equation",
    ))
}

/// Hands the bound of each step to `record`, for as long as its terms are finite.
fn averaged_bound<T: Scalar>(
    compiled: &CompiledExperiment,
    terms: &BoundTerms,
    batches: u64,
    record: &mut dyn FnMut(usize, &DMatrix<T>),
) {
    let experiment = compiled.experiment;
    let Some(mut bound) = experiment.nominal.initial_covariance.value.numbers::<T>() else {
        return;
    };
    let mut process_noise = VaryingMatrix::<T>::new(&experiment.nominal.process_noise);
    let mut batches: Vec<Batch> = (0..batches)
        .into_par_iter()
        .map(|number| Batch::new(compiled, number))
        .collect();
    let trajectories = (batches.len() * LANES) as f64;

    let window_length = (WINDOW_SUMS / terms.rows.len()).max(1);
    for first in (1..=experiment.steps).step_by(window_length) {
        let steps = first..(first + window_length).min(experiment.steps + 1);
        let sums = terms.sum_over(&mut batches, &steps);
        for (step, sums) in steps.zip(sums.chunks(terms.rows.len())) {
            if !sums.iter().all(|sum| sum.is_finite()) {
                return;
            }
            let Ok(process_noise) = process_noise.at(&Point::at_step(step)) else {
                return;
            };
            let mean = |matrix: &MeanMatrix| matrix.mean::<T>(sums, trajectories);
            let whitened = mean(&terms.whitened_transition);
            let scatter = mean(&terms.whitened_square) - product(&whitened.adjoint(), &whitened);
            let averages = Averages {
                transition: &mean(&terms.transition),
                process_noise: &process_noise,
                transition_scatter: &scatter,
                information: &mean(&terms.information),
            };
            bound = averages.advance(&bound);
            record(step, &bound);
        }
    }
}
