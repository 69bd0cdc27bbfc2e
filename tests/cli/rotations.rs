//! Rotations as states and outputs, against nalgebra's quaternions.

use std::fs;

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};

use crate::support::{Bench, Row, assert_close, assert_mentions, config};

fn vector(row: &Row, name: &str, ending: &str) -> Vector3<f64> {
    Vector3::from_fn(|i, _| row.number(&format!("{name}_{}{ending}", i + 1)))
}

fn quaternion(row: &Row, name: &str) -> UnitQuaternion<f64> {
    let [w, x, y, z] = ["w", "x", "y", "z"].map(|part| row.number(&format!("{name}_{part}")));
    assert!((Quaternion::new(w, x, y, z).norm() - 1.0).abs() < 1e-12);
    UnitQuaternion::new_normalize(Quaternion::new(w, x, y, z))
}

/// The values are from a separate JAX program, whose draws are its own.
#[test]
fn the_ins_has_the_reference_errors_and_its_ideal_filter_is_consistent() {
    let bench = Bench::run(&config("ins"), "--no-plots");
    let mean = |group| {
        ["ekf", "lcekf", "ideal"].map(|filter| bench.summary(filter, group).number("mean_rmse"))
    };
    assert_close(&mean("position"), &[0.103, 0.0292, 0.0259], 0.08);
    assert_close(&mean("attitude"), &[0.0033; 3], 0.08);
    for group in ["all", "position", "attitude"] {
        assert_eq!(bench.summary("ideal", group).text("verdict"), "consistent");
    }
    assert_eq!(
        bench.summary("ekf", "position").text("verdict"),
        "overconfident"
    );
}

#[test]
fn the_filter_is_the_multiplicative_ekf() {
    let bench = Bench::new(
        r#"
[nominal]
dt = 0.1
states = { att = "rotation" }
outputs = { seen = 3 }
f = "quatmultiply(att, rotvec2quat(gyro * dt))"
h = "quat2rotm(att)' * [sin(k); cos(k); 1]"
Q = [1e-4, 2e-4, 3e-4]
R = 0.01
x0 = [0.5, 0.5, -0.5, 0.5]
P0 = [0.01, 0.02, 0.03]
inputs = { gyro = { value = "[3; -2 * cos(t); 1]" } }
[[filter]]
name = "mekf"
"#,
    );
    bench.succeed("trace s.toml --run 1 --steps 30");
    let (states, measurements) = (bench.table("states.csv"), bench.table("measurements.csv"));
    let texts = ["measurements.csv", "states.csv"].map(|file| bench.text(file));
    let lines = texts[0].lines().zip(texts[1].lines());
    let joined: String = lines
        .map(|(left, right)| format!("{left},{}\n", right.split_once(',').unwrap().1))
        .collect();
    fs::write(bench.path("d.csv"), joined).unwrap();
    let traced = bench.table("estimates_mekf.csv");
    bench.succeed("filter s.toml --data d.csv");
    let recorded = bench.table("estimates_mekf.csv");

    let mut estimate = UnitQuaternion::new_normalize(Quaternion::new(0.5, 0.5, -0.5, 0.5));
    let mut p = Matrix3::from_diagonal(&Vector3::new(0.01, 0.02, 0.03));
    for (index, row) in measurements.iter().enumerate() {
        let turn = UnitQuaternion::from_scaled_axis(vector(row, "gyro", "") * 0.1);
        let f = turn.to_rotation_matrix().into_inner().transpose();
        estimate *= turn;
        p = f * p * f.transpose() + Matrix3::from_diagonal(&Vector3::new(1e-4, 2e-4, 3e-4));
        let k = (index + 1) as f64;
        let predicted = estimate.inverse() * Vector3::new(k.sin(), k.cos(), 1.0);
        let h = predicted.cross_matrix();
        let s = h * p * h.transpose() + Matrix3::identity() * 0.01;
        let gain = p * h.transpose() * s.try_inverse().unwrap();
        estimate *= UnitQuaternion::from_scaled_axis(gain * (vector(row, "seen", "") - predicted));
        p -= gain * h * p;
        for found in [&traced[index], &recorded[index]] {
            assert!((quaternion(found, "att").coords - estimate.coords).norm() < 1e-11);
            assert!((vector(found, "att", "_sd") - p.diagonal().map(f64::sqrt)).norm() < 1e-11);
        }
        let error = (estimate.inverse() * quaternion(&states[index], "att")).scaled_axis();
        assert!((vector(&recorded[index], "att", "_error") - error).norm() < 1e-10);
    }
}

/// A tumbling body with a gyroscope and its bias, a star tracker, and a magnetometer with a wrong
/// scale. `world` turns the frame that its attitude is given in, and `level` scales all variances.
const SPACECRAFT: &str = r#"
[run]
runs = 96
steps = 60
[params]
world = [1, 0, 0, 0]
scale = 1
level = 1
[nominal]
dt = 0.5
states = { bias = 3, att = "rotation", heat = 1 }
outputs = { star = "rotation", field = 3, warm = 1 }
xdot = ["-0.01 * bias", "gyro - bias", "-0.1 * heat"]
Qc = "level * [1e-7, 1e-7, 1e-7, 1e-5, 1e-5, 2e-5, 0.01]"
h = ["att", "scale * quat2rotm(att)' * quat2rotm(world) * [cos(t); sin(t); 1]", "heat"]
R = "level * [1e-4, 2e-4, 3e-4, 1e-3, 1e-3, 1e-3, 0.1]"
observed = ["mod(k, 3) == 1", 1, 1]
x0 = "[0; 0; 0; quatmultiply(world, [0.6; 0; 0.8; 0]); 0]"
P0 = "level * [1e-4, 1e-4, 1e-4, 1e-3, 1e-3, 1e-3, 1]"
[nominal.inputs]
gyro = { value = "[0.5; 0.3 * sin(t); -0.4] + bias", covariance = "level * 1e-5" }
[groups]
attitude = { states = ["att"], unit = "rad" }
"#;

const TYPES: [(&str, &str); 12] = [
    ("ekf", ""),
    ("ukf", "type = \"unscented\""),
    ("ckf", "type = \"cubature\""),
    ("minimax", "type = \"h-infinity\"\ntheta = 0.01"),
    ("fir", "type = \"ufir\"\nhorizon = 4"),
    (
        "schmidt",
        "type = \"schmidt\"\nparameters = { scale = 'level * 1e-3' }",
    ),
    (
        "augmented",
        "type = \"augmented\"\nparameters = { scale = 'level * 1e-3', gyro = 'level * 1e-4' }",
    ),
    ("diffuse", "init = \"diffuse\""),
    (
        "on_scale",
        "constraints = [{ type = \"parameter\", name = \"scale\" }]",
    ),
    (
        "on_gyro",
        "constraints = [{ type = \"parameter\", name = \"gyro\", when = \"mod(k, 3) == 1\" }]",
    ),
    ("bounded", "state_constraint = { lower = { heat = -50 } }"),
    ("faded", "fading = 1.001"),
];

fn spacecraft() -> String {
    let filters = TYPES.map(|(name, keys)| format!("[[filter]]\nname = \"{name}\"\n{keys}\n"));
    format!("{SPACECRAFT}{}", filters.concat())
}

#[test]
fn every_type_is_consistent_and_unchanged_when_the_world_is_turned() {
    // A filter is consistent only while its tangent holds. The UFIR filter starts afresh at every
    // step, with errors of many times the others', and so needs little noise for that.
    let run = |flags| {
        Bench::run(
            &spacecraft(),
            &format!("--no-plots --set level=1e-4 {flags}"),
        )
    };
    let (upright, turned) = (run(""), run("--set world=[0.1;-0.7;0.5;0.5]"));
    for (filter, _) in TYPES {
        let verdict = upright.summary(filter, "attitude");
        assert_eq!(verdict.text("verdict"), "consistent", "{filter}");
        for column in ["final_rmse", "final_predicted_rmse", "mean_rmse"] {
            let number = |bench: &Bench| [bench.summary(filter, "attitude").number(column)];
            assert_close(&number(&turned), &number(&upright), 1e-7);
        }
    }
}

#[test]
fn a_smoothed_rotation_has_the_error_that_it_claims() {
    let flags =
        "--no-plots --smooth --only ekf --only ukf --only augmented --only on_scale --runs 400";
    let bench = Bench::run(&spacecraft(), flags);
    for filter in ["ekf", "ukf", "augmented", "on_scale"] {
        let mean = |column| bench.series(filter, "attitude", column).iter().sum::<f64>();
        assert_close(
            &[mean("smoothed_rmse")],
            &[mean("smoothed_predicted_rmse")],
            0.02,
        );
        assert!(mean("smoothed_rmse") < 0.85 * mean("rmse"));
    }
}

#[test]
fn a_recorded_rotation_may_have_either_sign_or_be_absent() {
    let bench = Bench::new(format!("{SPACECRAFT}[[filter]]\nname = \"ekf\""));
    bench.succeed("trace s.toml --run 1 --steps 12");
    let attitudes = || -> Vec<_> {
        let rows = bench.table("estimates_ekf.csv");
        rows.iter().map(|row| quaternion(row, "att")).collect()
    };
    let traced = attitudes();
    let mut flipped = String::new();
    for (index, line) in bench.text("measurements.csv").lines().enumerate() {
        let mut cells: Vec<String> = line.split(',').map(String::from).collect();
        for cell in cells[1..5].iter_mut().filter(|_| index == 4) {
            *cell = (-cell.parse::<f64>().unwrap()).to_string();
        }
        flipped += &(cells.join(",") + "\n");
    }
    fs::write(bench.path("d.csv"), flipped).unwrap();
    bench.succeed("filter s.toml --data d.csv");
    for (found, expected) in attitudes().iter().zip(&traced) {
        assert!((found.coords - expected.coords).norm() < 1e-11);
    }
    assert!(
        bench
            .text("innovations_ekf.csv")
            .starts_with("step,star_1,star_2,star_3,field_1")
    );
}

#[test]
fn a_body_rate_is_integrated_to_the_fourth_order() {
    // With this rate the body cones: its attitude is exp(a t) exp(b t).
    let error = |substeps: u32| {
        let bench = Bench::new(format!(
            "[nominal]\ndt = 1\nsubsteps = {substeps}\nstates = {{ att = \"rotation\" }}\n\
             xdot = \"quat2rotm(rotvec2quat([0; 0; 2] * t))' * [1; 0; 0] + [0; 0; 2]\"\n\
             h = \"att_x\"\nQ = 0\nR = 1\nP0 = 0\n[[filter]]\nname = \"ekf\""
        ));
        bench.succeed("trace s.toml --run 1 --steps 3");
        let exact = UnitQuaternion::from_scaled_axis(Vector3::x() * 3.0)
            * UnitQuaternion::from_scaled_axis(Vector3::z() * 6.0);
        quaternion(&bench.table("states.csv")[2], "att").angle_to(&exact)
    };
    assert!(error(16) < 1e-4 && error(16) < error(8) / 14.0);
}

#[test]
fn an_equality_on_a_rotation_is_met() {
    let bench = Bench::new(format!(
        "{SPACECRAFT}[[filter]]\nname = \"level\"\n\
         state_constraint = {{ a = \"quat2rotvec(att)' * [0; 0; 1] + heat\", b = 0.1, iterations = 12, feedback = false }}"
    ));
    bench.succeed("trace s.toml --run 1 --steps 3");
    for row in bench.table("estimates_level.csv") {
        let found = quaternion(&row, "att").scaled_axis().z + row.number("heat");
        assert_close(&[found], &[0.1], 1e-8);
    }
}

#[test]
fn what_a_rotation_cannot_have_is_refused() {
    for (keys, of_filter, part) in [
        ("F = \"eye(4)\"", "", "cannot give the rotation `q`"),
        ("f = \"q(1:3)\"", "", "four for a rotation"),
        ("f = \"q\"\nx0 = [0, 0, 0, 0]", "", "is zero"),
        ("f = \"q\"\nx0 = [0, 0, 0]", "", "four for a rotation"),
        ("f = \"q\"\nM = [1, 1, 1, 1]", "", "three for a rotation"),
        ("f = \"q\"\nangles = [\"q_1\"]", "", "no angle"),
        (
            "f = \"q\"\nfield = \"complex\"",
            "",
            "complex model cannot have rotations",
        ),
        ("f = \"q\"\n[groups]\ng = [\"q_w\"]", "", "`_1` to `_3`"),
        (
            "f = \"q\"",
            "state_constraint = { lower = 0 }",
            "cannot have an inequality",
        ),
        (
            "f = \"q\"",
            "override = { states = { q = 3 } }",
            "a rotation in only one model",
        ),
    ] {
        let bench = Bench::new(format!(
            "[nominal]\nstates = {{ q = \"rotation\" }}\nh = \"q_x\"\nQ = 1\nR = 1\nP0 = 1\n{keys}\n\
             [[filter]]\nname = \"ekf\"\n{of_filter}"
        ));
        assert_mentions(&bench.refuse("check s.toml"), &[part]);
    }
}
