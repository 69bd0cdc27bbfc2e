//! A traced run as a recording, whose inputs are the measured inputs and then the run's draws.

use nalgebra::Complex;

use crate::data::{Chunk, Field, MISSING, Matched};
use crate::experiment::Experiment;
use crate::formula::{Var, VarKind};
use crate::linalg::real_parts;
use crate::montecarlo::TracedStep;

fn measured_entries(experiment: &Experiment) -> usize {
    let inputs = experiment.measured_inputs.iter();
    inputs.map(|input| input.argument.variables.rows()).sum()
}

pub fn fields_of_trace(experiment: &Experiment) -> Matched {
    let inputs = measured_entries(experiment) + experiment.draws.len();
    let field = |column: usize| Field {
        name: String::new(),
        column,
        imaginary: None,
        is_complex: experiment.complex,
    };
    let mut matched = Matched::of_fields(
        (0..experiment.outputs().entries() + inputs)
            .map(field)
            .collect(),
    );
    matched.inputs = (0..inputs).collect();
    matched
}

pub fn row_of_trace(step: &TracedStep) -> Chunk {
    let outputs = step
        .measurement
        .iter()
        .map(|value| value.unwrap_or(MISSING));
    let draws = step.draws.iter().map(Complex::from);
    Chunk {
        values: outputs
            .chain(step.inputs.iter().copied())
            .chain(draws)
            .collect(),
        lines: vec![step.step as u64],
        times: Vec::new(),
    }
}

/// Finds the variable of the data that stands for a measured input or a draw.
pub(super) fn data_variable(experiment: &Experiment, var: Var) -> Option<usize> {
    let parts = real_parts(experiment.complex);
    match var.kind {
        VarKind::Input => Some(2 * (var.index / parts) + var.index % parts),
        VarKind::Draw => Some(2 * (measured_entries(experiment) + var.index)),
        _ => None,
    }
}
