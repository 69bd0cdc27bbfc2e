//! Formulas against known values, and every evaluator against the others.

mod edges;
mod exponentials;
mod matlab;
mod rotations;
mod vectors;

use std::f64::consts::PI;
use std::rc::Rc;

use fearless_simd::Level;
use nalgebra::Complex;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::diagnostic::{Result, Span};

/// The tests know `x` and `y` as slots 0 and 1, the step `k`, and a constant vector `v`.
struct Variables;

impl Names for Variables {
    fn value(&self, name: &str) -> Option<Rc<Matrix>> {
        let var = match name {
            "x" => Expr::var(VarKind::Slot, 0),
            "y" => Expr::var(VarKind::Slot, 1),
            "k" => Expr::var(VarKind::Step, 0),
            "v" => return Some(Rc::new(formula("[10; 20; 30]"))),
            _ => return None,
        };
        Some(Rc::new(var.into()))
    }

    fn function(&self, _: &str) -> Option<DefinedFunction<'_>> {
        None
    }

    fn known(&self) -> Vec<String> {
        Vec::new()
    }
}

fn attempt(text: &str) -> Result<Matrix> {
    let tree = parse(text, &|start, end| Span::new(0, start..end))?;
    evaluate(&tree, &Variables, &Budget::new())
}

fn formula(text: &str) -> Matrix {
    attempt(text).unwrap_or_else(|error| panic!("{text}: {}", error.message))
}

/// Evaluates the entries of a matrix, by columns, at this x and y and at step 3.
fn at<T: Number>(matrix: &Matrix, x: f64, y: f64) -> Vec<Complex<T>> {
    let parts = Program::new(matrix.parts()).evaluate(|var| match (var.kind, var.index) {
        (VarKind::Step, _) => T::constant(3.0),
        (_, 0) => T::constant(x),
        _ => T::constant(y),
    });
    let entry = |pair: &[T]| Complex::new(pair[0].clone(), pair[1].clone());
    parts.chunks(2).map(entry).collect()
}

/// Evaluates a real scalar formula.
fn real_at(scalar: &Matrix, x: f64, y: f64) -> f64 {
    at::<f64>(scalar, x, y)[0].re
}

/// Returns the Taylor coefficients in x, up to this order.
fn series_in_x(matrix: &Matrix, order: usize) -> Vec<Matrix> {
    let direction = |var: Var| {
        let is_x = var.kind == VarKind::Slot && var.index == 0;
        if is_x { Expr::ONE } else { Expr::ZERO }
    };
    matrix.taylor(order, direction).unwrap()
}

/// Pairs the entries of a real matrix with the slots from `first` on.
fn outputs_from(first: usize, matrix: &Matrix) -> Vec<(usize, Expr)> {
    (first..).zip(matrix.components(false)).collect()
}

fn run_tape(tape: &Tape, step: usize, memory: &mut [Lane]) {
    tape.run(Level::new(), step, &mut TapeScratch::default(), memory);
}

/// Requires two matrices to agree at this x and y, in every evaluator of the first.
fn assert_matches(found: &Matrix, expected: &Matrix, [x, y]: [f64; 2], tolerance: f64) {
    assert_eq!(found.shape(), expected.shape());
    for (found, expected) in found.parts().zip(expected.parts()) {
        let expected = real_at(&expected.clone().into(), x, y);
        let found = edges::in_every_evaluator(&found.clone().into(), x, y);
        let is_close = |value: &f64| (value - expected).abs() <= tolerance * (1.0 + expected.abs());
        assert!(
            found.iter().all(is_close),
            "at {x}, {y}: {found:?} are not {expected}"
        );
    }
}

/// Requires two formulas to agree where x is 0.3 and y is -1.2.
fn assert_same(text: &str, expected: &str, tolerance: f64) {
    println!("{text}");
    assert_matches(&formula(text), &formula(expected), [0.3, -1.2], tolerance);
}

#[test]
fn formulas_read_as_matlab_does() {
    for (text, rows, by_columns) in [
        ("-2^2", 1, &[-4.0][..]),
        ("2^-1 + 2^3^2", 1, &[64.5]),
        ("[1 -2]", 1, &[1.0, -2.0]),
        ("[1 - 2]", 1, &[-1.0]),
        ("[1 2\n 3 4]'", 2, &[1.0, 2.0, 3.0, 4.0]),
        ("1./[2, 4]", 1, &[0.5, 0.25]),
        ("[1 2; 3 4]^2", 2, &[7.0, 15.0, 10.0, 22.0]),
        ("[eye(2), [5; 6]]", 2, &[1.0, 0.0, 0.0, 1.0, 5.0, 6.0]),
        ("kron([1, 2], [1; 10])", 2, &[1.0, 10.0, 2.0, 20.0]),
        ("blkdiag(1, [2, 3])", 2, &[1.0, 0.0, 0.0, 2.0, 0.0, 3.0]),
        ("1 < 2 && 3 <= 2 || 1 ~= 2", 1, &[1.0]),
        (
            "[mod(-1, 3), round(-2.5), db(20), deg(180)]",
            1,
            &[2.0, -3.0, 100.0, PI],
        ),
        ("if(k > 2, v(k), 1/0)", 1, &[30.0]),
        ("range(1, 2) + (0:10:10)", 2, &[1.0, 2.0, 11.0, 12.0]),
        ("inv([0, x; y, 1])", 2, &[-0.125, 0.5, 0.25, 0.0]),
        (
            "imag([2j', 2i.', ula(2, 0.5, deg(30)).'])",
            1,
            &[-2.0, 2.0, 0.0, 1.0],
        ),
    ] {
        let matrix = formula(text);
        assert_eq!(matrix.shape(), (rows, by_columns.len() / rows), "{text}");
        for (found, expected) in at::<f64>(&matrix, 2.0, 4.0).iter().zip(by_columns) {
            assert!(
                (found.re - expected).abs() < 1e-13 && found.im == 0.0,
                "{text}: {found:?} is not {expected}"
            );
        }
    }
}

#[test]
fn complex_functions_agree_with_the_library() {
    let z = Complex::new(0.4, -1.3);
    for (name, expected) in [
        ("exp", z.exp()),
        ("log", z.ln()),
        ("sqrt", z.sqrt()),
        ("sin", z.sin()),
        ("cos", z.cos()),
        ("tan", z.tan()),
        ("sinh", z.sinh()),
        ("cosh", z.cosh()),
        ("tanh", z.tanh()),
        ("asin", z.asin()),
        ("acos", z.acos()),
        ("atan", z.atan()),
        ("sinc", z.sin() / z),
        ("2^", z.expf(2.0)),
    ] {
        let found = at::<f64>(&formula(&format!("{name}(x + 1j * y)")), z.re, z.im)[0];
        assert!((found - expected).norm() < 1e-14, "{name}");
    }
}

/// Makes a formula that is smooth, and defined for all x and y.
fn random_formula(generator: &mut ChaCha8Rng, depth: usize) -> String {
    const FORMS: [&str; 26] = [
        "(A + B)",
        "(A - B)",
        "(A * B)",
        "(A / (2 + B^2))",
        "(-A)",
        "sin(A)",
        "cos(A)",
        "tan(sin(A))",
        "exp(sin(A))",
        "log(1 + A^2)",
        "sqrt(1 + A^2)",
        "atan(A)",
        "atan2(A, 2 + cos(B))",
        "asin(sin(A) / 2)",
        "acos(cos(A) / 2)",
        "tanh(A)",
        "asinh(A)",
        "acosh(2 + A^2)",
        "atanh(sin(A) / 2)",
        "log10(1 + A^2)",
        "log2(2 + sin(A))",
        "hypot(A, 2 + cos(B))",
        "sinc(A)",
        "(sinh(sin(A)) * cosh(cos(B)))",
        "((1 + A^2)^0.3)",
        "((2 + sin(A))^cos(B))",
    ];
    if depth == 0 {
        return ["x", "x", "y", "0.7", "(k / 4)"][generator.random_range(0..5)].into();
    }
    let form = FORMS[generator.random_range(0..FORMS.len())];
    form.replace('A', &random_formula(generator, depth - 1))
        .replace('B', &random_formula(generator, depth - 1))
}

#[test]
fn derivatives_agree_with_finite_differences() {
    const H: f64 = 1e-3;
    let mut generator = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..400 {
        let text = random_formula(&mut generator, 3);
        let x = generator.random_range(-1.0..1.0);
        let y = generator.random_range(-1.0..1.0);
        let series = series_in_x(&formula(&text), 4);
        for m in 1..=4 {
            let lower = |shift: f64| real_at(&series[m - 1], x + shift * H, y);
            let expected =
                (8.0 * (lower(1.0) - lower(-1.0)) - (lower(2.0) - lower(-2.0))) / (12.0 * H);
            let found = m as f64 * real_at(&series[m], x, y);
            assert!(
                (found - expected).abs() < 1e-6 * (1.0 + expected.abs()),
                "order {m} of {text}: {found} is not {expected}"
            );
        }
    }
}

#[test]
fn sinc_is_right_at_and_near_zero() {
    let series = series_in_x(&formula("sinc(x)"), 4);
    for x in [0.0, 1e-300, -1e-9, 1e-5_f64] {
        let expected = [
            1.0 - x * x / 6.0,
            -x / 3.0 + x.powi(3) / 30.0,
            -1.0 / 6.0 + x * x / 20.0,
            x / 30.0 - x.powi(3) / 252.0,
        ];
        for (coefficient, expected) in series.iter().zip(expected) {
            let mut memory = vec![Lane([x; LANES]); 32];
            let tape = Tape::compile(&outputs_from(1, coefficient), 2);
            run_tape(&tape, 1, &mut memory);
            for found in [real_at(coefficient, x, 0.0), memory[1].0[0]] {
                assert!(
                    (found - expected).abs() <= 1e-15 * expected.abs(),
                    "at {x}: {found} is not {expected}"
                );
            }
        }
    }
}

/// Checks an evaluator's results against those in `f64`.
fn assert_agrees(text: &str, found: &[f64], expected: &[Complex<f64>]) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            (found - expected.re).abs() < 1e-12 * (1.0 + expected.re.abs()),
            "{text}"
        );
    }
}

fn random_lane(generator: &mut ChaCha8Rng) -> Lane {
    Lane(std::array::from_fn(|_| generator.random_range(-4.0..4.0)))
}

#[test]
fn all_evaluators_agree() {
    let mut generator = ChaCha8Rng::seed_from_u64(2);
    for _ in 0..200 {
        let a = random_formula(&mut generator, 3);
        let b = random_formula(&mut generator, 2);
        let text = format!("[if(x < y, {a}, floor(y)); x; {b}]");
        let matrix = formula(&text);
        let Lane(xs) = random_lane(&mut generator);
        let Lane(ys) = random_lane(&mut generator);

        // The outputs replace the inputs, and one of them is an input.
        let tape = Tape::compile(&outputs_from(0, &matrix), 3);
        let mut memory = vec![Lane::ZERO; tape.rows()];
        memory[0] = Lane(xs);
        memory[1] = Lane(ys);
        run_tape(&tape, 3, &mut memory);
        let on_tape = |run: usize| [0, 1, 2].map(|row| memory[row].0[run]);
        for run in 0..LANES {
            assert_agrees(&text, &on_tape(run), &at(&matrix, xs[run], ys[run]));
        }

        // What depends on x alone is kept while x stays.
        let mut outputs = outputs_from(2, &matrix);
        outputs.extend(outputs_from(5, &formula("cos(x)")));
        let mut scalar_tape = ScalarTape::compile(&outputs, 6, &[5]);
        for run in 0..LANES {
            let (x, y) = (xs[run / 4], ys[run]);
            scalar_tape.slots()[..2].copy_from_slice(&[x, y]);
            scalar_tape.run(3);
            assert_agrees(&text, &scalar_tape.slots()[2..5], &at(&matrix, x, y));
        }

        let precise = at::<Precise<128>>(&matrix, xs[0], ys[0]);
        let rounded: Vec<_> = precise
            .iter()
            .map(|entry| entry.re.rounded().into())
            .collect();
        assert_agrees(&text, &on_tape(0), &rounded);
    }
}

#[test]
fn vector_sines_hold_for_any_argument() {
    let tape = Tape::compile(&outputs_from(1, &formula("[sin(x); cos(x)]")), 3);
    for scale in [1e-9, 0.3, PI / 2.0, 1e3, 6e4, 1e15] {
        let xs = std::array::from_fn(|run| scale * (run as f64 - 9.0));
        let mut memory = vec![Lane(xs); tape.rows()];
        run_tape(&tape, 1, &mut memory);
        for (run, x) in xs.into_iter().enumerate() {
            assert!((memory[1].0[run] - x.sin()).abs() < 5e-16, "sin({x})");
            assert!((memory[2].0[run] - x.cos()).abs() < 5e-16, "cos({x})");
        }
    }
}

#[test]
fn vector_angles_hold_for_any_point() {
    // The ordinate is in slot 0, which formulas call `x`.
    let tape = Tape::compile(&outputs_from(2, &formula("atan2(x, y)")), 3);
    let sizes = [
        0.0,
        5e-324,
        1e-200,
        1e-9,
        0.3,
        0.414,
        0.415,
        0.7,
        0.999,
        1.0,
        2.41,
        2.42,
        1e9,
        f64::MAX,
        f64::INFINITY,
        f64::NAN,
    ];
    let values: [f64; LANES] = std::array::from_fn(|run| {
        let sign = if run % 2 == 0 { 1.0 } else { -1.0 };
        sign * sizes[run / 2]
    });
    for y in values {
        let mut memory = vec![Lane([y; LANES]), Lane(values), Lane::ZERO, Lane::ZERO];
        run_tape(&tape, 1, &mut memory);
        for (found, x) in memory[2].0.into_iter().zip(values) {
            let expected = y.atan2(x);
            let is_close = (found - expected).abs() <= 5e-16 * expected.abs();
            assert!(
                is_close || (found.is_nan() && expected.is_nan()),
                "{y}: {found} is not {expected}"
            );
        }
    }
}

#[test]
fn a_long_sum_neither_overflows_the_stack_nor_loses_a_term() {
    let sum = formula(&vec!["x"; 200_000].join(" + "));
    assert_eq!(real_at(&sum, 0.5, 0.0), 100_000.0);
}

#[test]
fn scrambled_text_is_refused_without_a_panic() {
    const PIECES: [&str; 30] = [
        "x", "v", "1", "0", "2j", "1e999", ".", "(", ")", "[", "]", ",", ";", " ", "-", "*", "/",
        "^", "'", ":", "é", "[]", "eye(", "diag(", "ula(", "if(", "inv(", "sum(", "kron(", "v(",
    ];
    let mut generator = ChaCha8Rng::seed_from_u64(3);
    let mut accepted = 0;
    for _ in 0..200_000 {
        let mut text = String::new();
        for _ in 0..generator.random_range(0..8) {
            text += PIECES[generator.random_range(0..PIECES.len())];
        }
        if attempt(&text).is_ok() {
            accepted += 1;
        }
    }
    assert!(
        (1000..100_000).contains(&accepted),
        "{accepted} were accepted"
    );
}
