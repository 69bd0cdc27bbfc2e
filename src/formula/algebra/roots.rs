//! Cholesky's factor, the principal square root, and the logarithm that follows from it.

use super::jacobi::{Numbers, orthogonalise_columns};
use super::{Failure, Outcome, independent_blocks, inverse, product, required};
use crate::formula::expr::Expr;
use crate::formula::limit::GraphLimit;
use crate::formula::matrix::Matrix;
use crate::formula::operation::Unary;
use crate::formula::term::Term;
use crate::formula::vector::squared_norm;
use crate::linalg::tolerance::{LOGARITHM_NORM, ROOT_RESIDUAL};
use crate::linalg::{self, norm};

/// With scaling, Newton's method finds a root in ten steps or fewer. The rest are for the
/// derivatives, each order of which converges a little later.
const NEWTON_STEPS: usize = 14;
/// So many roots bring any matrix that has a logarithm near to I.
const MOST_ROOTS: i32 = 64;
/// So many terms of the logarithm's series reach round-off within [`LOGARITHM_NORM`] of I.
const LOGARITHM_TERMS: i32 = 10;

/// Builds the lower triangular L with `L L^H = A`, from the lower triangle of a definite A.
pub fn cholesky(a: &Matrix) -> Outcome<Matrix> {
    let limit = GraphLimit::new();
    let size = a.rows();
    let mut lower = Matrix::zeros(size, size);
    for j in 0..size {
        let row: Vec<Term> = lower.row(j).take(j).map(Term::conj).collect();
        let pivot = &a[(j, j)].re - squared_norm(&row);
        let root = pivot.apply(Unary::Sqrt) * required(&Expr::ZERO.less(&pivot))?;
        for i in j + 1..size {
            limit.check()?;
            let rest = &a[(i, j)] - Term::dot(lower.row(i), &row);
            lower[(i, j)] = rest.map(|part| part / &root);
        }
        lower[(j, j)] = root.into();
    }
    Ok(lower)
}

/// Builds the principal root, block by block. Only a constant covariance or a single entry may be
/// singular.
pub fn square_root(a: &Matrix) -> Outcome<Matrix> {
    let limit = GraphLimit::new();
    let mut whole = Matrix::zeros(a.rows(), a.rows());
    for indices in independent_blocks(&[a]) {
        let block = a.picked(&indices, &indices);
        let root = if let Some(entry) = block.scalar() {
            entry.apply(Unary::Sqrt).into()
        } else if let Some(root) = block.numbers().as_ref().and_then(root_of_covariance) {
            Matrix::from_numbers(&root)
        } else {
            denman_beavers(&block, limit)?
        };
        whole.place(&indices, &indices, &root);
    }
    Ok(whole)
}

/// With any factor U S V^H of the covariance, its root is U S U^H.
fn root_of_covariance(covariance: &Numbers) -> Option<Numbers> {
    let mut factor = linalg::factor(covariance).ok()?;
    orthogonalise_columns(&mut factor, covariance.nrows());
    for j in 0..factor.ncols() {
        let singular_value = norm(factor.column(j).as_slice());
        factor.column_mut(j).unscale_mut(singular_value.sqrt());
    }
    Some(linalg::gram(&factor))
}

/// Newton's method, in the stable form that finds the root and its inverse together.
fn denman_beavers(a: &Matrix, limit: GraphLimit) -> Outcome<Matrix> {
    let size = |matrix: &Matrix| squared_norm(matrix.entries()).apply(Unary::Sqrt);
    let mut root = a.clone();
    let mut reciprocal = Matrix::identity(a.rows());
    for _ in 0..NEWTON_STEPS {
        let (of_root, of_reciprocal) = (inverse(&root, limit)?, inverse(&reciprocal, limit)?);
        // The scale brings the eigenvalues to both sides of 1, and tends to 1 itself.
        let ratio = size(&of_root) / size(&reciprocal) * size(&of_reciprocal) / size(&root);
        let scale = ratio.apply(Unary::Sqrt).apply(Unary::Sqrt);
        let (own, other) = (&scale * 0.5, Expr::Constant(0.5) / &scale);
        let mut pairs = root.entries().iter().zip(of_reciprocal.entries());
        let has_settled = a.uses_only(&[])
            && pairs.all(|(entry, twin)| {
                (entry - twin).abs().value() <= (entry.abs() * ROOT_RESIDUAL).value()
            });
        root = root.scaled(&own).plus(&of_reciprocal.scaled(&other));
        reciprocal = reciprocal.scaled(&own).plus(&of_root.scaled(&other));
        // The error is squared at each step, and constants have no derivatives to wait for.
        if has_settled {
            break;
        }
    }
    let residual = product(&root, &root, limit)?.minus(a);
    let has_converged = size(&residual).less(&(size(a) * ROOT_RESIDUAL));
    Ok(root.scaled(&required(&has_converged)?))
}

/// Finds the principal logarithm of a constant matrix, from a root of it that is near to I.
pub fn logarithm(a: &Matrix) -> Outcome<Matrix> {
    let limit = GraphLimit::new();
    let identity = Matrix::identity(a.rows());
    let mut root = a.clone();
    for roots_taken in 0..MOST_ROOTS {
        let excess = root.minus(&identity);
        let distance = squared_norm(excess.entries()).apply(Unary::Sqrt).value();
        if distance
            .filter(|value| value.is_finite())
            .ok_or(Failure::Undefined)?
            > LOGARITHM_NORM
        {
            root = square_root(&root)?;
            continue;
        }
        // The logarithm of X is 2 atanh(Z), with Z = (X - I) / (X + I).
        let mut power = product(&excess, &inverse(&root.plus(&identity), limit)?, limit)?;
        let square = product(&power, &power, limit)?;
        let mut sum = power.clone();
        for m in 1..LOGARITHM_TERMS {
            power = product(&power, &square, limit)?;
            sum = sum.plus(&power.scaled(&Expr::Constant(1.0 / f64::from(2 * m + 1))));
        }
        return Ok(sum.scaled(&Expr::Constant(2_f64.powi(roots_taken + 1))));
    }
    Err(Failure::Undefined)
}
