//! The scenario file as text, however an editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::diagnostic::{Diagnostic, Result, Source};
use crate::limits;

pub fn read(path: &Path) -> Result<Source> {
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes)).map_err(|error| {
        Diagnostic::new(format!("cannot read {name}: {error}"))
            .help("give the path of a scenario file; `lckf new NAME` writes one")
    })?;
    if bytes.len() as u64 > limits::FILE_BYTES {
        return Err(Diagnostic::new(format!("{name} is larger than the limit of {} MiB", limits::FILE_BYTES >> 20))
            .help("write large matrices as formulas"));
    }
    let text = decode(&bytes)
        .ok_or_else(|| Diagnostic::new(format!("{name} is not a text file")).help("save the scenario as UTF-8 text"))?;
    Ok(Source { name, text: text.replace("\r\n", "\n").replace('\r', "\n") })
}

/// Text that is not Unicode is read as Windows-1252, which can only affect titles, names and comments.
fn decode(bytes: &[u8]) -> Option<String> {
    let zeros_from = |start: usize| bytes.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count();
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match (zeros_from(0), zeros_from(1)) {
        (_, odd) if odd > bytes.len() / 4 => (UTF_16LE, 0),
        (even, _) if even > bytes.len() / 4 => (UTF_16BE, 0),
        _ if std::str::from_utf8(bytes).is_ok() => (UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])?;
    (!text.contains('\0')).then(|| text.trim_start_matches('\u{feff}').to_owned())
}
