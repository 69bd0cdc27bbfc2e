//! Keeps a job's progress in a checkpoint, and tells the user of whatever goes wrong with that.

use std::io;
use std::path::Path;
use std::sync::Once;
use std::time::Duration;

use super::console::warn;
use super::shell::plan_flags;
use super::stop::Stop;
use super::study_flags::PartFlags;
use crate::montecarlo::SimulationState;
use crate::store::{Build, Checkpoint, FileError, Plan, PlanDifference, ResumeError, SaveTimer};
use crate::study::{PointResult, SavedProgress, Task};
use crate::text::printable;

/// This is the checkpoint of one command.
pub struct CommandCheckpoint {
    checkpoint: Checkpoint,
    /// Only the first save that fails is told of.
    warning: Once,
}

impl CommandCheckpoint {
    /// Opens the plan's checkpoint in the output folder, to resume it if the flags say so.
    pub fn open(out: &Path, plan: &Plan, flags: &PartFlags) -> Result<Self, Stop> {
        let folder = Checkpoint::folder_in(out, plan, flags.shard);
        let exists = Checkpoint::exists(&folder);
        let checkpoint = if exists && flags.resume {
            Checkpoint::resume(&folder, plan)
                .map_err(|error| cannot_resume(&folder, plan, error))?
        } else {
            Checkpoint::start(&folder, plan)
        };
        if exists && !flags.resume {
            warn(format!(
                "this starts again, and may replace {}; `--resume` goes on from there",
                folder.display()
            ));
        }
        if let Some(build) = checkpoint.build()
            && let Some(difference) = describe_builds(Some(build), Some(&Build::current()))
        {
            warn(format!(
                "the checkpoint {} and the rest of the work are computed {difference}, so the \
                 results may differ from those of one undisturbed run",
                folder.display()
            ));
        }
        Ok(Self {
            checkpoint,
            warning: Once::new(),
        })
    }

    /// Removes the checkpoint, once the results are in place.
    pub fn finish(self) {
        self.checkpoint.finish();
    }

    /// The work goes on whether or not it was saved.
    fn warn_unless_saved(&self, saved: io::Result<()>) {
        if let Err(error) = saved {
            let folder = self.checkpoint.folder().display();
            self.warning
                .call_once(|| warn(format!("cannot save the progress in {folder}: {error}")));
        }
    }
}

impl SavedProgress<Stop> for CommandCheckpoint {
    fn load_state(&self, task: Task) -> Result<Option<SimulationState>, Stop> {
        self.checkpoint.load_state(task).map_err(not_loaded)
    }

    fn state_saver<'a>(&'a self, task: Task<'a>) -> Box<dyn FnMut(&SimulationState) + 'a> {
        let mut timer = SaveTimer::start();
        Box::new(move |state| {
            timer.if_due(|| self.warn_unless_saved(self.checkpoint.save_state(task, state)));
        })
    }

    fn load_point(&self, point: usize) -> Result<Option<PointResult>, Stop> {
        self.checkpoint.load_point(point).map_err(not_loaded)
    }

    fn save_point(&self, point: usize, result: &PointResult, took: Duration) {
        self.warn_unless_saved(self.checkpoint.save_point(point, result, took));
    }
}

/// Says how a stored plan differs from the wanted one.
pub fn describe_difference(stored: &Plan, wanted: &Plan, difference: PlanDifference) -> String {
    let command = |plan: &Plan| format!("{}{}", plan.command(), plan_flags(plan));
    match difference {
        PlanDifference::Scenario { line } => format!(
            "it is of another scenario, {}, whose text differs from line {line} on",
            stored.file().name
        ),
        PlanDifference::File { path } => format!(
            "it was made with other contents of the file {}",
            printable(&path)
        ),
        PlanDifference::Options => format!(
            "it was made by `{}`, and not by `{}`",
            command(stored),
            command(wanted)
        ),
    }
}

/// Says how the builds that computed two parts of a study differ, if they do.
pub fn describe_builds(first: Option<&Build>, second: Option<&Build>) -> Option<String> {
    let version = |build: Option<&Build>| match build {
        Some(build) => format!("lckf {}", build.version),
        None => "an lckf that did not record its version".into(),
    };
    if version(first) != version(second) {
        Some(format!("by {} and by {}", version(first), version(second)))
    } else if first != second {
        Some("on machines whose math libraries differ in the last digit".into())
    } else {
        None
    }
}

fn cannot_resume(folder: &Path, plan: &Plan, error: ResumeError) -> Stop {
    let folder = folder.display();
    let cause = match error {
        ResumeError::NotLocked(error) => {
            let cause = format!("cannot resume from {folder}: {error}");
            return Stop::bad_input(cause, "wait for it to end");
        }
        ResumeError::Unreadable(error) => error.to_string(),
        ResumeError::OtherPlan(stored, difference) => {
            let difference = describe_difference(&stored, plan, difference);
            format!("the checkpoint {folder} does not fit: {difference}")
        }
    };
    Stop::bad_input(
        format!("cannot resume: {cause}"),
        "give the same scenario, files and flags, or leave out `--resume` to start again",
    )
}

fn not_loaded(error: FileError) -> Stop {
    Stop::bad_input(
        format!("cannot resume from the checkpoint: {error}"),
        "remove that file, and only its work is done again",
    )
}
