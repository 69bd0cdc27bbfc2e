//! `lckf budget`.

use crate::random_model::{Random, text};
use crate::support::{Bench, assert_close, assert_mentions, config};

/// Sums the sources whose names start with a text, at each step that has any.
fn part(bench: &Bench, filter: &str, group: &str, source: &str) -> Vec<f64> {
    let mut rows = bench.table("budget.csv");
    rows.retain(|row| {
        (row.text("filter"), row.text("group")) == (filter, group)
            && row.text("source").starts_with(source)
            && !row.text("mse").is_empty()
    });
    let steps = rows.chunk_by(|a, b| a.text("step") == b.text("step"));
    steps
        .map(|rows| rows.iter().map(|row| row.number("mse")).sum())
        .collect()
}

fn exact_mse(bench: &Bench, filter: &str, group: &str) -> Vec<f64> {
    let mut rows = bench.table("metrics.csv");
    rows.retain(|row| {
        (row.text("filter"), row.text("group")) == (filter, group)
            && !row.text("exact_rmse").is_empty()
    });
    rows.iter()
        .map(|row| row.number("exact_rmse").powi(2))
        .collect()
}

#[test]
fn an_omitted_bias_has_the_budget_of_nasas_toolbox() {
    let bench = Bench::new(config("omitted_bias"));
    assert_mentions(&bench.succeed("budget s.toml"), &["initial state", "exact"]);
    let found = ["", "initial", "measurement", "process"]
        .map(|source| part(&bench, "kf", "east", source)[29]);
    assert_close(
        &found,
        &[803.667704020, 803.62287187, 0.040587028196, 0.0042451201648],
        1e-9,
    );
}

/// Each source is scaled by a parameter, which only the truth sees.
fn random_study(seed: u64) -> String {
    let mut random = Random::new(seed);
    let mut complex = |rows, columns| {
        let [re, im] = [0; 2].map(|_| text(&random.matrix(rows, columns)).replace('"', ""));
        format!("\"{re} + 1j * sin(k + {seed}) * {im}\"")
    };
    format!(
        r#"[run]
steps = 8
[params]
A = {}
C = {}
W = {}
V = {}
B = {}
D = {}
error = 0.1
on = [1, 1, 1, 1, 1, 1, 1, 1]
[nominal]
noises = {{ gust = "[2, 1] * on(4)" }}
inputs = {{ push = {{ value = "cos(k) * on(8)", covariance = "0.3 * on(5)" }} }}
f = "(0.6 + error) * A * x + B * gust + [1; 0; 1j] * push"
states = {{ x = 3 }}
H = "C + error"
Q = "on(2) * W * W'"
M = "on(2) * W * V'"
R = "on(2) * V * V' + on(3) * eye(4)"
x0 = "[1; 2j; -1] * on(8)"
P0 = "on(1) * (eye(3) + 0.5)"
observed = ["k != 3", 1, 1, 1]
[assumed]
params = {{ error = 0, on = [1, 1, 1, 1, 1, 1, 1, 0] }}
[[true.disturbance]]
name = "jammer"
enters = "measurement"
basis = "D"
mean = "2 * on(8)"
covariance = "5 * on(6)"
when = "k > 2"
[[true.disturbance]]
name = "kick"
enters = "process"
basis = "B"
covariance = "on(7)"
probability = 0.3
[groups]
pair = ["x_3", "x_1"]
gap = {{ value = "x_1 - 1j * k * x_2" }}
[[filter]]
name = "kf"
[[filter]]
name = "lckf"
init = "fisher"
constraints = [{{ type = "disturbance", name = "jammer", when = "k > 3" }}, {{ type = "parameter", name = "error", at = "any", variance = 0.1 }}]
[[filter]]
name = "fir"
type = "ufir"
horizon = 3
[[filter]]
name = "tied"
state_constraint = {{ A = [[1, 1, 0]], b = "on(8)", feedback = false }}
"#,
        complex(3, 3),
        complex(4, 3),
        complex(3, 3),
        complex(4, 3),
        complex(3, 2),
        complex(4, 1)
    )
}

#[test]
fn each_part_is_the_exact_error_of_a_truth_with_that_source_alone() {
    let sources = [
        "initial",
        "process",
        "measurement",
        "gust",
        "push",
        "jammer",
        "kick",
        "bias",
    ];
    for seed in 1..=3 {
        let bench = Bench::new(random_study(seed));
        let detailed = Bench::new(random_study(seed));
        assert_mentions(&bench.succeed("budget s.toml --no-plots"), &["exact"]);
        detailed.succeed("budget s.toml --no-plots --detail");
        let alone = (0..8).map(|index| (sources[index], format!("(1:8)=={}", index + 1)));
        for (source, on) in alone.chain([("", "ones(1,8)".into())]) {
            bench.succeed(&format!("analyze s.toml --no-plots --set on={on}"));
            for filter in ["kf", "lckf", "fir", "tied"] {
                for group in ["all", "pair", "gap"] {
                    let whole = part(&bench, filter, group, "");
                    let expected = exact_mse(&bench, filter, group);
                    for found in [&bench, &detailed].map(|bench| part(bench, filter, group, source))
                    {
                        assert_eq!(found.len(), expected.len());
                        for step in 0..expected.len() {
                            assert!(
                                (found[step] - expected[step]).abs() < 1e-10 * whole[step],
                                "{filter}, {group}, {source}: {found:?} is not {expected:?}"
                            );
                        }
                    }
                }
            }
        }
    }
}

const TWO_SENSORS: &str = r#"
[run]
steps = 4
[params]
offset = 3
[nominal]
outputs = ["good", "poor"]
F = 0
Q = 1e12
H = [[1], [1]]
c = [0, "offset"]
R = [1, 4]
P0 = 1
[assumed]
params = { offset = 0 }
[[filter]]
name = "kf"
"#;

#[test]
fn a_weighted_mean_has_its_closed_form_and_its_remedy() {
    // The weights are 0.8 and 0.2.
    let bench = Bench::new(TWO_SENSORS.replace("offset = 3", "offset = 10"));
    let printed = bench.succeed("budget s.toml --detail");
    let found = ["measurement:good", "measurement:poor", "bias"]
        .map(|source| part(&bench, "kf", "all", source)[3]);
    assert_close(&found, &[0.64, 0.16, 4.0], 1e-9);
    let row = bench.table("sensitivity.csv").remove(0);
    assert_eq!(row.text("parameter"), "offset");
    assert_close(
        &[row.number("final_rmse"), row.number("final_rmse_if_known")],
        &[4.8f64.sqrt(), 0.8f64.sqrt()],
        1e-9,
    );
    let remedy = r#"{ type = "parameter", name = "offset", order = 1 } removes it, and lowers the final RMSE to 1.000"#;
    assert_mentions(&printed, &["is bias, with 83.3 %", remedy]);
    assert_mentions(
        &bench.text("sources_1_kf.svg"),
        &["measurement:good", "13.3 %"],
    );
    assert_mentions(&bench.text("report.html"), &["removes it", "stacked"]);
}

#[test]
fn outliers_and_an_intermittent_disturbance_add_up_too() {
    let bench = Bench::new(format!(
        "{TWO_SENSORS}[true]\nmeasurement_noise = {{ type = 'outliers', probability = 0.1, scale = 3 }}
[[true.disturbance]]\nname = 'bias'\nenters = 'measurement'\nbasis = [1, 0]\nmean = 5\nprobability = 0.2"
    ));
    bench.succeed("budget s.toml --no-plots");
    let found = ["measurement", "disturbance bias", "bias"]
        .map(|source| part(&bench, "kf", "all", source)[0]);
    assert_close(&found, &[0.8 * 1.8, 0.64 * 25.0 * 0.16, 1.4 * 1.4], 1e-9);
}

#[test]
fn a_linearised_budget_is_that_of_a_simulation_with_little_noise() {
    let bench = Bench::new(
        r#"[run]
runs = 4000
steps = 12
[params]
lever = 1.0002
[nominal]
states = { p = 2, att = "rotation", slip = 1 }
inputs = { speed = { value = "1 + 0.1 * p(1) + slip", covariance = 1e-8 } }
noises = { shake = 4e-8 }
f = ["p + speed * [cos(p(2)); 0.3] * (1 + shake)", "quatmultiply(att, rotvec2quat([0.1; 0.2 * speed; 0]))", "0.9 * slip"]
h = "[norm(p) * lever; p(2) + speed; quat2rotm(att) * [lever; 0; 1]]"
Q = 1e-8
R = 3e-8
x0 = [1, 2, 1, 0, 0, 0, 0.1]
P0 = 1e-7
[assumed]
params = { lever = 1 }
[groups]
range = { value = "norm(p)" }
[[filter]]
name = "ekf"
[[filter]]
name = "lcekf"
constraints = [{ type = "parameter", name = "lever" }]
[[filter]]
name = "augmented"
type = "augmented"
parameters = { lever = 1e-3 }
[[filter]]
name = "gated"
type = "cubature"
gate = 1e3
"#,
    );
    let printed = bench.succeed("budget s.toml --no-plots");
    assert!(
        printed.contains("linearised about the nominal trajectory") && !printed.contains("warning"),
        "{printed}"
    );
    bench.succeed("run s.toml --no-plots");
    for filter in ["ekf", "lcekf", "augmented", "gated"] {
        for group in ["all", "range"] {
            let [rmse, errors] =
                ["rmse", "rmse_se"].map(|column| bench.series(filter, group, column));
            for (step, mse) in part(&bench, filter, group, "").iter().enumerate() {
                assert!(
                    (mse.sqrt() - rmse[step]).abs() < 4.0 * errors[step],
                    "{filter}, {group}, {step}"
                );
            }
        }
    }
    assert!(
        ["speed", "shake"]
            .iter()
            .all(|source| part(&bench, "ekf", "all", source)[11] > 0.0)
    );
}

#[test]
fn a_budget_that_parts_from_the_runs_or_does_not_exist_is_warned_of() {
    let bench = Bench::new(
        "[nominal]\nf = ['0.9 * x1']\nh = ['x1^2']\nQ = 1\nR = 0.1\nx0 = 3\nP0 = 1\n[[filter]]\nname = 'ekf'",
    );
    assert_mentions(
        &bench.succeed("budget s.toml --steps 10"),
        &["warning", "parts from the simulation"],
    );

    let bench = Bench::new(config("aircraft"));
    assert_mentions(
        &bench.succeed("budget s.toml --no-plots"),
        &["`imm` has no budget"],
    );
    assert_mentions(
        &bench.refuse("budget s.toml --only imm"),
        &["`imm` has no budget", "lckf run"],
    );
    assert_mentions(
        &bench.refuse("budget s.toml --group positon"),
        &["`position`"],
    );
}
