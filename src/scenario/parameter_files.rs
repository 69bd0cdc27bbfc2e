//! The files that a scenario's parameters come from. Each is read once, and kept as it was then.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use sha2::{Digest, Sha256};

use crate::data::{Numbers, Selection, read_matrix};
use crate::diagnostic::{Diagnostic, Result, Span, listed};
use crate::limits;
use crate::text::printable;

/// Clones share what has been read, so all points of a sweep see the same bytes.
#[derive(Clone, Default)]
pub struct ParameterFiles {
    /// Paths are relative to this folder.
    folder: PathBuf,
    loaded: Arc<Mutex<Loaded>>,
}

/// This is all that has been read so far.
#[derive(Default)]
struct Loaded {
    files: BTreeMap<String, LoadedFile>,
    matrices: Vec<LoadedMatrix>,
    warnings: Vec<Diagnostic>,
}

/// This is the content of a file, under the path that the scenario gives.
#[derive(Clone)]
pub struct LoadedFile {
    pub path: String,
    pub bytes: Arc<[u8]>,
    /// This is in hexadecimal, as `sha256sum` prints it.
    pub sha256: String,
}

/// These are the numbers that one selection takes from a file.
struct LoadedMatrix {
    path: String,
    selection: Selection,
    numbers: Arc<Numbers>,
}

impl LoadedFile {
    pub fn new(path: &str, bytes: Arc<[u8]>) -> Self {
        let digest = Sha256::digest(&bytes);
        Self {
            path: path.into(),
            sha256: digest.iter().map(|byte| format!("{byte:02x}")).collect(),
            bytes,
        }
    }
}

impl ParameterFiles {
    /// Reads files relative to the scenario at that path.
    pub fn beside(scenario: &Path) -> Self {
        Self {
            folder: scenario.parent().unwrap_or(Path::new("")).into(),
            loaded: Arc::default(),
        }
    }

    /// Takes these contents in place of the files on disk.
    pub fn holding(files: Vec<LoadedFile>) -> Self {
        let holder = Self::default();
        for file in files {
            holder.lock().files.insert(file.path.clone(), file);
        }
        holder
    }

    fn lock(&self) -> MutexGuard<'_, Loaded> {
        self.loaded.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lists the files that have been read so far, in the order of their paths.
    pub fn loaded(&self) -> Vec<LoadedFile> {
        self.lock().files.values().cloned().collect()
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.lock().warnings.clone()
    }

    /// Returns the content of a file.
    pub fn file(&self, path: &str) -> Result<LoadedFile> {
        self.file_among(&mut self.lock(), path)
    }

    /// Returns a matrix of a file. Messages point to `span`.
    pub fn matrix(&self, path: &str, selection: &Selection, span: Span) -> Result<Arc<Numbers>> {
        let mut loaded = self.lock();
        for known in &loaded.matrices {
            if known.path == path && known.selection == *selection {
                return Ok(known.numbers.clone());
            }
        }
        let placed = |message: Diagnostic| message.also(span, "");
        let file = self.file_among(&mut loaded, path).map_err(placed)?;
        let mut warnings = Vec::new();
        let numbers = read_matrix(&self.name(path), &file.bytes, selection, &mut warnings);
        let numbers = Arc::new(numbers.map_err(placed)?);
        for warning in warnings {
            // Several parameters may take columns of one table.
            if loaded
                .warnings
                .iter()
                .all(|known| known.message != warning.message)
            {
                loaded.warnings.push(placed(warning));
            }
        }
        loaded.matrices.push(LoadedMatrix {
            path: path.into(),
            selection: selection.clone(),
            numbers: numbers.clone(),
        });
        Ok(numbers)
    }

    /// Names a file in a message.
    fn name(&self, path: &str) -> String {
        printable(&self.folder.join(path).to_string_lossy())
    }

    fn file_among(&self, loaded: &mut Loaded, path: &str) -> Result<LoadedFile> {
        if let Some(file) = loaded.files.get(path) {
            return Ok(file.clone());
        }
        let taken: usize = loaded.files.values().map(|file| file.bytes.len()).sum();
        let room = limits::PARAMETER_FILE_BYTES.saturating_sub(taken as u64);
        let on_disk = self.folder.join(path);
        let bytes = read_within(&on_disk, room).map_err(|error| {
            let help = if error.kind() == io::ErrorKind::FileTooLarge {
                "save only what the scenario needs".into()
            } else {
                describe_folder(&on_disk)
            };
            Diagnostic::new(format!("cannot read {}: {error}", self.name(path))).help(help)
        })?;
        let file = LoadedFile::new(path, bytes.into());
        loaded.files.insert(path.into(), file.clone());
        Ok(file)
    }
}

impl fmt::Debug for ParameterFiles {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "the files in {:?}", self.folder)
    }
}

/// Reads a plain file of at most so many bytes. A pipe or a device might never end.
fn read_within(path: &Path, most_bytes: u64) -> io::Result<Vec<u8>> {
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a plain file"));
    }
    if metadata.len() > most_bytes {
        let cause = format!(
            "the files of a scenario are past the limit of {} MiB together",
            limits::PARAMETER_FILE_BYTES >> 20
        );
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
    }
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    File::open(path)?.take(most_bytes).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Says what there is in the nearest folder of a path that exists.
fn describe_folder(path: &Path) -> String {
    const RULE: &str = "the path is relative to the scenario";
    let mut wanted = path;
    for folder in path.ancestors() {
        let is_current = folder.as_os_str().is_empty();
        let folder = if is_current { Path::new(".") } else { folder };
        let Ok(entries) = fs::read_dir(folder) else {
            wanted = folder;
            continue;
        };
        let mut names = Vec::new();
        for entry in entries.flatten() {
            names.push(printable(&entry.file_name().to_string_lossy()));
        }
        names.retain(|name| !name.starts_with('.'));
        names.sort();
        let place = if is_current {
            "this folder".into()
        } else {
            printable(&folder.to_string_lossy())
        };
        if names.is_empty() {
            return format!("{RULE}, and {place} is empty");
        }
        let wanted = wanted.file_name().unwrap_or_default().to_string_lossy();
        return format!("{RULE}; {place} has {}", listed(&names, &wanted));
    }
    RULE.into()
}
