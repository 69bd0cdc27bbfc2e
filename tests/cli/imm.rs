//! The interacting multiple model filter.

use std::f64::consts::TAU;

use nalgebra::Complex;

use crate::batch::{CASES, MODEL, assert_same_filter, flags, traced_and_filtered};
use crate::plain::{Belief, Matrix, columns, real};
use crate::support::{Bench, assert_close, assert_mentions, assert_same_cells, config};

#[test]
fn an_imm_of_equal_modes_is_that_filter() {
    for keys in [
        "",
        "type = 'unscented'\noverride = { u = '[cos(k); z] + 0.1 * sin(x2)' }",
        "constraints = [{ type = 'null', basis = '[1; z; 2]', variance = 3 }]",
    ] {
        let bench = Bench::new(format!(
            "{MODEL}[[filter]]\nname = 'imm'\ntype = 'imm'\nmodes = ['a', 'b']\ntransition = [[0.9, 0.1], [0.3, 0.7]]\nprobabilities = [1, 0]
[[filter]]\nname = 'a'\n{keys}\n[[filter]]\nname = 'b'\n{keys}"
        ));
        for (z, m) in CASES {
            assert_same_filter(&bench, ["imm", "a"], &flags(z, m), "");
        }
        // The data say nothing, so the probabilities are those of the Markov chain.
        bench.succeed("run s.toml --runs 40");
        let found: Vec<f64> = bench
            .table("shares_imm.csv")
            .iter()
            .map(|row| row.number("mode_a"))
            .collect();
        let expected: Vec<f64> = (1..=9).map(|k| 0.75 + 0.25 * 0.6f64.powi(k)).collect();
        assert_close(&found, &expected, 1e-9);
        assert_mentions(&bench.text("modes_imm.svg"), &["mode_a", "mode_b"]);
    }
}

const UNEQUAL: &str = r#"
[run]
steps = 30
[params]
z = 1
[nominal]
states = ["p", "v", "a"]
F = "[1, 0.5 * z, 0; 0, 0.9, 1; 0, 0, 0.8]"
Q = [0.01, 0.02, 0.3]
H = "[1, 0, 0; z, cos(k), 0]"
R = [1, 2]
x0 = [1, 0, 0.5]
P0 = [1, 2, 3]
observed = "[1; 1] * (k != 7)"
[[filter]]
name = "imm"
type = "imm"
modes = ["calm", "full", "noisy"]
transition = [[0.8, 0.15, 0.05], [0.1, 0.9, 0], [0.3, 0.3, 0.4]]
probabilities = [0.5, 0.3, 0.2]
[[filter]]
name = "calm"
override = { states = ["v", "p"], F = "[0.9, 0; 0.5 * z, 1]", Q = [0.02, 0.01], H = "[0, 1; cos(k), z]", x0 = [0, 1], P0 = [2, 1] }
[[filter]]
name = "full"
[[filter]]
name = "noisy"
constraints = [{ type = "null", basis = [1, 1], variance = 9 }]
"#;

/// Matches the first two moments of a mixture.
fn mixture(beliefs: &[Belief], weights: &[f64]) -> Belief {
    let weighted = || beliefs.iter().zip(weights);
    let x: Matrix = weighted()
        .map(|(belief, &weight)| belief.x.scale(weight))
        .sum();
    let spread = |belief: &Belief| &belief.p + (&belief.x - &x) * (&belief.x - &x).adjoint();
    let p = weighted()
        .map(|(belief, &weight)| spread(belief).scale(weight))
        .sum();
    Belief { x, p }
}

/// Gives the first mode, which has no third state, that of the mode `own`.
fn completed(modes: &[Belief], own: usize) -> Vec<Belief> {
    let mut all = modes.to_vec();
    all[0].x[2] = modes[own].x[2];
    all[0].p.row_mut(2).fill(Complex::ZERO);
    all[0].p.column_mut(2).fill(Complex::ZERO);
    all[0].p[(2, 2)] = modes[own].p[(2, 2)];
    all
}

#[test]
fn an_imm_of_unequal_modes_equals_a_plain_one() {
    let transition = [[0.8, 0.15, 0.05], [0.1, 0.9, 0.0], [0.3, 0.3, 0.4]];
    let diagonal = |entries: &[f64]| Matrix::from_diagonal(&real(entries.len(), entries).column(0));
    for (z, parts) in [(Complex::ONE, 1.0), (Complex::new(0.6, 0.8), 2.0)] {
        let bench = Bench::new(UNEQUAL);
        let flags = format!("--set z={}+{}j", z.re, z.im);
        let [traced, filtered] = traced_and_filtered(&bench, "imm", &flags, "");
        assert_same_cells(&filtered, &traced, 1e-9);
        let found_likelihood = bench.table("fit.csv")[0].number("log_likelihood");
        bench.succeed(&format!("trace s.toml --run 3 --no-plots {flags}"));

        let mut combined = Belief {
            x: real(3, &[1.0, 0.0, 0.5]),
            p: diagonal(&[1.0, 2.0, 3.0]),
        };
        let mut modes = vec![combined.clone(); 3];
        let mut probabilities = [0.5, 0.3, 0.2];
        let mut log_likelihood = 0.0;
        for (measured, found) in bench.table("measurements.csv").iter().zip(&traced) {
            let k = measured.number("step");
            let before = modes.clone();
            let mut weights = [0.0; 3];
            for (j, mode) in modes.iter_mut().enumerate() {
                let arrivals = [0, 1, 2].map(|i| probabilities[i] * transition[i][j]);
                weights[j] = arrivals.iter().sum();
                *mode = mixture(
                    &completed(&before, j),
                    &arrivals.map(|arrival| arrival / weights[j]),
                );
                let mut f = real(
                    3,
                    &[1.0, 0.5, 0.0, 0.0, 0.9, f64::from(j > 0), 0.0, 0.0, 0.8],
                );
                let mut h = real(2, &[1.0, 0.0, 0.0, 1.0, k.cos(), 0.0]);
                f[(0, 1)] *= z;
                h[(1, 0)] *= z;
                mode.predict(&f * &mode.x, &f, &diagonal(&[0.01, 0.02, 0.3]));
                if k == 7.0 {
                    continue;
                }
                let r = diagonal(&[1.0, 2.0]) + real(2, &[9.0 * f64::from(j == 2); 4]);
                let innovation = columns(measured, &["y1", "y2"]) - &h * &mode.x;
                let s = &h * &mode.p * h.adjoint() + &r;
                let nis =
                    (innovation.adjoint() * s.clone().try_inverse().unwrap() * &innovation)[0].re;
                let volume = s.scale(TAU / parts).determinant().re;
                weights[j] *= (-parts / 2.0 * (nis + volume.ln())).exp();
                mode.update(&innovation, &h, &r, &Matrix::zeros(3, 2), |_| Vec::new());
            }
            let total: f64 = weights.iter().sum();
            log_likelihood += total.ln();
            probabilities = weights.map(|weight| weight / total);
            combined = mixture(&completed(&modes, 1), &probabilities);

            let names = ["mode_calm", "mode_full", "mode_noisy"];
            assert_close(&names.map(|name| found.number(name)), &probabilities, 1e-8);
            assert!(
                (columns(found, &["p", "v", "a"]) - &combined.x).norm() < 1e-9 * combined.x.norm()
            );
            let variances = ["p_sd", "v_sd", "a_sd"].map(|name| found.number(name).powi(2));
            assert_close(&variances, &[0, 1, 2].map(|i| combined.p[(i, i)].re), 1e-9);
        }
        assert_close(&[found_likelihood], &[log_likelihood], 1e-9);
    }
}

#[test]
fn a_far_measurement_leaves_the_probabilities_numbers_and_a_gate_skips_it() {
    let scenario = UNEQUAL.replace("observed = \"[1; 1] * (k != 7)\"\n", "");
    let filtered = |scenario: &str, row: &str| {
        let bench = Bench::new(scenario);
        std::fs::write(
            bench.path("d.csv"),
            format!("step,y1,y2\n1,1,1\n2,{row}\n3,1,2\n"),
        )
        .unwrap();
        bench.succeed("filter s.toml --data d.csv --only imm --no-plots");
        bench.table("estimates_imm.csv")
    };
    assert_eq!(filtered(&scenario, "1e6,1e6")[1].number("mode_noisy"), 1.0);
    let gated = scenario.replace(
        "type = \"imm\"",
        "type = \"imm\"\ngate = { probability = 0.9999 }",
    );
    assert_same_cells(
        &filtered(&gated, "1e6,1e6"),
        &filtered(&scenario, ","),
        1e-12,
    );
}

#[test]
fn modes_without_a_likelihood_and_wrong_probabilities_are_refused() {
    for (from, to, parts) in [
        (
            ", variance = 9",
            "",
            &["noisy", "hard constraint", "variance"][..],
        ),
        (
            "name = \"full\"",
            "name = \"full\"\ninit = 'diffuse'",
            &["full", "prior"],
        ),
        (
            "name = \"full\"",
            "name = \"full\"\ngate = 9",
            &["full", "IMM itself"],
        ),
        (
            "name = \"full\"",
            "name = \"full\"\ntype = 'ufir'\nhorizon = 3",
            &["full", "cannot be a mode"],
        ),
        (
            "\"full\", \"noisy\"]",
            "\"ful\", \"noisy\"]",
            &["ful", "`full`"],
        ),
        ("\"full\", \"noisy\"]", "\"imm\", \"noisy\"]", &["imm"]),
        ("[\"calm\", \"full\", \"noisy\"]", "[]", &["modes"]),
        ("[0.1, 0.9, 0]", "[0.1, 0.8, 0]", &["row 2", "0.9"]),
        ("[0.1, 0.9, 0]", "[-0.1, 1.1, 0]", &["transition"]),
        ("[0.5, 0.3, 0.2]", "[0.5, 0.5]", &["probabilities", "3"]),
        (
            "type = \"imm\"",
            "type = \"imm\"\nconstraints = []",
            &["constraints"],
        ),
    ] {
        let printed = Bench::new(UNEQUAL.replace(from, to)).refuse("check s.toml");
        assert_mentions(&printed, parts);
        assert_mentions(&printed, &["s.toml:"]);
    }
}

#[test]
fn the_aircrafts_imm_finds_the_turns_and_beats_both_of_its_modes() {
    let bench = Bench::run(&config("aircraft"), "--runs 200 --no-plots");
    let shares = bench.table("shares_imm.csv");
    for (step, is_turning) in [(25, false), (40, true), (70, false), (90, true)] {
        assert_eq!(shares[step - 1].number("mode_turning") > 0.5, is_turning);
    }
    let error = |filter| bench.summary(filter, "position").number("mean_rmse");
    assert!(error("imm") < error("turning") && error("lckf") < error("straight") / 10.0);
}
