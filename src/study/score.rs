//! How well one filter does over a range of mismatch, for a design or a tuning.

use std::fmt;

use rayon::prelude::*;

use crate::diagnostic::{Diagnostic, Source};
use crate::montecarlo::{Purpose, Simulation, SimulationOptions};
use crate::scenario::{self, Grid, Overrides};

/// A measure says which of a filter's errors counts.
#[derive(Clone, Copy)]
pub struct Measure {
    /// In `all` the error covers the states that the filter shares with the truth.
    pub group: usize,
    pub steps: Steps,
}

/// An RMSE is taken over these steps. Its claim is judged at the last, or else over the second half.
#[derive(Clone, Copy, PartialEq)]
pub enum Steps {
    Final,
    /// This is the mean of the steps' RMSEs.
    Mean,
    /// This is the root of the mean of their MSEs.
    Pooled,
}

/// A score holds the worst of the points of a grid.
#[derive(Clone, Copy)]
pub struct Score {
    pub worst_rmse: f64,
    /// This is the RMSE without any mismatch, if it was sought and the filter runs there.
    pub nominal_rmse: Option<f64>,
    /// This is the largest ratio of the real MSE to the reported one.
    pub worst_overconfidence: f64,
    /// The reported MSE is off by at most this share of the real one, either way.
    pub worst_deviation: f64,
    /// No point had to be simulated.
    pub is_exact: bool,
}

/// A filter does not run at the point that has these settings.
pub struct Infeasible {
    settings: Vec<String>,
    cause: Cause,
}

/// A filter has no error at a point for one of these reasons.
pub enum Cause {
    Invalid(Diagnostic),
    LacksStates,
    NoError,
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
            Cause::LacksStates => "it lacks a state of the group",
            Cause::NoError => "runs fail or the error overflows",
        })
    }
}

/// This is the error of a scenario's only filter.
pub struct PointError {
    pub rmse: f64,
    /// The filter reports this at the last step.
    pub claimed_rmse: f64,
    /// This is the real MSE over the reported one.
    overconfidence: f64,
    is_exact: bool,
}

/// Scores the only filter of `trial` over a grid.
pub fn score(
    trial: &Source,
    overrides: &Overrides,
    grid: &Grid,
    measure: Measure,
) -> Result<Score, Infeasible> {
    let errors: Vec<_> = (0..grid.points())
        .into_par_iter()
        .map(|point| point_error(trial, &overrides.with(grid.settings(point)), measure))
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
        score.worst_rmse = score.worst_rmse.max(error.rmse);
        score.worst_overconfidence = score.worst_overconfidence.max(error.overconfidence);
        score.worst_deviation = score.worst_deviation.max(deviation(error.overconfidence));
        score.is_exact &= error.is_exact;
    }
    Ok(score)
}

/// Finds by which share of the real MSE a claim is off, from the ratio of the real one to it.
pub fn deviation(overconfidence: f64) -> f64 {
    (1.0 - overconfidence.recip()).abs()
}

/// Finds the error exactly if it can, and otherwise by simulation.
pub fn point_error(
    file: &Source,
    overrides: &Overrides,
    measure: Measure,
) -> Result<PointError, Cause> {
    let experiment = scenario::load(&scenario::sources(file.clone(), overrides), overrides)?;
    if experiment
        .covered_errors(&experiment.filters[0], measure.group)
        .is_none()
    {
        return Err(Cause::LacksStates);
    }
    let is_exact = experiment.require_exact_analysis().is_ok()
        && !experiment.groups[measure.group].is_nonlinear();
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
    let group = &filter.groups[measure.group];
    let (Some(last), Some(claim), 0) = (
        group.last().best_rmse(),
        group.last().predicted_rmse,
        filter.failed_runs,
    ) else {
        return Err(Cause::NoError);
    };
    // A filter that has no error and reports none is consistent.
    let at_end = if last == claim {
        1.0
    } else {
        (last / claim).powi(2)
    };
    let over_half = group.overall.overconfidence.unwrap_or(at_end);
    let (rmse, overconfidence) = match measure.steps {
        Steps::Final => (Some(last), at_end),
        Steps::Mean => (group.overall.mean_rmse, over_half),
        Steps::Pooled => (group.overall.pooled_rmse, over_half),
    };
    Ok(PointError {
        rmse: rmse.ok_or(Cause::NoError)?,
        claimed_rmse: claim,
        overconfidence,
        is_exact,
    })
}
