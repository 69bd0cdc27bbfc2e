//! `lckf tune`: the values of some parameters at which each filter does best.

use std::io::Write;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::data_flags::{DataFlags, load_for_data};
use super::destination::OutputFlags;
use super::job::Job;
use super::scenario_flags::ScenarioFlags;
use super::shell::{flag, repeated_flag};
use super::stop::Stop;
use super::study_flags::GoalFlags;
use crate::output::{tables, terminal};
use crate::scenario::Grid;
use crate::study::{self, Goal, Measure, Recording, Scenario, Steps};

/// These are the flags that `lckf tune` has beside those of its scenario.
#[derive(Args)]
pub struct TuneFlags {
    /// A parameter to tune, with its bounds; repeatable
    #[arg(long, value_name = "NAME=LOW:HIGH", required = true)]
    param: Vec<String>,
    /// Minimise the worst error over this axis of the truth, as NAME=from:to:points or NAME=a,b,c;
    /// repeatable
    #[arg(long, value_name = "AXIS", conflicts_with = "data")]
    over: Vec<String>,
    /// Which RMSE of a study is minimised
    #[arg(long, value_enum, default_value_t, conflicts_with = "data")]
    value: Value,
    #[command(flatten)]
    goal: GoalFlags,
    /// Tune on these recorded measurements; repeatable
    #[arg(long, value_name = "FILE")]
    data: Vec<PathBuf>,
    /// Maximise the likelihood even if the data have true states
    #[arg(long, requires = "data", conflicts_with = "group")]
    likelihood: bool,
    #[command(flatten)]
    reading: DataFlags,
    #[command(flatten)]
    output: OutputFlags,
}

/// These are the values of `--value`.
#[derive(Clone, Copy, Default, ValueEnum)]
enum Value {
    /// The root of the MSE over all steps, by which filters are ranked
    #[default]
    Pooled,
    /// The mean over the steps
    Mean,
    /// At the last step
    Final,
}

impl Value {
    fn steps_and_word(self) -> (Steps, &'static str) {
        match self {
            Value::Pooled => (Steps::Pooled, "pooled"),
            Value::Mean => (Steps::Mean, "mean"),
            Value::Final => (Steps::Final, "final"),
        }
    }
}

impl TuneFlags {
    /// Writes the flags that decide the results as words of a shell command, each after a space.
    fn to_command_line(&self) -> String {
        let mut line = repeated_flag("param", &self.param) + &repeated_flag("over", &self.over);
        if self.data.is_empty() {
            line += &flag("value", self.value.steps_and_word().1);
        }
        line.extend(
            self.data
                .iter()
                .map(|path| flag("data", &path.to_string_lossy())),
        );
        if self.likelihood {
            line += " --likelihood";
        }
        line + &self.goal.to_command_line() + &self.reading.to_command_line()
    }

    /// Names the RMSE that is minimised, as "worst pooled RMSE of position".
    fn error_in_words(&self) -> String {
        let mut words = Vec::new();
        if !self.over.is_empty() {
            words.push("worst");
        }
        if self.data.is_empty() {
            words.push(self.value.steps_and_word().1);
        }
        words.extend(self.goal.group.as_deref().filter(|&group| group != "all"));
        words.push("RMSE");
        words.join(" ")
    }
}

/// Tunes the filters, and writes and prints their values.
pub fn tune(command: &ScenarioFlags<TuneFlags>, out: &mut Vec<u8>) -> Result<(), Stop> {
    let flags = &command.own;
    let (job, recordings) = load(command)?;
    let scenario = &job.scenario;
    let group = scenario.group(flags.goal.group.as_deref())?;
    let mut grid = Grid { axes: Vec::new() };
    if !flags.over.is_empty() {
        grid = scenario.grid(&flags.over)?;
    }
    let recordings = &recordings[..];
    let has_truth = recordings.iter().any(Recording::has_true_states);
    let goal = if recordings.is_empty() {
        let steps = flags.value.steps_and_word().0;
        Goal::Study {
            grid: &grid,
            measure: Measure { group, steps },
        }
    } else if flags.goal.group.is_some() || has_truth && !flags.likelihood {
        Goal::RecordedError { recordings, group }
    } else {
        Goal::Likelihood { recordings }
    };
    let destination = job.open_destination(
        &flags.output,
        &tables::tune::files(&scenario.overrides.files),
    )?;
    let found = study::tune(
        scenario,
        &flags.param,
        &goal,
        flags.goal.consistent,
        &job.observer(),
    )?;

    destination.write(|folder| tables::tune::write(folder, &found))?;
    let error = flags.error_in_words();
    let mut notes = [
        terminal::tune::conclusions(&found, &error),
        found.warnings.clone(),
    ]
    .concat();
    notes.extend(
        recordings
            .iter()
            .flat_map(|recording| recording.warnings.clone()),
    );
    let mut record = job.record("tune", &flags.to_command_line(), notes);
    if !recordings.is_empty() {
        record.steps = recordings.iter().map(|recording| recording.rows).sum();
    }
    let path = destination.commit(record)?;
    if !job.is_quiet() {
        terminal::tune::print(out, job.experiment(), &found, &error)?;
        let (path, file) = (path.display(), tables::tune::SCENARIO_FILE);
        writeln!(
            out,
            "\nThe results are in {path}; {file} has the scenario with these values."
        )?;
    }
    Ok(())
}

/// Reads any recordings, and loads the scenario for the first of them.
fn load(command: &ScenarioFlags<TuneFlags>) -> Result<(Job, Vec<Recording>), Stop> {
    let file = command.read_file()?;
    let mut first = None;
    let mut recordings = Vec::new();
    for path in &command.own.data {
        let (job, mut data, matched) =
            load_for_data(command, file.clone(), command.own.reading.options(path))?;
        recordings.push(Recording::read(
            &job.scenario,
            &mut data,
            matched,
            &job.observer(),
        )?);
        first.get_or_insert(job);
    }
    let job = match first {
        Some(job) => job,
        None => Job::new(
            Scenario::load(file, command.overrides())?,
            command.execution.quiet,
        ),
    };
    Ok((job, recordings))
}
