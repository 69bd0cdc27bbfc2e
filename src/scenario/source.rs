//! The scenario file as text, however an editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{UTF_8, WINDOWS_1252};

use super::document::parse_toml;
use crate::data::unicode_of;
use crate::diagnostic::{Diagnostic, Result, Source, Span};
use crate::limits;

/// Reads a scenario file. A warning comes with it when the encoding had to be guessed.
pub fn read(path: &Path) -> Result<(Source, Option<Diagnostic>)> {
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes));
    if let Err(error) = read {
        return Err(Diagnostic::new(format!("cannot read {name}: {error}"))
            .help("give the path of a scenario file; `lckf new NAME` writes one"));
    }
    if bytes.len() as u64 > limits::FILE_BYTES {
        return Err(Diagnostic::new(format!(
            "{name} is larger than the limit of {} MiB",
            limits::FILE_BYTES >> 20
        ))
        .help("write large matrices as formulas"));
    }

    let (mut encoding, mark_length) = unicode_of(&bytes);
    if encoding == UTF_8 && mark_length == 0 && std::str::from_utf8(&bytes).is_err() {
        encoding = WINDOWS_1252;
    }
    let decoded =
        encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_length..]);
    let Some(text) = decoded.filter(|text| !text.contains('\0')) else {
        return Err(Diagnostic::new(format!("{name} is not a text file"))
            .help("save the scenario as UTF-8 text"));
    };
    let mut text = text
        .trim_start_matches('\u{feff}')
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    // Text that was pasted from a page may have no-break spaces where TOML needs plain ones.
    if text.contains('\u{a0}') && parse_toml(&text).is_err() {
        text = text.replace('\u{a0}', " ");
    }

    let mut warning = None;
    if encoding == WINDOWS_1252
        && let Some(at) = text.find(|c: char| !c.is_ascii())
    {
        let message = "the file is not Unicode, and was read as Windows-1252";
        warning = Some(
            Diagnostic::at(Span::new(0, at..at), message)
                .help("if titles or names look wrong, save it as UTF-8"),
        );
    }
    Ok((Source { name, text }, warning))
}
