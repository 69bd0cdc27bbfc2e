//! Figures, the report and `lckf plot`.

use std::fs;
use std::process::Command;

use resvg::usvg::roxmltree::Document;

use crate::support::{Bench, assert_close, assert_mentions, config, project};

/// The texts of a well-formed SVG file.
pub fn texts(bench: &Bench, file: &str) -> Vec<String> {
    let svg = bench.text(file);
    assert!(!svg.contains("NaN") && !svg.contains("inf"), "{file}");
    let document = Document::parse(&svg).unwrap();
    document
        .descendants()
        .filter(|node| node.has_tag_name("text"))
        .filter_map(|node| node.text())
        .map(String::from)
        .collect()
}

pub fn assert_shows(bench: &Bench, file: &str, wanted: &[&str]) {
    let texts = texts(bench, file);
    assert!(
        wanted
            .iter()
            .all(|text| texts.iter().any(|found| found == text)),
        "{file} has {texts:?}"
    );
}

/// The first filter's solid curve, read back through the labels of a linear vertical axis.
pub fn drawn_values(svg: &str) -> Vec<f64> {
    let document = Document::parse(svg).unwrap();
    let ticks: Vec<[f64; 2]> = (document
        .descendants()
        .filter(|node| node.attribute("text-anchor") == Some("end")))
    .map(|node| {
        [
            node.attribute("y").unwrap().parse::<f64>().unwrap() - 5.0,
            node.text().unwrap().replace('−', "-").parse().unwrap(),
        ]
    })
    .collect();
    let curve = document
        .descendants()
        .find(|node| {
            [node.attribute("stroke"), node.attribute("stroke-width")]
                == [Some("#0072b2"), Some("1.6")]
        })
        .unwrap();
    let numbers = curve
        .attribute("d")
        .unwrap()
        .replace(['M', 'l'], " ")
        .replace('-', " -");
    let ([y0, v0], [y1, v1], mut y) = (ticks[0], ticks[ticks.len() - 1], 0.0);
    let value = |step: &str| {
        y += step.parse::<f64>().unwrap();
        v0 + (y - y0) * (v1 - v0) / (y1 - y0)
    };
    numbers
        .split_whitespace()
        .skip(1)
        .step_by(2)
        .map(value)
        .collect()
}

#[test]
fn each_command_draws_its_figures() {
    let bench = Bench::run(&config("starter"), "--runs 100");
    let legend = [
        "kf",
        "lckf",
        "ideal",
        "simulated",
        "claimed",
        "exact",
        "steady state",
        "95 % band",
    ];
    assert_shows(
        &bench,
        "rmse.svg",
        &[&legend[..], &["time (s)", "RMSE"]].concat(),
    );
    assert_shows(
        &bench,
        "nees_position.svg",
        &["NEES of position", "95 % acceptance band"],
    );
    let report = bench.text("report.html");
    let order = [
        "ideal wins",
        "Overconfident: kf",
        "No run failed",
        "<table",
        "<svg",
        "[nominal]",
        "lckf run s.toml",
    ];
    assert!(order.map(|part| report.find(part).expect(part)).is_sorted());

    bench.succeed("trace s.toml --run 2");
    assert_shows(
        &bench,
        "trajectory.svg",
        &["position", "speed", "real state", "lckf"],
    );
    bench.succeed("sweep s.toml --exact --over bias=0:1:5 --over dt=0.1,0.2");
    assert_shows(&bench, "sweep.svg", &["bias", "kf, dt = 0.2"]);
    assert_shows(
        &bench,
        "heat_lckf.svg",
        &["bias", "dt", "0.25", "final RMSE"],
    );
    bench.succeed("design s.toml --over bias=0,1");
    assert_shows(&bench, "design.svg", &["none"]);
    assert_eq!(bench.text("report.html").matches("<section>").count(), 4);

    bench.succeed("analyze s.toml --no-plots");
    assert!(
        !bench.path("results/s/rmse.svg").exists() && !bench.path("results/s/report.html").exists()
    );
    assert!(bench.path("results/s/sweep.svg").exists());
}

#[test]
fn curves_stand_at_their_values() {
    // The mean of k measurements of unit variance.
    let bench = Bench::new(
        "[nominal]\nF = 1\nQ = 0\nH = 1\nR = 1\n[[filter]]\nname = 'kf'\ninit = 'fisher'",
    );
    bench.succeed("analyze s.toml --steps 4 --no-plots");
    fs::remove_file(bench.path("s.toml")).unwrap();
    let variances = [1.0, 1.0 / 2.0, 1.0 / 3.0, 1.0 / 4.0];
    for (metric, expected) in [("rmse", variances.map(f64::sqrt)), ("mse", variances)] {
        bench.succeed(&format!(
            "plot results/s --metric {metric} --y-scale linear"
        ));
        assert_close(
            &drawn_values(&bench.text(&format!("{metric}.svg"))),
            &expected,
            3e-3,
        );
    }
    bench.succeed("plot results/s --metric db");
    assert_close(
        &drawn_values(&bench.text("db.svg"))[1..],
        &variances.map(|mse| 10.0 * mse.log10())[1..],
        3e-3,
    );
}

#[test]
fn plot_chooses_and_converts_and_damages_nothing() {
    let bench = Bench::run(&config("starter"), "--runs 40 --steps 30");
    let (metrics, figure) = (bench.text("metrics.csv"), bench.text("rmse.svg"));
    bench.succeed("plot results/s");
    assert_eq!(bench.text("rmse.svg"), figure);
    bench.succeed("plot results/s --only lckf --group position");
    assert!(!texts(&bench, "rmse_position.svg").contains(&"kf".into()));
    for (format, start) in [("png", &b"\x89PNG"[..]), ("pdf", b"%PDF")] {
        bench.succeed(&format!(
            "plot results/s --group all --format {format} --out paper"
        ));
        assert!(
            fs::read(bench.path(&format!("paper/rmse.{format}")))
                .unwrap()
                .starts_with(start)
        );
    }
    fs::write(bench.path("results/s/mse.svg"), "mine").unwrap();
    assert_mentions(
        &bench.succeed("plot results/s --metric mse"),
        &["mse.svg is not lckf's own"],
    );
    assert_eq!(
        (bench.text("mse.svg"), bench.text("metrics.csv")),
        ("mine".into(), metrics.clone())
    );
    assert_mentions(
        &bench.refuse("plot results/s --only lkcf"),
        &["did you mean `lckf`"],
    );
    assert_mentions(&bench.refuse("plot results"), &["no run.json"]);
    fs::write(
        bench.path("results/s/metrics.csv"),
        metrics.replacen("\n2,kf,all,", "\n2,kf,all,x", 1),
    )
    .unwrap();
    assert_mentions(
        &bench.refuse("plot results/s"),
        &["metrics.csv: line 8, column `rmse`"],
    );
}

#[test]
fn a_long_study_keeps_its_spike_in_a_small_file() {
    let spike = "[nominal]\nF = 0\nQ = 'if(k == 77777, 1e4, 1)'\nH = 0\nR = 1\nP0 = 1\n[[filter]]\nname = 'kf'";
    let bench = Bench::new(spike);
    bench.succeed("analyze s.toml --steps 120000 --no-plots");
    bench.succeed("plot results/s --y-scale linear");
    assert_close(
        &[drawn_values(&bench.text("rmse.svg"))
            .into_iter()
            .fold(0.0, f64::max)],
        &[100.0],
        3e-3,
    );
    let filters: String = (1..20)
        .map(|i| format!("\n[[filter]]\nname = 'f{i}'\noverride = {{ Q = {i} }}"))
        .collect();
    let many = Bench::run(
        &(spike.replace("H = 0", "H = 1") + &filters),
        "--runs 8 --steps 3000",
    );
    assert_shows(&many, "rmse.svg", &["kf", "f19"]);
    assert!(bench.text("rmse.svg").len() < 20_000 && many.text("rmse.svg").len() < 200_000);
}

#[test]
fn the_steady_state_and_the_order_needed_are_drawn_from_a_sweep() {
    let bench = Bench::new(config("ula_order"));
    bench.succeed("sweep s.toml --exact --steady --over N=10,20 --over order=1:3:3 --no-plots");
    let reference = crate::support::table(&project("tests/reference/ula_steady_state.csv"));
    let expected = reference[1].number("filtered_variance").sqrt();
    assert_close(
        &[bench.table("sweep.csv")[0].number("steady_predicted_rmse")],
        &[expected],
        1e-7,
    );
    bench.succeed("plot results/s --needed order");
    assert_close(&drawn_values(&bench.text("needed.svg")), &[2.0, 3.0], 3e-3);
    assert_mentions(
        &bench.refuse("plot results/s --against M"),
        &["no axis `M`", "N and order"],
    );
}

#[test]
fn a_stored_folder_of_format_1_is_drawn_and_reused() {
    let bench = Bench::new(config("starter"));
    fs::create_dir_all(bench.path("results/s")).unwrap();
    for file in fs::read_dir(project("tests/stored/folder_1"))
        .unwrap()
        .map(Result::unwrap)
    {
        fs::copy(file.path(), bench.path("results/s").join(file.file_name())).unwrap();
    }
    bench.succeed("plot results/s");
    assert_eq!(bench.text("report.html").matches("<section>").count(), 4);
    bench.succeed("run s.toml --runs 10");
    assert_eq!(bench.text("report.html").matches("<section>").count(), 4);
}

const NAME: &str = "=<b>&\"a\", /../x";
const TITLE: &str = "</title><script>document.body.remove()</script> & 'so'";

fn with_hostile_names() -> Bench {
    let scenario = config("starter").replace("name = \"kf\"", &format!("name = '{NAME}'"));
    let scenario = format!(
        "title = \"{TITLE}\"{}",
        &scenario[scenario.find('\n').unwrap()..]
    );
    Bench::run(&scenario, "--runs 50")
}

#[test]
fn names_stay_text_in_figures() {
    let bench = with_hostile_names();
    assert_shows(&bench, "rmse.svg", &[NAME, TITLE]);
    bench.succeed("sweep s.toml --exact --over bias=0,1 --over dt=0.1,0.2");
    assert_shows(
        &bench,
        "heat_%3D%3Cb%3E%26%22a%22%2C%20%2F%2E%2E%2Fx.svg",
        &["bias"],
    );
    assert!(
        !bench.text("report.html").contains("<script")
            && !bench.text("report.html").contains("<b>")
    );
}

#[test]
#[ignore = "needs Chromium on the path, or named by CHROMIUM"]
fn chromium_shows_the_report() {
    let bench = with_hostile_names();
    let is_root = Command::new("id")
        .arg("-u")
        .output()
        .is_ok_and(|user| user.stdout.trim_ascii() == b"0");
    let output = Command::new(std::env::var("CHROMIUM").unwrap_or("chromium".into()))
        .args([
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
        ])
        .args(["--disable-component-update", "--disable-sync", "--dump-dom"])
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!(
            "--user-data-dir={}",
            bench.path("browser").display()
        ))
        .arg(format!(
            "file://{}",
            bench.path("results/s/report.html").display()
        ))
        .output()
        .unwrap();
    let page = String::from_utf8(output.stdout).unwrap();
    let as_text = |text: &str| {
        text.replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;")
    };
    let heading = format!("<h1>{}</h1>", as_text(TITLE));
    assert_mentions(
        &page,
        &[
            &heading,
            "ideal wins",
            &format!("<td>{}</td>", as_text(NAME)),
            "lckf run s.toml --runs 50",
        ],
    );
    assert_eq!(page.matches("</svg>").count(), 4);
    assert!(
        ["<script", "<b>", "src=", "href="]
            .iter()
            .all(|part| !page.contains(part))
    );
}

const DRIFT: &str = "[run]\nruns = 4\nsteps = 20\n[nominal]\nF = 1\nQ = 1\nH = 1\nR = 1\nP0 = 9\n\
    [[filter]]\nname = 'kf'\n[[filter]]\nname = 'slow'\noverride = { Q = 0.1 }";

#[test]
fn sorted_tables_give_the_same_figures() {
    for (command, table, figure) in [
        ("run s.toml", "metrics.csv", "rmse.svg"),
        ("trace s.toml --run 1", "estimates_kf.csv", "state_1_x1.svg"),
    ] {
        let bench = Bench::new(DRIFT);
        bench.succeed(command);
        let drawn = bench.text(figure);
        let text = bench.text(table);
        let mut lines: Vec<&str> = text.lines().collect();
        lines[1..].sort_unstable();
        fs::write(bench.path("results/s").join(table), lines.join("\r\n")).unwrap();
        assert_eq!(bench.succeed("plot results/s --quiet"), "");
        assert_eq!(bench.text(figure), drawn);
    }
}

#[test]
fn tables_that_lack_rows_get_a_warning() {
    for (every, steps) in [(1, 20), (3, 8), (5, 5), (19, 3), (50, 2)] {
        let scenario = DRIFT.replace("runs = 4", &format!("runs = 4\nrecord_every = {every}"));
        let bench = Bench::run(&scenario, "");
        assert_eq!(bench.succeed("plot results/s --quiet"), "");
        let text = bench.text("metrics.csv");
        let plot = |text: &str| {
            fs::write(bench.path("results/s/metrics.csv"), text).unwrap();
            bench.succeed("plot results/s --quiet")
        };
        let (cut, _) = text.trim_end().rsplit_once('\n').unwrap();
        let count = format!("{} of {steps} rows for the filter `slow`", steps - 1);
        assert_mentions(&plot(cut), &["warning", "metrics.csv", &count]);
        assert_mentions(&plot(text.lines().next().unwrap()), &["it has no rows"]);
    }
    let bench = Bench::run(DRIFT, "");
    let european = bench
        .text("metrics.csv")
        .replace(',', ";")
        .replace('.', ",");
    fs::write(bench.path("results/s/metrics.csv"), european).unwrap();
    assert_mentions(
        &bench.refuse("plot results/s"),
        &["separated by semicolons"],
    );
}

#[test]
fn characters_without_a_font_get_a_warning() {
    let bench = Bench::run(DRIFT, "");
    // Unicode has not assigned U+0378, so no font has it.
    let plot = |format: &str| {
        bench.succeed(&format!(
            "plot results/s -q --title σ\u{378} --format {format}"
        ))
    };
    assert_mentions(&plot("pdf"), &["no font", "`\u{378}`"]);
    assert_eq!(plot("svg"), "");
}
