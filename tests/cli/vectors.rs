//! Vector states and outputs, and the names `x`, `t` and `dt`.

use std::fs;

use crate::support::{Bench, assert_close, assert_mentions, config};

const FILTERS: &str = r#"
[[filter]]
name = "ekf"
[[filter]]
name = "ukf"
type = "unscented"
[[filter]]
name = "lcekf"
constraints = [{ type = "parameter", name = "g" }]
"#;

#[test]
fn vectors_give_the_numbers_of_their_entries() {
    let common = "[run]\nruns = 40\nsteps = 20\n[params]\ng = 1.1\nn = 2\n[assumed]\nparams = { g = 1 }\n\
                  [nominal]\nQ = 0.1\nR = 1\nP0 = 1\n";
    let vectors = r#"
states = { z = "n", w = 1 }
outputs = { a = 2, b = 1 }
f = ["0.9j * z + 0.1 * w * cos(k)", "0.5 * x(3) + 0.01 * z_1 * z(2)"]
h = ["g * z", "w + z_2"]
observed = ["mod(k, 2) == 0", 1]
[groups]
some = ["z_2", "w"]
pair = ["z"]
"#;
    let scalars = r#"
states = ["p", "q", "w"]
f = ["0.9j * p + 0.1 * w * cos(k)", "0.9j * q + 0.1 * w * cos(k)", "0.5 * w + 0.01 * p * q"]
h = ["g * p", "g * q", "w + q"]
observed = ["mod(k, 2) == 0", "mod(k, 2) == 0", 1]
[groups]
some = ["q", "w"]
pair = ["p", "q"]
"#;
    let [found, expected] =
        [vectors, scalars].map(|model| Bench::run(&format!("{common}{model}{FILTERS}"), ""));
    for filter in ["ekf", "ukf", "lcekf"] {
        for group in ["all", "some", "pair"] {
            let rmse = |bench: &Bench| bench.series(filter, group, "rmse");
            assert_close(&rmse(&found), &rmse(&expected), 1e-12);
        }
    }
    found.succeed("trace s.toml --run 1");
    let header = |file| found.text(file).lines().next().unwrap().to_owned();
    assert_eq!(
        header("states.csv"),
        "step,z_1_re,z_1_im,z_2_re,z_2_im,w_re,w_im"
    );
    assert!(header("measurements.csv").starts_with("step,a_1_re,a_1_im,a_2_re"));
}

#[test]
fn x_is_the_whole_state_even_without_names() {
    let rmse = |model: &str| {
        let scenario = format!(
            "[params]\nA = [[0.9, 0.2], [0, 0.8]]\n[nominal]\n{model}\nQ = 1\nR = 1\nP0 = [1, 2]\n\
             [[filter]]\nname = \"kf\""
        );
        Bench::run(&scenario, "--runs 8").series("kf", "all", "exact_rmse")
    };
    assert_close(
        &rmse("f = \"A * x\"\nh = \"x(1)\""),
        &rmse("F = \"A\"\nH = [[1, 0]]"),
        1e-12,
    );
}

#[test]
fn a_users_own_names_win_over_the_built_in_ones() {
    let scenario = |[x, t, dt, cross]: [&str; 4]| {
        format!(
            "[params]\n{t} = 0.7\n{dt} = [0.1, 0.3]\n{cross} = [2, 3]\n[nominal]\n\
             states = [\"{x}\", \"v\"]\nf = [\"{t} * {x} + {dt}(2) * sin(v)\", \"v / {cross}(2)\"]\n\
             h = \"{x}\"\nQ = 1\nR = 1\nP0 = 1\n[[filter]]\nname = \"kf\""
        )
    };
    let metrics = |names| Bench::run(&scenario(names), "--runs 8").text("metrics.csv");
    assert_eq!(
        metrics(["x", "t", "dt", "cross"]),
        metrics(["a", "b", "c", "d"])
    );
}

#[test]
fn the_key_dt_gives_the_time_and_can_be_set() {
    let bench = Bench::new(
        "[nominal]\ndt = 0.5\nf = \"t + dt\"\nH = 1\nQ = 0\nR = 1\nP0 = 0\n[[filter]]\nname = \"kf\"",
    );
    for (flags, dt) in [("", 0.5), ("--set dt=0.25", 0.25)] {
        bench.succeed(&format!("trace s.toml --run 1 --steps 3 {flags}"));
        let states: Vec<f64> = bench
            .table("states.csv")
            .iter()
            .map(|row| row.number("x1"))
            .collect();
        assert_eq!(states, [2.0 * dt, 3.0 * dt, 4.0 * dt]);
    }
}

const DECAY: &str = "[params]\nb = 0\n[nominal]\ndt = 0.1\nxdot = \"-x1\"\nh = \"x1 + b\"\nQc = 1\nR = 1\nP0 = 1\n[[filter]]\nname = \"kf\"";

#[test]
fn a_design_keeps_the_dt_that_was_set() {
    let bench = Bench::new(DECAY);
    bench.succeed("design s.toml --set dt=0.5 --over b=0:0.1:2 --steps 5 --no-plots");
    let transition = bench.succeed("eval results/s/designed.toml F");
    assert_close(
        &[transition.trim().parse().unwrap()],
        &[(-0.5_f64).exp()],
        1e-12,
    );
}

#[test]
fn a_dt_that_depends_on_the_time_is_a_cycle() {
    for parameters in ["b = 0", "b = 0\ndt = 0.1"] {
        let scenario = DECAY.replace("dt = 0.1", "dt = \"0.1 + t / 100\"");
        let printed = Bench::new(scenario.replace("b = 0", parameters)).refuse("check s.toml");
        assert_mentions(&printed, &["cycle"]);
    }
}

#[test]
fn angles_bounds_and_columns_take_a_vector_or_an_entry() {
    let bench = Bench::new(
        r#"
[nominal]
states = { turn = 2, level = 2 }
outputs = { seen = 2, depth = 2 }
F = "eye(4)"
H = "eye(4)"
angles = ["turn", "seen_1"]
Q = 0
R = 1e-12
P0 = 1
[[filter]]
name = "kf"
state_constraint = { lower = { level = [0, -inf] }, upper = { level_2 = 5 } }
"#,
    );
    fs::write(bench.path("d.csv"), "a,b,c,d,e,f\n4,5,-1,9,-2,-1\n").unwrap();
    bench.succeed(
        "filter s.toml --data d.csv --columns seen=a,b,depth_2=d,depth_1=c --truth turn=e,f",
    );
    let row = &bench.table("estimates_kf.csv")[0];
    let found = [
        "turn_1",
        "turn_2",
        "level_2",
        "turn_1_error",
        "turn_2_error",
    ]
    .map(|name| row.number(name));
    let turn = std::f64::consts::TAU;
    assert_close(
        &found,
        &[4.0 - turn, 5.0 - turn, 5.0, 6.0 - turn, 6.0 - turn],
        1e-9,
    );
    assert_eq!(row.number("level_1"), 0.0);
    let printed = bench.refuse("filter s.toml --data d.csv --columns seen=a,depth=c,d");
    assert_mentions(&printed, &["`seen` 1 column, and it needs 2"]);
}

#[test]
fn bad_vectors_are_refused() {
    for (states, parts) in [
        ("{ p = 0 }", &["at least 1", "rotation"][..]),
        ("{ p = 300 }", &["past the limit"]),
        ("{ p = 200, q = 200 }", &["400 states"]),
        ("{ p = \"rotaton\" }", &["rotaton", "\"rotation\""]),
        ("{ p = 2, p_1 = 1 }", &["duplicate state name `p_1`"]),
        ("{ \"a b\" = 2 }", &["cannot name a vector"]),
        ("{ k = 2 }", &["`k` is taken"]),
        ("{ g = 2 }", &["both a parameter and a state"]),
        ("{}", &["0 states"]),
    ] {
        let bench = Bench::new(format!(
            "[params]\ng = 1\n[nominal]\nstates = {states}\nf = \"x\"\nh = \"x\"\nQ = 1\nR = 1\nP0 = 1{FILTERS}"
        ));
        assert_mentions(&bench.refuse("check s.toml"), parts);
    }
}

/// The values are from a separate NumPy program, whose draws are its own.
#[test]
fn lorenz_96_has_the_reference_errors() {
    let bench = Bench::run(&config("lorenz96"), "--runs 32 --no-plots");
    let found = ["ekf", "lcekf"].map(|filter| bench.summary(filter, "all").number("mean_rmse"));
    assert_close(&found, &[2.72, 2.58], 0.02);
}
