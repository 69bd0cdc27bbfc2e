//! A covariance in real form, to and from the lower triangle that a run carries.
//!
//! That triangle is stored by rows, and is complex in a complex model. The real form of an entry
//! `a + j b` is the block `[a, -b; b, a]`, and each part has half of a variance.

use super::covariance::Covariance;
use super::dense::Dense;
use super::triangle::Triangle;
use crate::estimator::symbolic::CovarianceForm;

/// Lists the row and the column of each packed entry, in the real form of a complex matrix.
fn complex_places(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size)
        .step_by(2)
        .flat_map(|i| (0..=i).step_by(2).map(move |j| (i, j)))
}

/// Writes the transpose of one entry's block, which stands in row `i` and column `j`.
fn put_transposed(matrix: &mut Dense, (i, j): (usize, usize), re: f64, im: f64) {
    matrix.row_mut(j)[i..i + 2].copy_from_slice(&[re, im]);
    matrix.row_mut(j + 1)[i..i + 2].copy_from_slice(&[-im, re]);
}

impl Covariance {
    /// Becomes that plain covariance, in both of its triangles. An entry has so many parts.
    pub fn unpack(&mut self, packed: &[f64], parts: usize) {
        self.form = CovarianceForm::Plain;
        let (size, matrix) = (self.size(), &mut self.matrix);
        if parts == 2 {
            for (place, entry) in complex_places(size).zip(packed.chunks_exact(2)) {
                put_transposed(matrix, place, 0.5 * entry[0], 0.5 * entry[1]);
            }
            matrix.mirror_upper();
            return;
        }
        for i in 0..size {
            let row = &packed[i * (i + 1) / 2..][..=i];
            matrix.row_mut(i)[..=i].copy_from_slice(row);
        }
        matrix.mirror_lower();
    }

    /// Returns the two parts of the complex entry whose block starts in row `i` and column `j`.
    pub fn complex_entry(&self, i: usize, j: usize) -> [f64; 2] {
        [
            self.entry(i, j) + self.entry(i + 1, j + 1),
            self.entry(i + 1, j) - self.entry(i, j + 1),
        ]
    }

    pub fn pack(&mut self, packed: &mut [f64], parts: usize) {
        let size = self.size();
        if parts == 2 {
            for ((i, j), entry) in complex_places(size).zip(packed.chunks_exact_mut(2)) {
                entry.copy_from_slice(&self.complex_entry(i, j));
            }
            return;
        }
        if self.form == CovarianceForm::Plain {
            self.matrix.mirror_upper();
        }
        for i in 0..size {
            let row = &mut packed[i * (i + 1) / 2..][..=i];
            if self.form == CovarianceForm::Plain {
                row.copy_from_slice(&self.matrix.row(i)[..=i]);
            } else {
                for (j, entry) in row.iter_mut().enumerate() {
                    *entry = self.entry(i, j);
                }
            }
        }
    }
}

impl Triangle {
    /// Reads L with D on its diagonal.
    pub(super) fn unpack(&mut self, packed: &[f64], parts: usize) {
        let size = self.columns.columns();
        if parts == 2 {
            for (place, entry) in complex_places(size).zip(packed.chunks_exact(2)) {
                put_transposed(&mut self.columns, place, entry[0], entry[1]);
            }
        } else {
            for i in 0..size {
                (self.columns).set_column(i, &packed[i * (i + 1) / 2..][..=i]);
            }
        }
        self.variances.clear();
        for j in 0..size {
            let column = self.columns.row_mut(j);
            self.variances.push(column[j] / parts as f64);
            column[..j].fill(0.0);
            column[j] = 1.0;
        }
    }

    pub(super) fn pack(&self, packed: &mut [f64], parts: usize) {
        let size = self.variances.len();
        if parts == 2 {
            for ((i, j), entry) in complex_places(size).zip(packed.chunks_exact_mut(2)) {
                entry.copy_from_slice(&if i == j {
                    [2.0 * self.variances[i], 0.0]
                } else {
                    [self.lower(i, j), self.lower(i + 1, j)]
                });
            }
            return;
        }
        for i in 0..size {
            let row = &mut packed[i * (i + 1) / 2..][..=i];
            self.columns.read_column(i, row);
            row[i] = self.variances[i];
        }
    }
}
