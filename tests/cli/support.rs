use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn config(name: &str) -> String {
    fs::read_to_string(project(&format!("configs/{name}.toml"))).unwrap()
}

/// A temporary folder that holds `s.toml`.
pub struct Bench(tempfile::TempDir);

impl Bench {
    pub fn new(scenario: impl AsRef<[u8]>) -> Self {
        let bench = Self(tempfile::tempdir().unwrap());
        fs::write(bench.path("s.toml"), scenario).unwrap();
        bench
    }

    /// After `lckf run` with these flags.
    pub fn run(scenario: &str, flags: &str) -> Self {
        let bench = Self::new(scenario);
        bench.succeed(&format!("run s.toml {flags}"));
        bench
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lckf"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    fn finish(&self, arguments: &str, status: i32) -> String {
        let Output {
            status: found,
            stdout,
            stderr,
        } = self.command(arguments).output().unwrap();
        let printed = String::from_utf8([stdout, stderr].concat()).unwrap();
        assert_eq!(found.code(), Some(status), "{printed}");
        printed
    }

    /// All that it printed.
    pub fn succeed(&self, arguments: &str) -> String {
        self.finish(arguments, 0)
    }

    pub fn refuse(&self, arguments: &str) -> String {
        self.finish(arguments, 2)
    }

    pub fn text(&self, file: &str) -> String {
        fs::read_to_string(self.path("results/s").join(file)).unwrap()
    }

    pub fn table(&self, file: &str) -> Vec<Row> {
        table(&self.path("results/s").join(file))
    }

    pub fn summary(&self, filter: &str, group: &str) -> Row {
        self.table("summary.csv")
            .into_iter()
            .find(|row| row.text("filter") == filter && row.text("group") == group)
            .unwrap()
    }

    pub fn series(&self, filter: &str, group: &str, column: &str) -> Vec<f64> {
        let rows = self.table("metrics.csv");
        rows.iter()
            .filter(|row| row.text("filter") == filter && row.text("group") == group)
            .map(|row| row.number(column))
            .collect()
    }

    /// Every simulated RMSE lies within five standard errors of the exact one.
    pub fn assert_simulation_is_exact(&self) {
        for row in self.table("metrics.csv") {
            assert!(
                (row.number("rmse") - row.number("exact_rmse")).abs()
                    <= 5.0 * row.number("rmse_se"),
                "{row:?}"
            );
        }
    }
}

#[derive(Debug)]
pub struct Row(pub HashMap<String, String>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    pub fn number(&self, column: &str) -> f64 {
        self.text(column)
            .parse()
            .unwrap_or_else(|_| panic!("no number for {column} in {self:?}"))
    }
}

pub fn table(path: &Path) -> Vec<Row> {
    csv::Reader::from_path(path)
        .unwrap()
        .deserialize()
        .map(|row| Row(row.unwrap()))
        .collect()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(found.len() == expected.len() && !found.is_empty());
    for (place, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= tolerance * expected.abs(),
            "at {place}: {found} is not {expected}"
        );
    }
}

#[track_caller]
pub fn assert_mentions(printed: &str, parts: &[&str]) {
    for part in parts {
        assert!(printed.contains(part), "no `{part}` in:\n{printed}");
    }
}

/// Each cell of the expected rows is in the found ones: the same text, or a number near it.
#[track_caller]
pub fn assert_same_cells(found: &[Row], expected: &[Row], tolerance: f64) {
    assert!(found.len() == expected.len() && !found.is_empty());
    for (found, expected) in found.iter().zip(expected) {
        for (column, text) in &expected.0 {
            let is_near = || {
                (found.number(column) - expected.number(column)).abs()
                    <= tolerance * (1.0 + expected.number(column).abs())
            };
            assert!(
                text == found.text(column) || is_near(),
                "{column}: {found:?} is not {expected:?}"
            );
        }
    }
}
