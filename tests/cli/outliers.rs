//! Gates and robust updates.

use std::fs;

use nalgebra::Complex;

use crate::batch::{CASES, MODEL, assert_same_filter, flags};
use crate::plain::{Belief, Matrix, real};
use crate::support::{Bench, assert_close, assert_mentions, assert_same_cells};
use crate::triggers::{assert_share, switch};

/// Traces the model, and writes its measurements to `d.csv` with some cells replaced.
fn write_data(bench: &Bench, flags: &str, cell: impl Fn(usize, &str) -> Option<&'static str>) {
    bench.succeed(&format!("trace s.toml --run 1 --no-plots {flags}"));
    let text = bench.text("measurements.csv");
    let mut lines = text.lines();
    let header = lines.next().unwrap();
    let mut data = format!("{header}\n");
    for (step, line) in (1..).zip(lines) {
        let cells = header.split(',').zip(line.split(','));
        let cells: Vec<&str> = cells
            .map(|(name, own)| cell(step, name).unwrap_or(own))
            .collect();
        data += &(cells.join(",") + "\n");
    }
    fs::write(bench.path("d.csv"), data).unwrap();
}

#[test]
fn what_a_gate_rejects_is_missing() {
    let types = [
        "",
        "type = 'cubature'",
        "type = 'augmented'\nparameters = { b = 0.5 }",
        "constraints = [{ type = 'null', basis = '[1; z; 2]', when = 'k > 1' }]",
    ];
    for (keys, (z, m)) in types
        .iter()
        .flat_map(|keys| [CASES[0], CASES[2]].map(|case| (keys, case)))
    {
        for (gate, missing, column) in [
            ("gate = 40", "y", "rejected"),
            (
                "gate = { threshold = 40, per_output = true }",
                "y2",
                "y2_rejected",
            ),
        ] {
            let bench = Bench::new(format!(
                "{MODEL}[[filter]]\nname = 'gated'\n{keys}\n{gate}\n[[filter]]\nname = 'plain'\n{keys}"
            ));
            let flags = flags(z, m);
            let filtered = |filter: &str| {
                bench.succeed(&format!(
                    "filter s.toml --data d.csv --smooth --no-plots --only {filter} {flags}"
                ));
                bench.table(&format!("estimates_{filter}.csv"))
            };
            write_data(&bench, &flags, |step, name| {
                (step == 4 && name.starts_with("y2")).then_some("900")
            });
            let gated = filtered("gated");
            let rejected: Vec<usize> = (1..=9)
                .filter(|step| gated[step - 1].text(column) == "1.0")
                .collect();
            assert_eq!(rejected, [4], "{keys}");
            write_data(&bench, &flags, |step, name| {
                (step == 4 && name.starts_with(missing)).then_some("")
            });
            assert_same_cells(&gated, &filtered("plain"), 1e-9);
        }
    }
}

#[test]
fn a_gate_passes_its_probability_of_good_measurements_however_many_outputs_are_present() {
    // Without memory the steps are independent, whatever was rejected before.
    let scenario = MODEL.replace(
        "F = \"[0.9, 0.5 * z * (1 + sin(k)); -0.1, 0.8]\"",
        "F = 'zeros(2, 2)'",
    );
    for z in ["1", "1j"] {
        let bench = Bench::run(
            &format!(
                "{scenario}[[filter]]\nname = 'whole'\ngate = {{ probability = 0.9 }}
[[filter]]\nname = 'each'\ngate = {{ probability = 0.9, per_output = true }}"
            ),
            &format!("--set z={z} --no-plots"),
        );
        for row in bench.table("shares_whole.csv") {
            assert_share(row.number("rejected"), 0.1, 4000.0);
        }
        assert_share(
            switch(&bench, "each", "y2_rejected").number("share"),
            0.1,
            28000.0,
        );
        assert_eq!(
            switch(&bench, "whole", "rejected").text("locked_out_runs"),
            "0"
        );
    }
}

#[test]
fn runs_whose_gate_never_opens_again_are_counted() {
    // Half of the runs have a step that the filter cannot follow.
    let bench = Bench::new(
        "[run]\nruns = 1000\nsteps = 30\n[nominal]\nF = 1\nQ = 0.01\nH = 1\nR = 1\nP0 = 1
[[true.disturbance]]\nname = 'jump'\nenters = 'process'\nbasis = 1\nmean = 100\nwhen = 'k == 10'\nprobability = 0.5
[[filter]]\nname = 'gated'\ngate = 20",
    );
    let printed = bench.succeed("run s.toml");
    let locked_out = switch(&bench, "gated", "rejected").number("locked_out_runs");
    assert_share(locked_out / 1000.0, 0.5, 1000.0);
    assert_close(
        &[bench.table("shares_gated.csv")[29].number("rejected")],
        &[locked_out / 1000.0],
        1e-12,
    );
    assert_mentions(
        &printed,
        &["Warning", "locked out", &format!("{locked_out}")],
    );
}

const HEAVY: &str = r#"
[run]
steps = 25
[params]
z = 1
[nominal]
F = "[0.9, 0.2 * z; 0, 0.8]"
H = "[1, 0; z, 1; 0.5, cos(k)]"
Q = 0.5
R = [1, 2, 0.5]
P0 = 1
[true]
measurement_noise = { type = "outliers", probability = 0.2, scale = 10 }
"#;

#[test]
fn robust_updates_equal_plain_reweighted_ones() {
    let bench = Bench::new(format!(
        "{HEAVY}[[filter]]\nname = 'huber'\nrobust = {{ type = 'huber' }}
[[filter]]\nname = 'student'\nrobust = {{ type = 'student-t', dof = 3, iterations = 7 }}"
    ));
    for (z, parts) in [(Complex::ONE, 1.0), (Complex::new(0.6, 0.8), 2.0)] {
        bench.succeed(&format!(
            "trace s.toml --run 1 --no-plots --set z={}+{}j",
            z.re, z.im
        ));
        for (filter, passes) in [("huber", 5), ("student", 7)] {
            let start = Belief {
                x: Matrix::zeros(2, 1),
                p: Matrix::identity(2, 2),
            };
            start.assert_traced(
                &bench,
                filter,
                [&["x1", "x2"], &["y1", "y2", "y3"]],
                |belief, k, y| {
                    let mut f = real(2, &[0.9, 0.2, 0.0, 0.8]);
                    let mut h = real(3, &[1.0, 0.0, 1.0, 1.0, 0.5, k.cos()]);
                    f[(0, 1)] *= z;
                    h[(1, 0)] *= z;
                    belief.predict(&f * &belief.x, &f, &Matrix::identity(2, 2).scale(0.5));
                    let prior = belief.clone();
                    let mut r = real(3, &[1.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 0.5]);
                    for _ in 0..passes {
                        *belief = prior.clone();
                        belief.update(&(&y - &h * &prior.x), &h, &r, &Matrix::zeros(2, 3), |_| {
                            Vec::new()
                        });
                        let (noise, spread) = (&y - &h * &belief.x, &h * &belief.p * h.adjoint());
                        for (i, own) in [1.0f64, 2.0, 0.5].into_iter().enumerate() {
                            r[(i, i)].re = match filter {
                                "huber" => own.max(noise[i].norm() * own.sqrt() / 1.345),
                                _ => {
                                    (3.0 * own + parts * (noise[i].norm_sqr() + spread[(i, i)].re))
                                        / (3.0 + parts)
                                }
                            };
                        }
                    }
                },
            );
        }
    }
}

#[test]
fn hubers_update_converges_to_the_minimum_of_its_loss() {
    // With P = R = 1, the loss x^2 / 2 + t |y - x| of a far measurement is least at x = t.
    let bench = Bench::new(
        "[nominal]\nF = 0\nQ = 1\nH = 1\nR = 1\nP0 = 1\n[[filter]]\nname = 'huber'\nrobust = { type = 'huber', threshold = 1.5, iterations = 30 }",
    );
    fs::write(bench.path("d.csv"), "y1\n20\n-1e6\n2\n").unwrap();
    bench.succeed("filter s.toml --data d.csv --no-plots");
    let found: Vec<f64> = bench
        .table("estimates_huber.csv")
        .iter()
        .map(|row| row.number("x1"))
        .collect();
    assert_close(&found, &[1.5, -1.5, 1.0], 1e-12);
}

#[test]
fn a_robust_update_that_doubts_nothing_is_the_constrained_filter() {
    let constraints = "constraints = [{ type = 'null', basis = '[1; z; 2]', when = 'k > 1' }, { type = 'unknown-input', basis = [1, 1], variance = 2 }]";
    let bench = Bench::new(format!(
        "{MODEL}[[filter]]\nname = 'plain'\n{constraints}
[[filter]]\nname = 'huber'\nrobust = {{ type = 'huber', threshold = 100 }}\n{constraints}
[[filter]]\nname = 'student'\nrobust = {{ type = 'student-t', dof = 1e13 }}\n{constraints}"
    ));
    for filter in ["huber", "student"] {
        assert_same_filter(&bench, [filter, "plain"], "--set z=0.6+0.8j", "--smooth");
    }
}

#[test]
fn settings_that_make_no_sense_are_refused() {
    for (keys, parts) in [
        ("gate = 0", &["gate"][..]),
        ("gate = { probability = 0.01 }", &["0.999"]),
        ("gate = { threshold = 9, probability = 0.99 }", &["either"]),
        ("gate = { treshold = 9 }", &["threshold"]),
        ("gate = 9\ntype = 'ufir'\nhorizon = 3", &["gate", "ufir"]),
        ("robust = { type = 'hubert' }", &["huber"]),
        ("robust = { type = 'huber', dof = 4 }", &["dof"]),
        ("robust = { type = 'student-t', dof = 0 }", &["dof"]),
        (
            "robust = { type = 'huber' }\noverride = { M = '0.1 * ones(2, 3)' }",
            &["independent", "gate"],
        ),
    ] {
        let printed =
            Bench::new(format!("{HEAVY}[[filter]]\nname = 'f'\n{keys}")).refuse("check s.toml");
        assert_mentions(&printed, parts);
        assert_mentions(&printed, &["s.toml:"]);
    }
}
