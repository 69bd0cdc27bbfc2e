//! The job `analyze`: the exact errors of a linear scenario.

use super::findings::Findings;
use super::input::{InputError, Scenario};
use super::memory::Work;
use super::observer::Observer;
use crate::montecarlo::{Purpose, SimulationOptions};

/// Computes each filter's exact error at every step, and its steady state, without any run.
pub fn analyze(scenario: &Scenario, observer: Observer) -> Result<Findings, InputError> {
    scenario.require_exact_analysis()?;
    scenario.require_memory(Work::analysis())?;
    let simulation = scenario.prepare(Purpose::Analysis, SimulationOptions::default(), observer)?;
    let mut warnings = scenario.warn(simulation.warnings(), observer);
    let mut outcome = simulation.exact_outcome();
    scenario.warn_further(&simulation.explain(&mut outcome), &mut warnings, observer);
    Ok(Findings::conclude(
        scenario,
        &simulation,
        outcome,
        true,
        warnings,
        observer,
    ))
}
