//! A filter that is not finite, or overconfident where its MSE does not show it, is told why.

use crate::random_model::{Real, write_data};
use crate::support::{Bench, assert_mentions};

#[test]
fn a_derivative_that_is_undefined_at_the_start_is_named_in_every_command() {
    let bench = Bench::new(
        r#"
        [nominal]
        outputs = ["y1", "y2"]
        F = "eye(2)"
        Q = 0.01
        h = ["x1 + x2", "hypot(x1, x2)"]
        R = 0.01
        P0 = 100
        [[filter]]
        name = "ekf"
        "#,
    );
    write_data(&bench, &Real::from_element(2, 3, 1.0));
    for command in [
        "filter s.toml --data y.csv",
        "run s.toml --runs 40",
        "trace s.toml --run 35",
    ] {
        assert_mentions(
            &bench.succeed(&format!("{command} --no-plots")),
            &[
                "the derivative of `h` for `y2` by `x1` is not finite",
                "`x1` = 0",
                "`x0`",
            ],
        );
    }
}

#[test]
fn a_formula_that_fails_later_is_named_with_the_state_and_the_row() {
    let scenario = |more: &str| {
        Bench::new(format!(
            "[nominal]\nstates = [\"p\", \"level\"]\nf = [\"p + sqrt(level)\", \"level\"]\nQ = 1\n\
             H = [[0, 1]]\nR = 1e-4\nx0 = [0, 9]\nP0 = 1\n[[filter]]\nname = \"f\"\n{more}"
        ))
    };
    let cases = [
        (
            "",
            [4.0, -2.0, 1.0],
            "`f` for `p` is not finite at the previous estimate, where `p` = ",
        ),
        ("type = \"cubature\"", [4.0, 1e-3, 1.0], "at a sigma point"),
        (
            "state_constraint = { a = [\"p - log(level)\"], b = 0, feedback = false }",
            [4.0, 4.0, -1.0],
            "the state constraint",
        ),
        (
            "constraints = [{ type = \"null\", basis = \"0 * log(3 - k) + log(level - 2)\", when = \"k > 2\" }]",
            [4.0, 1.0, 1.0],
            "where the prediction has",
        ),
    ];
    for (more, measured, words) in cases {
        let bench = scenario(more);
        write_data(&bench, &Real::from_row_slice(1, 3, &measured));
        assert_mentions(
            &bench.succeed("filter s.toml --data y.csv --no-plots"),
            &["step 3 (row 4)", words, "`level` = "],
        );
    }
}

#[test]
fn a_covariance_that_is_not_finite_fails_the_filter_in_either_form() {
    // No output sees the second state, so only its variance can show the fault.
    let faults = [
        (
            "F = \"eye(2)\"\nQ = [1, \"sqrt(x1)\"]\nR = 1",
            "`Q` for `x2`",
        ),
        (
            "F = \"eye(2)\"\nQ = 1\nR = \"1e-6 * sqrt(x1)\"",
            "`R` for `y1`",
        ),
        (
            "f = [\"x1\", \"sqrt(abs(x2))\"]\nQ = 1\nR = 0",
            "the derivative of `f` for `x2`",
        ),
    ];
    for (model, words) in faults {
        let bench = Bench::new(format!(
            "[nominal]\n{model}\nH = [[1, 0]]\nx0 = [1, 0]\nP0 = 1\n[[filter]]\nname = \"f\""
        ));
        write_data(&bench, &Real::from_element(1, 3, -5.0));
        for flags in ["", "--smooth"] {
            let printed = bench.succeed(&format!("filter s.toml --data y.csv --no-plots {flags}"));
            assert_mentions(&printed, &["fails at step", words]);
        }
    }
}

#[test]
fn a_state_that_runs_away_is_named_on_both_paths() {
    for process in [
        "F = [[0.5, 0], [0, 3]]",
        "f = [\"0.5 * sin(a)\", \"3 * b\"]",
    ] {
        let bench = Bench::new(format!(
            "[nominal]\nstates = [\"a\", \"b\"]\nF = \"0.5 * eye(2)\"\nQ = 1\nH = [[1, 0]]\nR = 1\nP0 = 1\n\
             [[filter]]\nname = \"f\"\noverride = {{ {process} }}"
        ));
        assert_mentions(
            &bench.succeed("run s.toml --runs 8 --steps 200 --no-plots"),
            &["the deviation of `b` has grown to"],
        );
    }
}

#[test]
fn a_nees_from_one_direction_names_it_and_its_share_of_the_error() {
    let on_a_circle = Bench::new(
        r#"
        [nominal]
        states = ["c", "s"]
        f = "[c; s] / hypot(c, s)"
        Q = "1e-4 * [-s; c] * [-s; c]'"
        h = "atan2(s, c)"
        R = 1e-2
        x0 = [0.6, 0.8]
        P0 = "1e-3 * [-0.8; 0.6] * [-0.8; 0.6]'"
        [[filter]]
        name = "ekf"
        "#,
    );
    assert_mentions(
        &on_a_circle.succeed("run s.toml --no-plots"),
        &[
            "comes from the direction 0.",
            "`c` + 0.",
            "% of its squared error",
            "`angles`",
        ],
    );

    // The filter is sure that a = b, and a - b is 0.1, which is 0.07071 along a unit vector.
    let apart = Bench::new(
        "[nominal]\nstates = [\"a\", \"b\"]\nF = \"eye(2)\"\nQ = \"ones(2, 2)\"\nP0 = 0\nx0 = [0.1, 0]\n\
         H = [[1, 0]]\nR = 1\n[[filter]]\nname = \"f\"\noverride = { x0 = 0 }",
    );
    assert_mentions(
        &apart.succeed("analyze s.toml --no-plots"),
        &["direction 0.7071 `a` - 0.7071 `b`", "off by 0.07071"],
    );
}
