//! The section of `filter`: how well each filter fits recorded data.

mod files;
mod nis;
mod scores;
mod whiteness;

use std::io;

use super::indicators::{self, Runs};
use super::results::{ChosenFilter, Results};
use super::section::Section;
use super::track::{self, Selection, Track, Truth};
use crate::output::tables::names::TRUE;

/// Makes the section from `fit.csv`, `whiteness.csv`, and each filter's estimates and innovations.
pub fn section(results: &Results) -> io::Result<Section> {
    let scores = scores::read(results)?;
    let truths = distinct_truths(results)?;
    let known: Vec<&str> = (truths.iter())
        .flat_map(|known| known.entries.clone())
        .collect();
    let selection = Selection::new(results, &known);
    let mut conclusions = scores::conclusions(&scores, truths.len() <= 1);
    conclusions.extend(selection.remark());

    let mut tracks = Vec::new();
    for filter in results.filters() {
        if let Some(table) = files::estimates(results, filter.name)? {
            let truth = if selection.has_errors() {
                truth_of(results, filter)?
            } else {
                None
            };
            tracks.push(Track::of_filter(results, &selection, filter, table, truth)?);
        }
    }
    for KnownTruth { entries, truth } in truths {
        if !entries.is_empty() {
            tracks.push(Track::of_truth(results, &selection, "true state", truth)?);
        }
    }
    let mut figures = track::figures(results, &selection, &tracks);
    figures.extend(nis::figure(results, track::are_complex(&tracks))?);
    figures.extend(whiteness::figures(results)?);
    let estimates = |filter: &str| files::estimates(results, filter);
    figures.extend(indicators::figures(results, Runs::One, &estimates)?);
    let mut tables = vec![scores::table(&scores)];
    tables.extend(indicators::table_of_switches(results)?);
    Ok(Section {
        conclusions,
        tables,
        figures,
        ..Section::default()
    })
}

/// A filter's file repeats the true values of these entries, which both it and the data have.
struct KnownTruth<'a> {
    entries: Vec<&'a str>,
    truth: Truth,
}

fn truth_of(results: &Results, filter: ChosenFilter) -> io::Result<Option<Truth>> {
    let table = files::estimates(results, filter.name)?;
    Ok(table.map(|table| Truth {
        table,
        suffix: TRUE,
    }))
}

/// Opens one file for each set of true entries that the chosen filters have.
fn distinct_truths<'a>(results: &Results<'a>) -> io::Result<Vec<KnownTruth<'a>>> {
    let record = results.record;
    let mut truths: Vec<KnownTruth> = Vec::new();
    for filter in results.filters() {
        let Some(truth) = truth_of(results, filter)? else {
            continue;
        };
        let mut entries: Vec<&str> = record.states.iter().map(String::as_str).collect();
        entries.retain(|entry| record.has_entry(filter.name, entry) && truth.has(entry));
        if truths.iter().all(|known| known.entries != entries) {
            truths.push(KnownTruth { entries, truth });
        }
    }
    Ok(truths)
}
