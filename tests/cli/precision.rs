//! Problems on which P itself loses its digits, and smoothing without process noise.

use crate::random_model::{Random, Real, text, write_data};
use crate::support::{Bench, Row, assert_close};

/// The state is a constant, and two nearly equal sums of it are measured very precisely.
const BIERMAN: &str = r#"
[run]
runs = 256
steps = 3
[params]
d = 1e-9
[nominal]
F = "eye(3)"
Q = 0
H = "[1, 1, 1; 1, 1, 1 + d]"
R = "d^2"
P0 = 1
[[filter]]
name = "kf"
"#;

fn cells(row: &Row, states: usize, suffix: &str) -> Vec<f64> {
    (1..=states)
        .map(|i| row.number(&format!("x{i}{suffix}")))
        .collect()
}

/// As d tends to 0 the sum is known exactly, and k steps measure the third state with the variance 2 / k.
fn bierman_variances(step: usize) -> [f64; 3] {
    let third = 1.0 / (1.5 + step as f64 / 2.0);
    [0.5 + third / 4.0, 0.5 + third / 4.0, third]
}

#[test]
fn recorded_data_and_lanes_solve_biermans_example() {
    let bench = Bench::new(BIERMAN);
    write_data(&bench, &Real::from_element(2, 3, 0.5));
    let printed = bench.succeed("filter s.toml --data y.csv --no-plots");
    assert!(!printed.contains("warning"), "{printed}");
    for (k, row) in bench.table("estimates_kf.csv").iter().enumerate() {
        let variances = bierman_variances(k + 1);
        assert_close(&cells(row, 3, "_sd"), &variances.map(f64::sqrt), 1e-6);
        let third = variances[2] / 4.0;
        assert_close(
            &cells(row, 3, ""),
            &[0.25 - third / 2.0, 0.25 - third / 2.0, third],
            1e-6,
        );
    }

    let as_lanes = BIERMAN.replace(
        "F = \"eye(3)\"",
        "f = [\"x1 + 1e-30 * x2^2\", \"x2\", \"x3\"]",
    );
    for kind in ["kalman", "unscented"] {
        let bench = Bench::run(&format!("{as_lanes}type = \"{kind}\""), "--no-plots");
        let expected = [1, 2, 3].map(|step| bierman_variances(step).iter().sum::<f64>().sqrt());
        assert_close(
            &bench.series("kf", "all", "predicted_rmse"),
            &expected,
            1e-6,
        );
        assert_eq!(bench.series("kf", "all", "runs"), [256.0; 3]);
    }
}

#[test]
fn a_huge_prior_gives_the_straight_line_through_the_data() {
    let bench = Bench::new(
        "[nominal]\nF = [[1, 1], [0, 1]]\nQ = 0\nH = [[1, 0]]\nR = 1\nP0 = 1e20\n[[filter]]\nname = \"kf\"",
    );
    // The least-squares line through these is 3 + 0.8 (k - 3).
    write_data(
        &bench,
        &Real::from_row_slice(1, 5, &[1.0, 3.0, 2.0, 5.0, 4.0]),
    );
    for flags in ["", "--smooth"] {
        bench.succeed(&format!("filter s.toml --data y.csv --no-plots {flags}"));
        let last = &bench.table("estimates_kf.csv")[4];
        assert_close(&cells(last, 2, ""), &[4.6, 0.8], 1e-9);
        assert_close(
            &cells(last, 2, "_sd"),
            &[0.6_f64.sqrt(), 0.1_f64.sqrt()],
            1e-9,
        );
    }
    let first = &bench.table("estimates_kf.csv")[0];
    assert_close(&cells(first, 2, "_smoothed"), &[1.4, 0.8], 1e-9);
    assert_close(
        &cells(first, 2, "_smoothed_sd"),
        &[0.6_f64.sqrt(), 0.1_f64.sqrt()],
        1e-9,
    );
}

#[test]
fn a_noisy_measurement_makes_no_state_exact_however_wide_the_prediction() {
    let scenario = |variances: &str| {
        format!("[nominal]\nF = 1\nH = 1\nR = 1\n{variances}\n[[filter]]\nname = \"kf\"")
    };
    let bench = Bench::new(scenario("Q = 1e40\nP0 = 1"));
    bench.succeed("analyze s.toml --steps 3 --no-plots");
    assert_close(
        &bench.series("kf", "all", "predicted_rmse"),
        &[1.0; 3],
        1e-9,
    );

    let bench = Bench::new(scenario("Q = 0\nP0 = 1e40"));
    assert!(
        bench
            .succeed("analyze s.toml --steps 3 --no-plots")
            .contains("costs digits")
    );
    let expected = [1.0, 2.0, 3.0].map(|steps: f64| steps.sqrt().recip());
    assert_close(
        &bench.series("kf", "all", "predicted_rmse"),
        &expected,
        1e-9,
    );
}

#[test]
fn a_long_gap_late_in_a_recording_costs_no_digits() {
    // Over the gap the position's variance grows to 1e18, and two more fixes then set both states.
    let bench = Bench::new(
        "[nominal]\nF = \"[1, if(k == 50, 1e9, 1); 0, 1]\"\nQ = \"[if(k == 50, 1e6, 0), 0; 0, k <= 49]\"\n\
         H = [[1, 0]]\nR = 1\nP0 = 1\n[[filter]]\nname = \"kf\"",
    );
    write_data(&bench, &Real::zeros(1, 51));
    bench.succeed("filter s.toml --data y.csv --no-plots");
    // The speed is the distance over 1e9, and the distance has a deviation of 1,000.
    let row = &bench.table("estimates_kf.csv")[49];
    assert_close(&cells(row, 2, "_sd"), &[1.0, 1e-6], 1e-5);
}

/// The smoothed mean and variances of each step, by least squares on the start and all the noises.
fn batch(f: &Real, noise: &Real, h: &Real, measured: &Real, is_diffuse: bool) -> Vec<(Real, Real)> {
    let (n, steps) = (f.nrows(), measured.ncols());
    let size = n + steps * noise.ncols();
    let mut information = Real::identity(size, size);
    let mut evidence = Real::zeros(size, 1);
    let mut state = Real::identity(n, size);
    let mut states = Vec::new();
    for k in 0..steps {
        if k == 0 && is_diffuse {
            information.view_mut((0, 0), (n, n)).fill(0.0);
        } else {
            state = f * state;
            state
                .columns_mut(n + k * noise.ncols(), noise.ncols())
                .copy_from(noise);
        }
        let output = h * &state;
        information += output.transpose() * &output;
        evidence += output.transpose() * measured.columns(k, 1);
        states.push(state.clone());
    }
    let covariance = information.cholesky().unwrap().inverse();
    let moments = |state: &Real| {
        (
            state * &covariance * &evidence,
            state * &covariance * state.transpose(),
        )
    };
    states.iter().map(moments).collect()
}

#[test]
fn smoothing_long_records_with_singular_noise_is_the_batch_solution() {
    for seed in 0..24 {
        let mut random = Random::new(seed);
        let (n, noises, is_diffuse) = (2 + seed as usize % 3, seed as usize % 2, seed % 4 >= 2);
        // Without noise the variances decay until they underflow.
        let steps = if noises == 0 { 1500 } else { 60 };
        let (f, noise, h) = (
            random.transition(n, 0.95),
            random.matrix(n, noises),
            random.matrix(1, n),
        );
        let bench = Bench::new(format!(
            "[nominal]\nF = {}\nQ = {}\nH = {}\nR = 1\nP0 = 1\n[[filter]]\nname = \"kf\"\ninit = \"{}\"",
            text(&f),
            text(&(&noise * noise.transpose())),
            text(&h),
            if is_diffuse { "diffuse" } else { "prior" }
        ));
        let measured = random.matrix(1, steps);
        write_data(&bench, &measured);
        bench.succeed("filter s.toml --data y.csv --no-plots --smooth");
        let rows = bench.table("estimates_kf.csv");
        for (row, (mean, covariance)) in rows
            .iter()
            .zip(batch(&f, &noise, &h, &measured, is_diffuse))
            .take(200)
        {
            let deviations = covariance.map_diagonal(f64::sqrt);
            assert_close(&cells(row, n, "_smoothed_sd"), deviations.as_slice(), 1e-7);
            for (i, found) in cells(row, n, "_smoothed").iter().enumerate() {
                assert!(
                    (found - mean[i]).abs() < 1e-7 * deviations[i],
                    "seed {seed}: {row:?}"
                );
            }
        }
    }
}

#[test]
fn a_precise_sensor_whose_noise_is_correlated_smooths_as_the_decorrelated_model_does() {
    // With w = g a and v = b a + e, the pair (x, a) has the outputs [H, b] and an independent noise.
    let mut random = Random::new(40);
    let mut eighths = |rows, columns| {
        random
            .matrix(rows, columns)
            .map(|x| (8.0 * x).round() / 8.0)
    };
    let sigma = 2_f64.powi(-24);
    let (f, h, g, b) = (
        eighths(3, 3),
        eighths(2, 3),
        eighths(3, 1),
        eighths(2, 1) * sigma,
    );
    let independent = Real::identity(2, 2) * (sigma * sigma);
    let (mut wide_h, wide_g) = (h.clone().resize(2, 4, 0.0), g.clone().resize(4, 1, 1.0));
    wide_h.set_column(3, &b.column(0));
    let correlated = format!(
        "F = {}\nH = {}\nQ = {}\nR = {}\nM = {}",
        text(&f),
        text(&h),
        text(&(&g * g.transpose())),
        text(&(&b * b.transpose() + &independent)),
        text(&(&g * b.transpose()))
    );
    let decorrelated = format!(
        "F = {}\nH = {}\nQ = {}\nR = {}",
        text(&f.resize(4, 4, 0.0)),
        text(&wide_h),
        text(&(&wide_g * wide_g.transpose())),
        text(&independent)
    );
    let [found, expected] = [correlated, decorrelated].map(|model| {
        let bench = Bench::new(format!(
            "[nominal]\n{model}\nP0 = 1\n[[filter]]\nname = \"kf\""
        ));
        write_data(&bench, &Real::zeros(2, 25));
        bench.succeed("filter s.toml --data y.csv --no-plots --smooth");
        let rows = bench.table("estimates_kf.csv");
        rows.iter()
            .flat_map(|row| cells(row, 3, "_smoothed_sd"))
            .collect::<Vec<f64>>()
    });
    assert_close(&found, &expected, 1e-6);
}

#[test]
fn a_study_smooths_every_step_without_process_noise() {
    let (f, h) = (
        Real::from_row_slice(2, 2, &[0.75, 0.25, 0.25, 0.75]),
        Real::from_row_slice(1, 2, &[1.0, 0.0]),
    );
    let bench = Bench::run(
        &format!(
            "[nominal]\nF = {}\nQ = 0\nH = {}\nR = 1\nP0 = 1\n[[filter]]\nname = \"kf\"",
            text(&f),
            text(&h)
        ),
        "--no-plots --smooth --runs 2000 --steps 60",
    );
    let solution = batch(&f, &Real::zeros(2, 0), &h, &Real::zeros(1, 60), false);
    let expected: Vec<f64> = solution
        .iter()
        .map(|(_, covariance)| covariance.trace().sqrt())
        .collect();
    assert_close(
        &bench.series("kf", "all", "smoothed_predicted_rmse"),
        &expected,
        1e-9,
    );
    assert_close(&bench.series("kf", "all", "smoothed_rmse"), &expected, 0.08);
}
