//! The scripts of a submission to Slurm, and the calls of `sbatch` that queue them.

use std::fmt;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use super::console::end_progress;
use super::sbatch_options::SbatchOptions;
use super::shell::plan_flags;
use super::signals::await_interruption;
use super::stop::Stop;
use crate::store::Plan;
use crate::text::shell_word;

/// The work folder has these files beside the shards.
pub const SCENARIO: &str = "scenario.toml";
pub const ARRAY_SCRIPT: &str = "shards.sh";
pub const MERGE_SCRIPT: &str = "merge.sh";
pub const MERGE_LOG: &str = "merge.log";

/// A submission is a job array of shards, and a job that merges them.
pub struct Submission<'a> {
    pub plan: &'a Plan,
    pub shards: u64,
    /// This is the absolute path of the output folder.
    pub out: PathBuf,
    /// Without a number, each job takes the processors that Slurm gives it.
    pub threads: Option<u64>,
    pub no_plots: bool,
    /// `sbatch` returns only when the merge has ended.
    pub waits: bool,
    /// The user gave these options for `sbatch`. They may replace the ones before them.
    pub options: SbatchOptions,
}

/// This is what `sbatch` answered. Its own messages go straight to the user.
pub struct Answer {
    /// There is none if the job was refused, or if sbatch did not tell its number.
    pub job: Option<QueuedJob>,
    pub status: ExitStatus,
}

/// A job's number means something only on its own cluster.
pub struct QueuedJob {
    pub number: String,
    /// sbatch names the cluster when there are several.
    pub cluster: Option<String>,
}

impl QueuedJob {
    /// Reads `101;beta`, or `Submitted batch job 101 on cluster beta` from a site's own sbatch.
    fn read(line: &str) -> Option<Self> {
        let line = line.trim().trim_start_matches("Submitted batch job ");
        let parts = line.split_once(';').or(line.split_once(" on cluster "));
        let (number, cluster) = parts.unwrap_or((line, ""));
        number.parse::<u64>().ok()?;
        Some(Self {
            number: number.into(),
            cluster: (!cluster.is_empty()).then(|| cluster.into()),
        })
    }

    fn cancel_arguments(&self) -> Vec<&str> {
        match &self.cluster {
            Some(cluster) => vec!["-M", cluster, &self.number],
            None => vec![&self.number],
        }
    }

    pub fn cancel_command(&self) -> String {
        format!("scancel {}", self.cancel_arguments().join(" "))
    }

    /// Cancels the job, and tells whether Slurm did.
    pub fn cancel(&self) -> bool {
        let status = Command::new("scancel")
            .args(self.cancel_arguments())
            .status();
        status.is_ok_and(|status| status.success())
    }
}

impl fmt::Display for QueuedJob {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match &self.cluster {
            Some(cluster) => write!(formatter, "{} on {cluster}", self.number),
            None => write!(formatter, "{}", self.number),
        }
    }
}

impl Submission<'_> {
    /// Finds the folder of the scripts, the logs and the shards. The same study has the same one,
    /// so that submitting it again resumes it.
    pub fn work_folder(&self) -> PathBuf {
        let name = format!("slurm_{:08x}_{}", self.plan.checksum(), self.shards);
        self.out.join(name)
    }

    pub fn array_script(&self) -> Result<String, Stop> {
        Ok(format!(
            "{} {} {}{} --threads {} --resume --shard \"$SLURM_ARRAY_TASK_ID/{}\" \
             --out \"shard_$SLURM_ARRAY_TASK_ID\"{}\n",
            self.script_start()?,
            self.plan.command(),
            quoted(&self.work_folder().join(SCENARIO))?,
            plan_flags(self.plan),
            self.threads_word(),
            self.shards,
            self.redirection("\"shard_$SLURM_ARRAY_TASK_ID.log\""),
        ))
    }

    pub fn merge_script(&self) -> Result<String, Stop> {
        let folders: String = (1..=self.shards)
            .map(|number| format!(" shard_{number}"))
            .collect();
        Ok(format!(
            "{} merge{folders} --threads {} --out {}{}{}\n",
            self.script_start()?,
            self.threads_word(),
            quoted(&self.out)?,
            if self.no_plots { " --no-plots" } else { "" },
            self.redirection(MERGE_LOG),
        ))
    }

    /// Writes a script up to the name of this program.
    fn script_start(&self) -> Result<String, Stop> {
        let work = quoted(&self.work_folder())?;
        let lckf = quoted(&std::env::current_exe()?)?;
        Ok(format!("#!/bin/sh\nset -eu\ncd {work}\nexec {lckf}"))
    }

    fn threads_word(&self) -> String {
        match self.threads {
            Some(threads) => threads.to_string(),
            None => "\"${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}\"".into(),
        }
    }

    /// Writes the work folder as Slurm takes it in the path of a log. Slurm expands `%` anywhere in
    /// such a path, and has no way to write a backslash there.
    fn log_folder(&self) -> Option<String> {
        let work = self.work_folder();
        let folder = work.to_str().filter(|folder| !folder.contains('\\'))?;
        Some(folder.replace('%', "%%"))
    }

    fn log_option(&self, pattern: &str) -> String {
        match self.log_folder() {
            Some(folder) => format!("--output={folder}/{pattern}"),
            None => "--output=/dev/null".into(),
        }
    }

    /// Makes the script write its own log, where Slurm cannot.
    fn redirection(&self, log: &str) -> String {
        match self.log_folder() {
            Some(_) => String::new(),
            None => format!(" >{log} 2>&1"),
        }
    }

    fn first_arguments(&self, job_name: &str, log_pattern: &str) -> Vec<String> {
        vec![
            "--parsable".into(),
            "--requeue".into(),
            format!("--job-name={job_name}"),
            self.log_option(log_pattern),
        ]
    }

    pub fn array_arguments(&self) -> Vec<String> {
        let mut arguments = self.first_arguments("lckf", "shard_%a.log");
        arguments.push(format!("--array=1-{}", self.shards));
        arguments.extend(self.options.for_array());
        arguments.push(ARRAY_SCRIPT.into());
        arguments
    }

    /// Lists the arguments for the merge that follows the array.
    pub fn merge_arguments(&self, array: &QueuedJob) -> Vec<String> {
        let mut arguments = self.first_arguments("lckf-merge", MERGE_LOG);
        arguments.extend(self.options.for_merge(array.cluster.as_deref()));
        // It follows any ending, so that it names the shards that failed instead of waiting for
        // ever.
        arguments.push(format!("--dependency=afterany:{}", array.number));
        if self.waits {
            arguments.push("--wait".into());
        }
        arguments.push(MERGE_SCRIPT.into());
        arguments
    }

    /// Writes a file of the work folder. Jobs that still run from an earlier submission never see
    /// half of it.
    pub fn write(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let work = self.work_folder();
        let unfinished = work.join(format!("{name}.part"));
        fs::create_dir_all(&work)?;
        fs::write(&unfinished, bytes)?;
        fs::rename(unfinished, work.join(name))
    }

    /// Calls `sbatch` in the work folder.
    pub fn sbatch(&self, arguments: &[String]) -> Result<Answer, Stop> {
        // It writes to the terminal too.
        end_progress();
        let output = Command::new("sbatch")
            .args(arguments)
            .current_dir(self.work_folder())
            .stdin(Stdio::null())
            .stderr(Stdio::inherit())
            .output();
        let output = output.map_err(|error| {
            Stop::failed(
                format!("cannot run sbatch: {error}"),
                "submit from a machine with Slurm; `--dry-run` shows what would be submitted",
            )
        })?;
        if !output.status.success() {
            await_interruption();
        }
        let printed = String::from_utf8_lossy(&output.stdout);
        Ok(Answer {
            job: printed.lines().find_map(QueuedJob::read),
            status: output.status,
        })
    }
}

/// Writes a path as one word of a script.
pub fn quoted(path: &Path) -> Result<String, Stop> {
    match path.to_str() {
        Some(text) => Ok(shell_word(text)),
        None => Err(Stop::bad_input(
            format!("the path {} is not Unicode", path.display()),
            "rename it, so that a script can hold it",
        )),
    }
}
