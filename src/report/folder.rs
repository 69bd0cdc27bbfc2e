//! An output folder. Files are written beside their places and moved in together at the end, so
//! that earlier results stay whole until then.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::manifest::{self, Record};

/// What to remove if the work is given up. Held while files move, so that Ctrl-C waits for that.
static UNFINISHED: Mutex<Option<Unfinished>> = Mutex::new(None);

struct Unfinished {
    staging: Option<PathBuf>,
    /// The folders that did not exist before, the deepest first.
    created: Vec<PathBuf>,
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        // Clearing up is a courtesy, and a created folder that holds anything stays.
        let _ = self.staging.as_ref().map(fs::remove_dir_all);
        self.created.iter().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

fn unfinished() -> std::sync::MutexGuard<'static, Option<Unfinished>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn abandon_and_exit(status: i32) -> ! {
    let mut unfinished = unfinished();
    unfinished.take();
    std::process::exit(status)
}

pub struct Folder {
    path: PathBuf,
    staging: PathBuf,
    files: Vec<String>,
}

impl Folder {
    /// Finds out now whether the files with these names can be written later.
    pub fn open(path: &Path, names: &[String]) -> io::Result<Self> {
        let is_new = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
        let mut guard = unfinished();
        let mut work =
            Unfinished { staging: None, created: path.ancestors().take_while(is_new).map(Path::to_owned).collect() };
        fs::create_dir_all(path)?;
        require_own(path, names, &manifest::read(path)?)?;
        let staging = tempfile::Builder::new().prefix(".lckf-").tempdir_in(path)?.keep();
        work.staging = Some(staging.clone());
        *guard = Some(work);
        Ok(Self { path: path.to_owned(), staging, files: Vec::new() })
    }

    pub fn table(&mut self, name: &str) -> io::Result<csv::Writer<File>> {
        self.file(name).map(csv::Writer::from_writer)
    }

    pub fn file(&mut self, name: &str) -> io::Result<File> {
        let _not_while_clearing = unfinished();
        self.files.push(name.to_owned());
        File::create(self.staging.join(name))
    }

    /// Replaces each earlier record that shares a file with this one. If a move fails, those before it are undone.
    pub fn commit(mut self, mut record: Record) -> io::Result<()> {
        // Some file systems cannot lock, and there two commands must simply not end at once.
        let _one_process = File::open(&self.path).inspect(|folder| drop(folder.lock()));
        self.files.sort();
        let records = manifest::read(&self.path)?;
        require_own(&self.path, &self.files, &records)?;
        let (replaced, kept): (Vec<Record>, Vec<Record>) =
            records.into_iter().partition(|old| old.files.iter().any(|name| self.files.binary_search(name).is_ok()));
        record.files = self.files.clone();
        manifest::write(&mut File::create(self.staging.join(manifest::NAME))?, record, kept)?;
        self.files.push(manifest::NAME.into());
        self.files
            .iter()
            .try_for_each(|name| File::options().append(true).open(self.staging.join(name))?.sync_all())?;

        let _not_while_clearing = unfinished();
        let set_aside = self.staging.join("replaced");
        fs::create_dir(&set_aside)?;
        let is_here = |name: &&String| {
            Path::new(name).file_name().is_some_and(|last| last == name.as_str()) && self.path.join(name).is_file()
        };
        let mut old: Vec<&String> =
            replaced.iter().flat_map(|old| &old.files).chain(&self.files).filter(is_here).collect();
        old.sort();
        old.dedup();
        let out = old.into_iter().map(|name| (self.path.join(name), set_aside.join(name)));
        let moves: Vec<(PathBuf, PathBuf)> =
            out.chain(self.files.iter().map(|name| (self.staging.join(name), self.path.join(name)))).collect();
        for (done, (from, to)) in moves.iter().enumerate() {
            if let Err(error) = fs::rename(from, to) {
                moves[..done].iter().rev().for_each(|(from, to)| drop(fs::rename(to, from)));
                return Err(error);
            }
        }
        Ok(())
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        unfinished().take();
    }
}

fn require_own(folder: &Path, names: &[String], records: &[Record]) -> io::Result<()> {
    let listed: std::collections::HashSet<&String> = records.iter().flat_map(|record| &record.files).collect();
    let is_own = |name: &String| listed.contains(name) && folder.join(name).is_file();
    match names.iter().find(|name| folder.join(name).symlink_metadata().is_ok() && !is_own(name)) {
        Some(name) => {
            Err(io::Error::other(format!("it holds `{name}`, which lckf did not write and would have to replace")))
        }
        None => Ok(()),
    }
}
