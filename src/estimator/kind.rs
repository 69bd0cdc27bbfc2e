//! What a type of filter must say about itself.

use super::augment::{Augmentation, UncertainParameters};
use super::filter::Filter;
use super::numeric::{GainRecursion, SharedGains};
use super::symbolic::{FilterState, Prediction, SigmaPoints, StepContext, StepResult};
use crate::diagnostic::{Diagnostic, Span};
use crate::formula::GraphTooLarge;
use crate::key::{Key, Rule};
use crate::linalg::Scalar;
use crate::model::FilterSpec;

/// A type of filter.
///
/// No item has a default, so a new type cannot pass for a Kalman filter by leaving one out. Where
/// it does behave like one, it says so by calling the Kalman filter's step:
///
/// ```text
/// fn update(&self, context, predictions) {
///     let mut result = symbolic::update(context, &Tangent, &predictions[0])?;
///     // Change `result.next` or `result.reported` here.
///     Ok(result)
/// }
/// ```
///
/// `kinds/kalman.rs` is the shortest example, and `kinds/h_infinity.rs` changes both forms of the step.
pub(super) trait Estimator: Sized {
    /// This is its `type` in a scenario.
    const NAME: &'static str;
    /// These are the keys that [`Estimator::read`] reads.
    const KEYS: &'static [Key];
    const OPTIONS: SharedOptions;

    /// Reads its own keys. The rest of the filter's table is in `filter`, which it may change.
    fn read(filter: &mut FilterSpec, settings: &dyn TypeSettings) -> Result<Self, Diagnostic>;

    fn capabilities(&self) -> Capabilities<'_>;

    /// Makes one prediction from each of the states that it carries.
    fn predict(
        &self,
        context: &StepContext,
        states: &[FilterState],
    ) -> Result<Vec<Prediction>, GraphTooLarge>;

    /// Updates those predictions with the measurement. The result holds its likelihood.
    fn update(
        &self,
        context: &StepContext,
        predictions: &[Prediction],
    ) -> Result<StepResult, GraphTooLarge>;

    /// Makes its gains for a linear model, from the Kalman filter's recursion for that model.
    fn shared_gains<T: Scalar>(&self, kalman: GainRecursion<T>) -> Box<dyn SharedGains<T>>;
}

/// Which options of the Kalman filter a type takes.
#[derive(Clone, Copy)]
pub struct SharedOptions {
    /// It takes `model`, `init` and `constraints`, and more than `params` in its `override`.
    pub own_model: bool,
    pub state_constraint: bool,
    pub fading: bool,
    /// Its gain constraints may have a `left`.
    pub left: bool,
    /// Its gain follows the noise, so that it can be robust and have soft constraints.
    pub weighs_noise: bool,
    pub gate: bool,
}

/// What can be done with a filter.
pub struct Capabilities<'a> {
    /// Runs can share its gains, if the model and the constraints allow that too.
    pub shares_gains: Ability,
    pub smooths: Ability,
    pub kernels: Kernels,
    /// It has an innovation covariance, against which a measurement can be scored.
    pub has_likelihood: bool,
    /// Its covariance follows the Riccati recursion and no more, so the steady state can be solved.
    pub has_steady_state: bool,
    pub carries: Carries<'a>,
}

/// Whether a filter can do something.
#[derive(Clone, Copy)]
pub enum Ability {
    Yes,
    /// The user is told this reason.
    No(&'static str),
}

/// The step that the matrix kernels take for a type, on a large model.
#[derive(Clone, Copy)]
pub enum Kernels {
    /// It is the extended Kalman filter's.
    Tangent,
    SigmaPoints(SigmaPoints),
    None,
}

/// What a filter carries from step to step.
#[derive(Clone, Copy)]
pub enum Carries<'a> {
    /// One estimate of the state, and its covariance.
    Belief,
    /// One belief for each member, the oldest first. The oldest reports, each member takes over
    /// from the next at every step, and the youngest makes a diffuse start.
    Bank { members: usize },
    /// One belief about the state and some parameters together.
    Parameters(&'a Augmentation),
    /// One belief and one probability for each mode. It reports on the states of the first.
    Modes(&'a [Mode]),
}

/// One of the filters that an IMM mixes.
#[derive(Clone)]
pub struct Mode {
    /// This is the filter's name, made unique among the modes.
    pub name: String,
    /// It has this place in the list that the user wrote.
    pub position: usize,
    pub initial_probability: f64,
    pub filter: Filter,
}

/// The values that a filter's table gives to the keys of its type.
pub trait TypeSettings {
    /// Finds where the user gave `init`, if anywhere.
    fn start_span(&self) -> Option<Span>;

    fn has(&self, key: Key) -> bool;

    /// Finds the value of a key that must be given.
    fn span(&self, key: Key) -> Result<Span, Diagnostic>;

    /// Reads a fixed real number. Without a default, the key must be given.
    fn number(&self, key: Key, default: Option<f64>, rule: Rule) -> Result<f64, Diagnostic>;

    /// Reads a whole number that must be given.
    fn whole(&self, key: Key, least: u64, most: u64) -> Result<u64, Diagnostic>;

    /// Reads a table of parameters with their standard deviations, which must be given.
    fn uncertain_parameters(&self, key: Key) -> Result<UncertainParameters, Diagnostic>;

    /// Reads the filters that a list names, each with its place there. They have models of their own.
    fn filters(&self, key: Key, most: usize) -> Result<Vec<(Filter, Span)>, Diagnostic>;

    /// Reads so many rows of probabilities for so many modes. Each row adds up to 1.
    fn probabilities(
        &self,
        key: Key,
        rows: usize,
        modes: usize,
    ) -> Result<Vec<Vec<f64>>, Diagnostic>;
}
