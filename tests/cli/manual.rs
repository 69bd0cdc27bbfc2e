//! The examples and the links of the README and the manual.

use std::fs;
use std::path::PathBuf;

use crate::support::{Bench, project};

/// Lists each page's path and text.
fn pages() -> Vec<(PathBuf, String)> {
    let manual = fs::read_dir(project("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let paths = manual.chain(["README.md", "ARCHITECTURE.md", "CONTRIBUTING.md"].map(project));
    paths
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

/// Lists the fenced blocks of one language.
fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let opening = format!("```{language}\n");
    page.split(&opening)
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap())
        .collect()
}

/// Makes a folder with each of a page's scenarios and tables that gives a file name in its first
/// line.
fn with_named_files(page: &str) -> Bench {
    let bench = Bench::new("");
    for file in ["toml", "csv", "text"]
        .map(|language| blocks(page, language))
        .concat()
    {
        if let Some(name) = file.lines().next().unwrap().strip_prefix("# ") {
            fs::write(bench.path(name), file).unwrap();
        }
    }
    bench
}

#[test]
fn the_manuals_scenarios_run() {
    let mut count = 0;
    for (path, page) in pages() {
        for scenario in blocks(&page, "toml") {
            let bench = with_named_files(&page);
            fs::write(bench.path("s.toml"), scenario).unwrap();
            bench.succeed("run s.toml --runs 200");
            let summary = bench.summary("lckf", "all");
            assert_eq!(summary.text("verdict"), "consistent", "{path:?}");
            count += 1;
        }
    }
    assert!(count >= 5);
}

#[test]
fn the_manuals_commands_run() {
    let mut count = 0;
    for (_, page) in pages()
        .iter()
        .filter(|(path, _)| path.starts_with(project("docs")))
    {
        let bench = Bench::new("");
        for line in blocks(page, "sh").iter().flat_map(|block| block.lines()) {
            bench.succeed(line.strip_prefix("lckf ").unwrap());
            count += 1;
        }
    }
    assert!(count >= 9);
}

/// A page's commands share a folder. It holds `configs`, and the page's named files.
#[test]
fn the_manual_shows_the_real_output() {
    let mut count = 0;
    for (path, page) in pages() {
        let bench = with_named_files(&page);
        fs::create_dir(bench.path("configs")).unwrap();
        for config in fs::read_dir(project("configs"))
            .unwrap()
            .map(Result::unwrap)
        {
            fs::copy(
                config.path(),
                bench.path("configs").join(config.file_name()),
            )
            .unwrap();
        }
        for block in blocks(&page, "console") {
            let (command, shown) = block.split_once('\n').unwrap();
            let printed = bench.succeed(command.strip_prefix("$ lckf ").unwrap());
            assert!(printed == shown, "{path:?}: `{command}` prints\n{printed}");
            count += 1;
        }
    }
    assert!(count >= 8);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let words = heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    for (path, page) in pages() {
        let links = page
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                path.clone()
            } else {
                path.parent().unwrap().join(file)
            };
            let text = fs::read_to_string(target).unwrap_or_else(|_| panic!("{path:?}: {link}"));
            let mut headings = text.lines().filter(|line| line.starts_with('#'));
            assert!(
                heading.is_empty() || headings.any(|line| anchor(line) == heading),
                "{path:?}: {link}"
            );
        }
    }
}
