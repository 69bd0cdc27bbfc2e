//! The last step of a run, an analysis, a merge and a sweep's point.

use super::input::Scenario;
use super::observer::Observer;
use crate::analysis::{SteadyStateResult, steady_states};
use crate::montecarlo::{Outcome, Simulation};

/// The findings are all that a run or an analysis has to say about an experiment.
pub struct Findings {
    pub outcome: Outcome,
    /// There is one for each filter, if they were sought.
    pub steady_states: Option<Vec<SteadyStateResult>>,
    pub warnings: Vec<String>,
}

impl Findings {
    /// Adds the bound to an outcome, and solves the steady states meanwhile if they are wanted.
    pub(super) fn conclude(
        scenario: &Scenario,
        simulation: &Simulation,
        mut outcome: Outcome,
        wants_steady_states: bool,
        mut warnings: Vec<String>,
        observer: Observer,
    ) -> Self {
        let (of_bound, steady_states) = rayon::join(
            || simulation.add_bound(&mut outcome),
            || wants_steady_states.then(|| steady_states(&scenario.experiment)),
        );
        scenario.warn_further(&of_bound, &mut warnings, observer);
        Self {
            outcome,
            steady_states,
            warnings,
        }
    }
}
