//! The sentences that explain one filter's verdict.

use crate::diagnostic::counted;
use crate::experiment::Experiment;
use crate::montecarlo::{FilterOutcome, GroupOutcome, Outcome, Stretches, Verdict};
use crate::output::words::stretches_in_words;
use crate::text::rounded;

/// Explains the verdict over all states, in words that follow the filter's name. A second sentence
/// tells of overconfidence that this verdict does not show.
pub fn judgement(experiment: &Experiment, outcome: &Outcome, filter: &FilterOutcome) -> String {
    let judged = Stretches(vec![experiment.steps / 2 + 1..=experiment.steps]);
    let judged = stretches_in_words(&judged).expect("the last step is judged");
    let mut text = on_verdict(outcome, filter, &judged);
    let has_verdict = !matches!(
        filter.all_states().verdict,
        Verdict::Unknown | Verdict::Failed
    );
    if has_verdict && filter.failed_runs > 0 {
        let finished = counted((outcome.runs - filter.failed_runs) as usize, "run");
        text += &format!(
            ". That covers only the {finished} of {} that it finishes",
            outcome.runs
        );
    }
    text += ".";
    if let Some(direction) = &filter.overconfident_direction {
        text += &format!("\n  {direction}");
    }
    if filter.all_states().verdict == Verdict::Overconfident {
        return text;
    }
    for (index, found) in filter.groups.iter().enumerate() {
        let steps = if found.verdict == Verdict::Overconfident {
            Some(judged.clone())
        } else {
            stretches_in_words(&found.overconfident_steps)
        };
        if let Some(steps) = steps {
            let place = match index {
                0 => String::new(),
                _ => format!(" in {}", experiment.groups[index].name),
            };
            text += &format!("\n  But it is overconfident{place} at {steps}.");
            break;
        }
    }
    text
}

/// The words `judged` name the steps that the verdict covers.
fn on_verdict(outcome: &Outcome, filter: &FilterOutcome, judged: &str) -> String {
    let all = filter.all_states();
    let ratio = rounded(all.overall.overconfidence);
    match (all.verdict, all.overall.overconfidence) {
        (Verdict::Failed | Verdict::Unknown, _) if outcome.divergence.is_some() => {
            "cannot be judged, since the true state diverges".into()
        }
        (Verdict::Failed, _) if filter.failed_runs == 0 => {
            "has no final estimate: the state is not determined, or the numbers overflow".into()
        }
        (Verdict::Failed, _) => "failed in every run".into(),
        (Verdict::NotCovered, _) => unreachable!("a filter shares some state with the truth"),
        (Verdict::Unknown, _) => on_unknown(all, outcome.runs - filter.failed_runs, judged),
        (Verdict::Consistent, None) => {
            format!("is consistent at {judged}: it claims no error, and has none")
        }
        (Verdict::Consistent, _) => {
            format!("is consistent at {judged}: its real MSE is {ratio} times what it claims")
        }
        (Verdict::Conservative, _) => {
            format!(
                "is conservative at {judged}: its real MSE is only {ratio} times what it claims"
            )
        }
        (Verdict::Overconfident, None) => {
            format!("is overconfident: at {judged} it claims no error at all")
        }
        (Verdict::Overconfident, Some(factor)) if factor > Verdict::TOLERANCE => {
            format!("is overconfident: at {judged} its real MSE is {ratio} times what it claims")
        }
        (Verdict::Overconfident, _) => format!(
            "is overconfident in some direction of the state: at {judged} its NEES is {}, where 1 \
             is right",
            rounded(all.overall.nees)
        ),
    }
}

fn on_unknown(all: &GroupOutcome, finished_runs: u64, judged: &str) -> String {
    let Some(ratio) = all.overall.overconfidence else {
        return "cannot be judged, since its error is lost in the round-off of the true state"
            .into();
    };
    format!(
        "has too few runs to tell: at {judged} of {} its real MSE is {} times what it claims",
        counted(finished_runs as usize, "run"),
        rounded(Some(ratio))
    )
}
