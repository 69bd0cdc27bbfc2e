//! The time update: Hrustic (19).

use super::belief::{Belief, FilterState};
use super::context::{Phase, StepContext};
use super::covariance::Covariance;
use super::diffuse::{map_unknown, padded};
use super::factors::Factors;
use super::linearise::{Linearisation, Linearised, linearise};
use crate::formula::{GraphTooLarge, Ldl, Matrix};
use crate::limits::STEP_OPERATIONS;
use crate::linalg::real_parts;

/// What a filter expects before it sees a step's measurement.
pub struct Prediction {
    /// For a smoother, the uncorrelated parts of the previous error follow the new state here.
    pub state: FilterState,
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
    let process = linearise(
        method,
        context,
        &model.process,
        &state.belief,
        &model.angle_states,
    )?;
    let (belief, unknown) = match context.phase {
        // A Fisher start has no covariance to predict. Its estimate is only a first guess.
        Phase::FisherStart => {
            let belief = Belief {
                estimate: process.value.clone(),
                covariance: state.belief.covariance.zeroed(),
            };
            (belief, Matrix::zeros(n, 0))
        }
        Phase::Regular => {
            let belief = predict_belief(context, &state.belief, &process)?;
            let unknown = Matrix::zeros(belief.estimate.rows(), 0);
            (belief, unknown)
        }
        Phase::Diffuse => {
            let mut belief = predict_belief(context, &state.belief, &process)?;
            let unknown = predict_unknown(context, state, &process)?;
            if context.estimates_previous || !model.has_noise_on_every_output() {
                belief.covariance = padded(&belief.covariance, &unknown, &model.units.states);
            }
            (belief, unknown)
        }
    };
    Ok(Prediction {
        state: FilterState {
            belief,
            unknown,
            reported_covariance: state.reported_covariance.clone(),
        },
        process,
        previous_estimate: state.belief.estimate.clone(),
    })
}

fn predict_belief(
    context: &StepContext,
    previous: &Belief,
    process: &Linearised,
) -> Result<Belief, GraphTooLarge> {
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
    let fading = context.filter.fading;
    let noise = process
        .total_noise(context.noise_at(&context.model.process_noise.value, &previous.estimate)?);
    if !context.estimates_previous {
        return Ok(Belief {
            estimate: process.value.clone(),
            covariance: previous
                .covariance
                .scaled(fading)
                .mapped_plus(transition, &noise),
        });
    }
    // The previous error is L z, and z has the covariance D.
    let n = transition.rows();
    let factors = previous.covariance.ldl(context.limit)?;
    let moved = transition.times(&factors.unit_lower());
    let parts = Covariance::Factored(Factors::new(Matrix::identity(n), factors.variances()));
    let mut covariance = parts.mapped_plus(
        &Matrix::stacked(n, [&moved, &Matrix::identity(n)]),
        &noise.block_diagonal(&Matrix::zeros(n, n)),
    );
    // What fading adds is process noise, which tells nothing of the previous state.
    let faded = moved.with_rows(2 * n);
    for (j, pivot) in factors.pivots.iter().enumerate() {
        covariance = covariance.plus_outer(faded.column(j), &(&pivot.variance * (fading - 1.0)));
    }
    Ok(Belief {
        estimate: process.value.with_rows(2 * n),
        covariance,
    })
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
