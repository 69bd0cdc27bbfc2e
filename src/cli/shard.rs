//! `--shard`: one part of a run or a sweep, written for `lckf merge` to join.

use std::io::Write;
use std::path::Path;

use super::checkpoint::CommandCheckpoint;
use super::job::Job;
use super::shell::option_flags;
use super::stop::Stop;
use super::study_flags::StudyFlags;
use crate::store::{Checkpoint, Plan, ShardWriter, StoredShard};
use crate::study::{self, PointResult, Shard};

/// Does one shard of a plan, and writes its files.
pub fn shard(
    job: &Job,
    plan: &Plan,
    shard: Shard,
    flags: &StudyFlags,
    out: &mut Vec<u8>,
) -> Result<(), Stop> {
    let mut destination = job.open_destination(&flags.output, &[])?;
    destination.draws = false;
    if flags.part.resume && is_finished(job, plan, shard, &destination.path)? {
        // A kill just after the shard was written leaves its checkpoint.
        let folder = Checkpoint::folder_in(&destination.path, plan, Some(shard));
        Checkpoint::start(&folder, plan).finish();
        return print_place(job, shard, "is already in", &destination.path, out);
    }
    let checkpoint = CommandCheckpoint::open(&destination.path, plan, &flags.part)?;
    let writer = ShardWriter::new(plan, shard);
    let scenario = &job.scenario;
    let observer = &job.observer();

    if let Some(options) = plan.sweep_options() {
        let sink = |point, result: &PointResult| {
            destination.write(|folder| writer.write_point(folder, point, result))
        };
        study::sweep_shard(scenario, &options, shard, &checkpoint, observer, &sink)?;
    } else {
        let options = plan.simulation_options();
        let state = study::run_shard(scenario, options, shard, &checkpoint, observer)?;
        destination.write(|folder| writer.write_state(folder, job.experiment(), &state))?;
    }
    destination.write(|folder| writer.write_files(folder, &scenario.overrides.files))?;
    destination.write(|folder| writer.write_plan(folder))?;

    let own_flags = format!("{} --shard {shard}", option_flags(plan));
    let mut record = job.record(plan.command(), &own_flags, Vec::new());
    record.command = "shard".into();
    let path = destination.commit(record)?;
    checkpoint.finish();
    print_place(job, shard, "is in", &path, out)
}

/// Tells whether the folder holds this very shard, with no file missing or damaged.
fn is_finished(job: &Job, plan: &Plan, shard: Shard, folder: &Path) -> Result<bool, Stop> {
    let Some(stored) = StoredShard::find(folder, plan, shard) else {
        return Ok(false);
    };
    let Some(options) = plan.sweep_options() else {
        return Ok(stored.state(job.experiment()).is_ok());
    };
    let grid = study::sweep_grid(&job.scenario, &options)?;
    Ok(shard
        .points(grid.points())
        .all(|point| stored.point(point).is_ok()))
}

fn print_place(
    job: &Job,
    shard: Shard,
    verb: &str,
    folder: &Path,
    out: &mut Vec<u8>,
) -> Result<(), Stop> {
    if !job.is_quiet() {
        writeln!(
            out,
            "Shard {shard} {verb} {}. `lckf merge` joins it with the others.",
            folder.display()
        )?;
    }
    Ok(())
}
