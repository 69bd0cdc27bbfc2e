//! `lckf trace`: one run of a study in full.

use std::io::Write;

use clap::Args;

use super::console::warn;
use super::destination::OutputFlags;
use super::job::Job;
use super::stop::Stop;
use crate::output::tables::trace::{self, TraceWriter};
use crate::output::terminal::troubles;
use crate::study;

/// These are the flags that `lckf trace` has beside those of its scenario.
#[derive(Args)]
pub struct TraceFlags {
    /// The run, counted from 1
    #[arg(long, value_name = "I")]
    run: u64,
    #[command(flatten)]
    output: OutputFlags,
}

/// Writes the states, the measurements and the estimates of one run.
pub fn trace(job: &Job, flags: &TraceFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let experiment = job.experiment();
    let run = flags.run;
    let files = trace::files(experiment);
    let destination = job.open_destination(&flags.output, &files)?;
    let mut writer = destination.write(|folder| TraceWriter::new(folder, experiment))?;

    let mut failures = Vec::new();
    let mut notes = study::trace(&job.scenario, run, &job.observer(), &mut |step| {
        for failure in troubles::of_traced_step(experiment, step) {
            warn(&failure);
            failures.push(failure);
        }
        let written = writer.write(step);
        written.map_err(|error| destination.not_saved(error))
    })?;
    notes.extend(failures);

    destination.write(|_| writer.finish())?;
    let path = destination.commit(job.record("trace", &format!(" --run {run}"), notes))?;
    if !job.is_quiet() {
        let files = files.join(", ");
        writeln!(out, "Run {run} is in {}: {files}", path.display())?;
    }
    Ok(())
}
