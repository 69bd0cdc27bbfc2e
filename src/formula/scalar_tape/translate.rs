//! A scalar tape's instructions to machine code.

use super::run::{Instruction, Operation, Tier, Tiers};
use crate::formula::expr::Form;
use crate::formula::machine::{Code, InstructionSet, Place, Translator, Value};
use crate::formula::operation::Binary;

/// Each tier has its code. That of the quick one also writes its outputs.
pub(super) struct TierCodes {
    pub slow: Code<f64>,
    pub quick: Code<f64>,
}

impl Tiers {
    pub(super) fn translate(&self, set: InstructionSet) -> Option<TierCodes> {
        let mut is_slow_output = vec![false; self.constants.len()];
        for output in &self.slow.outputs {
            is_slow_output[output.register as usize] = true;
        }
        for instruction in &self.quick.instructions {
            for register in [instruction.a, instruction.b, instruction.c] {
                is_slow_output[register as usize] = true;
            }
        }
        let mut is_quick_output = vec![false; self.constants.len()];
        for output in &self.quick.outputs {
            is_quick_output[output.slot as usize] = true;
        }

        let size = self.slow.instructions.len() + self.quick.instructions.len();
        let slow = Code::new(set, size, is_slow_output, |translator| {
            self.translate_tier(translator, &self.slow);
        })?;
        let quick = Code::new(set, size, is_quick_output, |translator| {
            self.translate_tier(translator, &self.quick);
            for output in &self.quick.outputs {
                let value = self.read(translator, output.register);
                translator.write(output.slot, value);
            }
        })?;
        Some(TierCodes { slow, quick })
    }

    fn translate_tier(&self, translator: &mut Translator, tier: &Tier) {
        for (index, instruction) in tier.instructions.iter().enumerate() {
            match self.translated(translator, instruction) {
                Some(result) => translator.write(instruction.result, result),
                None => translator.leave_to_interpreter(index, [instruction.a, instruction.b]),
            }
        }
    }

    /// Returns the result of an instruction, unless that stays with the interpreter.
    fn translated(&self, translator: &mut Translator, instruction: &Instruction) -> Option<Value> {
        let Instruction { a, b, c, .. } = *instruction;
        let form = match instruction.operation {
            Operation::MultiplyAdd | Operation::MultiplySubtract => {
                let is_negative = matches!(instruction.operation, Operation::MultiplySubtract);
                let [a, b, c] = [a, b, c].map(|register| self.read(translator, register));
                // The product is rounded by itself, as it is on any processor.
                let (nothing, one) = (translator.constant(-0.0), translator.constant(1.0));
                let product = translator.add_product(nothing, false, b, c);
                return Some(translator.add_product(a, is_negative, product, one));
            }
            Operation::Divide => Form::Binary(Binary::Div, [a, b]),
            Operation::Less => Form::Binary(Binary::Less, [a, b]),
            Operation::Select => Form::Select([a, b, c]),
            Operation::Unary(operation) => Form::Unary(operation, a),
            Operation::Binary(operation) => Form::Binary(operation, [a, b]),
            Operation::LookUp => return None,
        };
        if !Translator::translates(&form) {
            return None;
        }
        let form = form.map(|&register| self.read(translator, register));
        Some(translator.apply(&form))
    }

    fn read(&self, translator: &mut Translator, register: u32) -> Value {
        match self.constants[register as usize] {
            Some(number) => translator.constant(number),
            None => translator.read(Place::Row(register)),
        }
    }
}
