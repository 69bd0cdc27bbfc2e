//! Moves finished files into an output folder, all or none.
//!
//! The list of moves is written down first, so that the next command can finish them if this
//! process is killed.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

const JOURNAL: &str = "moves.json";
/// The files that leave go to this folder within the staging folder.
const SET_ASIDE: &str = "replaced";
const FORMAT: u32 = 1;

/// A journal lists the files that leave a folder, and then those that enter it, each in order.
#[derive(Serialize, Deserialize)]
pub struct CommitJournal {
    format: u32,
    old: Vec<String>,
    new: Vec<String>,
}

/// A move renames one file.
struct Move {
    from: PathBuf,
    to: PathBuf,
}

/// Tells whether a name that was read from a file stays within its folder.
pub fn is_plain_name(name: &str) -> bool {
    Path::new(name).file_name().is_some_and(|last| last == name)
}

impl CommitJournal {
    pub fn new(old: Vec<String>, new: Vec<String>) -> Self {
        Self {
            format: FORMAT,
            old,
            new,
        }
    }

    fn moves(&self, folder: &Path, staging: &Path) -> Vec<Move> {
        let mut moves = Vec::new();
        for name in self.old.iter().filter(|name| is_plain_name(name)) {
            moves.push(Move {
                from: folder.join(name),
                to: staging.join(SET_ASIDE).join(name),
            });
        }
        for name in self.new.iter().filter(|name| is_plain_name(name)) {
            moves.push(Move {
                from: staging.join(name),
                to: folder.join(name),
            });
        }
        moves
    }

    fn write_down(&self, staging: &Path) -> io::Result<()> {
        fs::create_dir(staging.join(SET_ASIDE))?;
        let mut file = File::create(staging.join(JOURNAL))?;
        file.write_all(&serde_json::to_vec(self)?)?;
        file.sync_all()
    }

    /// Makes all the moves. If one fails, those before it are undone.
    pub fn commit(&self, folder: &Path, staging: &Path) -> io::Result<()> {
        self.write_down(staging)?;
        let moves = self.moves(folder, staging);
        for (done, next) in moves.iter().enumerate() {
            // Where locks do not hold, another command may just have moved an old file out.
            let is_leaving = next.to.starts_with(staging);
            if let Err(error) = fs::rename(&next.from, &next.to)
                && !(is_leaving && error.kind() == io::ErrorKind::NotFound)
            {
                for made in moves[..done].iter().rev() {
                    let _ = fs::rename(&made.to, &made.from);
                }
                fs::remove_file(staging.join(JOURNAL))?;
                return Err(error);
            }
        }
        fs::remove_file(staging.join(JOURNAL))
    }

    pub fn is_under_way(staging: &Path) -> bool {
        staging.join(JOURNAL).exists()
    }

    /// Finishes the moves that a killed process began. Without a whole journal it began none.
    pub fn finish(folder: &Path, staging: &Path) -> io::Result<()> {
        let bytes = fs::read(staging.join(JOURNAL)).unwrap_or_default();
        let journal = match serde_json::from_slice::<Self>(&bytes) {
            Ok(journal) if journal.format == FORMAT => journal,
            _ => return Ok(()),
        };
        for Move { from, to } in journal.moves(folder, staging) {
            if from.exists() && !to.exists() {
                fs::rename(from, to)?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Prepares a commit in which `a` is replaced, `b` is removed and `c` is added.
    fn prepare(folder: &Path, staging: &Path) -> CommitJournal {
        fs::create_dir(staging).unwrap();
        for name in ["a", "b"] {
            fs::write(folder.join(name), "old").unwrap();
        }
        for name in ["a", "c"] {
            fs::write(staging.join(name), "new").unwrap();
        }
        CommitJournal::new(vec!["a".into(), "b".into()], vec!["a".into(), "c".into()])
    }

    fn contents(folder: &Path) -> [String; 3] {
        ["a", "b", "c"].map(|name| fs::read_to_string(folder.join(name)).unwrap_or_default())
    }

    #[test]
    fn moves_that_stop_anywhere_are_finished() {
        for done in 0..=4 {
            let folder = tempfile::tempdir().unwrap();
            let staging = folder.path().join("staging");
            let journal = prepare(folder.path(), &staging);
            journal.write_down(&staging).unwrap();
            for made in &journal.moves(folder.path(), &staging)[..done] {
                fs::rename(&made.from, &made.to).unwrap();
            }
            CommitJournal::finish(folder.path(), &staging).unwrap();
            assert_eq!(contents(folder.path()), ["new", "", "new"]);
        }
    }

    #[test]
    fn a_failed_move_undoes_the_others() {
        let folder = tempfile::tempdir().unwrap();
        let staging = folder.path().join("staging");
        let journal = prepare(folder.path(), &staging);
        fs::remove_file(staging.join("c")).unwrap();
        assert!(journal.commit(folder.path(), &staging).is_err());
        assert_eq!(contents(folder.path()), ["old", "old", ""]);
    }
}
