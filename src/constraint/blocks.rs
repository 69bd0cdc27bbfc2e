//! The columns of `L Delta = T` that each type of constraint stands for.

use super::reachable::reachable;
use super::symbolic::cancelling_product;
use crate::diagnostic::Origin;
use crate::formula::{Expr, Matrix, VarKind};
use crate::linalg::tolerance::CANCELLED_PRODUCT_SQUARED;
use crate::model::{Block, Constraint, FilterSpec, Model};

/// Builds `L delta = target`.
pub fn gain(delta: Matrix, target: Matrix) -> Block {
    Block {
        order: 0,
        delta,
        target,
        is_unknown_input: false,
    }
}

/// Builds `L basis = 0`: the estimate ignores what the measurement holds along the basis.
pub fn null(order: usize, basis: Matrix, states: usize) -> Block {
    let target = Matrix::zeros(states, basis.columns());
    Block {
        order,
        ..gain(basis, target)
    }
}

/// Builds `(I - L H) basis = 0`, Vila-Valls (29): the estimate follows an input along the basis.
pub fn unknown_input(order: usize, basis: Matrix, observation: &Matrix) -> Block {
    Block {
        order,
        delta: as_measured(&basis, observation),
        target: basis,
        is_unknown_input: true,
    }
}

/// Builds the block that ignores a disturbance of the process.
///
/// Errors are taken against the nominal state, so the disturbance is to be ignored, not followed.
/// Nulling H times all that it can reach is enough; Vila-Valls (30b) would force L = 0.
pub fn process_disturbance(basis: &Matrix, model: &Model) -> Block {
    let span = reachable(
        &model.process.jacobian.value,
        basis,
        &model.units.rounded().states,
    );
    null(
        0,
        as_measured(&span, &model.measurement.jacobian.value),
        model.states(),
    )
}

/// Builds `L H = I`, which a Fisher start imposes at the first step: Chauchat (4).
pub fn fisher_start(filter: &FilterSpec) -> Constraint {
    let model = &filter.model;
    let every_direction = Matrix::identity(model.states());
    let origin = Origin {
        name: "the Fisher start (L H = I)".into(),
        span: filter.span,
    };
    let block = unknown_input(0, every_direction, &model.measurement.jacobian.value);
    Constraint::new(
        origin,
        Expr::var(VarKind::Step, 0).equal(&Expr::ONE),
        vec![block],
    )
}

/// Builds `H basis`. What H cancels in columns that all runs share must be exactly zero, or their
/// scaling would turn round-off into a direction.
fn as_measured(basis: &Matrix, observation: &Matrix) -> Matrix {
    let product = observation.times(basis);
    if product.uses_only(&[VarKind::Step, VarKind::Offset]) {
        cancelling_product(observation, basis, CANCELLED_PRODUCT_SQUARED)
    } else {
        product
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::dmatrix;

    use super::*;

    #[test]
    fn an_input_that_the_outputs_cancel_is_exactly_invisible() {
        // In double precision 0.1 + 0.2 - 0.3 is 6e-17.
        let observation = Matrix::from_numbers(&dmatrix![0.1, 0.2, -0.3; 1.0, 0.0, 0.0]);
        let block = unknown_input(
            0,
            Matrix::from_numbers(&dmatrix![1.0; 1.0; 1.0]),
            &observation,
        );
        assert_eq!(block.delta.numbers(), Some(dmatrix![0.0; 1.0]));
    }
}
