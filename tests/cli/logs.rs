//! Logs as they come off a device: their times, their tables and their formats.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::support::{Bench, Row, assert_close, assert_mentions, assert_same_cells, project};

const TRACKER: &str = "F = [[1, 'dt'], [0, 1]]\nQ = '[dt^3/3, dt^2/2; dt^2/2, dt]'\nP0 = 1";
const FILTER: &str = "[[filter]]\nname = 'kf'";

fn bench(scenario: &str, files: &[(&str, &str)]) -> Bench {
    let bench = Bench::new(format!("{scenario}\n{FILTER}"));
    for (name, text) in files {
        fs::write(bench.path(name), text).unwrap();
    }
    bench
}

/// Returns the estimates without their times, and all that was printed.
fn estimates(bench: &Bench, flags: &str) -> (Vec<Row>, String) {
    let printed = bench.succeed(&format!("filter s.toml --no-plots --data {flags}"));
    let mut rows = bench.table("estimates_kf.csv");
    for row in &mut rows {
        row.0
            .retain(|name, _| !name.starts_with("time") && name != "GPST");
    }
    (rows, printed)
}

#[test]
fn steps_come_from_times_of_every_form() {
    let scenario = format!("[nominal]\ndt = 1\noutputs = ['z']\n{TRACKER}\nH = [[1, 0]]\nR = 1");
    for table in [
        "time,z\n0,0\n1,1\n1.5,1.5\n10,10\n11,11",
        "time,z\n0,0\n1.5,1.5\n11,11\n1,1\n10,10",
        "time_ms,z\n0,0\n1e3,1\n1500,1.5\n10000,10\n11000,11",
        "time;z\n29.02.2024 23:59:55;0\n29.02.2024 23:59:56;1\n29.02.2024 23:59:56,5;1,5\n01.03.2024 00:00:05;10\n01.03.2024 00:00:06;11",
        "date,time,z\n2023-12-31,23:59:55,0\n2023-12-31,23:59:56,1\n2023-12-31,23:59:56.5,1.5\n2024-01-01,00:00:05,10\n2024-01-01,00:00:06,11",
    ] {
        let (rows, _) = estimates(&bench(&scenario, &[("d", table)]), "d");
        // These are from a Kalman filter in mpmath, with the steps 1, 1, 0.5, 8.5 and 1.
        let last = ["x1", "x2", "x1_sd", "x2_sd"].map(|name| rows[4].number(name));
        assert_close(&last, &[11.020436, 1.048518, 0.895579, 1.244398], 1e-6);
    }
}

#[test]
fn epoch_nanoseconds_keep_their_digits() {
    let scenario = "[nominal]\nF = 0\nu = '1e9 * dt'\nH = 1\nQ = 0\nR = 1\nP0 = 0";
    let table = "timestamp,y1\n1700000000000000001,0\n1700000000000000004,0\n1700000000000000011,0";
    let bench = bench(scenario, &[("d", table)]);
    let (rows, _) = estimates(&bench, "d");
    assert_close(
        &Vec::from_iter(rows.iter().map(|row| row.number("x1"))),
        &[0.0, 3.0, 7.0],
        1e-14,
    );
    assert_mentions(&bench.text("estimates_kf.csv"), &["1700000000000000011"]);
}

#[test]
fn times_that_do_not_fit_are_told() {
    let model = format!("[nominal]\n{TRACKER}\nH = [[1, 0]]\nR = 1");
    let fixed = format!("[params]\ndt = 1\n{model}");
    let printed = |scenario: &str, table: &str| estimates(&bench(scenario, &[("d", table)]), "d").1;
    assert_mentions(
        &printed(&fixed, "t,y1\n0,0\n1,1\n9,2"),
        &["uneven", "8.000 s (row 4)"],
    );
    assert_mentions(&printed(&fixed, "t,y1\n3,0\n2,1\n1,2"), &["backwards"]);
    assert!(!printed(&fixed, "t,y1\n0,0\n1,1\n2,2").contains("warning"));
    assert_mentions(
        &printed(&model, "t,y1\n0,0\n2,1\n1,2"),
        &["row 4: sorted 1 row"],
    );
    let with_key = format!("{model}\ndt = 0.01");
    assert_mentions(
        &printed(&with_key, "time,y1\n0,0\n10,1\n20,2"),
        &["serves only the first", "time_unit"],
    );
    assert!(!printed(&with_key, "k,y1\n0,0\n10,1\n20,2").contains("warning"));

    let late = |rows: usize| {
        (1..=rows)
            .map(|t| format!("{t},0\n"))
            .fold("t,y1\n".to_owned(), |all, row| all + &row)
            + "0,0"
    };
    assert_mentions(&printed(&model, &late(1000)), &["sorted 1 row"]);
    for (table, cause) in [
        (late(1001), "more than 1000 rows"),
        ("time,y1\n01/02/2024,0\n01/03/2024,1".into(), "year first"),
        (
            "time,y1\n1,0\n,1".into(),
            "row 3, column 1 (`time`): the time is missing",
        ),
    ] {
        assert_mentions(
            &bench(&model, &[("d", &table)]).refuse("filter s.toml --data d"),
            &[cause],
        );
    }
}

const SENSORS: &str = "[nominal]\nstates = { p = 2 }\noutputs = { fix = 2, range = 3 }\nf = 'p + dt * [1; t] * speed'\n\
    Q = 'dt + 0.1'\nh = ['p', 'sqrt(sum((beacon - transpose(p)) .^ 2, 2))']\nR = 0.5\nP0 = 4";
const TAGGED: &str = "odo 0 2\nbeacon 0 9.5 10 0\nbeacon 0 5.5 0 5\nfix 0 0.1 -0.2\n# a remark\nodo 0.5 1.5\nnote 0.6\n\
    fix 1.25 2 1.5\nbeacon 1 8 10 0\nbeacon 1 4 0 5\nbeacon 1 7 -4 -3\nodo 2 1\nbeacon 2 6 10 0\n";

fn tables(files: [&str; 3]) -> String {
    format!(
        "{SENSORS}\n[[data]]\n{}\ncolumns = {{ speed = 3 }}\n[[data]]\n{}\ncolumns = {{ fix = [3, 4] }}\n\
         [[data]]\n{}\nstack = true\ncolumns = {{ range = 3, beacon = [4, 5] }}\n",
        files[0], files[1], files[2]
    )
}

fn tagged_scenario() -> String {
    tables(
        ["odo", "fix", "beacon"]
            .map(|tag| format!("where = {{ 1 = '{tag}' }}\ntime = 2"))
            .each_ref()
            .map(String::as_str),
    )
}

#[test]
fn a_log_that_is_split_and_merged_again_gives_the_wide_tables_estimates() {
    let wide = "t,dt,speed,fix_1,fix_2,range_1,range_2,range_3,a,b,c,d,e1,f1\n0,0,2,0.1,-0.2,9.5,5.5,,10,0,0,5,,\n0.5,0.5,1.5,,,,,,,,,,,\n\
        1,0.5,1.5,,,8,4,7,10,0,0,5,-4,-3\n1.25,0.25,1.5,2,1.5,,,,,,,,,\n2,0.75,1,,,6,,,10,0,,,,";
    let scenario = format!("[params]\nbeacon = '[a, b; c, d; e1, f1]'\n{SENSORS}");
    let (mut expected, _) = estimates(&bench(&scenario, &[("d", wide)]), "d --smooth");
    expected.iter_mut().for_each(|row| _ = row.0.remove("t"));

    let tagged = bench(&tagged_scenario(), &[("d", TAGGED)]);
    let (found, printed) = estimates(&tagged, "d --smooth");
    assert_same_cells(&found, &expected, 1e-12);
    let account = [
        "5 steps",
        "1 has 3 rows",
        "2 has 2 rows",
        "3 has 6 rows",
        "1 line of comment",
        "No table takes 1 row (row 7), with `note`",
    ];
    assert_mentions(&printed, &account);
    let piped = tagged
        .command("filter s.toml --no-plots --quiet --data -")
        .stdin(fs::File::open(tagged.path("d")).unwrap())
        .status();
    assert!(piped.unwrap().success());
    assert_close(
        &[tagged.table("estimates_kf.csv")[4].number("p_2")],
        &[expected[4].number("p_2")],
        1e-12,
    );

    let files = [
        ("odo", "id;ms;speed\n7;0;2\n7;500;1,5\n7;2000;1"),
        ("fix", "0,0,0.1,-0.2\n0,0,2,1.5"),
        ("fix_times", "0\n1250000000"),
        (
            "beacon",
            "1 0 9.5 10 0\n2 0 5.5 0 5\n1 1 8 10 0\n2 1 4 0 5\n3 1 7 -4 -3\n1 2 6 10 0",
        ),
    ];
    let scenario = tables([
        "file = 'odo'\ntime = 'ms'\ntime_unit = 'ms'",
        "file = 'fix'\ntime = { file = 'fix_times' }\ntime_unit = 'ns'",
        "file = 'beacon'\ntime = 2",
    ]);
    let apart = bench(&scenario, &files);
    assert_same_cells(&estimates(&apart, ". --smooth").0, &expected, 1e-12);
    assert_mentions(
        &apart.refuse("filter s.toml --data absent"),
        &["cannot read absent"],
    );
    assert_eq!(apart.table("estimates_kf.csv")[3].text("time"), "1.25");
}

#[test]
fn the_usual_variants_of_a_tagged_log_read_alike() {
    let read = |text: &str| estimates(&bench(&tagged_scenario(), &[("d", text)]), "d").0;
    let expected = read(TAGGED);
    for variant in [
        TAGGED.replace(' ', "\t"),
        TAGGED.replace(' ', ", "),
        TAGGED.replace(' ', ";").replace('.', ","),
        TAGGED.replace(' ', "    ").replace("beacon    ", "beacon "),
        TAGGED
            .replace(' ', ",")
            .replace("odo", "\"odo\"")
            .replace('\n', ",\r\n"),
        format!("\u{feff}A drive\n\ntag time values\n{TAGGED}\n\n"),
    ] {
        assert_same_cells(&read(&variant), &expected, 0.0);
    }
}

#[test]
fn two_tags_may_give_one_output_each_with_its_own_noise() {
    let table = |tag: &str, noise: &str| {
        format!(
            "[[data]]\nwhere = {{ sensor = '{tag}' }}\ncolumns = {{ value = 'value', noise = {noise} }}\n"
        )
    };
    let scenario = format!(
        "[nominal]\noutputs = ['value']\nF = 1\nQ = 1\nH = 1\nR = 'noise'\nP0 = 1\n{}{}",
        table("L", "1.0"),
        table("R", "4.0")
    );
    let (rows, _) = estimates(
        &bench(
            &scenario,
            &[("d", "time,sensor,value\n0,L,0\n1,R,1\n2,L,2")],
        ),
        "d",
    );
    assert_close(
        &Vec::from_iter(rows.iter().map(|row| row.number("x1"))),
        &[0.0, 5.0 / 17.0, 79.0 / 54.0],
        1e-14,
    );
}

#[test]
fn a_truth_is_interpolated_the_shorter_way() {
    let scenario = "[nominal]\nstates = { a = 1, p = 1, q = 'rotation' }\nangles = ['a']\nf = 'x'\nh = 'p'\nQ = 1\nR = 1\nP0 = 1\n\
        [[data]]\nfile = 'd'\n[[data]]\nfile = 'truth'\ntruth = { a = 'deg2rad(heading)', p = '-place', q = 'q' }";
    let truth = "time,heading,place,q_w,q_x,q_y,q_z\n0,170,2,1,0,0,0\n2,-150,4,-0.28,0,0,-0.96\n";
    let (rows, _) = estimates(
        &bench(scenario, &[("d", "time,y1\n1,0\n3,0"), ("truth", truth)]),
        ".",
    );
    let found = ["a_true", "p_true", "q_w_true", "q_z_true"].map(|name| rows[0].number(name));
    assert_close(&found, &[190_f64.to_radians(), -3.0, 0.8, 0.6], 1e-14);
    assert_eq!(rows[1].text("p_true"), "");
}

#[test]
fn a_wrong_table_is_refused_with_its_cause() {
    for (right, wrong, cause) in [
        (
            "range = 3 }",
            "range = 2 }",
            "line 11: its time has more than the 2 rows",
        ),
        ("fix = [3, 4]", "fix = 3", "`fix` needs 2 values"),
        (
            "fix = [3, 4]",
            "fix = [3, 5]",
            "row 4, column 5: the row has only 4 cells",
        ),
        (
            "fix = [3, 4]",
            "fixx = [3, 4]",
            "`columns` of a [[data]] table",
        ),
        ("speed = 3", "speed = 'pace'", "there is no column `pace`"),
        (
            "speed = 3",
            "speed = 'log(column_2)'",
            "line 1: the formula of `speed` is not finite",
        ),
        ("speed = 3", "speed = 'k'", "there is no column `k`"),
        ("'odo' }\ntime = 2", "'odo' }", "this table has no time"),
        ("'odo' }", "'odo' }\nfile = '../d'", "not inside the folder"),
        (
            "'odo' }",
            "'odo' }\ntruth = { pp = 3 }",
            "unknown state `pp`",
        ),
        ("stack", "stak", "did you mean `stack`"),
    ] {
        let bench = bench(&tagged_scenario().replace(right, wrong), &[("d", TAGGED)]);
        assert_mentions(&bench.refuse("filter s.toml --data d"), &[cause]);
        assert!(!bench.path("results").exists());
    }
    let bench = bench(
        &tagged_scenario().replace("'fix'", "'Fix'"),
        &[("d", TAGGED)],
    );
    assert_mentions(
        &estimates(&bench, "d").1,
        &[
            "no row has `Fix`",
            "rows 4, 8: skipped for a tag that is nearly",
            "with `fix`, `note`",
        ],
    );
    assert_mentions(&bench.refuse("run s.toml"), &["lckf filter --data"]);
}

#[test]
fn every_format_gives_the_estimates_of_the_text() {
    let scenario = format!("[nominal]\n{TRACKER}\nH = [[1, 0], [1, 0]]\nR = [1, 2]");
    let plain = bench(
        &scenario,
        &[(
            "d",
            "time,y1,y2\n0,0,0.5\n1,1,\n1.5,1.5,2\n10,10,9.5\n11,11,12",
        )],
    );
    let (expected, _) = estimates(&plain, "d");
    for (name, remark) in [
        ("log.csv.gz", "5 rows"),
        ("log.npz", "5 rows"),
        ("records.npy", "5 rows"),
        ("log.mat", "`info`, `A`"),
        ("log.xlsx", "`Log` is the first with numbers"),
    ] {
        let file = fs::read(project(&format!("tests/files/{name}"))).unwrap();
        fs::write(plain.path(name), &file).unwrap();
        let (found, printed) = estimates(&plain, name);
        assert_same_cells(&found, &expected, 1e-13);
        assert_mentions(&printed, &[remark]);
        fs::write(plain.path(name), &file[..file.len() - 9]).unwrap();
        assert_mentions(
            &plain.refuse(&format!("filter s.toml --data {name}")),
            &[name, "damaged"],
        );
    }
    assert_mentions(
        &plain.text("estimates_kf.csv"),
        &["2024-02-29 23:59:56.5", "2024-03-01 00:00:06"],
    );

    let table = "[[data]]\nfile = 'log.mat'\ntime = { file = 'times.npy' }\ncolumns = { y1 = 'log.y(1)', y2 = 'log.y_2' }";
    let apart = bench(&format!("{scenario}\n{table}"), &[]);
    for name in ["log.mat", "times.npy"] {
        fs::copy(project(&format!("tests/files/{name}")), apart.path(name)).unwrap();
    }
    assert_same_cells(&estimates(&apart, ".").0, &expected, 1e-13);
    assert_mentions(&apart.text("estimates_kf.csv"), &["1700000011000000001"]);
}

#[test]
fn rtklib_and_r_tables_have_their_names() {
    let scenario =
        "[nominal]\noutputs = ['latitude']\nF = 1\nu = 'dt'\nH = 1\nQ = 0\nR = 'sdn^2'\nP0 = 0";
    let header = "% program : a solver\n%\n%  GPST          latitude(deg)   Q  ns   sdn(m)\n";
    for times in [
        ["2100 604799.500", "2101      1.000"],
        ["2020/01/02 23:59:59.500", "2020/01/03 00:00:01.000"],
    ] {
        let rows = times.map(|time| format!("{time}   10.000000001   2  11   1.5000\n"));
        let bench = bench(scenario, &[("d", &format!("{header}{}", rows.concat()))]);
        assert_eq!(estimates(&bench, "d").0[1].number("x1"), 1.5);
        assert_eq!(bench.table("estimates_kf.csv")[0].text("GPST"), times[0]);
    }
    let table = "\"sdn\" \"latitude\" \"dt\"\n\"1\" 1 2 3\n\"2\" 1 2 4\n\"5\" 1 2 5\n";
    assert_eq!(
        estimates(&bench(scenario, &[("d", table)]), "d").0[2].number("x1"),
        12.0
    );
}

#[test]
fn other_formats_are_named_and_huge_ones_refused() {
    let bench = bench("[nominal]\nF = 1\nH = 1\nQ = 1\nR = 1\nP0 = 1", &[]);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packed.write_all(&vec![b'1'; 5 << 20]).unwrap();
    let files: [(&[u8], &str); 5] = [
        (b"PAR1\x15\x04\0", "read_parquet"),
        (b"{\"y1\": 3.5}\n", "JSON"),
        (b"#ROSBAG V2.0\n", "a ROS bag"),
        (
            b"\x01\0\0\x02\x03\x04\x05\x06\x07\x08\x09",
            "save it as CSV",
        ),
        (&packed.finish().unwrap(), "200 times its size"),
    ];
    for (file, cause) in files {
        fs::write(bench.path("d"), file).unwrap();
        assert_mentions(&bench.refuse("filter s.toml --data d"), &[cause]);
    }
    fs::write(bench.path("d"), "RDX,y1\n1,2\n").unwrap();
    bench.succeed("filter s.toml --data d --no-plots");
    fs::copy(project("tests/files/log.mat"), bench.path("d")).unwrap();
    fs::File::options()
        .write(true)
        .open(bench.path("d"))
        .unwrap()
        .set_len(257 << 20)
        .unwrap();
    assert_mentions(&bench.refuse("filter s.toml --data d"), &["256 MiB"]);
}

/// Sends each piece only once the line that the one before it must bring has come.
fn converse(bench: &Bench, pieces: &[&str]) -> Vec<String> {
    let mut command = bench.command("filter s.toml --data - --out - --threads 1 --quiet");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(output)
            .lines()
            .try_for_each(|line| sender.send(line.unwrap()))
    });
    let next = || {
        receiver
            .recv_timeout(std::time::Duration::from_secs(60))
            .unwrap()
    };
    let mut lines = Vec::new();
    for piece in pieces {
        input.write_all(piece.as_bytes()).unwrap();
        if lines.is_empty() {
            lines.push(next());
        }
        lines.push(next());
    }
    drop(input);
    lines.extend(receiver);
    assert!(child.wait().unwrap().success() && !bench.path("-").exists());
    lines
}

#[test]
fn each_estimate_is_sent_before_the_next_row_comes() {
    let wide = format!("[nominal]\n{TRACKER}\nH = [[1, 0]]\nR = 1");
    let of_tags = [
        "odo 0 2\nbeacon 0 9.5 10 0\nfix 0 0.1 -0.2\nbeacon 0 5.5 0 5\nodo 0.5 1.5\n",
        "fix 1.25 2 1.5\n",
        "beacon 2 6 10 0\n",
    ];
    for (scenario, pieces) in [
        (wide, ["time,y1\n0,1\n", "0.5,2\n", "2,\n"]),
        (tagged_scenario(), of_tags),
    ] {
        let bench = bench(&scenario, &[("d", &pieces.concat())]);
        let lines = converse(&bench, &pieces);
        estimates(&bench, "d");
        assert_eq!(
            lines,
            Vec::from_iter(bench.text("estimates_kf.csv").lines())
        );
    }
}
