//! Ranks, verdicts and the sentences that follow from them.

use std::fs;

use crate::support::{Bench, Row, assert_close, assert_mentions, config, project, table};

/// This is a variance of 1 that depends on the state, which makes a filter run as lanes.
const ONE_IN_LANES: &str = "1 + 1e-30 * sin(x1)";

fn place(bench: &Bench, filter: &str) -> Row {
    let mut rows = bench.table("ranking.csv").into_iter();
    rows.find(|row| row.text("filter") == filter && row.text("group") == "all")
        .unwrap()
}

/// Returns the report's list of conclusions.
fn conclusions(report: &str) -> String {
    let start = report.find("<ul").unwrap();
    report[start..report.find("</ul>").unwrap()].to_owned()
}

#[track_caller]
fn assert_omits(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(!text.contains(part), "`{part}` in:\n{text}");
    }
}

/// The steps are independent, and the errors are Gaussian with the variances 1/2 and 5/8 and the
/// covariance 1/2. Isserlis' theorem gives the covariances of their squares.
#[test]
fn the_gap_and_its_paired_standard_error_match_the_closed_form() {
    for one in ["1", ONE_IN_LANES] {
        let bench = Bench::run(
            &format!(
                "run = {{ runs = 4000, steps = 5, record_every = 5 }}
                nominal = {{ F = 0, Q = 1, H = 1, R = 1, P0 = 1 }}
                filter = [
                  {{ name = 'timid', override = {{ R = '2 + {one}' }} }},
                  {{ name = 'best' }},
                  {{ name = 'twin', override = {{ R = '{ONE_IN_LANES}' }} }},
                ]"
            ),
            "--no-plots",
        );
        let variance = 0.5 / 2.0 + 0.625 / 2.0 - 0.25 / f64::sqrt(0.5 * 0.625);
        let error = f64::sqrt(variance / (4000.0 * 5.0));
        let timid = place(&bench, "timid");
        assert_close(&[timid.number("gap_se")], &[error], 0.05);
        assert!((timid.number("gap") - (0.625_f64.sqrt() - 0.5_f64.sqrt())).abs() < 4.0 * error);
        let ranks = ["best", "twin", "timid"].map(|name| place(&bench, name).number("rank"));
        assert_eq!(ranks, [1.0, 1.0, 3.0]);
    }
}

const NEARLY_ALIKE: &str = "run = { runs = 200, steps = 30 }
    params.q = 1
    nominal = { F = 0.9, Q = 'q', H = 1, R = 1, P0 = 1 }
    filter = [{ name = 'optimal' }, { name = 'detuned', override = { Q = '1.05 * q' } }]";

#[test]
fn noise_makes_no_winner() {
    let bench = Bench::new(NEARLY_ALIKE);
    for seed in 1..=20 {
        let printed = bench.succeed(&format!("run s.toml --no-plots --seed {seed}"));
        assert_eq!(place(&bench, "optimal").text("rank"), "1", "seed {seed}");
        assert_omits(&printed, &["detuned wins"]);
    }
    bench.succeed("run s.toml --runs 1");
    assert_eq!(place(&bench, "detuned").text("gap_se"), "");
    let tie = ["cannot be told apart, and share rank 1"];
    assert_mentions(&conclusions(&bench.text("report.html")), &tie);
    assert_mentions(&bench.succeed("analyze s.toml"), &["optimal wins"]);

    let bench = Bench::new(NEARLY_ALIKE);
    bench.succeed("sweep s.toml --over q=1,2");
    assert_mentions(&conclusions(&bench.text("report.html")), &tie);
    bench.succeed("sweep s.toml --over q=1,2 --exact");
    assert_mentions(
        &conclusions(&bench.text("report.html")),
        &["optimal wins", "rank 1 goes to optimal at 2 points."],
    );
}

/// The UFIR filter starts late and pauses in the outage. `blind` never has an estimate.
const UNEQUAL_STEPS: &str = "run = { runs = 70, steps = 40 }
    [nominal]
    F = [[1, 1], [0, 1]]
    Q = [0, 0.01]
    H = [[1, 0]]
    R = 1
    P0 = 1e4
    observed = 'k < 20 || k > 26'
    [[filter]]
    name = 'optimal'
    [[filter]]
    name = 'ufir'
    type = 'ufir'
    horizon = 5
    [[filter]]
    name = 'blind'
    init = 'diffuse'
    override = { H = [[0, 1]] }";

#[test]
fn filters_are_compared_on_the_steps_that_all_have() {
    let in_lanes = format!("{UNEQUAL_STEPS}\n[assumed]\nR = '{ONE_IN_LANES}'");
    for (scenario, command) in [
        (UNEQUAL_STEPS, "analyze"),
        (UNEQUAL_STEPS, "run"),
        (&in_lanes, "run"),
    ] {
        let bench = Bench::new(scenario);
        bench.succeed(&format!("{command} s.toml"));
        let mut common = bench.table("rmse.csv");
        common.retain(|row| !row.text("ufir").is_empty());
        assert!((25..39).contains(&common.len()));
        for filter in ["optimal", "ufir"] {
            let total: f64 = common.iter().map(|row| row.number(filter).powi(2)).sum();
            let expected = (total / common.len() as f64).sqrt();
            let found = place(&bench, filter).number("pooled_rmse");
            assert_close(&[found], &[expected], 1e-12);
        }
        assert_eq!(place(&bench, "blind").text("rank"), "");
        assert_mentions(&bench.text("report.html"), &["optimal wins"]);
    }
}

#[test]
fn shards_give_the_same_ranking() {
    let bench = Bench::run(UNEQUAL_STEPS, "--no-plots");
    let whole = bench.text("ranking.csv");
    for shard in 1..=3 {
        bench.succeed(&format!("run s.toml --shard {shard}/3 --out parts"));
    }
    bench.succeed("merge parts --no-plots --out merged");
    let merged = fs::read_to_string(bench.path("merged/ranking.csv")).unwrap();
    assert_eq!(merged, whole);
}

#[test]
fn failed_runs_count_and_are_named_with_the_first_filter() {
    let bench = Bench::new(
        "run = { runs = 200, steps = 10 }
        params.luck = { uniform = [0, 1] }
        nominal = { F = 1, Q = 1, H = 1, R = 1, P0 = 1 }
        filter = [
          { name = 'often', override = { Q = 'if(luck > 0.19 && luck < 0.81, 1, -9)' } },
          { name = 'seldom', override = { c = 1, Q = 'if(luck > 0.03, 1, -9)' } },
          { name = 'awful', override = { c = 30 } },
        ]",
    );
    let printed = bench.succeed("run s.toml");
    let ranks = ["awful", "seldom", "often"].map(|name| place(&bench, name).number("rank"));
    assert_eq!(ranks, [1.0, 2.0, 3.0]);
    for text in [printed, conclusions(&bench.text("report.html"))] {
        let parts = ["without failed runs, awful ranks first", "seldom has only"];
        assert_mentions(&text, &parts);
        assert_omits(&text, &["wins"]);
    }
    assert_mentions(
        &bench.succeed("run s.toml --no-plots --only often --only seldom"),
        &["Of those with the fewest, seldom ranks first"],
    );
}

#[test]
fn the_best_of_the_others_is_named_beside_a_yardstick() {
    let by_override = "override = { params = { bias = 'nominal.bias' } }";
    for given in ["model = \"nominal\"", by_override] {
        let bench = Bench::new(config("starter").replace("model = \"nominal\"", given));
        let parts = ["ideal is a yardstick", "Of the others, lckf is best"];
        assert_mentions(
            &bench.succeed("analyze s.toml --steps 30 --set bias=2"),
            &parts,
        );
        assert_mentions(&bench.text("report.html"), &parts);
        bench.succeed("sweep s.toml --exact --steps 30 --over bias=0,2 --out swept");
        let report = fs::read_to_string(bench.path("swept/report.html")).unwrap();
        assert_mentions(&report, &parts);
    }
}

#[test]
fn results_without_paired_sums_get_no_rank_and_no_winner() {
    let bench = Bench::new("");
    let mut merge = bench.command("merge --quiet --out merged");
    let status = merge.arg(project("tests/stored/pieces_1/run")).status();
    assert!(status.unwrap().success());
    for row in table(&bench.path("merged/ranking.csv")) {
        assert_eq!([row.text("rank"), row.text("gap_se")], ["", ""]);
    }
    let mut plot = bench.command("plot --out drawn");
    let output = plot.arg(project("tests/stored/folder_1")).output();
    assert!(output.unwrap().status.success());
    for folder in ["merged", "drawn"] {
        let report = fs::read_to_string(bench.path(folder).join("report.html")).unwrap();
        assert_mentions(&report, &["version"]);
        assert_omits(&report, &["wins, with the lowest"]);
    }
}

/// The gain is 0.618, so the bias of 100 shrinks by 0.382 a step after step 39. Its square is over
/// a tenth of the variance 0.618 until step 45.
#[test]
fn an_early_fault_is_named_beside_a_consistent_end() {
    let bench = Bench::new(format!(
        "run = {{ runs = 300, steps = 100 }}
        nominal = {{ F = 1, Q = 1, H = 1, R = 1, P0 = 1, c = '100 * (k < 40)' }}
        assumed.c = 0
        filter = [
          {{ name = 'kf' }},
          {{ name = 'lanes', override.R = '{ONE_IN_LANES}' }},
          {{ name = 'right', override.R = '{ONE_IN_LANES}', model = 'nominal' }},
        ]"
    ));
    assert_mentions(
        &bench.succeed("run s.toml"),
        &[
            "kf is consistent at steps 51-100",
            "overconfident at steps 1-45",
        ],
    );
    let steps = |filter| bench.summary(filter, "all").0["overconfident_steps"].clone();
    assert_eq!([steps("kf"), steps("right")], ["1-45", ""]);
    assert!(["1-44", "1-45"].contains(&steps("lanes").as_str()));
    assert_mentions(&bench.text("report.html"), &["kf (at steps 1-45)"]);
}

#[test]
fn too_few_runs_or_rows_give_no_verdict() {
    let bench = Bench::new(
        "run = { runs = 1, steps = 500 }
        nominal = { f = ['0.9 * x1 + 0.01 * sin(x1)'], Q = 1, H = 1, R = 1, P0 = 1 }
        filter = [{ name = 'ekf', override = { Q = 0.1, R = 0.1 } }]",
    );
    assert_mentions(&bench.succeed("run s.toml"), &["too few runs to tell"]);
    assert_eq!(bench.summary("ekf", "all").text("verdict"), "unknown");
    assert_omits(&bench.text("report.html"), &["No filter is overconfident"]);

    fs::write(bench.path("y.csv"), "y1\n2\n-0.5\n1\n").unwrap();
    let printed = bench.succeed("filter s.toml --data y.csv");
    assert_mentions(&printed, &["too few rows to tell"]);
    assert_eq!(bench.table("fit.csv")[0].text("verdict"), "unknown");
}

#[test]
fn a_diverging_truth_is_named_and_gives_no_winner() {
    // The state escapes in the runs that start above 1, or else grows in all of them.
    for (truth, wrong) in [
        ("f = ['x1^3'], Q = 1e-4, P0 = 0.3", "R = 2"),
        ("F = 1000, Q = 1, P0 = 1", "F = 900"),
    ] {
        let bench = Bench::new(format!(
            "run = {{ runs = 100, steps = 40 }}
            params.r = 1
            nominal = {{ {truth}, H = 1, R = 'r' }}
            filter = [
              {{ name = 'a', override = {{ {wrong} }} }},
              {{ name = 'b', override = {{ {wrong}, Q = 2 }} }},
            ]"
        ));
        let printed = bench.succeed("run s.toml");
        bench.succeed("sweep s.toml --over r=1,2");
        let report = bench.text("report.html");
        for text in [&printed, &report] {
            assert_mentions(text, &["the true state diverges in", "`x1`"]);
            assert_omits(
                text,
                &["wins", "is consistent", "No filter is overconfident"],
            );
        }
        assert_eq!(place(&bench, "a").text("rank"), "");
        assert_ne!(bench.summary("a", "all").text("verdict"), "consistent");
    }
}

/// The steady variance of this filter solves `1.21 P^2 + 0.79 P - 1 = 0`.
#[test]
fn errors_that_are_lost_in_round_off_are_left_out() {
    let steady_rmse = ((f64::sqrt(0.79 * 0.79 + 4.0 * 1.21) - 0.79) / 2.42).sqrt();
    let bench = Bench::new(
        "run = { runs = 64, steps = 500 }
        nominal = { F = 1.1, Q = 1, H = 1, R = 1, P0 = 1 }
        filter = [{ name = 'shared' }]",
    );
    bench.succeed("run s.toml --no-plots --smooth");
    let summary = bench.summary("shared", "all");
    assert_eq!(summary.text("verdict"), "consistent");
    assert_close(&[summary.number("final_exact_rmse")], &[steady_rmse], 1e-9);
    let [smoothed, claimed] = ["smoothed_rmse", "smoothed_predicted_rmse"]
        .map(|column| bench.series("shared", "all", column));
    assert_close(&smoothed[490..], &claimed[490..], 0.3);

    // Under a drawn parameter even shared gains carry the estimate.
    let bench = Bench::new(format!(
        "run = {{ runs = 64, steps = 500 }}
        params.x = {{ uniform = [0, 1] }}
        nominal = {{ F = 1.1, Q = 1, H = 1, R = 1, P0 = 1, x0 = 'x' }}
        assumed.x0 = 0.5
        filter = [{{ name = 'shared' }}, {{ name = 'lanes', override.R = '{ONE_IN_LANES}' }}]"
    ));
    let printed = bench.succeed("run s.toml --no-plots --smooth");
    assert_mentions(
        &printed,
        &["-500 the true state is so large", "No filter is ranked"],
    );
    for row in &bench.table("metrics.csv")[998..] {
        assert_eq!(row.text("smoothed_rmse"), "");
    }
    for filter in ["shared", "lanes"] {
        assert!(bench.summary(filter, "all").number("mean_smoothed_rmse") > 0.6);
        let summary = bench.summary(filter, "all");
        let cells = ["verdict", "final_rmse"].map(|column| summary.text(column));
        assert_eq!(cells, ["unknown", ""]);
        assert_close(&[summary.number("mean_rmse")], &[steady_rmse], 0.03);
    }
}

#[test]
fn a_large_state_that_is_known_exactly_hides_no_error() {
    let scenario = format!(
        "run = {{ runs = 200, steps = 20 }}
        filter = [{{ name = 'lanes', override.R = '{ONE_IN_LANES}' }}]
        [nominal]
        F = 'diag([0.5, 1])'
        Q = [1, 0]
        H = [[1, 0]]
        R = 1
        x0 = [0, 1e20]
        P0 = [1, 0]"
    );
    let bench = Bench::run(&scenario, "--no-plots");
    assert_eq!(bench.summary("lanes", "all").text("verdict"), "consistent");
}

/// The first state is measured without noise, so a filter with the right H knows it exactly.
#[test]
fn round_off_in_an_exact_state_decides_no_verdict_and_no_rank() {
    let scenario = format!(
        "run = {{ runs = 100, steps = 20 }}
        nominal = {{ F = [[0.9, 0.3], [0, 0.7]], Q = 1, H = [[0.7, 0]], R = 0, P0 = 1 }}
        groups.first = ['x1']
        filter = [
          {{ name = 'shared' }},
          {{ name = 'lanes', override.Q = '{ONE_IN_LANES}' }},
          {{ name = 'wrong', override = {{ Q = '{ONE_IN_LANES}', H = [[0.70001, 0]] }} }},
        ]"
    );
    let bench = Bench::run(&scenario, "--no-plots");
    let verdict = |filter| bench.summary(filter, "first").0["verdict"].clone();
    assert_eq!(
        [verdict("lanes"), verdict("wrong")],
        ["consistent", "overconfident"]
    );
    let of_first = bench.table("ranking.csv").split_off(3);
    let ranks: Vec<&str> = of_first.iter().map(|row| row.text("rank")).collect();
    assert_eq!(ranks, ["1", "1", "3"]);
}

#[test]
fn runs_that_only_the_smoother_loses_are_named() {
    // The first value of the second state is never measured, so this is smoothed as lanes.
    let bench = Bench::new(
        "run = { runs = 8, steps = 120 }
        nominal = { F = 'diag([1000, 0])', Q = 1, H = '[1, 0]', R = 1, P0 = 1 }
        filter = [{ name = 'kf', init = 'diffuse' }]",
    );
    assert_mentions(
        &bench.succeed("run s.toml --no-plots --smooth"),
        &["at steps 2-120 the smoother loses up to 8 of the runs"],
    );
    assert_eq!(bench.summary("kf", "all").text("failed_runs"), "0");
}

#[test]
fn a_precision_waits_for_rare_outliers() {
    let outliers = "true.measurement_noise = { type = 'outliers', probability = 0.01, scale = 30 }";
    let disturbance = "true.disturbance = [
          { name = 'd', enters = 'measurement', basis = 1, covariance = 899, probability = 0.01 },
        ]";
    for (rare, one) in [(outliers, "1"), (disturbance, ONE_IN_LANES)] {
        let bench = Bench::new(format!(
            "run = {{ runs = 100000, steps = 1 }}
            nominal = {{ F = 0, Q = 1, H = 1, R = 1, P0 = 1 }}
            {rare}
            filter = [{{ name = 'kf', override.R = '{one}' }}]"
        ));
        // The gain is 1/2, and the noise has the variance 1 + 0.01 (30^2 - 1).
        let exact = f64::sqrt((1.0 + 9.99) / 4.0);
        for seed in 1..=12 {
            bench.succeed(&format!(
                "run s.toml --no-plots --until-precision 0.1 --seed {seed}"
            ));
            let found = bench.summary("kf", "all").number("final_rmse");
            assert_close(&[found], &[exact], 0.3);
        }
        assert_mentions(
            &bench.succeed("run s.toml --no-plots --until-precision 0.5 --runs 500"),
            &["Raise `--runs` to 3000"],
        );
    }
}
