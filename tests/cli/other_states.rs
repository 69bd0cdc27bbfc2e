//! Filters with other states than the truth, and groups of derived quantities.

use std::fs;

use crate::support::{Bench, assert_close, assert_mentions, config};

/// The values are those of case 2 of `estseq_test`, in NASA's Orbit Determination Toolbox.
#[test]
fn the_omitted_bias_has_the_reference_errors() {
    let bench = Bench::run(&config("omitted_bias"), "--runs 2000");
    let last = bench.summary("kf", "east");
    let found =
        ["final_exact_rmse", "final_predicted_rmse"].map(|column| last.number(column).powi(2));
    assert_close(&found, &[803.667704020, 639.061272019], 1e-10);
    bench.assert_simulation_is_exact();
}

/// A complex truth that varies. `BEND` stands for a term of its measurement.
const TRUTH: &str = r#"
[run]
runs = 64
steps = 24
[params]
g = 1.2
[nominal]
states = ["bias", "p", "v"]
f = ["0.95j * bias", "0.9 * p + (0.2 + 0.1j * cos(k)) * v", "0.8 * v + 0.1 * bias + 1"]
h = ["g * p + bias + BEND", "v", "p - 1j * v"]
Q = [0.1, 0.2, 0.3]
R = 1
x0 = [1, 2, "3j"]
P0 = [1, 2, 3]
[[true.disturbance]]
name = "hum"
enters = "measurement"
basis = [1, 1, 0]
covariance = 2
[assumed]
params = { g = 1 }
[groups]
moving = ["p", "v"]
offset = ["bias"]
"#;

#[test]
fn a_smaller_filter_equals_its_padded_twin() {
    // The small one inherits every key, and has its states in another order.
    let small = "override = { states = [\"v\", \"p\"], params = { bias = 0 } }";
    let padded = "override = { x0 = [0, 2, \"3j\"], P0 = [0, 2, 3], Q = [0, 0.2, 0.3] }";
    let types = [
        "",
        "constraints = [{ type = \"parameter\", name = \"g\" }, { type = \"disturbance\", name = \"hum\" }]",
        "constraints = [{ type = \"parameter\", name = \"g\", at = \"nominal-mean\" }]",
        "type = \"h-infinity\"\ntheta = 0.05",
        "type = \"schmidt\"\nparameters = { g = 0.2 }",
        "type = \"augmented\"\nparameters = { g = 0.2 }",
        "state_constraint = { a = \"p + 2 * v\", b = 9, feedback = false }",
    ];
    for (bend, truth_bend) in [
        ("0", "0"),
        ("0.01 * p^2", "0.01 * p^2"),
        ("0", "0.01 * p^2"),
    ] {
        let mut scenario = TRUTH.replace("BEND", truth_bend).replace(
            "params = { g = 1 }",
            &format!(
                "params = {{ g = 1 }}\nh = [\"g * p + bias + {bend}\", \"v\", \"p - 1j * v\"]"
            ),
        );
        for (index, keys) in types.iter().enumerate() {
            scenario += &format!("[[filter]]\nname = \"small{index}\"\n{small}\n{keys}\n");
            scenario += &format!("[[filter]]\nname = \"padded{index}\"\n{padded}\n{keys}\n");
        }
        let bench = Bench::run(&scenario, "--no-plots");
        let mut columns = vec!["rmse", "bias", "predicted_rmse", "nees"];
        for index in 0..types.len() {
            if truth_bend == "0" && index == 6 {
                columns = vec!["rmse", "exact_rmse"];
            }
            for column in &columns {
                let expected = bench.series(&format!("padded{index}"), "moving", column);
                for group in ["all", "moving"] {
                    let found = bench.series(&format!("small{index}"), group, column);
                    assert_close(&found, &expected, 1e-7);
                }
            }
        }
    }
}

const BIASED: &str = r#"
[run]
runs = 2000
steps = 40
[params]
bias = 0.8
[nominal]
states = ["p"]
F = 0.9
h = ["p", "p + bias"]
Q = 1
R = 1
P0 = 1
"#;

#[test]
fn a_larger_filter_equals_the_augmented_one() {
    let bench = Bench::run(
        &format!(
            "{BIASED}[[filter]]\nname = \"larger\"\n\
             override = {{ states = [\"bias\", \"p\"], F = \"diag([1, 0.9])\", Q = [0, 1], P0 = [4, 1] }}\n\
             [[filter]]\nname = \"augmented\"\ntype = \"augmented\"\nparameters = {{ bias = 2 }}\n\
             override = {{ params = {{ bias = 0 }} }}"
        ),
        "--smooth",
    );
    bench.assert_simulation_is_exact();
    for column in [
        "rmse",
        "exact_rmse",
        "predicted_rmse",
        "nees",
        "smoothed_rmse",
    ] {
        let series = |filter| bench.series(filter, "all", column);
        assert_close(&series("larger"), &series("augmented"), 1e-9);
    }
    assert_eq!(bench.table("ranking.csv")[1].text("rank"), "1");

    // Its own states are written out, in a trace and on recorded data.
    bench.succeed("trace s.toml --run 1");
    let traced = bench.table("estimates_larger.csv");
    fs::write(bench.path("d.csv"), bench.text("measurements.csv")).unwrap();
    bench.succeed("filter s.toml --data d.csv --smooth");
    let recorded = bench.table("estimates_larger.csv");
    assert_close(
        &[recorded[39].number("bias")],
        &[traced[39].number("bias")],
        1e-10,
    );
    assert_close(
        &[recorded[0].number("bias_smoothed")],
        &[traced[39].number("bias")],
        1e-10,
    );
}

#[test]
fn a_smaller_filter_has_the_steady_state_of_its_own_model() {
    let bench = Bench::new(
        "[nominal]\nstates = [\"colour\", \"p\"]\nF = \"diag([0, 0.5])\"\nh = \"p + colour\"\nQ = [3, 1]\nR = 1\n\
         P0 = 1\n[assumed]\nstates = [\"p\"]\nh = \"p\"\nR = 4\n[[filter]]\nname = \"kf\"",
    );
    bench.succeed("analyze s.toml");
    // The left-out state is white, so R = 4 is exact. The prior variance solves m^2 + 2 m - 4 = 0.
    let prior = 5.0_f64.sqrt() - 1.0;
    let filtered = 4.0 * prior / (4.0 + prior);
    let row = &bench.table("steady_state.csv")[0];
    let found =
        ["prior_variance", "filtered_variance", "real_mse"].map(|column| row.number(column));
    assert_close(&found, &[prior, filtered, filtered], 1e-9);
}

#[test]
fn filters_are_ranked_only_on_groups_that_they_all_cover() {
    let scenario = format!(
        "{}[[filter]]\nname = \"full\"\n[[filter]]\nname = \"small\"\n\
         override = {{ states = [\"p\", \"v\"], params = {{ bias = 0 }} }}",
        TRUTH.replace("BEND", "0")
    );
    let bench = Bench::new(scenario);
    for command in ["run", "analyze"] {
        let printed = bench.succeed(&format!("{command} s.toml"));
        assert_mentions(&printed, &["full wins", "of moving"]);
        for row in bench.table("ranking.csv") {
            assert_eq!(row.text("rank").is_empty(), row.text("group") != "moving");
            assert_eq!(
                row.text("reason").contains("states"),
                row.text("group") != "moving"
            );
        }
        for (column, cell) in bench.summary("small", "offset").0 {
            let is_label = ["filter", "group", "failed_runs"].contains(&column.as_str());
            assert!(is_label || cell.is_empty(), "{column}");
        }
        assert!(bench.table("rmse_offset.csv")[3].text("small").is_empty());
        assert!(bench.table("rmse_offset.csv")[3].number("full") > 0.0);
    }
}

const TARGET: &str = r#"
[run]
runs = 2000
steps = 30
[nominal]
states = { v = 2 }
f = "v + BEND"
H = "eye(2)"
Q = [0.001, 0.002]
R = [0.01, 0.04]
x0 = [-30, 0]
P0 = 0.01
[groups]
first = ["v_1"]
doubled = { value = "[2 * v_1 + k; 0]", unit = "m/s" }
speed = { value = "norm(v)", unit = "m/s" }
course = { value = "rad2deg(atan2(v_2, v_1))", unit = "deg" }
second = ["v_2"]
[[filter]]
name = "kf"
"#;

#[test]
fn a_derived_quantity_has_its_error_and_its_claim_on_both_engines() {
    for bend in ["0", "1e-12 * v .^ 2"] {
        let bench = Bench::run(&TARGET.replace("BEND", bend), "");
        let scaled = |group, column, factor: f64| -> Vec<f64> {
            let series = bench.series("kf", group, column);
            series.iter().map(|value| factor * value).collect()
        };
        let mut columns = vec!["rmse", "predicted_rmse", "bias"];
        columns.extend((bend == "0").then_some("exact_rmse"));
        for column in columns {
            assert_close(
                &scaled("doubled", column, 1.0),
                &scaled("first", column, 2.0),
                1e-9,
            );
        }
        assert_close(
            &scaled("doubled", "nees", 1.0),
            &scaled("first", "nees", 1.0),
            1e-9,
        );
        // Far along the first axis, the speed follows that state and the course the other. The
        // course lies at the cut of `atan2`, so its error must wrap.
        for column in ["rmse", "predicted_rmse"] {
            assert_close(
                &scaled("speed", column, 1.0),
                &scaled("first", column, 1.0),
                0.01,
            );
            let expected = scaled("second", column, 1.0_f64.to_degrees() / 30.0);
            assert_close(&scaled("course", column, 1.0), &expected, 0.01);
        }
        assert_eq!(bench.summary("kf", "course").text("verdict"), "consistent");
    }
}

#[test]
fn the_modulus_of_a_complex_state_claims_half_of_its_variance() {
    let bench = Bench::run(
        "[nominal]\nF = \"1j\"\nH = 1\nQ = 0.01\nR = 0.01\nx0 = 50\nP0 = 0.01\n[groups]\n\
         size = { value = \"abs(x1)\" }\n[[filter]]\nname = \"kf\"",
        "--steps 10",
    );
    let claimed = |group| bench.summary("kf", group).number("final_predicted_rmse");
    assert_close(&[claimed("size")], &[claimed("all") / 2.0_f64.sqrt()], 1e-9);
    assert_eq!(bench.summary("kf", "size").text("verdict"), "consistent");
}

#[test]
fn a_derived_quantity_that_is_not_finite_gets_a_warning() {
    let bench = Bench::new(
        "[nominal]\nF = 1\nH = 1\nQ = 1\nR = 1\nP0 = 1\n[groups]\nroot = { value = \"sqrt(x1)\" }\n\
         [[filter]]\nname = \"kf\"",
    );
    assert_mentions(
        &bench.succeed("run s.toml --runs 40"),
        &["Warning", "`root`", "not finite"],
    );
    assert_eq!(bench.summary("kf", "root").text("verdict"), "unknown");
    assert_eq!(bench.summary("kf", "all").text("failed_runs"), "0");
}

#[test]
fn what_cannot_be_matched_is_refused() {
    for (keys, parts) in [
        (
            "override = { states = [\"p\", \"v\"] }",
            &["uses the state `bias`", "params = { bias = 0 }"][..],
        ),
        (
            "override = { states = [\"bias\", \"p\", \"v\", \"w\"] }",
            &["says nothing of `w`"],
        ),
        (
            "override = { states = [\"z\"], F = 1, H = [1, 1, 1], Q = 1, P0 = 1 }",
            &["shares no state"],
        ),
        ("override = { outputs = [\"a\"] }", &["outputs differ"]),
    ] {
        let bench = Bench::new(format!(
            "{}[[filter]]\nname = \"kf\"\n{keys}",
            TRUTH.replace("BEND", "0")
        ));
        assert_mentions(&bench.refuse("check s.toml"), parts);
    }
    for (group, part) in [
        ("{ unit = \"m\" }", "either `states` or a `value`"),
        ("{ value = \"k\" }", "does not depend on the states"),
        ("{ value = \"1j * p\" }", "complex, in a real model"),
        ("{ states = [\"q\"] }", "unknown state `q`"),
    ] {
        let bench = Bench::new(format!(
            "{BIASED}[groups]\ng = {group}\n[[filter]]\nname = \"kf\""
        ));
        assert_mentions(&bench.refuse("check s.toml"), &[part]);
    }
}
