//! The unbiased finite impulse response filter: the least-squares fit of the noise-free model to
//! the last N measurements.
//!
//! That fit is the Kalman filter with Q = 0, R = I and a diffuse start N steps ago. So this is a
//! bank of N of them, one starting at each step, and the oldest reports. No matrix is inverted, and
//! F may be singular. The model's Q and R only give the covariance that it reports:
//!
//! ```text
//! P = (I - L H) (F P F^H + Q) (I - L H)^H + L R L^H - (I - L H) M L^H - L M^H (I - L H)^H
//! ```

use std::sync::Arc;

use nalgebra::DMatrix;

use crate::diagnostic::Diagnostic;
use crate::estimator::kind::{
    Ability, Capabilities, Carries, Estimator, Kernels, SharedOptions, TypeSettings,
};
use crate::estimator::numeric::{Breakdown, GainRecursion, GainStep, SharedGains, StepMatrices};
use crate::estimator::symbolic::{
    self, Belief, Covariance, FilterState, Prediction, StepContext, StepResult, Tangent,
};
use crate::formula::{Expr, GraphTooLarge, Matrix};
use crate::key::Key;
use crate::limits;
use crate::linalg::{Scalar, congruence, product};
use crate::model::{FilterSpec, Model, Quantity, SharedMatrix, Start};

const HORIZON: Key = Key::formula(
    "horizon",
    "The number of measurements that the UFIR filter fits",
)
.example("20");

/// The UFIR filter, with its number of measurements N.
#[derive(Clone)]
pub struct Ufir {
    horizon: usize,
}

impl Estimator for Ufir {
    const NAME: &'static str = "ufir";
    const KEYS: &'static [Key] = &[HORIZON];
    const OPTIONS: SharedOptions = SharedOptions {
        own_model: true,
        state_constraint: false,
        fading: false,
        left: false,
        weighs_noise: false,
        gate: false,
    };

    fn read(filter: &mut FilterSpec, settings: &dyn TypeSettings) -> Result<Self, Diagnostic> {
        if filter.start == Start::Prior
            && let Some(span) = settings.start_span()
        {
            return Err(Diagnostic::at(span, "a UFIR filter has no prior").help("remove `init`"));
        }
        filter.set_start(Start::Diffuse);
        let longest = limits::FIR_MEMORY / filter.model.states();
        Ok(Self {
            horizon: settings.whole(HORIZON, 1, longest as u64)? as usize,
        })
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities {
            shares_gains: Ability::Yes,
            smooths: Ability::No(
                "its gain ignores the noise, and it forgets the older measurements",
            ),
            kernels: Kernels::None,
            has_likelihood: false,
            has_steady_state: false,
            carries: Carries::Bank {
                members: self.horizon,
            },
        }
    }

    fn predict(
        &self,
        context: &StepContext,
        states: &[FilterState],
    ) -> Result<Vec<Prediction>, GraphTooLarge> {
        let mut context = least_squares_context(context);
        let mut predictions = Vec::new();
        for state in &states[1..] {
            context.limit.check()?;
            predictions.push(symbolic::predict(&context, &Tangent, state)?);
        }
        // The youngest knows nothing. The latest estimate is only the point at which it linearises.
        let n = context.model.states();
        let youngest = FilterState {
            belief: Belief {
                estimate: states[0].belief.estimate.clone(),
                covariance: states[0].belief.covariance.zeroed(),
            },
            unknown: Matrix::zeros(n, n),
            reported_covariance: Matrix::zeros(n, n),
            probability: Expr::ONE,
        };
        context.starts_afresh = Expr::ONE;
        predictions.push(symbolic::predict(&context, &Tangent, &youngest)?);
        Ok(predictions)
    }

    fn update(
        &self,
        context: &StepContext,
        predictions: &[Prediction],
    ) -> Result<StepResult, GraphTooLarge> {
        let least_squares = least_squares_context(context);
        let update_member = |prediction: &Prediction| {
            let mut result = symbolic::update(&least_squares, &Tangent, prediction)?;
            let covariance = error_covariance(context, prediction, &result);
            result.reported.covariance = Covariance::Plain(covariance.clone());
            result.watches_reported = false;
            result.next[0].reported_covariance = covariance;
            Ok(result)
        };
        let mut oldest = update_member(&predictions[0])?;
        for prediction in &predictions[1..] {
            oldest.next.extend(update_member(prediction)?.next);
        }
        context.limit.check()?;
        Ok(oldest)
    }

    fn shared_gains<T: Scalar>(&self, mut kalman: GainRecursion<T>) -> Box<dyn SharedGains<T>> {
        let n = kalman.states();
        let error_covariance = DMatrix::zeros(n, n);
        kalman.restart(&error_covariance);
        let fresh = Arc::new(Member {
            kalman,
            error_covariance,
            gains: None,
        });
        Box::new(Bank {
            members: vec![fresh.clone(); self.horizon],
            fresh,
            weights: None,
            latest: None,
        })
    }
}

/// Replaces the model's noises by Q = 0 and R = I.
fn least_squares_context<'a>(context: &StepContext<'a>) -> StepContext<'a> {
    let (n, outputs) = (context.model.states(), context.model.outputs());
    let model = Model {
        process_noise: Quantity::unnamed(Matrix::zeros(n, n)),
        measurement_noise: Quantity::unnamed(Matrix::identity(outputs)),
        cross_noise: None,
        noise_sources: Vec::new(),
        ..Model::clone(&context.model)
    };
    StepContext {
        model: Arc::new(model),
        ..context.clone()
    }
}

/// Builds the covariance of one member's error under the model's own noises.
fn error_covariance(context: &StepContext, prediction: &Prediction, result: &StepResult) -> Matrix {
    let model = &context.model;
    let n = model.states();
    let noise = |quantity: &Quantity| context.at(&quantity.value, &prediction.previous_estimate);
    let gain = result.update.gain();
    let i_minus_lh = Matrix::identity(n).minus(&gain.times(&result.observation));
    let transition = &prediction.process.jacobian;
    let predicted = transition.congruence_plus(
        &prediction.state.reported_covariance,
        &noise(&model.process_noise),
    );
    let covariance = i_minus_lh.congruence_plus(
        &predicted,
        &gain.congruence(&noise(&model.measurement_noise)),
    );
    let Some(cross) = &model.cross_noise else {
        return covariance;
    };
    let previous = &prediction.previous_estimate;
    let cross = context.across_step(&cross.value, previous, &prediction.process.value);
    let shared = i_minus_lh.times(&cross).times(&gain.adjoint());
    Matrix::hermitian(n, |i, j| {
        &covariance[(i, j)] - &shared[(i, j)] - shared[(j, i)].conj()
    })
}

/// The bank of filters for shared gains, the oldest first. Members that are equal are one object, so
/// a constant model needs the step of only one.
struct Bank<T> {
    members: Vec<Arc<Member<T>>>,
    /// The youngest member starts from this.
    fresh: Arc<Member<T>>,
    /// The weights keep their addresses, so that the members keep their reduced models.
    weights: Option<Weights<T>>,
    latest: Option<LatestStep<T>>,
}

/// One least-squares filter of the bank.
#[derive(Clone)]
struct Member<T> {
    kalman: GainRecursion<T>,
    error_covariance: DMatrix<T>,
    /// These are the gains of its latest step.
    gains: Option<GainStep<T>>,
}

/// The Q = 0 and R = I that the gains come from.
struct Weights<T> {
    process_noise: SharedMatrix<T>,
    measurement_noise: SharedMatrix<T>,
}

/// The bank's last step.
struct LatestStep<T> {
    matrices: StepMatrices<T>,
    /// Each member went on from the one in its place here.
    predecessors: Vec<Arc<Member<T>>>,
    /// The step has left every member as it was.
    is_repeated: bool,
}

impl<T: Scalar> Member<T> {
    /// Takes its gain from `weighted`, and reports the error that this gain has under `matrices`.
    fn successor(
        &self,
        weighted: &StepMatrices<T>,
        matrices: &StepMatrices<T>,
    ) -> Result<Self, Breakdown> {
        let mut kalman = self.kalman.clone();
        let mut step = kalman.step(weighted)?;
        let n = self.kalman.states();
        let i_minus_lh = DMatrix::identity(n, n) - product(&step.gain, &matrices.observation);
        let predicted =
            congruence(&matrices.transition, &self.error_covariance) + &*matrices.process_noise;
        let mut error_covariance = congruence(&i_minus_lh, &predicted)
            + congruence(&step.gain, &matrices.measurement_noise);
        if let Some(cross) = &matrices.cross_noise {
            let shared = product(&product(&i_minus_lh, cross), &step.gain.adjoint());
            error_covariance -= shared.adjoint() + shared;
        }
        step.reported_covariance = error_covariance.hermitian_part();
        Ok(Self {
            kalman,
            error_covariance,
            gains: Some(step),
        })
    }

    fn gains(&self) -> &GainStep<T> {
        self.gains.as_ref().expect("it has taken a step")
    }
}

impl<T: Scalar> SharedGains<T> for Bank<T> {
    fn step(&mut self, matrices: &StepMatrices<T>) -> Result<GainStep<T>, Breakdown> {
        let (outputs, n) = matrices.observation.shape();
        let weights = self.weights.get_or_insert_with(|| Weights {
            process_noise: Arc::new(DMatrix::zeros(n, n)),
            measurement_noise: Arc::new(DMatrix::identity(outputs, outputs)),
        });
        let weighted = StepMatrices {
            process_noise: weights.process_noise.clone(),
            measurement_noise: weights.measurement_noise.clone(),
            cross_noise: None,
            ..matrices.clone()
        };

        // Each member takes over from the next, and the youngest starts afresh.
        let mut predecessors = self.members[1..].to_vec();
        predecessors.push(self.fresh.clone());
        let same_step = (self.latest.take()).filter(|latest| latest.matrices.is_same_as(matrices));
        let mut is_repeated = true;
        for (i, predecessor) in predecessors.iter().enumerate() {
            if let Some(latest) = &same_step
                && Arc::ptr_eq(predecessor, &latest.predecessors[i])
            {
                continue;
            }
            is_repeated = false;
            self.members[i] = if i > 0 && Arc::ptr_eq(predecessor, &predecessors[i - 1]) {
                self.members[i - 1].clone()
            } else {
                Arc::new(predecessor.successor(&weighted, matrices)?)
            };
        }
        self.latest = Some(LatestStep {
            matrices: matrices.clone(),
            predecessors,
            is_repeated,
        });

        let mut gains = self.members[0].gains().clone();
        for member in &self.members[1..] {
            gains.younger_gains.push(member.gains().gain.clone());
        }
        if !gains.reported_covariance.trace().is_finite() {
            return Err(Breakdown::Overflow);
        }
        Ok(gains)
    }

    fn memory(&self) -> Option<&DMatrix<T>> {
        let is_repeated = self.latest.as_ref()?.is_repeated;
        self.members[0].kalman.memory().filter(|_| is_repeated)
    }
}
