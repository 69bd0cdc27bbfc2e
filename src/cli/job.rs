//! What the commands on a scenario share: their flags, and the way from a file to a prepared study.

use std::path::{Path, PathBuf};

use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};

use super::output::{self, OutputFlags};
use super::{Stop, tell};
use crate::diagnostic::{Diagnostic, Source};
use crate::limits;
use crate::model::Experiment;
use crate::montecarlo::Study;
use crate::report::text::shell_word;
use crate::report::{Folder, Overridden, Record};
use crate::scenario::{self, Grid, Overrides};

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
pub struct GridFlags {
    /// An axis over a parameter, as NAME=from:to:points or NAME=a,b,c; repeatable [default: the scenario's sweep table]
    #[arg(long, value_name = "AXIS")]
    over: Vec<String>,
    #[command(flatten)]
    pub output: OutputFlags,
}

impl GridFlags {
    /// The axes, as they would be typed again.
    pub fn repeat(&self) -> String {
        self.over.iter().map(|axis| format!(" --over {}", shell_word(axis))).collect()
    }
}

impl CommonFlags {
    fn overrides(&self) -> Overrides {
        Overrides {
            runs: self.runs,
            steps: self.steps,
            seed: self.seed,
            set: self.set.clone(),
            only: self.only.clone(),
        }
    }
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
            let overrides = flags.overrides();
            let (file, guess) = scenario::read(&flags.file).map_err(|error| Stop::BadInput(error.render_error(&[])))?;
            let sources = scenario::sources(file, &overrides);
            guess.iter().for_each(|warning| tell(&warning.render_warning(&sources)));
            let experiment =
                scenario::load(&sources, &overrides).map_err(|error| Stop::BadInput(error.render_error(&sources)))?;
            scenario::grid(&sources, 0).map_err(|error| Stop::BadInput(error.render_error(&sources)))?;
            work(&Job { flags, sources: &sources, experiment: &experiment })
        })
    }
}

impl Job<'_> {
    pub fn is_quiet(&self) -> bool {
        self.flags.quiet
    }

    pub fn file(&self) -> &Source {
        &self.sources[0]
    }

    pub fn overrides(&self) -> Overrides {
        self.flags.overrides()
    }

    pub fn grid(&self, flags: &GridFlags) -> Result<Grid, Stop> {
        let axes = flags.over.iter().map(|text| Source { name: "--over".into(), text: text.clone() });
        let sources: Vec<Source> = self.sources.iter().cloned().chain(axes).collect();
        scenario::grid(&sources, flags.over.len()).map_err(|error| Stop::BadInput(error.render_error(&sources)))
    }

    /// For work whose length is not known.
    pub fn counter(&self, what: &'static str) -> ProgressBar {
        let style = ProgressStyle::with_template("{pos} {msg}  {elapsed}").expect("the template is valid");
        self.progress_bar(0).with_style(style).with_message(what)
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
        let path = flags.path(&self.flags.file);
        let folder = output::open(&path, files)?;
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
