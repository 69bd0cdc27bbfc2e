//! The sentences that say what a ranking shows. The terminal and the reports share them.

use super::words::{amount, listed};
use crate::diagnostic::counted;

/// This is one filter's place in a ranking.
pub struct Place<'a> {
    pub filter: &'a str,
    pub rank: usize,
    /// A yardstick has none.
    pub rank_without_yardsticks: Option<usize>,
    pub rmse: f64,
    pub failed_runs: u64,
}

/// Names the best of the ranked filters, of which there is at least one. `what` names their error,
/// which has that `unit`.
pub fn sentences(places: &[Place], what: &str, unit: Option<&str>) -> Vec<String> {
    if let [only] = places {
        let rmse = amount(only.rmse, unit);
        return vec![format!(
            "Only {} has a rank. Its {what} is {rmse}.",
            only.filter
        )];
    }
    let first = first_by(places, |place| Some(place.rank));
    let passed_over = passed_over(places, &first);
    let mut sentences = vec![on_first(
        places,
        &first,
        !passed_over.is_empty(),
        what,
        unit,
    )];
    for place in passed_over {
        sentences.push(format!(
            "{} has only {} in the runs that it finishes, but ranks behind since it fails in {}.",
            place.filter,
            amount(place.rmse, unit),
            counted(place.failed_runs as usize, "run")
        ));
    }
    sentences.extend(on_yardsticks(places, &first, unit));
    sentences
}

/// Lists the places that share the best `rank`, with the lowest error first.
fn first_by<'a>(places: &'a [Place], rank: fn(&Place) -> Option<usize>) -> Vec<&'a Place<'a>> {
    let best = places.iter().filter_map(rank).min();
    let is_first = |place: &&Place| best.is_some() && rank(place) == best;
    let mut first: Vec<&Place> = places.iter().filter(is_first).collect();
    first.sort_by(|a, b| a.rmse.total_cmp(&b.rmse));
    first
}

/// Lists the filters that would be first but for their failed runs.
fn passed_over<'a>(places: &'a [Place], first: &[&Place]) -> Vec<&'a Place<'a>> {
    let is_lower = |place: &&Place| place.rmse < first[0].rmse;
    places.iter().filter(is_lower).collect()
}

fn names(places: &[&Place]) -> String {
    let names: Vec<&str> = places.iter().map(|place| place.filter).collect();
    listed(&names)
}

fn on_first(
    places: &[Place],
    first: &[&Place],
    is_another_lower: bool,
    what: &str,
    unit: Option<&str>,
) -> String {
    let has_failed = |place: &Place| place.failed_runs > 0;
    let all_fail = places.iter().all(has_failed);
    let among = if all_fail {
        "Every filter has failed runs, which its error leaves out. Of those with the fewest, "
    } else if places.iter().any(has_failed) {
        "Of the filters without failed runs, "
    } else {
        ""
    };
    let names = names(first);
    let rmse = amount(first[0].rmse, unit);
    if first.len() > 1 {
        format!(
            "{among}{names} cannot be told apart, and share rank 1. Their lowest {what} is {rmse}."
        )
    } else if all_fail || is_another_lower {
        format!("{among}{names} ranks first, with a {what} of {rmse}.")
    } else {
        format!("{among}{names} wins, with the lowest {what}: {rmse}.")
    }
}

/// Names the best of the other filters, if a yardstick is among the first.
fn on_yardsticks(places: &[Place], first: &[&Place], unit: Option<&str>) -> Option<String> {
    let mut yardsticks = first.to_vec();
    yardsticks.retain(|place| place.rank_without_yardsticks.is_none());
    let others = first_by(places, |place| place.rank_without_yardsticks);
    let rmse = amount(others.first()?.rmse, unit);
    let role = match yardsticks.len() {
        0 => return None,
        1 => "is a yardstick, since it is",
        _ => "are yardsticks, since they are",
    };
    let best = if others.len() == 1 {
        format!("{} is best, with {rmse}", names(&others))
    } else {
        format!("{} are best and level, from {rmse}", names(&others))
    };
    let yardsticks = names(&yardsticks);
    Some(format!(
        "{yardsticks} {role} given the nominal model. Of the others, {best}."
    ))
}
