//! A covariance as `W diag(d) W^H`, which keeps twice the digits that P itself would.
//!
//! The error is the sum of W's columns, each times an independent noise of the variance d. A step
//! adds columns, and Thornton's weighted Gram-Schmidt turns them into a triangle again.

use nalgebra::Complex;

use crate::constraint::symbolic::{Column, OrthogonalColumns};
use crate::formula::{Expr, GraphLimit, Ldl, Matrix, Pivot, Term};
use crate::linalg::Cholesky;
use crate::linalg::tolerance::CANCELLED_IN_FACTORS;

/// The columns W and their weights d.
#[derive(Clone)]
pub struct Factors {
    pub(super) columns: Matrix,
    pub(super) weights: Vec<Expr>,
}

impl From<&Ldl> for Factors {
    fn from(factors: &Ldl) -> Self {
        Self::new(factors.unit_lower(), factors.variances())
    }
}

impl Factors {
    pub(super) fn new(columns: Matrix, weights: Vec<Expr>) -> Self {
        Self { columns, weights }
    }

    /// Factorises a matrix that is semi-definite but for round-off.
    pub(super) fn of_matrix(matrix: &Matrix) -> Self {
        // A fixed matrix can choose its pivots, which keeps the digits of a singular one.
        let has_covariances =
            (0..matrix.rows()).any(|i| matrix.row(i).take(i).any(|entry| !entry.is_zero()));
        if has_covariances && let Some(numbers) = matrix.numbers::<Complex<f64>>() {
            let root = Cholesky::new(&numbers).root;
            return Self::new(Matrix::from_numbers(&root), vec![Expr::ONE; root.ncols()]);
        }
        // The step's own limit has seen a matrix of this size.
        Self::from(&Ldl::new(matrix, GraphLimit::none()).expect("there is no limit"))
    }

    /// Gives the same noises other columns.
    pub(super) fn with_columns(&self, columns: Matrix) -> Self {
        Self::new(columns, self.weights.clone())
    }

    /// Builds the covariance of two combinations of the noises.
    pub(super) fn between<'a>(
        &self,
        first: impl IntoIterator<Item = &'a Term>,
        second: impl IntoIterator<Item = &'a Term>,
    ) -> Term {
        let mut sum = Term::ZERO;
        for ((a, b), weight) in first.into_iter().zip(second).zip(&self.weights) {
            sum = sum.plus_product(a, &b.conj().scale(weight));
        }
        sum
    }

    /// Builds one entry of the covariance.
    pub(super) fn entry(&self, i: usize, j: usize) -> Term {
        self.between(self.columns.row(i), self.columns.row(j))
    }

    /// Takes the error through a linear map. A row whose terms cancel must not keep their
    /// round-off, since an exact output would take that for a variance.
    pub(super) fn mapped(&self, map: &Matrix) -> Self {
        let variances: Vec<Expr> = (0..map.columns()).map(|j| self.entry(j, j).re).collect();
        let mut mapped = self.with_columns(map.times(&self.columns));
        for i in 0..map.rows() {
            if map.row(i).filter(|entry| !entry.is_zero()).count() < 2 {
                continue;
            }
            let terms = map.row(i).zip(&variances);
            let magnitude: Expr = terms
                .map(|(entry, variance)| entry.norm_squared() * variance)
                .sum();
            let has_cancelled = mapped
                .entry(i, i)
                .re
                .less(&(magnitude * CANCELLED_IN_FACTORS));
            for j in 0..self.weights.len() {
                mapped.columns[(i, j)] =
                    Term::select(&has_cancelled, &Term::ZERO, &mapped.columns[(i, j)]);
            }
        }
        mapped
    }

    /// Adds an independent error.
    pub(super) fn plus(&self, other: &Self) -> Self {
        let joined = Self {
            columns: Matrix::beside(self.columns.rows(), [&self.columns, &other.columns]),
            weights: [&self.weights[..], &other.weights].concat(),
        };
        // Columns that are always zero would only be carried along.
        let is_used = |&j: &usize| {
            !joined.weights[j].is_zero() && !joined.columns.column(j).iter().all(Term::is_zero)
        };
        let used: Vec<usize> = (0..joined.weights.len()).filter(is_used).collect();
        Self {
            columns: Matrix::from_fn(joined.columns.rows(), used.len(), |i, j| {
                joined.columns[(i, used[j])].clone()
            }),
            weights: used.iter().map(|&j| joined.weights[j].clone()).collect(),
        }
    }

    /// Takes `yes` where the condition is not zero, and `no` elsewhere.
    pub(super) fn select(condition: &Expr, yes: &Self, no: &Self) -> Self {
        let (yes, no) = (yes.ldl(), no.ldl());
        let weights = yes.pivots.iter().zip(&no.pivots);
        Self {
            columns: Matrix::select(condition, &yes.unit_lower(), &no.unit_lower()),
            weights: weights
                .map(|(yes, no)| condition.choose(&yes.variance, &no.variance))
                .collect(),
        }
    }

    /// Tells whether the columns are those of `L D L^H` already, or start with those and go on
    /// with zeros.
    fn is_triangular(&self) -> bool {
        let (size, width) = self.columns.shape();
        let is_triangular_row = |i: usize| {
            let diagonal = &self.columns[(i, i)];
            diagonal.re.value() == Some(1.0)
                && diagonal.is_real()
                && self.columns.row(i).skip(i + 1).all(Term::is_zero)
        };
        width >= size && (0..size).all(is_triangular_row)
    }

    /// Gives the same covariance a unit lower triangle as its columns.
    pub(super) fn triangular(&self) -> Self {
        let size = self.columns.rows();
        if !self.is_triangular() {
            return Self::from(&self.ldl());
        }
        Self::new(
            self.columns.block(0..size, 0..size),
            self.weights[..size].to_vec(),
        )
    }

    /// Finds the triangular factors.
    pub(super) fn ldl(&self) -> Ldl {
        let size = self.columns.rows();
        if !self.is_triangular() {
            return self.ldl_with_floors(&vec![Expr::ZERO; size]);
        }
        let weights = self.weights[..size].iter();
        Ldl::of_factors(
            self.columns.block(0..size, 0..size),
            weights
                .map(|weight| Pivot::new(weight, &Expr::ZERO))
                .collect(),
        )
    }

    /// Finds the triangular factors by making the rows uncorrelated, one after the other. A pivot
    /// that is under its floor is taken for round-off.
    pub(super) fn ldl_with_floors(&self, floors: &[Expr]) -> Ldl {
        let size = self.columns.rows();
        let mut uncorrelated = OrthogonalColumns::new(self.weights.clone());
        let mut lower = Matrix::zeros(size, size);
        let mut pivots = Vec::new();
        for (i, floor) in floors.iter().enumerate() {
            let split = uncorrelated.split(Column {
                delta: self.columns.row(i).cloned().collect(),
                target: Vec::new(),
            });
            for (j, multiple) in split.multiples.into_iter().enumerate() {
                lower[(i, j)] = multiple;
            }
            let variance = uncorrelated.inner(&split.rest.delta, &split.rest.delta).re;
            let round_off = self.entry(i, i).re * CANCELLED_IN_FACTORS + floor;
            let pivot = Pivot::new(&variance, &round_off);
            uncorrelated.push(split.rest, variance, &pivot.is_positive);
            pivots.push(pivot);
        }
        Ldl::of_factors(lower, pivots)
    }
}
