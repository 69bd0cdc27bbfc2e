//! The check that a covariance which depends on the data, or on the step, is one at every row.

use crate::data::{Chunk, Data, Matched};
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::formula::{Expr, GraphLimit, Matrix, ScalarTape, VarKind};
use crate::model::{Enters, FilterSpec, Quantity, Start};

/// A check takes the rows in order. Its tape has a slot for each covariance's fault, then one for
/// each output's presence, and then two for each input.
pub struct CovarianceCheck<'a> {
    matched: &'a Matched,
    outputs: usize,
    covariances: Vec<Quantity>,
    tape: ScalarTape,
    steps: usize,
}

/// The covariance of this index is none at this row of a chunk.
pub struct InvalidCovariance {
    covariance: usize,
    row: usize,
}

impl<'a> CovarianceCheck<'a> {
    pub fn new(experiment: &Experiment, matched: &'a Matched) -> Result<Self> {
        let outputs = experiment.outputs().entries();
        let present = Matrix::variables(VarKind::Slot, 0, outputs, false);
        let present = Quantity::unnamed(experiment.outputs().conditions_on_axes(&present));
        let mut covariances: Vec<Quantity> = Vec::new();
        for spec in experiment.filters.iter().flat_map(Filter::written_specs) {
            for covariance in covariances_of(spec, &present) {
                let value = &covariance.value;
                let varies = value.uses(VarKind::Data) || value.uses(VarKind::Step);
                let is_known = value.uses_only(&[VarKind::Data, VarKind::Step, VarKind::Slot]);
                let is_new = !covariances.iter().any(|seen| seen.value.is_same_as(value));
                if varies && is_known && is_new {
                    covariances.push(covariance);
                }
            }
        }
        let first_input = covariances.len() + outputs;
        let mut faults = Vec::new();
        for (slot, covariance) in covariances.iter().enumerate() {
            let value = covariance.value.substitute(|var| match var.kind {
                VarKind::Slot => Some(Expr::var(VarKind::Slot, covariances.len() + var.index)),
                VarKind::Data => Some(Expr::var(
                    VarKind::Slot,
                    first_input + matched.input_part(var.index),
                )),
                _ => None,
            });
            let fault = value.is_no_covariance(GraphLimit::new());
            faults.push((
                slot,
                fault.map_err(|too_large| too_large.at(&covariance.origin))?,
            ));
        }
        // With every output marked as slow, the tape skips a row whose inputs are those of the last.
        let all: Vec<usize> = (0..faults.len()).collect();
        Ok(Self {
            matched,
            outputs,
            tape: ScalarTape::compile(&faults, first_input + 2 * matched.inputs.len(), &all),
            covariances,
            steps: 0,
        })
    }

    /// Finds the first fault in the next chunk.
    pub fn first_invalid(&mut self, chunk: &Chunk) -> Option<InvalidCovariance> {
        let count = self.covariances.len();
        if count == 0 {
            return None;
        }
        for (row, values) in chunk.values.chunks(self.matched.fields.len()).enumerate() {
            let (outputs, inputs) = values.split_at(self.outputs);
            let (present, parts) = self.tape.slots()[count..].split_at_mut(self.outputs);
            for (slot, value) in present.iter_mut().zip(outputs) {
                *slot = f64::from(!value.re.is_nan());
            }
            for (slots, value) in parts.chunks_exact_mut(2).zip(inputs) {
                slots.copy_from_slice(&[value.re, value.im]);
            }
            self.steps += 1;
            self.tape.run(self.steps);
            let faults = &self.tape.slots()[..count];
            if let Some(covariance) = faults.iter().position(|&fault| fault != 0.0) {
                return Some(InvalidCovariance { covariance, row });
            }
        }
        None
    }

    /// Names the line, the matrix and the values that went into it.
    pub fn explain(&self, invalid: &InvalidCovariance, chunk: &Chunk, data: &Data) -> Diagnostic {
        let Quantity { value, origin } = &self.covariances[invalid.covariance];
        let row = &chunk.values[invalid.row * self.matched.fields.len()..];
        let mut cells = Vec::new();
        for variable in value.variable_indices(VarKind::Data) {
            let part = self.matched.input_part(variable);
            let field = self.outputs + part / 2;
            let name = self.matched.fields[field].variable();
            cells.push(match part % 2 {
                0 => format!("{name} = {:?}", row[field].re),
                _ => format!("imag({name}) = {:?}", row[field].im),
            });
        }
        if value.uses(VarKind::Step) {
            cells.push(format!("k = {}", self.steps));
        }
        let message = format!(
            "{}: the covariance {} is not positive semi-definite with {}",
            data.place_of_row(chunk.lines[invalid.row]),
            origin.name,
            cells.join(", ")
        );
        Diagnostic::at(origin.span, message).help(
            "mend or remove the row; a negative time step comes from rows that are out of order",
        )
    }
}

/// Lists the covariances that a filter uses. An absent output's noise does not count.
fn covariances_of(filter: &FilterSpec, present: &Quantity) -> Vec<Quantity> {
    let model = filter.model.observing(present);
    let sources = model.noise_sources.iter();
    let of_process = sources.filter(|source| source.enters == Enters::Process);
    let mut covariances: Vec<_> = of_process.map(|source| source.covariance.clone()).collect();
    covariances.push(model.measurement_noise.clone());
    covariances.extend(model.joint_noise());
    covariances.extend(filter.equality_variance().cloned());
    if filter.start == Start::Prior && model.initial_covariance.value.uses(VarKind::Data) {
        let prior = &model.initial_covariance;
        let is_first_row = Expr::var(VarKind::Step, 0).equal(&Expr::ONE);
        covariances.push(prior.with_value(prior.value.zero_unless(&is_first_row)));
    }
    covariances
}
