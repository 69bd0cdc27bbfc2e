//! The job `trace`: one run of a study in full.

use super::input::{InputError, Scenario};
use super::observer::{Event, Observer};
use crate::diagnostic::Diagnostic;
use crate::montecarlo::{Purpose, SimulationOptions, TracedEstimate, TracedStep};

/// Hands each step of one run to `sink`, and returns the warnings. Runs count from 1.
pub fn trace<E: From<InputError>>(
    scenario: &Scenario,
    run: u64,
    observer: Observer,
    sink: &mut dyn FnMut(&TracedStep) -> Result<(), E>,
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
        sink(step)
    });
    observer(Event::Finished);
    traced?;
    let explain = |(filter, failure)| simulation.explain_failure(filter, failure);
    let culprits: Vec<Diagnostic> = failures.into_iter().filter_map(explain).collect();
    scenario.warn_further(&culprits, &mut warnings, observer);
    Ok(warnings)
}
