//! Describes a scenario's models and filters.

use std::io::{self, Write};

use super::heading::print_heading;
use super::table::print_table;
use crate::diagnostic::counted;
use crate::estimator::Engine;
use crate::experiment::{Experiment, Integration};
use crate::montecarlo::FilterFacts;
use crate::output::coverage::on_other_states;
use crate::output::tables::{Cell, columns};
use crate::output::words::listed_briefly;
use crate::store::Coverage;

/// A row is one filter.
pub struct Row<'a> {
    filter: &'a str,
    facts: &'a FilterFacts,
    outputs: usize,
}

columns! {
    COLUMNS: fn(&Row) -> Cell;
    FILTER = "filter", |row| row.filter.into();
    RANK = "constraint rank", constraint_rank;
    FREEDOM = "free degrees of freedom", free_degrees;
    EXACT = "exact error", |row| if row.facts.has_exact_error { "yes" } else { "no" }.into();
    PATH = "path", engine;
}

fn range(least: usize, most: usize) -> Cell {
    if least == most {
        least.into()
    } else {
        Cell::Text(format!("{least} to {most}"))
    }
}

fn constraint_rank(row: &Row) -> Cell {
    let rank = row.facts.constraint_rank;
    range(rank.least, rank.most)
}

fn free_degrees(row: &Row) -> Cell {
    let rank = row.facts.constraint_rank;
    range(row.outputs - rank.most, row.outputs - rank.least)
}

fn engine(row: &Row) -> Cell {
    match row.facts.engine {
        Engine::SharedGains => "shared gains".into(),
        Engine::Lanes(reason) => Cell::Text(format!("runs as lanes: {reason}")),
        Engine::Kernels(reason) => Cell::Text(format!("matrix kernels: {reason}")),
    }
}

/// Prints what the models are, how they differ, and the facts of each filter.
pub fn print(
    out: &mut dyn Write,
    experiment: &Experiment,
    facts: &[FilterFacts],
) -> io::Result<()> {
    print_heading(out, experiment, experiment.runs)?;
    print_models(out, experiment)?;
    let mut rows = Vec::new();
    for (filter, facts) in experiment.filters.iter().zip(facts) {
        rows.push(Row {
            filter: filter.name(),
            facts,
            outputs: experiment.outputs().axes(),
        });
    }
    writeln!(out)?;
    print_table(out, COLUMNS, &rows, 1..3)
}

fn print_models(out: &mut dyn Write, experiment: &Experiment) -> io::Result<()> {
    let field = if experiment.complex {
        "complex"
    } else {
        "real"
    };
    let form = if experiment.nominal.is_linear() {
        "linear"
    } else {
        "nonlinear"
    };
    let states = counted(experiment.states().axes(), "state");
    let outputs = counted(experiment.outputs().axes(), "output");
    writeln!(
        out,
        "The model is {field} and {form}, with {states} and {outputs}."
    )?;
    let sentences = [
        on_rotations(experiment),
        on_integration(experiment),
        on_inputs(experiment),
        on_other_states(&Coverage::of(experiment).other_states),
    ];
    for sentence in sentences.into_iter().flatten() {
        writeln!(out, "{sentence}")?;
    }
    if experiment.differences.is_empty() {
        return writeln!(out, "The nominal, assumed and true models are the same.");
    }
    writeln!(out, "The models differ:")?;
    for difference in &experiment.differences {
        writeln!(out, "  - {difference}")?;
    }
    Ok(())
}

fn on_rotations(experiment: &Experiment) -> Option<String> {
    let rotations = (experiment.states().rotations()).chain(experiment.outputs().rotations());
    let names: Vec<&String> = rotations.map(|rotation| &rotation.name).collect();
    let subject = match names[..] {
        [] => return None,
        [name] => format!("The rotation {name}"),
        _ => format!("Each of the rotations {}", listed_briefly(&names)),
    };
    Some(format!(
        "{subject} is a quaternion of 4 entries, and counts as the 3 axes of its error."
    ))
}

fn on_integration(experiment: &Experiment) -> Option<String> {
    let method = match experiment.integration? {
        Integration::Exact => "is exact, by the matrix exponential".into(),
        Integration::RungeKutta { substeps } => {
            format!("takes {}", counted(substeps, "Runge-Kutta substep"))
        }
    };
    Some(format!(
        "The truth's time is continuous, and each step {method}."
    ))
}

fn on_inputs(experiment: &Experiment) -> Option<String> {
    let inputs = experiment.measured_inputs.iter();
    let names: Vec<&String> = inputs.map(|input| &input.argument.name).collect();
    let noun = match names.len() {
        0 => return None,
        1 => "input",
        _ => "inputs",
    };
    Some(format!(
        "The filters get the measured {noun} {}.",
        listed_briefly(&names)
    ))
}
