//! `lckf beams`.

use std::f64::consts::PI;

use crate::support::{Bench, assert_close, assert_mentions, config};

const ARRAY: &str = r#"
[run]
steps = 6
[params]
alpha = 0
[nominal]
F = 0.5
Q = 1
H = "ula(8, 0.5, alpha)"
R = 2
x0 = 4
P0 = 3
[[true.disturbance]]
name = "jammer"
enters = "measurement"
basis = "ula(8, 0.5, deg(20))"
covariance = 100
when = "k > 3"
[[filter]]
name = "kf"
[[filter]]
name = "lckf"
constraints = [{ type = "disturbance", name = "jammer" }]
"#;

/// This is the pattern of a uniform array that looks straight ahead.
fn dirichlet(degrees: f64) -> f64 {
    let phase = PI * degrees.to_radians().sin() / 2.0;
    ((8.0 * phase).sin() / (8.0 * phase.sin())).abs()
}

#[test]
fn the_sinr_and_the_pattern_have_their_closed_forms() {
    let bench = Bench::new(ARRAY);
    let printed =
        bench.succeed("beams s.toml --over angle=-40:60:21 --response ula(8,0.5,deg(angle))");
    assert_mentions(&printed, &["jammer", "null"]);
    let overlap = dirichlet(20.0).powi(2);
    let mut power = 16.0 + 3.0;
    for (step, rows) in (1..).zip(bench.table("sinr.csv").chunks(2)) {
        power = 0.25 * power + 1.0;
        let jamming = if step > 3 { 100.0 * overlap } else { 0.0 };
        let expected = [
            power / (2.0 / 8.0 + jamming),
            power * 8.0 * (1.0 - overlap) / 2.0,
        ];
        assert_close(
            &[0, 1].map(|i| 10f64.powf(rows[i].number("sinr_db") / 10.0)),
            &expected,
            1e-10,
        );
    }
    for row in bench.table("pattern.csv") {
        match (row.text("filter"), row.number("angle")) {
            ("lckf", 20.0) => assert!(row.number("response") < 1e-14),
            ("kf", angle) if angle != 0.0 => {
                let found = 10f64.powf(row.number("response_db") / 20.0);
                assert!((found - dirichlet(angle)).abs() < 1e-12);
            }
            _ => {}
        }
    }
    let arrivals = bench.table("arrivals.csv");
    assert_eq!([0, 1].map(|i| arrivals[i].number("value")), [0.0, 20.0]);
    assert_mentions(
        &bench.text("pattern.svg"),
        &[">signal<", ">jammer<", "response (dB)"],
    );

    // By default the response is to the true H, as its own parameter moves.
    bench.succeed("beams s.toml --over alpha=deg(10),deg(20) --step 2");
    let found = bench.table("pattern.csv")[0].number("response_db");
    assert_close(&[found], &[20.0 * dirichlet(10.0).log10()], 1e-10);
}

#[test]
fn what_has_no_beam_is_refused() {
    let bench = Bench::new(ARRAY);
    assert_mentions(&bench.refuse("beams s.toml --step 7"), &["1 to 6"]);
    assert_mentions(
        &bench.refuse("beams s.toml --over a=0,1 --response ula(7,0.5,a)"),
        &["8 outputs"],
    );
    assert_mentions(
        &bench.refuse("beams s.toml --over a=0,1 --response ula(8,0.5,b)"),
        &["`b`"],
    );
    assert_mentions(
        &Bench::new(config("vehicle")).refuse("beams s.toml"),
        &["no beam"],
    );
}
