//! Checkpoints, shards, reduced sampling and stopping at a precision.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Bench, Row, assert_close, assert_mentions, config, project, table};

/// Every entry of a folder, with its bytes if it is a file.
pub fn contents(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let entry = |entry: fs::DirEntry| {
        (
            entry.file_name().into_string().unwrap(),
            fs::read(entry.path()).unwrap_or_default(),
        )
    };
    fs::read_dir(folder)
        .unwrap()
        .map(Result::unwrap)
        .map(entry)
        .collect()
}

#[track_caller]
fn assert_same(bench: &Bench, found: &str, expected: &str) {
    let [found, expected] = [found, expected].map(|folder| contents(&bench.path(folder)));
    assert_eq!(
        found.keys().collect::<Vec<_>>(),
        expected.keys().collect::<Vec<_>>()
    );
    found
        .iter()
        .for_each(|(name, bytes)| assert!(*bytes == expected[name], "{name} differs"));
}

fn start(bench: &Bench, arguments: &str) -> Child {
    bench
        .command(arguments)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap()
}

/// Until the file holds something else, or the process has ended.
fn await_change(child: &mut Child, path: &Path) {
    let state = || {
        fs::read(path).unwrap_or_else(|_| {
            fs::read_dir(path)
                .into_iter()
                .flatten()
                .count()
                .to_le_bytes()
                .into()
        })
    };
    let before = state();
    while state() == before && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn signal(mut child: Child, name: &str) -> Option<i32> {
    if child.try_wait().unwrap().is_none() {
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {}", child.id())])
            .status()
            .unwrap();
    }
    child.wait().unwrap().code()
}

#[cfg(unix)]
#[test]
fn killed_studies_resume_to_the_same_bytes() {
    let bench = Bench::new(config("ula_jammer_detect").replace("seed = 1", "record_every = 20"));
    let studies = [
        (
            "run s.toml --runs 300000 --steps 40",
            "lckf-checkpoint-run/sums.bin",
        ),
        (
            "run s.toml --runs 70 --steps 200000 --only always --only detected --no-plots",
            "lckf-checkpoint-run/sums.bin",
        ),
        (
            "sweep s.toml --over power=10:30:6 --runs 50000 --steps 40",
            "lckf-checkpoint-sweep",
        ),
    ];
    for (number, (study, watched)) in studies.into_iter().enumerate() {
        let command = &format!("study_{number}");
        bench.succeed(&format!("{study} --out whole_{command}"));
        for (round, name) in ["KILL", "INT", "TERM", "KILL"].into_iter().enumerate() {
            let mut child = start(
                &bench,
                &format!(
                    "{study} --out {command} --resume --threads {}",
                    1 + round % 2
                ),
            );
            await_change(&mut child, &bench.path(command).join(watched));
            std::thread::sleep(Duration::from_millis(7 * round as u64));
            let status = signal(child, name);
            assert!(
                status == (name != "KILL").then_some(130) || round > 0 && status == Some(0),
                "{name} gave {status:?}"
            );
        }
        bench.succeed(&format!("{study} --out {command} --resume"));
        assert_same(&bench, command, &format!("whole_{command}"));
    }
}

#[test]
fn a_kill_at_any_moment_of_the_writing_leaves_one_whole_result() {
    let bench = Bench::new(config("starter"));
    let study = |seed: u32, out: &str| {
        format!(
            "sweep s.toml --over bias=0:1:12 --runs 8 --steps 5 --seed {seed} --out {out} --resume"
        )
    };
    bench.succeed(&study(1, "first"));
    let clock = Instant::now();
    bench.succeed(&study(2, "second"));
    let whole = clock.elapsed();
    for moment in 0..30 {
        bench.succeed(&study(1, "shared").replace(" --resume", ""));
        let mut child = start(&bench, &study(2, "shared"));
        std::thread::sleep(whole * moment / 24);
        child.kill().unwrap();
        child.wait().unwrap();
        // Any command there first finishes what had begun.
        bench.succeed("trace s.toml --run 1 --steps 2 --no-plots --out shared");
        let found = contents(&bench.path("shared"));
        let is_whole = |folder| {
            contents(&bench.path(folder)).iter().all(|(name, bytes)| {
                name == "run.json" || name == "report.html" || found.get(name) == Some(bytes)
            })
        };
        assert!(
            is_whole("first") || is_whole("second"),
            "at moment {moment}"
        );
        assert!(found.keys().all(|name| !name.starts_with(".lckf")));
    }
}

#[cfg(unix)]
#[test]
fn checkpoints_are_guarded() {
    let bench = Bench::new(config("starter"));
    let (study, sums) = (
        "run s.toml --runs 1000000000 --steps 30 --threads 1",
        bench.path("results/s/lckf-checkpoint-run/sums.bin"),
    );
    let mut child = start(&bench, study);
    await_change(&mut child, &sums);
    assert_mentions(
        &bench.refuse(&format!("{study} --resume")),
        &["another lckf is using it"],
    );
    bench.succeed("run s.toml --runs 50");
    signal(child, "KILL");
    assert_eq!(bench.table("metrics.csv")[0].text("runs"), "50");

    assert_mentions(
        &bench.refuse(&format!("{study} --resume --seed 2")),
        &["does not fit", "--seed 2"],
    );
    fs::write(
        bench.path("t.toml"),
        config("starter").replace("bias = 0.5", "bias = 0.6"),
    )
    .unwrap();
    assert_mentions(
        &bench.refuse(&format!(
            "{} --resume --out results/s",
            study.replace("s.toml", "t.toml")
        )),
        &["another scenario", "line 11"],
    );
    let mut bytes = fs::read(&sums).unwrap();
    bytes[200] ^= 1;
    for damaged in [&bytes[..], &bytes[..100], &[]] {
        fs::write(&sums, damaged).unwrap();
        assert_mentions(
            &bench.refuse(&format!("{study} --resume")),
            &["sums.bin is damaged"],
        );
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_costs_no_earlier_result() {
    let bench = Bench::run(&config("starter"), "--seed 5");
    let before = contents(&bench.path("results/s"));
    // A limit on the size of files makes writes fail as a full disk does.
    let limited = Command::new("sh")
        .args([
            "-c",
            "ulimit -f 40; exec \"$0\" run s.toml",
            env!("CARGO_BIN_EXE_lckf"),
        ])
        .current_dir(bench.path(""))
        .output()
        .unwrap();
    assert_eq!(limited.status.code(), Some(1));
    assert_mentions(
        &String::from_utf8_lossy(&limited.stderr),
        &["earlier results are unchanged"],
    );
    assert!(
        before
            .iter()
            .all(|(name, bytes)| *bytes == bench.text(name).into_bytes())
    );
    bench.succeed("run s.toml --resume");
    bench.succeed("run s.toml --out whole");
    assert_same(&bench, "results/s", "whole");
}

#[test]
fn shards_merge_to_the_unsharded_bytes() {
    let studies = [
        (
            "navigation_random",
            "run s.toml --runs 2345 --steps 12 --smooth",
            7,
        ),
        (
            "ula_miscalibration",
            "run s.toml --runs 70 --steps 9 --sampling reduced",
            5,
        ),
        (
            "starter",
            "sweep s.toml --over bias=0:1:5 --over dt=0.1,-1 --runs 900 --steps 9 --until-precision 0.04",
            3,
        ),
    ];
    for (name, study, count) in studies {
        let bench = Bench::new(config(name));
        let printed = bench.succeed(&format!("{study} --out whole"));
        (1..=count).for_each(|number| {
            drop(bench.succeed(&format!(
                "{study} --shard {number}/{count} --out part{} --threads {number}",
                number.min(3)
            )))
        });
        fs::remove_file(bench.path("s.toml")).unwrap();
        assert_eq!(
            bench.succeed("merge part3 part1 part2 --out merged"),
            printed.replace("in whole", "in merged")
        );
        assert_same(&bench, "merged", "whole");
    }
}

#[test]
fn wrong_shards_are_refused_by_name() {
    let bench = Bench::new(config("starter"));
    for (out, flags) in [
        ("a", "1/3"),
        ("b", "2/3"),
        ("c", "3/3"),
        ("twin", "2/3"),
        ("seeded", "1/3 --seed 2"),
        ("half", "1/2"),
    ] {
        bench.succeed(&format!(
            "run s.toml --runs 200 --steps 5 --out {out} --shard {flags}"
        ));
    }
    assert_mentions(
        &bench.refuse("merge a c nowhere"),
        &["shard 2/3 is missing", "nowhere holds no"],
    );
    assert_mentions(
        &bench.refuse("merge a b c twin"),
        &["shard 2/3 in b is repeated by shard 2/3 in twin"],
    );
    assert_mentions(
        &bench.refuse("merge seeded b c"),
        &["shard 1/3 in seeded does not belong", "--seed 2"],
    );
    assert_mentions(
        &bench.refuse("merge half b c"),
        &["shard 1/2 in half does not belong"],
    );
    fs::copy(
        bench.path("seeded/shard_1_of_3_sums.bin"),
        bench.path("a/shard_1_of_3_sums.bin"),
    )
    .unwrap();
    assert_mentions(
        &bench.refuse("merge a b c"),
        &["shard_1_of_3_sums.bin is damaged, or belongs to another study"],
    );
    assert_mentions(&bench.refuse("run s.toml --shard 0/3"), &["I from 1 to N"]);
    assert!(!bench.path("results").exists());
}

#[test]
fn a_finished_shard_is_kept_unless_it_is_damaged_or_of_another_study() {
    for (study, file) in [
        ("run s.toml", "shard_1_of_2_sums.bin"),
        ("sweep s.toml --over bias=0:1:3", "shard_1_of_2_point_3.bin"),
    ] {
        let bench = Bench::new(config("starter"));
        let command = format!("{study} --runs 64 --steps 3 --shard 1/2");
        let is_kept = |flags: &str| {
            bench
                .succeed(&format!("{command} {flags}"))
                .contains("already")
        };
        assert!(!is_kept("--resume"));
        assert!(is_kept("--resume"));
        assert!(!is_kept(""));
        fs::write(bench.path("results/s").join(file), "lckf").unwrap();
        // Shards that share a folder without locks can drop each other from the records.
        fs::remove_file(bench.path("results/s/run.json")).unwrap();
        assert!(!is_kept("--resume"));
        assert!(!is_kept("--resume --seed 2"));
    }
}

#[test]
fn shards_of_different_builds_merge_with_a_warning() {
    let stored = project("tests/stored/pieces_1");
    let bench = Bench::new(fs::read(stored.join("failing/s.toml")).unwrap());
    for number in [1, 2] {
        bench.succeed(&format!(
            "run s.toml --smooth --shard {number}/2 --out {number}"
        ));
    }
    assert!(
        !bench
            .succeed("merge 1 2 --no-plots")
            .contains("were computed")
    );

    // The plan of shard 2 gets another version, and the checksum that goes with it.
    let path = bench.path("2/shard_2_of_2_plan.bin");
    let mut bytes = fs::read(&path).unwrap();
    bytes.truncate(bytes.len() - 4);
    let version = env!("CARGO_PKG_VERSION").as_bytes();
    let place = bytes
        .windows(version.len())
        .rposition(|text| text == version);
    bytes[place.unwrap()] = b'9';
    bytes.extend(crc32fast::hash(&[b"plan", &bytes[..]].concat()).to_le_bytes());
    fs::write(path, bytes).unwrap();
    assert_mentions(
        &bench.succeed("merge 1 2 --no-plots"),
        &[
            "shard 1/2 in 1 and shard 2/2 in 2 were computed by",
            "lckf 9.",
        ],
    );
    assert!(
        !bench
            .succeed("run s.toml --smooth --shard 2/2 --out 2 --resume")
            .contains("already")
    );
}

#[test]
fn stored_checkpoints_of_every_format_still_resume() {
    for pieces in ["pieces_1", "pieces_2"] {
        let bench = Bench::new(fs::read(project("tests/stored/pieces_1/s.toml")).unwrap());
        let folder = bench.path("results/s/lckf-checkpoint-run");
        fs::create_dir_all(&folder).unwrap();
        for (name, bytes) in contents(&project(&format!("tests/stored/{pieces}/checkpoint"))) {
            fs::write(folder.join(name), bytes).unwrap();
        }
        assert_mentions(
            &bench.succeed("run s.toml --resume --runs 256 --steps 2000"),
            &["Resuming after"],
        );
        bench.assert_simulation_is_exact();
    }
}

#[test]
fn stored_shards_of_format_1_still_open() {
    let bench = Bench::new("");
    let stored = project("tests/stored/pieces_1");
    for command in ["run", "sweep"] {
        assert!(
            bench
                .command(&format!("merge --quiet --out {command}"))
                .arg(stored.join(command))
                .status()
                .unwrap()
                .success()
        );
    }
    for row in ["run/metrics.csv", "sweep/point_2_metrics.csv"]
        .iter()
        .flat_map(|file| table(&bench.path(file)))
    {
        assert!(
            (row.number("rmse") - row.number("exact_rmse")).abs() < 5.0 * row.number("rmse_se")
        );
    }
}

/// The stored shards have failed runs, smoothing, two groups and steps that are not recorded. Both
/// formats hold the same studies, and the tables are those that format 1 gave when it was written.
#[test]
fn stored_shards_give_the_numbers_that_they_gave() {
    let bench = Bench::new("");
    for (pieces, command) in [
        ("pieces_1/failing", "run"),
        ("pieces_1/failing", "sweep"),
        ("pieces_2", "run"),
        ("pieces_2", "sweep"),
    ] {
        let shards = project("tests/stored").join(pieces).join(command);
        let mut merge = bench.command(&format!("merge --no-plots --out {command}"));
        assert!(merge.arg(shards).output().unwrap().status.success());
        let stored = project("tests/stored/pieces_1/failing").join(command);
        for name in contents(&stored)
            .keys()
            .filter(|name| name.ends_with(".csv"))
        {
            let found = table(&bench.path(command).join(name));
            let expected = table(&stored.join(name));
            assert_eq!(found.len(), expected.len(), "{name}");
            for (found, expected) in found.iter().zip(&expected) {
                assert_has_cells(found, expected);
            }
        }
    }
}

/// Compares numbers to round-off. `found` may have more columns.
#[track_caller]
fn assert_has_cells(found: &Row, expected: &Row) {
    for (column, text) in &expected.0 {
        match text.parse() {
            Ok(number) => assert_close(&[found.number(column)], &[number], 1e-9),
            Err(_) => assert_eq!(found.text(column), text, "{column}"),
        }
    }
}

#[test]
fn a_precision_stops_the_study_repeatably() {
    let bench = Bench::run(
        &config("starter"),
        "--runs 1000000 --steps 20 --until-precision 0.01 --threads 1",
    );
    let last = bench.table("metrics.csv").split_off(19 * 6);
    let worst = last
        .iter()
        .step_by(2)
        .map(|row| row.number("rmse_se") / row.number("rmse"))
        .fold(0.0, f64::max);
    assert!((0.008..=0.01).contains(&worst), "{worst}");
    let metrics = bench.text("metrics.csv");
    for flags in [
        "--runs 1000000 --until-precision 0.01 --threads 3".into(),
        format!("--runs {}", last[0].text("runs")),
    ] {
        bench.succeed(&format!("run s.toml --steps 20 {flags}"));
        assert!(bench.text("metrics.csv") == metrics);
    }
    assert_mentions(
        &bench.succeed("run s.toml --runs 300 --until-precision 0.001"),
        &["after all 300 runs", "Raise `--runs`"],
    );
}

#[test]
fn reduced_sampling_has_the_same_distribution() {
    let bench = Bench::run(
        &config("ula_miscalibration"),
        "--sampling reduced --runs 2000 --no-plots",
    );
    for expected in table(&project("tests/reference/ula_miscalibration.csv")) {
        let at = |column| {
            bench.series(expected.text("filter"), "all", column)
                [expected.number("step") as usize - 1]
        };
        assert!(
            (at("rmse") - expected.number("exact_rmse")).abs() < 5.0 * at("rmse_se"),
            "{expected:?}"
        );
    }
    // Noise that is correlated with w, and two filters that must still see the same of it.
    let scenario = "[nominal]\nF = 0.9\nQ = 1\nH = 'range(1, 9) * cos(k)'\nR = 'eye(9) * 30 + 5'\nM = 'ones(1, 9) * 2'\nP0 = 1\n\
                    [[filter]]\nname = 'a'\n[[filter]]\nname = 'b'\noverride = { M = 0, R = 'range(1, 9)' }\n[[filter]]\nname = 'twin'";
    let bench = Bench::new(scenario);
    assert_eq!(
        bench.succeed("run s.toml --sampling reduced --runs 20000 --steps 12 --quiet"),
        ""
    );
    bench.assert_simulation_is_exact();
    assert_close(
        &bench.series("twin", "all", "bias"),
        &bench.series("a", "all", "bias"),
        1e-9,
    );

    let bench = Bench::run(&config("starter"), "");
    let full = bench.text("metrics.csv");
    assert_mentions(
        &bench.succeed("run s.toml --sampling reduced"),
        &["sampling in full, since"],
    );
    assert!(bench.text("metrics.csv") == full);
}
