//! `lckf eval`: the value of a formula.

use std::path::PathBuf;

use clap::Args;

use super::console::Console;
use super::scenario_flags::read_scenario;
use super::stop::Stop;
use crate::limits;
use crate::output::terminal;
use crate::scenario::{EvalOptions, Overrides, ParameterFiles};
use crate::study;

/// These are the flags of `lckf eval`.
#[derive(Args)]
pub struct EvalFlags {
    /// The scenario, a TOML file; it needs only what the formula uses
    file: PathBuf,
    /// A formula of the parameters, the states, and F, H, Q, R, M, P0, x0, u, c, f and h
    #[arg(allow_hyphen_values = true)]
    formula: String,
    /// The value of k
    #[arg(long, value_name = "K", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u64).range(0..=limits::STEPS))]
    step: u64,
    /// Whose values: nominal, assumed, or the name of a filter
    #[arg(long, value_name = "MODEL", default_value = "nominal")]
    model: String,
    #[arg(long, value_name = "NAME=FORMULA")]
    #[arg(help = "Replace an entry of [params]; repeatable")]
    set: Vec<String>,
}

/// Prints the value as CSV rows.
pub fn eval(flags: &EvalFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let file = read_scenario(&flags.file)?;
    let overrides = Overrides {
        set: flags.set.clone(),
        files: ParameterFiles::beside(&flags.file),
        ..Overrides::default()
    };
    let options = EvalOptions {
        model: flags.model.clone(),
        step: flags.step as usize,
    };
    let console = Console::new(false);
    let observer = |event: study::Event| console.show(event);
    // A thread of the pool has the stack that deep formulas need.
    let value = study::with_threads(Some(1), || {
        study::eval(file, &overrides, &flags.formula, &options, &observer)
    })??;
    Ok(terminal::matrix::print(out, &value)?)
}
