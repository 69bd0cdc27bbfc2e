//! A file of estimates or of true states, read back for the drawn states.

use std::io;

use nalgebra::{Quaternion, UnitQuaternion};

use super::selection::{DrawnState, Selection};
use crate::output::chart::{Ink, Sketch};
use crate::output::html::results::{ChosenFilter, Results};
use crate::output::html::table::{Row, Table};
use crate::output::tables::names::{DEVIATION, REAL, SMOOTHED, STEP};

const TRUTH_INK: Ink = Ink::Black;

/// A track holds the thinned rows of one file of states. Of a complex state it has the real part.
pub struct Track<'a> {
    pub(super) ink: Ink,
    pub name: &'a str,
    pub samples: Vec<Sample>,
    /// This tells for each drawn state whether the file has it.
    pub(super) has_state: Vec<bool>,
    is_complex: bool,
}

/// A sample holds the drawn states at one step or time.
pub struct Sample {
    pub(super) x: f64,
    pub states: Vec<StateSample>,
}

/// These are the numbers of one state at one step. Whatever the file lacks is NaN.
pub struct StateSample {
    pub value: f64,
    pub(super) deviation: f64,
    pub(super) smoothed: f64,
}

/// A truth is a table of true states, whose columns end in a suffix.
pub struct Truth {
    pub table: Table,
    pub suffix: &'static str,
}

/// These columns give a [`StateSample`].
#[derive(Default)]
struct StateColumns {
    value: Source,
    deviation: Option<usize>,
    smoothed: Source,
}

/// A number is read from a column, or worked out from two quaternions.
#[derive(Default)]
enum Source {
    #[default]
    Absent,
    Column(usize),
    RotationError {
        estimate: [usize; 4],
        truth: [usize; 4],
        axis: usize,
    },
}

/// Finds the column of a real value, or of the real part of a complex one.
fn real_column(table: &Table, name: &str) -> Option<usize> {
    table
        .column(name)
        .or(table.column(&format!("{name}{REAL}")))
}

fn quaternion_columns(table: &Table, entries: &[String], suffix: &str) -> Option<[usize; 4]> {
    let columns = (entries.iter()).filter_map(|name| table.column(&format!("{name}{suffix}")));
    columns.collect::<Vec<_>>().try_into().ok()
}

fn read_rotation(row: &Row, [w, x, y, z]: [usize; 4]) -> io::Result<Option<UnitQuaternion<f64>>> {
    let (w, x, y, z) = (
        row.number(w)?,
        row.number(x)?,
        row.number(y)?,
        row.number(z)?,
    );
    // An empty cell gives no rotation, as a length of 0 does.
    Ok(UnitQuaternion::try_new(Quaternion::new(w, x, y, z), 0.0))
}

impl Truth {
    /// Tells whether it has the true value of an entry.
    pub fn has(&self, entry: &str) -> bool {
        self.column(entry).is_some()
    }

    fn column(&self, entry: &str) -> Option<usize> {
        real_column(&self.table, &format!("{entry}{}", self.suffix))
    }
}

impl Source {
    /// Finds a state in a table of estimates, among the columns that end in `suffix`.
    fn find(
        state: &DrawnState,
        table: &Table,
        suffix: &str,
        truth: Option<&Truth>,
    ) -> Option<Self> {
        let Some(error) = state.error else {
            // The estimates come first, so a state `a_sd` is not taken for the deviation of `a`.
            let first = table.header.iter().position(|name| name == state.name);
            let column = (first.filter(|_| suffix.is_empty()))
                .or_else(|| real_column(table, &format!("{}{suffix}", state.name)));
            return column.map(Self::Column);
        };
        let (entries, truth) = (&error.rotation.entries, truth?);
        Some(Self::RotationError {
            estimate: quaternion_columns(table, entries, suffix)?,
            truth: quaternion_columns(&truth.table, entries, truth.suffix)?,
            axis: error.axis,
        })
    }

    fn read(&self, row: &Row, true_row: Option<&Row>) -> io::Result<f64> {
        match (self, true_row) {
            (&Self::Column(column), _) => row.number(column),
            (
                &Self::RotationError {
                    estimate,
                    truth,
                    axis,
                },
                Some(true_row),
            ) => {
                let rotations = read_rotation(row, estimate)?.zip(read_rotation(true_row, truth)?);
                // The error is the d of `true = estimate exp(d)`.
                let error = rotations.map(|(estimate, truth)| estimate.inverse() * truth);
                Ok(error.map_or(f64::NAN, |error| error.scaled_axis()[axis]))
            }
            _ => Ok(f64::NAN),
        }
    }
}

impl<'a> Track<'a> {
    /// Reads a filter's estimates. The errors of its rotations are taken against the `truth`.
    pub fn of_filter(
        results: &Results,
        selection: &Selection,
        filter: ChosenFilter<'a>,
        table: Table,
        truth: Option<Truth>,
    ) -> io::Result<Self> {
        let mut columns = Vec::new();
        for state in &selection.states {
            if !results.record.has_entry(filter.name, state.entry()) {
                columns.push(StateColumns::default());
                continue;
            }
            let source =
                |suffix| Source::find(state, &table, suffix, truth.as_ref()).unwrap_or_default();
            columns.push(StateColumns {
                value: source(""),
                deviation: table.column(&format!("{}{DEVIATION}", state.name)),
                smoothed: source(SMOOTHED),
            });
        }
        let mut entries = results.record.entries_of(filter.name).iter();
        let is_complex = entries.any(|entry| table.column(entry).is_none());
        let true_table = truth.map(|truth| truth.table);
        Ok(Self {
            ink: filter.ink(),
            name: filter.name,
            samples: read_samples(results, table, true_table, &columns)?,
            has_state: columns.iter().map(StateColumns::has_value).collect(),
            is_complex,
        })
    }

    /// Reads the true states.
    pub fn of_truth(
        results: &Results,
        selection: &Selection,
        name: &'a str,
        truth: Truth,
    ) -> io::Result<Self> {
        let mut columns = Vec::new();
        for state in &selection.states {
            let is_true_entry = results.record.states.iter().any(|name| name == state.name);
            let column = truth.column(state.name).filter(|_| is_true_entry);
            columns.push(StateColumns {
                value: column.map_or(Source::Absent, Source::Column),
                ..StateColumns::default()
            });
        }
        Ok(Self {
            ink: TRUTH_INK,
            name,
            samples: read_samples(results, truth.table, None, &columns)?,
            has_state: columns.iter().map(StateColumns::has_value).collect(),
            is_complex: false,
        })
    }

    pub(super) fn is_truth(&self) -> bool {
        self.ink == TRUTH_INK
    }
}

impl StateColumns {
    fn has_value(&self) -> bool {
        !matches!(self.value, Source::Absent)
    }
}

/// Returns whether the states are complex, of which the real parts are drawn.
pub fn are_complex(tracks: &[Track]) -> bool {
    tracks.iter().any(|track| track.is_complex)
}

/// Reads a table beside the `truth`, if that is needed, and keeps the rows that a drawing needs.
fn read_samples(
    results: &Results,
    mut table: Table,
    mut truth: Option<Table>,
    columns: &[StateColumns],
) -> io::Result<Vec<Sample>> {
    let timeline = results.timeline();
    let x = table.require(timeline.column)?;
    let step = table.require(STEP)?;
    let mut sketch = Sketch::new(1 + 3 * columns.len());
    let mut values = Vec::new();
    while let Some(row) = table.next_row()? {
        let true_row = match &mut truth {
            Some(truth) => truth.advance_to(STEP, row.number(step)?)?,
            None => None,
        };
        values.clear();
        values.push(timeline.at(row.number(x)?));
        for state in columns {
            values.push(state.value.read(&row, true_row.as_ref())?);
            values.push(row.number(state.deviation)?);
            values.push(state.smoothed.read(&row, true_row.as_ref())?);
        }
        sketch.push(&values);
    }
    let mut samples = Vec::new();
    for row in sketch.rows() {
        let (triples, _) = row[1..].as_chunks();
        let state = |&[value, deviation, smoothed]: &[f64; 3]| StateSample {
            value,
            deviation,
            smoothed,
        };
        samples.push(Sample {
            x: row[0],
            states: triples.iter().map(state).collect(),
        });
    }
    Ok(samples)
}
