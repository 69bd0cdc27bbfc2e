//! Angles in sigma points and in state constraints.

use std::f64::consts::{PI, TAU};

use crate::random_model::{Real, write_data};
use crate::support::{Bench, assert_close};

#[test]
fn sigma_points_more_than_half_a_turn_apart_keep_their_spread() {
    for (kind, rate) in [("unscented", "turn"), ("cubature", "turn * cos(1e-9 * x)")] {
        let bench = Bench::new(format!(
            r#"
            [nominal]
            states = ["x", "v", "heading", "turn"]
            angles = ["heading"]
            f = ["x + v * cos(heading)", "v", "heading + {rate}", "turn"]
            Q = 0.01
            h = ["v"]
            R = 1
            x0 = [0, 1, 0.3, 0]
            P0 = [1, 1, "2.81^2", 0.01]
            [[filter]]
            name = "f"
            type = "{kind}"
            "#
        ));
        write_data(&bench, &Real::from_element(1, 1, 1.0));
        bench.succeed("filter s.toml --data y.csv --no-plots");
        let row = &bench.table("estimates_f.csv")[0];
        let found = [row.number("heading"), row.number("heading_sd")];
        assert_close(&found, &[0.3, (2.81_f64 * 2.81 + 0.02).sqrt()], 1e-12);
    }
}

/// The estimate of a heading that is measured once, with the variance 1 and next to no prior.
fn constrained_heading(measured: f64, constraint: &str) -> f64 {
    let bench = Bench::new(format!(
        "[nominal]\nstates = [\"a\"]\nangles = [\"a\", \"y1\"]\nF = 1\nQ = 0\nH = 1\nR = 1\nP0 = 1e15\n\
         [[filter]]\nname = \"f\"\nstate_constraint = {{ {constraint} }}"
    ));
    write_data(&bench, &Real::from_element(1, 1, measured));
    bench.succeed("filter s.toml --data y.csv --no-plots");
    bench.table("estimates_f.csv")[0].number("a")
}

#[test]
fn a_constraint_on_an_angle_takes_the_short_way_round() {
    let halfway = (3.1 + (TAU - 3.0)) / 2.0 - TAU;
    let in_degrees = format!(
        "A = {}, b = {}, variance = {}",
        180.0 / PI,
        3.1 * 180.0 / PI,
        (180.0 / PI).powi(2)
    );
    let cases = [
        ("A = 1, b = 3.1, variance = 1", halfway),
        (&in_degrees, halfway),
        (
            "a = [\"atan2(sin(a), cos(a))\"], b = 3.1, variance = 1",
            halfway,
        ),
        ("lower = 0, upper = 3.1", 3.1),
        ("lower = 3, upper = 3.5", -3.0),
    ];
    for (constraint, expected) in cases {
        assert_close(&[constrained_heading(-3.0, constraint)], &[expected], 1e-9);
    }
}
