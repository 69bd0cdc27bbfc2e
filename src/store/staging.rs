//! The hidden folder in which a command writes its files, and what becomes of it after a kill.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::journal::CommitJournal;
use super::owner::Owner;

/// The name of a staging folder starts with this.
const PREFIX: &str = ".lckf-";
/// A staging folder has this file, which names its owner and is locked while that lives.
const IN_USE: &str = "in-use";
const ATTEMPTS: usize = 3;
/// No command is taken to run for longer than this.
const LONGEST_COMMAND: Duration = Duration::from_secs(30 * 24 * 3600);
/// A live process moves its files into place within this time.
const LONGEST_COMMIT: Duration = Duration::from_secs(2);

/// Dropping a staging folder removes it.
pub struct Staging {
    pub path: PathBuf,
    in_use: Option<File>,
}

impl Staging {
    pub fn create_in(folder: &Path) -> io::Result<Self> {
        // Without locks, another process may clear it away in the moment that it is empty.
        for _ in 1..ATTEMPTS {
            match Self::attempt(folder) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                created => return created,
            }
        }
        Self::attempt(folder)
    }

    fn attempt(folder: &Path) -> io::Result<Self> {
        let path = tempfile::Builder::new().prefix(PREFIX).tempdir_in(folder)?;
        let mut staging = Self {
            path: path.keep(),
            in_use: None,
        };
        let in_use = staging
            .in_use
            .insert(File::create(staging.path.join(IN_USE))?);
        // Some file systems cannot lock.
        let _ = in_use.lock();
        in_use.write_all(&serde_json::to_vec(&Owner::this_process())?)?;
        in_use.sync_data()?;
        Ok(staging)
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        // NFS only renames a file that is removed while open, and its folder would then stay.
        self.in_use = None;
        let _ = fs::remove_dir_all(&self.path);
    }
}

/// Finishes or clears the staging folders that killed processes left.
pub fn recover(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if !entry.file_name().to_string_lossy().starts_with(PREFIX) || !entry.file_type()?.is_dir()
        {
            continue;
        }
        let staging = entry.path();
        if is_abandoned(&staging) {
            CommitJournal::finish(folder, &staging)?;
            let _ = fs::remove_dir_all(staging);
        } else {
            // This removes only an empty one, whose process was killed before it had any file.
            let _ = fs::remove_dir(staging);
        }
    }
    Ok(())
}

fn is_abandoned(staging: &Path) -> bool {
    let path = staging.join(IN_USE);
    let in_use = File::options().write(true).open(&path);
    if !in_use.is_ok_and(|in_use| in_use.try_lock().is_ok()) {
        return false;
    }
    let Ok(owner) = serde_json::from_slice::<Owner>(&fs::read(&path).unwrap_or_default()) else {
        return true;
    };
    if owner.is_on_this_host() {
        return !owner.is_running_here();
    }
    if CommitJournal::is_under_way(staging) {
        std::thread::sleep(LONGEST_COMMIT);
        return CommitJournal::is_under_way(staging);
    }
    let created = fs::metadata(&path).and_then(|metadata| metadata.modified());
    created.is_ok_and(|created| created.elapsed().is_ok_and(|age| age > LONGEST_COMMAND))
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;

    #[cfg(target_os = "linux")]
    #[test]
    fn a_live_owner_keeps_its_folder_where_its_lock_does_not_show() {
        let folder = tempfile::tempdir().unwrap();
        let mut staging = Staging::create_in(folder.path()).unwrap();
        staging.in_use = None;
        recover(folder.path()).unwrap();
        assert!(staging.path.exists());
    }

    #[test]
    fn the_folder_of_another_host_is_cleared_only_when_it_is_old() {
        let folder = tempfile::tempdir().unwrap();
        let staging = folder.path().join(".lckf-other");
        fs::create_dir(&staging).unwrap();
        let mut in_use = File::create(staging.join(IN_USE)).unwrap();
        write!(in_use, r#"{{"host":"another host","process":7}}"#).unwrap();
        recover(folder.path()).unwrap();
        assert!(staging.exists());

        let long_ago = SystemTime::now() - 2 * LONGEST_COMMAND;
        in_use.set_modified(long_ago).unwrap();
        recover(folder.path()).unwrap();
        assert!(!staging.exists());
    }
}
