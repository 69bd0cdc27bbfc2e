//! Models in continuous time, against closed forms and a Runge-Kutta method written here.

use std::fs;

use crate::support::{Bench, assert_close, assert_mentions};

const FILTERS: &str = r#"
[assumed]
params = { a = "0.8 * nominal.a" }
[[filter]]
name = "kf"
[[filter]]
name = "lckf"
constraints = [{ type = "parameter", name = "a" }]
[[filter]]
name = "schmidt"
type = "schmidt"
parameters = { a = 0.3 }
[[filter]]
name = "augmented"
type = "augmented"
parameters = { a = 0.3 }
"#;

/// Both forms of a model must give each filter the same claim, and the linear ones the same error.
fn assert_same_study(common: &str, continuous: &str, discrete: &str) {
    let [found, expected] = [continuous, discrete].map(|form| {
        let scenario = format!("{common}\n{form}\n{FILTERS}");
        Bench::run(&scenario, "--runs 32 --steps 20 --no-plots")
    });
    for filter in ["kf", "lckf"] {
        let exact = |bench: &Bench| bench.series(filter, "all", "exact_rmse");
        assert_close(&exact(&found), &exact(&expected), 1e-9);
    }
    // The two draw their noises through different factors, so they meet one recording instead.
    expected.succeed("trace s.toml --run 1 --steps 20");
    let data = expected.path("results/s/measurements.csv");
    for bench in [&found, &expected] {
        fs::copy(&data, bench.path("d.csv")).unwrap();
        bench.succeed("filter s.toml --data d.csv --no-plots");
    }
    let likelihoods = |bench: &Bench| -> Vec<f64> {
        let rows = bench.table("fit.csv");
        rows.iter()
            .map(|row| row.number("log_likelihood"))
            .collect()
    };
    assert_close(&likelihoods(&found), &likelihoods(&expected), 1e-8);
}

#[test]
fn a_linear_xdot_equals_its_closed_form() {
    // This is a velocity that decays at the rate a, under a force that changes at every step.
    assert_same_study(
        "[params]\na = 1.5\ne = \"exp(-a * dt)\"\nb = \"sin(k)\"\n[nominal]\ndt = 0.4\n\
         states = [\"p\", \"v\"]\nH = \"[1, 0; 0, 1; 1, 1]\"\nR = 0.1\nx0 = [1, 2]\nP0 = 1",
        "xdot = [\"v\", \"b - a * v\"]\nQc = [0, 3]\nQ = 0.01",
        r#"F = "[1, (1 - e) / a; 0, e]"
u = "b * [(dt - (1 - e) / a) / a; (1 - e) / a]"
Q = "0.01 * eye(2) + 3 / (2 * a) * [(2 * a * dt - 3 + 4 * e - e^2) / a^2, (1 - e)^2 / a; (1 - e)^2 / a, 1 - e^2]""#,
    );
}

#[test]
fn a_complex_xdot_that_varies_equals_its_closed_form() {
    assert_same_study(
        "[params]\na = 2\nrate = \"-0.3 + 1j * a * (1 + 0.1 * cos(k))\"\n[nominal]\ndt = 0.7\n\
         H = [1, \"2j\"]\nR = 0.5\nx0 = \"1 + 1j\"\nP0 = 1",
        "xdot = \"rate * x1\"\nQc = 2",
        "F = \"exp(rate * dt)\"\nQ = \"2 * (1 - exp(-0.6 * dt)) / 0.6\"",
    );
}

#[test]
fn a_stiff_system_is_exact() {
    let bench = Bench::new(
        "[nominal]\ndt = 1\nxdot = \"[-1e7, 1e7; 0, -0.01] * x\"\nQc = [0, 1]\nH = [[1, 0]]\nR = 1\n\
         P0 = 1\n[[filter]]\nname = \"kf\"",
    );
    let numbers = |formula: &str| -> Vec<f64> {
        let printed = bench.succeed(&format!("eval s.toml {formula}"));
        let cells = printed.split([',', '\n']).filter(|cell| !cell.is_empty());
        cells.map(|cell| cell.parse().unwrap()).collect()
    };
    let slow = (-0.01_f64).exp();
    assert_close(&numbers("F(:,2)"), &[slow / (1.0 - 1e-9), slow], 1e-13);
    assert_close(&numbers("Q(2,2)"), &[-(-0.02_f64).exp_m1() / 0.02], 1e-13);
    assert_mentions(&bench.succeed("check s.toml"), &["shared gains"]);
}

fn traced(bench: &Bench, column: &str) -> Vec<f64> {
    let rows = bench.table("states.csv");
    rows.iter().map(|row| row.number(column)).collect()
}

#[test]
fn a_nonlinear_xdot_takes_classical_runge_kutta_substeps_in_time() {
    let bench = Bench::new(
        "[params]\npush = \"cos(3 * t)\"\n[nominal]\ndt = 0.3\nsubsteps = 3\nxdot = \"push - x^3 + 0.1 * k\"\n\
         H = 1\nQ = 0\nR = 1\nx0 = 1\nP0 = 0\n[[filter]]\nname = \"kf\"",
    );
    bench.succeed("trace s.toml --run 1 --steps 10");
    let mut x = 1.0_f64;
    let mut expected = Vec::new();
    for step in 1..=10 {
        let rate = |t: f64, x: f64| (3.0 * t).cos() - x.powi(3) + 0.1 * f64::from(step);
        for substep in 0..3 {
            let (t, h) = (0.3 * f64::from(step - 1) + 0.1 * f64::from(substep), 0.1);
            let k1 = rate(t, x);
            let k2 = rate(t + h / 2.0, x + h / 2.0 * k1);
            let k3 = rate(t + h / 2.0, x + h / 2.0 * k2);
            let k4 = rate(t + h, x + h * k3);
            x += h / 6.0 * (k1 + 2.0 * k2 + 2.0 * k3 + k4);
        }
        expected.push(x);
    }
    assert_close(&traced(&bench, "x1"), &expected, 1e-13);
}

/// For `x' = -x^2 + w`, an error at s shrinks by `((1 + s) / (1 + t))^2` from `x0 = 1`.
#[test]
fn the_noise_of_a_nonlinear_xdot_converges_to_its_integral() {
    let error = |substeps: u32| {
        let bench = Bench::new(format!(
            "[nominal]\ndt = 1\nsubsteps = {substeps}\nxdot = \"-x^2\"\nQc = 1\nH = 1\nR = 1\nx0 = 1\nP0 = 1"
        ));
        let found: f64 = bench.succeed("eval s.toml Q").trim().parse().unwrap();
        (found / (31.0 / 80.0) - 1.0).abs()
    };
    assert!(error(8) < 0.01 && error(32) < error(8) / 12.0);
}

const PENDULUM: &str = r#"
[nominal]
states = ["angle", "rate"]
xdot = ["rate", "-9.81 * sin(angle)"]
Qc = [0, 0.001]
h = "angle"
R = 0.001
x0 = [1, 0]
P0 = 0.001
"#;

#[test]
fn a_coarse_substep_gets_a_warning_and_a_fine_one_a_consistent_filter() {
    let bench = |keys: &str| Bench::new(format!("{PENDULUM}{keys}\n[[filter]]\nname = \"ekf\""));
    assert_mentions(
        &bench("dt = 0.4").succeed("check s.toml"),
        &["warning", "halving its substep", "substeps = "],
    );
    for keys in ["dt = 0.4\nsubsteps = 8", "dt = 0.01"] {
        let fine = bench(keys);
        assert!(
            !fine
                .succeed("run s.toml --runs 300 --no-plots")
                .contains("warning")
        );
        assert_eq!(fine.summary("ekf", "all").text("verdict"), "consistent");
    }
}

#[test]
fn recorded_data_may_give_each_step_its_length() {
    let estimates = |model: &str| {
        let bench = Bench::new(format!(
            "[nominal]\n{model}\nH = 1\nR = 1\nx0 = 2\nP0 = 1\n[[filter]]\nname = \"kf\""
        ));
        fs::write(bench.path("d.csv"), "dt,y1\n0.1,1\n0,2\n3,0.5\n500,1\n").unwrap();
        bench.succeed("filter s.toml --data d.csv");
        let rows = bench.table("estimates_kf.csv");
        let values = rows
            .iter()
            .flat_map(|row| [row.number("x1"), row.number("x1_sd")]);
        values.collect::<Vec<f64>>()
    };
    assert_close(
        &estimates("xdot = \"1 - 2 * x1\"\nQc = 3"),
        &estimates(
            "F = \"exp(-2 * dt)\"\nu = \"(1 - exp(-2 * dt)) / 2\"\nQ = \"0.75 * (1 - exp(-4 * dt))\"",
        ),
        1e-12,
    );
}

#[test]
fn bad_keys_of_continuous_time_are_refused() {
    for (keys, part) in [
        ("xdot = \"-x1\"\nQ = 1", "needs the length of a step"),
        ("xdot = \"-x1\"\ndt = 0\nQ = 1", "must be above 0"),
        (
            "xdot = \"-x1\"\ndt = \"x1\"\nQ = 1",
            "cannot depend on the states",
        ),
        ("xdot = \"-x1\"\ndt = 1", "has no `Q`"),
        (
            "xdot = \"-x1\"\ndt = 1\nQc = -1",
            "not positive semi-definite",
        ),
        (
            "xdot = \"-x1^3\"\ndt = 1\nQc = -1",
            "not positive semi-definite",
        ),
        (
            "xdot = \"-x1\"\ndt = 1\nQ = 1\nsubsteps = 1e6",
            "past the limit",
        ),
        (
            "xdot = \"-x1\"\nF = 1\ndt = 1\nQ = 1",
            "both give the same equation",
        ),
        ("F = 1\ndt = 1\nQc = 1", "`Qc` needs `xdot`"),
        ("f = \"t\"\nQ = 1", "give the model `dt`"),
        ("f = \"t\"\ndt = \"k\"\nQ = 1", "same `dt` at every step"),
    ] {
        let bench = Bench::new(format!(
            "[nominal]\n{keys}\nH = 1\nR = 1\nP0 = 1\n[[filter]]\nname = \"kf\""
        ));
        assert_mentions(&bench.refuse("check s.toml"), &[part]);
    }
}
