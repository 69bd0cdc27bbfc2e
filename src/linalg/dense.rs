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

/// Makes a matrix of zeros. The C library is slow to allocate small blocks that are zero already.
pub fn zeros<T: Scalar>(rows: usize, columns: usize) -> DMatrix<T> {
    let mut entries = Vec::with_capacity(rows * columns);
    // This keeps the compiler from joining the two calls again.
    std::hint::black_box(&mut entries).resize(rows * columns, T::zero());
    DMatrix::from_vec(rows, columns, entries)
}

/// Tells whether all entries are 0.
pub fn is_zero<T: Scalar>(matrix: &DMatrix<T>) -> bool {
    // Within a stretch there is no branch, so that it vectorises.
    let is_zero = |stretch: &[T]| {
        stretch
            .iter()
            .fold(true, |all, entry| all & entry.is_zero())
    };
    matrix.as_slice().chunks(32).all(is_zero)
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

/// Writes a block over the entries of `matrix` from `(row, column)` on.
pub fn put_block<T: Scalar>(
    matrix: &mut DMatrix<T>,
    (row, column): (usize, usize),
    block: &DMatrix<T>,
) {
    let (height, length) = (matrix.nrows(), block.nrows());
    assert!(row + length <= height, "the block must fit");
    for (j, source) in (column..).zip(block.as_slice().chunks_exact(length.max(1))) {
        matrix.as_mut_slice()[j * height + row..][..length].copy_from_slice(source);
    }
}

/// Writes the transpose of a block, with a function of each entry, over the rows of `matrix` from
/// that one on.
pub fn put_transposed<T: Scalar>(
    matrix: &mut DMatrix<T>,
    row: usize,
    block: &DMatrix<T>,
    function: impl Fn(T) -> T,
) {
    let (height, length) = (matrix.nrows(), block.nrows());
    assert!(
        row + block.ncols() <= height && length == matrix.ncols(),
        "the block must fit"
    );
    let column = |j: usize| &block.as_slice()[j * length..][..length];
    // Four entries at a time share the work on their indices.
    let in_fours = block.ncols() / 4 * 4;
    for j in (0..in_fours).step_by(4) {
        let sources = [column(j), column(j + 1), column(j + 2), column(j + 3)];
        for i in 0..length {
            let entries = sources.map(|source| function(source[i]));
            matrix.as_mut_slice()[i * height + row + j..][..4].copy_from_slice(&entries);
        }
    }
    for j in in_fours..block.ncols() {
        for (i, &entry) in column(j).iter().enumerate() {
            matrix.as_mut_slice()[i * height + row + j] = function(entry);
        }
    }
}

/// Transposes a matrix, and takes a function of each entry.
pub fn transposed<T: Scalar>(matrix: &DMatrix<T>, function: impl Fn(T) -> T) -> DMatrix<T> {
    let mut result = zeros(matrix.ncols(), matrix.nrows());
    put_transposed(&mut result, 0, matrix, function);
    result
}

/// Changes the sign of every entry, in a loop that vectorises as nalgebra's does not.
pub fn negated<T: Scalar>(mut matrix: DMatrix<T>) -> DMatrix<T> {
    for entry in matrix.as_mut_slice() {
        *entry = -*entry;
    }
    matrix
}

/// Computes `a - b` in the same way.
pub fn difference<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> DMatrix<T> {
    assert_eq!(a.shape(), b.shape(), "the terms must fit");
    let entries = a.as_slice().iter().zip(b.as_slice()).map(|(&a, &b)| a - b);
    DMatrix::from_vec(a.nrows(), a.ncols(), entries.collect())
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
