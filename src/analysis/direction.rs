//! The combination of states in which a filter is most overconfident.

use nalgebra::{Complex, DMatrix};

use super::schedule::{GainSchedule, Wanted};
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::linalg::tolerance::{ALONG_THE_STATE, LDL_PIVOT, NAMED_IN_DIRECTION};
use crate::linalg::{Cholesky, Scalar, congruence};
use crate::text::rounded;

type Numbers = DMatrix<Complex<f64>>;

/// The power method takes so many steps. The direction that it is asked for stands far out.
const POWER_STEPS: usize = 20;
/// A message names so many states of a direction.
const MOST_NAMED_STATES: usize = 6;

/// A combination `weights^H x` of the states, whose weights have the norm 1.
pub struct Direction {
    weights: Numbers,
    /// These states have a say in it, the one with the most first.
    states: Vec<usize>,
    reported_deviation: f64,
    error: f64,
    /// The squared error along it is this share of the whole.
    share: f64,
}

/// The covariance that a filter reports, and the real second moment of its error.
pub struct Moments {
    pub reported: Numbers,
    pub real: Numbers,
}

/// Finds the moments of a filter with shared gains at the last step, if it has an exact error.
pub fn last_moments(experiment: &Experiment, filter: &Filter) -> Option<Moments> {
    if experiment.complex {
        last_moments_in::<Complex<f64>>(experiment, filter)
    } else {
        last_moments_in::<f64>(experiment, filter)
    }
}

fn last_moments_in<T: Scalar>(experiment: &Experiment, filter: &Filter) -> Option<Moments> {
    let mut schedule = GainSchedule::<T>::new(experiment, filter, Wanted::ExactError).ok()?;
    for _ in 1..experiment.steps {
        schedule.advance().ok()??;
    }
    let last = schedule.advance().ok()??;
    let complex = |entry: T| Complex::new(entry.real(), entry.imaginary());
    Some(Moments {
        reported: last.reported_covariance.map(complex),
        real: last.second_moment.as_ref()?.map(complex),
    })
}

impl Direction {
    /// Finds the weights that give the `real` second moment the largest ratio to the reported one.
    pub fn most_overconfident(reported: &Numbers, real: &Numbers, units: &[f64]) -> Option<Self> {
        // Where the filter claims nothing, a claim of round-off keeps the ratio finite.
        let mut regular = reported.clone();
        for (i, unit) in units.iter().enumerate() {
            regular[(i, i)] += LDL_PIVOT * reported[(i, i)].re.max(LDL_PIVOT * unit * unit);
        }
        let whitening = Cholesky::new(&regular).whitening();
        let whitened = congruence(&whitening, real);
        let start = whitened.map_diagonal(|variance| variance.re).imax();
        let mut largest = whitened.columns(start, 1).normalize();
        for _ in 0..POWER_STEPS {
            largest = (&whitened * largest).normalize();
        }
        let mut weights = (whitening.adjoint() * largest).normalize();

        let say = |i: usize| weights[i].norm() * regular[(i, i)].re.max(real[(i, i)].re).sqrt();
        let mut states: Vec<usize> = (0..units.len()).collect();
        states.sort_by(|&a, &b| say(b).total_cmp(&say(a)));
        let most = say(states[0]);
        states.retain(|&i| say(i) > NAMED_IN_DIRECTION * most);
        // The first weight is made positive, as people would write it.
        let first = weights[*states.iter().min()?];
        weights *= first.conj() / first.norm();
        let along = |matrix: &Numbers| congruence(&weights.adjoint(), matrix)[0].re.max(0.0);
        let is_claimed = along(reported) > LDL_PIVOT * along(&regular).max(along(real));
        Some(Self {
            reported_deviation: if is_claimed {
                along(reported).sqrt()
            } else {
                0.0
            },
            error: along(real).sqrt(),
            share: along(real) / real.trace().re,
            states,
            weights,
        })
    }

    /// Says what it is and what to do, for a filter `when` it was found. One run has an `estimate`.
    pub fn sentences(&self, when: &str, names: &[String], estimate: Option<&Numbers>) -> String {
        let finding = format!(
            "{when}, its NEES comes from the direction {}, where it claims a deviation of {} and \
             is off by {}. That is {} % of its squared error.",
            self.in_words(names),
            rounded(Some(self.reported_deviation)),
            rounded(Some(self.error)),
            rounded(Some(100.0 * self.share)),
        );
        let advice = if estimate.is_some_and(|estimate| self.is_along(estimate)) {
            "These states keep a fixed length, and the filter cannot follow that curve. If they \
             stand for an angle, make that the state and list it in `angles`; if they are a \
             quaternion, give it the size \"rotation\" in `states`."
        } else {
            "If that direction matters, give it some variance in the filter's `Q` or `P0`, or give \
             its state constraint a `variance`."
        };
        format!("{finding} {advice}")
    }

    /// Tells whether it is the radius of its states, which a vector of fixed length is sure of.
    fn is_along(&self, estimate: &Numbers) -> bool {
        let (weights, radius) = (
            self.weights.select_rows(&self.states),
            estimate.select_rows(&self.states),
        );
        self.states.len() > 1
            && weights.dotc(&radius).norm() > ALONG_THE_STATE * weights.norm() * radius.norm()
    }

    fn in_words(&self, names: &[String]) -> String {
        let mut named = self.states[..self.states.len().min(MOST_NAMED_STATES)].to_vec();
        if let [only] = named[..] {
            return format!("of `{}`", names[only]);
        }
        named.sort_unstable();
        let mut words = String::new();
        for i in named {
            let weight = self.weights[i];
            let sign = if weight.re < 0.0 { -1.0 } else { 1.0 };
            if !words.is_empty() {
                words += if sign < 0.0 { " - " } else { " + " };
            }
            words += &if weight.im == 0.0 {
                format!("{} `{}`", rounded(Some(weight.re.abs())), names[i])
            } else {
                format!("({:.3}) `{}`", weight.conj() * sign, names[i])
            };
        }
        if self.states.len() > MOST_NAMED_STATES {
            words += " + ...";
        }
        words
    }
}
