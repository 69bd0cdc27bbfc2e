//! Checks the values of the models at every step, before any simulation.

use std::sync::Arc;

use nalgebra::{Complex, DMatrix};

use crate::constraint::soft;
use crate::diagnostic::{Diagnostic, Result};
use crate::estimator::Filter;
use crate::experiment::Experiment;
use crate::formula::VarKind;
use crate::linalg::Scalar;
use crate::model::{Disturbance, FilterSpec, Model, Point, Quantity, VaryingMatrix};

/// Refuses values that are not finite or not what their key needs. Returns warnings.
pub fn validate(experiment: &Experiment) -> Result<Vec<Diagnostic>> {
    let mut models: Vec<&Arc<Model>> = vec![&experiment.nominal];
    let specs = || experiment.filters.iter().flat_map(Filter::written_specs);
    for spec in specs() {
        if !models.iter().any(|known| Arc::ptr_eq(known, &spec.model)) {
            models.push(&spec.model);
        }
    }
    let mut checker = Checker {
        steps: experiment.steps,
        finite: Vec::new(),
        covariances: Vec::new(),
    };
    for model in models {
        checker.model(model)?;
    }
    for input in &experiment.measured_inputs {
        checker.finite(&input.value.function)?;
        checker.covariance(&input.argument.covariance)?;
    }
    for noise in &experiment.drawn_noises {
        checker.covariance(&noise.argument.covariance)?;
    }
    for spec in specs() {
        checker.constraints(spec)?;
    }
    for disturbance in &experiment.disturbances {
        checker.disturbance(disturbance)?;
    }
    Ok(warnings(experiment))
}

fn warnings(experiment: &Experiment) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for filter in &experiment.filters {
        for constraint in filter
            .spec
            .constraints
            .iter()
            .filter(|constraint| constraint.blocks.is_empty() && !constraint.when.is_zero())
        {
            let message = format!(
                "filter `{}`: {} has no effect",
                filter.name(),
                constraint.origin.name
            );
            warnings.push(Diagnostic::at(constraint.origin.span, message).help(
                "its columns are zero: a parameter needs an order of 1 or more, and must appear \
                 in F, f, xdot, u, H, h or c",
            ));
        }
    }
    for equation in [&experiment.nominal.process, &experiment.nominal.measurement] {
        if experiment.complex && !equation.is_holomorphic() {
            let origin = &equation.function.origin;
            let message = format!("{} is not holomorphic in the complex states", origin.name);
            warnings.push(Diagnostic::at(origin.span, message).help(
                "the filters linearise it in x and ignore conj(x); for a full linearisation, \
                 write a real model of the real and imaginary parts",
            ));
        }
    }
    warnings
}

/// Checks values over the steps of a study.
struct Checker {
    steps: usize,
    /// These have passed as finite, and as covariances. Models share most of their quantities.
    finite: Vec<Quantity>,
    covariances: Vec<Quantity>,
}

impl Checker {
    fn model(&mut self, model: &Model) -> Result<()> {
        for quantity in model.coefficients().chain([&model.initial_mean]) {
            self.finite(quantity)?;
        }
        self.each_step::<f64>(&model.observed, |value, step| {
            let Some(entry) = value.iter().find(|&&entry| entry != 0.0 && entry != 1.0) else {
                return Ok(());
            };
            let message = format!("`observed` holds {entry} at step {}", step.unwrap_or(1));
            Err(Diagnostic::at(model.observed.origin.span, message)
                .help("give 1 for an output that is present, and 0 for one that is not"))
        })?;
        for source in &model.noise_sources {
            self.covariance(&source.covariance)?;
        }
        self.covariance(&model.initial_covariance)?;
        if let Some(joint) = model.joint_noise() {
            self.covariance(&joint)?;
        }
        Ok(())
    }

    fn constraints(&mut self, filter: &FilterSpec) -> Result<()> {
        for quantity in filter.further_quantities() {
            self.finite(quantity)?;
        }
        if let Some(columns) = soft::columns(filter) {
            self.finite(&columns)?;
        }
        if let Some(variance) = filter.equality_variance() {
            self.covariance(variance)?;
        }
        Ok(())
    }

    fn disturbance(&mut self, disturbance: &Disturbance) -> Result<()> {
        for quantity in disturbance.quantities() {
            self.finite(quantity)?;
        }
        self.covariance(&disturbance.covariance)?;
        self.each_step::<Complex<f64>>(&disturbance.probability, |value, step| {
            let probability = value[0].re;
            if (0.0..=1.0).contains(&probability) {
                return Ok(());
            }
            let when = step.map_or(String::new(), |step| format!(" at step {step}"));
            Err(Diagnostic::at(
                disturbance.probability.origin.span,
                format!("the probability is {probability}{when}"),
            )
            .help("keep it between 0 and 1"))
        })
    }

    fn covariance(&mut self, quantity: &Quantity) -> Result<()> {
        if !is_new(&mut self.covariances, quantity) {
            Ok(())
        } else if quantity.value.is_real() {
            self.each_step::<f64>(quantity, |value, step| {
                quantity.factor(value, step).map(drop)
            })
        } else {
            self.each_step::<Complex<f64>>(quantity, |value, step| {
                quantity.factor(value, step).map(drop)
            })
        }
    }

    fn finite(&mut self, quantity: &Quantity) -> Result<()> {
        if !is_new(&mut self.finite, quantity) {
            Ok(())
        } else if quantity.value.is_real() {
            self.each_step::<f64>(quantity, |_, _| Ok(()))
        } else {
            self.each_step::<Complex<f64>>(quantity, |_, _| Ok(()))
        }
    }

    /// Requires finite values, and tests each new one, with its step if the quantity varies.
    ///
    /// Random parameters take one typical value. What depends on the states, the inputs or the data
    /// is left to the runs, which report their own failures.
    fn each_step<T: Scalar>(
        &self,
        quantity: &Quantity,
        test: impl Fn(&DMatrix<T>, Option<usize>) -> Result<()>,
    ) -> Result<()> {
        let known_before = [VarKind::Step, VarKind::Draw, VarKind::Noise];
        if !quantity.value.uses_only(&known_before) {
            return Ok(());
        }
        let varies = quantity.varies_with_step();
        let last_step = if varies { self.steps } else { 1 };
        let mut varying = VaryingMatrix::new(quantity);
        let mut previous = None;
        for step in 1..=last_step {
            let value = varying.at(&Point::at_step(step))?;
            if previous
                .as_ref()
                .is_none_or(|previous| !Arc::ptr_eq(previous, &value))
            {
                test(&value, varies.then_some(step))?;
            }
            previous = Some(value);
        }
        Ok(())
    }
}

/// Adds a quantity to the known ones, and tells whether it was missing.
fn is_new(known: &mut Vec<Quantity>, quantity: &Quantity) -> bool {
    let is_known = (known.iter()).any(|other| other.value.is_same_as(&quantity.value));
    if !is_known {
        known.push(quantity.clone());
    }
    !is_known
}
