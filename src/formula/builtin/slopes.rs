//! The slopes at the knots of a cubic interpolant.
//!
//! Each function takes the `widths` of the intervals and the `secants` over them.

use crate::formula::expr::Expr;
use crate::formula::operation::Unary;

/// Builds Fritsch and Butland's slopes, with which the curve is monotone wherever the data are.
pub fn shape_preserving(widths: &[Expr], secants: &[Expr]) -> Vec<Expr> {
    let last = widths.len() - 1;
    if last == 0 {
        return vec![secants[0].clone(); 2];
    }
    let at_end = |outer: usize, inner: usize| {
        let (near, far) = (&secants[outer], &secants[inner]);
        let slope = end_of_parabola([&widths[outer], &widths[inner]], [near, far]);
        let most = near * 3.0;
        let overshoots = most.apply(Unary::Abs).less(&slope.apply(Unary::Abs));
        have_one_sign(&slope, near).choose(&overshoots.choose(&most, &slope), &Expr::ZERO)
    };
    let mut slopes = vec![at_end(0, 1)];
    for i in 1..=last {
        let (before, after) = (&secants[i - 1], &secants[i]);
        let first = &widths[i] * 2.0 + &widths[i - 1];
        let second = &widths[i - 1] * 2.0 + &widths[i];
        let harmonic_mean = (&first + &second) / (first / before + second / after);
        slopes.push(have_one_sign(before, after).choose(&harmonic_mean, &Expr::ZERO));
    }
    slopes.push(at_end(last, last - 1));
    slopes
}

/// Builds the slopes of the spline whose third derivative does not jump at the outermost inner
/// knots.
pub fn not_a_knot(widths: &[Expr], secants: &[Expr]) -> Vec<Expr> {
    let (h, d) = (widths, secants);
    let last = h.len() - 1;
    let inner_side = |i: usize| &h[i] * &d[i - 1] + &h[i - 1] * &d[i];
    match last {
        0 => return vec![d[0].clone(); 2],
        1 => {
            return vec![
                end_of_parabola([&h[0], &h[1]], [&d[0], &d[1]]),
                inner_side(1) / (&h[0] + &h[1]),
                end_of_parabola([&h[1], &h[0]], [&d[1], &d[0]]),
            ];
        }
        _ => {}
    }
    let end_side = |outer: usize, inner: usize| {
        let both = &h[outer] + &h[inner];
        ((&h[outer] + &both * 2.0) * &h[inner] * &d[outer] + &h[outer] * &h[outer] * &d[inner])
            / both
    };
    // The system is tridiagonal. Elimination leaves `slope_i + ratio_i slope_(i+1)` in `slopes`.
    let mut ratios = vec![(&h[0] + &h[1]) / &h[1]];
    let mut slopes = vec![end_side(0, 1) / &h[1]];
    for i in 1..=last {
        let pivot = (&h[i - 1] + &h[i]) * 2.0 - &h[i] * &ratios[i - 1];
        slopes.push((inner_side(i) * 3.0 - &h[i] * &slopes[i - 1]) / &pivot);
        ratios.push(&h[i - 1] / &pivot);
    }
    let both = &h[last] + &h[last - 1];
    slopes.push(
        (end_side(last, last - 1) - &both * &slopes[last]) / (&h[last - 1] - &both * &ratios[last]),
    );
    for i in (0..=last).rev() {
        slopes[i] = &slopes[i] - &ratios[i] * &slopes[i + 1];
    }
    slopes
}

/// Builds the slope at an end of the parabola through the last three points. The outer interval is
/// first.
fn end_of_parabola([outer, inner]: [&Expr; 2], [near, far]: [&Expr; 2]) -> Expr {
    ((outer * 2.0 + inner) * near - outer * far) / (outer + inner)
}

fn have_one_sign(a: &Expr, b: &Expr) -> Expr {
    Expr::ZERO.less(&(a * b))
}
