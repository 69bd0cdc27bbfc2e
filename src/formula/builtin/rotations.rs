//! The functions of quaternions, rotation matrices, rotation vectors and Euler angles.

use std::array::from_fn;

use super::argument::{Argument, Call};
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::operation::Unary;
use crate::formula::rotation::{self, Quaternion};
use crate::formula::term::Term;
use crate::linalg::tolerance::GIMBAL_LOCK;

/// Yaw, pitch and roll turn about z, then the new y, and then the newest x.
const ZYX: [usize; 3] = [2, 1, 0];

pub fn multiply(call: &Call) -> Result<Matrix> {
    let first = quaternion(&call.arguments[0])?;
    let second = quaternion(&call.arguments[1])?;
    Ok(like_argument(call, rotation::multiply(&first, &second)))
}

pub fn conjugate(call: &Call) -> Result<Matrix> {
    let q = quaternion(&call.arguments[0])?;
    Ok(like_argument(call, rotation::conjugate(&q)))
}

pub fn to_matrix(call: &Call) -> Result<Matrix> {
    Ok(rotation::to_matrix(&quaternion(&call.arguments[0])?))
}

pub fn from_matrix(call: &Call) -> Result<Matrix> {
    let matrix = &call.arguments[0];
    matrix.require_real("a rotation matrix")?;
    if matrix.value.shape() != (3, 3) {
        let message = format!("a rotation matrix is 3x3, not {}", matrix.value.size());
        return Err(Diagnostic::at(matrix.span, message).help("give one rotation in space"));
    }
    Ok(like_argument(call, rotation::from_matrix(&matrix.value)))
}

pub fn to_vector(call: &Call) -> Result<Matrix> {
    let q = quaternion(&call.arguments[0])?;
    Ok(like_argument(call, rotation::log(&q)))
}

pub fn from_vector(call: &Call) -> Result<Matrix> {
    let vector = real_entries(&call.arguments[0], "a rotation vector")?;
    Ok(like_argument(call, rotation::exp(&vector)))
}

pub fn from_euler_angles(call: &Call) -> Result<Matrix> {
    let angles: [Expr; 3] = real_entries(&call.arguments[0], "a set of Euler angles")?;
    let mut q = [Expr::ONE, Expr::ZERO, Expr::ZERO, Expr::ZERO];
    for (axis, angle) in ZYX.into_iter().zip(angles) {
        let half = angle * 0.5;
        let mut turn = [half.apply(Unary::Cos), Expr::ZERO, Expr::ZERO, Expr::ZERO];
        turn[1 + axis] = half.apply(Unary::Sin);
        q = rotation::multiply(&q, &turn);
    }
    Ok(like_argument(call, q))
}

/// In gimbal lock the first angle takes the whole turn, and the last is 0.
pub fn to_euler_angles(call: &Call) -> Result<Matrix> {
    let matrix = to_matrix(call)?;
    let r = |i: usize, j: usize| &matrix[(i, j)].re;
    let [i, j, k] = ZYX;
    let sign = if j == (i + 1) % 3 { 1.0 } else { -1.0 };
    let cosine = r(i, i).hypot(r(i, j));
    let first = (r(j, k) * -sign).atan2(r(k, k));
    let second = (r(i, k) * sign).atan2(&cosine);
    let third = (r(i, j) * -sign).atan2(r(i, i));

    let is_locked = cosine.less(&Expr::Constant(GIMBAL_LOCK));
    let whole_turn = (r(k, j) * sign).atan2(r(j, j));
    let first = is_locked.choose(&whole_turn, &first);
    let third = is_locked.choose(&Expr::ZERO, &third);
    Ok(like_argument(call, [first, second, third]))
}

fn quaternion(argument: &Argument) -> Result<Quaternion> {
    real_entries(argument, "a quaternion")
}

/// Reads a real row or column of N entries. The error calls it `what`.
fn real_entries<const N: usize>(argument: &Argument, what: &str) -> Result<[Expr; N]> {
    argument.require_real(what)?;
    let value = &argument.value;
    if !value.is_vector() || value.entries().len() != N {
        let message = format!("{what} has {N} entries, and this value is {}", value.size());
        return Err(Diagnostic::at(argument.span, message).help("give one row or one column"));
    }
    Ok(from_fn(|i| value.entries()[i].re.clone()))
}

/// Makes a row if the first argument is one, and else a column.
fn like_argument<const N: usize>(call: &Call, entries: [Expr; N]) -> Matrix {
    let column = Matrix::vector(entries.map(Term::from).into());
    if call.arguments[0].value.rows() == 1 {
        column.transpose()
    } else {
        column
    }
}
