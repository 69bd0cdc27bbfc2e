//! The factorisation `C = U D U^H` of a semi-definite matrix of expressions.

use std::cmp::Ordering;

use super::expr::Expr;
use super::limit::{GraphLimit, GraphTooLarge};
use super::matrix::Matrix;
use super::operation::Unary;
use super::term::Term;
use crate::linalg::tolerance::{LDL_NEGATIVE_PIVOT, LDL_PIVOT, LEAST_VARIANCE};

/// The factors of a covariance, with U unit lower triangular and D diagonal.
pub struct Ldl {
    /// Only the entries under the diagonal belong to U.
    lower: Matrix,
    pub pivots: Vec<Pivot>,
    /// This is not zero where the matrix is not semi-definite.
    pub is_indefinite: Expr,
}

/// One entry of D. All three values are 0 where it is round-off.
pub struct Pivot {
    pub variance: Expr,
    pub reciprocal: Expr,
    /// This is 1 where the pivot adds to the rank.
    pub is_positive: Expr,
}

impl Pivot {
    /// Makes the pivot of that value, which is round-off if it is under `floor`. A value that is
    /// not finite stays, so that the run fails.
    pub fn new(value: &Expr, floor: &Expr) -> Self {
        let is_round_off = value.less(&(floor + LEAST_VARIANCE));
        Self {
            variance: is_round_off.choose(&Expr::ZERO, value),
            reciprocal: is_round_off.choose(&Expr::ZERO, &(Expr::ONE / value)),
            is_positive: Expr::ONE - is_round_off,
        }
    }
}

impl Ldl {
    /// Takes factors that are known already. Only the entries under the diagonal are read.
    pub fn of_factors(lower: Matrix, pivots: Vec<Pivot>) -> Self {
        Self {
            lower,
            pivots,
            is_indefinite: Expr::ZERO,
        }
    }

    /// Factorises a matrix, of which it reads the lower triangle.
    pub fn new(matrix: &Matrix, limit: GraphLimit) -> Result<Self, GraphTooLarge> {
        Self::with_floors(matrix, &vec![Expr::ZERO; matrix.rows()], limit)
    }

    /// Factorises a matrix, and also takes each pivot for round-off that is under its floor.
    pub fn with_floors(
        matrix: &Matrix,
        floors: &[Expr],
        limit: GraphLimit,
    ) -> Result<Self, GraphTooLarge> {
        Self::with_pivots(matrix, limit, |j, value| {
            Pivot::new(value, &(&matrix[(j, j)].re * LDL_PIVOT + &floors[j]))
        })
    }

    /// Factorises a matrix without guards, which is quicker. The caller must see that each pivot is
    /// positive, since those after one that is not mean nothing.
    pub fn of_definite(matrix: &Matrix, limit: GraphLimit) -> Result<Self, GraphTooLarge> {
        Self::with_pivots(matrix, limit, |_, value| Pivot {
            variance: value.clone(),
            reciprocal: Expr::ONE / value,
            is_positive: Expr::ONE,
        })
    }

    /// Factorises a matrix, where `judge` makes the pivot of an index from its value.
    fn with_pivots(
        matrix: &Matrix,
        limit: GraphLimit,
        judge: impl Fn(usize, &Expr) -> Pivot,
    ) -> Result<Self, GraphTooLarge> {
        let size = matrix.rows();
        let mut lower = matrix.clone();
        let mut pivots = Vec::new();
        let mut is_indefinite = Expr::ZERO;
        for j in 0..size {
            limit.check()?;
            let pivot = lower[(j, j)].re.clone();
            let diagonal = &matrix[(j, j)].re;
            let kept = judge(j, &pivot);
            is_indefinite = is_indefinite + pivot.less(&(diagonal * -LDL_NEGATIVE_PIVOT));

            let column = lower.column(j).to_vec();
            let nonzero: Vec<usize> = (j + 1..size).filter(|&i| !column[i].is_zero()).collect();
            for (place, &l) in nonzero.iter().enumerate() {
                lower[(l, j)] = column[l].scale(&kept.reciprocal);
                let multiplier = lower[(l, j)].conj();
                for &i in &nonzero[place..] {
                    lower[(i, l)] = lower[(i, l)].minus_product(&column[i], &multiplier);
                }
            }
            pivots.push(kept);
        }
        Ok(Self {
            lower,
            pivots,
            is_indefinite,
        })
    }

    pub fn rank(&self) -> Expr {
        self.pivots
            .iter()
            .map(|pivot| pivot.is_positive.clone())
            .sum()
    }

    /// Lists the entries of D.
    pub fn variances(&self) -> Vec<Expr> {
        let pivots = self.pivots.iter();
        pivots.map(|pivot| pivot.variance.clone()).collect()
    }

    /// Builds `U^-1 column`, whose entries are uncorrelated and have the pivots as variances.
    pub fn decorrelate(&self, column: &[Term]) -> Vec<Term> {
        let mut solved: Vec<Term> = Vec::with_capacity(column.len());
        for (i, entry) in column.iter().enumerate() {
            let mut rest = entry.clone();
            for (factor, earlier) in self.lower.row(i).zip(&solved) {
                if !factor.is_zero() {
                    rest = rest.minus_product(factor, earlier);
                }
            }
            solved.push(rest);
        }
        solved
    }

    /// Solves `C x = column`, without the rows whose pivots are round-off.
    pub fn solve(&self, column: &[Term]) -> Vec<Term> {
        let mut solved = self.decorrelate(column);
        for (entry, pivot) in solved.iter_mut().zip(&self.pivots) {
            *entry = entry.scale(&pivot.reciprocal);
        }
        for j in (0..solved.len()).rev() {
            for i in j + 1..solved.len() {
                solved[j] = solved[j].minus_product(&self.lower[(i, j)].conj(), &solved[i]);
            }
        }
        solved
    }

    /// Returns U.
    pub fn unit_lower(&self) -> Matrix {
        let size = self.pivots.len();
        Matrix::from_fn(size, size, |i, j| match i.cmp(&j) {
            Ordering::Less => Term::ZERO,
            Ordering::Equal => Term::ONE,
            Ordering::Greater => self.lower[(i, j)].clone(),
        })
    }

    /// Builds `U D^(1/2)`. Its diagonal is NaN where the matrix is not semi-definite, so that the
    /// run fails.
    pub fn root(&self) -> Matrix {
        let mut root = self.unit_lower();
        for (j, pivot) in self.pivots.iter().enumerate() {
            let deviation = pivot.variance.apply(Unary::Sqrt);
            root[(j, j)] = self.is_indefinite.choose(&Expr::NAN, &deviation).into();
            for i in j + 1..root.rows() {
                root[(i, j)] = root[(i, j)].scale(&deviation);
            }
        }
        root
    }
}
