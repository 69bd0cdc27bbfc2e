//! The order in which a block's values are computed and written.
//!
//! A tape finishes one sum before it starts the next, which keeps few values alive but has each
//! operation wait for the last. So this is list scheduling: it takes the earliest operation of the
//! tape whose operands a simple model of the processor has ready.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::block::{Block, Definition, Operation, Value, Write};

/// In the model, so many operations can start before the result of one is ready.
const LATENCY: usize = 6;
const DIVISION_LATENCY: usize = 24;
/// No value is taken from further ahead than this, since its result would wait in a register.
const LOOKAHEAD: usize = 80;

/// A step computes a value, or writes one to its row.
#[derive(Clone, Copy)]
pub enum Step {
    Compute(Value),
    Write(Write),
}

/// Lists the steps that the block's writes need. A value is written as soon as it is known.
pub fn steps(block: &Block) -> Vec<Step> {
    let mut writes = block.writes.clone();
    writes.sort_by_key(|write| write.value);
    let mut steps = Vec::new();
    for value in Scheduler::new(block).order() {
        if let Definition::Computed(..) = block.definitions[value] {
            steps.push(Step::Compute(value));
        }
        let first = writes.partition_point(|write| write.value < value);
        let own = writes[first..]
            .iter()
            .take_while(|write| write.value == value);
        steps.extend(own.map(|&write| Step::Write(write)));
    }
    steps
}

fn latency(definition: &Definition) -> usize {
    match definition {
        Definition::Read(_) => 0,
        Definition::Computed(Operation::Divide | Operation::Sqrt, _) => DIVISION_LATENCY,
        Definition::Computed(..) => LATENCY,
    }
}

/// A scheduler knows which values wait for which.
struct Scheduler<'a> {
    block: &'a Block,
    is_needed: Vec<bool>,
    /// The readers of a value `v` stand in `readers` from `first_reader[v]` to `first_reader[v + 1]`.
    first_reader: Vec<usize>,
    readers: Vec<Value>,
}

impl<'a> Scheduler<'a> {
    fn new(block: &'a Block) -> Self {
        let count = block.definitions.len();
        let mut is_needed = vec![false; count];
        for write in &block.writes {
            is_needed[write.value] = true;
        }
        let mut first_reader = vec![0; count + 1];
        for (value, definition) in block.definitions.iter().enumerate().rev() {
            if is_needed[value] {
                for &operand in definition.operands() {
                    is_needed[operand] = true;
                    first_reader[operand] += 1;
                }
            }
        }
        // The counts become the ends of the lists, which are then filled from the back.
        for value in 0..count {
            first_reader[value + 1] += first_reader[value];
        }
        let mut readers = vec![0; first_reader[count]];
        for (value, definition) in block.definitions.iter().enumerate() {
            if is_needed[value] {
                for &operand in definition.operands() {
                    first_reader[operand] -= 1;
                    readers[first_reader[operand]] = value;
                }
            }
        }
        Self {
            block,
            is_needed,
            first_reader,
            readers,
        }
    }

    /// Lists the needed values. The clock of the model counts operations.
    fn order(&self) -> Vec<Value> {
        let definitions = &self.block.definitions;
        let mut missing: Vec<usize> = definitions
            .iter()
            .map(|definition| definition.operands().len())
            .collect();
        let mut ready_at = vec![0; definitions.len()];
        // Values whose operands are all listed wait in `delayed` until the clock reaches them.
        let mut delayed = BinaryHeap::new();
        let mut ready = BinaryHeap::new();
        for (value, &operands) in missing.iter().enumerate() {
            if self.is_needed[value] && operands == 0 {
                ready.push(Reverse(value));
            }
        }
        let mut is_listed: Vec<bool> = self.is_needed.iter().map(|is_needed| !is_needed).collect();
        let mut earliest = 0;

        let mut order = Vec::new();
        let mut clock = 0;
        while !(ready.is_empty() && delayed.is_empty()) {
            while let Some(&Reverse((time, value))) = delayed.peek()
                && time <= clock
            {
                delayed.pop();
                ready.push(Reverse(value));
            }
            while is_listed[earliest] {
                earliest += 1;
            }
            let Some(&Reverse(value)) =
                ready.peek().filter(|first| first.0 <= earliest + LOOKAHEAD)
            else {
                clock += 1;
                continue;
            };
            ready.pop();
            order.push(value);
            is_listed[value] = true;
            let latency = latency(&definitions[value]);
            for &reader in &self.readers[self.first_reader[value]..self.first_reader[value + 1]] {
                ready_at[reader] = ready_at[reader].max(clock + latency);
                missing[reader] -= 1;
                if missing[reader] == 0 {
                    delayed.push(Reverse((ready_at[reader], reader)));
                }
            }
            clock += latency.min(1);
        }
        order
    }
}
