//! The flags that `run`, `sweep`, `submit`, `design` and `tune` have in common.

use clap::{Args, ValueEnum};

use super::destination::OutputFlags;
use super::shell::flag;
use crate::limits;
use crate::montecarlo::SimulationOptions;
use crate::study::{Shard, SweepOptions};

/// These are the flags of `lckf run`, which `lckf sweep` has too.
#[derive(Args)]
pub struct StudyFlags {
    #[command(flatten)]
    pub simulation: SimulationFlags,
    #[command(flatten)]
    pub part: PartFlags,
    #[command(flatten)]
    pub output: OutputFlags,
}

/// These flags become the [`SimulationOptions`].
#[derive(Args)]
pub struct SimulationFlags {
    /// Also find the errors of fixed-interval smoothing
    #[arg(long)]
    smooth: bool,
    /// How much of the measurement noise is drawn
    #[arg(long, value_enum, default_value_t)]
    sampling: Sampling,
    /// Stop once every filter's final RMSE has this relative standard error, such as 0.01, or at
    /// --runs
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    until_precision: Option<f64>,
}

/// These are the values of `--sampling`.
#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Sampling {
    /// All of it
    #[default]
    Full,
    /// Only what the filters see: the same distribution, and faster with many sensors
    Reduced,
}

/// These flags choose the part of the work that is done now.
#[derive(Args)]
pub struct PartFlags {
    /// Go on from the checkpoint in the output folder, if there is one
    #[arg(long)]
    pub resume: bool,
    /// Do only part I of N, counted from 1, for `lckf merge` to join
    #[arg(long, value_name = "I/N", value_parser = parse_shard)]
    pub shard: Option<Shard>,
}

/// This flag gives the axes of a grid.
#[derive(Args)]
pub struct GridFlags {
    /// An axis over a parameter, as NAME=from:to:points or NAME=a,b,c; repeatable [default: the
    /// scenario's sweep table]
    #[arg(long, value_name = "AXIS")]
    pub over: Vec<String>,
}

/// These flags say which filter a search takes for the best.
#[derive(Args)]
pub struct GoalFlags {
    /// Judge by the error of this group [default: all]
    #[arg(long)]
    pub group: Option<String>,
    /// Prefer a claimed MSE that is within this share of the real one, such as 0.05
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    pub consistent: Option<f64>,
}

impl GoalFlags {
    /// Writes the flags that were given as words of a shell command, each after a space.
    pub fn to_command_line(&self) -> String {
        let group = self.group.iter().map(|group| flag("group", group));
        group
            .chain(
                self.consistent
                    .map(|share| flag("consistent", &share.to_string())),
            )
            .collect()
    }
}

/// These flags become the [`SweepOptions`].
#[derive(Args)]
pub struct SweepOptionFlags {
    #[command(flatten)]
    grid: GridFlags,
    /// Compute the exact error, and simulate nothing
    #[arg(long, conflicts_with_all = ["smooth", "until_precision"])]
    exact: bool,
    /// Also record the claimed and the real RMSE in the steady state
    #[arg(long)]
    steady: bool,
}

impl SimulationFlags {
    pub fn options(&self) -> SimulationOptions {
        SimulationOptions {
            smooth: self.smooth,
            reduced_sampling: self.sampling == Sampling::Reduced,
            precision: self.until_precision,
        }
    }
}

impl SweepOptionFlags {
    pub fn is_any_given(&self) -> bool {
        !self.grid.over.is_empty() || self.exact || self.steady
    }

    pub fn options(&self, simulation: &SimulationFlags) -> SweepOptions {
        SweepOptions {
            axes: self.grid.over.clone(),
            exact: self.exact,
            steady: self.steady,
            simulation: simulation.options(),
        }
    }
}

/// Reads a number between 0 and 1. Clap shows the error to the user.
fn parse_share(text: &str) -> Result<f64, &'static str> {
    match text.parse() {
        Ok(share) if share > 0.0 && share < 1.0 => Ok(share),
        _ => Err("give a number between 0 and 1, such as 0.05 for 5 %"),
    }
}

fn parse_shard(text: &str) -> Result<Shard, String> {
    if let Some((number, count)) = text.split_once('/')
        && let Some(shard) = Shard::parse(number, count)
    {
        return Ok(shard);
    }
    Err(format!(
        "give I/N, such as 2/8, with I from 1 to N and N up to the limit of {}",
        limits::SHARDS
    ))
}
