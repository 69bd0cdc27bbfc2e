//! A scenario that a command has written, with copies of the files that it reads.

use std::io::{self, Write};

use crate::scenario::{Copies, LoadedFile, ParameterFiles};
use crate::store::Folder;

/// Lists the scenario of that name, and the copies of the `loaded` files.
pub fn files(name: &str, loaded: &ParameterFiles) -> Vec<String> {
    let copies = Copies::of(loaded).files.into_iter().map(|copy| copy.path);
    copies.chain([name.into()]).collect()
}

pub fn write(folder: &mut Folder, name: &str, text: &str, copies: &[LoadedFile]) -> io::Result<()> {
    for copy in copies {
        folder.file(&copy.path)?.write_all(&copy.bytes)?;
    }
    folder.file(name)?.write_all(text.as_bytes())
}
