//! A folder in which a long command saves its progress, to be resumed from.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use super::build::Build;
use super::files::{Content, EXTENSION, FileError, FileKind, PlanFiles};
use super::plan::{Plan, PlanDifference};
use crate::montecarlo::SimulationState;
use crate::study::{PointResult, Shard, Task};

/// Work of less time is not worth saving.
const PATIENCE: Duration = Duration::from_millis(500);
/// The work between two saves takes at least so many times as long as one of them.
const WORK_OVER_SAVING: u32 = 50;
const LOCK: &str = "lock";
/// A file has this extension until it is whole.
const UNFINISHED: &str = ".part";

/// A checkpoint that is on disk cannot be resumed.
#[derive(Debug)]
pub enum ResumeError {
    /// Its folder cannot be locked, as when another process is using it.
    NotLocked(io::Error),
    Unreadable(FileError),
    /// It has this other plan.
    OtherPlan(Box<Plan>, PlanDifference),
}

/// A checkpoint saves the progress of one plan. It touches no file before its first save.
pub struct Checkpoint {
    files: PlanFiles,
    plan_text: String,
    /// When it was opened, the folder held no checkpoint of another plan, and no damaged one.
    is_own: bool,
    resumes: bool,
    opened: Instant,
    /// This is set once the process has tried to take the folder, and holds the lock if it could.
    lock: OnceLock<Option<File>>,
}

impl Checkpoint {
    /// Finds the checkpoint's folder within an output folder.
    pub fn folder_in(out: &Path, plan: &Plan, shard: Option<Shard>) -> PathBuf {
        let mut name = format!("lckf-checkpoint-{}", plan.command());
        if let Some(shard) = shard {
            name += &format!("-{}-of-{}", shard.number, shard.count);
        }
        out.join(name)
    }

    /// Tells whether a folder holds saved progress, of any plan.
    pub fn exists(folder: &Path) -> bool {
        let mut entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries.any(|entry| entry.file_name().to_string_lossy().ends_with(EXTENSION))
    }

    /// Starts afresh. The first save replaces whatever the folder holds.
    pub fn start(folder: &Path, plan: &Plan) -> Self {
        let plan_text = plan.text();
        Self {
            files: PlanFiles::new(folder, "", &plan_text),
            plan_text,
            is_own: !Self::exists(folder) || open_fitting(folder, plan).is_ok(),
            resumes: false,
            opened: Instant::now(),
            lock: OnceLock::new(),
        }
    }

    /// Takes over a checkpoint that [`exists`](Self::exists), to load from it and to save beside
    /// it.
    pub fn resume(folder: &Path, plan: &Plan) -> Result<Self, ResumeError> {
        let held = lock(folder).map_err(ResumeError::NotLocked)?;
        Ok(Self {
            files: open_fitting(folder, plan)?,
            plan_text: plan.text(),
            is_own: true,
            resumes: true,
            opened: Instant::now(),
            lock: OnceLock::from(Some(held)),
        })
    }

    pub fn folder(&self) -> &Path {
        &self.files.folder
    }

    /// Returns the build that began a checkpoint which is being resumed, if it was recorded.
    pub fn build(&self) -> Option<&Build> {
        self.files.build.as_ref()
    }

    pub fn load_state(&self, task: Task) -> Result<Option<SimulationState>, FileError> {
        self.load(|| self.files.load_state(task))
    }

    pub fn load_point(&self, point: usize) -> Result<Option<PointResult>, FileError> {
        self.load(|| self.files.load_point(point))
    }

    fn load<T>(&self, read: impl Fn() -> Result<T, FileError>) -> Result<Option<T>, FileError> {
        if !self.resumes {
            return Ok(None);
        }
        match read() {
            Ok(value) => Ok(Some(value)),
            Err(FileError::Missing(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub fn save_state(&self, task: Task, state: &SimulationState) -> io::Result<()> {
        self.save(Content::State(task, state), true)
    }

    /// Saves a finished point in place of its state. Only one that `took` long is worth waiting for
    /// the disk.
    pub fn save_point(&self, point: usize, result: &PointResult, took: Duration) -> io::Result<()> {
        let saved = self.save(Content::Point(point, result), took >= PATIENCE);
        if let Some(Some(_)) = self.lock.get() {
            // Most points never had a state on disk.
            let _ = fs::remove_file(self.files.path(FileKind::State { point: Some(point) }));
        }
        saved
    }

    /// Saves a file. If the folder cannot be taken, the first save says so and the rest do nothing.
    fn save(&self, content: Content, waits_for_disk: bool) -> io::Result<()> {
        if self.opened.elapsed() < PATIENCE {
            return Ok(());
        }
        let mut taken = Ok(());
        let lock = self.lock.get_or_init(|| match self.take_folder() {
            Ok(held) => Some(held),
            Err(error) => {
                taken = Err(error);
                None
            }
        });
        match lock {
            Some(_) => self.write(content, waits_for_disk),
            None => taken,
        }
    }

    /// Locks the folder, and leaves nothing in it but this plan.
    fn take_folder(&self) -> io::Result<File> {
        let held = lock(self.folder())?;
        clear(&self.files)?;
        self.write(Content::Plan(&self.plan_text), true)?;
        Ok(held)
    }

    /// Replaces a file in one move, so that a kill leaves the old one or the new.
    fn write(&self, content: Content, waits_for_disk: bool) -> io::Result<()> {
        let kind = content.kind();
        let unfinished = self.folder().join(kind.stem() + UNFINISHED);
        let write_and_move = || {
            let mut file = File::create(&unfinished)?;
            self.files.write(&mut file, content)?;
            if waits_for_disk {
                file.sync_all()?;
            }
            drop(file);
            fs::rename(&unfinished, self.files.path(kind))
        };
        let written = write_and_move();
        if written.is_err() {
            let _ = fs::remove_file(&unfinished);
        }
        written
    }

    /// Removes the checkpoint once the results are in place. That of another study stays.
    pub fn finish(mut self) {
        let mut held = self.lock.take().flatten();
        if held.is_none() && self.is_left_over() {
            held = lock(self.folder()).ok();
        }
        if let Some(held) = held {
            // The results are safe, so a folder that stays does no harm.
            let _ = self.remove_folder(held);
        }
    }

    /// Tells whether the folder holds what an earlier attempt at this very plan left.
    fn is_left_over(&self) -> bool {
        if !self.is_own || !self.folder().exists() {
            return false;
        }
        match PlanFiles::stored_plan_text(self.folder(), "") {
            Ok(text) => text == self.plan_text,
            Err(_) => true,
        }
    }

    fn remove_folder(&self, held: File) -> io::Result<()> {
        clear(&self.files)?;
        // NFS only renames a file that is removed while open, and its folder would then stay.
        drop(held);
        fs::remove_file(self.folder().join(LOCK))?;
        fs::remove_dir(self.folder())
    }
}

/// The timer spaces the saves of one state, so that they take a small share of the time.
pub struct SaveTimer {
    due: Instant,
}

impl SaveTimer {
    pub fn start() -> Self {
        Self {
            due: Instant::now() + PATIENCE,
        }
    }

    /// Calls `save` if it is time to.
    pub fn if_due(&mut self, save: impl FnOnce()) {
        let started = Instant::now();
        if started >= self.due {
            save();
            self.due = Instant::now() + PATIENCE.max(WORK_OVER_SAVING * started.elapsed());
        }
    }
}

fn open_fitting(folder: &Path, plan: &Plan) -> Result<PlanFiles, ResumeError> {
    let (files, stored) = PlanFiles::open(folder, "").map_err(ResumeError::Unreadable)?;
    match stored.difference(plan) {
        Some(difference) => Err(ResumeError::OtherPlan(Box::new(stored), difference)),
        None => Ok(files),
    }
}

fn lock(folder: &Path) -> io::Result<File> {
    fs::create_dir_all(folder)?;
    let file = File::create(folder.join(LOCK))?;
    match file.try_lock() {
        Err(fs::TryLockError::WouldBlock) => Err(io::Error::other("another lckf is using it")),
        // Some file systems cannot lock.
        _ => Ok(file),
    }
}

/// Removes a checkpoint's files. The plan goes last, so that no other is ever left without it.
fn clear(files: &PlanFiles) -> io::Result<()> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(&files.folder)? {
        let path = entry?.path();
        let name = path.to_string_lossy();
        if name.ends_with(EXTENSION) || name.ends_with(UNFINISHED) {
            paths.push(path);
        }
    }
    let plan = files.path(FileKind::Plan);
    paths.sort_by_key(|path| *path == plan);
    for path in paths {
        fs::remove_file(path)?;
    }
    Ok(())
}
