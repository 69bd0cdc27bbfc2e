//! `lckf sweep`.

use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};

use clap::Args;
use rayon::prelude::*;

use super::job::{GridFlags, Job};
use super::output::{not_saved, save};
use super::{Stop, tell};
use crate::analysis::steady_states;
use crate::diagnostic::Diagnostic;
use crate::explore::{Evaluation, evaluate};
use crate::report::sweep::{self, Point};
use crate::report::text::shell_word;
use crate::report::{study, summary};

#[derive(Args)]
pub struct SweepFlags {
    #[command(flatten)]
    grid: GridFlags,
    /// Compute the exact error, and simulate nothing
    #[arg(long)]
    exact: bool,
    /// Also record the claimed and the real RMSE in the steady state
    #[arg(long)]
    steady: bool,
}

pub fn sweep(job: &Job, flags: &SweepFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    // Of the progress bar, for each point.
    const TICKS: u64 = 1 << 40;
    let (experiment, grid) = (job.experiment, job.grid(&flags.grid)?);
    if grid.axes.is_empty() {
        return Err(job.refuse(
            Diagnostic::new("there is nothing to sweep").help("give `--over NAME=from:to:points`, or a [sweep] table"),
        ));
    }
    let evaluation = if flags.exact { Evaluation::Exact } else { Evaluation::Simulated };
    let (folder, path) = job.open_folder(&flags.grid.output, &sweep::files(experiment, &grid))?;
    let folder = Mutex::new(folder);

    let bar = job.progress_bar(grid.points() as u64 * TICKS);
    let run_point = |index: usize| {
        let settings = grid.settings(index);
        let place = settings.join(", ");
        let found = evaluate(job.file(), &job.overrides(), settings.clone(), evaluation, &|share| {
            bar.inc((share * TICKS as f64) as u64)
        });
        bar.inc(if found.as_ref().is_ok_and(|found| !found.is_exact) { 0 } else { TICKS });
        let found = match found {
            Ok(found) => found,
            Err(error) => {
                return Ok((
                    Point::Infeasible(error.message.clone()),
                    vec![format!("at {place}, infeasible: {}", error.message)],
                    Some(error),
                ));
            }
        };
        study::write(
            &mut folder.lock().unwrap_or_else(PoisonError::into_inner),
            &sweep::prefix(&grid, index),
            &found.experiment,
            &found.outcome,
        )?;
        let set: String = settings.iter().map(|setting| format!(" --set {}", shell_word(setting))).collect();
        let troubles = summary::troubles(&found.experiment, &found.outcome, &|run| {
            job.command_line("trace", &format!("{set} --run {run}"))
        });
        let notes = found.warnings.iter().chain(&troubles).map(|note| format!("at {place}: {note}")).collect();
        Ok((
            Point::of(
                &found.experiment,
                &found.outcome,
                &if flags.steady { steady_states(&found.experiment) } else { Vec::new() },
            ),
            notes,
            None,
        ))
    };
    let results: io::Result<Vec<_>> = (0..grid.points()).into_par_iter().with_max_len(1).map(run_point).collect();
    bar.finish_and_clear();
    let (points, notes, errors): (Vec<Point>, Vec<Vec<String>>, Vec<_>) =
        results.map_err(|error| not_saved(&path, error))?.into_iter().collect();
    if let Some(error) = errors.into_iter().collect::<Option<Vec<Diagnostic>>>().and_then(|all| all.into_iter().next())
    {
        return Err(job.refuse(error));
    }

    const MOST_NOTES: usize = 10;
    let notes = notes.concat();
    notes.iter().take(MOST_NOTES).for_each(|note| tell(&format!("warning: {note}")));
    if notes.len() > MOST_NOTES {
        tell(&format!("warning: {} more stand in run.json", notes.len() - MOST_NOTES));
    }
    let mut folder = folder.into_inner().unwrap_or_else(PoisonError::into_inner);
    let record = job.record(
        "sweep",
        &(flags.grid.repeat()
            + if flags.exact { " --exact" } else { "" }
            + if flags.steady { " --steady" } else { "" }),
        notes,
    );
    sweep::write(&mut folder, experiment, &grid, &points, flags.steady)
        .and_then(|()| save(folder, record, &flags.grid.output))
        .map_err(|error| not_saved(&path, error))?;
    if !job.is_quiet() {
        sweep::print(out, experiment, &grid, &points)?;
        writeln!(out, "\nThe results are in {}", path.display())?;
    }
    Ok(())
}
