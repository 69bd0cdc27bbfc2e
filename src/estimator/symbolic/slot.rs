//! Places for matrices among the numbered values that a compiled step reads and writes.

use std::ops::Range;

use super::belief::Belief;
use super::covariance::{Covariance, CovarianceForm};
use crate::formula::{Expr, Matrix, Term, VarKind};
use crate::linalg::real_parts;

/// A compiled step stores the expression at the place of that number.
pub type Assignment = (usize, Expr);

/// Rewrites the formulas of assignments as one column, so that they keep what they share.
pub fn rewritten(
    assignments: Vec<Assignment>,
    rewrite: impl FnOnce(&Matrix) -> Matrix,
) -> Vec<Assignment> {
    let (places, formulas): (Vec<usize>, Vec<Expr>) = assignments.into_iter().unzip();
    let column = rewrite(&Matrix::vector(
        formulas.into_iter().map(Term::from).collect(),
    ));
    places.into_iter().zip(column.components(false)).collect()
}

/// Hands out places one after the other.
pub struct Slots {
    pub next: usize,
    pub complex: bool,
}

/// The places of one matrix. A complex entry takes two.
#[derive(Clone)]
pub struct Slot {
    pub places: Range<usize>,
    rows: usize,
    complex: bool,
    /// A Hermitian matrix stores its lower triangle by rows, and any other all its columns.
    is_hermitian: bool,
}

/// The places of an estimate and its covariance.
pub struct BeliefSlot {
    pub estimate: Slot,
    pub covariance: Slot,
}

impl Slots {
    fn take(&mut self, count: usize) -> Range<usize> {
        let start = self.next;
        self.next += count;
        start..self.next
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Slot {
        let places = self.take(rows * columns * real_parts(self.complex));
        Slot {
            places,
            rows,
            complex: self.complex,
            is_hermitian: false,
        }
    }

    /// Makes room for a column that is real even in a complex scenario.
    pub fn real(&mut self, rows: usize) -> Slot {
        Slot {
            places: self.take(rows),
            rows,
            complex: false,
            is_hermitian: false,
        }
    }

    pub fn hermitian(&mut self, rows: usize) -> Slot {
        let places = self.take(rows * (rows + 1) / 2 * real_parts(self.complex));
        Slot {
            places,
            rows,
            complex: self.complex,
            is_hermitian: true,
        }
    }

    pub fn belief(&mut self, entries: usize, axes: usize) -> BeliefSlot {
        BeliefSlot {
            estimate: self.matrix(entries, 1),
            covariance: self.hermitian(axes),
        }
    }
}

impl Slot {
    pub fn read(&self) -> Matrix {
        let count = self.places.len() / real_parts(self.complex);
        let stored = Matrix::variables(VarKind::Slot, self.places.start, count, self.complex);
        let entry = |index: usize| stored[(index, 0)].clone();
        if self.is_hermitian {
            Matrix::hermitian(self.rows, |i, j| entry(i * (i + 1) / 2 + j))
        } else {
            Matrix::from_fn(self.rows, count / self.rows.max(1), |i, j| {
                entry(j * self.rows + i)
            })
        }
    }

    /// Reads a slot of one real value.
    pub fn read_scalar(&self) -> Expr {
        Expr::var(VarKind::Slot, self.places.start)
    }

    pub fn write(&self, matrix: &Matrix) -> Vec<Assignment> {
        let mut stored: Vec<Term> = Vec::new();
        if self.is_hermitian {
            for i in 0..matrix.rows() {
                stored.extend(matrix.row(i).take(i + 1).cloned());
            }
        } else {
            stored.extend_from_slice(matrix.entries());
        }
        self.places
            .clone()
            .zip(Matrix::vector(stored).components(self.complex))
            .collect()
    }

    /// Writes a slot of one real value.
    pub fn write_scalar(&self, value: &Expr) -> Assignment {
        (self.places.start, value.clone())
    }
}

impl BeliefSlot {
    /// Reads a belief that was written in that form.
    pub fn read(&self, form: CovarianceForm) -> Belief {
        Belief {
            estimate: self.estimate.read(),
            covariance: Covariance::unpacked(self.covariance.read(), form),
        }
    }

    pub fn write(&self, belief: &Belief) -> Vec<Assignment> {
        let mut assignments = self.estimate.write(&belief.estimate);
        assignments.extend(self.covariance.write(&belief.covariance.packed()));
        assignments
    }
}
