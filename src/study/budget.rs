//! The job `budget`: where each filter's error comes from, and what would lower it.

use rayon::prelude::*;

use super::draft::Draft;
use super::input::{InputError, Scenario};
use super::observer::{Event, Observer};
use super::remedy::{Remedy, Trials};
use crate::analysis::{self, Parts, Split};
use crate::diagnostic::Diagnostic;
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::montecarlo::{EVIDENCE, GroupOutcome, Purpose, Simulation, SimulationOptions, SumIndex};
use crate::text::rounded;

/// A budget that is not exact is checked against at most so many runs.
const CHECKING_RUNS: u64 = 128;
/// It parts from them if one RMSE is beyond doubt more than this factor above the other.
const AGREEMENT: f64 = 1.1;

/// A budget splits the errors of all filters that have one.
pub struct Budget {
    pub steps: Vec<usize>,
    /// The remedies are for this group.
    pub group: usize,
    pub filters: Vec<FilterBudget>,
    /// So many runs have checked it, which is 0 if all of it is exact.
    pub runs: u64,
    pub warnings: Vec<String>,
}

/// This is the budget of the experiment's filter that has this `index`.
pub struct FilterBudget {
    pub index: usize,
    pub parts: Parts,
    pub is_exact: bool,
    /// Each group has the final RMSE of the checking runs here, if there were any.
    pub simulated: Vec<Option<f64>>,
    pub sensitivities: Vec<Sensitivity>,
    pub remedy: Option<Remedy>,
}

/// If the filter had this parameter right, each group would have this final RMSE.
pub struct Sensitivity {
    pub parameter: String,
    pub final_rmse: Vec<Option<f64>>,
}

/// Splits each filter's error by source, and with `detail` by state and output too. The remedies are
/// for the `group` of that name, or else the first after `all`.
pub fn budget(
    scenario: &Scenario,
    group: Option<&str>,
    detail: bool,
    observer: Observer,
) -> Result<Budget, InputError> {
    let experiment = &scenario.experiment;
    let group = match group {
        Some(_) => scenario.group(group)?,
        None => usize::from(experiment.groups.len() > 1),
    };
    let mut warnings = scenario.warn(&[], observer);
    let steps = SumIndex::new(experiment).recorded_steps();
    let split = if detail {
        Split::ByEntry
    } else {
        Split::BySource
    };
    let draft = Draft::new(scenario.file());
    observer(Event::Started {
        task: "Splitting",
        units: experiment.filters.len() as u64,
    });
    let of_filter = |(index, filter): (usize, &Filter)| {
        let trials = Trials::new(&draft, &scenario.overrides, filter.name());
        let (parts, sensitivities) = rayon::join(
            || analysis::parts(experiment, filter, split, &steps),
            || trials.sensitivities(experiment),
        );
        let parts = parts.map_err(|error| without_budget(filter, error))?;
        let remedy = trials.remedy(&parts, &sensitivities, group);
        observer(Event::Advanced { units: 1 });
        Ok(FilterBudget {
            index,
            is_exact: analysis::is_own_tangent(experiment, filter)
                && !experiment.groups.iter().any(|group| group.is_nonlinear()),
            simulated: vec![None; experiment.groups.len()],
            parts,
            sensitivities,
            remedy,
        })
    };
    let results: Vec<Result<_, Diagnostic>> = experiment
        .filters
        .par_iter()
        .enumerate()
        .map(of_filter)
        .collect();
    observer(Event::Finished);
    let (mut filters, mut troubles) = scenario.some_filters(results)?;

    let mut runs = 0;
    if filters.iter().any(|filter| !filter.is_exact) {
        runs = experiment.runs.min(CHECKING_RUNS);
        troubles.extend(check(scenario, runs, &mut filters)?);
    }
    scenario.warn_further(&troubles, &mut warnings, observer);
    Ok(Budget {
        steps,
        group,
        filters,
        runs,
        warnings,
    })
}

fn without_budget(filter: &Filter, mut error: Diagnostic) -> Diagnostic {
    error.message = format!(
        "filter `{}` has no budget: {}",
        filter.name(),
        error.message
    );
    error
}

/// Simulates the filters whose budgets are not exact, and warns of those that part from the runs.
fn check(
    scenario: &Scenario,
    runs: u64,
    filters: &mut [FilterBudget],
) -> Result<Vec<Diagnostic>, InputError> {
    let mut checked = Vec::from_iter(filters.iter_mut().filter(|filter| !filter.is_exact));
    let experiment = Experiment {
        runs,
        filters: (checked.iter())
            .map(|found| scenario.experiment.filters[found.index].clone())
            .collect(),
        ..scenario.experiment.clone()
    };

    let simulation = Simulation::prepare(
        &experiment,
        Purpose::Statistics,
        SimulationOptions::default(),
        &|_| (),
    );
    let outcome = simulation.map_err(|error| scenario.refuse(error))?.run();
    let mut warnings = Vec::new();
    for ((found, filter), outcome) in checked
        .iter_mut()
        .zip(&experiment.filters)
        .zip(&outcome.filters)
    {
        found.simulated = outcome
            .groups
            .iter()
            .map(|group| group.last().rmse)
            .collect();
        let mut disagreements =
            outcome
                .groups
                .iter()
                .enumerate()
                .filter_map(|(group, simulated)| {
                    let name = &experiment.groups[group].name;
                    Some(format!(
                        "in the group `{name}` {}",
                        disagreement(&found.parts, group, simulated)?
                    ))
                });
        let cause = match outcome.failed_runs {
            0 => disagreements.next(),
            failed => Some(format!("{failed} of {runs} runs fail")),
        };
        warnings.extend(cause.map(|cause| {
            let message = format!(
                "the linearised budget of `{}` parts from the simulation: {cause}",
                filter.name()
            );
            Diagnostic::at(filter.spec.span, message)
                .help("take its shares as a rough guide, and its errors from `lckf run`")
        }));
    }
    Ok(warnings)
}

/// Compares the final RMSE, and then the mean over the recorded steps, with those of the runs.
fn disagreement(parts: &Parts, group: usize, simulated: &GroupOutcome) -> Option<String> {
    let last = simulated.metrics.len() - 1;
    for (what, first) in [("final", last), ("mean", 0)] {
        let (mut linear, mut rmse, mut standard_error, mut count) = (0.0, 0.0, 0.0, 0.0);
        for (step, metrics) in simulated.metrics.iter().enumerate().skip(first) {
            if let (Some(found), Some(error)) = (metrics.rmse, metrics.rmse_se) {
                linear += parts.at(step, group).iter().sum::<f64>().sqrt();
                rmse += found;
                // The steps of a run are not independent, so their errors may add up in full.
                standard_error += error;
                count += 1.0;
            }
        }
        let doubt = EVIDENCE * standard_error;
        if !((rmse - doubt) / AGREEMENT..=(rmse + doubt) * AGREEMENT).contains(&linear) {
            let shown = |sum: f64| rounded(Some(sum / count).filter(|mean| mean.is_finite()));
            return Some(format!(
                "its {what} RMSE is {}, and that of the runs {}",
                shown(linear),
                shown(rmse)
            ));
        }
    }
    None
}
