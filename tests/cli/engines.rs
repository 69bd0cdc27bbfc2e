//! Every engine against the plain filter, on the same measurements.

use std::fs;

use nalgebra::Complex;

use crate::plain::{Belief, Matrix, columns};
use crate::support::{Bench, Row, assert_close, assert_mentions, config};

/// A ring of `n` states. It is complex with a complex `z`, and linear with `curve = 0`. Each step
/// lacks a quarter of the outputs, and every fifth lacks all.
const RING: &str = r#"
[run]
runs = 50
steps = 12
[params]
n = 5
z = 1
curve = 1
ramp = "(1:n)' / n"
[nominal]
states = { x = "n" }
f = "0.8 * x + 0.2 * z * sin(k) * circshift(x, 1) + 0.05 * curve * circshift(x, -1) .* circshift(x, 2)"
h = "[x + 0.1 * curve * x .^ 2; z * sum(x) / n]"
Q = "0.05 * eye(n) + 0.02 * (z .^ (1:n)).' * (z .^ (1:n)).''"
R = "0.2 * eye(n + 1) + 0.01 * k * [ramp; z] * [ramp; z]'"
observed = "mod(k, 5) > 0 & mod(k + (1:n + 1)', 4) > 0"
x0 = "ramp"
P0 = "diag(0.5 + ramp)"
[groups]
pair = { states = ["x_4", "x_2"] }
gap = { value = "x_1 - z * x_3" }
[[filter]]
name = "kf"
[[filter]]
name = "lckf"
constraints = [{ type = "null", basis = "[ramp; z]" }, { type = "unknown-input", basis = "1 - z * ramp .^ 2" }]
[[filter]]
name = "ukf"
type = "unscented"
alpha = 0.9
kappa = 1
"#;

struct Ring {
    n: usize,
    z: Complex<f64>,
    curve: f64,
}

impl Ring {
    fn column(&self, entry: impl Fn(usize) -> Complex<f64>) -> Matrix {
        Matrix::from_fn(self.n, 1, |i, _| entry(i))
    }

    fn ramp(&self) -> Matrix {
        self.column(|i| ((i + 1) as f64 / self.n as f64).into())
    }

    fn names(&self, stem: &str, count: usize) -> Vec<String> {
        (1..=count).map(|i| format!("{stem}{i}")).collect()
    }

    /// The value and the Jacobian. Central differences are exact for these quadratics.
    fn tangent(&self, function: &dyn Fn(&Matrix) -> Matrix, x: &Matrix) -> (Matrix, Matrix) {
        let value = function(x);
        let mut jacobian = Matrix::zeros(value.len(), self.n);
        for j in 0..self.n {
            let step = self.column(|i| f64::from(i == j).into());
            let rise = function(&(x + &step)) - function(&(x - &step));
            jacobian.set_column(j, &rise.scale(0.5).column(0));
        }
        (value, jacobian)
    }

    fn step(&self, filter: &str, belief: &mut Belief, measured: &Row) {
        let (n, z, k) = (self.n, self.z, measured.number("step"));
        let f = |x: &Matrix| {
            self.column(|i| {
                x[i] * 0.8
                    + z * 0.2 * k.sin() * x[(i + n - 1) % n]
                    + x[(i + 1) % n] * x[(i + n - 2) % n] * 0.05 * self.curve
            })
        };
        let common = self.column(|i| z.powu(i as u32 + 1));
        let q = Matrix::identity(n, n).scale(0.05) + (&common * common.adjoint()).scale(0.02);
        let points = [0.9, 2.0, 1.0];
        if filter == "ukf" {
            let (p, _, x) = belief.transform(points, &f);
            *belief = Belief { x, p: p + q };
        } else {
            let (x, jacobian) = self.tangent(&f, &belief.x);
            belief.predict(x, &jacobian, &q);
        }

        let step = k as usize;
        let present: Vec<usize> = (0..=n)
            .filter(|i| !step.is_multiple_of(5) && !(step + i + 1).is_multiple_of(4))
            .collect();
        if present.is_empty() {
            return;
        }
        let h = |x: &Matrix| {
            let each = self.column(|i| x[i] + x[i] * x[i] * 0.1 * self.curve);
            (each.insert_row(n, z * x.sum() / n as f64)).select_rows(&present)
        };
        let m = present.len();
        let shared = self.ramp().insert_row(n, z).select_rows(&present);
        let mut r =
            Matrix::identity(m, m).scale(0.2) + (&shared * shared.adjoint()).scale(0.01 * k);
        let (mut expected, mut jacobian) = self.tangent(&h, &belief.x);
        if filter == "ukf" {
            let (s, cross, mean) = belief.transform(points, &h);
            jacobian = cross.adjoint() * belief.p.clone().try_inverse().unwrap();
            r += s - &jacobian * cross;
            expected = mean;
        }
        let names = self.names("y", n + 1);
        let names: Vec<&str> = present.iter().map(|&i| names[i].as_str()).collect();
        let input = self.ramp().map(|ramp| 1.0 - z * ramp * ramp);
        let mut constraints = vec![(shared, Matrix::zeros(n, 1)), (&jacobian * &input, input)];
        constraints.retain(|_| filter == "lckf");
        let innovation = columns(measured, &names) - expected;
        belief.update(&innovation, &jacobian, &r, &Matrix::zeros(n, m), |_| {
            constraints
        });
    }

    /// The plain filter's belief after each of the traced measurements.
    fn beliefs(&self, bench: &Bench, filter: &str) -> Vec<Belief> {
        let mut belief = Belief {
            x: self.ramp(),
            p: Matrix::from_diagonal(&self.ramp().add_scalar(0.5.into()).column(0)),
        };
        let mut beliefs = Vec::new();
        for measured in bench.table("measurements.csv") {
            self.step(filter, &mut belief, &measured);
            let (x, p) = (belief.x.clone(), belief.p.clone());
            beliefs.push(Belief { x, p });
        }
        beliefs
    }

    fn state(&self, row: &Row) -> Matrix {
        let names = self.names("x_", self.n);
        columns(row, &names.iter().map(String::as_str).collect::<Vec<_>>())
    }

    fn assert_estimates(&self, bench: &Bench, filter: &str, beliefs: &[Belief]) {
        let rows = bench.table(&format!("estimates_{filter}.csv"));
        assert_eq!(rows.len(), beliefs.len());
        for (row, belief) in rows.iter().zip(beliefs) {
            let distance = (self.state(row) - &belief.x).norm();
            assert!(distance < 1e-9, "{filter}, step {}", row.text("step"));
            for (i, name) in self.names("x_", self.n).iter().enumerate() {
                let deviation = row.number(&format!("{name}_sd"));
                assert_close(&[deviation], &[belief.p[(i, i)].re.sqrt()], 1e-9);
            }
        }
    }

    /// Holds a study of the traced run alone to the errors of the plain filter.
    fn assert_metrics(&self, bench: &Bench, filter: &str, beliefs: &[Belief], truths: &[Row]) {
        let all = Matrix::identity(self.n, self.n);
        let gap = all.rows(0, 1) - all.rows(2, 1) * self.z;
        for (group, map) in [
            ("pair", all.select_rows(&[3, 1])),
            ("gap", gap),
            ("all", all),
        ] {
            let (mut rmse, mut claimed, mut nees) = (Vec::new(), Vec::new(), Vec::new());
            for (belief, truth) in beliefs.iter().zip(truths) {
                let error = &map * (&belief.x - self.state(truth));
                let p = &map * &belief.p * map.adjoint();
                rmse.push(error.norm());
                claimed.push(p.trace().re.sqrt());
                let whitened = error.adjoint() * p.try_inverse().unwrap() * &error;
                nees.push(whitened[0].re / error.len() as f64);
            }
            for (column, expected) in [("rmse", rmse), ("predicted_rmse", claimed), ("nees", nees)]
            {
                assert_close(&bench.series(filter, group, column), &expected, 1e-8);
            }
        }
    }
}

#[test]
fn every_engine_equals_the_plain_filter_in_studies_and_on_recorded_data() {
    let (one, turn) = (Complex::from(1.0), Complex::new(0.6, 0.8));
    for (engine, n, z, curve) in [
        ("shared gains", 5, turn, 0.0),
        ("shared gains", 64, one, 0.0),
        ("runs as lanes", 5, one, 1.0),
        ("runs as lanes", 4, turn, 1.0),
        ("matrix kernels", 35, one, 1.0),
        ("matrix kernels", 17, turn, 1.0),
    ] {
        let (ring, bench) = (Ring { n, z, curve }, Bench::new(RING));
        let mut filters = vec!["kf", "lckf"];
        filters.extend((z == one && curve > 0.0).then_some("ukf"));
        let flags = format!(
            "--set n={n} --set z={}+{}j --set curve={curve} --only {}",
            z.re,
            z.im,
            filters.join(" --only ")
        );
        let checked = bench.succeed(&format!("check s.toml {flags}"));
        assert_eq!(checked.matches(engine).count(), filters.len(), "{checked}");
        for run in [43, 1] {
            bench.succeed(&format!("trace s.toml --no-plots --run {run} {flags}"));
            for filter in &filters {
                ring.assert_estimates(&bench, filter, &ring.beliefs(&bench, filter));
            }
        }
        let beliefs: Vec<_> = filters.iter().map(|f| ring.beliefs(&bench, f)).collect();
        let truths = bench.table("states.csv");
        fs::write(bench.path("d.csv"), bench.text("measurements.csv")).unwrap();

        bench.succeed(&format!("filter s.toml --no-plots --data d.csv {flags}"));
        for (filter, beliefs) in filters.iter().zip(&beliefs) {
            ring.assert_estimates(&bench, filter, beliefs);
        }
        bench.succeed(&format!("run s.toml --no-plots --runs 1 {flags}"));
        for (filter, beliefs) in filters.iter().zip(&beliefs) {
            ring.assert_metrics(&bench, filter, beliefs, &truths);
        }
    }
}

#[test]
fn the_most_states_work_for_tangents_and_sigma_points() {
    let more =
        "[[filter]]\nname = 'ukf'\ntype = 'unscented'\n[[filter]]\nname = 'ckf'\ntype = 'cubature'";
    let flags = "--no-plots --runs 4 --steps 4 --set n=256 --set forcing=6";
    let bench = Bench::run(&format!("{}\n{more}", config("lorenz96")), flags);
    for filter in ["ekf", "lcekf", "ukf", "ckf"] {
        // The mean of 1,024 squared normal numbers has a deviation of 0.044.
        assert_close(&bench.series(filter, "all", "nees"), &[1.0; 4], 0.2);
    }
}

/// `m` further states, which nothing links with the others, put a filter on kernels.
const PADDED: &str = r#"
[params]
m = 1
scale = 1
[nominal]
states = { a = 1, b = 1, c = 1, att = "rotation", pad = "m" }
outputs = { near = 2, star = "rotation", far = 1 }
f = ["a + 0.1 * b", "b", "c", "quatmultiply(att, rotvec2quat([0.1; 0.2 * sin(k); 0.01 * b]))", "0.5 * pad"]
h = ["[a + 1e-6 * b; a + b + c]", "att", "sqrt(40 - k) * sin(a) + scale * b"]
Q = "diag([0; 0; 0; 1e-4 * ones(3, 1); ones(m, 1)])"
R = [1e-14, 0.1, 1e-3, 1e-3, 1e-3, 0.1]
observed = [1, "mod(k, 2)", "k > 2"]
P0 = "diag([1e2; 1e2; 0; 0.01 * ones(3, 1); ones(m, 1)])"
[[filter]]
name = "ekf"
[[filter]]
name = "faded"
fading = 1.05
[[filter]]
name = "triggered"
constraints = [{ type = "parameter", name = "scale", at = "estimate", when = "nis > 3" }]
[[filter]]
name = "augmented"
type = "augmented"
parameters = { scale = 0.01 }
"#;

#[test]
fn kernels_keep_the_digits_and_the_scores_of_the_graph() {
    let (small, large) = (Bench::new(PADDED), Bench::new(PADDED));
    small.succeed("trace s.toml --no-plots --run 2 --steps 20");
    let measurements = small.text("measurements.csv");
    assert_mentions(
        &large.succeed("check s.toml --set m=30 --steps 20"),
        &["matrix kernels"],
    );
    for (bench, m) in [(&small, 1), (&large, 30)] {
        fs::write(bench.path("d.csv"), &measurements).unwrap();
        bench.succeed(&format!(
            "filter s.toml --no-plots --data d.csv --set m={m}"
        ));
    }
    for filter in ["ekf", "faded", "triggered", "augmented"] {
        for file in ["estimates", "innovations"] {
            let [expected, found] =
                [&small, &large].map(|b| b.table(&format!("{file}_{filter}.csv")));
            for (expected, found) in expected.iter().zip(&found) {
                for (column, cell) in expected
                    .0
                    .iter()
                    .filter(|(name, _)| !name.starts_with("pad"))
                {
                    let Ok(value) = cell.parse::<f64>() else {
                        assert_eq!(found.text(column), cell);
                        continue;
                    };
                    let size = if column.ends_with("_sd") {
                        value
                    } else {
                        1.0 + value.abs()
                    };
                    let distance = (found.number(column) - value).abs();
                    assert!(
                        distance <= 1e-6 * size,
                        "{filter} {column}: {found:?} {expected:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_formula_that_fails_on_kernels_is_named() {
    let outputs = "h = \"x + sqrt(forcing - k + 0.5 + x / 1000)\"";
    let bench = Bench::new(config("lorenz96").replace("H = \"eye(n)\"", outputs));
    let printed = bench.succeed("run s.toml --no-plots --runs 3 --steps 7");
    assert_mentions(&printed, &["filter `ekf`, run 1, step 7", "sqrt"]);
    bench.succeed("trace s.toml --no-plots --run 1 --steps 7");
    let printed = bench.succeed("filter s.toml --no-plots --data results/s/measurements.csv");
    assert_mentions(&printed, &["filter `ekf`, step 7", "sqrt"]);
}

#[test]
fn a_large_filter_that_kernels_do_not_serve_is_refused_with_the_reason() {
    let bench = Bench::new(config("lorenz96"));
    let printed = bench.refuse("run s.toml --smooth --set n=200 --only ekf");
    assert_mentions(&printed, &["past the limit", "do without `--smooth`"]);
    let bench = Bench::new(config("lorenz96") + "state_constraint = { lower = { x_1 = -50 } }");
    let printed = bench.refuse("check s.toml --set n=200");
    assert_mentions(&printed, &["`lcekf`", "do without a state constraint"]);
}
