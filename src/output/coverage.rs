//! The sentences on filters with other states than the truth, and on groups without numbers. The
//! terminal and the reports share them.

use super::words::{listed, listed_briefly};
use crate::store::OtherStates;

/// Says what the errors cover of those filters that lack some true states.
pub fn on_lacking_states<'a>(filters: impl IntoIterator<Item = &'a OtherStates>) -> Vec<String> {
    let lacking = filters
        .into_iter()
        .filter(|filter| !filter.lacking.is_empty());
    let mut sentences = Vec::new();
    for (names, states) in alike(lacking, |a, b| a.lacking == b.lacking) {
        let (lack, them, they_have) = match names.len() {
            1 => ("lacks", "it", "it has"),
            _ => ("lack", "them", "they have"),
        };
        let mut sentence = format!(
            "{} {lack} {}, so for {them} the group `all` covers only {}",
            listed(&names),
            listed_briefly(&states.lacking),
            listed_briefly(&states.shared)
        );
        if !states.lacking_groups.is_empty() {
            let groups = groups_in_words(&states.lacking_groups);
            sentence += &format!(", and {they_have} no numbers for {groups}");
        }
        sentences.push(sentence + ".");
    }
    sentences
}

/// Says in one sentence how the filters' states differ from the truth's, if any do.
pub fn on_other_states(filters: &[OtherStates]) -> Option<String> {
    let is_alike = |a: &OtherStates, b: &OtherStates| a.lacking == b.lacking && a.added == b.added;
    let mut phrases = Vec::new();
    for (names, states) in alike(filters, is_alike) {
        let ending = if names.len() == 1 { "s" } else { "" };
        let mut changes = Vec::new();
        for (verb, changed) in [("lack", &states.lacking), ("add", &states.added)] {
            if !changed.is_empty() {
                changes.push(format!("{verb}{ending} {}", listed_briefly(changed)));
            }
        }
        phrases.push(format!("{} {}", listed(&names), changes.join(", and ")));
    }
    (!phrases.is_empty()).then(|| format!("Filters with other states: {}.", phrases.join("; ")))
}

/// Says why these nonlinear groups, if there are any, have no numbers in an exact analysis.
pub fn on_nonlinear_groups<S: AsRef<str>>(groups: &[S]) -> Option<String> {
    (!groups.is_empty()).then(|| {
        format!(
            "There are no numbers for {}, since only a simulation finds the error of a nonlinear \
             quantity.",
            groups_in_words(groups)
        )
    })
}

fn groups_in_words<S: AsRef<str>>(groups: &[S]) -> String {
    let noun = if groups.len() == 1 { "group" } else { "groups" };
    format!("the {noun} {}", listed_briefly(groups))
}

/// Gathers the names of the filters that are alike, with the states of the first of them.
fn alike<'a>(
    filters: impl IntoIterator<Item = &'a OtherStates>,
    is_alike: impl Fn(&OtherStates, &OtherStates) -> bool,
) -> Vec<(Vec<&'a str>, &'a OtherStates)> {
    let mut kinds: Vec<(Vec<&str>, &OtherStates)> = Vec::new();
    for filter in filters {
        match kinds.iter_mut().find(|(_, first)| is_alike(first, filter)) {
            Some((names, _)) => names.push(&filter.filter),
            None => kinds.push((vec![&filter.filter], filter)),
        }
    }
    kinds
}
