//! `lckf trace`: one run of a study in full.

use std::io::Write;

use clap::Args;

use super::console::warn;
use super::destination::OutputFlags;
use super::job::Job;
use super::stop::Stop;
use crate::output::tables::matrices::{self, MatrixWriter};
use crate::output::tables::trace::{self, TraceWriter};
use crate::output::terminal::troubles;
use crate::study;

/// These are the flags that `lckf trace` has beside those of its scenario.
#[derive(Args)]
pub struct TraceFlags {
    /// The run, counted from 1
    #[arg(long, value_name = "I")]
    run: u64,
    /// Also write each filter's covariance P and gain L at every step, as a .npz file
    #[arg(long)]
    matrices: bool,
    #[command(flatten)]
    output: OutputFlags,
}

/// Writes the states, the measurements and the estimates of one run.
pub fn trace(job: &Job, flags: &TraceFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let experiment = job.experiment();
    let run = flags.run;
    let mut files = trace::files(experiment);
    let mut command_line = format!(" --run {run}");
    if flags.matrices {
        files.extend(matrices::files(experiment));
        command_line += " --matrices";
    }
    let destination = job.open_destination(&flags.output, &files)?;
    let mut writer = destination.write(|folder| TraceWriter::new(folder, experiment))?;

    let mut archives =
        destination.write(|folder| MatrixWriter::new(folder, experiment, flags.matrices))?;

    let mut failures = Vec::new();
    let mut notes = study::trace(
        &job.scenario,
        run,
        flags.matrices,
        &job.observer(),
        &mut |step, results| {
            for failure in troubles::of_traced_step(experiment, step) {
                warn(&failure);
                failures.push(failure);
            }
            let results = results.iter().map(Vec::as_slice);
            let written = writer.write(step).and(archives.write(1, results));
            written.map_err(|error| destination.not_saved(error))
        },
    )?;
    notes.extend(failures);

    destination.write(|folder| {
        writer.finish()?;
        archives.finish(folder)
    })?;
    let path = destination.commit(job.record("trace", &command_line, notes))?;
    if !job.is_quiet() {
        let files = files.join(", ");
        writeln!(out, "Run {run} is in {}: {files}", path.display())?;
    }
    Ok(())
}
