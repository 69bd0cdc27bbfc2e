//! The iterated EKF.

use crate::batch::{CASES, CONSTRAINT, MODEL, assert_same_filter, flags};
use crate::plain::{Belief, Matrix, real};
use crate::support::{Bench, assert_mentions};

#[test]
fn iterating_a_linear_update_changes_nothing() {
    // A term too small to matter makes the program iterate.
    let model = MODEL.replace("b * [1; z; 0]", "b * [1; z; 0] + 1e-300 * x1^2");
    let bench = Bench::new(format!(
        "{model}[[filter]]\nname = 'once'\n{CONSTRAINT}\n[[filter]]\nname = 'thrice'\niterations = 3\n{CONSTRAINT}"
    ));
    for (z, m) in CASES {
        assert_same_filter(&bench, ["thrice", "once"], &flags(z, m), "--smooth");
    }
}

const CURVED: &str = r#"
[run]
steps = 15
[params]
g = 1
[nominal]
F = [[0.9, 0.2], [0, 0.8]]
u = [0.3, 0.5]
h = "[g * x1^2; g * x1 * x2; exp(x2 / 3) + k * x1]"
Q = 0.3
R = 0.2
x0 = [3, 2]
P0 = 1
[[filter]]
name = "free"
iterations = 4
[[filter]]
name = "constrained"
iterations = 4
constraints = [{ type = "parameter", name = "g" }]
"#;

#[test]
fn each_pass_meets_the_constraints_at_its_own_point() {
    let bench = Bench::new(CURVED);
    bench.succeed("trace s.toml --run 1 --no-plots");
    for filter in ["free", "constrained"] {
        let start = Belief {
            x: real(2, &[3.0, 2.0]),
            p: Matrix::identity(2, 2),
        };
        start.assert_traced(
            &bench,
            filter,
            [&["x1", "x2"], &["y1", "y2", "y3"]],
            |belief, k, y| {
                let f = real(2, &[0.9, 0.2, 0.0, 0.8]);
                belief.predict(
                    &f * &belief.x + real(2, &[0.3, 0.5]),
                    &f,
                    &Matrix::identity(2, 2).scale(0.3),
                );
                let prior = belief.clone();
                for _ in 0..4 {
                    let (a, b) = (belief.x[0].re, belief.x[1].re);
                    let h = real(3, &[2.0 * a, 0.0, b, a, k, (b / 3.0).exp() / 3.0]);
                    let value = real(3, &[a * a, a * b, (b / 3.0).exp() + k * a]);
                    let innovation = &y - value + &h * (&belief.x - &prior.x);
                    *belief = prior.clone();
                    let r = Matrix::identity(3, 3).scale(0.2);
                    belief.update(
                        &innovation,
                        &h,
                        &r,
                        &Matrix::zeros(2, 3),
                        |_| match filter {
                            "free" => Vec::new(),
                            _ => vec![(real(3, &[a * a, a * b, 0.0]), Matrix::zeros(2, 1))],
                        },
                    );
                }
            },
        );
    }
}

#[test]
fn iterations_are_refused_past_their_limit_and_for_other_types() {
    for (keys, part) in [
        ("iterations = 0", "50"),
        ("iterations = 51", "50"),
        ("iterations = 2\ntype = 'cubature'", "iterations"),
    ] {
        let bench = Bench::new(CURVED.replacen("iterations = 4", keys, 1));
        assert_mentions(&bench.refuse("check s.toml"), &[part, "s.toml:"]);
    }
}
