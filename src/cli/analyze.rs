//! `lckf analyze`: the exact errors of a linear scenario.

use super::destination::{OutputFlags, print_location};
use super::job::Job;
use super::stop::Stop;
use crate::output::{tables, terminal};
use crate::study;

/// Computes, writes and prints the exact errors and the steady states.
pub fn analyze(job: &Job, flags: &OutputFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let experiment = job.experiment();
    let mut files = tables::outcome::files(experiment);
    files.push(tables::steady::FILE.into());
    let destination = job.open_destination(flags, &files)?;

    let findings = study::analyze(&job.scenario, &job.observer())?;
    let steady_states = findings.steady_states.unwrap_or_default();
    destination.write(|folder| {
        tables::outcome::write(folder, "", experiment, &findings.outcome)?;
        tables::steady::write(folder, experiment, &steady_states)
    })?;
    let directions = terminal::troubles::of_directions(experiment, &findings.outcome);
    let notes = [findings.warnings, directions].concat();
    let path = destination.commit(job.record("analyze", "", notes))?;
    if !job.is_quiet() {
        terminal::outcome::print(out, experiment, &findings.outcome)?;
        terminal::outcome::print_steady_states(out, experiment, &steady_states)?;
        print_location(out, &path)?;
    }
    Ok(())
}
