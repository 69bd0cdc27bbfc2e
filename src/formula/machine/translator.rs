//! Turns instructions on rows into blocks of values, from which temporary rows vanish.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::block::{Block, Comparison, Definition, Operation, Place, Signs, Value, Write};
use crate::formula::expr::Form;
use crate::formula::operation::{Binary, Unary};

/// A translator takes a tape's instructions in order. No rule here changes a digit, or the sign of
/// a zero.
pub struct Translator {
    parts: Vec<Part>,
    block: Block,
    /// The open block has read these values from the rows, or has written them there.
    value_in_row: Vec<Option<Value>>,
    value_in_other_place: FxHashMap<Place, Value>,
    /// Each of these conditions has its mask.
    masks: FxHashMap<Value, Value>,
    constants: Vec<f64>,
    index_of_constant: FxHashMap<u64, u32>,
}

/// A part of a tape becomes machine code, or stays with the interpreter.
pub enum Part {
    Block(Block),
    Interpreted {
        instructions: Range<usize>,
        reads: Vec<u32>,
    },
}

impl Translator {
    /// Starts on a tape whose memory has so many rows.
    pub fn new(rows: usize) -> Self {
        Self {
            parts: Vec::new(),
            block: Block::default(),
            value_in_row: vec![None; rows],
            value_in_other_place: FxHashMap::default(),
            masks: FxHashMap::default(),
            constants: Vec::new(),
            index_of_constant: FxHashMap::default(),
        }
    }

    /// Tells whether machine code computes this operation. The interpreter keeps the others.
    pub fn translates<A>(form: &Form<A>) -> bool {
        use {Binary::*, Unary::*};
        match form {
            Form::Var(_) | Form::Select(_) => true,
            Form::Unary(operation, _) => matches!(operation, Neg | Abs | Floor | Sqrt),
            Form::Binary(operation, _) => matches!(operation, Add | Sub | Mul | Div | Less | Equal),
            Form::LookUp(..) => false,
        }
    }

    /// Returns the value that a place holds by now.
    pub fn read(&mut self, place: Place) -> Value {
        let definitions = &mut self.block.definitions;
        let define = || {
            definitions.push(Definition::Read(place));
            definitions.len() - 1
        };
        match place {
            Place::Row(row) => *self.value_in_row[row as usize].get_or_insert_with(define),
            _ => *self
                .value_in_other_place
                .entry(place)
                .or_insert_with(define),
        }
    }

    pub fn constant(&mut self, number: f64) -> Value {
        let next = self.constants.len() as u32;
        let index = *self
            .index_of_constant
            .entry(number.to_bits())
            .or_insert(next);
        if index == next {
            self.constants.push(number);
        }
        self.read(Place::Constant(index))
    }

    pub fn write(&mut self, row: u32, value: Value) {
        self.value_in_row[row as usize] = Some(value);
        self.block.writes.push(Write { row, value });
    }

    /// Returns `sum + a b`, or `sum - a b`, with one rounding. A constant factor should be `b`.
    pub fn add_product(&mut self, sum: Value, is_negative: bool, a: Value, b: Value) -> Value {
        let sign = if is_negative { -1.0 } else { 1.0 };
        let factor = self.number(b).map(|number| sign * number);
        let is_empty = self.number(sum).map(f64::to_bits) == Some((-0.0_f64).to_bits());
        let negated_sum = self.negated(sum);
        match (factor, negated_sum) {
            (Some(1.0), _) if is_empty => a,
            (Some(factor), _) if is_empty => {
                let factor = self.constant(factor);
                self.binary(Operation::Multiply, a, factor)
            }
            (None, _) if is_empty && !is_negative => self.binary(Operation::Multiply, a, b),
            (Some(1.0), Some(negated)) => self.binary(Operation::Subtract, a, negated),
            (Some(1.0), None) => self.binary(Operation::Add, sum, a),
            (Some(-1.0), None) => self.binary(Operation::Subtract, sum, a),
            _ => {
                let signs = Signs {
                    negates_product: is_negative,
                    negates_addend: negated_sum.is_some(),
                };
                let addend = negated_sum.unwrap_or(sum);
                self.compute(Operation::MultiplyAdd(signs), [a, b, addend])
            }
        }
    }

    /// Returns the result of an operation that it [`translates`](Self::translates), other than a
    /// sum or a product.
    pub fn apply(&mut self, form: &Form<Value>) -> Value {
        match *form {
            Form::Unary(Unary::Abs, a) => {
                let all_but_sign = self.constant(f64::from_bits(u64::MAX >> 1));
                self.binary(Operation::And, a, all_but_sign)
            }
            Form::Unary(Unary::Floor, a) => self.compute(Operation::Floor, [a; 3]),
            Form::Unary(Unary::Sqrt, a) => self.compute(Operation::Sqrt, [a; 3]),
            Form::Binary(Binary::Div, [a, b]) => self.binary(Operation::Divide, a, b),
            Form::Binary(Binary::Less, [a, b]) => self.condition(Comparison::Less, a, b),
            Form::Binary(Binary::Equal, [a, b]) => self.condition(Comparison::Equal, a, b),
            Form::Select([condition, yes, no]) => {
                let mask = self.mask(condition);
                if self.number(no).map(f64::to_bits) == Some(0) {
                    return self.binary(Operation::And, mask, yes);
                }
                self.compute(Operation::Blend, [no, yes, mask])
            }
            _ => unreachable!("the operation is a sum, or is left to the interpreter"),
        }
    }

    /// Leaves the instruction of that index, which `reads` these rows, to the interpreter.
    pub fn leave_to_interpreter(&mut self, index: usize, rows: impl IntoIterator<Item = u32>) {
        self.close_block();
        if let Some(Part::Interpreted {
            instructions,
            reads,
        }) = self.parts.last_mut()
        {
            instructions.end = index + 1;
            reads.extend(rows);
        } else {
            self.parts.push(Part::Interpreted {
                instructions: index..index + 1,
                reads: rows.into_iter().collect(),
            });
        }
    }

    /// Returns the parts and their constants. A block writes only the rows that a later part
    /// reads, or that are marked as needed after the tape.
    pub(super) fn finish(mut self, mut is_needed: Vec<bool>) -> (Vec<Part>, Vec<f64>) {
        self.close_block();
        for part in self.parts.iter_mut().rev() {
            match part {
                Part::Interpreted { reads, .. } => {
                    for &row in reads.iter() {
                        is_needed[row as usize] = true;
                    }
                }
                Part::Block(block) => {
                    // Of several writes to one row, the last one counts.
                    block.writes.reverse();
                    (block.writes)
                        .retain(|write| std::mem::take(&mut is_needed[write.row as usize]));
                    block.writes.reverse();
                    for definition in &block.definitions {
                        if let Definition::Read(Place::Row(row)) = *definition {
                            is_needed[row as usize] = true;
                        }
                    }
                }
            }
        }
        (self.parts, self.constants)
    }

    fn close_block(&mut self) {
        if self.block.writes.is_empty() {
            return;
        }
        let block = std::mem::take(&mut self.block);
        for write in &block.writes {
            self.value_in_row[write.row as usize] = None;
        }
        for definition in &block.definitions {
            if let Definition::Read(Place::Row(row)) = *definition {
                self.value_in_row[row as usize] = None;
            }
        }
        self.value_in_other_place = FxHashMap::default();
        self.masks = FxHashMap::default();
        self.parts.push(Part::Block(block));
    }

    /// Returns 1 where the comparison holds, and 0 elsewhere. A choice needs only its mask.
    fn condition(&mut self, comparison: Comparison, a: Value, b: Value) -> Value {
        let mask = self.binary(Operation::Compare(comparison), a, b);
        let one = self.constant(1.0);
        let condition = self.binary(Operation::And, mask, one);
        self.masks.insert(condition, mask);
        condition
    }

    fn mask(&mut self, condition: Value) -> Value {
        if let Some(&mask) = self.masks.get(&condition) {
            return mask;
        }
        let zero = self.constant(0.0);
        let mask = self.binary(Operation::Compare(Comparison::Unequal), condition, zero);
        self.masks.insert(condition, mask);
        mask
    }

    /// Returns the number, if the value is a constant.
    fn number(&self, value: Value) -> Option<f64> {
        match self.block.definitions[value] {
            Definition::Read(Place::Constant(index)) => Some(self.constants[index as usize]),
            _ => None,
        }
    }

    /// Returns x, if the value is -x.
    fn negated(&self, value: Value) -> Option<Value> {
        match self.block.definitions[value] {
            Definition::Computed(Operation::Multiply, [x, factor, _]) => {
                (self.number(factor) == Some(-1.0)).then_some(x)
            }
            _ => None,
        }
    }

    fn binary(&mut self, operation: Operation, a: Value, b: Value) -> Value {
        self.compute(operation, [a, b, b])
    }

    fn compute(&mut self, operation: Operation, operands: [Value; 3]) -> Value {
        let definitions = &mut self.block.definitions;
        definitions.push(Definition::Computed(operation, operands));
        definitions.len() - 1
    }
}
