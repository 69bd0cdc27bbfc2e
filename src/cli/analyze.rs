//! `lckf analyze`.

use std::io::Write;

use rayon::prelude::*;

use super::Stop;
use super::job::{Job, OutputFlags, not_saved};
use crate::analysis::steady_state;
use crate::report::{steady, study, summary};

pub fn analyze(job: &Job, flags: &OutputFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let experiment = job.experiment;
    experiment.require_exact_analysis().map_err(|error| job.refuse(error))?;
    let (mut folder, path) = job.open_folder(flags, &[study::files(experiment), vec![steady::FILE.into()]].concat())?;
    let (study, warnings) = job.prepare()?;
    let outcome = study.exact();
    let limits: Vec<_> = experiment.filters.par_iter().map(|filter| steady_state(experiment, filter)).collect();
    let limits = limits.into_iter().collect::<Result<Vec<_>, _>>().map_err(|error| job.refuse(error))?;

    let save = || {
        study::write(&mut folder, "", experiment, &outcome)?;
        steady::write(&mut folder, experiment, &limits)?;
        folder.commit(job.record("analyze", "", warnings))
    };
    save().map_err(|error| not_saved(&path, error))?;
    if !job.is_quiet() {
        summary::write(out, experiment, &outcome)?;
        steady::print(out, experiment, &limits)?;
        writeln!(out, "\nThe results are in {}", path.display())?;
    }
    Ok(())
}
