//! The functions of quaternions, rotation matrices, rotation vectors and Euler angles.

use std::array::from_fn;

use super::argument::Argument;
use super::call::Call;
use crate::diagnostic::{Diagnostic, Result};
use crate::formula::expr::Expr;
use crate::formula::matrix::Matrix;
use crate::formula::operation::Unary;
use crate::formula::rotation::{self, Quaternion};
use crate::formula::term::Term;
use crate::linalg::tolerance::GIMBAL_LOCK;

/// Euler angles turn about these axes, each as the turns before it have left it.
pub const SEQUENCES: &[&str] = &[
    "ZYX", "ZXY", "YXZ", "YZX", "XYZ", "XZY", "ZYZ", "ZXZ", "YXY", "YZY", "XYX", "XZX",
];

pub fn multiply(call: &Call) -> Result<Matrix> {
    let first = quaternion(&call.arguments[0])?;
    let second = quaternion(&call.arguments[1])?;
    Ok(like_argument(call, rotation::multiply(&first, &second)))
}

pub fn conjugate(call: &Call) -> Result<Matrix> {
    let q = quaternion(&call.arguments[0])?;
    Ok(like_argument(call, rotation::conjugate(&q)))
}

pub fn normalise(call: &Call) -> Result<Matrix> {
    let q = quaternion(&call.arguments[0])?;
    Ok(like_argument(call, rotation::normalise(&q)))
}

/// A direction cosine matrix takes vectors from the world to the body.
pub fn to_direction_cosines(call: &Call) -> Result<Matrix> {
    Ok(to_matrix(call)?.transpose())
}

pub fn to_matrix(call: &Call) -> Result<Matrix> {
    Ok(rotation::to_matrix(&quaternion(&call.arguments[0])?))
}

pub fn from_matrix(call: &Call) -> Result<Matrix> {
    let matrix = rotation_matrix(&call.arguments[0])?;
    Ok(like_argument(call, rotation::from_matrix(matrix)))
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
    Ok(like_argument(call, euler_quaternion(call)?))
}

pub fn euler_angles_to_matrix(call: &Call) -> Result<Matrix> {
    Ok(rotation::to_matrix(&euler_quaternion(call)?))
}

pub fn to_euler_angles(call: &Call) -> Result<Matrix> {
    Ok(like_argument(
        call,
        euler_angles(&to_matrix(call)?, axes(call)),
    ))
}

pub fn matrix_to_euler_angles(call: &Call) -> Result<Matrix> {
    let matrix = rotation_matrix(&call.arguments[0])?;
    Ok(like_argument(call, euler_angles(matrix, axes(call))))
}

/// Numbers the axes of the call's sequence, which is yaw, pitch and roll unless it says otherwise.
fn axes(call: &Call) -> [usize; 3] {
    let sequence = SEQUENCES.iter().find(|sequence| call.has_word(sequence));
    let letters = sequence.unwrap_or(&"ZYX").as_bytes();
    from_fn(|i| usize::from(letters[i] - b'X'))
}

fn euler_quaternion(call: &Call) -> Result<Quaternion> {
    let angles: [Expr; 3] = real_entries(&call.arguments[0], "a set of Euler angles")?;
    let mut q = [Expr::ONE, Expr::ZERO, Expr::ZERO, Expr::ZERO];
    for (axis, angle) in axes(call).into_iter().zip(angles) {
        let half = angle * 0.5;
        let mut turn = [half.apply(Unary::Cos), Expr::ZERO, Expr::ZERO, Expr::ZERO];
        turn[1 + axis] = half.apply(Unary::Sin);
        q = rotation::multiply(&q, &turn);
    }
    Ok(q)
}

/// In gimbal lock the first angle takes the whole turn, and the last is 0.
fn euler_angles(matrix: &Matrix, [i, j, last]: [usize; 3]) -> [Expr; 3] {
    let r = |i: usize, j: usize| &matrix[(i, j)].re;
    let k = 3 - i - j;
    let sign = if j == (i + 1) % 3 { 1.0 } else { -1.0 };
    let (from_lock, [first, second, third]) = if last == k {
        let cosine = r(i, i).hypot(r(i, j));
        let angles = [
            (r(j, k) * -sign).atan2(r(k, k)),
            (r(i, k) * sign).atan2(&cosine),
            (r(i, j) * -sign).atan2(r(i, i)),
        ];
        (cosine, angles)
    } else {
        let sine = r(i, j).hypot(r(i, k));
        let angles = [
            r(j, i).atan2(&(r(k, i) * -sign)),
            sine.atan2(r(i, i)),
            r(i, j).atan2(&(r(i, k) * sign)),
        ];
        (sine, angles)
    };
    let is_locked = from_lock.less(&Expr::Constant(GIMBAL_LOCK));
    let whole_turn = (r(k, j) * sign).atan2(r(j, j));
    [
        is_locked.choose(&whole_turn, &first),
        second,
        is_locked.choose(&Expr::ZERO, &third),
    ]
}

fn rotation_matrix(argument: &Argument) -> Result<&Matrix> {
    argument.require_real("a rotation matrix")?;
    if argument.value.shape() != (3, 3) {
        let message = format!("a rotation matrix is 3x3, not {}", argument.value.size());
        return Err(Diagnostic::at(argument.span, message).help("give one rotation in space"));
    }
    Ok(&argument.value)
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
