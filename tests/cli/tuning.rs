//! `lckf tune`.

use std::f64::consts::TAU;
use std::fs;

use crate::support::{Bench, Row, assert_close, assert_mentions, config, project};

fn tuned(bench: &Bench, filter: &str, parameter: &str) -> Row {
    let is_it = |row: &Row| (row.text("filter"), row.text("parameter")) == (filter, parameter);
    bench.table("tune.csv").into_iter().find(is_it).unwrap()
}

const WALK: &str = r#"# A walk.
[run]
steps = 40
[params]
q = 0.03 # the real one
r = 2
horizon = 2
unused = 1
[nominal]
F = "[1, 0.5j * cos(k); 0, 0.9]"
Q = "q"
H = [[1, 0], [1, 1]]
R = "r"
P0 = 1
[assumed]
params = { q = 50 }
[groups]
second = ["x2"]
[[filter]]
name = "kf" # keep this
[[filter]]
name = "fir"
type = "ufir"
horizon = "horizon"
"#;

#[test]
fn tuning_a_wrong_q_returns_the_true_one_and_keeps_the_comments() {
    let bench = Bench::new(WALK);
    for flags in [
        "",
        "--value final --group second",
        "--value mean --consistent 0.01",
    ] {
        let printed = bench.succeed(&format!("tune s.toml --only kf --param q=1e-8:1e4 {flags}"));
        assert_mentions(&printed, &["exactly"]);
        assert_close(&[tuned(&bench, "kf", "q").number("value")], &[0.03], 1e-4);
    }
    bench.succeed("tune s.toml --param q=0:100 --param r=0.1:30 --only kf --no-plots");
    let found = ["q", "r"].map(|name| tuned(&bench, "kf", name).number("value"));
    assert_close(&found, &[0.03, 2.0], 1e-3);
    assert_mentions(
        &bench.text("tuned.toml"),
        &["# A walk.", "q = 0.03 # the real one", "# keep this"],
    );
    let score = tuned(&bench, "kf", "q").number("score");
    bench.succeed("analyze results/s/tuned.toml --out results/s --only kf");
    assert_close(
        &[bench.table("ranking.csv")[0].number("pooled_rmse")],
        &[score],
        1e-12,
    );
}

#[test]
fn a_whole_number_is_the_best_of_its_sweep_and_idle_parameters_are_named() {
    let bench = Bench::new(WALK);
    let printed = bench.succeed("tune s.toml --param horizon=1:37 --param q=1:100");
    assert_mentions(
        &printed,
        &[
            "q of kf ends at its lower bound",
            "q has no effect on the error of fir",
        ],
    );
    assert_eq!(bench.table("tune.csv").len(), 3);
    let found = tuned(&bench, "fir", "horizon").number("value");
    bench.succeed("sweep s.toml --exact --only fir --over horizon=1:37:37 --no-plots");
    let mut rows = bench.table("sweep.csv");
    rows.retain(|row| row.text("group") == "all");
    rows.sort_by(|a, b| a.number("pooled_rmse").total_cmp(&b.number("pooled_rmse")));
    assert!(found > 2.0 && found == rows[0].number("horizon"));
}

#[test]
fn the_worst_case_and_consistency_have_their_closed_forms() {
    // The gain is L = 1 / (1 + r), and the MSE (1 - L)^2 + L^2 r_true.
    let bench = Bench::new(
        "[run]\nsteps = 2\n[params]\nr = 1\nq = 1\n[nominal]\nF = 0\nQ = 'q'\nH = 1\nR = 'r'\nP0 = 1\n[assumed]\nparams = { r = 1 }\n[[filter]]\nname = 'kf'",
    );
    bench.succeed("tune s.toml --param r=0.01:100 --over r=1,4,9 --no-plots");
    assert_close(&[tuned(&bench, "kf", "r").number("value")], &[9.0], 1e-4);
    assert_close(
        &[tuned(&bench, "kf", "r").number("score")],
        &[0.9f64.sqrt()],
        1e-9,
    );
    // With R fixed at 1, q = 1 / 9 would be best, and would claim 0.1 for 0.9.
    bench.succeed("tune s.toml --param q=0.001:100 --set r=9 --no-plots");
    assert_close(
        &[tuned(&bench, "kf", "q").number("value")],
        &[1.0 / 9.0],
        1e-4,
    );
    let printed = bench.succeed("tune s.toml --param q=0.001:100 --set r=9 --consistent 0.01");
    assert_mentions(&printed, &["No values make kf as consistent"]);
    // The best gain is 2 / 3, whose claim is 2 / 3 of its error. It must rise to 0.7.
    bench.succeed(
        "tune s.toml --param q=0.001:100 --set r=1.5 --set q=3 --consistent 0.3 --no-plots",
    );
    let q = tuned(&bench, "kf", "q").number("value");
    let gain = q / (q + 1.0);
    assert_close(
        &[gain / (3.0 * (1.0 - gain).powi(2) + 1.5 * gain * gain)],
        &[0.7],
        1e-4,
    );
}

#[test]
fn a_simulated_tuning_repeats_and_reports_on_fresh_numbers() {
    let scenario = config("aircraft")
        .replace("deg(0.7)^2", "deg(wander)^2")
        .replace("[params]", "[params]\nwander = 0.01\nstay = 0.5");
    let bench = Bench::new(scenario.replace(
        "[[0.97, 0.03], [0.06, 0.94]]",
        "'[stay, 1 - stay; 1 - stay, stay]'",
    ));
    let command = "tune s.toml --param wander=0.01:10 --param stay=0.5:0.999 --runs 32 --steps 60 --group position --no-plots";
    assert_mentions(
        &bench.succeed(&format!("{command} --threads 1")),
        &["fresh random numbers"],
    );
    let first = bench.text("tune.csv");
    bench.succeed(&format!("{command} --threads 3"));
    assert_eq!(bench.text("tune.csv"), first);
    let rows = [
        tuned(&bench, "turning", "wander"),
        tuned(&bench, "imm", "wander"),
    ];
    assert_eq!(bench.table("tune.csv").len(), 3);
    for row in rows {
        assert!(row.number("score") < 0.5 * row.number("start_score"));
        let filter = row.text("filter");
        bench.succeed(&format!(
            "run results/s/tuned.toml --seed 2 --only {filter} --no-plots --out results/s"
        ));
        assert_close(
            &[bench.table("ranking.csv")[1].number("pooled_rmse")],
            &[row.number("score")],
            1e-12,
        );
    }
}

/// Two sensors see nothing but their noise, and `more` further states that nothing measures.
const NOISE: &str = r#"
[params]
r = 1
extra = 0.1
more = 1
[nominal]
states = { x = "more" }
F = "0.5 * eye(more)"
h = "[0; 0] * x(1) + 1e-200 * [x(1)^2; 0]"
Q = 1
R = "r + extra"
P0 = 1
[[filter]]
name = "kf"
[[filter]]
name = "lckf"
constraints = [{ type = "null", basis = [3, 4] }]
"#;

#[test]
fn the_likelihood_is_that_of_what_the_constraints_leave() {
    let bench = Bench::new(NOISE);
    // Across the null the values are 1, -2, 3 and 2, and along it huge.
    let rows = |pairs: &[(f64, f64)]| {
        let row = |(across, along): &(f64, f64)| {
            format!(
                "{},{}\n",
                0.8 * across + 0.6 * along,
                0.8 * along - 0.6 * across
            )
        };
        format!("y1,y2\n{}", pairs.iter().map(row).collect::<String>())
    };
    fs::write(bench.path("a.csv"), rows(&[(1.0, 300.0), (-2.0, -100.0)])).unwrap();
    fs::write(bench.path("b.csv"), rows(&[(3.0, 0.0), (2.0, 50.0)])).unwrap();
    for more in [1, 40] {
        bench.succeed(&format!("tune s.toml --param r=0.01:1e6 --data a.csv --data b.csv --set extra=0 --set more={more}"));
        let [free, whole] = ["lckf", "kf"].map(|filter| tuned(&bench, filter, "r"));
        assert_close(
            &[free.number("value"), whole.number("value")],
            &[4.5, 102518.0 / 8.0],
            1e-5,
        );
        assert_close(
            &[free.number("score")],
            &[-2.0 * ((TAU * 4.5).ln() + 1.0)],
            1e-9,
        );
        // The variance of a variance from n values is 2 r^2 / n.
        assert_close(
            &[free.number("standard_error")],
            &[4.5 * 0.5f64.sqrt()],
            2e-3,
        );
    }
    let printed = bench.succeed(
        "tune s.toml --param r=0.01:10 --param extra=0.01:10 --data a.csv --data b.csv --only lckf",
    );
    assert_mentions(&printed, &["cannot tell"]);
    assert_eq!(tuned(&bench, "lckf", "r").text("standard_error"), "");
}

#[test]
fn true_states_make_it_minimise_the_error() {
    let bench = Bench::new(
        "[params]\nr = 1\n[nominal]\nF = 0\nQ = 1\nH = 1\nR = 'r'\nP0 = 1\n[[filter]]\nname = 'kf'\n[[filter]]\nname = 'gated'\ngate = 1e3",
    );
    // The best gain is sum(x y) / sum(y^2) = 7 / 21.
    fs::write(bench.path("d.csv"), "y1,x1_true\n1,1\n2,1\n4,1\n").unwrap();
    bench.succeed("tune s.toml --param r=0.01:100 --data d.csv");
    for filter in ["kf", "gated"] {
        assert_close(&[tuned(&bench, filter, "r").number("value")], &[2.0], 2e-3);
    }
    let printed = bench.succeed("tune s.toml --param r=0.01:100 --data d.csv --likelihood");
    assert_mentions(&printed, &["`gated` cannot be tuned", "true states"]);
    assert_close(&[tuned(&bench, "kf", "r").number("value")], &[6.0], 1e-5);
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_nile_has_the_variances_of_durbin_and_koopman() {
    let bench = Bench::new(
        "[params]\nq = 1\nr = 1\n[nominal]\nF = 1\nH = 1\nQ = 'q'\nR = 'r'\n[[filter]]\nname = 'kf'\ninit = 'diffuse'",
    );
    fs::copy(
        project("../shared/data/nile/nile.csv"),
        bench.path("nile.csv"),
    )
    .unwrap();
    for start in ["", "--set q=1e9 --set r=1e-3", "--set q=1e-3 --set r=1e9"] {
        bench.succeed(&format!(
            "tune s.toml --param q=1e-3:1e9 --param r=1e-3:1e9 --data nile.csv {start}"
        ));
        let found = ["q", "r"].map(|name| tuned(&bench, "kf", name).number("value"));
        assert_close(&found, &[1469.1, 15099.0], 1e-4);
    }
}

#[test]
fn values_go_into_filters_however_those_are_written() {
    let model = "params = { r = 2 }\nnominal = { F = 0, Q = 1, H = 1, R = 'r', P0 = 1 }\nassumed.params.r = 1\n";
    for filter in [
        "# the list\nfilter = [{ name = 'kf' }]",
        "filter = { name = 'kf', override = { params = { r = 5 } } }",
        "filter.name = 'kf'",
        "[filter]\nname = 'kf'\noverride.Q = 1",
        "[[filter]]\nname = 'kf'\n[filter.override.params]\nr = 7 # mine",
    ] {
        let bench = Bench::new(format!("{model}{filter}"));
        bench.succeed("tune s.toml --param r=1:3 --steps 2 --no-plots");
        assert_eq!(
            bench.succeed("eval results/s/tuned.toml R --model kf"),
            "2\n",
            "{filter}"
        );
        bench.succeed("design s.toml --steps 2 --no-plots");
        assert_mentions(
            &bench.succeed("check results/s/designed.toml"),
            &["kf", "designed"],
        );
    }
}

#[test]
fn a_design_keeps_the_comments_and_takes_a_group() {
    let bench = Bench::new(config("starter"));
    bench.succeed("design s.toml --group position --no-plots");
    for comment in config("starter")
        .lines()
        .filter_map(|line| line.split_once('#'))
    {
        assert_mentions(&bench.text("designed.toml"), &[comment.1]);
    }
    let best = bench.table("design.csv")[0].number("worst_rmse");
    bench.succeed("analyze results/s/designed.toml --out results/s");
    assert_close(
        &[bench
            .summary("designed", "position")
            .number("final_exact_rmse")],
        &[best],
        1e-12,
    );
}

#[test]
fn wrong_flags_are_refused() {
    let bench = Bench::new(
        WALK.replace("unused = 1", "unused = 1\nlist = [1, 2]")
            .replace("P0 = 1", "P0 = 'list'"),
    );
    for (flags, part) in [
        ("--param q", "NAME=LOW:HIGH"),
        ("--param q=2:1", "lower one first"),
        ("--param q=0:inf", "finite"),
        ("--param qq=0:1", "`q`"),
        ("--param Q=0:1", "key of the model"),
        ("--param unused=0:1", "no filter uses"),
        ("--param q=0:1 --param q=1:2", "twice"),
        ("--param list=1:2 --only kf", "one real number"),
        ("--param q=-2:-1 --only kf", "cannot be tuned"),
        ("--param q=0:1 --group third", "third"),
        ("--param q=0:1 --columns a,b", "--data"),
    ] {
        assert_mentions(&bench.refuse(&format!("tune s.toml {flags}")), &[part]);
    }
    assert!(!bench.path("results/s/tune.csv").exists());
}
