//! `lckf filter`, the diffuse start and smoothing.

use std::f64::consts::TAU;
use std::fs;

use crate::batch::{
    Assumptions, CASES, CONSTRAINT, MODEL, assert_estimate, flags, solve, traced_and_filtered,
};
use crate::support::{Bench, assert_close, assert_mentions, assert_same_cells, config, table};

/// Never true, but it sends a filter down the lanes path.
pub const LANES: &str = r#"{ type = "null", basis = [1, 0, 0], when = "nis < -1" }"#;

fn filters() -> String {
    let on_lanes = CONSTRAINT.replace("}]", &format!("}}, {LANES}]"));
    let kinds = [("prior", ""), ("diffuse", "init = 'diffuse'")];
    let forms = [
        ("plain", ""),
        ("constrained", CONSTRAINT),
        ("lanes", &on_lanes),
    ];
    kinds
        .iter()
        .flat_map(|(kind, init)| {
            forms
                .map(|(form, more)| format!("[[filter]]\nname = '{kind}_{form}'\n{init}\n{more}\n"))
        })
        .collect()
}

#[test]
fn filters_and_smoothers_equal_the_batch_solution() {
    let bench = Bench::new(format!("{MODEL}{}", filters()));
    for (z, m) in CASES {
        for name in [
            "prior_plain",
            "prior_constrained",
            "diffuse_plain",
            "diffuse_constrained",
            "diffuse_lanes",
        ] {
            let [traced, filtered] = traced_and_filtered(&bench, name, &flags(z, m), "--smooth");
            let diffuse_at = name.starts_with("diffuse").then_some(1);
            let assumed = Assumptions {
                z,
                m,
                diffuse_at,
                constrained: !name.ends_with("plain"),
                ..Default::default()
            };
            let measured = bench.table("measurements.csv");
            for step in 1..=9 {
                for row in [&traced[step - 1], &filtered[step - 1]] {
                    if diffuse_at == Some(step) {
                        assert_eq!(row.text("x1_sd"), "");
                        continue;
                    }
                    let (mean, covariance) = solve(assumed, &measured, step, step);
                    assert_estimate(row, "", &mean, Some(&covariance));
                }
                let (mean, covariance) = solve(assumed, &measured, step, 9);
                assert_estimate(&filtered[step - 1], "_smoothed", &mean, Some(&covariance));
            }
        }
    }
}

#[test]
fn a_study_has_the_smoothed_errors_that_the_batch_solution_claims() {
    let (z, m) = CASES[2];
    let bench = Bench::run(&format!("{MODEL}{}", filters()), &flags(z, m));
    let plain = bench.text("rmse.csv");
    bench.succeed(&format!("run s.toml --smooth {}", flags(z, m)));
    assert_eq!(bench.text("rmse.csv"), plain);
    bench.succeed(&format!("trace s.toml --run 1 {}", flags(z, m)));
    let measured = bench.table("measurements.csv");
    for row in bench
        .table("metrics.csv")
        .iter()
        .filter(|row| row.text("filter").starts_with("diffuse"))
    {
        let assumed = Assumptions {
            z,
            m,
            diffuse_at: Some(1),
            constrained: !row.text("filter").ends_with("plain"),
            ..Default::default()
        };
        let step = row.number("step") as usize;
        let rmse = |last| solve(assumed, &measured, step, last).1.trace().re.sqrt();
        assert_close(&[row.number("smoothed_predicted_rmse")], &[rmse(9)], 1e-9);
        assert!(
            (row.number("smoothed_rmse") - rmse(9)).abs() < 5.0 * row.number("smoothed_rmse_se"),
            "{row:?}"
        );
        match step {
            1 => assert_eq!(
                [
                    row.text("rmse"),
                    row.text("predicted_rmse"),
                    row.text("exact_rmse")
                ],
                [""; 3]
            ),
            _ => assert!(
                (row.number("rmse") - rmse(step)).abs() < 5.0 * row.number("rmse_se"),
                "{row:?}"
            ),
        }
    }
    assert_eq!(
        bench.summary("diffuse_lanes", "all").text("verdict"),
        "consistent"
    );
}

#[test]
fn the_extended_smoother_is_consistent_over_a_long_run() {
    let bench = Bench::run(
        &config("vehicle"),
        "--smooth --only lcekf_both --runs 96 --steps 6000 --no-plots",
    );
    let [filtered, smoothed, claimed] = ["rmse", "smoothed_rmse", "smoothed_predicted_rmse"]
        .map(|column| bench.series("lcekf_both", "position", column));
    assert_close(&smoothed[10..], &claimed[10..], 0.3);
    assert_close(&smoothed[300..], &filtered[300..], 1e-12);
    assert!(smoothed[150] < 0.9 * filtered[150]);
}

#[test]
fn filtering_a_trace_returns_its_estimates() {
    for name in [
        "ula_jammer",
        "ula_jammer_detect",
        "ula_miscalibration",
        "navigation",
        "vehicle",
        "road",
        "circular_track",
        "coloured_noise",
        "least_squares",
        "rivals_array",
        "rivals_navigation",
        "aircraft",
        "gnss_multipath",
    ] {
        let bench = Bench::new(config(name));
        bench.succeed("trace s.toml --run 2 --steps 150 --no-plots --out traced");
        bench.succeed("filter s.toml --data traced/measurements.csv");
        for file in fs::read_dir(bench.path("traced"))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        {
            let Some(traced) = file
                .starts_with("estimates")
                .then(|| table(&bench.path("traced").join(&file)))
            else {
                continue;
            };
            assert_same_cells(&bench.table(&file), &traced, 1e-7);
        }
    }
}

const WALK: &str = "[nominal]\nstates = ['level']\nF = 1\nu = 'push'\nQ = 'dt'\nH = 1\nR = 2\n[[filter]]\nname = 'kf'\ninit = 'diffuse'\n";

#[test]
fn columns_feed_formulas_and_the_likelihood_has_its_closed_form() {
    let bench = Bench::new(WALK);
    fs::write(
        bench.path("y.csv"),
        "Date,dt,push,reading,level\n=a,1,0,3,2\n\"b,c\",2,1,,4\nd,0.5,-2,5,3\n",
    )
    .unwrap();
    assert_mentions(
        &bench.succeed("filter s.toml --data y.csv"),
        &["by position: `reading`"],
    );
    let (estimates, innovations) = (
        bench.table("estimates_kf.csv"),
        bench.table("innovations_kf.csv"),
    );
    assert_eq!(
        estimates
            .iter()
            .map(|row| row.text("Date"))
            .collect::<Vec<_>>(),
        ["'=a", "b,c", "d"]
    );
    // The prediction 2 has the variance 4.5, and the innovation 3 the variance 6.5.
    let last = 2.0 + 3.0 * 4.5 / 6.5;
    assert_close(
        &estimates
            .iter()
            .map(|row| row.number("level"))
            .collect::<Vec<_>>(),
        &[3.0, 4.0, last],
        1e-14,
    );
    assert_close(
        &[
            estimates[1].number("level_sd"),
            innovations[2].number("y1"),
            innovations[2].number("nis"),
        ],
        &[2.0, 3.0, 9.0 / 6.5],
        1e-14,
    );
    assert_eq!(
        [innovations[0].text("y1"), innovations[1].text("y1")],
        ["", ""]
    );
    let fit = &bench.table("fit.csv")[0];
    let expected = [
        -0.5 * ((TAU * 6.5).ln() + 9.0 / 6.5),
        ((1.0 + (last - 3.0_f64).powi(2)) / 3.0).sqrt(),
    ];
    assert_close(
        &[fit.number("log_likelihood"), fit.number("rmse")],
        &expected,
        1e-14,
    );
    assert_mentions(&bench.text("state_1_level.svg"), &["true state"]);

    fs::write(bench.path("s.toml"), format!("[params]\ndt = 9\n{WALK}")).unwrap();
    assert_mentions(
        &bench.succeed("filter s.toml --data y.csv"),
        &["column `dt` takes the place of this parameter"],
    );
    fs::write(bench.path("y.csv"), "dt,push,y1\n1,0,3\n,0,4\n").unwrap();
    assert_mentions(
        &bench.refuse("filter s.toml --data y.csv"),
        &["y.csv, row 3, column 1 (`dt`)", "empty"],
    );
    assert_eq!(bench.table("estimates_kf.csv").len(), 3);
    bench.succeed("filter s.toml --data y.csv --set dt=1");
}

#[test]
fn the_columns_of_a_trace_replace_no_parameter_and_no_function() {
    let scenario = "[params]\nstep = 0.5\nbeam = 2\n[nominal]\noutputs = ['range', 'beam']\nF = 'step'\nQ = 1\nH = 'range(1, 2) * beam'\nR = 1\nP0 = 1\n[[filter]]\nname = 'kf'";
    let estimates = traced_and_filtered(&Bench::new(scenario), "kf", "", "")
        .map(|rows| rows.iter().map(|row| row.number("x1")).collect::<Vec<_>>());
    assert_close(&estimates[1], &estimates[0], 1e-9);
}

#[test]
fn the_whiteness_check_tells_a_right_model_from_a_wrong_one() {
    let bench = Bench::new(
        config("ula_known_jammer") + "[[filter]]\nname = 'deaf'\noverride = { Q = 1e-9, R = 1e6 }",
    );
    bench.succeed("trace s.toml --run 1 --steps 25000 --set N=3 --set rho=0.9 --no-plots");
    bench.succeed("filter s.toml --data results/s/measurements.csv --set N=3 --set rho=0.9");
    let fit = bench.table("fit.csv");
    assert_eq!(
        [fit[0].text("white"), fit[0].text("verdict")],
        ["true", "consistent"]
    );
    assert_close(
        &[
            fit[0].number("mean_nis"),
            bench.table("whiteness.csv")[0].number("variance"),
        ],
        &[1.0; 2],
        0.03,
    );
    assert!(
        bench.table("overview_estimates_lcmvf.csv").len() < 10_000
            && bench.text("nis.svg").len() < 100_000
    );

    let bench = Bench::new(config("starter"));
    bench.succeed("trace s.toml --run 1 --steps 2000 --set bias=0");
    fs::write(
        bench.path("s.toml"),
        config("starter").replace("Q = \"0.1", "Q = \"1e-6"),
    )
    .unwrap();
    bench.succeed("filter s.toml --data results/s/measurements.csv");
    assert_mentions(
        &bench.text("report.html"),
        &["Innovations that are not white: kf", "Overconfident: kf"],
    );
}

#[test]
fn what_cannot_be_done_is_refused_with_its_reason() {
    let trend = "[nominal]\nF = [[1, 1], [0, 1]]\nQ = 1\nH = [[1, 0]]\nR = 1\n[[filter]]\nname = 'kf'\ninit = 'fisher'\n";
    let bench = Bench::new(trend);
    fs::write(bench.path("y.csv"), "1\n2\n4\n").unwrap();
    for command in ["run s.toml", "filter s.toml --data y.csv"] {
        assert_mentions(&bench.refuse(command), &["init = \"diffuse\""]);
    }
    fs::write(
        bench.path("s.toml"),
        trend
            .replace("fisher", "diffuse")
            .replace("[1, 1], [0", "[1, 0], [0"),
    )
    .unwrap();
    assert_mentions(
        &bench.succeed("run s.toml"),
        &["do not determine the state", "has no final estimate"],
    );
    assert_mentions(
        &bench.succeed("filter s.toml --data y.csv"),
        &["do not determine the state"],
    );
    assert_mentions(
        &bench.refuse("filter s.toml --data results/s/estimates_kf.csv --columns step"),
        &["would replace the data"],
    );
    fs::write(
        bench.path("s.toml"),
        trend
            .replace("fisher", "prior")
            .replace("R = 1", "R = 1\nP0 = 1e26"),
    )
    .unwrap();
    assert_mentions(
        &bench.succeed("filter s.toml --data y.csv"),
        &["costs digits", "diffuse"],
    );
    assert_mentions(
        &Bench::new(config("road")).refuse("run s.toml --smooth"),
        &["cannot be smoothed: a state constraint", "--only"],
    );
}
