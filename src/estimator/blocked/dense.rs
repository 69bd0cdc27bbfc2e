//! Matrices that are stored by rows, and the few operations that do nearly all the work on them.

use std::ops::{Index, IndexMut, Range};

use fearless_simd::{Level, dispatch};

use super::vectors::{
    BLOCK, Rows, WIDTH, add_outer_products, combine, joined, load_square, store_square, transposed,
};

/// A dense matrix, padded to whole squares of vectors. What pads it means nothing.
pub struct Dense {
    values: Vec<f64>,
    /// The first row starts here, where the memory is aligned.
    start: usize,
    stride: usize,
    rows: usize,
    columns: usize,
}

/// One term of a sum of rows, or one entry of a sparse row.
#[derive(Clone, Copy)]
pub struct Entry {
    pub index: usize,
    pub value: f64,
}

/// A matrix that lists the entries of each row.
#[derive(Clone, Default)]
pub struct Sparse {
    pub entries: Vec<Entry>,
    ends: Vec<usize>,
}

impl Clone for Dense {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.rows(), self.columns);
        for i in 0..self.rows() {
            copy.row_mut(i).copy_from_slice(self.row(i));
        }
        copy
    }
}

impl Index<(usize, usize)> for Dense {
    type Output = f64;
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.values[self.start + i * self.stride + j]
    }
}

impl IndexMut<(usize, usize)> for Dense {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.values[self.start + i * self.stride + j]
    }
}

impl Dense {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        // With an odd number of vectors in a row, the rows do not compete for one set of the cache.
        let stride = WIDTH * (columns.div_ceil(WIDTH) | 1);
        let values = vec![0.0; rows.next_multiple_of(WIDTH) * stride + WIDTH - 1];
        Self {
            start: values.as_ptr().align_offset(size_of::<[f64; WIDTH]>()) % WIDTH,
            values,
            stride,
            rows,
            columns,
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn row(&self, i: usize) -> &[f64] {
        &self.values[self.start + i * self.stride..][..self.columns]
    }

    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.values[self.start + i * self.stride..][..self.columns]
    }

    /// Returns the whole vectors that hold these columns of a row.
    fn vectors(columns: Range<usize>) -> Range<usize> {
        columns.start / WIDTH * WIDTH..columns.end.next_multiple_of(WIDTH)
    }

    /// Sets row `i` to a sum of the rows of `source`, in at least these columns.
    pub fn set_rows(&mut self, i: usize, columns: Range<usize>, source: &Dense, terms: &[Entry]) {
        let columns = Self::vectors(columns);
        let rows = Rows {
            values: &source.values[source.start + columns.start..],
            stride: source.stride,
        };
        let sum = &mut self.values[self.start + i * self.stride..][columns];
        combine(sum, rows, terms, false);
    }

    /// Adds a sum of earlier rows to row `i`, in at least these columns.
    pub fn add_earlier_rows(&mut self, i: usize, columns: Range<usize>, terms: &[Entry]) {
        if terms.is_empty() {
            return;
        }
        let columns = Self::vectors(columns);
        let (earlier, row) = self.values[self.start..].split_at_mut(i * self.stride);
        let rows = Rows {
            values: &earlier[columns.start..],
            stride: self.stride,
        };
        combine(&mut row[columns], rows, terms, true);
    }

    /// Adds `weight(k) r r'` to the upper triangle, for each of these rows r of `source`.
    pub fn add_outer_products(
        &mut self,
        source: &Dense,
        rows: Range<usize>,
        weight: impl Fn(usize) -> f64,
    ) {
        for first in rows.clone().step_by(BLOCK) {
            let count = BLOCK.min(rows.end - first);
            let weights: [f64; BLOCK] =
                std::array::from_fn(|k| if k < count { weight(first + k) } else { 0.0 });
            let source = Rows {
                values: &source.values[source.start + first * source.stride..],
                stride: source.stride,
            };
            assert_eq!(source.stride, self.stride);
            let target = &mut self.values[self.start..];
            add_outer_products(target, (0, self.columns), source, &weights[..count]);
        }
    }

    /// Adds `weights[k] r r'` for the [`BLOCK`] rows r before row `first`, to the upper triangle of
    /// the rows and columns from there up to `size`.
    pub fn add_products_of_block(&mut self, first: usize, size: usize, weights: &[f64; BLOCK]) {
        let (earlier, target) = self.values[self.start..].split_at_mut(first * self.stride);
        let source = Rows {
            values: &earlier[(first - BLOCK) * self.stride..],
            stride: self.stride,
        };
        add_outer_products(target, (first, size), source, weights);
    }

    /// Becomes the transpose of a matrix.
    pub fn transpose_from(&mut self, source: &Dense) {
        dispatch!(Level::new(), simd => {
            for i in (0..source.rows).step_by(WIDTH) {
                for j in (0..source.columns).step_by(WIDTH) {
                    let from = &source.values[source.start + i * source.stride + j..];
                    let square = transposed(load_square(simd, from, source.stride));
                    let to = &mut self.values[self.start + j * self.stride + i..];
                    store_square(square, to, self.stride);
                }
            }
        });
    }

    /// Completes a symmetric matrix from its lower triangle.
    pub fn mirror_lower(&mut self) {
        let (stride, values) = (self.stride, &mut self.values[self.start..]);
        dispatch!(Level::new(), simd => {
            for i in (0..self.rows).step_by(WIDTH) {
                for j in (0..i).step_by(WIDTH) {
                    let square = transposed(load_square(simd, &values[i * stride + j..], stride));
                    store_square(square, &mut values[j * stride + i..], stride);
                }
                let corner = &mut values[i * stride + i..];
                let square = load_square(simd, corner, stride);
                store_square(joined(simd, square, transposed(square)), corner, stride);
            }
        });
    }

    /// Writes the top of column `j`.
    pub fn set_column(&mut self, j: usize, top: &[f64]) {
        let rows = self.values[self.start..].chunks_exact_mut(self.stride);
        for (row, &value) in rows.zip(top) {
            row[j] = value;
        }
    }

    /// Reads the top of column `j`.
    pub fn read_column(&self, j: usize, top: &mut [f64]) {
        let rows = self.values[self.start..].chunks_exact(self.stride);
        for (value, row) in top.iter_mut().zip(rows) {
            *value = row[j];
        }
    }

    /// Completes one band of [`WIDTH`] rows of a symmetric matrix from its upper triangle.
    pub fn mirror_band(&mut self, band: usize) {
        let (stride, values) = (self.stride, &mut self.values[self.start..]);
        let i = band * WIDTH;
        dispatch!(Level::new(), simd => {
            for j in (0..i).step_by(WIDTH) {
                let square = transposed(load_square(simd, &values[j * stride + i..], stride));
                store_square(square, &mut values[i * stride + j..], stride);
            }
            let corner = &mut values[i * stride + i..];
            let square = load_square(simd, corner, stride);
            store_square(joined(simd, transposed(square), square), corner, stride);
        });
    }

    /// Completes a symmetric matrix from its upper triangle.
    pub fn mirror_upper(&mut self) {
        for band in 0..self.rows.div_ceil(WIDTH) {
            self.mirror_band(band);
        }
    }
}

impl Sparse {
    pub fn rows(&self) -> usize {
        self.ends.len()
    }

    pub fn row(&self, i: usize) -> &[Entry] {
        let start = if i == 0 { 0 } else { self.ends[i - 1] };
        &self.entries[start..self.ends[i]]
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.ends.clear();
    }

    /// Ends a row, which has the entries since the one before.
    pub fn end_row(&mut self) {
        self.ends.push(self.entries.len());
    }

    /// Adds a row with those of these values that are not zero.
    pub fn push_row(&mut self, values: impl Iterator<Item = f64>) {
        let entries = values
            .enumerate()
            .map(|(index, value)| Entry { index, value });
        self.entries
            .extend(entries.filter(|entry| entry.value != 0.0));
        self.end_row();
    }
}

/// Multiplies a sparse row by a column.
pub fn sparse_dot(row: &[Entry], column: &[f64]) -> f64 {
    let mut sum = 0.0;
    for entry in row {
        sum += entry.value * column[entry.index];
    }
    sum
}

/// Sums the products of two columns, each with its weight.
pub fn weighted_dot(weights: &[f64], a: &[f64], b: &[f64]) -> f64 {
    let products = a.iter().zip(b).map(|(a, b)| a * b);
    products
        .zip(weights)
        .map(|(product, weight)| product * weight)
        .sum()
}
