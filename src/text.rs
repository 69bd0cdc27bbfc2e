//! Text and numbers for spreadsheets, file names, commands and the terminal.
//!
//! A user's text stays text in all of them.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

/// Makes a CSV cell. An apostrophe goes in front of text that a spreadsheet would run.
pub fn cell(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\'', '\t', '\r']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

/// Writes the shortest digits that read back as the same number, or nothing if it is not finite.
pub fn number(value: impl Into<Option<f64>>) -> String {
    value
        .into()
        .filter(|value| value.is_finite())
        .map_or(String::new(), |value| format!("{value:?}"))
}

/// Escapes a name, so that it can be part of a file name.
pub fn file_part(name: &str) -> String {
    name.bytes()
        .map(|byte| {
            if byte.is_ascii_alphanumeric() || b"_-".contains(&byte) {
                char::from(byte).to_string()
            } else {
                format!("%{byte:02X}")
            }
        })
        .collect()
}

/// Quotes text as one word of a POSIX shell command.
pub fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty()
        && word
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "_-./=:,+".contains(c));
    if is_plain {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', "'\\''"))
    }
}

/// Writes four significant digits, for people.
pub fn rounded(value: Option<f64>) -> String {
    match value {
        None => "-".into(),
        Some(0.0) => "0".into(),
        Some(value) if (1e-3..1e6).contains(&value.abs()) => {
            // Rounding may carry into the next decade, as from 0.99999 to 1.000.
            let size: f64 = format!("{:.3e}", value.abs())
                .parse()
                .expect("it is a number");
            let decimals = (3.0 - size.log10().floor()).max(0.0) as usize;
            format!("{value:.decimals$}")
        }
        Some(value) => format!("{value:.3e}"),
    }
}

/// Removes the characters that would steer a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Writes aligned columns, of which the `numeric` ones are set to the right.
pub fn write_table(
    out: &mut dyn Write,
    rows: &[Vec<String>],
    numeric: std::ops::Range<usize>,
) -> io::Result<()> {
    let widths: Vec<usize> = (0..rows[0].len())
        .map(|j| rows.iter().map(|row| row[j].width()).max().unwrap_or(0))
        .collect();
    for row in rows {
        let cells = row
            .iter()
            .zip(&widths)
            .enumerate()
            .map(|(j, (cell, width))| {
                let padding = " ".repeat(width - cell.width());
                if numeric.contains(&j) {
                    padding + cell
                } else {
                    cell.clone() + &padding
                }
            });
        writeln!(out, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    Ok(())
}
