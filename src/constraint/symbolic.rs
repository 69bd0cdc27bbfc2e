//! Independent columns of `L Delta = T` as expressions, for columns that differ between runs.
//!
//! No column can be dropped here, since it may be redundant in one run and not in the next. Each
//! comes with a condition that says where it is new.

use crate::formula::vector::{minus_multiple, squared_norm_in};
use crate::formula::{Expr, Matrix, Term};
use crate::linalg::Units;
use crate::linalg::tolerance::{
    REDUNDANT_COLUMN, TARGET_AGREEMENT, UNDERFLOW, ZERO_TARGET_SQUARED,
};

/// Squared norms are compared here, which spares the roots.
pub const REDUNDANT_SQUARED: f64 = REDUNDANT_COLUMN * REDUNDANT_COLUMN;

/// One column of `L Delta = T`.
#[derive(Clone)]
pub struct Column {
    pub delta: Vec<Term>,
    pub target: Vec<Term>,
}

impl Column {
    pub fn all(delta: &Matrix, target: &Matrix) -> Vec<Column> {
        let column = |j| Column {
            delta: delta.column(j).into(),
            target: target.column(j).into(),
        };
        (0..delta.columns()).map(column).collect()
    }
}

/// A column that is orthogonal to those before it.
pub struct OrthogonalColumn {
    pub column: Column,
    /// This is the reciprocal of its delta's squared norm, and 0 where the column is redundant.
    pub reciprocal: Expr,
}

/// A column as a sum of earlier ones and a rest.
pub struct SplitColumn {
    pub multiples: Vec<Term>,
    pub rest: Column,
}

/// The Gram-Schmidt for expressions. It works on the deltas, and carries the targets along.
pub struct OrthogonalColumns {
    /// The inner product weighs each output by one of these.
    weights: Vec<Expr>,
    pub columns: Vec<OrthogonalColumn>,
}

impl OrthogonalColumns {
    pub fn new(weights: Vec<Expr>) -> Self {
        Self {
            weights,
            columns: Vec::new(),
        }
    }

    /// Starts again, with the same inner product.
    pub fn without_columns(&self) -> Self {
        Self::new(self.weights.clone())
    }

    /// Adds an output of the weight 1, in which `delta` has that `entry` and the columns so far none.
    pub fn add_output(&mut self, delta: &mut Vec<Term>, entry: &Expr) {
        delta.resize(self.weights.len(), Term::ZERO);
        delta.push(entry.clone().into());
        self.weights.push(Expr::ONE);
        for earlier in &mut self.columns {
            earlier.column.delta.push(Term::ZERO);
        }
    }

    /// Removes from a delta its parts along the columns from that one on.
    pub fn reduce_delta(&self, mut delta: Vec<Term>, first: usize) -> Vec<Term> {
        delta.resize(self.weights.len(), Term::ZERO);
        for OrthogonalColumn { column, reciprocal } in &self.columns[first..] {
            let along = self.inner(&column.delta, &delta).scale(reciprocal);
            delta = minus_multiple(&delta, &along, &column.delta);
        }
        delta
    }

    /// Builds `a^H diag(weights) b`.
    pub fn inner(&self, a: &[Term], b: &[Term]) -> Term {
        let pairs = a.iter().zip(&self.weights);
        let weighted: Vec<Term> = pairs
            .map(|(entry, weight)| entry.conj().scale(weight))
            .collect();
        Term::dot(&weighted, b)
    }

    /// Removes from a column its parts along the columns so far.
    pub fn reduce(&self, column: Column) -> Column {
        self.split(column).rest
    }

    /// Splits a column into multiples of the columns so far, and a rest that is orthogonal to them.
    pub fn split(&self, mut column: Column) -> SplitColumn {
        column.delta.resize(self.weights.len(), Term::ZERO);
        let mut multiples = Vec::new();
        for OrthogonalColumn {
            column: earlier,
            reciprocal,
        } in &self.columns
        {
            let along = self.inner(&earlier.delta, &column.delta).scale(reciprocal);
            column.delta = minus_multiple(&column.delta, &along, &earlier.delta);
            column.target = minus_multiple(&column.target, &along, &earlier.target);
            multiples.push(along);
        }
        SplitColumn {
            multiples,
            rest: column,
        }
    }

    /// Adds a reduced column, whose delta has that squared norm, in the runs where it is new.
    pub fn push(&mut self, column: Column, squared_norm: Expr, is_new: &Expr) -> Expr {
        let reciprocal = is_new.choose(&(Expr::ONE / squared_norm), &Expr::ZERO);
        self.columns.push(OrthogonalColumn {
            column,
            reciprocal: reciprocal.clone(),
        });
        reciprocal
    }
}

/// What a column adds to the earlier ones.
pub struct Remainder {
    pub column: Column,
    /// This is 1 where its delta is more than round-off.
    pub is_new: Expr,
}

/// Decides which columns are new, and what is left of the targets of the others.
pub struct ColumnRank {
    /// Rank is decided in the model's units, so that neither the user's nor S affect it.
    units: Units,
    columns: OrthogonalColumns,
}

impl ColumnRank {
    pub fn new(units: &Units) -> Self {
        let units = units.rounded();
        let weights = (units.outputs.iter()).map(|unit| Expr::Constant(unit.powi(-2)));
        Self {
            columns: OrthogonalColumns::new(weights.collect()),
            units,
        }
    }

    fn delta_size(&self, column: &Column) -> Expr {
        squared_norm_in(&column.delta, &self.units.outputs)
    }

    fn target_size(&self, target: &[Term]) -> Expr {
        squared_norm_in(target, &self.units.states)
    }

    /// Bounds the squared terms that go into a remainder's target, in the part that `size` measures.
    fn target_magnitude(&self, column: &Column, size: impl Fn(&[Term]) -> Expr) -> Expr {
        let delta_size = self.delta_size(column);
        let mut sum = size(&column.target);
        for earlier in &self.columns.columns {
            sum = sum + size(&earlier.column.target) * &earlier.reciprocal * &delta_size;
        }
        sum
    }

    fn add(&mut self, column: &Column) -> Remainder {
        let rest = self.columns.reduce(column.clone());
        let size = self.delta_size(&rest);
        let is_new = (self.delta_size(column) * REDUNDANT_SQUARED + UNDERFLOW).less(&size);
        self.columns.push(rest.clone(), size, &is_new);
        Remainder {
            column: rest,
            is_new,
        }
    }

    /// Adds a constraint. The condition holds where it contradicts the earlier ones.
    pub fn add_constraint(&mut self, column: &Column) -> (Remainder, Expr) {
        let magnitude = self.target_magnitude(column, |target| self.target_size(target));
        let rest = self.add(column);
        let allowed = magnitude * (TARGET_AGREEMENT * TARGET_AGREEMENT) + ZERO_TARGET_SQUARED;
        let disagrees = allowed.less(&self.target_size(&rest.column.target));
        let is_contradiction = rest.is_new.choose(&Expr::ZERO, &disagrees);
        (rest, is_contradiction)
    }

    /// Adds `L H a = a` for an unknown direction a of the state. Where H a is nothing new the gain
    /// cannot remove a, and the matrix is `(I - L H) a`, which stays unknown.
    pub fn add_unknown(&mut self, column: &Column) -> (Remainder, Matrix) {
        let magnitudes: Vec<Expr> = (0..column.target.len())
            .map(|i| self.target_magnitude(column, |target| target[i].norm_squared()))
            .collect();
        let rest = self.add(column);
        let unresolved = Matrix::from_fn(magnitudes.len(), 1, |i, _| {
            let entry = unless_round_off(
                &rest.column.target[i],
                &(&magnitudes[i] * REDUNDANT_SQUARED),
            );
            Term::select(&rest.is_new, &Term::ZERO, &entry)
        });
        (rest, unresolved)
    }
}

/// Takes an entry whose square is under the least one for 0.
pub fn unless_round_off(entry: &Term, least_square: &Expr) -> Term {
    Term::select(&entry.norm_squared().less(least_square), &Term::ZERO, entry)
}

/// Builds `a b`, with exact zeros where an entry's square is under `share` of its terms' squares.
pub fn cancelling_product(a: &Matrix, b: &Matrix, share: f64) -> Matrix {
    let squares = |matrix: &Matrix| matrix.map(|entry| entry.norm_squared().into());
    let product = a.times(b);
    let magnitudes = squares(a).times(&squares(b));
    Matrix::from_fn(a.rows(), b.columns(), |i, j| {
        unless_round_off(&product[(i, j)], &(&magnitudes[(i, j)].re * share))
    })
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    fn in_ones(states: usize, outputs: usize) -> ColumnRank {
        ColumnRank::new(&Units {
            states: vec![1.0; states],
            outputs: vec![1.0; outputs],
        })
    }

    #[test]
    fn a_repeated_column_is_redundant_or_a_contradiction_by_its_target() {
        let delta = Matrix::from_numbers(&dmatrix![1.0, 3e-9, 2.0, 0.0; 2.0, 6e-9, 4.0, 1.0]);
        let target = Matrix::from_numbers(&dmatrix![5.0, 15e-9, 11.0, 7.0]);
        let mut rank = in_ones(1, 2);
        let mut found = Vec::new();
        for column in Column::all(&delta, &target) {
            let (rest, is_contradiction) = rank.add_constraint(&column);
            found.push((!rest.is_new.is_zero(), !is_contradiction.is_zero()));
        }
        assert_eq!(
            found,
            [(true, false), (false, false), (false, true), (true, false)]
        );
    }

    #[test]
    fn a_measured_sum_leaves_the_difference_unknown() {
        let observation = Matrix::from_numbers(&dmatrix![1.0, 1.0]);
        let mut rank = in_ones(2, 1);
        let unresolved: Vec<_> = Column::all(&observation, &Matrix::identity(2))
            .iter()
            .map(|column| rank.add_unknown(column).1.numbers::<f64>().unwrap())
            .collect();
        assert_eq!(unresolved, [dmatrix![0.0; 0.0], dmatrix![-1.0; 1.0]]);
    }
}
