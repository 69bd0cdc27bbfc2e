//! Every line of a data file is used or accounted for, and no step is invented.

use std::fs;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::data_files::npy;
use crate::support::{Bench, assert_close, assert_mentions};

/// Its estimate is the measurement itself, times `dt` for the second output.
const MIRROR: &str = "[params]\ndt = 1\nm = 5\n[nominal]\noutputs = ['near', 'far']\n\
    F = 'zeros(2)'\nQ = 1\nH = 'diag([1, 1 / dt])'\nR = 0\nP0 = 1\n[[filter]]\nname = 'kf'";
const SINGLE: &str = "[nominal]\nF = 0\nQ = 1\nH = 1\nR = 0\nP0 = 1\n[[filter]]\nname = 'kf'";

/// Filters a file, and returns all that was printed.
fn filter(bench: &Bench, data: impl AsRef<[u8]>, flags: &str) -> String {
    fs::write(bench.path("y"), data).unwrap();
    bench.succeed(&format!(
        "filter s.toml --data y --no-plots --threads 1 {flags}"
    ))
}

fn estimates(bench: &Bench, state: &str) -> Vec<f64> {
    let rows = bench.table("estimates_kf.csv");
    rows.iter().map(|row| row.number(state)).collect()
}

/// Adds up each number that stands before the word "line" in the messages.
fn lines_accounted_for(printed: &str) -> usize {
    let words: Vec<&str> = printed.split_whitespace().collect();
    let counts = words.windows(2).filter(|pair| pair[1].starts_with("line"));
    counts
        .filter_map(|pair| pair[0].parse::<usize>().ok())
        .sum()
}

/// A sample is a random file, with what a reader should find in it.
#[derive(Default)]
struct Sample {
    text: String,
    /// So many lines belong to the header or to a step.
    used_lines: usize,
    /// These are the values of the output `far`, with 0 where it is missing.
    values: Vec<f64>,
    flags: &'static str,
}

impl Sample {
    fn random(generator: &mut ChaCha8Rng) -> Self {
        let mut pick = |count: usize| generator.random_range(0..count);
        let mut sample = Self::default();
        let has_dates = pick(2) == 0;
        let (date, empty) = if has_dates {
            ("date,", ",,")
        } else {
            ("", ",")
        };
        let keeps_empty_rows = pick(2) == 0;
        if keeps_empty_rows {
            sample.flags = "--empty-rows missing";
        }

        for _ in 0..pick(4) {
            let above = [
                "Flight 7",
                "# typed in from the log",
                "",
                "Raw,1,2.5,3,4",
                "\"Two\nlines\"",
            ];
            sample.push(above[pick(above.len())]);
        }
        let header = pick(5);
        match header {
            0 => {}
            1 => sample.push_used(&format!("# {date}near,far")),
            2 => sample.push_used(&format!("{date}\"near\n(m)\",far")),
            3 if has_dates => sample.push_used(",0,1"),
            _ => sample.push_used(&format!("{date}a,b")),
        }
        if pick(2) == 0 && !has_dates {
            match header {
                1 => sample.push("# m,m/s"),
                2 | 4 => sample.push("m,m/s"),
                _ => {}
            }
        }

        let steps = 7 + pick(5);
        for step in 0..steps {
            let date = if has_dates { "2024-03-05," } else { "" };
            let value = 10.25 + pick(1000) as f64;
            sample.push_used(&format!("{date}{}.5,{value}", pick(1000)));
            sample.values.push(value);
            match pick(12) {
                0 => sample.push("% a remark"),
                1 => sample.push(&format!("#{date}1.5,2.5")),
                2 if !keeps_empty_rows => sample.push(""),
                3..=5 if keeps_empty_rows || (!has_dates && step + 1 < steps) => {
                    sample.push_used(empty);
                    sample.values.push(0.0);
                }
                3..=5 => sample.push(empty),
                _ => {}
            }
        }
        for _ in 0..pick(3) {
            sample.push(["", "# the end"][pick(2)]);
        }
        let delimiter = [",", ";", "\t", "|"][pick(4)];
        let ending = ["\n", "\r\n", "\r"][pick(3)];
        sample.text = sample.text.replace(',', delimiter).replace('\n', ending);
        sample
    }

    fn push(&mut self, line: &str) {
        self.text += line;
        self.text.push('\n');
    }

    fn push_used(&mut self, record: &str) {
        self.push(record);
        self.used_lines += record.lines().count();
    }
}

#[test]
fn the_lines_used_and_those_accounted_for_are_all_the_lines() {
    let mut generator = ChaCha8Rng::seed_from_u64(1);
    let bench = Bench::new(MIRROR);
    for _ in 0..200 {
        let sample = Sample::random(&mut generator);
        let printed = filter(&bench, &sample.text, sample.flags);
        let text = sample.text.replace("\r\n", "\n").replace('\r', "\n");
        assert_eq!(estimates(&bench, "x2"), sample.values, "{text}{printed}");
        assert_eq!(
            sample.used_lines + lines_accounted_for(&printed),
            text.lines().count(),
            "{text}{printed}"
        );
    }
}

#[test]
fn headers_are_told_from_data_and_from_units() {
    let bench = Bench::new(MIRROR);
    for (data, flags) in [
        (",0,1\n2024-01-01 00:00,7,3\n2024-01-01 00:01,5,4\n", ""),
        (",0,1\n0,7,3\n1,5,4\n", "--columns 2,3"),
        (",0,1,2\n0,9,7,3\n1,9,5,4\n", "--columns 3,4"),
        (",0,1\n0.13,7,3\n0.7,5,4\n", ""),
        ("stamp,0,1\n2024-01-01,7,3\n2024-01-02,5,4\n", ""),
        ("date,101,102\n2024-01-01,7,3\n2024-01-02,5,4\n", ""),
        (
            "time,dt,a,b\ns,s,m,m\n1,2,7,1.5\n2,2,5,2\n",
            "--columns 3,4",
        ),
        ("dt,a,b\ntick,ell,rod\n2,7,1.5\n2,5,2\n", ""),
        ("Date,2024-01-01,\ndt,a,b\ns,m,kg\n2,7,1.5\n2,5,2\n", ""),
        ("# far,near\n# m,m\n3,7\n4,5\n", ""),
        ("# far,near\n# from the new logger\n#1,2\n3,7\n4,5\n", ""),
        ("# far,near\nm,m\n3,7\n4,5\n", ""),
        ("\"far\n(m)\",\"near\n(m)\"\n3,7\n4,5\n", ""),
        ("note,far,near\n\"north\nfield\",3,7\nx,4,5\n", ""),
        ("note,far,near\n\"\nfield\",3,7\nx,4,5\n", ""),
    ] {
        let printed = filter(&bench, data, flags);
        assert_eq!(estimates(&bench, "x1"), [7.0, 5.0], "{data}{printed}");
        assert_close(&estimates(&bench, "x2"), &[3.0, 4.0], 1e-15);
    }
    assert_mentions(&filter(&bench, "a,b\nm,m/s\n7,3\n", ""), &["`a`, `b`"]);
}

#[test]
fn a_first_step_without_values_is_a_step() {
    let bench = Bench::new(MIRROR);
    for (data, flags) in [
        ("date,near,far\n2024-01-01,,\n2024-01-02,7,3\n", ""),
        ("day,a,b\nMon,NaN,NaN\nTue,7,3\n", ""),
        ("2024-01-01,,\n2024-01-02,7,3\n", ""),
        ("\n,\n7,3\n", "--empty-rows missing"),
    ] {
        filter(&bench, data, flags);
        assert_eq!(estimates(&bench, "x1"), [0.0, 7.0], "{data}");
    }
}

#[test]
fn lines_that_may_be_steps_get_a_warning_even_in_a_quiet_run() {
    let bench = Bench::new(SINGLE);
    let appended = |order: &str| npy("<f8", order, "(2, 1)", [0; 16 + 40]);
    let cases: [(&[u8], &str); 10] = [
        (b"0\n103.5\n103.3\n", "row 1: it is read as data"),
        (b"1.5m\n2\n3\n", "row 1: it is read as the header"),
        (
            b"A,1,9\nB,2,9\n\nA,3\nB,5\nA,4\n",
            "rows 1-2: skipped 2 lines",
        ),
        (
            b"time,y1\n1/8/24,1\n####,3\n####,4\n",
            "rows 3-4: skipped 2 lines",
        ),
        (b"sample,y1\nS1,1\n#2,2\nS3,3\n", "row 3: skipped 1 line"),
        (b"y1\n1\n########\n3\n", "row 3: skipped 1 line"),
        (b"y1\n1\n\"\"\n\"\"\n", "rows 3-4: skipped 2 lines"),
        (
            b"y1,note\n1,a\n2,\"\n3,\"\n",
            "rows 3-4: a quote joins them",
        ),
        (
            &appended("False"),
            "skipped 40 bytes after the array of 2 rows",
        ),
        (
            &appended("True"),
            "skipped 40 bytes after the array of 2 rows",
        ),
    ];
    for (data, warning) in cases {
        assert_mentions(&filter(&bench, data, "--quiet"), &["warning: y", warning]);
    }
    let plain = "Flight 7\ntime,y1\n1,0\n# a remark, of two cells\n2,3\n\n";
    assert_eq!(filter(&bench, plain, "--quiet"), "");
    assert_mentions(&bench.text("run.json"), &["1 line of comment (row 4)"]);
}

#[test]
fn an_index_without_a_name_is_the_time() {
    let bench = Bench::new(MIRROR);
    for (data, time) in [
        (",near,far\n2024-01-01 00:00,7,3\n", "2024-01-01 00:00"),
        (",near,far\n0.25,7,3\n", "0.25"),
        ("12:30:00,7,3\n", "12:30:00"),
        (",time,near,far\n0,1.5,7,3\n", "1.5"),
        ("time,near,far\n\u{1b}[31mT,7,3\n", "[31mT"),
    ] {
        filter(&bench, data, "");
        assert_eq!(bench.table("estimates_kf.csv")[0].text("time"), time);
    }
}

#[test]
fn an_array_by_columns_needs_a_temporary_folder_only_from_a_pipe() {
    let bench = Bench::new(MIRROR);
    let entries = [7.0, 5.0, 3.0, 4.0].map(f64::to_le_bytes).concat();
    fs::write(bench.path("y"), npy("<f8", "True", "(2, 2)", entries)).unwrap();
    let run = |data: &str| {
        let mut command = bench.command(&format!("filter s.toml --no-plots --data {data}"));
        command.stdin(fs::File::open(bench.path("y")).unwrap());
        command.env("TMPDIR", "absent").output().unwrap()
    };
    assert!(run("y").status.success());
    assert_eq!(estimates(&bench, "x2"), [3.0, 4.0]);
    let error = String::from_utf8(run("-").stderr).unwrap();
    assert_mentions(&error, &["temporary folder absent", "TMPDIR"]);
}

#[test]
fn degrees_get_a_warning_and_its_way_out_works() {
    let scenario = "[nominal]\nstates = ['heading']\noutputs = ['course']\n\
        angles = ['heading', 'course']\nH = 1\nF = 1\nQ = 1\nR = 1\nx0 = 359\nP0 = 0\n\
        [[filter]]\nname = 'kf'";
    let bench = Bench::new(scenario);
    let printed = filter(&bench, "course,heading\n1,2\n359,0\n2,-170\n", "");
    assert_mentions(&printed, &["row 3, column 1 (`course`): 359", "degrees"]);
    assert_mentions(&printed, &["row 4, column 2 (`heading`): -170"]);
    assert_eq!(filter(&bench, "course\n-3.2\n6.9\n", "--quiet"), "");

    let in_degrees = scenario.replace(
        "angles = ['heading', 'course']\nH = 1",
        "h = ['heading + 360 * round((course - heading) / 360)']",
    );
    let bench = Bench::new(in_degrees);
    filter(&bench, "course\n3\n", "");
    // The gain is a half, and 3 degrees are 4 past 359.
    assert_close(&estimates(&bench, "heading"), &[361.0], 1e-15);
}

#[test]
fn any_name_that_trace_writes_is_read_back() {
    for name in [
        "'x", "-x'", "=x", "1e3", "1", "nan", "true", "a;b", "#x", "m",
    ] {
        let outputs = format!("[\"{name}\", 'z']");
        let bench = Bench::new(MIRROR.replace("['near', 'far']", &outputs));
        bench.succeed("trace s.toml --run 1 --steps 3 --no-plots");
        let traced = estimates(&bench, "x1");
        let printed = filter(&bench, bench.text("measurements.csv"), "");
        assert!(printed.starts_with("3 rows of y.\n"), "{name}: {printed}");
        assert_close(&estimates(&bench, "x1"), &traced, 1e-14);
    }
    let bench = Bench::new(SINGLE.replace("'kf'", "'step'"));
    assert_mentions(&bench.refuse("run s.toml"), &["the name `step` is taken"]);
}
