//! `lckf beams`: each filter's output SINR and beam pattern.

use clap::Args;

use super::destination::{OutputFlags, print_location};
use super::job::Job;
use super::shell::flag;
use super::stop::Stop;
use crate::output::tables::beams::{ARRIVALS_FILE, PATTERN_FILE, SINR_FILE};
use crate::output::{tables, terminal};
use crate::study::{self, BeamOptions};

/// These are the flags that `lckf beams` has beside those of its scenario.
#[derive(Args)]
pub struct BeamFlags {
    /// Draw the pattern over this parameter, as NAME=from:to:points or NAME=a,b,c
    #[arg(long, value_name = "AXIS")]
    over: Option<String>,
    /// The vector that the gain responds to, as a formula of that parameter
    #[arg(
        long,
        value_name = "FORMULA",
        default_value = "H",
        requires = "over",
        allow_hyphen_values = true
    )]
    response: String,
    /// Take the gain of this step [default: the last]
    #[arg(long, value_name = "K")]
    step: Option<usize>,
    #[command(flatten)]
    output: OutputFlags,
}

impl BeamFlags {
    /// Writes the flags that decide the results as words of a shell command, each after a space.
    fn to_command_line(&self) -> String {
        let pattern = self
            .over
            .iter()
            .map(|over| flag("over", over) + &flag("response", &self.response));
        pattern
            .chain(self.step.map(|step| flag("step", &step.to_string())))
            .collect()
    }
}

/// Finds the beams, and writes and prints them.
pub fn beams(job: &Job, flags: &BeamFlags, out: &mut Vec<u8>) -> Result<(), Stop> {
    let files = [SINR_FILE, ARRIVALS_FILE, PATTERN_FILE].map(String::from);
    let destination = job.open_destination(&flags.output, &files)?;
    let options = BeamOptions {
        over: flags.over.clone(),
        response: flags.response.clone(),
        step: flags.step,
    };
    let found = study::beams(&job.scenario, &options, &job.observer())?;

    destination.write(|folder| tables::beams::write(folder, job.experiment(), &found))?;
    let path = destination.commit(job.record(
        "beams",
        &flags.to_command_line(),
        found.warnings.clone(),
    ))?;
    if !job.is_quiet() {
        terminal::beams::print(out, job.experiment(), &found)?;
        print_location(out, &path)?;
    }
    Ok(())
}
