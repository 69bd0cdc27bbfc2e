//! Values and derivatives at the points where the textbook forms fail, in every evaluator.

use std::f64::consts::{FRAC_PI_2, LN_2, LN_10, PI};

use super::*;

/// Evaluates a real scalar as a constant, in `f64`, with more digits, and on both tapes.
pub fn in_every_evaluator(scalar: &Matrix, x: f64, y: f64) -> [f64; 5] {
    let value_of = |var: Var| match (var.kind, var.index) {
        (VarKind::Step, _) => 3.0,
        (_, 0) => x,
        _ => y,
    };
    let constant = scalar.substitute(|var| Some(Expr::Constant(value_of(var))));

    let outputs = outputs_from(2, scalar);
    let tape = Tape::compile(&outputs, 3);
    let mut memory = vec![Lane::ZERO; tape.rows()];
    memory[..2].copy_from_slice(&[Lane([x; LANES]), Lane([y; LANES])]);
    run_tape(&tape, 3, &mut memory);

    let mut scalar_tape = ScalarTape::compile(&outputs, 3, &[]);
    scalar_tape.slots()[..2].copy_from_slice(&[x, y]);
    scalar_tape.run(3);
    [
        constant.fixed_real().unwrap(),
        real_at(scalar, x, y),
        at::<Precise<256>>(scalar, x, y)[0].re.rounded(),
        memory[2].0[0],
        scalar_tape.slots()[2],
    ]
}

/// A whole number must come out exactly, since `floor` or `==` may follow.
fn assert_all_are(text: &str, found: &[f64], expected: f64) {
    let tolerance = if expected.fract() == 0.0 && expected.abs() < 1e16 {
        0.0
    } else {
        4.0 * f64::EPSILON * expected.abs()
    };
    let is_right = |value: &f64| (value - expected).abs() <= tolerance;
    assert!(
        found.iter().all(is_right),
        "{text}: {found:?} are not {expected}"
    );
}

/// Checks a formula in `X` and `Y`, both with variables and with numbers in their place.
fn assert_value(text: &str, x: f64, y: f64, expected: f64) {
    let of_variables = formula(&text.replace('X', "x").replace('Y', "y"));
    assert_all_are(text, &in_every_evaluator(&of_variables, x, y), expected);
    let of_numbers = text
        .replace('X', &format!("({x:e})"))
        .replace('Y', &format!("({y:e})"));
    assert_all_are(
        &of_numbers,
        &[formula(&of_numbers).fixed_real().unwrap()],
        expected,
    );
}

/// The long numbers are mpmath's.
#[test]
fn real_functions_keep_their_digits() {
    let tiny = 0.5_f64.powi(40);
    let large = 2_f64.powi(52);
    for (text, x, y, expected) in [
        ("floor(log10(X))", 1000.0, 0.0, 3.0),
        ("ceil(log10(X))", 1e-3, 0.0, -3.0),
        ("log10(X)", 1e15, 0.0, 15.0),
        ("ceil(log2(X))", 2_f64.powi(29), 0.0, 29.0),
        ("round(X)", 0.49999999999999994, 0.0, 0.0),
        ("round(X)", -0.5, 0.0, -1.0),
        ("round(X)", large + 1.0, 0.0, large + 1.0),
        ("asinh(X)", -1e-12, 0.0, -1e-12),
        ("asinh(X)", 1e200, 0.0, 461.2101657793691),
        ("acosh(X)", 1e200, 0.0, 461.2101657793691),
        ("acosh(X)", 1.0 + tiny, 0.0, 1.3486991523485068e-6),
        ("atanh(X)", 1e-12, 0.0, 1e-12),
        ("atanh(X)", tiny - 1.0, 0.0, -14.20951720147865),
        ("hypot(X, Y)", 3e200, -4e200, 5e200),
        ("hypot(X, Y)", 3e-200, 4e-200, 5e-200),
        ("abs(X + Y * 1j)", 3e-200, 4e-200, 5e-200),
        ("norm([3e-200, 4e-200j])", 0.0, 0.0, 5e-200),
        ("mod(X, Y)", 0.3, 0.1, 0.0),
        ("mod(X, Y)", -0.3, 0.1, 0.0),
        ("mod(X * 0.07, Y)", 100.0, 7.0, 0.0),
        ("mod(X, Y)", 0.875, -0.25, -0.125),
        ("mod(X, Y)", 1e-20, 1.0, 1e-20),
        ("mod(X, Y)", 2.0 * large - 1.0, 2.0, 1.0),
        ("mod(X, Y)", 1e17, 3.0, 1.0),
        ("mod(X, Y)", 2.5, 0.0, 2.5),
    ] {
        assert_value(text, x, y, expected);
    }
}

#[test]
fn a_period_in_seconds_picks_the_same_steps_as_a_whole_number() {
    let remainder = |a: f64, b: f64| f64::binary(Binary::Mod, &a, &b);
    for (dt, period, steps) in [
        (0.01, 0.1, 10),
        (0.1, 0.3, 3),
        (1e-3, 0.007, 7),
        (0.07, 7.0, 100),
    ] {
        for k in (1..3000).chain(1_000_000_000..1_000_003_000) {
            let is_due = remainder(f64::from(k) * dt, period) == 0.0;
            assert_eq!(is_due, k % steps == 0, "step {k} of {dt}");
        }
    }
}

/// The values on a cut are those of Python's cmath, and the long numbers are mpmath's.
#[test]
fn complex_functions_hold_on_their_cuts_and_near_zero() {
    const ACOSH_2: f64 = 1.3169578969248168;
    for (text, x, y, re, im) in [
        ("sqrt(X + 0j)", -4.0, 0.0, 0.0, 2.0),
        ("sqrt(X + 0j)", 4.0, 0.0, 2.0, 0.0),
        ("sqrt(2 * (X + 0j) + 4)", -4.0, 0.0, 0.0, 2.0),
        ("sqrt(X * 1j * 1j)", 0.0, 0.0, 0.0, 0.0),
        ("sqrt((2j)^2 * X)", 1.0, 0.0, 0.0, 2.0),
        ("sqrt(X + Y * 1j)", -4.0, 0.0, 0.0, 2.0),
        ("sqrt(X + Y * 1j)", -4.0, -1e-20, 2.5e-21, -2.0),
        ("(X + 0j)^0.5", -4.0, 0.0, 0.0, 2.0),
        ("(X + 0j)^0.25", -1.0, 0.0, 0.5_f64.sqrt(), 0.5_f64.sqrt()),
        ("log(X + 0j)", -1.0, 0.0, 0.0, PI),
        ("log(conj(X + Y * 1j))", -1.0, 0.0, 0.0, PI),
        ("log10(X + 0j)", -1000.0, 0.0, 3.0, PI / LN_10),
        ("log2(X + 0j)", -8.0, 0.0, 3.0, PI / LN_2),
        ("asin(X + 0j)", 2.0, 0.0, FRAC_PI_2, ACOSH_2),
        ("acos(X + 0j)", -2.0, 0.0, PI, -ACOSH_2),
        ("atan(Y * 1j)", 0.0, 2.0, FRAC_PI_2, 0.5493061443340549),
        ("asin(X + Y * 1j)", 1e-12, 2e-12, 1e-12, 2e-12),
        (
            "asin(X + Y * 1j)",
            -3e8,
            1.0,
            -1.5707963234615634,
            20.21244021318042,
        ),
        ("acos(X + Y * 1j)", 1.0, 1e-20, 1e-10, -1e-10),
        ("atan(X + Y * 1j)", 1e-12, 2e-12, 1e-12, 2e-12),
        (
            "atan(X + Y * 1j)",
            1e-9,
            1.0,
            0.7853981636474483,
            10.708206508753179,
        ),
    ] {
        assert_value(&format!("real({text})"), x, y, re);
        assert_value(&format!("imag({text})"), x, y, im);
    }
    assert_all_are(
        "tan",
        &[formula("imag(tan(1 + 800j))").fixed_real().unwrap()],
        1.0,
    );
}

#[test]
fn real_values_stay_real() {
    for text in [
        "sqrt(A' * A * k)",
        "log(sum(conj(A) .* A) * x)",
        "sqrt(abs(2j) * x)",
        "sqrt(real(1 + 0j) - x)",
        "((1 + 2j) * (1 - 2j) * x)^0.3",
        "sqrt((1 + 2j + (1 - 2j)) * x)",
        "sqrt(4 + 0j) + (x + 0j)^2 + exp(x + 0j)",
    ] {
        assert!(
            formula(&text.replace('A', "exp(0.3j * [0; 1; 2])")).is_real(),
            "{text}"
        );
    }
}

#[test]
fn no_function_hides_the_root_of_a_negative_number() {
    for text in [
        "imag(sqrt(-1))",
        "sign(log(-1))",
        "max(0, sqrt(-1))",
        "sqrt(-1) > 0",
        "0 / 0 > 0",
        "sqrt(-1)^0",
        "x + acosh(-2)",
        "if(1, imag(asin(2)), 0)",
    ] {
        assert!(attempt(text).is_err(), "{text}");
    }
    for text in ["imag(sqrt(x))", "sign(log(x))"] {
        let found = in_every_evaluator(&formula(text), -1.0, 0.0);
        assert!(
            found.iter().all(|value| value.is_nan()),
            "{text}: {found:?}"
        );
    }
    for text in [
        "if(X > 0, 2 * sqrt(X) + 1, 1)",
        "X < 0 || log(X) > 1",
        "~(X > 0 && log(X) > 1)",
    ] {
        assert_eq!(
            formula(&text.replace('X', "(-1)")).fixed_real(),
            Some(1.0),
            "{text}"
        );
    }
}

fn derivative_everywhere(text: &str, order: usize, x: f64, y: f64) -> [f64; 5] {
    in_every_evaluator(&series_in_x(&formula(text), order)[order], x, y)
}

#[test]
fn derivatives_that_exist_are_found() {
    for (text, x, y, expected) in [
        ("x - 0.5 * x * hypot(x, y)", 0.0, 0.0, 1.0),
        ("y * hypot(x, y)", 0.0, 0.0, 0.0),
        ("-2 * sqrt(x^2 + y^2) * x", 0.0, 0.0, 0.0),
        ("x * (x^2 + y^2)^0.5", 0.0, 0.0, 0.0),
        ("[1, 1] * ([x; y] * norm([x; y]))", 0.0, 0.0, 0.0),
        ("x * sqrt([x, y] * [2, 1; 1, 2] * [x; y])", 0.0, 0.0, 0.0),
        ("norm([x, y])^2", 0.0, 0.0, 0.0),
        ("norm([x, y])^3", 0.0, 0.0, 0.0),
        ("norm([x, y])^1.5", 0.0, 0.0, 0.0),
        ("abs(x + 1j * y)^2", 0.0, 0.0, 0.0),
        (
            "cos(norm([x, y]) / 2) + x * sinc(norm([x, y]))",
            0.0,
            0.0,
            1.0,
        ),
        ("x * exp(-hypot(x, y))", 0.0, 0.0, 1.0),
        ("x / (2 + hypot(x, y))", 0.0, 0.0, 0.5),
        ("hypot(hypot(x, y), 3)", 0.0, 0.0, 0.0),
        ("x * sqrt(abs(x))", 0.0, 0.0, 0.0),
        ("x * abs(x)^0.8", 0.0, 0.0, 0.0),
        ("x * hypot(x, y)", 3.0, 4.0, 6.8),
        ("sqrt(max(x, 0))", -1.0, 0.0, 0.0),
        ("sqrt(2 * max(x, 0) * (x + y))", -1.0, 5.0, 0.0),
        ("sqrt(max(y, 0) / x)", 2.0, -1.0, 0.0),
        ("max(x, 0)^(1/3)", -1.0, 0.0, 0.0),
        ("hypot(max(x, 0), y)", -1.0, 0.0, 0.0),
        ("acos(min(x, 1))", 2.0, 0.0, 0.0),
        ("sqrt(x * y)", 2.0, 0.0, 0.0),
        ("y^x", 2.0, 0.0, 0.0),
        ("if(x > 0, sqrt(x), 2 * x)", -1.0, 0.0, 2.0),
        ("if(x == 0, x, x / hypot(x, y))", 0.0, 0.0, 1.0),
        ("mod(3 * x, y)", 0.1, 0.1, 3.0),
        ("mod(y, x)", 2.0, 7.0, -3.0),
    ] {
        assert_all_are(text, &derivative_everywhere(text, 1, x, y), expected);
    }
    assert_all_are(
        "order 3",
        &derivative_everywhere("sqrt(max(x, 0))", 3, -1.0, 0.0),
        0.0,
    );
}

#[test]
fn an_even_power_of_a_length_has_all_its_derivatives() {
    for (text, order, coefficient) in [
        ("norm([x, y, 2 * x])^2", 2, 5.0),
        ("norm([y, x + 1j * x])^4", 4, 4.0),
        ("abs(x + 1j * y)^2", 2, 1.0),
        ("sqrt(x^2 + y^2)^2", 3, 0.0),
    ] {
        assert_all_are(
            text,
            &derivative_everywhere(text, order, 0.0, 0.0),
            coefficient,
        );
    }
    assert!(real_at(&formula("sqrt(x^2 + y)^2"), 0.0, -1.0).is_nan());
}

#[test]
fn derivatives_that_do_not_exist_are_not_finite() {
    for (text, order) in [
        ("hypot(x, y)", 1),
        ("sqrt(x^2 + y^2)", 1),
        ("2 * norm([x, y]) + x", 1),
        ("atan2(y, x)", 1),
        ("x * atan2(y, x)", 1),
        ("(1 + x) * hypot(x, y)", 1),
        ("hypot(hypot(x, y), y)", 1),
        ("sqrt(norm([x, y])^2)", 1),
        ("sqrt(hypot(x, y))^2", 1),
        ("sqrt(x)", 1),
        ("sqrt(x)^2", 1),
        ("cos(sqrt(x))", 1),
        ("(x^0.2)^4", 1),
        ("x * hypot(x, y)", 2),
    ] {
        let found = derivative_everywhere(text, order, 0.0, 0.0);
        assert!(
            found.iter().all(|value| !value.is_finite()),
            "{text}: {found:?}"
        );
    }
}

#[test]
fn a_plain_range_and_bearing_pay_for_no_guard() {
    let derivative = &series_in_x(&formula("[hypot(x - 1, y); atan2(y, x - 1)]"), 1)[1];
    let operations = Program::new(derivative.parts()).operations;
    assert!(
        !operations
            .iter()
            .any(|form| matches!(form, expr::Form::Select(_)))
    );
}
