//! `lckf design`: the constraints that serve a range of mismatch best.

use std::io::Write;

use clap::Args;

use super::destination::OutputFlags;
use super::job::Job;
use super::shell::repeated_flag;
use super::stop::Stop;
use super::study_flags::{GoalFlags, GridFlags};
use crate::output::{tables, terminal};
use crate::study;

/// These are the flags that `lckf design` has beside those of its scenario.
#[derive(Args)]
pub struct DesignFlags {
    #[command(flatten)]
    grid: GridFlags,
    #[command(flatten)]
    goal: GoalFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl DesignFlags {
    /// Writes the flags that decide the results as words of a shell command, each after a space.
    fn to_command_line(&self) -> String {
        repeated_flag("over", &self.grid.over) + &self.goal.to_command_line()
    }
}

/// Searches for the best constraints, and writes and prints their ranking.
pub fn design(job: &Job, flags: &DesignFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let grid = job.scenario.grid(&flags.grid.over)?;
    let files = tables::design::files(&job.scenario.overrides.files);
    let destination = job.open_destination(&flags.output, &files)?;
    let group = job.scenario.group(flags.goal.group.as_deref())?;
    let found = study::design(
        &job.scenario,
        &grid,
        group,
        flags.goal.consistent,
        &job.observer(),
    )?;

    destination.write(|folder| tables::design::write(folder, &found))?;
    let mut notes = found.warnings.clone();
    notes.insert(0, terminal::design::describe_search(&found));
    let path = destination.commit(job.record("design", &flags.to_command_line(), notes))?;
    if !job.is_quiet() {
        terminal::design::print(out, &found)?;
        writeln!(
            out,
            "\nThe results are in {}; {} has the first candidate as its filter `designed`.",
            path.display(),
            tables::design::SCENARIO_FILE
        )?;
    }
    Ok(())
}
