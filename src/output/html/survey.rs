//! A first pass over a saved table, which a spreadsheet may have sorted and a copy cut short.

use std::collections::HashMap;
use std::io;

use super::table::Table;
use crate::diagnostic::counted;
use crate::output::tables::estimates::{estimates_file, innovations_file};
use crate::output::tables::names::STEP;
use crate::output::tables::trace::STATES_FILE;
use crate::output::tables::{fit, metrics, summary, sweep};
use crate::store::Record;

/// A survey knows how many rows each curve of a table has, and whether they are in order.
pub struct Survey {
    pub is_in_order: bool,
    /// Each curve is found by its filter and its group, which are empty without such a column.
    curves: HashMap<(String, String), Curve>,
    has_filters: bool,
    has_groups: bool,
    /// Every step between the first and the last is a multiple of this, which is 0 without any.
    spacing: usize,
}

#[derive(Default)]
struct Curve {
    rows: usize,
    latest_step: f64,
}

impl Survey {
    /// Reads the table in this file of a command that took so many steps.
    pub fn of(mut table: Table, file: &str, steps: usize) -> io::Result<Self> {
        // In other files a column of such a name is a state or an output.
        let has_curves = [metrics::FILE, summary::FILE, sweep::FILE, fit::FILE].contains(&file);
        let filter = table.column(metrics::FILTER.name).filter(|_| has_curves);
        let group = table.column(metrics::GROUP.name).filter(|_| has_curves);
        let step = table.column(STEP);
        let mut survey = Self {
            is_in_order: true,
            curves: HashMap::new(),
            has_filters: filter.is_some(),
            has_groups: group.is_some(),
            spacing: 0,
        };
        while let Some(row) = table.next_row()? {
            let name = |column: Option<usize>| column.map_or("", |column| row.text(column)).into();
            let curve = survey
                .curves
                .entry((name(filter), name(group)))
                .or_default();
            let step = row.number(step)?;
            if curve.rows > 0 && step < curve.latest_step {
                survey.is_in_order = false;
            }
            curve.rows += 1;
            curve.latest_step = step;
            if step > 1.0 && step < steps as f64 {
                survey.spacing = greatest_common_divisor(survey.spacing, step as usize);
            }
        }
        Ok(survey)
    }

    /// Says what the file of this name lacks of the rows that its command wrote, if anything.
    pub fn shortfall(&self, file: &str, record: &Record) -> Option<String> {
        let wanted = self.rows_of_a_curve(file, record)?;
        if self.curves.is_empty() {
            return Some("it has no rows".into());
        }
        let unnamed = [String::new()];
        let filters = if self.has_filters {
            &record.filters[..]
        } else {
            &unnamed
        };
        let groups = if self.has_groups {
            &record.groups[..]
        } else {
            &unnamed
        };
        for filter in filters {
            for group in groups {
                let curve = self.curves.get(&(filter.clone(), group.clone()));
                let found = curve.map_or(0, |curve| curve.rows);
                if found >= wanted {
                    continue;
                }
                let mut text = format!("it has {found} of {}", counted(wanted, "row"));
                if self.has_filters {
                    text += &format!(" for the filter `{filter}`");
                }
                if self.has_groups {
                    text += &format!(" and the group `{group}`");
                }
                return Some(text);
            }
        }
        None
    }

    /// Returns how many rows each filter and group has in a whole file, if that is known.
    fn rows_of_a_curve(&self, file: &str, record: &Record) -> Option<usize> {
        let mut filters = record.filters.iter();
        let is_of_filter =
            filters.any(|name| file == estimates_file(name) || file == innovations_file(name));
        match file {
            metrics::FILE => Some(self.recorded_steps(record.steps)),
            summary::FILE | fit::FILE => Some(1),
            // The record does not count the points of a sweep, but all filters have the same.
            sweep::FILE => Some(
                self.curves
                    .values()
                    .map(|curve| curve.rows)
                    .max()
                    .unwrap_or(1),
            ),
            _ if file == STATES_FILE || is_of_filter => Some(record.steps),
            _ => None,
        }
    }

    /// Counts the first step, the last, and the multiples of the spacing between them.
    fn recorded_steps(&self, steps: usize) -> usize {
        match self.spacing {
            0 => steps.min(2),
            1 => steps,
            spacing => 2 + (steps - 1) / spacing,
        }
    }
}

fn greatest_common_divisor(mut a: usize, mut b: usize) -> usize {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
