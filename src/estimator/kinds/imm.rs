//! The interacting multiple model filter of Blom and Bar-Shalom, whose modes are other filters.
//!
//! ```text
//! mixing      c_j = sum_i p_ij mu_i, and mode j starts from the mixture with the weights p_ij mu_i / c_j
//! filtering   each mode predicts and updates, and finds the likelihood l_j of the measurement
//! weighing    mu_j = c_j l_j / sum_i c_i l_i
//! combining   the estimate and its covariance are those of the mixture with the weights mu_j
//! ```

use crate::diagnostic::{Diagnostic, Span};
use crate::estimator::filter::Filter;
use crate::estimator::kind::{
    Ability, Capabilities, Carries, Estimator, Kernels, Mode, SharedOptions, TypeSettings,
};
use crate::estimator::numeric::{GainRecursion, SharedGains};
use crate::estimator::symbolic::{
    Belief, Component, FilterState, Prediction, StepContext, StepResult, mixed, mixed_fit,
};
use crate::formula::{Expr, GraphTooLarge, Unary};
use crate::key::{Key, Value};
use crate::limits;
use crate::linalg::Scalar;
use crate::linalg::tolerance::LEAST_PROBABILITY;
use crate::model::{FilterSpec, Start};

pub const MODES: Key = Key::new(
    "modes",
    Value::List(&Value::Text),
    "The filters that an IMM mixes, by their names",
)
.example("[\"straight\", \"turning\"]");
const TRANSITION: Key = Key::formula(
    "transition",
    "Row i holds the chances of going from mode i to each mode",
)
.example("[[0.95, 0.05], [0.05, 0.95]]");
const PROBABILITIES: Key = Key::formula(
    "probabilities",
    "The probabilities of the modes at step 0; equal by default",
);

/// The IMM. Its first mode is the one whose states it reports.
#[derive(Clone)]
pub struct Imm {
    modes: Vec<Mode>,
    /// Its rows and columns are in the order in which the modes were written.
    transition: Vec<Vec<f64>>,
}

impl Estimator for Imm {
    const NAME: &'static str = "imm";
    const KEYS: &'static [Key] = &[MODES, TRANSITION, PROBABILITIES];
    const OPTIONS: SharedOptions = SharedOptions {
        own_model: false,
        state_constraint: false,
        fading: false,
        left: false,
        weighs_noise: false,
        gate: true,
    };

    fn read(filter: &mut FilterSpec, settings: &dyn TypeSettings) -> Result<Self, Diagnostic> {
        let named = settings.filters(MODES, limits::MODES)?;
        let count = named.len();
        let mut initial = vec![1.0 / count as f64; count];
        if settings.has(PROBABILITIES) {
            initial = settings.probabilities(PROBABILITIES, 1, count)?.remove(0);
        }
        let mut modes: Vec<Mode> = Vec::new();
        for (position, (mode, span)) in named.into_iter().enumerate() {
            require_likelihood(&mode, span)?;
            let mut name = mode.name().to_owned();
            while modes.iter().any(|earlier| earlier.name == name) {
                name += &format!("_{}", position + 1);
            }
            modes.push(Mode {
                name,
                position,
                initial_probability: initial[position],
                filter: mode,
            });
        }
        modes.sort_by_key(|mode| {
            let spec = &mode.filter.spec;
            std::cmp::Reverse((spec.of_truth.shared_axes().len(), spec.model.states()))
        });
        let richest = &modes[0].filter.spec;
        *filter = FilterSpec {
            of_truth: richest.of_truth.clone(),
            is_yardstick: modes.iter().all(|mode| mode.filter.spec.is_yardstick),
            gate: filter.gate,
            ..FilterSpec::new(&filter.name, filter.span, richest.model.clone())
        };
        Ok(Self {
            transition: settings.probabilities(TRANSITION, count, count)?,
            modes,
        })
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities {
            shares_gains: Ability::No("the data weigh its modes"),
            smooths: Ability::No("it mixes several models"),
            kernels: Kernels::None,
            has_likelihood: true,
            has_steady_state: false,
            carries: Carries::Modes(&self.modes),
        }
    }

    fn predict(
        &self,
        context: &StepContext,
        states: &[FilterState],
    ) -> Result<Vec<Prediction>, GraphTooLarge> {
        let mut predictions = Vec::new();
        for (own, mode) in self.modes.iter().enumerate() {
            context.limit.check()?;
            let mut arrivals = Vec::new();
            for (from, state) in self.modes.iter().zip(states) {
                arrivals.push(&state.probability * self.transition[from.position][mode.position]);
            }
            // A mode that nothing leads to goes on from itself.
            arrivals[own] = &arrivals[own] + LEAST_PROBABILITY;
            let probability: Expr = arrivals.iter().cloned().sum();
            let weights = arrivals.into_iter().map(|arrival| arrival / &probability);
            let beliefs = states.iter().map(|state| &state.belief);
            let start = FilterState {
                belief: mixed(&self.components(weights, beliefs), own),
                probability,
                ..states[own].clone()
            };
            let kind = &mode.filter.kind;
            predictions.extend(kind.predict(&context.of_mode(&mode.filter.spec), &[start])?);
        }
        Ok(predictions)
    }

    fn update(
        &self,
        context: &StepContext,
        predictions: &[Prediction],
    ) -> Result<StepResult, GraphTooLarge> {
        let mut results = Vec::new();
        for (mode, prediction) in self.modes.iter().zip(predictions.chunks(1)) {
            let filter = &mode.filter;
            results.push(
                filter
                    .kind
                    .update(&context.of_mode(&filter.spec), prediction)?,
            );
        }
        let before: Vec<Expr> = (predictions.iter())
            .map(|prediction| prediction.state.probability.clone())
            .collect();
        let (after, log_likelihood) = weighed(&before, &results);
        let fits = Vec::from_iter(results.iter().map(|result| &result.fit));
        let fit = mixed_fit(&fits, &before, &after, log_likelihood);
        let beliefs = results.iter().map(|result| &result.reported);
        let reported = mixed(&self.components(after.iter().cloned(), beliefs), 0);

        let mut result = StepResult::joined(results, reported, fit);
        result.modes = after.clone();
        for ((mode, state), probability) in self.modes.iter().zip(&mut result.next).zip(after) {
            state.probability = probability.clone();
            result.modes[mode.position] = probability;
        }
        context.limit.check()?;
        Ok(result)
    }

    fn shared_gains<T: Scalar>(&self, _kalman: GainRecursion<T>) -> Box<dyn SharedGains<T>> {
        unreachable!("its capabilities rule shared gains out")
    }
}

impl Imm {
    fn components<'a>(
        &'a self,
        weights: impl Iterator<Item = Expr>,
        beliefs: impl Iterator<Item = &'a Belief>,
    ) -> Vec<Component<'a>> {
        let mut components = Vec::new();
        for ((mode, weight), belief) in self.modes.iter().zip(weights).zip(beliefs) {
            components.push(Component {
                weight,
                belief,
                space: &mode.filter.spec.model.state_space,
            });
        }
        components
    }
}

/// Applies Bayes' rule to the probabilities from `before` the measurement. Returns the new ones, and
/// the logarithm of the measurement's likelihood.
fn weighed(before: &[Expr], results: &[StepResult]) -> (Vec<Expr>, Expr) {
    let logarithms = || {
        results
            .iter()
            .map(|result| &result.fit.scores.log_likelihood)
    };
    // The likelihoods are taken against the largest, so that they cannot all underflow.
    let mut largest = results[0].fit.scores.log_likelihood.clone();
    for logarithm in logarithms() {
        largest = largest.less(logarithm).choose(logarithm, &largest);
    }
    let mut weights = Vec::new();
    for (probability, logarithm) in before.iter().zip(logarithms()) {
        weights.push(probability * (logarithm - &largest).apply(Unary::Exp));
    }
    let total: Expr = weights.iter().cloned().sum();
    let after = weights.iter().map(|weight| weight / &total).collect();
    (after, largest + total.apply(Unary::Log))
}

/// Refuses a mode, named at `span`, whose likelihood cannot be set against those of the others.
fn require_likelihood(mode: &Filter, span: Span) -> Result<(), Diagnostic> {
    let spec = &mode.spec;
    let has_hard_constraint = !spec.left_constraints.is_empty()
        || spec
            .constraints
            .iter()
            .any(|constraint| !constraint.is_soft);
    let (reason, help) = if !matches!(mode.carries(), Carries::Belief) {
        (
            "it carries more than one estimate of the states",
            "use a `kalman`, `unscented` or `cubature` filter, with any parameters as its states",
        )
    } else if has_hard_constraint {
        (
            "a hard constraint is noise of infinite variance, under which every measurement has the likelihood 0",
            "give the constraint a `variance`",
        )
    } else if spec.start != Start::Prior {
        (
            "without a prior its first measurements have no likelihood",
            "remove its `init`, and give it a `P0`",
        )
    } else if spec.gate.is_some() {
        (
            "its gate would weigh it on other measurements than the rest",
            "give the `gate` to the IMM itself",
        )
    } else {
        return Ok(());
    };
    let message = format!("filter `{}` cannot be a mode: {reason}", spec.name);
    Err(Diagnostic::at(span, message).also(spec.span, "").help(help))
}
