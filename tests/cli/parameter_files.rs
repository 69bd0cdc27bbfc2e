//! Parameters from files. `scripts/make_test_files.py` wrote those of `tests/files`.

use std::fs;
use std::process::Command;

use crate::support::{Bench, assert_mentions, project};

const REAL: &str = "1.5,-2,3\n4,0.25,-6\n";
const COMPLEX: &str = "1.5+1j,-2+0j,3-2j\n4+0.5j,0.25+3j,-6+0j\n";
const WHOLE: &str = "1,-2,3\n4,5,-6\n";
const LOGICAL: &str = "0,0,1\n1,1,0\n";
const MATLAB_FILES: [&str; 3] = ["v6.mat", "v7.mat", "v73.mat"];

/// Makes a scenario whose parameter `a` comes from a file of these bytes, with these further keys.
fn with_file(bytes: impl AsRef<[u8]>, keys: &str) -> Bench {
    let bench = Bench::new(format!("[params.a]\nfile = 'm.dat'\n{keys}"));
    fs::write(bench.path("m.dat"), bytes).unwrap();
    bench
}

fn fixture(name: &str) -> Vec<u8> {
    fs::read(project("tests/files").join(name)).unwrap()
}

fn with_variable(file: &str, variable: &str) -> Bench {
    with_file(fixture(file), &format!("variable = '{variable}'"))
}

fn value(bench: Bench) -> String {
    bench.succeed("eval s.toml a")
}

#[track_caller]
fn assert_refused(bench: Bench, parts: &[&str]) {
    let printed = bench.refuse("eval s.toml a");
    assert_mentions(&printed, &["m.dat", "s.toml:2"]);
    assert_mentions(&printed, parts);
}

#[test]
fn numpy_arrays_of_every_type_and_order_are_read() {
    assert_eq!(value(with_file(fixture("real.npy"), "")), REAL);
    assert_eq!(value(with_file(fixture("stored.npz"), "")), REAL);
    assert_eq!(
        value(with_file(fixture("real.npy"), "columns = [3, 1]")),
        "3,1.5\n-6,4\n"
    );
    for (variable, expected) in [
        ("real", REAL),
        ("by_columns", REAL),
        ("big_endian", REAL),
        ("single", REAL),
        ("half", REAL),
        ("complex", COMPLEX),
        ("complex_single", COMPLEX),
        ("whole", WHOLE),
        ("logical", LOGICAL),
        ("vector", "1.5\n-2\n3\n"),
        ("scalar", "1.5\n"),
    ] {
        assert_eq!(value(with_variable("deflated.npz", variable)), expected);
    }
}

#[test]
fn matlab_variables_are_the_same_in_every_version() {
    for file in MATLAB_FILES {
        for (variable, expected) in [
            ("real", REAL),
            ("single", REAL),
            ("complex", COMPLEX),
            ("whole", WHOLE),
            ("logical", LOGICAL),
            ("sparse", "0,0,3.5\n4,0,-6\n"),
            ("sys.A", REAL),
            ("sys.noise.Z", COMPLEX),
        ] {
            assert_eq!(value(with_variable(file, variable)), expected, "{file}");
        }
    }
    assert_eq!(value(with_variable("v73.mat", "chunked")), REAL);
}

#[test]
fn a_variable_that_is_no_matrix_is_refused_with_the_reason() {
    for file in MATLAB_FILES.into_iter().chain(["deflated.npz"]) {
        assert_refused(with_variable(file, "B"), &["`B`", "`real`", "`whole`"]);
        assert_refused(with_file(fixture(file), ""), &["`variable`", "`real`"]);
        assert_refused(with_variable(file, "cube"), &["3 dimensions (2x3x2)"]);
        assert_refused(with_variable(file, "empty"), &["is empty"]);
        assert_refused(with_variable(file, "gap"), &["row 2, column 1", "NaN"]);
        assert_refused(with_variable(file, "text"), &["array of numbers"]);
        if file != "v6.mat" {
            assert_refused(with_variable(file, "huge"), &["2049x2048", "limit"]);
        }
        let whole = fixture(file);
        let cut = with_file(&whole[..whole.len() / 8], "variable = 'sparse'");
        assert_refused(cut, &["damaged"]);
    }
    for file in MATLAB_FILES {
        assert_refused(with_variable(file, "sys"), &["struct", "`sys.A`"]);
        assert_refused(with_variable(file, "sys.B"), &["`sys.A`", "`sys.noise`"]);
        assert_refused(with_variable(file, "real.A"), &["not a single struct"]);
    }
    assert_refused(with_variable("real.npy", "real"), &["remove `variable`"]);

    let mut archive = fixture("stored.npz");
    let entry = archive
        .windows(8)
        .position(|bytes| bytes == 0.25f64.to_le_bytes());
    archive[entry.unwrap()] = 1;
    assert_refused(with_file(archive, ""), &["damaged"]);
}

#[test]
fn tables_are_read_as_people_save_them() {
    for table in [
        "1.5,-2,3\n4,0.25,-6",
        "\u{feff}a,b,c\r\n1.5,-2,3\r\n\r\n4,0.25,-6\r\n",
        "Plant\na;b;c\n1,5;-2;3\n4;0,25;-6\n",
        "% by save -ascii\n   1.5e+00  -2.0e+00   3.0e+00\n   4.0e+00   2.5e-01  -6.0e+00\n",
        ",0,1,2\n0,1.5,-2,3\n1,4,0.25,-6\n",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",1.5,-2,3\n\"2\",4,0.25,-6\n",
        "state\ta\tb\tc\nx\t1.5\t-2\t3\ny\t4\t0.25\t-6\n",
    ] {
        assert_eq!(value(with_file(table, "")), REAL, "{table}");
    }
    assert_eq!(value(with_file("0,1\n0,0\n", "")), "0,1\n0,0\n");
    assert_eq!(
        value(with_file("1,5\n2,5\n", "decimal = 'comma'")),
        "1.5\n2.5\n"
    );

    let log = "when,Current (A),y_re,y_im,note\nnoon,1,2,3,\ndusk,4,5,6,\n";
    assert_eq!(value(with_file(log, "columns = 'current'")), "1\n4\n");
    assert_eq!(
        value(with_file(log, "columns = ['y', 2]")),
        "2+3j,1+0j\n5+6j,4+0j\n"
    );
    assert_refused(
        with_file(log, "columns = 'volts'"),
        &["`volts`", "`Current (A)`"],
    );
    assert_refused(with_file(log, "columns = [0]"), &["from 1 to 5"]);
}

#[test]
fn a_table_that_is_no_matrix_is_refused_at_its_cell() {
    for (table, cause) in [
        ("1,2\n3\n4,5\n", "row 2, column 2"),
        ("1,2\n3,4,5\n6,7\n", "row 2, column 3"),
        ("1,2\n3,\n", "row 2, column 2"),
        ("1,2\n,\n3,4\n", "row 2, column 1"),
        ("1\nNaN\n", "row 2, column 1"),
        ("1,2\n3,1e999\n", "not finite"),
        ("1x,2\n3y,4\n", "`1x` is not a number"),
        ("a,b\n", "no rows of numbers"),
        ("", "empty"),
        ("\0\0\0\x01", "not a text table"),
        (
            "# Created by Octave\n# name: A\n1 2\n# name: B\n3 4\n",
            "save -v7",
        ),
    ] {
        assert_refused(with_file(table, ""), &[cause]);
    }
    let bench = with_file("", "");
    let file = fs::File::create(bench.path("m.dat")).unwrap();
    file.set_len((256 << 20) + 1).unwrap();
    assert_refused(bench, &["limit of 256 MiB"]);
}

const STUDY: &str = r#"
[run]
runs = 100
steps = 5
[params]
A = { file = "../data/m.csv" } # The plant.
bias = 1
[nominal]
F = "A"
H = "[1, 0; 0, 1; 1, 1]"
c = "[bias; 0; 0]"
Q = 1
R = 1
P0 = 1
[assumed]
params = { bias = 0, A = { file = "m.csv" } }
[[filter]]
name = "kf"
[[filter]]
name = "own"
override.params.A = { file = 'm.csv', columns = [2, 1] }
"#;

/// Makes a folder with the scenario `study/s.toml` and its two files.
fn study() -> Bench {
    let bench = Bench::new("");
    for (path, text) in [
        ("study/s.toml", STUDY),
        ("data/m.csv", "0.9,0.2\n0,0.5\n"),
        ("study/m.csv", "0.8,0.1\n0,0.4\n"),
    ] {
        fs::create_dir_all(bench.path(path).parent().unwrap()).unwrap();
        fs::write(bench.path(path), text).unwrap();
    }
    bench
}

fn change_file(bench: &Bench) {
    fs::write(bench.path("data/m.csv"), "0.9,0.3\n0,0.5\n").unwrap();
}

fn metrics(bench: &Bench, folder: &str) -> String {
    fs::read_to_string(bench.path(folder).join("metrics.csv")).unwrap()
}

#[test]
fn a_study_from_files_equals_its_typed_twin_and_records_them() {
    let bench = study();
    let typed = STUDY
        .replace("{ file = \"../data/m.csv\" }", "[[0.9, 0.2], [0, 0.5]]")
        .replace("{ file = \"m.csv\" }", "[[0.8, 0.1], [0, 0.4]]")
        .replace(
            "{ file = 'm.csv', columns = [2, 1] }",
            "[[0.1, 0.8], [0.4, 0]]",
        );
    fs::write(bench.path("s.toml"), typed).unwrap();
    bench.succeed("run s.toml --no-plots --out typed");
    bench.succeed("run study/s.toml --no-plots");
    assert_eq!(bench.text("metrics.csv"), metrics(&bench, "typed"));

    let record: serde_json::Value = serde_json::from_str(&bench.text("run.json")).unwrap();
    let stamp = serde_json::json!({
        "path": "../data/m.csv",
        "bytes": 14,
        "sha256": "4b195631c1595dd7c190b34b1ce9fb3d2df4f832da69530426a880b10ba99cf8",
    });
    assert_eq!(record["loaded"][0], stamp);
    assert_eq!(record["loaded"][1]["path"], "m.csv");
}

#[test]
fn a_missing_file_is_an_error_unless_a_setting_replaces_it() {
    let bench = study();
    fs::rename(bench.path("data/m.csv"), bench.path("data/plant.csv")).unwrap();
    let printed = bench.refuse("check study/s.toml");
    assert_mentions(
        &printed,
        &["study/../data/m.csv", "s.toml:6", "`plant.csv`"],
    );
    bench.succeed("check study/s.toml --set A=eye(2)");
    let printed = bench.succeed("eval study/s.toml A --set A={file='../data/plant.csv'}");
    assert_eq!(printed, "0.9,0.2\n0,0.5\n");
    let printed = bench.refuse("check study/s.toml --set A={file='dat/plant.csv'}");
    assert_mentions(&printed, &["--set:1:9", "study has `m.csv`, `s.toml`"]);
}

#[test]
fn a_merge_needs_no_file_and_notices_a_changed_one() {
    let bench = study();
    bench.succeed("run study/s.toml --no-plots --out whole");
    bench.succeed("run study/s.toml --shard 1/2 --out first");
    bench.succeed("run study/s.toml --shard 2/2 --out second");
    change_file(&bench);
    let printed = bench.succeed("merge first second --no-plots --out merged");
    assert_mentions(&printed, &["../data/m.csv has changed"]);
    assert_eq!(metrics(&bench, "merged"), metrics(&bench, "whole"));

    bench.succeed("run study/s.toml --shard 2/2 --out later");
    assert_mentions(
        &bench.refuse("merge first later"),
        &["the file ../data/m.csv"],
    );

    fs::remove_dir_all(bench.path("study")).unwrap();
    bench.succeed("merge first second --no-plots --out alone");
    assert_eq!(metrics(&bench, "alone"), metrics(&bench, "whole"));
    fs::remove_file(bench.path("first/shard_1_of_2_files.bin")).unwrap();
    assert_mentions(
        &bench.refuse("merge first second"),
        &["files.bin is missing"],
    );
}

#[test]
fn a_checkpoint_of_other_contents_is_not_resumed() {
    let bench = study();
    let command = "run study/s.toml --runs 1000000000 --threads 1 --resume";
    let mut child = bench.command(command).spawn().unwrap();
    let plan = bench.path("results/s/lckf-checkpoint-run/plan.bin");
    while !plan.exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    change_file(&bench);
    assert_mentions(
        &bench.refuse(command),
        &["cannot resume", "the file ../data/m.csv"],
    );
}

#[test]
fn a_design_takes_its_files_along() {
    let bench = study();
    bench.succeed("design study/s.toml --over bias=0,2 --no-plots --set A={file='../data/m.csv'}");
    fs::remove_dir_all(bench.path("study")).unwrap();
    change_file(&bench);
    bench.succeed("check results/s/designed.toml");
    assert_eq!(
        bench.succeed("eval results/s/designed.toml A"),
        "0.9,0.2\n0,0.5\n"
    );
}

#[cfg(unix)]
#[test]
fn the_jobs_of_a_submission_use_the_files_as_they_were_submitted() {
    let bench = study();
    let scenario = "study/s.toml --no-plots --set A={file='../data/m.csv',columns=[2,1]}";
    bench.succeed(&format!("run {scenario} --out whole"));
    fs::create_dir(bench.path("mocks")).unwrap();
    let mock = project("tests/cli/mock_slurm.sh");
    std::os::unix::fs::symlink(mock, bench.path("mocks/sbatch")).unwrap();
    let mut submit = bench.command(&format!("submit {scenario} --shards 2 --quiet"));
    submit
        .env("PATH", bench.path("mocks"))
        .env("CALLS", bench.path("calls"))
        .envs([("ON_ARRAY", "echo 1"), ("ON_MERGE", "echo 2")]);
    assert!(submit.status().unwrap().success());
    fs::remove_dir_all(bench.path("study")).unwrap();
    change_file(&bench);

    let work = fs::read_dir(bench.path("results/s")).unwrap().next();
    let work = work.unwrap().unwrap().path();
    for (script, task) in [("shards.sh", "1"), ("shards.sh", "2"), ("merge.sh", "")] {
        let mut job = Command::new("sh");
        job.arg(work.join(script)).env("SLURM_ARRAY_TASK_ID", task);
        let output = job.output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{output:?}"
        );
    }
    assert_eq!(bench.text("metrics.csv"), metrics(&bench, "whole"));
}
