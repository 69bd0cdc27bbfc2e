//! The list of commands, and the program that carries one out.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use super::analyze::analyze;
use super::beams::{BeamFlags, beams};
use super::budget::{BudgetFlags, budget};
use super::check::check;
use super::console::{tell, warn, with_progress};
use super::design::{DesignFlags, design};
use super::destination::OutputFlags;
use super::eval::{EvalFlags, eval};
use super::examples::{self, NewFlags};
use super::filter::{FilterFlags, filter};
use super::merge::{MergeFlags, merge};
use super::plot::{PlotFlags, plot};
use super::run::run;
use super::scenario_flags::{NoFlags, ScenarioFlags};
use super::signals;
use super::stop::Stop;
use super::study_flags::StudyFlags;
use super::submit::{SubmitFlags, submit};
use super::sweep::{SweepFlags, sweep};
use super::trace::{TraceFlags, trace};
use super::tune::{TuneFlags, tune};
use crate::scenario;

/// Monte Carlo runner for Kalman filters under model mismatch
#[derive(Parser)]
#[command(
    name = "lckf",
    version,
    after_help = "Examples:
  lckf new mine                     Write a commented scenario to mine.toml
  lckf check mine.toml              See what it describes
  lckf run mine.toml                Run it, and write results/mine/
  lckf trace mine.toml --run 17     Look at one run"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

/// The comment on each of these commands is its line in the help.
#[derive(Subcommand)]
enum Command {
    /// Run the Monte Carlo study of a scenario, print a summary and write the results
    #[command(after_help = "Examples:
  lckf run configs/ula_jammer.toml
  lckf run configs/ula_jammer.toml --set d=0.45 --only lckf --runs 1000 --out results/narrow")]
    Run(ScenarioFlags<StudyFlags>),
    /// Validate a scenario, and describe its models and filters
    #[command(after_help = "Example:
  lckf check configs/ula_miscalibration.toml --set N=10")]
    Check(ScenarioFlags<NoFlags>),
    /// Print the value of a formula of a scenario's parameters and matrices, as CSV rows
    #[command(after_help = "Examples:
  lckf eval mine.toml F
  lckf eval mine.toml \"H * P0 * H' + R\" --step 10 --model assumed")]
    Eval(EvalFlags),
    /// Compute the exact error and the steady state of a linear scenario, without simulation
    #[command(after_help = "Example:
  lckf analyze configs/ula_miscalibration.toml")]
    Analyze(ScenarioFlags<OutputFlags>),
    /// Run a scenario over a grid of parameter values
    #[command(after_help = "Example:
  lckf sweep configs/ula_jammer.toml --over d=0.45:0.55:11 --over N=10,20 --exact")]
    Sweep(ScenarioFlags<SweepFlags>),
    /// Find the constraints with the least worst-case error over a range of mismatch
    #[command(after_help = "Example:
  lckf design configs/ula_jammer.toml --over d=0.48:0.52:5 --consistent 0.05")]
    Design(ScenarioFlags<DesignFlags>),
    /// Split each filter's error by its sources, and say what would lower it
    #[command(after_help = "Example:
  lckf budget configs/ins.toml --group attitude --detail")]
    Budget(ScenarioFlags<BudgetFlags>),
    /// Find the values of parameters at which each filter does best, in a study or on recorded data
    #[command(after_help = "Examples:
  lckf tune mine.toml --param q=1e-6:1 --over bias=0:1:5
  lckf tune mine.toml --param q=1e-6:1 --param r=0.1:100 --data monday.csv --data tuesday.csv")]
    Tune(ScenarioFlags<TuneFlags>),
    /// Compute each filter's output SINR at every step, and draw its beam pattern
    #[command(after_help = "Example:
  lckf beams configs/ula_jammer.toml --over angle=-90:90:721 --response \"ula(N, d, deg(angle))\"")]
    Beams(ScenarioFlags<BeamFlags>),
    /// Write one run of the study in full: states, measurements and estimates
    #[command(after_help = "Example:
  lckf trace configs/navigation.toml --run 17")]
    Trace(ScenarioFlags<TraceFlags>),
    /// Run the scenario's filters on recorded measurements
    #[command(after_help = "Examples:
  lckf filter mine.toml --data measurements.csv --smooth
  lckf filter mine.toml --data log.csv.gz --columns range,bearing
  tail -f -n +1 log.csv | lckf filter mine.toml --data - --out -")]
    Filter(ScenarioFlags<FilterFlags>),
    /// Submit a run or a sweep to Slurm, as a job array and a job that merges its shards
    #[command(after_help = "Example:
  lckf submit configs/vehicle.toml --runs 100000 --shards 20 --wait \
    -- --time=60 --cpus-per-task=4")]
    Submit(ScenarioFlags<SubmitFlags>),
    /// Join the shards of a run or a sweep into its results
    #[command(after_help = "Example:
  lckf merge part1 part2 part3 --out results/whole")]
    Merge(MergeFlags),
    /// Draw the figures and the report of an output folder again
    #[command(after_help = "Examples:
  lckf plot results/ula_jammer --metric db --x-scale log --format pdf
  lckf plot results/navigation --group position --only lckf3 --only optimal")]
    Plot(PlotFlags),
    /// List the built-in scenarios
    #[command(after_help = "Example:
  lckf examples")]
    Examples,
    /// Write a built-in scenario to a file, to edit
    #[command(after_help = "Examples:
  lckf new mine
  lckf new array --from ula_jammer")]
    New(NewFlags),
    /// Print a JSON Schema of the scenario, for an editor's completion
    #[command(after_help = "Example:
  lckf schema > lckf.schema.json")]
    Schema,
    /// Print completions for a shell
    #[command(after_help = "Example:
  lckf completions bash > ~/.local/share/bash-completion/completions/lckf")]
    Completions { shell: clap_complete::Shell },
}

/// Runs the `lckf` program on the arguments of this process.
pub fn main() -> ExitCode {
    let command = Arguments::parse().command;
    if let Err(error) = signals::watch() {
        warn(format!(
            "Ctrl-C will leave a temporary folder behind: {error}"
        ));
    }
    // The output is printed at the end, so that a closed pipe cannot cost any results.
    let mut out = Vec::new();
    let done = carry_out(command, &mut out);
    match done.and(print(&out)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(stop) => {
            tell(stop.message());
            ExitCode::from(stop.exit_status())
        }
    }
}

fn carry_out(command: Command, out: &mut Vec<u8>) -> Result<(), Stop> {
    match command {
        Command::Run(flags) => flags.carry_out(run, out),
        Command::Check(flags) => flags.carry_out(check, out),
        Command::Eval(flags) => with_progress(false, || eval(&flags, out)),
        Command::Analyze(flags) => flags.carry_out(analyze, out),
        Command::Sweep(flags) => flags.carry_out(sweep, out),
        Command::Design(flags) => flags.carry_out(design, out),
        Command::Budget(flags) => flags.carry_out(budget, out),
        Command::Tune(flags) => flags.execution.with_threads(|| tune(&flags, out)),
        Command::Beams(flags) => flags.carry_out(beams, out),
        Command::Trace(flags) => flags.carry_out(trace, out),
        Command::Filter(flags) if flags.own.streams() => flags
            .execution
            .without_progress(|| super::filter::stream(&flags)),
        Command::Filter(flags) => flags.execution.with_threads(|| filter(&flags, out)),
        Command::Submit(flags) => {
            let threads = flags.execution.threads;
            flags.carry_out(|job, own, out| submit(job, own, threads, out), out)
        }
        Command::Merge(flags) => flags.execution.with_threads(|| merge(&flags, out)),
        Command::Plot(flags) => with_progress(false, || plot(&flags, out)),
        Command::Examples => examples::list(out),
        Command::New(flags) => examples::write_new(&flags, out),
        Command::Schema => Ok(writeln!(out, "{:#}", scenario::schema())?),
        Command::Completions { shell } => {
            clap_complete::generate(shell, &mut Arguments::command(), "lckf", out);
            Ok(())
        }
    }
}

fn print(output: &[u8]) -> Result<(), Stop> {
    // The name of a file may hold characters that would steer the terminal.
    let is_control = |c: char| c.is_control() && !matches!(c, '\n' | '\t');
    let text = String::from_utf8_lossy(output).replace(is_control, " ");
    match io::stdout().write_all(text.as_bytes()) {
        // A reader that has seen enough, such as `head`, is no failure.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        printed => Ok(printed?),
    }
}
