//! The states that two models share, found by their names.

use nalgebra::DMatrix;

use super::space::Space;
use crate::formula::{Matrix, Term};
use crate::linalg::Scalar;

/// A matching says where each entry and each axis of one space stands in another, if it has it.
#[derive(Clone)]
pub struct Matching {
    pub entries: Vec<Option<usize>>,
    pub axes: Vec<Option<usize>>,
    /// The two spaces are the same.
    pub is_identity: bool,
}

impl Matching {
    /// Looks for each state of `own` in `other`.
    pub fn new(own: &Space, other: &Space) -> Self {
        let find = |names: &[String], among: &[String]| {
            let position = |name| among.iter().position(|known| known == name);
            names.iter().map(position).collect()
        };
        Self {
            entries: find(&own.entry_names, &other.entry_names),
            axes: find(&own.axis_names, &other.axis_names),
            is_identity: own.has_same_names(other),
        }
    }

    /// Lists the axes that the other space has too.
    pub fn shared_axes(&self) -> Vec<usize> {
        let all = 0..self.axes.len();
        all.filter(|&axis| self.axes[axis].is_some()).collect()
    }

    /// Names the states of `own`, the space that was looked for, which the other space has too.
    pub fn shared_names(&self, own: &Space) -> Vec<String> {
        own.names_where(|entry| self.entries[entry].is_some())
    }

    /// Names those that the other space lacks.
    pub fn lacking_names(&self, own: &Space) -> Vec<String> {
        own.names_where(|entry| self.entries[entry].is_none())
    }

    /// Takes the entries of a value of the other space. Those that it lacks come from `fallback`.
    pub fn value_from(&self, other: &Matrix, fallback: &Matrix) -> Matrix {
        Matrix::from_fn(self.entries.len(), 1, |i, _| match self.entries[i] {
            Some(entry) => other[(entry, 0)].clone(),
            None => fallback[(i, 0)].clone(),
        })
    }

    /// Takes the rows of a matrix on the other space's axes. Those that it lacks are 0.
    pub fn rows_from(&self, other: &Matrix) -> Matrix {
        Matrix::from_fn(self.axes.len(), other.columns(), |i, j| {
            match self.axes[i] {
                Some(axis) => other[(axis, j)].clone(),
                None => Term::ZERO,
            }
        })
    }

    /// Builds the matrix of zeros and ones that does [`Self::rows_from`] for so many other axes.
    pub fn selection<T: Scalar>(&self, other_axes: usize) -> DMatrix<T> {
        DMatrix::from_fn(self.axes.len(), other_axes, |i, j| {
            T::from_parts(f64::from(self.axes[i] == Some(j)), 0.0)
        })
    }
}
