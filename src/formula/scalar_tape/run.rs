//! A scalar tape's instructions, and their interpreter.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::translate::TierCodes;
use crate::formula::machine::InstructionSet;
use crate::formula::operation::{Binary, Number, Unary};
use crate::formula::table::Table;

/// A scalar tape holds the instructions of a step, and the registers of the one run that they serve.
/// A clone shares the instructions, and has registers of its own.
#[derive(Clone)]
pub struct ScalarTape {
    /// The slots come first, then the step, and then constants and results. The number of
    /// registers is a power of two.
    pub(super) registers: Vec<f64>,
    pub(super) slots: usize,
    pub(super) tiers: Arc<Tiers>,
    pub(super) watched: Vec<Watch>,
    pub(in crate::formula) set: Option<InstructionSet>,
}

/// These are all the instructions of a tape.
#[derive(Default)]
pub(super) struct Tiers {
    /// The slow tier runs only when a watched register has changed.
    pub slow: Tier,
    /// The quick tier runs at every step.
    pub quick: Tier,
    /// Each register has its number here, if it holds a constant.
    pub constants: Vec<Option<f64>>,
    /// Many tapes never run, so the first run writes the code.
    pub codes: OnceLock<Option<TierCodes>>,
}

/// A tier is a part of the tape that runs as a whole or not at all.
#[derive(Default)]
pub(super) struct Tier {
    pub instructions: Vec<Instruction>,
    pub outputs: Vec<Output>,
    pub tables: Vec<Table>,
}

/// An instruction applies an operation to the registers `a`, `b` and `c`.
#[derive(Clone, Copy)]
pub(super) struct Instruction {
    pub operation: Operation,
    pub result: u32,
    pub a: u32,
    pub b: u32,
    pub c: u32,
}

/// An operation reads up to three operands. The common ones have variants of their own, which
/// saves them a second dispatch.
#[derive(Clone, Copy)]
pub(super) enum Operation {
    /// The result is `a + b c`.
    MultiplyAdd,
    /// The result is `a - b c`.
    MultiplySubtract,
    Divide,
    Less,
    Select,
    /// The key is `a`, and `b` holds the index of a table of the tier.
    LookUp,
    Unary(Unary),
    Binary(Binary),
}

/// An output is copied from its register to its slot once all instructions have run.
#[derive(Clone, Copy)]
pub(super) struct Output {
    pub register: u32,
    pub slot: u32,
}

/// A watch remembers what a register held when the slow tier last ran.
#[derive(Clone)]
pub(super) struct Watch {
    register: u32,
    bits: Option<u64>,
}

impl Watch {
    pub fn new(register: u32) -> Self {
        Self {
            register,
            bits: None,
        }
    }
}

impl ScalarTape {
    /// Returns the slots, in which the caller writes the inputs and reads the outputs.
    pub fn slots(&mut self) -> &mut [f64] {
        &mut self.registers[..self.slots]
    }

    /// Goes on from where another tape with the same slots stands.
    pub fn take_over(&mut self, other: &Self) {
        self.registers[..self.slots].copy_from_slice(&other.registers[..self.slots]);
        for watch in &mut self.watched {
            watch.bits = None;
        }
    }

    /// Runs the tape once, with `step` as the value of `k`.
    pub fn run(&mut self, step: usize) {
        let registers = &mut self.registers[..];
        registers[self.slots] = step as f64;
        let mut has_changed = false;
        for watch in &mut self.watched {
            let bits = Some(registers[watch.register as usize].to_bits());
            let previous = std::mem::replace(&mut watch.bits, bits);
            has_changed |= previous != bits;
        }
        let Tiers {
            slow, quick, codes, ..
        } = &*self.tiers;
        if let Some(codes) = codes.get_or_init(|| self.tiers.translate(self.set?)) {
            if has_changed {
                codes.slow.run(registers, &[], &[], |part, registers| {
                    slow.interpret(part, registers)
                });
            }
            codes.quick.run(registers, &[], &[], |part, registers| {
                quick.interpret(part, registers)
            });
        } else {
            if has_changed {
                slow.interpret(0..slow.instructions.len(), registers);
            }
            quick.interpret(0..quick.instructions.len(), registers);
            quick.write_outputs(registers);
        }
        // These slots are written last, since the quick tier reads their old values too.
        if has_changed {
            slow.write_outputs(registers);
        }
    }
}

impl Tier {
    fn interpret(&self, instructions: Range<usize>, registers: &mut [f64]) {
        // With a mask the compiler needs no bounds checks.
        let Some(mask) = registers.len().checked_sub(1) else {
            return;
        };
        for &instruction in &self.instructions[instructions] {
            let a = registers[instruction.a as usize & mask];
            let b = registers[instruction.b as usize & mask];
            let c = registers[instruction.c as usize & mask];
            registers[instruction.result as usize & mask] = match instruction.operation {
                Operation::MultiplyAdd => a + b * c,
                Operation::MultiplySubtract => a - b * c,
                Operation::Divide => a / b,
                Operation::Less => f64::from(a < b),
                Operation::Select => f64::select(&a, &b, &c),
                Operation::LookUp => self.tables[b as usize].at(a),
                Operation::Unary(operation) => f64::unary(operation, &a),
                Operation::Binary(operation) => f64::binary(operation, &a, &b),
            };
        }
    }

    fn write_outputs(&self, registers: &mut [f64]) {
        for output in &self.outputs {
            registers[output.slot as usize] = registers[output.register as usize];
        }
    }
}
