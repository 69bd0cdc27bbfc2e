//! Studies of many experiments: the points of a sweep, and the search for constraints.

mod candidate;
mod design;

pub use design::{Design, Score, design};

use crate::diagnostic::{Result, Source};
use crate::model::Experiment;
use crate::montecarlo::Study;
use crate::outcome::Outcome;
use crate::scenario::{self, Overrides};

#[derive(Clone, Copy, PartialEq)]
pub enum Evaluation {
    Simulated,
    Exact,
    ExactIfPossible,
}

pub struct Evaluated {
    pub experiment: Experiment,
    pub outcome: Outcome,
    pub is_exact: bool,
    pub warnings: Vec<String>,
}

/// The scenario with these `NAME=FORMULA` settings on top of the overrides. The seed stays, so
/// every point draws the same random numbers. `progress` is told of shares of the work.
pub fn evaluate(
    file: &Source,
    overrides: &Overrides,
    settings: Vec<String>,
    evaluation: Evaluation,
    progress: &(dyn Fn(f64) + Sync),
) -> Result<Evaluated> {
    let overrides = Overrides { set: [overrides.set.clone(), settings].concat(), ..overrides.clone() };
    let experiment = scenario::load(&scenario::sources(file.clone(), &overrides), &overrides)?;
    let is_exact = match evaluation {
        Evaluation::Simulated => false,
        Evaluation::Exact => experiment.require_exact_analysis().map(|()| true)?,
        Evaluation::ExactIfPossible => experiment.require_exact_analysis().is_ok(),
    };
    let study = Study::prepare(&experiment)?;
    let work = experiment.runs as f64 * experiment.steps as f64;
    let outcome = if is_exact { study.exact() } else { study.run(&|steps| progress(steps as f64 / work)) };
    let warnings = experiment.warnings.iter().chain(study.warnings()).map(|warning| warning.message.clone()).collect();
    drop(study);
    Ok(Evaluated { experiment, outcome, is_exact, warnings })
}
