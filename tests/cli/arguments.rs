//! Noises that the equations take by name, and measured inputs.

use std::fs;

use crate::support::{Bench, assert_close, assert_mentions};

const KF: &str = "\n[[filter]]\nname = \"kf\"\n";

#[test]
fn a_noise_that_only_adds_equals_q_and_r() {
    let common = "[params]\nG = \"[1; 0.5j * cos(k)]\"\nA = \"[0.9, 0.1j; 0, 0.8]\"\n[nominal]\n\
                  states = { z = 2 }\nP0 = 1\n";
    let filters = format!("{KF}[[filter]]\nname = \"ukf\"\ntype = \"unscented\"");
    for bend in ["0", "0.01 * z_1^2"] {
        let [named, added] = [
            format!("f = \"A * z + G * w\"\nh = \"z + {bend} + 2 * v\"\nQ = 0.1\n[nominal.noises]\nw = 3\nv = [1, 2]"),
            format!("f = \"A * z\"\nh = \"z + {bend}\"\nQ = \"0.1 * eye(2) + 3 * G * G'\"\nR = [4, 8]"),
        ]
        .map(|model| Bench::run(&format!("{common}{model}{filters}"), "--runs 40 --steps 30"));
        for column in ["rmse", "predicted_rmse", "nees"] {
            for filter in ["kf", "ukf"] {
                let series = |bench: &Bench| bench.series(filter, "all", column);
                assert_close(&series(&named), &series(&added), 1e-9);
            }
        }
        let has_exact = !named
            .summary("kf", "all")
            .text("final_exact_rmse")
            .is_empty();
        assert_eq!(has_exact, bend == "0");
    }
}

/// Without measurements the estimate stays 1, while the truth is a product of lognormal factors.
#[test]
fn the_truth_draws_a_noise_that_does_not_add_and_the_filter_linearises_it() {
    let bench = Bench::run(
        &format!(
            "[nominal]\nf = \"x1 * exp(w)\"\nH = 1\nR = 1\nobserved = 0\nx0 = 1\nP0 = 0\n\
             noises = {{ w = 0.05 }}{KF}"
        ),
        "--runs 20000 --steps 4",
    );
    for (step, row) in (1..).zip(bench.table("metrics.csv")) {
        let variance = 0.05 * f64::from(step);
        let mse = (2.0 * variance).exp() - 2.0 * (variance / 2.0).exp() + 1.0;
        assert!((row.number("rmse") - mse.sqrt()).abs() < 4.0 * row.number("rmse_se"));
        assert_close(&[row.number("predicted_rmse")], &[variance.sqrt()], 1e-12);
    }
}

#[test]
fn a_complex_noise_counts_with_its_conjugate() {
    let bench = Bench::new(format!(
        "[nominal]\nf = \"x1 * exp(1j * real(w))\"\nH = 1\nR = 1\nx0 = \"3 + 4j\"\nP0 = 1\n\
         noises = {{ w = 0.02 }}{KF}"
    ));
    // The real part of a proper noise has half of its variance.
    let found: f64 = bench.succeed("eval s.toml real(Q)").trim().parse().unwrap();
    assert_close(&[found], &[25.0 * 0.01], 1e-12);
}

/// An accelerometer with a bias that wanders, and an output that its reading reaches too.
const ACCELEROMETER: &str = r#"
[run]
runs = 4000
steps = 25
[params]
scale = 1
[nominal]
dt = 0.5
states = ["p", "v", "bias"]
f = ["p + dt * v", "v + dt * scale * (acc - bias)", "0.9 * bias"]
h = ["p", "v + 0.7 * (acc - bias)", "v"]
Q = [0, 0, 0.01]
R = [1, 0.1, 2]
P0 = 1
[nominal.inputs]
acc = { value = "sin(t) + bias", covariance = 0.3 }
"#;

#[test]
fn a_linear_model_with_an_input_keeps_its_exact_error() {
    let model = ACCELEROMETER.replace("v + 0.7 * (acc - bias)", "p + v");
    let filters = "[[filter]]\nname = \"right\"\n[[filter]]\nname = \"wrong\"\n\
                   override = { params = { scale = 1.3 }, inputs = { acc = { covariance = 0.01 } } }\n\
                   [[filter]]\nname = \"fir\"\ntype = \"ufir\"\nhorizon = 6\n";
    let bench = Bench::new(format!("{model}{filters}"));
    bench.succeed("run s.toml --only right --only wrong");
    bench.assert_simulation_is_exact();
    let series = |column| bench.series("right", "all", column);
    assert_close(&series("exact_rmse"), &series("predicted_rmse"), 1e-10);
    assert_eq!(
        bench.summary("wrong", "all").text("verdict"),
        "overconfident"
    );
    let steady = &bench.table("steady_state.csv")[0];
    assert_close(
        &[steady.number("real_mse")],
        &[steady.number("filtered_variance")],
        1e-8,
    );
    bench.succeed("analyze s.toml");
    let last = bench.summary("fir", "all");
    assert_close(
        &[last.number("final_exact_rmse")],
        &[last.number("final_predicted_rmse")],
        1e-9,
    );
}

#[test]
fn an_input_in_both_equations_correlates_their_noises() {
    // Here the value is free of the state, so the twin can be written with known inputs.
    let measured = ACCELEROMETER.replace("sin(t) + bias", "sin(t)");
    let twin = measured
        .replace("acc - bias", "sin(t) - bias")
        .replace(
            "Q = [0, 0, 0.01]",
            "Q = [0, 0.075, 0.01]\nM = [[0, 0, 0], [0, 0.105, 0], [0, 0, 0]]",
        )
        .replace("R = [1, 0.1, 2]", "R = [1, 0.247, 2]");
    let twin = &twin[..twin.find("[nominal.inputs]").unwrap()];
    let [found, expected] = [&measured, twin].map(|model| Bench::run(&format!("{model}{KF}"), ""));
    found.assert_simulation_is_exact();
    let exact = |bench: &Bench| bench.series("kf", "all", "exact_rmse");
    assert_close(&exact(&found), &exact(&expected), 1e-10);

    // The correlation may depend on the states, and the input's value on the previous one.
    let bent = ACCELEROMETER
        .replace(
            "0.7 * (acc - bias)",
            "(0.7 + 0.01 * sin(p)) * (acc - bias / 0.9)",
        )
        .replace("Q = [0, 0, 0.01]", "Q = 0");
    for model in [
        bent,
        ACCELEROMETER
            .replace("0.9 * bias", "bias")
            .replace("0.01]", "0]"),
    ] {
        let bench = Bench::run(&format!("{model}{KF}"), "--runs 1000");
        assert_eq!(bench.summary("kf", "all").text("verdict"), "consistent");
    }
}

#[test]
fn constraints_remove_an_inputs_error() {
    let model = ACCELEROMETER.replace("v + 0.7 * (acc - bias)", "p + v");
    let filters = "[[filter]]\nname = \"on_input\"\nconstraints = [{ type = \"parameter\", name = \"acc\" }]\n\
                   [[filter]]\nname = \"on_scale\"\nconstraints = [{ type = \"parameter\", name = \"scale\" }]\n\
                   [[filter]]\nname = \"typed\"\nconstraints = [{ type = \"unknown-input\", basis = [0, 1, 0] }]";
    let scenario = format!("{model}[assumed]\nparams = {{ scale = 3 }}\n{filters}");
    let bench = Bench::run(&scenario, "--runs 500");
    for filter in ["on_input", "on_scale"] {
        let rmse = |filter| bench.series(filter, "all", "rmse");
        assert_close(&rmse(filter), &rmse("typed"), 1e-8);
        assert_eq!(bench.summary(filter, "all").text("verdict"), "consistent");
    }
}

#[test]
fn recorded_inputs_come_from_columns() {
    let model = "[nominal]\nstates = { p = 2 }\nf = \"p + [cos(p_2); 1] .* speed\"\nh = \"p\"\nR = 1\nP0 = 1\n\
                 [nominal.inputs]\nspeed = { value = \"[1; 0.1 * k]\", covariance = \"(0.1 * speed) .^ 2\" }";
    let bench = Bench::new(format!("{model}{KF}"));
    bench.succeed("trace s.toml --run 1 --steps 12");
    let estimates = || -> Vec<f64> {
        let rows = bench.table("estimates_kf.csv");
        rows.iter()
            .flat_map(|row| [row.number("p_1"), row.number("p_2_sd")])
            .collect()
    };
    let traced = estimates();
    let recording = bench.text("measurements.csv");
    assert!(recording.starts_with("step,y1,y2,speed_1,speed_2\n"));

    let without_value = model.replace("value = \"[1; 0.1 * k]\", ", "");
    fs::write(bench.path("s.toml"), format!("{without_value}{KF}")).unwrap();
    assert_mentions(&bench.refuse("run s.toml"), &["has no `value` to simulate"]);
    for (names, flags) in [
        ("speed_1,speed_2", ""),
        ("speed_x,speed_y", ""),
        ("u,w", "--columns speed=u,w"),
        ("u,w", "--columns y2=y2,speed_2=5,speed_1=u"),
    ] {
        fs::write(
            bench.path("d.csv"),
            recording.replace("speed_1,speed_2", names),
        )
        .unwrap();
        bench.succeed(&format!("filter s.toml --data d.csv {flags}"));
        assert_close(&estimates(), &traced, 1e-10);
    }
    let printed = bench.refuse("filter s.toml --data d.csv");
    assert_mentions(
        &printed,
        &["no column for the input `speed`", "--columns speed="],
    );
}

#[test]
fn bad_noises_and_inputs_are_refused() {
    for (keys, part) in [
        (
            "f = \"x1 + w\"\nh = \"x1 + w\"\nnoises = { w = 1 }",
            "appears in both equations",
        ),
        (
            "f = \"x1 * w\"\nH = 1\nR = 1\nnoises = { w = -1 }",
            "of `w` is not positive semi-definite",
        ),
        (
            "f = \"x1 + w\"\nH = 1\nR = \"w^2\"\nnoises = { w = 1 }",
            "cannot depend on a named noise",
        ),
        ("f = \"x1 + w\"\nH = 1\nnoises = { w = 1 }", "has no `R`"),
        (
            "f = \"x1 + w\"\nH = 1\nR = 1\nnoises = { w = \"w\" }",
            "cycle",
        ),
        (
            "f = \"x1\"\nH = 1\nQ = 1\nR = 1\nnoises = { x1 = 1 }",
            "both a state and a noise",
        ),
        (
            "f = \"u\"\nH = 1\nR = 1\ninputs = { u = { value = \"u\" } }",
            "cycle",
        ),
        (
            "f = \"u\"\nH = 1\nR = 1\ninputs = { u = { value = 1, covariance = [1, 2] } }",
            "must be 1x1",
        ),
        (
            "f = \"u\"\nH = 1\nR = 1\ninputs = { u = { value = 1, variance = 1 } }",
            "`covariance`",
        ),
        (
            "f = \"u\"\nH = 1\nR = 1\nx0 = \"u\"\ninputs = { u = { value = 1 } }",
            "cannot depend on the inputs",
        ),
        (
            "f = \"u\"\nH = 1\nR = 1\ninputs = { u = { value = 1 } }\n[assumed.inputs]\nu = { value = 2 }",
            "cannot assume the value",
        ),
        (
            "F = 1\nH = 1\nQ = 1\nR = 1\n[assumed]\nf = \"u\"\ninputs = { u = { value = 2 } }",
            "truth has no input",
        ),
    ] {
        let bench = Bench::new(format!("[nominal]\nP0 = 1\n{keys}{KF}"));
        assert_mentions(&bench.refuse("check s.toml"), &[part]);
    }
}
