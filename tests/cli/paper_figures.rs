//! The flags and the defaults that make a figure fit for a paper.

use std::collections::BTreeSet;

use crate::support::{Bench, assert_mentions, config};

/// Lists the numbers at the ticks of the horizontal axis, or else of the vertical one.
fn ticks(svg: &str, is_horizontal: bool) -> Vec<f64> {
    let anchor = if is_horizontal { "middle\">" } else { "end\">" };
    let texts = svg
        .lines()
        .filter_map(|line| line.split_once(anchor)?.1.strip_suffix("</text>"));
    texts
        .filter_map(|text| text.replace('−', "-").parse().ok())
        .collect()
}

fn legend_rows(svg: &str) -> usize {
    let entries = svg
        .lines()
        .filter(|line| line.contains("text-anchor=\"start\""));
    BTreeSet::from_iter(entries.map(|line| line.split('"').nth(3))).len()
}

#[test]
fn the_flags_set_the_size_the_labels_the_ranges_and_what_is_left_out() {
    let bench = Bench::run(&config("ula_jammer"), "--runs 64 --steps 400");
    let lines = ["claimed", ">exact", "95 % band", "Rao", "steady state"];
    assert_mentions(&bench.text("rmse.svg"), &lines);
    assert_eq!(legend_rows(&bench.text("rmse.svg")), 2);
    for (hidden, line) in ["claim", "exact", "band", "bound", "steady"]
        .into_iter()
        .zip(lines)
    {
        bench.succeed(&format!("plot results/s --hide {hidden}"));
        let svg = bench.text("rmse.svg");
        assert!(
            lines
                .iter()
                .all(|other| svg.contains(other) == (*other != line)),
            "{hidden}"
        );
    }
    bench.succeed("plot results/s --metric db --x-range 100:200 --y-range -12:0 --size 3.5x2.5in --x-label <k> --y-label level");
    let svg = bench.text("db.svg");
    assert_mentions(
        &svg,
        &["width=\"336\" height=\"240\"", ">&lt;k&gt;<", ">level<"],
    );
    for (found, range) in [
        (ticks(&svg, true), 100.0..=200.0),
        (ticks(&svg, false), -12.0..=0.0),
    ] {
        assert!(
            found.len() >= 2 && found.iter().all(|tick| range.contains(tick)),
            "{found:?}"
        );
    }
    for (flags, part) in [
        ("--size 3x2", "8.8x7cm"),
        ("--size 99999x400", "4000"),
        ("--x-range 5:5", "rising"),
        ("--y-range 0:nan", "rising"),
        ("--y-range 0:1 --y-scale log", "above 0"),
        ("--hide all", "claim"),
    ] {
        assert_mentions(&bench.refuse(&format!("plot results/s {flags}")), &[part]);
    }
    // A range may lie beside all the data.
    bench.succeed(
        "plot results/s --x-range 1e6:1e300 --y-range -1e308:1e308 --size 200x200 --format png",
    );
}

#[test]
fn a_sweep_has_bands_and_a_logarithmic_axis_over_decades() {
    let bench = Bench::new(config("starter"));
    bench.succeed("sweep s.toml --over bias=0.01,0.1,1,10 --runs 50");
    assert_mentions(&bench.text("sweep.svg"), &["95 % band"]);
    assert_eq!(
        ticks(&bench.text("sweep.svg"), true),
        [0.01, 0.1, 1.0, 10.0]
    );
    bench.succeed("sweep s.toml --over bias=0.1:10:5 --exact");
    assert!(
        !bench.text("sweep.svg").contains("band")
            && ticks(&bench.text("sweep.svg"), true).contains(&4.0)
    );
    let bench = Bench::new(config("rivals_array"));
    bench.succeed("sweep s.toml --over mismatch=0,0.1 --runs 8 --steps 5");
    assert_eq!(legend_rows(&bench.text("sweep.svg")), 2);
}

#[test]
fn decibels_have_a_floor_and_a_bound_of_zero_has_no_line() {
    let bench = Bench::run(
        "[nominal]\nF = 0.5\nQ = 0\nH = 1\nR = 1\nP0 = 0\n[assumed]\nx0 = 5\nP0 = 1\n[[filter]]\nname = 'kf'",
        "--runs 8",
    );
    assert_eq!(bench.series("kf", "all", "pcrb_rmse")[50], 0.0);
    bench.succeed("plot results/s --metric db");
    assert!(!bench.text("rmse.svg").contains("Rao"));
    assert!(
        ticks(&bench.text("db.svg"), false)
            .iter()
            .all(|tick| (-125.0..10.0).contains(tick))
    );
}

#[test]
fn the_trajectory_is_that_of_the_position() {
    let bench = Bench::new(
        "[nominal]\nstates = { v = 9, east = 1, north = 1 }\nF = 'eye(11)'\nQ = 1\nH = 'eye(11)'\nR = 1\nP0 = 1
[groups]\nposition = { states = ['east', 'north'], unit = 'm' }\n[[filter]]\nname = 'kf'",
    );
    bench.succeed("trace s.toml --run 1");
    assert_mentions(&bench.text("trajectory.svg"), &["east (m)", "north (m)"]);
}
