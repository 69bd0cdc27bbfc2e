//! `lckf merge`: the results of a run or a sweep, from its shards.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use clap::Args;

use super::checkpoint::{describe_builds, describe_difference};
use super::console::warn;
use super::destination::OutputFlags;
use super::job::Job;
use super::scenario_flags::ExecutionFlags;
use super::stop::Stop;
use super::{run, sweep};
use crate::output::tables;
use crate::scenario::{Overrides, ParameterFiles};
use crate::store::{Build, FileError, MergeError, Plan, ShardSet, StoredShard};
use crate::study::{self, Scenario};
use crate::text::printable;

/// A message names so many missing shards and empty folders.
const MOST_NAMED: usize = 20;

/// These are the flags of `lckf merge`.
#[derive(Args)]
pub struct MergeFlags {
    /// The folders that hold the shards, in any order
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    pub execution: ExecutionFlags,
}

/// Joins the shards, and writes and prints what the whole command would have.
pub fn merge(flags: &MergeFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let shards = ShardSet::gather(&flags.folders).map_err(not_one_study)?;
    warn_of_builds(shards.shards());
    let plan = shards.plan();
    warn_of_changed_files(plan);
    let overrides = Overrides {
        files: shards.files().map_err(not_loaded)?,
        ..plan.overrides()
    };
    let scenario = Scenario::load(plan.file(), overrides)?;
    let job = &Job::new(scenario, flags.execution.quiet);
    let experiment = job.experiment();

    if let Some(options) = plan.sweep_options() {
        let grid = study::sweep_grid(&job.scenario, &options)?;
        let files = tables::sweep::files(experiment, &grid);
        let destination = job.open_destination(&flags.output, &files)?;
        let result = study::merge_sweep(
            &job.scenario,
            &options,
            &|point| shards.point(point).map_err(not_loaded),
            &sweep::point_writer(job, &grid, &destination),
        )?;
        sweep::report(job, plan, &result, destination, out)
    } else {
        let files = tables::outcome::files(experiment);
        let destination = job.open_destination(&flags.output, &files)?;
        let states = shards.states(experiment);
        let findings = study::merge_run(
            &job.scenario,
            plan.simulation_options(),
            states.map(|state| state.map_err(not_loaded)),
            &job.observer(),
        )?;
        run::report(job, plan, findings, destination, out)
    }
}

/// Warns where the shards, or the shards and this merge, are not all of one build.
fn warn_of_builds(shards: &[StoredShard]) {
    const EFFECT: &str = "the results may differ from those of one undisturbed run";
    let first = &shards[0];
    for other in shards {
        if let Some(difference) = describe_builds(first.build(), other.build()) {
            let (first, other) = (name(first), name(other));
            return warn(format!(
                "{first} and {other} were computed {difference}, so {EFFECT}"
            ));
        }
    }
    if let Some(build) = first.build()
        && !build.is_this_version()
    {
        warn(format!(
            "the shards were computed by lckf {}, and this is lckf {}, so {EFFECT}",
            build.version,
            Build::current().version
        ));
    }
}

/// Warns of the files beside the scenario that are no longer what the shards were computed from.
fn warn_of_changed_files(plan: &Plan) {
    let on_disk = ParameterFiles::beside(Path::new(&plan.file().name));
    for stamp in plan.loaded() {
        let file = on_disk.file(&stamp.path);
        if file.is_ok_and(|file| file.sha256 != stamp.sha256) {
            warn(format!(
                "{} has changed since the shards were computed; the results are those of its \
                 earlier contents",
                printable(&stamp.path)
            ));
        }
    }
}

fn name(stored: &StoredShard) -> String {
    format!("shard {} in {}", stored.shard, stored.folder().display())
}

fn refuse(cause: impl Display, help: &str) -> Stop {
    Stop::bad_input(format!("cannot merge: {cause}"), help)
}

fn not_loaded(error: FileError) -> Stop {
    refuse(error, "copy that shard again, or run it again")
}

fn not_one_study(error: MergeError) -> Stop {
    let is_empty = |folder: &PathBuf| format!("{} holds no finished shard", folder.display());
    match error {
        MergeError::Unreadable(error) => not_loaded(error),
        MergeError::NoShards(folders) => {
            let causes: Vec<String> = folders.iter().map(is_empty).collect();
            refuse(causes.join("; "), "give the output folders of `--shard`")
        }
        MergeError::Foreign {
            foreign,
            meant,
            difference,
        } => {
            let reason = match difference {
                Some(difference) => describe_difference(&foreign.plan, &meant.plan, difference),
                None => format!(
                    "it is one of {} shards, and not of {}",
                    foreign.shard.count, meant.shard.count
                ),
            };
            let cause = format!(
                "{} does not belong with {}: {reason}",
                name(&foreign),
                name(&meant)
            );
            refuse(cause, "give only the shards of one study")
        }
        MergeError::Repeated { first, second } => {
            let cause = format!("{} is repeated by {}", name(&first), name(&second));
            refuse(cause, "give each shard once")
        }
        MergeError::Incomplete {
            missing,
            empty_folders,
        } => {
            let missing = missing
                .iter()
                .map(|shard| format!("shard {shard} is missing"));
            let causes = missing.chain(empty_folders.iter().map(is_empty));
            let causes: Vec<String> = causes.take(MOST_NAMED).collect();
            let help = "run what is missing, and give just the folders of all shards";
            refuse(causes.join("; "), help)
        }
    }
}
