//! A tape's instructions, and their interpreter.

use std::ops::Range;
use std::sync::OnceLock;

use fearless_simd::{Level, Simd, dispatch, f64x8, prelude::*};

use crate::formula::expr::Form;
use crate::formula::kernels::{self, Lane, each};
use crate::formula::machine::{Code, InstructionSet};
use crate::formula::program::Program;

/// The rows from this one on are not in the memory, but in [`TapeScratch::fixed`].
pub(super) const FIRST_FIXED_ROW: u32 = 1 << 31;

/// A tape is a list of instructions, each of which computes one row of a batch's memory.
#[derive(Debug)]
pub struct Tape {
    /// The outputs of this program are the scalars that the instructions name.
    pub(super) scalars: Program,
    pub(super) instructions: Vec<Instruction>,
    /// The terms of all sums stand here in the order in which they are read.
    pub(super) products: Vec<Product>,
    /// The rows from this one on hold temporaries.
    pub(super) scratch: usize,
    pub(super) rows: usize,
    pub(super) fixed: Option<Box<FixedPart>>,
    pub(in crate::formula) set: Option<InstructionSet>,
    /// Many tapes never run, so the first run writes the code.
    pub(super) code: OnceLock<Option<Code<Lane>>>,
}

/// This tape fills the fixed rows, whose first `inputs` are copies of those of the memory.
#[derive(Debug)]
pub(super) struct FixedPart {
    pub inputs: usize,
    pub tape: Tape,
}

/// An instruction writes the result of an operation to the row `output`.
#[derive(Clone, Debug)]
pub(super) struct Instruction {
    pub output: u32,
    pub operation: Operation,
}

/// An operation is a fused sum, or a function of rows.
#[derive(Clone, Debug)]
pub(super) enum Operation {
    /// A sum starts from the scalar `offset`, and takes in three ranges of [`Tape::products`].
    Sum {
        offset: u32,
        scaled: Range<usize>,
        added: Range<usize>,
        subtracted: Range<usize>,
    },
    Function(Form<u32>),
    /// The output is the sine of the row `angle`, and the cosine goes to a row of its own.
    SinAndCos {
        angle: u32,
        cos: u32,
    },
}

/// A product is one term of a sum.
#[derive(Clone, Copy, Debug)]
pub(super) struct Product {
    /// The factor names a scalar in a sum's `scaled` terms, and a row in the others.
    pub factor: u32,
    pub row: u32,
}

/// A scratch holds what a thread needs to run one tape without allocating.
#[derive(Default)]
pub struct TapeScratch {
    /// These are the results of all operations of [`Tape::scalars`], and `scalars` its outputs.
    results: Vec<f64>,
    scalars: Vec<f64>,
    /// These rows hold what is fixed within a run.
    fixed: Vec<Lane>,
}

impl Tape {
    /// Returns how many rows of memory the tape needs.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Runs the tape once on a batch's memory. A `scratch` must serve this tape and
    /// this batch alone.
    pub fn run(&self, level: Level, step: usize, scratch: &mut TapeScratch, memory: &mut [Lane]) {
        // Scalars that are all constants are filled in only once.
        if scratch.scalars.is_empty() || !self.scalars.operations.is_empty() {
            self.scalars.run(|_| step as f64, &mut scratch.results);
            scratch.scalars.clear();
            scratch.scalars.extend(self.scalars.read(&scratch.results));
        }
        if let Some(part) = &self.fixed
            && scratch.fixed.is_empty()
        {
            scratch.fixed.extend(&memory[..part.inputs]);
            scratch.fixed.resize(part.tape.rows, Lane::ZERO);
            (part.tape).run(level, step, &mut TapeScratch::default(), &mut scratch.fixed);
        }
        let interpret = |instructions: Range<usize>, memory: &mut [Lane]| {
            dispatch!(level, simd => self.interpret(simd, instructions, scratch, memory));
        };
        match self.code.get_or_init(|| self.translate(self.set?)) {
            Some(code) => code.run(memory, &scratch.fixed, &scratch.scalars, interpret),
            None => interpret(0..self.instructions.len(), memory),
        }
    }

    #[inline(always)]
    fn interpret<S: Simd>(
        &self,
        simd: S,
        instructions: Range<usize>,
        scratch: &TapeScratch,
        memory: &mut [Lane],
    ) {
        let scalars = &scratch.scalars[..];
        for Instruction { output, operation } in &self.instructions[instructions] {
            let row = |index: u32| match memory.get(index as usize) {
                Some(row) => row,
                None => &scratch.fixed[(index - FIRST_FIXED_ROW) as usize],
            };
            let result = match operation {
                Operation::Sum {
                    offset,
                    scaled,
                    added,
                    subtracted,
                } => {
                    let mut sum = each!(_i => f64x8::splat(simd, scalars[*offset as usize]));
                    for &product in &self.products[scaled.clone()] {
                        let factor = scalars[product.factor as usize];
                        let a = row(product.row);
                        sum = each!(i => a.part(simd, i).mul_add(factor, sum[i]));
                    }
                    for &product in &self.products[added.clone()] {
                        let (a, b) = (row(product.factor), row(product.row));
                        sum = each!(i => a.part(simd, i).mul_add(b.part(simd, i), sum[i]));
                    }
                    for &product in &self.products[subtracted.clone()] {
                        let (a, b) = (row(product.factor), row(product.row));
                        sum = each!(i => (-a.part(simd, i)).mul_add(b.part(simd, i), sum[i]));
                    }
                    // Sums are most of a tape, so they get a store of their own.
                    memory[*output as usize].store(sum);
                    continue;
                }
                Operation::SinAndCos { angle, cos } => {
                    let [sines, cosines] = kernels::sin_and_cos(simd, row(*angle));
                    memory[*cos as usize].store(cosines);
                    sines
                }
                Operation::Function(Form::Unary(function, a)) => {
                    kernels::unary(simd, *function, row(*a))
                }
                Operation::Function(Form::Binary(function, [a, b])) => {
                    kernels::binary(simd, *function, row(*a), row(*b))
                }
                Operation::Function(Form::Select([condition, yes, no])) => {
                    kernels::select(simd, row(*condition), row(*yes), row(*no))
                }
                Operation::Function(Form::LookUp(table, key)) => {
                    kernels::look_up(simd, table, row(*key))
                }
                Operation::Function(Form::Var(_)) => unreachable!("variables are rows"),
            };
            memory[*output as usize].store(result);
        }
    }
}
