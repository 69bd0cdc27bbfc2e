//! A matrix as CSV rows without a header, which read back as the very same numbers.

use std::io::{self, Write};

use crate::data::Numbers;

/// Prints a line for each row. If any entry is complex, all have the form `1+2j`.
pub fn print(out: &mut dyn Write, matrix: &Numbers) -> io::Result<()> {
    let is_real = matrix.iter().all(|entry| entry.im == 0.0);
    for row in matrix.row_iter() {
        let mut cells = Vec::new();
        for entry in row.iter() {
            let mut cell = digits(entry.re);
            if !is_real {
                let sign = if entry.im < 0.0 { '-' } else { '+' };
                cell += &format!("{sign}{}j", digits(entry.im.abs()));
            }
            cells.push(cell);
        }
        writeln!(out, "{}", cells.join(","))?;
    }
    Ok(())
}

fn digits(value: f64) -> String {
    // Adding zero removes the sign of a negative zero.
    let text = format!("{:?}", value + 0.0);
    text.trim_end_matches(".0").replace("inf", "Inf")
}
