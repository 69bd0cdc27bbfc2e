//! Reads a model from the keys of `[nominal]`, `[assumed]` and `override`.

use super::arguments::read_arguments;
use super::continuous::{continuous_of, fixed_time_step, read_density};
use super::document::Entry;
use super::equation::{EquationKeys, MEASUREMENT, PROCESS};
use super::inherited::KeyReader;
use super::keys::model as keys;
use super::rounded::mend_model;
use super::scope::Scope;
use super::shapes;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::{Expr, Matrix, VarKind};
use crate::key::Key;
use crate::linalg::Units;
use crate::linalg::tolerance::UNIT_QUATERNION;
use crate::model::{Enters, Equation, Model, NoiseSource, NoisyModel, Quantity, Space};

/// Reads the model that a scope's layers describe together.
pub fn read_model(scope: &Scope) -> Result<NoisyModel> {
    let complex = scope.symbols.complex;
    fixed_time_step(scope)?;
    let equation = |keys: EquationKeys| keys.differentiated(keys.read(scope)?, scope);
    let process = equation(PROCESS)?;
    let measurement = equation(MEASUREMENT)?;
    let arguments = read_arguments(scope, &process, &measurement)?;
    let continuous = continuous_of(scope)?;
    let density = match continuous {
        Some(_) => read_density(scope)?,
        None => None,
    };

    let has_other = arguments.reach(Enters::Process, &process.function.value) || density.is_some();
    let process_noise = read_noise(scope, Enters::Process, &process, has_other)?;
    let has_other = arguments.reach(Enters::Measurement, &measurement.function.value);
    let measurement_noise = read_noise(scope, Enters::Measurement, &measurement, has_other)?;
    let (state_space, output_space) = with_angles(scope)?;
    let mut model = Model {
        complex,
        inputs: scope.symbols.input_entries(),
        process,
        measurement,
        process_noise,
        measurement_noise,
        cross_noise: read_cross_noise(scope)?,
        noise_sources: Vec::new(),
        observed: read_observed(scope)?,
        initial_mean: read_initial_mean(scope)?,
        initial_covariance: read_initial_covariance(scope)?,
        state_space,
        output_space,
        units: Units::default(),
    };
    require_real_rotations(&model, scope)?;
    mend_model(&mut model);
    let source = |enters, covariance: &Quantity| NoiseSource {
        enters,
        covariance: covariance.clone(),
    };
    model.noise_sources = vec![
        source(Enters::Process, &model.process_noise),
        source(Enters::Measurement, &model.measurement_noise),
    ];
    if let (Some(continuous), Some(density)) = (continuous, density) {
        let added = continuous.noise(&density)?.without(VarKind::Noise);
        let noise = &mut model.process_noise;
        let named = if noise.value.is_zero() {
            &density
        } else {
            &*noise
        };
        *noise = named.with_value(noise.value.plus(&added));
        // With a step that runs backwards this is no covariance either.
        let of_step = density.value.without(VarKind::Time).scaled(&continuous.dt);
        (model.noise_sources).push(source(Enters::Process, &density.with_value(of_step)));
    }
    require_fixed_correlation(&model)?;
    Ok(NoisyModel {
        model,
        noises: arguments.noises,
        inputs: arguments.inputs,
    })
}

/// Reads `Q` or `R`, which may be left out if the equation has another noise.
fn read_noise(
    scope: &Scope,
    enters: Enters,
    equation: &Equation,
    has_other_noise: bool,
) -> Result<Quantity> {
    let key = match enters {
        Enters::Process => keys::PROCESS_NOISE,
        Enters::Measurement => keys::MEASUREMENT_NOISE,
    };
    if let Some(entry) = scope.entry(&[key]) {
        let reader = KeyReader::new(scope, &[key]);
        return reader.covariance(reader.scope().quantity(entry)?, enters);
    }
    let Key { name, example, .. } = key;
    if !has_other_noise {
        let message = format!("the model has no `{name}`");
        return Err(Diagnostic::at(scope.dimensions.span, message).help(format!(
            "add the noise covariance, as in `{name} = {example}`; 0 is allowed"
        )));
    }
    let size = scope.dimensions.rows(enters).count;
    let mut noise = equation.function.with_value(Matrix::zeros(size, size));
    noise.origin.name = format!("`{name}`");
    Ok(noise)
}

fn read_cross_noise(scope: &Scope) -> Result<Option<Quantity>> {
    let reader = KeyReader::new(scope, &[keys::CROSS_NOISE]);
    let (states, outputs) = (
        reader.written_for().states(),
        reader.written_for().outputs(),
    );
    let written = (reader.scope()).quantity_or(scope.entry(&[keys::CROSS_NOISE]), 0.0)?;
    let cross = if states.count == outputs.count {
        shapes::covariance(written, states)?
    } else {
        shapes::matrix_or_zero(written, states, outputs)?
    };
    let cross = reader.rows_or_zero(cross, Enters::Process)?;
    Ok((!cross.value.is_zero()).then_some(cross))
}

fn require_fixed_correlation(model: &Model) -> Result<()> {
    let Some(cross) = &model.cross_noise else {
        return Ok(());
    };
    let noises = [cross, &model.process_noise, &model.measurement_noise];
    if !noises.iter().any(|noise| noise.value.uses(VarKind::State)) {
        return Ok(());
    }
    Err(Diagnostic::at(
        cross.origin.span,
        "correlated noise cannot depend on the states",
    )
    .help("remove `M`, or take the states out of `Q`, `R` and `M`"))
}

/// Reads `observed`, which has an entry for each output or for each vector of outputs.
fn read_observed(scope: &Scope) -> Result<Quantity> {
    let outputs = &scope.dimensions.outputs;
    let mut written = scope.quantity_or(scope.entry(&[keys::OBSERVED]), 1.0)?;
    if written.value.is_vector() && written.value.entries().len() == outputs.vectors.len() {
        let mut of_axes = Vec::new();
        for (vector, condition) in outputs.vectors.iter().zip(written.value.entries()) {
            of_axes.extend(vec![condition.clone(); vector.axes.len()]);
        }
        written.value = Matrix::vector(of_axes);
    }
    let observed = shapes::vector(written, scope.dimensions.outputs())?;
    if !observed.value.uses_only(&[VarKind::Step, VarKind::Data]) || !observed.value.is_real() {
        return Err(Diagnostic::at(
            observed.origin.span,
            "`observed` must be real, and may depend on `k` alone",
        )
        .help("write a condition on `k` for each output"));
    }
    for vector in outputs.rotations() {
        let row = |i: usize| observed.value.block(i..i + 1, 0..1);
        let first = row(vector.axes.start);
        if !vector.axes.clone().all(|i| row(i).is_same_as(&first)) {
            let message = format!("the rotation `{}` is observed only as a whole", vector.name);
            return Err(Diagnostic::at(observed.origin.span, message)
                .help("give its three entries of `observed` the same condition"));
        }
    }
    Ok(observed)
}

/// Evaluates `x0` or `P0`, which describe step 0.
fn read_initial(scope: &Scope, key: Key) -> Result<Quantity> {
    let initial = scope.quantity_or(scope.entry(&[key]), 0.0)?;
    for (kind, what) in [(VarKind::State, "states"), (VarKind::Input, "inputs")] {
        if initial.value.uses(kind) {
            let message = format!("`{}` cannot depend on the {what}", key.name);
            return Err(
                Diagnostic::at(initial.origin.span, message).help("use numbers and parameters")
            );
        }
    }
    Ok(initial.with_value(
        initial
            .value
            .substitute(|var| (var.kind == VarKind::Step).then_some(Expr::ZERO)),
    ))
}

fn read_initial_covariance(scope: &Scope) -> Result<Quantity> {
    let reader = KeyReader::new(scope, &[keys::INITIAL_COVARIANCE]);
    let written = read_initial(reader.scope(), keys::INITIAL_COVARIANCE)?;
    reader.covariance(written, Enters::Process)
}

/// Reads `x0`. A scalar fills the vectors, and leaves each rotation without a turn.
fn read_initial_mean(scope: &Scope) -> Result<Quantity> {
    let reader = KeyReader::new(scope, &[keys::INITIAL_MEAN]);
    let space = &reader.written_for().states;
    let mut written = read_initial(reader.scope(), keys::INITIAL_MEAN)?;
    if let Some(scalar) = written.value.scalar() {
        let mut filled = space.origin();
        for entry in space.entry_of_axes().into_iter().flatten() {
            filled[(entry, 0)] = scalar.clone();
        }
        written.value = filled;
    }
    let mean = shapes::column(written, reader.written_for().state_entries())?;
    for vector in space.rotations() {
        let quaternion = mean.value.block(vector.entries.clone(), 0..1);
        let Some(length) = quaternion.numbers::<f64>().map(|numbers| numbers.norm()) else {
            continue;
        };
        let (name, first) = (&vector.name, vector.entries.start + 1);
        let help = format!(
            "entries {first} to {} are its w, x, y and z; `[1, 0, 0, 0]` is no turn",
            first + 3
        );
        if length == 0.0 {
            let message = format!("the quaternion of `{name}` in `x0` is zero");
            return Err(Diagnostic::at(mean.origin.span, message).help(help));
        }
        if (length - 1.0).abs() > UNIT_QUATERNION {
            let message = format!(
                "the quaternion of `{name}` in `x0` has the length {length:.3}, and is scaled to 1"
            );
            (scope.symbols).warn(Diagnostic::at(mean.origin.span, message).help(help));
        }
    }
    reader.state_or_origin(mean.with_value(space.normalised(&mean.value)))
}

fn require_real_rotations(model: &Model, scope: &Scope) -> Result<()> {
    if !model.complex || !model.has_rotations() {
        return Ok(());
    }
    let key = if model.state_space.has_rotations() {
        keys::STATES
    } else {
        keys::OUTPUTS
    };
    let entry = scope.entry(&[key]).expect("a rotation has a name");
    Err(
        Diagnostic::at(entry.span(), "a complex model cannot have rotations")
            .help("write the real and imaginary parts as real states and outputs"),
    )
}

/// Makes the spaces of the states and the outputs, with the `angles` among them.
fn with_angles(scope: &Scope) -> Result<(Space, Space)> {
    let mut states = scope.dimensions.states.clone();
    let mut outputs = scope.dimensions.outputs.clone();
    let reader = KeyReader::new(scope, &[keys::ANGLES]);
    let written = reader.written_for();
    for item in scope
        .entry(&[keys::ANGLES])
        .map_or(Vec::new(), Entry::items)
    {
        let name = item.text()?;
        let spaces = [&written.states, &written.outputs];
        if spaces.iter().all(|space| space.axes_named(name).is_none()) {
            let known = spaces.map(|space| space.known_names(&space.axis_names));
            return Err(
                Diagnostic::unknown("state or output", name, known.concat()).also(item.span(), "")
            );
        }
        if scope.symbols.complex {
            return Err(
                Diagnostic::at(item.span(), "a complex model cannot have angles")
                    .help("write the real and imaginary parts as real outputs"),
            );
        }
        for (own, written) in [&mut states, &mut outputs].into_iter().zip(spaces) {
            for axis in written.axes_named(name).unwrap_or_default() {
                if written.entry_of_axes()[axis].is_none() {
                    let message = format!("`{name}` is a rotation or a part of one, and no angle");
                    return Err(Diagnostic::at(item.span(), message).help(
                        "leave it out; the error of a rotation is the shortest turn anyway",
                    ));
                }
                let mut names = own.axis_names.iter();
                let found = names.position(|known| *known == written.axis_names[axis]);
                own.angles.extend(found);
            }
        }
    }
    Ok((states, outputs))
}
