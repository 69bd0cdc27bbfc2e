//! Steady states in any units, and where the Riccati equation is hard.

use nalgebra::{Complex, DVector};
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::plain::{Matrix, real};
use crate::state_constraints::{RandomModel, typed};
use crate::support::{Bench, Row, assert_close, config};

/// The filtered variance of a random walk with Q = R = 1.
const GOLDEN: f64 = 0.618_033_988_749_894_9;

/// Solves one filter with these keys on this model.
fn steady_state(nominal: &str, filter: &str) -> Row {
    let bench = Bench::new(format!(
        "[nominal]\n{nominal}\nP0 = 1\n[[filter]]\nname = 'kf'\n{filter}"
    ));
    bench.succeed("analyze s.toml --steps 1 --no-plots");
    bench.table("steady_state.csv").remove(0)
}

fn variances(row: &Row) -> [f64; 2] {
    ["prior_variance", "filtered_variance"].map(|column| row.number(column))
}

#[test]
fn an_error_that_turns_among_the_states_has_a_limit_in_its_sum() {
    // The truth goes round a circle. A random walk's filter with the gain g lags behind it by
    // (1 - g) (z - 1) / (z - 1 + g) at z = exp(j turn), and passes g / (2 - g) of each noise.
    let row = steady_state(
        "F = '[cos(0.3), -sin(0.3); sin(0.3), cos(0.3)]'\nQ = 0\nH = 'eye(2)'\nR = 1\nx0 = [5, 0]",
        "override = { F = 'eye(2)', Q = 1 }",
    );
    let z = Complex::from_polar(1.0, 0.3);
    let lag: Complex<f64> = (1.0 - GOLDEN) * (z - 1.0) / (z - 1.0 + GOLDEN);
    let expected = (25.0 + 2.0) * lag.norm_sqr() + 2.0 * GOLDEN / (2.0 - GOLDEN);
    assert_close(&[row.number("real_mse")], &[expected], 1e-9);
}

#[test]
fn a_steady_state_beyond_double_precision_is_left_out_with_the_reason() {
    let row = steady_state("F = 1\nH = 1\nQ = 1e40\nR = 1", "");
    assert_eq!(
        [row.text("exists"), row.text("filtered_variance")],
        ["", ""]
    );
    assert!(row.text("reason").contains("double precision"));
}

/// A model with unit measurement noise, whose Q is `g g^H`.
struct Model {
    f: Matrix,
    g: Matrix,
    h: Matrix,
}

impl Model {
    /// Iterates the textbook recursion for the filtered covariance.
    fn iterated(&self) -> Matrix {
        let (outputs, n) = self.h.shape();
        let mut p = Matrix::identity(n, n);
        for _ in 0..400 {
            p = &self.f * p * self.f.adjoint() + &self.g * self.g.adjoint();
            let innovation = &self.h * &p * self.h.adjoint() + Matrix::identity(outputs, outputs);
            let gain = &p * self.h.adjoint() * innovation.try_inverse().unwrap();
            p = (&p - gain * &self.h * &p).hermitian_part();
        }
        p
    }

    /// Solves it with shuffled states in random units. Returns the map to those states too.
    fn in_random_units(&self, seed: u64) -> (Row, Matrix) {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        let (outputs, n) = self.h.shape();
        let mut order: Vec<usize> = (0..n).collect();
        order.shuffle(&mut generator);
        let mut units = |size| {
            let mut unit = || Complex::from(10_f64.powf(generator.random_range(-12.0..12.0)));
            Matrix::from_diagonal(&DVector::from_fn(size, |_, _| unit()))
        };
        let (to_states, to_outputs) = (units(n).select_rows(&order), units(outputs));
        let back = to_states
            .transpose()
            .map(|unit| if unit.re > 0.0 { unit.inv() } else { unit });
        let names: Vec<String> = order.iter().map(|i| format!("s{i}")).collect();
        let nominal = format!(
            "states = {names:?}\nF = '{}'\nH = '{}'\nQ = \"{g} * {g}'\"\nR = '{v} * {v}'",
            typed(&(&to_states * &self.f * &back)),
            typed(&(&to_outputs * &self.h * &back)),
            g = typed(&(&to_states * &self.g)),
            v = typed(&to_outputs),
        );
        (steady_state(&nominal, ""), to_states)
    }
}

#[test]
fn a_steady_state_follows_the_units_and_the_order_of_the_states() {
    for seed in 0..12 {
        let mut random = RandomModel::new(seed);
        let model = Model {
            f: random.matrix(4, 4).scale(0.7),
            g: random.matrix(4, 1 + seed as usize % 3),
            h: random.matrix(2, 4),
        };
        let (found, to_states) = model.in_random_units(seed);
        let expected = (&to_states * model.iterated() * to_states.adjoint()).trace();
        assert_close(
            &["filtered_variance", "real_mse"].map(|column| found.number(column)),
            &[expected.re; 2],
            1e-9,
        );
    }
}

#[test]
fn the_same_states_are_undetectable_in_any_units() {
    // Two vehicles measure only their distance. A sensor's bias is seen, and a slow drift is not.
    let mut vehicles = Matrix::identity(6, 6);
    vehicles[(0, 1)] = 0.1.into();
    vehicles[(2, 3)] = 0.1.into();
    vehicles[(5, 5)] = 0.99999.into();
    let mut distance = Matrix::zeros(2, 6);
    distance[(0, 0)] = 1.0.into();
    distance[(0, 2)] = (-1.0).into();
    distance[(1, 4)] = 1.0.into();
    // One output cannot tell two equal growths apart.
    let growths = real(3, &[1.5, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.5]);
    let cases = [
        (vehicles, distance, &["s0", "s1", "s2", "s3"][..]),
        (growths, real(1, &[1.0, 2.0, 3.0]), &["s0", "s2"]),
    ];
    for (f, h, expected) in cases {
        let g = Matrix::identity(f.nrows(), f.nrows());
        let model = Model { f, g, h };
        for seed in 0..4 {
            let (found, _) = model.in_random_units(seed);
            let (_, names) = found.text("reason").split_once(": ").unwrap();
            let mut names: Vec<&str> = names.split(", ").collect();
            names.sort_unstable();
            assert_eq!(names, expected);
        }
    }
}

/// The expected values come from structured doubling with 120 digits.
#[test]
fn extreme_units_and_noise_ratios_keep_their_digits() {
    let latitude = steady_state(
        "F = '[1, 0.1 / 6371000; 0, 1]'\nH = [[1, 0]]\nR = '(3 / 6371000)^2'\n\
         Q = '[1e-3 / 3 / 6371000^2, 0.005 / 6371000; 0.005 / 6371000, 0.1]'",
        "",
    );
    assert_close(&variances(&latitude), &[1.428659539, 1.328659539], 1e-9);
    for (dt, prior, filtered) in [
        (10000, 2.5000005e15, 2.00000008),
        (30000, 2.025000045e17, 2.000000009),
        (86400, 1.393140699e19, 2.000000001),
    ] {
        let model = "F = '[1, dt, dt^2 / 2; 0, 1, dt; 0, 0, 1]'\nH = [[1, 0, 0]]\nR = 1\n\
                     Q = '[dt^2 / 2; dt; 1] * [dt^2 / 2, dt, 1]'";
        let found = steady_state(&model.replace("dt", &dt.to_string()), "");
        // The filter remembers 1e9 steps, and each adds its round-off.
        assert_close(&variances(&found), &[prior, filtered], 1e-7);
        assert_close(&[found.number("real_mse")], &[filtered], 1e-7);
    }
    // A random walk with a very small Q settles at the root of Q R.
    let slow = steady_state("F = 1\nH = 1\nQ = 1e-40\nR = 1", "");
    assert_close(&variances(&slow), &[1e-20; 2], 1e-12);
}

#[test]
fn a_mode_without_noise_keeps_a_variance_only_if_it_grows() {
    let cases = [
        (
            "F = 'eye(2)'\nQ = [1e-10, 0]\nR = [1e-10, 1]",
            "",
            1e-10 * GOLDEN,
        ),
        ("F = 'diag([2, 1])'\nQ = 0\nR = [1, 1e20]", "", 0.75),
        ("F = 'diag([3, 2])'\nQ = 0\nR = [0, 1]", "", 0.75),
        ("F = [[2, -1], [1, 0]]\nQ = 0\nR = 1", "", 0.0),
        ("F = [[0, 1], [-1, 0]]\nQ = 0\nR = 1", "fading = 1.25", 0.4),
    ];
    for (model, filter, expected) in cases {
        let found = steady_state(&format!("{model}\nH = 'eye(2)'"), filter);
        assert_close(&[found.number("filtered_variance")], &[expected], 1e-12);
    }
}

#[test]
fn a_vehicle_on_a_road_settles_as_one_on_a_line() {
    let bench = Bench::new(config("navigation"));
    bench.succeed("analyze s.toml --steps 1 --only optimal --no-plots");
    // Along the road the noises have the variances 4 and 0.4, and each state has two sensors.
    let line = Model {
        f: real(2, &[1.0, 1.0, 0.0, 1.0]),
        g: real(2, &[2.0, 0.0, 0.0, 0.4_f64.sqrt()]),
        h: real(2, &[1.1_f64.sqrt(), 0.0, 0.0, 11_f64.sqrt()]),
    };
    assert_close(
        &[bench.table("steady_state.csv")[0].number("filtered_variance")],
        &[line.iterated().trace().re],
        1e-12,
    );
}

#[test]
fn a_growing_error_is_noticed_in_the_smallest_unit() {
    let bench = Bench::new(
        "nominal = { F = 'eye(2)', H = 'diag([1, 1e12])', Q = [1, 1e-24], R = 1, P0 = 0 }\n\
         filter = [{ name = 'kf', override = { H = 'diag([1, 1.1e12])' } }]",
    );
    bench.succeed("analyze s.toml --steps 1 --no-plots");
    let found = &bench.table("steady_state.csv")[0];
    assert_eq!([found.text("exists"), found.text("real_mse")], ["true", ""]);
}
