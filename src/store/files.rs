//! The files of checkpoints and shards.
//!
//! Each is `lckf`, the number of its format as four bytes, one value in that format, and a CRC-32.
//! That sum also covers the file's name and its plan, so a file of another study does not pass.
//! Files of different formats may belong to one plan, as they do once an old checkpoint is resumed.

use std::fs;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use crc32fast::Hasher;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::build::Build;
use super::plan::Plan;
use super::{format_1, format_2, upgrade};
use crate::montecarlo::{SimulationState, SumIndex};
use crate::scenario::LoadedFile;
use crate::study::{PointResult, Task};

const MAGIC: &[u8; 4] = b"lckf";
pub const EXTENSION: &str = ".bin";
const BUFFER_BYTES: usize = 1 << 16;

/// A file of a checkpoint or a shard could not be loaded.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("{} is missing", .0.display())]
    Missing(PathBuf),
    #[error("cannot read {}: {}", .0.display(), .1)]
    Unreadable(PathBuf, io::Error),
    #[error("{} is damaged, or belongs to another study: its checksum is wrong", .0.display())]
    Damaged(PathBuf),
    #[error("{} is damaged: {}", .0.display(), .1)]
    DamagedPlan(PathBuf, serde_json::Error),
    #[error("{} has the format {}, which needs a newer lckf", .0.display(), .1)]
    NewerFormat(PathBuf, u32),
}

/// This says which of a plan's files is meant. Points count from 0.
#[derive(Clone, Copy, PartialEq)]
pub enum FileKind {
    Plan,
    /// This holds the state of a run, or that of an unfinished point of a sweep.
    State {
        point: Option<usize>,
    },
    Point(usize),
    /// This holds the files that parameters came from.
    Carried,
}

/// This is what one file holds.
#[derive(Clone, Copy)]
pub enum Content<'a> {
    /// This is the text of the plan.
    Plan(&'a str),
    State(Task<'a>, &'a SimulationState),
    Point(usize, &'a PointResult),
    Carried(&'a [LoadedFile]),
}

impl FileKind {
    pub fn stem(self) -> String {
        match self {
            Self::Plan => "plan".into(),
            Self::State { point: None } => "sums".into(),
            Self::State { point: Some(point) } => format!("unfinished_point_{}", point + 1),
            Self::Point(point) => format!("point_{}", point + 1),
            Self::Carried => "files".into(),
        }
    }
}

impl Content<'_> {
    pub fn kind(self) -> FileKind {
        match self {
            Self::Plan(_) => FileKind::Plan,
            Self::State(task, _) => FileKind::State { point: task.point },
            Self::Point(point, _) => FileKind::Point(point),
            Self::Carried(_) => FileKind::Carried,
        }
    }
}

/// These are the files of one plan in one folder, whose names start with one prefix.
#[derive(Clone)]
pub struct PlanFiles {
    pub folder: PathBuf,
    prefix: String,
    /// Every file's checksum but that of the plan itself starts from this.
    plan_checksum: u32,
    /// Files that were opened may tell the build that wrote their plan.
    pub build: Option<Build>,
}

impl PlanFiles {
    pub fn new(folder: &Path, prefix: &str, plan_text: &str) -> Self {
        Self {
            folder: folder.into(),
            prefix: prefix.into(),
            plan_checksum: crc32fast::hash(format!("{prefix}{plan_text}").as_bytes()),
            build: None,
        }
    }

    /// Opens the files that are on disk, and reads their plan.
    pub fn open(folder: &Path, prefix: &str) -> Result<(Self, Plan), FileError> {
        let header = Self::stored_header(folder, prefix)?;
        let mut files = Self::new(folder, prefix, &header.plan);
        files.build = header.build;
        match Plan::from_text(&header.plan) {
            Ok(plan) => Ok((files, plan)),
            Err(error) => Err(FileError::DamagedPlan(files.path(FileKind::Plan), error)),
        }
    }

    pub fn stored_plan_text(folder: &Path, prefix: &str) -> Result<String, FileError> {
        Ok(Self::stored_header(folder, prefix)?.plan)
    }

    fn stored_header(folder: &Path, prefix: &str) -> Result<format_2::Header, FileError> {
        Self::new(folder, prefix, "").load(FileKind::Plan, upgrade::header)
    }

    pub fn file_name(&self, kind: FileKind) -> String {
        format!("{}{}{EXTENSION}", self.prefix, kind.stem())
    }

    pub fn path(&self, kind: FileKind) -> PathBuf {
        self.folder.join(self.file_name(kind))
    }

    pub fn load_state(&self, task: Task) -> Result<SimulationState, FileError> {
        let kind = FileKind::State { point: task.point };
        let index = SumIndex::new(task.experiment);
        let stored = self.load(kind, |old| upgrade::state(old, &index))?;
        Ok(stored.restored(&index))
    }

    pub fn load_point(&self, point: usize) -> Result<PointResult, FileError> {
        let stored = self.load(FileKind::Point(point), upgrade::point)?;
        Ok(stored.restored())
    }

    pub fn load_carried(&self) -> Result<Vec<LoadedFile>, FileError> {
        // Format 1 had no such file.
        let stored: Vec<format_2::CarriedFile> = self.load(FileKind::Carried, |()| Vec::new())?;
        let restored = |file: format_2::CarriedFile| LoadedFile::new(&file.path, file.bytes.into());
        Ok(stored.into_iter().map(restored).collect())
    }

    /// Writes a whole file, in the latest format.
    pub fn write(&self, out: &mut dyn Write, content: Content) -> io::Result<()> {
        let kind = content.kind();
        match content {
            Content::Plan(text) => self.write_value(out, kind, &format_2::Header::new(text)),
            Content::State(task, state) => {
                let index = SumIndex::new(task.experiment);
                self.write_value(out, kind, &format_2::State::new(state, &index))
            }
            Content::Point(_, result) => self.write_value(out, kind, &format_2::Point::new(result)),
            Content::Carried(files) => {
                let stored = |file: &LoadedFile| format_2::CarriedFile {
                    path: file.path.clone(),
                    bytes: file.bytes.to_vec(),
                };
                self.write_value(out, kind, &files.iter().map(stored).collect::<Vec<_>>())
            }
        }
    }

    pub(super) fn write_value(
        &self,
        out: &mut dyn Write,
        kind: FileKind,
        value: &impl Serialize,
    ) -> io::Result<()> {
        let mut summed = Summed {
            out,
            checksum: self.start_checksum(kind),
            error: None,
        };
        let mut buffered = BufWriter::with_capacity(BUFFER_BYTES, &mut summed);
        buffered.write_all(MAGIC)?;
        buffered.write_all(&format_2::NUMBER.to_le_bytes())?;
        rmp_serde::encode::write_named(&mut buffered, value).map_err(io::Error::other)?;
        buffered.flush()?;
        drop(buffered);
        summed.finish()
    }

    fn start_checksum(&self, kind: FileKind) -> Hasher {
        let mut checksum = match kind {
            FileKind::Plan => Hasher::new(),
            _ => Hasher::new_with_initial(self.plan_checksum),
        };
        checksum.update(kind.stem().as_bytes());
        checksum
    }

    /// Loads a file's value as format 2 has it. `upgrade` converts one of format 1.
    fn load<Old: DeserializeOwned, New: DeserializeOwned>(
        &self,
        kind: FileKind,
        upgrade: impl FnOnce(Old) -> New,
    ) -> Result<New, FileError> {
        let path = self.path(kind);
        let bytes = match fs::read(&path) {
            Ok(bytes) => bytes,
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Err(FileError::Missing(path));
            }
            Err(error) => return Err(FileError::Unreadable(path, error)),
        };
        let (format, value) = self.format_and_value(kind, &bytes)?;
        let decoded = match format {
            format_1::NUMBER => postcard::from_bytes(value).ok().map(upgrade),
            format_2::NUMBER => rmp_serde::from_slice(value).ok(),
            newer => return Err(FileError::NewerFormat(path, newer)),
        };
        decoded.ok_or(FileError::Damaged(path))
    }

    /// Finds the format and the value in the bytes of a file, which must be whole and its own.
    fn format_and_value<'a>(
        &self,
        kind: FileKind,
        bytes: &'a [u8],
    ) -> Result<(u32, &'a [u8]), FileError> {
        let damaged = || FileError::Damaged(self.path(kind));
        let (summed, stored_checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
        let mut checksum = self.start_checksum(kind);
        checksum.update(summed);
        if checksum.finalize() != u32::from_le_bytes(*stored_checksum) {
            return Err(damaged());
        }
        let after_magic = summed.strip_prefix(MAGIC).ok_or_else(damaged)?;
        let (format, value) = after_magic.split_first_chunk().ok_or_else(damaged)?;
        Ok((u32::from_le_bytes(*format), value))
    }
}

/// Tells whether a file is that of a checkpoint or a shard, by its name and its first bytes.
pub fn is_plan_file(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    path.to_string_lossy().ends_with(EXTENSION)
        && fs::File::open(path).is_ok_and(|mut file| file.read_exact(&mut start).is_ok())
        && start == *MAGIC
}

/// This sums the bytes on their way to a file.
struct Summed<'a> {
    out: &'a mut dyn Write,
    checksum: Hasher,
    /// The first error waits here until the end, since the encoder would hide its cause.
    error: Option<io::Error>,
}

impl Write for Summed<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.error.is_none() {
            self.checksum.update(bytes);
            self.error = self.out.write_all(bytes).err();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Summed<'_> {
    /// Appends the checksum.
    fn finish(self) -> io::Result<()> {
        match self.error {
            Some(error) => Err(error),
            None => self.out.write_all(&self.checksum.finalize().to_le_bytes()),
        }
    }
}
