//! Gives the values of a block their registers, and has the assembler write each step.
//!
//! When the registers are full, the value that is needed latest gives way (Belady's rule).

use rustc_hash::FxHashMap;

use super::block::{Block, Definition, Operation, Place, Signs, Value, Write};
use super::order::Step;
use super::x86::{Assembler, Overwritten, Register, Source};

/// This is the next use of a value that has none.
const NEVER: usize = usize::MAX;

/// Writes the instructions of these steps.
pub fn assemble(block: &Block, steps: &[Step], assembler: &mut Assembler) {
    let mut allocator = Allocator::new(block, assembler);
    let mut later_uses = vec![[NEVER; 3]; steps.len()];
    for (position, step) in steps.iter().enumerate().rev() {
        let operands = operands(block, step);
        for (later, &operand) in later_uses[position].iter_mut().zip(operands) {
            *later = allocator.values[operand].next_use;
        }
        for &operand in operands {
            allocator.values[operand].next_use = position;
        }
    }
    for (position, step) in steps.iter().enumerate() {
        allocator.position = position;
        allocator.take_step(step, later_uses[position]);
    }
}

fn operands<'a>(block: &'a Block, step: &'a Step) -> &'a [Value] {
    match step {
        Step::Compute(value) => block.definitions[*value].operands(),
        Step::Write(write) => std::slice::from_ref(&write.value),
    }
}

/// A value may be in a register, in memory, or in both.
#[derive(Clone, Copy)]
struct Whereabouts {
    register: Option<Register>,
    place: Option<Place>,
    /// This is the position of the next step that reads it.
    next_use: usize,
}

/// An allocator knows where every value is, before the step at `position`.
struct Allocator<'a> {
    block: &'a Block,
    assembler: &'a mut Assembler,
    position: usize,
    values: Vec<Whereabouts>,
    value_in_register: Vec<Option<Value>>,
    /// These values stood in the rows before the block.
    input_in_row: FxHashMap<u32, Value>,
    spills: u32,
    free_spills: Vec<u32>,
}

impl<'a> Allocator<'a> {
    fn new(block: &'a Block, assembler: &'a mut Assembler) -> Self {
        let mut values = Vec::with_capacity(block.definitions.len());
        let mut input_in_row = FxHashMap::default();
        for (value, definition) in block.definitions.iter().enumerate() {
            let place = match *definition {
                Definition::Read(place) => Some(place),
                Definition::Computed(..) => None,
            };
            if let Some(Place::Row(row)) = place {
                input_in_row.insert(row, value);
            }
            values.push(Whereabouts {
                register: None,
                place,
                next_use: NEVER,
            });
        }
        Self {
            block,
            position: 0,
            values,
            value_in_register: vec![None; assembler.target.registers()],
            input_in_row,
            spills: 0,
            free_spills: Vec::new(),
            assembler,
        }
    }

    /// Takes a step, after which its operands are next read at the `later` positions.
    fn take_step(&mut self, step: &Step, later: [usize; 3]) {
        let mut result = None;
        match *step {
            Step::Write(write) => self.write(write),
            Step::Compute(value) => result = Some((value, self.compute(value, later))),
        }
        for (&operand, next_use) in operands(self.block, step).iter().zip(later) {
            self.values[operand].next_use = next_use;
            if next_use == NEVER {
                self.release(operand);
            }
        }
        if let Some((value, register)) = result {
            self.assign(value, register);
        }
    }

    fn write(&mut self, Write { row, value }: Write) {
        let place = Place::Row(row);
        if self.values[value].place == Some(place) {
            return;
        }
        let register = self.load(value);
        // The row's old value is saved, if a later step still reads it.
        if let Some(&input) = self.input_in_row.get(&row)
            && self.values[input].next_use != NEVER
        {
            self.load(input);
            self.values[input].place = None;
        }
        self.assembler.store(place, register);
        self.values[value].place.get_or_insert(place);
    }

    /// Writes the instruction of a value, and returns the register of its result.
    fn compute(&mut self, value: Value, later: [usize; 3]) -> Register {
        let definition = &self.block.definitions[value];
        let Definition::Computed(operation, [a, b, c]) = *definition else {
            unreachable!("reading takes no step")
        };
        let operands = definition.operands();
        match operation {
            Operation::MultiplyAdd(signs) => self.multiply_add(signs, [a, b, c], later),
            Operation::Sqrt | Operation::Floor => {
                let a = self.load(a);
                let result = self.register_for_result(operands, later);
                self.assembler.unary(operation, result, a);
                result
            }
            Operation::Blend => {
                let (no, mask) = (self.load(a), self.load(c));
                let yes = self.source(operation, b);
                let result = self.register_for_result(operands, later);
                self.assembler.blend(result, no, yes, mask);
                result
            }
            _ => {
                let commutes = matches!(
                    operation,
                    Operation::Add | Operation::Multiply | Operation::And
                );
                let swaps = commutes && self.is_better_in_register((b, later[1]), (a, later[0]));
                let (a, b) = if swaps { (b, a) } else { (a, b) };
                let (a, b) = (self.load(a), self.source(operation, b));
                let result = self.register_for_result(operands, later);
                self.assembler.binary(operation, result, a, b);
                result
            }
        }
    }

    /// A multiply-add overwrites one of its operands, and may read one other from memory.
    fn multiply_add(&mut self, signs: Signs, operands: [Value; 3], later: [usize; 3]) -> Register {
        const ADDEND: usize = 2;
        let register_of = |index: usize| self.values[operands[index]].register;
        // An operand that ends here is overwritten, or else a copy of one that must be loaded anyway.
        let ending = [ADDEND, 0, 1]
            .into_iter()
            .find(|&index| later[index] == NEVER && register_of(index).is_some());
        let unloaded = (0..3).filter(|&index| register_of(index).is_none());
        let overwritten = ending
            .or(unloaded.max_by_key(|&index| later[index]))
            .unwrap_or(ADDEND);

        let (mut first, mut second) = ((overwritten + 1) % 3, (overwritten + 2) % 3);
        if self.is_better_in_register(
            (operands[second], later[second]),
            (operands[first], later[first]),
        ) {
            std::mem::swap(&mut first, &mut second);
        }
        let register = self.load(operands[first]);
        let source = self.source(Operation::MultiplyAdd(signs), operands[second]);
        let result = match self.whereabouts(operands[overwritten]) {
            Source::Register(own) if later[overwritten] == NEVER => own,
            original => {
                let copy = self.free_register();
                self.assembler.copy(copy, original);
                copy
            }
        };
        let form = match (overwritten, first) {
            (ADDEND, _) => Overwritten::Addend,
            (_, ADDEND) => Overwritten::FactorOfSource,
            _ => Overwritten::FactorOfRegister,
        };
        self.assembler
            .multiply_add(signs, form, result, register, source);
        result
    }

    /// Of two operands with their later uses, tells whether the first is the one to hold in a
    /// register, while the other may be read from memory.
    fn is_better_in_register(&self, first: (Value, usize), second: (Value, usize)) -> bool {
        let rank = |(value, later): (Value, usize)| {
            let is_foldable = match self.whereabouts(value) {
                Source::Register(_) => return (0, later),
                Source::Memory(place) => self.assembler.can_read(Operation::Add, place),
            };
            (1 + usize::from(is_foldable), later)
        };
        rank(first) < rank(second)
    }

    fn whereabouts(&self, value: Value) -> Source {
        let Whereabouts {
            register, place, ..
        } = self.values[value];
        match register {
            Some(register) => Source::Register(register),
            None => Source::Memory(place.expect("a value is kept until its last use")),
        }
    }

    /// Returns the last operand of an instruction, which may stay in memory.
    fn source(&mut self, operation: Operation, value: Value) -> Source {
        match self.whereabouts(value) {
            Source::Memory(place) if self.assembler.can_read(operation, place) => {
                Source::Memory(place)
            }
            _ => Source::Register(self.load(value)),
        }
    }

    /// Returns the register of a value, which is loaded if need be.
    fn load(&mut self, value: Value) -> Register {
        match self.whereabouts(value) {
            Source::Register(register) => register,
            in_memory => {
                let register = self.free_register();
                self.assembler.copy(register, in_memory);
                self.assign(value, register);
                register
            }
        }
    }

    /// Returns the register of an operand that is read for the last time, or else a free one.
    fn register_for_result(&mut self, operands: &[Value], later: [usize; 3]) -> Register {
        for (&operand, next_use) in operands.iter().zip(later) {
            if let (Some(register), NEVER) = (self.values[operand].register, next_use) {
                return register;
            }
        }
        self.free_register()
    }

    /// Returns an empty register. It never takes one from an operand of the present step.
    fn free_register(&mut self) -> Register {
        let mut best = (0, 0);
        for (register, held) in self.value_in_register.iter().enumerate() {
            let Some(value) = *held else {
                return register as Register;
            };
            // A value that is in memory too costs no store, so it gives way sooner.
            let Whereabouts {
                place, next_use, ..
            } = self.values[value];
            let weight = if place.is_some() { 2 } else { 1 };
            best = best.max((weight * (next_use - self.position), value));
        }
        let (_, value) = best;
        let register = self.values[value].register.take().expect("it is held");
        self.value_in_register[usize::from(register)] = None;
        if self.values[value].place.is_none() {
            let spill = self.free_spills.pop().unwrap_or(self.spills);
            self.spills = self.spills.max(spill + 1);
            self.assembler.store(Place::Spill(spill), register);
            self.values[value].place = Some(Place::Spill(spill));
        }
        register
    }

    fn assign(&mut self, value: Value, register: Register) {
        self.values[value].register = Some(register);
        self.value_in_register[usize::from(register)] = Some(value);
    }

    fn release(&mut self, value: Value) {
        if let Some(register) = self.values[value].register.take() {
            self.value_in_register[usize::from(register)] = None;
        }
        if let Some(Place::Spill(spill)) = self.values[value].place.take() {
            self.free_spills.push(spill);
        }
    }
}
