//! Expressions to a scalar tape.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::run::{Instruction, Operation, Output, ScalarTape, Tier, Tiers, Watch};
use crate::formula::expr::{Expr, Form, Var, VarKind};
use crate::formula::machine::{InstructionSet, Translator};
use crate::formula::operation::{Binary, Unary};
use crate::formula::program::{Operand, Program};

impl ScalarTape {
    /// Compiles a tape that writes each expression to the slot that it is paired with.
    ///
    /// Formulas read `VarKind::Slot` and `VarKind::Step`. All outputs are written as if at once.
    /// Whatever the outputs to the `slow` slots depend on counts as changing slowly. Those slots
    /// must be sorted.
    pub fn compile(outputs: &[(usize, Expr)], slots: usize, slow: &[usize]) -> Self {
        let program = Program::new(outputs.iter().map(|(_, expr)| expr));
        let program =
            program.in_stages(|index| !Translator::translates(&program.operations[index]));
        let output_slots: Vec<usize> = outputs.iter().map(|&(slot, _)| slot).collect();
        let mut compiler = Compiler {
            program: &program,
            is_slow: slow_operations(&program, &output_slots, slow),
            uses: program.use_counts(),
            register_of: FxHashMap::default(),
            slots,
            tiers: Tiers {
                constants: vec![None; slots + 1],
                ..Tiers::default()
            },
            watched: Vec::new(),
        };
        compiler.add_operations();
        for (&operand, slot) in program.outputs.iter().zip(output_slots) {
            compiler.add_output(operand, slot);
        }
        compiler.finish()
    }
}

/// Marks the variables that the outputs to the `slow` slots depend on, and every operation that
/// depends on those variables alone.
fn slow_operations(program: &Program, output_slots: &[usize], slow: &[usize]) -> Vec<bool> {
    let mut is_slow = vec![false; program.operations.len()];
    for (output, slot) in program.outputs.iter().zip(output_slots) {
        if let Some(index) = output.index() {
            is_slow[index] |= slow.binary_search(slot).is_ok();
        }
    }
    for (index, form) in program.operations.iter().enumerate().rev() {
        for operand in form.operands().iter().filter_map(Operand::index) {
            is_slow[operand] |= is_slow[index];
        }
    }
    for (index, form) in program.operations.iter().enumerate() {
        if !matches!(form, Form::Var(_)) {
            let mut operands = form.operands().iter().filter_map(Operand::index);
            is_slow[index] = operands.all(|operand| is_slow[operand]);
        }
    }
    is_slow
}

/// A fused product is computed within the instruction of the sum that it is the second term of.
struct FusedProduct {
    index: usize,
    factors: [Operand; 2],
}

/// A compiler gives each operation of a program a register and an instruction.
struct Compiler<'a> {
    program: &'a Program,
    is_slow: Vec<bool>,
    uses: Vec<u32>,
    register_of: FxHashMap<Operand, u32>,
    slots: usize,
    tiers: Tiers,
    watched: Vec<Watch>,
}

impl Compiler<'_> {
    fn add_operations(&mut self) {
        let operations = &self.program.operations;
        let mut is_fused = vec![false; operations.len()];
        for index in 0..operations.len() {
            if let Some(product) = self.fused_product(index) {
                is_fused[product.index] = true;
            }
        }
        for (index, form) in operations.iter().enumerate() {
            if is_fused[index] {
                continue;
            }
            let register = if let Form::Var(var) = *form {
                self.add_variable(var, self.is_slow[index])
            } else {
                let (operation, operands) = self.lowered(index);
                self.emit(self.is_slow[index], operation, operands)
            };
            self.register_of.insert(Operand::Result(index), register);
        }
    }

    /// Returns the second term of the operation `sum`, if that is a product in the same tier that
    /// nothing else needs.
    fn fused_product(&self, sum: usize) -> Option<FusedProduct> {
        let operations = &self.program.operations;
        if let Form::Binary(Binary::Add | Binary::Sub, [_, Operand::Result(index)]) =
            operations[sum]
            && let Form::Binary(Binary::Mul, factors) = operations[index]
            && self.uses[index] == 1
            && self.is_slow[index] == self.is_slow[sum]
        {
            return Some(FusedProduct { index, factors });
        }
        None
    }

    /// Writes an operation of the program as one of the tape. Operands that it ignores are repeats.
    fn lowered(&mut self, index: usize) -> (Operation, [Operand; 3]) {
        let sum_operands = |a: Operand, term: Operand| match self.fused_product(index) {
            Some(FusedProduct {
                factors: [b, c], ..
            }) => [a, b, c],
            None => [a, term, Operand::ONE],
        };
        match self.program.operations[index] {
            Form::Binary(Binary::Add, [a, b]) => (Operation::MultiplyAdd, sum_operands(a, b)),
            Form::Binary(Binary::Sub, [a, b]) => (Operation::MultiplySubtract, sum_operands(a, b)),
            Form::Binary(Binary::Mul, [a, b]) => {
                (Operation::MultiplyAdd, [Operand::MINUS_ZERO, a, b])
            }
            Form::Binary(Binary::Div, [a, b]) => (Operation::Divide, [a, b, b]),
            Form::Binary(Binary::Less, [a, b]) => (Operation::Less, [a, b, b]),
            Form::Binary(operation, [a, b]) => (Operation::Binary(operation), [a, b, b]),
            Form::Unary(Unary::Neg, a) => (
                Operation::MultiplySubtract,
                [Operand::MINUS_ZERO, a, Operand::ONE],
            ),
            Form::Unary(operation, a) => (Operation::Unary(operation), [a, a, a]),
            Form::Select(operands) => (Operation::Select, operands),
            Form::LookUp(ref table, key) => {
                let tables = &mut self.tier(self.is_slow[index]).tables;
                let number = Operand::constant(tables.len() as f64);
                tables.push(table.clone());
                (Operation::LookUp, [key, number, number])
            }
            Form::Var(_) => unreachable!("variables are registers"),
        }
    }

    /// Returns the register of a variable, which is watched if the slow tier reads it.
    fn add_variable(&mut self, var: Var, is_slow: bool) -> u32 {
        let register = match var.kind {
            VarKind::Step => self.slots as u32,
            _ => var.index as u32,
        };
        if is_slow {
            self.watched.push(Watch::new(register));
        }
        register
    }

    fn add_output(&mut self, operand: Operand, slot: usize) {
        let is_slow = operand.index().is_none_or(|index| self.is_slow[index]);
        let mut register = self.register(operand);
        // An output that is itself a slot is copied first, since another output may overwrite it.
        if (register as usize) < self.slots {
            let copy = [Operand::MINUS_ZERO, operand, Operand::ONE];
            register = self.emit(is_slow, Operation::MultiplyAdd, copy);
        }
        let slot = slot as u32;
        self.tier(is_slow).outputs.push(Output { register, slot });
    }

    fn finish(mut self) -> ScalarTape {
        // Watching a spare register makes the slow tier run once even if it reads nothing.
        let spare = self.new_register(None);
        self.watched.push(Watch::new(spare));
        let constants = self.tiers.constants.iter();
        let mut registers: Vec<f64> = constants.map(|number| number.unwrap_or(0.0)).collect();
        registers.resize(registers.len().next_power_of_two(), 0.0);
        ScalarTape {
            registers,
            slots: self.slots,
            tiers: Arc::new(self.tiers),
            watched: self.watched,
            set: InstructionSet::chosen(),
        }
    }

    /// Adds an instruction, and returns the register of its result.
    fn emit(&mut self, is_slow: bool, operation: Operation, [a, b, c]: [Operand; 3]) -> u32 {
        let instruction = Instruction {
            operation,
            a: self.register(a),
            b: self.register(b),
            c: self.register(c),
            result: self.new_register(None),
        };
        self.tier(is_slow).instructions.push(instruction);
        instruction.result
    }

    /// Returns the register of an operand. A constant gets one when it is first read.
    fn register(&mut self, operand: Operand) -> u32 {
        if let Some(&register) = self.register_of.get(&operand) {
            return register;
        }
        let Operand::Constant(bits) = operand else {
            unreachable!("results have registers before they are read")
        };
        let register = self.new_register(Some(f64::from_bits(bits)));
        self.register_of.insert(operand, register);
        register
    }

    fn new_register(&mut self, constant: Option<f64>) -> u32 {
        self.tiers.constants.push(constant);
        self.tiers.constants.len() as u32 - 1
    }

    fn tier(&mut self, is_slow: bool) -> &mut Tier {
        if is_slow {
            &mut self.tiers.slow
        } else {
            &mut self.tiers.quick
        }
    }
}
