//! The matrices whose means over true trajectories the bound of a nonlinear model needs.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use fearless_simd::{Level, dispatch};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::batch::Batch;
use super::compiled::CompiledExperiment;
use super::jumps::{lanes_apart, switches};
use super::layout::Rows;
use crate::estimator::symbolic::Assignment;
use crate::formula::{
    Expr, GraphLimit, GraphTooLarge, Lane, Ldl, Matrix, Program, Tape, TapeScratch, Term, Unary,
    VarKind,
};
use crate::linalg::{Scalar, real_parts};
use crate::model::Enters;
use crate::montecarlo::statistics::sums::add_sums;

/// So many batches hold their sums at once.
const BATCHES_AT_ONCE: usize = 64;

/// The bound needs the means of these matrices, which a tape computes along each trajectory.
pub struct BoundTerms<'a> {
    compiled: &'a CompiledExperiment<'a>,
    tape: Tape,
    /// The tape fills these rows. The last is not finite where R is singular.
    pub rows: Rows,
    /// It takes so many operations for one trajectory.
    pub operations: usize,
    /// This is F.
    pub transition: MeanMatrix,
    /// This is W, with `W^H W = F^H Q^-1 F` for the entries of F that differ between runs.
    pub whitened_transition: MeanMatrix,
    /// This is `W^H W`.
    pub whitened_square: MeanMatrix,
    /// This is `H^H R^-1 H`.
    pub information: MeanMatrix,
    /// Each switch of f and h has a row after the others, and a reach.
    switches: Vec<(usize, f64)>,
    /// Two trajectories have been on different sides of a switch, so that there may be a jump.
    pub has_switched: AtomicBool,
}

/// This square matrix takes a sum only for the parts of its entries that are no plain numbers.
pub struct MeanMatrix {
    size: usize,
    parts: Vec<Part>,
}

/// This is the real or the imaginary part of one entry.
enum Part {
    Number(f64),
    /// This is the index of its sum.
    Summed(usize),
}

impl MeanMatrix {
    /// Appends the parts that need a sum to the `summed` formulas.
    fn new(matrix: &Matrix, complex: bool, summed: &mut Vec<Expr>) -> Self {
        let mut parts = Vec::new();
        for part in matrix.components(complex) {
            parts.push(match part.value() {
                Some(number) => Part::Number(number),
                None => {
                    summed.push(part);
                    Part::Summed(summed.len() - 1)
                }
            });
        }
        let size = matrix.rows();
        Self { size, parts }
    }

    /// Reads its mean from a step's sums over so many trajectories.
    pub fn mean<T: Scalar>(&self, sums: &[f64], trajectories: f64) -> DMatrix<T> {
        let mean = |part: &Part| match *part {
            Part::Number(number) => number,
            Part::Summed(index) => sums[index] / trajectories,
        };
        let entries = (self.parts.chunks(real_parts(T::COMPLEX)))
            .map(|parts| T::from_parts(mean(&parts[0]), parts.get(1).map_or(0.0, mean)));
        DMatrix::from_iterator(self.size, self.size, entries)
    }
}

impl<'a> BoundTerms<'a> {
    pub fn new(compiled: &'a CompiledExperiment<'a>) -> Result<Self, GraphTooLarge> {
        let layout = &compiled.layout;
        let nominal = &compiled.experiment.nominal;
        let model = nominal.observing(&nominal.observed);

        let limit = GraphLimit::new();
        let at = |formula: &Matrix, state: &Rows| {
            formula.with(VarKind::State, &layout.read(state), layout.complex)
        };

        let f = at(&model.process.jacobian.value, &layout.previous_state);
        let process_noise = Ldl::new(&model.process_noise.value, limit)?;
        let w = whitened(&f.map(random_part), &process_noise);
        let h = at(&model.measurement.jacobian.value, &layout.state);
        let measurement_noise = Ldl::new(&model.measurement_noise.value, limit)?;
        let mut is_regular = Expr::ONE;
        for pivot in &measurement_noise.pivots {
            is_regular = is_regular * &pivot.is_positive;
        }

        let mut formulas = Vec::new();
        let mut summed = |matrix: &Matrix| MeanMatrix::new(matrix, layout.complex, &mut formulas);
        let transition = summed(&f);
        let whitened_transition = summed(&w);
        let whitened_square = summed(&square(&w));
        let information = summed(&square(&whitened(&h, &measurement_noise)));
        formulas.push(Expr::ONE / is_regular);
        let rows = layout.scratch..layout.scratch + formulas.len();
        let mut switch_rows = Vec::new();
        for equation in [Enters::Process, Enters::Measurement] {
            for switch in switches(compiled, equation) {
                switch_rows.push((layout.scratch + formulas.len(), switch.reach));
                formulas.push(switch.value);
            }
        }
        limit.check()?;
        let operations = Program::new(&formulas).operation_count();
        let end = layout.scratch + formulas.len();
        let assignments: Vec<Assignment> = (layout.scratch..end).zip(formulas).collect();
        Ok(Self {
            compiled,
            tape: layout.compile_with_scratch(assignments, end),
            rows,
            operations,
            transition,
            whitened_transition,
            whitened_square,
            information,
            switches: switch_rows,
            has_switched: AtomicBool::new(false),
        })
    }

    /// Takes the batches through some steps, and sums the tape's rows over all runs at each.
    pub fn sum_over(&self, batches: &mut [Batch], steps: &Range<usize>) -> Vec<f64> {
        let mut total = vec![0.0; self.rows.len() * steps.len()];
        for batches in batches.chunks_mut(BATCHES_AT_ONCE) {
            let all: Vec<Vec<f64>> = (batches.par_iter_mut())
                .map(|batch| self.sum_over_batch(batch, steps))
                .collect();
            for sums in &all {
                add_sums(&mut total, sums);
            }
        }
        total
    }

    fn sum_over_batch(&self, batch: &mut Batch, steps: &Range<usize>) -> Vec<f64> {
        let mut sums = Vec::with_capacity(self.rows.len() * steps.len());
        let mut scratch = TapeScratch::default();
        let mut has_switched = false;
        let mut visit = |step: usize, memory: &mut [Lane]| {
            self.tape.run(Level::new(), step, &mut scratch, memory);
            dispatch!(Level::new(), _simd => {
                for row in &memory[self.rows.clone()] {
                    sums.push(row.total());
                }
            });
            has_switched = has_switched
                || (self.switches.iter())
                    .any(|&(row, reach)| lanes_apart(&memory[row], reach).is_some());
        };
        batch.advance_state(self.compiled, steps.clone(), self.tape.rows(), &mut visit);
        self.has_switched.fetch_or(has_switched, Ordering::Relaxed);
        sums
    }
}

/// Keeps an entry that differs between runs, and makes any other zero.
fn random_part(entry: &Term) -> Term {
    let is_shared = |part: &Expr| part.uses_only(&[VarKind::Step]);
    if is_shared(&entry.re) && is_shared(&entry.im) {
        Term::ZERO
    } else {
        entry.clone()
    }
}

/// Builds `noise^(-1/2) matrix`.
fn whitened(matrix: &Matrix, noise: &Ldl) -> Matrix {
    let scales: Vec<Expr> = (noise.pivots.iter())
        .map(|pivot| pivot.reciprocal.apply(Unary::Sqrt))
        .collect();
    let columns: Vec<Vec<Term>> = (0..matrix.columns())
        .map(|j| noise.decorrelate(matrix.column(j)))
        .collect();
    Matrix::from_fn(matrix.rows(), matrix.columns(), |i, j| {
        columns[j][i].scale(&scales[i])
    })
}

/// Builds `matrix^H matrix`.
fn square(matrix: &Matrix) -> Matrix {
    let used_rows = |j| (0..matrix.rows()).filter(move |&k| !matrix[(k, j)].is_zero());
    let used_rows: Vec<Vec<usize>> = (0..matrix.columns())
        .map(|j| used_rows(j).collect())
        .collect();
    Matrix::hermitian(matrix.columns(), |i, j| {
        let mut sum = Term::ZERO;
        for &k in &used_rows[i] {
            sum = sum.plus_product(&matrix[(k, i)].conj(), &matrix[(k, j)]);
        }
        sum
    })
}
