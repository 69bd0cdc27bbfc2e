//! Machine code against the interpreters, bit for bit, on random graphs.

use fearless_simd::Level;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::InstructionSet;
use crate::formula::table::Table;
use crate::formula::{
    Binary, Expr, LANES, Lane, Number, Program, ScalarTape, Tape, TapeScratch, Unary, VarKind,
};

const FIXED_ROWS: usize = 3;
const SPECIAL: [f64; 8] = [0.0, -0.0, 1.0, -1.0, 2.0, 1e-310, f64::INFINITY, f64::NAN];

fn random_number(generator: &mut ChaCha8Rng, special_share: f64) -> f64 {
    if generator.random_bool(special_share) {
        SPECIAL[generator.random_range(0..SPECIAL.len())]
    } else {
        generator.random_range(-1.5..1.5)
    }
}

/// Builds outputs that replace most of so many rows. Operands come from near and far, so that
/// registers are both reused and spilled.
fn random_graph(generator: &mut ChaCha8Rng, rows: usize, size: usize) -> Vec<(usize, Expr)> {
    let mut values = vec![Expr::var(VarKind::Step, 0)];
    values.extend((0..rows).map(|row| Expr::var(VarKind::Slot, row)));
    let table = Table::of_thresholds(vec![-0.5, 0.0, 0.5]);
    let has_calls = generator.random_bool(0.5);
    for _ in 0..size {
        let [a, b, c] = [(); 3].map(|()| {
            let reach = match generator.random_range(0..10) {
                0 => return Expr::Constant(generator.random_range(-8..8) as f64 / 3.0),
                1..5 => values.len().min(4),
                _ => values.len(),
            };
            values[values.len() - 1 - generator.random_range(0..reach)].clone()
        });
        values.push(
            match generator.random_range(0..if has_calls { 19 } else { 16 }) {
                0 => a + b,
                1 => a - b,
                2 => a * b,
                3 => a * b + c,
                4 => a * b - c,
                5 => c - a * b,
                6 => -(a * b) - &c * &c,
                7 => -a - b,
                8 => a / (&b * &b + 1.0),
                9 => a.apply(Unary::Abs).apply(Unary::Sqrt),
                10 => a.apply(Unary::Floor),
                11 => a.less(&b) + a.equal(&c),
                12 => a.less(&b).choose(&b, &c),
                13 => a.equal(&b).choose(&c, &Expr::ZERO),
                14 => a.choose(&b, &c),
                15 => -a,
                16 => a.apply(Unary::Sin) + a.apply(Unary::Cos),
                17 => Expr::binary(Binary::Atan2, &a, &b),
                _ => Expr::look_up(&table, &a),
            },
        );
    }
    let mut outputs = Vec::new();
    for row in FIXED_ROWS..rows {
        if generator.random_bool(0.9) {
            outputs.push((row, values[generator.random_range(0..values.len())].clone()));
        }
    }
    outputs
}

/// Lists seeded graphs from tiny to large, each with the rows that it starts from.
fn cases() -> impl Iterator<Item = (Vec<(usize, Expr)>, Vec<Lane>)> {
    (0..120).map(|seed| {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        let (rows, size) = [(5, 4), (8, 30), (40, 200), (8, 100), (300, 1500)][seed as usize % 5];
        let graph = random_graph(&mut generator, rows, size);
        let mut lane = || {
            let numbers = |run| random_number(&mut generator, if run % 4 == 3 { 0.5 } else { 0.0 });
            Lane(std::array::from_fn(numbers))
        };
        (graph, (0..rows).map(|_| lane()).collect())
    })
}

/// The bits of a NaN depend on the order of the operands, and mean nothing.
fn bits(numbers: &[f64]) -> Vec<Option<u64>> {
    let of_number = |number: &f64| (!number.is_nan()).then_some(number.to_bits());
    numbers.iter().map(of_number).collect()
}

#[test]
fn code_for_lanes_has_the_bits_of_the_interpreter() {
    for (case, (graph, start)) in cases().enumerate() {
        let run = |set| {
            let mut tape = Tape::compile_with_fixed_rows(&graph, start.len(), FIXED_ROWS);
            tape.set = set;
            let mut memory = start.clone();
            memory.resize(tape.rows(), Lane::ZERO);
            let mut scratch = TapeScratch::default();
            let mut seen = Vec::new();
            for step in 1..3 {
                tape.run(Level::new(), step, &mut scratch, &mut memory);
                seen.extend(memory[..start.len()].iter().flat_map(|row| bits(&row.0)));
            }
            seen
        };
        let expected = run(None);
        for set in InstructionSet::available() {
            assert!(run(Some(set)) == expected, "case {case} in {set:?}");
        }
    }
}

#[test]
fn scalar_code_has_the_bits_of_plain_arithmetic() {
    for (case, (graph, start)) in cases().enumerate() {
        let program = Program::new(graph.iter().map(|(_, expr)| expr));
        let sets = InstructionSet::available().into_iter().map(Some);
        for set in sets.chain([None]) {
            let mut compiled =
                ScalarTape::compile(&graph, start.len(), &[FIXED_ROWS, FIXED_ROWS + 1]);
            compiled.set = set;
            for run in 0..LANES / 4 {
                let mut tape = compiled.clone();
                let before: Vec<f64> = start.iter().map(|row| row.0[run]).collect();
                let results = program.evaluate(|var| match var.kind {
                    VarKind::Step => run as f64,
                    _ => before[var.index],
                });
                let mut expected = before.clone();
                for (&(slot, _), result) in graph.iter().zip(results) {
                    expected[slot] = result;
                }
                tape.slots().copy_from_slice(&before);
                tape.run(run);
                assert!(
                    bits(tape.slots()) == bits(&expected),
                    "case {case} in {set:?}"
                );
            }
        }
    }
}
