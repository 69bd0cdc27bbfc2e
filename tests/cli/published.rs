//! `lckf filter` against published results, whose data are read in place.

use crate::support::{Bench, Row, assert_close, config, project, table};

/// Filters the data, and reads the published results if the folder has any.
fn published(data: &str, model: &str, results: &str, flags: &str) -> (Bench, Vec<Row>) {
    let bench = Bench::new(format!("[nominal]\n{model}"));
    let path = |name: &str| project("../shared/data").join(data).with_file_name(name);
    let status = bench
        .command(&format!("filter s.toml --smooth --quiet {flags} --data"))
        .arg(project("../shared/data").join(data))
        .status();
    assert!(status.unwrap().success());
    (
        bench,
        if results.is_empty() {
            Vec::new()
        } else {
            table(&path(results))
        },
    )
}

fn assert_published(found: f64, published: &Row, column: &str) {
    assert!(
        (found - published.number(column)).abs() < 1e-8 * (1.0 + found.abs()),
        "{column}: {found} against {}",
        published.number(column)
    );
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_diffuse_results_of_kfas() {
    let autoregression = "F = [[0.5, 0.3], [0.2, 0.4]]\nH = 'eye(2)'\nQ = [2, 3]\nR = [4, 5]";
    let cases = [
        (
            "y_macro20",
            autoregression,
            "var1_measurement_error",
            "diffuse",
            0,
        ),
        (
            "y_macro20",
            autoregression,
            "var1_measurement_error",
            "fisher",
            0,
        ),
        (
            "y_trend",
            "F = [[1, 1], [0, 1]]\nH = [[1, 0]]\nQ = [8.253, 2.334]\nR = 1.993",
            "local_linear_trend",
            "diffuse",
            1,
        ),
    ];
    for (data, model, results, init, empty_rows) in cases {
        let model = format!("{model}\n[[filter]]\nname = 'kf'\ninit = '{init}'");
        let (bench, results) = published(
            &format!("kfas_diffuse/{data}.csv"),
            &model,
            &format!("results_exact_initial_{results}_R.csv"),
            "",
        );
        let estimates = bench.table("estimates_kf.csv");
        assert_eq!(estimates.len() + 1, results.len());
        for (step, (found, published)) in estimates.iter().zip(&results).enumerate() {
            for (i, variance) in [(1, "V_1"), (2, "V_4")] {
                match step < empty_rows {
                    true => assert_eq!(found.text(&format!("x{i}")), ""),
                    false => assert_published(
                        found.number(&format!("x{i}")),
                        published,
                        &format!("att_{i}"),
                    ),
                }
                assert_published(
                    found.number(&format!("x{i}_smoothed")),
                    published,
                    &format!("alphahat_{i}"),
                );
                let column = if published.0.contains_key(variance) {
                    variance
                } else if i == 1 {
                    "sumVmu"
                } else {
                    continue;
                };
                assert_published(
                    found.number(&format!("x{i}_smoothed_sd")).powi(2),
                    published,
                    column,
                );
            }
        }
        assert_published(
            bench.table("fit.csv")[0].number("log_likelihood"),
            &results[0],
            "llf",
        );
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_missing_values_of_kfas() {
    let model = "F = 'eye(3)'\nH = 'eye(3)'\nQ = 1\nR = 1\nP0 = 999999\n[[filter]]\nname = 'kf'";
    let (bench, results) = published("kfas_missing/y.csv", model, "results_smoothing_R.csv", "");
    for (found, published) in bench.table("estimates_kf.csv").iter().zip(&results) {
        for i in 1..=3 {
            assert_published(found.number(&format!("x{i}")), published, &format!("a{i}"));
            assert_published(
                found.number(&format!("x{i}_smoothed")),
                published,
                &format!("alphahat{i}"),
            );
        }
    }
    assert_eq!(
        format!("{:.4}", bench.table("fit.csv")[0].number("log_likelihood")),
        "-205310.9767"
    );
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_nile_diagnostics_of_durbin_and_koopman() {
    let (bench, _) = published(
        "nile/nile.csv",
        "F = 1\nH = 1\nQ = 1469.1\nR = 15099\n[[filter]]\nname = 'kf'\ninit = 'diffuse'",
        "",
        "",
    );
    let row = &bench.table("whiteness.csv")[0];
    let printed = ["count", "ljung_box", "skewness", "kurtosis", "p_value"]
        .map(|column| format!("{:.2}", row.number(column)));
    // Chi squared with 9 degrees of freedom passes 8.84 with the probability 0.452.
    assert_eq!(printed, ["99.00", "8.84", "-0.03", "3.09", "0.45"]);
    assert_eq!(bench.table("estimates_kf.csv")[99].text("year"), "1970");
}

/// Computes the RMSE of some estimates against the columns `<state>_true` of Särkkä's data.
fn sarkka_rmse(bench: &Bench, data: &str, filter: &str, states: &[&str], what: &str) -> f64 {
    let truth = table(&project("../shared/data").join(data));
    let mut sum = 0.0;
    for (found, truth) in bench
        .table(&format!("estimates_{filter}.csv"))
        .iter()
        .zip(&truth)
    {
        for state in states {
            sum += (found.number(&format!("{state}{what}"))
                - truth.number(&format!("{state}_true")))
            .powi(2);
        }
    }
    (sum / truth.len() as f64).sqrt()
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_pendulum_of_sarkka_and_svensson() {
    let model = "states = ['a', 'w']\noutputs = ['y']\ndt = 0.01\nf = ['a + dt * w', 'w - 9.81 * dt * sin(a)']\nh = ['sin(a)']
Q = '0.01 * [dt^3 / 3, dt^2 / 2; dt^2 / 2, dt]'\nR = 0.1\nP0 = 1
[[filter]]\nname = 'ekf'
[[filter]]\nname = 'ukf'\ntype = 'unscented'\nalpha = 1\nbeta = 0\nkappa = 1
[[filter]]\nname = 'ckf'\ntype = 'cubature'
[[filter]]\nname = 'iekf'\niterations = 10";
    let data = "sarkka/pendulum.csv";
    let (bench, _) = published(data, model, "", "");
    for (filter, what, expected) in [
        ("ekf", "", 0.168308590612),
        ("ekf", "_smoothed", 0.0574462024948),
        ("ukf", "", 0.0952439212592),
        ("ukf", "_smoothed", 0.0366175554155),
        ("ckf", "", 0.114196603138),
        ("ckf", "_smoothed", 0.0406462422959),
        ("iekf", "", 0.165475164721),
    ] {
        assert_close(
            &[sarkka_rmse(&bench, data, filter, &["a"], what)],
            &[expected],
            1e-9,
        );
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_car_of_sarkka_and_svensson() {
    let model = "states = ['px', 'py', 'vx', 'vy']\ndt = 0.1\nF = 'kron([1, dt; 0, 1], eye(2))'\nH = '[eye(2), zeros(2, 2)]'
Q = 'kron([dt^3 / 3, dt^2 / 2; dt^2 / 2, dt], eye(2))'\nR = 0.25\nx0 = [0, 0, 1, -1]\nP0 = 1\n[[filter]]\nname = 'kf'";
    let data = "sarkka/car.csv";
    let (bench, _) = published(data, model, "", "");
    let found = ["", "_smoothed"].map(|what| sarkka_rmse(&bench, data, "kf", &["px", "py"], what));
    assert_close(&found, &[0.425382466053, 0.264971046382], 1e-9);
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_robot_of_pykalman() {
    let file = project("../shared/data/pykalman/robot.mat");
    let matrices = ["A", "C", "d", "Q", "R", "x0", "P_0", "xfilt", "xsmooth"];
    let parameters =
        matrices.map(|name| format!("m_{name} = {{ file = {file:?}, variable = '{name}' }}"));
    let model = format!(
        "outputs = {{ y = 2 }}\nF = 'm_A'\nu = 'b'\nH = 'm_C'\nc = 'm_d'\nQ = 'm_Q'\nR = 'm_R'\nx0 = 'm_x0'\nP0 = 'm_P_0'\n\
         [params]\n{}\n[[data]]\ncolumns = {{ y = 'y', b = 'b' }}\n[[filter]]\nname = 'kf'",
        parameters.join("\n")
    );
    let (bench, _) = published("pykalman/robot.mat", &model, "", "");
    let rows = bench.table("estimates_kf.csv");
    assert_eq!(rows.len(), 500);
    for (stored, suffix) in [("m_xfilt", ""), ("m_xsmooth", "_smoothed")] {
        // The first stored estimate is that before any measurement.
        std::fs::write(
            bench.path("stored.toml"),
            format!("[params]\n{}", parameters.join("\n")),
        )
        .unwrap();
        let printed = bench.succeed(&format!("eval stored.toml {stored}(:,2:end)"));
        assert_eq!(printed.lines().count(), 5);
        for (state, line) in (1..).zip(printed.lines()) {
            for (row, cell) in rows.iter().zip(line.split(',')) {
                let (found, stored) = (
                    row.number(&format!("x{state}{suffix}")),
                    cell.parse::<f64>().unwrap(),
                );
                assert!(
                    (found - stored).abs() < 1e-8 * (1.0 + stored.abs()),
                    "{found} against {stored}"
                );
            }
        }
    }
}

/// Runs a shipped scenario on its recording, and returns the RMSE of these filters.
fn on_recording<const N: usize>(name: &str, data: &str, filters: [&str; N]) -> (Bench, [f64; N]) {
    let bench = Bench::new(config(name));
    let mut command = bench.command("filter s.toml --quiet --no-plots --data");
    assert!(
        command
            .arg(project("../shared/data").join(data))
            .status()
            .unwrap()
            .success()
    );
    let fit = bench.table("fit.csv");
    let rmse = filters.map(|filter| {
        fit.iter()
            .find(|row| row.text("filter") == filter)
            .unwrap()
            .number("rmse")
    });
    (bench, rmse)
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_drive_through_berlin() {
    // The reference is an independent filter in NumPy.
    let (bench, rmse) = on_recording("urban_gnss", "smartloc", ["ekf", "gated"]);
    assert_close(&rmse, &[73.9691, 64.0285], 1e-6);
    // Its vertical is the line from the centre of the Earth.
    let up = nalgebra::Vector3::new(3785108.0, 899901.0, 5037234.0).normalize();
    for (filter, whole, expected) in [("ekf", rmse[0], 34.6), ("gated", rmse[1], 31.7)] {
        let rows = bench.table(&format!("estimates_{filter}.csv"));
        let height = |row: &Row| {
            (0..3)
                .map(|i| up[i] * row.number(&format!("p_{}_error", i + 1)))
                .sum::<f64>()
        };
        let vertical: f64 = rows.iter().map(|row| height(row).powi(2) / 1372.0).sum();
        assert!(((whole * whole - vertical).sqrt() - expected).abs() < 0.05);
    }
    let (_, [ekf, gated, strong]) =
        on_recording("urban_odometry", "smartloc", ["ekf", "gated", "strong"]);
    assert!(ekf < 34.6 && gated < ekf && strong < ekf / 2.0);
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_attitude_is_better_than_madgwicks() {
    for (trial, published) in [
        ("02_undisturbed_slow_rotation_B", 1.50),
        ("28_disturbed_stationary_magnet_A", 8.33),
    ] {
        let (_, [rmse]) = on_recording("attitude_magnet", &format!("broad/{trial}.mat"), ["lcekf"]);
        assert!(rmse.to_degrees() < published, "{trial}: {rmse}");
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_wheel_scale_on_the_highway() {
    let (bench, [ekf, lcekf]) = on_recording("highway", "comma2k19", ["ekf", "lcekf"]);
    assert!(lcekf < ekf / 4.0);
    // The mean wheel speed is 16.73 m/s, and the receiver's own mean speed 16.87 m/s.
    let scale = bench
        .table("estimates_augmented.csv")
        .pop()
        .unwrap()
        .number("scale");
    assert!((scale - 16.73 / 16.87).abs() < 0.005, "{scale}");
}
