//! The plan of a run or a sweep, as JSON. This text is the same in formats 1 and 2.
//!
//! Its checksum names the folder of a Slurm submission, so a study's text must never change: keep
//! the names and the order of these fields, and leave a new one out wherever it has its default.

use serde::{Deserialize, Serialize};

use super::stamp::FileStamp;
use crate::diagnostic::Source;
use crate::montecarlo::SimulationOptions;
use crate::scenario::{Overrides, ParameterFiles};
use crate::study::{Scenario, SweepOptions};

/// A plan holds all that decides the results. Checkpoints and shards belong together when their
/// plans agree.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// This is the only part in which plans may differ and still agree.
    file: String,
    scenario: String,
    settings: Settings,
    simulation: Simulation,
    sweep: Option<Sweep>,
    /// Parameters came from these files.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    loaded: Vec<FileStamp>,
}

/// These are the overrides of the scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Settings {
    runs: Option<u64>,
    steps: Option<u64>,
    seed: Option<u64>,
    set: Vec<String>,
    only: Vec<String>,
}

/// These are the options of the simulation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Simulation {
    smooth: bool,
    sampling: Sampling,
    until_precision: Option<f64>,
}

/// This says how much of the measurement noise is drawn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Sampling {
    Full,
    Reduced,
}

/// These are the further options of a sweep.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Sweep {
    grid: Grid,
    exact: bool,
    steady: bool,
}

/// These are the axes that were given in place of `[sweep]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Grid {
    over: Vec<String>,
}

/// Two plans disagree in one of these ways.
#[derive(Debug)]
pub enum PlanDifference {
    /// Their scenarios differ from this line on, counted from 1.
    Scenario { line: usize },
    /// They have other overrides or options, or only one is a sweep.
    Options,
    /// The file of this path, as the scenario gives it, had other contents.
    File { path: String },
}

impl Plan {
    pub fn of_run(scenario: &Scenario, options: SimulationOptions) -> Self {
        let overrides = &scenario.overrides;
        Self {
            file: scenario.file().name.clone(),
            scenario: scenario.file().text.clone(),
            settings: Settings {
                runs: overrides.runs,
                steps: overrides.steps,
                seed: overrides.seed,
                set: overrides.set.clone(),
                only: overrides.only.clone(),
            },
            simulation: Simulation {
                smooth: options.smooth,
                sampling: if options.reduced_sampling {
                    Sampling::Reduced
                } else {
                    Sampling::Full
                },
                until_precision: options.precision,
            },
            sweep: None,
            loaded: FileStamp::of_all(&overrides.files),
        }
    }

    pub fn of_sweep(scenario: &Scenario, options: &SweepOptions) -> Self {
        let sweep = Sweep {
            grid: Grid {
                over: options.axes.clone(),
            },
            exact: options.exact,
            steady: options.steady,
        };
        Self {
            sweep: Some(sweep),
            ..Self::of_run(scenario, options.simulation)
        }
    }

    /// Returns the scenario file as it was when the plan was made.
    pub fn file(&self) -> Source {
        Source {
            name: self.file.clone(),
            text: self.scenario.clone(),
        }
    }

    pub fn loaded(&self) -> &[FileStamp] {
        &self.loaded
    }

    /// Returns the overrides, but not the contents of the files.
    pub fn overrides(&self) -> Overrides {
        Overrides {
            runs: self.settings.runs,
            steps: self.settings.steps,
            seed: self.settings.seed,
            set: self.settings.set.clone(),
            only: self.settings.only.clone(),
            data: None,
            files: ParameterFiles::default(),
        }
    }

    pub fn simulation_options(&self) -> SimulationOptions {
        SimulationOptions {
            smooth: self.simulation.smooth,
            reduced_sampling: self.simulation.sampling == Sampling::Reduced,
            precision: self.simulation.until_precision,
        }
    }

    /// Returns the options of a sweep, and none for a run.
    pub fn sweep_options(&self) -> Option<SweepOptions> {
        let sweep = self.sweep.as_ref()?;
        Some(SweepOptions {
            axes: sweep.grid.over.clone(),
            exact: sweep.exact,
            steady: sweep.steady,
            simulation: self.simulation_options(),
        })
    }

    /// Names the command that carries it out.
    pub fn command(&self) -> &'static str {
        if self.sweep.is_some() { "sweep" } else { "run" }
    }

    pub(super) fn text(&self) -> String {
        serde_json::to_string(self).expect("a plan has only text and finite numbers")
    }

    pub(super) fn from_text(text: &str) -> serde_json::Result<Self> {
        serde_json::from_str(text)
    }

    /// Returns a number that is the same for the same study, in every release.
    pub fn checksum(&self) -> u32 {
        crc32fast::hash(self.text().as_bytes())
    }

    /// Finds how it disagrees with another plan, if it does.
    pub fn difference(&self, other: &Plan) -> Option<PlanDifference> {
        if self.scenario != other.scenario {
            let pairs = self.scenario.lines().zip(other.scenario.lines());
            let same_lines = pairs.take_while(|(own, other)| own == other).count();
            return Some(PlanDifference::Scenario {
                line: same_lines + 1,
            });
        }
        let has_same_options = self.settings == other.settings
            && self.simulation == other.simulation
            && self.sweep == other.sweep;
        if !has_same_options {
            return Some(PlanDifference::Options);
        }
        let changed = self
            .loaded
            .iter()
            .find(|stamp| !other.loaded.contains(stamp))?;
        Some(PlanDifference::File {
            path: changed.path.clone(),
        })
    }
}
