//! The section of `design`: what each set of constraints costs, and what it gains.

use std::io;

use super::choices::Metric;
use super::results::Results;
use super::section::{FEW_SERIES, Figure, Section, TextTable};
use super::words::{ALL_STATES, shown};
use crate::output::chart::{Chart, Ink, Key, Point, Stroke};
use crate::output::tables::design;
use crate::study::UNCONSTRAINED;

/// So many of the best candidates are named in the figure, beside the unconstrained one.
const NAMED_CANDIDATES: usize = FEW_SERIES - 2;

/// A candidate is one row of `design.csv`, which lists the best first.
struct Candidate {
    name: String,
    worst_rmse: f64,
    nominal_rmse: f64,
    worst_overconfidence: f64,
    method: String,
}

/// Makes the section from `design.csv`.
pub fn section(results: &Results) -> io::Result<Section> {
    let candidates = read(results)?;
    Ok(Section {
        conclusions: conclusions(&candidates),
        tables: vec![table(&candidates)],
        figures: vec![figure(results, &candidates)],
        ..Section::default()
    })
}

fn read(results: &Results) -> io::Result<Vec<Candidate>> {
    let mut table = results.table(design::FILE)?;
    let name = table.require(design::CANDIDATE.name)?;
    let worst_rmse = table.require(design::WORST_RMSE.name)?;
    let nominal_rmse = table.require(design::NOMINAL_RMSE.name)?;
    let worst_overconfidence = table.require(design::WORST_OVERCONFIDENCE.name)?;
    let method = table.require(design::METHOD.name)?;
    let mut candidates = Vec::new();
    while let Some(row) = table.next_row()? {
        candidates.push(Candidate {
            name: row.text(name).into(),
            worst_rmse: row.number(worst_rmse)?,
            nominal_rmse: row.number(nominal_rmse)?,
            worst_overconfidence: row.number(worst_overconfidence)?,
            method: row.text(method).into(),
        });
    }
    Ok(candidates)
}

fn conclusions(candidates: &[Candidate]) -> Vec<String> {
    let mut conclusions = Vec::new();
    for (rank, candidate) in candidates.iter().enumerate() {
        let name = &candidate.name;
        let worst = shown(candidate.worst_rmse);
        let nominal = shown(candidate.nominal_rmse);
        let ratio = shown(candidate.worst_overconfidence);
        if rank == 0 {
            conclusions.push(format!(
                "The candidate \"{name}\" wins: its final RMSE is at worst {worst}, and {nominal} without mismatch. \
                 Its real MSE is at most {ratio} times its claim. It is the filter \"designed\" in designed.toml."
            ));
            if candidate.method == design::SIMULATED {
                conclusions.push("Its score is simulated, so a small lead may be chance.".into());
            }
        } else if name == UNCONSTRAINED {
            conclusions.push(format!(
                "Without constraints the final RMSE is at worst {worst}, with a real MSE of up to {ratio} times the claim."
            ));
        }
    }
    conclusions
}

fn table(candidates: &[Candidate]) -> TextTable {
    let mut table = TextTable::new(&[
        "candidate",
        "worst final RMSE",
        "without mismatch",
        "worst real / claimed MSE",
        "method",
    ]);
    for candidate in candidates {
        table.rows.push(vec![
            candidate.name.clone(),
            shown(candidate.worst_rmse),
            shown(candidate.nominal_rmse),
            shown(candidate.worst_overconfidence),
            candidate.method.clone(),
        ]);
    }
    table
}

fn figure(results: &Results, candidates: &[Candidate]) -> Figure {
    let metric = results.choices.metric;
    let mut x_axis = results.error_axis("no mismatch: final", ALL_STATES);
    if metric != Metric::Decibels {
        x_axis.spacing = results.choices.x_scale.or(x_axis.spacing);
    }
    let y_axis = results.error_axis("worst case: final", ALL_STATES);
    let mut chart = Chart::new(results.title(), x_axis, y_axis);
    for (rank, candidate) in candidates.iter().enumerate() {
        let (ink, label) = if rank < NAMED_CANDIDATES || candidate.name == UNCONSTRAINED {
            (
                Ink::Series(rank.min(NAMED_CANDIDATES)),
                candidate.name.as_str(),
            )
        } else {
            (Ink::Grey, "other candidates")
        };
        let point = Point::new(
            metric.of(candidate.nominal_rmse),
            metric.of(candidate.worst_rmse),
        );
        if chart.add_curve(ink, Stroke::Points, [point]) {
            chart.explain(label, Key::Curve(ink, Stroke::Points));
        }
    }
    let caption = "What each set of constraints costs when the model is right, against its worst error over the range.";
    Figure {
        name: "design".into(),
        caption: caption.into(),
        svg: chart.svg(&results.choices.look),
    }
}
