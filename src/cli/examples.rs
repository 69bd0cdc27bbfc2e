//! `lckf examples` and `lckf new`: the built-in scenarios.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::stop::Stop;
use crate::diagnostic::Diagnostic;
use crate::scenario::keys::top;
use crate::text::{shell_word, write_table};

/// Each scenario of `configs/` has its name and its text here.
pub const EXAMPLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));
/// The tables that those scenarios read have their file names and their texts here.
pub const TABLES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/tables.rs"));

/// These are the flags of `lckf new`.
#[derive(Args)]
pub struct NewFlags {
    /// The file to write; `.toml` is added if it is missing
    name: PathBuf,
    /// The built-in scenario to start from; `lckf examples` lists them
    #[arg(long, value_name = "EXAMPLE", default_value = "starter")]
    from: String,
}

/// Prints the name and the title of each built-in scenario.
pub fn list(out: &mut Vec<u8>) -> Result<(), Stop> {
    let mut rows = Vec::new();
    for &(name, text) in EXAMPLES {
        rows.push(vec![name.to_owned(), title(text).unwrap_or_default()]);
    }
    write_table(out, &rows, 0..0)?;
    writeln!(out, "\nWrite one out with: lckf new NAME --from EXAMPLE")?;
    Ok(())
}

fn title(scenario: &str) -> Option<String> {
    let table: toml::Table = scenario.parse().ok()?;
    Some(table.get(top::TITLE.name)?.as_str()?.to_owned())
}

/// Writes a built-in scenario to a file that does not exist yet, and its tables beside it.
pub fn write_new(flags: &NewFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let wanted = flags.from.trim_end_matches(".toml");
    let Some((_, text)) = EXAMPLES.iter().find(|(name, _)| *name == wanted) else {
        let names = EXAMPLES.iter().map(|(name, _)| *name);
        return Err(Diagnostic::unknown("example", wanted, names).into());
    };
    let mut path = flags.name.clone();
    if path.extension().is_none_or(|extension| extension != "toml") {
        path.as_mut_os_string().push(".toml");
    }
    let mut files = vec![(path.clone(), *text)];
    for &(name, table) in TABLES {
        let beside = path.with_file_name(name);
        // Several scenarios in one folder share a table that nobody has edited.
        let is_there = || fs::read(&beside).is_ok_and(|bytes| bytes == table.as_bytes());
        if text.contains(&format!("\"{name}\"")) && !is_there() {
            files.push((beside, table));
        }
    }
    write_all_or_none(&files)?;
    let written: Vec<_> = files
        .iter()
        .map(|(path, _)| path.to_string_lossy())
        .collect();
    let file = shell_word(&path.to_string_lossy());
    let command = if text.contains("\n[[data]]") {
        format!("filter {file} --data PATH")
    } else {
        format!("run {file}")
    };
    writeln!(
        out,
        "Wrote {}. Run it with: lckf {command}",
        written.join(", ")
    )?;
    Ok(())
}

/// Writes each text to its path. The first is the scenario, whose name the user chose.
fn write_all_or_none(files: &[(PathBuf, &str)]) -> Result<(), Diagnostic> {
    for (index, (path, text)) in files.iter().enumerate() {
        let Err(error) = write_without_replacing(path, text) else {
            continue;
        };
        for (earlier, _) in &files[..index] {
            let _ = fs::remove_file(earlier);
        }
        let cause = if path.exists() {
            "it already exists".into()
        } else {
            error.to_string()
        };
        let help = if index == 0 {
            "choose another name, in a folder that exists"
        } else {
            "the example needs its own table of that name; write it to another folder"
        };
        return Err(
            Diagnostic::new(format!("cannot write {}: {cause}", path.display())).help(help),
        );
    }
    Ok(())
}

fn write_without_replacing(path: &Path, text: &str) -> io::Result<()> {
    let written = File::create_new(path)?.write_all(text.as_bytes());
    if written.is_err() {
        let _ = fs::remove_file(path);
    }
    written
}
