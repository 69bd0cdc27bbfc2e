//! The section of `trace`: one simulated run.

use std::io;

use super::results::Results;
use super::section::{Section, TextTable};
use super::track::{self, Track};
use super::words::shown;
use crate::diagnostic::counted;
use crate::output::tables::estimates::estimates_file;
use crate::output::tables::names::STEP;
use crate::output::tables::trace::STATES_FILE;

/// Makes the section from `states.csv` and each filter's estimates.
pub fn section(results: &Results) -> io::Result<Section> {
    let mut tracks = Vec::new();
    for filter in results.filters() {
        if let Some(table) = results.own_table(&estimates_file(filter.name))? {
            tracks.push(Track::of_filter(results, table, STEP, filter)?);
        }
    }
    let states = results.table(STATES_FILE)?;
    tracks.push(Track::of_truth(results, states, STEP, "real state", "")?);

    let conclusion = format!(
        "This is a single run, of {}. It shows how the filters behave; `lckf run` ranks them.",
        counted(results.record.steps, "step")
    );
    Ok(Section {
        conclusions: vec![conclusion],
        tables: vec![last_values(results, &tracks)],
        figures: track::figures(results, STEP, &tracks),
        ..Section::default()
    })
}

fn last_values(results: &Results, tracks: &[Track]) -> TextTable {
    let mut header = vec!["at the last step"];
    header.extend(track::drawn_states(results));
    let mut table = TextTable::new(&header);
    for track in tracks {
        if let Some(last) = track.samples.last() {
            let mut row = vec![track.name.to_owned()];
            row.extend(last.states.iter().map(|state| shown(state.value)));
            table.rows.push(row);
        }
    }
    table
}
