//! A model whose state also holds the errors of some parameters.
//!
//! It takes real and imaginary parts apart, since a complex filter would take a real parameter for
//! a complex one.

use std::sync::Arc;

use crate::constraint::orthonormalised;
use crate::diagnostic::Result;
use crate::formula::{Expr, Matrix, Term, Unary, Var, VarKind};
use crate::key::{Key, Value};
use crate::linalg::{Units, real_parts};
use crate::model::{Block, Constraint, Equation, FilterSpec, Model, Quantity, Space, Start};

pub const DEVIATION: Key =
    Key::formula("sd", "How far the parameter may be off at the start").example("0.1");
pub const DRIFT: Key = Key::formula(
    "drift",
    "The standard deviation of its change in one step; 0 by default",
);
const DRIFTING: Value = Value::Table {
    keys: || vec![DEVIATION, DRIFT],
    required: &[DEVIATION],
};
pub(super) const PARAMETERS: Key = Key::new(
    "parameters",
    Value::Map(&Value::AnyOf(&[Value::Formula, DRIFTING])),
    "name = standard deviation, for each parameter to consider or estimate",
)
.example("{ d = 0.01 }");

/// One entry of an uncertain parameter. Its error is a random walk.
#[derive(Clone)]
pub struct ParameterEntry {
    pub name: String,
    /// The filter's model gives it this value.
    pub assumed: Term,
    /// It has so many real components, which share both variances equally.
    pub parts: usize,
    pub variance: Expr,
    pub drift_variance: Expr,
}

/// A filter's equations, with the errors of some parameters as further variables.
pub struct UncertainParameters {
    /// In both equations, the errors follow the real components of the state in `VarKind::State`.
    pub process: Quantity,
    pub measurement: Quantity,
    pub entries: Vec<ParameterEntry>,
    pub complex: bool,
}

impl UncertainParameters {
    /// Counts the real components of the state, which come before the errors.
    fn own_states(&self) -> usize {
        self.process.value.rows() * real_parts(self.complex)
    }

    fn errors(&self) -> Matrix {
        let count = self.entries.iter().map(|entry| entry.parts).sum();
        Matrix::variables(VarKind::State, self.own_states(), count, false)
    }

    /// Builds a covariance of the errors' real components, from one variance of each entry.
    fn covariance(&self, variance: fn(&ParameterEntry) -> &Expr) -> Matrix {
        let mut diagonal = Vec::new();
        for entry in &self.entries {
            diagonal.extend(vec![
                Term::from(variance(entry) / entry.parts as f64);
                entry.parts
            ]);
        }
        Matrix::diagonal(&diagonal)
    }

    /// Replaces both equations by their first-order expansions in the errors.
    pub(super) fn to_first_order(&self) -> Result<Self> {
        let own = self.own_states();
        let size = own + self.errors().rows();
        let without_errors = |matrix: &Matrix| {
            matrix.substitute(|var| {
                (var.kind == VarKind::State && var.index >= own).then_some(Expr::ZERO)
            })
        };
        let expanded = |function: &Quantity| {
            let real_form = function.with_value(function.value.real_form(self.complex));
            let from = Space::numbered('x', size);
            let to = Space::numbered('y', real_form.value.rows());
            let Equation {
                function, jacobian, ..
            } = Equation::from_function(real_form, &from, &to, false)?;
            let derivative =
                without_errors(&jacobian.value.block(0..jacobian.value.rows(), own..size));
            let value = without_errors(&function.value).plus(&derivative.times(&self.errors()));
            Ok(function.with_value(value.of_real_form(self.complex)))
        };
        Ok(Self {
            process: expanded(&self.process)?,
            measurement: expanded(&self.measurement)?,
            entries: self.entries.clone(),
            complex: self.complex,
        })
    }
}

/// The real filter on a state and its parameters' errors.
#[derive(Clone)]
pub struct Augmentation {
    pub filter: Arc<FilterSpec>,
    /// So many of its axes are the filter's own. The errors come after them.
    pub own_states: usize,
    /// The scenario is complex, so each of its states and outputs is two here.
    pub splits_complex: bool,
    pub entries: Vec<ParameterEntry>,
}

impl Augmentation {
    pub(super) fn new(filter: &FilterSpec, parameters: UncertainParameters) -> Result<Self> {
        let model = augmented_model(&filter.model, &parameters)?;
        let mut augmented = FilterSpec::new(&filter.name, filter.span, model);
        augmented.gate = filter.gate;
        augmented.robust = filter.robust;
        // The parameters always have a prior, which a Fisher start would discard.
        if filter.start != Start::Prior {
            augmented.start = Start::Diffuse;
        }
        for constraint in &filter.constraints {
            let constraint = orthonormalised(constraint, filter)?;
            augmented.constraints.push(augmented_constraint(
                constraint,
                augmented.model.states(),
                parameters.complex,
            ));
        }
        Ok(Self {
            filter: Arc::new(augmented),
            own_states: filter.model.states() * real_parts(parameters.complex),
            splits_complex: parameters.complex,
            entries: parameters.entries,
        })
    }

    /// Builds each entry's real components and its standard deviation, from the estimate of the
    /// augmented state and the variance of each of its axes.
    pub(super) fn indicators(
        &self,
        estimate: &Matrix,
        variance: &dyn Fn(usize) -> Expr,
    ) -> Vec<Expr> {
        // Rotations among the states put the entries so far ahead of their axes.
        let ahead = estimate.rows() - self.filter.model.states();
        let mut values = Vec::new();
        let mut axis = self.own_states;
        for entry in &self.entries {
            let assumed = Matrix::from(entry.assumed.clone()).with(VarKind::State, estimate, false);
            let mut whole_variance = Expr::ZERO;
            for part in assumed.components(entry.parts == 2) {
                values.push(part + &estimate[(axis + ahead, 0)].re);
                whole_variance = whole_variance + variance(axis);
                axis += 1;
            }
            values.push(whole_variance.apply(Unary::Abs).apply(Unary::Sqrt));
        }
        values
    }
}

fn augmented_model(base: &Model, parameters: &UncertainParameters) -> Result<Arc<Model>> {
    let UncertainParameters {
        process,
        measurement,
        complex,
        ..
    } = parameters;
    let parts = real_parts(*complex);
    let count = parameters.errors().rows();
    let drifts = parameters.covariance(|entry| &entry.drift_variance);
    let prior = parameters.covariance(|entry| &entry.variance);
    let real_space = |space: &Space| {
        if *complex {
            Space::numbered('x', parts * space.axes())
        } else {
            space.clone()
        }
    };
    let mut state_space = real_space(&base.state_space);
    state_space.push_vector("parameter", count);
    let output_space = real_space(&base.output_space);
    let size = state_space.axes();
    let covariance = |quantity: &Quantity| quantity.value.real_covariance(*complex);
    let next_state = Matrix::stacked(
        1,
        [&process.value.real_form(*complex), &parameters.errors()],
    );
    let outputs = measurement.value.real_form(*complex);
    let observed = base
        .observed
        .with_value(base.observed.value.each_row_repeated(parts));
    let Model {
        process_noise: q,
        measurement_noise: r,
        initial_mean: x0,
        initial_covariance: p0,
        ..
    } = base;
    let differentiated =
        |function, to: &Space| Equation::from_function(function, &state_space, to, false);
    let model = Model {
        complex: false,
        inputs: parts * base.inputs,
        process: differentiated(process.with_value(next_state), &state_space)?,
        measurement: differentiated(measurement.with_value(outputs), &output_space)?,
        noise_sources: base.noise_sources.clone(),
        process_noise: q.with_value(covariance(q).block_diagonal(&drifts)),
        measurement_noise: r.with_value(covariance(r)),
        cross_noise: base
            .cross_noise
            .as_ref()
            .map(|m| m.with_value(covariance(m).with_rows(size))),
        initial_mean: x0.with_value(
            x0.value
                .real_form(*complex)
                .with_rows(state_space.entries()),
        ),
        initial_covariance: p0.with_value(covariance(p0).block_diagonal(&prior)),
        state_space,
        output_space,
        observed: observed.with_value(observed.value.map(|_| Term::ONE)),
        units: Units::default(),
    };
    // The base has its absent outputs masked, and only its own units remember them.
    let mut model = model.with_units();
    for (i, unit) in model.units.outputs.iter_mut().enumerate() {
        *unit = base.units.outputs[i / parts];
    }
    Ok(Arc::new(model).observing(&observed))
}

fn augmented_constraint(constraint: Constraint, states: usize, complex: bool) -> Constraint {
    // The NIS of the real form counts each part of an output.
    let parts = real_parts(complex) as f64;
    let per_output = |var: Var| {
        matches!(var.kind, VarKind::Nis | VarKind::Glr).then(|| Expr::var(var.kind, 0) / parts)
    };
    // The two parts of a soft column's amplitude share its variance.
    let share = Expr::Constant(if constraint.is_soft {
        parts.sqrt().recip()
    } else {
        1.0
    });
    let augmented_block = |block: Block| Block {
        delta: block.delta.real_matrix(complex).scaled(&share),
        target: block
            .target
            .real_matrix(complex)
            .with_rows(states)
            .scaled(&share),
        ..block
    };
    Constraint {
        when: Matrix::from(constraint.when).substitute(per_output)[(0, 0)]
            .re
            .clone(),
        blocks: constraint.blocks.into_iter().map(augmented_block).collect(),
        ..constraint
    }
}
