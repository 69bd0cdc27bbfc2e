//! The job `check`: everything that comes before the first run.

use super::input::{InputError, Scenario};
use super::memory::{Work, lack_of_memory};
use super::observer::Observer;
use crate::montecarlo::{FilterFacts, Purpose, SimulationOptions};

/// Finds whatever would stop a run with these options, and what is known of each filter without
/// one. The warnings go to the observer alone.
pub fn check(
    scenario: &Scenario,
    options: SimulationOptions,
    observer: Observer,
) -> Result<Vec<FilterFacts>, InputError> {
    let simulation = scenario.prepare(Purpose::Check, options, observer)?;
    let mut warnings = simulation.warnings().to_vec();
    // The study may be meant for a larger machine than this one.
    warnings.extend(lack_of_memory(&scenario.experiment, Work::run(options)));
    scenario.warn(&warnings, observer);
    Ok(simulation.facts().to_vec())
}
