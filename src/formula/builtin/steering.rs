//! The steering vectors of sensor arrays.

use std::f64::consts::TAU;

use super::argument::{Argument, broadcast, cost};
use super::call::Call;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::matrix::Matrix;
use crate::formula::operation::Unary::{self, Cos, Sin};
use crate::formula::term::Term;

/// `ula(N, d, angle)` gives a uniform linear array's steering vector for each angle.
///
/// Sensor n, counted from 0, has the entry `exp(j 2 pi n d sin(angle))`.
pub fn of_uniform_line(call: &Call) -> Result<Matrix> {
    let sensors = call.arguments[0].whole_number("the number of sensors", 1)?;
    let spacing = &call.arguments[1];
    let angle = &call.arguments[2];
    let phases = broadcast(&[spacing, angle], call.budget, |terms| {
        terms[0] * terms[1].apply(Sin) * Term::from(TAU)
    })?;
    let phases = phases.entries();
    call.budget
        .reserve((sensors, phases.len()), cost(4, call.arguments), call.span)?;
    Ok(Matrix::from_fn(sensors, phases.len(), |n, j| {
        (Term::J * Term::from(n as f64) * &phases[j]).apply(Unary::Exp)
    }))
}

/// `steer(positions, azimuth, elevation)` gives any array's steering vector for each direction.
///
/// A sensor at p, in wavelengths, has the entry `exp(j 2 pi p . u)`, where u points to the source.
/// A single coordinate is y, so that the azimuth counts from broadside, as for `ula`.
pub fn of_any_array(call: &Call) -> Result<Matrix> {
    let Argument {
        value: positions,
        span,
    } = &call.arguments[0];
    let axes = match positions.columns() {
        1 => 1..2,
        2 => 0..2,
        3 => 0..3,
        _ => {
            let message = format!(
                "`steer` needs positions in 1 to 3 columns, not {}",
                positions.size()
            );
            return Err(
                Diagnostic::at(*span, message).help("give each sensor a row; `'` transposes")
            );
        }
    };
    let level = Argument {
        value: Term::ZERO.into(),
        span: call.span,
    };
    let angles = [&call.arguments[1], call.arguments.get(2).unwrap_or(&level)];
    let mut directions = Vec::new();
    for axis in axes {
        directions.push(broadcast(&angles, call.budget, |angles| {
            let (azimuth, elevation) = (angles[0], angles[1]);
            match axis {
                0 => elevation.apply(Cos) * azimuth.apply(Cos),
                1 => elevation.apply(Cos) * azimuth.apply(Sin),
                _ => elevation.apply(Sin),
            }
        })?);
    }
    let shape = (positions.rows(), directions[0].entries().len());
    call.budget
        .reserve(shape, cost(10, call.arguments), call.span)?;
    Ok(Matrix::from_fn(shape.0, shape.1, |n, j| {
        let path = Term::dot(
            positions.row(n),
            directions.iter().map(|axis| &axis.entries()[j]),
        );
        (Term::J * Term::from(TAU) * path).apply(Unary::Exp)
    }))
}
