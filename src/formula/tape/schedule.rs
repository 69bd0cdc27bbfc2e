//! The values that a tape computes for every run, in their order, with additions and products fused.
//!
//! A value is named by the index of its operation in the program. Copies, and scalars that are
//! spread over a row, get the indices after the program's own.

use rustc_hash::FxHashMap;

use super::scalars::Signed;
use crate::formula::expr::{Form, VarKind};
use crate::formula::operation::{Binary, Unary};
use crate::formula::program::{Operand, Program};

/// A schedule lists the tasks of a tape.
pub struct Schedule {
    pub tasks: Vec<Task>,
    /// Inputs and outputs have their rows here. A temporary value has none yet.
    pub row_of_value: Vec<Option<usize>>,
}

/// A task computes one value for every run.
pub struct Task {
    pub value: usize,
    pub work: Work,
}

/// The work of a task is a fused sum, or a single function of values.
pub enum Work {
    Sum(Sum),
    Function(Form<usize>),
}

/// A sum has its terms sorted by how many of their factors differ between runs: none, one or two.
#[derive(Default)]
pub struct Sum {
    pub scalars: Vec<Signed>,
    pub scaled: Vec<ScaledValue>,
    pub products: Vec<ValueProduct>,
}

/// This term is a scalar times a value.
pub struct ScaledValue {
    pub factor: Signed,
    pub value: usize,
}

/// This term is the product of two values.
pub struct ValueProduct {
    pub is_negative: bool,
    pub left: usize,
    pub right: usize,
}

impl Sum {
    fn add_scaled(&mut self, is_negative: bool, operand: Operand, value: usize) {
        let factor = Signed {
            is_negative,
            operand,
        };
        self.scaled.push(ScaledValue { factor, value });
    }

    fn copy_of(value: usize) -> Self {
        let mut sum = Self::default();
        sum.add_scaled(false, Operand::ONE, value);
        sum
    }
}

impl Work {
    /// Lists the values that the work reads.
    pub fn reads(&self) -> Vec<usize> {
        match self {
            Work::Sum(sum) => {
                let scaled = sum.scaled.iter().map(|term| term.value);
                let factors = sum.products.iter().flat_map(|term| [term.left, term.right]);
                scaled.chain(factors).collect()
            }
            Work::Function(form) => form.operands().to_vec(),
        }
    }
}

impl Schedule {
    /// Schedules a program whose outputs go to the rows `slots`.
    pub fn new(program: &Program, per_run: &[bool], slots: &[usize]) -> Self {
        let input_row = |form: &Form<Operand>| match form {
            Form::Var(var) if var.kind == VarKind::Slot => Some(var.index),
            _ => None,
        };
        let mut scheduler = Scheduler {
            program,
            per_run,
            is_fused: fused_operations(program, per_run),
            schedule: Self {
                tasks: Vec::new(),
                row_of_value: program.operations.iter().map(input_row).collect(),
            },
        };
        scheduler.add_operations();
        scheduler.add_outputs(slots);
        scheduler.schedule
    }

    /// Returns, for each value, the index of the last task that reads it, if any does.
    pub fn last_readers(&self) -> Vec<Option<usize>> {
        let mut last_readers = vec![None; self.row_of_value.len()];
        for (index, task) in self.tasks.iter().enumerate() {
            for value in task.work.reads() {
                last_readers[value] = Some(index);
            }
        }
        last_readers
    }

    /// Adds a task whose value is not one of the program's own, and returns that value.
    fn add_value(&mut self, sum: Sum, row: Option<usize>) -> usize {
        let value = self.row_of_value.len();
        self.row_of_value.push(row);
        self.tasks.push(Task {
            value,
            work: Work::Sum(sum),
        });
        value
    }
}

/// Marks the operations whose results differ between runs, which are those that depend on a row.
pub fn per_run_operations(program: &Program) -> Vec<bool> {
    let mut per_run: Vec<bool> = Vec::with_capacity(program.operations.len());
    for form in &program.operations {
        let differs = match form {
            Form::Var(var) if var.kind == VarKind::Step => false,
            Form::Var(var) => {
                assert_eq!(
                    var.kind,
                    VarKind::Slot,
                    "a tape reads only rows and the step"
                );
                true
            }
            _ => {
                let mut operands = form.operands().iter().filter_map(Operand::index);
                operands.any(|index| per_run[index])
            }
        };
        per_run.push(differs);
    }
    per_run
}

/// Marks the operations that become part of the one sum that uses them.
fn fused_operations(program: &Program, per_run: &[bool]) -> Vec<bool> {
    let uses = program.use_counts();
    let mut is_fused = vec![false; program.operations.len()];
    for form in program.operations.iter().filter(|form| is_additive(form)) {
        for (position, operand) in form.operands().iter().enumerate() {
            if let Some(inner) = operand.index()
                && per_run[inner]
            {
                let inner_form = &program.operations[inner];
                // A sum on the right keeps its brackets: a + (b - c) must not become (a + b) - c.
                let keeps_order = position == 0 || !is_additive(inner_form);
                is_fused[inner] = uses[inner] == 1 && fits_in_sum(inner_form) && keeps_order;
            }
        }
    }
    is_fused
}

fn is_additive(form: &Form<Operand>) -> bool {
    matches!(
        form,
        Form::Binary(Binary::Add | Binary::Sub, _) | Form::Unary(Unary::Neg, _)
    )
}

fn fits_in_sum(form: &Form<Operand>) -> bool {
    is_additive(form) || matches!(form, Form::Binary(Binary::Mul, _))
}

/// A scheduler turns the operations of a program into tasks.
struct Scheduler<'a> {
    program: &'a Program,
    per_run: &'a [bool],
    is_fused: Vec<bool>,
    schedule: Schedule,
}

impl Scheduler<'_> {
    /// Returns the value that an operand names, unless the operand is a scalar.
    fn value(&self, operand: Operand) -> Option<usize> {
        operand.index().filter(|&index| self.per_run[index])
    }

    fn add_operations(&mut self) {
        for (value, form) in self.program.operations.iter().enumerate() {
            let is_input = matches!(form, Form::Var(_));
            if !self.per_run[value] || self.is_fused[value] || is_input {
                continue;
            }
            let work = if fits_in_sum(form) {
                Work::Sum(self.fuse(value))
            } else {
                Work::Function(form.map(|&operand| self.value_or_spread(operand)))
            };
            self.schedule.tasks.push(Task { value, work });
        }
    }

    /// Collects the terms of the operation `root`, and of those that are fused into it.
    fn fuse(&self, root: usize) -> Sum {
        let mut sum = Sum::default();
        let mut pending = vec![Signed::plus(Operand::Result(root))];
        while let Some(term) = pending.pop() {
            let is_negative = term.is_negative;
            let Some(value) = self.value(term.operand) else {
                sum.scalars.push(term);
                continue;
            };
            if value != root && !self.is_fused[value] {
                sum.add_scaled(is_negative, Operand::ONE, value);
                continue;
            }
            let same_sign = |operand| Signed {
                is_negative,
                operand,
            };
            let other_sign = |operand| Signed {
                is_negative: !is_negative,
                operand,
            };
            // The left operand is pushed last, so that it is taken first.
            match self.program.operations[value] {
                Form::Unary(Unary::Neg, a) => pending.push(other_sign(a)),
                Form::Binary(Binary::Add, [a, b]) => pending.extend([same_sign(b), same_sign(a)]),
                Form::Binary(Binary::Sub, [a, b]) => pending.extend([other_sign(b), same_sign(a)]),
                Form::Binary(Binary::Mul, [a, b]) => self.add_product(&mut sum, is_negative, a, b),
                _ => unreachable!("only sums and products are fused"),
            }
        }
        sum
    }

    fn add_product(&self, sum: &mut Sum, is_negative: bool, a: Operand, b: Operand) {
        match (self.value(a), self.value(b)) {
            (Some(left), Some(right)) => sum.products.push(ValueProduct {
                is_negative,
                left,
                right,
            }),
            (Some(value), None) => sum.add_scaled(is_negative, b, value),
            (None, Some(value)) => sum.add_scaled(is_negative, a, value),
            (None, None) => unreachable!("the product differs between runs"),
        }
    }

    /// Returns the value that an operand names. A scalar is first spread over a row of its own.
    fn value_or_spread(&mut self, operand: Operand) -> usize {
        if let Some(value) = self.value(operand) {
            return value;
        }
        let mut sum = Sum::default();
        sum.scalars.push(Signed::plus(operand));
        self.schedule.add_value(sum, None)
    }

    /// Returns the value that holds an output. An input is copied, since its row may be overwritten.
    fn output_value(&mut self, output: Operand) -> usize {
        let value = self.value_or_spread(output);
        if self.schedule.row_of_value[value].is_some() {
            return self.schedule.add_value(Sum::copy_of(value), None);
        }
        value
    }

    /// Has each output computed straight into its slot if no later task reads the slot's old
    /// value, and otherwise copied there at the end.
    fn add_outputs(&mut self, slots: &[usize]) {
        let mut input_in_slot = FxHashMap::default();
        for (value, row) in self.schedule.row_of_value.iter().enumerate() {
            if let Some(slot) = *row {
                input_in_slot.insert(slot, value);
            }
        }
        let mut values = Vec::new();
        for &output in &self.program.outputs {
            values.push(self.output_value(output));
        }

        let schedule = &mut self.schedule;
        let last_readers = schedule.last_readers();
        let mut task_of_value = vec![0; schedule.row_of_value.len()];
        for (index, task) in schedule.tasks.iter().enumerate() {
            task_of_value[task.value] = index;
        }
        for (&slot, value) in slots.iter().zip(values) {
            let last_reader = input_in_slot
                .get(&slot)
                .and_then(|&input| last_readers[input]);
            let is_free = last_reader.is_none_or(|reader| reader <= task_of_value[value]);
            if is_free && schedule.row_of_value[value].is_none() {
                schedule.row_of_value[value] = Some(slot);
            } else {
                schedule.add_value(Sum::copy_of(value), Some(slot));
            }
        }
    }
}
