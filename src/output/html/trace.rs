//! The section of `trace`: one simulated run.

use std::io;

use super::indicators::{self, Runs};
use super::results::Results;
use super::section::{Section, TextTable};
use super::track::{self, Selection, Track, Truth};
use super::words::shown;
use crate::diagnostic::counted;
use crate::output::tables::estimates::estimates_file;
use crate::output::tables::trace::STATES_FILE;

/// Makes the section from `states.csv` and each filter's estimates.
pub fn section(results: &Results) -> io::Result<Section> {
    let known: Vec<&str> = results.record.states.iter().map(String::as_str).collect();
    let selection = Selection::new(results, &known);
    let truth = || {
        let table = results.table(STATES_FILE)?;
        io::Result::Ok(Truth { table, suffix: "" })
    };
    let mut tracks = Vec::new();
    for filter in results.filters() {
        if let Some(table) = results.own_table(&estimates_file(filter.name))? {
            let truth = selection.has_errors().then(truth).transpose()?;
            tracks.push(Track::of_filter(results, &selection, filter, table, truth)?);
        }
    }
    tracks.push(Track::of_truth(
        results,
        &selection,
        "real state",
        truth()?,
    )?);

    let mut conclusions = vec![format!(
        "This is a single run, of {}. It shows how the filters behave; `lckf run` ranks them.",
        counted(results.record.steps, "step")
    )];
    conclusions.extend(selection.remark());
    let mut figures = track::figures(results, &selection, &tracks);
    let estimates = |filter: &str| results.own_table(&estimates_file(filter));
    figures.extend(indicators::figures(results, Runs::One, &estimates)?);
    Ok(Section {
        conclusions,
        tables: vec![last_values(results, &selection, &tracks)],
        figures,
        ..Section::default()
    })
}

fn last_values(results: &Results, selection: &Selection, tracks: &[Track]) -> TextTable {
    let mut table = TextTable::new(&["at the last step"]);
    let states = selection.states.iter();
    (table.header).extend(states.map(|state| state.label(results.record)));
    for track in tracks {
        if let Some(last) = track.samples.last() {
            let mut row = vec![track.name.to_owned()];
            row.extend(last.states.iter().map(|state| shown(state.value)));
            table.rows.push(row);
        }
    }
    table
}
