//! `lckf eval`.

use std::fs;

use crate::support::{Bench, assert_mentions};

const LINEAR: &str = r#"
[params]
dt = 0.5
gain = 2
[nominal]
F = [[1, "dt * k"], [0, 1]]
H = "[gain, 0]"
Q = [1, 3]
R = 4
x0 = [5, 7]
P0 = 1
[assumed]
params = { gain = "nominal.gain + 1" }
[[filter]]
name = "wide"
override = { R = 9 }
[[filter]]
name = "ideal"
model = "nominal"
"#;

#[test]
fn it_knows_the_parameters_and_the_matrices_of_each_model() {
    let bench = Bench::new(LINEAR);
    for (arguments, value) in [
        ("F", "1,0.5\n0,1\n"),
        ("F*x0 --step 4", "19\n7\n"),
        ("--step 0 -F(1,2)-dt", "-0.5\n"),
        ("-H --set gain=1/3", "-0.3333333333333333,0\n"),
        ("Q+P0", "2,0\n0,4\n"),
        ("[M,u]", "0,0\n0,0\n"),
        ("[H,R] --model assumed", "3,0,4\n"),
        ("[H,R] --model wide", "3,0,9\n"),
        ("[H,R] --model ideal", "2,0,4\n"),
        ("gain-nominal.gain --model wide", "1\n"),
        ("[1e-300,1e20]", "1e-300,1e20\n"),
    ] {
        assert_eq!(bench.succeed(&format!("eval s.toml {arguments}")), value);
    }
}

#[test]
fn a_nonlinear_model_is_linearised_at_its_initial_mean() {
    let bench = Bench::new(
        "[params]\nR = 8\narea = 'a * c'\n[nominal]\nstates = ['a', 'c']\nf = ['area', 'c^3']\n\
         h = 'a^2'\nQ = 0\nR = 1\nx0 = [3, 2]",
    );
    assert_eq!(
        bench.succeed("eval s.toml [F,f;H,h]"),
        "2,3,6\n0,12,8\n6,0,9\n"
    );
    assert_eq!(bench.succeed("eval s.toml area"), "6\n");
    // The user's own names win.
    assert_eq!(bench.succeed("eval s.toml [R,c]"), "8,2\n");
    assert_mentions(&bench.refuse("eval s.toml u"), &["nonlinear"]);
}

#[test]
fn complex_values_read_back_as_they_were() {
    let bench = Bench::new(
        "[params]\nz = '[1/3 - 2e-9j, 4; -1j, 1e30j]'\nback = { file = 'z.csv' }\n\
         [nominal]\nf = 'x1^2'\nH = 1\nQ = 0\nR = 1\nx0 = '1 + 2j'",
    );
    assert_eq!(bench.succeed("eval s.toml F"), "2+4j\n");
    fs::write(bench.path("z.csv"), bench.succeed("eval s.toml z")).unwrap();
    assert_eq!(bench.succeed("eval s.toml back-z"), "0,0\n0,0\n");
}

#[test]
fn an_unfinished_scenario_serves_a_formula_that_needs_no_more() {
    let parameters = "[params]\na = 2\nd = { uniform = [1, 4] }\n[assumed]\nparams = { a = 3 }\n";
    for model in ["", "[nominal]\nF = 1"] {
        let bench = Bench::new(format!("{parameters}{model}"));
        assert_eq!(bench.succeed("eval s.toml a*k --step 5"), "10\n");
        assert_eq!(bench.succeed("eval s.toml a --model assumed"), "3\n");
        assert_mentions(&bench.succeed("eval s.toml d"), &["2.5\n", "their means"]);
        assert_mentions(&bench.refuse("eval s.toml H"), &["has no"]);
    }
}

#[test]
fn errors_point_into_the_formula() {
    let bench = Bench::new(LINEAR);
    for (arguments, parts) in [
        ("1+gian", ["the formula:1:3", "did you mean `gain`"]),
        ("H*H", ["the formula:1:3", "1x2"]),
        ("0/(k-1)*k+sqrt(-k)", ["the formula", "NaN"]),
        ("nis", ["the formula", "only in a run"]),
        ("F --model idael", ["unknown model or filter", "`ideal`"]),
    ] {
        assert_mentions(&bench.refuse(&format!("eval s.toml {arguments}")), &parts);
    }
}
