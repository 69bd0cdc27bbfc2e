//! The constraints that a scenario suggests, and the candidates that a design makes of them.

use toml_edit::InlineTable;

use super::draft::word_for;
use super::trial::TrialWriter;
use crate::experiment::Experiment;
use crate::formula::Matrix;
use crate::scenario::keys::constraint::{self, At, ConstraintType};
use crate::scenario::{self, Overrides};

/// The candidate without any constraint has this name.
pub const UNCONSTRAINED: &str = "none";
/// No derivative of a higher order is tried.
const HIGHEST_ORDER: usize = 12;

/// A candidate gives each constraint of its space an order, where 0 leaves it out.
pub type Orders = Vec<usize>;

/// A choice gives each of those constraints a variance too, unless it is hard.
#[derive(Clone)]
pub struct Choice {
    pub orders: Orders,
    pub variances: Vec<Option<f64>>,
}

impl Choice {
    pub fn hard(orders: Orders) -> Self {
        Self {
            variances: vec![None; orders.len()],
            orders,
        }
    }
}

/// A candidate may have this constraint.
pub enum Suggestion {
    /// The error is to ignore a parameter, up to some order.
    Parameter { name: String, at_estimate: bool },
    /// The error is to ignore a disturbance. This has no order but 1.
    Disturbance { name: String },
    /// The error is to ignore a disturbance, and its derivatives in a parameter up to some order.
    Derivatives { name: String, parameter: String },
}

impl Suggestion {
    pub fn has_orders(&self) -> bool {
        !matches!(self, Self::Disturbance { .. })
    }

    fn description(&self) -> String {
        match self {
            Self::Parameter { name, at_estimate } if *at_estimate => {
                format!("{name} at the estimate")
            }
            Self::Parameter { name, .. } | Self::Disturbance { name } => name.clone(),
            Self::Derivatives { name, parameter } => format!("{name} in {parameter}"),
        }
    }

    /// Writes it as an entry of a filter's `constraints`.
    pub fn table(&self, order: usize, variance: Option<f64>) -> InlineTable {
        let (kind, name) = match self {
            Self::Parameter { name, .. } => (ConstraintType::Parameter, name),
            Self::Disturbance { name } | Self::Derivatives { name, .. } => {
                (ConstraintType::Disturbance, name)
            }
        };
        let mut table = InlineTable::new();
        table.insert(constraint::TYPE.name, type_word(kind).into());
        table.insert(constraint::NAME.name, name.as_str().into());
        match self {
            Self::Parameter { at_estimate, .. } if *at_estimate => {
                let at = word_for(constraint::PLACES, At::Estimate);
                table.insert(constraint::AT.name, at.into());
            }
            Self::Derivatives { parameter, .. } => {
                table.insert(constraint::PARAMETER.name, parameter.as_str().into());
            }
            Self::Parameter { .. } | Self::Disturbance { .. } => {}
        }
        if self.has_orders() {
            table.insert(constraint::ORDER.name, (order as i64).into());
        }
        if let Some(variance) = variance {
            table.insert(constraint::VARIANCE.name, variance.into());
        }
        table
    }

    /// Tells whether this one adds nothing beside `other`.
    fn is_implied(&self, order: usize, other: &Self, other_order: usize) -> bool {
        match (self, other) {
            (Self::Disturbance { name }, Self::Derivatives { name: same, .. }) => {
                name == same && other_order > 0
            }
            (
                Self::Parameter {
                    name,
                    at_estimate: true,
                },
                Self::Parameter {
                    name: same,
                    at_estimate: false,
                },
            ) => name == same && other_order >= order,
            _ => false,
        }
    }
}

/// The space holds the constraints that a design chooses from.
pub struct SearchSpace {
    suggestions: Vec<Suggestion>,
}

impl SearchSpace {
    /// Keeps those of the scenario's suggestions that are valid, act on the gain, and differ from
    /// the ones before them.
    pub fn new(writer: &TrialWriter, overrides: &Overrides, experiment: &Experiment) -> Self {
        let mut suggestions = Vec::new();
        let mut seen: Vec<Vec<Matrix>> = Vec::new();
        for suggestion in suggest(&writer.scenario.assumed_parameters(), experiment) {
            let sources = scenario::sources(writer.trial(&[suggestion.table(1, None)]), overrides);
            let Ok(trial) = scenario::load(&sources, overrides) else {
                continue;
            };
            let blocks = &trial.filters[0].spec.constraints[0].blocks;
            let blocks: Vec<Matrix> = blocks.iter().map(|block| block.stacked()).collect();
            if !blocks.is_empty() && !seen.iter().any(|other| are_same(other, &blocks)) {
                seen.push(blocks);
                suggestions.push(suggestion);
            }
        }
        Self { suggestions }
    }

    pub fn descriptions(&self) -> Vec<String> {
        let suggestions = self.suggestions.iter();
        suggestions.map(Suggestion::description).collect()
    }

    /// Makes the candidate that has every constraint at that order.
    pub fn all_at(&self, order: usize) -> Orders {
        self.simplified(&vec![order; self.suggestions.len()])
    }

    /// Lists the candidates that have one order lower or higher.
    pub fn neighbours(&self, orders: &Orders) -> Vec<Orders> {
        let mut neighbours = Vec::new();
        for (index, order) in orders.iter().enumerate() {
            for changed in [order.saturating_sub(1), order + 1] {
                let mut neighbour = orders.clone();
                neighbour[index] = changed;
                neighbours.push(self.simplified(&neighbour));
            }
        }
        neighbours
    }

    /// Leaves out the constraints that others imply, and lowers the orders that are too high.
    fn simplified(&self, orders: &Orders) -> Orders {
        let mut simplified = Vec::new();
        for (suggestion, &order) in self.suggestions.iter().zip(orders) {
            let mut others = self.suggestions.iter().zip(orders);
            if others.any(|(other, &its_order)| suggestion.is_implied(order, other, its_order)) {
                simplified.push(0);
            } else if suggestion.has_orders() {
                simplified.push(order.min(HIGHEST_ORDER));
            } else {
                simplified.push(order.min(1));
            }
        }
        simplified
    }

    /// Lists the constraints that a choice has, each with its order and its variance.
    fn chosen<'a>(
        &'a self,
        choice: &'a Choice,
    ) -> impl Iterator<Item = (&'a Suggestion, usize, Option<f64>)> {
        let indices = (0..self.suggestions.len()).filter(|&index| choice.orders[index] > 0);
        indices.map(|index| {
            (
                &self.suggestions[index],
                choice.orders[index],
                choice.variances[index],
            )
        })
    }

    /// Names a candidate for people.
    pub fn name(&self, choice: &Choice) -> String {
        let mut parts = Vec::new();
        for (suggestion, order, variance) in self.chosen(choice) {
            let mut details = Vec::new();
            if suggestion.has_orders() {
                details.push(format!("order {order}"));
            }
            details.extend(variance.map(|variance| format!("variance {variance:e}")));
            let mut part = suggestion.description();
            if !details.is_empty() {
                part += &format!(" ({})", details.join(", "));
            }
            parts.push(part);
        }
        if parts.is_empty() {
            UNCONSTRAINED.into()
        } else {
            parts.join(" + ")
        }
    }

    /// Writes a candidate as a filter's `constraints`.
    pub fn constraints(&self, choice: &Choice) -> Vec<InlineTable> {
        self.chosen(choice)
            .map(|(suggestion, order, variance)| suggestion.table(order, variance))
            .collect()
    }
}

/// Lists every constraint on a disturbance, or on one of the parameters that the filters get wrong.
fn suggest(parameters: &[String], experiment: &Experiment) -> Vec<Suggestion> {
    let mut suggestions = Vec::new();
    for name in parameters {
        let parameter = |at_estimate| Suggestion::Parameter {
            name: name.clone(),
            at_estimate,
        };
        suggestions.push(parameter(false));
        // With one state, the default already is the estimate.
        if experiment.states().axes() > 1 {
            suggestions.push(parameter(true));
        }
    }
    for disturbance in &experiment.disturbances {
        let name = &disturbance.name;
        suggestions.push(Suggestion::Disturbance { name: name.clone() });
        for parameter in parameters {
            suggestions.push(Suggestion::Derivatives {
                name: name.clone(),
                parameter: parameter.clone(),
            });
        }
    }
    suggestions
}

fn type_word(kind: ConstraintType) -> &'static str {
    let types: Vec<_> = (constraint::TYPES.iter())
        .map(|(word, variant)| (*word, variant.meaning))
        .collect();
    word_for(&types, kind)
}

fn are_same(first: &[Matrix], second: &[Matrix]) -> bool {
    first.len() == second.len() && first.iter().zip(second).all(|(a, b)| a.is_same_as(b))
}
