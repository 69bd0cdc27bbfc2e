//! The phrases, names and numbers that all sections write alike.

use crate::montecarlo::Verdict;
use crate::output::words::{listed, verdict_word};
use crate::text::{file_part, rounded};

/// The CSV files give these verdicts in these words.
pub const OVERCONFIDENT: &str = verdict_word(Verdict::Overconfident);
pub const UNKNOWN: &str = verdict_word(Verdict::Unknown);
pub const FAILED: &str = verdict_word(Verdict::Failed);
/// The group of all states has this name, which labels and file names leave out.
pub const ALL_STATES: &str = "all";
/// A table has this in a cell without a value.
pub const NO_VALUE: &str = "-";
/// This is all that can be concluded from files without a ranking.
pub const NO_RANKING: &str = "These results come from a version that did not rank the filters. \
    Repeat the study to learn which differences are more than chance.";

/// Writes "RMSE of position", or just "RMSE" for the group of all states.
pub fn of_group(what: &str, group: &str) -> String {
    if group == ALL_STATES {
        what.into()
    } else {
        format!("{what} of {group}")
    }
}

/// Writes "rmse_position", or just "rmse" for the group of all states.
pub fn group_file(stem: &str, group: &str) -> String {
    if group == ALL_STATES {
        stem.into()
    } else {
        format!("{stem}_{}", file_part(group))
    }
}

/// Writes "Heading: a and b.", or the sentence `if_none` when there are no names.
pub fn list_or<S: AsRef<str>>(heading: &str, names: &[S], if_none: &str) -> String {
    if names.is_empty() {
        if_none.into()
    } else {
        format!("{heading}: {}.", listed(names))
    }
}

/// Names the overconfident filters and those with an unknown verdict. It clears all filters only if
/// there are none of either.
pub fn list_verdicts<S: AsRef<str>>(overconfident: &[S], unknown: &[S]) -> String {
    if unknown.is_empty() {
        return list_or(
            "Overconfident",
            overconfident,
            "No filter is overconfident.",
        );
    }
    let on_unknown = format!("The verdict is unknown for {}.", listed(unknown));
    if overconfident.is_empty() {
        return on_unknown;
    }
    format!("Overconfident: {}. {on_unknown}", listed(overconfident))
}

/// Rounds a number for people. One that is not finite is shown as [`NO_VALUE`].
pub fn shown(value: f64) -> String {
    if value.is_finite() {
        rounded(Some(value))
    } else {
        NO_VALUE.into()
    }
}
