//! The operations at which a formula may jump.

use std::f64::consts::PI;

use super::expr::{Expr, Form, VarKind};
use super::matrix::Matrix;
use super::operation::{Binary, Unary};
use super::program::Program;

/// A formula can jump only where a switch does. It need not: `max` has a switch, and is continuous.
pub struct Switch {
    pub value: Expr,
    /// Two values that differ by more than this have a jump of the switch between them.
    pub reach: f64,
}

impl Switch {
    /// Makes the switch of an angle, which jumps from pi to -pi.
    pub fn of_angle(value: Expr) -> Self {
        Self { value, reach: PI }
    }

    fn of_whole_number(value: Expr) -> Self {
        Self { value, reach: 0.0 }
    }
}

impl Matrix {
    /// Lists the switches that depend on the variables of this kind.
    pub fn switches(&self, kind: VarKind) -> Vec<Switch> {
        let program = Program::new(self.parts());
        let mut results = Vec::new();
        program.run(|var| Expr::var(var.kind, var.index), &mut results);
        let mut switches = Vec::new();
        for (form, result) in program.operations.iter().zip(&results) {
            match form.map(|operand| operand.value(&results)) {
                Form::Unary(Unary::Floor, _) | Form::Binary(Binary::Less, _) => {
                    switches.push(Switch::of_whole_number(result.clone()));
                }
                Form::LookUp(table, _) if table.is_of_thresholds() => {
                    switches.push(Switch::of_whole_number(result.clone()));
                }
                Form::Binary(Binary::Mod, [a, b]) => {
                    // The quotient is taken from the remainder, so that both jump at the same digit.
                    let quotient = ((a - result) / b + 0.5).apply(Unary::Floor);
                    switches.push(Switch::of_whole_number(quotient));
                }
                Form::Binary(Binary::Atan2, _) => switches.push(Switch::of_angle(result.clone())),
                _ => {}
            }
        }
        switches.retain(|switch| switch.value.uses(kind));
        switches
    }
}
