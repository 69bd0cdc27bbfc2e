//! Soft constraints, whose columns count as white noise instead of being removed.
//!
//! The amplitude of each column is one more unknown, which one more output measures as 0 with unit
//! noise. That makes it a hard constraint on a longer measurement, so no huge variance is ever added
//! to a small one. docs/soft-constraints.md derives this.

use nalgebra::DMatrix;

use crate::formula::{Expr, Matrix, VarKind};
use crate::linalg::triangular_root;
use crate::model::{Block, FilterSpec, Quantity};

/// A larger deviation makes a constraint hard to the last digit, and its square could overflow.
const LARGEST_DEVIATION: f64 = 1e100;

/// Builds the powers of a deviation from the first to that one.
pub fn powers(deviation: &Expr, highest: usize) -> Vec<Expr> {
    let largest = Expr::Constant(LARGEST_DEVIATION);
    let mut powers = Vec::new();
    let mut power = Expr::ONE;
    for _ in 0..highest {
        power = power * deviation;
        power = largest.less(&power).choose(&largest, &power);
        powers.push(power.clone());
    }
    powers
}

/// Gives each column of a block an amplitude of that deviation.
pub fn scaled(block: Block, deviation: &Expr) -> Block {
    let deviation = &powers(deviation, 1)[0];
    let scaled = |columns: &Matrix| columns.without(VarKind::Offset).scaled(deviation);
    Block {
        order: 0,
        delta: scaled(&block.delta),
        target: scaled(&block.target),
        ..block
    }
}

/// Sets Delta over T for all of a filter's soft constraints, with zeros where one is off.
pub fn columns(filter: &FilterSpec) -> Option<Quantity> {
    let soft = || {
        filter
            .constraints
            .iter()
            .filter(|constraint| constraint.is_soft)
    };
    let mut blocks = Vec::new();
    for constraint in soft() {
        let of_blocks = constraint.blocks.iter().map(Block::stacked);
        blocks.extend(of_blocks.map(|columns| columns.zero_unless(&constraint.when)));
    }
    let mut origin = soft().next()?.origin.clone();
    if soft().count() > 1 {
        origin = filter.origin();
        origin.name = format!("a soft constraint of {}", origin.name);
    }
    let value = Matrix::beside(filter.model.outputs() + filter.model.states(), &blocks);
    Some(Quantity { value, origin })
}

/// Finds the upper triangular U for which `U U^T` holds the second moments of some products of
/// independent standard normal numbers. Each product is given by the powers of those numbers, and
/// none has a higher degree than a later one.
///
/// A column then mixes a Taylor coefficient only with those of lower orders, which a large
/// deviation leaves far smaller, so that it keeps its digits.
pub fn moment_root(products: &[Vec<usize>]) -> DMatrix<f64> {
    let count = products.len();
    let constant = vec![0; products[0].len()];
    // The products are written in Hermite's polynomials, which are uncorrelated, and the last first.
    let on_polynomials = DMatrix::from_fn(count + 1, count, |polynomial, from_last| {
        let degrees = products.get(polynomial).unwrap_or(&constant);
        let pairs = products[count - 1 - from_last].iter().zip(degrees);
        pairs
            .map(|(&power, &degree)| hermite_coefficient(power, degree))
            .product::<f64>()
    });
    let reversed = triangular_root(on_polynomials);
    DMatrix::from_fn(count, reversed.ncols(), |i, j| {
        reversed[(count - 1 - i, reversed.ncols() - 1 - j)]
    })
}

/// Finds how much `z^power` holds of the Hermite polynomial of that degree and of unit variance.
fn hermite_coefficient(power: usize, degree: usize) -> f64 {
    if degree > power || (power - degree) % 2 == 1 {
        return 0.0;
    }
    let factorial = |n: usize| (1..=n).map(|factor| factor as f64).product::<f64>();
    let pairs = (power - degree) / 2;
    factorial(power) / (2f64.powi(pairs as i32) * factorial(pairs) * factorial(degree).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_root_has_the_moments_of_the_normal_distribution() {
        let moment = |power: usize| match power % 2 {
            0 => (1..power).step_by(2).map(|odd| odd as f64).product(),
            _ => 0.0,
        };
        let of_one: Vec<Vec<usize>> = (1..=16).map(|power| vec![power]).collect();
        let of_two = [[1, 0], [0, 1], [2, 0], [1, 1], [0, 2]].map(Vec::from);
        for products in [&of_one[..], &of_two] {
            let root = moment_root(products);
            assert!(root.is_square() && root == root.upper_triangle());
            let found = &root * root.transpose();
            for (i, a) in products.iter().enumerate() {
                for (j, b) in products.iter().enumerate() {
                    let expected: f64 = a.iter().zip(b).map(|(a, b)| moment(a + b)).product();
                    let size = (found[(i, i)] * found[(j, j)]).sqrt();
                    assert!((found[(i, j)] - expected).abs() < 1e-13 * size);
                }
            }
        }
    }
}
