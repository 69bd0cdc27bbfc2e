//! Expressions to a tape: the scheduled values are given rows, and the tasks become instructions.

use std::ops::Range;
use std::sync::OnceLock;

use super::fixed::{Split, split};
use super::run::{FixedPart, Instruction, Operation, Product, Tape};
use super::scalars::Scalars;
use super::schedule::{Schedule, Sum, Task, Work, per_run_operations};
use crate::formula::expr::{Expr, Form};
use crate::formula::machine::{InstructionSet, Translator};
use crate::formula::operation::Unary;
use crate::formula::program::Program;

impl Tape {
    /// Compiles a tape that writes each expression to the row that it is paired with.
    ///
    /// Formulas read rows as `VarKind::Slot` and the step as `VarKind::Step`. All outputs are written
    /// as if at once, so they may replace inputs. Rows from `scratch` on are overwritten.
    pub fn compile(outputs: &[(usize, Expr)], scratch: usize) -> Self {
        Self::compile_with_fixed_rows(outputs, scratch, 0)
    }

    /// Compiles a tape whose first `fixed_rows` rows do not change while a scratch serves it. What
    /// depends on them alone is computed once for each scratch.
    pub fn compile_with_fixed_rows(
        outputs: &[(usize, Expr)],
        scratch: usize,
        fixed_rows: usize,
    ) -> Self {
        let program = Program::new(outputs.iter().map(|(_, expr)| expr));
        let slots: Vec<usize> = outputs.iter().map(|&(slot, _)| slot).collect();
        let Split { fixed, changing } = split(program, fixed_rows);
        let mut tape = Self::of_program(&changing, &slots, scratch);
        if !fixed.outputs.is_empty() {
            let end = fixed_rows + fixed.outputs.len();
            let slots: Vec<usize> = (fixed_rows..end).collect();
            tape.fixed = Some(Box::new(FixedPart {
                inputs: fixed_rows,
                tape: Self::of_program(&fixed, &slots, end),
            }));
        }
        tape
    }

    fn of_program(program: &Program, slots: &[usize], scratch: usize) -> Self {
        let per_run = per_run_operations(program);
        let program = program.in_stages(|index| {
            per_run[index] && !Translator::translates(&program.operations[index])
        });
        let per_run = per_run_operations(&program);
        let mut schedule = Schedule::new(&program, &per_run, slots);
        let rows = allocate_rows(&mut schedule, scratch);

        let mut encoder = Encoder {
            row_of_value: &schedule.row_of_value,
            scalars: Scalars::new(&program, &per_run),
            products: Vec::new(),
        };
        let mut instructions = Vec::new();
        for task in schedule.tasks {
            let next = encoder.instruction(&task);
            if let Some(last) = instructions.last_mut()
                && let Some(both) = sin_and_cos(last, &next)
            {
                *last = both;
            } else {
                instructions.push(next);
            }
        }
        Tape {
            scalars: encoder.scalars.finish(),
            instructions,
            products: encoder.products,
            scratch,
            rows,
            fixed: None,
            set: InstructionSet::chosen(),
            code: OnceLock::new(),
        }
    }
}

/// Joins two instructions in a row, if they take the sine and the cosine of one angle.
fn sin_and_cos(first: &Instruction, second: &Instruction) -> Option<Instruction> {
    let angle_of = |instruction: &Instruction, wanted: Unary| match instruction.operation {
        Operation::Function(Form::Unary(function, angle)) if function == wanted => Some(angle),
        _ => None,
    };
    let (sin, cos) = match angle_of(first, Unary::Sin) {
        Some(_) => (first, second),
        None => (second, first),
    };
    let angle = angle_of(sin, Unary::Sin)?;
    // The first may have left its result in the row of its angle, for the second to read.
    let is_shared = angle_of(cos, Unary::Cos)? == angle && first.output != angle;
    is_shared.then_some(Instruction {
        output: sin.output,
        operation: Operation::SinAndCos {
            angle,
            cos: cos.output,
        },
    })
}

/// Gives each temporary value a row from `scratch` on, and returns the number of rows in all.
///
/// A row is free again for the very task that reads it last, since a task reads before it writes.
fn allocate_rows(schedule: &mut Schedule, scratch: usize) -> usize {
    let mut last_readers = schedule.last_readers();
    let mut free_rows = Vec::new();
    let mut rows = scratch;
    for (index, task) in schedule.tasks.iter().enumerate() {
        for value in task.work.reads() {
            if last_readers[value] != Some(index) {
                continue;
            }
            // A task may read a value twice, and its row must be freed only once.
            last_readers[value] = None;
            if let Some(row) = schedule.row_of_value[value]
                && (scratch..rows).contains(&row)
            {
                free_rows.push(row);
            }
        }
        if schedule.row_of_value[task.value].is_none() {
            if free_rows.is_empty() {
                free_rows.push(rows);
                rows += 1;
            }
            schedule.row_of_value[task.value] = free_rows.pop();
        }
    }
    rows
}

/// An encoder writes tasks as instructions, and collects the scalars and products that they name.
struct Encoder<'a> {
    row_of_value: &'a [Option<usize>],
    scalars: Scalars,
    products: Vec<Product>,
}

impl Encoder<'_> {
    fn row(&self, value: usize) -> u32 {
        self.row_of_value[value].expect("every scheduled value has a row") as u32
    }

    fn instruction(&mut self, task: &Task) -> Instruction {
        let operation = match &task.work {
            Work::Function(form) => Operation::Function(form.map(|&value| self.row(value))),
            Work::Sum(sum) => Operation::Sum {
                scaled: self.scaled_terms(sum),
                added: self.product_terms(sum, false),
                subtracted: self.product_terms(sum, true),
                offset: self.scalars.output(&sum.scalars),
            },
        };
        Instruction {
            output: self.row(task.value),
            operation,
        }
    }

    fn scaled_terms(&mut self, sum: &Sum) -> Range<usize> {
        let start = self.products.len();
        for term in &sum.scaled {
            self.products.push(Product {
                factor: self.scalars.output(&[term.factor]),
                row: self.row(term.value),
            });
        }
        start..self.products.len()
    }

    fn product_terms(&mut self, sum: &Sum, is_negative: bool) -> Range<usize> {
        let start = self.products.len();
        for term in &sum.products {
            if term.is_negative == is_negative {
                self.products.push(Product {
                    factor: self.row(term.left),
                    row: self.row(term.right),
                });
            }
        }
        start..self.products.len()
    }
}
