//! The sentences that say which filter wins a study, and which cannot be trusted.

use super::read::{Entry, Group};
use crate::diagnostic::counted;
use crate::montecarlo::Verdict;
use crate::output::html::words::{
    FAILED, NO_RANKING, OVERCONFIDENT, UNKNOWN, list_or, list_verdicts, of_group, shown,
};
use crate::output::winner::{self, Place};
use crate::output::words::{amount, listed, steps_in_words};

/// Says what the ranking of a group shows, in a study of so many filters.
pub fn winner(group: &Group, all_filters: usize) -> Option<String> {
    let what = of_group("RMSE", group.name);
    let places: Vec<Place> = group.entries.iter().filter_map(place).collect();
    if places.is_empty() {
        return on_missing_ranks(group, &what);
    }
    if let [entry] = &group.entries[..] {
        let name = entry.filter.name;
        let mean = amount(entry.mean_rmse, group.unit);
        let end = amount(group.real_rmse(entry.last()), group.unit);
        return Some(format!(
            "{name} has a mean {what} of {mean}, and a final one of {end}."
        ));
    }
    let what = format!("pooled {what}");
    if group.entries.len() < all_filters {
        // Filters were told apart from their leaders, which may not be among the chosen ones.
        let rank = |place: &Place| format!("{} has rank {}", place.filter, place.rank);
        let ranks = listed(&places.iter().map(rank).collect::<Vec<_>>());
        return Some(format!(
            "By the {what} of all {all_filters} filters, {ranks}."
        ));
    }
    Some(winner::sentences(&places, &what, group.unit).join(" "))
}

fn place<'a>(entry: &Entry<'a>) -> Option<Place<'a>> {
    let standing = entry.standing.as_ref()?;
    Some(Place {
        filter: entry.filter.name,
        rank: standing.rank?,
        rank_without_yardsticks: standing.rank_without_yardsticks,
        rmse: standing.pooled_rmse,
        failed_runs: entry.failed_runs as u64,
    })
}

fn on_missing_ranks(group: &Group, what: &str) -> Option<String> {
    let mut reasons = Vec::new();
    for standing in group.entries.iter().flat_map(|entry| &entry.standing) {
        if !reasons.contains(&&standing.reason) {
            reasons.push(&standing.reason);
        }
    }
    if reasons.is_empty() {
        // One such sentence serves all groups.
        return group.is_first.then(|| NO_RANKING.into());
    }
    Some(format!(
        "No filter is ranked by its {what}, since {}.",
        listed(&reasons)
    ))
}

/// Names the filters that are overconfident, and those of which that is not known. Each is named
/// for the first group in which it is so.
pub fn verdicts(groups: &[Group]) -> String {
    // The first group has every filter that any has: it is `all`, or the only one.
    let of_first = groups.first().map_or(&[][..], |group| &group.entries);
    let mut overconfident = Vec::new();
    let mut unknown = Vec::new();
    for filter in of_first.iter().map(|entry| entry.filter.index) {
        let mut entries = groups.iter().filter_map(|group| {
            let mut entries = group.entries.iter();
            Some((group, entries.find(|entry| entry.filter.index == filter)?))
        });
        let in_group = |(group, entry)| overconfidence(group, entry);
        overconfident.extend(entries.clone().find_map(in_group));
        if let Some((group, entry)) = entries.find(|(_, entry)| entry.verdict == UNKNOWN) {
            unknown.push(name_in(group, entry));
        }
    }
    list_verdicts(&overconfident, &unknown)
}

fn name_in(group: &Group, entry: &Entry) -> String {
    let name = entry.filter.name;
    if group.is_first {
        name.into()
    } else {
        format!("{name} in {}", group.name)
    }
}

fn overconfidence(group: &Group, entry: &Entry) -> Option<String> {
    let name = name_in(group, entry);
    if entry.verdict != OVERCONFIDENT {
        let steps = steps_in_words(&entry.overconfident_steps)?;
        return Some(format!("{name} (at {steps})"));
    }
    if entry.overconfidence > Verdict::TOLERANCE {
        let ratio = shown(entry.overconfidence);
        return Some(format!(
            "{name} ({ratio} times its claimed MSE in the second half)"
        ));
    }
    Some(name)
}

/// Names the filters that failed. That none did is worth saying only of a simulation.
pub fn failures(group: &Group) -> Option<String> {
    let mut phrases = Vec::new();
    for entry in &group.entries {
        let name = entry.filter.name;
        if entry.failed_runs > 0.0 {
            let runs = counted(entry.failed_runs as usize, "run");
            phrases.push(format!("{name} in {runs}"));
        } else if entry.verdict == FAILED {
            phrases.push(format!("{name} (it has no final estimate)"));
        }
    }
    if phrases.is_empty() && !group.is_simulated {
        return None;
    }
    Some(list_or("Failed", &phrases, "No run failed."))
}
