//! Linear algebra on matrices of expressions.
//!
//! A choice that depends on the values, such as a pivot, is a condition in the graph. So is a
//! failure: it is an error where the values are known, and makes the result NaN where they vary.

mod elimination;
mod inverse;
mod jacobi;
mod least_squares;
mod roots;

use nalgebra::Complex;

pub use self::elimination::{determinant, solve};
pub use self::inverse::inverse;
pub use self::least_squares::{left_inverse, pseudo_inverse};
pub use self::roots::{cholesky, logarithm, square_root};
use super::expr::Expr;
use super::limit::{GraphLimit, GraphTooLarge};
use super::matrix::Matrix;
use super::operation::Unary;
use super::term::Term;
use crate::linalg::{self, Scalar};

/// The reason why a function of a matrix has no result.
pub enum Failure {
    /// The matrix is outside the function's domain, as a singular one is for the inverse.
    Undefined,
    TooLarge,
}

pub type Outcome<T> = Result<T, Failure>;

impl From<GraphTooLarge> for Failure {
    fn from(_: GraphTooLarge) -> Self {
        Self::TooLarge
    }
}

/// Builds the factor that is 1 where the condition holds, and NaN elsewhere. As a factor it spoils
/// the derivatives too.
fn required(condition: &Expr) -> Outcome<Expr> {
    if condition.is_zero() {
        return Err(Failure::Undefined);
    }
    Ok(condition.choose(&Expr::ONE, &Expr::NAN))
}

/// Groups the indices that an entry of any of these square matrices joins.
pub fn independent_blocks(matrices: &[&Matrix]) -> Vec<Vec<usize>> {
    let are_joined = |i, j| {
        matrices
            .iter()
            .any(|matrix| !matrix[(i, j)].is_zero() || !matrix[(j, i)].is_zero())
    };
    let mut is_taken = vec![false; matrices[0].rows()];
    let mut blocks = Vec::new();
    while let Some(first) = is_taken.iter().position(|&is_taken| !is_taken) {
        is_taken[first] = true;
        let mut block = vec![first];
        let mut next = 0;
        while let Some(&index) = block.get(next) {
            for (other, is_taken) in is_taken.iter_mut().enumerate() {
                if !*is_taken && are_joined(index, other) {
                    *is_taken = true;
                    block.push(other);
                }
            }
            next += 1;
        }
        block.sort_unstable();
        blocks.push(block);
    }
    blocks
}

/// Returns a size of the constant entries, in units of which their squares are in range.
pub fn unit_of(matrix: &Matrix) -> f64 {
    let largest = matrix
        .parts()
        .filter_map(Expr::value)
        .map(f64::abs)
        .fold(0.0, f64::max);
    if matrix.uses_only(&[]) && largest.is_normal() {
        largest.log2().floor().exp2()
    } else {
        1.0
    }
}

/// Bounds the modulus without a root, which derivatives would have to guard.
pub fn magnitude(z: &Term) -> Expr {
    z.re.apply(Unary::Abs) + z.im.apply(Unary::Abs)
}

/// Multiplies constants quickly in numbers, and anything else unless the graph would grow too
/// large.
pub fn product(a: &Matrix, b: &Matrix, limit: GraphLimit) -> Result<Matrix, GraphTooLarge> {
    if a.is_zero() || b.is_zero() {
        return Ok(Matrix::zeros(a.rows(), b.columns()));
    }
    let is_real = a.is_real() && b.is_real();
    let of_numbers = if is_real {
        product_of_numbers::<f64>(a, b)
    } else {
        product_of_numbers::<Complex<f64>>(a, b)
    };
    if let Some(product) = of_numbers {
        return Ok(product);
    }
    let mut products = 0;
    for l in 0..a.columns() {
        let left = a.column(l).iter().filter(|entry| !entry.is_zero());
        let right = b.row(l).filter(|entry| !entry.is_zero());
        products += (left.count() * right.count()) as u64;
    }
    limit.check_with(products * if is_real { 2 } else { 8 })?;
    Ok(a.times(b))
}

fn product_of_numbers<T: Scalar>(a: &Matrix, b: &Matrix) -> Option<Matrix> {
    let product = linalg::product::<T>(&a.numbers()?, &b.numbers()?);
    Some(Matrix::from_numbers(&product))
}
