//! The output folder of a command, with the messages for whatever goes wrong there.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use clap::Args;

use super::console::warn;
use super::stop::Stop;
use crate::output::publish::publish;
use crate::store::{Folder, Record};

/// These flags say where the results go.
#[derive(Args)]
pub struct OutputFlags {
    #[arg(long, value_name = "DIR")]
    #[arg(help = "The output folder [default: results/<file stem>]")]
    out: Option<PathBuf>,
    /// Write no figures and no report
    #[arg(long)]
    pub no_plots: bool,
}

impl OutputFlags {
    pub fn is_standard_output(&self) -> bool {
        self.out.as_deref() == Some(Path::new("-"))
    }

    /// Finds the output folder of the scenario at that path.
    pub fn path(&self, scenario: &Path) -> PathBuf {
        if let Some(out) = &self.out {
            return out.clone();
        }
        let results = Path::new("results");
        match scenario.file_stem() {
            Some(stem) if stem != "." && stem != ".." => results.join(stem),
            _ => results.join("scenario"),
        }
    }
}

/// A destination takes a command's files from any thread, and keeps them apart until it is
/// committed.
pub struct Destination {
    folder: Mutex<Folder>,
    pub path: PathBuf,
    /// Figures and a report are added to the files.
    pub draws: bool,
}

impl Destination {
    pub fn open(path: PathBuf, files: &[String], draws: bool) -> Result<Self, Stop> {
        Ok(Self {
            folder: Mutex::new(open_folder(&path, files)?),
            path,
            draws,
        })
    }

    /// Lends the folder to a function that writes some files.
    pub fn write<T>(&self, write: impl FnOnce(&mut Folder) -> io::Result<T>) -> Result<T, Stop> {
        let mut folder = self.folder.lock().unwrap_or_else(PoisonError::into_inner);
        write(&mut folder).map_err(|error| self.not_saved(error))
    }

    pub fn not_saved(&self, error: io::Error) -> Stop {
        not_saved(&self.path, error)
    }

    /// Moves the files into the folder, and returns its path.
    pub fn commit(self, record: Record) -> Result<PathBuf, Stop> {
        let folder = self.folder.into_inner();
        let folder = folder.unwrap_or_else(PoisonError::into_inner);
        match publish(folder, record, self.draws, &warn_of_foreign_file) {
            Ok(()) => Ok(self.path),
            Err(error) => Err(not_saved(&self.path, error)),
        }
    }
}

pub fn open_folder(path: &Path, files: &[String]) -> Result<Folder, Stop> {
    Folder::open(path, files).map_err(|error| {
        let cause = format!("cannot write to the folder {}: {error}", path.display());
        Stop::bad_input(cause, "choose another with `--out`")
    })
}

pub fn not_saved(path: &Path, error: io::Error) -> Stop {
    Stop::failed(
        format!("cannot write the results to {}: {error}", path.display()),
        "earlier results are unchanged; make room, or choose another folder with `--out`",
    )
}

pub fn warn_of_foreign_file(path: &Path) {
    let path = path.display();
    warn(format!("{path} is not lckf's own, and is left as it is"));
}

/// Ends what a command prints.
pub fn print_location(out: &mut dyn Write, path: &Path) -> io::Result<()> {
    writeln!(out, "\nThe results are in {}", path.display())
}
