//! The vector forms of functions, against the standard library and against exact results.

use super::*;

const EDGES: [f64; 16] = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    2.0,
    -3.0,
    5e-324,
    1e-300,
    707.9,
    709.5,
    -708.5,
    -744.0,
    -800.0,
    f64::MAX,
    f64::INFINITY,
    f64::NAN,
];

/// Evaluates a formula on a tape, at each of these pairs of x and y.
fn on_tape(formula: &Matrix, points: &[[f64; 2]]) -> Vec<f64> {
    let tape = Tape::compile(&outputs_from(2, formula), 3);
    let mut memory = vec![Lane::ZERO; tape.rows()];
    let mut results = Vec::new();
    for batch in points.chunks(LANES) {
        for (run, &[x, y]) in batch.iter().enumerate() {
            (memory[0].0[run], memory[1].0[run]) = (x, y);
        }
        run_tape(&tape, 1, &mut memory);
        results.extend(&memory[2].0[..batch.len()]);
    }
    results
}

/// Requires a tape to be within so many roundings of the evaluation in `f64`.
fn assert_close(value: Expr, points: &[[f64; 2]], roundings: f64) {
    let program = Program::new([&value]);
    for (point, found) in points.iter().zip(on_tape(&value.into(), points)) {
        let expected = program.evaluate(|var| point[var.index])[0];
        let is_right = found == expected
            || (found.is_nan() && expected.is_nan())
            || (found / expected - 1.0).abs() <= roundings * f64::EPSILON;
        assert!(
            is_right,
            "{program:?} at {point:?}: {found} is not {expected}"
        );
    }
}

/// Lists pairs of numbers of either sign and of many sizes, with all pairs of the edges.
fn points() -> Vec<[f64; 2]> {
    let mut generator = ChaCha8Rng::seed_from_u64(5);
    let mut points = Vec::new();
    for scale in [1e-200, 1e-9, 0.01, 1.0, 3.0, 30.0, 750.0, 1e200] {
        for y_scale in [1.0, 10.0, 500.0] {
            for _ in 0..100 {
                points.push([scale, y_scale].map(|size| size * generator.random_range(-1.0..1.0)));
            }
        }
    }
    points.extend(EDGES.iter().flat_map(|&x| EDGES.map(|y| [x, y])));
    points
}

#[test]
fn functions_hold_for_any_argument() {
    use Unary::*;
    let [x, y] = [0, 1].map(|index| Expr::var(VarKind::Slot, index));
    let points = points();
    for operation in [Exp, Log, Log2, Log10] {
        assert_close(x.apply(operation), &points, 2.0);
    }
    assert_close(Expr::binary(Binary::Pow, &x, &y), &points, 1.0);
    for operation in [Sin, Cos, Tan, Sinh, Cosh, Tanh, Asin, Acos, Atan] {
        assert_close(x.apply(operation), &points, 4.0);
    }
    for order in 0..3 {
        assert_close(x.apply(Abs).apply(AtanOfRoot(order)), &points, 8.0);
    }
}

#[test]
fn whole_powers_and_their_logarithms_are_exact() {
    let mut points = Vec::new();
    let mut powers = Vec::new();
    for base in 2..3000_u64 {
        for exponent in 0..=(1_u64 << 53).ilog(base) {
            points.push([base as f64, f64::from(exponent)]);
            powers.push(base.pow(exponent) as f64);
        }
    }
    assert!(on_tape(&formula("x ^ y"), &points) == powers);
    for (text, base) in [("log2(x)", 2.0_f64), ("log10(x)", 10.0)] {
        let points: Vec<_> = (-20..20).map(|n| [base.powf(f64::from(n)), 0.0]).collect();
        let exponents: Vec<_> = (-20..20).map(f64::from).collect();
        assert_eq!(on_tape(&formula(text), &points), exponents);
    }
}

#[test]
fn what_is_fixed_within_a_run_is_kept_and_the_rest_is_not() {
    let values = formula("[cos(x) * y + k * exp(x); sin(x)]");
    let tape = Tape::compile_with_fixed_rows(&outputs_from(1, &values), 3, 1);
    for x in [0.3, -2.0_f64] {
        let mut memory = vec![Lane([x; LANES]); tape.rows()];
        let mut scratch = TapeScratch::default();
        let mut y = x;
        for step in 1..5 {
            memory[2] = Lane::ZERO;
            tape.run(Level::new(), step, &mut scratch, &mut memory);
            y = x.cos() * y + step as f64 * x.exp();
            assert!((memory[1].0[7] - y).abs() < 1e-14);
            assert!((memory[2].0[7] - x.sin()).abs() < 1e-15);
        }
    }
}
