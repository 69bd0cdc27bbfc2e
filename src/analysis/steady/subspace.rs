//! A subspace of the states, written as some free states and the others in terms of them.
//!
//! An orthonormal basis would mix states whose variances are many decades apart.

use nalgebra::{DMatrix, DVector};

use crate::linalg::tolerance::UNREACHED;
use crate::linalg::{Scalar, add_multiple, beside, product};

/// The basis has a column for each free state, and its rows of those states are the identity.
pub struct Subspace<T> {
    basis: DMatrix<T>,
    free: Vec<usize>,
}

impl<T: Scalar> Subspace<T> {
    pub fn zero(states: usize) -> Self {
        Self {
            basis: DMatrix::zeros(states, 0),
            free: Vec::new(),
        }
    }

    pub fn whole(states: usize) -> Self {
        Self {
            basis: DMatrix::identity(states, states),
            free: (0..states).collect(),
        }
    }

    pub fn basis(&self) -> &DMatrix<T> {
        &self.basis
    }

    pub fn dimension(&self) -> usize {
        self.free.len()
    }

    pub fn is_whole(&self) -> bool {
        self.basis.is_square()
    }

    /// Finds the coordinates of columns that lie in the subspace.
    pub fn coordinates(&self, columns: &DMatrix<T>) -> DMatrix<T> {
        columns.select_rows(&self.free)
    }

    /// Finds what a map that keeps the subspace does to the coordinates.
    pub fn restrict(&self, map: &DMatrix<T>) -> DMatrix<T> {
        product(&self.coordinates(map), &self.basis)
    }

    /// Lists the states that are not free.
    pub fn dependent(&self) -> Vec<usize> {
        let states = 0..self.basis.nrows();
        states.filter(|i| !self.free.contains(i)).collect()
    }

    /// Finds what a map that keeps the subspace does to how far each dependent state is off it.
    /// `terms` bounds what went into each entry of the map.
    pub fn quotient(&self, map: &DMatrix<T>, terms: &DMatrix<f64>) -> DMatrix<T> {
        let dependent = self.dependent();
        let identity = DMatrix::identity(map.nrows(), map.nrows());
        let projector = product(&self.basis, &self.coordinates(&identity));
        let departures = (identity - projector).select_rows(&dependent);
        let quotient = product(&departures, &map.select_columns(&dependent));
        let terms = product(
            &departures.map(T::modulus),
            &terms.select_columns(&dependent),
        );
        // Round-off in place of a zero would split a repeated eigenvalue, and make one half grow.
        quotient.zip_map(&terms, |entry, size| {
            if entry.modulus() > UNREACHED * size {
                entry
            } else {
                T::zero()
            }
        })
    }

    /// Adds the span of some columns by Gauss-Jordan elimination, and tells whether it was new.
    /// `terms` bounds what went into each of their rows.
    pub fn extend(&mut self, mut columns: DMatrix<T>, mut terms: DVector<f64>) -> bool {
        let known = self.dimension();
        let mut next = 0;
        loop {
            if next == self.dimension() {
                let Some((state, column)) = pivot_column(&columns, &terms) else {
                    return next > known;
                };
                eliminate(&mut self.basis, state, column.as_slice());
                self.basis = beside(&[&self.basis, &column]);
                self.free.push(state);
            }
            let (state, column) = (self.free[next], self.basis.column(next).into_owned());
            eliminate(&mut columns, state, column.as_slice());
            terms = terms.sup(&(column.map(T::modulus) * terms[state]));
            next += 1;
        }
    }
}

/// Finds the largest entry that is no round-off. Returns its row, and its column divided by it.
fn pivot_column<T: Scalar>(
    columns: &DMatrix<T>,
    terms: &DVector<f64>,
) -> Option<(usize, DMatrix<T>)> {
    let is_real = |i: usize, entry: T| entry.modulus() > UNREACHED * terms[i];
    let mut pivot = None;
    let mut largest = 0.0;
    for (j, column) in columns.column_iter().enumerate() {
        for (i, &entry) in column.iter().enumerate() {
            if entry.modulus() > largest && is_real(i, entry) {
                pivot = Some((i, j));
                largest = entry.modulus();
            }
        }
    }
    let (state, j) = pivot?;
    let mut column = DMatrix::zeros(columns.nrows(), 1);
    for (i, &entry) in columns.column(j).iter().enumerate() {
        if is_real(i, entry) {
            column[i] = entry / columns[(state, j)];
        }
    }
    column[state] = T::one();
    Some((state, column))
}

/// Clears one row of the columns with a column whose entry there is 1.
fn eliminate<T: Scalar>(columns: &mut DMatrix<T>, row: usize, with: &[T]) {
    for column in columns.as_mut_slice().chunks_exact_mut(with.len()) {
        add_multiple(column, -column[row], with);
    }
}
