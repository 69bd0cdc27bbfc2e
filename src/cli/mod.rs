//! The command line, which parses flags, calls a job of `study`, and prints.
//!
//! `commands` lists the commands, and each has a file of its name. The files `*_flags` turn flags
//! into plain options, and `shell` writes options as a command again. A `job` is a loaded scenario
//! with the `console` that shows its progress, and a `destination` takes its files.

mod analyze;
mod beams;
mod budget;
mod check;
mod checkpoint;
mod commands;
mod console;
mod data_flags;
mod design;
mod destination;
mod eval;
mod examples;
mod figure_flags;
mod filter;
mod job;
mod merge;
mod plot;
mod run;
mod sbatch_options;
mod scenario_flags;
mod shard;
mod shell;
mod signals;
mod slurm;
mod stop;
mod study_flags;
mod submit;
mod sweep;
mod trace;
mod tune;

pub use commands::main;
#[cfg(test)]
pub use examples::{EXAMPLES, TABLES};
