//! `lckf submit`.

use std::fs;
use std::process::Command;

use crate::support::{Bench, assert_mentions, config, project};

const AWKWARD: &str = "it's 100%j $(touch x) \"so\"";

#[test]
fn a_dry_run_shows_both_jobs_and_writes_nothing() {
    let bench = Bench::new(config("starter"));
    let printed = bench
        .succeed("submit s.toml --shards 4 --dry-run --set bias=2*(1) --sbatch --mem=1G -- --array=1-4%2 --time 5");
    let merge = "/merge.log --mem=1G --time 5 --dependency=afterany:ARRAY_JOB_ID merge.sh";
    assert_mentions(
        &printed,
        &[
            "--set 'bias=2*(1)'",
            "--resume",
            "--array=1-4 --mem=1G '--array=1-4%2' --time 5 shards.sh",
            merge,
        ],
    );
    assert!(!bench.path("results").exists());
    assert_mentions(
        &bench.refuse("submit s.toml --shards 4 --until-precision 0.1"),
        &["--until-precision"],
    );
}

fn printed(command: &mut Command, status: i32) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{text}");
    text
}

/// Prepares a command whose `sbatch` and `scancel` are scripts. They log their arguments in
/// `calls`, and then do as the three given lines of shell say.
#[cfg(unix)]
fn mocked(bench: &Bench, arguments: &str, [array, merge, cancel]: [&str; 3]) -> Command {
    use std::os::unix::fs::symlink;

    let (folder, calls) = (bench.path("mocks"), bench.path("calls"));
    fs::create_dir_all(&folder).unwrap();
    for name in ["sbatch", "scancel"] {
        // A script that this process had just written could still be open in a child of another test.
        let _ = symlink(project("tests/cli/mock_slurm.sh"), folder.join(name));
    }
    fs::write(&calls, "").unwrap();
    let mut command = bench.command(&format!("submit s.toml --runs 8 --steps 2 {arguments}"));
    command
        .env("PATH", format!("{}:/usr/bin:/bin", folder.display()))
        .env("CALLS", calls)
        .envs([
            ("ON_ARRAY", array),
            ("ON_MERGE", merge),
            ("ON_CANCEL", cancel),
        ]);
    command
}

#[cfg(unix)]
fn calls(bench: &Bench) -> Vec<String> {
    let text = fs::read_to_string(bench.path("calls")).unwrap();
    text.lines().map(String::from).collect()
}

#[cfg(unix)]
#[test]
fn options_that_would_break_a_submission_queue_nothing() {
    let bench = Bench::new(config("starter"));
    let willing = ["echo 101", "echo 102", ""];
    for (options, cause) in [
        ("--array=0-3", "no shard 0"),
        ("-a 1,3-5%2", "no shard 5"),
        ("-a2-9:3", "no shard 8"),
        ("--arr 7", "no shard 7"),
        ("--quiet", "hides the job number"),
        ("-vQ", "hides the job number"),
        ("--test-only", "--dry-run"),
    ] {
        let mut command = mocked(&bench, &format!("--shards 4 -- {options}"), willing);
        assert_mentions(&printed(&mut command, 2), &[cause]);
        assert!(calls(&bench).is_empty() && !bench.path("results").exists());
    }
    printed(
        &mut mocked(&bench, "--shards 4 -- -a 1-5:3 --qos=low", willing),
        0,
    );
    assert_mentions(
        &calls(&bench)[1],
        &["merge.log --qos=low --dependency=afterany:101"],
    );
}

#[cfg(unix)]
#[test]
fn the_merge_and_the_cancelling_go_to_the_cluster_of_the_array() {
    let bench = Bench::new(config("starter"));
    for option in ["-M alpha,beta", "-Mall", "--clusters=alpha,beta"] {
        let answers = ["echo '101;beta'", "echo '102;beta'", ""];
        let mut command = mocked(&bench, &format!("--shards 2 -- {option}"), answers);
        assert_mentions(&printed(&mut command, 0), &["array 101 on beta"]);
        assert_mentions(
            &calls(&bench)[1],
            &["merge.log -M beta --dependency=afterany:101"],
        );
    }
    for (cancel, outcome) in [("", "was cancelled"), ("exit 1", "`scancel -M beta 101`")] {
        let answers = [
            "echo Submitted batch job 101 on cluster beta",
            "exit 1",
            cancel,
        ];
        let mut command = mocked(&bench, "--shards 2 -- -M beta", answers);
        assert_mentions(&printed(&mut command, 1), &[outcome]);
        assert_eq!(calls(&bench)[2], "scancel -M beta 101");
    }
}

#[cfg(unix)]
#[test]
fn an_array_without_a_number_is_told_from_a_refused_one() {
    let bench = Bench::new(config("starter"));
    let silent = printed(&mut mocked(&bench, "--shards 2", [""; 3]), 1);
    assert!(
        silent.contains("squeue") && !silent.contains("refused"),
        "{silent}"
    );
    let too_many = printed(&mut mocked(&bench, "--shards 2000", ["exit 1"; 3]), 1);
    assert_mentions(&too_many, &["MaxArraySize", "1001"]);
}

#[cfg(unix)]
#[test]
fn interrupting_the_wait_leaves_the_jobs_running() {
    let bench = Bench::new(config("starter"));
    // Ctrl-C reaches both lckf and the sbatch that waits.
    let answers = ["echo 101", "echo 102; kill -INT $PPID; exit 130", ""];
    let told = printed(&mut mocked(&bench, "--shards 2 --wait", answers), 130);
    assert!(
        told.contains("the jobs go on") && !told.contains("failed"),
        "{told}"
    );
    assert_eq!(calls(&bench).len(), 2);
}

#[cfg(unix)]
#[test]
fn a_dry_run_prints_no_control_characters() {
    let bench = Bench::new(config("starter"));
    let shown = bench.succeed("submit s.toml --shards 2 --dry-run --out \u{1b}[31mred");
    assert!(shown.contains("[31mred") && !shown.contains('\u{1b}'));
}

#[test]
#[ignore = "needs Slurm; scripts/with-slurm.sh starts a private one"]
fn a_submitted_sweep_gives_the_local_results() {
    let bench = Bench::new(config("starter"));
    let flags = "s.toml --over bias=0:1:3 --runs 200 --set dt=(1/10)";
    bench.succeed(&format!("sweep {flags}"));
    let summary = printed(
        bench
            .command(&format!("submit {flags} --shards 2 --wait --out"))
            .arg(AWKWARD)
            .args(["--", "--time=5"]),
        0,
    );
    assert_mentions(&summary, &["Final RMSE"]);
    for file in ["sweep.csv", "point_3_metrics.csv", "sweep.svg"] {
        assert!(
            fs::read_to_string(bench.path(AWKWARD).join(file)).unwrap() == bench.text(file),
            "{file}"
        );
    }
    assert_mentions(
        &bench.succeed("submit s.toml --shards 1 --runs 9 --wait --out back\\slash"),
        &["kf is overconfident"],
    );
    assert_mentions(
        &printed(
            &mut bench.command("submit s.toml --shards 2 -- --partition=none"),
            1,
        ),
        &["sbatch refused the job array"],
    );
}

#[test]
#[ignore = "needs Slurm; scripts/with-slurm.sh starts a private one"]
fn a_requeued_shard_resumes() {
    let bench = Bench::new(config("ula_jammer_detect"));
    let flags = "s.toml --runs 200000 --steps 40";
    let submitted = bench.succeed(&format!("submit {flags} --shards 1 --out queued"));
    let array = submitted
        .split(' ')
        .find(|word| word.parse::<u64>().is_ok())
        .unwrap();
    let work = fs::read_dir(bench.path("queued"))
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    let await_file = |name: &str| {
        let is_there = |_| {
            std::thread::sleep(std::time::Duration::from_millis(20));
            work.join(name).exists()
        };
        assert!((0..9000).any(is_there), "{name} never came");
    };
    await_file("shard_1/lckf-checkpoint-run-1-of-1/sums.bin");
    printed(Command::new("scontrol").args(["requeue", array]), 0);
    bench.succeed(&format!("run {flags}"));
    // Slurm may still hold the job back. If it already runs again, this fails and does no harm.
    Command::new("scontrol")
        .args(["update", &format!("JobId={array}"), "StartTime=now"])
        .output()
        .unwrap();
    await_file("../run.json");
    assert_mentions(
        &fs::read_to_string(work.join("shard_1.log")).unwrap(),
        &["Resuming after"],
    );
    assert!(
        fs::read_to_string(bench.path("queued/metrics.csv")).unwrap() == bench.text("metrics.csv")
    );
}
