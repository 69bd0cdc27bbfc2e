//! The flags that every command on a scenario has.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{tell, with_progress};
use super::job::Job;
use super::stop::Stop;
use crate::diagnostic::Source;
use crate::limits;
use crate::scenario::{self, Overrides, ParameterFiles};
use crate::study::{self, Scenario};

/// These are the shared flags, and a command's `own`.
#[derive(Args)]
pub struct ScenarioFlags<Own: Args> {
    /// The scenario, a TOML file
    file: PathBuf,
    #[command(flatten)]
    overrides: OverrideFlags,
    #[command(flatten)]
    pub execution: ExecutionFlags,
    #[command(flatten)]
    pub own: Own,
}

/// A command without flags of its own has these.
#[derive(Args)]
pub struct NoFlags {}

/// These flags change the scenario.
#[derive(Args)]
struct OverrideFlags {
    /// Replace the number of runs
    #[arg(long, value_name = "N")]
    runs: Option<u64>,
    /// Replace the number of steps
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
    /// Replace the seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[arg(long, value_name = "NAME=FORMULA")]
    #[arg(help = "Replace an entry of [params]; repeatable")]
    set: Vec<String>,
    /// Keep only this filter; repeatable
    #[arg(long, value_name = "FILTER")]
    only: Vec<String>,
}

/// These flags change no result.
#[derive(Args)]
pub struct ExecutionFlags {
    /// Use this many threads, which changes no result [default: one for each core]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=limits::THREADS))]
    pub threads: Option<u64>,
    /// Print only warnings and errors
    #[arg(long, short)]
    pub quiet: bool,
}

impl ExecutionFlags {
    /// Does a command's work on the threads that were asked for.
    pub fn with_threads(&self, work: impl FnOnce() -> Result<(), Stop> + Send) -> Result<(), Stop> {
        let threads = self.threads.map(|threads| threads as usize);
        with_progress(self.quiet, || study::with_threads(threads, work))?
    }

    /// Does the same, and shows nothing meanwhile.
    pub fn without_progress(
        &self,
        work: impl FnOnce() -> Result<(), Stop> + Send,
    ) -> Result<(), Stop> {
        Self {
            quiet: true,
            ..*self
        }
        .with_threads(work)
    }
}

impl<Own: Args + Sync> ScenarioFlags<Own> {
    pub fn read_file(&self) -> Result<Source, Stop> {
        read_scenario(&self.file)
    }

    pub fn overrides(&self) -> Overrides {
        let flags = &self.overrides;
        Overrides {
            runs: flags.runs,
            steps: flags.steps,
            seed: flags.seed,
            set: flags.set.clone(),
            only: flags.only.clone(),
            data: None,
            files: ParameterFiles::beside(&self.file),
        }
    }

    /// Loads the scenario and carries out a command on it.
    pub fn carry_out(
        &self,
        command: impl FnOnce(&Job, &Own, &mut Vec<u8>) -> Result<(), Stop> + Send,
        out: &mut Vec<u8>,
    ) -> Result<(), Stop> {
        self.execution.with_threads(|| {
            let scenario = Scenario::load(self.read_file()?, self.overrides())?;
            command(&Job::new(scenario, self.execution.quiet), &self.own, out)
        })
    }
}

/// Reads a scenario file, and warns if its encoding had to be guessed.
pub fn read_scenario(path: &Path) -> Result<Source, Stop> {
    let (file, warning) = scenario::read(path)?;
    if let Some(warning) = warning {
        tell(&warning.render_warning(std::slice::from_ref(&file)));
    }
    Ok(file)
}
