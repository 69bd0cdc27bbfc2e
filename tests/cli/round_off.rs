//! The NEES and the verdict where a filter's covariance is singular, or nearly so.

use crate::random_model::{Random, text};
use crate::support::{Bench, assert_close};

#[test]
fn a_variance_that_decays_below_the_spacing_of_doubles_is_not_judged() {
    for kind in ["kalman", "unscented"] {
        let bench = Bench::run(
            &format!(
                r#"
                [nominal]
                states = ["p", "v"]
                f = ["p + v", "0.9 * v + 0.1"]
                Q = [1, 0]
                h = ["hypot(p, 10)"]
                R = 1
                x0 = [1000, 1]
                P0 = 1
                [groups]
                speed = ["v"]
                [[filter]]
                name = "f"
                type = "{kind}"
                "#
            ),
            "--no-plots --runs 500 --steps 800",
        );
        assert_eq!(bench.summary("f", "all").text("verdict"), "consistent");
        assert_ne!(bench.summary("f", "speed").text("verdict"), "overconfident");
        assert_close(&bench.series("f", "all", "nees"), &[1.0; 800], 0.35);
        assert_eq!(bench.series("f", "all", "nees_dof")[799], 1.0);
    }
}

#[test]
fn an_error_where_no_variance_is_claimed_is_overconfident_in_any_order_and_path() {
    let as_lanes = "f = [\"x1 + 1e-30 * x2^2\", \"x2\"]";
    for process in ["F = \"eye(2)\"", as_lanes] {
        for (x0, h) in [("[0.34, 0]", "[[1, 0]]"), ("[0, 0.34]", "[[0, 1]]")] {
            let bench = Bench::run(
                &format!(
                    "[nominal]\n{process}\nQ = \"ones(2, 2)\"\nP0 = \"ones(2, 2)\"\nx0 = {x0}\nH = {h}\nR = 1\n\
                     [[filter]]\nname = \"wrong\"\noverride = {{ x0 = 0 }}\n\
                     state_constraint = {{ A = [[1, -1]], b = 0 }}\n[[filter]]\nname = \"right\""
                ),
                "--no-plots --runs 200",
            );
            assert_eq!(
                bench.summary("wrong", "all").text("verdict"),
                "overconfident"
            );
            assert_close(&bench.series("wrong", "all", "nees"), &[1e12; 100], 1e-12);
            assert_eq!(bench.summary("right", "all").text("verdict"), "consistent");
        }
    }
}

#[test]
fn a_state_that_is_claimed_exact_is_judged_by_its_real_error() {
    for process in [
        "F = [[1, 0], [0, 0.7]]",
        "f = [\"x1 + 1e-30 * x2^2\", \"0.7 * x2\"]",
    ] {
        let bench = Bench::run(
            &format!(
                "[nominal]\n{process}\nu = [0, 0.3]\nQ = [1, 0]\nH = [[1, 0.3]]\nR = 1\nP0 = [1, 0.01]\n\
                 [groups]\nb = [\"x2\"]\n[[filter]]\nname = \"right\"\n\
                 [[filter]]\nname = \"sure\"\noverride = {{ P0 = [1, 0], u = [0, 0.31] }}"
            ),
            "--no-plots --runs 200 --steps 300",
        );
        let (right, sure) = (bench.summary("right", "b"), bench.summary("sure", "b"));
        assert_eq!(right.text("overconfident_steps"), "");
        assert_ne!(right.text("verdict"), "overconfident");
        assert_eq!(sure.text("overconfident_steps"), "1-300");
        assert_eq!(
            bench.summary("sure", "all").text("verdict"),
            "overconfident"
        );
    }
}

#[test]
fn matched_filters_with_singular_noises_are_consistent_on_both_paths() {
    for seed in 0..12 {
        let mut random = Random::new(seed);
        let (f, h) = (text(&random.transition(4, 0.9)), text(&random.matrix(2, 4)));
        let q = text(&random.covariance(4, 2 + seed as usize % 2));
        let r = text(&random.covariance(2, 1 + seed as usize / 2 % 2));
        let p0 = text(&random.covariance(4, seed as usize % 4));
        let bench = Bench::run(
            &format!(
                "[nominal]\nF = {f}\nH = {h}\nQ = {q}\nR = {r}\nP0 = {p0}\nu = 100\n\
                 [[filter]]\nname = \"shared\"\n\
                 [[filter]]\nname = \"lanes\"\noverride = {{ u = \"100 + 1e-30 * x1^2\" }}"
            ),
            "--no-plots --runs 256 --steps 60",
        );
        for filter in ["shared", "lanes"] {
            assert_eq!(
                bench.summary(filter, "all").text("verdict"),
                "consistent",
                "seed {seed}"
            );
            assert_eq!(
                bench.series(filter, "all", "runs"),
                [256.0; 60],
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_filter_whose_outputs_make_it_exact_has_no_error_and_is_consistent() {
    for seed in 0..6 {
        let mut random = Random::new(seed);
        let (f, h) = (text(&random.transition(3, 0.9)), text(&random.matrix(2, 3)));
        let bench = Bench::run(
            &format!(
                "[nominal]\nF = {f}\nH = {h}\nQ = 0\nR = 0\nP0 = 1\nu = 1\n[[filter]]\nname = \"shared\"\n\
                 [[filter]]\nname = \"lanes\"\noverride = {{ u = \"1 + 1e-30 * x1^2\" }}"
            ),
            "--no-plots --runs 64 --steps 20",
        );
        assert!(
            bench.series("shared", "all", "exact_rmse")[1..]
                .iter()
                .all(|&rmse| rmse < 1e-12)
        );
        for filter in ["shared", "lanes"] {
            let summary = bench.summary(filter, "all");
            assert_eq!(
                [summary.text("verdict"), summary.text("overconfident_steps")],
                ["consistent", ""]
            );
        }
    }
}

#[test]
fn a_variance_that_cancels_in_the_prediction_gives_no_gain() {
    // After two steps the constraint has made x4 and x2 + 7 x3 exact, and so the predicted x1. What
    // the constraint then finds amiss must not be divided by round-off.
    for process in ["F = \"G\"", "f = \"G * [x1; x2; x3; x4] + 1e-30 * x2^2\""] {
        let bench = Bench::run(
            &format!(
                "[params]\nG = \"[1, 0.1, 0.7, 0; 0, 1, 0, 0; 0, 0, 1, -0.5; 0, 0, 0, 1]\"\n\
                 [nominal]\n{process}\nQ = 0\nH = \"eye(4)\"\nR = 1\nP0 = [0, 1, 1, 1]\n\
                 [[filter]]\nname = \"f\"\nstate_constraint = {{ A = [[1, 0, 0, 0]], b = 1 }}"
            ),
            "--no-plots --runs 64 --steps 10",
        );
        assert!(
            bench
                .series("f", "all", "rmse")
                .iter()
                .all(|&rmse| rmse < 100.0)
        );
    }
}

#[test]
fn the_curvature_of_a_constraint_that_the_truth_meets_is_no_overconfidence() {
    let scenario = r#"
        [params]
        radius = 50
        [nominal]
        f = "50 * [cos(k); sin(k)]"
        Q = 0
        H = "eye(2)"
        R = 1
        P0 = 0
        [[filter]]
        name = "f"
        override = { Q = 1e4 }
        state_constraint = { a = ["hypot(x1, x2)"], b = "radius" }
        "#;
    let bench = Bench::run(scenario, "--no-plots --runs 1000");
    assert_close(&bench.series("f", "all", "nees"), &[1.0; 100], 0.2);
    let bench = Bench::run(scenario, "--no-plots --runs 100 --set radius=50.1");
    assert_eq!(bench.summary("f", "all").text("verdict"), "overconfident");
}
