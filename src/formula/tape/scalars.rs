//! The part of a tape that is the same for all runs: constants, and functions of the step.

use rustc_hash::FxHashMap;

use crate::formula::expr::Form;
use crate::formula::operation::{Binary, Number};
use crate::formula::program::{Operand, Program};

/// A signed operand is added to a sum, or subtracted from it.
#[derive(Clone, Copy)]
pub struct Signed {
    pub is_negative: bool,
    pub operand: Operand,
}

impl Signed {
    pub fn plus(operand: Operand) -> Self {
        Self {
            is_negative: false,
            operand,
        }
    }
}

/// This builder collects the operations of a source program that do not differ between runs.
pub struct Scalars {
    program: Program,
    /// Each operation that was taken from the source has its index in `program` here.
    new_index: Vec<usize>,
    output_index: FxHashMap<Operand, u32>,
}

impl Scalars {
    /// Takes every operation of `source` that is not marked `per_run`.
    pub fn new(source: &Program, per_run: &[bool]) -> Self {
        let mut scalars = Self {
            program: Program::default(),
            new_index: vec![0; source.operations.len()],
            output_index: FxHashMap::default(),
        };
        for (index, form) in source.operations.iter().enumerate() {
            if !per_run[index] {
                let form = form.map(|&operand| scalars.renumbered(operand));
                scalars.new_index[index] = scalars.program.operations.len();
                scalars.program.operations.push(form);
            }
        }
        scalars
    }

    /// Makes a sum of the source's scalars an output, and returns its index among the outputs.
    pub fn output(&mut self, terms: &[Signed]) -> u32 {
        let mut total = Operand::MINUS_ZERO;
        for &term in terms {
            total = self.add(total, term);
        }
        let next = self.program.outputs.len() as u32;
        let index = *self.output_index.entry(total).or_insert(next);
        if index == next {
            self.program.outputs.push(total);
        }
        index
    }

    pub fn finish(self) -> Program {
        self.program
    }

    fn add(&mut self, total: Operand, term: Signed) -> Operand {
        let operation = if term.is_negative {
            Binary::Sub
        } else {
            Binary::Add
        };
        let operand = self.renumbered(term.operand);
        if let (Operand::Constant(a), Operand::Constant(b)) = (total, operand) {
            let sum = f64::binary(operation, &f64::from_bits(a), &f64::from_bits(b));
            return Operand::constant(sum);
        }
        if total == Operand::MINUS_ZERO && !term.is_negative {
            return operand;
        }
        let operations = &mut self.program.operations;
        operations.push(Form::Binary(operation, [total, operand]));
        Operand::Result(operations.len() - 1)
    }

    fn renumbered(&self, operand: Operand) -> Operand {
        match operand {
            Operand::Result(index) => Operand::Result(self.new_index[index]),
            Operand::Constant(_) => operand,
        }
    }
}
