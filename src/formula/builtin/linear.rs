//! The functions of linear algebra.

use super::argument::{Argument, cost, shape_mismatch};
use super::call::Call;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::algebra;
use crate::formula::exponential::expm;
use crate::formula::limit::GraphLimit;
use crate::formula::matrix::Matrix;
use crate::formula::term::Term;

const SQUARE: &str = "give it as many rows as columns";

pub fn inverse(call: &Call) -> Result<Matrix> {
    let matrix = square(
        call,
        "inv",
        "`pinv` takes any shape, and `1 ./ A` inverts each entry",
    )?;
    inverse_of(matrix, call)
}

pub fn inverse_of(matrix: &Matrix, call: &Call) -> Result<Matrix> {
    call.reserve_work(matrix.entries().len(), 8 * matrix.rows())?;
    let if_undefined = [
        "this matrix is singular, and has no inverse",
        "make its rows independent",
    ];
    call.build(if_undefined, || algebra::inverse(matrix, GraphLimit::new()))
}

pub fn pseudo_inverse(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0].value;
    call.reserve_work(
        matrix.entries().len(),
        8 * matrix.rows().min(matrix.columns()),
    )?;
    let if_undefined = [
        "`pinv` of a matrix that varies needs full rank",
        "leave out the dependent rows or columns",
    ];
    call.build(if_undefined, || algebra::pseudo_inverse(matrix))
}

pub fn exponential(call: &Call) -> Result<Matrix> {
    exponential_of(square(call, "expm", SQUARE)?, call)
}

pub fn exponential_of(matrix: &Matrix, call: &Call) -> Result<Matrix> {
    call.reserve_work(matrix.entries().len(), 4 * matrix.rows())?;
    call.counted(|| Ok(expm(matrix)?))
}

pub fn square_root(call: &Call) -> Result<Matrix> {
    square_root_of(square(call, "sqrtm", SQUARE)?, call)
}

pub fn square_root_of(matrix: &Matrix, call: &Call) -> Result<Matrix> {
    call.reserve_work(matrix.entries().len(), 8 * matrix.rows())?;
    let if_undefined = [
        "this matrix has no principal square root",
        "it must have no negative eigenvalue, and may be singular only if it is a covariance",
    ];
    call.build(if_undefined, || algebra::square_root(matrix))
}

pub fn logarithm(call: &Call) -> Result<Matrix> {
    logarithm_of(square(call, "logm", SQUARE)?, call)
}

pub fn logarithm_of(matrix: &Matrix, call: &Call) -> Result<Matrix> {
    if !matrix.uses_only(&[]) {
        let message = "the logarithm or a fractional power of a matrix needs a fixed matrix";
        let help = "`sqrtm(A)`, whole powers and `expm(A * t)` take a matrix that varies";
        return Err(Diagnostic::at(call.span, message).help(help));
    }
    call.reserve_work(matrix.entries().len(), 16 * matrix.rows())?;
    let if_undefined = [
        "this matrix has no principal logarithm, and so only whole powers",
        "it must have no eigenvalue that is 0 or negative",
    ];
    call.build(if_undefined, || algebra::logarithm(matrix))
}

/// `chol` gives the upper triangular R with `R' * R = A`, or with `'lower'` its adjoint.
pub fn cholesky(call: &Call) -> Result<Matrix> {
    let matrix = square(call, "chol", SQUARE)?;
    call.reserve_work(matrix.entries().len(), matrix.rows())?;
    let if_undefined = [
        "`chol` needs a positive definite matrix",
        "correct it; `sqrtm` gives another factor, also of a singular covariance",
    ];
    call.build(if_undefined, || {
        if call.has_word("lower") {
            return algebra::cholesky(matrix);
        }
        Ok(algebra::cholesky(&matrix.adjoint())?.adjoint())
    })
}

pub fn determinant(call: &Call) -> Result<Matrix> {
    let matrix = square(call, "det", SQUARE)?;
    call.reserve_work(matrix.entries().len(), matrix.rows())?;
    call.counted(|| Ok(algebra::determinant(matrix)?.into()))
}

pub fn trace(call: &Call) -> Result<Matrix> {
    let matrix = square(
        call,
        "trace",
        "`sum(diag(A))` adds up the diagonal of any shape",
    )?;
    let diagonal = (0..matrix.rows()).map(|i| &matrix[(i, i)]);
    Ok(diagonal.fold(Term::ZERO, |sum, entry| sum + entry).into())
}

pub fn kronecker(call: &Call) -> Result<Matrix> {
    let a = &call.arguments[0].value;
    let b = &call.arguments[1].value;
    let rows = a.rows() * b.rows();
    let columns = a.columns() * b.columns();
    call.budget
        .reserve((rows, columns), cost(1, call.arguments), call.span)?;
    Ok(Matrix::from_fn(rows, columns, |i, j| {
        &a[(i / b.rows(), j / b.columns())] * &b[(i % b.rows(), j % b.columns())]
    }))
}

/// `skew(a) * b` is `cross(a, b)`.
pub fn skew(call: &Call) -> Result<Matrix> {
    let Argument { value, span } = &call.arguments[0];
    if value.entries().len() != 3 {
        let message = format!("`skew` needs 3 entries, and this value is {}", value.size());
        return Err(Diagnostic::at(*span, message).help("give a vector in space"));
    }
    Ok(Matrix::skew(value.entries()))
}

/// `cross` takes two vectors, or the columns or else the rows of two matrices.
pub fn cross(call: &Call) -> Result<Matrix> {
    let (a, b) = (&call.arguments[0].value, &call.arguments[1].value);
    let are_vectors = a.entries().len() == 3 && b.entries().len() == 3;
    if !are_vectors && (a.shape() != b.shape() || (a.rows() != 3 && a.columns() != 3)) {
        let message = "`cross` needs two vectors of 3 entries";
        let error = shape_mismatch(message, &call.arguments[0], &call.arguments[1]);
        return Err(error.help("give a vector in the plane a third entry of 0"));
    }
    call.budget
        .reserve(a.shape(), cost(3, call.arguments), call.span)?;
    let in_columns = |matrix: &Matrix| {
        if matrix.rows() == 3 {
            matrix.clone()
        } else {
            matrix.transpose()
        }
    };
    let (left, right) = (in_columns(a), in_columns(b));
    let product = Matrix::from_fn(3, left.columns(), |i, j| {
        let (next, last) = (((i + 1) % 3, j), ((i + 2) % 3, j));
        &left[next] * &right[last] - &left[last] * &right[next]
    });
    Ok(if a.rows() == 3 && b.rows() == 3 {
        product
    } else {
        product.transpose()
    })
}

fn square<'a>(call: &'a Call, name: &str, help: &str) -> Result<&'a Matrix> {
    let matrix = &call.arguments[0].value;
    if matrix.rows() == matrix.columns() {
        return Ok(matrix);
    }
    let message = format!("`{name}` needs a square matrix, not {}", matrix.size());
    Err(Diagnostic::at(call.span, message).help(help))
}
