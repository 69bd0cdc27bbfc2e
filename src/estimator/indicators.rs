//! What a filter tells beside its estimate: of its parameters, its modes, and what it switches.

use super::filter::Filter;
use super::kind::Carries;
use super::symbolic::Switch;
use crate::formula::Expr;

/// One step's indicators.
#[derive(Default)]
pub struct Indicators {
    /// Each entry of a parameter has its real components here, and then its standard deviation.
    pub parameters: Vec<Expr>,
    /// These are the probabilities of an IMM's modes.
    pub modes: Vec<Expr>,
    /// Those of the constraints that the data trigger come first, and then those of a gate.
    pub switches: Vec<Switch>,
    /// Only a filter with a gate has this.
    pub is_locked_out: Option<Expr>,
}

/// The names of a filter's indicators, in the same order.
#[derive(Default)]
pub struct IndicatorNames {
    pub parameters: Vec<ParameterName>,
    pub modes: Vec<String>,
    pub switches: Vec<String>,
}

/// The name of one entry of a parameter.
pub struct ParameterName {
    pub name: String,
    pub is_complex: bool,
}

impl Indicators {
    /// Lists the values that a table of estimates gains. A switch has none where it judged nothing.
    pub fn columns(&self) -> Vec<Expr> {
        let switches = self.switches.iter();
        let are_on = switches.map(|switch| switch.is_judged.choose(&switch.is_on, &Expr::NAN));
        (self.parameters.iter().chain(&self.modes).cloned())
            .chain(are_on)
            .collect()
    }
}

impl IndicatorNames {
    /// Counts the values of [`Indicators::columns`].
    pub fn columns(&self) -> usize {
        let of_parameters = self
            .parameters
            .iter()
            .map(|entry| 2 + usize::from(entry.is_complex));
        of_parameters.sum::<usize>() + self.modes.len() + self.switches.len()
    }
}

impl Filter {
    pub fn indicator_names(&self) -> IndicatorNames {
        let mut names = IndicatorNames::default();
        match self.carries() {
            Carries::Belief | Carries::Bank { .. } => {}
            Carries::Parameters(augmentation) => {
                for entry in &augmentation.entries {
                    names.parameters.push(ParameterName {
                        name: entry.name.clone(),
                        is_complex: entry.parts == 2,
                    });
                }
            }
            Carries::Modes(modes) => {
                names.modes = vec![String::new(); modes.len()];
                for mode in modes {
                    names.modes[mode.position] = format!("mode_{}", mode.name);
                }
            }
        }
        for constraint in self.spec.triggered_constraints() {
            (names.switches).push(format!("constraint_{}_on", constraint.number));
        }
        match self.spec.gate {
            Some(gate) if gate.per_output => {
                let outputs = self.spec.model.output_space.axis_names.iter();
                (names.switches).extend(outputs.map(|output| format!("{output}_rejected")));
            }
            Some(_) => names.switches.push("rejected".into()),
            None => {}
        }
        names
    }
}
