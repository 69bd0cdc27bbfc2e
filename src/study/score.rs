//! How well one candidate of a design does over a range of mismatch.

use std::fmt;

use rayon::prelude::*;

use crate::diagnostic::{Diagnostic, Source};
use crate::montecarlo::{Purpose, Simulation, SimulationOptions};
use crate::scenario::{self, Grid, Overrides};

/// A score is taken at the last step, over the states that the assumed model shares with the truth.
#[derive(Clone, Copy)]
pub struct Score {
    pub worst_rmse: f64,
    /// This is the RMSE without any mismatch, if the candidate runs there.
    pub nominal_rmse: Option<f64>,
    /// This is the largest ratio of the real MSE to the reported one.
    pub worst_overconfidence: f64,
    /// The reported MSE is off by at most this share of the real one, either way.
    pub worst_deviation: f64,
    /// No point had to be simulated.
    pub is_exact: bool,
}

/// A candidate does not run at the point that has these settings.
pub struct Infeasible {
    settings: Vec<String>,
    cause: Cause,
}

/// A candidate has no error at a point for one of these reasons.
enum Cause {
    Invalid(Diagnostic),
    NoFinalError,
}

impl From<Diagnostic> for Cause {
    fn from(error: Diagnostic) -> Self {
        Self::Invalid(error)
    }
}

impl fmt::Display for Infeasible {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if !self.settings.is_empty() {
            write!(formatter, "at {}: ", self.settings.join(", "))?;
        }
        formatter.write_str(match &self.cause {
            Cause::Invalid(error) => &error.message,
            Cause::NoFinalError => "runs fail or the error overflows",
        })
    }
}

/// These are the errors of a scenario's only filter at the last step.
struct FinalError {
    rmse: f64,
    reported_rmse: f64,
    is_exact: bool,
}

/// Scores the only filter of `trial` over a grid. `without_mismatch` holds that filter too. Where
/// there is no such scenario, the filter's claim stands for its error in a world like its model.
pub fn score(
    trial: &Source,
    without_mismatch: Option<&Source>,
    overrides: &Overrides,
    grid: &Grid,
) -> Result<Score, Infeasible> {
    let errors: Vec<_> = (0..grid.points())
        .into_par_iter()
        .map(|point| final_error(trial, &overrides.with(grid.settings(point))))
        .collect();
    let mut score = Score {
        worst_rmse: 0.0,
        nominal_rmse: None,
        worst_overconfidence: 0.0,
        worst_deviation: 0.0,
        is_exact: true,
    };
    for (point, error) in errors.into_iter().enumerate() {
        let error = error.map_err(|cause| Infeasible {
            settings: grid.settings(point),
            cause,
        })?;
        // A filter that has no error and reports none is consistent.
        let ratio = if error.rmse == error.reported_rmse {
            1.0
        } else {
            (error.rmse / error.reported_rmse).powi(2)
        };
        score.worst_rmse = score.worst_rmse.max(error.rmse);
        score.worst_overconfidence = score.worst_overconfidence.max(ratio);
        score.worst_deviation = score.worst_deviation.max((1.0 - ratio.recip()).abs());
        score.is_exact &= error.is_exact;
    }
    let nominal_rmse = match without_mismatch {
        Some(file) => final_error(file, overrides).map(|error| error.rmse),
        None => final_error(trial, overrides).map(|error| error.reported_rmse),
    };
    score.nominal_rmse = nominal_rmse.ok();
    Ok(score)
}

/// Finds the error exactly if it can, and otherwise by simulation.
fn final_error(file: &Source, overrides: &Overrides) -> Result<FinalError, Cause> {
    let experiment = scenario::load(&scenario::sources(file.clone(), overrides), overrides)?;
    let is_exact = experiment.require_exact_analysis().is_ok();
    let purpose = if is_exact {
        Purpose::Analysis
    } else {
        Purpose::Statistics
    };
    let simulation =
        Simulation::prepare(&experiment, purpose, SimulationOptions::default(), &|_| ())?;
    let outcome = if is_exact {
        simulation.exact_outcome()
    } else {
        simulation.run()
    };
    let filter = &outcome.filters[0];
    let last = filter.all_states().last();
    match (last.best_rmse(), last.predicted_rmse) {
        (Some(rmse), Some(reported_rmse)) if filter.failed_runs == 0 => Ok(FinalError {
            rmse,
            reported_rmse,
            is_exact,
        }),
        _ => Err(Cause::NoFinalError),
    }
}
