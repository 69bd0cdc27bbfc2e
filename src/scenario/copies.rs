//! Makes a scenario read copies of its files, so that it can be written to another folder with them.

use std::path::Path;

use super::document::{Entry, Table, parse_toml};
use super::keys::{file, top};
use super::parameter_files::{LoadedFile, ParameterFiles};

/// A copy keeps so many characters of its file's name, from the end.
const KEPT_CHARACTERS: usize = 64;

/// These are the files that a scenario has loaded, each with a plain name for its copy.
pub struct Copies {
    /// The path of each is that of the copy.
    pub files: Vec<LoadedFile>,
    original_paths: Vec<String>,
}

impl Copies {
    /// Names the copies `file_1_F.npy` and so on, since files of two folders may have one name.
    pub fn of(files: &ParameterFiles) -> Self {
        let mut files = files.loaded();
        let mut original_paths = Vec::new();
        for (index, file) in files.iter_mut().enumerate() {
            let name = Path::new(&file.path).file_name().unwrap_or_default();
            let is_odd = |c: char| !c.is_ascii_alphanumeric() && !"._-".contains(c);
            let name = name.to_string_lossy().replace(is_odd, "_");
            let kept = &name[name.len().saturating_sub(KEPT_CHARACTERS)..];
            let copy = format!("file_{}_{kept}", index + 1);
            original_paths.push(std::mem::replace(&mut file.path, copy));
        }
        Self {
            files,
            original_paths,
        }
    }

    /// Rewrites the paths in a scenario, and nothing else.
    pub fn in_scenario(&self, text: &str) -> String {
        self.rewritten(text, all_parameters)
    }

    /// Rewrites the path in the text of a `--set`, if it has one.
    pub fn in_setting(&self, text: &str) -> String {
        self.rewritten(text, |root| root.entries().collect())
    }

    fn rewritten(&self, text: &str, parameters: fn(Table) -> Vec<Entry>) -> String {
        let Ok(document) = parse_toml(text) else {
            return text.into();
        };
        let mut paths = Vec::new();
        for parameter in parameters(Table::root(document.get_ref(), text)) {
            if let Ok(table) = parameter.table() {
                paths.extend(table.get(file::FILE));
            }
        }
        // Working from the end leaves the earlier places where they are.
        paths.sort_by_key(|path| path.span().start);
        let mut text = text.to_owned();
        for path in paths.into_iter().rev() {
            let is_same = |original: &String| path.text().is_ok_and(|path| path == original);
            if let Some(index) = self.original_paths.iter().position(is_same) {
                let copy = format!("\"{}\"", self.files[index].path);
                text.replace_range(path.span().start..path.span().end, &copy);
            }
        }
        text
    }
}

/// Lists the entries of every `params` in a table and under it.
fn all_parameters(table: Table) -> Vec<Entry> {
    let mut parameters = Vec::new();
    for entry in table.entries() {
        for inner in entry.items().into_iter().flat_map(Entry::table) {
            if entry.key == top::PARAMS.name {
                parameters.extend(inner.entries());
            } else {
                parameters.extend(all_parameters(inner));
            }
        }
    }
    parameters
}
