//! Says why a filter is not finite, or in which direction it is overconfident.

use nalgebra::{Complex, DMatrix};

use super::batch::FilterStep;
use super::compiled::CompiledExperiment;
use super::lanes::on_truth;
use super::replay::replay;
use crate::analysis::{Direction, last_moments};
use crate::diagnostic::Diagnostic;
use crate::estimator::{FailureCause, Names, Runaway};
use crate::formula::{LANES, Matrix, Program};
use crate::montecarlo::statistics::outcome::{Failure, FilterOutcome, Outcome};
use crate::montecarlo::statistics::verdict::Verdict;

/// A NEES of so many times the MSE ratio comes from a direction that holds little of the error.
const HIDDEN_NEES: f64 = 10.0;

/// Looks into each filter's first run that is not finite.
pub fn explain_failures(compiled: &CompiledExperiment, outcome: &Outcome) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for (filter, found) in outcome.filters.iter().enumerate() {
        let mut failures = found.failures.iter();
        if let Some(failure) = failures.find(|failure| failure.cause == FailureCause::NotFinite) {
            warnings.extend(explain_failure(compiled, filter, *failure));
        }
    }
    let mut failures = outcome.filters.iter().flat_map(|found| &found.failures);
    if failures.any(|failure| failure.cause == FailureCause::TruthNotFinite) {
        let mut formulas = compiled.experiment.nominal.quantities();
        if let Some(suspect) = formulas.find(|formula| formula.value.can_leave_a_table()) {
            let message = "the simulated state may have left a table that this formula reads";
            let help =
                "add `'extrap'` after the method of `interp1`, or a value for outside the table";
            warnings.push(Diagnostic::at(suspect.origin.span, message).help(help));
        }
    }
    warnings
}

/// Names the direction in which each filter is overconfident, if its MSE hides that.
pub fn explain_directions(compiled: &CompiledExperiment, outcome: &mut Outcome) {
    for (filter, found) in outcome.filters.iter_mut().enumerate() {
        found.overconfident_direction =
            hidden_nees(found).and_then(|nees| explain_nees(compiled, filter, nees));
    }
}

/// Names the formula or the state that has made the filter of that index non-finite.
pub fn explain_failure(
    compiled: &CompiledExperiment,
    filter: usize,
    failure: Failure,
) -> Option<Diagnostic> {
    if failure.cause != FailureCause::NotFinite {
        return None;
    }
    let (experiment, layout) = (compiled.experiment, &compiled.layout);
    let (batch, lane) = (
        (failure.run - 1) / LANES as u64,
        (failure.run - 1) as usize % LANES,
    );
    let pick = |step: &FilterStep| (step.step == failure.step).then_some(lane);
    let snapshot = replay(compiled, batch, filter, &pick)?;
    let names = Names {
        failure: format!(
            "filter `{}`, run {}, step {}",
            experiment.filters[filter].name(),
            failure.run,
            failure.step
        ),
        states: &experiment.filters[filter].spec.model.state_space,
        outputs: experiment.outputs(),
        complex: experiment.complex,
    };
    if compiled.filters[filter].shared().is_none() {
        let suspects = snapshot.suspects(compiled);
        return suspects.explain(&names, &|var| snapshot.value(compiled, var));
    }
    // Every formula of a filter with shared gains has been checked at every step.
    let mut largest = Runaway::default();
    let errors = snapshot.before[layout.report.error.clone()].chunks(layout.parts());
    let units = &experiment.nominal.units.states;
    let states = experiment.states().axis_names.iter().zip(units);
    for ((state, &unit), (error, variance)) in states.zip(errors.zip(&snapshot.variances_before)) {
        largest.consider(
            "error",
            state,
            error.iter().copied().fold(0.0, f64::hypot),
            unit,
        );
        largest.consider("deviation", state, variance.sqrt(), unit);
    }
    largest.explain(&names.failure)
}

fn hidden_nees(found: &FilterOutcome) -> Option<f64> {
    let all = found.all_states();
    let (nees, mse_ratio) = (all.overall.nees?, all.overall.overconfidence?);
    let is_hidden = mse_ratio <= Verdict::TOLERANCE && nees > HIDDEN_NEES * mse_ratio.max(1.0);
    (all.verdict == Verdict::Overconfident && is_hidden).then_some(nees)
}

/// Names the direction that gives the filter of that index such a mean NEES.
fn explain_nees(compiled: &CompiledExperiment, filter: usize, nees: f64) -> Option<String> {
    let (experiment, layout) = (compiled.experiment, &compiled.layout);
    let units = &experiment.nominal.units.states;
    let names = &experiment.states().axis_names;
    if compiled.filters[filter].shared().is_some() {
        let moments = last_moments(experiment, &experiment.filters[filter])?;
        let direction = Direction::most_overconfident(&moments.reported, &moments.real, units)?;
        let when = format!("At step {}", experiment.steps);
        return Some(direction.sentences(&when, names, None));
    }

    // One run that has a good part of the mean NEES shows the direction, which may turn with the state.
    let rows = &layout.report.groups[0];
    let pick = |step: &FilterStep| {
        let (whitened, rank) = (
            &step.memory[rows.whitened_error].0,
            &step.memory[rows.rank].0,
        );
        let mut lanes = 0..compiled.runs_in(1) as usize;
        lanes.find(|&lane| {
            compiled.index.is_judged(step.step) && whitened[lane] > 0.5 * nees * rank[lane]
        })
    };
    let snapshot = replay(compiled, 0, filter, &pick)?;
    let numbers = |matrix: &Matrix| {
        let parts = Program::new(matrix.parts()).evaluate(|var| snapshot.value(compiled, var));
        let entries = parts.chunks(2).map(|pair| Complex::new(pair[0], pair[1]));
        DMatrix::from_iterator(matrix.rows(), matrix.columns(), entries)
    };
    let belief = snapshot.belief(compiled);
    let of_truth = &experiment.filters[filter].spec.of_truth;
    let error = numbers(&layout.read(&layout.report.error).with_rows(names.len()));
    let reported = numbers(&on_truth(&belief.covariance, of_truth).matrix());
    let own_space = &experiment.filters[filter].spec.model.state_space;
    let estimate = numbers(&of_truth.rows_from(&own_space.on_axes(&belief.estimate)));
    let direction = Direction::most_overconfident(&reported, &(&error * error.adjoint()), units)?;
    let when = format!("In run {}, at step {}", snapshot.run, snapshot.step);
    Some(direction.sentences(&when, names, Some(&estimate)))
}
