//! The time update: Hrustic (19).

use super::belief::{Belief, FilterState};
use super::context::{Phase, StepContext};
use super::covariance::{Covariance, CovarianceForm};
use super::diffuse::{map_unknown, padded};
use super::factors::Factors;
use super::linearise::{Linearisation, Linearised, linearise};
use crate::formula::{Expr, GraphTooLarge, Ldl, Matrix, VarKind};
use crate::limits::STEP_OPERATIONS;
use crate::linalg::real_parts;
use crate::model::Enters;

/// A smoother's step has at least so many operations times the cube of the states.
const LEAST_SMOOTHER_OPERATIONS: usize = 6;

/// What a filter expects before it sees a step's measurement.
pub struct Prediction {
    /// For a smoother, the uncorrelated parts of the previous error follow the new state here.
    pub state: FilterState,
    /// If v is correlated with that error, this is the covariance of the two together.
    pub(super) with_noise: Option<Covariance>,
    pub process: Linearised,
    pub previous_estimate: Matrix,
}

/// Predicts `x' = f(x)` and `P' = fading F P F^H + Q`.
pub fn predict(
    context: &StepContext,
    method: &dyn Linearisation,
    state: &FilterState,
) -> Result<Prediction, GraphTooLarge> {
    let model = &context.model;
    let n = model.states();
    let process = linearise(method, context, Enters::Process, &state.belief)?;
    let size = if context.estimates_previous && context.phase != Phase::FisherStart {
        2 * n
    } else {
        n
    };
    let mut unknown = Matrix::zeros(size, 0);
    // A Fisher start has no covariance to predict. Its estimate is only a first guess.
    let mut covariance = match context.phase {
        Phase::FisherStart => state.belief.covariance.zeroed(),
        Phase::Regular | Phase::Diffuse => predict_covariance(context, &state.belief, &process)?,
    };
    let mut to_pad = Matrix::identity(n);
    if context.phase == Phase::Diffuse {
        unknown = predict_unknown(context, state, &process)?;
        to_pad = unknown.with_rows(covariance.size());
    }
    // A smoother's regression is an exact measurement too.
    let may_be_exact = context.estimates_previous || !model.has_noise_on_every_output();
    if context.phase != Phase::Regular && may_be_exact {
        covariance = padded(&covariance, &to_pad, &model.units.states);
    }
    Ok(Prediction {
        state: FilterState {
            belief: Belief {
                estimate: process.value.with_rows(process.value.rows() + size - n),
                covariance: covariance.leading(size),
            },
            unknown,
            ..state.clone()
        },
        with_noise: (covariance.size() > size).then_some(covariance),
        process,
        previous_estimate: state.belief.estimate.clone(),
    })
}

/// Predicts the covariance of the new error, then of the previous one's parts for a smoother, and
/// last of v if that is correlated with w. Factors can keep that correlation only from here.
fn predict_covariance(
    context: &StepContext,
    previous: &Belief,
    process: &Linearised,
) -> Result<Covariance, GraphTooLarge> {
    // F P F^H is built in one go, so its size is judged first. It is about a third of a step.
    let transition = &process.jacobian;
    let nonzero = transition
        .entries()
        .iter()
        .filter(|entry| !entry.is_zero())
        .count();
    if nonzero * transition.rows() * real_parts(context.complex).pow(2)
        > STEP_OPERATIONS as usize / 3
    {
        return Err(GraphTooLarge);
    }
    let (model, fading) = (&context.model, context.filter.fading);
    let n = transition.rows();
    // So is the triangle of a smoother's joint factors, which is dense whatever the model.
    let of_smoother = LEAST_SMOOTHER_OPERATIONS * n.pow(3) * real_parts(context.complex).pow(2);
    if context.estimates_previous && of_smoother > STEP_OPERATIONS as usize {
        return Err(GraphTooLarge);
    }
    // What Q is made of is checked by itself, and only factors mind the round-off of their sum.
    let written = &model.process_noise.value;
    let is_composed = written.uses(VarKind::State) && !model.has_source(written);
    let noise = if is_composed && previous.covariance.form() == CovarianceForm::Plain {
        context.at(written, &previous.estimate)
    } else {
        context.noise_at(written, &previous.estimate)?
    };
    let mut noise = process.total_noise(noise);
    if context.estimates_previous {
        noise = noise.block_diagonal(&Matrix::zeros(n, n));
    }
    if let Some(cross) = &model.cross_noise {
        let at = |formulas| context.across_step(formulas, &previous.estimate, &process.value);
        let cross = at(&cross.value).with_rows(noise.rows());
        noise = Matrix::joint_covariance(&noise, &cross, &at(&model.measurement_noise.value));
    }
    let size = noise.rows();
    if !context.estimates_previous {
        let faded = previous.covariance.weighted(&Expr::Constant(fading));
        return Ok(faded.mapped_plus(&transition.with_rows(size), &noise));
    }
    // The previous error is L z, and z has the covariance D.
    let factors = previous.covariance.ldl(context.limit)?;
    let (lower, identity) = (factors.unit_lower(), Matrix::identity(n));
    let with_parts = Factors::new(Matrix::stacked(n, [&lower, &identity]), factors.variances());
    let map = transition.block_diagonal(&identity).with_rows(size);
    let mut covariance = Covariance::Factored(with_parts).mapped_plus(&map, &noise);
    // What fading adds is process noise, which tells nothing of the previous state.
    let faded = transition.times(&lower).with_rows(size);
    for (j, pivot) in factors.pivots.iter().enumerate() {
        covariance = covariance.plus_outer(faded.column(j), &(&pivot.variance * (fading - 1.0)));
    }
    Ok(covariance)
}

/// Builds `L^-1`, which takes an error to its uncorrelated parts.
fn to_parts(factors: &Ldl) -> Matrix {
    let n = factors.pivots.len();
    let identity = Matrix::identity(n);
    let columns: Vec<Matrix> = (0..n)
        .map(|j| Matrix::vector(factors.decorrelate(identity.column(j))))
        .collect();
    Matrix::beside(n, &columns)
}

/// Moves the unknown directions by F. At a fresh start, every direction of the new state is unknown.
fn predict_unknown(
    context: &StepContext,
    previous: &FilterState,
    process: &Linearised,
) -> Result<Matrix, GraphTooLarge> {
    let mut moved = map_unknown(&process.jacobian, &previous.unknown);
    if context.estimates_previous {
        let factors = previous.belief.covariance.ldl(context.limit)?;
        let of_parts = map_unknown(&to_parts(&factors), &previous.unknown);
        moved = Matrix::stacked(moved.columns(), [&moved, &of_parts]);
    }
    let all = Matrix::from_fn(moved.rows(), moved.columns(), |i, j| {
        f64::from(i == j).into()
    });
    Ok(Matrix::select(&context.starts_afresh, &all, &moved))
}
