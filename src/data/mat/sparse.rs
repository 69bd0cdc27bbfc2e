//! MATLAB's sparse matrices, which are stored column after column without their zeros.

use nalgebra::Complex;

use crate::data::array::{Numbers, Unusable};

/// Fills in the zeros. Column j has the values from `starts[j]` up to `starts[j + 1]`, and each
/// value has its row, from 0, in `row_of`.
pub fn full_matrix(
    (rows, columns): (usize, usize),
    starts: &[Complex<f64>],
    row_of: &[Complex<f64>],
    values: &[Complex<f64>],
) -> Result<Numbers, Unusable> {
    if starts.len() != columns + 1 || !starts.is_sorted_by_key(|start| start.re) {
        return Err(Unusable::Damaged);
    }
    let mut matrix = Numbers::zeros(rows, columns);
    for j in 0..columns {
        for index in starts[j].re as usize..starts[j + 1].re as usize {
            let (Some(row), Some(value)) = (row_of.get(index), values.get(index)) else {
                return Err(Unusable::Damaged);
            };
            if !(0.0..rows as f64).contains(&row.re) {
                return Err(Unusable::Damaged);
            }
            matrix[(row.re as usize, j)] = *value;
        }
    }
    Ok(matrix)
}
