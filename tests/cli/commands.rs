//! The small commands, the shipped scenarios and the manual's examples.

use std::fs;

use crate::support::{Bench, assert_mentions, config, project};

#[test]
fn every_example_can_be_written_out_and_run() {
    let bench = Bench::new("");
    let listed = bench.succeed("examples");
    for entry in fs::read_dir(project("configs")).unwrap() {
        let name = entry.unwrap().path().file_stem().unwrap().to_str().unwrap().to_owned();
        assert_mentions(&listed, &[&name]);
        bench.succeed(&format!("new {name} --from {name}"));
        assert_eq!(bench.succeed(&format!("run {name}.toml --runs 40 --steps 20 --quiet")), "");
    }
    assert_mentions(&bench.refuse("new s"), &["already exists"]);
    assert_mentions(&bench.refuse("new t --from vehicel"), &["did you mean `vehicle`"]);
    bench.succeed("new mine");
    assert_mentions(&bench.succeed("run mine.toml"), &["kf is overconfident", "lckf is consistent"]);
}

#[test]
fn check_describes_the_models_and_the_constraints() {
    let printed = Bench::new(config("ula_jammer")).succeed("check s.toml");
    assert_mentions(
        &printed,
        &["complex and linear, with 1 state and 10 outputs", "d is 0.49, and assumed to be 0.5", "disturbance jammer"],
    );
    assert_mentions(
        &printed.split_whitespace().collect::<Vec<_>>().join(" "),
        &["naive 2 8 yes shared gains", "lcmvf 4 6"],
    );
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    let bench = Bench::new("");
    for command in ["", "run", "check", "analyze", "sweep", "design", "trace", "plot", "examples", "new", "completions"]
    {
        assert_mentions(&bench.succeed(&format!("{command} --help")), &["Example"]);
    }
    assert_mentions(&bench.succeed("completions bash"), &["--threads"]);
}

#[test]
fn the_manuals_scenarios_run() {
    let pages = fs::read_dir(project("docs")).unwrap().map(|entry| entry.unwrap().path()).chain([project("README.md")]);
    let texts: Vec<String> = pages.map(|page| fs::read_to_string(page).unwrap()).collect();
    let scenarios: Vec<&str> = texts
        .iter()
        .flat_map(|text| text.split("```toml\n").skip(1))
        .map(|rest| rest.split("```").next().unwrap())
        .collect();
    assert!(scenarios.len() >= 2);
    for scenario in scenarios {
        assert_eq!(Bench::run(scenario, "--runs 200").summary("lckf", "all").text("verdict"), "consistent");
    }
}
