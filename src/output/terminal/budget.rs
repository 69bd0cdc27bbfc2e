//! Prints the sources of each filter's final error, and what would lower it.

use std::io::{self, Write};

use super::heading::print_title;
use super::table::print_table;
use crate::analysis::SourceKind;
use crate::diagnostic::counted;
use crate::experiment::Experiment;
use crate::output::tables::budget;
use crate::output::words::{amount, listed, percent};
use crate::study::{Budget, FilterBudget};
use crate::text::{rounded, write_table};

/// So many of a filter's largest sources are printed, if they have at least the second share.
const MOST_SOURCES: usize = 6;
const LEAST_SHARE: f64 = 5e-4;

/// Prints one group. The files have them all.
pub fn print(out: &mut dyn Write, experiment: &Experiment, found: &Budget) -> io::Result<()> {
    let group = &experiment.groups[found.group];
    print_title(out, experiment)?;
    writeln!(
        out,
        "The error of the group {} at step {}\n",
        group.name, experiment.steps
    )?;
    let mut lines = vec![
        ["filter", "source", "RMSE", "share of the MSE"]
            .map(String::from)
            .to_vec(),
    ];
    for filter in &found.filters {
        let name = experiment.filters[filter.index].name();
        let line =
            |source: &str, rmse, share| vec![name.into(), source.into(), rounded(rmse), share];
        let whole = filter.parts.final_rmse(found.group);
        let mut parts = Vec::from_iter(
            filter
                .parts
                .sources
                .iter()
                .zip(filter.parts.at_end(found.group)),
        );
        parts.sort_by(|a, b| b.1.total_cmp(a.1));
        for (source, mse) in parts.into_iter().take(MOST_SOURCES) {
            let share = whole.map_or(0.0, |rmse| mse / (rmse * rmse));
            if share >= LEAST_SHARE {
                lines.push(line(&source.name, Some(mse.sqrt()), percent(share)));
            }
        }
        lines.push(line("in all", whole, String::new()));
        if !filter.is_exact {
            lines.push(line(
                "simulated",
                filter.simulated[found.group],
                String::new(),
            ));
        }
    }
    write_table(out, &lines, 2..4)?;

    let sensitivities = budget::sensitivities(experiment, found, found.group);
    if !sensitivities.is_empty() {
        let columns = [
            budget::KNOWING_FILTER,
            budget::PARAMETER,
            budget::FINAL_RMSE.headed("final RMSE"),
            budget::FINAL_RMSE_IF_KNOWN.headed("if known"),
        ];
        writeln!(out)?;
        print_table(out, &columns, &sensitivities, 2..4)?;
    }
    writeln!(out, "\n{}", conclusions(experiment, found).join("\n"))
}

/// Names each filter's largest source and its remedy, and says how the budget was found.
pub fn conclusions(experiment: &Experiment, found: &Budget) -> Vec<String> {
    let mut sentences = Vec::from_iter(
        found
            .filters
            .iter()
            .map(|filter| on_largest(experiment, filter, found.group)),
    );
    let linearised = found.filters.iter().filter(|filter| !filter.is_exact);
    let names = Vec::from_iter(linearised.map(|filter| experiment.filters[filter.index].name()));
    sentences.push(if names.is_empty() {
        "The budget is exact.".into()
    } else {
        format!(
            "The budget of {} is linearised about the nominal trajectory, and was checked against {}.",
            listed(&names),
            counted(found.runs as usize, "run")
        )
    });
    sentences
}

fn on_largest(experiment: &Experiment, filter: &FilterBudget, group: usize) -> String {
    let name = experiment.filters[filter.index].name();
    let (group_name, unit) = (
        &experiment.groups[group].name,
        experiment.groups[group].unit.as_deref(),
    );
    let (Some((kind, mse)), Some(whole)) = (
        filter.parts.largest_at_end(group),
        filter.parts.final_rmse(group),
    ) else {
        return match filter.parts.final_rmse(group) {
            Some(_) => format!("{name} ends without error in the group {group_name}."),
            None => format!("{name} has no final error to split in the group {group_name}."),
        };
    };
    let within = if group == 0 {
        String::new()
    } else {
        format!(" in {group_name}")
    };
    let source = match kind {
        SourceKind::Initial => "the spread of the initial state".into(),
        SourceKind::Process => "the process noise".into(),
        SourceKind::Measurement => "the measurement noise".into(),
        SourceKind::Argument(name) => format!("the noise of {name}"),
        SourceKind::Disturbance(name) => format!("the disturbance {name}"),
        SourceKind::Bias => "bias".into(),
    };
    let mut sentence = format!(
        "The largest source of {name} is {source}, with {} of its MSE{within}.",
        percent(mse / (whole * whole))
    );
    if let Some(remedy) = &filter.remedy {
        let effect = if remedy.final_rmse < whole {
            "and lowers"
        } else {
            "but raises"
        };
        sentence += &format!(
            " The constraint {} removes it, {effect} the final RMSE to {}.",
            remedy.constraint,
            amount(remedy.final_rmse, unit)
        );
    }
    sentence
}
