//! Shared gains that settle, and their smoothers.

use crate::support::{Bench, assert_close};

/// The first state settles at once. The second is tiny, and takes thousands of steps.
const SETTLING: &str = r#"
[run]
runs = 40
steps = 30000
record_every = 1000
[params]
f = 0.5
[nominal]
F = "diag([f, 1])"
H = "eye(2)"
Q = [1, 1e-26]
R = "diag([NOISE, 1e-20])"
P0 = [1, 1e-23]
[assumed]
params = { f = 0.5 }
[groups]
quick = ["x1"]
slow = ["x2"]
[[filter]]
name = "kf"
"#;

/// Follows a scalar filter that assumes `f`, and gives its reported and its real RMSE at the
/// recorded steps.
fn scalar_errors(true_f: f64, f: f64, q: f64, r: impl Fn(usize) -> f64, p0: f64) -> [Vec<f64>; 2] {
    let (mut p, mut state, mut cross, mut error) = (p0, p0, -p0, p0);
    let (mut reported, mut real) = (Vec::new(), Vec::new());
    for k in 1..=30_000 {
        let predicted = f * f * p + q;
        let gain = predicted / (predicted + r(k));
        let (rest, mismatch) = (1.0 - gain, f - true_f);
        p = rest * predicted;
        let moved = f * f * error + 2.0 * f * mismatch * cross + mismatch * mismatch * state + q;
        error = rest * rest * moved + gain * gain * r(k);
        cross = rest * (true_f * (f * cross + mismatch * state) - q);
        state = true_f * true_f * state + q;
        if k == 1 || k % 1000 == 0 {
            reported.push(p.sqrt());
            real.push(error.sqrt());
        }
    }
    [reported, real]
}

#[test]
fn settling_costs_no_digits_and_misses_no_later_change() {
    // At f = 1 the real error grows for ever, under gains that have settled.
    for (f, change) in [(0.5, 40_000), (1.0, 40_000), (0.9, 27_999)] {
        let noise = if change < 30_000 {
            "1 + (k > 27999)"
        } else {
            "1"
        };
        let bench = Bench::run(
            &SETTLING.replace("NOISE", noise),
            &format!("--no-plots --set f={f}"),
        );
        let quick = scalar_errors(f, 0.5, 1.0, |k| 1.0 + f64::from(k > change), 1.0);
        let slow = scalar_errors(1.0, 1.0, 1e-26, |_| 1e-20, 1e-23);
        for (group, [reported, real]) in [("quick", quick), ("slow", slow)] {
            assert_close(
                &bench.series("kf", group, "predicted_rmse"),
                &reported,
                1e-11,
            );
            assert_close(&bench.series("kf", group, "exact_rmse"), &real, 1e-11);
        }
        bench.assert_simulation_is_exact();
    }
}

/// A complex truth with correlated noises and an input, whose second output comes late.
const SMOOTHED: &str = r#"
[run]
runs = 40
steps = 150
[params]
g = 1.2
[nominal.inputs]
push = { value = "0.5", covariance = 0.1 }
[nominal]
states = ["bias", "p", "v"]
f = ["0.95j * bias", "0.9 * p + (0.2 + 0.1j * TURN) * v", "0.8 * v + 0.1 * bias + push"]
h = ["g * p + bias + BEND", "v", "p - 1j * v", "bias + v"]
Q = [0.1, 0.2, 0.3]
R = 1
M = "0.1 * [0, 0, 0, 0; 1, 0, 1j, 0; 0, 1, 0, 0]"
x0 = [1, 2, "3j"]
P0 = [1, 2, 3]
observed = OBSERVED
[assumed]
params = { g = 1 }
h = ["g * p + bias", "v", "p - 1j * v", "bias + v"]
[groups]
moving = ["p", "v"]
sum = { value = "p + 2 * v" }
"#;

#[test]
fn shared_gains_smooth_as_lanes_do() {
    let filters = [
        ("", ""),
        ("fading = 1.05", ""),
        ("init = 'diffuse'", ""),
        (
            "init = 'diffuse'",
            "{ type = 'unknown-input', basis = '[0; 1; 1j]', when = 'k > 4' },",
        ),
        ("", "{ type = 'null', basis = '[0; 1; 1; 2]' },"),
        ("type = 'augmented'\nparameters = { c = 0.2 }", ""),
        (
            "override = { states = ['v', 'p'], params = { bias = 0 } }",
            "",
        ),
        ("override = { Q = 0, M = 0, P0 = [0, 2, 3] }", ""),
    ];
    let sparse = "[1, 'k > 2', 'k > 3', 'mod(k, 5) == 0']";
    for (turn, bend, observed) in [
        ("cos(k)", "0", sparse),
        ("1", "0", "1"),
        ("1", "0.01 * p", "1"),
        ("1", "0.01 * p^2", sparse),
    ] {
        let mut scenario = (SMOOTHED.replace("TURN", turn).replace("BEND", bend))
            .replace("OBSERVED", observed)
            .replace("g = 1.2", "g = 1.2\nc = 0")
            .replace("bias + v\"", "bias + v + c\"");
        for (i, (keys, constraint)) in filters.iter().enumerate() {
            let never = "{ type = 'null', basis = '[1; 0; 0; 0]', when = 'nis < -1' }";
            for (name, more) in [("shared", ""), ("lanes", never)] {
                scenario += &format!(
                    "[[filter]]\nname = '{name}{i}'\nconstraints = [{constraint}{more}]\n{keys}\n"
                );
            }
        }
        let bench = Bench::run(&scenario, "--no-plots --smooth");
        let rows = bench.table("metrics.csv");
        for i in 0..filters.len() {
            for column in ["smoothed_rmse", "smoothed_predicted_rmse"] {
                let [shared, lanes] = ["shared", "lanes"].map(|name| {
                    let own = rows
                        .iter()
                        .filter(|row| row.text("filter") == format!("{name}{i}"));
                    own.map(|row| row.number(column)).collect::<Vec<_>>()
                });
                assert_close(&shared, &lanes, 1e-9);
            }
        }
    }
}

#[test]
fn a_state_that_vanishes_unseen_has_no_smoothed_error_before() {
    let bench = Bench::run(
        "run = { runs = 8, steps = 5 }
        nominal = { F = 'diag([1, 0])', H = '[1, 0]', Q = 1, R = 1, P0 = 1 }
        filter = [{ name = 'kf', init = 'diffuse' }]",
        "--no-plots --smooth",
    );
    let rows = bench.table("metrics.csv");
    assert_eq!(rows[0].text("smoothed_rmse"), "");
    assert!(rows[1].number("smoothed_rmse") > 0.0);
}
