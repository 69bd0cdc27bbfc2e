//! `lckf filter`: a scenario's filters on recorded measurements.

use std::io::{self, ErrorKind};
use std::path::PathBuf;

use clap::Args;

use super::console::tell;
use super::data_flags::{DataFlags, load_for_data};
use super::destination::{Destination, OutputFlags, print_location};
use super::job::Job;
use super::scenario_flags::ScenarioFlags;
use super::shell::flag;
use super::stop::Stop;
use crate::data::{Data, Matched};
use crate::diagnostic::Diagnostic;
use crate::estimator::Filter;
use crate::output::tables::estimates::{self, EstimateWriter};
use crate::output::tables::live::LiveTable;
use crate::output::tables::matrices::{self, MatrixWriter};
use crate::output::tables::{fit, switches, whiteness};
use crate::output::terminal::{self, troubles};
use crate::recording::Wanted;
use crate::store::Record;
use crate::study::{self, Event, FilterResult};

/// These are the flags that `lckf filter` has beside those of its scenario.
#[derive(Args)]
pub struct FilterFlags {
    #[arg(
        help = "The measurements: a text table, a .npy, .npz, .mat or .xlsx file, or the folder \
                  of the scenario's [[data]]; - for standard input"
    )]
    #[arg(long, value_name = "FILE")]
    data: PathBuf,
    #[command(flatten)]
    reading: DataFlags,
    /// Also estimate each state from all rows, the later ones included
    #[arg(long)]
    smooth: bool,
    /// Also write each filter's covariance P and gain L at every step, as a .npz file
    #[arg(long)]
    matrices: bool,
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
        if self.matrices {
            line += " --matrices";
        }
        line
    }

    /// Tells whether the estimates go to standard output, where no progress may get between them.
    pub fn streams(&self) -> bool {
        self.output.is_standard_output()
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

    let destination = open_destination(&job, flags, &data)?;
    let mut archives =
        destination.write(|folder| MatrixWriter::new(folder, experiment, flags.matrices))?;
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
        Wanted {
            smoothed: flags.smooth,
            matrices: flags.matrices,
            ..Wanted::default()
        },
        &job.observer(),
        &mut |chunk| {
            let results = chunk.filters.iter().map(|rows| rows.filtered);
            let written = writer
                .write(chunk)
                .and(archives.write(chunk.data.lines.len(), results));
            written.map_err(|error| destination.not_saved(error))
        },
    )?;
    let troubles = tell_troubles(&job, &result);

    destination.write(|folder| {
        writer.finish(folder)?;
        archives.finish(folder)?;
        fit::write(folder, experiment, &result.totals)?;
        let rows = switches::rows_of_recording(experiment, &result.totals);
        switches::write(folder, switches::FILE, rows)?;
        whiteness::write(folder, experiment, &result.totals)
    })?;
    let path = destination.commit(record(&job, flags, &matched, &result, troubles))?;
    if !job.is_quiet() {
        terminal::fit::print(out, experiment, &data, &matched, &result)?;
        print_location(out, &path)?;
    }
    Ok(())
}

/// Writes the estimates to standard output as they come, and the fit to standard error at the end.
pub fn stream(command: &ScenarioFlags<FilterFlags>) -> Result<(), Stop> {
    let flags = &command.own;
    if flags.smooth || flags.matrices {
        let cause = "`--out -` gives each estimate as its row arrives, so it has no `--smooth` and no `--matrices`";
        return Err(Stop::bad_input(cause, "give `--out` a folder"));
    }
    let mut options = flags.reading.options(&flags.data);
    options.is_live = options.names_pipe();
    let (job, mut data, matched) = load_for_data(command, command.read_file()?, options)?;
    let observer = |event: Event| {
        if matches!(event, Event::Warning(_)) {
            job.console.show(event);
        }
    };
    let mut is_closed = false;
    let mut unwritten = |error: io::Error| {
        is_closed = error.kind() == ErrorKind::BrokenPipe;
        Stop::from(error)
    };
    let table = LiveTable::new(io::stdout(), job.experiment(), &matched).map_err(&mut unwritten);
    let result = table.and_then(|mut table| {
        study::filter(
            &job.scenario,
            &mut data,
            &matched,
            Wanted::default(),
            &observer,
            &mut |chunk| table.write(chunk).map_err(&mut unwritten),
        )
    });
    // A reader that has seen enough, such as `head`, is no failure.
    if is_closed {
        return Ok(());
    }
    let result = result?;
    tell_troubles(&job, &result);
    if !job.is_quiet() {
        let mut summary = Vec::new();
        terminal::fit::print(&mut summary, job.experiment(), &data, &matched, &result)?;
        tell(String::from_utf8_lossy(&summary).trim_end());
    }
    Ok(())
}

fn tell_troubles(job: &Job, result: &FilterResult) -> Vec<String> {
    let troubles = troubles::of_recording(job.experiment(), &result.totals);
    for trouble in &troubles {
        tell(&Diagnostic::new(trouble).render_warning(&[]));
    }
    troubles
}

/// Opens the output folder, unless a result there would replace the data.
fn open_destination(job: &Job, flags: &FilterFlags, data: &Data) -> Result<Destination, Stop> {
    let mut files = estimates::files(job.experiment());
    if flags.matrices {
        files.extend(matrices::files(job.experiment()));
    }
    files.extend([fit::FILE, whiteness::FILE].map(String::from));
    let has_switches = |filter: &Filter| !filter.indicator_names().switches.is_empty();
    if job.experiment().filters.iter().any(has_switches) {
        files.push(switches::FILE.into());
    }
    let destination = job.open_destination(&flags.output, &files)?;
    let data: Vec<PathBuf> = data
        .paths
        .iter()
        .filter_map(|path| path.canonicalize().ok())
        .collect();
    for name in &files {
        let result = destination.path.join(name).canonicalize();
        if result.is_ok_and(|result| data.contains(&result)) {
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
