//! The part of a tape that is fixed within a run: the formulas of the parameters that are drawn.

use super::run::FIRST_FIXED_ROW;
use crate::formula::expr::{Form, Var, VarKind};
use crate::formula::program::{Operand, Program};

/// A program is cut in two.
pub struct Split {
    pub fixed: Program,
    /// This reads output i of `fixed` in the fixed row `fixed_rows + i`.
    pub changing: Program,
}

/// Cuts off the operations that depend on the first `fixed_rows` rows alone.
pub fn split(mut program: Program, fixed_rows: usize) -> Split {
    let count = program.operations.len();
    let mut is_fixed = vec![false; count];
    let mut is_read_by_changing = vec![false; count];
    for (index, form) in program.operations.iter().enumerate() {
        let operands = || form.operands().iter().filter_map(Operand::index);
        is_fixed[index] = match form {
            Form::Var(var) => var.kind == VarKind::Slot && var.index < fixed_rows,
            _ => operands().all(|operand| is_fixed[operand]),
        };
        for operand in operands() {
            is_read_by_changing[operand] |= !is_fixed[index];
        }
    }
    for output in program.outputs.iter().filter_map(Operand::index) {
        is_read_by_changing[output] = true;
    }

    let is_kept = |&index: &usize| {
        let is_variable = matches!(program.operations[index], Form::Var(_));
        is_fixed[index] && is_read_by_changing[index] && !is_variable
    };
    let kept: Vec<usize> = (0..count).filter(is_kept).collect();
    if kept.is_empty() {
        return Split {
            fixed: Program::default(),
            changing: program,
        };
    }
    let fixed = Program {
        operations: program.operations.clone(),
        outputs: kept.iter().map(|&index| Operand::Result(index)).collect(),
    };
    for (position, &index) in kept.iter().enumerate() {
        program.operations[index] = Form::Var(Var {
            kind: VarKind::Slot,
            index: FIRST_FIXED_ROW as usize + fixed_rows + position,
        });
    }
    Split {
        fixed: fixed.pruned(),
        changing: program.pruned(),
    }
}
