//! What the commands on a scenario share: their flags, and the way from a file to a prepared study.

use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::{Stop, tell};
use crate::diagnostic::{Diagnostic, Source};
use crate::limits;
use crate::model::Experiment;
use crate::montecarlo::Study;
use crate::report::text::shell_word;
use crate::report::{Folder, Overridden, Record};
use crate::scenario::{self, Overrides};

#[derive(Args)]
pub struct ScenarioFlags<More: Args> {
    #[command(flatten)]
    common: CommonFlags,
    #[command(flatten)]
    pub more: More,
}

#[derive(Args)]
struct CommonFlags {
    /// The scenario, a TOML file
    file: PathBuf,
    /// Replace the number of runs
    #[arg(long, value_name = "N")]
    runs: Option<u64>,
    /// Replace the number of steps
    #[arg(long, value_name = "N")]
    steps: Option<u64>,
    /// Replace the seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Replace an entry of [params]; repeatable
    #[arg(long, value_name = "NAME=FORMULA")]
    set: Vec<String>,
    /// Keep only this filter; repeatable
    #[arg(long, value_name = "FILTER")]
    only: Vec<String>,
    /// Use this many threads, which changes no result [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=limits::THREADS))]
    threads: Option<u64>,
    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

#[derive(Args)]
pub struct NoFlags {}

#[derive(Args)]
pub struct OutputFlags {
    /// The output folder [default: results/<file stem>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// A valid scenario, with the flags that it was read under.
pub struct Job<'a> {
    flags: &'a CommonFlags,
    sources: &'a [Source],
    pub experiment: &'a Experiment,
}

impl<More: Args + Sync> ScenarioFlags<More> {
    /// Reads the scenario and does the work, inside the thread pool.
    pub fn with_job(&self, work: impl FnOnce(&Job) -> Result<(), Stop> + Send) -> Result<(), Stop> {
        // Enough for formulas and parameters that are nested to their limits.
        const STACK_BYTES: usize = 64 << 20;
        let flags = &self.common;
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(flags.threads.unwrap_or(0) as usize)
            .stack_size(STACK_BYTES)
            .build();
        pool.map_err(|error| {
            Stop::Failed(format!("error: cannot start the threads: {error}\nhelp: lower `--threads`"))
        })?
        .install(|| {
            let overrides = Overrides {
                runs: flags.runs,
                steps: flags.steps,
                seed: flags.seed,
                set: flags.set.clone(),
                only: flags.only.clone(),
            };
            let (file, guess) = scenario::read(&flags.file).map_err(|error| Stop::BadInput(error.render_error(&[])))?;
            let sources = scenario::sources(file, &overrides);
            guess.iter().for_each(|warning| tell(&warning.render_warning(&sources)));
            let experiment =
                scenario::load(&sources, &overrides).map_err(|error| Stop::BadInput(error.render_error(&sources)))?;
            work(&Job { flags, sources: &sources, experiment: &experiment })
        })
    }
}

impl Job<'_> {
    pub fn is_quiet(&self) -> bool {
        self.flags.quiet
    }

    pub fn refuse(&self, error: Diagnostic) -> Stop {
        Stop::BadInput(error.render_error(self.sources))
    }

    /// Prints the warnings, and returns their messages too.
    pub fn prepare(&self) -> Result<(Study<'_>, Vec<String>), Stop> {
        let study = Study::prepare(self.experiment).map_err(|error| self.refuse(error))?;
        let warnings = self.experiment.warnings.iter().chain(study.warnings());
        let messages = warnings
            .inspect(|warning| tell(&warning.render_warning(self.sources)))
            .map(|warning| warning.message.clone())
            .collect();
        Ok((study, messages))
    }

    pub fn open_folder(&self, flags: &OutputFlags, files: &[String]) -> Result<(Folder, PathBuf), Stop> {
        let stem =
            self.flags.file.file_stem().filter(|stem| *stem != "." && *stem != "..").unwrap_or("scenario".as_ref());
        let path = flags.out.clone().unwrap_or_else(|| Path::new("results").join(stem));
        let folder = Folder::open(&path, files).map_err(|error| {
            Stop::BadInput(format!(
                "error: cannot write to the folder {}: {error}\nhelp: choose another with `--out`",
                path.display()
            ))
        })?;
        Ok((folder, path))
    }

    /// Hidden unless standard error is a terminal.
    pub fn progress_bar(&self, length: u64) -> ProgressBar {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3} %  {elapsed}  ETA {eta}")
            .expect("the template is valid");
        if self.flags.quiet { ProgressBar::hidden() } else { ProgressBar::new(length).with_style(style) }
    }

    /// The shell command that does `command` on this very experiment.
    pub fn command_line(&self, command: &str, more: &str) -> String {
        let CommonFlags { file, runs, steps, seed, set, only, .. } = self.flags;
        let file = if file.to_string_lossy().starts_with('-') { Path::new(".").join(file) } else { file.clone() };
        let numbers = [("runs", runs), ("steps", steps), ("seed", seed)]
            .into_iter()
            .filter_map(|(flag, value)| Some((flag, (*value)?.to_string())));
        let texts = set.iter().map(|text| ("set", text.clone())).chain(only.iter().map(|name| ("only", name.clone())));
        let flags: String = numbers
            .chain(texts)
            .map(|(flag, value)| {
                format!(" --{flag}{}{}", if value.starts_with('-') { '=' } else { ' ' }, shell_word(&value))
            })
            .collect();
        format!("lckf {command} {}{flags}{more}", shell_word(&file.to_string_lossy()))
    }

    pub fn record(&self, command: &str, more: &str, notes: Vec<String>) -> Record {
        let experiment = self.experiment;
        Record {
            version: env!("CARGO_PKG_VERSION").into(),
            command: command.into(),
            title: experiment.title.clone(),
            scenario_file: self.sources[0].name.clone(),
            scenario: self.sources[0].text.clone(),
            overrides: Overridden { set: self.flags.set.clone(), only: self.flags.only.clone() },
            seed: experiment.seed,
            runs: experiment.runs,
            steps: experiment.steps,
            repeat: self.command_line(command, more),
            filters: experiment.filters.iter().map(|filter| filter.name.clone()).collect(),
            groups: experiment.groups.iter().map(|group| group.name.clone()).collect(),
            states: experiment.states.clone(),
            outputs: experiment.outputs.clone(),
            notes,
            files: Vec::new(),
        }
    }
}

pub fn not_saved(path: &Path, error: io::Error) -> Stop {
    Stop::Failed(format!(
        "error: cannot write the results to {}: {error}\nhelp: earlier results are unchanged; make room, or choose another folder with `--out`",
        path.display()
    ))
}
