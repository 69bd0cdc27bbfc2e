//! Prints how often the triggered constraints were on, and what the gates rejected.

use std::io::{self, Write};

use super::table::print_table;
use crate::output::tables::Cell;
use crate::output::tables::switches::{self, Row};

const MOST_ROWS: usize = 24;

/// Prints the first rows after an empty line, without the columns that none of them has.
pub fn print(out: &mut dyn Write, rows: &[Row]) -> io::Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    let shown = &rows[..rows.len().min(MOST_ROWS)];
    let mut columns = vec![
        switches::FILTER,
        switches::SWITCH,
        switches::SHARE,
        switches::DETECTION_RATE.headed("detection"),
        switches::FALSE_ALARM_RATE.headed("false alarm"),
        switches::LOCKED_OUT_RUNS.headed("runs locked out"),
    ];
    columns.retain(|column| {
        let is_empty = |row| matches!((column.value)(row), Cell::Number(None) | Cell::Count(None));
        !shown.iter().all(is_empty)
    });
    writeln!(out)?;
    print_table(out, &columns, shown, 2..columns.len())?;
    if rows.len() > shown.len() {
        writeln!(
            out,
            "{} has {} more.",
            switches::FILE,
            rows.len() - shown.len()
        )?;
    }
    Ok(())
}
