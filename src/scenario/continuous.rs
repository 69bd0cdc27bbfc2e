//! Reads the keys of continuous time: `xdot`, `dt`, `substeps` and `Qc`.

use super::document::Entry;
use super::equation::PROCESS;
use super::inherited::KeyReader;
use super::keys::model as keys;
use super::rounded::mend;
use super::scope::{Scope, real_scalar};
use super::shapes;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::experiment::Integration;
use crate::formula::{Expr, VarKind};
use crate::limits;
use crate::model::{Continuous, Enters, Quantity};

/// Reads the system whose `xdot` is that entry.
pub fn read_continuous(scope: &Scope, entry: Entry) -> Result<Continuous> {
    let Some(dt) = scope.time_step()? else {
        return Err(
            Diagnostic::at(entry.key_span, "`xdot` needs the length of a step")
                .help("add it in seconds, as in `dt = 0.1`"),
        );
    };
    let reader = KeyReader::new(scope, PROCESS.forms);
    let derivative = (reader.scope()).quantity_with(entry, &[VarKind::Noise, VarKind::Time])?;
    let derivative = shapes::column(derivative, reader.written_for().states())?;
    let substeps = match scope.entry(&[keys::SUBSTEPS]) {
        Some(entry) => scope.whole(entry, 1, limits::SUBSTEPS)?,
        None => 1,
    };
    Ok(Continuous {
        derivative: reader.rates(derivative)?,
        space: scope.dimensions.states.clone(),
        dt: step_length(&dt)?,
        substeps: substeps as usize,
        complex: scope.symbols.complex,
    })
}

/// Reads the system, if the model has an `xdot`.
pub fn continuous_of(scope: &Scope) -> Result<Option<Continuous>> {
    let entry = PROCESS.entry(scope)?;
    if entry.key == keys::DERIVATIVE.name {
        return read_continuous(scope, entry).map(Some);
    }
    // What an earlier layer has given its `xdot` lapses with that.
    for level in scope.levels() {
        for key in [keys::SPECTRAL_DENSITY, keys::SUBSTEPS] {
            if let Some(stray) = level.layer.get(key) {
                let message = format!("`{}` needs `xdot`, and not `{}`", key.name, entry.key);
                return Err(Diagnostic::at(stray.key_span, message)
                    .also(entry.key_span, "")
                    .help("give the derivative `xdot`; or, in discrete time, the covariance `Q`"));
            }
        }
        if level.layer.get(PROCESS.matrix).is_some() || level.layer.get(PROCESS.function).is_some()
        {
            break;
        }
    }
    Ok(None)
}

/// Tells how the model's `xdot` is integrated, if it has one.
pub fn integration_of(scope: &Scope) -> Result<Option<Integration>> {
    let Some(continuous) = continuous_of(scope)? else {
        return Ok(None);
    };
    if continuous.is_linear()? {
        return Ok(Some(Integration::Exact));
    }
    let substeps = continuous.substeps;
    Ok(Some(Integration::RungeKutta { substeps }))
}

/// Reads `Qc`, if the model has it.
pub fn read_density(scope: &Scope) -> Result<Option<Quantity>> {
    let Some(entry) = scope.entry(&[keys::SPECTRAL_DENSITY]) else {
        return Ok(None);
    };
    let reader = KeyReader::new(scope, &[keys::SPECTRAL_DENSITY]);
    let density = reader.scope().quantity_with(entry, &[VarKind::Time])?;
    Ok(Some(mend(reader.covariance(density, Enters::Process)?)))
}

/// Requires one real number that is known before the step.
fn step_length(dt: &Quantity) -> Result<Expr> {
    let length = real_scalar(dt)?;
    if [VarKind::State, VarKind::Noise, VarKind::Nis, VarKind::Glr]
        .into_iter()
        .any(|kind| length.uses(kind))
    {
        return Err(Diagnostic::at(
            dt.origin.span,
            "`dt` cannot depend on the states or a noise",
        )
        .help("use numbers, parameters and `k`"));
    }
    if length.value().is_some_and(|seconds| seconds <= 0.0) {
        return Err(Diagnostic::at(dt.origin.span, "`dt` must be above 0")
            .help("give the seconds that a step takes"));
    }
    Ok(length)
}

/// Checks the key `dt` if it is there, and finds the step's seconds if they are fixed.
pub fn fixed_time_step(scope: &Scope) -> Result<Option<f64>> {
    if scope.definition(keys::TIME_STEP.name).is_none() {
        return Ok(None);
    }
    let Some(dt) = scope.time_step()? else {
        return Ok(None);
    };
    if let Some(key) = scope.entry(&[keys::TIME_STEP]) {
        step_length(&dt)?;
        let parameter = scope.parameter(key.key, Span::default())?;
        if !parameter.is_same_as(&dt.value) {
            let message = "the key `dt` and the parameter `dt` differ";
            scope.symbols.warn(Diagnostic::at(key.span(), message).help(
                "formulas see the parameter, while `xdot` and `t` use the key; keep one of them",
            ));
        }
    }
    Ok(dt.value.fixed_real().filter(|&seconds| seconds > 0.0))
}
