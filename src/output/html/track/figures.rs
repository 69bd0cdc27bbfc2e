//! The figures of one run: its trajectory, and each drawn state along the steps.

use std::f64::consts::SQRT_2;

use super::read::{Sample, StateSample, Track, are_complex};
use super::selection::{DrawnState, Selection};
use crate::output::chart::{Axis, BandPoint, Chart, Ink, Interval, Key, Point, Spacing, Stroke};
use crate::output::html::choices::Reference;
use crate::output::html::results::Results;
use crate::output::html::section::{FEW_SERIES, Figure};
use crate::text::file_part;

/// Draws the trajectory, and each state against the time or the step.
pub fn figures(results: &Results, selection: &Selection, tracks: &[Track]) -> Vec<Figure> {
    let mut figures = Vec::new();
    if let Some(indices) = selection.trajectory {
        figures.extend(trajectory_figure(results, selection, tracks, indices));
    }
    for (index, state) in selection.states.iter().enumerate() {
        figures.push(state_figure(results, tracks, index, state));
    }
    figures
}

/// Lists the filters' tracks that have all the drawn states of these indices, and one such truth.
fn tracks_with<'a>(tracks: &'a [Track], indices: &[usize]) -> Vec<&'a Track<'a>> {
    let having = (tracks.iter()).filter(|track| indices.iter().all(|&i| track.has_state[i]));
    let mut found: Vec<&Track> = having.clone().filter(|track| !track.is_truth()).collect();
    found.extend(having.clone().find(|track| track.is_truth()));
    found
}

/// Draws the values and the smoothed values, at the points that these two functions give.
fn draw(
    chart: &mut Chart,
    track: &Track,
    value: impl Fn(&Sample) -> Point,
    smoothed: impl Fn(&Sample) -> Point,
) {
    let is_visible = chart.add_curve(track.ink, Stroke::Solid, track.samples.iter().map(value));
    // A filter is named even without an estimate, but a truth that is unknown is not.
    if is_visible || !track.is_truth() {
        chart.explain(track.name, Key::Curve(track.ink, Stroke::Solid));
    }
    if chart.add_curve(
        track.ink,
        Stroke::Dashed,
        track.samples.iter().map(smoothed),
    ) {
        chart.explain("smoothed", Key::Curve(Ink::Grey, Stroke::Dashed));
    }
}

fn state_axis(results: &Results, tracks: &[Track], state: &DrawnState) -> Axis {
    let label = state.label(results.record);
    if are_complex(tracks) {
        return Axis::new(format!("real part of {label}"), Spacing::Linear);
    }
    Axis::new(label, Spacing::Linear)
}

/// Draws the plane of the drawn states of these indices, unless no track has both.
fn trajectory_figure(
    results: &Results,
    selection: &Selection,
    tracks: &[Track],
    [i, j]: [usize; 2],
) -> Option<Figure> {
    let drawn = tracks_with(tracks, &[i, j]);
    if drawn.is_empty() {
        return None;
    }
    let (first, second) = (&selection.states[i], &selection.states[j]);
    let mut chart = Chart::new(
        results.title(),
        state_axis(results, tracks, first),
        state_axis(results, tracks, second),
    );
    chart.is_plane = true;
    for track in drawn {
        draw(
            &mut chart,
            track,
            |sample| Point::new(sample.states[i].value, sample.states[j].value),
            |sample| Point::new(sample.states[i].smoothed, sample.states[j].smoothed),
        );
    }
    Some(Figure {
        name: "trajectory".into(),
        caption: format!(
            "The trajectory in {} and {}, with its estimates.",
            first.name, second.name
        ),
        svg: chart.svg(&results.choices.look),
    })
}

/// Draws one state, which has this `index` among the drawn ones.
fn state_figure(results: &Results, tracks: &[Track], index: usize, state: &DrawnState) -> Figure {
    // A proper complex error has half of its variance in the real part.
    let deviations = if are_complex(tracks) { SQRT_2 } else { 2.0 };
    let mut chart = Chart::new(
        results.title(),
        results.x_axis(results.timeline().label),
        state_axis(results, tracks, state),
    );
    let drawn = tracks_with(tracks, &[index]);
    if state.error.is_some() {
        // An error is judged by both edges of its band, even where it stays far from them.
        for last in drawn.iter().filter_map(|track| track.samples.last()) {
            let edge = deviations * last.states[index].deviation;
            chart.levels.extend([-edge, edge]);
        }
    }
    for track in &drawn {
        draw(
            &mut chart,
            track,
            |sample| Point::new(sample.x, sample.states[index].value),
            |sample| Point::new(sample.x, sample.states[index].smoothed),
        );
        let band = track.samples.iter().map(|sample| {
            let StateSample {
                value, deviation, ..
            } = sample.states[index];
            let centre = if state.error.is_some() { 0.0 } else { value };
            BandPoint::new(sample.x, Interval::around(centre, deviations * deviation))
        });
        if drawn.len() <= FEW_SERIES
            && results.choices.shows(Reference::Band)
            && chart.add_band(track.ink, band)
        {
            chart.explain("2 claimed standard deviations", Key::Band(Ink::Grey));
        }
    }
    let caption = match state.error {
        Some(error) => format!(
            "The error of the rotation {} about the body's axis {}. An honest filter stays in its \
             band at 95 % of the steps.",
            error.rotation.name,
            error.axis + 1
        ),
        None => format!("The estimates of {}.", state.name),
    };
    // The file has a number, since states may differ in letter case alone, which some file
    // systems ignore.
    let entries = results.record.all_entries();
    let in_model = entries.iter().position(|&entry| entry == state.entry());
    let number = in_model.unwrap_or(index) + 1;
    Figure {
        name: format!("state_{number}_{}", file_part(state.name)),
        caption,
        svg: chart.svg(&results.choices.look),
    }
}
