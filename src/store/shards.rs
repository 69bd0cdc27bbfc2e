//! Writes one shard of a run or a sweep, and finds all the shards of one study again.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::build::Build;
use super::files::{Content, EXTENSION, FileError, PlanFiles};
use super::folder::Folder;
use super::plan::{Plan, PlanDifference};
use crate::experiment::Experiment;
use crate::montecarlo::SimulationState;
use crate::scenario::{LoadedFile, ParameterFiles};
use crate::study::{PointResult, Shard, Task};

/// Each of so many shards is asked how many of the others belong with it.
const POLLED_SHARDS: usize = 8;

/// Returns what the names of a shard's files start with.
fn prefix(shard: Shard) -> String {
    format!("shard_{}_of_{}_", shard.number, shard.count)
}

/// Finds the shard that a file of this name belongs to.
fn shard_of_file(name: &str) -> Option<Shard> {
    let stem = name.strip_prefix("shard_")?.strip_suffix(EXTENSION)?;
    let (number, rest) = stem.split_once("_of_")?;
    let (count, _) = rest.split_once('_')?;
    Shard::parse(number, count)
}

/// Tells whether a shard holds the files that parameters came from. The first does, so that a merge
/// needs nothing but the shards.
fn carries_files(plan: &Plan, shard: Shard) -> bool {
    shard.number == 1 && !plan.loaded().is_empty()
}

/// This writes the files of one shard to an output folder.
pub struct ShardWriter {
    files: PlanFiles,
    plan_text: String,
    carries_files: bool,
}

impl ShardWriter {
    pub fn new(plan: &Plan, shard: Shard) -> Self {
        let plan_text = plan.text();
        Self {
            files: PlanFiles::new(Path::new(""), &prefix(shard), &plan_text),
            plan_text,
            carries_files: carries_files(plan, shard),
        }
    }

    pub fn write_plan(&self, folder: &mut Folder) -> io::Result<()> {
        self.write(folder, Content::Plan(&self.plan_text))
    }

    /// Writes the files that parameters came from, if this shard is the one to hold them.
    pub fn write_files(&self, folder: &mut Folder, files: &ParameterFiles) -> io::Result<()> {
        if !self.carries_files {
            return Ok(());
        }
        self.write(folder, Content::Carried(&files.loaded()))
    }

    /// Writes what a shard of a run has found.
    pub fn write_state(
        &self,
        folder: &mut Folder,
        experiment: &Experiment,
        state: &SimulationState,
    ) -> io::Result<()> {
        let task = Task {
            experiment,
            point: None,
        };
        self.write(folder, Content::State(task, state))
    }

    /// Writes what a shard of a sweep has found at one point.
    pub fn write_point(
        &self,
        folder: &mut Folder,
        point: usize,
        result: &PointResult,
    ) -> io::Result<()> {
        self.write(folder, Content::Point(point, result))
    }

    fn write(&self, folder: &mut Folder, content: Content) -> io::Result<()> {
        let mut file = folder.file(&self.files.file_name(content.kind()))?;
        self.files.write(&mut file, content)
    }
}

/// This shard was found on disk.
#[derive(Clone)]
pub struct StoredShard {
    pub shard: Shard,
    pub plan: Plan,
    files: PlanFiles,
}

impl StoredShard {
    /// Opens this shard in a folder, if it is there and is of this plan and this version.
    pub fn find(folder: &Path, plan: &Plan, shard: Shard) -> Option<Self> {
        let stored = Self::open(folder, shard).ok()?;
        let fits = stored.plan.difference(plan).is_none() && stored.build()?.is_this_version();
        (fits && stored.carried_files().is_ok()).then_some(stored)
    }

    fn open(folder: &Path, shard: Shard) -> Result<Self, FileError> {
        let (files, plan) = PlanFiles::open(folder, &prefix(shard))?;
        Ok(Self { shard, plan, files })
    }

    pub fn build(&self) -> Option<&Build> {
        self.files.build.as_ref()
    }

    /// Loads what a shard of a run has found.
    pub fn state(&self, experiment: &Experiment) -> Result<SimulationState, FileError> {
        self.files.load_state(Task {
            experiment,
            point: None,
        })
    }

    /// Loads what a shard of a sweep has found at one of its points.
    pub fn point(&self, point: usize) -> Result<PointResult, FileError> {
        self.files.load_point(point)
    }

    fn carried_files(&self) -> Result<Vec<LoadedFile>, FileError> {
        if !carries_files(&self.plan, self.shard) {
            return Ok(Vec::new());
        }
        self.files.load_carried()
    }

    pub fn folder(&self) -> &Path {
        &self.files.folder
    }

    fn belongs_with(&self, other: &StoredShard) -> bool {
        self.shard.count == other.shard.count && self.plan.difference(&other.plan).is_none()
    }
}

/// The folders do not hold each shard of one study just once.
pub enum MergeError {
    Unreadable(FileError),
    /// None of these folders holds a shard.
    NoShards(Vec<PathBuf>),
    /// The first shard does not belong with the second, which belongs with most. If their plans
    /// agree, it is one of another number of shards.
    Foreign {
        foreign: Box<StoredShard>,
        meant: Box<StoredShard>,
        difference: Option<PlanDifference>,
    },
    Repeated {
        first: Box<StoredShard>,
        second: Box<StoredShard>,
    },
    /// Some shards are missing, or some folders hold none.
    Incomplete {
        missing: Vec<Shard>,
        empty_folders: Vec<PathBuf>,
    },
}

/// This holds every shard of one study, once and in order.
pub struct ShardSet {
    shards: Vec<StoredShard>,
}

impl ShardSet {
    /// Finds the shards in these folders, which may be in any order.
    pub fn gather(folders: &[PathBuf]) -> Result<Self, MergeError> {
        let mut shards = Vec::new();
        let mut empty_folders = Vec::new();
        for folder in folders {
            let found = shards_in(folder).map_err(MergeError::Unreadable)?;
            if found.is_empty() {
                empty_folders.push(folder.clone());
            }
            shards.extend(found);
        }
        if shards.is_empty() {
            return Err(MergeError::NoShards(empty_folders));
        }
        shards.sort_by_key(|stored| stored.shard.number);
        require_one_study(&shards)?;

        for pair in shards.windows(2) {
            if pair[0].shard == pair[1].shard {
                return Err(MergeError::Repeated {
                    first: Box::new(pair[0].clone()),
                    second: Box::new(pair[1].clone()),
                });
            }
        }
        let missing = missing_shards(&shards);
        if !missing.is_empty() || !empty_folders.is_empty() {
            return Err(MergeError::Incomplete {
                missing,
                empty_folders,
            });
        }
        Ok(Self { shards })
    }

    pub fn shards(&self) -> &[StoredShard] {
        &self.shards
    }

    pub fn plan(&self) -> &Plan {
        &self.shards[0].plan
    }

    /// Loads the files that parameters came from, as they were when the shards were computed.
    pub fn files(&self) -> Result<ParameterFiles, FileError> {
        self.shards[0].carried_files().map(ParameterFiles::holding)
    }

    /// Loads what the shards of a run have found, one at a time.
    pub fn states(
        &self,
        experiment: &Experiment,
    ) -> impl Iterator<Item = Result<SimulationState, FileError>> {
        self.shards.iter().map(|stored| stored.state(experiment))
    }

    /// Loads one point of a sweep from the shard that has it.
    pub fn point(&self, point: usize) -> Result<PointResult, FileError> {
        let shard = Shard::of_point(point, self.shards.len() as u64);
        self.shards[shard.number as usize - 1].point(point)
    }
}

/// Opens the shards in a folder. One that cannot be listed holds none.
fn shards_in(folder: &Path) -> Result<Vec<StoredShard>, FileError> {
    let mut shards = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        shards.extend(entry.file_name().to_str().and_then(shard_of_file));
    }
    shards.sort_by_key(|shard| (shard.count, shard.number));
    shards.dedup();

    let mut opened = Vec::new();
    for shard in shards {
        opened.push(StoredShard::open(folder, shard)?);
    }
    Ok(opened)
}

/// Refuses any shard outside the study that was meant, which is the one that most belong to.
fn require_one_study(shards: &[StoredShard]) -> Result<(), MergeError> {
    let mut meant = &shards[0];
    let mut most = 0;
    for polled in shards.iter().take(POLLED_SHARDS) {
        let alike = shards.iter().filter(|other| other.belongs_with(polled));
        let count = alike.count();
        if count > most {
            meant = polled;
            most = count;
        }
    }
    match shards.iter().find(|stored| !stored.belongs_with(meant)) {
        Some(foreign) => Err(MergeError::Foreign {
            difference: foreign.plan.difference(&meant.plan),
            foreign: Box::new(foreign.clone()),
            meant: Box::new(meant.clone()),
        }),
        None => Ok(()),
    }
}

/// Lists the shards that some sorted ones of one study lack.
fn missing_shards(shards: &[StoredShard]) -> Vec<Shard> {
    let count = shards[0].shard.count;
    let mut missing = Vec::new();
    for number in 1..=count {
        let found = shards.binary_search_by_key(&number, |stored| stored.shard.number);
        if found.is_err() {
            missing.push(Shard { number, count });
        }
    }
    missing
}
