//! Constraints that the data switch on, and the reports on them.

use std::fs;

use crate::long_studies::contents;
use crate::plain::{Belief, Matrix, real};
use crate::support::{Bench, Row, assert_close, assert_mentions, config};

const SENSORS: &str = r#"
[run]
runs = 4000
steps = 20
[params]
z = 1
[nominal]
F = "[0.9, 0.2 * z; 0, 0.8]"
H = "[1, 0; z, 1; 0.5, cos(k); 1, -1; 0, 1]"
Q = 0.5
R = "eye(5) + 0.3 * ones(5, 5)"
P0 = 1
"#;

pub fn switch(bench: &Bench, filter: &str, name: &str) -> Row {
    let is_it = |row: &Row| row.text("filter") == filter && row.text("switch") == name;
    bench.table("switches.csv").into_iter().find(is_it).unwrap()
}

/// A share of so many independent trials lies within four standard errors of that probability.
#[track_caller]
pub fn assert_share(found: f64, probability: f64, trials: f64) {
    let error = (probability * (1.0 - probability) / trials).sqrt();
    assert!(
        (found - probability).abs() < 4.0 * error,
        "{found} is not {probability}"
    );
}

#[test]
fn glr_is_chi_squared_under_the_right_model() {
    // The constraints are on at one step only, up to which the filter is Kalman's. In a complex
    // model twice the `glr` is chi-squared, with two degrees of freedom for each column.
    let one = "type = 'null', basis = '[1; z; 0; 2; 0]'";
    let two = "type = 'unknown-input', basis = 'eye(2)'";
    for (z, constraint, threshold, tail) in [
        ("1", one, 0.454936, 0.5),
        ("1", one, 3.841459, 0.05),
        ("1", two, 3.0, (-1.5f64).exp()),
        ("1j", one, 1.0, (-1.0f64).exp()),
        ("1j", two, 3.0, 4.0 * (-3.0f64).exp()),
    ] {
        let bench = Bench::run(
            &format!(
                "{SENSORS}[[filter]]\nname = 'f'\nconstraints = [{{ {constraint}, when = 'k == 5 && glr > {threshold}' }}]"
            ),
            &format!("--set z={z} --runs 40000 --steps 5 --no-plots"),
        );
        let shares = bench.table("shares_f.csv");
        assert_eq!(shares[3].number("constraint_1_on"), 0.0);
        assert_share(shares[4].number("constraint_1_on"), tail, 40000.0);
    }
}

fn each_sensor(keys: &str) -> String {
    let constraint = |i| format!("{{ type = 'null', basis = \"(1:5)' == {i}\", {keys} }}");
    format!(
        "constraints = [{}]",
        Vec::from_iter((1..=5).map(constraint)).join(", ")
    )
}

#[test]
fn the_strongest_goes_first_and_the_others_are_judged_again() {
    let faults = "[[true.disturbance]]\nname = 'faults'\nenters = 'measurement'\nbasis = '[0, 0; 1, 0; 0, 0; 0, 1; 0, 0]'\ncovariance = 60\nprobability = 0.6";
    for (z, variance) in [
        (1.0.into(), f64::INFINITY),
        (nalgebra::Complex::new(0.6, 0.8), f64::INFINITY),
        (1.0.into(), 30.0),
    ] {
        let constraints = each_sensor(&format!("when = 'glr > 4', variance = {variance}"));
        let bench = Bench::new(format!(
            "{SENSORS}{faults}\n[[filter]]\nname = 'f'\n{constraints}"
        ));
        bench.succeed(&format!(
            "trace s.toml --run 1 --steps 40 --no-plots --set z={}+{}j",
            z.re, z.im
        ));
        let estimates = bench.table("estimates_f.csv");
        let mut most_at_once = 0;
        let start = Belief {
            x: Matrix::zeros(2, 1),
            p: Matrix::identity(2, 2),
        };
        let names: [&[&str]; 2] = [&["x1", "x2"], &["y1", "y2", "y3", "y4", "y5"]];
        start.assert_traced(&bench, "f", names, |belief, k, y| {
            let mut f = real(2, &[0.9, 0.2, 0.0, 0.8]);
            let mut h = real(5, &[1.0, 0.0, 1.0, 1.0, 0.5, k.cos(), 1.0, -1.0, 0.0, 1.0]);
            f[(0, 1)] *= z;
            h[(1, 0)] *= z;
            belief.predict(&f * &belief.x, &f, &Matrix::identity(2, 2).scale(0.5));
            let unit = Matrix::identity(5, 5);
            let r = &unit + real(5, &[0.3; 25]);
            let innovation = y - &h * &belief.x;
            let with_noise = |on: &[usize]| {
                let columns = unit.select_columns(on);
                &r + (&columns * columns.adjoint()).scale(variance)
            };
            // A hard null on a sensor leaves the NIS of the others.
            let nis = |on: &[usize]| {
                let is_soft = variance.is_finite();
                let kept = Vec::from_iter((0..5).filter(|i| is_soft || !on.contains(i)));
                let s =
                    &h * &belief.p * h.adjoint() + if is_soft { with_noise(on) } else { r.clone() };
                let (s, rest) = (
                    s.select_rows(&kept).select_columns(&kept),
                    innovation.select_rows(&kept),
                );
                (rest.adjoint() * s.try_inverse().unwrap() * rest)[0].re
            };
            let mut on: Vec<usize> = Vec::new();
            loop {
                let glr = |i: usize| (nis(&on) - nis(&[&on[..], &[i]].concat()), i);
                let judged = (0..5).filter(|i| !on.contains(i)).map(glr);
                match judged.max_by(|a, b| a.0.total_cmp(&b.0)) {
                    Some((glr, i)) if glr > 4.0 => on.push(i),
                    _ => break,
                }
            }
            for i in 0..5 {
                let found = estimates[k as usize - 1].number(&format!("constraint_{}_on", i + 1));
                assert_eq!(found == 1.0, on.contains(&i), "step {k}, sensor {i}");
            }
            most_at_once = most_at_once.max(on.len());
            let m = Matrix::zeros(2, 5);
            if variance.is_finite() {
                belief.update(&innovation, &h, &with_noise(&on), &m, |_| Vec::new());
            } else {
                let null = |&i: &usize| (unit.columns(i, 1).into(), Matrix::zeros(2, 1));
                belief.update(&innovation, &h, &r, &m, |_| on.iter().map(null).collect());
            }
        });
        assert!(most_at_once >= 2);
    }
}

/// The state is known, so each step's innovation is its own noise and fault.
const KNOWN: &str = r#"
[run]
runs = 2000
steps = 20
[nominal]
F = 1
Q = 0
H = [[1], [1]]
R = 1
P0 = 0
[[true.disturbance]]
name = "fault"
enters = "measurement"
basis = [1, 0]
covariance = 3
probability = 0.25
[[filter]]
name = "f"
constraints = [
  { type = "null", basis = [1, 0], when = "glr > 3.841459" },
  { type = "null", basis = [0, 1], when = "glr > 3.841459" },
]
"#;

#[test]
fn the_rates_of_detection_and_false_alarm_are_those_of_the_normal_distribution() {
    let bench = Bench::run(KNOWN, "");
    // With the fault the deviation is 2, and |z| passes 1.96 / 2 with this probability.
    let detected = 0.327095;
    let (first, second) = (
        switch(&bench, "f", "constraint_1_on"),
        switch(&bench, "f", "constraint_2_on"),
    );
    assert_share(first.number("detection_rate"), detected, 10000.0);
    assert_share(first.number("false_alarm_rate"), 0.05, 30000.0);
    assert_share(
        first.number("share"),
        0.25 * detected + 0.75 * 0.05,
        40000.0,
    );
    assert_eq!(second.text("detection_rate"), "");
    assert_close(
        &[second.number("false_alarm_rate")],
        &[second.number("share")],
        1e-12,
    );
    assert_mentions(&bench.text("report.html"), &["constraint_1_on"]);
}

#[test]
fn the_shares_are_the_same_from_shards_and_on_any_threads() {
    let bench = Bench::new(format!("{KNOWN}[[filter]]\nname = 'gated'\ngate = 0.3"));
    bench.succeed("run s.toml --no-plots --threads 1 --out whole");
    for shard in 1..=3 {
        bench.succeed(&format!(
            "run s.toml --no-plots --shard {shard}/3 --out parts"
        ));
    }
    bench.succeed("merge parts --no-plots --out merged");
    let [whole, merged] = ["whole", "merged"].map(|folder| contents(&bench.path(folder)));
    for file in ["switches.csv", "shares_f.csv", "shares_gated.csv"] {
        assert_eq!(whole[file], merged[file], "{file}");
    }
}

#[test]
fn a_constraint_that_is_off_brings_no_warning() {
    let bench = Bench::new(
        "[nominal]\nF = 1\nQ = 0.1\nH = 1\nR = 1\nP0 = 1\n[[filter]]\nname = 'kf'\nconstraints = [{ type = 'null', basis = 1, when = 'nis > 9' }]",
    );
    fs::write(bench.path("d.csv"), "y1\n0\n0\n0\n0\n0\n50\n0\n0\n0\n0\n").unwrap();
    let printed = bench.succeed("filter s.toml --data d.csv");
    assert!(!printed.contains("warning"), "{printed}");
    assert_eq!(switch(&bench, "kf", "constraint_1_on").number("share"), 0.1);
    assert_eq!(
        bench.table("estimates_kf.csv")[5].number("constraint_1_on"),
        1.0
    );
}

#[test]
fn glr_is_refused_outside_a_constraints_condition() {
    for filter in [
        "override = { R = 'glr' }",
        "constraints = [{ type = 'null', basis = '[glr; 0; 0; 0; 0]' }]",
        "constraints = [{ type = 'gain', left = [[1, 0]], delta = [1, 0, 0, 0, 0], target = 0, when = 'glr > 1' }]",
    ] {
        let bench = Bench::new(format!("{SENSORS}[[filter]]\nname = 'f'\n{filter}"));
        assert_mentions(&bench.refuse("check s.toml"), &["glr", "s.toml:", "help"]);
    }
}

#[test]
fn a_parameter_may_still_be_called_glr() {
    let scenario = SENSORS.replace("z = 1", "z = 1\nglr = 0");
    let bench = Bench::run(
        &format!(
            "{scenario}[[filter]]\nname = 'f'\n{}\n[[filter]]\nname = 'kf'",
            each_sensor("when = 'glr > 0'")
        ),
        "--no-plots",
    );
    assert_eq!(
        bench.series("f", "all", "rmse"),
        bench.series("kf", "all", "rmse")
    );
}

#[test]
fn the_receiver_finds_whichever_satellite_has_multipath() {
    for reflected in [2, 7] {
        let flags = format!("--runs 100 --no-plots --set reflected={reflected}");
        let bench = Bench::run(&config("gnss_multipath"), &flags);
        for satellite in 1..=8 {
            let row = switch(&bench, "glr", &format!("constraint_{satellite}_on"));
            assert!(row.number("false_alarm_rate") < 0.02, "{row:?}");
            assert!(satellite != reflected || row.number("detection_rate") > 0.9);
        }
    }
}
