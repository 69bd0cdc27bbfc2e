//! `lckf run`.

use std::io::Write;

use super::job::Job;
use super::output::{OutputFlags, not_saved, save};
use super::{Stop, tell};
use crate::analysis::steady_states;
use crate::report::{steady, study, summary};

/// For more, the steady state could take longer than the study, and is left to `analyze`.
const MOST_STATES_FOR_STEADY: usize = 32;

pub fn run(job: &Job, flags: &OutputFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let experiment = job.experiment;
    let (mut folder, path) = job.open_folder(flags, &study::files(experiment))?;
    let (study, warnings) = job.prepare()?;

    let bar = job.progress_bar(experiment.runs * experiment.steps as u64);
    let outcome = study.run(&|steps| bar.inc(steps));
    bar.finish_and_clear();

    let troubles = summary::troubles(experiment, &outcome, &|run| job.command_line("trace", &format!(" --run {run}")));
    if job.is_quiet() {
        troubles.iter().for_each(|trouble| tell(&format!("warning: {trouble}")));
    } else {
        summary::write(out, experiment, &outcome)?;
        troubles.iter().try_for_each(|trouble| writeln!(out, "\nWarning: {trouble}"))?;
    }
    let record = job.record("run", "", [warnings, troubles].concat());
    study::write(&mut folder, "", experiment, &outcome)
        .and_then(|()| {
            let is_cheap = experiment.states.len() <= MOST_STATES_FOR_STEADY && folder.admits(steady::FILE);
            if is_cheap && study.facts().iter().any(|facts| facts.has_exact_error) {
                steady::write(&mut folder, experiment, &steady_states(experiment))?;
            }
            save(folder, record, flags)
        })
        .map_err(|error| not_saved(&path, error))?;
    if !job.is_quiet() {
        writeln!(out, "\nThe results are in {}", path.display())?;
    }
    Ok(())
}
