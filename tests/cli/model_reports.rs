//! What people read of units, time, vectors, rotations and filters with other states.

use std::fs;

use crate::figures::{assert_shows, drawn_values, texts};
use crate::support::{Bench, assert_close, assert_mentions, config};

const TARGET: &str = r#"
[run]
runs = 32
steps = 20
[params]
g = 1.1
q = 0.1
[nominal]
dt = 50
states = { bias = 1, p = 2 }
F = "0.9 * eye(3)"
h = "g * p + bias"
Q = "q"
R = 1
x0 = [0, 30, 40]
P0 = 1
[assumed]
params = { g = 1 }
[groups]
offset = { states = ["bias"], unit = "=<b>&" }
position = { states = ["p"], unit = "m" }
range = { value = "norm(p)", unit = "km/h" }
[[filter]]
name = "small"
override = { states = { p = 2 }, params = { bias = 0 } }
[[filter]]
name = "full"
model = "nominal"
[[filter]]
name = "large"
override = { states = { bias = 1, p = 2, extra = 2 }, F = "0.9 * eye(5)", Q = 0.1, x0 = [0, 30, 40, 0, 0], P0 = 1 }
"#;

const LACKING: &str = "small lacks bias, so for it the group `all` covers only p, and it has no \
    numbers for the group offset.";

fn shows(bench: &Bench, file: &str, part: &str) -> bool {
    texts(bench, file).iter().any(|text| text.contains(part))
}

/// Reads the first and the last value of the first filter's curve.
fn drawn_ends(bench: &Bench, file: &str) -> [f64; 2] {
    let values = drawn_values(&bench.text(file));
    [values[0], values[values.len() - 1]]
}

fn exists(bench: &Bench, file: &str) -> bool {
    bench.path("results/s").join(file).exists()
}

/// Writes the measurements of the latest trace to `d.csv`, with its states as the true ones.
fn record_with_truth(bench: &Bench) {
    let (measurements, states) = (bench.text("measurements.csv"), bench.text("states.csv"));
    let mut data = String::new();
    for (row, (measured, state)) in measurements.lines().zip(states.lines()).enumerate() {
        let ending = if row == 0 { "_true" } else { "" };
        data += measured;
        for cell in state.split(',').skip(1) {
            data += &format!(",{cell}{ending}");
        }
        data += "\n";
    }
    fs::write(bench.path("d.csv"), data).unwrap();
}

#[test]
fn a_unit_reaches_the_tables_the_sentences_and_the_axes() {
    let bench = Bench::new(TARGET);
    let printed = bench.succeed("run s.toml");
    let ranking = bench.table("ranking.csv");
    let best = ranking.iter().find(|row| row.text("rank") == "1").unwrap();
    let amount = format!("of position: {:.4} m.", best.number("pooled_rmse"));
    assert_mentions(&printed, &["  unit  ", "km/h", &amount]);
    assert_eq!(bench.summary("full", "all").text("unit"), "");
    assert_eq!(bench.summary("full", "offset").text("unit"), "'=<b>&");

    fs::remove_file(bench.path("s.toml")).unwrap();
    for metric in ["rmse", "mse", "db"] {
        bench.succeed(&format!("plot results/s --metric {metric}"));
    }
    for (file, label) in [
        ("rmse_position.svg", "RMSE of position (m)"),
        ("rmse_offset.svg", "RMSE of offset (=<b>&)"),
        ("mse_position.svg", "MSE of position (m²)"),
        ("mse_range.svg", "MSE of range ((km/h)²)"),
        ("db_position.svg", "MSE of position (dB re 1 m²)"),
        ("db.svg", "MSE (dB)"),
        ("nees_position.svg", "NEES of position"),
    ] {
        assert_shows(&bench, file, &[label]);
    }
    let report = bench.text("report.html");
    assert_mentions(&report, &[&amount, "<td>km/h</td>"]);
    assert!(!report.contains("<b>"));
}

#[test]
fn a_fixed_step_gives_a_time_axis() {
    let bench = Bench::new(TARGET);
    let assert_axis = |files: &[&str]| {
        for file in files {
            assert_shows(&bench, file, &["time (s)", "1000"]);
        }
        bench.succeed("plot results/s --x step");
        for file in files {
            assert_shows(&bench, file, &["step", "20"]);
            assert!(!shows(&bench, file, "1000"));
        }
    };
    bench.succeed("analyze s.toml");
    assert_axis(&["rmse.svg", "nees.svg"]);
    bench.succeed("trace s.toml --run 1");
    assert_axis(&["state_2_p_1.svg"]);
    bench.succeed("filter s.toml --data results/s/measurements.csv");
    assert_axis(&["state_2_p_1.svg", "nis.svg"]);

    // The data's own times win, and are sorted. Where they fall under a fixed dt, there is no time.
    for (times, flags, label) in [
        ([3, 4], "", "time"),
        ([4, 3], "", "time"),
        ([4, 3], "--set dt=50", "step"),
    ] {
        let data = format!("time,y1,y2\n{},1,2\n{},2,1\n", times[0], times[1]);
        fs::write(bench.path("d.csv"), data).unwrap();
        bench.succeed(&format!("filter s.toml --data d.csv {flags}"));
        assert_shows(&bench, "nis.svg", &[label]);
    }
}

#[test]
fn a_study_leaves_out_what_a_filter_lacks() {
    let bench = Bench::new(TARGET);
    for command in ["run", "analyze"] {
        let printed = bench.succeed(&format!("{command} s.toml"));
        let report = bench.text("report.html");
        for text in [&printed, &report] {
            assert_mentions(text, &[LACKING, "lowest pooled RMSE of position"]);
            assert!(!text.contains("lowest pooled RMSE:") && !text.contains("Failed"));
            let is_explained = text.contains("no numbers for the group range, since only a simul");
            assert_eq!(is_explained, command == "analyze");
        }
        assert!(!printed.contains("small   offset"));
        assert_shows(&bench, "rmse.svg", &["small (without bias)", "full"]);
        assert!(!shows(&bench, "rmse.svg", "bound"));
        assert_shows(&bench, "rmse_offset.svg", &["full", "Cramér-Rao bound"]);
        assert!(!shows(&bench, "rmse_offset.svg", "small"));
        assert!(!shows(&bench, "nees_offset.svg", "small"));
    }
    assert!(!bench.text("report.html").contains("unknown") && !exists(&bench, "rmse_range.svg"));
    assert_mentions(
        &bench.refuse("plot results/s --only small --group offset"),
        &["nothing is left to draw", "small lacks bias"],
    );
}

#[test]
fn a_sweep_compares_the_filters_on_a_group_that_all_cover() {
    let bench = Bench::new(TARGET);
    let printed = bench.succeed("sweep s.toml --exact --over g=1,1.1,1.2 --over q=-1,0.1");
    let rows = bench.table("sweep.csv");
    let of_position: Vec<_> = (rows.iter())
        .filter(|row| row.text("group") == "position" && row.text("filter") == "small")
        .collect();
    assert!(of_position.iter().all(|row| row.text("unit") == "m"));
    let last = format!("{:.3}", of_position[5].number("final_exact_rmse"));
    assert_mentions(&printed, &["Final RMSE of position (m)", &last, LACKING]);

    let report = bench.text("report.html");
    assert_mentions(
        &report,
        &[
            LACKING,
            "No filter is ranked by its pooled RMSE, since",
            "no numbers for the group range",
            "worst final RMSE of position (m)",
            "No run failed",
        ],
    );
    assert!(!report.contains("unknown") && !exists(&bench, "sweep_range.svg"));
    assert_shows(&bench, "heat_small.svg", &["final RMSE of position (m)"]);
    assert!(!shows(&bench, "sweep_offset.svg", "small"));
    bench.succeed("plot results/s --group offset --needed q");
    assert!(!shows(&bench, "needed.svg", "small"));

    let ungrouped = Bench::new(TARGET.replace("position =", "# "));
    assert_mentions(
        &ungrouped.succeed("sweep s.toml --exact --over g=1,2 --no-plots"),
        &["cannot be compared"],
    );
}

#[test]
fn a_design_scores_the_same_states_with_and_without_mismatch() {
    let bench = Bench::new(
        "[params]\nq = 1\n[nominal]\nstates = [\"p\", \"hum\"]\nF = \"zeros(2)\"\nh = \"p + hum\"\n\
         Q = [1, \"q\"]\nR = 1\nP0 = 1\n[assumed]\nstates = [\"p\"]\nparams = { hum = 0 }\n\
         [[filter]]\nname = \"kf\"",
    );
    let printed = bench.succeed("design s.toml --over q=1,100 --steps 3");
    assert_mentions(&printed, &["Every RMSE covers only p,"]);
    // The constraint leaves a gain of 0, and without it the gain is 1/2.
    let rows = bench.table("design.csv");
    for (row, expected) in [(&rows[0], [1.0, 1.0]), (&rows[rows.len() - 1], [25.5, 0.5])] {
        let found = ["worst_rmse", "nominal_rmse"].map(|column| row.number(column).powi(2));
        assert_close(&found, &expected, 1e-12);
    }
}

#[test]
fn one_run_draws_each_state_of_the_filters_that_have_it() {
    let bench = Bench::new(TARGET);
    bench.succeed("trace s.toml --run 1");
    record_with_truth(&bench);
    let assert_figures = |truth: &str| {
        assert_shows(&bench, "trajectory.svg", &["p_1 (m)", "p_2 (m)", "small"]);
        assert_shows(&bench, "state_1_bias.svg", &["full", "large", truth]);
        assert!(!shows(&bench, "state_1_bias.svg", "small"));
        assert_shows(&bench, "state_5_extra_2.svg", &["extra_2", "large"]);
        assert!(!shows(&bench, "state_5_extra_2.svg", truth));
        let estimates = bench.table("estimates_small.csv");
        let expected = [0, 19].map(|row| estimates[row].number("p_2"));
        assert_close(&drawn_ends(&bench, "state_3_p_2.svg"), &expected, 0.01);
    };
    assert_figures("real state");
    let printed = bench.succeed("filter s.toml --data d.csv");
    assert_mentions(&printed, &["The RMSE of small leaves out bias"]);
    assert_figures("true state");
    let report = bench.text("report.html");
    assert!(report.contains("cannot be compared") && !report.contains("lowest RMSE"));

    bench.succeed("plot results/s --states extra,p_1");
    assert_shows(&bench, "trajectory.svg", &["extra_1", "extra_2", "large"]);
}

#[test]
fn a_rotation_is_drawn_by_its_error_or_else_by_its_quaternion() {
    // The filter never moves, and the truth turns by 0.01 a step about its own second axis.
    let bench = Bench::new(
        r#"
[nominal]
dt = 0.1
states = { att = "rotation", p = 2 }
xdot = ["[0; rate; 0]", "-p"]
h = "p"
Q = [0, 0, 0, 1, 1]
R = 1
x0 = [0.5, 0.5, -0.5, 0.5, 0, 0]
P0 = [0, 0, 0, 1, 1]
[params]
rate = 0.1
[assumed]
params = { rate = 0 }
P0 = [0.001, 0.001, 0.001, 1, 1]
[[filter]]
name = "still"
"#,
    );
    let assert_error = || {
        let file = "state_2_att_2.svg";
        let band = "2 claimed standard deviations";
        assert_shows(&bench, file, &["error of att_2 (rad)", band]);
        assert_close(&drawn_ends(&bench, file), &[0.01, 0.1], 0.01);
        assert_shows(&bench, "trajectory.svg", &["p_1", "p_2"]);
    };
    bench.succeed("trace s.toml --run 1 --steps 10");
    assert_error();
    record_with_truth(&bench);
    bench.succeed("filter s.toml --data d.csv --smooth");
    assert_error();
    assert_shows(&bench, "state_2_att_2.svg", &["smoothed"]);

    bench.succeed("filter s.toml --data results/s/measurements.csv");
    assert_shows(&bench, "state_4_att_z.svg", &["att_z", "still"]);
    assert!(!exists(&bench, "state_2_att_2.svg"));
    assert_mentions(
        &bench.succeed("check s.toml"),
        &["The rotation att", "1 Runge-Kutta substep"],
    );
}

#[test]
fn of_sixty_states_only_the_first_are_drawn() {
    let bench = Bench::new(
        "[nominal]\nstates = { z = 60 }\nf = \"z\"\nh = \"z_1\"\nQ = 1\nR = 1\nP0 = 1\n[[filter]]\nname = \"kf\"",
    );
    bench.succeed("trace s.toml --run 1 --steps 3");
    let report = bench.text("report.html");
    assert_eq!(report.matches("<svg").count(), 9);
    assert_mentions(&report, &["Only some of the states are drawn"]);
    bench.succeed("plot results/s --states z_60,z_7");
    assert_shows(&bench, "trajectory.svg", &["z_60", "z_7"]);
    assert!(exists(&bench, "state_60_z_60.svg"));
}

#[test]
fn check_names_continuous_time_inputs_and_other_states() {
    let linear = "[nominal]\ndt = 1\nxdot = \"-x1\"\nstates = [\"x1\"]\nH = 1\nQc = 1\nR = 1\nP0 = 1\n\
        [[filter]]\nname = \"kf\"";
    for (scenario, sentence) in [
        (linear, "continuous, and each step is exact"),
        (TARGET, "small lacks bias; large adds extra."),
        (&config("ins"), "the measured inputs acc and gyro"),
    ] {
        let printed = Bench::new(scenario).succeed("check s.toml --steps 2");
        assert_mentions(&printed, &[sentence]);
    }
}

#[test]
fn a_state_is_not_taken_for_the_deviation_of_another() {
    let bench = Bench::new(
        "[nominal]\nstates = [\"a\", \"a_sd\"]\nf = [\"a\", \"a_sd + 1\"]\nh = \"a\"\nQ = [1, 0]\n\
         R = 1\nP0 = 0\n[[filter]]\nname = \"kf\"",
    );
    bench.succeed("trace s.toml --run 1 --steps 5");
    assert_close(&drawn_ends(&bench, "state_2_a_sd.svg"), &[1.0, 5.0], 0.01);
}
