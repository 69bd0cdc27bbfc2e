//! A covariance on its way through uncorrelated outputs, one at a time.

use super::covariance::Covariance;
use super::factors::Factors;
use crate::formula::vector::{conjugates, minus_multiple, plus_multiple, scaled};
use crate::formula::{Expr, Matrix, Term};
use crate::linalg::tolerance::{CANCELLED_VARIANCE, LEAST_INNOVATION_VARIANCE};

/// Each output adds a column to the factors. They are compacted at so many columns for each state.
const COLUMNS_A_STATE: usize = 4;

/// The variance of one decorrelated output's noise.
pub(super) struct OutputNoise {
    pub modelled: Expr,
    /// The update takes this one, which differs only in a robust update, and is 0 where that is.
    pub weighted: Expr,
}

impl OutputNoise {
    fn is_always_there(&self) -> bool {
        self.modelled.value().is_some_and(|variance| variance > 0.0)
    }
}

/// One decorrelated output's part in the update.
pub(super) struct ScalarUpdate {
    pub noise: OutputNoise,
    pub observation: Vec<Term>,
    pub gain: Vec<Term>,
    /// This is the reciprocal of the innovation's variance.
    pub precision: Expr,
    /// This is 0 where the output is predicted exactly.
    pub is_informative: Expr,
}

/// The update so far.
pub(super) struct SequentialUpdate<'a> {
    /// Round-off is judged against the covariance before the first output.
    start: &'a Covariance,
    pub covariance: Covariance,
    pub is_indefinite: Expr,
}

/// The weight that an innovation gets.
struct Weight {
    precision: Expr,
    is_informative: Expr,
}

impl Weight {
    fn in_gain(&self) -> Expr {
        self.is_informative.choose(&self.precision, &Expr::ZERO)
    }
}

impl<'a> SequentialUpdate<'a> {
    pub fn new(start: &'a Covariance) -> Self {
        Self {
            start,
            covariance: start.clone(),
            is_indefinite: Expr::ZERO,
        }
    }

    /// Updates the covariance with the output `observation x`plus that noise.
    pub fn take_output(&mut self, observation: Vec<Term>, noise: OutputNoise) -> ScalarUpdate {
        let update = match self.covariance.clone() {
            Covariance::Plain(matrix) => self.update_matrix(&matrix, observation, noise),
            Covariance::Factored(factors) if noise.is_always_there() => {
                self.update_triangle(&factors, observation, noise)
            }
            Covariance::Factored(factors) => self.update_factors(&factors, observation, noise),
        };
        // A state that an output without noise has made exact must not keep round-off as its variance.
        if !update.noise.is_always_there() {
            let is_noisy = Expr::ZERO.less(&update.noise.weighted);
            self.covariance = self.covariance.without_round_off(self.start, &is_noisy);
        }
        update
    }

    fn weigh(
        &mut self,
        observation: &[Term],
        noise: &OutputNoise,
        innovation_variance: &Expr,
    ) -> Weight {
        let variance = &noise.weighted;
        if noise.is_always_there() {
            self.is_indefinite = &self.is_indefinite + innovation_variance.less(&Expr::ZERO);
            return Weight {
                precision: Expr::ONE / innovation_variance,
                is_informative: Expr::ONE,
            };
        }
        // An output that is predicted exactly gets no gain, and costs a constraint nothing to use.
        let terms = observation.iter().enumerate();
        let magnitude: Expr = terms
            .map(|(i, h)| h.norm_squared() * self.start.variance(i))
            .sum();
        let round_off = |share: f64| &magnitude * share + LEAST_INNOVATION_VARIANCE;
        let floor =
            (Expr::ZERO.less(variance)).choose(&Expr::ZERO, &round_off(self.start.round_off()));
        let is_informative = floor.less(innovation_variance);
        Weight {
            precision: Expr::ONE
                / is_informative.choose(innovation_variance, &round_off(CANCELLED_VARIANCE)),
            is_informative,
        }
    }

    /// With the gain k and `a = P h^H`, the plain update is `P' = P - k a^H`. That loses digits in
    /// what the output sees, which are then restored.
    fn update_matrix(
        &mut self,
        matrix: &Matrix,
        observation: Vec<Term>,
        noise: OutputNoise,
    ) -> ScalarUpdate {
        let variance = &noise.weighted;
        let with_state = times_adjoint(matrix, &observation);
        let innovation_variance = variance + Term::dot(&observation, &with_state).re;
        let weight = self.weigh(&observation, &noise, &innovation_variance);
        let gain = scaled(&with_state, &weight.in_gain());

        let size = gain.len();
        let plain = Matrix::hermitian(size, |i, j| {
            matrix[(i, j)].minus_product(&gain[i], &with_state[j].conj())
        });
        self.covariance = Covariance::Plain(match only_state(&observation) {
            // The covariances of a state that is measured by itself just shrink, by r / s.
            Some(state) if noise.is_always_there() => {
                let share = variance * &weight.precision;
                Matrix::hermitian(size, |i, j| {
                    if i == state || j == state {
                        matrix[(i, j)].scale(&share)
                    } else {
                        plain[(i, j)].clone()
                    }
                })
            }
            _ => josephs_form(&plain, &observation, variance, &gain),
        });
        ScalarUpdate {
            noise,
            observation,
            gain,
            precision: weight.precision,
            is_informative: weight.is_informative,
        }
    }

    /// Updates triangular factors by Bierman's method, which subtracts no variances. It divides by
    /// sums that start from the output's variance, so that must be positive.
    fn update_triangle(
        &mut self,
        factors: &Factors,
        observation: Vec<Term>,
        noise: OutputNoise,
    ) -> ScalarUpdate {
        let variance = &noise.weighted;
        let Factors {
            mut columns,
            mut weights,
        } = factors.triangular();
        let size = weights.len();
        // These are the innovation's covariance with the error, its variance and the reciprocal of
        // that, if the parts before j are known.
        let mut with_state = vec![Term::ZERO; size];
        let mut innovation_variance = variance.clone();
        let mut precision = Expr::ONE / variance;
        for j in (0..size).rev() {
            let column = columns.column(j).to_vec();
            let seen = Term::dot(&observation, &column);
            if seen.is_zero() {
                continue;
            }
            let updated = minus_multiple(&column, &seen.scale(&precision), &with_state);
            for (i, entry) in updated.into_iter().enumerate() {
                columns[(i, j)] = entry;
            }
            let with_part = seen.conj().scale(&weights[j]);
            with_state = plus_multiple(&with_state, &with_part, &column);
            let before = innovation_variance;
            innovation_variance = &before + (&seen * &with_part).re;
            precision = Expr::ONE / &innovation_variance;
            weights[j] = &weights[j] * (before * &precision);
        }
        self.covariance = Covariance::Factored(Factors::new(columns, weights));
        ScalarUpdate {
            noise,
            observation,
            gain: scaled(&with_state, &precision),
            precision,
            is_informative: Expr::ONE,
        }
    }

    /// Takes from each state's error its regression on the innovation, which leaves a factor of
    /// Joseph's form. This holds for an output without noise too.
    fn update_factors(
        &mut self,
        factors: &Factors,
        observation: Vec<Term>,
        noise: OutputNoise,
    ) -> ScalarUpdate {
        let variance = &noise.weighted;
        let (size, width) = factors.columns.shape();
        let mut innovation: Vec<Term> = (0..width)
            .map(|j| Term::dot(&observation, factors.columns.column(j)))
            .collect();
        // The output's own noise gets a column, in which the states have no part yet.
        innovation.push(Term::ONE);
        let mut factors = factors.with_columns(Matrix::beside(
            size,
            [&factors.columns, &Matrix::zeros(size, 1)],
        ));
        factors.weights.push(variance.clone());
        let innovation_variance = factors.between(&innovation, &innovation).re;
        let weight = self.weigh(&observation, &noise, &innovation_variance);

        let in_gain = weight.in_gain();
        let mut gain = vec![Term::ZERO; size];
        // The second pass removes the round-off of the first, which a huge prior would keep.
        for _ in 0..2 {
            let with_state: Vec<Term> = (0..size)
                .map(|i| factors.between(factors.columns.row(i), &innovation))
                .collect();
            let more = scaled(&with_state, &in_gain);
            factors.columns = Matrix::from_fn(size, width + 1, |i, j| {
                factors.columns[(i, j)].minus_product(&more[i], &innovation[j])
            });
            gain = plus_multiple(&gain, &Term::ONE, &more);
        }
        self.covariance = Covariance::Factored(factors);
        if width >= COLUMNS_A_STATE * size {
            self.covariance = self.covariance.compacted();
        }
        ScalarUpdate {
            noise,
            observation,
            gain,
            precision: weight.precision,
            is_informative: weight.is_informative,
        }
    }
}

/// Joseph's form is the `plain` update P' plus terms in `P' h^H - r k`, which is zero but for
/// round-off.
fn josephs_form(plain: &Matrix, observation: &[Term], variance: &Expr, gain: &[Term]) -> Matrix {
    let residual = minus_multiple(
        &times_adjoint(plain, observation),
        &variance.clone().into(),
        gain,
    );
    let half_along = Term::dot(observation, &residual).re * 0.5;
    let residual = minus_multiple(&residual, &half_along.into(), gain);
    Matrix::hermitian(gain.len(), |i, j| {
        plain[(i, j)]
            .minus_product(&residual[i], &gain[j].conj())
            .minus_product(&gain[i], &residual[j].conj())
    })
}

/// Finds the state that an output sees, if it sees just one.
fn only_state(observation: &[Term]) -> Option<usize> {
    let mut seen = (0..observation.len()).filter(|&state| !observation[state].is_zero());
    let first = seen.next()?;
    seen.next().is_none().then_some(first)
}

/// Builds `matrix row^H`.
fn times_adjoint(matrix: &Matrix, row: &[Term]) -> Vec<Term> {
    let adjoint = conjugates(row);
    (0..matrix.rows())
        .map(|i| Term::dot(matrix.row(i), &adjoint))
        .collect()
}
