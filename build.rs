//! Embeds the scenarios and the tables of `configs/`, so that `lckf new` works outside the checkout.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=configs");
    let folder = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("configs");
    let mut paths = fs::read_dir(folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<Vec<_>>>()?;
    paths.sort();
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(
        out.join("examples.rs"),
        list(&paths, "toml", Path::file_stem),
    )?;
    fs::write(out.join("tables.rs"), list(&paths, "csv", Path::file_name))?;
    Ok(())
}

/// Writes a slice with the name and the text of each file that has this extension.
fn list(paths: &[PathBuf], extension: &str, name: fn(&Path) -> Option<&OsStr>) -> String {
    let mut entries = Vec::new();
    for path in paths {
        if path.extension().is_some_and(|own| own == extension) {
            let name = name(path).unwrap_or_default();
            entries.push(format!("({name:?}, include_str!({path:?}))"));
        }
    }
    format!("&[{}]", entries.join(",\n"))
}
