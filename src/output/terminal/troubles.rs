//! Sentences on what went wrong in the runs. They are shown as warnings, and kept in `run.json`.

use crate::diagnostic::counted;
use crate::estimator::LOCK_OUT;
use crate::experiment::Experiment;
use crate::montecarlo::{
    Divergence, FilterOutcome, GroupOutcome, Outcome, Stretches, TracedEstimate, TracedStep,
    Verdict, runs_for_rare_events,
};
use crate::output::tables::failures;
use crate::output::words::{cause_in_words, stretches_in_words};
use crate::recording::Totals;
use crate::study::{PointResult, SweepResult};
use crate::text::rounded;

/// Lists the troubles of a study that was to reach a `precision`, if any. `trace_command` gives
/// the shell command that shows a run.
pub fn of_outcome(
    experiment: &Experiment,
    outcome: &Outcome,
    precision: Option<f64>,
    trace_command: &dyn Fn(u64) -> String,
) -> Vec<String> {
    let mut sentences = Vec::new();
    if let Some(divergence) = outcome.divergence {
        sentences.push(diverged_truth(
            experiment,
            outcome,
            divergence,
            trace_command,
        ));
    }
    if precision.is_some() {
        sentences.extend(unseen_rare_events(experiment, outcome));
    }
    for (filter, found) in experiment.filters.iter().zip(&outcome.filters) {
        let filter = FilterTroubles {
            experiment,
            name: filter.name(),
            found,
            outcome,
            trace_command,
        };
        sentences.extend(precision.and_then(|wanted| filter.missed_precision(wanted)));
        sentences.extend(filter.failed_runs());
        sentences.extend(filter.working_theta());
        if let Some(runs @ 1..) = found.tallies.locked_out_runs {
            let runs = format!(" in {runs} of {}", counted(outcome.runs as usize, "run"));
            sentences.push(locked_out(filter.name, &runs));
        }
        sentences.extend(filter.heavy_runs());
        sentences.extend(filter.round_off("error", |group| &group.round_off_steps));
        sentences
            .extend(filter.round_off("smoothed error", |group| &group.smoothed_round_off_steps));
        sentences.extend(filter.smoothing_loss());
        sentences.extend(filter.undefined_quantity());
    }
    sentences
}

/// Says that a filter ends with its gate shut, in the `runs` that these words name.
fn locked_out(filter: &str, runs: &str) -> String {
    format!(
        "filter `{filter}` ends locked out{runs}: its gate has rejected the last {LOCK_OUT} \
         measurements or more, of one output at least. Unless a fault lasts that long, widen the \
         gate, raise `Q`, or use `robust`"
    )
}

fn diverged_truth(
    experiment: &Experiment,
    outcome: &Outcome,
    divergence: Divergence,
    trace_command: &dyn Fn(u64) -> String,
) -> String {
    let first = divergence.first;
    format!(
        "the true state diverges in {} of {}: in run {}, `{}` has left all bounds by step {}. The \
         cause is the true model and no filter, so the simulation gives no rank and no verdict. \
         Look at the dynamics, `P0` and `Q` in [nominal], or take fewer steps. See: {}",
        divergence.runs,
        counted(outcome.runs as usize, "run"),
        first.run,
        experiment.states().entry_names[first.state],
        first.step,
        trace_command(first.run)
    )
}

fn unseen_rare_events(experiment: &Experiment, outcome: &Outcome) -> Option<String> {
    let needed = runs_for_rare_events(experiment);
    if outcome.runs >= needed {
        return None;
    }
    Some(format!(
        "after all {} the scenario's outliers or rare disturbances have shown too seldom for the \
         precision to be known. Raise `--runs` to {needed} or more",
        counted(outcome.runs as usize, "run")
    ))
}

/// Lists the directions in which filters are overconfident. The terminal shows them with the
/// verdicts, so these are for `run.json` and the report.
pub fn of_directions(experiment: &Experiment, outcome: &Outcome) -> Vec<String> {
    let mut sentences = Vec::new();
    for (filter, found) in experiment.filters.iter().zip(&outcome.filters) {
        if let Some(direction) = &found.overconfident_direction {
            sentences.push(format!(
                "filter `{}` is overconfident. {direction}",
                filter.name()
            ));
        }
    }
    sentences
}

/// Lists the warnings and the troubles of a sweep's points, each with its point's settings.
/// `trace_command` is given those settings too.
pub fn of_sweep(
    experiment: &Experiment,
    sweep: &SweepResult,
    precision: Option<f64>,
    trace_command: &dyn Fn(&[String], u64) -> String,
) -> Vec<String> {
    let mut sentences = Vec::new();
    for (point, result) in sweep.points.iter().enumerate() {
        let settings = sweep.grid.settings(point);
        let place = settings.join(", ");
        match result {
            PointResult::Infeasible(error) => {
                sentences.push(format!("at {place}, infeasible: {}", error.summary));
            }
            PointResult::Feasible(found) => {
                let trace_command = |run| trace_command(&settings, run);
                let troubles = of_outcome(experiment, &found.outcome, precision, &trace_command);
                for sentence in found.warnings.iter().chain(&troubles) {
                    sentences.push(format!("at {place}: {sentence}"));
                }
            }
        }
    }
    sentences
}

/// This writes a sentence for each trouble that one filter has.
struct FilterTroubles<'a> {
    experiment: &'a Experiment,
    name: &'a str,
    found: &'a FilterOutcome,
    outcome: &'a Outcome,
    trace_command: &'a dyn Fn(u64) -> String,
}

impl FilterTroubles<'_> {
    fn missed_precision(&self, wanted: f64) -> Option<String> {
        let last = self.found.all_states().last();
        let reached = last.precision()?;
        let shortfall = if reached > wanted {
            format!(
                "has the precision {}, and not {wanted}",
                rounded(Some(reached))
            )
        } else if last.misses_exact_rmse(wanted) {
            format!(
                "is still far under the exact one, {}",
                rounded(last.exact_rmse)
            )
        } else {
            return None;
        };
        Some(format!(
            "filter `{}`: after all {} the final RMSE {shortfall}. Raise `--runs`",
            self.name,
            counted(self.outcome.runs as usize, "run")
        ))
    }

    fn failed_runs(&self) -> Option<String> {
        let first = self.found.failures.first()?;
        let of_smoother = if self.outcome.is_smoothed {
            ", and from all smoothed errors"
        } else {
            ""
        };
        let of_truth = if self.outcome.divergence.is_some() {
            "under that truth, "
        } else {
            ""
        };
        Some(format!(
            "{of_truth}filter `{}` failed in {} of {} runs, which are left out from the step at \
             which they fail{of_smoother}. In run {}, at step {}, {}. See {}, and: {}",
            self.name,
            self.found.failed_runs,
            self.outcome.runs,
            first.run,
            first.step,
            cause_in_words(first.cause),
            failures::FILE,
            (self.trace_command)(first.run)
        ))
    }

    fn working_theta(&self) -> Option<String> {
        let theta = self.found.working_theta?;
        Some(format!(
            "filter `{}`: theta = {theta:?} works in every run",
            self.name
        ))
    }

    fn heavy_runs(&self) -> Option<String> {
        let heavy = self.found.heavy_runs.as_ref()?;
        let numbers: Vec<String> = heavy.runs.iter().map(u64::to_string).collect();
        Some(format!(
            "filter `{}`: {:.0} % of the squared error comes from just {} of {} (run {}), so its \
             RMSE is uncertain. See: {}",
            self.name,
            100.0 * heavy.share,
            counted(numbers.len(), "run"),
            self.outcome.runs,
            numbers.join(", "),
            (self.trace_command)(heavy.runs[0])
        ))
    }

    /// Tells of the first group in which round-off hides the error of that `kind` at some `steps`.
    fn round_off(&self, kind: &str, steps: fn(&GroupOutcome) -> &Stretches) -> Option<String> {
        let groups = &self.found.groups;
        let index = groups.iter().position(|group| !steps(group).is_empty())?;
        let place = match index {
            0 => String::new(),
            _ => format!(" in `{}`", self.experiment.groups[index].name),
        };
        Some(format!(
            "filter `{}`: at {} the true state is so large beside the {kind}{place} that double \
             precision leaves only round-off of it. Those steps are left out. If the truth grows \
             without bound, take fewer steps; if it lies far from the origin, move the origin",
            self.name,
            stretches_in_words(steps(&groups[index]))?
        ))
    }

    /// Tells of the first derived quantity that has no mean error, although the states have one.
    fn undefined_quantity(&self) -> Option<String> {
        let has_simulated =
            self.outcome.runs > 0 && self.found.all_states().overall.mean_rmse.is_some();
        let mut groups = self.experiment.groups.iter().zip(&self.found.groups);
        let (group, _) = groups.find(|(group, found)| {
            let lacks_error = found.overall.mean_rmse.is_none() && found.round_off_steps.is_empty();
            group.derived.is_some() && found.verdict != Verdict::NotCovered && lacks_error
        })?;
        has_simulated.then(|| {
            format!(
                "filter `{}`: the quantity `{}` is not finite at some estimate or true state, so \
                 it has no error at those steps. Make its `value` defined there with `if` or `max`",
                self.name, group.name
            )
        })
    }

    fn smoothing_loss(&self) -> Option<String> {
        let loss = self.found.smoothing_loss.as_ref()?;
        Some(format!(
            "filter `{}`: at {} the smoother loses up to {} of the runs that the filter finishes. \
             The smoothed errors and their mean leave those out. The smoother works on the state \
             itself, so look for a true state or a covariance that grows without bound",
            self.name,
            stretches_in_words(&loss.steps)?,
            loss.runs
        ))
    }
}

/// Lists the filters that fail at just this step of a traced run.
pub fn of_traced_step(experiment: &Experiment, traced: &TracedStep) -> Vec<String> {
    let mut sentences = Vec::new();
    for (filter, estimate) in experiment.filters.iter().zip(&traced.estimates) {
        if let TracedEstimate::Failed(failure) = estimate
            && failure.step == traced.step
        {
            sentences.push(format!(
                "filter `{}` fails in run {} at step {}: {}",
                filter.name(),
                failure.run,
                failure.step,
                cause_in_words(failure.cause)
            ));
        }
    }
    sentences
}

/// Lists the filters that end recorded data without an estimate.
pub fn of_recording(experiment: &Experiment, totals: &[Totals]) -> Vec<String> {
    let mut sentences = Vec::new();
    for (filter, totals) in experiment.filters.iter().zip(totals) {
        let name = filter.name();
        if let Some(failure) = totals.failure {
            let mut sentence = format!(
                "filter `{name}` fails at step {}, and its cells are empty from there: {}",
                failure.step,
                cause_in_words(failure.cause)
            );
            if let Some(theta) = totals.working_theta {
                sentence += &format!("; theta = {theta:?} gets past that step");
            }
            sentences.push(sentence);
        } else if totals.is_locked_out {
            sentences.push(locked_out(name, ""));
        } else if !totals.has_estimate {
            sentences.push(format!(
                "filter `{name}` has no estimate at the last step: the data do not determine the \
                 state"
            ));
        }
    }
    sentences
}
