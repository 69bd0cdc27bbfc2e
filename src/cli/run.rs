//! `lckf run`.

use std::io::Write;

use super::job::{Job, OutputFlags, not_saved};
use super::{Stop, tell};
use crate::report::{study, summary};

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
        .and_then(|()| folder.commit(record))
        .map_err(|error| not_saved(&path, error))?;
    if !job.is_quiet() {
        writeln!(out, "\nThe results are in {}", path.display())?;
    }
    Ok(())
}
