//! What the covariances and the Cramér-Rao bound assume, and what happens where that fails.

use std::fs;

use crate::support::{Bench, assert_close, assert_mentions};

fn scenario(nominal: &str, filter: &str) -> Bench {
    Bench::new(format!(
        "[nominal]\n{nominal}\n[[filter]]\nname = 'kf'\n{filter}"
    ))
}

fn with_data(nominal: &str, filter: &str, data: &str) -> Bench {
    let bench = scenario(nominal, filter);
    fs::write(bench.path("d.csv"), data).unwrap();
    bench
}

const FEW: &str = "--runs 32 --steps 50 --no-plots";
const FILTER: &str = "filter s.toml --data d.csv --no-plots";

fn final_bound(bench: &Bench, group: &str) -> String {
    bench.summary("kf", group).text("final_pcrb_rmse").into()
}

#[test]
fn the_bound_is_left_out_through_a_jump() {
    for (equations, name) in [
        ("F = 1\nh = 'round(x1)'", "`h`"),
        ("F = 1\nh = 'floor(1000 * (x1 + 6.4e6))'", "`h`"),
        ("F = 1\nh = 'sign(x1)'", "`h`"),
        ("F = 1\nh = 'mod(x1, 3)'", "`h`"),
        ("F = 1\nh = 'x1 + (x1 > 2)'", "`h`"),
        ("F = 1\nh = 'atan2(x1, -1)'", "`h`"),
        ("f = 'if(x1 < 0, x1 + 1, x1)'\nH = 1", "`f`"),
        ("states = ['a']\nangles = ['a']\nF = 1\nH = 1", "`H`"),
    ] {
        let bench = scenario(&format!("{equations}\nQ = 1\nR = 0.1\nP0 = 1"), "");
        let printed = bench.succeed(&format!("run s.toml {FEW}"));
        assert_mentions(&printed, &["bound is left out", &format!("{name} jumps")]);
        assert_eq!(final_bound(&bench, "all"), "", "{equations}");
    }
}

#[test]
fn sweeps_and_merges_say_why_they_have_no_bound() {
    let bench = Bench::new(
        "params = { r = 1 }\nnominal = { F = 1, h = 'round(x1)', Q = 1, R = 'r', P0 = 1 }\n\
         filter = [{ name = 'kf' }]",
    );
    for study in ["run s.toml", "sweep s.toml --over r=1,2"] {
        assert_mentions(&bench.succeed(&format!("{study} {FEW} -q")), &["`h` jumps"]);
        bench.succeed(&format!("{study} {FEW} --shard 1/1 --out part"));
        assert_mentions(&bench.succeed("merge part --no-plots"), &["`h` jumps"]);
        assert_mentions(&bench.text("run.json"), &["`h` jumps"]);
    }
}

#[test]
fn the_bound_stays_through_corners_wrapped_angles_and_jumps_out_of_reach() {
    // Each has |H| = 1 wherever the state goes, and so the bound of a random walk with Q = R.
    for equations in [
        "h = 'abs(x1)'",
        "h = 'max(x1, -x1)'",
        "h = 'sign(x1) * x1'",
        "h = 'if(x1 < 1000, x1, 0)'",
        "states = ['a']\noutputs = ['y']\nangles = ['a', 'y']\nx0 = 3\nH = 1",
        "outputs = ['y']\nangles = ['y']\nx0 = 3\nh = 'atan2(sin(x1), cos(x1))'",
    ] {
        let bench = scenario(
            &format!("F = 1\n{equations}\nQ = 0.01\nR = 0.01\nP0 = 0.01"),
            "",
        );
        let printed = bench.succeed(&format!("run s.toml {FEW}"));
        assert!(!printed.contains("left out"), "{printed}");
        let expected = (0.01 * (5_f64.sqrt() - 1.0) / 2.0).sqrt();
        assert_close(
            &[final_bound(&bench, "all").parse().unwrap()],
            &[expected],
            1e-9,
        );
    }
}

#[test]
fn an_angle_whose_error_wraps_has_no_bound() {
    let bench = scenario(
        "states = ['p', 'a']\nangles = ['a']\nF = 'eye(2)'\nH = [[1, 0]]\nQ = 1\nR = 1\nP0 = 1\n\
         [groups]\nposition = ['p']",
        "",
    );
    assert_mentions(
        &bench.succeed(&format!("run s.toml {FEW}")),
        &["the angle `a`"],
    );
    assert_eq!(final_bound(&bench, "all"), "");
    let expected = ((5_f64.sqrt() - 1.0) / 2.0).sqrt();
    assert_close(
        &[final_bound(&bench, "position").parse().unwrap()],
        &[expected],
        1e-9,
    );
}

#[test]
fn a_bound_that_a_filter_beats_is_left_out() {
    // Two steps give the state back, whereas the product of the mean Jacobians grows.
    let bench = scenario("f = '1 / x1'\nH = 0\nQ = 0\nR = 1\nx0 = 1\nP0 = 0.01", "");
    let printed = bench.succeed("run s.toml --runs 256 --steps 50 --no-plots");
    assert_mentions(&printed, &["filter `kf` does better"]);
    assert_eq!(final_bound(&bench, "all"), "");
}

#[test]
fn a_row_that_makes_a_covariance_indefinite_is_named() {
    let data = "dt,z\n1,0\n1,1\n-0.5,5\n1,2\n";
    let plain = "outputs = ['z']\nF = 1\nH = 1\nP0 = 1";
    for (noises, filter, name) in [
        ("Q = 'dt'\nR = 1", "", "`Q`"),
        ("Q = 1\nR = 'dt'", "type = 'unscented'", "`R`"),
        ("Q = 1\nR = 1", "override = { Q = 'dt' }", "`Q`"),
        ("Q = 1\nR = 1\nM = '1 - dt'", "", "`[Q, M; M', R]`"),
    ] {
        let bench = with_data(&format!("{plain}\n{noises}"), filter, data);
        assert_mentions(&bench.refuse(FILTER), &["d.csv, line 4", name, "dt = -0.5"]);
        assert!(!bench.path("results").exists());
    }
    // The data may go on past the scenario's own steps.
    let late = format!("{plain}\nQ = '2.5 - k'\nR = 1\n[run]\nsteps = 2");
    assert_mentions(
        &with_data(&late, "", data).refuse(FILTER),
        &["line 4", "k = 3"],
    );
}

#[test]
fn singular_rounded_and_unused_covariances_in_the_data_pass() {
    let singular = "outputs = ['z']\nF = '[1, dt; 0, 1]'\nH = [[1, 0]]\nR = 'r'\nP0 = 1\n\
                    Q = '[dt^2 / 2; dt] * [dt^2 / 2, dt]'";
    with_data(singular, "", "dt,r,z\n0.1,1,0\n0,1,1\n0.3,-1,\n1e-7,2,2\n").succeed(FILTER);

    // Two sensors share one noise, in the ratio 1 : 3. So 3 y - z gives the state exactly.
    let bench = with_data(
        "outputs = ['y', 'z']\nF = 1\nH = [[1], [1]]\nQ = 1\nR = '[a, b; b, c]'\nP0 = 1",
        "",
        "a,b,c,y,z\n0.074074,0.22222,0.66667,1.1,1.3\n0.018518,0.055556,0.16667,2.1,2.3\n",
    );
    bench.succeed(FILTER);
    let rows = bench.table("estimates_kf.csv");
    assert_close(&[0, 1].map(|row| rows[row].number("x1")), &[1.0, 2.0], 1e-3);
}

#[test]
fn a_covariance_that_goes_negative_in_a_run_fails_it() {
    for filter in ["Q = '0.1 * x1'", "R = '5 + x1'", "Q = '0.1 * g'"] {
        let bench = Bench::new(format!(
            "[params]\ng = {{ normal = [1, 1] }}\n[nominal]\nF = 1\nH = 1\nQ = 1\nR = 100\nP0 = 100\n\
             [[filter]]\nname = 'kf'\nmodel = 'nominal'\noverride = {{ {filter} }}"
        ));
        let printed = bench.succeed("run s.toml --runs 64 --steps 3 --no-plots");
        assert_mentions(&printed, &["failed in", "not positive semi-definite"]);
    }
}

/// The expected values are those of the exact Q, from doubling with 120 digits.
#[test]
fn a_printed_singular_covariance_gives_the_results_of_the_exact_one() {
    let model = "F = '[1, 1 / 30; 0, 1]'\nH = [[1, 0]]\nR = 1\nP0 = 1";
    let eight_digits = "[3.0864198e-07, 1.8518519e-05; 1.8518519e-05, 1.1111111e-03]";
    for (q, tolerance) in [
        (eight_digits, 1e-7),
        ("[3.0864e-07, 1.8519e-05; 1.8519e-05, 1.1111e-03]", 1e-4),
        ("[3.086e-07, 1.852e-05; 1.852e-05, 1.111e-03]", 1e-3),
        (
            "[0.92593e-06, 5.5556e-05; 5.5556e-05, 3.3333e-03] / 3",
            1e-4,
        ),
        (&format!("{eight_digits} * (k > 0)"), 1e-7),
    ] {
        let bench = scenario(&format!("{model}\nQ = '{q}'"), "");
        bench.succeed("analyze s.toml --steps 1500 --no-plots");
        let found = bench.summary("kf", "all").number("final_exact_rmse");
        assert_close(&[found * found], &[0.092633726], tolerance);
    }
    let joint = "F = 0.5\nH = 1\nQ = 0.33333\nR = 3\nM = 1.0000\nP0 = 1";
    scenario(joint, "").succeed("run s.toml --runs 8 --steps 3 --no-plots");
    let wrong = scenario(&joint.replace("1.0000", "1.001"), "");
    assert_mentions(
        &wrong.refuse("check s.toml"),
        &["not positive semi-definite"],
    );
}

#[test]
fn singular_noise_that_depends_on_the_state_fails_no_run() {
    // The noise is tangent to a sphere, near a pole of which its variances cancel to round-off.
    const TANGENT: &str = "\"1e-14 * (eye(3) - q * q')\"";
    let run = |q: &str, r: &str| {
        let bench = Bench::new(format!(
            "[params]\nq = '[x1; x2; x3] / norm([x1; x2; x3])'\n\
             [nominal]\nF = 'eye(3)'\nH = 'eye(3)'\nQ = {q}\nR = {r}\nx0 = [1, 0, 0]\nP0 = 0\n\
             [[filter]]\nname = 'kf'"
        ));
        bench.succeed("run s.toml --runs 2000 --steps 12 --no-plots");
        let summary = bench.summary("kf", "all");
        assert_eq!(summary.text("failed_runs"), "0");
        summary.number("final_rmse")
    };
    // Two directions are random walks with Q = R, and the third is known exactly.
    let expected = (1e-14 * (5_f64.sqrt() - 1.0)).sqrt();
    assert_close(
        &[run(TANGENT, "1e-14"), run("1e-14", TANGENT)],
        &[expected; 2],
        0.05,
    );
}
