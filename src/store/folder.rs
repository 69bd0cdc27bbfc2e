//! An output folder. Files are written beside their places and moved in together at the end, so
//! that earlier results stay whole until then.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::files::is_plan_file;
use super::journal::{CommitJournal, is_plain_name};
use super::manifest::{self, Record};
use super::staging::{Staging, recover};

/// This is locked while files move, so that Ctrl-C waits for that to end.
static UNFINISHED: Mutex<Option<Unfinished>> = Mutex::new(None);

/// Dropping this removes what an output folder has put on disk and not committed.
struct Unfinished {
    staging: Option<Staging>,
    /// These folders did not exist before. The deepest comes first.
    created: Vec<PathBuf>,
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        // Clearing up is a courtesy, and a created folder that holds anything stays.
        self.staging = None;
        for folder in &self.created {
            let _ = fs::remove_dir(folder);
        }
    }
}

fn unfinished() -> MutexGuard<'static, Option<Unfinished>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Ends the process at once, and leaves no half-written files.
pub fn abandon_and_exit(status: i32) -> ! {
    let mut unfinished = unfinished();
    *unfinished = None;
    std::process::exit(status)
}

/// A folder collects one command's files, until they are committed or it is dropped. A process has
/// one open at a time.
pub struct Folder {
    path: PathBuf,
    staging: PathBuf,
    /// These files have been written to the staging folder.
    written: BTreeSet<String>,
    /// The folder's records list these files as lckf's own.
    listed: BTreeSet<String>,
    /// The folder is locked from the reading of its records on.
    lock: Option<File>,
}

impl Folder {
    /// Opens a folder, and finds out now whether files with these names can be written later.
    pub fn open(path: &Path, names: &[String]) -> io::Result<Self> {
        let is_new = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
        let mut registered = unfinished();
        let mut work = Unfinished {
            staging: None,
            created: path
                .ancestors()
                .take_while(is_new)
                .map(Path::to_owned)
                .collect(),
        };
        fs::create_dir_all(path)?;
        let _one_process = lock(path);
        recover(path)?;
        let listed = manifest::listed(&manifest::read(path)?);
        require_replaceable(path, names, &listed)?;

        let staging = work.staging.insert(Staging::create_in(path)?).path.clone();
        *registered = Some(work);
        Ok(Self {
            path: path.to_owned(),
            staging,
            written: BTreeSet::new(),
            listed,
            lock: None,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns the folder in which the files written so far can be read.
    pub fn staging(&self) -> &Path {
        &self.staging
    }

    /// Lists the files written so far.
    pub fn files(&self) -> Vec<String> {
        self.written.iter().cloned().collect()
    }

    /// Creates a file, which enters the folder when that is committed.
    pub fn file(&mut self, name: &str) -> io::Result<File> {
        let _not_while_clearing = unfinished();
        self.written.insert(name.to_owned());
        File::create(self.staging.join(name))
    }

    /// Tells whether a file of that name would replace nothing but lckf's own.
    pub fn admits(&self, name: &str) -> bool {
        is_replaceable(&self.path, name, &self.listed)
    }

    /// Reads the folder's records, which from now on no other process changes.
    pub fn records(&mut self) -> io::Result<Vec<Record>> {
        self.lock = lock(&self.path);
        recover(&self.path)?;
        let records = manifest::read(&self.path)?;
        self.listed = manifest::listed(&records);
        Ok(records)
    }

    /// Moves the written files in, and removes those of [`Folder::records`] that these `records` no
    /// longer list.
    pub fn commit(self, records: Vec<Record>) -> io::Result<()> {
        let mut entering = self.files();
        require_replaceable(&self.path, &entering, &self.listed)?;
        let kept = manifest::listed(&records);
        let mut manifest = File::create(self.staging.join(manifest::NAME))?;
        manifest::write(&mut manifest, records)?;
        drop(manifest);

        // The manifest leaves first and enters last, so that it never describes a mixture.
        entering.push(manifest::NAME.into());
        for name in &entering {
            let file = File::options().append(true).open(self.staging.join(name))?;
            file.sync_all()?;
        }
        let mut leaving = vec![manifest::NAME.to_owned()];
        for name in &self.listed {
            if name != manifest::NAME && (!kept.contains(name) || self.written.contains(name)) {
                leaving.push(name.clone());
            }
        }
        leaving.retain(|name| is_plain_name(name) && self.path.join(name).is_file());

        let _not_while_clearing = unfinished();
        CommitJournal::new(leaving, entering).commit(&self.path, &self.staging)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        *unfinished() = None;
    }
}

/// Reads the records of a folder that is only to be read, and may not be writable.
pub fn records_in(folder: &Path) -> io::Result<Vec<Record>> {
    let _one_process = lock(folder);
    let _ = recover(folder);
    manifest::read(folder)
}

/// Waits for a folder's lock. Some file systems have none, and there two commands must simply not
/// end at once.
fn lock(folder: &Path) -> Option<File> {
    let file = File::open(folder).ok()?;
    file.lock().ok()?;
    Some(file)
}

fn is_replaceable(folder: &Path, name: &str, listed: &BTreeSet<String>) -> bool {
    let path = folder.join(name);
    // Shards that end at once without locks can drop each other from the records.
    path.symlink_metadata().is_err()
        || path.is_file() && (listed.contains(name) || is_plan_file(&path))
}

fn require_replaceable(
    folder: &Path,
    names: &[String],
    listed: &BTreeSet<String>,
) -> io::Result<()> {
    for name in names {
        if !is_replaceable(folder, name, listed) {
            return Err(io::Error::other(format!(
                "it holds `{name}`, which lckf did not write and would have to replace"
            )));
        }
    }
    Ok(())
}
