//! Soft constraints, against the noises that they stand for.

use crate::batch::{CASES, MODEL, assert_same_filter, flags};
use crate::recordings::LANES;
use crate::support::{Bench, assert_close, assert_mentions, assert_same_cells};

const Q: &str = "[1; z] * [1; z]'";
const R: &str = "eye(3) + 0.3 * [1; z; k / 9] * [1; z; k / 9]'";

/// The constraints on both paths, as `shared` and `lanes`, and a filter `plain` with other keys.
fn beside(model: &str, constraints: &str, plain: &str) -> Bench {
    Bench::new(format!(
        "{model}[[filter]]\nname = 'shared'\nconstraints = [{constraints}]
[[filter]]\nname = 'lanes'\nconstraints = [{constraints}, {LANES}]
[[filter]]\nname = 'plain'\n{plain}"
    ))
}

fn assert_equal_to_plain(bench: &Bench, flags: &str) {
    for filter in ["shared", "lanes"] {
        assert_same_filter(bench, [filter, "plain"], flags, "--smooth");
    }
    bench.succeed(&format!("run s.toml --runs 64 --no-plots {flags}"));
    for column in ["rmse", "predicted_rmse", "exact_rmse"] {
        let expected = bench.series("plain", "all", column);
        assert_close(&bench.series("shared", "all", column), &expected, 1e-9);
    }
}

#[test]
fn a_soft_null_is_its_r_and_a_soft_unknown_input_its_q() {
    let constraints = r#"{ type = "null", basis = "[1, 0; z, k; 2, 1]", variance = "k / 4" },
{ type = "unknown-input", basis = "[z; cos(k)]", variance = 3, when = "k != 4" }"#;
    let plain = format!(
        r#"override = {{ R = "{R} + k / 4 * [1, 0; z, k; 2, 1] * [1, 0; z, k; 2, 1]'", Q = "{Q} + 3 * (k != 4) * [z; cos(k)] * [z; cos(k)]'" }}"#
    );
    // Step 7 has no measurement, and the noise goes on.
    let model = MODEL.replace(
        r#"["k > 1", "k > 1 && k != 6", 1]"#,
        r#""[k > 1; k > 1 && k != 6; 1] * (k != 7)""#,
    );
    let bench = beside(&model, constraints, &plain);
    for (z, m) in CASES {
        assert_equal_to_plain(&bench, &flags(z, m));
        let flags = flags(z, m);
        bench.succeed(&format!(
            "trace s.toml --run 1 --no-plots --out traced {flags}"
        ));
        bench.succeed(&format!(
            "filter s.toml --no-plots --data traced/measurements.csv {flags}"
        ));
        let fit = bench.table("fit.csv");
        for column in ["log_likelihood", "mean_nis"] {
            let found: Vec<f64> = fit.iter().map(|row| row.number(column)).collect();
            assert_close(&found, &[found[2]; 3], 1e-9);
        }
    }
}

#[test]
fn the_variance_runs_from_no_constraint_to_the_hard_one_and_keeps_its_digits() {
    let constraints = |variance: &str| {
        format!(
            r#"{{ type = "null", basis = "[1; z; 2]", when = "k > 1"{variance} }},
{{ type = "unknown-input", basis = "[z; 1]", when = "k > 1"{variance} }}"#
        )
    };
    let hard = format!("constraints = [{}]", constraints(""));
    let (z, m) = CASES[2];
    for (variance, plain) in [
        ("0", ""),
        ("1e-30", ""),
        ("1e13", &hard),
        ("1e40", &hard),
        ("1e300", &hard),
        ("inf", &hard),
    ] {
        let soft = constraints(&format!(", variance = {variance}"));
        assert_equal_to_plain(&beside(MODEL, &soft, plain), &flags(z, m));
    }
}

#[test]
fn a_small_variance_has_its_own_effect_to_many_digits() {
    // Without other noise the variance is all that the filter claims.
    let model =
        "[run]\nsteps = 2\n[nominal]\nF = 0\nQ = 1\nH = [[1], [1], [1]]\nR = [0, 1, 1]\nP0 = 1\n";
    let soft = r#"{ type = "null", basis = [1, 0, 0], variance = 1e-20 }"#;
    let bench = beside(model, soft, "");
    bench.succeed("run s.toml --runs 8 --no-plots");
    for filter in ["shared", "lanes"] {
        assert_close(
            &bench.series(filter, "all", "predicted_rmse"),
            &[1e-10; 2],
            1e-9,
        );
    }
}

#[test]
fn a_soft_parameter_adds_the_second_moments_of_its_taylor_polynomial() {
    let model = |parameters: &str, c: &str| {
        MODEL
            .replace("b = 0.25", parameters)
            .replace("b * [1; z; 0]", c)
    };
    let (z, m) = CASES[2];
    // E[e^2], E[e^4] and E[e^6] are v, 3 v^2 and 15 v^3.
    let scalar = model(
        "b = 0.25\nv = 0.3\nd1 = '[cos(b); z * exp(b); 2 * k * b]'\nd2 = '[-sin(b); z * exp(b); 2 * k] / 2'\nd3 = '[-cos(b); z * exp(b); 0] / 6'",
        "[sin(b); z * exp(b); k * b^2]",
    );
    for (order, added) in [
        (1, "v * d1 * d1'"),
        (2, "v * d1 * d1' + 3 * v^2 * d2 * d2'"),
        (
            3,
            "v * d1 * d1' + 3 * v^2 * (d2 * d2' + d1 * d3' + d3 * d1') + 15 * v^3 * d3 * d3'",
        ),
    ] {
        let soft = format!("{{ type = 'parameter', name = 'b', order = {order}, variance = 'v' }}");
        let plain = format!("override = {{ R = \"{R} + {added}\" }}");
        assert_equal_to_plain(&beside(&scalar, &soft, &plain), &flags(z, m));
    }

    let vector = model(
        "b = [0, 0]\nv = 0.3\nd1 = '[1; 0; z]'\nd11 = '[0; 1; k]'\nd12 = '[z; 2; 0]'\nd22 = '[1; 1; 1]'",
        "d1 * b(1) + d11 * b(1)^2 + d12 * b(1) * b(2) + d22 * b(2)^2",
    );
    let added = "v * d1 * d1' + v^2 * (3 * d11 * d11' + 3 * d22 * d22' + d12 * d12' + d11 * d22' + d22 * d11')";
    let soft = "{ type = 'parameter', name = 'b', order = 2, variance = 'v' }";
    let plain = format!("override = {{ R = \"{R} + {added}\" }}");
    assert_equal_to_plain(&beside(&vector, soft, &plain), &flags(z, m));
}

#[test]
fn a_soft_parameter_at_the_estimate_is_noise_that_grows_with_the_state() {
    let bench = Bench::new(
        r#"[run]
steps = 12
[params]
g = 1.5
[nominal]
f = "[0.9 * x1 + sin(g) * x2; 0.7 * x2 + 1]"
h = "[g * x1; x2^2 / 9]"
Q = 0.1
R = 1
P0 = 1
[[filter]]
name = "soft"
constraints = [{ type = "parameter", name = "g", variance = 0.04 }]
[[filter]]
name = "plain"
override = { Q = "[0.1 + 0.04 * (cos(g) * x2)^2; 0.1]", R = "[1 + 0.04 * x1^2; 1]" }
"#,
    );
    assert_same_filter(&bench, ["soft", "plain"], "", "--smooth");
}

#[test]
fn the_noise_of_a_soft_disturbance_makes_the_filter_exact() {
    let bench = Bench::run(
        &format!(
            "{MODEL}[[true.disturbance]]\nname = 'jammer'\nenters = 'measurement'\nbasis = '[1; z; k]'\ncovariance = 7
[[filter]]\nname = 'soft'\nconstraints = [{{ type = 'disturbance', name = 'jammer', variance = 7 }}]"
        ),
        "--set z=0.6+0.8j --no-plots",
    );
    let series = |column| bench.series("soft", "all", column);
    assert_close(&series("predicted_rmse"), &series("exact_rmse"), 1e-10);
    bench.assert_simulation_is_exact();
}

#[test]
fn a_soft_constraint_has_the_steady_state_of_its_noise() {
    let bench = Bench::new(
        r#"[nominal]
F = "[0.9, 0.5j; 0, 0.8]"
H = "[1, 0; 1j, 1; 0.5, 2]"
Q = [0, 0.1]
R = 1
P0 = 1
[[filter]]
name = "soft"
constraints = [{ type = "null", basis = "[1; 1j; 2]", variance = 5 }, { type = "unknown-input", basis = [1, 2], variance = 0.5 }]
[[filter]]
name = "plain"
override = { R = "eye(3) + 5 * [1; 1j; 2] * [1; 1j; 2]'", Q = [[0.5, 1], [1, 2.1]] }
"#,
    );
    bench.succeed("analyze s.toml --no-plots");
    let mut rows = bench.table("steady_state.csv");
    rows[1].0.remove("filter");
    assert_same_cells(&rows[..1], &rows[1..], 1e-9);
}

#[test]
fn design_finds_the_variance_of_a_white_disturbance() {
    let bench = Bench::new(
        "[nominal]\nF = 0.9\nQ = 1\nH = [[1], [1]]\nR = 1\nP0 = 1
[[true.disturbance]]\nname = 'hum'\nenters = 'measurement'\nbasis = [1, 0.5]\ncovariance = 2
[[filter]]\nname = 'kf'",
    );
    bench.succeed("design s.toml --no-plots");
    let best = bench.table("design.csv").remove(0);
    let name = best.text("candidate");
    let variance = name
        .split("variance ")
        .nth(1)
        .unwrap()
        .trim_end_matches(')');
    assert_close(&[variance.parse().unwrap()], &[2.0], 0.3);
}

#[test]
fn a_variance_that_makes_no_sense_is_refused() {
    for (keys, constraint, parts) in [
        (
            "",
            "type = 'null', basis = [1, 0, 0], variance = -1",
            &["variance", "negative"][..],
        ),
        (
            "",
            "type = 'null', basis = [1, 0, 0], variance = 'x1^2'",
            &["variance", "state"],
        ),
        (
            "",
            "type = 'null', basis = [1, 0, 0], variance = [1, 2]",
            &["variance"],
        ),
        (
            "",
            "type = 'null', basis = [1, 0, 0], variance = '3 - k'",
            &["step 4"],
        ),
        (
            "",
            "type = 'gain', delta = [1, 0, 0], target = [0, 0], variance = 1",
            &["variance"],
        ),
        (
            "",
            "type = 'parameter', name = 'b', order = 17, variance = 1",
            &["limit", "16"],
        ),
        (
            "type = 'ufir'\nhorizon = 3",
            "type = 'null', basis = [1, 0, 0], variance = 1",
            &["ufir"],
        ),
    ] {
        let bench = Bench::new(format!(
            "{MODEL}[[filter]]\nname = 'f'\n{keys}\nconstraints = [{{ {constraint} }}]"
        ));
        let printed = bench.refuse("run s.toml");
        assert_mentions(&printed, parts);
        assert_mentions(&printed, &["s.toml:", "help"]);
    }
}
