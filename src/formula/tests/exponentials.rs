//! The matrix exponential and the discretisation against closed forms.

use super::*;
use crate::formula::exponential::{Discretised, expm};

fn discretised(a: &str, b: &str, qc: &str, dt: &str) -> Discretised {
    let dt = &formula(dt)[(0, 0)].re;
    discretise(&formula(a), &formula(b), Some(&formula(qc)), dt).unwrap()
}

/// Requires each entry to be right to its own digits.
fn assert_entries(found: &Matrix, expected: &str, x: f64, tolerance: f64) {
    let exact = at::<Precise<256>>(&formula(expected), x, 0.0);
    for (found, exact) in at::<f64>(found, x, 0.0).into_iter().zip(exact) {
        let exact = Complex::new(exact.re.rounded(), exact.im.rounded());
        assert!(
            (found - exact).norm() <= tolerance * exact.norm(),
            "{expected} at {x}: {found} is not {exact}"
        );
    }
}

#[test]
fn exponentials_have_their_closed_forms() {
    for (matrix, expected) in [
        ("[0, X; -X, 0]", "[cos(X), sin(X); -sin(X), cos(X)]"),
        (
            "[0, 1j; 1j, 0] * X",
            "[cos(X), 1j * sin(X); 1j * sin(X), cos(X)]",
        ),
        (
            "[0, 1e12; -1e-12, 0] * X",
            "[cos(X), 1e12 * sin(X); -1e-12 * sin(X), cos(X)]",
        ),
        ("[-30, 1; 0, -30] * X", "exp(-30 * X) * [1, X; 0, 1]"),
        (
            "[-1e8, 1e8; 0, -X]",
            "[0, 1e8 * exp(-X) / (1e8 - X); 0, exp(-X)]",
        ),
    ] {
        let expected = expected.replace('X', "x");
        for argument in ["x", "1.25"] {
            let found = formula(&format!("expm({})", matrix.replace('X', argument)));
            assert_entries(&found, &expected, 1.25, 5e-14);
        }
    }
}

#[test]
fn a_moved_parameter_has_the_derivatives_of_the_closed_form() {
    let moved =
        |text: &str| formula(text).substitute(|_| Some(Expr::var(VarKind::Offset, 0) + 0.7));
    let found = expm(&moved("[0, x; -x, 0]")).unwrap();
    let closed = moved("[cos(x), sin(x); -sin(x), cos(x)]");
    let series = |matrix: &Matrix| matrix.taylor(10, |_| Expr::ONE).unwrap();
    for (found, closed) in series(&found).iter().zip(series(&closed)) {
        let numbers = |matrix: &Matrix| matrix.without(VarKind::Offset).numbers::<f64>().unwrap();
        assert!((numbers(found) - numbers(&closed)).norm() < 1e-14 * numbers(&closed).norm());
    }
}

#[test]
fn singers_model_has_its_published_covariance() {
    let covariance = "[A, B, C; B, D, E; C, E, F] / 2"
        .replace('A', "1 - exp(-2*x) + 2*x + 2*x^3/3 - 2*x^2 - 4*x*exp(-x)")
        .replace('B', "exp(-2*x) + 1 - 2*exp(-x) + 2*x*exp(-x) - 2*x + x^2")
        .replace('C', "1 - exp(-2*x) - 2*x*exp(-x)")
        .replace('D', "4*exp(-x) - 3 - exp(-2*x) + 2*x")
        .replace('E', "exp(-2*x) + 1 - 2*exp(-x)")
        .replace('F', "1 - exp(-2*x)");
    let offset = "x * [x^2/2 - x + 1 - exp(-x); x - 1 + exp(-x); 1 - exp(-x)]";
    for x in [1e-4, 0.5, 20.0, 5e5] {
        for dt in ["x".to_owned(), x.to_string()] {
            let a = "[0, 1, 0; 0, 0, 1; 0, 0, -1]";
            let step = discretised(a, "[0; 0; x]", "diag([0, 0, 1])", &dt);
            assert_entries(&step.covariance, &covariance, x, 1e-14);
            assert_entries(&step.offset, offset, x, 1e-14);
            assert!(step.transition[(2, 0)].is_zero());
        }
    }
}

#[test]
fn a_stiff_complex_mode_leaves_the_slow_one_its_digits() {
    let rates = "[-1e6; -1e-3 + 2j]";
    let qc = "[2, 1j; -1j, 3]";
    let expected = format!("{qc} .* (exp(R * x + R' * x) - 1) ./ (R + R')").replace('R', rates);
    for dt in ["x", "1"] {
        let step = discretised(&format!("diag({rates})"), "[0; 0]", qc, dt);
        assert_entries(&step.covariance, &expected, 1.0, 1e-14);
    }
}

#[test]
fn a_chain_of_integrators_gives_its_short_polynomial() {
    let step = discretised("[0, 1; 0, 0]", "[0; 1]", "diag([0, 1])", "x");
    assert!(step.transition.is_same_as(&formula("[1, x; 0, 1]")));
    assert_entries(&step.covariance, "[x^3/3, x^2/2; x^2/2, x]", 3.0, 1e-15);
    assert!(Program::new(step.covariance.parts()).operations.len() < 12);
}

#[test]
fn what_is_too_large_is_not_a_wrong_number() {
    let found = formula("expm([-1, 1; 1, -2] * x)");
    assert_eq!(real_at(&found, 1e8, 0.0), 0.0);
    assert!(real_at(&found, 1e11, 0.0).is_nan());
    let error = attempt("expm(ones(200) * x)").unwrap_err();
    assert!(
        error.message.contains("past the limit"),
        "{}",
        error.message
    );
}
