//! One filter and its truth as a linear study, whose noises are kept apart.
//!
//! All values are deviations from a reference. For a study that is linear already the reference is
//! 0, and nothing is approximated. For any other it is the trajectory that the nominal model follows
//! without noise, along which both the truth and the filter's own model are replaced by their tangents.

mod reference;
mod sources;
mod walk;

use std::sync::Arc;

use self::reference::{Reference, Side};
pub use self::sources::{Source, SourceKind, Split};
pub(super) use self::walk::{Walk, WalkStep};
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::{Carries, Engine, Filter};
use crate::experiment::Experiment;
use crate::formula::Matrix;
use crate::model::{
    Constraint, Disturbance, Enters, Equation, FilterSpec, MeasuredInput, Model, NoiseDistribution,
    Quantity,
};

/// A tangent holds the linear study.
pub(super) struct Tangent<'a> {
    filter: &'a Filter,
    /// This has the linear truth. Its Q and R lack the named noises.
    pub experiment: Experiment,
    /// This is the linear form of the filter's working specification.
    pub spec: FilterSpec,
    pub noises: sources::Noises,
    reference: Reference<'a>,
}

/// Tells whether a filter's tangent is the very study.
pub fn is_own_tangent(experiment: &Experiment, filter: &Filter) -> bool {
    experiment.has_linear_truth() && filter.engine(&experiment.nominal) == Engine::SharedGains
}

impl<'a> Tangent<'a> {
    pub fn new(experiment: &'a Experiment, filter: &'a Filter) -> Result<Self> {
        require_one_gain(filter)?;
        let (truth, named_noises) = experiment
            .written
            .with_noises_apart(&experiment.measured_inputs)?;
        let reference = Reference::new(experiment, filter, &truth);
        let mut linear = experiment.clone();
        linear.nominal = Arc::new(linear_model(&truth, &reference.truth, &reference)?);
        // The roots take in what outliers add to the variances.
        linear.noise.process = NoiseDistribution::Gaussian;
        linear.noise.measurement = NoiseDistribution::Gaussian;
        for input in &mut linear.measured_inputs {
            linearise_input(input, &reference);
        }
        for disturbance in &mut linear.disturbances {
            linearise_disturbance(disturbance, &reference);
        }
        Ok(Self {
            filter,
            noises: sources::Noises::new(
                &linear,
                &truth,
                &named_noises,
                experiment.noise,
                &reference,
            )?,
            spec: linear_spec(filter.working_spec(), &reference)?,
            experiment: linear,
            reference,
        })
    }

    /// Takes a formula of the true state at the nominal trajectory, even where the reference is 0.
    pub fn on_trajectory(&self, quantity: &Quantity) -> Quantity {
        quantity.with_value(self.reference.on_trajectory(&quantity.value))
    }
}

fn require_one_gain(filter: &Filter) -> Result<()> {
    let reason = match filter.carries() {
        Carries::Modes(_) => "an IMM has no single gain",
        Carries::Parameters(augmentation) if augmentation.splits_complex => {
            "it takes the real and imaginary parts apart"
        }
        Carries::Belief | Carries::Bank { .. } | Carries::Parameters(_) => return Ok(()),
    };
    Err(Diagnostic::at(filter.spec.span, reason).help("`lckf run` finds its error"))
}

fn linear_model(model: &Model, side: &Side, reference: &Reference) -> Result<Model> {
    let at = |quantity: &Quantity, enters| reference.at(quantity, side, enters);
    let equation = |enters| -> Result<Equation> {
        let Equation {
            function, jacobian, ..
        } = model.equation(enters);
        let space = model.space(enters);
        let target = match enters {
            Enters::Process => &side.current,
            Enters::Measurement => &reference.output,
        };
        let mut offset = space.difference(&at(function, enters).value, target);
        for MeasuredInput { argument, .. } in &reference.experiment.measured_inputs {
            if argument.appears_in(&function.value) {
                let sensitivity = argument.sensitivity(&function.value, space);
                let sensitivity =
                    sensitivity.map_err(|too_large| too_large.at(&function.origin))?;
                let gain = at(&function.with_value(sensitivity.direct), enters);
                offset = offset.plus(&gain.value.times(&argument.variables));
            }
        }
        if enters == Enters::Measurement {
            offset = offset.masked_rows(&model.observed.value);
        }
        Ok(Equation::linear(
            at(jacobian, enters),
            function.with_value(offset),
            model.complex,
        ))
    };
    let initial_mean = at(&model.initial_mean, Enters::Process);
    Ok(Model {
        process: equation(Enters::Process)?,
        measurement: equation(Enters::Measurement)?,
        process_noise: at(&model.process_noise, Enters::Process),
        measurement_noise: at(&model.measurement_noise, Enters::Measurement),
        cross_noise: (model.cross_noise.as_ref()).map(|cross| at(cross, Enters::Measurement)),
        initial_mean: initial_mean.with_value(
            model
                .state_space
                .difference(&initial_mean.value, &side.start),
        ),
        initial_covariance: at(&model.initial_covariance, Enters::Process),
        ..model.clone()
    })
}

fn linearise_input(input: &mut MeasuredInput, reference: &Reference) {
    let at = |quantity: &Quantity| reference.at(quantity, &reference.truth, Enters::Process);
    let value = at(&input.value.function);
    let deviation = value
        .value
        .minus(&at(&value.with_value(input.argument.variables.clone())).value);
    let complex = reference.experiment.complex;
    input.value = Equation::linear(
        at(&input.value.jacobian),
        value.with_value(deviation),
        complex,
    );
    input.argument.covariance = at(&input.argument.covariance);
}

fn linearise_disturbance(disturbance: &mut Disturbance, reference: &Reference) {
    let Disturbance {
        basis,
        mean,
        covariance,
        when,
        probability,
        enters,
        ..
    } = disturbance;
    for quantity in [basis, mean, covariance, when, probability] {
        *quantity = reference.at(quantity, &reference.truth, *enters);
    }
}

/// The data switch nothing here: each condition is taken at an innovation of 0, and inequalities on
/// the state are left out.
fn linear_spec(spec: &FilterSpec, reference: &Reference) -> Result<FilterSpec> {
    let at = |quantity: &Quantity| reference.at(quantity, &reference.filter, Enters::Measurement);
    let formulas_at = |formulas: &Matrix| at(&Quantity::unnamed(formulas.clone())).value;
    let mut linear = spec.clone();
    linear.model = Arc::new(linear_model(&spec.model, &reference.filter, reference)?);
    for Constraint { when, blocks, .. } in &mut linear.constraints {
        *when = formulas_at(&when.clone().into())[(0, 0)].re.clone();
        for block in blocks {
            block.delta = formulas_at(&block.delta);
            block.target = formulas_at(&block.target);
        }
    }
    for constraint in &mut linear.left_constraints {
        for quantity in [
            &mut constraint.when,
            &mut constraint.left,
            &mut constraint.delta,
            &mut constraint.target,
        ] {
            *quantity = at(quantity);
        }
    }
    if let Some(constraint) = &mut linear.state_constraint {
        constraint.variance = constraint.variance.as_ref().map(at);
        constraint.equality = (constraint.equality.as_ref()).map(|equality| {
            Equation::linear(
                at(&equality.jacobian),
                at(&equality.function),
                spec.model.complex,
            )
        });
    }
    Ok(linear)
}
