//! `lckf run`: a Monte Carlo study.

use std::io::Write;

use super::checkpoint::CommandCheckpoint;
use super::console::warn;
use super::destination::{Destination, print_location};
use super::job::Job;
use super::shard::shard;
use super::shell::option_flags;
use super::stop::Stop;
use super::study_flags::StudyFlags;
use crate::output::terminal::troubles;
use crate::output::{tables, terminal};
use crate::store::Plan;
use crate::study::{self, Findings};

/// Simulates the scenario, or one shard of it.
pub fn run(job: &Job, flags: &StudyFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let options = flags.simulation.options();
    let plan = Plan::of_run(&job.scenario, options);
    if let Some(part) = flags.part.shard {
        study::require_shardable(options)?;
        return shard(job, &plan, part, flags, out);
    }
    let files = tables::outcome::files(job.experiment());
    let destination = job.open_destination(&flags.output, &files)?;
    let checkpoint = CommandCheckpoint::open(&destination.path, &plan, &flags.part)?;
    let findings = study::run(&job.scenario, options, &checkpoint, &job.observer())?;
    report(job, &plan, findings, destination, out)?;
    checkpoint.finish();
    Ok(())
}

/// Prints and writes the findings of a run, whether it was whole or merged.
pub fn report(
    job: &Job,
    plan: &Plan,
    findings: Findings,
    destination: Destination,
    out: &mut Vec<u8>,
) -> Result<(), Stop> {
    let experiment = job.experiment();
    let outcome = &findings.outcome;
    let precision = plan.simulation_options().precision;
    let trace_command = |run| job.trace_command(&[], run);
    let troubles = troubles::of_outcome(experiment, outcome, precision, &trace_command);
    if job.is_quiet() {
        for trouble in &troubles {
            warn(trouble);
        }
    } else {
        terminal::outcome::print(out, experiment, outcome)?;
        for trouble in &troubles {
            writeln!(out, "\nWarning: {trouble}")?;
        }
    }

    destination.write(|folder| {
        tables::outcome::write(folder, "", experiment, outcome)?;
        // Nobody asked for the steady states, so a user's own file of that name simply stays.
        if let Some(steady_states) = &findings.steady_states
            && folder.admits(tables::steady::FILE)
        {
            tables::steady::write(folder, experiment, steady_states)?;
        }
        Ok(())
    })?;
    let directions = troubles::of_directions(experiment, outcome);
    let notes = [findings.warnings, troubles, directions].concat();
    let mut record = job.record("run", &option_flags(plan), notes);
    record.runs = outcome.runs;
    let path = destination.commit(record)?;
    if !job.is_quiet() {
        print_location(out, &path)?;
    }
    Ok(())
}
