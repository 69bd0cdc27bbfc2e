//! The covariance of an error, as the matrix itself or as its factors.
//!
//! The plain form is quicker. A step says when it has cost digits, and is then taken again with
//! factors. The rest of the step is written once for both.

use super::factors::Factors;
use crate::constraint::symbolic::REDUNDANT_SQUARED;
use crate::formula::vector::scaled;
use crate::formula::{Expr, GraphLimit, GraphTooLarge, Ldl, Matrix, Term, Unary};
use crate::linalg::tolerance::{
    CANCELLED_VARIANCE, LEAST_VARIANCE, NEEDS_FACTORS, SETTLED_COVARIANCE,
};

/// The way in which a filter carries its covariance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CovarianceForm {
    Plain,
    Factored,
}

/// A covariance in one of the two forms. Every operation keeps the form.
#[derive(Clone)]
pub enum Covariance {
    Plain(Matrix),
    Factored(Factors),
}

impl Covariance {
    pub fn new(matrix: &Matrix, form: CovarianceForm) -> Self {
        match form {
            CovarianceForm::Plain => Self::Plain(matrix.clone()),
            CovarianceForm::Factored => Self::Factored(Factors::of_matrix(matrix)),
        }
    }

    pub fn form(&self) -> CovarianceForm {
        match self {
            Self::Plain(_) => CovarianceForm::Plain,
            Self::Factored(_) => CovarianceForm::Factored,
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Plain(matrix) => matrix.rows(),
            Self::Factored(factors) => factors.columns.rows(),
        }
    }

    /// Makes the zero covariance of the same size and form.
    pub fn zeroed(&self) -> Self {
        Self::new(&Matrix::zeros(self.size(), self.size()), self.form())
    }

    pub fn variance(&self, state: usize) -> Expr {
        match self {
            Self::Plain(matrix) => matrix[(state, state)].re.clone(),
            Self::Factored(factors) => factors.entry(state, state).re,
        }
    }

    /// Builds P itself.
    pub fn matrix(&self) -> Matrix {
        match self {
            Self::Plain(matrix) => matrix.clone(),
            Self::Factored(factors) => Matrix::hermitian(self.size(), |i, j| factors.entry(i, j)),
        }
    }

    /// Takes the covariance of these states alone.
    pub fn of_states(&self, states: &[usize]) -> Self {
        self.on_axes(&Vec::from_iter(states.iter().copied().map(Some)))
    }

    /// Takes the covariance of the first `n` states alone.
    pub fn leading(&self, n: usize) -> Self {
        self.of_states(&Vec::from_iter(0..n))
    }

    /// Takes `yes` where the condition is not zero, and `no` elsewhere.
    pub fn select(condition: &Expr, yes: &Self, no: &Self) -> Self {
        match (yes, no) {
            (Self::Factored(yes), Self::Factored(no)) => {
                Self::Factored(Factors::select(condition, yes, no))
            }
            _ => Self::Plain(Matrix::select(condition, &yes.matrix(), &no.matrix())),
        }
    }

    /// Takes the covariance of these states, with zeros in place of those that are absent.
    pub fn on_axes(&self, states: &[Option<usize>]) -> Self {
        let size = states.len();
        match self {
            Self::Plain(matrix) => Self::Plain(Matrix::from_fn(size, size, |i, j| {
                let pair = states[i].zip(states[j]);
                pair.map_or(Term::ZERO, |pair| matrix[pair].clone())
            })),
            Self::Factored(factors) => {
                let rows = Matrix::from_fn(size, factors.columns.columns(), |i, j| {
                    states[i].map_or(Term::ZERO, |state| factors.columns[(state, j)].clone())
                });
                Self::Factored(factors.with_columns(rows))
            }
        }
    }

    /// Builds `weight P`.
    pub fn weighted(&self, weight: &Expr) -> Self {
        match self {
            Self::Plain(matrix) => Self::Plain(matrix.scaled(weight)),
            Self::Factored(factors) => Self::Factored(Factors {
                weights: factors.weights.iter().map(|own| own * weight).collect(),
                columns: factors.columns.clone(),
            }),
        }
    }

    /// Adds the covariance of an independent error, which has the same form.
    pub fn plus(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Factored(own), Self::Factored(other)) => Self::Factored(own.plus(other)),
            _ => Self::Plain(self.matrix().plus(&other.matrix())),
        }
    }

    /// Builds `map P map^H + noise`.
    pub fn mapped_plus(&self, map: &Matrix, noise: &Matrix) -> Self {
        match self {
            Self::Plain(matrix) => Self::Plain(map.congruence_plus(matrix, noise)),
            Self::Factored(factors) => {
                Self::Factored(factors.mapped(map).plus(&Factors::of_matrix(noise)))
            }
        }
    }

    /// Builds `P + map added map^H`.
    pub fn plus_mapped(&self, map: &Matrix, added: &Matrix) -> Self {
        match self {
            Self::Plain(matrix) => Self::Plain(map.congruence_plus(added, matrix)),
            Self::Factored(factors) => {
                let added = Factors::of_matrix(added);
                Self::Factored(
                    factors.plus(&Factors::new(map.times(&added.columns), added.weights)),
                )
            }
        }
    }

    /// Builds `P + weight column column^H`.
    pub fn plus_outer(&self, column: &[Term], weight: &Expr) -> Self {
        match self {
            Self::Plain(matrix) => {
                let weighted = scaled(column, weight);
                Self::Plain(Matrix::hermitian(column.len(), |i, j| {
                    matrix[(i, j)].plus_product(&weighted[i], &column[j].conj())
                }))
            }
            Self::Factored(factors) => {
                let added = Factors::new(Matrix::vector(column.to_vec()), vec![weight.clone()]);
                Self::Factored(factors.plus(&added))
            }
        }
    }

    /// Returns the share of its terms under which a variance in this form is taken to be exactly
    /// zero. Factors have gathered round-off over the steps, so they get the margin of a constraint.
    pub(super) fn round_off(&self) -> f64 {
        match self {
            Self::Plain(_) => CANCELLED_VARIANCE,
            Self::Factored(_) => REDUNDANT_SQUARED,
        }
    }

    /// Clears each state that has kept only round-off of its variance `before`, except where `is_noisy`.
    pub(super) fn without_round_off(&self, before: &Self, is_noisy: &Expr) -> Self {
        let mut is_kept = Vec::new();
        for i in 0..self.size() {
            let has_variance = (before.variance(i) * self.round_off()).less(&self.variance(i));
            is_kept.push(is_noisy.choose(&Expr::ONE, &has_variance));
        }
        match self {
            Self::Plain(matrix) => Self::Plain(Matrix::hermitian(self.size(), |i, j| {
                matrix[(i, j)].scale(&(&is_kept[i] * &is_kept[j]))
            })),
            Self::Factored(factors) => {
                let (size, width) = factors.columns.shape();
                let kept = Matrix::from_fn(size, width, |i, j| {
                    factors.columns[(i, j)].scale(&is_kept[i])
                });
                Self::Factored(factors.with_columns(kept))
            }
        }
    }

    /// Finds the triangular factors.
    pub fn ldl(&self, limit: GraphLimit) -> Result<Ldl, GraphTooLarge> {
        match self {
            Self::Plain(matrix) => Ldl::new(matrix, limit),
            Self::Factored(factors) => Ok(factors.ldl()),
        }
    }

    /// Finds them for a covariance that is watched: where P is not regular, its step is taken again.
    pub fn watched_ldl(&self, limit: GraphLimit) -> Result<Ldl, GraphTooLarge> {
        match self {
            Self::Plain(matrix) => Ldl::of_definite(matrix, limit),
            Self::Factored(factors) => Ok(factors.ldl()),
        }
    }

    /// Finds them, and takes each pivot for round-off that is under its floor.
    pub fn ldl_with_floors(
        &self,
        floors: &[Expr],
        limit: GraphLimit,
    ) -> Result<Ldl, GraphTooLarge> {
        match self {
            Self::Plain(matrix) => Ldl::with_floors(matrix, floors, limit),
            Self::Factored(factors) => Ok(factors.ldl_with_floors(floors)),
        }
    }

    /// Leaves factors no more columns than states.
    pub(super) fn compacted(&self) -> Self {
        match self {
            Self::Plain(_) => self.clone(),
            Self::Factored(factors) => Self::Factored(factors.triangular()),
        }
    }

    /// Builds the condition that P itself cannot hold the variance that some state has given the
    /// others. Its round-off is a share of the whole variance, now or `before` the update.
    pub(super) fn is_ill_conditioned(
        &self,
        before: &Self,
        limit: GraphLimit,
    ) -> Result<Expr, GraphTooLarge> {
        let mut found = Expr::ZERO;
        for (i, pivot) in self.watched_ldl(limit)?.pivots.iter().enumerate() {
            let least = self.variance(i) * NEEDS_FACTORS
                + before.variance(i) * NEEDS_FACTORS
                + LEAST_VARIANCE;
            found = found + pivot.variance.less(&least);
        }
        Ok(found)
    }

    /// Builds the lower triangle that a slot stores: that of P, or L with D on its diagonal.
    pub(super) fn packed(&self) -> Matrix {
        match self {
            Self::Plain(matrix) => matrix.clone(),
            Self::Factored(factors) => {
                let factors = factors.ldl();
                let mut packed = factors.unit_lower();
                for (i, variance) in factors.variances().into_iter().enumerate() {
                    packed[(i, i)] = variance.into();
                }
                packed
            }
        }
    }

    /// Reads what [`Self::packed`] has built.
    pub(super) fn unpacked(packed: Matrix, form: CovarianceForm) -> Self {
        if form == CovarianceForm::Plain {
            return Self::Plain(packed);
        }
        let size = packed.rows();
        let lower = Matrix::from_fn(size, size, |i, j| {
            if i > j {
                packed[(i, j)].clone()
            } else {
                f64::from(i == j).into()
            }
        });
        let weights = (0..size).map(|i| packed[(i, i)].re.clone()).collect();
        Self::Factored(Factors::new(lower, weights))
    }

    /// Keeps the `old` covariance where this one differs by round-off alone. On recorded data, work
    /// that depends on it is then not repeated.
    pub fn settled(&self, old: &Self) -> Self {
        let (before, after) = (old.packed(), self.packed());
        let mut has_settled = Expr::ONE;
        for i in 0..before.rows() {
            for j in 0..=i {
                let mut change = &after[(i, j)] - &before[(i, j)];
                // An entry of L times its pivot is a covariance.
                if self.form() == CovarianceForm::Factored && j < i {
                    change = change.scale(&before[(j, j)].re);
                }
                // Nothing is squared here, so that a tiny variance does not underflow.
                let deviations =
                    before[(i, i)].re.apply(Unary::Sqrt) * before[(j, j)].re.apply(Unary::Sqrt);
                let size = change.re.apply(Unary::Abs) + change.im.apply(Unary::Abs);
                has_settled =
                    has_settled * size.less(&(deviations * SETTLED_COVARIANCE + f64::MIN_POSITIVE));
            }
        }
        Self::unpacked(Matrix::select(&has_settled, &before, &after), self.form())
    }
}
