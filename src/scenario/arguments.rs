//! Reads a model's `noises` and `inputs`.

use super::inherited::KeyReader;
use super::keys::model::{INPUTS, NOISES};
use super::layer::Argument;
use super::rounded::mend;
use super::scope::Scope;
use super::shapes::{self, Size};
use crate::diagnostic::{Diagnostic, Origin, Result};
use crate::formula::{Matrix, VarKind};
use crate::model::{DrawnNoise, Enters, Equation, MeasuredInput, NoisyArgument, Quantity, Space};

/// The noises and the inputs that a model's equations use.
pub struct Arguments {
    pub noises: Vec<DrawnNoise>,
    pub inputs: Vec<NoisyArgument>,
}

impl Arguments {
    /// Tells whether any of them adds noise to that equation, which has this function.
    pub fn reach(&self, enters: Enters, function: &Matrix) -> bool {
        self.noises.iter().any(|noise| noise.enters == enters)
            || self.inputs.iter().any(|input| input.appears_in(function))
    }
}

/// Finds which of a scope's noises and inputs these equations use.
pub fn read_arguments(
    scope: &Scope,
    process: &Equation,
    measurement: &Equation,
) -> Result<Arguments> {
    let mut arguments = Arguments {
        noises: Vec::new(),
        inputs: Vec::new(),
    };
    for written in scope.arguments() {
        // A later layer may have made it a state.
        if scope.definition(written.name).is_none() {
            continue;
        }
        let mut argument = without_covariance(scope, written)?;
        let in_process = argument.appears_in(&process.function.value);
        let in_measurement = argument.appears_in(&measurement.function.value);
        if !in_process && !in_measurement {
            warn_if_own(scope, written);
            continue;
        }
        argument.covariance = read_covariance(scope, written, &argument)?;
        if written.is_input {
            require_same_value(scope, written)?;
            arguments.inputs.push(argument);
        } else if in_process && in_measurement {
            let message = format!("the noise `{}` appears in both equations", written.name);
            return Err(Diagnostic::at(written.span, message)
                .also(process.function.origin.span, "")
                .also(measurement.function.origin.span, "")
                .help("give each equation a noise of its own, and correlate them with `M`"));
        } else {
            let enters = if in_process {
                Enters::Process
            } else {
                Enters::Measurement
            };
            arguments.noises.push(DrawnNoise { argument, enters });
        }
    }
    Ok(arguments)
}

/// Warns of a noise that the topmost layer declares and no equation uses.
fn warn_if_own(scope: &Scope, written: Argument) {
    let top = scope.levels().next().expect("a scope has a layer").layer;
    if !written.is_input && top.arguments.iter().any(|own| own.name == written.name) {
        let message = format!("the noise `{}` has no effect", written.name);
        let help = "use it by name in `f`, `xdot` or `h`";
        scope
            .symbols
            .warn(Diagnostic::at(written.span, message).help(help));
    }
}

fn without_covariance(scope: &Scope, written: Argument) -> Result<NoisyArgument> {
    let variables = Matrix::clone(&*scope.parameter(written.name, written.span)?);
    Ok(NoisyArgument {
        name: written.name.to_owned(),
        covariance: Quantity {
            value: Matrix::zeros(variables.rows(), variables.rows()),
            origin: Origin {
                name: format!("of `{}`", written.name),
                span: written.span,
            },
        },
        variables,
    })
}

fn read_covariance(scope: &Scope, written: Argument, argument: &NoisyArgument) -> Result<Quantity> {
    let Some(entry) = written.covariance else {
        return Ok(argument.covariance.clone());
    };
    let key = if written.is_input { INPUTS } else { NOISES };
    let reader = KeyReader::new(scope, &[key]);
    let size = Size::new(argument.variables.rows(), "of its entries");
    let mut covariance = shapes::covariance(reader.scope().quantity(entry)?, size)?;
    covariance.origin.name = argument.covariance.origin.name.clone();
    Ok(mend(reader.formulas(covariance)?))
}

/// Refuses a later layer that gives an input another `value`, which nothing would use.
fn require_same_value(scope: &Scope, nominal: Argument) -> Result<()> {
    let all = scope.levels().flat_map(|level| &level.layer.arguments);
    let values = all.filter(|other| other.name == nominal.name);
    for value in values.filter_map(|other| other.value) {
        if nominal
            .value
            .is_some_and(|own| own.written() != value.written())
        {
            let message = format!("a filter cannot assume the value of `{}`", nominal.name);
            return Err(Diagnostic::at(value.span(), message)
                .help("it gets the measured input; give only the `covariance` that it assumes"));
        }
    }
    Ok(())
}

/// Reads the inputs of the truth, and gives them their variables in the order of the file.
pub fn read_measured_inputs(nominal: &Scope) -> Result<Vec<MeasuredInput>> {
    let mut inputs = Vec::new();
    for written in nominal.arguments() {
        if !written.is_input || nominal.symbols.has_data {
            continue;
        }
        let mut argument = without_covariance(nominal, written)?;
        argument.covariance = read_covariance(nominal, written, &argument)?;
        let entry = written
            .value
            .expect("an input without a value has no variables");
        let size = argument.variables.rows();
        let value = shapes::column(nominal.quantity(entry)?, Size::new(size, "entry"))?;
        if value.value.uses(VarKind::Input) {
            let message = format!("the value of `{}` cannot use another input", written.name);
            return Err(Diagnostic::at(entry.span(), message)
                .help("put the formula that both share in [params]"));
        }
        let states = &nominal.dimensions.states;
        let complex = nominal.symbols.complex;
        let value = Equation::from_function(value, states, &Space::numbered('u', size), complex)?;
        // The truth's errors scale with the true value.
        let covariance = argument.replaced(&argument.covariance.value, &value.function.value);
        argument.covariance.value = covariance;
        inputs.push(MeasuredInput { argument, value });
    }
    inputs.sort_by_key(|input| input.argument.parts().next().map(|(_, var)| var.index));
    Ok(inputs)
}
