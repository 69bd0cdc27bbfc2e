//! Finds the formula and the state that have made a filter's step non-finite.

use std::sync::Arc;

use super::symbolic::{Belief, Evaluated, Visits};
use crate::diagnostic::Diagnostic;
use crate::formula::{Expr, Matrix, Program, Var, VarKind};
use crate::linalg::real_parts;
use crate::linalg::tolerance::RUNAWAY;
use crate::model::{Equation, Model, Quantity, Space};
use crate::text::rounded;

/// A message gives the values of so many states.
const MOST_NAMED_STATES: usize = 6;

/// Gives each variable of a step's expressions the value that it had in the run that failed.
pub type Values<'a> = &'a dyn Fn(Var) -> f64;

/// All that a step evaluates of what the user wrote.
pub struct Suspects {
    /// This is the working model, without the outputs that are absent.
    pub(super) model: Arc<Model>,
    /// That model is complex, so each of its states is two variables.
    pub(super) complex: bool,
    pub(super) before: Belief,
    pub(super) evaluated: Evaluated,
}

/// The words for one failed step.
pub struct Names<'a> {
    /// This says which filter failed, and where.
    pub failure: String,
    /// These are the filter's own.
    pub states: &'a Space,
    pub outputs: &'a Space,
    /// The scenario is complex, though the working model may split its states into real ones.
    pub complex: bool,
}

/// A formula at one state.
struct Suspect<'a> {
    formula: &'a Quantity,
    is_jacobian: bool,
    /// Its rows stand for these, unless there are none.
    rows: &'a [String],
    state: &'a Matrix,
    place: &'static str,
}

fn evaluate(matrix: &Matrix, complex: bool, values: Values) -> Vec<f64> {
    Program::new(&matrix.components(complex)).evaluate(values)
}

impl Suspects {
    /// Names the state that has run away, or else the first formula that is not finite.
    pub fn explain(&self, names: &Names, values: Values) -> Option<Diagnostic> {
        // A runaway state overflows any formula, which is then not to blame.
        self.runaway(names, values)
            .or_else(|| self.of_model(names, values))
            .or_else(|| self.of_constraints(names, values))
    }

    fn of_model(&self, names: &Names, values: Values) -> Option<Diagnostic> {
        let model = &self.model;
        let mut suspects = suspects_of(
            &model.process,
            &model.process_noise,
            names.states,
            &self.evaluated.process,
            "the previous estimate",
        );
        suspects.extend(suspects_of(
            &model.measurement,
            &model.measurement_noise,
            names.outputs,
            &self.evaluated.measurement,
            "the prediction",
        ));
        suspects
            .iter()
            .find_map(|suspect| self.accuse(suspect, names, values))
    }

    /// Counts the working model's states or outputs that stand for one of the scenario's.
    fn split(&self, names: &Names) -> usize {
        real_parts(names.complex && !self.complex)
    }

    fn runaway(&self, names: &Names, values: Values) -> Option<Diagnostic> {
        let own = names.states.axes() * self.split(names);
        let estimate = self.model.state_space.on_axes(&self.before.estimate);
        let size = |term: &Expr| Program::new([term]).evaluate(values)[0];
        let mut largest = Runaway::default();
        for (i, &unit) in self.model.units.states[..own].iter().enumerate() {
            let state = &names.states.axis_names[i / self.split(names)];
            largest.consider("estimate", state, size(&estimate[(i, 0)].abs()), unit);
            largest.consider(
                "deviation",
                state,
                size(&self.before.covariance.variance(i)).sqrt(),
                unit,
            );
        }
        largest.explain(&names.failure)
    }

    fn accuse(&self, suspect: &Suspect, names: &Names, values: Values) -> Option<Diagnostic> {
        let state = evaluate(suspect.state, self.complex, values);
        let at_state = |var: Var| match var.kind {
            VarKind::State => state[var.index],
            _ => values(var),
        };
        let matrix = &suspect.formula.value;
        let found = evaluate(matrix, true, &at_state);
        let entry = found.iter().position(|part| !part.is_finite())? / 2;
        let (row, column) = (entry % matrix.rows(), entry / matrix.rows());

        let origin = &suspect.formula.origin;
        let mut what = origin.name.clone();
        if let Some(name) = suspect.rows.get(row / self.split(names)) {
            what = format!("{what} for `{name}`");
        }
        if suspect.is_jacobian {
            let by = names.states.axis_names.get(column / self.split(names));
            let by = by.map_or("a parameter".into(), |name| format!("`{name}`"));
            what = format!("the derivative of {what} by {by}");
        }
        let used = used_states(&matrix[(row, column)].clone().into(), &state, names);
        let mut message = format!("{}: {what} is not finite", names.failure);
        let mut help = "look for a division by zero, an overflow, or the root or logarithm of a negative number";
        if !used.is_empty() {
            message += &format!(" at {}, where {}", suspect.place, used.join(", "));
            let step = values(Var {
                kind: VarKind::Step,
                index: 0,
            });
            help = if step == 1.0 {
                "give the filter an `x0`, and a `P0`, at which the formula and its derivatives are defined"
            } else {
                "make the formula defined there with `if` or `max`, or keep the estimate away with \
                 `lower` and `upper` in a `state_constraint`"
            };
        }
        if suspect.formula.value.can_leave_a_table() {
            help = "if that is outside a table, add `'extrap'` after the method of `interp1`";
        }
        Some(Diagnostic::at(origin.span, message).help(help))
    }

    fn of_constraints(&self, names: &Names, values: Values) -> Option<Diagnostic> {
        let is_not_finite = |constraint: &&Quantity| {
            let found = evaluate(&constraint.value, true, values);
            found.iter().any(|part| !part.is_finite())
        };
        let origin = &self
            .evaluated
            .constraints
            .iter()
            .find(is_not_finite)?
            .origin;
        let state = evaluate(&self.evaluated.measurement.centre, self.complex, values);
        let named: Vec<String> = (0..names.states.entries().min(MOST_NAMED_STATES))
            .map(|index| state_in_words(index, &state, names))
            .collect();
        let message = format!(
            "{}: {} or its derivative is not finite, where the prediction has {}",
            names.failure,
            origin.name,
            named.join(", ")
        );
        Some(
            Diagnostic::at(origin.span, message)
                .help("make its formulas defined there with `if` or `max`"),
        )
    }
}

/// Lists an equation's formulas in the order in which a step needs them.
fn suspects_of<'a>(
    equation: &'a Equation,
    noise: &'a Quantity,
    space: &'a Space,
    visits: &'a Visits,
    place: &'static str,
) -> Vec<Suspect<'a>> {
    let at_centre = |formula| Suspect {
        formula,
        is_jacobian: false,
        rows: &space.entry_names,
        state: &visits.centre,
        place,
    };
    // The function of a linear equation has the name of its matrix, which its input is not.
    let mut suspects: Vec<Suspect> = equation.offset.iter().map(at_centre).collect();
    suspects.push(at_centre(&equation.function));
    for state in &visits.sigma_points {
        suspects.push(Suspect {
            state,
            place: "a sigma point",
            ..at_centre(&equation.function)
        });
    }
    suspects.push(Suspect {
        rows: &space.axis_names,
        ..at_centre(noise)
    });
    suspects.push(Suspect {
        is_jacobian: true,
        rows: &space.axis_names,
        ..at_centre(&equation.jacobian)
    });
    suspects
}

/// Lists the states that a formula uses, with their values.
fn used_states(formula: &Matrix, state: &[f64], names: &Names) -> Vec<String> {
    let variables = formula.variable_indices(VarKind::State).into_iter();
    let mut used: Vec<usize> = variables
        .map(|index| index / real_parts(names.complex))
        .collect();
    used.retain(|&index| index < names.states.entries());
    used.dedup();
    used.truncate(MOST_NAMED_STATES);
    used.iter()
        .map(|&index| state_in_words(index, state, names))
        .collect()
}

fn state_in_words(index: usize, components: &[f64], names: &Names) -> String {
    let parts = real_parts(names.complex);
    let mut value = rounded(Some(components[parts * index]));
    if names.complex {
        value += &format!(" + {}j", rounded(Some(components[parts * index + 1])));
    }
    format!("`{}` = {value}", names.states.entry_names[index])
}

/// Looks for the state that has grown furthest beyond its unit.
#[derive(Default)]
pub struct Runaway {
    in_units: f64,
    in_words: String,
}

impl Runaway {
    /// Takes in one size of a state, which is `what` of it.
    pub fn consider(&mut self, what: &str, state: &str, size: f64, unit: f64) {
        if size / unit > self.in_units {
            self.in_units = size / unit;
            self.in_words = format!(
                "the {what} of `{state}` has grown to {}",
                rounded(Some(size))
            );
        }
    }

    /// Names that state, if it has run away.
    pub fn explain(self, failure: &str) -> Option<Diagnostic> {
        let help = "the filter diverges; see that its measurements and constraints let it observe \
                    that state, and that its model is stable at this step size";
        (self.in_units > RUNAWAY)
            .then(|| Diagnostic::new(format!("{failure}: {}", self.in_words)).help(help))
    }
}
