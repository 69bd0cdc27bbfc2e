//! A time-varying model and its batch solution: generalised least squares on all measurements at once.

use nalgebra::Complex;

use crate::plain::{Matrix, columns, real};
use crate::support::{Bench, Row, assert_same_cells};

pub const MODEL: &str = r#"
[run]
runs = 4000
steps = 9
[params]
z = 1
m = 0
b = 0.25
[nominal]
F = "[0.9, 0.5 * z * (1 + sin(k)); -0.1, 0.8]"
u = "[cos(k); z]"
H = "[1, 0; z, 1; 0.5, cos(k)]"
c = "b * [1; z; 0]"
Q = "[1; z] * [1; z]'"
R = "eye(3) + 0.3 * [1; z; k / 9] * [1; z; k / 9]'"
M = "m * [1; z] * [1, 0, z]"
x0 = [1, 2]
P0 = [2, 3]
observed = ["k > 1", "k > 1 && k != 6", 1]
"#;
pub const STATES: [&str; 2] = ["x1", "x2"];
/// Pairs of z and m.
pub const CASES: [(Complex<f64>, f64); 3] = [
    (Complex::ONE, 0.0),
    (Complex::ONE, 0.4),
    (Complex::new(0.6, 0.8), 0.4),
];

#[derive(Clone, Copy, Default)]
pub struct Assumptions {
    pub z: Complex<f64>,
    pub m: f64,
    /// The step whose state is unknown, if there is no prior. Earlier measurements are ignored.
    pub diffuse_at: Option<usize>,
    /// Q = 0 and R = I.
    pub ignores_noise: bool,
    /// At the steps 3 to 5, an arbitrary signal that `L [1; z; 2] = [1; -1]` removes.
    pub constrained: bool,
    /// Of b.
    pub deviation: f64,
}

pub const CONSTRAINT: &str = r#"constraints = [{ type = "gain", delta = "[1; z; 2]", target = [1, -1], when = "k > 2 && k < 6" }]"#;

pub fn flags(z: Complex<f64>, m: f64) -> String {
    format!("--set z={}+{}j --set m={m}", z.re, z.im)
}

/// The mean and covariance of the state at step `at`, and then of b's error, given the measurements up to `last`.
pub fn solve(assumed: Assumptions, measured: &[Row], at: usize, last: usize) -> (Matrix, Matrix) {
    let (Assumptions { z, .. }, one) = (assumed, Complex::from(1.0));
    let matrix = |rows: usize, entries: &[Complex<f64>]| {
        Matrix::from_row_slice(rows, entries.len() / rows, entries)
    };
    // Everything is a matrix on the columns [1, the arbitrary values, x0, b, and each step's w and v].
    let (noises, width) = (6, 9 + 5 * last);
    let unit = |first: usize, count: usize| {
        Matrix::identity(width, width)
            .rows(first, count)
            .into_owned()
    };
    let mut prior = Matrix::zeros(width, width);
    prior
        .view_mut((6, 6), (3, 3))
        .set_diagonal(&real(3, &[2.0, 3.0, assumed.deviation.powi(2)]).column(0));
    let mut x = real(2, &[1.0, 2.0]) * unit(0, 1) + unit(6, 2);
    let (mut wanted, mut rows, mut values) = (Matrix::zeros(3, width), Vec::new(), Vec::new());
    for step in 1..=last {
        let (k, first) = (step as f64, 4 + 5 * step);
        let (along, common) = (matrix(2, &[one, z]), matrix(3, &[one, z, one * k / 9.0]));
        let cross = (&along * matrix(1, &[one, one * 0.0, z])).scale(assumed.m);
        let mut joint = prior.view_mut((first, first), (5, 5));
        joint.view_mut((2, 2), (3, 3)).fill_with_identity();
        if !assumed.ignores_noise {
            joint
                .view_mut((0, 0), (2, 2))
                .copy_from(&(&along * along.adjoint()));
            joint
                .view_mut((2, 2), (3, 3))
                .copy_from(&(Matrix::identity(3, 3) + (&common * common.adjoint()).scale(0.3)));
            joint.view_mut((0, 2), (2, 3)).copy_from(&cross);
            joint.view_mut((2, 0), (3, 2)).copy_from(&cross.adjoint());
        }
        let f = matrix(
            2,
            &[one * 0.9, z * 0.5 * (1.0 + k.sin()), one * -0.1, one * 0.8],
        );
        let h = matrix(3, &[one, one * 0.0, z, one, one * 0.5, one * k.cos()]);
        x = f * x + matrix(2, &[one * k.cos(), z]) * unit(0, 1) + unit(first, 2);
        if assumed.diffuse_at == Some(step) {
            x = unit(1, 2);
        }
        let mut y = h * &x
            + matrix(3, &[one, z, one * 0.0]) * (unit(0, 1).scale(0.25) + unit(8, 1))
            + unit(first + 2, 3);
        if assumed.constrained && (3..6).contains(&step) {
            x += real(2, &[1.0, -1.0]) * unit(step, 1);
            y += matrix(3, &[one, z, one * 2.0]) * unit(step, 1);
        }
        for (i, is_observed) in [step > 1, step > 1 && step != 6, true]
            .into_iter()
            .enumerate()
        {
            if is_observed && step >= assumed.diffuse_at.unwrap_or(1) {
                rows.push(y.row(i).into_owned());
                values.push(columns(&measured[step - 1], &[&format!("y{}", i + 1)])[0]);
            }
        }
        if step == at {
            wanted.rows_mut(0, 2).copy_from(&x);
            wanted.rows_mut(2, 1).copy_from(&unit(8, 1));
        }
    }
    let y = Matrix::from_rows(&rows);
    let arbitrary: Vec<usize> = (1..noises).filter(|&j| y.column(j).norm() > 0.0).collect();
    let (seen, residual) = (
        y.select_columns(&arbitrary),
        matrix(values.len(), &values) - y.columns(0, 1),
    );
    let inverse = (&y * &prior * y.adjoint()).lu().try_inverse().unwrap();
    let gain = &wanted * &prior * y.adjoint() * &inverse;
    let (mut mean, mut covariance) = (
        &gain * &residual + wanted.columns(0, 1),
        (&wanted - &gain * &y) * &prior * wanted.adjoint(),
    );
    if !arbitrary.is_empty() {
        let spread = (seen.adjoint() * &inverse * &seen)
            .lu()
            .try_inverse()
            .unwrap();
        let left = wanted.select_columns(&arbitrary) - &gain * &seen;
        mean += &left * &spread * seen.adjoint() * inverse * residual;
        covariance += &left * spread * left.adjoint();
    }
    (mean, covariance)
}

/// `what` is "" or "_smoothed".
#[track_caller]
pub fn assert_estimate(row: &Row, what: &str, mean: &Matrix, covariance: Option<&Matrix>) {
    for (i, state) in STATES.iter().enumerate() {
        let name = format!("{state}{what}");
        assert!(
            (columns(row, &[&name])[0] - mean[i]).norm() < 1e-9 * (1.0 + mean.norm()),
            "{name} in {row:?} is not {mean}"
        );
        if let Some(covariance) = covariance {
            let variance = row.number(&format!("{name}_sd")).powi(2);
            assert!(
                (variance - covariance[(i, i)].re).abs() < 1e-9 * covariance.norm(),
                "{name} in {row:?} is not {covariance}"
            );
        }
    }
}

/// A filter's estimates from `trace`, and from `filter` with these flags on the traced measurements.
pub fn traced_and_filtered(bench: &Bench, filter: &str, flags: &str, more: &str) -> [Vec<Row>; 2] {
    bench.succeed(&format!(
        "trace s.toml --run 3 --no-plots --only {filter} {flags}"
    ));
    let traced = bench.table(&format!("estimates_{filter}.csv"));
    bench.succeed(&format!(
        "filter s.toml --data results/s/measurements.csv --no-plots --only {filter} {flags} {more}"
    ));
    [traced, bench.table(&format!("estimates_{filter}.csv"))]
}

/// Two filters give the same estimates in `trace`, and in `filter` with `more` flags.
#[track_caller]
pub fn assert_same_filter(bench: &Bench, [found, expected]: [&str; 2], flags: &str, more: &str) {
    let expected = traced_and_filtered(bench, expected, flags, more);
    for (found, expected) in traced_and_filtered(bench, found, flags, more)
        .iter()
        .zip(expected)
    {
        assert_same_cells(found, &expected, 1e-9);
    }
}
