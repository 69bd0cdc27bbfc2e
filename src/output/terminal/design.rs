//! Prints what a design searched, and its best candidates.

use std::io::{self, Write};

use super::table::print_table;
use crate::diagnostic::counted;
use crate::output::tables::design;
use crate::output::words::listed_briefly;
use crate::study::{Design, UNCONSTRAINED};

const MOST_CANDIDATES: usize = 10;

/// Prints the best candidates, and the one without constraints wherever it stands.
pub fn print(out: &mut dyn Write, found: &Design) -> io::Result<()> {
    let columns = [
        design::CANDIDATE,
        design::WORST_RMSE.headed("worst final RMSE"),
        design::NOMINAL_RMSE.headed("without mismatch"),
        design::WORST_OVERCONFIDENCE.headed("worst real / claimed MSE"),
        design::METHOD,
    ];
    let mut shown = Vec::new();
    for (place, candidate) in found.candidates.iter().enumerate() {
        if place < MOST_CANDIDATES || candidate.name == UNCONSTRAINED {
            shown.push(candidate);
        }
    }
    writeln!(out, "{}\n", describe_search(found))?;
    print_table(out, &columns, shown, 1..4)
}

/// Says what was tried, why the search ended, and which states count if not all do.
pub fn describe_search(found: &Design) -> String {
    let mut text = on_candidates(found);
    if let Some(group) = &found.group {
        text += &format!(" Every RMSE is that of the group {group}.");
    } else if let Some(states) = &found.scored_states {
        text += &format!(
            " Every RMSE covers only {}, since the assumed model lacks the other states. \
             The RMSE without mismatch is the one that the filter claims.",
            listed_briefly(states)
        );
    }
    text
}

fn on_candidates(found: &Design) -> String {
    if found.constraints.is_empty() {
        let sentence = "Nothing can be constrained: no parameter of [assumed] acts on the \
                        equations, and there is no disturbance.";
        return sentence.into();
    }
    let ending = if found.has_reached_limit {
        "up to its limit"
    } else {
        "until that stopped helping"
    };
    format!(
        "Searched {} combinations and orders of: {}. Each was tried at {}; the search went on from \
         the best, one order at a time, {ending}. A few of the best were then tried as soft constraints.",
        found.candidates.len(),
        found.constraints.join("; "),
        counted(found.points, "point"),
    )
}
