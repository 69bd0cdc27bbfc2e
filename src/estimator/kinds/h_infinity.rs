//! The a posteriori H-infinity filter of Hassibi, Sayed and Kailath, for the whole state.
//!
//! Its update is Kalman's. It exists while `theta P < I`, and goes on from `(P^-1 - theta I)^-1`.

use nalgebra::DMatrix;

use crate::diagnostic::{Diagnostic, Span};
use crate::estimator::failure::FailureCause;
use crate::estimator::kind::{
    Ability, Capabilities, Carries, Estimator, Kernels, SharedOptions, TypeSettings,
};
use crate::estimator::numeric::{Breakdown, GainRecursion, GainStep, SharedGains, StepMatrices};
use crate::estimator::symbolic::{self, FilterState, Prediction, StepContext, StepResult, Tangent};
use crate::formula::{Expr, GraphTooLarge, Ldl, Matrix, Term};
use crate::key::{Key, Rule};
use crate::linalg::{Cholesky, Scalar, product};
use crate::model::FilterSpec;

const THETA: Key = Key::formula(
    "theta",
    "The inverse of the H-infinity bound; 0 is the Kalman filter",
)
.example("0.1");

/// The H-infinity filter, with the place of its theta for messages.
#[derive(Clone, Copy)]
pub struct HInfinity {
    pub theta: f64,
    pub span: Span,
}

impl Estimator for HInfinity {
    const NAME: &'static str = "h-infinity";
    const KEYS: &'static [Key] = &[THETA];
    const OPTIONS: SharedOptions = SharedOptions {
        own_model: true,
        state_constraint: true,
        fading: false,
        left: true,
        weighs_noise: true,
        gate: true,
    };

    fn read(_filter: &mut FilterSpec, settings: &dyn TypeSettings) -> Result<Self, Diagnostic> {
        Ok(Self {
            theta: settings.number(THETA, None, Rule::NOT_NEGATIVE)?,
            span: settings.span(THETA)?,
        })
    }

    fn capabilities(&self) -> Capabilities<'_> {
        Capabilities {
            shares_gains: Ability::Yes,
            smooths: if self.theta > 0.0 {
                Ability::No("its P is a bound and not the covariance of its error")
            } else {
                Ability::Yes
            },
            kernels: Kernels::None,
            has_likelihood: true,
            has_steady_state: false,
            carries: Carries::Belief,
        }
    }

    fn predict(
        &self,
        context: &StepContext,
        states: &[FilterState],
    ) -> Result<Vec<Prediction>, GraphTooLarge> {
        Ok(vec![symbolic::predict(context, &Tangent, &states[0])?])
    }

    fn update(
        &self,
        context: &StepContext,
        predictions: &[Prediction],
    ) -> Result<StepResult, GraphTooLarge> {
        let mut result = symbolic::update(context, &Tangent, &predictions[0])?;
        // The bound waits until a diffuse start has an estimate.
        let theta = result
            .is_undetermined
            .choose(&Expr::ZERO, &Expr::Constant(self.theta));
        let covariance = &mut result.next[0].belief.covariance;
        let p = covariance.matrix();
        let n = p.rows();
        let theta_p = p.scaled(&theta);
        let margin = Ldl::new(&Matrix::identity(n).minus(&theta_p), context.limit)?;
        // P + P (I - theta P)^-1 theta P needs no inverse of P.
        let decorrelated: Vec<Vec<Term>> =
            (0..n).map(|j| margin.decorrelate(p.column(j))).collect();
        for (i, pivot) in margin.pivots.iter().enumerate() {
            let column: Vec<Term> = decorrelated
                .iter()
                .map(|entries| entries[i].conj())
                .collect();
            *covariance = covariance.plus_outer(&column, &(&theta * &pivot.reciprocal));
        }

        // A P that has overflowed is another failure.
        let size: Expr = theta_p.entries().iter().map(Term::abs).sum();
        let is_finite = size.less(&Expr::Constant(f64::MAX));
        let is_too_large = margin.rank().less(&Expr::Constant(n as f64)) * is_finite;
        result.failure = FailureCause::ThetaTooLarge.unless_earlier(&result.failure, &is_too_large);
        Ok(result)
    }

    fn shared_gains<T: Scalar>(&self, kalman: GainRecursion<T>) -> Box<dyn SharedGains<T>> {
        Box::new(Gains {
            theta: self.theta,
            kalman,
        })
    }
}

/// The Kalman filter's recursion, with its covariance widened after each step.
struct Gains<T> {
    theta: f64,
    kalman: GainRecursion<T>,
}

impl<T: Scalar> SharedGains<T> for Gains<T> {
    fn step(&mut self, matrices: &StepMatrices<T>) -> Result<GainStep<T>, Breakdown> {
        let step = self.kalman.step(matrices)?;
        if step.is_determined
            && let Some(root) = self.kalman.root_mut()
        {
            // With P = A A^H, the widened covariance is A (I - theta A^H A)^-1 A^H.
            let size = root.ncols();
            let theta_p = product(&root.adjoint(), root).scale(self.theta);
            let margin = Cholesky::new(&(DMatrix::identity(size, size) - theta_p));
            if margin.rank() < size {
                return Err(Breakdown::ThetaTooLarge);
            }
            *root = product(root, &margin.whitening().adjoint());
        }
        Ok(step)
    }

    fn memory(&self) -> Option<&DMatrix<T>> {
        self.kalman.memory()
    }
}

/// Finds a theta of two digits that `works`, not far under the largest that does.
pub fn working_theta(too_large: f64, works: impl Fn(f64) -> bool) -> f64 {
    const BISECTIONS: usize = 5;
    const LARGEST_STRIDE: f64 = 1e6;
    let two_digits = |theta: f64| format!("{theta:.1e}").parse().unwrap_or(0.0);
    let mut high = too_large;
    let mut low = two_digits(too_large / 2.0);
    let mut stride = 4.0_f64;
    // At 0 it is the Kalman filter, which always exists.
    while low > 0.0 && !works(low) {
        high = low;
        low = two_digits(low / stride);
        stride = (2.0 * stride).min(LARGEST_STRIDE);
    }
    for _ in 0..BISECTIONS {
        let middle = two_digits(low.sqrt() * high.sqrt());
        if middle <= low || middle >= high {
            break;
        }
        if works(middle) {
            low = middle;
        } else {
            high = middle;
        }
    }
    low
}
