//! The section of `filter`: how well each filter fits recorded data.

mod files;
mod nis;
mod scores;
mod whiteness;

use std::io;

use super::results::Results;
use super::section::Section;
use super::track::{self, Track};
use crate::output::tables::names::{STEP, TRUE};

/// Makes the section from `fit.csv`, `whiteness.csv`, and each filter's estimates and innovations.
pub fn section(results: &Results) -> io::Result<Section> {
    let scores = scores::read(results)?;
    let x = results.record.time.as_deref().unwrap_or(STEP);
    let tracks = read_tracks(results, x)?;
    let mut figures = track::figures(results, x, &tracks);
    figures.extend(nis::figure(results, x, track::are_complex(&tracks))?);
    figures.extend(whiteness::figures(results)?);
    Ok(Section {
        conclusions: scores::conclusions(&scores),
        tables: vec![scores::table(&scores)],
        figures,
        ..Section::default()
    })
}

/// Reads each filter's estimates, and the true states if the data had any.
fn read_tracks<'a>(results: &Results<'a>, x: &str) -> io::Result<Vec<Track<'a>>> {
    let filters = results.filters();
    let mut tracks = Vec::new();
    for &filter in &filters {
        if let Some(table) = files::estimates(results, filter.name)? {
            tracks.push(Track::of_filter(results, table, x, filter)?);
        }
    }
    // Every filter's file repeats the true states.
    if let Some(first) = filters.first()
        && let Some(table) = files::estimates(results, first.name)?
        && table.header.iter().any(|name| name.contains(TRUE))
    {
        tracks.push(Track::of_truth(results, table, x, "true state", TRUE)?);
    }
    Ok(tracks)
}
