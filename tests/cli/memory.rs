//! Studies that do not fit in memory.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::support::{Bench, assert_mentions};

/// Runs a command in an address space of 1 GB, and returns its status and its errors.
fn limited(bench: &Bench, arguments: &str) -> (Option<i32>, String) {
    let output = Command::new("sh")
        .args([
            "-c",
            &format!("ulimit -v 1000000; exec \"$0\" {arguments} --threads 1"),
        ])
        .arg(env!("CARGO_BIN_EXE_lckf"))
        .current_dir(bench.path(""))
        .output()
        .unwrap();
    (
        output.status.code(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn a_study_that_will_not_fit_is_refused_and_check_only_warns() {
    let bench = Bench::new(
        "run = { runs = 64, steps = 5000000 }
        params = { f = 0.5 }
        nominal = { F = 'f', H = 1, Q = 1, R = 1, P0 = 1 }
        filter = [{ name = 'kf' }]",
    );
    for (command, status) in [
        ("run", 2),
        ("analyze", 2),
        ("sweep --over f=0.1,0.2", 2),
        ("check", 0),
    ] {
        let (found, printed) = limited(&bench, &format!("{command} s.toml"));
        assert_eq!(found, Some(status), "{printed}");
        assert_mentions(
            &printed,
            &["GB of memory", "`ulimit -v`", "set `record_every = 10"],
        );
    }
    assert!(!bench.path("results/s").exists());
    assert_eq!(limited(&bench, "run s.toml --steps 100").0, Some(0));
}
