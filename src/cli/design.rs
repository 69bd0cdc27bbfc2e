//! `lckf design`: the constraints that serve a range of mismatch best.

use std::io::Write;

use clap::Args;

use super::destination::OutputFlags;
use super::job::Job;
use super::shell::{flag, repeated_flag};
use super::stop::Stop;
use super::study_flags::{GridFlags, parse_share};
use crate::output::{tables, terminal};
use crate::study;

/// These are the flags that `lckf design` has beside those of its scenario.
#[derive(Args)]
pub struct DesignFlags {
    #[command(flatten)]
    grid: GridFlags,
    /// Prefer the candidates whose claimed MSE is within this share of the real one, such as 0.05
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    consistent: Option<f64>,
    #[command(flatten)]
    output: OutputFlags,
}

impl DesignFlags {
    /// Writes the flags that decide the results as words of a shell command, each after a space.
    fn to_command_line(&self) -> String {
        let mut line = repeated_flag("over", &self.grid.over);
        if let Some(share) = self.consistent {
            line += &flag("consistent", &share.to_string());
        }
        line
    }
}

/// Searches for the best constraints, and writes and prints their ranking.
pub fn design(job: &Job, flags: &DesignFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let grid = job.scenario.grid(&flags.grid.over)?;
    let files = tables::design::files(&job.scenario.overrides.files);
    let destination = job.open_destination(&flags.output, &files)?;
    let found = study::design(&job.scenario, &grid, flags.consistent, &job.observer())?;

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
