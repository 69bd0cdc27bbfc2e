//! `lckf budget`: the sources of each filter's error.

use clap::Args;

use super::destination::{OutputFlags, print_location};
use super::job::Job;
use super::shell::flag;
use super::stop::Stop;
use crate::output::{tables, terminal};
use crate::study;

/// These are the flags that `lckf budget` has beside those of its scenario.
#[derive(Args)]
pub struct BudgetFlags {
    /// Split each source by its states, outputs or entries
    #[arg(long)]
    detail: bool,
    /// The group that the summary is about [default: the first after `all`]
    #[arg(long)]
    group: Option<String>,
    #[command(flatten)]
    output: OutputFlags,
}

impl BudgetFlags {
    /// Writes the flags that decide the results as words of a shell command, each after a space.
    fn to_command_line(&self) -> String {
        let group = self.group.iter().map(|group| flag("group", group));
        group
            .chain(self.detail.then(|| " --detail".into()))
            .collect()
    }
}

/// Splits the errors, and writes and prints their parts.
pub fn budget(job: &Job, flags: &BudgetFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let experiment = job.experiment();
    let files = [tables::budget::FILE, tables::budget::SENSITIVITY_FILE].map(String::from);
    let destination = job.open_destination(&flags.output, &files)?;
    let found = study::budget(
        &job.scenario,
        flags.group.as_deref(),
        flags.detail,
        &job.observer(),
    )?;

    destination.write(|folder| tables::budget::write(folder, experiment, &found))?;
    let notes = [
        terminal::budget::conclusions(experiment, &found),
        found.warnings.clone(),
    ]
    .concat();
    let path = destination.commit(job.record("budget", &flags.to_command_line(), notes))?;
    if !job.is_quiet() {
        terminal::budget::print(out, experiment, &found)?;
        print_location(out, &path)?;
    }
    Ok(())
}
