//! Describes a scenario's models and filters.

use std::io::{self, Write};

use super::heading::print_heading;
use super::table::print_table;
use crate::diagnostic::counted;
use crate::estimator::Engine;
use crate::experiment::Experiment;
use crate::montecarlo::FilterFacts;
use crate::output::tables::{Cell, columns};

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
    if experiment.differences.is_empty() {
        return writeln!(out, "The nominal, assumed and true models are the same.");
    }
    writeln!(out, "The models differ:")?;
    for difference in &experiment.differences {
        writeln!(out, "  - {difference}")?;
    }
    Ok(())
}
