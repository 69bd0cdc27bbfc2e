//! A tape's instructions to machine code.

use super::run::{FIRST_FIXED_ROW, Operation, Tape};
use crate::formula::kernels::Lane;
use crate::formula::machine::{Code, InstructionSet, Place, Translator, Value};
use crate::formula::program::Operand;

impl Tape {
    pub(super) fn translate(&self, set: InstructionSet) -> Option<Code<Lane>> {
        let size = self.instructions.len() + self.products.len();
        let is_output = (0..self.rows).map(|row| row < self.scratch).collect();
        Code::new(set, size, is_output, |translator| {
            for index in 0..self.instructions.len() {
                self.translate_instruction(translator, index);
            }
        })
    }

    fn translate_instruction(&self, translator: &mut Translator, index: usize) {
        let instruction = &self.instructions[index];
        let result = match &instruction.operation {
            Operation::Sum {
                offset,
                scaled,
                added,
                subtracted,
            } => {
                let mut sum = self.scalar(translator, *offset);
                for product in &self.products[scaled.clone()] {
                    let a = row(translator, product.row);
                    let factor = self.scalar(translator, product.factor);
                    sum = translator.add_product(sum, false, a, factor);
                }
                for (terms, is_negative) in [(added, false), (subtracted, true)] {
                    for product in &self.products[terms.clone()] {
                        let a = row(translator, product.factor);
                        let b = row(translator, product.row);
                        sum = translator.add_product(sum, is_negative, a, b);
                    }
                }
                sum
            }
            Operation::Function(form) if Translator::translates(form) => {
                let form = form.map(|&operand| row(translator, operand));
                translator.apply(&form)
            }
            Operation::Function(form) => return leave(translator, index, form.operands()),
            Operation::SinAndCos { angle, .. } => return leave(translator, index, &[*angle]),
        };
        translator.write(instruction.output, result);
    }

    fn scalar(&self, translator: &mut Translator, index: u32) -> Value {
        match self.scalars.outputs[index as usize] {
            Operand::Constant(bits) => translator.constant(f64::from_bits(bits)),
            Operand::Result(_) => translator.read(Place::Scalar(index)),
        }
    }
}

fn leave(translator: &mut Translator, index: usize, reads: &[u32]) {
    let in_memory = reads.iter().copied().filter(|&row| row < FIRST_FIXED_ROW);
    translator.leave_to_interpreter(index, in_memory);
}

fn row(translator: &mut Translator, row: u32) -> Value {
    translator.read(match row.checked_sub(FIRST_FIXED_ROW) {
        Some(fixed) => Place::Fixed(fixed),
        None => Place::Row(row),
    })
}
