//! The functions of angles in degrees, and the wrapping of angles.

use std::f64::consts::PI;

use super::scalars::{from_degrees, odd};
use crate::formula::expr::Expr;
use crate::formula::operation::Unary;
use crate::formula::term::Term;

pub fn to_degrees(radians: &Term) -> Term {
    radians * Term::from(180.0 / PI)
}

pub fn sine(degrees: &Term) -> Term {
    exact_sine(degrees, 0.0).unwrap_or_else(|| from_degrees(degrees).apply(Unary::Sin))
}

pub fn cosine(degrees: &Term) -> Term {
    exact_sine(degrees, 1.0).unwrap_or_else(|| from_degrees(degrees).apply(Unary::Cos))
}

pub fn tangent(degrees: &Term) -> Term {
    sine(degrees) / cosine(degrees)
}

/// Finds the sine of a fixed angle plus so many right angles. Whole right angles are taken out
/// first, so that `cosd(90)` is a structural zero.
fn exact_sine(degrees: &Term, right_angles: f64) -> Option<Term> {
    let degrees = degrees.fixed_real()? % 360.0;
    let quarters = (degrees / 90.0).round();
    let rest = degrees - 90.0 * quarters;
    let (sine, cosine) = match rest.abs() {
        30.0 => (0.5_f64.copysign(rest), 0.75_f64.sqrt()),
        45.0 => (0.5_f64.sqrt().copysign(rest), 0.5_f64.sqrt()),
        _ => rest.to_radians().sin_cos(),
    };
    let by_quarter = [sine, cosine, -sine, -cosine];
    // Adding 0 turns -0 into 0.
    Some((by_quarter[(quarters + right_angles).rem_euclid(4.0) as usize] + 0.0).into())
}

/// Wraps to within half a `turn` of 0. As in MATLAB, an end keeps the sign of the angle.
pub fn wrapped_about_zero(angle: &Expr, turn: f64) -> Expr {
    let turns = odd(&(angle / turn), |turns| {
        -(Expr::Constant(0.5) - turns).apply(Unary::Floor)
    });
    angle - turns * turn
}

/// Wraps to between 0 and a `turn`. As in MATLAB, positive whole turns give the upper end.
pub fn wrapped_above_zero(angle: &Expr, turn: f64) -> Expr {
    let turns = angle / turn;
    let under_ceiling = -(-&turns).apply(Unary::Floor) - 1.0;
    let whole = Expr::ZERO
        .less(angle)
        .choose(&under_ceiling, &turns.apply(Unary::Floor));
    angle - whole * turn
}
