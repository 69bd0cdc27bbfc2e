//! What the files, the terminal and the report all write alike, such as verdicts and failures.

use crate::estimator::FailureCause;
use crate::montecarlo::{Stretches, Verdict};
use crate::text::rounded;

/// A point of a sweep, or a candidate of a design, is called this if it cannot run.
pub const INFEASIBLE: &str = "infeasible";

/// Filters have no ranks for this reason in a group that not all of them cover alike.
pub const INCOMPARABLE: &str = "the filters do not all have the same states of this group";

/// A log-likelihood under this magnitude is shown with decimals, since its differences matter.
pub const LARGEST_WITH_DECIMALS: f64 = 1e15;

/// A sentence names no more stretches of steps than this.
const NAMED_STRETCHES: usize = 3;
/// A brief list has no more items than this.
const BRIEF_LIST: usize = 6;

pub const fn verdict_word(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Consistent => "consistent",
        Verdict::Overconfident => "overconfident",
        Verdict::Conservative => "conservative",
        Verdict::Unknown => "unknown",
        Verdict::Failed => "failed",
        Verdict::NotCovered => "",
    }
}

pub fn cause_in_words(cause: FailureCause) -> &'static str {
    match cause {
        FailureCause::TruthNotFinite => "the simulated state or measurement is not finite",
        FailureCause::NotFinite => "the estimate or its covariance is not finite",
        FailureCause::LostDefiniteness => "the covariance lost definiteness",
        FailureCause::Contradiction => "the constraints contradict each other",
        FailureCause::ThetaTooLarge => "no H-infinity filter exists for this theta",
        FailureCause::TruthDiverged => "the simulated state has diverged",
        FailureCause::InvalidCovariance => {
            "the covariance lost definiteness in the model itself: `Q`, `R` or `P0` is not positive \
             semi-definite at the estimate or the drawn parameters"
        }
    }
}

/// Writes "a", "a and b", or "a, b and c".
pub fn listed<S: AsRef<str>>(names: &[S]) -> String {
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    match names.split_last() {
        Some((last, [])) => (*last).into(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
        None => String::new(),
    }
}

/// Writes the same, but ends a long list with "and 54 more".
pub fn listed_briefly<S: AsRef<str>>(names: &[S]) -> String {
    if names.len() <= BRIEF_LIST {
        return listed(names);
    }
    let first: Vec<&str> = names[..BRIEF_LIST - 1].iter().map(AsRef::as_ref).collect();
    format!(
        "{} and {} more",
        first.join(", "),
        names.len() - first.len()
    )
}

/// Writes "0.3100 m", or the number alone.
pub fn amount(value: f64, unit: Option<&str>) -> String {
    let number = rounded(Some(value).filter(|value| value.is_finite()));
    match unit {
        Some(unit) if value.is_finite() => format!("{number} {unit}"),
        _ => number,
    }
}

pub fn log_likelihood(value: f64) -> String {
    if value.abs() < LARGEST_WITH_DECIMALS {
        format!("{value:.4}")
    } else {
        format!("{value:.6e}")
    }
}

pub fn percent(share: f64) -> String {
    format!("{:.1} %", 100.0 * share)
}

/// Writes "RMSE of position (m)", or the label alone.
pub fn with_unit_in_brackets(label: &str, unit: Option<&str>) -> String {
    match unit {
        Some(unit) => format!("{label} ({unit})"),
        None => label.into(),
    }
}

/// Writes "1-45 80-91", as the files have it.
pub fn stretches_text(stretches: &Stretches) -> String {
    let texts: Vec<String> = (stretches.0.iter())
        .map(|steps| format!("{}-{}", steps.start(), steps.end()))
        .collect();
    texts.join(" ")
}

/// Turns such a text into "steps 1-45 and 80-91", unless it is empty.
pub fn steps_in_words(text: &str) -> Option<String> {
    let mut phrases = Vec::new();
    let mut stretches = text.split_whitespace();
    for stretch in stretches.by_ref().take(NAMED_STRETCHES) {
        phrases.push(match stretch.split_once('-') {
            Some((first, last)) if first == last => first.to_owned(),
            _ => stretch.to_owned(),
        });
    }
    let more = stretches.count();
    if more > 0 {
        phrases.push(format!("{more} more"));
    }
    match &phrases[..] {
        [] => None,
        [only] if !only.contains('-') => Some(format!("step {only}")),
        _ => Some(format!("steps {}", listed(&phrases))),
    }
}

/// Writes "steps 1-45 and 80-91", unless there are no steps.
pub fn stretches_in_words(stretches: &Stretches) -> Option<String> {
    steps_in_words(&stretches_text(stretches))
}
