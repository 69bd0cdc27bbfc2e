//! The functions of a complex argument, written in real operations.
//!
//! Each takes its principal value. On a branch cut that is the limit from above, or from the right
//! for `atan`. The forms are those that keep their digits near 0 and do not overflow far from it.

use std::f64::consts::{LN_2, LN_10};

use super::expr::Expr;
use super::operation::Unary::{self, *};
use super::term::Term;

pub(super) fn apply(function: Unary, z: &Term) -> Term {
    let (x, y) = (&z.re, &z.im);
    let of_turned = |function: Unary| apply(function, &Term::new(-y, x.clone()));
    let turned_back = |w: Term| Term::new(w.im, -w.re);
    match function {
        Neg | Floor => z.map(|part| part.apply(function)),
        Abs => z.abs().into(),
        Exp => Term::new(y.apply(Cos), y.apply(Sin)).scale(&x.apply(Exp)),
        Log => Term::new(z.abs().apply(Log), z.angle()),
        Log2 => Term::new(z.abs().apply(Log2), z.angle() / LN_2),
        Log10 => Term::new(z.abs().apply(Log10), z.angle() / LN_10),
        Sqrt => sqrt(z),
        Sin => Term::new(x.apply(Sin) * y.apply(Cosh), x.apply(Cos) * y.apply(Sinh)),
        Cos => Term::new(
            x.apply(Cos) * y.apply(Cosh),
            -(x.apply(Sin) * y.apply(Sinh)),
        ),
        Tan => tan(z),
        Sinh => turned_back(of_turned(Sin)),
        Cosh => of_turned(Cos),
        Tanh => turned_back(of_turned(Tan)),
        Asin => asin(z),
        Acos => acos(z),
        Atan => atan(z),
        Sinc(_) => sinc(z),
        Asinh | Acosh | Atanh | Erf | Erfc | Bessel(_) | CosOfRoot(_) | AtanOfRoot(_) => {
            unreachable!("formulas give these only real arguments")
        }
    }
}

/// Finds the larger part of the root first, which is a sum without cancellation.
fn sqrt(z: &Term) -> Term {
    let (x, y) = (&z.re, &z.im);
    let larger = ((z.abs() + x.apply(Abs)) * 0.5).apply(Sqrt);
    let smaller = larger.choose(&(y / (&larger * 2.0)), &Expr::ZERO);
    let on_the_right = Term::new(larger.clone(), smaller.clone());
    let above = Term::new(smaller, larger);
    let on_the_left = Term::select(&y.less(&Expr::ZERO), &-&above, &above);
    Term::select(&x.less(&Expr::ZERO), &on_the_left, &on_the_right)
}

fn tan(z: &Term) -> Term {
    let tangent = z.re.apply(Tan);
    let hyperbolic = z.im.apply(Tanh);
    let cosh = z.im.apply(Cosh);
    let product = &tangent * &hyperbolic;
    let divisor = &product * &product + 1.0;
    Term::new(
        &tangent / &cosh / &cosh / &divisor,
        hyperbolic * (&tangent * &tangent + 1.0) / &divisor,
    )
}

/// Returns sqrt(1 - z) and sqrt(1 + z), from which Kahan finds the arcsine and the arccosine.
fn roots_about_one(z: &Term) -> (Term, Term) {
    // Where z lies just above a cut, 1 - z lies just under it.
    (sqrt(&(Term::ONE - z.conj())).conj(), sqrt(&(Term::ONE + z)))
}

fn asin(z: &Term) -> Term {
    let (less, more) = roots_about_one(z);
    let re = z.re.atan2(&(&less * &more).re);
    Term::new(re, (less.conj() * more).im.apply(Asinh))
}

fn acos(z: &Term) -> Term {
    let (less, more) = roots_about_one(z);
    let re = less.re.atan2(&more.re) * 2.0;
    Term::new(re, (more.conj() * less).im.apply(Asinh))
}

fn atan(z: &Term) -> Term {
    let (x, y) = (&z.re, &z.im);
    let (less, more) = (Expr::ONE - y, Expr::ONE + y);
    let twice_re = Term::new(&less * &more - x * x, x * 2.0).angle();
    // The first form loses its digits near the poles at j and -j, and the second far from them.
    let ratio = y * 2.0 / (z.norm_squared() + 1.0);
    let is_far = ratio.apply(Abs).less(&Expr::Constant(0.5));
    let near_pole = (x.hypot(&more) / x.hypot(&less)).apply(Log);
    let twice_im = is_far.choose(&ratio.apply(Atanh), &near_pole);
    Term::new(twice_re * 0.5, twice_im * 0.5)
}

/// Returns sin(z)/z. Inside the unit circle its Taylor series avoids 0/0.
fn sinc(z: &Term) -> Term {
    const SERIES_TERMS: i32 = 9;
    let square = z * z;
    let mut series = Term::ONE;
    for m in (1..=SERIES_TERMS).rev() {
        let divisor = Term::from(f64::from(2 * m * (2 * m + 1)));
        series = Term::ONE - &square * series / divisor;
    }
    let is_small = z.norm_squared().less(&Expr::ONE);
    Term::select(&is_small, &series, &(apply(Sin, z) / z))
}
