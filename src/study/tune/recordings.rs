//! Recorded data that are held in memory, and a filter's score on them.

use rayon::prelude::*;

use super::{Method, Trial};
use crate::data::{Chunk, Data, Matched};
use crate::diagnostic::{Diagnostic, Source};
use crate::experiment::Experiment;
use crate::limits;
use crate::recording::{Runner, Totals, Wanted};
use crate::scenario::{self, Overrides};
use crate::study::filter::filter;
use crate::study::input::{InputError, Scenario};
use crate::study::observer::Observer;
use crate::study::score::deviation;

/// A recording has all its rows, and what a scenario needs to be read for its columns.
pub struct Recording {
    name: String,
    overrides: Overrides,
    matched: Matched,
    chunks: Vec<Chunk>,
    pub rows: usize,
    pub warnings: Vec<String>,
}

impl Recording {
    /// Reads the data as `lckf filter` does, with all its checks. The scenario has been loaded for them.
    pub fn read(
        scenario: &Scenario,
        data: &mut Data,
        matched: Matched,
        observer: Observer,
    ) -> Result<Self, InputError> {
        let name = data.name.clone();
        let (mut chunks, mut values) = (Vec::new(), 0);
        let result = filter(
            scenario,
            data,
            &matched,
            Wanted::default(),
            observer,
            &mut |chunk| {
                values += 2 * chunk.data.values.len() as u64;
                if values > limits::SMOOTHED_VALUES {
                    let message = format!(
                        "{name}: tuning is past its limit of {} numbers",
                        limits::SMOOTHED_VALUES
                    );
                    return Err(scenario
                        .refuse(Diagnostic::new(message).help("tune on a part of the data")));
                }
                chunks.push(Chunk {
                    values: chunk.data.values.clone(),
                    lines: chunk.data.lines.clone(),
                    times: Vec::new(),
                });
                Ok(())
            },
        )?;
        Ok(Self {
            name,
            overrides: scenario.overrides.clone(),
            matched,
            chunks,
            rows: result.rows,
            warnings: result.warnings,
        })
    }

    pub fn has_true_states(&self) -> bool {
        !self.matched.truths.is_empty()
    }

    fn load(&self, file: &Source, filter: &str) -> Result<Experiment, String> {
        let overrides = self.overrides.only_of(filter);
        scenario::load(&scenario::sources(file.clone(), &overrides), &overrides)
            .map_err(|error| error.message)
    }

    /// Takes the experiment's only filter through the rows, and shows `visit` each row of its results.
    fn run(
        &self,
        experiment: &Experiment,
        wanted: Wanted,
        visit: &mut dyn FnMut(&Runner, &[f64]),
    ) -> Result<Totals, String> {
        let runner = Runner::new(experiment, &experiment.filters[0], &self.matched, wanted);
        let mut runner = runner.map_err(|error| error.message)?;
        for chunk in &self.chunks {
            let results = runner.advance(chunk);
            let results = results
                .map_err(|empty| format!("row {} of {} lacks an input", empty.line, self.name))?;
            results
                .chunks(runner.places.width())
                .for_each(|row| visit(&runner, row));
        }
        match runner.totals.failure {
            Some(failure) => Err(format!(
                "it fails at step {} of {}",
                failure.step, self.name
            )),
            None => Ok(runner.totals),
        }
    }
}

/// One recording adds this `sum` of so many terms, and has this mean NIS.
struct Share {
    sum: f64,
    count: f64,
    mean_nis: Option<f64>,
}

/// Adds up the shares of all recordings, and finds by how much the worst claim is off.
fn total(
    recordings: &[Recording],
    share: impl Fn(&Recording) -> Result<Share, String> + Sync + Send,
) -> Result<(f64, f64, f64), String> {
    let (mut sum, mut count, mut worst) = (0.0, 0.0, 0.0f64);
    for share in recordings.par_iter().map(share).collect::<Vec<_>>() {
        let share = share?;
        sum += share.sum;
        count += share.count;
        worst = worst.max(share.mean_nis.map_or(0.0, deviation));
    }
    Ok((sum, count, worst))
}

/// Sums the log-likelihoods of what the filter's constraints leave of its innovations.
pub(super) fn likelihood(
    recordings: &[Recording],
    file: &Source,
    filter: &str,
) -> Result<Trial, String> {
    let (score, freedom, deviation) = total(recordings, |recording| {
        let experiment = recording.load(file, filter)?;
        let spec = &experiment.filters[0].spec;
        if spec.gate.is_some()
            || spec
                .triggered_constraints()
                .any(|constraint| !constraint.is_soft)
        {
            return Err("the likelihood grows with all that it rejects or nulls; give the data true states, or tune \
                        it without its gate and its triggered constraints".into());
        }
        let wanted = Wanted {
            free_likelihood: true,
            ..Wanted::default()
        };
        let totals = recording.run(&experiment, wanted, &mut |_, _| ())?;
        Ok(Share {
            sum: totals.log_likelihood().ok_or("it has no likelihood")?,
            count: totals.freedom(),
            mean_nis: totals.mean_nis(),
        })
    })?;
    Ok(Trial {
        score,
        method: Method::Likelihood,
        deviation,
        freedom,
    })
}

/// Finds the RMSE over all the rows, in those states of a group that have true values.
pub(super) fn error(
    recordings: &[Recording],
    file: &Source,
    filter: &str,
    group: usize,
) -> Result<Trial, String> {
    let (sum, rows, deviation) = total(recordings, |recording| {
        let experiment = recording.load(file, filter)?;
        let axes = &experiment.groups[group].errors;
        let (mut sum, mut count) = (0.0, 0.0);
        let totals = recording.run(&experiment, Wanted::default(), &mut |runner, row| {
            let square = runner.places.squared_error_in(axes, row);
            if !square.is_nan() {
                sum += square;
                count += 1.0;
            }
        })?;
        Ok(Share {
            sum,
            count,
            mean_nis: totals.mean_nis(),
        })
    })?;
    if rows == 0.0 {
        return Err("the data have no true value for its states in that group".into());
    }
    Ok(Trial {
        score: (sum / rows).sqrt(),
        method: Method::RecordedError,
        deviation,
        freedom: 0.0,
    })
}
