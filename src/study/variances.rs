//! The search for the variances at which a set of constraints does best.
//!
//! It takes one constraint after the other, along the logarithm of its variance. The scenario's units
//! are unknown, so a wide scan comes first.

use rayon::prelude::*;

use super::candidate::Choice;

/// The scan takes these powers of ten, so many apart.
const SCANNED: std::ops::RangeInclusive<i32> = -18..=12;
const SCAN_STEP: usize = 3;
/// The best is then moved by so many decades in turn.
const REFINING_STEPS: [f64; 4] = [1.5, 0.75, 0.4, 0.2];

/// Softens the constraints of a choice for as long as that helps. `score` scores any choice, and
/// `is_better` compares a score with the best so far. Returns the result, unless nothing has helped.
pub fn soften<S: Send>(
    hard: &Choice,
    hard_score: &S,
    score: &(dyn Fn(&Choice) -> S + Sync),
    is_better: &dyn Fn(&S, &S) -> bool,
) -> Option<(Choice, S)> {
    let mut best: Option<(Choice, S)> = None;
    let constraints = || (0..hard.orders.len()).filter(|&index| hard.orders[index] > 0);
    let try_variances = |best: &mut Option<(Choice, S)>, index: usize, variances: Vec<f64>| {
        let from = best.as_ref().map_or(hard, |(choice, _)| choice).clone();
        let scored = variances.into_par_iter().map(|variance| {
            let mut choice = from.clone();
            choice.variances[index] = Some(two_digits(variance));
            let found = score(&choice);
            (choice, found)
        });
        for (choice, found) in scored.collect::<Vec<_>>() {
            if is_better(&found, best.as_ref().map_or(hard_score, |(_, score)| score)) {
                *best = Some((choice, found));
            }
        }
    };
    for index in constraints() {
        // A larger variance comes first, so that a constraint is softened no more than pays.
        let powers = SCANNED.rev().step_by(SCAN_STEP);
        try_variances(
            &mut best,
            index,
            powers.map(|power| 10f64.powi(power)).collect(),
        );
    }
    for step in REFINING_STEPS {
        for index in constraints() {
            if let Some(variance) = best
                .as_ref()
                .and_then(|(choice, _)| choice.variances[index])
            {
                let factor = 10f64.powf(step);
                try_variances(&mut best, index, vec![variance * factor, variance / factor]);
            }
        }
    }
    best
}

/// Rounds a variance, so that the one in a candidate's name is the very one that was scored.
fn two_digits(variance: f64) -> f64 {
    format!("{variance:.1e}")
        .parse()
        .expect("a number reads back")
}
