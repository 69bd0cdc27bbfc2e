//! Rotations in space, as quaternions: Hamilton's, with the scalar first, from body to world.
//!
//! No function takes the length of a rotation vector, so all have every derivative at zero.

use std::array::from_fn;

use super::expr::Expr;
use super::matrix::Matrix;
use super::operation::Unary;
use super::term::Term;

pub type Quaternion = [Expr; 4];

/// Builds the rotation by `b` and then by `a`.
pub fn multiply(a: &Quaternion, b: &Quaternion) -> Quaternion {
    let [aw, ax, ay, az] = a;
    let [bw, bx, by, bz] = b;
    [
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    ]
}

pub fn conjugate([w, x, y, z]: &Quaternion) -> Quaternion {
    [w.clone(), -x, -y, -z]
}

pub fn normalise(q: &Quaternion) -> Quaternion {
    let length = sum_of_squares(q).apply(Unary::Sqrt);
    q.each_ref().map(|part| part / &length)
}

/// Builds the unit quaternion of a rotation vector.
pub fn exp(vector: &[Expr; 3]) -> Quaternion {
    let half_angle_squared = sum_of_squares(vector) * 0.25;
    // The derivative of cos(sqrt(s)) is -sinc(sqrt(s)) / 2.
    let factor = -half_angle_squared.apply(Unary::CosOfRoot(1));
    let [x, y, z] = vector.each_ref().map(|part| part * &factor);
    [half_angle_squared.apply(Unary::CosOfRoot(0)), x, y, z]
}

/// Builds the shortest rotation vector of a quaternion of any length.
pub fn log(q: &Quaternion) -> [Expr; 3] {
    let [w, x, y, z] = q;
    let length = sum_of_squares(q).apply(Unary::Sqrt);
    let signed_length = w.less(&Expr::ZERO).choose(&-&length, &length);
    // This vector lies along the axis, and its length is the tangent of a quarter of the angle.
    let divisor = w + signed_length;
    let tangent = [x, y, z].map(|part| part / &divisor);
    let factor = sum_of_squares(&tangent).apply(Unary::AtanOfRoot(0)) * 4.0;
    tangent.map(|part| part * &factor)
}

/// Builds the rotation matrix of a quaternion of any length.
pub fn to_matrix(q: &Quaternion) -> Matrix {
    let [w, vector @ ..] = q;
    let factor = Expr::Constant(2.0) / sum_of_squares(q);
    quadratic_in_skew(vector, &(w * &factor), &factor)
}

/// Builds the unit quaternion of a rotation matrix, with a scalar part that is not negative.
pub fn from_matrix(matrix: &Matrix) -> Quaternion {
    let r = |i: usize, j: usize| &matrix[(i, j)].re;
    let (wx, wy, wz) = (r(2, 1) - r(1, 2), r(0, 2) - r(2, 0), r(1, 0) - r(0, 1));
    let (xy, xz, yz) = (r(0, 1) + r(1, 0), r(0, 2) + r(2, 0), r(1, 2) + r(2, 1));
    let ww = Expr::ONE + r(0, 0) + r(1, 1) + r(2, 2);
    let xx = Expr::ONE + r(0, 0) - r(1, 1) - r(2, 2);
    let yy = Expr::ONE - r(0, 0) + r(1, 1) - r(2, 2);
    let zz = Expr::ONE - r(0, 0) - r(1, 1) + r(2, 2);
    // Each row of 4 q q' is a multiple of q. Shepperd takes the one with the largest diagonal.
    let rows = [
        [&ww, &wx, &wy, &wz],
        [&wx, &xx, &xy, &xz],
        [&wy, &xy, &yy, &yz],
        [&wz, &xz, &yz, &zz],
    ];
    let mut best = rows[0].map(Expr::clone);
    let mut largest = ww.clone();
    for (i, row) in rows.iter().enumerate().skip(1) {
        let is_larger = largest.less(row[i]);
        best = from_fn(|j| is_larger.choose(row[j], &best[j]));
        largest = is_larger.choose(row[i], &largest);
    }
    let is_negative = best[0].less(&Expr::ZERO);
    normalise(&best.map(|part| is_negative.choose(&-&part, &part)))
}

/// Builds `I + first K + second K^2`, for the skew matrix K of the vector.
fn quadratic_in_skew(vector: &[Expr; 3], first: &Expr, second: &Expr) -> Matrix {
    let skew = Matrix::skew(&vector.clone().map(Term::from));
    Matrix::identity(3)
        .plus(&skew.scaled(first))
        .plus(&skew.times(&skew).scaled(second))
}

fn sum_of_squares(parts: &[Expr]) -> Expr {
    parts.iter().map(|part| part * part).sum()
}
