//! Functions as parameters, tables, and the user's own names, through whole scenarios.

use std::fs;

use crate::support::{Bench, assert_close, assert_mentions};

/// Makes a scenario of two states from its parameters, its equations and what follows them.
fn scenario(parameters: &str, equations: &str, rest: &str) -> String {
    format!(
        "[run]\nruns = 8\nsteps = 6\n[params]\n{parameters}\n\
         [nominal]\n{equations}\nQ = 0.01\nR = 0.1\nx0 = [1, 2]\nP0 = 0.1\n\
         {rest}\n[[filter]]\nname = 'kf'\n"
    )
}

fn assert_same_errors(first: &str, second: &str, filters: &[&str]) {
    let (first, second) = (Bench::run(first, ""), Bench::run(second, ""));
    for filter in filters {
        let errors = |bench: &Bench| bench.series(filter, "all", "rmse");
        assert_close(&errors(&first), &errors(&second), 1e-11);
    }
}

#[test]
fn a_function_sees_the_parameters_of_the_model_that_calls_it() {
    let rest = |own: &str| {
        format!(
            "[assumed]\nparams = {{ c = 0.3 }}\n\
             [[filter]]\nname = 'lc'\nconstraints = [{{ type = 'parameter', name = 'c' }}]\n\
             [[filter]]\nname = 'own'\noverride = {{ {own} }}"
        )
    };
    let with_functions = scenario(
        "c = 0.1\nv = 99\ndrag = '@(v) -c * v * norm(v)'\nstep = '@(rate, c) c + 0.1 * rate(c)'",
        "f = 'step(drag, [x1; x2])'\nH = 'eye(2)'",
        &rest("params = { drag = '@(w) nominal.drag(w) - c * w' }"),
    );
    let written_out = scenario(
        "c = 0.1\ns = '[x1; x2]'",
        "f = 's - 0.1 * c * s * norm(s)'\nH = 'eye(2)'",
        &rest("f = 's - 0.1 * (0.1 * s * norm(s) + c * s)'"),
    );
    assert_same_errors(&with_functions, &written_out, &["kf", "lc", "own"]);
}

#[test]
fn a_function_is_refused_where_it_has_no_meaning() {
    let doubling: String = (1..60)
        .map(|n| format!("g{n} = '@(a) g{0}(a) + g{0}(a)'\n", n - 1))
        .collect();
    for (parameters, transition, words) in [
        (
            "g = '@(a) h(a)'\nh = '@(a) g(a)'",
            "g(1)",
            "cannot call itself",
        ),
        ("g = '@(f) f(f)'", "g(g)", "past the limit"),
        (
            &format!("g0 = '@(a) a'\n{doubling}"),
            "g59(1)",
            "past the limit",
        ),
        ("g = '@(a) a'", "g(1, 2)", "write `g(a)`"),
        ("g = '@(a) a'", "g", "call it"),
        (
            "g = '@(a) a + b'\nh = '@(b) g(b)'",
            "h(1)",
            "unknown name `b`",
        ),
        ("length = '2 * length'", "length", "cycle"),
    ] {
        let equations = format!("F = '{transition} * eye(2)'\nH = 'eye(2)'");
        let printed = Bench::new(scenario(parameters, &equations, "")).refuse("check s.toml");
        assert_mentions(&printed, &[words]);
    }
}

#[test]
fn the_users_own_names_keep_their_meaning() {
    let with_names = scenario(
        "cross = [0.5, 0.25]\ndot = 2\neps = 0.125\nend = 1\nInf = 3\ntrace = 'trace(eye(2))'\n\
         mask = [false, true]",
        "F = '[cross(end), eps; cross(mask), dot(1) / dot([1, 1], [2, 6])]'\n\
         H = '[Inf, trace(1, 1); trace(:), 0]'",
        "",
    );
    let numbers = "F = [[0.5, 0.125], [0.25, 0.25]]\nH = [[3, 2], [2, 0]]";
    assert_same_errors(&with_names, &scenario("", numbers, ""), &["kf"]);

    let estimates = |measurement: &str| {
        let equations = format!("F = 'eye(2)'\nH = '{measurement}'");
        let bench = Bench::new(scenario("", &equations, ""));
        fs::write(bench.path("y.csv"), "y1,eps,Inf [A]\n1,2,3\n4,2,3\n").unwrap();
        bench.succeed("filter s.toml --data y.csv");
        bench.table("estimates_kf.csv")[1].number("x2")
    };
    assert_close(&[estimates("[eps, Inf]")], &[estimates("[2, 3]")], 1e-12);
}

#[test]
fn a_long_path_and_a_table_give_what_their_formulas_do() {
    let from_tables = scenario(
        "t = 'range(1, 20000)'\npath = '[sin(t), t / 7]'",
        "F = '0.5 * eye(2)'\nu = \"path(k, :)'\"\nh = 'interp1(t - 100, 3 * t, [x1; x2^2])'",
        "",
    );
    let direct = "F = '0.5 * eye(2)'\nu = '[sin(k); k / 7]'\nh = '3 * [x1; x2^2] + 300'";
    assert_same_errors(&from_tables, &scenario("", direct, ""), &["kf"]);
}

#[test]
fn a_query_outside_its_table_is_reported() {
    let equations = "F = 'eye(2)'\nH = '[1, interp1([0, 4], [1, 2], k)]'";
    let printed = Bench::new(scenario("", equations, "")).refuse("check s.toml");
    assert_mentions(&printed, &["at step 5", "`interp1`"]);

    let equations = "F = 'eye(2)'\nh = 'interp1([0, 1], [1, 2], x1)'";
    let printed = Bench::new(scenario("", equations, "")).succeed("run s.toml");
    assert_mentions(&printed, &["may have left a table", "'extrap'"]);
}

#[test]
fn an_infinite_bound_is_none() {
    let bounded = |lower: &str| {
        let rest = format!("[[filter]]\nname = 'b'\nstate_constraint = {{ lower = {lower} }}");
        scenario("none = '-Inf'", "F = 'eye(2)'\nH = 'eye(2)'", &rest)
    };
    assert_same_errors(&bounded("'[none; 2]'"), &bounded("[-inf, 2]"), &["b"]);
}

#[test]
fn a_backslash_that_toml_has_taken_is_explained() {
    for division in [r#""A\b""#, r#""A\v""#, r#""A \ v""#, r#""A\u""#, r#""A\x""#] {
        let equations = format!("F = {division}\nH = 'eye(2)'");
        let printed = Bench::new(scenario("", &equations, "")).refuse("check s.toml");
        assert_mentions(&printed, &["backslash twice"]);
    }
}
