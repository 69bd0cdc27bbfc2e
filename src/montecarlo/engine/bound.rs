//! Adds the posterior Cramer-Rao bound to an outcome, and simulates the means over true
//! trajectories that the bound of a nonlinear model needs.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use fearless_simd::Level;
use nalgebra::{Complex, DMatrix};
use rayon::prelude::*;

use super::batch::Batch;
use super::compiled::CompiledExperiment;
use super::jumps::{Jump, first_jump, lanes_apart, switches};
use super::layout::Rows;
use crate::analysis::bound::{self, Averages, Form, LinearBound};
use crate::diagnostic::Diagnostic;
use crate::estimator::symbolic::{Slot, Slots};
use crate::experiment::Experiment;
use crate::formula::{
    Expr, GraphLimit, GraphTooLarge, LANES, Lane, Ldl, Matrix, Tape, TapeScratch, Term, Unary,
    VarKind,
};
use crate::linalg::tolerance::{DISPROVED_BOUND, UNWRAPPED_DEVIATION};
use crate::linalg::{Scalar, product, real_parts};
use crate::model::{Enters, Point, VaryingMatrix};
use crate::montecarlo::statistics::outcome::{Metrics, Outcome};
use crate::montecarlo::statistics::sums::add_sums;

/// The means take one trajectory for so many runs, or more while they have under `LEAST_STEPS`
/// steps in all.
const RUNS_A_TRAJECTORY: u64 = 8;
const LEAST_STEPS: u64 = 400_000;
const LEAST_TRAJECTORIES: u64 = 64;
const MOST_TRAJECTORIES: u64 = 16_384;
/// So many batches hold their sums at once, and each holds about `WINDOW_SUMS`.
const BATCHES_AT_ONCE: usize = 64;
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
    let trajectories = (outcome.runs / RUNS_A_TRAJECTORY)
        .max(LEAST_STEPS / experiment.steps as u64)
        .clamp(LEAST_TRAJECTORIES, MOST_TRAJECTORIES);
    let batches = trajectories / LANES as u64;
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
                averaged_bound(&terms, batches, &mut record);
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
    terms: &BoundTerms,
    batches: u64,
    record: &mut dyn FnMut(usize, &DMatrix<T>),
) {
    let compiled = terms.compiled;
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
            let mean = |slot: &Slot| terms.mean::<T>(slot, sums, trajectories);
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

/// The bound needs the means of these matrices, which a tape computes along each trajectory.
struct BoundTerms<'a> {
    compiled: &'a CompiledExperiment<'a>,
    tape: Tape,
    /// The tape fills these rows. The last is not finite where R is singular.
    rows: Rows,
    /// This is F.
    transition: Slot,
    /// This is W, with `W^H W = F^H Q^-1 F` for the entries of F that differ between runs.
    whitened_transition: Slot,
    /// This is `W^H W`.
    whitened_square: Slot,
    /// This is `H^H R^-1 H`.
    information: Slot,
    /// Each switch of f and h has a row after the others, and a reach.
    switches: Vec<(usize, f64)>,
    /// Two trajectories have been on different sides of a switch, so that there may be a jump.
    has_switched: AtomicBool,
}

impl<'a> BoundTerms<'a> {
    fn new(compiled: &'a CompiledExperiment<'a>) -> Result<Self, GraphTooLarge> {
        let layout = &compiled.layout;
        let nominal = &compiled.experiment.nominal;
        let model = nominal.observing(&nominal.observed);
        let n = model.states();
        let limit = GraphLimit::new();
        let at = |formula: &Matrix, state: &Rows| {
            formula.with(VarKind::State, &layout.read(state), layout.complex)
        };

        let f = at(&model.process.jacobian.value, &layout.previous_state);
        let process_noise = Ldl::new(&model.process_noise.value, limit)?;
        let w = whitened(&f.map(random_part), &process_noise);
        let h = at(&model.measurement.jacobian.value, &layout.state);
        let measurement_noise = Ldl::new(&model.measurement_noise.value, limit)?;
        let mut is_regular = Expr::ONE;
        for pivot in &measurement_noise.pivots {
            is_regular = is_regular * &pivot.is_positive;
        }

        let mut slots = Slots {
            next: layout.scratch,
            complex: layout.complex,
        };
        let transition = slots.matrix(n, n);
        let whitened_transition = slots.matrix(n, n);
        let whitened_square = slots.matrix(n, n);
        let information = slots.matrix(n, n);
        let mut assignments = transition.write(&f);
        assignments.extend(whitened_transition.write(&w));
        assignments.extend(whitened_square.write(&square(&w)));
        assignments.extend(information.write(&square(&whitened(&h, &measurement_noise))));
        assignments.push(slots.real(1).write_scalar(&(Expr::ONE / is_regular)));
        let rows = layout.scratch..slots.next;
        let mut switch_rows = Vec::new();
        for equation in [Enters::Process, Enters::Measurement] {
            for switch in switches(compiled, equation) {
                switch_rows.push((slots.next, switch.reach));
                assignments.push(slots.real(1).write_scalar(&switch.value));
            }
        }
        limit.check()?;
        Ok(Self {
            compiled,
            tape: layout.compile_with_scratch(assignments, slots.next),
            rows,
            transition,
            whitened_transition,
            whitened_square,
            information,
            switches: switch_rows,
            has_switched: AtomicBool::new(false),
        })
    }

    /// Takes the batches through some steps, and sums the tape's rows over all runs at each.
    fn sum_over(&self, batches: &mut [Batch], steps: &Range<usize>) -> Vec<f64> {
        let mut total = vec![0.0; self.rows.len() * steps.len()];
        for batches in batches.chunks_mut(BATCHES_AT_ONCE) {
            let all: Vec<Vec<f64>> = (batches.par_iter_mut())
                .map(|batch| self.sum_over_batch(batch, steps))
                .collect();
            for sums in &all {
                add_sums(&mut total, sums);
            }
        }
        total
    }

    fn sum_over_batch(&self, batch: &mut Batch, steps: &Range<usize>) -> Vec<f64> {
        let mut sums = Vec::with_capacity(self.rows.len() * steps.len());
        let mut scratch = TapeScratch::default();
        let mut has_switched = false;
        let mut visit = |step: usize, memory: &mut [Lane]| {
            self.tape.run(Level::new(), step, &mut scratch, memory);
            sums.extend(memory[self.rows.clone()].iter().map(Lane::total));
            has_switched = has_switched
                || (self.switches.iter())
                    .any(|&(row, reach)| lanes_apart(&memory[row], reach).is_some());
        };
        batch.advance_state(self.compiled, steps.clone(), self.tape.rows(), &mut visit);
        self.has_switched.fetch_or(has_switched, Ordering::Relaxed);
        sums
    }

    /// Reads the mean of one matrix from a step's sums over so many trajectories.
    fn mean<T: Scalar>(&self, slot: &Slot, sums: &[f64], trajectories: f64) -> DMatrix<T> {
        let n = self.compiled.experiment.states().axes();
        let own = &sums[slot.places.start - self.rows.start..][..slot.places.len()];
        let entries = own.chunks(real_parts(T::COMPLEX)).map(|parts| {
            let imaginary = parts.get(1).copied().unwrap_or(0.0);
            T::from_parts(parts[0], imaginary).unscale(trajectories)
        });
        DMatrix::from_iterator(n, n, entries)
    }
}

/// Keeps an entry that differs between runs, and makes any other zero.
fn random_part(entry: &Term) -> Term {
    let is_shared = |part: &Expr| part.uses_only(&[VarKind::Step]);
    if is_shared(&entry.re) && is_shared(&entry.im) {
        Term::ZERO
    } else {
        entry.clone()
    }
}

/// Builds `noise^(-1/2) matrix`.
fn whitened(matrix: &Matrix, noise: &Ldl) -> Matrix {
    let scales: Vec<Expr> = (noise.pivots.iter())
        .map(|pivot| pivot.reciprocal.apply(Unary::Sqrt))
        .collect();
    let columns: Vec<Vec<Term>> = (0..matrix.columns())
        .map(|j| noise.decorrelate(matrix.column(j)))
        .collect();
    Matrix::from_fn(matrix.rows(), matrix.columns(), |i, j| {
        columns[j][i].scale(&scales[i])
    })
}

/// Builds `matrix^H matrix`.
fn square(matrix: &Matrix) -> Matrix {
    let adjoint = matrix.adjoint();
    Matrix::hermitian(matrix.columns(), |i, j| {
        Term::dot(adjoint.row(i), matrix.column(j))
    })
}
