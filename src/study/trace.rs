//! The job `trace`: one run of a study in full.

use super::input::{InputError, Scenario};
use super::observer::{Event, Observer};
use crate::diagnostic::Diagnostic;
use crate::montecarlo::{Purpose, SimulationOptions, TracedEstimate, TracedStep};
use crate::recording::{Runner, Wanted, fields_of_trace, row_of_trace};

/// This takes a step, and for each filter a row of results that ends with its matrices, if any.
type Sink<'a, E> = &'a mut dyn FnMut(&TracedStep, &[Vec<f64>]) -> Result<(), E>;

/// Hands each step of one run to `sink`, and returns the warnings. Runs count from 1.
pub fn trace<E: From<InputError>>(
    scenario: &Scenario,
    run: u64,
    matrices: bool,
    observer: Observer,
    sink: Sink<E>,
) -> Result<Vec<String>, E> {
    let experiment = &scenario.experiment;
    if !(1..=experiment.runs).contains(&run) {
        let error = Diagnostic::new(format!("the study has no run {run}")).help(format!(
            "give `--run` a number from 1 to {}, or raise `--runs`",
            experiment.runs
        ));
        return Err(scenario.refuse(error).into());
    }
    let simulation = scenario.prepare(Purpose::Trace, SimulationOptions::default(), observer)?;
    let mut warnings = scenario.warn(simulation.warnings(), observer);

    // No engine of a study keeps its gain, so the filters take the run again as a recording.
    let fields = fields_of_trace(experiment);
    let wanted = Wanted {
        matrices,
        of_trace: true,
        ..Wanted::default()
    };
    let mut runners = Vec::new();
    for filter in experiment.filters.iter().filter(|_| matrices) {
        runners.push(
            Runner::new(experiment, filter, &fields, wanted)
                .map_err(|error| scenario.refuse(error))?,
        );
    }

    observer(Event::Started {
        task: "Tracing",
        units: experiment.steps as u64,
    });
    let mut failures = Vec::new();
    let traced = simulation.trace(run, &mut |step| {
        for (filter, estimate) in step.estimates.iter().enumerate() {
            if let TracedEstimate::Failed(failure) = estimate
                && failure.step == step.step
            {
                failures.push((filter, *failure));
            }
        }
        observer(Event::Advanced { units: 1 });
        let replay = |runner: &mut Runner| {
            let results = runner.advance(&row_of_trace(step));
            results.unwrap_or_else(|_| vec![f64::NAN; runner.places.width()])
        };
        sink(step, &Vec::from_iter(runners.iter_mut().map(replay)))
    });
    observer(Event::Finished);
    traced?;
    let explain = |(filter, failure)| simulation.explain_failure(filter, failure);
    let culprits: Vec<Diagnostic> = failures.into_iter().filter_map(explain).collect();
    scenario.warn_further(&culprits, &mut warnings, observer);
    Ok(warnings)
}
