//! What a user may choose about the figures.

use super::words::of_group;
use crate::output::chart::{Look, Spacing};
use crate::output::words::with_unit_in_brackets;

/// These choices say what is drawn, and how. The default draws everything.
#[derive(Default)]
pub struct Choices {
    /// Only these filters are drawn, or all if the list is empty.
    pub only: Vec<String>,
    /// Only this group of states is drawn.
    pub group: Option<String>,
    pub metric: Metric,
    /// Figures are drawn against the step even where the time is known.
    pub is_against_steps: bool,
    pub x_scale: Option<Spacing>,
    pub y_scale: Option<Spacing>,
    /// This title replaces the scenario's. An empty one leaves it out.
    pub title: Option<String>,
    /// These states of a single run are drawn, and the first two make its trajectory.
    pub states: Vec<String>,
    /// A sweep is drawn against this axis.
    pub against: Option<String>,
    pub value: SweepValue,
    /// A sweep also shows the least value of this axis at which a filter's claim is met.
    pub needed: Option<String>,
    pub look: Look,
    /// These are left out of every figure.
    pub hidden: Vec<Reference>,
}

/// A figure shows these beside the real errors.
#[derive(Clone, Copy, PartialEq)]
pub enum Reference {
    Claim,
    Exact,
    Band,
    Bound,
    Steady,
}

impl Choices {
    pub(super) fn shows(&self, reference: Reference) -> bool {
        !self.hidden.contains(&reference)
    }
}

/// The metric is the form in which errors are shown.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Metric {
    #[default]
    Rmse,
    Mse,
    /// The MSE is shown in decibels.
    Decibels,
}

/// This choice says which error of each point a sweep draws.
#[derive(Clone, Copy, Default)]
pub enum SweepValue {
    /// The error is that at the last step.
    #[default]
    Final,
    /// The error is the mean over the steps.
    Mean,
    /// The error is that in the steady state.
    Steady,
}

impl Metric {
    /// Converts an RMSE to this metric.
    pub(super) fn of(self, rmse: f64) -> f64 {
        match self {
            Metric::Rmse => rmse,
            Metric::Mse => rmse * rmse,
            Metric::Decibels => 20.0 * rmse.log10(),
        }
    }

    pub(super) fn file_stem(self) -> &'static str {
        match self {
            Metric::Rmse => "rmse",
            Metric::Mse => "mse",
            Metric::Decibels => "db",
        }
    }

    /// Names a group's error in this metric, given the unit of its RMSE.
    pub(super) fn label(self, group: &str, unit: Option<&str>) -> String {
        let (name, unit) = match (self, unit) {
            (Metric::Rmse, _) => ("RMSE", unit.map(String::from)),
            (Metric::Mse, _) => ("MSE", unit.map(squared)),
            (Metric::Decibels, Some(unit)) => ("MSE", Some(format!("dB re 1 {}", squared(unit)))),
            (Metric::Decibels, None) => ("MSE (dB)", None),
        };
        with_unit_in_brackets(&of_group(name, group), unit.as_deref())
    }
}

/// Writes "m²", or "(m/s)²" for a unit that is more than one word or sign.
fn squared(unit: &str) -> String {
    if unit.chars().count() == 1 || unit.chars().all(char::is_alphabetic) {
        format!("{unit}²")
    } else {
        format!("({unit})²")
    }
}

impl SweepValue {
    /// Returns the word that goes before "RMSE" or "error".
    pub(super) fn adjective(self) -> &'static str {
        match self {
            SweepValue::Final => "final",
            SweepValue::Mean => "mean",
            SweepValue::Steady => "steady-state",
        }
    }
}
