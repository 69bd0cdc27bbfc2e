//! Shared gains and lanes against the plain filter, on the same measurements.

use nalgebra::Complex;

use crate::plain::{Belief, Matrix, columns, real};
use crate::support::{Bench, assert_close, assert_mentions, config};

const LINEAR: &str = r#"
[run]
runs = 40
steps = 30
[params]
z = 1
m = 0
g = 0.3
[nominal]
F = "[0.9, 0.2 * z * sin(k); -0.1, 0.8]"
u = "[cos(k); z]"
H = "[1, 0; z * g, 1; 0.5, cos(k); 1, -z; 0, 2]"
c = 0.25
Q = "[1; z] * [1; z]'"
R = "eye(5) + 0.3 * [1; z; 0; 1; k / 9] * [1; z; 0; 1; k / 9]'"
M = "m * [1; z] * [1, 0, z, 0, 0]"
x0 = [1, 2]
P0 = [2, 3]
[assumed]
params = { g = 0.5 }
[[filter]]
name = "shared"
constraints = [{ type = "null", basis = "[1; 0; z; 0; k]" }, { type = "unknown-input", basis = "[1; z]", when = "k > 3" }]
[[filter]]
name = "lanes"
constraints = [
  { type = "null", basis = "[1; 0; z; 0; k]" },
  { type = "null", basis = "[2; 0; 2 * z; 0; 2 * k]", when = "nis > 5" },
  { type = "unknown-input", basis = "[1; z]", when = "k > 3" },
]
[[filter]]
name = "triggered"
constraints = [{ type = "parameter", name = "g", at = "estimate", when = "nis > 5" }, { type = "null", basis = "[1; 0; z; 0; k]" }]
[[filter]]
name = "fisher_shared"
init = "fisher"
constraints = [{ type = "parameter", name = "g" }]
[[filter]]
name = "fisher_lanes"
init = "fisher"
override = { x0 = 1e6, P0 = 1e-6 }
constraints = [{ type = "parameter", name = "g", at = "estimate" }]
"#;

#[test]
fn linear_filters_equal_the_plain_one_on_both_paths() {
    let one = Complex::from(1.0);
    for (z, m, run) in [
        (one, 0.0, 1),
        (one, 0.4, 40),
        (Complex::new(0.6, 0.8), 0.0, 33),
        (Complex::new(0.6, -0.8), 0.4, 7),
    ] {
        let bench = Bench::new(LINEAR);
        let flags = format!("--set z={}+{}j --set m={m}", z.re, z.im);
        assert_mentions(
            &bench.succeed(&format!("check s.toml {flags}")),
            &[
                "shared gains",
                "runs as lanes: a constraint is triggered by the data",
            ],
        );
        bench.succeed(&format!("trace s.toml --run {run} {flags}"));
        let matrix = |rows: usize, entries: &[Complex<f64>]| {
            Matrix::from_row_slice(rows, entries.len() / rows, entries)
        };
        let zero = one * 0.0;
        for filter in [
            "shared",
            "lanes",
            "triggered",
            "fisher_shared",
            "fisher_lanes",
        ] {
            let mut triggers = 0;
            let start = Belief {
                x: real(2, &[1.0, 2.0]),
                p: real(2, &[2.0, 0.0, 0.0, 3.0]),
            };
            start.assert_traced(
                &bench,
                filter,
                [&["x1", "x2"], &["y1", "y2", "y3", "y4", "y5"]],
                |belief, k, y| {
                    let f = matrix(2, &[one * 0.9, z * 0.2 * k.sin(), one * -0.1, one * 0.8]);
                    let h = matrix(
                        5,
                        &[
                            one,
                            zero,
                            z * 0.5,
                            one,
                            one * 0.5,
                            one * k.cos(),
                            one,
                            -z,
                            zero,
                            one * 2.0,
                        ],
                    );
                    let (along, common) = (
                        matrix(2, &[one, z]),
                        matrix(5, &[one, z, zero, one, one * k / 9.0]),
                    );
                    let r = Matrix::identity(5, 5) + (&common * common.adjoint()).scale(0.3);
                    belief.predict(
                        &f * &belief.x + matrix(2, &[one * k.cos(), z]),
                        &f,
                        &(&along * along.adjoint()),
                    );
                    let innovation = (y - &h * &belief.x).add_scalar(one * -0.25);
                    let slope = matrix(5, &[zero, z * belief.x[0], zero, zero, zero]);
                    belief.update(
                        &innovation,
                        &h,
                        &r,
                        &(&along * matrix(1, &[one, zero, z, zero, zero])).scale(m),
                        |nis| {
                            let mut pairs = vec![(
                                matrix(5, &[one, zero, z, zero, one * k]),
                                Matrix::zeros(2, 1),
                            )];
                            triggers += usize::from(nis > 5.0);
                            match filter {
                                "triggered" => {
                                    pairs.extend((nis > 5.0).then(|| (slope, Matrix::zeros(2, 1))))
                                }
                                "fisher_shared" | "fisher_lanes" => {
                                    pairs = vec![(
                                        real(5, &[0.0, 1.0, 0.0, 0.0, 0.0]),
                                        Matrix::zeros(2, 1),
                                    )];
                                    // L H = I, which leaves nothing of the prior.
                                    let unit = Matrix::identity(2, 2);
                                    let start = (0..2).map(|j| {
                                        (h.columns(j, 1).into(), unit.columns(j, 1).into())
                                    });
                                    pairs.extend(start.filter(|_| k == 1.0));
                                }
                                _ => pairs.extend((k > 3.0).then(|| (&h * &along, along.clone()))),
                            }
                            pairs
                        },
                    );
                },
            );
            assert!(
                (3..28).contains(&triggers),
                "the constraint must come and go"
            );
        }

        bench.succeed(&format!("run s.toml {flags}"));
        for column in ["rmse", "rmse_se", "bias", "predicted_rmse", "nees"] {
            for [lanes, shared] in [["lanes", "shared"], ["fisher_lanes", "fisher_shared"]] {
                assert_close(
                    &bench.series(lanes, "all", column),
                    &bench.series(shared, "all", column),
                    1e-9,
                );
            }
        }
    }
}

/// With the wheels straight in the runs where `psi0` is 0, the constraint on D vanishes there alone.
#[test]
fn the_lcekf_equals_the_plain_one_where_only_some_constraints_vanish() {
    let scenario = config("vehicle")
        .replace(
            "dt = 0.001",
            "dt = 0.01\nside = { uniform = [-1, 1] }\npsi0 = \"if(side > 0, 0.1, 0)\"",
        )
        .replace("1, 0.1 * deg(1)^2])", "1, 0])")
        .replace("30, \"deg(1)\"]", "30, \"psi0\"]");
    let bench = Bench::new(scenario);
    let mut straight_runs = 0;
    for run in [1, 2, 3, 4, 5, 6, 33, 35] {
        bench.succeed(&format!("trace s.toml --runs 35 --steps 60 --run {run}"));
        let psi = bench.table("states.csv")[0].number("psi");
        straight_runs += usize::from(psi == 0.0);
        let small = 0.1 * 1f64.to_radians().powi(2);
        let diagonal = |entries: &[f64]| Matrix::from_diagonal(&real(5, entries).column(0));
        let start = Belief {
            x: real(5, &[0.0, 0.0, 45f64.to_radians(), 30.0, psi]),
            p: Matrix::zeros(5, 5),
        };
        start.assert_traced(
            &bench,
            "lcekf_both",
            [
                &["x", "y", "theta", "V", "psi"],
                &["y1", "y2", "y3", "y4", "y5"],
            ],
            |belief, _, y| {
                // Complex-step derivatives, which are exact to rounding. The sixth argument is the parameter.
                type Function = fn(&[Complex<f64>]) -> [Complex<f64>; 5];
                let f: Function = |s| {
                    let q = s[3] * 0.01 * s[4].tan() / (2.0 * (s[5] + 2.3));
                    let chord =
                        s[3] * 0.01 * (1.0 - q * q / 6.0 + q.powi(4) / 120.0 - q.powi(6) / 5040.0);
                    [
                        s[0] + chord * (s[2] + q).cos(),
                        s[1] + chord * (s[2] + q).sin(),
                        s[2] + 2.0 * q,
                        s[3],
                        s[4],
                    ]
                };
                let h: Function = |s| {
                    let (cos, sin) = ((s[2] + s[5]).cos(), (s[2] + s[5]).sin());
                    [
                        cos * (100.0 - s[0]) + sin * (50.0 - s[1]),
                        cos * (50.0 - s[1]) - sin * (100.0 - s[0]),
                        s[2],
                        s[3],
                        s[4],
                    ]
                };
                let linearise = |function: Function, x: &Matrix| {
                    let moved = |j: usize| {
                        function(
                            &(0..6)
                                .map(|i| {
                                    Complex::new(
                                        x.get(i).map_or(0.0, |x| x.re),
                                        f64::from(i == j) * 1e-30,
                                    )
                                })
                                .collect::<Vec<_>>(),
                        )
                    };
                    let slopes = Matrix::from_fn(5, 6, |i, j| (moved(j)[i].im * 1e30).into());
                    (
                        Matrix::from_row_slice(5, 1, &moved(6)),
                        slopes.columns(0, 5).into_owned(),
                        slopes.columns(5, 1).into_owned(),
                    )
                };
                let (predicted, transition, by_wheelbase) = linearise(f, &belief.x);
                belief.predict(
                    predicted,
                    &transition,
                    &diagonal(&[0.0, 0.0, 0.0, 1e-4, 0.0]),
                );
                let (expected, observation, by_offset) = linearise(h, &belief.x);
                let mut pairs = vec![(by_offset, Matrix::zeros(5, 1))];
                pairs.extend((by_wheelbase.norm() > 0.0).then(|| {
                    (
                        &observation * by_wheelbase.normalize(),
                        by_wheelbase.normalize(),
                    )
                }));
                belief.update(
                    &(y - expected),
                    &observation,
                    &diagonal(&[1.0, 1.0, small, 1.0, small]),
                    &Matrix::zeros(5, 5),
                    |_| pairs,
                );
            },
        );
    }
    assert!((1..8).contains(&straight_runs));
}

#[test]
fn a_complex_nonlinear_filter_equals_the_plain_one() {
    let bench = Bench::new(
        r#"params = { a = 0.2 }
        filter = [{ name = "f", constraints = [{ type = "parameter", name = "a", order = 2 }] }]
        nominal = { f = "0.9j * x1 + 0.1 * sin(x1)", h = ["x1", "exp(a * x1)", "a * x1^2", "2 * x1"], Q = 0.1, R = 1, x0 = 1, P0 = 0.5 }"#,
    );
    bench.succeed("trace s.toml --run 9 --steps 40");
    Belief {
        x: real(1, &[1.0]),
        p: real(1, &[0.5]),
    }
    .assert_traced(
        &bench,
        "f",
        [&["x1"], &["y1", "y2", "y3", "y4"]],
        |belief, _, y| {
            let (column, x) = (
                |entries: &[Complex<f64>]| Matrix::from_row_slice(entries.len(), 1, entries),
                belief.x[0],
            );
            belief.predict(
                column(&[Complex::new(0.0, 0.9) * x + 0.1 * x.sin()]),
                &column(&[Complex::new(0.0, 0.9) + 0.1 * x.cos()]),
                &real(1, &[0.1]),
            );
            let (x, zero) = (belief.x[0], Complex::from(0.0));
            let e = (0.2 * x).exp();
            let pairs = [[zero, x * e, x * x, zero], [zero, x * x * e, zero, zero]]
                .map(|delta| (column(&delta), Matrix::zeros(1, 1)));
            let h = column(&[1.0.into(), 0.2 * e, 0.4 * x, 2.0.into()]);
            belief.update(
                &(y - column(&[x, e, 0.2 * x * x, 2.0 * x])),
                &h,
                &Matrix::identity(4, 4),
                &Matrix::zeros(1, 4),
                |_| pairs.to_vec(),
            );
        },
    );
}

#[test]
fn traces_are_the_runs_of_the_study() {
    const RUNS: usize = 35;
    let bench = Bench::run(LINEAR, &format!("--runs {RUNS}"));
    let mut errors = [Vec::new(), Vec::new()];
    for run in 1..=RUNS {
        bench.succeed(&format!("trace s.toml --runs 1000000 --run {run}"));
        for (errors, filter) in errors.iter_mut().zip(["shared", "triggered"]) {
            let last = |file: &str| columns(&bench.table(file)[29], &["x1", "x2"]);
            errors.push(last(&format!("estimates_{filter}.csv")) - last("states.csv"));
        }
    }
    for (errors, filter) in errors.iter().zip(["shared", "triggered"]) {
        let n = RUNS as f64;
        let mse = errors.iter().map(Matrix::norm_squared).sum::<f64>() / n;
        let variance = errors
            .iter()
            .map(|error| (error.norm_squared() - mse).powi(2))
            .sum::<f64>()
            / (n - 1.0);
        let expected = [
            mse.sqrt(),
            (variance / n / mse).sqrt() / 2.0,
            errors.iter().sum::<Matrix>().norm() / n,
        ];
        assert_close(
            &["rmse", "rmse_se", "bias"].map(|column| bench.series(filter, "all", column)[29]),
            &expected,
            1e-12,
        );
    }
}
