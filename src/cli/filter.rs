//! `lckf filter`: a scenario's filters on recorded measurements.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console::tell;
use super::data_flags::{DataFlags, load_for_data};
use super::destination::{Destination, OutputFlags, print_location};
use super::job::Job;
use super::scenario_flags::ScenarioFlags;
use super::shell::flag;
use super::stop::Stop;
use crate::data::Matched;
use crate::diagnostic::Diagnostic;
use crate::estimator::Filter;
use crate::output::tables::estimates::{self, EstimateWriter};
use crate::output::tables::{fit, switches, whiteness};
use crate::output::terminal::{self, troubles};

use crate::store::Record;
use crate::study::{self, FilterResult};

/// These are the flags that `lckf filter` has beside those of its scenario.
#[derive(Args)]
pub struct FilterFlags {
    /// The measurements: a text table or a .npy array; - for standard input
    #[arg(long, value_name = "FILE")]
    data: PathBuf,
    #[command(flatten)]
    reading: DataFlags,
    /// Also estimate each state from all rows, the later ones included
    #[arg(long)]
    smooth: bool,
    #[command(flatten)]
    output: OutputFlags,
}

impl FilterFlags {
    /// Writes the flags that decide the results as words of a shell command, each after a space.
    fn to_command_line(&self) -> String {
        let mut line = flag("data", &self.data.to_string_lossy()) + &self.reading.to_command_line();
        if self.smooth {
            line += " --smooth";
        }
        line
    }
}

/// Runs the filters on the data, writes their estimates, and prints how well they fit.
pub fn filter(command: &ScenarioFlags<FilterFlags>, out: &mut Vec<u8>) -> Result<(), Stop> {
    let flags = &command.own;
    let (job, mut data, matched) = load_for_data(
        command,
        command.read_file()?,
        flags.reading.options(&flags.data),
    )?;
    let experiment = job.experiment();

    let destination = open_destination(&job, &flags.output, &flags.data)?;
    let mut writer = destination.write(|folder| {
        EstimateWriter::new(
            folder,
            experiment,
            &matched,
            flags.smooth,
            destination.draws,
        )
    })?;
    let result = study::filter(
        &job.scenario,
        &mut data,
        &matched,
        flags.smooth,
        &job.observer(),
        &mut |chunk| {
            writer
                .write(chunk)
                .map_err(|error| destination.not_saved(error))
        },
    )?;
    let troubles = troubles::of_recording(experiment, &result.totals);
    for trouble in &troubles {
        tell(&Diagnostic::new(trouble).render_warning(&[]));
    }

    destination.write(|folder| {
        writer.finish(folder)?;
        fit::write(folder, experiment, &result.totals)?;
        let rows = switches::rows_of_recording(experiment, &result.totals);
        switches::write(folder, switches::FILE, rows)?;
        whiteness::write(folder, experiment, &result.totals)
    })?;
    let path = destination.commit(record(&job, flags, &matched, &result, troubles))?;
    if !job.is_quiet() {
        terminal::fit::print(out, experiment, &data.name, &matched, &result)?;
        print_location(out, &path)?;
    }
    Ok(())
}

/// Opens the output folder, unless a result there would replace the data.
fn open_destination(job: &Job, flags: &OutputFlags, data: &Path) -> Result<Destination, Stop> {
    let mut files = estimates::files(job.experiment());
    files.extend([fit::FILE, whiteness::FILE].map(String::from));
    let has_switches = |filter: &Filter| !filter.indicator_names().switches.is_empty();
    if job.experiment().filters.iter().any(has_switches) {
        files.push(switches::FILE.into());
    }
    let destination = job.open_destination(flags, &files)?;
    let Ok(data) = data.canonicalize() else {
        return Ok(destination);
    };
    for name in &files {
        let result = destination.path.join(name).canonicalize();
        if result.is_ok_and(|result| result == data) {
            let cause = format!("the results would replace the data, {name}");
            return Err(Stop::bad_input(cause, "choose another folder with `--out`"));
        }
    }
    Ok(destination)
}

fn record(
    job: &Job,
    flags: &FilterFlags,
    matched: &Matched,
    result: &FilterResult,
    troubles: Vec<String>,
) -> Record {
    let mut notes = result.warnings.clone();
    notes.extend(troubles);
    notes.extend(result.remarks.clone());
    notes.extend(terminal::fit::on_lacking_states(job.experiment(), matched));
    let mut record = job.record("filter", &flags.to_command_line(), notes);
    record.steps = result.rows;
    if matched.time_name.is_some() {
        // The rows have times of their own, which k dt would contradict.
        record.dt = None;
    }
    if result.has_rising_time {
        record.time = matched.time_name.clone();
    }
    record
}
