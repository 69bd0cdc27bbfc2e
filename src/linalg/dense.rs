//! Sums along vectors, and parts and joins of dense matrices.

use nalgebra::DMatrix;

use super::scalar::Scalar;

/// Does `target += factor source`.
#[inline]
pub fn add_multiple<T: Scalar>(target: &mut [T], factor: T, source: &[T]) {
    if factor.is_zero() {
        return;
    }
    for (target, &source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

/// Computes `a^H b`.
#[inline]
pub(super) fn inner<T: Scalar>(a: &[T], b: &[T]) -> T {
    let mut sum = T::zero();
    for (a, &b) in a.iter().zip(b) {
        sum += a.conjugate() * b;
    }
    sum
}

/// Computes the Euclidean norm of each row.
pub fn row_norms<T: Scalar>(matrix: &DMatrix<T>) -> Vec<f64> {
    let mut norms = vec![0.0; matrix.nrows()];
    let columns = matrix.as_slice().chunks_exact(matrix.nrows().max(1));
    for column in columns {
        for (sum, entry) in norms.iter_mut().zip(column) {
            *sum += entry.modulus_squared();
        }
    }
    for sum in &mut norms {
        *sum = sum.sqrt();
    }
    norms
}

/// Tells whether all entries are 0.
pub fn is_zero<T: Scalar>(matrix: &DMatrix<T>) -> bool {
    matrix.as_slice().iter().all(T::is_zero)
}

/// Copies the block of that shape, whose first entry is at `(row, column)`.
pub fn block<T: Scalar>(
    matrix: &DMatrix<T>,
    (row, column): (usize, usize),
    (rows, columns): (usize, usize),
) -> DMatrix<T> {
    assert!(row + rows <= matrix.nrows(), "the block must fit");
    if rows == matrix.nrows() {
        let entries = &matrix.as_slice()[column * rows..][..rows * columns];
        return DMatrix::from_vec(rows, columns, entries.to_vec());
    }
    let mut entries = Vec::with_capacity(rows * columns);
    for j in column..column + columns {
        entries.extend_from_slice(&matrix.as_slice()[j * matrix.nrows() + row..][..rows]);
    }
    DMatrix::from_vec(rows, columns, entries)
}

/// Adds a block to the entries of `matrix` from `(row, column)` on.
pub fn add_block<T: Scalar>(
    matrix: &mut DMatrix<T>,
    (row, column): (usize, usize),
    block: &DMatrix<T>,
) {
    let height = matrix.nrows();
    assert!(row + block.nrows() <= height, "the block must fit");
    // Whole columns follow each other in memory, and are added as one.
    let length = if block.nrows() == height {
        block.len()
    } else {
        block.nrows()
    };
    for (j, source) in (column..).zip(block.as_slice().chunks_exact(length.max(1))) {
        let target = &mut matrix.as_mut_slice()[j * height + row..][..length];
        for (target, &source) in target.iter_mut().zip(source) {
            *target += source;
        }
    }
}

/// Changes the sign of every entry, in a loop that vectorises as nalgebra's does not.
pub fn negated<T: Scalar>(mut matrix: DMatrix<T>) -> DMatrix<T> {
    for entry in matrix.as_mut_slice() {
        *entry = -*entry;
    }
    matrix
}

/// Sets blocks of equal height side by side.
pub fn beside<T: Scalar>(blocks: &[&DMatrix<T>]) -> DMatrix<T> {
    let rows = blocks[0].nrows();
    let columns = blocks.iter().map(|block| block.ncols()).sum();
    let mut entries = Vec::with_capacity(rows * columns);
    for block in blocks {
        entries.extend_from_slice(block.as_slice());
    }
    DMatrix::from_vec(rows, columns, entries)
}

/// Sets one block over another of equal width.
pub fn stacked<T: Scalar>(top: &DMatrix<T>, bottom: &DMatrix<T>) -> DMatrix<T> {
    let rows = top.nrows() + bottom.nrows();
    let mut entries = Vec::with_capacity(rows * top.ncols());
    for j in 0..top.ncols() {
        for block in [top, bottom] {
            entries.extend_from_slice(&block.as_slice()[j * block.nrows()..][..block.nrows()]);
        }
    }
    DMatrix::from_vec(rows, top.ncols(), entries)
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn blocks_keep_their_places() {
        let (a, b) = (dmatrix![1.0, 2.0; 3.0, 4.0], dmatrix![5.0; 6.0]);
        assert_eq!(beside(&[&a, &b]), dmatrix![1.0, 2.0, 5.0; 3.0, 4.0, 6.0]);
        assert_eq!(
            stacked(&a, &b.transpose()),
            dmatrix![1.0, 2.0; 3.0, 4.0; 5.0, 6.0]
        );
    }
}
