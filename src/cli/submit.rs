//! `lckf submit`: a run or a sweep on a Slurm cluster.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use clap::Args;

use super::console::tell;
use super::destination::{OutputFlags, not_saved};
use super::job::Job;
use super::sbatch_options::SbatchOptions;
use super::signals::tell_if_interrupted;
use super::slurm::{self, ARRAY_SCRIPT, MERGE_LOG, MERGE_SCRIPT, QueuedJob, SCENARIO, Submission};
use super::stop::Stop;
use super::study_flags::{SimulationFlags, SweepOptionFlags};
use crate::limits;
use crate::output::tables;
use crate::store::Plan;
use crate::study;
use crate::text::{printable, shell_word};

/// Slurm's indices stay under `MaxArraySize`, which has this value unless a site changes it.
const USUAL_MAX_ARRAY_SIZE: u64 = 1001;

/// These are the flags that `lckf submit` has beside those of its scenario.
#[derive(Args)]
pub struct SubmitFlags {
    /// The number of jobs in the array
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=limits::SHARDS))]
    shards: u64,
    /// Submit a sweep over the scenario's sweep table; --over, --exact and --steady imply it
    #[arg(long)]
    sweep: bool,
    #[command(flatten)]
    sweep_options: SweepOptionFlags,
    #[command(flatten)]
    simulation: SimulationFlags,
    #[command(flatten)]
    output: OutputFlags,
    /// Return when the merge has ended, and print its summary
    #[arg(long)]
    wait: bool,
    /// Print the scripts and the sbatch commands, and do nothing
    #[arg(long)]
    dry_run: bool,
    /// An option for sbatch, such as --sbatch=--time=10; repeatable
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// More options for sbatch
    #[arg(last = true, value_name = "SBATCH_OPTIONS")]
    more: Vec<String>,
}

/// Submits the shards and their merge, each job of which is to use so many `threads`.
pub fn submit(
    job: &Job,
    flags: &SubmitFlags,
    threads: Option<u64>,
    out: &mut Vec<u8>,
) -> Result<(), Stop> {
    // The jobs read copies of the scenario's files, so a later change to those cannot reach them.
    let with_copies = job.scenario.with_copied_files()?;
    let submitted = with_copies.as_ref().unwrap_or(&job.scenario);
    let copies = submitted.overrides.files.loaded();
    let plan = if flags.sweep || flags.sweep_options.is_any_given() {
        let options = flags.sweep_options.options(&flags.simulation);
        Plan::of_sweep(submitted, &options)
    } else {
        Plan::of_run(submitted, flags.simulation.options())
    };
    let files = checked_files(job, &plan)?;
    let scenario = submitted.file();
    let submission = Submission {
        plan: &plan,
        shards: flags.shards,
        out: std::path::absolute(flags.output.path(Path::new(&scenario.name)))?,
        threads,
        no_plots: flags.output.no_plots,
        waits: flags.wait,
        options: SbatchOptions::read(&[&flags.sbatch[..], &flags.more].concat(), flags.shards)?,
    };
    let array_script = submission.array_script()?;
    let merge_script = submission.merge_script()?;

    if flags.dry_run {
        let work = printable(&slurm::quoted(&submission.work_folder())?);
        writeln!(
            out,
            "# In {work}, beside a copy of the scenario as {SCENARIO}:"
        )?;
        for copy in &copies {
            writeln!(out, "# {} is a copy of one of its files.", copy.path)?;
        }
        print_job(
            out,
            ARRAY_SCRIPT,
            &array_script,
            &submission.array_arguments(),
        )?;
        let arguments = submission.merge_arguments(&QueuedJob {
            number: "ARRAY_JOB_ID".into(),
            cluster: None,
        });
        return Ok(print_job(out, MERGE_SCRIPT, &merge_script, &arguments)?);
    }
    // The merge will write the results. The folder is opened here to refuse it early.
    let destination = job.open_destination(&flags.output, &files)?;
    let write = |name: &str, bytes: &[u8]| {
        let written = submission.write(name, bytes);
        written.map_err(|error| not_saved(&submission.out, error))
    };
    for copy in &copies {
        write(&copy.path, &copy.bytes)?;
    }
    write(ARRAY_SCRIPT, array_script.as_bytes())?;
    write(MERGE_SCRIPT, merge_script.as_bytes())?;
    write(SCENARIO, scenario.text.as_bytes())?;
    drop(destination);
    queue(job, &submission, out)
}

/// Refuses here whatever could be refused in the queue, and lists the files of the results.
fn checked_files(job: &Job, plan: &Plan) -> Result<Vec<String>, Stop> {
    if let Some(options) = plan.sweep_options() {
        let grid = study::sweep_grid(&job.scenario, &options)?;
        return Ok(tables::sweep::files(job.experiment(), &grid));
    }
    let options = plan.simulation_options();
    study::require_shardable(options)?;
    study::check(&job.scenario, options, &job.observer())?;
    Ok(tables::outcome::files(job.experiment()))
}

fn print_job(out: &mut Vec<u8>, name: &str, script: &str, arguments: &[String]) -> io::Result<()> {
    let words: Vec<String> = arguments.iter().map(|word| shell_word(word)).collect();
    writeln!(out, "\n# {name}\n{script}\nsbatch {}", words.join(" "))
}

/// Queues both jobs, and prints their numbers or, after waiting, the log of the merge.
fn queue(job: &Job, submission: &Submission, out: &mut Vec<u8>) -> Result<(), Stop> {
    let work = submission.work_folder();
    let array = queue_array(submission)?;
    let jobs_go_on = format!(
        "Nothing was cancelled: the jobs go on, and their logs are in {}. `{}` stops the array.",
        work.display(),
        array.cancel_command()
    );
    tell_if_interrupted(jobs_go_on.clone());
    if submission.waits && !job.is_quiet() {
        tell(&format!("Waiting for the job array {array} and its merge"));
    }
    let answer = submission.sbatch(&submission.merge_arguments(&array))?;
    if answer.status.code().is_none() {
        return Err(Stop::failed("sbatch was ended by a signal", jobs_go_on));
    }
    let merge = match answer.job {
        Some(merge) => format!("the merge job {merge}"),
        None if answer.status.success() => "the merge job".into(),
        None => return Err(cancel_unmerged(&array)),
    };

    let mut log = String::new();
    if submission.waits {
        log = fs::read_to_string(work.join(MERGE_LOG)).unwrap_or_default();
    }
    if !answer.status.success() {
        return Err(Stop::Failed(format!(
            "{log}error: {merge} failed\n\
             help: see the logs in {}; submitting again keeps the finished shards, and resumes \
             the others",
            work.display()
        )));
    }
    if job.is_quiet() {
        return Ok(());
    }
    if submission.waits {
        write!(out, "{log}")?;
    } else {
        writeln!(
            out,
            "Submitted the job array {array} and {merge}.\n\
             The logs are in {}, and the results will be in {}",
            work.display(),
            submission.out.display()
        )?;
    }
    Ok(())
}

fn queue_array(submission: &Submission) -> Result<QueuedJob, Stop> {
    let answer = submission.sbatch(&submission.array_arguments())?;
    if let Some(array) = answer.job {
        return Ok(array);
    }
    if answer.status.success() {
        return Err(Stop::failed(
            "sbatch took the job array and did not print its number, so no merge follows it",
            format!(
                "`squeue --name=lckf` shows the array; once it has ended, run {MERGE_SCRIPT} in {}",
                submission.work_folder().display()
            ),
        ));
    }
    let help = if submission.shards >= USUAL_MAX_ARRAY_SIZE {
        format!(
            "see its message above; `--shards` must be under MaxArraySize, which is usually \
             {USUAL_MAX_ARRAY_SIZE}, and `scontrol show config` shows it"
        )
    } else {
        "see its message above, and mend the options given to it; `--shards` must be under the \
         cluster's MaxArraySize"
            .into()
    };
    Err(Stop::failed("sbatch refused the job array", help))
}

/// Cancels an array whose merge was refused, and says what came of that.
fn cancel_unmerged(array: &QueuedJob) -> Stop {
    if array.cancel() {
        return Stop::failed(
            format!("sbatch refused the merge job, so the array {array} was cancelled"),
            "see its message above, and mend the options given to it",
        );
    }
    Stop::failed(
        format!(
            "sbatch refused the merge job, and the array {array} goes on, since scancel failed"
        ),
        format!(
            "stop it with `{}`, and mend the options given to sbatch",
            array.cancel_command()
        ),
    )
}
