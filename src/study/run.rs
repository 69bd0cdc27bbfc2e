//! The job `run`: a Monte Carlo study, whole or in shards.

use std::ops::Range;

use super::findings::Findings;
use super::input::{InputError, Scenario};
use super::memory::Work;
use super::observer::{Event, Observer};
use super::saved::{SavedProgress, Task};
use super::shard::Shard;
use crate::experiment::Experiment;
use crate::montecarlo::{Purpose, Simulation, SimulationOptions, SimulationState};

/// With more states the steady state could take longer than the study, and is left to `analyze`.
const MOST_STATES_FOR_STEADY: usize = 32;

/// Simulates all the runs of a scenario, going on from what was saved of them.
pub fn run<E: From<InputError>>(
    scenario: &Scenario,
    options: SimulationOptions,
    saved: &dyn SavedProgress<E>,
    observer: Observer,
) -> Result<Findings, E> {
    let experiment = &scenario.experiment;
    scenario.require_memory(Work::run(options))?;
    let simulation = scenario.prepare(Purpose::Statistics, options, observer)?;
    let warnings = scenario.warn(simulation.warnings(), observer);
    let batches = 0..simulation.batches();
    let state = simulate(experiment, &simulation, batches, saved, observer)?;
    Ok(conclude(scenario, &simulation, state, warnings, observer))
}

/// Simulates one shard's share of the runs, for [`merge_run`] to join with the others.
pub fn run_shard<E: From<InputError>>(
    scenario: &Scenario,
    options: SimulationOptions,
    shard: Shard,
    saved: &dyn SavedProgress<E>,
    observer: Observer,
) -> Result<SimulationState, E> {
    require_shardable(options)?;
    scenario.require_memory(Work::shard(options, shard))?;
    let simulation = scenario.prepare(Purpose::Statistics, options, observer)?;
    scenario.warn(simulation.warnings(), observer);
    let batches = shard.batches(simulation.batches());
    simulate(&scenario.experiment, &simulation, batches, saved, observer)
}

/// Joins the states of all shards, in their order, into just what [`run`] would have found.
pub fn merge_run<E: From<InputError>>(
    scenario: &Scenario,
    options: SimulationOptions,
    shards: impl Iterator<Item = Result<SimulationState, E>>,
    observer: Observer,
) -> Result<Findings, E> {
    scenario.require_memory(Work::run(options))?;
    let mut state = SimulationState::starting_at(0);
    for shard in shards {
        state.join(shard?);
    }
    let simulation = scenario.prepare(Purpose::Statistics, options, observer)?;
    let warnings = scenario.warn(simulation.warnings(), observer);
    Ok(conclude(scenario, &simulation, state, warnings, observer))
}

/// Refuses options under which the runs cannot be divided into shards.
pub fn require_shardable(options: SimulationOptions) -> Result<(), InputError> {
    const CAUSE: &str =
        "a shard of a run cannot know when all shards together reach `--until-precision`";
    const HELP: &str = "give `--runs` instead";
    if options.precision.is_none() {
        return Ok(());
    }
    Err(InputError {
        summary: format!("{CAUSE}; {HELP}"),
        in_full: format!("error: {CAUSE}\nhelp: {HELP}"),
    })
}

fn simulate<E>(
    experiment: &Experiment,
    simulation: &Simulation,
    batches: Range<u64>,
    saved: &dyn SavedProgress<E>,
    observer: Observer,
) -> Result<SimulationState, E> {
    let task = Task {
        experiment,
        point: None,
    };
    let fresh = SimulationState::starting_at(batches.start);
    let mut state = saved.load_state(task)?.unwrap_or(fresh);

    let earlier_runs = simulation.runs_in(batches.start);
    let finished_runs = simulation.runs_in(state.next_batch()) - earlier_runs;
    let all_runs = simulation.runs_in(batches.end) - earlier_runs;
    if finished_runs > 0 || state.steps_done() > 0 {
        observer(Event::Resumed {
            finished_runs,
            all_runs,
            steps: state.steps_done(),
        });
    }
    observer(Event::Started {
        task: "Simulating",
        units: (all_runs - finished_runs) * experiment.steps as u64,
    });
    let on_steps = |units| observer(Event::Advanced { units });
    let mut save = saved.state_saver(task);
    simulation.run_batches(&mut state, batches.end, &on_steps, &mut save);
    observer(Event::Finished);
    Ok(state)
}

fn conclude(
    scenario: &Scenario,
    simulation: &Simulation,
    state: SimulationState,
    mut warnings: Vec<String>,
    observer: Observer,
) -> Findings {
    let experiment = &scenario.experiment;
    let wants_steady_states = experiment.states().axes() <= MOST_STATES_FOR_STEADY
        && simulation.facts().iter().any(|facts| facts.has_exact_error);
    let mut outcome = simulation.outcome(state);
    scenario.warn_further(&simulation.explain(&mut outcome), &mut warnings, observer);
    Findings::conclude(
        scenario,
        simulation,
        outcome,
        wants_steady_states,
        warnings,
        observer,
    )
}
