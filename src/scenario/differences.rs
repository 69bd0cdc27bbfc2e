//! Sentences on what differs between the nominal, assumed and true models.

use super::equation::{MEASUREMENT, PROCESS};
use super::filter::FilterContext;
use super::keys::model as keys;
use super::truth::Truth;
use crate::diagnostic::{Result, Span, counted};
use crate::formula::{Matrix, Names, VarKind};
use crate::key::Key;
use crate::model::{Disturbance, Enters, Matching, Model, NoiseDistribution, Quantity};

/// Describes each parameter, matrix, noise and disturbance that differs.
pub fn differences(context: &FilterContext, truth: &Truth) -> Result<Vec<String>> {
    let FilterContext {
        nominal, assumed, ..
    } = context;
    let (truth_states, assumed_states) = (&nominal.model.state_space, &assumed.model.state_space);
    let mut sentences = Vec::new();
    for (own, other, verb) in [
        (truth_states, assumed_states, "lacks"),
        (assumed_states, truth_states, "adds"),
    ] {
        let names = Matching::new(own, other).lacking_names(own);
        if !names.is_empty() {
            sentences.push(format!("the assumed model {verb} {}", names.join(", ")));
        }
    }
    for name in nominal.scope.parameter_names() {
        // A function shows in the keys that call it.
        if nominal.scope.function(name).is_some() || assumed.scope.function(name).is_some() {
            continue;
        }
        let real = nominal.scope.parameter(name, Span::default())?;
        // A formula of the states cannot be compared between models whose states differ.
        let is_state = assumed.scope.definition(name).is_none();
        if is_state || real.uses(VarKind::State) && !truth_states.has_same_names(assumed_states) {
            continue;
        }
        let believed = assumed.scope.parameter(name, Span::default())?;
        if !real.is_same_as(&believed) {
            sentences.push(match (number(&real), number(&believed)) {
                (Some(real), Some(believed)) => {
                    format!("parameter {name} is {real}, and assumed to be {believed}")
                }
                _ => format!("parameter {name} differs in the assumed model"),
            });
        }
    }
    let differing = differing_keys(&nominal.model, &assumed.model);
    if !differing.is_empty() {
        sentences.push(format!(
            "the assumed model differs from the nominal one in {}",
            differing.join(", ")
        ));
    }
    for (noise, distribution) in [
        ("process", truth.noise.process),
        ("measurement", truth.noise.measurement),
    ] {
        if distribution != NoiseDistribution::Gaussian {
            sentences.push(format!("the true {noise} noise is not Gaussian"));
        }
    }
    sentences.extend(truth.disturbances.iter().map(describe));
    Ok(sentences)
}

fn describe(disturbance: &Disturbance) -> String {
    let equation = match disturbance.enters {
        Enters::Process => "process",
        Enters::Measurement => "measurement",
    };
    let directions = counted(disturbance.basis.value.columns(), "direction");
    let mut sentence = format!(
        "the true {equation} has the disturbance {}, along {directions}",
        disturbance.name
    );
    if disturbance.when.varies_with_step() {
        sentence += ", at some steps";
    }
    if let Some(probability) = number(&disturbance.probability.value)
        && probability < 1.0
    {
        sentence += &format!(", with probability {probability}");
    }
    sentence
}

/// Rounds a fixed real scalar to seven digits.
fn number(matrix: &Matrix) -> Option<f64> {
    format!("{:.6e}", matrix.fixed_real()?).parse().ok()
}

pub fn differing_keys(nominal: &Model, assumed: &Model) -> Vec<&'static str> {
    let mut names = Vec::new();
    for ((key, real), (_, believed)) in values(nominal).into_iter().zip(values(assumed)) {
        let is_same = match (real, believed) {
            (Some(real), Some(believed)) => real.value.is_same_as(&believed.value),
            _ => real.is_none() && believed.is_none(),
        };
        if !is_same {
            names.push(key.name);
        }
    }
    names
}

/// Lists a model's values with their keys, in the same order for every model.
fn values(model: &Model) -> Vec<(Key, Option<&Quantity>)> {
    let mut values = Vec::new();
    for (equation, keys) in [(&model.process, PROCESS), (&model.measurement, MEASUREMENT)] {
        if equation.is_linear() {
            values.push((keys.matrix, Some(&equation.jacobian)));
        } else {
            values.push((keys.function, Some(&equation.function)));
        }
        values.push((keys.input, equation.offset.as_ref()));
    }
    values.extend([
        (keys::PROCESS_NOISE, Some(&model.process_noise)),
        (keys::MEASUREMENT_NOISE, Some(&model.measurement_noise)),
        (keys::CROSS_NOISE, model.cross_noise.as_ref()),
        (keys::INITIAL_MEAN, Some(&model.initial_mean)),
        (keys::INITIAL_COVARIANCE, Some(&model.initial_covariance)),
        (keys::OBSERVED, Some(&model.observed)),
    ]);
    values
}
